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
_REACH_SD = 6.0
_STEPS_PER_SD = 6
_STEPS_PER_E_FOLD = 25
_MOST_STEPS = 3000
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

    The steps are short where length changes fast. A curve that levels off first is followed for 10^5 days.
    """
    origin = development.origin
    days = np.append(0, np.geomspace(1e-2, 1e5, 1500))
    median_mm = development.length_mm(_hatch_d(development, temp_c, origin) + days, temp_c, origin)
    passed = ~(spread.distance(longest_mm, median_mm) > -_REACH_SD * spread.at(median_mm))
    # A shrinking larva may come back to the length.
    last = max(np.flatnonzero(~passed).max(initial=0) + 2, 3)
    days = days[:last]
    median_mm = np.nan_to_num(median_mm[:last], posinf=0)
    gain = np.abs(spread.distance(np.maximum(median_mm[1:], 1e-300), median_mm[:-1]))
    gain_sd = np.minimum(gain / spread.at(median_mm[1:]), 20)
    steps = _STEPS_PER_SD * np.append(0, np.cumsum(gain_sd)) + _STEPS_PER_E_FOLD * np.log1p(days)
    return np.interp(np.linspace(0, steps[-1], int(np.clip(steps[-1], 50, _MOST_STEPS))), steps, days)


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
    shares = np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
    return Mixture(np.maximum(edges_d, 0), shares)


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
    median_mm = development.length_mm(age_d, temp_c, origin)
    alive = survival(age_d, temp_c)
    # The limits for one larva hold the error of the curve and of the spread, as well as the spread itself.
    upper_mm = Bands(parameters, level).lengths(age_d, temp_c, origin).prediction_upper
    sd = np.fmax(spread.distance(upper_mm, median_mm) / t_quantile(level, np.inf), spread.at(median_mm))
    log_prior = np.log(alive * np.diff(edges_d) / sd)
    summaries = np.empty((4, len(length_mm)))
    size = max(_BLOCK_CELLS // len(age_d), 1)
    for start in range(0, len(length_mm), size):
        block = slice(start, start + size)
        z = spread.distance(length_mm[block, None], median_mm) / sd
        log_posterior = np.nan_to_num(log_prior - z**2 / 2, nan=-np.inf, neginf=-np.inf)
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        cumulative = np.cumsum(posterior, axis=1)
        rows = np.arange(len(posterior))
        for index, share in enumerate([0.5, (1 - level) / 2, (1 + level) / 2]):
            step = (cumulative < share).sum(axis=1).clip(0, len(age_d) - 1)
            excess_d = np.diff(edges_d)[step] * (cumulative[rows, step] - share) / posterior[rows, step]
            summaries[index, block] = development.thermal_d(edges_d[step + 1] - excess_d, temp_c, origin)
        summaries[3, block] = posterior @ np.where(alive > 1e-200, 1 / alive, 0)
    return summaries


def age_distribution(
    parameters: ParameterSet, length_mm: Floats, temp_c: Floats, survival: Survival, level: float
) -> AgeDistribution:
    """Return the ages of larvae from a steadily spawned population, in which the young outnumber the old.

    The chance of each age is the share that survives to it, times the chance of the length at that age.
    A row with no length gets NaN.
    """
    summaries = np.full((4, len(length_mm)), np.nan)
    # In thermal time, a twentieth of a degree changes the answer by far less than the spread does.
    rounded_c = np.nan_to_num(np.round(temp_c, 1), nan=parameters.typical_temp_c)
    for water_c in np.unique(rounded_c[length_mm > 0]):
        rows = (rounded_c == water_c) & (length_mm > 0)
        distinct_mm, which = np.unique(length_mm[rows], return_inverse=True)
        by_length = _at_one_temperature(parameters, distinct_mm, float(water_c), survival, level)
        summaries[:, rows] = by_length[:, which]
    return AgeDistribution(*summaries)
