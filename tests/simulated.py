"""Simulated data sets for every model, each from a design that determines it well."""

from statistics import NormalDist

import numpy as np

from gompertz_cli.core.models.base import Data
from tests import reference

_AGES = np.linspace(0.5, 40, 30)
_TEMPS = np.repeat([11.0, 14, 17, 20, 23], 12)
_STAGED = np.tile([10.0, 12.5, 15, 17.5, 20, 22.5], 3), np.repeat(["III", "VIII", "hatch"], 6).astype(object)
_NUMBERED = _STAGED[0], np.repeat(["III", "VIII", "XI"], 6).astype(object)
_PAST_OPTIMUM = np.tile(np.linspace(8, 30, 9), 3), np.full(27, "hatch", dtype=object)
_Y0 = {"y0[III]": 1.5, "y0[VIII]": 5.0, "y0[hatch]": 7.0}
_YOLK_SAC = np.tile(np.linspace(0, 5, 12), 5), _TEMPS
_REARING = (
    np.tile([0, 0.3, 0.6, 1, 1.5, 2.2, 3, 4.5, 7, 10, 14, 19, 25, 32, 40, 50], 4),
    np.repeat([12.0, 15, 18, 21], 16),
)

# Each is x, any second predictor (temperature or stage), and the true parameters.
DESIGNS = {
    "gompertz": (_AGES, None, {"l0": 3.0, "a0": 0.15, "alpha": 0.06}),
    "two-cycle": (
        np.r_[np.linspace(0, 5.6, 15), np.linspace(6.7, 50, 25)],
        None,
        {"l0": 2.5, "a1": 0.45, "alpha1": 0.9, "a2": 0.1, "alpha2": 0.045, "t_star": 6.2},
    ),
    "temperature": (*_YOLK_SAC, {"l0": 3.0, "k": 0.9, "alpha0": 0.25, "m": 2.5, "beta": 0.09}),
    "optimum": (
        np.tile(np.linspace(0, 5, 10), 7),
        np.repeat([10.0, 12, 14, 16, 20, 22, 24], 10),
        {"l0": 3.0, "k": 0.9, "alpha_opt": 1.2, "m": 0.7, "beta": 0.15, "t_opt": 17.7},
    ),
    "two-cycle-temperature": (
        *_REARING,
        {
            "l0": 2.2,
            "k1": 0.7,
            "alpha1": 0.35,
            "k2": 2.3,
            "alpha2": 0.016,
            "l_star": 4.36,
            "m": 2.7,
            "beta": 0.08,
        },
    ),
    "stages": (*_STAGED, {"a0": 0.21, "alpha": 0.08, **_Y0}),
    "arrhenius": (*_STAGED, {"b": 11000.0, **_Y0}),
    "log-linear": (*_STAGED, {"b": -0.13, **_Y0}),
    "power": (np.tile([3.0, 5, 8, 11, 14, 18], 3), None, {"a": 1200.0, "b": 1.4, "t0": -2.0}),
    "schoolfield": (*_PAST_OPTIMUM, {"r": 0.1, "e": 0.8, "eh": 4.0, "th": 25.0}),
    "stage-line": (*_NUMBERED, {"a": -11.0, "b": 16.0, "a0": 0.21, "alpha": 0.08}),
    "stage-log-line": (*_NUMBERED, {"a": 2.9, "b": 0.2, "a0": 0.21, "alpha": 0.08}),
    "linear": (_AGES, None, {"l0": 3.0, "rate": 0.5}),
    "exponential": (_AGES, None, {"l0": 3.0, "a0": 0.05}),
    "von-bertalanffy": (_AGES, None, {"l_inf": 30.0, "k": 0.06, "t0": -2.0}),
    "logistic": (_AGES, None, {"l_inf": 30.0, "k": 0.15, "t_i": 14.0}),
    "richards": (_AGES, None, {"l_inf": 30.0, "k": 0.2, "t_i": 16.0, "nu": 1.8}),
    "length-weight": (
        np.geomspace(4, 35, 40),
        None,
        {"w0": 0.02, "k_w": 9.0, "k_l": 2.4, "r": 0.7, "l0": 4.0},
    ),
    "allometric": (np.geomspace(4, 35, 20), None, {"a": 2e-4, "b": 3.4}),
}
PAPER_MODELS = ("gompertz", "two-cycle", "temperature", "optimum", "two-cycle-temperature", "stages")


