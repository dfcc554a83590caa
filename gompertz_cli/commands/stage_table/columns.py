"""The columns of the stage table: a temperature each, or a start date and station in a series."""

import numpy as np

from gompertz_cli.commands.shared.calendar import Calendar
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.notes import Notes
from gompertz_cli.commands.shared.water import START, Water
from gompertz_cli.core.arrays import Floats, Indices, Labels
from gompertz_cli.core.development import Moment
from gompertz_cli.core.thermal import SeriesHistory


class Columns:
    """The start date is that of the event `anchor`. Cells run across the columns, and then down."""

    def __init__(self, growth: GrowthSet, water: Water, anchor: str) -> None:
        self._growth, self._file, self._anchor, rows = growth, water.file, anchor, water.rows
        self.size, self.calendar = rows.size, water.start()
        self.lives: SeriesHistory | None = None
        self.keys: dict[str, Labels] = {
            key.replace("-", "_"): rows.given(key) for key in ("station", START) if rows.is_given(key)
        }
        if water.file:
            from gompertz_cli.commands.shared.lives import from_start

            self.lives, self.calendar = from_start(water.file, rows, self.calendar)
            rows.notes.report(rows.place, True)
            self.temps_c = np.full(rows.size, np.nan)
        else:
            self.temps_c = rows.given("temp")
        parts = [] if np.isnan(self.temps_c[0]) else [[f"{temp_c:.10g}" for temp_c in self.temps_c]]
        parts += [values.tolist() for values in self.keys.values() if len(set(values)) > 1 or not parts]
        self.headers = [" ".join(words) for words in zip(*parts, strict=True)] or [""]

    def named(self, cells: Labels, plain: str) -> dict[str, Labels]:
        return {header or plain: cells[:, at] for at, header in enumerate(self.headers)}

    def across(self, rows: int) -> Indices:
        return np.tile(np.arange(self.size), rows)

    def since_start_d(self, moment: Moment, columns: Indices) -> Floats:
        development = self._growth.development
        if self.lives is None:
            return development.age_d(moment, self.temps_c[columns], self._anchor)
        return self.lives.take(columns).time_of(moment, development.events[self._anchor])

    def age_d(self, moment: Moment, columns: Indices, origin: str) -> Floats:
        if self.lives is None:
            return self._growth.development.age_d(moment, self.temps_c[columns], origin)
        return self.since_start_d(moment, columns) - self.since_start_d(
            self._growth.development.events[origin], columns
        )

    def cell_temperatures(
        self, notes: Notes, columns: Indices, since_d: Floats, ages_d: Floats, before_start: Labels
    ) -> Floats:
        """Each cell's temperature, or its mean since the start. Cells with no age are refused."""
        if self.lives is None or self._file is None:
            notes.refuse(~np.isfinite(ages_d), "development stops at this temperature")
            return self.temps_c[columns]
        from gompertz_cli.commands.shared import lives

        own = self.lives.take(columns)
        lives.refuse_uncovered(notes, self._file, own, np.isnan(ages_d), before_start)
        lives.note_temperatures(notes, self._growth, own, 0.0, since_d)
        return own.mean_temp_c(0.0, since_d)

    def dates(self, columns: Indices, since_d: Floats) -> Labels | None:
        if self.calendar is None:
            return None
        return Calendar(self.calendar.times[columns], self.calendar.timed[columns]).column(since_d)
