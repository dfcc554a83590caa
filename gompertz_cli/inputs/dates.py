"""Dates and times of day: ISO, day or month first, with the name of the month, or as a serial number."""

import re
import unicodedata
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.core.arrays import Labels, Mask
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.cells import is_missing, numbered
from gompertz_cli.inputs.read_options import DATE_ORDERS
from gompertz_cli.inputs.roles import words
from gompertz_cli.results.notices import notify, warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ZONE = r"(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)"
_TIME = re.compile(rf"[t ,](\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?{ZONE}?")
_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[a-z]{3,9})\.?"
_FORMS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",
    rf"(?P<day>\d\d?)[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
)
# A spreadsheet's serial number for a date from 1954 to 2064.
SERIAL = re.compile(r"([2-5]\d{4})(\.\d+)?", re.ASCII)
_SERIAL_ZERO = date(1899, 12, 30)


class AmbiguousDates(ValueError):
    """The order of day and month cannot be decided.

    `rows` holds either one row whose date is valid in both orders, or two rows that need opposite orders.
    """

    def __init__(self, *rows: int) -> None:
        self.rows = rows


def _normalized(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower()


def _day(text: str, order: str) -> date | None:
    text = _normalized(text).rstrip(" ,")
    if serial := SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(int(serial[1]))
    found = next((found for form in _FORMS if (found := re.fullmatch(form, text))), None)
    if found is None:
        return None
    parts = found.groupdict()
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if order == "dmy" else -1]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 50 else 2000
    try:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"][:3]) + 1
        return date(year, month, int(parts["day"]))
    except ValueError:
        return None


def _seconds(text: str) -> int | None:
    """Return the seconds since midnight, or None if the text is not a time.

    The text is what follows a date: a separator and a time, or the fraction of a serial number.
    """
    if not text or text[0] == ".":
        return round(float(f"0{text}") * 86_400) if re.fullmatch(r"(\.\d+)?", text) else None
    if (found := _TIME.fullmatch(_normalized(text))) is None:
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
    total = 3600 * hour + 60 * minute + second
    # Some loggers end a day at 24:00.
    return total if minute < 60 and second < 60 and total <= 86_400 else None


def _time_starts(text: str) -> int:
    """Return the index at which a cell's date ends and its time of day begins."""
    colon = text.find(":") if text.isascii() else max(text.find(":"), text.find("："))
    if colon < 2:
        return 5 if text[5:6] == "." and text[:5].isdigit() else len(text)
    return colon - 2 - text[colon - 2].isdigit()


def parse_dates(texts: list[str] | Labels, order: str | None) -> tuple[Labels, Mask]:
    """Return date-times to the second (NaT if unreadable), and a mask of those that gave a time of day.

    Without `order`, the order of day and month comes from a date that is valid in only one order. Dates and
    times of day are parsed separately, because years of logging have few distinct values of either.
    """
    distinct, which = numbered(texts)
    cuts = list(map(_time_starts, distinct))
    days, which_day = numbered([text[:cut] for text, cut in zip(distinct, cuts, strict=True)])
    clocks, which_clock = numbered([text[cut:] for text, cut in zip(distinct, cuts, strict=True)])
    readings = {way: [_day(text, way) for text in days] for way in ([order] if order else DATE_ORDERS)}
    if order is None:
        both_ways = enumerate(zip(readings["dmy"], readings["mdy"], strict=True))
        pairs = [(at, as_dmy, as_mdy) for at, (as_dmy, as_mdy) in both_ways if as_dmy != as_mdy]
        day_first = [at for at, _, as_mdy in pairs if as_mdy is None][:1]
        month_first = [at for at, as_dmy, _ in pairs if as_dmy is None][:1]
        if pairs and len(day_first) == len(month_first):
            ambiguous = day_first + month_first or [pairs[0][0]]
            raise AmbiguousDates(*(int(np.argmax(which_day[which] == at)) for at in ambiguous))
        order = "mdy" if month_first else "dmy"
    midnights = np.array(readings[order], "datetime64[s]")[which_day]
    times = midnights + np.array(list(map(_seconds, clocks)), "timedelta64[s]")[which_clock]
    return times[which], np.array(list(map(bool, clocks)), bool)[which_clock][which]


_ANY_DAY = "2000-01-01"


def _dates(table: "InputTable", column: "Column") -> tuple[Labels, Mask]:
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


def _warn_unread(table: "InputTable", column: "Column", rows: Mask, what: str) -> None:
    row = next((int(row) for row in np.flatnonzero(rows) if not is_missing(column.cells[row])), None)
    if row is not None:
        warn(f"{table.place(row, column)}: {quoted(column.cells[row])} is not {what}.")


def _with_colons(table: "InputTable", clock: "Column", texts: list[str]) -> list[str]:
    """Rewrite times such as 2130, or whole hours in a column called hour, as 21:30.

    Other numbers are left as they are, because they may be durations.
    """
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
    padded = {text: digits.format(text).zfill(4) for text in filled}
    return [f"{padded[text][:2]}:{padded[text][2:]}" if text in padded else text for text in texts]


def read_dates(
    table: "InputTable", column: "Column", warning: bool = True, with_clock: bool = True
) -> tuple[Labels, Mask]:
    """Return a column's date-times (NaT if unreadable), and a mask of those that have a time of day.

    If `with_clock`, a date with no time of day takes one from the table's clock column.
    """
    times, timed = _dates(table, column)
    _warn_unread(table, column, np.isnat(times) & warning, "a date. Write it like 2024-03-15")
    first_row = np.argmax(~np.isnat(times))
    if SERIAL.fullmatch(column.cells[first_row]):
        first = np.datetime_as_string(times[first_row], "D")
        warn(
            f"{table.name}: the numbers in {quoted(column.label)} are read as a spreadsheet's dates, "
            f"starting with {first}."
        )
    # Exports write a plain date as midnight.
    bare = times == times.astype("datetime64[D]")
    if with_clock and bare.any() and (clock := table.find("clock")):
        texts, which = numbered(clock.cells)
        dated = [f"{_ANY_DAY} {cell}" for cell in _with_colons(table, clock, texts)]
        clocks, known = parse_dates(dated, "dmy")
        clocks, known = clocks[which], known[which]
        known &= bare & ~np.isnat(clocks)
        _warn_unread(table, clock, bare & ~known, "a time of day like 14:30, so it is not used")
        times, timed = np.where(known, times + (clocks - np.datetime64(_ANY_DAY)), times), timed | known
    return times, timed


def typed_date(text: str, flag: str, order: str | None) -> tuple[np.datetime64, bool]:
    """Parse a date that was given as an option, and return it with whether it has a time of day."""
    try:
        times, timed = parse_dates([text.strip()], order)
    except AmbiguousDates:
        raise InputError(
            f"{flag}: {quoted(text)} reads both day first and month first. Write it like 2024-03-15, or "
            "add --date-order."
        ) from None
    if np.isnat(times[0]):
        raise InputError(f"{flag}: {quoted(text)} is not a date. Write it like 2024-03-15.")
    return times[0], bool(timed[0])
