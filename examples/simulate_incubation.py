"""Writes simulated_incubation.csv where it is run. Nothing in it was observed.

Eggs of a made-up species are kept at six temperatures, in four jars of 60 each, and inspected daily. Hatching
success peaks at 11 °C and 85%. The median time to hatch is 14 days at 10 °C, and its logarithm falls by
0.12 a degree. Jars differ in both, and an egg that fails dies before it would have hatched.
"""

from pathlib import Path

import numpy as np

T_OPT_C, PEAK, BREADTH_C = 11.0, 0.85, 3.0
HATCH_AT_10_D, SLOPE_PER_C, SIGMA = 14.0, -0.12, 0.06
EGGS = 60
LABEL = "# SIMULATED by simulate_incubation.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(1968)


def inspections(temp_c: float) -> list[tuple[int, int, int]]:
    """Return each day of one jar, with the eggs that were newly hatched and newly dead."""
    logit = np.log(PEAK / (1 - PEAK)) - ((temp_c - T_OPT_C) / BREADTH_C) ** 2 + random.normal(0, 0.3)
    hatches = random.uniform(size=EGGS) < 1 / (1 + np.exp(-logit))
    median_d = HATCH_AT_10_D * np.exp(SLOPE_PER_C * (temp_c - 10)) * random.lognormal(0, 0.02)
    time_d = median_d * random.lognormal(0, SIGMA, EGGS) * np.where(hatches, 1, random.uniform(size=EGGS))
    day = np.ceil(time_d)
    return [
        (today, np.sum(hatches & (day == today)), np.sum(~hatches & (day == today)))
        for today in range(1, int(day.max()) + 1)
    ]


def main() -> None:
    lines = ["Jar,Temperature (°C),Day,Eggs set,Hatched,Dead"]
    for jar, temp_c in enumerate(np.repeat([6, 8, 10, 12, 14, 16], 4), 1):
        lines += [
            f"J{jar},{temp_c},{day},{EGGS},{hatched},{dead}" for day, hatched, dead in inspections(temp_c)
        ]
    Path("simulated_incubation.csv").write_text(LABEL + "\n".join(lines) + "\n", "utf-8", newline="\n")


if __name__ == "__main__":
    main()
