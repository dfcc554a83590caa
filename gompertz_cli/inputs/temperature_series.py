"""Reading a series of temperatures, by date or elapsed time, and optionally by station."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.thermal import TemperatureSeries, epoch_days
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs import checks
from gompertz_cli.inputs.column_signs import ignoring, mentions
from gompertz_cli.inputs.date_columns import (
    choose_clock,
    choose_date_parts,
    choose_dates,
    date_column,
    read_dates,
)
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import is_missing, label_key, looks_numeric, numbered
from gompertz_cli.inputs.formats.dates import ZONES, counted_times, is_date, is_unix_time, noted_offset_h
from gompertz_cli.inputs.resolver import Draft, accept, describe_used
from gompertz_cli.inputs.roles import load_roles, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import repeated_rows, telling_apart
from gompertz_cli.results.notices import notify, warn

SERIES_ROLES = tuple(
    replace(role, qualifiers=" ".join([role.qualifiers, *ZONES])) if role.name in ("date", "clock") else role
    for role in load_roles("series.temp series.date series.time series.clock station quality")
)
# NDBC writes a missing reading as MM, or as nines in its yearly files.
_MISSING_TEXT = "MM"
_MISSING_CODES = (99, 99.9, 999)
# The same reading in °C and in °F differs by up to this much, through rounding.
_ROUNDING_C = 0.08
# In the flags of QARTOD, IODE and Argo, 3 is suspect, 4 is failed and 9 is missing.
_SUSPECT, _FAILED, _ABSENT = 3, 4, 9
_FLAGS = {"", "NaN", *(f"{flag}{point}" for flag in "0123489" for point in ("", ".0"))}
# By default, gaps are bridged up to this length or twice the median gap, whichever is longer.
_USUAL_GAP_D = 7.0


@dataclass(frozen=True)
class SeriesFile:
    """A temperature series that was read from a file.

    If `dated`, its times are days from 1970. `stations` is empty if the file names none. `offsets_h` has
    the hours by which each reading's clock was ahead of UTC, or NaN. Where they differ, as they do across a
    change to summer time, all the times have been put on one clock, which is `offset_h` ahead.
    """

    name: str
    series: TemperatureSeries
    dated: bool
    stations: list[str]
    max_gap_d: float
    offset_h: float
    offsets_h: Floats

    def when(self, time_d: float) -> str:
        if not self.dated:
            return f"day {time_d:.6g}"
        return str(np.datetime64(round(time_d * 1440), "m")).removesuffix("T00:00")

    def time_d(self, times: Labels, offset_h: Floats, station: Indices) -> Floats:
        """Place dates on the series' axis. A date with no offset is taken to be on its station's clock."""
        time_d = epoch_days(times)
        unstated = np.isnan(offset_h) & ~np.isnat(times)
        if np.isnan(self.offset_h):
            if self.dated and np.isfinite(offset_h).any():
                warn(f"{self.name} states no time zone, so it is taken to be in the zone of the other dates.")
            return time_d
        if unstated.any():
            zone = f"UTC{self.offset_h:+g}" if self.offset_h else "UTC"
            # Captures are noted in local time, so assuming UTC for a time of day deserves a warning.
            notify(
                f"Dates that state no time zone are taken to be in the zone of {self.name}, {zone}. To give "
                "another zone, end the dates or their header with an offset, as in UTC-8.",
                warning=self.offset_h == 0 and bool(np.any(time_d[unstated] % 1)),
            )
            offset_h = offset_h.copy()
            for index in np.unique(station[unstated]):
                rows = unstated & (station == index)
                readings = self.series.station == index
                clock_d = self.series.time_d[readings] + (self.offsets_h[readings] - self.offset_h) / 24
                nearest = np.searchsorted(clock_d, time_d[rows], "right") - 1
                offset_h[rows] = self.offsets_h[readings][np.maximum(nearest, 0)]
        return time_d + (self.offset_h - offset_h) / 24


def _holds_dates(column: Column) -> bool:
    first = next(iter(column.first_filled(200)), "")
    if counted_times(f"{column.header}; {column.unit_text}", np.zeros(0)):
        return True
    if looks_numeric(first):
        is_clock = mentions(column, "time timestamp unix epoch posix") and not mentions(column, "elapsed")
        return is_clock and (is_unix_time(column.cells) or is_date(first))
    return is_date(first) and not column.ignored


def _choose_time(draft: Draft) -> None:
    """Find the column that says when each reading was taken."""
    if not draft.is_named("time"):
        if choose_dates(draft) or draft.candidates("date") or choose_date_parts(draft):
            return
        # Loggers name this column in the language of the computer, so any header will do.
        times = draft.candidates("time")
        dated = [column for column in draft.table.unread() if _holds_dates(column)]
        if dated and not any(column.is_numeric and column not in dated for column in times):
            dated = [column for column in dated if column in times] or dated
            if len(dated) > 1:
                raise InputError(draft.table.rival_columns("date", dated))
            draft.take("date", dated[0], basis="values that read as dates")
            if dated[0] not in draft.candidates("clock"):
                choose_clock(draft, dated[0])
            return
    draft.need("time", ", or give it a column called date")


def _choose_quality(draft: Draft) -> None:
    """Find the temperature's quality flags, whose header may repeat its own, as `temp_qc_agg` does."""
    for temp in draft.chosen("temp"):
        name = re.split(r" ?[(\[]", temp.header)[0]
        flags = [
            column
            for column in draft.table.unread()
            if match(column.header.removeprefix(name), draft.roles["quality"])
            and set(column.levels[0]) <= _FLAGS
        ]
        draft.find_if_plain("quality", flags[:1])


