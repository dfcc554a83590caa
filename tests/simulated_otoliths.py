"""Simulated growth histories of larvae, some of which are caught only if they survive."""

import numpy as np

from tests import reference
from tests.simulated_clusters import GOMPERTZ

_OLDEST_D = 40


def _histories_mm(random, count):
    """Lengths from day 1. Fish differ by 10% in a0, and ln increments are AR(1) with 0.7 and SD 15%."""
    a0 = GOMPERTZ["a0"] * np.exp(0.1 * random.normal(size=(count, 1)))
    curve_mm = reference.gompertz(np.arange(_OLDEST_D + 1.0), None, GOMPERTZ["l0"], a0, GOMPERTZ["alpha"])
    errors = random.normal(size=(count, _OLDEST_D))
    for day in range(1, _OLDEST_D):
        errors[:, day] = 0.7 * errors[:, day - 1] + np.sqrt(1 - 0.7**2) * errors[:, day]
    increments_mm = np.diff(curve_mm) * np.exp(0.15 * errors - 0.15**2 / 2)
    return GOMPERTZ["l0"] + np.cumsum(increments_mm, axis=1)


def survivors(random, count=60, selection=1.0, hauls=0):
    """The back-calculated lengths of fish that were caught at 10 to 40 days, in any number of `hauls`.

    Mortality is 0.1 a day at the median length for the age, and goes with length to the power -`selection`.
    """
    length_mm = _histories_mm(random, 100 * count)
    z_per_d = 0.1 * (length_mm / np.median(length_mm, axis=0)) ** -selection
    capture_d = random.integers(10, _OLDEST_D + 1, len(length_mm))
    alive = np.exp(-np.cumsum(z_per_d, axis=1))[np.arange(len(length_mm)), capture_d - 1]
    caught = np.flatnonzero(random.random(len(alive)) < alive)[:count]
    fish, day = np.nonzero(np.arange(_OLDEST_D) < capture_d[caught, None])
    columns = {"fish": fish, "age": day + 1.0, "length": length_mm[caught][fish, day]}
    return {"haul": fish % hauls, **columns, "fish": fish // hauls} if hauls else columns


def followed_alive(random, count=30, every_d=7):
    """Fish that were measured alive on the same days, with an error of 3%. One in five is lost early."""
    length_mm = _histories_mm(random, count)[:, ::every_d]
    visits = length_mm.shape[1]
    last = np.where(np.arange(count) % 5, visits, random.integers(2, visits, count))
    fish, visit = np.nonzero(np.arange(visits) < last[:, None])
    error = np.exp(0.03 * random.normal(size=len(fish)))
    return {"fish": fish, "age": 1.0 + every_d * visit, "length": length_mm[fish, visit] * error}
