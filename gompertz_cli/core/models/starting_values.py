"""Starting values for Gompertz curves, so that the user need give none.

Given the decay rates, the switch and the temperature response, ln L is linear in the other parameters.
So many settings of the first kind are drawn, each is completed by linear regression, and the best for
every switch point or optimum is kept. Methods 1 and 2 of Zweifel and Hunter (1983) supply some of the
decay rates. Both describe `Y = y_inf exp(-k exp(-alpha (X - x0)))`, where x0 is the smallest X.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.laird_form import LairdForm, beta_limit
from gompertz_cli.core.statistics import linear_fits, straight_lines
from gompertz_cli.core.temperature import GompertzFactor


@dataclass(frozen=True)
class PaperStart:
    """Starting values from Method 1 or 2 of Zweifel and Hunter (1983).

    `a` and `b` are the intercept and slope of the method's regression.
    """

    method: str
    x0: float
    a: float
    b: float
    r_squared: float
    y_inf: float
    alpha: float
    k: float

    @property
    def a0(self) -> float:
        return self.k * self.alpha

    @property
    @nan_if_undefined
    def y0(self) -> float:
        return float(self.y_inf * np.exp(-self.k))


def _means(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the distinct values of x, and the mean of ln y at each."""
    levels, which = np.unique(x, return_inverse=True)
    return levels, np.bincount(which, np.log(y)) / np.bincount(which)


def _if_finite(start: PaperStart) -> PaperStart | None:
    return start if np.isfinite([start.y_inf, start.alpha, start.k]).all() else None


@nan_if_undefined
def method_1(x: Floats, y: Floats) -> PaperStart | None:
    """Search for the asymptote that makes `ln|ln(Y / y_inf)|` most linear in X.

    This is eq. 2 of Zweifel and Hunter (1983). It returns None if the data give no answer.
    """
    x, log_y = _means(x, y)
    if len(x) < 3 or np.ptp(log_y) == 0:
        return None
    # Try both sides of the data, because an accelerating curve moves away from its asymptote.
    sides, log_gaps = np.repeat([1.0, -1.0], 40), np.tile(np.linspace(-8, 4, 40), 2)
    width = 0.4
    for _ in range(4):
        log_limits = np.where(sides > 0, log_y.max(), log_y.min()) + sides * np.ptp(log_y) * np.exp(log_gaps)
        a, b, r_squared = straight_lines(x - x[0], np.log(np.abs(log_limits[:, None] - log_y)))
        best = int(np.argmax(np.nan_to_num(r_squared)))
        side = sides[best]
        sides, log_gaps = np.full(21, side), log_gaps[best] + np.linspace(-width, width, 21)
        width /= 10
    y_inf, k = np.exp(log_limits[best]), side * np.exp(a[best])
    return _if_finite(PaperStart("Method 1", x[0], a[best], b[best], r_squared[best], y_inf, -b[best], k))


@nan_if_undefined
def method_2(x: Floats, y: Floats) -> PaperStart | None:
    """Regress `ln Y(x + 1)` on `ln Y(x)`, after interpolating to evenly spaced X.

    This is eqs. 3 to 3c of Zweifel and Hunter (1983). It returns None if the data give no answer.
    """
    x, log_y = _means(x, y)
    if len(x) < 3:
        return None
    even_x, step = np.linspace(x[0], x[-1], len(x)), (x[-1] - x[0]) / (len(x) - 1)
    log_y = np.interp(even_x, x, log_y)
    a, b, r_squared = (float(value) for value in straight_lines(log_y[:-1], log_y[1:]))
    alpha, log_limit = -np.log(b) / step, np.divide(a, 1 - b)
    k = float(np.mean((log_limit - log_y) * np.exp(alpha * (even_x - x[0]))))
    return _if_finite(PaperStart("Method 2", x[0], a, b, r_squared, np.exp(log_limit), alpha, k))


def paper_starts(x: Floats, y: Floats) -> list[PaperStart]:
    """Apply both methods to the positive y, leaving out a method that has no answer for these data."""
    x, y = x[y > 0], y[y > 0]
    return [start for start in (method_1(x, y), method_2(x, y)) if start]


_STRATA = 32


