"""Plain regressions and tests that describe residuals."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.distributions import f_tail, t_tails
from gompertz_cli.core.sandwich import FTest, Sandwich
from gompertz_cli.core.statistics import straight_lines

_NORMAL_GEARY, _GEARY_SD = math.sqrt(2 / math.pi), math.sqrt(1 - 3 / math.pi)


def shape_test(values: Floats, n: float) -> tuple[float, float, tuple[float, float]]:
    """Return the skewness G1, Geary's kurtosis, and the P of each for `n` independent normal values.

    The test of skewness is that of D'Agostino (1970).
    """
    standard, size = (values - values.mean()) / values.std(), len(values)
    skewness, geary = float(np.mean(standard**3)), float(np.abs(standard).mean())
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2, scaled = math.sqrt(2 * (beta - 1)) - 1, skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    of_skewness = math.asinh(scaled * math.sqrt((w2 - 1) / 2)) / math.sqrt(math.log(w2) / 2)
    of_kurtosis = (geary - _NORMAL_GEARY * (1 + 0.25 / n)) * math.sqrt(n) / _GEARY_SD
    first, second = (2 * NormalDist().cdf(-abs(z)) for z in (of_skewness, of_kurtosis))
    return skewness * math.sqrt(size * (size - 1)) / (size - 2), geary, (first, second)


def equal_slopes(points: Sequence[tuple[Floats, Floats]]) -> FTest | None:
    """Test whether several regressions of y on x have one slope, by an analysis of covariance."""

    centred = [(x - x.mean(), y - y.mean()) for x, y in points]
    xx, xy, yy = np.array([(x @ x, x @ y, y @ y) for x, y in centred]).T
    within, common = float(np.sum(yy - xy**2 / xx)), float(yy.sum() - xy.sum() ** 2 / xx.sum())
    df_between, df_within = len(points) - 1, sum(len(x) - 2 for x, _ in points)
    if not within > 1e-20 * yy.sum():
        return None
    f = max(common - within, 0) / df_between / (within / df_within)
    return FTest(f, df_between, df_within, f_tail(f, df_between, df_within))


class Regression(NamedTuple):
    """A straight line, and the t test of its slope against `expected`."""

    n: int
    intercept: float
    slope: float
    se: float
    expected: float
    t: float
    df: float
    p_value: float
    r_squared: float


@nan_if_undefined
def regress(x: Floats, y: Floats, expected: float, cluster: Indices | None = None) -> Regression:
    """Regress y on x, leaving out any row that is not finite. The slope's error allows for any clusters."""

    known = np.isfinite(x) & np.isfinite(y)
    x, y, n = x[known], y[known], int(known.sum())
    if n < 3 or np.ptp(x) == 0:
        return Regression(n, np.nan, np.nan, np.nan, expected, np.nan, np.nan, np.nan, np.nan)
    intercept, slope, r_squared = map(float, straight_lines(x, y))
    residuals, size = y - intercept - slope * x, float(np.linalg.norm(x - x.mean()))
    sigma, freedom = float(np.sqrt(residuals @ residuals / (n - 2))), n - 2.0
    se = sigma / size
    if cluster is not None and (which := np.unique(cluster[known], return_inverse=True)[1]).any():
        sandwich = Sandwich.of_rows(
            np.column_stack([np.full(n, n**-0.5), (x - x.mean()) / size]), residuals, which
        )
        se = float(np.linalg.norm(sandwich.root(sigma)[1])) / size
        freedom = sandwich.degrees_of_freedom(np.array([0.0, 1]))
    t = float(np.divide(slope - expected, se))
    return Regression(n, intercept, slope, se, expected, t, freedom, t_tails(t, freedom), r_squared)
