"""How well simulated trials give back a net's capture probability, and a cohort's mortality.

Name some of `DESIGNS` as arguments to run only those.

With pairs of hauls, the density that each net meets varies by 25%. Each set of trials gets 200 resamples,
and is judged in the classes from 2.25 to 7.75 mm. The catch comes from a cohort that dies at 0.12 a day.
The whole takes about ten minutes.
"""

import contextlib
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import report
from gompertz_cli.errors import GompertzError
from tests.simulated_nets import LENGTH_MM, chances, cohort, long_csv, paired_csv, paired_trials, trials

SIMULATIONS, RESAMPLES, LARVAE, Z_PER_D = 400, 200, 7500, 0.12
# Only the first trials go on to correct a catch, which takes longer than the fit.
CATCHES = 100
# The pairs of hauls in each experiment, and the CV of the density that each net meets.
DESIGNS = {"no-hauls": (0, 0), "5-pairs": (5, 0.25), "15-pairs": (15, 0.25)}
JUDGED = LENGTH_MM <= 7.75
CAPTURE = chances()["entry"] * chances()["retention"]
# A class's own coverage means little if it was reliable in fewer trials than this.
LEAST_TRIALS = 40


def mortality_rate(data: gz.Result | str, curves: gz.Result | None = None) -> list[float]:
    """Return z and its limits, or NaN if there is no answer."""
    try:
        parameters = gz.mortality(data, curves=curves, temp=16).tables["parameters"]
    except GompertzError:
        return [np.nan] * 3
    return [parameters[key][0] for key in ("estimate", "lower", "upper")]


def simulate(design: str, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the capture probabilities and the values of z, with their limits, for the trials that fit."""
    pairs, cv = DESIGNS[design]
    random = np.random.default_rng(1989 + pairs)
    capture, rates = [], []
    for trial in range(SIMULATIONS):
        catches = paired_trials(LARVAE, pairs, cv, random) if pairs else trials(LARVAE, random)
        Path("trials.csv").write_text(paired_csv(catches) if pairs else long_csv(catches))
        counts = random.poisson(cohort(Z_PER_D, 10_000) * CAPTURE)
        Path("catch.csv").write_text("length,count\n" + "".join(map("{},{}\n".format, LENGTH_MM, counts)))
        sample = "catch.csv" if trial < CATCHES else None
        try:
            result = gz.net_correct("trials.csv", sample=sample, method=method, bootstrap=RESAMPLES)
        except GompertzError:
            continue
        table = result.tables["probabilities"]
        keys = ("p_capture", "p_capture_lower", "p_capture_upper", "reliable")
        capture.append([np.append(table[key], [np.nan] * len(LENGTH_MM))[: len(LENGTH_MM)] for key in keys])
        if sample:
            uncarried = [] if pairs else [mortality_rate(result), mortality_rate("catch.csv")]
            rates.append([mortality_rate(result, result), *uncarried])
    return np.moveaxis(np.array(capture, float), 1, 0), np.moveaxis(np.array(rates, float), 2, 0)


def capture_checks(capture: np.ndarray, has_hauls: bool) -> Iterator[tuple[str, bool]]:
    chance, low, high, marks = capture
    failed = SIMULATIONS - len(chance)
    unlimited = np.sum(~np.isfinite(low + high)[:, JUDGED])
    yield f"{failed} failed fits, and {unlimited} intervals with no limit", failed + unlimited == 0
    error = np.sqrt(np.mean((chance - CAPTURE)[:, JUDGED] ** 2))
    yield f"RMS error in capture probability {error:.4f}", has_hauls or error < 0.025
    covered = (low <= CAPTURE) & (high >= CAPTURE)
    reliable = marks == 1
    every_class = np.broadcast_to(JUDGED, covered.shape)
    for name, chosen in (("all classes", every_class), ("reliable classes", reliable)):
        coverage = covered[chosen].mean()
        yield f"coverage {coverage:.1%} in {name} ({chosen[:, JUDGED].mean():.0%})", 0.92 <= coverage <= 0.98
        times = chosen.sum(axis=0)
        common = times >= LEAST_TRIALS
        by_class = (covered & chosen).sum(axis=0)[common] / times[common]
        worst = np.flatnonzero(common)[by_class.argmin()]
        yield (
            f"  {by_class.min():.1%} ({LENGTH_MM[worst]} mm, {times[worst]} trials) to {by_class.max():.1%} "
            f"by class, and {np.sum(covered & chosen & ~common)} of {times[~common].sum()} in rarer classes",
            by_class.min() >= 0.9 and by_class.max() <= 0.98,
        )


def mortality_checks(rates: np.ndarray) -> Iterator[tuple[str, bool]]:
    z, low, high = rates
    answered = np.isfinite(low + high)
    bias = np.nanmean(z, axis=0) / Z_PER_D - 1
    coverage = np.sum((low <= Z_PER_D) & (high >= Z_PER_D), axis=0) / answered.sum(axis=0)
    yield f"z is off by {bias[0]:+.1%} (SD {np.nanstd(z[:, 0]) / Z_PER_D:.1%})", abs(bias[0]) < 0.05
    yield (
        f"coverage of z {coverage[0]:.1%} with --curves, apart from {np.sum(~answered[:, 0])} with no answer",
        0.9 <= coverage[0] <= 0.98,
    )
    if len(coverage) > 1:
        yield f"coverage of z {coverage[1]:.1%} without --curves, and z is off by {bias[2]:+.0%} raw", True


def checks(design: str) -> Iterator[tuple[str, bool]]:
    for method in ("ratios", "likelihood"):
        capture, rates = simulate(design, method)
        for text, met in (*capture_checks(capture, design != "no-hauls"), *mortality_checks(rates)):
            yield f"{design}, {method}: {text}", met


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        report(check for design in sys.argv[1:] or DESIGNS for check in checks(design))
