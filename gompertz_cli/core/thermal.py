"""Development in water whose temperature changes, through thermal time `s = ∫ g(T(t)) dt`.

Temperature is interpolated linearly between readings, and rates follow it without lag. The integral is
tabulated once for each temperature factor, so that any number of individuals can be looked up in it.
"""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, Numeric, as_floats, nan_if_undefined
from gompertz_cli.core.development import Moment
from gompertz_cli.core.temperature import Factor, GompertzFactor
from gompertz_cli.errors import InputError

# Over so small a change in temperature, a cubic follows the integral to about one part in 10^8.
_STEP_C = 0.25
# A thermal history may overrun the readings by this much, since times are given to the minute.
_SLACK_D = 1e-3


def _hermite(x: Floats, knots: Floats, values: Floats, slopes: Floats, rising: bool = False) -> Floats:
    """Interpolate by cubic Hermite polynomials between the knots, and linearly beyond the ends.

    If the curve is `rising`, its slopes are limited to keep it monotonic, as where development has stopped.
    """
    inside = np.clip(x, knots[0], knots[-1])
    i = np.clip(np.searchsorted(knots, inside, side="right") - 1, 0, len(knots) - 2)
    width = knots[i + 1] - knots[i]
    rise = values[i + 1] - values[i]
    u = (inside - knots[i]) / width
    before, after = (np.minimum(slopes[end] * width, 3 * rise if rising else np.inf) for end in (i, i + 1))
    bend = (1 - u) * (before - rise) - u * (after - rise)
    beyond = (x - inside) * np.where(x < inside, slopes[0], slopes[-1])
    return values[i] + u * (rise + (1 - u) * bend) + beyond