def _choose(draft: Draft) -> None:
    columns = draft.candidates("temp")
    table = draft.table
    role = draft.roles["temp"]
    with draft.noting_errors():
        # A logger may give two columns that differ only in their unit.
        if len(columns) == 2 and not table.agree(columns, role):
            first, second = (table.numbers(column, role) for column in columns)
            if first.unit != second.unit and np.allclose(first.values, second.values, 0, _ROUNDING_C, True):
                draft.take("temp", columns[second.unit.is_standard])
        draft.need("temp")
    draft.find("station")
    _choose_quality(draft)
    if not draft.is_pinned:
        _choose_time(draft)


def accept_series(table: InputTable) -> InputTable:
    return accept(table, _choose, describe=[describe_used])


def _time_column(table: InputTable) -> tuple[Column, bool]:
    """Return the column that says when each reading was taken, and whether it holds dates."""
    dates = None if table.find("time") else date_column(table)
    if dates:
        return dates, True
    column = table.require("time")
    first = next((cell for cell in column.cells.tolist() if not is_missing(cell)), "")
    like_date = not looks_numeric(first) and re.search(r"\d[-/.:].*\d[-/.: ]|[a-z]{3}.*\d", first.lower())
    return column, bool(like_date) or _holds_dates(column)


def _flagged_rows(table: InputTable) -> Mask:
    """Return the readings that their quality flag rules out."""
    column = table.find("quality")
    if column is None:
        return np.zeros(len(table), bool)
    flags = table.clean_numbers(column).values
    flagged = np.isin(flags, (_FAILED, _ABSENT))
    if flagged.any():
        warn(
            f"{table.name}, {row_list(table.row_numbers[flagged].tolist())}: {quoted(column.label)} flags "
            f"{counted(flagged.sum(), 'reading')} as failed or missing, and they are left out. To keep "
            f"them, add {ignoring([column])}."
        )
    if suspect := int(np.sum(flags == _SUSPECT)):
        notify(
            f"{table.name}: {quoted(column.label)} flags {counted(suspect, 'reading')} as suspect. To leave "
            f"those out too, add {Fix('exclude', f'{column.label}={_SUSPECT}')}."
        )
    return flagged


def _temperatures_c(table: InputTable, flagged: Mask) -> Floats:
    """Read the temperatures. A logger's few impossible readings are skipped, but a wrong unit is an error."""
    column = table.require("temp")
    role = table.roles["temp"]
    missing = column.cells == _MISSING_TEXT
    if missing.all():
        return np.full(len(table), np.nan)
    read = table.numbers(column, role)
    missing |= np.isin(read.values, _MISSING_CODES) & read.unit.is_standard
    missing |= flagged
    checked = checks.check_column(table, column, role, among=~missing)
    values = np.where(missing, np.nan, checked.values)
    checked.stop_at(checks.NOT_A_NUMBER)
    impossible = checked.rows(checks.IMPOSSIBLE)
    hint = checked.unit.is_standard and checks.unit_hint(values, role, checks.LIVING_WATER_C)
    if impossible.sum() > 0.5 * np.isfinite(values).sum() or hint:
        checked.stop_at(checks.IMPOSSIBLE)
    if impossible.any():
        row = int(impossible.argmax())
        warn(
            f"{table.place(row, column)}: {column.cells[row]} is not a water temperature, so it and any "
            "like it are taken as missing."
        )
    return np.where(impossible, np.nan, values)


