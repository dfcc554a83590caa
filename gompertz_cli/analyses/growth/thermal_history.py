"""The water that each row lived in, whether one constant temperature or a series, and the row's dates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.options import Heading, Option
from gompertz_cli.analyses.rows import RowDraft, Rows, accept_rows, flag_of, look_up
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.development import Development, Moment
from gompertz_cli.core.estimates import central_differences
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.core.thermal import ConstantHistory, History, SeriesHistory, epoch_days
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.origins import stated_origin
from gompertz_cli.inputs.roles import ROLES, Role, load_roles
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, refusal, remark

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
        moments = np.where(self.timed, moments, moments.astype("datetime64[D]"))
        return np.where(known, moments, np.datetime64("NaT", "m"))

    def column(self, offset_d: Floats, brief: bool = False) -> Labels:
        """Return the shifted times as ISO text. If `brief`, and all are at midnight, give bare dates."""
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

    column = rows.find(role)
    if rows.file and column:
        return Calendar(*map(rows.from_file, read_dates(rows.file, column, with_clock=role == "date")))
    texts, which = rows.labels(role)
    typed = (typed_date(text, flag_of(role), rows.options.date_order) for text in texts)
    return Calendar(*(np.concatenate(part)[which] for part in zip(*typed, strict=True)))


class WaterOptions(arg.Reading):
    """The options of an analysis that can follow rows through changing water."""

    _: KW_ONLY

    _changing_temperatures_and_dates = Heading("Changing temperatures and dates")
    temp_series: arg.File = Option(f"Temperatures (°C) by date or elapsed time, in place of {FLAG.temp}.")
    start_date: arg.Dates = Option("The date of age 0, as 2024-03-15. It may be a list.")
    station: arg.Names[list[str] | None] = Option("The stations of the series to use, if the rows name none.")
    max_gap: arg.Days = Option(
        "The longest gap in the series (days) to fill by interpolation. The default is 7, or twice the "
        "usual time between readings.",
        check=arg.quantity(units.TIME, arg.bounded(0.01)),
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
    if unused := [quoted(column.label) for column in draft.candidates("temp")]:
        notify(f"The series is used in place of the column {listing(unused)}.")


def read_rows(
    data: Source | None,
    given: Mapping[str, Labels | None],
    options: WaterOptions,
    growth: GrowthSet,
    choose: Callable[[RowDraft], object] = lambda rows: None,
    origin: str | None = None,
    roles: Sequence[Role] = (),
) -> tuple[Rows, "SeriesFile | None"]:
    """Read the rows, and the temperature series if there is one. The other arguments are as for `Rows`."""
    reading = options.reading
    roles = (*_ROLES, *roles)
    if options.temp_series is None:
        if options.changed("station", "max_gap"):
            raise InputError(
                f"{FLAG.station} and {FLAG.max_gap} go with {FLAG.temp_series}, which was not given."
            )

        def choose_with_temperature(rows: RowDraft) -> None:
            choose(rows)
            if growth.development.uses_temperature:
                rows.need("temp")

        given = {**given, START: options.start_date}
        rows = Rows(data, reading, given, choose_with_temperature, origin, roles)
        growth.warn_of_other_species(rows.file)
        return rows, None
    # These load only when they are needed, as the reader does.
    from gompertz_cli.inputs.reader import read_two_tables
    from gompertz_cli.inputs.temperature_series import SERIES_ROLES, accept_series, read_series

    stations = text_column(options.station) if options.station else None
    arguments = {"station": stations, START: options.start_date, **given, "date": given.get("date")}
    arguments |= {FERTILIZATION: None, HATCH: None}
    if arguments.pop("temp") is not None:
        raise InputError(f"{FLAG.temp} and {FLAG.temp_series} both give the temperature. Keep one.")
    lack = "does not depend on temperature, so it cannot follow a series"
    growth.require(lambda p: p.development.uses_temperature, lack)
    of_rows: list[str | Role] = [*(name for name in arguments if name in ROLES), *roles]
    reading.checked_for([*of_rows, *SERIES_ROLES])
    file, readings = read_two_tables(data, of_rows, options.temp_series, SERIES_ROLES, reading)
    readings = accept_series(readings)

    def choose_with_dates(rows: RowDraft) -> None:
        choose(rows)
        _choose_in_series(rows, growth, readings.find("station") is not None)

    file = file and accept_rows(file, arguments, choose_with_dates, origin)
    growth.warn_of_other_species(file)
    series = read_series(readings, options.max_gap)
    if options.station is not None and not series.stations:
        raise InputError(f"{FLAG.station}: {series.name} has no column called station.")
    if stations is None and data is None and len(series.stations) > 1:
        arguments["station"] = text_column(series.stations)
    of_series = [role.name for role in SERIES_ROLES]
    reading = reading.only(name for name in arguments if data or name not in of_series)
    return Rows(file, reading, arguments, choose, origin, roles), series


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
        early = (backward & np.isfinite(history.covered(0.0))) | (history.earliest_d > 0)
        # Each run of readings has two ends, of which the early one is even and the late one odd.
        ends = 2 * history.run + ~early
        notes = []
        for end in np.unique(ends[uncovered])[:MOST_NAMED].tolist():
            notes += refusal(uncovered & (ends == end), _why_uncovered(file, *divmod(end, 2)))
        return notes + refusal(uncovered, f"the series has a gap longer than {FLAG.max_gap}")

    def excursions(self, growth: GrowthSet, from_d: Numeric, to_d: Numeric) -> list[Note]:
        """Note lives whose mean temperature is within the set's range, though some readings are not."""
        history = self.temperatures
        if "temp_c" not in growth.parameters.valid or isinstance(history, ConstantHistory):
            return []
        low_c, high_c = growth.parameters.valid["temp_c"]
        outside = (history.series.temp_c < low_c) | (history.series.temp_c > high_c)
        mean_c = history.mean_temp_c(from_d, to_d)
        partly = history.meets(outside, from_d, to_d) & (mean_c >= low_c) & (mean_c <= high_c)
        valid = f"the {low_c:.4g} to {high_c:.4g} °C that the set covers"
        return remark(partly, f"extrapolated, temperature at times outside {valid}")

    @nan_if_undefined
    def error_ratio(
        self, fit: ParameterSet, stage: str, event: str, from_d: Numeric, to_d: Numeric, mean_c: Floats
    ) -> Floats | None:
        """Return the relative error of the time from an event to a stage, over that at the mean temperature.

        Past an optimum, warm spells bring an error that the mean temperature does not show. With no optimum,
        or no series, the mean temperature serves and this is None.
        """
        history = self.temperatures
        if isinstance(history, ConstantHistory) or not getattr(fit.development.factor, "optimum", False):
            return None

        def needed_over_gained(development: Development) -> Floats:
            moment = development.stage(stage) or Moment(np.nan, development.factor)
            needed_d = moment.thermal_d - development.events[event].thermal_d
            gained_d = history.thermal_d(moment.factor, from_d, to_d), (to_d - from_d) * moment.factor(mean_c)
            return np.log(needed_d / np.array(gained_d))

        in_series, at_mean = np.linalg.norm(central_differences(needed_over_gained, fit.perturbed), axis=0)
        return np.nan_to_num(in_series / at_mean, nan=1.0)

    def station_of(self, run: int) -> str | None:
        """Name the station of a run of readings, if the series has several."""
        file = self.series
        if file is None or len(file.stations) < 2:
            return None
        return file.stations[file.series.station[file.series.first[run]]]

    def panel(self, from_d: Floats, to_d: Floats) -> Panel:
        """Plot the readings that the answered lives passed through."""
        history = self.temperatures
        assert self.series and isinstance(history, SeriesHistory)
        series = history.series
        known = np.isfinite(from_d + to_d)
        times_d = np.concatenate([(history.time_d + end_d)[known] for end_d in (from_d, to_d)])
        lines = []
        for run in np.unique(history.run[known]).tolist():
            rows = np.arange(series.first[run], series.last[run] + 1)
            first, last = np.searchsorted(series.time_d[rows], [times_d.min(), times_d.max()])
            rows = rows[max(first - 1, 0) : last + 1]
            rows = rows[:: len(rows) // _MOST_POINTS + 1]
            readings = series.time_d[rows], series.temp_c[rows]
            lines.append(Series("thin", *readings, group=self.station_of(run), label="water temperature"))
        x_label = "Date" if self.series.dated else "Days"
        return Panel(
            x_label, "Temperature (°C)", lines, x_dates=self.series.dated, height=0.45, title="The water"
        )


def _why_uncovered(file: "SeriesFile", run: int, late: int) -> str:
    """Name the gap, or the end of the series, that lies at the early or the `late` end of a run."""
    series = file.series
    stations = series.station[series.first]
    before, after = (run, run + 1) if late else (run - 1, run)
    if before >= 0 and after < len(stations) and stations[before] == stations[after]:
        start, end = map(file.when, series.time_d[[series.last[before], series.first[after]]])
        longest = f"{FLAG.max_gap} ({file.max_gap_d:.4g} days)"
        return f"the series has a gap from {start} to {end}, longer than {longest}"
    edge = file.when(series.time_d[series.last[run] if late else series.first[run]])
    return (
        "the temperature series does not cover this egg's or larva's life, since it "
        f"{'ends' if late else 'starts'} at {edge}"
    )


def start_dates(rows: Rows, roles: Sequence[str] = (START,)) -> tuple[Calendar | None, list[Note]]:
    """Read the date of age 0 from the first of the `roles` that the rows have."""
    role = next(filter(rows.has, roles), None)
    if role is None:
        return None, []
    dates = _row_dates(rows, role)
    notes = refusal(np.isnat(dates.times), "the start date is missing or unreadable", role)
    # A bare date starts at midnight.
    return replace(dates, timed=np.ones(len(dates.times), bool)), notes


def _warn_capture_unused(rows: Rows) -> None:
    for column in rows.candidates("date")[:1] if rows.is_given(START) else ():
        warn(f"The dates follow from {FLAG.start_date}, and not from the column {quoted(column.label)}.")


def _constant_history(rows: Rows, growth: GrowthSet, ageing: bool) -> ThermalHistory:
    temp_c: Floats = np.full(rows.size, np.nan)
    notes: list[Note] = []
    if growth.development.uses_temperature:
        temp_c, notes = rows.numbers("temp")
    elif rows.is_given("temp"):
        temp_c = rows.given("temp")
        growth.warn_temperature_ignored()
    elif rows.candidates("temp") and not growth.temperature_column:
        notify(f"{growth.name} does not depend on temperature, so the temperatures in the data are not used.")
    # A column of temperatures that is not used stays as it is.
    is_used = growth.development.uses_temperature or rows.is_given("temp")
    inputs = {"temp": temp_c} if is_used or not rows.candidates("temp") else {}
    calendar, undated = start_dates(rows) if rows.is_given(START) else (None, [])
    if calendar and rows.is_given("date"):
        raise InputError(f"{FLAG.date} and {FLAG.start_date} each fix when the larva lived. Keep one.")
    _warn_capture_unused(rows)
    from_capture = ageing and calendar is None
    if from_capture and growth.dated_events and rows.has("date"):
        calendar = _row_dates(rows, "date")
        text = "the date is missing or unreadable, so no dates follow from it"
        undated = remark(np.isnat(calendar.times), text)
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
    station, notes = look_up(*rows.labels("station"), file.stations, "station", f"{file.name} has no")
    return np.maximum(station, 0), notes


def _from_capture(
    rows: Rows, file: "SeriesFile", start: Calendar | None, undated: list[Note]
) -> ThermalHistory:
    """Anchor each row at its date of capture. `start` dates time 0, if the series is by elapsed time."""
    if file.dated and rows.is_given(START):
        raise InputError(
            f"The date of capture and {FLAG.start_date} each fix when the larva lived. Keep one."
        )
    capture = _row_dates(rows, "date")
    station, unknown = _stations(rows, file)
    notes = refusal(np.isnat(capture.times), "the date is missing or unreadable", "date") + unknown
    time_d = file.time_d(capture.times, capture.offset_h, station)
    # Beside a dated series, a column of spawning dates is only an earlier run's answer.
    if start and not file.dated:
        time_d -= epoch_days(start.times) + np.nan_to_num(capture.offset_h - start.offset_h) / 24
        notes = undated + notes
    return ThermalHistory(file.series.at(time_d, station), file, capture, True, notes)


def _first_reading(rows: Rows, file: "SeriesFile", origin: str, ageing: bool) -> Calendar:
    """Start rows that have no date at their station's first reading, with a warning."""
    for event in (FERTILIZATION, HATCH):
        for column in rows.candidates(event)[:1]:
            warn(
                f"The column {quoted(column.label)} is not used, since ages count from {origin}. To use it, "
                f"add {Fix('origin', event)}."
            )
    if ageing:
        raise InputError(
            f"{file.name} has temperatures by date, so give the date of capture, with {FLAG.date} or a "
            f"column, or {FLAG.start_date}."
        )
    first_d = file.series.time_d[np.searchsorted(file.series.station, _stations(rows, file)[0])]
    warn(
        f"Age 0 is taken as the first reading, {file.when(first_d.min())}. To start at another time, give "
        f"{FLAG.start_date}."
    )
    times = np.rint(first_d * 86_400).astype("datetime64[s]")
    return Calendar(times, np.ones(rows.size, bool), np.full(rows.size, file.offset_h))


def thermal_history(
    rows: Rows, file: "SeriesFile | None", growth: GrowthSet, ageing: bool = False
) -> ThermalHistory:
    """Place each row in its water. When `ageing`, a date of capture is preferred to a date of age 0."""
    if file is None:
        return _constant_history(rows, growth, ageing)
    return series_history(rows, file, growth.origin, ageing)


def series_history(rows: Rows, file: "SeriesFile", origin: str, ageing: bool = False) -> ThermalHistory:
    """Place each row in a series, with its age counted from the event `origin`."""
    roles = [START, origin] if origin in (FERTILIZATION, HATCH) else [START]
    start, notes = start_dates(rows, roles)
    if rows.has("date") and start is None and not file.dated:
        raise InputError(
            f"{file.name} has elapsed times and no dates, so give the date of its time 0 with "
            f"{FLAG.start_date}."
        )
    # With a series by elapsed time, --start-date dates its time 0, and not each row's age 0.
    if rows.has("date") and ((ageing or start is None) if file.dated else rows.is_given(START)):
        return _from_capture(rows, file, start, notes)
    _warn_capture_unused(rows)
    anchor_d: Floats = np.zeros(rows.size)
    if file.dated and start is None:
        start = _first_reading(rows, file, origin, ageing)
    station, unknown = _stations(rows, file)
    if start and file.dated:
        anchor_d = file.time_d(start.times, start.offset_h, station)
    return ThermalHistory(file.series.at(anchor_d, station), file, start, False, notes + unknown)
