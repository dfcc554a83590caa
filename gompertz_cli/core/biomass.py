"""Spawning biomass by the daily egg production method, with the error that each quantity brings."""

from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error

# Female weight, sex ratio, batch fecundity and spawning fraction, and the power of each in the biomass.
ADULT_NAMES = ("W", "R", "F", "S")
_POWERS = np.array([1.0, -1, -1, -1])


class Adults(NamedTuple):
    """The means of `ADULT_NAMES`, their covariance, and the number of hauls behind each (0 if not known)."""

    means: Floats
    covariance: Floats
    hauls: Floats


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


class Biomass(NamedTuple):
    """The biomass in tonnes. Its squared CV has `parts` from production, the adults and their covariances."""

    tonnes: float
    cv: float
    lower: float
    upper: float
    parts: Floats


def spawning_biomass(
    production_m2_d: float,
    production_cv: float,
    production_margins: Floats,
    area_km2: float,
    adults: Adults,
    level: float,
) -> Biomass:
    """Return the spawning biomass, `P0 × area × W / (R S F)` (Picquelle and Stauffer 1985).

    P0 is the eggs spawned under 1 m² in a day, as a mean over the area. Its lower and upper limits lie
    `production_margins` from it on a log scale, on which they are joined with those of the adults. W is in
    grams. An unknown error counts as 0.
    """
    # A million m² in each km² cancels a million grams in each tonne.
    tonnes = float(production_m2_d * area_km2 * np.prod(adults.means**_POWERS))
    terms = np.nan_to_num(adults.covariance * np.outer(_POWERS / adults.means, _POWERS / adults.means))
    squared_cvs = np.diag(terms)
    parts = np.array([np.nan_to_num(production_cv) ** 2, *squared_cvs, terms.sum() - squared_cvs.sum()])
    df = float(
        np.min(
            adults.hauls[(adults.hauls > 1) & (squared_cvs > 0.05 * squared_cvs.sum())] - 1, initial=np.inf
        )
    )
    of_adults = margin_of_error(np.sqrt(np.log1p(max(terms.sum(), 0))), level, df)
    below, above = np.hypot(np.nan_to_num(production_margins), of_adults) if parts.any() else (np.nan, np.nan)
    cv = float(np.sqrt(max(parts.sum(), 0))) if parts.any() else np.nan
    return Biomass(tonnes, cv, tonnes * float(np.exp(-below)), tonnes * float(np.exp(above)), parts)
