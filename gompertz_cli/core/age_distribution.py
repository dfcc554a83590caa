"""Which ages make up a length, when larvae of one age differ in length.

Life from hatch on is cut into short steps of age. Within a step, lengths scatter about the curve as the set's
`Spread` says. Summing over the steps gives the larvae in a length class, or the ages of a larva.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.development import Development
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.spread import Spread
from gompertz_cli.core.stages import HATCH
from gompertz_cli.core.statistics import t_quantile

# No larva lies more than this many SDs from the curve.
REACH_SD = 6.0
_STEPS_PER_SD, _STEPS_PER_E_FOLD, _MOST_STEPS = 6, 25, 3000
_BLOCK_CELLS = 2_000_000
# The share of larvae that live to some ages from the start of the curve, at a temperature.
Survival: TypeAlias = Callable[[Floats, float], Floats]


def _hatch_d(development: Development, temp_c: float, origin: str) -> float:
    """Return the age at which larvae appear: that at hatch, or at the start of the curve if that is later."""
    events = [event for event in (HATCH, development.origin) if event in development.events]
    return max(float(development.age_d(development.events[event], temp_c, origin)) for event in events) + 1e-9


@nan_if_undefined
def age_steps(development: Development, spread: Spread, temp_c: float, longest_mm: float) -> Floats:
    """Return the edges of the steps, in days from hatch, until the curve has left `longest_mm` far behind.

    The steps are short where length changes fast. A curve that levels off first is followed for ages.
    """
    origin = development.origin
    days = np.append(0, np.geomspace(1e-2, 1e5, 1500))
    median_mm = development.length_mm(_hatch_d(development, temp_c, origin) + days, temp_c, origin)
    passed = ~(spread.distance(longest_mm, median_mm) > -REACH_SD * spread.at(median_mm))
    # A shrinking larva may come back to the length.
    last = max(np.flatnonzero(~passed).max(initial=0) + 2, 3)
    days, median_mm = days[:last], np.nan_to_num(median_mm[:last], posinf=0)
    in_sd = np.abs(spread.distance(np.maximum(median_mm[1:], 1e-300), median_mm[:-1])) / spread.at(
        median_mm[1:]
    )
    progress = _STEPS_PER_SD * np.append(0, np.cumsum(np.minimum(in_sd, 20))) + _STEPS_PER_E_FOLD * np.log1p(
        days
    )
    return np.interp(
        np.linspace(0, progress[-1], int(np.clip(progress[-1], 50, _MOST_STEPS))), progress, days
    )


class Mixture(NamedTuple):
    """The edges of steps of age, and the share of each step's larvae (columns) in each class (rows)."""

    edges_d: Floats
    shares: Floats


def length_mixture(
    development: Development, spread: Spread, steps_d: Floats, edges_mm: Floats, temp_c: float, origin: str
) -> Mixture:
    """Share larvae out among the classes whose lower and upper lengths are the two rows of `edges_mm`."""
    from scipy.special import ndtr

    edges_d = _hatch_d(development, temp_c, origin) + steps_d
    median_mm = np.nan_to_num(development.length_mm((edges_d[1:] + edges_d[:-1]) / 2, temp_c, origin))
    low, high = spread.distance(edges_mm[:, :, None], median_mm) / spread.at(median_mm)
    # Far above the curve, the upper tail keeps the digits that the lower one loses.
    return Mixture(
        np.maximum(edges_d, 0), np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    )


class AgeDistribution(NamedTuple):
    """The median and limits of each larva's age, as thermal days on the growth curve.

    `spawned` is the mean number spawned for each larva like it, which is the mean of 1 over survival.
    """

    median: Floats
    lower: Floats
    upper: Floats
    spawned: Floats


@nan_if_undefined
def _at_one_temperature(
    parameters: ParameterSet, length_mm: Floats, temp_c: float, survival: Survival, level: float
) -> Floats:
    development, spread, origin = parameters.development, parameters.spread, parameters.origin
    assert spread
    edges_d = _hatch_d(development, temp_c, origin) + age_steps(development, spread, temp_c, length_mm.max())
    age_d = (edges_d[1:] + edges_d[:-1]) / 2
    median_mm, alive = development.length_mm(age_d, temp_c, origin), survival(age_d, temp_c)
    # The limits for one larva hold the error of the curve and of the spread, as well as the spread itself.
    band = Bands(parameters, level).lengths(age_d, temp_c, origin)
    sd = np.fmax(
        spread.distance(band.prediction_upper, median_mm) / t_quantile(level, np.inf), spread.at(median_mm)
    )
    prior, shares = np.log(alive * np.diff(edges_d) / sd), np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    found, size = np.empty((4, len(length_mm))), max(_BLOCK_CELLS // len(age_d), 1)
    for start in range(0, len(length_mm), size):
        block = slice(start, start + size)
        chance = np.nan_to_num(
            prior - (spread.distance(length_mm[block, None], median_mm) / sd) ** 2 / 2,
            nan=-np.inf,
            neginf=-np.inf,
        )
        chance = np.exp(chance - chance.max(axis=1, keepdims=True))
        chance /= chance.sum(axis=1, keepdims=True)
        below, rows = np.cumsum(chance, axis=1), np.arange(len(chance))
        for at, share in enumerate(shares):
            step = (below < share).sum(axis=1).clip(0, len(age_d) - 1)
            found[at, block] = (
                edges_d[step + 1] - np.diff(edges_d)[step] * (below[rows, step] - share) / chance[rows, step]
            )
        found[3, block] = chance @ np.where(alive > 1e-200, 1 / alive, 0)
    found[:3] = development.thermal_d(found[:3], temp_c, origin)
    return found


def age_distribution(
    parameters: ParameterSet, length_mm: Floats, temp_c: Floats, survival: Survival, level: float
) -> AgeDistribution:
    """Return the ages of larvae from a steadily spawned population, in which the young outnumber the old.

    The chance of each age is the share that survives to it, times the chance of the length at that age.
    A row with no length gets NaN.
    """
    found = np.full((4, len(length_mm)), np.nan)
    # In thermal time, a twentieth of a degree changes the answer by far less than the spread does.
    rounded_c = np.nan_to_num(np.round(temp_c, 1), nan=parameters.typical_temp_c)
    for one_c in np.unique(rounded_c[length_mm > 0]):
        rows = (rounded_c == one_c) & (length_mm > 0)
        distinct_mm, which = np.unique(length_mm[rows], return_inverse=True)
        found[:, rows] = _at_one_temperature(parameters, distinct_mm, float(one_c), survival, level)[:, which]
    return AgeDistribution(*found)
