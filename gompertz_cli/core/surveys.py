"""The mean density of a survey, from patchy tows, by stratum and over all strata."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Numeric, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import heavy_tailed, satterthwaite
from gompertz_cli.core.estimates import margin_of_error

MEAN, DELTA = ESTIMATORS = ("mean", "delta")
# With fewer degrees of freedom than this, an upper limit on a log scale is astronomical.
_LEAST_DF = 2.0
_NEIGHBOURS = 4
_MOST_EGGS = 30


@nan_if_undefined
def patchy_limits(value: Numeric, cv: Numeric, level: float, lower_df: float, upper_df: float) -> Floats:
    """Return the lower and upper limits of an abundance on a log scale, each with its degrees of freedom.

    A survey that missed the densest patches has both a low mean and a low variance. So the upper limit takes
    Student's t with fewer degrees of freedom, by the rule `heavy_tailed`.
    """
    log_sd = np.sqrt(np.log1p(np.square(cv)))
    below = margin_of_error(log_sd, level, lower_df)
    above = margin_of_error(log_sd, level, min(max(upper_df, _LEAST_DF), lower_df))
    return np.array([value * np.exp(-below), value * np.exp(above)])


def on_sphere(latitude: Floats, longitude: Floats) -> Floats:
    """Return positions in degrees as points on a sphere of radius 1, with a row for each."""
    north, east = np.radians([latitude, longitude])
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


class SurveyDesign(NamedTuple):
    """The area that each tow stands for, its stratum, and the independent unit that it belongs to.

    If the weights come from the tows' positions, `places` has those as points on a sphere.
    """

    weight: Floats
    stratum: Indices
    cluster: Indices
    places: Floats | None = None

    def deviations(self, influence: Floats) -> Floats:
        """Centre each unit's influences (columns), and scale them so that the squares sum to the variance.

        They are centred in the unit's stratum or, for single tows with places, among its neighbours.
        """
        first = np.unique(self.cluster, return_index=True)[1]
        if self.places is not None and len(first) == len(self.weight) > _NEIGHBOURS:
            weight = self.weight[first, None]
            return weight * neighbour_residuals(influence / weight, self.places[first])
        stratum = self.stratum[first]
        counts = np.bincount(stratum)[stratum, None]
        # A tow that stands for more of the area is expected to have more of its stratum's influence.
        share = 1 / counts
        if len(first) == len(self.weight):
            share = (self.weight / np.bincount(self.stratum, self.weight)[self.stratum])[first, None]
        sums = np.array([np.bincount(stratum, column)[stratum] for column in influence.T]).T
        centred = (influence - share * sums) * np.sqrt(counts / np.maximum(counts - 1, 1))
        return np.where(counts > 1, centred, influence)


def neighbour_residuals(values: Floats, places: Floats) -> Floats:
    """Return each tow's values (rows) less the mean of its nearest neighbours, scaled to one tow's variance.

    Weights by area remove the differences between regions from a mean. So its error is only that between
    nearby tows, as in the local variance of Stevens and Olsen (2003).
    """
    from scipy.spatial import KDTree

    nearest = KDTree(places).query(places, _NEIGHBOURS + 1)[1]
    # Among tows at one place, a tow may not come first in its own list, or at all.
    is_self = nearest == np.arange(len(places))[:, None]
    others = np.take_along_axis(nearest, np.argsort(is_self, axis=1, kind="stable"), axis=1)[:, :-1]
    return (values - values[others].mean(axis=1)) * np.sqrt(_NEIGHBOURS / (_NEIGHBOURS + 1))


class Mean(NamedTuple):
    """A mean over `n` tows, of which some were `positive`. `deviations` are each tow's part in its error."""

    n: int
    positive: int
    value: float
    se: float
    degrees_of_freedom: float
    deviations: Floats

    def limits(self, level: float) -> Floats:
        if not self.value > 0 or not self.se >= 0:
            return np.array([0 if self.value == 0 else np.nan, np.nan])
        return patchy_limits(
            self.value, self.se / self.value, level, self.degrees_of_freedom, heavy_tailed(self.deviations)
        )


def _pennington_g(count: int, t: float) -> float:
    term = t * (count - 1) / count
    total = 1.0
    j = 1
    while abs(term) > 1e-15 * total:
        total, j = total + term, j + 1
        term *= t * (count - 1) ** 2 / (count * (count + 2 * j - 3) * j)
    return total


def _delta_lognormal(values: Floats) -> tuple[float, float]:
    """Return the mean and its variance by Pennington (1983), for two or more positive tows."""
    logs = np.log(values[values > 0])
    n = len(values)
    m = len(logs)
    level = np.exp(logs.mean())
    variance = float(logs.var(ddof=1))
    g = _pennington_g(m, variance / 2)
    g_of_variance = _pennington_g(m, variance * (m - 2) / (m - 1))
    return m / n * level * g, max(m / n * level**2 * (m / n * g**2 - (m - 1) / (n - 1) * g_of_variance), 0.0)


