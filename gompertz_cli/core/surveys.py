"""The mean density of a survey, from patchy tows, by stratum and over all strata."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.statistics import t_quantile

MEAN, DELTA = ESTIMATORS = ("mean", "delta")
# With fewer degrees of freedom than this, an upper limit on a log scale is astronomical.
_LEAST_FREEDOM = 2.0


def tail_freedom(deviations: Floats) -> float:
    """Return the number of tows that a variance really rests on, which is few if one catch is huge."""
    return float(np.sum(deviations**2) ** 2 / max(float(np.sum(deviations**4)), 1e-300))


@nan_if_undefined
def patchy_limits(value: Floats, cv: Floats, freedom: float, upper_freedom: float, level: float) -> Floats:
    """Return the lower and upper limits of an abundance, on a log scale.

    A survey that missed the densest patches has both a low mean and a low variance. So the upper limit takes
    Student's t with only `upper_freedom`, from `tail_freedom`.
    """
    freedoms = freedom, min(max(upper_freedom, _LEAST_FREEDOM), freedom)
    below, above = (t_quantile(level, one) * np.sqrt(np.log1p(cv**2)) for one in freedoms)
    return np.array([value * np.exp(-below), value * np.exp(above)])


class Mean(NamedTuple):
    """A mean over `n` tows, of which some were `positive`. `deviations` are each tow's part in its error."""

    n: int
    positive: int
    value: float
    se: float
    freedom: float
    deviations: Floats

    def limits(self, level: float) -> Floats:
        if not self.value > 0 or not self.se >= 0:
            return np.array([0 if self.value == 0 else np.nan, np.nan])
        tails = tail_freedom(self.deviations)
        return patchy_limits(np.array(self.value), np.array(self.se / self.value), self.freedom, tails, level)


def _pennington_g(count: int, t: float) -> float:
    term, total, j = t * (count - 1) / count, 1.0, 1
    while abs(term) > 1e-15 * total:
        total, j = total + term, j + 1
        term *= t * (count - 1) ** 2 / (count * (count + 2 * j - 3) * j)
    return total


def _delta_lognormal(values: Floats) -> tuple[float, float]:
    """Return the mean and its variance by Pennington (1983), for two or more positive tows."""
    logs, n = np.log(values[values > 0]), len(values)
    m, level, variance = len(logs), np.exp(logs.mean()), float(logs.var(ddof=1))
    g, other = _pennington_g(m, variance / 2), _pennington_g(m, variance * (m - 2) / (m - 1))
    return m / n * level * g, max(m / n * level**2 * (m / n * g**2 - (m - 1) / (n - 1) * other), 0.0)


def survey_mean(values: Floats, estimator: str = MEAN) -> Mean:
    """Return the mean density of tows, leaving out any that are NaN.

    Parameters
    ----------
    values : ndarray
        The density at each tow, with 0 for an empty one.
    estimator : {"mean", "delta"}
        The plain mean, or the delta-lognormal one.

    Returns
    -------
    Mean
        The mean and its standard error, which is NaN for one tow.

    References
    ----------
    Pennington (1983), for the delta-lognormal mean.
    """
    values = values[np.isfinite(values)]
    n, positive = len(values), int(np.count_nonzero(values))
    if n < 2:
        return Mean(n, positive, float(values[0]) if n else np.nan, np.nan, 0, values[:0])
    mean, variance = float(values.mean()), float(values.var(ddof=1)) / n
    deviations, freedom = (values - mean) / np.sqrt(n * (n - 1)), n - 1
    if estimator == DELTA and positive > 1:
        (mean, variance), freedom = _delta_lognormal(values), positive - 1
        # This estimate does not rest on the largest catches alone.
        deviations = np.full(positive, np.sqrt(variance / positive))
    return Mean(n, positive, mean, np.sqrt(variance), freedom, deviations)


def stratified_mean(means: Sequence[Mean], areas: Floats) -> Mean:
    """Return the mean of strata by their areas. One with a single tow borrows the others' CV between tows."""
    sampled = [one.n > 0 for one in means]
    means, weights = [one for one in means if one.n], areas[sampled] / areas[sampled].sum()
    known = [one for one in means if one.n > 1 and one.value > 0]
    squares = sum((one.n - 1) * one.n * (one.se / one.value) ** 2 for one in known)
    cv = np.sqrt(squares / sum(one.n - 1 for one in known)) if known else 1.0
    parts = [
        w * (one.deviations if one.n > 1 else np.array([cv * one.value]))
        for w, one in zip(weights, means, strict=True)
    ]
    variances = np.array([np.sum(part**2) for part in parts])
    freedoms = np.maximum([one.freedom for one in means], 1)
    # Satterthwaite's degrees of freedom.
    freedom = variances.sum() ** 2 / np.sum(variances**2 / freedoms) if variances.any() else 1.0
    value = float(weights @ [one.value for one in means]) if means else np.nan
    se = float(np.sqrt(variances.sum())) if any(one.n > 1 for one in means) else np.nan
    n, positive = sum(one.n for one in means), sum(one.positive for one in means)
    return Mean(n, positive, value, se, float(freedom), np.concatenate([np.zeros(0), *parts]))
