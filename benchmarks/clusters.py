"""Coverage of intervals, and the level of tests, on simulated data that come by tank, fish and haul.

Name some designs, as in `python -m benchmarks.clusters A D`, to run only those. E includes F.

In A, tanks differ by 5% in length or in rate, and one variant loses 40% of the larvae unevenly. In C, the
growth rates of the otoliths differ by 10%. In E, the CV of length is either known or fitted. Coverage is
taken over the parameters, the derived values and the curve. Failed fits and intervals with no limits are
counted apart.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import itertools
import sys
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import Pool

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import report
from tests import reference
from tests import simulated_clusters as simulated

RUNS = int(os.environ.get("RUNS", 400))
_RATES = (0.15, 0.29)
OPEN, FAILED = "no limits", "failed"
_MOSTLY = 0.5
Shares = dict[str, float]
Check = tuple[str, bool]


def _once(trial: Callable[[np.random.Generator], Shares], seed: int) -> Shares:
    try:
        return trial(np.random.default_rng([16, seed])) | {FAILED: 0.0}
    except gz.AnalysisError:
        return {FAILED: 1.0}


def means(trial: Callable[[np.random.Generator], Shares], runs: int = RUNS) -> Shares:
    with Pool() as pool:
        trials = pool.map(partial(_once, trial), range(runs))
    names = dict.fromkeys(name for shares in trials for name in shares)
    shares = {name: float(np.mean([shares[name] for shares in trials if name in shares])) for name in names}
    return {name: share for name, share in shares.items() if share or name != FAILED}


def within(title: str, shares: Shares, low: float = 0.92, high: float = 0.98) -> Check:
    """Judge some shares, and list apart how often an interval had no limits or a fit failed."""
    apart = {name: share for name, share in shares.items() if name.endswith((OPEN, FAILED))}
    # A ratio that mostly has no limits has too few intervals to judge, and they are a biased sample.
    judged = {
        name: share
        for name, share in shares.items()
        if name not in apart and apart.get(f"{name} {OPEN}", 0) < _MOSTLY
    }
    text = ", ".join(f"{name} {share:.1%}" for name, share in judged.items())
    text += "".join(f"; {name} {share:.1%}" for name, share in apart.items() if share)
    is_met = all(low <= share <= high for share in judged.values()) and apart.get(FAILED, 0) <= 0.01
    return f"{title}: {text}", is_met


def holds(lower: np.ndarray, upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Return whether each interval holds the truth. One that lacks a limit does not."""
    return (lower <= truth) & (truth <= upper)


def covering(table: gz.Table, truths: Shares, names: np.ndarray) -> Shares:
    """Say of each named row whether it holds its truth or, in place of that, that it has no limits."""
    shares = {}
    for name, lower, upper in zip(names, table["lower"], table["upper"], strict=True):
        if name in truths:
            is_open = bool(np.isnan(lower + upper))
            shares[f"{name} {OPEN}"] = float(is_open)
            shares |= {} if is_open else {name: float(lower <= truths[name] <= upper)}
    return shares


def covered(result: gz.Result, truth: Shares) -> Shares:
    shares: Shares = {}
    for table in (result.tables[name] for name in ("parameters", "derived") if name in result.tables):
        shares |= covering(table, truth, table["parameter"])
    return shares


def _derived(l0: float, k: float, alpha: float) -> Shares:
    return {
        "asymptote": l0 * np.exp(k),
        "inflection_length": l0 * np.exp(k - 1),
        "inflection_age": np.log(k) / alpha,
    }


def _tank_truth() -> Shares:
    l0, k, alpha0, m, beta = simulated.TEMPERATURE_MODEL.values()
    factor = partial(reference.factor, m=m, beta=beta)
    return (
        simulated.TEMPERATURE_MODEL | _derived(l0, k, alpha0 * factor(16)) | {"q10": factor(21) / factor(11)}
    )


def tank_fit(design: dict, options: dict, random: np.random.Generator) -> Shares:
    result = gz.fit(simulated.tanks(random, **design), model="temperature", **options)
    found = gz.predict(age=[8, 26], temp=[13, 16], params=result).tables["predictions"]
    curve = holds(found["lower_mm"], found["upper_mm"], simulated.reared_mm(found["age_d"], found["temp_c"]))
    # With larvae lost, the derived values may be at another temperature than the truth's.
    return covered(result, simulated.TEMPERATURE_MODEL if "lost" in design else _tank_truth()) | {
        "curve": curve.mean()
    }


def fish_fit(options: dict, random: np.random.Generator) -> Shares:
    l0, a0, alpha = simulated.GOMPERTZ.values()
    truth = simulated.GOMPERTZ | {"k": a0 / alpha} | _derived(l0, a0 / alpha, alpha)
    return covered(gz.fit(simulated.otoliths(random), **options), truth)


def rejected(data: Callable, options: dict, random: np.random.Generator) -> Shares:
    table = gz.fit(data(random), **options).tables["differences"]
    return {
        name: float(p_value < 0.05)
        for name, p_value in zip(table["parameter"], table["p_value"], strict=True)
    }


def second_cycle(data: Callable, models: list[str], random: np.random.Generator) -> Shares:
    result = gz.fit(data(random), model=models[0], compare=models)
    checks, ranked = result.tables["diagnostics"], result.tables["comparison"]
    warned = checks["status"][checks["check"] == "runs"][0] == "warning"
    return {
        "runs warns": float(warned),
        "two cycles lead by 4": float(ranked["delta_qaicc"][ranked["model"] == models[0]][0] > 4),
    }


