"""The dates of a table or an option: in one column, with a column of times, or split into their parts."""

import re

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.column_signs import mentions, plain_values
from gompertz_cli.inputs.formats.cells import TEXT, is_missing, numbered
from gompertz_cli.inputs.formats.dates import (
    ORDER_WORDS,
    SERIAL,
    AmbiguousDates,
    Dates,
    Order,
    clock_time,
    counted_times,
    date_readings,
    heading_offset_h,
    is_unix_time,
    order_of_dates,
    order_of_series,
)
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import load_roles, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

_ANY_DAY = "2000-01-01"
# What a time that is written without colons gives, by its number of digits.
_CLOCK_FORMS = {2: "the hour of the day", 4: "hours and minutes", 6: "hours, minutes and seconds"}
# `mm` is the month the first time, and then the minute.
_PARTS = {role.name: role.strong for role in load_roles("year month day day_of_year hour minute second")}


def _applies(given: str | None, readings: dict[str, Dates]) -> bool:
    """Return whether --date-order is about these dates. `ymd` is not about ones such as 15/03/2024."""
    year_first = readings["ymd"].times
    return given is not None and (
        given != "ymd" or bool(np.any(~np.isnat(year_first) & (year_first != readings["dmy"].times)))
    )


def _ambiguous(table: InputTable, column: Column, doubt: AmbiguousDates, in_series: bool) -> InputError:
    first, *conflicting = doubt.rows
    where = f"{table.place(first, column)}: {quoted(column.cells[first])}"
    if conflicting:
        return InputError(
            f"{where} has the day first, but {quoted(column.cells[conflicting[0]])} in row "
            f"{table.row_numbers[conflicting[0]]} has the month first. Correct one of the dates, or use "
            f"{FLAG.date_order}."
        )
    evidence = (
        "neither the other dates nor their spacing show which is right"
        if in_series
        else "no other date shows which is right"
    )
    return InputError(
        f"{where} reads both {listing(ORDER_WORDS[order] for order in doubt.orders)}, and {evidence}. Use "
        f"{listing((Fix('date_order', order) for order in doubt.orders), 'or')}."
    )


def _ordered(table: InputTable, column: Column, readings: dict[str, Dates], station: Indices | None) -> Dates:
    """Pick the reading that --date-order names, or else the one that the dates support."""
    given = table.options.date_order if _applies(table.options.date_order, readings) else None
    if given and station is None:
        return readings[given]
    try:
        order = order_of_dates(readings) if station is None else order_of_series(readings, station)
    except AmbiguousDates as doubt:
        if not given:
            raise _ambiguous(table, column, doubt, station is not None) from None
        order = Order(given)
    where = f"{table.name}: the dates in {quoted(column.label)}"
    likeliest = ORDER_WORDS[order.name]
    if given and (given == order.rival or readings[given] is readings[order.name]):
        return readings[given]
    if given and not table.is_additional:
        if order.by_sequence:
            warn(
                f"{where} are read {ORDER_WORDS[given]}, as {FLAG.date_order} says, but would be more "
                f"evenly spaced if read {likeliest}."
            )
        return readings[given]
    if given:
        # --date-order describes the main file, and a logger may write its dates in another order.
        warn(
            f"{where} only form a time series when read {likeliest}, so they are read that way, despite "
            f"{mention('date_order', given)}."
        )
    elif order.rival:
        rival = f"If they are {ORDER_WORDS[order.rival]}, add {Fix('date_order', order.rival)}."
        warn(f"{where} are read {likeliest}. {rival}")
    elif order.by_sequence:
        notify(f"{where} are read {likeliest}, which keeps the readings in sequence and evenly spaced.")
    return readings[order.name]


def _warn_unread(table: InputTable, column: Column, rows: Mask, what: str) -> None:
    row = next((int(row) for row in np.flatnonzero(rows) if not is_missing(column.cells[row])), None)
    if row is not None:
        warn(f"{table.place(row, column)}: {quoted(column.cells[row])} is not {what}.")


