"""How often a fit with no starting values is as good as SciPy's, started from the truth.

Every data set is simulated, with its own parameters, units, design, size, noise and error scale.
Usage: python -m benchmarks.fit_search [SEED [MODEL ...]]

The data sets span four orders of magnitude in age and five in length, with noise of 0.5% to 15% and up to
400 rows. A fit is no worse if its RSS is within one part in a million.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import optimize, special, stats

import gompertz_cli as gz
from benchmarks.measure import report
from gompertz_cli.core.fitting.fit import checked_problem, fit_model
from gompertz_cli.core.fitting.groups import fit_together
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.models import get_model
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.bioenergetics import Bioenergetics
from gompertz_cli.errors import GompertzError
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from tests import reference
from tests.conftest import by_key
from tests.simulated import PAPER_MODELS, as_data

DATA_SETS = 200
TOLERANCE = 1e-6
MODELS = (*PAPER_MODELS, "linear", "power", "stage-line", "stage-log-line", "schoolfield")
_SIGMOIDS = ("von-bertalanffy", "logistic", "richards")
_OTHERS = ("exponential", "constant", "arrhenius", "log-linear", "length-weight", "allometric")
_OF_COUNTS = ("proportion", "thermal-window", "time-to-event")
# A model's place here is part of its seeds. `stage-frequency` is in `benchmarks.incubation`.
MODELS += (*_SIGMOIDS, *_OTHERS, "bioenergetics", *_OF_COUNTS)


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def fractions(rng: np.random.Generator, count: int) -> np.ndarray:
    """Ages from 0 to 1: even, random, dense among the young, or replicated."""
    even = np.linspace(rng.choice([0, 0.05]), 1, count)
    replicated = np.resize(np.linspace(0, 1, max(count // 4, 10)), count)
    return [even, rng.random(count), even**2, replicated][rng.integers(4)]


def draw_schoolfield(rng: np.random.Generator, time_d: float) -> tuple[np.ndarray, None, dict[str, float]]:
    """Temperatures that end where heat has cut the rate by 2 to 20 times, which is past the optimum."""
    e, th = rng.uniform(0.4, 1.3), rng.uniform(12, 32)
    eh = e * spread(rng, 2.5, 10)
    warmest_c = th + rng.uniform(0, 3) * 8.62e-5 * (th + 273.15) ** 2 / eh
    temps_c = np.linspace(max(th - rng.uniform(10, 22), -1), min(warmest_c, 40), rng.integers(6, 13))
    return np.tile(temps_c, rng.integers(1, 5)), None, {"r": 1 / time_d, "e": e, "eh": eh, "th": th}


def draw_sigmoid(model: str, rng: np.random.Generator, span: float, size: float) -> dict[str, float]:
    """A curve that the ages follow from its rise to anywhere between its middle and its asymptote."""
    truth = {"l_inf": size, "k": rng.uniform(1, 8) / span}
    if model == "von-bertalanffy":
        return truth | {"t0": -rng.uniform(0.02, 0.3) * span}
    truth["t_i"] = rng.uniform(0.15, 0.8) * span
    return truth | {"nu": spread(rng, 0.2, 4)} if model == "richards" else truth


def draw_other(model: str, rng: np.random.Generator, span: float, size: float, temps_c: np.ndarray) -> tuple:
    count = int(spread(rng, 10, 400))
    if model in ("exponential", "constant"):
        truth = {"l0": size, "a0": rng.uniform(-1, 4) / span} if model == "exponential" else {"mean": size}
        return span * fractions(rng, count), None, truth
    if model in ("arrhenius", "log-linear"):
        names = ["II", "V", "VIII", "XI", "hatch"][-rng.integers(1, 6) :]
        truth = {"b": rng.uniform(4e3, 1.6e4) if model == "arrhenius" else -rng.uniform(0.05, 0.2)}
        truth |= {f"y0[{name}]": span * (1 + place) for place, name in enumerate(names)}
        return np.tile(temps_c, len(names)), np.repeat(names, len(temps_c)).astype(object), truth
    length = size * np.exp(rng.uniform(0.7, 2.5) * fractions(rng, count))
    if model == "allometric":
        return length, None, {"a": spread(rng, 1e-4, 1) / size**3, "b": rng.uniform(2.5, 4.5)}
    k_l, r = np.log(length.max() / length.min()) * rng.uniform(1.1, 2.5), rng.uniform(0.3, 1.3)
    truth = {"w0": spread(rng, 1e-3, 100), "k_w": k_l * rng.uniform(2.5, 4) / r, "k_l": k_l, "r": r}
    return length, None, truth | {"l0": length.min()}


def draw(model: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray | None, dict[str, float]]:
    span, l0, count = spread(rng, 0.5, 5000), spread(rng, 0.02, 5000), int(spread(rng, 16, 400))
    coldest_c = rng.uniform(0, 24)
    temps_c = np.linspace(
        coldest_c, coldest_c + rng.uniform(5, 14), rng.integers(4 + 2 * (model == "optimum"), 10)
    )
    beta = rng.uniform(0.02, 0.15)
    m = rng.uniform(0.05, 0.2) * np.exp(beta * (temps_c.mean() - 10)) / beta
    pace = reference.factor(temps_c.mean(), m, beta)
    switch, decay1, decay2 = rng.uniform(0.1, 0.6) * span, rng.uniform(1, 8), rng.uniform(0.3, 4)
    k1, k2 = rng.uniform(0.3, 3), rng.uniform(0.5, 3)
    if model == "gompertz":
        alpha = rng.choice([0, rng.uniform(-2, 0), *rng.uniform(0, 8, 4)]) / span
        gain = rng.choice([-0.2, 1, 1, 1]) * rng.uniform(0.3, 3)
        truth = {
            "l0": l0,
            "a0": gain / np.log(reference.gompertz(span, None, 1, 1 / span, alpha)) / span,
            "alpha": alpha,
        }
        return span * fractions(rng, count - 8), None, truth
    if model == "two-cycle":
        alpha1, alpha2, k2 = decay1 / switch, decay2 / (span - switch), rng.choice([-0.15, 1, 1, 1]) * k2
        truth = {
            "l0": l0,
            "a1": k1 * alpha1,
            "alpha1": alpha1,
            "a2": k2 * alpha2,
            "alpha2": alpha2,
            "t_star": switch,
        }
        return span * fractions(rng, count), None, truth
    if model == "linear":
        return span * fractions(rng, count - 8), None, {"l0": l0, "rate": l0 * spread(rng, 0.2, 30) / span}
    if model in _SIGMOIDS:
        return span * fractions(rng, count), None, draw_sigmoid(model, rng, span, l0)
    if model in _OTHERS:
        return draw_other(model, rng, span, l0, temps_c)
    if model == "schoolfield":
        return draw_schoolfield(rng, span)
    if model == "power":
        t0, b = coldest_c - rng.uniform(1, 12), rng.uniform(0.8, 2.5)
        return (
            np.tile(temps_c, rng.integers(1, 5)),
            None,
            {"a": span * (coldest_c - t0) ** b, "b": b, "t0": t0},
        )
    if model in ("stage-line", "stage-log-line"):
        names = rng.choice(list(reference.STAGE_NUMBERS), rng.integers(2, 6), replace=False)
        temp_c, step_h = np.tile(temps_c, rng.integers(1, 4)), 2 * span * pace
        line = (
            (step_h * rng.uniform(-1.5, 2), step_h)
            if model == "stage-line"
            else (np.log(step_h), rng.uniform(0.05, 0.3))
        )
        truth = {"a": line[0], "b": line[1], "a0": m * beta, "alpha": beta}
        return np.tile(temp_c, len(names)), np.repeat(names, len(temp_c)).astype(object), truth
    if model == "stages":
        names = ["II", "V", "VIII", "XI", "hatch"][-rng.integers(1, 6) :]
        y0 = {
            f"y0[{name}]": span * pace * share
            for name, share in zip(names, np.sort(rng.uniform(0.1, 1, 5)), strict=False)
        }
        temp_c = np.tile(temps_c, rng.integers(1, 5))
        return (
            np.tile(temp_c, len(names)),
            np.repeat(names, len(temp_c)).astype(object),
            {"a0": m * beta, "alpha": beta, **y0},
        )
    each = max(count // len(temps_c), 8)
    age_d, temp_c = span * np.concatenate([fractions(rng, each) for _ in temps_c]), np.repeat(temps_c, each)
    if model == "temperature":
        return age_d, temp_c, {"l0": l0, "k": k1, "alpha0": decay1 / span / pace, "m": m, "beta": beta}
    if model == "optimum":
        t_opt = np.quantile(temps_c, rng.uniform(0.2, 0.85))
        truth = {
            "l0": l0,
            "k": k1,
            "alpha_opt": decay1 / span,
            "m": rng.uniform(0.05, 0.25) / beta,
            "beta": beta,
            "t_opt": t_opt,
        }
        return age_d, temp_c, truth
    truth = {
        "l0": l0,
        "k1": k1,
        "alpha1": decay1 / switch / pace,
        "k2": k2,
        "alpha2": decay2 / (span - switch) / pace,
    }
    return age_d, temp_c, truth | {"l_star": l0 * np.exp(-k1 * np.expm1(-decay1)), "m": m, "beta": beta}


def feeding_excess(rng: np.random.Generator) -> float:
    """The same for growth from food, whose curve is the package's own."""
    budget = load_feeding_set().budget
    count = int(spread(rng, 8, 200))
    length_mm, temp_c, food = (rng.uniform(*span, count) for span in ((6, 30), (12, 28), (0.05, 1.5)))

    def growth(ln_values: np.ndarray) -> np.ndarray:
        p, q10 = np.exp(ln_values)
        return replace(budget, p=p, q10=q10).growth_per_d(length_mm, temp_c, food)

    truth = np.log([spread(rng, 0.1, 2), rng.uniform(1.3, 4)])
    y = growth(truth) + rng.normal(0, spread(rng, 0.002, 0.06), count)
    theirs = 2 * optimize.least_squares(lambda point: growth(point) - y, truth, xtol=1e-13, ftol=1e-13).cost
    data = Data(length_mm, y, temp_c=temp_c, food_per_d=food)
    return fit_model(Bioenergetics(budget), data, Settings("additive")).rss / theirs - 1


