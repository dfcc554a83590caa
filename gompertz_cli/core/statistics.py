"""Student's t, F and Tukey's range, and small pieces of statistics that several analyses share.

SciPy has the distributions, but loading it takes longer than a whole small fit.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, as_number, nan_if_undefined
from gompertz_cli.errors import InputError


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


@lru_cache(maxsize=8)
def _range_tail(groups: int) -> tuple[Floats, Floats]:
    """Tabulate the chance that so many normal values span more than w, as `ln chance + w² / 4`."""
    step = 0.05
    spans = np.arange(401)
    largest = np.arange(-160, 360, 4)
    below = np.array([math.erfc(-z * step / math.sqrt(2)) / 2 for z in range(-560, 360)])
    with np.errstate(divide="ignore"):
        log_within = np.log1p(-below[560 + largest - spans[:, None]] / below[560 + largest])
    density = groups * np.exp(-((largest * step) ** 2) / 2) * below[560 + largest] ** (groups - 1)
    tail = -np.expm1((groups - 1) * log_within) @ density * 4 * step / math.sqrt(2 * math.pi)
    span = np.asarray(spans * step, float)
    return span, np.log(tail) + span**2 / 4


@lru_cache(maxsize=8)
def _modulus_tail(groups: int) -> tuple[Floats, Floats]:
    """Tabulate the same for the largest of as many independent differences as there are pairs."""
    span = np.linspace(1e-9, 20, 401)
    of_pair = np.array([math.erfc(w / 2) for w in span])
    return span, np.log(-np.expm1(math.comb(groups, 2) * np.log1p(-of_pair))) + span**2 / 4


def tukey_tail(t: float, groups: int, degrees_of_freedom: float, is_pooled: bool = True) -> float:
    """Return the chance that the largest t between any two of so many like groups is above this.

    Unless the variance `is_pooled`, each pair has its own, and this is the test T3 of Dunnett (1980).
    """
    df = degrees_of_freedom
    if groups == 2:
        return t_tails(t, df)
    # The integral is over the logarithm of the estimated SD, about the peak of what is integrated.
    width = 1 / math.sqrt(df)
    offsets = np.linspace(-6 * width - 25 / df, 5 * width, 400)
    log_sd = offsets - math.log1p(t * t / df) / 2

    def density(log_sd: Floats) -> Floats:
        return np.exp(df * (log_sd - np.expm1(2 * log_sd) / 2))

    span = math.sqrt(2) * t * np.exp(log_sd)
    tail = np.exp(np.interp(span, *(_range_tail if is_pooled else _modulus_tail)(groups)) - span**2 / 4)
    return min(float(density(log_sd) @ tail / density(offsets).sum()), 1.0)


def tukey_critical(tail: float, groups: int, degrees_of_freedom: float, is_pooled: bool = True) -> float:
    """Return the t at which `tukey_tail` has this value, by the secant method from Bonferroni's bound."""
    pairs = groups * (groups - 1) / 2
    t, last_t = t_critical(tail, degrees_of_freedom), t_critical(tail / pairs, degrees_of_freedom)
    last_gap = math.log(tukey_tail(last_t, groups, degrees_of_freedom, is_pooled) / tail)
    for _ in range(50):
        gap = math.log(tukey_tail(t, groups, degrees_of_freedom, is_pooled) / tail)
        if abs(gap) < 1e-8 or gap == last_gap:
            break
        t, last_t, last_gap = t * (last_t / t) ** (gap / (gap - last_gap)), t, gap
    return t


@nan_if_undefined
def log_normal_tail(z: Floats) -> Floats:
    """Return ln of the chance that a standard normal value is above z."""
    smaller = np.asarray(np.frompyfunc(math.erfc, 1, 1)(np.abs(z) / math.sqrt(2)), float) / 2
    # Far out, the chance itself underflows.
    asymptotic = -(z**2) / 2 - np.log(z * math.sqrt(2 * math.pi)) - 1 / z**2
    return np.where(z < 0, np.log1p(-smaller), np.where(z < 35, np.log(smaller), asymptotic))