def _with_colons(table: InputTable, clock: Column, texts: list[str]) -> list[str]:
    """Rewrite times such as 2130 or 213000, or whole hours in a column called hour, as 21:30.

    Other numbers are left as they are, because they may be durations.
    """
    filled = [text for text in texts if not is_missing(text)]
    if not filled or not all(re.fullmatch(r"[0-9]{1,6}", text) for text in filled):
        return texts
    # A spreadsheet drops leading zeros, so the longest cell shows the form.
    digits = max(map(len, filled))
    if digits < 3 and "hour" in words(clock.header):
        digits = 2
    elif digits not in (4, 6):
        return texts
    padded = {text: text.zfill(digits).ljust(6, "0") for text in filled}
    times = {text: f"{full[:2]}:{full[2:4]}:{full[4:]}" for text, full in padded.items()}
    if any(clock_time(time)[0] is None for time in times.values()):
        return texts
    notify(f"{table.name}: {quoted(clock.label)} is read as {_CLOCK_FORMS[digits]}.")
    return [times.get(text, text) for text in texts]


def _clock_cells(table: InputTable, clock: Column) -> Labels:
    """Return the times of day, with the minutes of any column of them that follows a column of hours."""
    minutes = table.find("minute")
    if not minutes or "hour" not in words(clock.header):
        return clock.cells
    are_digits = np.strings.isdigit(clock.cells) & np.strings.isdigit(minutes.cells)
    return np.where(are_digits, clock.cells + ":" + np.strings.zfill(minutes.cells, 2), clock.cells)


def choose_clock(draft: Draft, dates: Column | None, optional: bool = False) -> None:
    """Find the times of day that go with a column of dates, unless every date has its own."""
    columns = [column for column in draft.candidates("clock") if column is not dates]
    if dates and len(columns) > 1:
        times = date_readings(dates.cells)["dmy"].times
        if not np.any(times == times.astype("datetime64[D]")):
            return
    clock = draft.find_if_plain("clock", columns) if optional else draft.find("clock", among=columns)
    if clock and "hour" in words(clock.header):
        names = set(_PARTS["minute"].split()) - {"mm"}
        minutes = [column for column in draft.columns if " ".join(words(column.header)) in names]
        draft.take("minute", *minutes[:1], basis="")


def choose_dates(draft: Draft) -> Column | None:
    """Find the column of dates, and any times of day beside it."""
    if dates := draft.find("date"):
        choose_clock(draft, dates)
    return dates


def _zoned(dates: Dates, column: Column) -> Dates:
    """Give the dates that state no time zone the one in their column's heading."""
    stated_h = heading_offset_h(column.heading)
    return dates._replace(offset_h=np.where(np.isnan(dates.offset_h), stated_h, dates.offset_h))


def _with_clock(table: InputTable, readings: dict[str, Dates]) -> dict[str, Dates]:
    """Add the times of day in the table's clock column to the dates that have none."""
    distinct = {id(dates): dates for dates in readings.values()}
    # Exports write a plain date as midnight.
    bare = np.any([dates.times == dates.times.astype("datetime64[D]") for dates in distinct.values()], axis=0)
    clock = table.find("clock")
    if not (clock and bare.any()):
        return readings
    texts, which = numbered(_clock_cells(table, clock))
    dated = [f"{_ANY_DAY} {cell}" for cell in _with_colons(table, clock, texts)]
    # 14:30 and 14.30.00 are surely times of day, but 14.30 may be a duration.
    certain = [text if re.search(r"[:：时時]|\dh\d|\d\.\d\d\.", text) else "" for text in dated]
    clocks = _zoned(date_readings(certain)["dmy"].take(which), clock)
    known = bare & ~np.isnat(clocks.times)
    _warn_unread(table, clock, bare & ~known, "a time of day like 14:30, so it is not used")
    since_midnight = np.where(known, clocks.times - np.datetime64(_ANY_DAY), np.timedelta64(0, "s"))
    zoned = known & np.isfinite(clocks.offset_h)
    timed = {
        key: Dates(
            dates.times + since_midnight,
            dates.timed | known,
            np.where(zoned, clocks.offset_h, dates.offset_h),
        )
        for key, dates in distinct.items()
    }
    return {order: timed[id(dates)] for order, dates in readings.items()}


