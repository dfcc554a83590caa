"""Spawning biomass by the daily egg production method, with the error that each quantity brings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Numeric, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error

# Female weight, sex ratio, batch fecundity and spawning fraction, and the power of each in the biomass.
ADULT_NAMES = ("W", "R", "F", "S")
_POWERS = np.array([1.0, -1, -1, -1])


class Adults(NamedTuple):
    """The means of `ADULT_NAMES`, their covariance, and the number of hauls behind each (0 if not known).

    F may come from a `fecundity` line.
    """

    means: Floats
    covariance: Floats
    hauls: Floats
    fecundity: "FecundityLine | None" = None


@nan_if_undefined
def adults_from_hauls(values: Floats, fish: Floats) -> Adults:
    """Average hauls (rows) by the fish in each, using every haul that has a value of a quantity (columns).

    The covariance is `Σ m² (x - x̄)(y - ȳ) / (m̄² n (n - 1))`, as in Picquelle and Stauffer (1985). Where two
    quantities are known for different hauls, each keeps its own m̄ and n. R is taken as independent.
    """
    weights = np.where(np.isfinite(values) & (fish > 0), fish, 0)
    hauls = np.count_nonzero(weights, axis=0)
    weights = weights / weights.sum(axis=0)
    means = (np.nan_to_num(values) * weights).sum(axis=0)
    deviations = np.nan_to_num(
        np.nan_to_num(values - means) * weights * np.sqrt(hauls / (hauls - 1)), posinf=0, neginf=0
    )
    is_sex_ratio = np.arange(len(ADULT_NAMES)) == ADULT_NAMES.index("R")
    covariance = deviations.T @ deviations * (is_sex_ratio[:, None] == is_sex_ratio)
    covariance[np.diag(hauls < 2)] = np.nan
    return Adults(means, covariance, hauls.astype(float))


class FecundityLine(NamedTuple):
    """Batch fecundity as a straight line in a female's weight, from the `females` in which it was counted."""

    coefficients: Floats
    covariance: Floats
    females: int

    def eggs(self, weight_g: Numeric) -> Numeric:
        return self.coefficients[0] + self.coefficients[1] * weight_g

    def variance(self, weight_g: float) -> float:
        point = np.array([1, weight_g])
        return float(point @ self.covariance @ point)


def fit_fecundity(weight_g: Floats, eggs: Floats, haul: Indices) -> FecundityLine:
    """Fit the line by least squares, to three or more females that differ in weight.

    Its covariance is the jackknife's over the hauls, since the females of a haul are alike. It is that of
    least squares if this gives the mean female the larger error, as it may with few hauls.
    """
    matrix = np.column_stack([np.ones(len(eggs)), weight_g])
    information = matrix.T @ matrix
    coefficients = np.linalg.solve(information, matrix.T @ eggs)
    residuals = eggs - matrix @ coefficients
    plain = np.linalg.inv(information) * (residuals @ residuals) / (len(eggs) - 2)
    hauls = np.unique(haul)
    changes = np.array(
        [
            np.linalg.lstsq(information - matrix[rows].T @ matrix[rows], residuals[rows] @ matrix[rows])[0]
            for rows in (haul == label for label in hauls)
        ]
    )
    jackknife = changes.T @ changes * (len(hauls) - 1) / len(hauls)
    lines = [FecundityLine(coefficients, covariance, len(eggs)) for covariance in (plain, jackknife)]
    return max(lines[: 1 + (len(hauls) > 2)], key=lambda line: line.variance(weight_g.mean()))


class Biomass(NamedTuple):
    """The biomass in tonnes. Its squared CV has `parts` from production, the adults and their covariances."""

    tonnes: float
    cv: float
    lower: float
    upper: float
    parts: Floats


class EggProduction(NamedTuple):
    """The eggs spawned under 1 m² in a day. Its limits lie `log_margins` below and above, on a log scale.

    It is the mean over `area_km2`, which is NaN if that is not known, and which may be one `stratum`.
    """

    per_m2_d: float
    cv: float
    log_margins: Floats
    area_km2: float = np.nan
    stratum: str = ""


def _adult_terms(adults: Adults) -> Floats:
    """Return the covariance of the adults' terms in ln biomass. An unknown error counts as 0."""
    return np.nan_to_num(adults.covariance * np.outer(_POWERS / adults.means, _POWERS / adults.means))


def _adult_margin(adults: Adults, level: float) -> float:
    """Return the margin of error that the adults give ln biomass."""
    terms = _adult_terms(adults)
    matters = (adults.hauls > 1) & (np.diag(terms) > 0.05 * np.trace(terms))
    df = float(np.min(adults.hauls[matters] - 1, initial=np.inf))
    return float(margin_of_error(np.sqrt(np.log1p(max(terms.sum(), 0))), level, df))


def spawning_biomass(strata: Sequence[tuple[EggProduction, Adults]], level: float) -> Biomass:
    """Return the spawning biomass, `P0 × area × W / (R S F)` (Picquelle and Stauffer 1985), over some strata.

    W is in grams. The strata's productions are independent, and so are their adults unless they are the same
    object. The margins of error are joined on a log scale, each by its stratum's share of the biomass.
    """
    # A million m² in each km² cancels a million grams in each tonne.
    tonnes = np.array(
        [eggs.per_m2_d * eggs.area_km2 * np.prod(adults.means**_POWERS) for eggs, adults in strata]
    )
    total = float(tonnes.sum())
    shares = tonnes / (total or 1)
    of_eggs = shares**2 @ np.nan_to_num([[eggs.cv, *eggs.log_margins] for eggs, _ in strata]) ** 2
    terms = np.zeros((len(ADULT_NAMES), len(ADULT_NAMES)))
    squared_margins = of_eggs[1:]
    for adults in {id(adults): adults for _, adults in strata}.values():
        share = shares[[of_stratum is adults for _, of_stratum in strata]].sum()
        terms += share**2 * _adult_terms(adults)
        squared_margins += (share * _adult_margin(adults, level)) ** 2
    parts = np.array([of_eggs[0], *np.diag(terms), terms.sum() - np.trace(terms)])
    below, above = np.sqrt(squared_margins) if parts.any() else (np.nan, np.nan)
    cv = float(np.sqrt(max(parts.sum(), 0))) if parts.any() else np.nan
    return Biomass(total, cv, total * float(np.exp(-below)), total * float(np.exp(above)), parts)
