"""An index of abundance by year, free of changes in when and where a survey sampled.

Presence (logit) and the positive densities (gamma, log link) are each fitted to the year and to other
factors. A year's index is the mean of their product over all the other factors' levels (Stefánsson 1996).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import heavy_tailed
from gompertz_cli.core.fitting.families import Binomial, Family, Gamma
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.surveys import patchy_limits
from gompertz_cli.errors import AnalysisError, InputError

# This share of a tow, added to each outcome, keeps a logit finite where every tow has a catch.
_PRIOR_TOWS = 1e-8


class Index(NamedTuple):
    """Each year's index, in the unit of the densities. A year with no catch has 0, and no error."""

    value: Floats
    cv: Floats
    lower: Floats
    upper: Floats


def _indicators(factors: Sequence[Indices], sizes: Sequence[int]) -> Floats:
    """Return a column for each level but the first of each factor."""
    return (
        np.hstack([codes[:, None] == np.arange(1, size) for codes, size in zip(factors, sizes, strict=True)])
        * 1.0
    )


def _fitted(family: Family, matrix: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of a linear predictor, and the inverse of their information."""

    def predictor(theta: Floats) -> tuple[Floats, Floats]:
        return (matrix @ theta).T, matrix.T[None]

    minimum = family.fit(predictor, np.linalg.lstsq(matrix, start)[0].astype(float))
    if not minimum.converged[0]:
        raise AnalysisError(f"The index did not converge. Give {FLAG.standardize} fewer terms or levels.")
    information = family.normal_equations(*predictor(minimum.theta)).information[0]
    return minimum.theta[:, 0], np.linalg.pinv(information, 1e-14, hermitian=True)


@nan_if_undefined
def _index_of_catches(
    density: Floats, weight: Floats, year: Indices, terms: Sequence[Indices], level: float
) -> Index:
    """Return the index where every year, and every level of each term, has a catch."""
    years = year.max() + 1
    sizes = [int(term.max()) + 1 for term in terms]
    if years + sum(sizes) > limits.JOINT_PARAMETERS or math.prod(sizes) > limits.INDEX_COMBINATIONS:
        raise InputError(
            f"{FLAG.standardize}: the limits are {limits.JOINT_PARAMETERS} years and levels in all, and "
            f"{limits.INDEX_COMBINATIONS:,} combinations of levels. Each value of a term is a level, so use "
            "coarser terms, such as months or regions."
        )
    # Tows that share every level enter both likelihoods only by their sums.
    cell = level_codes(year, *terms)
    first = np.unique(cell, return_index=True)[1]
    matrix = np.hstack([np.eye(years)[year[first]], _indicators([term[first] for term in terms], sizes)])
    is_positive = density > 0
    tows, positive, total = np.array([np.bincount(cell, weight * part) for part in (1, is_positive, density)])
    seen = positive > 0
    if np.linalg.matrix_rank(matrix[seen].T @ matrix[seen], hermitian=True) < matrix.shape[1]:
        raise InputError(
            f"{FLAG.standardize}: the effects cannot be told apart, since some years share no level of a "
            f"term with the others, or a term repeats another or {FLAG.by}. Use fewer or coarser terms."
        )
    presence = Binomial(positive + _PRIOR_TOWS, tows + 2 * _PRIOR_TOWS)
    logits, logit_covariance = _fitted(presence, matrix, np.log((positive + 0.5) / (tows - positive + 0.5)))
    mean_catch = total[seen] / positive[seen]
    logs, log_covariance = _fitted(Gamma(mean_catch, positive[seen]), matrix[seen], np.log(mean_catch))

    grid = _indicators(list(np.indices(sizes).reshape(len(sizes), -1)), sizes)
    chance = 1 / (1 + np.exp(-logits[:years, None] - grid @ logits[years:]))
    expected = chance * np.exp(logs[:years, None] + grid @ logs[years:])
    share = expected / expected.sum(axis=1, keepdims=True)
    # These are the changes in each year's ln index (columns) with the score of each cell (rows).
    by_presence, by_catch = (
        matrix @ covariance @ np.hstack([np.diag(slopes.sum(axis=1)), slopes @ grid]).T
        for covariance, slopes in ((logit_covariance, share * (1 - chance)), (log_covariance, share))
    )
    cell_chance = 1 / (1 + np.exp(-matrix @ logits))
    residuals = (density / np.exp(matrix @ logs)[cell] - 1)[is_positive]
    df = len(residuals) - matrix.shape[1]
    dispersion = residuals @ residuals / df if df > 0 else np.nan
    variance = (np.bincount(cell, weight**2) * cell_chance * (1 - cell_chance)) @ by_presence**2
    # A year that holds a huge catch is less certain than the common dispersion says.
    squared_weight = weight[is_positive] ** 2
    common, of_year = (
        np.bincount(cell[is_positive], squared_weight * squares, len(matrix)) @ by_catch**2
        for squares in (dispersion, residuals**2)
    )
    variance += np.maximum(common, of_year)
    value = expected.mean(axis=1)
    cv = np.sqrt(variance)
    return Index(value, cv, *patchy_limits(value, cv, level, max(df, 1), heavy_tailed(residuals)))


def standardized_index(
    density: Floats, weight: Floats, year: Indices, terms: Sequence[Indices], level: float
) -> Index:
    """Return the index of each year, from each tow's density, relative weight, year and levels of the terms.

    The errors of the two fits are joined by the delta method, with one dispersion for all years, or a
    year's own if that is larger.
    """
    has_catch = [np.bincount(codes, density > 0) > 0 for codes in (year, *terms)]
    columns = np.full((4, len(has_catch[0])), np.nan)
    columns[[0, 2]] = 0
    kept = np.all([caught[codes] for caught, codes in zip(has_catch, (year, *terms), strict=True)], axis=0)
    if kept.any():
        kept_terms = [level_codes(term[kept]) for term in terms]
        index = _index_of_catches(density[kept], weight[kept], level_codes(year[kept]), kept_terms, level)
        # A level that never has a catch counts as 0 in the mean over the levels.
        share = math.prod(caught.mean() for caught in has_catch[1:])
        columns[:, has_catch[0]] = np.array(index) * np.array([[share], [1], [share], [share]])
    return Index(*columns)