def haul_fit(design: dict, random: np.random.Generator) -> Shares:
    age_d = np.arange(5, 25) + 0.5
    production = design.get("count", 30) * 60 / np.exp(-0.15 * age_d).sum() * 0.15 / (2 * np.sinh(0.075))
    return covered(
        gz.mortality(simulated.hauls(random, **design)), {"z": 0.15, "initial_production": production}
    )


def haul_test(z: float, random: np.random.Generator) -> Shares:
    first, second = simulated.hauls(random), simulated.hauls(random, z, count=15)
    both = {name: np.r_[first[name], second[name]] for name in first}
    table = gz.mortality(
        both | {"year": np.repeat([1, 2], [len(first["age"]), len(second["age"])])}, by="year"
    )
    return {"z": float(table.tables["differences"]["p_value"][0] < 0.05)}


def spread_trial(cv: float, fitted: bool, random: np.random.Generator) -> Shares:
    """Judge z and the ages, with the spread known or fitted with the curve to 400 reared larvae."""
    growth, shares = {"temp": 16, "length_cv": cv}, {}
    if fitted:
        held = {"m": 2.744, "beta": 0.0786}
        reared = gz.fit(simulated.rearing(random, cv), model="two-cycle-temperature", temp=16, fix=held)
        growth = {"temp": 16, "params": reared}
    for z in _RATES:
        age_d, length_mm = simulated.larvae(random, z, cv, 5000)
        result = gz.mortality({"length": length_mm}, range=(4.5, None), **growth)
        shares[f"covered {z}"] = covered(result, {"z": z})["z"]
        shares[f"error {z}"] = result.tables["parameters"]["estimate"][0] / z - 1
        age_d, length_mm = age_d[:200], length_mm[:200]
        for name, mortality in ((f"F z {z} given", z), (f"F z {z} not given", None)):
            ages = gz.age({"length": length_mm}, mortality=mortality, **growth).tables["ages"]
            inside = holds(ages["prediction_lower_d"], ages["prediction_upper_d"], age_d)
            shares[name] = np.mean(inside & np.isfinite(ages["estimated_age_d"]))
    return shares


def design_a() -> Iterator[Check]:
    for effect in ("length", "rate"):
        yield within(f"A, tanks differ in {effect}", means(partial(tank_fit, {"effect": effect}, {})))
    uneven = {"effect": "rate", "lost": 0.4}
    yield within("A, with 40% of larvae lost unevenly", means(partial(tank_fit, uneven, {})))
    for name, options in {
        "bootstrap": {"bootstrap": 500},
        "profile": {"ci": "profile"},
        "random": {"random": "alpha0"},
    }.items():
        yield within(f"A, rate, {name}", means(partial(tank_fit, {"effect": "rate"}, options)))
    pair = ["temperature", "two-cycle-temperature"]
    yield within(
        "A, one true cycle", means(partial(second_cycle, partial(simulated.tanks, **uneven), pair)), 0, 0.08
    )


def design_b() -> Iterator[Check]:
    for effect in ("length", "rate"):
        groups = partial(simulated.two_groups_of_tanks, effect=effect)
        yield within(
            f"B, like groups, tanks differ in {effect}",
            means(partial(rejected, groups, {"by": "diet"})),
            0.02,
            0.08,
        )
    groups = partial(simulated.two_groups_of_tanks, ratio=1.2)
    yield within("B, power when one is 20% longer", means(partial(rejected, groups, {"by": "diet"})), 0, 1)


def design_c() -> Iterator[Check]:
    for name, options in {"Wald": {}, "bootstrap": {"bootstrap": 500}, "random": {"random": "a0"}}.items():
        yield within(f"C, {name}", means(partial(fish_fit, options), 5 * RUNS))
    yield within("C, like groups", means(partial(rejected, simulated.otoliths, {"by": "site"})), 0.02, 0.08)
    unlike = partial(simulated.otoliths, ratio=1.1)
    for options in ({"by": "site"}, {"by": "site", "random": "a0"}):
        yield within(
            f"C, power when a0 is 10% greater, {options}", means(partial(rejected, unlike, options)), 0, 1
        )
    pair = ["gompertz", "two-cycle"]
    yield within("C, one true cycle", means(partial(second_cycle, simulated.otoliths, pair)), 0, 0.08)


def design_d() -> Iterator[Check]:
    for design in ({}, {"count": 10}, {"count": 100}):
        yield within(f"D, {design.get('count', 30)} hauls", means(partial(haul_fit, design), 5 * RUNS))
    yield within("D, like groups", means(partial(haul_test, 0.15), 2 * RUNS), 0.02, 0.08)
    yield within("D, power for 0.15 against 0.22", means(partial(haul_test, 0.22)), 0, 1)


def design_e_and_f() -> Iterator[Check]:
    for fitted, cv in itertools.product((False, True), (0.1, 0.15)):
        found, title = means(partial(spread_trial, cv, fitted)), f"CV {cv}, {'fitted' if fitted else 'known'}"
        for z in _RATES:
            error, share = found[f"error {z}"], found[f"covered {z}"]
            yield (
                f"E, {title}, z {z}: error {error:+.1%}, covered {share:.1%}",
                abs(error) < 0.03 and 0.9 <= share <= 0.98,
            )
        yield within(
            f"F, {title}", {name[2:]: share for name, share in found.items() if name.startswith("F")}
        )


DESIGNS = {"A": design_a, "B": design_b, "C": design_c, "D": design_d, "E": design_e_and_f}

if __name__ == "__main__":
    report(check for name in sys.argv[1:] or DESIGNS for check in DESIGNS[name]())
