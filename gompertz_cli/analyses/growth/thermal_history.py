"""The water that each row lived in, whether one constant temperature or a series, and the row's dates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.options import Option, Options
from gompertz_cli.analyses.rows import RowDraft, Rows, accept_rows, look_up
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, Numeric
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.core.thermal import ConstantHistory, History, SeriesHistory, epoch_days
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import ROLES, Role, load_roles
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, refusal, remark
from gompertz_cli.results.table import text_column

if TYPE_CHECKING:
    from gompertz_cli.inputs.temperature_series import SeriesFile

START = "start-date"
# The roles that date a row. A table repeats those that were given as arguments.
DATING: dict[str, Floats | None] = dict.fromkeys((START, "date", "station"))
_ROLES = load_roles(f"station count {START} {FERTILIZATION} {HATCH}")
_MOST_POINTS = 20_000


@dataclass(frozen=True)
class Calendar:
    """Each row's date, on its own clock, which is `offset_h` ahead of UTC or NaN if that is not stated.

    Rows that are `timed` move to the minute, and the others by whole days.
    """

    times: Labels
    timed: Mask
    offset_h: Floats

    def shifted(self, offset_d: Numeric) -> Labels:
        """Return the times so many days later, or NaT."""
        known = np.abs(offset_d) < 1e5
        minutes = np.round(np.where(known, offset_d, 0) * 1440) + np.where(self.timed, 0, 720)
        moments = (self.times + minutes.astype("timedelta64[m]")).astype("datetime64[m]")
        return np.where(
            known, np.where(self.timed, moments, moments.astype("datetime64[D]")), np.datetime64("NaT")
        )

    def column(self, offset_d: Floats, brief: bool = False) -> Labels:
        """Return them as ISO text. If `brief`, times that are all midnight are left out."""
        moments, which = np.unique(self.shifted(offset_d), return_inverse=True)
        midnight = brief and bool(np.all(np.isnat(moments) | (moments == moments.astype("datetime64[D]"))))

        def written(unit: str) -> Labels:
            return np.where(np.isnat(moments), "", np.datetime_as_string(moments, unit)).astype(object)[which]  # type: ignore[call-overload]

        if midnight or not self.timed.any():
            return written("D")
        return written("m") if self.timed.all() else np.where(self.timed, written("m"), written("D"))


def _row_dates(rows: Rows, role: str) -> Calendar:
    """Read dates from the role's argument, or else its column. Only capture may have a column of times."""
    from gompertz_cli.inputs.date_columns import read_dates, typed_date

    if rows.file and (column := rows.column(role)):
        return Calendar(*map(rows.from_file, read_dates(rows.file, column, with_clock=role == "date")))
    texts, which = rows.labels(role)
    typed = (typed_date(text, str(Fix(role.replace("-", "_"))), rows.options.date_order) for text in texts)
    return Calendar(*(np.concatenate(part)[which] for part in zip(*typed, strict=True)))


_PANEL = "Changing temperatures and dates"


class WaterOptions(Options):
    """The options that describe changing water."""

    _: KW_ONLY
    temp_series: arg.File = Option(
        f"Temperatures (°C) by date or elapsed time, in place of {FLAG.temp}.", panel=_PANEL
    )
    start_date: arg.Dates = Option("The date of age 0, as 2024-03-15. It may be a list.", panel=_PANEL)
    station: arg.Names[list[str] | None] = Option(
        "The stations of the series to use, if the rows name none.", panel=_PANEL
    )
    max_gap: arg.Days = Option(
        "The longest gap in the series to bridge (days). The default is 7, or two of its usual steps.",
        check=arg.quantity(units.TIME, arg.bounded(0.01)),
        panel=_PANEL,
    )


def _choose_in_series(rows: RowDraft, growth: GrowthSet, has_stations: bool) -> None:
    """Find the columns that place each row in a series: its dates and its station."""
    from gompertz_cli.inputs.date_columns import choose_clock

    draft = rows.draft
    origin = stated_origin(rows.origin, next(iter(draft.chosen("age")), None), draft.table) or growth.origin
    if not rows.find(START) and origin in (FERTILIZATION, HATCH):
        rows.find(origin)
    rows.find("date")
    for dates in draft.chosen("date"):
        choose_clock(draft, dates)
    if has_stations:
        rows.find("station")
    if unused := draft.candidates("temp"):
        notify(
            f"The series is used in place of the column {listing(quoted(column.label) for column in unused)}."
        )


