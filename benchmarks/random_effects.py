"""`fit --random` against R's nlme, and how often it converges with no starting values."""

import csv
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check, Shares, means
from benchmarks.measure import GOMPERTZ, costs, report, rscript, write_csv
from tests import reference
from tests import simulated_clusters as simulated

# Each has its equation, its true values, its oldest age or its temperatures, and what may be random.
_GROWTH = {
    "gompertz": (reference.gompertz, simulated.GOMPERTZ, 40, ["l0", "a0", "alpha"]),
    "von-bertalanffy": (reference.von_bertalanffy, {"l_inf": 60, "k": 0.05, "t0": -3}, 50, ["l_inf", "k"]),
    "logistic": (reference.logistic, {"l_inf": 30, "k": 0.12, "t_i": 15}, 45, ["l_inf", "k", "t_i"]),
    "temperature": (reference.temperature, simulated.TEMPERATURE_MODEL, 35, ["l0", "k", "alpha0"]),
    "two-cycle": (
        reference.two_cycle,
        {"l0": 2.5, "a1": 0.4, "alpha1": 0.8, "a2": 0.09, "alpha2": 0.04, "t_star": 6},
        35,
        ["l0", "a2"],
    ),
}


def _growth(model: str, random: np.random.Generator) -> tuple[dict, list[str]]:
    """Simulate 8 to 60 fish, of which few are old. Each random parameter has an SD of 0 to 20%."""
    curve, truth, oldest_d, may_vary = _GROWTH[model]
    count = random.integers(8, 61)
    varying = list(random.choice(may_vary, random.integers(1, len(may_vary) + 1), replace=False))
    rings = np.clip(np.rint(random.gamma(3, 4, count)), 3, 25).astype(int)
    fish, age_d = np.repeat(np.arange(count), rings), np.concatenate([np.arange(one) + 1 for one in rings])
    age_d, temp_c = age_d * oldest_d / 25, np.resize([13.0, 15, 17, 19], count)[fish]
    shifts = {name: random.choice([0, 0.03, 0.1, 0.2]) * random.normal(size=count)[fish] for name in varying}
    own = {name: value * np.exp(shifts.get(name, 0)) for name, value in truth.items()}
    length_mm = curve(age_d, temp_c, **own)
    noise = np.exp(random.choice([0.01, 0.03, 0.08]) * random.normal(size=len(fish)))
    return {"fish": fish, "temp": temp_c, "age": age_d, "length": length_mm * noise}, varying


def _eggs(random: np.random.Generator) -> tuple[dict, list[str]]:
    family, temp_c, _ = (
        one.ravel() for one in np.meshgrid(range(random.integers(6, 40)), [2, 4.5, 7, 9], range(4))
    )
    varying = ["y0", "a0"][: random.integers(1, 3)]
    y0, a0 = (
        value
        * np.exp((name in varying) * random.choice([0, 0.03, 0.1]) * random.normal(size=family.max() + 1))[
            family
        ]
        for name, value in (("y0", 46), ("a0", 0.19))
    )
    time_d = y0 / reference.factor(temp_c, a0 / 0.03, 0.03) * np.exp(0.06 * random.normal(size=len(family)))
    return {"family": family, "temp": temp_c, "days_to_hatch": time_d}, varying


def converges(model: str, random: np.random.Generator) -> Shares:
    data, varying = _eggs(random) if model == "stages" else _growth(model, random)
    try:
        gz.fit(data, model=model, random=varying)
    except gz.AnalysisError:
        return {model: 0.0}
    return {model: 1.0}


def against_nlme() -> Iterator[Check]:
    data = simulated.otoliths(np.random.default_rng(1), 50, l0_sd=0.1)
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "fish.csv"), Path(folder, "nlme.csv")
        write_csv(path, data)
        ours, theirs = costs(
            [[GOMPERTZ, "fit", str(path), "--random", "l0,a0", "-q"], rscript("random_effects.R", path, out)],
            5,
        )
        estimate, se, sd = np.array(list(csv.reader(out.read_text().splitlines()))[1:], float).T
    yield (
        f"time: {ours.seconds:.2f} s in {ours.megabytes:.0f} MB, against nlme's {theirs.seconds:.2f} s",
        ours.seconds <= 1.5 * theirs.seconds,
    )
    tables = gz.fit(data, random="l0,a0").tables
    l0, a0, alpha = tables["parameters"]["estimate"]
    gap = np.abs(([np.log(l0), np.log(a0), alpha] - estimate) / se).max()
    yield f"largest gap in an estimate: {gap:.3f} standard errors", gap < 0.25
    yield f"largest gap in an SD: {(gap := np.abs(tables['variance']['sd'] / sd - 1).max()):.2%}", gap < 0.1


def checks() -> Iterator[Check]:
    yield from against_nlme()
    for model in (*_GROWTH, "stages"):
        share = means(partial(converges, model))[model]
        yield f"{model}: {share:.1%} converge", share >= 0.99


if __name__ == "__main__":
    report(checks())
