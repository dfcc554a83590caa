"""A table's dates, with the time of day from the same cell or from a column of its own."""

import re

import numpy as np

from gompertz_cli.core.arrays import Labels, Mask
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.cells import is_missing, numbered
from gompertz_cli.inputs.column import Column
from gompertz_cli.inputs.dates import SERIAL, AmbiguousDates, parse_dates
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn

_ANY_DAY = "2000-01-01"


def _dates(table: InputTable, column: Column) -> tuple[Labels, Mask]:
    try:
        return parse_dates(column.cells, table.options.date_order)
    except AmbiguousDates as doubt:
        first, *other = doubt.rows
        where = f"{table.place(first, column)}: {quoted(column.cells[first])}"
        if other:
            raise InputError(
                f"{where} has the day first, but {quoted(column.cells[other[0]])} in row "
                f"{table.row_numbers[other[0]]} has the month first. Correct one, or use --date-order."
            ) from None
        raise InputError(
            f"{where} reads both day first and month first, and no other date settles it. "
            "Use --date-order dmy or --date-order mdy."
        ) from None


def _warn_unread(table: InputTable, column: Column, rows: Mask, what: str) -> None:
    row = next((int(row) for row in np.flatnonzero(rows) if not is_missing(column.cells[row])), None)
    if row is not None:
        warn(f"{table.place(row, column)}: {quoted(column.cells[row])} is not {what}.")


def joined_date(table: InputTable) -> Column | None:
    """One column of dates, from a year, a month and a day that each have their own."""
    by_name = {words(column.header): column for column in table.columns}
    parts = [by_name[(name,)] for name in ("year", "month", "day") if (name,) in by_name]
    if len(parts) < 3:
        return None
    year, month, day = (part.cells for part in parts)
    named = np.array([cell[:1].isalpha() for cell in month.tolist()])
    label = ", ".join(part.label for part in parts)
    return Column(
        label, label, "", np.where(named, day + " " + month + " " + year, year + "-" + month + "-" + day)
    )


def _with_colons(table: InputTable, clock: Column, texts: list[str]) -> list[str]:
    """Times written as 2130, or as whole hours under that name. Other numbers may be durations."""
    filled = [text for text in texts if not is_missing(text)]
    if not filled or not all(re.fullmatch(r"[0-9]{1,4}", text) for text in filled):
        return texts
    if "hour" in words(clock.header) and all(int(text) <= 24 and len(text) < 3 for text in filled):
        form, digits = "the hour of the day", "{}00"
    elif max(map(len, filled)) == 4 and all(int(text) <= 2400 and int(text) % 100 < 60 for text in filled):
        form, digits = "hours and minutes", "{}"
    else:
        return texts
    notify(f"{table.name}: {quoted(clock.label)} is read as {form}.")
    padded = (digits.format(text).zfill(4) for text in texts)
    return [
        text if is_missing(text) else f"{one[:2]}:{one[2:]}" for text, one in zip(texts, padded, strict=True)
    ]


def read_dates(
    table: InputTable, column: Column, warning: bool = True, with_clock: bool = True
) -> tuple[Labels, Mask]:
    """Clock times to the second (NaT where there is no date), and which of them have a time of day."""
    times, timed = _dates(table, column)
    _warn_unread(table, column, np.isnat(times) & warning, "a date. Write it like 2024-03-15")
    if SERIAL.fullmatch(column.cells[np.argmax(~np.isnat(times))]):
        first = np.datetime_as_string(times[np.argmax(~np.isnat(times))], "D")
        warn(
            f"{table.name}: the numbers in {quoted(column.label)} are read as a spreadsheet's dates, "
            f"starting with {first}."
        )
    # Exports write a plain date as midnight.
    bare = times == times.astype("datetime64[D]")
    if with_clock and bare.any() and (clock := table.find("clock")):
        texts, which = numbered(clock.cells)
        clocks, known = parse_dates(
            [f"{_ANY_DAY} {cell}" for cell in _with_colons(table, clock, texts)], "dmy"
        )
        clocks, known = clocks[which], known[which]
        known &= bare & ~np.isnat(clocks)
        _warn_unread(table, clock, bare & ~known, "a time of day like 14:30, so it is not used")
        times, timed = np.where(known, times + (clocks - np.datetime64(_ANY_DAY)), times), timed | known
    return times, timed