def _in_repeated_hour(time_d: Floats, conflicts: Indices) -> bool:
    """Return whether every conflict between sorted readings is in an hour that clocks repeat in autumn.

    Clocks go back once a year, early on a Sunday, and only readings an hour apart or less show it.
    """
    # Some countries change at midnight, and so repeat the last hour of Saturday.
    times = np.rint(time_d[conflicts] * 86_400 + 3600).astype("datetime64[s]")
    days = times.astype("datetime64[D]")
    months = times.astype("datetime64[M]").astype(int) % 12 + 1
    early_sunday = np.is_busday(days, "Sun") & (times - days < np.timedelta64(5, "h"))
    if not (early_sunday & np.isin(months, (2, 3, 4, 9, 10, 11))).all():
        return False
    for day in np.unique(days):
        repeated_d = time_d[conflicts[days == day]]
        near_d = np.unique(time_d[np.abs(time_d - repeated_d[0]) < 1.01 / 24])
        if np.ptp(repeated_d) > 0.999 / 24 or len(near_d) < 2:
            return False
    return bool(np.all(np.diff(np.unique(days)).astype(int) > 300))


def _conflict(
    table: InputTable, column: Column, rows: Indices, temp_c: Floats, moment: Indices
) -> InputError:
    """Return the error for two rows that give one `moment` at one station different temperatures."""
    first, second = rows
    advice = "Keep one, or tell them apart by a time of day or a column called station."
    if distinction := telling_apart(table, moment, repeated_rows(moment, moment >= 0)):
        conditions = [f"{distinct.label}={distinct.cells[first]}" for distinct in distinction.columns]
        fix = Fix("where", conditions if conditions[1:] else conditions[0])
        advice = f"They differ in {distinction.names}, so pick one place, as in {fix}."
    return InputError(
        f"{table.place(second, column)}: {quoted(column.cells[second])} has {temp_c[second]:g} °C "
        f"here, but {temp_c[first]:g} °C in row {table.row_numbers[first]}. {advice}"
    )


def _in_order(
    table: InputTable,
    column: Column,
    kept: Mask,
    time_d: Floats,
    temp_c: Floats,
    station: Indices,
    on_clock: bool,
) -> Indices:
    """Return the kept rows sorted by station and time, without repeats.

    Conflicting repeats are an error, unless the times are `on_clock` and the clock was put back.
    """
    rows = np.flatnonzero(kept)
    rows = rows[np.lexsort((time_d[rows], station[rows]))]
    is_repeat = (np.diff(time_d[rows]) < 1e-6) & (np.diff(station[rows]) == 0)
    conflicts = np.flatnonzero(is_repeat & (np.abs(np.diff(temp_c[rows])) > 1e-9))
    if len(conflicts):
        if not (on_clock and _in_repeated_hour(time_d[rows], conflicts)):
            moment = np.full(len(table), -1)
            moment[rows] = np.cumsum(np.append(True, ~is_repeat))
            raise _conflict(table, column, rows[conflicts[0] :][:2], temp_c, moment)
        row = rows[conflicts[0] + 1]
        warn(
            f"{table.place(row, column)}: {quoted(column.cells[row])} comes twice, as when clocks go back in "
            "autumn. That hour is counted once, with its first readings."
        )
    rows = rows[np.append(True, ~is_repeat)]
    if any((np.diff(rows)[np.diff(station[rows]) == 0]) < 0):
        notify(f"{table.name}: the readings are put in order of time.")
    return rows