def draw_counts(model: str, rng: np.random.Generator) -> tuple[dict, dict[str, float], Callable]:
    """Return a sheet of counts, the true parameters, and the log likelihood of any others."""
    eggs = int(spread(rng, 10, 300))
    if model == "time-to-event":
        truth = {"median": spread(rng, 0.5, 200), "sigma": spread(rng, 0.05, 0.8)}
        # There are 4 to 12 inspections, which may start late or end early.
        deviates = np.linspace(rng.uniform(-3, -0.5), rng.uniform(0.3, 3), rng.integers(4, 13))
        day = truth["median"] * np.exp(truth["sigma"] * deviates)

        def shares(median: float, sigma: float) -> np.ndarray:
            return np.diff(special.ndtr(np.log(day / median) / sigma), prepend=0, append=1)

        hatched = rng.multinomial(3 * eggs, shares(**truth))
        sheet = {"day": day, "cum_hatched": hatched[:-1].cumsum(), "total": 3 * eggs}
        return sheet, truth, lambda *values: special.xlogy(hatched, shares(*values)).sum()
    truth = {"t_opt": rng.uniform(8, 25), "peak": rng.uniform(0.4, 0.97), "breadth": rng.uniform(1, 3)}
    offsets = np.linspace(rng.uniform(-2.5, -0.8), rng.uniform(0.8, 2.5), rng.integers(5, 10))
    temp_c = np.tile(truth["t_opt"] + truth["breadth"] * offsets, rng.integers(1, 5))
    sheet = {"temp": temp_c}
    if model == "proportion":
        truth, sheet = {"p": rng.uniform(0.05, 0.95)}, {}

    def chance(*values: float) -> np.ndarray:
        if model == "proportion":
            return np.full(len(temp_c), values[0])
        return special.expit(special.logit(values[1]) - ((temp_c - values[0]) / values[2]) ** 2)

    hatched = rng.binomial(eggs, chance(*truth.values()))
    sheet |= {"jar": np.arange(len(temp_c)), "hatched": hatched, "total": eggs}
    return sheet, truth, lambda *values: stats.binom.logpmf(hatched, eggs, chance(*values)).sum()


