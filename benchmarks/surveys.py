"""Bias and coverage on simulated patchy surveys of 100 tows, and the time and memory of a large one.

Name a part, as in `python -m benchmarks.surveys eggs`, to run only that: eggs, larvae, patch, index,
very_patchy, size or polygons.

The tows are at 13 to 18 °C, and 30% are empty. The rest differ by a gamma factor of shape 0.7, and each
day's eggs by another of shape 4. The far patchier surveys have shapes of 0.3 and 1. The adults come from 25
hauls.

In `patch`, a round patch is 11 times as dense as the open sea, and its fifth of the area gets three times
the tows. In `index`, ten surveys drift from February to May, past the peak of spawning. In `very_patchy`,
the counts are Poisson about log-normal densities, with means of 20 and 200 eggs in a tow.
"""

import itertools
import json
import sys
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, means
from benchmarks.measure import GOMPERTZ, costs, report, write_csv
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


def patch_survey(design: dict, weights: dict, random: np.random.Generator) -> Shares:
    """Judge the mean of the eggs under 10 m², and the biomass from them and from single adults."""
    catches, tows = simulated.patch_survey(random, **design)
    survey = gz.abundance(catches, tows=tows, **(weights or {"area": simulated.BOX_KM2}))
    table = survey.tables["means"]
    found = _judged(
        "mean", *(table[header][0] for header in ("mean_per_10m2", "lower", "upper")), _true_mean()
    )
    production = gz.mortality(survey, spawn_hour=simulated.SPAWN_HOUR)
    table = gz.biomass(simulated.females(random), production=production).tables["summary"]
    truth_t = simulated.BIOMASS_T * simulated.BOX_KM2 / simulated.AREA_KM2
    return found | _judged(
        "biomass", *(table[header][0] for header in ("biomass_t", "lower", "upper")), truth_t
    )


@cache
def _true_mean() -> float:
    """Return the eggs under 10 m² in a steady state, averaged over the temperatures."""
    temp_c = np.linspace(13, 18, 501)
    hatch_d = (11.3 * 15.84 - 10.65) / 24 / simulated.development_rate(temp_c)
    return float(
        np.mean(10 * simulated.P0 * (1 + 0.2 * (temp_c - 15.5)) * -np.expm1(-simulated.Z * hatch_d))
        / simulated.Z
    )


def drifting_series(design: dict, random: np.random.Generator) -> Shares:
    """Judge each year's index, and the plain mean of the first year and the last."""
    tables = gz.abundance(simulated.drifting_series(random, **design), by="year", standardize="month").tables
    index, found = tables["index"], {}
    for at, (year, truth) in enumerate(zip(simulated.YEARS, simulated.TRUE_INDEX, strict=True)):
        found |= _judged(
            str(year), *(index[header][at] for header in ("index_per_10m2", "lower", "upper")), truth
        )
        found[f"{year} unstandardized"] = tables["means"]["mean_per_10m2"][at] / truth - 1
    return found


def patchy_survey(design: dict, estimator: str, random: np.random.Generator) -> Shares:
    result = gz.abundance(simulated.patchy_tows(random, **design), estimator=estimator)
    estimate, lower, upper = (
        result.tables["means"][header][0] for header in ("mean_per_10m2", "lower", "upper")
    )
    found = _judged("mean", estimate, lower, upper, 5 * design["mean"])
    is_warned = float(any("very patchy" in notice.text for notice in result.notices))
    found |= {"warned": is_warned, "no limits": float(np.isnan(lower + upper))}
    return found if found["mean covered"] else found | {"misses warned": is_warned}


