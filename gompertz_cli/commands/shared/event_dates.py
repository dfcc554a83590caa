"""Spawning and hatch dates, from the date of capture and the age."""

import numpy as np

from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.stages import FERTILIZATION, HATCH
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.dates import AmbiguousDates, parse_dates
from gompertz_cli.output.result import text_column

_EVENTS = {"spawn_date": FERTILIZATION, "hatch_date": HATCH}


def parse_capture_date(text: str | None) -> Labels | None:
    return None if text is None else text_column([text.strip()])


def typed_date(text: str, flag: str, order: str | None) -> tuple[np.datetime64, bool]:
    """A date given as an option, and whether it has a time of day."""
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


def _captures(rows: Rows) -> tuple[Labels, Mask]:
    """Each row's time of capture, and whether it has a time of day."""
    if rows.file and (column := rows.column("date")):
        from gompertz_cli.inputs.date_columns import read_dates

        times, timed = (rows.from_file(values) for values in read_dates(rows.file, column))
        rows.notes.remark(np.isnat(times), "the date is missing or unreadable, so no dates follow from it")
        return times, timed
    texts, _ = rows.labels("date")
    time, has_time = typed_date(texts[0], "--date", rows.options.date_order)
    return np.full(rows.size, time), np.full(rows.size, has_time)


def event_dates(growth: GrowthSet, rows: Rows, age_d: Floats, temp_c: Floats) -> dict[str, Labels]:
    """The dates of the events that the set knows. A capture with no time of day is taken as at noon."""
    development = growth.development
    events = {header: event for header, event in _EVENTS.items() if event in development.events}
    if rows.is_given("date"):
        growth.require(
            lambda p: set(_EVENTS.values()) & set(p.development.events), "knows neither spawning nor hatch"
        )
    if not events or not rows.has("date"):
        return {}
    times, timed = _captures(rows)
    times = np.where(timed, times, times + np.timedelta64(12, "h"))
    columns = {}
    for header, event in events.items():
        since_d = age_d - development.age_d(development.events[event], temp_c, growth.origin)
        known = (np.abs(since_d) < 1e5) & ~np.isnat(times)
        moments = times - np.round(np.where(known, since_d, 0) * 1440).astype("timedelta64[m]")
        moments, which = np.unique(
            np.where(timed, moments, moments.astype("datetime64[D]")), return_inverse=True
        )
        days, minutes = (text_column(np.datetime_as_string(moments, unit)) for unit in ("D", "m"))
        columns[header] = np.where(known, np.where(timed, minutes[which], days[which]), "")
    return columns
