"""Plain regressions and tests that describe residuals."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.sandwich import FTest, Sandwich, cluster_sums
from gompertz_cli.core.statistics import f_tail, straight_lines, t_tails

_NORMAL_GEARY = math.sqrt(2 / math.pi)
_GEARY_SD = math.sqrt(1 - 3 / math.pi)
# The test of lack of fit holds a number for each cluster at each design point.
_MOST_CELLS = 2_000_000


def shape_test(values: Floats, n: float) -> tuple[float, float, tuple[float, float]]:
    """Return the skewness G1, Geary's kurtosis, and the P of each for `n` independent normal values.

    The test of skewness is that of D'Agostino (1970).
    """
    standard = (values - values.mean()) / values.std()
    size = len(values)
    skewness = float(np.mean(standard**3))
    geary = float(np.abs(standard).mean())
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    w2 = math.sqrt(2 * (beta - 1)) - 1
    scaled = skewness * math.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    of_skewness = math.asinh(scaled * math.sqrt((w2 - 1) / 2)) / math.sqrt(math.log(w2) / 2)
    of_kurtosis = (geary - _NORMAL_GEARY * (1 + 0.25 / n)) * math.sqrt(n) / _GEARY_SD
    first, second = (2 * NormalDist().cdf(-abs(z)) for z in (of_skewness, of_kurtosis))
    return skewness * math.sqrt(size * (size - 1)) / (size - 2), geary, (first, second)


def equal_slopes(points: Sequence[tuple[Floats, Floats]]) -> FTest | None:
    """Test whether several regressions of y on x have one slope, by an analysis of covariance."""
    centred = [(x - x.mean(), y - y.mean()) for x, y in points]
    xx, xy, yy = np.array([(x @ x, x @ y, y @ y) for x, y in centred]).T
    within = float(np.sum(yy - xy**2 / xx))
    common = float(yy.sum() - xy.sum() ** 2 / xx.sum())
    df_between = len(points) - 1
    df_within = sum(len(x) - 2 for x, _ in points)
    if not within > 1e-20 * yy.sum():
        return None
    return FTest.of_squares(max(common - within, 0), df_between, within, df_within)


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
    x = x[known]
    y = y[known]
    n = int(known.sum())
    if n < 3 or np.ptp(x) == 0:
        return Regression(n, np.nan, np.nan, np.nan, expected, np.nan, np.nan, np.nan, np.nan)
    intercept, slope, r_squared = map(float, straight_lines(x, y))
    residuals = y - intercept - slope * x
    size = float(np.linalg.norm(x - x.mean()))
    sigma = float(np.sqrt(residuals @ residuals / (n - 2)))
    df = n - 2.0
    se = sigma / size
    codes = np.zeros(n, np.intp) if cluster is None else level_codes(cluster[known])
    if codes.any():
        sandwich = Sandwich.of_rows(
            np.column_stack([np.full(n, n**-0.5), (x - x.mean()) / size]), residuals, codes, sigma
        )
        se = float(np.linalg.norm(sandwich.covariance_root[1])) / size
        df = sandwich.degrees_of_freedom(np.array([0.0, 1]))
    t = float(np.divide(slope - expected, se))
    return Regression(n, intercept, slope, se, expected, t, df, t_tails(t, df), r_squared)


def ranks(values: Floats) -> Floats:
    """Return the rank of each value. Equal values share the mean of their ranks."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[which]


