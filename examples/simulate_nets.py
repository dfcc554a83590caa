"""Writes simulated_net_trials.csv, simulated_catch.csv and simulated_hauls.csv. None was observed.

The curves come near those that Somerton and Kobayashi (1989) describe. The catch is of northern anchovy
that were spawned steadily, grew at 16 °C, and died at 0.15 per day. The hauls are more like a real survey:
their larvae died at 0.286 per day, came in patches, and differed in length as reared anchovy do.
"""

from pathlib import Path

import numpy as np

from gompertz_cli.inputs.parameter_files import load_parameters

LENGTH_MM = np.arange(2.25, 15, 0.5)
Z_PER_D, TEMP_C, SPAWNED_PER_D = 0.15, 16.0, 2000
HAULS_Z_PER_D = 0.286
LABEL = "# SIMULATED by simulate_nets.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(1989)


def rising(l50_mm: float, slope_per_mm: float) -> np.ndarray:
    return 1 / (1 + np.exp(-slope_per_mm * (LENGTH_MM - l50_mm)))


CAPTURE = (1 - rising(6.3, 1.55)) * rising(2.9, 1.65)
# At night no larva dodges the net, and the fine mesh loses none.
TEST_CAPTURE = {"entry": rising(2.5, 1.8), "retention": 1 - rising(5.0, 1.5)}


def trials() -> str:
    """Ten pairs of hauls in each experiment. The fine net clogs, and some catches are split in half."""
    lines = ["experiment,haul,net,volume_m3,fraction,eggs,length_mm,count"]
    for experiment, test_capture in TEST_CAPTURE.items():
        for haul in range(1, 11):
            per_m3 = random.lognormal(np.log(60), 0.3) * np.exp(-0.35 * LENGTH_MM)
            for net, capture in (("standard", CAPTURE), ("test", test_capture)):
                volume_m3, fraction = round(random.uniform(8, 11), 1), random.choice([0.5, 1, 1])
                clogged = (experiment, net) == ("retention", "test")
                filtered_m3 = volume_m3 * (random.uniform(0.6, 0.85) if clogged else 1)
                eggs = random.poisson(300 * filtered_m3) if experiment == "retention" else ""
                counts = random.poisson(2.5 * per_m3 * capture * filtered_m3 * fraction)
                start = f"{experiment},{haul},{net},{volume_m3},{fraction:g},{eggs}"
                lines += [
                    f"{start},{mm},{count}" for mm, count in zip(LENGTH_MM, counts, strict=True) if count
                ]
    return "\n".join(lines) + "\n"


def catch() -> str:
    anchovy = load_parameters("anchovy").development
    edges_d = anchovy.age_d(anchovy.at_length(np.append(LENGTH_MM - 0.25, LENGTH_MM[-1] + 0.25)), TEMP_C)
    edges_d = np.maximum(edges_d, anchovy.age_d(anchovy.events["hatch"], TEMP_C))
    counts = random.poisson(-SPAWNED_PER_D / Z_PER_D * np.diff(np.exp(-Z_PER_D * edges_d)) * CAPTURE)
    last = np.flatnonzero(counts)[-1]
    return "length_mm,count\n" + "".join(
        f"{mm},{count}\n" for mm, count in zip(LENGTH_MM[: last + 1], counts, strict=False)
    )


def hauls() -> str:
    """Forty hauls, each of which meets each three days' spawning in a patch of its own size."""
    anchovy, lines = load_parameters("anchovy").development, ["haul,length_mm,count"]
    for haul in range(1, 41):
        days = random.exponential(1 / HAULS_Z_PER_D, 4000)
        median_mm = anchovy.length_mm(days, TEMP_C, "hatch")
        length_mm = median_mm * np.exp(
            np.interp(median_mm, [4, 6], [0.06, 0.11]) * random.normal(size=len(days))
        )
        patch = np.minimum(random.gamma(2, 0.1, 40), 1)[(days // 3).astype(int)]
        counts = np.histogram(length_mm[random.random_sample(len(days)) < patch], np.arange(2, 15.5, 0.5))[0]
        caught = random.binomial(counts, CAPTURE)
        lines += [f"{haul},{mm},{count}" for mm, count in zip(LENGTH_MM, caught, strict=True) if count]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path("simulated_net_trials.csv").write_text(LABEL + trials(), newline="\n")
    Path("simulated_catch.csv").write_text(LABEL + catch(), newline="\n")
    Path("simulated_hauls.csv").write_text(LABEL + hauls(), newline="\n")