def _stations(table: InputTable, kept: Mask) -> tuple[list[str], Indices]:
    """Return the stations' names, if the file has any, and each row's index into them."""
    station = np.zeros(len(table), np.intp)
    column = table.find("station")
    if column is None:
        return [], station
    advice = "the station is missing. Repeat its name on every row."
    checks.refuse_rows(table, column, kept & (column.cells == ""), advice)
    labels, which = numbered(column.cells[kept])
    keys, merged = numbered(map(label_key, labels))
    if len(keys) > limits.GROUPS:
        raise InputError(f"{table.name} has over the limit of {limits.GROUPS:,} stations. Check that column.")
    # Rows with no reading get the station -1, so that they do not break a real station's sequence.
    station[~kept] = -1
    station[kept] = merged[which]
    return [labels[index] for index in np.unique(merged, return_index=True)[1]], station


def _times(table: InputTable, column: Column, kept: Mask, station: Indices) -> tuple[Floats, Floats, bool]:
    """Return dates as days from 1970, each one's offset from UTC in hours, and whether all lack a time."""
    dates = read_dates(table, column, warning=False, station=station)
    offsets_h = dates.offset_h
    stated = np.isfinite(dates.offset_h[kept & ~np.isnat(dates.times)])
    if words(column.header)[:1] in (("yy",), ("yyyy",)) and mentions(table.require("temp"), "wtmp otmp"):
        # NDBC's buoys keep UTC, though their files do not say so.
        offsets_h = np.zeros(len(table))
    elif not stated.any():
        offsets_h = np.full(len(table), noted_offset_h(table.preamble))
    elif not stated.all():
        warn(f"{table.name}: only some dates state an offset from UTC, so all are read as clock times.")
        offsets_h = np.full(len(table), np.nan)
    return epoch_days(dates.times), offsets_h, not dates.timed.any()


def read_series(table: InputTable, max_gap_d: float | None = None) -> SeriesFile:
    flagged = _flagged_rows(table)
    temp_c = _temperatures_c(table, flagged)
    column, dated = _time_column(table)
    kept = np.isfinite(temp_c)
    if not kept.any():
        raise table.column_error(
            table.require("temp"),
            f"it has no readings. Pick another column with {Fix('col', {'temp': HEADER})}.",
        )
    names, station = _stations(table, kept)
    if dated:
        time_d, offsets_h, daily = _times(table, column, kept, station)
    else:
        time_d = table.clean_numbers(column, table.roles["time"]).values
        daily = False
        offsets_h = np.full(len(table), np.nan)
    advice = "'{}' is not a date or a time. Write it like 2024-03-15 14:30."
    checks.refuse_rows(table, column, kept & ~(np.abs(time_d) < 1e7), advice)
    if not (kept | flagged).all():
        skipped = row_list(table.row_numbers[~(kept | flagged)].tolist())
        warn(f"{table.name}, {skipped}: no usable temperature, so skipped.")
    offset_h = float(offsets_h[kept][time_d[kept].argmin()])
    time_d = time_d + np.nan_to_num(offset_h - offsets_h) / 24
    # A header such as `Date-Time (PDT)` may stay as it was when the clock changed, but UTC never changes.
    rows = _in_order(table, column, kept, time_d, temp_c, station, dated and offset_h != 0)
    time_d, temp_c, station = time_d[rows], temp_c[rows], station[rows]
    gaps_d = np.diff(time_d)[np.diff(station) == 0]
    if not len(gaps_d):
        raise InputError(
            f"{table.name} needs two or more readings, at different times. For one temperature, use "
            f"{FLAG.temp}."
        )
    if max_gap_d is None:
        max_gap_d = max(_USUAL_GAP_D, 2 * float(np.median(gaps_d)))
    over = int(np.sum(gaps_d > max_gap_d * (1 + 1e-9)))
    longer = f", and {over:,} {'is' if over == 1 else 'are'} longer" if over else ""
    series = TemperatureSeries(time_d, temp_c, station, max_gap_d, hold_d=float(daily))
    logger = SeriesFile(table.name, series, dated, names, max_gap_d, offset_h, offsets_h[rows])
    notify(
        f"{table.name}: {counted(len(rows), 'reading')} from {logger.when(time_d.min())} to "
        f"{logger.when(time_d.max())}. Gaps of up to {max_gap_d:.4g} days are bridged "
        f"({FLAG.max_gap}){longer}."
    )
    if daily:
        notify(
            f"{table.name}: a date alone is read as 00:00. If the readings are daily means, add the time "
            "12:00 to each date."
        )
    return logger