def correlation(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation, or 0 if either quantity does not vary."""
    if len(first) < 2 or not (np.ptp(first) > 0 and np.ptp(second) > 0):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def rank_correlation(first: Floats, second: Floats) -> float:
    """Return Spearman's correlation over the rows that have both values."""
    known = np.isfinite(first) & np.isfinite(second)
    return correlation(ranks(first[known]), ranks(second[known]))


def level_codes(*factors: Indices) -> Indices:
    """Number the combinations of some factors' levels, from 0 and with no gaps."""
    codes = np.zeros(len(factors[0]), np.int64)
    for factor in factors:
        shifted = factor - factor.min(initial=0)
        codes = codes * (shifted.max(initial=0) + 1) + shifted
        if codes.max(initial=0) < 4 * len(codes):
            # Counting is quicker than sorting.
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        else:
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def level_means(values: Floats, level: Indices) -> Floats:
    """Return, for each row, the mean of the values at its level."""
    return (np.bincount(level, values) / np.maximum(np.bincount(level), 1))[level]


class FactorTest(NamedTuple):
    """The F ratio of a factor, its P, and the share of the variance that it explains beyond chance."""

    f: float
    p_value: float
    share: float


NO_EFFECT = FactorTest(1.0, 1.0, 0.0)


@nan_if_undefined
def factor_test(values: Floats, level: Indices, stratum: Indices) -> FactorTest:
    """Test whether values differ between the levels of a factor, within strata.

    This is a one-way analysis of variance of the values less their stratum's mean. The factor's degrees of
    df are what the strata leave of them, so a factor that follows the strata explains nothing.
    """
    level, stratum = level_codes(level), level_codes(stratum)
    centred = values - level_means(values, stratum)
    cell = level_codes(level, stratum)
    shared = np.bincount(cell)[cell] / np.bincount(level)[level] / np.bincount(stratum)[stratum]
    df_between = float(level.max() + 1 - shared.sum())
    df_within = len(values) - stratum.max() - 1 - df_between
    total = float(centred @ centred)
    between = float(np.sum(level_means(centred, level) ** 2))
    if df_between < 0.5 or df_within < 1 or not total > 1e-20 * float(values @ values):
        return NO_EFFECT
    mean_square = max(total - between, 1e-12 * total) / df_within
    f = between / df_between / mean_square
    return FactorTest(f, f_tail(f, df_between, df_within), (between - df_between * mean_square) / total)


def clustered_factor_test(values: Floats, level: Indices, stratum: Indices, cluster: Indices) -> FactorTest:
    """Test a factor against the differences between clusters. One that lies within them has no effect."""
    level, cluster = level_codes(level), level_codes(cluster)
    cell = level_codes(cluster, level)
    cells, clusters = cell.max() + 1, cluster.max() + 1
    if level.max() + 1 > cells / 2:
        return NO_EFFECT
    first = np.unique(cell, return_index=True)[1]
    means = level_means(values - level_means(values, level_codes(stratum)), cell)[first]
    is_crossed = cells > 1.5 * clusters
    test = factor_test(means, level[first], cluster[first] if is_crossed else np.zeros(cells, np.intp))
    return test._replace(share=factor_test(values, level, stratum).share)


def _of_cluster_means(
    residuals: Floats, sqrt_weights: Floats, point: Indices, basis: Floats, cluster: Indices
) -> FTest | None:
    """Test for lack of fit where each cluster lies at one point, so that the clusters' means are replicates.

    A mean is weighted by its variance, from the scatter both between the clusters and within them.
    """
    weight = np.bincount(cluster, sqrt_weights**2)
    point = point[np.unique(cluster, return_index=True)[1]]
    means = np.bincount(cluster, sqrt_weights * residuals) / weight
    within = np.sum((residuals - sqrt_weights * means[cluster]) ** 2) / max(len(cluster) - len(means), 1)
    spread = np.sum((means - level_means(means, point)) ** 2) / (len(means) - point.max() - 1)
    inverse_sd = (max(spread - np.mean(within / weight), 0) + within / weight) ** -0.5
    design = cluster_sums(basis * sqrt_weights[:, None], cluster, len(means)) * (inverse_sd / weight)[:, None]
    if not np.isfinite(design).all():
        return None
    return lack_of_fit(
        inverse_sd * means - design @ np.linalg.lstsq(design, inverse_sd * means, rcond=None)[0],
        inverse_sd,
        point,
        design,
    )


@nan_if_undefined
def lack_of_fit(
    residuals: Floats, sqrt_weights: Floats, point: Indices, basis: Floats, cluster: Indices | None = None
) -> FTest | None:
    """Test the mean residual at each design point against the scatter of its replicates.

    The residuals and the Jacobian's `basis` are already multiplied by `sqrt_weights`. Without clusters this
    is the classical F test. With them, the replicates are the clusters, which may each span several points.
    The sum of squares is then set against its cluster-robust expectation, with Satterthwaite's degrees of
    df on both sides. The result is None if there are too few points or replicates.
    """
    if cluster is not None and level_codes(cluster, point).max() == level_codes(cluster).max():
        return _of_cluster_means(residuals, sqrt_weights, point, basis, level_codes(cluster))
    points = int(point.max()) + 1
    weight = np.bincount(point, sqrt_weights**2)
    sums = np.bincount(point, sqrt_weights * residuals)
    pure = residuals - sqrt_weights * (sums / weight)[point]
    scaled_means = sums / np.sqrt(weight)
    if cluster is None:
        df_between = points - np.linalg.matrix_rank(basis)
        df_within = float(len(point) - points)
        lack, error = float(scaled_means @ scaled_means), float(pure @ pure)
    else:
        cluster = level_codes(cluster)
        shape = (int(cluster.max()) + 1, points)
        if shape[0] * points > _MOST_CELLS or points**2 > _MOST_CELLS:
            return None
        shares, errors = (
            np.bincount(cluster * points + point, values, shape[0] * points).reshape(shape)
            for values in (sqrt_weights**2 / weight[point], sqrt_weights * pure / np.sqrt(weight)[point])
        )
        replicated = shares.max(axis=0) < 1 - 1e-9
        # A cluster draws its point's mean towards itself, and this undoes that.
        adjusted = (errors / np.sqrt(1 - shares))[:, replicated]
        by_point = cluster_sums(basis * sqrt_weights[:, None], point, points) / np.sqrt(weight)[:, None]
        off_curve = np.eye(replicated.sum()) - by_point[replicated] @ np.linalg.pinv(
            by_point[replicated], 1e-7
        )
        if np.trace(off_curve) < 0.5:
            return None
        adjusted = adjusted @ off_curve
        scaled_means = scaled_means[replicated] @ off_curve
        variances = np.sum(adjusted**2, axis=1)
        df_between = round(float(np.nan_to_num(variances.sum() ** 2 / np.sum((adjusted.T @ adjusted) ** 2))))
        df_within = float(
            variances.sum() ** 2 / np.sum(variances**2) * (1 - shares.max(axis=0)[replicated].mean())
        )
        lack = df_between * float(scaled_means @ scaled_means)
        error = df_within * float(variances.sum())
    if not (df_between >= 1 and df_within >= 1 and error > 1e-12 * lack):
        return None
    return FTest.of_squares(lack, int(df_between), error, df_within)