def _warn_of_numbers(table: InputTable, column: Column, times: Labels) -> None:
    first_row = int(np.argmax(~np.isnat(times)))
    first = np.datetime_as_string(times[first_row], "D")
    read = f"{table.name}: the numbers in {quoted(column.label)} are read as"
    if SERIAL.fullmatch(column.cells[first_row]):
        warn(f"{read} a spreadsheet's dates, starting with {first}.")
    elif is_unix_time(column.cells):
        notify(
            f"{read} Unix time, starting on {first}.", warning=not mentions(column, "unix epoch posix sec")
        )


def _warn_of_stray(table: InputTable, column: Column, times: Labels) -> None:
    """Warn of a few dates that lie most of a year or more from all the others, as a mistyped year does."""
    rows = np.flatnonzero(~np.isnat(times))
    if len(rows) < 3:
        return
    days = times[rows].astype("datetime64[D]").astype(float)
    apart_d = np.abs(days - np.median(days))
    usual_d = np.sort(apart_d)[-1 - max(len(rows) // 20, 1)]
    if apart_d.max() > max(300, 10 * usual_d):
        row = rows[apart_d.argmax()]
        warn(
            f"{table.place(row, column)}: {quoted(column.cells[row])} is {apart_d.max():,.0f} days from most "
            "of the other dates. Check its year."
        )


def _refuse_new_format(table: InputTable, column: Column, times: Labels, station: Indices) -> None:
    """Stop if a series jumps back where its dates change form, as when a spreadsheet swaps day and month."""
    jumps = (np.diff(times) < np.timedelta64(-7, "D")) & (np.diff(station) == 0)
    for row in np.flatnonzero(jumps)[:100]:
        before, after = column.cells[row : row + 2].tolist()
        forms = {
            (bool(re.search(r"\d{4}", cell)), bool(re.search("(?i)[ap]m", cell))) for cell in (before, after)
        }
        if len(forms) > 1:
            raise InputError(
                f"{table.place(row + 1, column)}: the dates change form, from {quoted(before)} to "
                f"{quoted(after)}, and jump back. A spreadsheet may have swapped some days and months. "
                "Use the logger's own export. If the dates are right, sort the rows by time."
            )


def read_dates(
    table: InputTable,
    column: Column,
    warning: bool = True,
    with_clock: bool = True,
    station: Indices | None = None,
) -> Dates:
    """Read a column's dates, and if `warning`, warn of any that are unreadable.

    If `with_clock`, a date with no time of day takes one from the table's clock column. `station` gives
    each row's station in a series, whose sequence and spacing then help to show the order of its dates.
    """
    heading = f"{column.header}; {column.unit_text}"
    counted = counted_times(heading, plain_values(column)) if column.is_numeric else None
    if counted:
        return counted
    readings = date_readings(column.cells)
    dates = _ordered(table, column, _with_clock(table, readings) if with_clock else readings, station)
    _warn_unread(table, column, np.isnat(dates.times) & warning, "a date. Write it like 2024-03-15")
    _warn_of_numbers(table, column, dates.times)
    _warn_of_stray(table, column, dates.times)
    if station is not None:
        _refuse_new_format(table, column, dates.times, station)
    return _zoned(dates, column)


def hours_of_day(table: InputTable) -> Floats:
    """Read the column of times as hours since midnight: 21:30, 2130 or 21.5. A row without one gets NaN."""
    clock = table.find("clock")
    if clock is None:
        return np.full(len(table), np.nan)
    texts, which = numbered(_clock_cells(table, clock))
    seconds = [clock_time(text)[0] if ":" in text else None for text in _with_colons(table, clock, texts)]
    hours = np.array(seconds, float)[which] / 3600
    decimal = plain_values(clock)
    if np.isnan(hours).all() and not ((decimal < 0) | (decimal > 24)).any():
        return decimal
    return hours


def _calendar_parts(parts: dict[str, Column]) -> list[str]:
    """Return the names of the parts that together give the day, or none if some are missing."""
    needed = ["year", "month", "day"] if {"month", "day"} <= parts.keys() else ["year", "day_of_year"]
    return needed if parts.keys() >= set(needed) else []


def choose_date_parts(draft: Draft) -> bool:
    """Find columns of year, month, day and so on, and return whether they make a date."""
    parts: dict[str, Column] = {}
    for column in draft.columns:
        name = "".join(word for word in words(column.header) if word not in ("utc", "gmt"))
        unfilled = [part for part, names in _PARTS.items() if part not in parts and name in names.split()]
        if unfilled:
            parts[unfilled[0]] = column
    used = _calendar_parts(parts)
    if not used:
        return False
    # A column that is called hour, with no minutes beside it, may hold times such as 2130.
    if "hour" in parts and ("minute" in parts or "hour" not in words(parts["hour"].header)):
        used += ["hour", "minute", "second"]
    for part in used:
        draft.take(part, parts.get(part), basis="")
    if "hour" not in used:
        choose_clock(draft, None, optional=True)
    return True


def date_column(table: InputTable) -> Column | None:
    """Return the plan's column of dates, or its columns of year, month, day and so on joined into one."""
    parts = {part: table.require(part) for part in _PARTS if table.find(part)}
    used = _calendar_parts(parts)
    if table.find("date") or not used:
        return table.find("date")
    year = parts["year"].cells
    century = np.where(year >= "50", "19", "20").astype(TEXT)
    year = np.where(np.strings.str_len(year) == 2, century + year, year)
    if "day" in used:
        cells = year + "-" + parts["month"].cells + "-" + parts["day"].cells
    else:
        days, which = numbered(year + " " + parts["day_of_year"].cells)
        cells = np.array(list(map(_from_day_of_year, days)), TEXT)[which]
    if "hour" in parts:
        clock = [part for part in ("hour", "minute", "second") if part in parts]
        used += clock
        cells = cells + " " + np.strings.zfill(parts["hour"].cells, 2)
        for part in clock[1:]:
            cells = cells + ":" + np.strings.zfill(parts[part].cells, 2)
        if len(clock) == 1:
            cells = cells + ":00"
    label = ", ".join(parts[part].label for part in used)
    return Column(label, label, "", cells)


def _from_day_of_year(text: str) -> str:
    """Turn a year and a day, as in `2024 75`, into a date. Other text is left for the reader to refuse."""
    text = re.sub(" 0+", " ", text)
    parts = re.fullmatch(r"(\d{4}) ([1-9]\d{0,2})", text)
    if parts is None or int(parts[2]) > 366:
        return text
    return str(np.datetime64(parts[1], "D") + np.timedelta64(int(parts[2]) - 1, "D"))


def typed_date(text: str, flag: str, order: str | None) -> Dates:
    """Read one date that was given as an option. Each field of the result has one value."""
    readings = date_readings([text.strip()])
    try:
        dates = readings[order if order and _applies(order, readings) else order_of_dates(readings).name]
    except AmbiguousDates:
        raise InputError(
            f"{flag}: {quoted(text)} reads both day first and month first. Write it like 2024-03-15, or add "
            f"{FLAG.date_order}."
        ) from None
    if np.isnat(dates.times[0]):
        raise InputError(f"{flag}: {quoted(text)} is not a date. Write it like 2024-03-15.")
    return dates