def as_data(x, other, y):
    return (
        Data(x, y, stage=other) if other is not None and other.dtype == object else Data(x, y, temp_c=other)
    )


def simulate(model, rng, sigma=0.02):
    """The data, the second predictor and the true parameters. Errors are log-normal."""
    x, other, truth = DESIGNS[model]
    y = reference.curve(model, x, other, truth) * np.exp(rng.normal(0, sigma, len(x)))
    return as_data(x, other, y), other, truth


def simulate_about_truth(model, rng, sigma=0.02, error="log"):
    """The same, with errors that leave the least-squares estimates at the truth on any seed.

    The errors are made orthogonal to the curve's derivatives, and are then given their expected size.
    """
    x, other, truth = DESIGNS[model]

    def curve(**changed):
        values = reference.curve(model, x, other, truth | changed)
        return np.log(values) if error == "log" else values

    jacobian = np.column_stack(
        [
            curve(**{name: 1.000001 * value}) - curve(**{name: 0.999999 * value})
            for name, value in truth.items()
        ]
    )
    sd = np.ones(len(x)) if error == "log" else curve()
    errors = sd * rng.normal(size=len(x))
    errors -= jacobian @ np.linalg.lstsq(jacobian, errors)[0]
    y = curve() + errors * sigma * np.linalg.norm(sd) / np.linalg.norm(errors)
    return as_data(x, other, np.exp(y) if error == "log" else y), other, truth


def normal_scores(count):
    """Scatter that no diagnostic should object to, as random errors sometimes would.

    These are the quantiles of the standard normal. The golden ratio orders them, with no trend and no runs.
    """
    ranks = np.argsort(np.argsort((0.5 + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1))
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in ranks])


INCUBATION = {"a0": 0.21, "alpha": 0.08, "sigma": 0.08}
INCUBATION |= {"y0[II]": 1.0, "y0[III]": 2.2, "y0[IV]": 3.0, "y0[V]": 5.0, "y0[hatch]": 7.0}


def incubation(
    rng, truth=INCUBATION, temps_c=(11, 14, 17, 20), samples=20, eggs=40, sample_sd=0.0, jars=1, jar_sd=0.0
):
    """Eggs staged in samples of uneven size until all have hatched. Samples and jars may differ in rate."""
    names = ["I", *(name[3:-1] for name in truth if name.startswith("y0"))]
    entries_d, columns = [truth[f"y0[{name}]"] for name in names[1:]], []
    for jar, temp_c in enumerate(np.repeat(temps_c, jars)):
        rate, own = (
            reference.factor(temp_c, truth["a0"] / truth["alpha"], truth["alpha"]),
            rng.normal(0, jar_sd),
        )
        for time_d in (np.arange(samples) + rng.uniform(0.2, 1)) * 1.25 * entries_d[-1] / rate / samples:
            speeds = rng.lognormal(
                own + rng.normal(0, sample_sd), truth["sigma"], rng.integers(eggs // 2, 2 * eggs)
            )
            counts = np.bincount(np.searchsorted(entries_d, time_d * rate * speeds))
            columns += [(jar, temp_c, time_d, names[at], count) for at, count in enumerate(counts) if count]
    found = dict(
        zip(("jar", "temp", "time", "stage", "count"), map(np.array, zip(*columns, strict=True)), strict=True)
    )
    return found if jars > 1 else {name: column for name, column in found.items() if name != "jar"}