class TemperatureSeries:
    """Water temperatures through time, at one or more stations.

    Parameters
    ----------
    time_d : array_like
        The time of each reading, in days. It must rise within each station.
    temp_c : array_like
        The temperature of each reading, in °C.
    station : array_like of int, optional
        The station of each reading, numbered from 0 and in rising order.
    max_gap_d : float, optional
        The longest gap between readings, in days, that a thermal history may span.
    hold_d : float, optional
        The days for which the last reading before a longer gap, or before the end, still holds. A daily
        reading, for example, holds until its day ends.

    Raises
    ------
    InputError
        If there are fewer than two readings, the arrays differ in length, a value is not finite, or the times
        do not rise.
    """

    def __init__(
        self,
        time_d: ArrayLike,
        temp_c: ArrayLike,
        station: ArrayLike = 0,
        max_gap_d: float = np.inf,
        hold_d: float = 0.0,
    ) -> None:
        self.time_d = as_floats(time_d, "time_d")
        self.temp_c = as_floats(temp_c, "temp_c")
        if self.time_d.ndim != 1 or self.time_d.shape != self.temp_c.shape or len(self.time_d) < 2:
            raise InputError("time_d and temp_c must be equally long, with two or more readings.")
        if not np.isfinite([self.time_d, self.temp_c]).all():
            raise InputError("time_d and temp_c must be finite numbers. Leave out any missing reading.")
        self.station: Indices = np.broadcast_to(station, self.time_d.shape)
        new_station = np.diff(self.station) != 0
        if not (new_station | (np.diff(self.time_d) > 0)).all():
            raise InputError(
                "time_d must rise from each reading to the next. Sort the readings, and drop repeats."
            )
        breaks = np.flatnonzero(new_station | (np.diff(self.time_d) > max_gap_d * (1 + 1e-9)))
        # These index the ends of each unbroken run of readings.
        self.first = np.append(0, breaks + 1)
        self.last = np.append(breaks, len(self.time_d) - 1)
        if hold_d:
            room_d = np.append(np.where(new_station, np.inf, np.diff(self.time_d)), np.inf)[self.last]
            copied = np.insert(np.arange(len(self.time_d)), self.last + 1, self.last)
            self.time_d, self.temp_c = self.time_d[copied], self.temp_c[copied]
            self.station = self.station[copied]
            inserted_before = np.arange(len(room_d))
            self.first += inserted_before
            self.last += inserted_before + 1
            self.time_d[self.last] += np.minimum(hold_d, room_d - 2 * _SLACK_D)
            new_station = np.diff(self.station) != 0
        # Stations are laid end to end, a day apart, on one axis.
        steps_d = np.where(new_station, 1.0, np.diff(self.time_d))
        starts = np.append(0, np.flatnonzero(new_station) + 1)
        self._shift_d = np.append(0, np.cumsum(steps_d))[starts] - self.time_d[starts]
        self._axis_d = self.time_d + self._shift_d[self.station]
        self._tables: dict[Factor, tuple[Floats, Floats, Floats]] = {}

    def warmed(self, change_c: float) -> "TemperatureSeries":
        """Return the series with every reading this much warmer."""
        warmed = copy.copy(self)
        warmed.temp_c = self.temp_c + change_c
        warmed._tables = {}
        for cached in ("_knots", "_degree_days"):
            vars(warmed).pop(cached, None)
        return warmed

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """The times and temperatures of the readings, with extra points where temperature changes fast."""
        parts = np.append(0, np.cumsum(np.ceil(np.abs(np.diff(self.temp_c)) / _STEP_C).clip(1)))
        knots = np.arange(parts[-1] + 1)
        return np.interp(knots, parts, self._axis_d), np.interp(knots, parts, self.temp_c)

    def _table(self, factor: Factor) -> tuple[Floats, Floats, Floats]:
        """Return the knots, the thermal time at each by Simpson's rule, and the factor at each."""
        if factor not in self._tables:
            time_d, temp_c = self._knots
            if isinstance(factor, GompertzFactor) and factor.optimum:
                # The response has a corner at its optimum, which needs a knot of its own.
                above_c = temp_c - factor.t_ref_c
                i = np.flatnonzero(above_c[:-1] * above_c[1:] < -1e-9)
                crossing_d = time_d[i] + np.diff(time_d)[i] * above_c[i] / (above_c[i] - above_c[i + 1])
                time_d = np.insert(time_d, i + 1, crossing_d)
                temp_c = np.insert(temp_c, i + 1, factor.t_ref_c)
            rate = np.clip(factor(temp_c), 1e-9, 1e9)
            middle = np.clip(factor((temp_c[1:] + temp_c[:-1]) / 2), 1e-9, 1e9)
            gains_d = np.diff(time_d) * (rate[1:] + 4 * middle + rate[:-1]) / 6
            self._tables[factor] = time_d, np.append(0, np.cumsum(gains_d)), rate
        return self._tables[factor]

    def thermal_d(self, factor: Factor, axis_d: Floats) -> Floats:
        """Return the cumulative thermal time at points on the time axis that joins all stations."""
        return _hermite(axis_d, *self._table(factor))

    def axis_d(self, factor: Factor, thermal_d: Floats) -> Floats:
        """Return the points on the joined time axis at a cumulative thermal time."""
        time_d, totals_d, rate = self._table(factor)
        return _hermite(thermal_d, totals_d, time_d, 1 / rate, rising=True)

    def at(self, time_d: ArrayLike, station: ArrayLike = 0) -> "SeriesHistory":
        """Return the thermal histories of individuals that are each anchored at a known time.

        Parameters
        ----------
        time_d : array_like
            The time of each anchor, such as the capture, in the same days as the readings.
        station : array_like of int, optional
            The station of each individual.

        Returns
        -------
        SeriesHistory
            The histories, whose times are days from each anchor.
        """
        time_d, station = np.broadcast_arrays(np.atleast_1d(as_floats(time_d, "time_d")), np.asarray(station))
        anchor_d = time_d + self._shift_d[station]
        runs = self.station[self.first]
        run = np.searchsorted(self._axis_d[self.first], anchor_d + _SLACK_D, side="right") - 1
        run = np.clip(run, np.searchsorted(runs, station), np.searchsorted(runs, station, side="right") - 1)
        ends_d = (self._axis_d[end[run]] - anchor_d for end in (self.first, self.last))
        return SeriesHistory(self, time_d, anchor_d, run, *ends_d)

    def temp_at_c(self, axis_d: Floats) -> Floats:
        return np.interp(axis_d, self._axis_d, self.temp_c)

    @cached_property
    def _degree_days(self) -> Floats:
        return np.append(0, np.cumsum(np.diff(self._axis_d) * (self.temp_c[1:] + self.temp_c[:-1]) / 2))

    def degree_days(self, axis_d: Floats) -> Floats:
        return _hermite(axis_d, self._axis_d, self._degree_days, self.temp_c)

    def readings_before(self, axis_d: Floats) -> Indices:
        return np.searchsorted(self._axis_d, axis_d)