def read_rows(
    data: Source | None,
    given: Mapping[str, Labels | None],
    water: WaterOptions,
    growth: GrowthSet,
    reading: ReadOptions,
    choose: Callable[[RowDraft], object] = lambda rows: None,
    origin: str | None = None,
) -> tuple[Rows, "SeriesFile | None"]:
    """Read the rows, and the temperature series if there is one. The other arguments are as for `Rows`."""
    if water.temp_series is None:
        if water.station is not None or water.max_gap is not None:
            raise InputError(
                f"{FLAG.station} and {FLAG.max_gap} go with {FLAG.temp_series}, which was not given."
            )

        def choose_with_temperature(rows: RowDraft) -> None:
            choose(rows)
            if growth.development.uses_temperature:
                rows.need("temp")

        return Rows(
            data, reading, {**given, START: water.start_date}, choose_with_temperature, origin, _ROLES
        ), None
    # These load only when they are needed, as the reader does.
    from gompertz_cli.inputs.reader import read_two_tables
    from gompertz_cli.inputs.temperature_series import SERIES_ROLES, accept_series, read_series

    if given.get("temp") is not None:
        raise InputError(f"{FLAG.temp} and {FLAG.temp_series} both give the temperature. Keep one.")
    growth.require(
        lambda p: p.development.uses_temperature,
        "does not depend on temperature, so it cannot follow a series",
    )
    arguments = {name: values for name, values in given.items() if name != "temp"} | {
        "date": given.get("date")
    }
    stations = text_column(water.station) if water.station else None
    arguments = {"station": stations, START: water.start_date, **arguments, FERTILIZATION: None, HATCH: None}
    of_rows: list[str | Role] = [*(name for name in arguments if name in ROLES), *_ROLES]
    reading.checked_for([*of_rows, *SERIES_ROLES])
    file, readings = read_two_tables(data, of_rows, water.temp_series, SERIES_ROLES, reading)
    readings = accept_series(readings)

    def choose_with_dates(rows: RowDraft) -> None:
        choose(rows)
        _choose_in_series(rows, growth, readings.find("station") is not None)

    file = file and accept_rows(file, arguments, choose_with_dates, origin)
    series = read_series(readings, water.max_gap)
    if water.station is not None and not series.stations:
        raise InputError(f"{FLAG.station}: {series.name} has no column called station.")
    if stations is None and data is None and len(series.stations) > 1:
        arguments["station"] = text_column(series.stations)
    of_series = [role.name for role in SERIES_ROLES]
    options = reading.only(name for name in arguments if data or name not in of_series)
    return Rows(file, options, arguments, choose, origin, _ROLES), series


