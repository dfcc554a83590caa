"""The daily fecundity of each stage, from a schedule of weight and spawning by age."""

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats

# Butler, Smith and Lo (1993) spread spawning over this many days, though their matrix counts 365 steps.
SPAWNING_YEAR_D = 365.25


def batch_eggs(weight_g: ArrayLike, eggs_per_g: float, intercept: float = 0.0) -> Floats:
    """Return the batch fecundity, `intercept + eggs_per_g × weight`.

    Parameters
    ----------
    weight_g : array_like
        The weight of a female, in g.
    eggs_per_g : float
        The slope of batch fecundity on weight, in eggs per g.
    intercept : float, optional
        The intercept, in eggs.

    Returns
    -------
    ndarray
        The eggs in one spawning.

    References
    ----------
    Butler, Smith and Lo (1993), Tables 1 and 3.
    """
    return intercept + eggs_per_g * np.asarray(weight_g, dtype=float)


def daily_female_eggs(batch: ArrayLike, spawns_per_y: ArrayLike, female_share: float = 0.5) -> Floats:
    """Return the daily fecundity, `batch × spawns × female_share / 365.25`.

    Parameters
    ----------
    batch : array_like
        The eggs in one spawning.
    spawns_per_y : array_like
        The spawnings per year, which are spread evenly over it.
    female_share : float, optional
        The share of eggs that are female.

    Returns
    -------
    ndarray
        Female eggs per female per day.

    References
    ----------
    Butler, Smith and Lo (1993), Tables 1 and 3.
    """
    return np.asarray(batch, dtype=float) * np.asarray(spawns_per_y) * female_share / SPAWNING_YEAR_D


def stage_mean(values: ArrayLike, survivors: ArrayLike) -> float:
    """Return the mean over a stage's ages, weighted by the fish alive at each, `Σ l m / Σ l`.

    Parameters
    ----------
    values : array_like
        The value m at each age, such as the daily fecundity.
    survivors : array_like
        The number or share l alive at each age.

    Returns
    -------
    float
        The mean, in the unit of `values`.

    References
    ----------
    Butler, Smith and Lo (1993), eqs. 7 and 8.
    """
    return float(np.average(np.asarray(values, dtype=float), weights=np.asarray(survivors, dtype=float)))


def survivors_at(age_y: Floats, mortality_per_y: float) -> Floats:
    """Return the survivorship under constant mortality, `exp(-M (age - youngest age))`.

    Parameters
    ----------
    age_y : ndarray
        Ages, in years.
    mortality_per_y : float
        The instantaneous mortality M, per year.

    Returns
    -------
    ndarray
        The share of fish of the youngest age that live to each age.
    """
    return np.exp(-mortality_per_y * (age_y - age_y.min()))
