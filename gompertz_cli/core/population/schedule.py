"""The daily fecundity of each stage, from a schedule of weight and spawning by age.

The numbers of tables and equations are those of Butler, Smith and Lo (1993).
"""

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats

# Butler, Smith and Lo (1993) spread spawning over this many days, though their matrix counts 365 steps.
SPAWNING_YEAR_D = 365.25


def batch_eggs(weight_g: ArrayLike, eggs_per_g: float, intercept: float = 0.0) -> Floats:
    """Return the eggs in one spawning, `intercept + eggs_per_g × weight`, as in Tables 1 and 3."""
    return intercept + eggs_per_g * np.asarray(weight_g, dtype=float)


def daily_female_eggs(batch: ArrayLike, spawns_per_y: ArrayLike, female_share: float = 0.5) -> Floats:
    """Return female eggs per female per day, `batch × spawns × female_share / 365.25`, as in Tables 1 and 3.

    `batch` is the eggs in one spawning, and the spawnings are spread evenly over the year.
    """
    return np.asarray(batch, dtype=float) * np.asarray(spawns_per_y) * female_share / SPAWNING_YEAR_D


def stage_mean(values: ArrayLike, survivors: ArrayLike) -> float:
    """Return the mean `Σ l m / Σ l` of a value m over a stage's ages, with l alive at each (eqs. 7 and 8)."""
    return float(np.average(np.asarray(values, dtype=float), weights=np.asarray(survivors, dtype=float)))


def survivors_at(age_y: Floats, mortality_per_y: float) -> Floats:
    """Return the share of the youngest fish that live to each age, `exp(-M (age - youngest age))`."""
    return np.exp(-mortality_per_y * (age_y - age_y.min()))
