"""When each row's development passed each event, at a constant temperature or through a series.

Times are days from the row's anchor, which is the date that it has.
"""

from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.commands.shared.calendar import Calendar, row_dates
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.observed import Observed
from gompertz_cli.commands.shared.water import START, Water
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import InputError
from gompertz_cli.results.notices import notify

if TYPE_CHECKING:
    from gompertz_cli.core.thermal import SeriesHistory


class Clock:
    """At each row's constant `temp_c`. `forward` says that the anchor is age 0, and not capture."""

    def __init__(self, growth: GrowthSet, water: Water, observed: Observed) -> None:
        self.growth, self.observed, self.rows = growth, observed, water.rows
        self.calendar: Calendar | None = None
        self.forward = False
        self._place(water)

    def _place(self, water: Water) -> None:
        rows = self.rows
        self.temp_c, self.calendar = self.growth.temperatures(rows), water.start()
        self.forward = self.calendar is not None
        if self.forward and rows.is_given("date"):
            raise InputError("--date and --start-date each fix when the larva lived. Keep one.")
        water.warn_capture_unused()
        if not self.forward and self.growth.dated_events and rows.has("date"):
            self.calendar = row_dates(rows, "date")
            rows.notes.remark(
                np.isnat(self.calendar.times), "the date is missing or unreadable, so no dates follow from it"
            )
        self.age_d = self.steady_d(self.growth.origin)
        self.observed_d = self.age_d if self.forward else np.zeros(rows.size)
        rows.notes.refuse(~np.isfinite(self.age_d), "development stops at this temperature", "temp")

    def steady_d(self, event: str) -> Floats:
        """Each row's age from an event, if it had lived at `temp_c`."""
        age_d = np.full(self.rows.size, np.nan)
        for moment, rows in self.observed.moments():
            age_d[rows] = self.growth.development.age_d(moment, self.temp_c[rows], event)
        return age_d

    def event_d(self, event: str) -> Floats:
        return self.observed_d - self.steady_d(event)

    def real_age_d(self, steady_d: Floats, event: str) -> Floats:
        """An age from an event that was worked out at `temp_c`, such as a limit, in the row's real water."""
        return steady_d


class SeriesClock(Clock):
    """`temp_c` is the mean over each life. Only limits are worked out at it, then carried over."""

    def _place(self, water: Water) -> None:
        from gompertz_cli.commands.shared import lives

        rows, file, start = self.rows, water.file, water.start()
        assert file is not None
        self.forward = not rows.has("date") or (not file.dated and not rows.is_given(START))
        self.lives: SeriesHistory
        if not self.forward:
            if file.dated and rows.is_given(START):
                raise InputError(
                    "The date of capture and --start-date each fix when the larva lived. Keep one."
                )
            self.calendar = row_dates(rows, "date")
            self.lives = lives.from_capture(file, rows, self.calendar, start)
        elif file.dated and start is None:
            water.warn_starts_unused()
            raise InputError(
                f"{file.name} is by date, so give the date of capture, with --date or a column, or "
                "--start-date."
            )
        else:
            if rows.has("date") and start is None:
                water.check_time_0()
            self.lives, self.calendar = lives.from_start(file, rows, start)
            notify(
                f"Every row starts at {'its start date' if file.dated else 'time 0 of the series'}, and is "
                "followed forward."
            )
        origin = self.growth.development.events[self.growth.origin]
        self.observed_d = np.zeros(rows.size)
        for moment, chosen in self.observed.moments() if self.forward else ():
            self.observed_d[chosen] = self.lives.take(chosen).time_of(moment, origin)
        origin_d = self.event_d(self.growth.origin)
        self.age_d = self.observed_d - origin_d
        self.temp_c = np.full(rows.size, self.growth.typical_temp_c)
        before_origin = self.steady_d(self.growth.origin) < 0
        lives.refuse_uncovered(
            rows.notes, file, self.lives, np.isnan(self.age_d), before_origin == self.forward
        )
        self.temp_c = self.lives.mean_temp_c(origin_d, self.observed_d)
        lives.note_temperatures(rows.notes, self.growth, self.lives, origin_d, self.observed_d)

    def event_d(self, event: str) -> Floats:
        events, time_d = self.growth.development.events, np.full(self.rows.size, np.nan)
        if self.forward:
            return self.lives.time_of(events[event], events[self.growth.origin])
        for moment, rows in self.observed.moments():
            time_d[rows] = self.lives.take(rows).time_of(events[event], moment)
        return time_d

    def real_age_d(self, steady_d: Floats, event: str) -> Floats:
        more_d, event_d, age_d = (
            steady_d - self.steady_d(event),
            self.event_d(event),
            np.full(self.rows.size, np.nan),
        )
        for moment, rows in self.observed.moments():
            lives, thermal_d = self.lives.take(rows), more_d[rows] * moment.factor(self.temp_c[rows])
            # The end of the life that has no date is the one that moves.
            if self.forward:
                age_d[rows] = lives.after(moment.factor, self.observed_d[rows], thermal_d) - event_d[rows]
            else:
                age_d[rows] = -lives.after(moment.factor, event_d[rows], -thermal_d)
        self.rows.notes.remark(
            np.isfinite(more_d + event_d) & np.isnan(age_d), "a limit lies beyond the series, and is empty"
        )
        return age_d
