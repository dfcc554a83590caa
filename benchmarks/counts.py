"""Hatching success and times to hatch: coverage, tests, convergence, and speed beside R.

Jars differ, some are lost, and they are inspected daily. About 3% of the eggs die in a day, and one jar in
six ends early.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, covering, means, within
from benchmarks.experiment_speed import command
from benchmarks.experiments import RUNS, rejected
from benchmarks.measure import costs, report, rscript, write_csv
from tests import simulated_incubations as simulated

_SUCCESS = {"model": "proportion", "effects": "p~treatment"}
_TIMES = {"model": "time-to-event", "effects": "median~treatment"}
_WINDOW = {"model": "thermal-window"}


def _half_peak_c(success: Callable) -> Shares:
    """Find the true limits of the window on a fine grid of temperatures."""
    distance_c = np.linspace(0, 12, 2401)
    shares = success(
        simulated.logit(simulated.WINDOW["peak"]) - (distance_c / simulated.WINDOW["breadth"]) ** 2
    )
    half_c, t_opt_c = np.interp(-shares[0] / 2, -shares, distance_c), simulated.WINDOW["t_opt"]
    return {"t_opt": t_opt_c, "peak": shares[0], "t_low": t_opt_c - half_c, "t_high": t_opt_c + half_c}


def _by_treatment(name: str, values: Shares) -> Shares:
    return {f"{name}, {treatment}": value for treatment, value in values.items()}


# Without random effects the truth is that of all the jars together, and with them that of the median jar.
_MEAN_SUCCESS = {name: simulated.mean_of_jars(simulated.logit(p)) for name, p in simulated.SUCCESS.items()}
_SIGMA, _ALL_SIGMA = simulated.LAW["sigma"], np.hypot(simulated.LAW["sigma"], simulated.LN_MEDIAN_SD)
_MEDIANS = _by_treatment("median", simulated.MEDIANS_D)
_COVERAGE = {
    "proportion": (simulated.success, _SUCCESS, _by_treatment("p", _MEAN_SUCCESS)),
    "proportion, --random": (
        simulated.success,
        _SUCCESS | {"random": "p"},
        _by_treatment("p", simulated.SUCCESS) | {"jar": simulated.LOGIT_SD},
    ),
    "thermal-window": (simulated.window, _WINDOW, _half_peak_c(simulated.mean_of_jars)),
    "thermal-window, --random": (
        simulated.window,
        _WINDOW | {"random": "peak"},
        _half_peak_c(simulated.expit),
    ),
    "time-to-event": (simulated.hatch_times, _TIMES, _MEDIANS | {"sigma, control": _ALL_SIGMA}),
    "time-to-event, --random": (
        simulated.hatch_times,
        _TIMES | {"random": "median"},
        _MEDIANS | {"sigma, control": _SIGMA, "jar": simulated.LN_MEDIAN_SD},
    ),
    "log-linear": (
        simulated.hatch_by_temperature,
        {"model": "log-linear"},
        simulated.LAW | {"sigma": _ALL_SIGMA},
    ),
}


def trial(data: Callable, options: dict, truths: Shares, random: np.random.Generator) -> Shares:
    try:
        tables = gz.fit(data(random), **options).tables
    except (gz.InputError, gz.AnalysisError):
        return {"converged": 0.0}
    table = tables["parameters"]
    names = table["parameter"] + ", " + table["group"] if "group" in table.columns else table["parameter"]
    shares = covering(table, truths, names) | {"converged": 1.0}
    return shares | (
        covering(tables["variance"], truths, tables["variance"]["cluster"]) if "jar" in truths else {}
    )


def coverage() -> Iterator[Check]:
    for title, design in _COVERAGE.items():
        shares = means(partial(trial, *design), RUNS)
        converged = shares.pop("converged")
        open_ended = max(shares.pop(name) for name in [*shares] if name.endswith("no limits"))
        yield within(title, shares)
        yield (
            f"{title}: {converged:.1%} converge, and up to {open_ended:.1%} have no limits",
            converged >= 0.99,
        )


def tests() -> Iterator[Check]:
    for options, data, alike, unlike in (
        (_SUCCESS, simulated.success, (0.7, 0.7, 0.7), (0.7, 0.7, 0.4)),
        (_TIMES, simulated.hatch_times, (10, 10, 10), (10, 10, 11)),
    ):
        size, power = (
            means(partial(rejected, partial(_with_values, data, values), options), RUNS)["treatment"]
            for values in (alike, unlike)
        )
        yield f"{options['model']}: size {size:.1%}, and power {power:.1%} for {unlike}", 0.03 <= size <= 0.07


def _with_values(data: Callable, values: tuple[float, ...], random: np.random.Generator) -> dict:
    return data(random, dict(zip("abc", values, strict=True)))


def against_r() -> Iterator[Check]:
    small_jars = partial(simulated.success, least_eggs=10)
    for name, data, options in (
        ("success", small_jars, _SUCCESS | {"random": "p"}),
        ("times", simulated.hatch_times, _TIMES),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, output = Path(folder, "eggs.csv"), Path(folder, "r.csv")
            write_csv(path, data(np.random.default_rng(1)))
            cost, peer = costs([command(path, options), rscript("counts.R", name, path, output)], 5)
            estimate, se = np.loadtxt(output, delimiter=",", skiprows=1).T
            tables = gz.fit(path, **options).tables
        yield f"{name}: {cost.seconds:.2f} s against R's {peer.seconds:.2f} s", cost.seconds <= peer.seconds
        sd = tables["variance"]["sd"][0] if "random" in options else tables["parameters"]["estimate"][1]
        gap, variance_gap = (
            np.abs((tables["effects"]["estimate"] - estimate[:-1]) / se[:-1]).max(),
            abs(sd**2 / estimate[-1] - 1),
        )
        yield (
            f"{name}: gaps of {gap:.4f} standard errors, and {variance_gap:.2%} in the variance",
            gap < 0.25 and variance_gap < 0.1,
        )


if __name__ == "__main__":
    report(check for checks in (against_r, coverage, tests) for check in checks())
