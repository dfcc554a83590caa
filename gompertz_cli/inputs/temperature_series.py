"""Reading a series of temperatures, by date or elapsed time, and optionally by station."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.thermal import TemperatureSeries, epoch_days
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs import checks, units
from gompertz_cli.inputs.body import row_list
from gompertz_cli.inputs.cells import is_missing, label_key, looks_numeric, numbered
from gompertz_cli.inputs.dates import ZONE, read_dates
from gompertz_cli.inputs.roles import ROLES, STATION, Role, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

_ZONES = "gmt utc local pst pdt mst mdt cst cdt est edt ast adt akst akdt hst bst cet cest jst aest aedt nzst"
_LOGGER = f"{_ZONES} lgr sen s n lbl logger daily ch channel"
SERIES_ROLES = (
    replace(ROLES["temp"], qualifiers=f"{ROLES['temp'].qualifiers} {_LOGGER}"),
    replace(ROLES["date"], qualifiers=f"{ROLES['date'].qualifiers} {_LOGGER}"),
    Role("time", "time_d", "elapsed time age", "day days hour hours t", "since from start", units.TIME),
    STATION,
)
# By default, gaps are bridged up to this length or twice the median gap, whichever is longer.
_USUAL_GAP_D = 7.0


@dataclass(frozen=True)
class SeriesFile:
    """A temperature series that was read from a file.

    If `dated`, its times are days from 1970. `stations` is empty if the file names none.
    """

    name: str
    series: TemperatureSeries
    dated: bool
    stations: list[str]
    max_gap_d: float

    def when(self, time_d: float) -> str:
        if not self.dated:
            return f"day {time_d:.6g}"
        return str(np.datetime64(round(time_d * 1440), "m")).removesuffix("T00:00")


def _joined_date(table: InputTable) -> Column | None:
    """Join separate columns of year, month and day into one of dates. Return None if one is missing."""
    by_name = {words(column.header): column for column in table.columns}
    parts = [by_name[(name,)] for name in ("year", "month", "day") if (name,) in by_name]
    if len(parts) < 3:
        return None
    year, month, day = (part.cells for part in parts)
    named = np.array([cell[:1].isalpha() for cell in month.tolist()])
    label = ", ".join(part.label for part in parts)
    cells = np.where(named, day + " " + month + " " + year, year + "-" + month + "-" + day)
    return Column(label, label, "", cells)


def _times_d(table: InputTable) -> tuple[Column, Floats, bool, bool]:
    """Return the time column, its values in days, whether they are dates, and whether all lack a time."""
    column = None if "time" in table.options.columns else table.find("date") or _joined_date(table)
    if column is None:
        column = table.require("time", ", or give it a column called date")
        first = next((cell for cell in column.cells.tolist() if not is_missing(cell)), "")
        if looks_numeric(first) or not re.search(r"\d[-/.:].*\d[-/.: ]|[a-z]{3}.*\d", first.lower()):
            read = table.clean_numbers(column, table.roles["time"])
            return column, read.values, False, False
        table.claim("clock", None)
    times, timed = read_dates(table, column, warning=False)
    if re.search(rf":\d\d(\.\d+)? ?{ZONE}$", column.cells[0].lower()):
        warn(f"{table.name}: time zones are ignored, so give every time in this one.")
    return column, epoch_days(times), True, not timed.any()


def _temperatures_c(table: InputTable) -> Floats:
    """Read the temperatures. A logger's few impossible readings are skipped, but a wrong unit is an error."""
    column, role = table.require("temp"), table.roles["temp"]
    found = checks.check_column(table, column, role)
    found.stop_at(checks.NOT_A_NUMBER)
    impossible = found.rows(checks.IMPOSSIBLE)
    hint = found.unit.is_standard and checks.unit_hint(found.values, role, checks.LIVING_WATER_C)
    if impossible.mean() > 0.5 or hint:
        found.stop_at(checks.IMPOSSIBLE)
    if impossible.any():
        row = int(impossible.argmax())
        warn(
            f"{table.place(row, column)}: {column.cells[row]} is not a water temperature, so it and any "
            "like it are taken as missing."
        )
    return np.where(impossible, np.nan, found.values)