def _check(title: str, found: Shares, least: float = 0.9) -> Check:
    text = ", ".join(f"{name} {value:{'+' * name.endswith('error')}.1%}" for name, value in found.items())
    return f"{title}: {text}", all(
        abs(value) < 0.05 if name.endswith("error") else least <= value <= 0.98
        for name, value in found.items()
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


def patch() -> Iterator[Check]:
    voronoi = {"voronoi": 100, "boundary": simulated.BOX}
    for title, design, weights in (
        ("A tow in each square, --voronoi", {}, voronoi),
        ("A tow in each square, --grid", {}, {"grid": 0.2}),
        ("Scattered tows, --voronoi", {"scattered": True}, voronoi),
        ("Less patchy tows, --voronoi", {"shape": 4.0, "empty": 0.0}, voronoi),
    ):
        yield _check(title, means(partial(patch_survey, design, weights), _RUNS), 0.92)
    yield _check("With no weights, which is no target", means(partial(patch_survey, {}, {}), 200))[0], True


def index() -> Iterator[Check]:
    for title, design in (
        ("Gamma catches", {}),
        ("Log-normal catches, SD of ln 1.5", {"log_sd": 1.5}),
        ("Gamma catches, 30 tows a year", {"tows": 30}),
    ):
        found = means(partial(drifting_series, design), _RUNS)
        errors, covered, plain = (
            [value for name, value in found.items() if name.endswith(kind)]
            for kind in ("error", "covered", "unstandardized")
        )
        yield (
            f"{title}: errors of {min(errors):+.1%} to {max(errors):+.1%}, and {min(covered):.1%} to "
            f"{max(covered):.1%} covered. The plain means err by {min(plain):+.0%} to {max(plain):+.0%}",
            max(map(abs, errors)) < 0.05 and 0.92 <= min(covered) <= max(covered) <= 0.98,
        )


def very_patchy() -> Iterator[Check]:
    """Design J, in which 90% of the misses must be warned of, and ordinary surveys, in which few may be."""
    for count, mean, estimator in itertools.product((30, 100), (20, 200), ("mean", "delta")):
        design = {"count": count, "mean": mean, "log_sd": 2}
        found = means(partial(patchy_survey, design, estimator), 2 * _RUNS)
        yield _check(f"{estimator}, {design}", found)[0], found["misses warned"] >= 0.9
    for count, mean, spread in itertools.product(
        (30, 100), (20, 200), ({"log_sd": 0.5}, {"log_sd": 1}, {"shape": 0.7})
    ):
        design = {"count": count, "mean": mean} | spread
        found = means(partial(patchy_survey, design, "mean"), _RUNS)
        yield _check(str(design), found)[0], found["warned"] < 0.2


def polygons() -> Iterator[Check]:
    """Time --voronoi on scattered tows, inside a boundary of 20,000 corners."""
    seconds, random = {}, np.random.default_rng(17)
    angle = np.linspace(0, 2 * np.pi, 20_000)
    radius = 6 + 0.3 * np.sin(200 * angle)
    ring = np.column_stack([-140 + radius * np.cos(angle), 30 + radius * np.sin(angle)])[:-1]
    with tempfile.TemporaryDirectory() as folder:
        tows, boundary = Path(folder, "tows.csv"), Path(folder, "boundary.geojson")
        boundary.write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))
        for count in (25_000, 100_000):
            bearing, distance = random.uniform(0, 2 * np.pi, count), 5.6 * np.sqrt(random.random(count))
            columns = {"haul": np.arange(count), "eggs_10m2": random.poisson(5, count)}
            columns |= {
                "latitude": 30 + distance * np.sin(bearing),
                "longitude": -140 + distance * np.cos(bearing),
            }
            write_csv(tows, columns)
            for clipping in ([], ["--boundary", boundary]):
                command = [
                    GOMPERTZ,
                    "abundance",
                    tows,
                    "--voronoi",
                    50,
                    *clipping,
                    "-q",
                    "-o",
                    Path(folder, "out.csv"),
                ]
                run = costs([list(map(str, command))], 2)[0]
                seconds[count] = run.seconds
                title = f"{count:,} tows{', clipped' if clipping else ''}"
                yield (
                    f"{title}: {run.seconds:.1f} s, {run.megabytes:.0f} MB",
                    run.seconds < 30 and run.megabytes < 1000,
                )
    ratio = seconds[100_000] / seconds[25_000]
    yield f"Four times the tows take {ratio:.1f} times as long", ratio < 5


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


PARTS = {
    "eggs": eggs,
    "larvae": larvae,
    "patch": patch,
    "index": index,
    "very_patchy": very_patchy,
    "size": size,
    "polygons": polygons,
}

if __name__ == "__main__":
    report(check for name in sys.argv[1:] or PARTS for check in PARTS[name]())
