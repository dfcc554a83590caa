"""The size and power of the tests between treatments, and the coverage of intervals in experiments.

Name some designs, as in `python -m benchmarks.experiments G L`, to run only those. An interval with no limits
is counted apart from those that cover.

In L, tanks differ by 5% in a0. G has two tanks at each of four temperatures, with four families mixed in
each. H has two baths of two tanks at each temperature. A fit that fails counts as a miss. The whole takes
about half an hour.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, covering, means, within
from benchmarks.measure import report
from tests import simulated_experiments as simulated
from tests.simulated_clusters import TEMPERATURE_MODEL, reared_mm

RUNS = int(os.environ.get("RUNS", 1000))


def coverage(title: str, trial: Callable[[np.random.Generator], Shares]) -> Check:
    return within(title, means(trial, RUNS))


def temperature_trial(data: Callable, options: dict, random: np.random.Generator) -> Shares:
    result = gz.fit(data(random), model="temperature", **options)
    table = result.tables["parameters"]
    curve = gz.predict(age=[8, 26], temp=[13, 16], params=result).tables["predictions"]
    truth_mm = reared_mm(curve["age_d"], curve["temp_c"])
    is_covered = (curve["lower_mm"] <= truth_mm) & (truth_mm <= curve["upper_mm"])
    return covering(table, TEMPERATURE_MODEL, table["parameter"]) | {"curve": is_covered.mean()}


def factorial_trial(options: dict, random: np.random.Generator) -> Shares:
    tables = gz.fit(simulated.factorial(random), **options).tables
    effects, treatments, contrasts = tables["effects"], tables["means"], tables["contrasts"]
    ratios = {f"diet[{name}]": ratio for name, ratio in simulated.DIETS.items()}
    ratios |= {f"light[{name}]": ratio for name, ratio in simulated.LIGHTS.items()}
    truths = {name: np.log(ratio) for name, ratio in ratios.items()} | {"diet[copepods]:light[bright]": 0.0}
    true_mm = {label: simulated.factorial_mm(29, *label.split(", ")) for label in treatments["group"]}
    gaps_mm = np.array(
        [true_mm[a] - true_mm[b] for a, b in zip(contrasts["first"], contrasts["second"], strict=True)]
    )
    each_mean = covering(treatments, true_mm, treatments["group"])
    return covering(effects, truths, effects["term"]) | {
        "means": np.mean([each_mean.get(label, 0) for label in true_mm]),
        "all contrasts": float(np.all((contrasts["lower"] <= gaps_mm) & (gaps_mm <= contrasts["upper"]))),
    }


def variance_trial(data: Callable, options: dict, truths: dict, random: np.random.Generator) -> Shares:
    tables = gz.fit(data(random), **options).tables
    variance, effects = tables["variance"], tables["effects"]
    return covering(variance, truths, variance["cluster"]) | covering(effects, truths, effects["term"])


def rejected(data: Callable, options: dict, random: np.random.Generator) -> Shares:
    """Say of each test whether its P is under 0.05. A test that was not made is a failure to reject."""
    tables = gz.fit(data(random), **options).tables
    table = tables["tests" if "effects" in options else "differences"]
    names = table["term" if "effects" in options else "parameter"]
    return {name: float(p_value < 0.05) for name, p_value in zip(names, table["p_value"], strict=True)}


_BY = {"by": "treatment"}
_EFFECTS = {"effects": "a0~treatment"}
_MIXED = _EFFECTS | {"random": "a0|tank"}
_THREE = (3, 3, 3, 3)
# Each design is tested by these methods.
_LIKE_TREATMENTS = {
    "four tanks": ({}, (_BY, _EFFECTS, _MIXED)),
    "three tanks": ({"tanks": _THREE}, (_BY, _EFFECTS)),
    "two treatments of three tanks": ({"tanks": (3, 3)}, (_BY,)),
    "2 to 6 tanks and 40% of larvae lost": ({"tanks": (2, 3, 4, 6), "lost": 0.4}, (_BY, _EFFECTS, _MIXED)),
    "tanks that differ in every parameter": ({"varying": "l0 a0 alpha"}, (_BY, _EFFECTS, _MIXED)),
    "tank SDs of 3% to 9%": ({"tank_sds": (0.09, 0.06, 0.03, 0.03)}, (_BY, _EFFECTS)),
}
_UNLIKE_TREATMENTS = {
    "+15% in a0, four tanks": ({"first": {"a0": 1.15}}, (_BY, _EFFECTS, _MIXED)),
    "+15% in a0, three tanks": ({"first": {"a0": 1.15}, "tanks": _THREE}, (_BY,)),
    "curves that cross, four tanks": ({"first": {"l0": 1.15, "a0": 0.85}}, (_BY,)),
}


def _rejections(designs: dict) -> Iterator[tuple[str, Shares]]:
    for name, (design, methods) in designs.items():
        for options in methods:
            trial = partial(rejected, partial(simulated.treatments, **design), options)
            yield f"{name}, by {' and '.join(options)}", means(trial, RUNS)


def design_l() -> Iterator[Check]:
    for name, shares in _rejections(_LIKE_TREATMENTS):
        yield within(f"L, like groups, {name}", shares, 0.03, 0.07)
    for name, shares in _rejections(_UNLIKE_TREATMENTS):
        is_met = next(iter(shares.values())) >= 0.8 or "three" in name
        yield within(f"L, power for {name}", shares)[0], is_met


def design_g() -> Iterator[Check]:
    for effect, parameter in (("length", "l0"), ("rate", "alpha0")):
        data = partial(simulated.families_in_tanks, family_effect=effect)
        yield coverage(f"G, families differ in {effect}", partial(temperature_trial, data, {}))
        random = {"random": ["alpha0|tank", f"{parameter}|family"]}
        yield coverage("G, the same with --random", partial(temperature_trial, data, random))


def design_h() -> Iterator[Check]:
    for options in ({"cluster": "bath/tank"}, {"random": "alpha0|bath/tank"}):
        yield coverage(f"H, {options}", partial(temperature_trial, simulated.tanks_in_baths, options))


def design_factorial() -> Iterator[Check]:
    for options in ({"effects": "a0~diet*light"}, {"effects": "a0~diet*light", "random": "a0|tank"}):
        yield coverage(f"Factorial, {options}", partial(factorial_trial, options))
        shares = means(partial(rejected, partial(simulated.factorial, effects=False), options), RUNS)
        yield within("Factorial, like groups", shares, 0.03, 0.07)


def design_variances() -> Iterator[Check]:
    nested = {"effects": "a0~diet", "random": "a0|tank/fish"}
    truths = {"tank": 0.05, "tank:fish": 0.08, "diet[copepods]": np.log(simulated.DIETS["copepods"])}
    yield coverage("Fish in tanks", partial(variance_trial, simulated.fish_in_tanks, nested, truths))
    crossed = {"model": "constant", "error": "additive", "effects": "mean~egg", "random": "mean|dam*sire"}
    truths = {"dam": 0.4, "sire": 0.25, "dam:sire": 0.3, "egg": simulated.TRAIT_PER_MM}
    yield coverage("Dams by sires", partial(variance_trial, simulated.dams_by_sires, crossed, truths))


DESIGNS = {
    "G": design_g,
    "H": design_h,
    "L": design_l,
    "factorial": design_factorial,
    "variances": design_variances,
}

if __name__ == "__main__":
    report(check for name in sys.argv[1:] or DESIGNS for check in DESIGNS[name]())