def _responses(
    form: LairdForm,
    temp_c: Floats,
    known: Mapping[str, float],
    t_ref_c: float | None,
    position: Floats,
    rng: np.random.Generator,
) -> list[Floats]:
    """Draw random values of the temperature factor's slope, beta and optimum, each as a column."""
    shape, range_c = position.shape, max(float(np.ptp(temp_c)), 1.0)
    limit = beta_limit(temp_c, t_ref_c)
    beta = np.clip(rng.normal(0.5, 1.5, shape) / range_c, -limit / 2, limit / 2)
    beta = np.full(shape, known["beta"]) if "beta" in known else beta
    # Most slopes give a Q10 that is usual in living things. The rest come from a much wider distribution.
    usual = rng.random(shape) < 0.7
    slope = np.where(usual, rng.uniform(0.0, 0.25, shape), rng.normal(0, 3, shape) / range_c)
    if t_ref_c is not None:
        slope = slope * np.exp(beta * (np.mean(temp_c) - t_ref_c))
    if form.optimum:
        slope = np.abs(slope)
    if "m" in known:
        beta = np.copysign(beta, known["m"]) if form.optimum and "beta" not in known else beta
        slope = known["m"] * beta
    if not form.optimum:
        return [slope, beta]
    optimum_c = temp_c.min() + position * np.ptp(temp_c)
    return [slope, beta, np.full(shape, known["t_opt"]) if "t_opt" in known else optimum_c]


def _decay_rates(span_d: Floats, rng: np.random.Generator) -> Floats:
    """Draw decay rates that range from mildly accelerating growth to a curve that levels off at once."""
    return np.sinh(rng.uniform(-2.0, 3.8, span_d.shape)) / np.maximum(span_d, 1e-12)


def laird_starts(
    form: LairdForm, data: Data, known: Mapping[str, float], t_ref_c: float | None, rng: np.random.Generator
) -> Floats:
    """Return starting kernels for a Laird-Gompertz model, one per column, using any `known` values."""
    has_corner = form.two_cycles or form.optimum
    strata, each = (_STRATA, 48) if has_corner else (8, 48 if form.thermal else 8)
    count = strata * each
    position = ((np.arange(count) // each + rng.random(count)) / strata)[:, None]
    response: list[Floats] = []
    thermal_d: Numeric = np.broadcast_to(data.x, (count, len(data)))
    if data.temp_c is not None:
        response = _responses(form, data.temp_c, known, t_ref_c, position, rng)
        reference_c = response[2] if form.optimum else t_ref_c
        thermal_d = data.x * GompertzFactor(response[0], response[1], reference_c, form.optimum)(data.temp_c)
    ordered_d = np.sort(thermal_d, axis=1)
    youngest_d, oldest_d = ordered_d[:, :1], ordered_d[:, -1:]
    switch_d = oldest_d
    if form.two_cycles:
        # Place the switch by rank among the distinct times, so that a densely sampled cycle gets its share.
        rank = np.cumsum(np.diff(ordered_d, axis=1) > 0, axis=1)
        above = np.minimum((rank <= position * rank[:, -1:]).sum(axis=1, keepdims=True) + 1, len(data) - 1)
        low_d, high_d = (np.take_along_axis(ordered_d, above - back, axis=1) for back in (1, 0))
        switch_d = low_d + rng.uniform(0.05, 0.95, position.shape) * (high_d - low_d)
        switch_d = np.full_like(switch_d, known["t_star"]) if "t_star" in known else switch_d
    alphas = [_decay_rates(switch_d - youngest_d, rng), _decay_rates(oldest_d - switch_d, rng) / 2]
    alphas[0] = np.minimum(alphas[0], 5 / np.maximum(youngest_d, 1e-12))
    # Seed some draws with Zweifel and Hunter's methods, applied to the last cycle.
    for row in range(0, count, max(each, count // 4)):
        last = thermal_d[row] >= (switch_d[row] if form.two_cycles else 0)
        for offset, start in enumerate(paper_starts(thermal_d[row][last], data.y[last])):
            alphas[form.two_cycles][row + offset] = start.alpha
    for index, (_, name) in enumerate(form.cycles):
        if name in known:
            alphas[index] = np.full_like(switch_d, known[name])

    early_d = np.minimum(thermal_d, switch_d)
    columns = [1.0, decay.integral(alphas[0], early_d - youngest_d)]
    if form.two_cycles:
        columns.append(decay.integral(alphas[1], thermal_d - early_d))
    (level, rate, *later), rss = linear_fits(columns, np.log(data.y), data.weight)
    alpha, from_d = alphas[0][:, 0], youngest_d[:, 0]
    rate = rate * np.exp(alpha * from_d)
    kernel = [level - rate * decay.integral(alpha, from_d), rate, alpha]
    if form.two_cycles:
        kernel += [later[0], alphas[1][:, 0], switch_d[:, 0]]
    kernels = np.array([*kernel, *(column[:, 0] for column in response)])
    ranked = np.argsort(np.nan_to_num(rss, nan=np.inf).reshape(strata, each), axis=1)
    best = ranked[:, : 3 if has_corner else 2]
    return kernels[:, (best + each * np.arange(strata)[:, None]).ravel()]
