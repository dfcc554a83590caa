"""Simulated net trials, from curves near those that Somerton and Kobayashi (1989) describe."""

import numpy as np

from gompertz_cli.core.nets.catches import Experiment, NetCounts
from tests.reference import factor

LENGTH_MM = np.arange(2.25, 15, 0.5)
# L50 (mm) and slope of P_es, P_rs, P_er and P_re.
TRUTH = {
    "entry": (6.3, 1.55),
    "retention": (2.9, 1.65),
    "test_entry": (5.0, 1.5),
    "test_retention": (2.5, 1.8),
}


def chances(length_mm=LENGTH_MM, curves=TRUTH):
    """In the paper's form, 1 / (1 + a exp(-b l))."""
    rising = {name: 1 / (1 + np.exp(b * l50) * np.exp(-b * length_mm)) for name, (l50, b) in curves.items()}
    return {name: 1 - chance if "entry" in name else chance for name, chance in rising.items()}


def expected(larvae, curves=TRUTH):
    """Each experiment's mean standard and test catches, with `larvae` in the standard net."""
    p = chances(curves=curves)
    present, capture = np.exp(-0.35 * LENGTH_MM), p["entry"] * p["retention"]
    present *= larvae / (present @ capture)
    return {
        "entry": (present * capture, present * p["test_retention"]),
        "retention": (present * capture, present * p["test_entry"]),
    }


def trials(larvae, random):
    return {kind: [random.poisson(mean) for mean in means] for kind, means in expected(larvae).items()}


def paired_trials(larvae, pairs, cv, random):
    """Catches with a row for each haul. The density that each net meets is lognormal, with this CV."""
    sd = np.sqrt(np.log1p(cv**2))
    return {
        kind: [
            random.poisson(mean / pairs * random.lognormal(-(sd**2) / 2, sd, (pairs, 1))) for mean in means
        ]
        for kind, means in expected(larvae).items()
    }


def typical_trials(larvae, curves=TRUTH):
    """The whole counts that are nearest to the expected ones."""
    return {kind: np.rint(means).astype(int) for kind, means in expected(larvae, curves).items()}


def experiments(catches):
    return {
        kind: Experiment(*(NetCounts(1.0 * net, np.ones(net.shape)) for net in map(np.atleast_2d, nets)))
        for kind, nets in catches.items()
    }


def long_csv(catches):
    rows = [
        f"{kind},{net},{length_mm},{count}\n"
        for kind, nets in catches.items()
        for net, counts in zip(("standard", "test"), nets, strict=True)
        for length_mm, count in zip(LENGTH_MM, counts, strict=True)
    ]
    return "experiment,net,length_mm,count\n" + "".join(rows)


def paired_csv(catches):
    rows = [
        f"{kind},{haul + 1},{net},{LENGTH_MM[index]},{count}\n"
        for kind, nets in catches.items()
        for net, counts in zip(("standard", "test"), nets, strict=True)
        for (haul, index), count in np.ndenumerate(counts)
    ]
    return "experiment,haul,net,length_mm,count\n" + "".join(rows)


def cohort(z_per_d, spawned_per_d, temp_c=16):
    """Mean numbers of anchovy by length class under steady spawning. Zweifel and Hunter 1983, eq. 7."""
    edges_mm = np.append(LENGTH_MM - 0.25, LENGTH_MM[-1] + 0.25)
    first = np.log(12.1628 / (12.1628 - np.log(np.minimum(edges_mm, 4.09) / 2.137e-5))) / 0.4494
    second = np.log(2.3237 / (2.3237 - np.log(np.maximum(edges_mm, 4.09) / 4.09))) / 0.01335
    ages_d = (first + second) / factor(temp_c, 2.744, 0.0786)
    return -spawned_per_d / z_per_d * np.diff(np.exp(-z_per_d * ages_d))