def count_excess(model: str, rng: np.random.Generator) -> float:
    """SciPy's log likelihood less that at our estimates, over its size."""
    sheet, truth, log_likelihood = draw_counts(model, rng)
    ours = by_key(gz.fit(sheet, model=model), "parameters")
    with np.errstate(all="ignore"):
        theirs = optimize.minimize(
            lambda point: np.nan_to_num(-log_likelihood(*point), nan=1e300),
            list(truth.values()),
            method="Nelder-Mead",
            options={"xatol": 1e-9, "fatol": 1e-10},
        ).fun
    return -log_likelihood(*(ours[name]["estimate"] for name in truth)) / theirs - 1


def excess(model: str, seed: tuple[int, int]) -> float:
    """Our RSS over SciPy's, less 1. Infinite if our fit failed."""
    rng = np.random.default_rng([*seed, MODELS.index(model)])
    try:
        if model == "bioenergetics":
            return feeding_excess(rng)
        return count_excess(model, rng) if model in _OF_COUNTS else curve_excess(model, rng)
    except GompertzError:
        return np.inf


def curve_excess(model: str, rng: np.random.Generator) -> float:
    x, other, truth = draw(model, rng)
    exact, sigma = reference.curve(model, x, other, truth), spread(rng, 0.005, 0.15)
    error = "additive" if rng.random() < 0.25 else "log"
    noise = rng.normal(0, sigma, len(x))
    y = exact * np.exp(noise) if error == "log" else exact + noise * np.median(exact)
    fixed = {"l0": truth["l0"]} if model == "length-weight" else None
    _, theirs, _ = reference.scipy_fit(model, x, other, y, truth, error, fixed)
    return fit_model(get_model(model), as_data(x, other, y), Settings(error)).rss / theirs - 1


