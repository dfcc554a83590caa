"""Starting values for Gompertz curves, by Methods 1 and 2 of Zweifel and Hunter (1983).

Both describe `Y = y_inf exp(-k exp(-alpha (X - x0)))`, where x0 is the smallest X.
"""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.statistics import straight_lines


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
    sides = np.repeat([1.0, -1.0], 40)
    log_gaps = np.tile(np.linspace(-8, 4, 40), 2)
    width = 0.4
    for _ in range(4):
        log_limits = np.where(sides > 0, log_y.max(), log_y.min()) + sides * np.ptp(log_y) * np.exp(log_gaps)
        a, b, r_squared = straight_lines(x - x[0], np.log(np.abs(log_limits[:, None] - log_y)))
        best = int(np.argmax(np.nan_to_num(r_squared)))
        side = sides[best]
        sides = np.full(21, side)
        log_gaps = log_gaps[best] + np.linspace(-width, width, 21)
        width /= 10
    y_inf = np.exp(log_limits[best])
    k = side * np.exp(a[best])
    return _if_finite(PaperStart("Method 1", x[0], a[best], b[best], r_squared[best], y_inf, -b[best], k))


@nan_if_undefined
def method_2(x: Floats, y: Floats) -> PaperStart | None:
    """Regress `ln Y(x + 1)` on `ln Y(x)`, after interpolating to evenly spaced X.

    This is eqs. 3 to 3c of Zweifel and Hunter (1983). It returns None if the data give no answer.
    """
    x, log_y = _means(x, y)
    if len(x) < 3:
        return None
    even_x = np.linspace(x[0], x[-1], len(x))
    step = (x[-1] - x[0]) / (len(x) - 1)
    log_y = np.interp(even_x, x, log_y)
    a, b, r_squared = (float(value) for value in straight_lines(log_y[:-1], log_y[1:]))
    alpha = -np.log(b) / step
    log_limit = np.divide(a, 1 - b)
    k = float(np.mean((log_limit - log_y) * np.exp(alpha * (even_x - x[0]))))
    return _if_finite(PaperStart("Method 2", x[0], a, b, r_squared, np.exp(log_limit), alpha, k))


def paper_starts(x: Floats, y: Floats) -> list[PaperStart]:
    """Apply both methods to the positive y, leaving out a method that has no answer for these data."""
    x, y = x[y > 0], y[y > 0]
    return [start for start in (method_1(x, y), method_2(x, y)) if start]


def beta_limit(temp_c: Floats, t_ref_c: float | None) -> float:
    """Return the bound on |beta|, beyond which the response is a step, or overflows at t_ref."""
    distance_c = 0.0 if t_ref_c is None else abs(float(np.mean(temp_c)) - t_ref_c)
    return 1 / max(float(np.ptp(temp_c)) / 16, distance_c / 6, 0.25)