@dataclass(frozen=True)
class SeriesHistory:
    """The thermal histories of many individuals in a temperature series.

    Methods take and return days from each individual's anchor, and give NaN for a time that the readings do
    not reach. The anchor is at `time_d` in the readings' own time, and at `anchor_d` on the axis that joins
    all stations. `run` is the unbroken run of readings that is nearest to it, which lasts from `earliest_d`
    to `latest_d`.
    """

    series: TemperatureSeries
    time_d: Floats
    anchor_d: Floats
    run: Indices
    earliest_d: Floats
    latest_d: Floats

    def take(self, rows: Mask | Indices) -> "SeriesHistory":
        return replace(self, **{key: value[rows] for key, value in vars(self).items() if key != "series"})

    def covered(self, time_d: Numeric) -> Floats:
        """Return the times, with NaN for any that the readings do not join to the anchor without a gap."""
        starts_inside = np.minimum(time_d, 0) >= self.earliest_d - _SLACK_D
        ends_inside = np.maximum(time_d, 0) <= self.latest_d + _SLACK_D
        return np.where(starts_inside & ends_inside, time_d, np.nan)

    def _total_thermal_d(self, factor: Factor, time_d: Numeric) -> Floats:
        return self.series.thermal_d(factor, self.anchor_d + self.covered(time_d))

    def thermal_d(self, factor: Factor, from_d: Numeric, to_d: Numeric) -> Floats:
        return self._total_thermal_d(factor, to_d) - self._total_thermal_d(factor, from_d)

    @nan_if_undefined
    def after(self, factor: Factor, from_d: Numeric, thermal_d: Numeric) -> Floats:
        """Return the time at which `thermal_d`, which may be negative, has accumulated since `from_d`."""
        start = self._total_thermal_d(factor, from_d)
        to_d = self.series.axis_d(factor, start + thermal_d) - self.anchor_d
        return self.covered(np.where((thermal_d == 0) & np.isfinite(start), from_d, to_d))

    def time_of(self, target: Moment, known: Moment, known_d: Numeric = 0.0) -> Floats:
        """Return the time of one moment in development, given the time of another.

        It solves `∫ g(T(t)) dt = s_target - s_known` for the upper limit of the integral, whose lower limit
        is `known_d`.

        Parameters
        ----------
        target : Moment
            The moment whose time is wanted, such as hatch.
        known : Moment
            The moment whose time is known, such as that of the length at capture.
        known_d : float or ndarray, optional
            The time of `known`, in days from the anchor.

        Returns
        -------
        ndarray
            Days from the anchor, which are negative before it. NaN is a time that the readings do not reach.
        """
        if target.factor == known.factor or not np.any(target.thermal_d):
            return self.after(known.factor, known_d, target.thermal_d - known.thermal_d)
        # Moments with different temperature factors share only the origin, so go by way of it.
        origin_d = self.after(known.factor, known_d, -known.thermal_d)
        return self.after(target.factor, origin_d, target.thermal_d)

    def temp_c(self, time_d: Numeric) -> Floats:
        within_d = np.clip(self.covered(time_d), self.earliest_d, self.latest_d)
        return self.series.temp_at_c(self.anchor_d + within_d)

    @nan_if_undefined
    def mean_temp_c(self, from_d: Numeric, to_d: Numeric) -> Floats:
        start = self.series.degree_days(self.anchor_d + self.covered(from_d))
        end = self.series.degree_days(self.anchor_d + self.covered(to_d))
        return np.where(np.abs(to_d - from_d) < _SLACK_D, self.temp_c(to_d), (end - start) / (to_d - from_d))

    def meets(self, marked: Mask, from_d: Numeric, to_d: Numeric) -> Mask:
        """Return whether any of the marked readings falls between two times."""
        marked_before = np.append(0, np.cumsum(marked))
        start, end = (self.series.readings_before(self.anchor_d + time_d) for time_d in (from_d, to_d))
        return marked_before[start] != marked_before[end]


@dataclass(frozen=True)
class ConstantHistory:
    """The thermal histories of many individuals, each at one constant temperature."""

    constant_c: Floats

    def take(self, rows: Mask | Indices) -> "ConstantHistory":
        return ConstantHistory(self.constant_c[rows])

    @nan_if_undefined
    def time_of(self, target: Moment, known: Moment) -> Floats:
        """Return the days from one moment in development to another."""
        return target.days_after(known, self.constant_c)

    def mean_temp_c(self, from_d: Numeric, to_d: Numeric) -> Floats:
        return self.constant_c


History: TypeAlias = ConstantHistory | SeriesHistory


def epoch_days(times: Labels) -> Floats:
    """Return dates as days from 1970, the time axis of a dated series."""
    return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
