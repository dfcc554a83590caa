"""Bias and coverage on simulated patchy surveys of 100 tows, and the time and memory of a large one.

Name a part, as in `python -m benchmarks.surveys eggs`, to run only that: eggs, larvae or size.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, means
from benchmarks.measure import GOMPERTZ, costs, report
from tests import simulated_surveys as simulated
from tests.simulated_clusters import HATCH_D

_RUNS = 1000


def _judged(name: str, estimate: float, lower: float, upper: float, truth: float) -> Shares:
    return {f"{name} error": estimate / truth - 1, f"{name} covered": float(lower <= truth <= upper)}


def _rows(result: gz.Result, truth: Shares) -> Shares:
    table, found = result.tables["parameters"], {}
    for at, (name, value) in enumerate(truth.items()):
        found |= _judged(name, *(table[header][at] for header in ("estimate", "lower", "upper")), value)
    return found


def egg_survey(design: dict, options: dict, random: np.random.Generator) -> Shares:
    catches, tows = simulated.eggs(random, **design)
    production = gz.mortality(gz.abundance(catches, tows=tows), **options)
    found = _rows(production, {"Z": simulated.Z, "P0": simulated.P0})
    biomass = gz.biomass(simulated.adults(random), production=production, area=simulated.AREA_KM2).tables[
        "summary"
    ]
    found |= _judged(
        "biomass", *(biomass[header][0] for header in ("biomass_t", "lower", "upper")), simulated.BIOMASS_T
    )
    return {name: value for name, value in found.items() if "z" not in options or not name.startswith("Z")}


def larval_survey(random: np.random.Generator) -> Shares:
    catches, tows = simulated.larvae(random)
    result = gz.mortality(gz.abundance(catches, tows=tows), length_cv=0.1)
    return _rows(result, {"Z": 0.2, "P0": 300 * np.exp(0.2 * HATCH_D)})


def mean_density(estimator: str, sd: float, random: np.random.Generator) -> Shares:
    """Judge the mean of tows of which half are empty, and the rest log-normal."""
    density = random.lognormal(-(sd**2) / 2, sd, 100) * 2 * (random.random(100) < 0.5)
    table = gz.abundance({"eggs_10m2": density}, estimator=estimator).tables["means"]
    return _judged("mean", *(table[header][0] for header in ("mean_per_10m2", "lower", "upper")), 1)


def _check(title: str, found: Shares) -> Check:
    text = ", ".join(f"{name} {value:{'+' * name.endswith('error')}.1%}" for name, value in found.items())
    return f"{title}: {text}", all(
        abs(value) < 0.05 if name.endswith("error") else 0.9 <= value <= 0.98 for name, value in found.items()
    )


def eggs() -> Iterator[Check]:
    cohorts = {"spawn_hour": simulated.SPAWN_HOUR}
    for title, design, options in (
        ("Steady spawning, by stage", {"nightly": False}, {}),
        ("Nightly spawning, by stage", {}, {}),
        ("Nightly spawning, by cohort", {}, cohorts),
        ("Nightly spawning, by cohort, Z given", {}, cohorts | {"z": simulated.Z}),
        ("Far patchier, by stage", {"nightly": False, "shape": 0.3, "night_shape": 1.0}, {}),
        ("Far patchier, by cohort", {"shape": 0.3, "night_shape": 1.0}, cohorts),
    ):
        yield _check(title, means(partial(egg_survey, design, options), _RUNS))
    for estimator, sd in itertools.product(("mean", "delta"), (1.0, 1.5)):
        yield _check(
            f"Abundance, {estimator}, SD of ln {sd}", means(partial(mean_density, estimator, sd), _RUNS)
        )


def larvae() -> Iterator[Check]:
    yield _check("Larvae by length", means(larval_survey))


def size() -> Iterator[Check]:
    seconds, random = {}, np.random.default_rng(17)
    with tempfile.TemporaryDirectory() as folder:
        catches, tows = Path(folder, "catches.csv"), Path(folder, "tows.csv")
        for rows in (250_000, 1_000_000):
            count = rows // 20
            with open(tows, "w") as stream:
                stream.write("haul,volume,depth,temp\n")
                stream.writelines(
                    f"H{at},{200 + at % 300},{50 + at % 90},{13 + at % 50 / 10}\n" for at in range(2 * count)
                )
            with open(catches, "w") as stream:
                stream.write("haul,length,count,fraction\n")
                numbers = enumerate(random.poisson(5, rows))
                stream.writelines(
                    f"H{at // 20},{3.25 + at % 20 / 2},{number},{1 / (1 + at // 20 % 2)}\n"
                    for at, number in numbers
                )
            command = [GOMPERTZ, "abundance", catches, "--tows", tows, "-q", "-o", Path(folder, "out.csv")]
            run = costs([list(map(str, command))], 2)[0]
            seconds[rows] = run.seconds
            yield f"{rows:,} catch rows: {run.seconds:.1f} s, {run.megabytes:.0f} MB", run.megabytes < 1000
    ratio = seconds[1_000_000] / seconds[250_000]
    yield f"Four times the rows take {ratio:.1f} times as long", ratio < 5


PARTS = {"eggs": eggs, "larvae": larvae, "size": size}

if __name__ == "__main__":
    report(check for name in sys.argv[1:] or PARTS for check in PARTS[name]())