def _in_order(
    table: InputTable, column: Column, kept: Mask, time_d: Floats, temp_c: Floats, station: Indices
) -> Indices:
    """Return the kept rows sorted by station and time, without repeats. Conflicting repeats are an error."""
    rows = np.flatnonzero(kept)
    rows = rows[np.lexsort((time_d[rows], station[rows]))]
    again = (np.diff(time_d[rows]) < 1e-6) & (np.diff(station[rows]) == 0)
    for at in np.flatnonzero(again & (np.abs(np.diff(temp_c[rows])) > 1e-9))[:1]:
        first, second = rows[at : at + 2]
        raise InputError(
            f"{table.place(second, column)}: {quoted(column.cells[second])} has {temp_c[second]:g} °C "
            f"here, but {temp_c[first]:g} °C in row {table.row_numbers[first]}. Keep one, or tell them "
            "apart by a time of day or a column called station."
        )
    if any((np.diff(rows)[np.diff(station[rows]) == 0]) < 0):
        notify(f"{table.name}: the readings are put in order of time.")
    return rows[np.append(True, ~again)]


def read_series(table: InputTable, max_gap_d: float | None = None) -> SeriesFile:
    temp_c, (column, time_d, dated, daily) = _temperatures_c(table), _times_d(table)
    kept = np.isfinite(temp_c)
    advice = "'{}' is not a date or a time. Write it like 2024-03-15 14:30."
    checks.refuse_rows(table, column, kept & ~(np.abs(time_d) < 1e7), advice)
    if not kept.all():
        skipped = row_list(table.row_numbers[~kept].tolist())
        warn(f"{table.name}, {skipped}: no usable temperature, so skipped.")
    names, station = list[str](), np.zeros(len(table), np.intp)
    if (stations := table.find("station")) and kept.any():
        advice = "the station is missing. Repeat its name on every row."
        checks.refuse_rows(table, stations, kept & (stations.cells == ""), advice)
        labels, which = numbered(stations.cells[kept])
        keys, merged = numbered(map(label_key, labels))
        if len(keys) > limits.GROUPS:
            raise InputError(
                f"{table.name} has over the limit of {limits.GROUPS:,} stations. Check that column."
            )
        names, station[kept] = [labels[at] for at in np.unique(merged, return_index=True)[1]], merged[which]
    rows = _in_order(table, column, kept, time_d, temp_c, station) if kept.any() else np.flatnonzero(kept)
    time_d, temp_c, station = time_d[rows], temp_c[rows], station[rows]
    if not len(gaps_d := np.diff(time_d)[np.diff(station) == 0]):
        raise InputError(
            f"{table.name} needs two or more readings, at different times. For one temperature, use --temp."
        )
    max_gap_d = max(_USUAL_GAP_D, 2 * float(np.median(gaps_d))) if max_gap_d is None else max_gap_d
    table.report_columns()
    over = int(np.sum(gaps_d > max_gap_d * (1 + 1e-9)))
    longer = f", and {over:,} {'is' if over == 1 else 'are'} longer" if over else ""
    series = TemperatureSeries(time_d, temp_c, station, max_gap_d, hold_d=float(daily))
    found = SeriesFile(table.name, series, dated, names, max_gap_d)
    notify(
        f"{table.name}: {counted(len(rows), 'reading')} from {found.when(time_d.min())} to "
        f"{found.when(time_d.max())}. Gaps of up to {max_gap_d:.4g} days are bridged "
        f"(--max-gap){longer}."
    )
    if daily:
        notify(f"{table.name}: a date alone is read as 00:00. Daily means are better placed by adding 12:00.")
    return found
