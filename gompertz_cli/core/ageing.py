"""Age from size or stage, and size from age, through each individual's thermal history.

Times are days from each individual's anchor. The anchor is the one date that is known for it, which is either
its capture or its age 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.thermal import ConstantHistory, History, SeriesHistory


def solar_hours(hours: Floats, offset_h: Floats, longitude: Floats) -> Floats:
    """Return the mean solar time of clocks that are `offset_h` ahead of UTC. Others stay as they are."""
    return np.where(np.isnan(offset_h), hours, (hours - offset_h + longitude / 15) % 24)


def since_peak_d(hour: Floats, spawn_hour: float) -> Floats:
    """Return the days, under 1, from the last peak of spawning to each hour of the day."""
    return (hour - spawn_hour) % 24 / 24


def nights_ago(age_d: Floats, since_peak_d: Floats) -> Floats:
    """Return how many nights ago each egg was spawned: 0 at the last peak, and -1 at the coming one."""
    return np.rint(age_d - since_peak_d)


@dataclass(frozen=True)
class Ageing:
    """The ages of individuals that were observed at known moments in development.

    `observed` pairs each moment with the rows that it describes. If `from_capture` is true, the anchor is the
    observation, and development is traced back from it. Otherwise it is followed forward from `origin`.
    An egg that has a `since_peak_d` was spawned at the nightly peak that is nearest to its stage's age.
    """

    development: Development
    origin: str
    history: History
    observed: Sequence[tuple[Moment, Mask]]
    from_capture: bool
    size: int
    since_peak_d: Floats | None = None

    @nan_if_undefined
    def nightly(self, age_d: Floats) -> Floats:
        """Move ages from fertilization to the nearest peak of spawning, unless that is still to come."""
        if self.since_peak_d is None:
            return age_d
        nights = nights_ago(age_d, self.since_peak_d)
        return np.where(nights >= 0, self.since_peak_d + nights, age_d)

    def _by_row(self, compute: Callable[[Moment, Mask], Floats]) -> Floats:
        values = np.full(self.size, np.nan)
        for moment, rows in self.observed:
            values[rows] = compute(moment, rows)
        return values

    @cached_property
    def observed_d(self) -> Floats:
        """The time of each observation."""
        if self.from_capture:
            return np.zeros(self.size)
        start = self.development.events[self.origin]
        return self._by_row(lambda moment, rows: self.history.take(rows).time_of(moment, start))

    def event_d(self, event: str) -> Floats:
        """Return the time of an event, such as hatch, for each individual."""
        events = self.development.events
        if not self.from_capture:
            return self.history.time_of(events[event], events[self.origin])
        time_d = self._by_row(lambda moment, rows: self.history.take(rows).time_of(events[event], moment))
        return -self.nightly(-time_d) if event == FERTILIZATION else time_d

    @cached_property
    @nan_if_undefined
    def age_d(self) -> Floats:
        """The age of each individual when it was observed, in days from the origin."""
        return self.observed_d - self.event_d(self.origin)

    @cached_property
    def mean_temp_c(self) -> Floats:
        """The mean temperature that each individual met between the origin and its observation."""
        return self.history.mean_temp_c(self.event_d(self.origin), self.observed_d)

    def constant_age_d(self, event: str, temp_c: Numeric) -> Floats:
        """Return the age from an event that each individual would have at a constant temperature."""
        temp_c = np.broadcast_to(temp_c, self.size)
        return self._by_row(lambda moment, rows: self.development.age_d(moment, temp_c[rows], event))

    def actual_age_d(self, at_mean_d: Floats, event: str) -> Floats:
        """Convert an age at the mean temperature, such as a confidence limit, to the actual thermal history.

        Its distance from the estimated age is carried over as thermal time.
        """
        history = self.history
        if isinstance(history, ConstantHistory):
            return at_mean_d
        extra_d = at_mean_d - self.constant_age_d(event, self.mean_temp_c)
        event_d = self.event_d(event)

        def converted(moment: Moment, rows: Mask) -> Floats:
            thermal_d = extra_d[rows] * moment.factor(self.mean_temp_c[rows])
            # The anchor has a known date, so the change goes to the other end of the interval.
            if self.from_capture:
                return -history.take(rows).after(moment.factor, event_d[rows], -thermal_d)
            return history.take(rows).after(moment.factor, self.observed_d[rows], thermal_d) - event_d[rows]

        return self._by_row(converted)


def curve_time_d(
    development: Development, origin: str, history: SeriesHistory, start_d: Floats, end_d: Floats
) -> Floats:
    """Return the thermal time on the growth curve at `end_d`, given that the origin was at `start_d`."""
    start = development.events[origin]
    factor = development.factor
    if start.factor == factor or start.thermal_d == 0:
        return start.thermal_d + history.thermal_d(factor, start_d, end_d)
    # An origin with a temperature response of its own is first traced back to the start of the curve.
    return history.thermal_d(factor, history.time_of(Moment(0.0, factor), start, start_d), end_d)


class ConstantEquivalent(NamedTuple):
    """The age and constant temperature that would give each individual its present state of development.

    Each is as developed as one that is `age_d` old at a constant `mean_temp_c`. The water is now at `temp_c`,
    where it grows `rate_ratio` times as fast as at the mean.
    """

    age_d: Floats
    mean_temp_c: Floats
    temp_c: Floats
    rate_ratio: Numeric
    phases: Labels


def constant_equivalent(
    parameters: ParameterSet, origin: str, history: History, start_d: Floats, age_d: Floats
) -> ConstantEquivalent:
    """Replace each thermal history, whose origin was at `start_d`, by an equivalent constant temperature."""
    development = parameters.development
    if isinstance(history, ConstantHistory):
        temp_c = history.constant_c
        return ConstantEquivalent(age_d, temp_c, temp_c, 1.0, development.phases(age_d, temp_c, origin))

    def event_age_d(event: Moment) -> Floats:
        # An event that the readings do not reach lies before age 0, or after the row's age.
        side = np.sign(development.age_d(event, parameters.typical_temp_c, origin))
        event_d = history.time_of(event, development.events[origin], start_d)
        return np.nan_to_num(event_d - start_d, nan=side * 1e9)

    end_d = start_d + age_d
    moment = Moment(curve_time_d(development, origin, history, start_d, end_d), development.factor)
    mean_c = history.mean_temp_c(start_d, end_d)
    temp_c = history.temp_c(end_d)
    rate_ratio = development.factor(temp_c) / development.factor(mean_c)
    phases = development.phases_by(age_d, event_age_d)
    return ConstantEquivalent(development.age_d(moment, mean_c, origin), mean_c, temp_c, rate_ratio, phases)