def survey_mean(
    values: Floats, estimator: str = MEAN, weight: Floats | None = None, places: Floats | None = None
) -> Mean:
    """Return the mean density of tows, leaving out any that are NaN or have no `weight`.

    The `estimator` is the weighted mean, or the delta-lognormal one of Pennington (1983), which takes no
    weights. With `places`, the error is that between neighbours. The standard error of one tow is NaN.
    """
    weight = np.ones(len(values)) if weight is None else weight
    known = np.isfinite(values) & (weight > 0)
    values = values[known]
    n = len(values)
    positive = int(np.count_nonzero(values))
    if n < 2:
        return Mean(n, positive, float(values[0]) if n else np.nan, np.nan, 0, values[:0])
    share = weight[known] / weight[known].sum()
    mean = float(np.average(values, weights=weight[known] / weight[known].max()))
    if places is not None and n > _NEIGHBOURS:
        deviations = share * neighbour_residuals(values, places[known])
    else:
        # A heavy tow draws the mean towards itself, and the divisor restores its residual's variance.
        deviations = share * (values - mean) / np.sqrt(np.maximum(1 - 2 * share + share @ share, 1e-12))
    variance = float(deviations @ deviations)
    # Kish's effective number of tows is n if their weights are equal.
    df = max(round(float(1 / (share @ share)), 6) - 1, 1)
    if estimator == DELTA and positive > 1:
        mean, variance = _delta_lognormal(values)
        df = positive - 1
        # This estimate does not rest on the largest catches alone.
        deviations = np.full(positive, np.sqrt(variance / positive))
    return Mean(n, positive, mean, np.sqrt(variance), df, deviations)


@nan_if_undefined
def heavy_tail_support(counts: Floats, densities: Floats) -> float:
    """Return the log likelihood ratio of very patchy water over ordinary water, from the positive tows.

    Counts are Poisson about the true densities. Those are log-normal with an SD of 2 or 3 in very patchy
    water. In ordinary water that SD is 1 or less, or they are gamma with a shape of 0.7. Each has its best
    mean. Without counts, the smallest catch is taken as two eggs.
    """
    counts = np.where(counts >= 1, counts, 2 * densities / densities.min())
    # The likelihood of a large count is narrower than the grid, so such a tow is scaled down.
    counts = np.minimum(counts, _MOST_EGGS)[:, None]
    logs = np.log(densities)[:, None]
    grid = np.arange(logs.min() - 6, max(logs.max() + 2, np.median(logs) + 10), 0.15)
    expected = counts * np.exp(grid - logs)
    poisson = np.exp(counts * (grid - logs) + counts - expected)
    not_empty = -np.expm1(-expected)
    centres = np.arange(np.median(logs) - 5, np.median(logs) + 2, 0.1)
    offsets = grid[:, None] - centres

    def log_likelihood(log_density: Floats) -> float:
        prior = np.exp(log_density)
        return float(np.nanmax(np.log(poisson @ prior / (not_empty @ prior)).sum(axis=0)))

    patchy, ordinary = (
        [log_likelihood(-((offsets / sd) ** 2) / 2) for sd in sds] for sds in ((2, 3), (1, 0.5))
    )
    return max(patchy) - max(*ordinary, log_likelihood(0.7 * offsets - np.exp(offsets)))


def _pooled_cv(strata: Sequence[Mean]) -> float:
    """Return the CV between the tows of a stratum, pooled over the strata that show it, or else 1."""
    replicated = [stratum for stratum in strata if stratum.n > 1 and stratum.value > 0]
    squared_cvs = [stratum.n * (stratum.se / stratum.value) ** 2 for stratum in replicated]
    return (
        float(np.sqrt(np.average(squared_cvs, weights=[s.n - 1 for s in replicated]))) if replicated else 1.0
    )


def stratified_mean(strata: Sequence[Mean], areas: Floats) -> Mean:
    """Return the mean of strata by their areas. One with a single tow borrows the others' CV between tows."""
    areas = areas[[stratum.n > 0 for stratum in strata]]
    strata = [stratum for stratum in strata if stratum.n]
    if not strata:
        return Mean(0, 0, np.nan, np.nan, 1.0, np.zeros(0))
    weights = areas / areas.sum()
    cv = _pooled_cv(strata)
    deviations = [
        weight * (stratum.deviations if stratum.n > 1 else np.array([cv * stratum.value]))
        for weight, stratum in zip(weights, strata, strict=True)
    ]
    variances = np.array([np.sum(part**2) for part in deviations])
    n, positive, values, _, df, _ = zip(*strata, strict=True)
    se = float(np.sqrt(variances.sum())) if max(n) > 1 else np.nan
    return Mean(
        sum(n),
        sum(positive),
        float(weights @ values),
        se,
        satterthwaite(variances, np.maximum(df, 1)),
        np.concatenate(deviations),
    )
