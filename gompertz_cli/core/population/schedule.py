"""From a schedule by age to daily female eggs by stage. Butler, Smith and Lo 1993, Tables 1 and 3."""

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats

# The schedules spread spawning over this year, though the paper's matrix counts 365 steps.
SPAWNING_YEAR_D = 365.25


def batch_eggs(weight_g: ArrayLike, eggs_per_g: float, intercept: float = 0.0) -> Floats:
    """Eggs in one spawning."""
    return intercept + eggs_per_g * np.asarray(weight_g, dtype=float)


def daily_female_eggs(batch: ArrayLike, spawns_per_y: ArrayLike, female_share: float = 0.5) -> Floats:
    """Female eggs per female per day, with spawning spread evenly over the year."""
    return np.asarray(batch, dtype=float) * np.asarray(spawns_per_y) * female_share / SPAWNING_YEAR_D


def stage_mean(values: ArrayLike, survivors: ArrayLike) -> float:
    """The mean over a stage's ages, weighted by the fish alive at each. Eqs. 7 and 8."""
    return float(np.average(np.asarray(values, dtype=float), weights=np.asarray(survivors, dtype=float)))


def survivors_at(age_y: Floats, mortality_per_y: float) -> Floats:
    """Return the share of the youngest age that is alive at each age, under constant mortality."""
    return np.exp(-mortality_per_y * (age_y - age_y.min()))
