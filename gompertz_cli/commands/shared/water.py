"""The options for real water temperatures and start dates, and each row's place in a temperature series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from gompertz_cli.commands.shared.calendar import Calendar, date_list, row_dates
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.options import Reading, option
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Labels
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.roles import COUNT, ROLES, STATION, Role
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import text_column

if TYPE_CHECKING:
    from gompertz_cli.inputs.temperature_series import SeriesFile


_WATER = "Real water and dates"
START = "start-date"
_DATED = {
    START: "start",
    FERTILIZATION: "spawn spawning spawned fertilization fertilisation",
    HATCH: "hatch hatching hatched",
}
_ROLES = (
    STATION,
    COUNT,
    *(Role(name, f"{words.split()[0]}_date", words, needs="date datetime") for name, words in _DATED.items()),
)


@dataclass(frozen=True)
class WaterOptions:
    temp_series: Annotated[
        str | None, option("--temp-series", "FILE", "Temperatures (°C) by date or elapsed time.", _WATER)
    ] = None
    start_date: Annotated[
        str | None,
        option("--start-date", "DATES", "The date of age 0, as 2024-03-15. May be a list.", _WATER),
    ] = None
    station: Annotated[
        str | None, option("--station", "NAMES", "The series' stations to use, if rows name none.", _WATER)
    ] = None
    max_gap: Annotated[
        str | None,
        option("--max-gap", "DAYS", "The longest gap to bridge. Otherwise 7, or two usual steps.", _WATER),
    ] = None


class Water:
    """Reads the series, if there is one, and then the rows. `given` is as for `Rows`."""

    def __init__(
        self,
        asked: WaterOptions,
        growth: GrowthSet,
        data: str | None,
        reading: Reading,
        given: Mapping[str, Labels | None],
        origin: str | None = None,
    ) -> None:
        self.file: SeriesFile | None = None
        self._growth, inputs, stations = growth, [], None
        if asked.temp_series is None:
            if asked.station is not None or asked.max_gap is not None:
                raise InputError("--station and --max-gap go with --temp-series, which was not given.")
            self.rows = Rows(data, reading, {**given, START: date_list(asked.start_date)}, origin, _ROLES)
            return
        # Loaded only when needed, as the reader is.
        from gompertz_cli.inputs.reader import read_second_table
        from gompertz_cli.inputs.source import read_source
        from gompertz_cli.inputs.temperature_series import SERIES_ROLES, read_series

        if given.get("temp") is not None:
            raise InputError("--temp and --temp-series both give the temperature. Keep one.")
        growth.require(
            lambda p: p.development.uses_temperature,
            "does not depend on temperature, so it cannot follow a series",
        )
        max_gap_d = None if asked.max_gap is None else parse_number(asked.max_gap, "--max-gap")
        if max_gap_d is not None and max_gap_d < 0.01:
            raise InputError("--max-gap must be 0.01 days or more.")
        own = {name: values for name, values in given.items() if name != "temp"} | {"date": given.get("date")}
        read = reading.options([*(name for name in own if name in ROLES), *_ROLES, *SERIES_ROLES])
        inputs.append((source := read_source(asked.temp_series)).record)
        series_names = [role.name for role in SERIES_ROLES]
        self.file = read_series(read_second_table(source, SERIES_ROLES, read, alone=data is None), max_gap_d)
        if asked.station is not None:
            if not self.file.stations:
                raise InputError(f"--station: {self.file.name} has no column called station.")
            stations = text_column(name.strip() for name in asked.station.split(","))
        elif data is None and len(self.file.stations) > 1:
            stations = text_column(self.file.stations)
        own = {
            "station": stations,
            START: date_list(asked.start_date),
            **own,
            FERTILIZATION: None,
            HATCH: None,
        }
        self.rows = Rows(
            data, read.only(name for name in own if data or name not in series_names), own, origin, _ROLES
        )
        self.rows.inputs += inputs
        if self.rows.file and (unused := self.rows.file.candidates("temp")):
            notify(
                "The series is used in place of the column "
                f"{listing(quoted(column.label) for column in unused)}."
            )

    def start(self) -> Calendar | None:
        """The date of age 0: from the option or, with a series, a column. A bare date starts at midnight."""
        roles = [START, *[self._growth.origin] * (self._growth.origin in _DATED)] if self.file else []
        role = START if self.rows.is_given(START) else next(filter(self.rows.has, roles), None)
        if role is None:
            return None
        times = row_dates(self.rows, role).times
        self.rows.notes.refuse(np.isnat(times), "the start date is missing or unreadable", role)
        return Calendar(times, np.ones(len(times), bool))

    def warn_capture_unused(self) -> None:
        """For rows that are followed forward from --start-date."""
        if self.rows.is_given(START) and self.rows.file and (unused := self.rows.file.candidates("date")):
            warn(f"The dates follow from --start-date, and not from the column {quoted(unused[0].label)}.")

    def warn_starts_unused(self) -> None:
        """For rows that have no date of age 0, but may have that of another event."""
        for event in (FERTILIZATION, HATCH):
            if self.rows.file and (unused := self.rows.file.candidates(event)):
                warn(
                    f"The column {quoted(unused[0].label)} is not used, since ages count from "
                    f"{self._growth.origin}. --origin {event} uses it."
                )

    def check_time_0(self) -> None:
        """For rows that have a date of capture, and no start."""
        if self.file and not self.file.dated:
            raise InputError(
                f"{self.file.name} is by elapsed time, so give the date of its time 0 with --start-date."
            )