def log_choose(total: int, chosen: int) -> float:
    """Return ln of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)


def check_level(level: float, name: str = "level") -> float:
    """Return a confidence level, or raise `InputError` if it is not a share, as 95 is not."""
    if not 0 < as_number(level, name) < 1:
        raise InputError(f"{name}: {level:g} is not between 0 and 1. For 95% intervals, write 0.95.")
    return level


def t_quantile(level: float, degrees_of_freedom: float) -> float:
    """Return the critical value of Student's t for a two-sided interval at `level` (0 to 1)."""
    return t_critical(1 - check_level(level), float(degrees_of_freedom))


def percentile_limits(draws: Floats, level: float) -> Floats:
    """Return the limits of the central interval at `level` (0 to 1), for each column of draws."""
    return np.quantile(draws, [(1 - check_level(level)) / 2, (1 + level) / 2], axis=0)


def akaike_weights(aicc: Sequence[float]) -> tuple[Floats, Floats]:
    """Return each model's AICc above the lowest, and its Akaike weight. NaN stays NaN."""
    values = np.array(aicc, dtype=float)
    if np.isnan(values).all():
        return values, values
    delta = values - np.nanmin(values)
    return delta, np.exp(-delta / 2) / np.nansum(np.exp(-delta / 2))


def overdispersed(chi_square: float, degrees_of_freedom: float) -> bool:
    """Return whether a chi-square statistic lies more than four standard deviations above its mean."""
    return bool(chi_square > degrees_of_freedom + 4 * np.sqrt(2 * degrees_of_freedom))


def mean_over_median(sigma: float) -> float:
    """Return `exp(sigma² / 2)`, the log-normal mean over its median, as in Zweifel and Lasker (1976)."""
    return float(np.exp(sigma**2 / 2))


def straight_lines(x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the intercept, slope and R² of the regression of each row of y on x. R² is NaN if y is flat."""
    dx = x - x.mean()
    dy = y - y.mean(axis=-1, keepdims=True)
    slope = (dy @ dx) / (dx @ dx)
    with np.errstate(invalid="ignore"):
        return y.mean(axis=-1) - slope * x.mean(), slope, slope**2 * (dx @ dx) / (dy**2).sum(axis=-1)


def linear_fits(columns: list[Numeric], y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Solve weighted least squares for a stack of designs. Return a row for each coefficient, and the RSS."""
    design = np.stack(np.broadcast_arrays(*columns), axis=1) * np.sqrt(weights)
    target = y * np.sqrt(weights)
    usable = np.isfinite(design).all(axis=(1, 2))
    design[~usable] = 0
    size = np.sqrt((design**2).sum(axis=2))
    size[size == 0] = 1
    design /= size[:, :, None]
    normal = design @ design.transpose(0, 2, 1) + 1e-12 * np.eye(len(columns))
    solved = np.linalg.solve(normal, (design @ target)[:, :, None])
    rss = (((solved * design).sum(axis=1) - target) ** 2).sum(axis=1)
    return (solved[:, :, 0] / size).T, np.where(usable, rss, np.inf)


@nan_if_undefined
def share_limits(sums: Floats, squares: Floats, level: float) -> tuple[Floats, Floats]:
    """Return Wilson's limits for each class's share of a weighted sample.

    `sums` and `squares` add up the weights in each class, and their squares. Each share's sample size is the
    one that gives a binomial share the variance of this ratio.
    """
    share = sums / sums.sum()
    total = sums.sum()
    variance = (squares * (1 - share) ** 2 + (squares.sum() - squares) * share**2) / total**2
    size = np.where(variance > 0, share * (1 - share) / variance, total**2 / squares.sum())
    spread = t_quantile(level, np.inf) ** 2 / size
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    return (share + spread / 2 - half) / (1 + spread), (share + spread / 2 + half) / (1 + spread)
