"""The coverage and the search of `fit --model stage-frequency`, on simulated incubations."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, covered, means, within
from benchmarks.fit_search import spread
from benchmarks.measure import report
from gompertz_cli.core.stages import numeral
from tests import reference, simulated
from tests.conftest import summary


def coverage(design: dict, random: np.random.Generator) -> Shares:
    # The spread between eggs includes that between their samples and jars.
    sigma = math.hypot(simulated.INCUBATION["sigma"], design.get("sample_sd", 0), design.get("jar_sd", 0))
    fit = gz.fit(simulated.incubation(random, **design), model="stage-frequency")
    return covered(fit, simulated.INCUBATION | {"sigma": sigma})


def search(random: np.random.Generator) -> Shares:
    """Compare an unaided fit with SciPy's from the truth, by their log likelihoods, on a new design."""
    alpha, coldest_c = random.uniform(0.02, 0.15), random.uniform(0, 24)
    temps_c = np.linspace(coldest_c, coldest_c + random.uniform(5, 14), random.integers(3, 7))
    truth = {
        "a0": random.uniform(0.05, 0.2) * np.exp(alpha * (temps_c.mean() - 10)),
        "alpha": alpha,
        "sigma": spread(random, 0.03, 0.25),
    }
    entries_d = spread(random, 0.1, 30) * np.cumsum(random.uniform(0.4, 1.6, random.integers(2, 11)))
    truth |= {f"y0[{numeral(at)}]": value for at, value in enumerate(entries_d, 2)}
    data = simulated.incubation(random, truth, temps_c, random.integers(10, 30), random.integers(10, 100))
    try:
        found = summary(gz.fit(data, model="stage-frequency"))["log_likelihood"]
    except gz.AnalysisError:
        return {"no worse": 0.0}
    # The fit gives stray eggs less weight than the likelihood does. That costs far less than a wrong minimum.
    return {"no worse": float(found > reference.ordered_probit(data, truth)[1] - 1)}


def checks() -> Iterator[Check]:
    for title, design in {
        "Independent eggs": {},
        "Three temperatures and few eggs": {"temps_c": (11, 15, 19), "samples": 15, "eggs": 15},
        "Samples differ by 2% in rate": {"sample_sd": 0.02},
        "Three jars at each temperature differ by 2%": {"jars": 3, "jar_sd": 0.02, "samples": 12},
    }.items():
        yield within(title, means(partial(coverage, design)))
    yield within("The search", means(search), 0.99, 1)


if __name__ == "__main__":
    report(checks())
