"""Tail areas and quantiles of Student's t and of F.

SciPy has these, but loading it takes longer than a whole small fit.
"""

import math
from functools import lru_cache
from statistics import NormalDist


def _log_beta(a: float, b: float) -> float:
    small, large = sorted((a, b))
    if large < 100:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)

    # Stirling's series keeps the digits that the difference of two large lgammas loses.
    def rest(x: float) -> float:
        return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x

    total = large + small
    ratio = (large - 0.5) * math.log1p(small / large) + small * (math.log(total) - 1)
    return math.lgamma(small) - ratio + rest(large) - rest(total)


def _incomplete_beta(a: float, b: float, odds: float) -> float:
    """Return the regularised incomplete beta function at `odds / (1 + odds)`, by its continued fraction."""
    if odds > (a + 1) / (b + 1):
        return 1 - _incomplete_beta(b, a, 1 / odds)
    if odds == 0:
        return 0.0
    x = odds / (1 + odds)
    value = 1.0
    above = 1.0
    below = 0.0
    for step in range(1, 100_000):
        m = step // 2
        term = x * (-(a + m) * (a + b + m) if step % 2 else m * (b - m)) / ((a + step - 1) * (a + step))
        above = (1 + term / above) or 1e-300
        below = 1 / ((1 + term * below) or 1e-300)
        value *= above * below
        if step % 2 and abs(above * below - 1) < 1e-15:
            break
    return math.exp(-a * math.log1p(1 / odds) - b * math.log1p(odds) - _log_beta(a, b)) / (a * value)


def f_tail(f: float, df_between: float, df_within: float) -> float:
    """Return the chance that F is this large or larger."""
    if not (f >= 0 and df_between > 0 and df_within > 0):
        return math.nan
    return (
        _incomplete_beta(
            float(df_within) / 2, float(df_between) / 2, float(df_within) / float(df_between * f)
        )
        if f
        else 1.0
    )


def t_tails(t: float, degrees_of_freedom: float) -> float:
    """Return the two-sided P of Student's t."""
    t = abs(float(t))
    return (
        math.erfc(t / math.sqrt(2))
        if degrees_of_freedom == math.inf
        else f_tail(t * t, 1, degrees_of_freedom)
    )


@lru_cache(maxsize=1024)
def t_critical(tails: float, degrees_of_freedom: float) -> float:
    """Return the t whose two-sided P is `tails`, by Newton's method on the logarithms of both."""
    t = -NormalDist().inv_cdf(tails / 2)
    df = float(degrees_of_freedom)
    if not 0 < df < 1e6:
        return (
            t + (t**3 + t) / (4 * df) + (5 * t**5 + 16 * t**3 + 3 * t) / (96 * df * df)
            if df > 0
            else math.nan
        )
    for _ in range(100):
        area = t_tails(t, df)
        log_density = -(df + 1) / 2 * math.log1p(t * t / df) - math.log(df) / 2 - _log_beta(df / 2, 0.5)
        step = math.log(area / tails) * area / (2 * t * math.exp(log_density))
        if not step + math.log(t) < 300:
            return math.inf
        t *= math.exp(step)
        if abs(step) < 1e-9:
            break
    return t


def log_choose(total: int, chosen: int) -> float:
    """Return ln of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