def stacked_excess(model: str, seed: tuple[int, int]) -> np.ndarray:
    """The same for 50 groups that are fitted together, each of which has its own curve, rows and noise."""
    rng = np.random.default_rng([*seed, MODELS.index(model), 1])
    x, other, common = draw(model, rng)
    problems, theirs = [], []
    for _ in range(50):
        rows = np.sort(rng.permutation(len(x))[: rng.integers(10, 30) if other is None else None])
        truth = {name: value * rng.lognormal(0, 0.2) for name, value in common.items()}
        own = x[rows], None if other is None else other[rows]
        y = reference.curve(model, *own, truth) * rng.lognormal(0, spread(rng, 0.01, 0.15), len(rows))
        problems.append(checked_problem(get_model(model), as_data(*own, y), Settings()))
        theirs.append(reference.scipy_fit(model, *own, y, truth)[1])
    together = fit_together(problems)
    return np.array(
        [together[one].rss / rss - 1 for one, rss in zip(problems, theirs, strict=True) if one in together]
    )


def main() -> None:
    seeds, checks = [(int(sys.argv[1]) if sys.argv[1:] else 0, n) for n in range(DATA_SETS)], []
    with ProcessPoolExecutor() as pool:
        for model in sys.argv[2:] or MODELS:
            found = np.array(list(pool.map(excess, [model] * DATA_SETS, seeds)))
            good, better = int((found <= TOLERANCE).sum()), int((found < -TOLERANCE).sum())
            worse = np.flatnonzero(~(found <= TOLERANCE))
            misses = "".join(f"; set {n} worse by {found[n]:.1e}" for n in worse)
            checks.append(
                (
                    f"{model}: {good} of {DATA_SETS} no worse, {better} better{misses}",
                    good >= 0.99 * DATA_SETS,
                )
            )
        for model in () if sys.argv[2:] else ("gompertz", "temperature", "stages"):
            found = np.concatenate(list(pool.map(stacked_excess, [model] * 20, seeds)))
            good = int((found <= TOLERANCE).sum())
            checks.append((f"{model}, stacked: {good} of {len(found)} no worse", good >= 0.99 * len(found)))
    report(checks)


if __name__ == "__main__":
    main()
