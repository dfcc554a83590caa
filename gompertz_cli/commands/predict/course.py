"""Each row's way from age 0 to its age, at a constant temperature or through a series."""

import numpy as np

from gompertz_cli.commands.shared.calendar import row_dates
from gompertz_cli.commands.shared.growth_plots import landmarks_mm
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.water import START, Water
from gompertz_cli.core.arrays import Floats, Indices, Labels, Numeric
from gompertz_cli.core.development import Moment
from gompertz_cli.core.thermal import SeriesHistory
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify

_MOST_LINES, _POINTS = 40, 400


class Course:
    """A row is as developed as one of `steady_age_d` at `steady_c`, in a series its mean temperature.

    At its age the water is at `temp_c`, where it grows `pace` times as fast as at `steady_c`.
    """

    def __init__(self, growth: GrowthSet, water: Water, age_d: Floats) -> None:
        self._growth, self._water, self.age_d, rows = growth, water, age_d, water.rows
        self._calendar, self._lives = water.start(), None
        self._origin, self._start_d = growth.development.events[growth.origin], np.zeros(rows.size)
        self.pace: Numeric = 1.0
        if (file := water.file) is None:
            self.steady_age_d, self.steady_c = age_d, growth.temperatures(rows)
            self.temp_c = self.steady_c
            water.warn_capture_unused()
            return
        from gompertz_cli.commands.shared import lives

        # With an elapsed series, --start-date dates its time 0, and not each row's age 0.
        if rows.has("date") and (self._calendar is None or (not file.dated and rows.is_given(START))):
            if self._calendar is None:
                water.check_time_0()
            notify("Each row's age is taken as that on its date.")
            self._lives = lives.from_capture(file, rows, row_dates(rows, "date"), self._calendar)
            self._start_d, self._calendar = -age_d, None
        else:
            water.warn_capture_unused()
            if self._calendar is None and file.dated:
                water.warn_starts_unused()
            self._lives, self._calendar = lives.from_start(file, rows, self._calendar)
        end_d, development = self._start_d + age_d, growth.development
        moment = Moment(self._thermal_d(self._lives, self._start_d, end_d), development.factor)
        lives.refuse_uncovered(
            rows.notes, file, self._lives, np.isnan(moment.thermal_d), np.isfinite(self._lives.covered(end_d))
        )
        lives.note_temperatures(rows.notes, growth, self._lives, self._start_d, end_d)
        self.steady_c, self.temp_c = self._lives.mean_temp_c(self._start_d, end_d), self._lives.temp_c(end_d)
        self.steady_age_d = development.age_d(moment, self.steady_c, growth.origin)
        self.pace = development.factor(self.temp_c) / development.factor(self.steady_c)

    def _thermal_d(self, lives: SeriesHistory, start_d: Floats, end_d: Floats) -> Floats:
        """On the growth curve. An origin on another clock is first traced back to the curve's start."""
        factor = self._growth.development.factor
        if self._origin.factor == factor or self._origin.thermal_d == 0:
            return self._origin.thermal_d + lives.thermal_d(factor, start_d, end_d)
        return lives.thermal_d(factor, lives.time_of(Moment(0.0, factor), self._origin, start_d), end_d)

    def phases(self) -> Labels:
        development, lives = self._growth.development, self._lives
        if lives is None:
            return development.phases(self.age_d, self.temp_c, self._growth.origin)

        def event_age_d(event: Moment) -> Floats:
            # One that the readings do not reach lies before age 0 or after the row's age.
            side = np.sign(development.age_d(event, self._growth.typical_temp_c, self._growth.origin))
            return np.nan_to_num(
                lives.time_of(event, self._origin, self._start_d) - self._start_d, nan=side * 1e9
            )

        return development.phases_by(self.age_d, event_age_d)

    def dates(self) -> dict[str, Labels]:
        if self._calendar is None:
            return {}
        rows = self._water.rows
        theirs = rows.file and rows.file.candidates("date") and not rows.is_given(START)
        return {"reached_date" if theirs else "date": self._calendar.column(self.age_d, brief=True)}

    def panels(self, length_mm: Floats) -> list[Panel]:
        """Growth along the series, for the oldest row of each start and station."""
        from gompertz_cli.commands.shared.lives import series_panel

        lives, file, curve = self._lives, self._water.file, self._growth.development.growth_curve
        assert lives is not None and file is not None
        known = np.flatnonzero(self._water.rows.notes.answered)
        known = known[np.argsort(-self.age_d[known], kind="stable")]
        oldest = known[np.unique(np.round(lives.anchor_d + self._start_d, 3)[known], return_index=True)[1]]
        zero_d, series = lives.time_d + self._start_d, []

        def station(row: int) -> str | None:
            return (
                file.stations[lives.series.station[lives.series.first[lives.run[row]]]]
                if len(file.stations) > 1
                else None
            )

        for row in oldest[:: len(oldest) // _MOST_LINES + 1].tolist():
            rows: Indices = np.full(_POINTS, row)
            ages_d = np.linspace(0, self.age_d[row], _POINTS)
            line_mm = curve.length_mm(
                self._thermal_d(lives.take(rows), self._start_d[rows], self._start_d[rows] + ages_d)
            )
            series.append(
                Series(
                    "line" if len(oldest) < 12 else "thin", zero_d[row] + ages_d, line_mm, group=station(row)
                )
            )
        for run in np.unique(lives.run[known]):
            rows = known[lives.run[known] == run]
            series.append(
                Series(
                    "points",
                    (zero_d + self.age_d)[rows],
                    length_mm[rows],
                    group=station(int(rows[0])),
                    label="predicted",
                )
            )
        if not len(known):
            return [Panel("Days", "Length (mm)", [])]
        below = series_panel(
            file, lives, self._water.rows.notes.only_answered(self._start_d), self._start_d + self.age_d
        )
        levels = landmarks_mm(self._growth, self._growth.typical_temp_c)
        return [Panel(below.x_label, "Length (mm)", series, levels, x_dates=file.dated), below]