@dataclass(frozen=True)
class ThermalHistory:
    """Each row's temperatures, with times in days from its anchor, whose date is in `calendar`.

    The anchor is the row's capture if `from_capture`, and otherwise its age 0. `inputs` holds any
    constant temperatures that were read, by role.
    """

    temperatures: History
    series: "SeriesFile | None"
    calendar: Calendar | None
    from_capture: bool
    notes: list[Note]
    inputs: Mapping[str, Floats | None] = field(default_factory=dict)

    def take(self, rows: Indices) -> "ThermalHistory":
        calendar = self.calendar and Calendar(*(part[rows] for part in vars(self.calendar).values()))
        return ThermalHistory(self.temperatures.take(rows), self.series, calendar, self.from_capture, [])

    def gaps(self, uncovered: Mask, backward: Mask | bool) -> list[Note]:
        """Refuse the rows that the water does not cover, and name the end or the gap that stops each.

        The `backward` rows run out on their earlier side.
        """
        history, file = self.temperatures, self.series
        if file is None or isinstance(history, ConstantHistory):
            return refusal(uncovered, "development stops at this temperature", "temp")
        series, notes = file.series, []
        early = (backward & np.isfinite(history.covered(0.0))) | (history.earliest_d > 0)
        # Each way of running out is the join between two runs of readings, seen from one side.
        sides = 2 * history.run + ~early
        for side in np.unique(sides[uncovered])[:MOST_NAMED].tolist():
            run, late = divmod(side, 2)
            before, after = (run, run + 1) if late else (run - 1, run)
            stations = series.station[series.first]
            if before >= 0 and after < len(stations) and stations[before] == stations[after]:
                start, end = (
                    file.when(series.time_d[at]) for at in (series.last[before], series.first[after])
                )
                reason = (
                    f"the series has a gap from {start} to {end}, longer than {FLAG.max_gap} "
                    f"({file.max_gap_d:.4g} days)"
                )
            else:
                edge = file.when(series.time_d[series.last[run] if late else series.first[run]])
                reason = (
                    f"the series does not cover its life, since it {'ends' if late else 'starts'} at {edge}"
                )
            notes += refusal(uncovered & (sides == side), reason)
        return notes + refusal(uncovered, f"the series has a gap longer than {FLAG.max_gap}")

    def excursions(self, growth: GrowthSet, from_d: Numeric, to_d: Numeric) -> list[Note]:
        """Note lives whose mean temperature is within the set's range, though some readings are not."""
        history, valid_c = self.temperatures, growth.parameters.valid.get("temp_c")
        if valid_c is None or isinstance(history, ConstantHistory):
            return []
        (low_c, high_c), temp_c, mean_c = valid_c, history.series.temp_c, history.mean_temp_c(from_d, to_d)
        partly = (
            history.meets((temp_c < low_c) | (temp_c > high_c), from_d, to_d)
            & (mean_c >= low_c)
            & (mean_c <= high_c)
        )
        return remark(
            partly,
            f"extrapolated, temperature at times outside the {low_c:.4g} to {high_c:.4g} °C behind the "
            "parameters",
        )

    def station_of(self, run: int) -> str | None:
        """Name the station of a run of readings, if the series has several."""
        file = self.series
        return (
            file.stations[file.series.station[file.series.first[run]]]
            if file and len(file.stations) > 1
            else None
        )

    def panel(self, from_d: Floats, to_d: Floats) -> Panel:
        """Plot the readings that the answered lives passed through."""
        history, known, lines = self.temperatures, np.isfinite(from_d + to_d), []
        assert self.series and isinstance(history, SeriesHistory)
        series, dated = history.series, self.series.dated
        times_d = np.concatenate([(history.time_d + one)[known] for one in (from_d, to_d)])
        for run in np.unique(history.run[known]).tolist():
            rows = np.arange(series.first[run], series.last[run] + 1)
            first, last = np.searchsorted(series.time_d[rows], [times_d.min(), times_d.max()])
            rows = rows[max(first - 1, 0) : last + 1]
            rows = rows[:: len(rows) // _MOST_POINTS + 1]
            lines.append(
                Series(
                    "thin",
                    series.time_d[rows],
                    series.temp_c[rows],
                    group=self.station_of(run),
                    label="water temperature",
                )
            )
        return Panel(
            "Date" if dated else "Days",
            "Temperature (°C)",
            lines,
            x_dates=dated,
            height=0.45,
            title="The water",
        )


def start_dates(rows: Rows, columns: Sequence[str] = ()) -> tuple[Calendar | None, list[Note]]:
    """Read the date of age 0 from its argument, or else from one of the roles in `columns`."""
    if (role := START if rows.is_given(START) else next(filter(rows.has, columns), None)) is None:
        return None, []
    dates = _row_dates(rows, role)
    notes = refusal(np.isnat(dates.times), "the start date is missing or unreadable", role)
    # A bare date starts at midnight.
    return replace(dates, timed=np.ones(len(dates.times), bool)), notes


def _warn_capture_unused(rows: Rows) -> None:
    if rows.is_given(START) and rows.file and (unused := rows.file.candidates("date")):
        warn(f"The dates follow from {FLAG.start_date}, and not from the column {quoted(unused[0].label)}.")


def _constant_history(rows: Rows, growth: GrowthSet, ageing: bool) -> ThermalHistory:
    if growth.development.uses_temperature:
        temp_c, notes = rows.numbers("temp")
        inputs = {"temp": temp_c}
    else:
        temp_c, notes = rows.given("temp") if rows.is_given("temp") else np.full(rows.size, np.nan), []
        inputs = (
            {}
            if rows.file and not rows.is_given("temp") and rows.file.candidates("temp")
            else {"temp": temp_c}
        )
        if rows.is_given("temp"):
            growth.warn_temperature_ignored()
    calendar, undated = start_dates(rows)
    if calendar and rows.is_given("date"):
        raise InputError(f"{FLAG.date} and {FLAG.start_date} each fix when the larva lived. Keep one.")
    _warn_capture_unused(rows)
    if (from_capture := ageing and calendar is None) and growth.dated_events and rows.has("date"):
        calendar = _row_dates(rows, "date")
        undated = remark(
            np.isnat(calendar.times), "the date is missing or unreadable, so no dates follow from it"
        )
    return ThermalHistory(ConstantHistory(temp_c), None, calendar, from_capture, notes + undated, inputs)


def _stations(rows: Rows, file: "SeriesFile") -> tuple[Indices, list[Note]]:
    """Find each row's station in the series. A series that names none serves every row."""
    if not file.stations or (len(file.stations) == 1 and not rows.has("station")):
        return np.zeros(rows.size, np.intp), []
    if not rows.has("station"):
        raise InputError(
            f"{file.name} has the stations {listing(map(quoted, file.stations), most=6)}. Give each row one "
            f"in a column called station, or pick one with {FLAG.station}."
        )
    found, notes = look_up(*rows.labels("station"), file.stations, "station", f"{file.name} has no")
    return np.maximum(found, 0), notes


def _series_history(rows: Rows, file: "SeriesFile", growth: GrowthSet, ageing: bool) -> ThermalHistory:
    start, notes = start_dates(rows, [START, *[growth.origin] * (growth.origin in (FERTILIZATION, HATCH))])
    if rows.has("date") and start is None and not file.dated:
        raise InputError(
            f"{file.name} is by elapsed time, so give the date of its time 0 with {FLAG.start_date}."
        )
    # With a series by elapsed time, --start-date dates its time 0, and not each row's age 0.
    from_capture = rows.has("date") and ((ageing or start is None) if file.dated else rows.is_given(START))
    if from_capture:
        if file.dated and rows.is_given(START):
            raise InputError(
                f"The date of capture and {FLAG.start_date} each fix when the larva lived. Keep one."
            )
        capture, (station, unknown) = _row_dates(rows, "date"), _stations(rows, file)
        # Beside a dated series, a column of spawning dates is only an earlier run's answer.
        notes = [] if file.dated else notes
        notes += refusal(np.isnat(capture.times), "the date is missing or unreadable", "date") + unknown
        time_d = file.time_d(capture.times, capture.offset_h, station)
        if start and not file.dated:
            time_d -= epoch_days(start.times) + np.nan_to_num(capture.offset_h - start.offset_h) / 24
        return ThermalHistory(file.series.at(time_d, station), file, capture, True, notes)

    _warn_capture_unused(rows)
    if file.dated and start is None:
        for event in (FERTILIZATION, HATCH):
            if rows.file and (unused := rows.file.candidates(event)):
                warn(
                    f"The column {quoted(unused[0].label)} is not used, since ages count from "
                    f"{growth.origin}. {Fix('origin', event)} uses it."
                )
        if ageing:
            raise InputError(
                f"{file.name} is by date, so give the date of capture, with {FLAG.date} or a column, or "
                f"{FLAG.start_date}."
            )
    station, unknown = _stations(rows, file)
    if file.dated and start is None:
        first_d = file.series.time_d[np.searchsorted(file.series.station, station)]
        warn(
            f"Age 0 is taken as the first reading, {file.when(first_d.min())}. {FLAG.start_date} sets "
            "another."
        )
        times = np.rint(first_d * 86_400).astype("datetime64[s]")
        start = Calendar(times, np.ones(rows.size, bool), np.full(rows.size, file.offset_h))
    anchor_d = (
        file.time_d(start.times, start.offset_h, station) if start and file.dated else np.zeros(rows.size)
    )
    return ThermalHistory(file.series.at(anchor_d, station), file, start, False, notes + unknown)


def thermal_history(
    rows: Rows, series: "SeriesFile | None", growth: GrowthSet, ageing: bool = False
) -> ThermalHistory:
    """Place each row in its water. When `ageing`, a date of capture is preferred to a date of age 0."""
    return (
        _series_history(rows, series, growth, ageing) if series else _constant_history(rows, growth, ageing)
    )
