"""Text as dates, times of day and time zones, and whether the day, the month or the year comes first."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.inputs.formats.cells import is_missing, numbered
from gompertz_cli.inputs.read_options import DATE_ORDERS
from gompertz_cli.inputs.units import TIME

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# A step of at least this many days is about a year.
_YEAR_D = 360
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR_FIRST = (
    r"(?P<year>\d{4})[-/. 年] ?(?P<month>\d\d?)[-/. 月] ?(?P<day>\d\d?)日?",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<year>\d{{4}})[-/. ]?{_NAME}[-/. ]?(?P<day>\d\d?)",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
)
_NAMED_DAY_FIRST = rf"(?P<day>\d\d?)[-/. ]*{_NAME}[-/, ]*{_YEAR}"
_FORMS = {
    "dmy": (rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_YEAR}", _NAMED_DAY_FIRST),
    "mdy": (rf"(?P<month>\d\d?)[-/.](?P<day>\d\d?)[-/.]{_YEAR}", _NAMED_DAY_FIRST),
    "ymd": (r"(?P<year>\d\d)[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",),
}
# A spreadsheet's serial number for a date from 1954 to 2064.
SERIAL = re.compile(r"([2-5]\d{4})(\.\d+)?", re.ASCII)
_SERIAL_ZERO = date(1899, 12, 30)
# Unix time from 1979 to 2039, in seconds or in milliseconds.
_UNIX = re.compile(r"(?:[3-9]|1\d|2[01])\d{8}(?:\d{3})?(?:[.,]\d*)?", re.ASCII)

# Hours ahead of UTC. AST, BST, CST and IST each stand for several zones, so they state no offset.
ZONES = {"z": 0.0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONES |= {"adt": -3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
ZONES |= {"akdt": -8, "akst": -9, "hst": -10, "jst": 9, "kst": 9, "awst": 8, "aest": 10, "aedt": 11}
ZONES |= {"nzst": 12, "nzdt": 13} | dict.fromkeys(("ast", "bst", "cst", "ist"), np.nan)
_OFFSET = r"[-+−] ?(?:\d\d?(?::\d\d)?|\d{4})(?!\d)"
_AFTERNOON = ("pm", "下午", "午後")
_TIME = re.compile(
    r"[t ,_]*(?P<before>[上下]午|午[前後])? ?(?P<hour>\d\d?)"
    r"(?:[:.h时時]?(?P<minute>\d\d)(?:[:.m分]?(?P<second>\d\d)(?:[.,]\d+)?)?[s分秒]?)?"
    rf" *(?P<after>[ap]\.? ?m\.?)? *(?P<zone>{'|'.join(ZONES)})? ?(?P<offset>{_OFFSET})?"
)
# Where a time of day starts, if it has no colon: 20240501T0630, 6.30.00, 6h30 or 下午06时30分.
_TIME_WITHOUT_COLON = re.compile(
    r"(?<=^(?:19|20)\d{6})[Tt _]?\d\d(?:\d\d){0,2}\D*$|(?<=\d)[ T]+\d\d?[.h时時]\d\d"
    r"|[ T]*(?:[上下]午|午[前後])"
)


class Dates(NamedTuple):
    """Date-times as their own clocks showed them, to the second, with NaT for any that are unreadable.

    `timed` marks those that gave a time of day. `offset_h` is the hours ahead of UTC, or NaN if unstated.
    """

    times: Labels
    timed: Mask
    offset_h: Floats

    def take(self, rows: Indices) -> "Dates":
        return Dates(self.times[rows], self.timed[rows], self.offset_h[rows])


def _normalized(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _day(text: str, order: str) -> date | None:
    text = _normalized(text).rstrip(" ,")
    if serial := SERIAL.fullmatch(text):
        return _SERIAL_ZERO + timedelta(int(serial[1]))
    matches = (re.fullmatch(form, text) for form in _YEAR_FIRST + _FORMS[order])
    parts = next(filter(None, matches), None)
    if parts is None:
        return None
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 50 else 2000
    try:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"][:3]) + 1
        return date(year, month, int(parts["day"]))
    except ValueError:
        return None


def _offset_h(text: str) -> float:
    """Return an offset such as -7, +05:30 or -0400 in hours."""
    digits = re.sub(r"\D", "", text)
    hours = int(digits) if len(digits) < 3 else int(digits[:-2]) + int(digits[-2:]) / 60
    if hours > 14:
        return np.nan
    return hours if text[0] == "+" else -hours


def heading_offset_h(heading: str) -> float:
    """Return the offset that a heading states, as in `Date Time, GMT-07:00` or `time (UTC)`, or NaN."""
    if offset := re.search(rf"(?i)(?:gmt|utc) ?({_OFFSET})", heading):
        return _offset_h(offset[1])
    # Only capitals count, since est, wet and west are also words.
    names = re.findall(r"(?<![A-Za-z])(?:[A-Z]{3,4}|utc|gmt)(?![A-Za-z])", heading)
    named = {ZONES[name.lower()] for name in names if name.lower() in ZONES}
    return named.pop() if len(named) == 1 else np.nan


def noted_offset_h(notes: Sequence[str]) -> float:
    """Return the offset that the notes above a table give as its time zone, or NaN unless just one."""
    stated = {
        heading_offset_h(note)
        for note in notes
        if re.search(r"(?i)zone|offset|^\W*tz\b|times? (are|in)", note)
    }
    known = [offset_h for offset_h in stated if np.isfinite(offset_h)]
    return known[0] if len(known) == 1 else np.nan


def counted_times(heading: str, counts: Floats) -> Dates | None:
    """Return the times that a heading such as `seconds since 2000-01-01` gives its numbers, or else None."""
    parts = re.search(r"(?i)([a-z]+) since (\w[^)\]]*)", heading)
    if not (parts and parts[1].lower() in TIME and is_date(parts[2].strip())):
        return None
    epoch = _as_written([parts[2].strip()])["dmy"]
    seconds = np.rint(TIME[parts[1].lower()].to_standard(counts) * 86_400)
    times = epoch.times + np.where(np.abs(seconds) < 1e11, seconds, np.nan).astype("timedelta64[s]")
    return Dates(times, np.ones(len(counts), bool), np.repeat(epoch.offset_h, len(counts)))


def clock_time(text: str) -> tuple[int | None, float]:
    """Return the seconds since midnight, or None if the text is not a time, and any offset in hours.

    The text is what follows a date: a time, the fraction of a serial number, or nothing.
    """
    if not text or text[0] == ".":
        is_fraction = re.fullmatch(r"(\.\d+)?", text)
        return (round(float(f"0{text}") * 86_400) if is_fraction else None), np.nan
    parts = _TIME.fullmatch(_normalized(text))
    if parts is None:
        return None, np.nan
    hour, minute, second = (int(parts[part] or 0) for part in ("hour", "minute", "second"))
    half_of_day = parts["before"] or re.sub("[. ]", "", parts["after"] or "")
    if half_of_day:
        hour = hour % 12 + (12 if half_of_day in _AFTERNOON else 0)
    total = 3600 * hour + 60 * minute + second
    offset_h = _offset_h(parts["offset"]) if parts["offset"] else ZONES.get(parts["zone"], np.nan)
    # Some loggers end a day at 24:00.
    is_valid = minute < 60 and second < 60 and total <= 86_400
    return (total if is_valid else None), offset_h


def _time_starts(text: str) -> int:
    """Return the index at which a cell's date ends and its time of day begins."""
    colon = text.find(":")
    if colon < 2 or not text.isascii():
        if text[5:6] == "." and text[:5].isdigit():
            return 5
        if time := _TIME_WITHOUT_COLON.search(text):
            return time.start()
        colon = max(colon, text.find("："))
        if colon < 2:
            return len(text)
    return colon - 2 - text[colon - 2].isdigit()


def _unix_times(texts: list[str]) -> Dates:
    counts = np.array([text.replace(",", ".") if _UNIX.fullmatch(text) else "nan" for text in texts], float)
    seconds = np.rint(np.where(counts > 1e11, counts / 1000, counts))
    return Dates(seconds.astype("datetime64[s]"), np.ones(len(texts), bool), np.zeros(len(texts)))


def _as_written(texts: list[str]) -> dict[str, Dates]:
    # Dates and times of day are parsed separately, because years of logging have few distinct ones.
    cuts = list(map(_time_starts, texts))
    days, which_day = numbered([text[:cut] for text, cut in zip(texts, cuts, strict=True)])
    clocks, which_clock = numbered([text[cut:] for text, cut in zip(texts, cuts, strict=True)])
    seconds, offset_h = zip(*map(clock_time, clocks), strict=True)
    since_midnight = np.array(seconds, "timedelta64[s]")[which_clock]
    timed = np.array(list(map(bool, clocks)))[which_clock]
    offsets_h = np.array(offset_h, float)[which_clock]
    readings = {}
    for order in DATE_ORDERS:
        midnights = np.array([_day(text, order) for text in days], "datetime64[s]")
        readings[order] = Dates(midnights[which_day] + since_midnight, timed, offsets_h)
    return readings


def is_unix_time(cells: list[str] | Labels) -> bool:
    """Return whether the cells count seconds or milliseconds from 1970, and are not dates like 2024050112."""
    first = [cell for cell in cells[:200] if not is_missing(cell)]
    if not first or not _UNIX.fullmatch(first[0]):
        return False
    return bool(np.isnat(_as_written(first)["dmy"].times).mean() > 0.1)


def date_readings(cells: list[str] | Labels) -> dict[str, Dates]:
    """Return the dates as each of `DATE_ORDERS` reads them. Orders that agree share one object."""
    texts, which = numbered(cells)
    distinct = dict.fromkeys(DATE_ORDERS, _unix_times(texts)) if is_unix_time(texts) else _as_written(texts)
    readings: dict[str, Dates] = {}
    for order, dates in distinct.items():
        twins = (
            name for name in readings if np.array_equal(distinct[name].times, dates.times, equal_nan=True)
        )
        twin = next(twins, None)
        readings[order] = readings[twin] if twin else dates.take(which)
    return readings


def is_date(text: str) -> bool:
    """Return whether the text is a date in some order. A plain number is not, unless it is like 20240315."""
    day = text[: _time_starts(text)]
    return len(text) < 60 and not SERIAL.fullmatch(text) and any(_day(day, order) for order in DATE_ORDERS)


class AmbiguousDates(ValueError):
    """The order cannot be decided.

    `rows` holds either one row whose date is valid in all the `orders`, or a row that needs each of them.
    """

    def __init__(self, orders: list[str], *rows: int) -> None:
        self.orders = orders
        self.rows = rows


class Order(NamedTuple):
    """The order to read dates in. It is `by_sequence` if only the readings' sequence showed it.

    `rival` is another order that fits the dates as well, and would put them closer together.
    """

    name: str
    by_sequence: bool = False
    rival: str | None = None


def _first_difference(readings: Mapping[str, Dates], orders: list[str]) -> AmbiguousDates:
    first, second = (readings[order].times for order in orders[:2])
    return AmbiguousDates(orders, int(np.argmax((first != second) & ~np.isnat(first))))


def _day_or_month_first(readings: Mapping[str, Dates]) -> str:
    """Decide between day first and month first, by a date that is valid in only one of the two orders."""
    if readings["dmy"] is readings["mdy"]:
        return "dmy"
    unread_dmy, unread_mdy = (np.isnat(readings[order].times) for order in ("dmy", "mdy"))
    day_first = unread_mdy & ~unread_dmy
    month_first = unread_dmy & ~unread_mdy
    if day_first.any() != month_first.any():
        return "dmy" if day_first.any() else "mdy"
    if day_first.any():
        raise AmbiguousDates(["dmy", "mdy"], int(day_first.argmax()), int(month_first.argmax()))
    raise _first_difference(readings, ["dmy", "mdy"])


def _days(dates: Dates) -> Floats:
    """Return the distinct days, counted from 1970."""
    return np.unique(dates.times[~np.isnat(dates.times)].astype("datetime64[D]")).astype(float)


def _read_counts(readings: Mapping[str, Dates]) -> dict[str, int]:
    return {order: int(np.sum(~np.isnat(dates.times))) for order, dates in readings.items()}


def order_of_dates(readings: Mapping[str, Dates]) -> Order:
    """Decide the order of dates that follow no sequence, such as those of capture."""
    counts = _read_counts(readings)
    if counts["ymd"] > 2 * max(counts["dmy"], counts["mdy"]):
        return Order("ymd")
    order = _day_or_month_first(readings)
    if readings["ymd"] is readings[order] or counts["ymd"] < max(counts[order], 1):
        return Order(order)
    # Year-first dates that are read with the year last are scattered over decades.
    days = _days(readings[order])
    if np.ptp(days) <= max(5 * np.ptp(_days(readings["ymd"])), 2 * _YEAR_D):
        return Order(order)
    if len(days) > 2:
        raise _first_difference(readings, [order, "ymd"])
    return Order(order, rival="ymd")


class _Spacing(NamedTuple):
    """How a series looks in one order. `sparseness` is its mean step over its usual one."""

    in_sequence: bool
    usual_step_d: float
    sparseness: float
    is_regular: bool

    def is_likelier(self, rival: "_Spacing") -> bool:
        """Return whether any sign favours this order over its rival."""
        steady = self.usual_step_d < 1 or self.is_regular
        return (
            (self.in_sequence and not rival.in_sequence)
            or self.usual_step_d < _YEAR_D <= rival.usual_step_d
            or (steady and 4 * self.sparseness <= rival.sparseness)
        )


def _spacing(times: Labels, station: Indices) -> _Spacing:
    rows = np.flatnonzero(~np.isnat(times))
    rows = rows[np.argsort(station[rows], kind="stable")]
    day_changes = np.diff(times[rows].astype("datetime64[D]")).astype(float)[np.diff(station[rows]) == 0]
    steps_d = np.sort(np.diff(np.unique(times[rows])) / np.timedelta64(1, "D"))
    if not len(steps_d):
        return _Spacing(True, 0.0, 1.0, False)
    usual_d = float(steps_d[(len(steps_d) - 1) // 2])
    # Months differ in length by a tenth.
    is_regular = len(steps_d) > 2 and steps_d[-1] <= 1.15 * steps_d[0]
    in_sequence = bool((day_changes >= 0).all() or (day_changes <= 0).all())
    return _Spacing(in_sequence, usual_d, float(steps_d.mean()) / usual_d, bool(is_regular))


def _likely_orders(spacings: Mapping[str, _Spacing]) -> list[str]:
    """Return the orders that no rival beats outright."""
    return [
        order
        for order, spacing in spacings.items()
        if not any(
            rival.is_likelier(spacing) and not spacing.is_likelier(rival) for rival in spacings.values()
        )
    ]


def order_of_series(readings: Mapping[str, Dates], station: Indices) -> Order:
    """Decide the order of a logger's dates, which run in sequence and at steady steps in the right one.

    An order may leave a few dates unread, so that one mistyped date does not decide for all the others.
    """
    counts = _read_counts(readings)
    # Orders that agree share one object, and the first of them stands for the rest.
    distinct = {id(dates): order for order, dates in reversed(list(readings.items()))}.values()
    least_read = 0.9 * max(counts.values())
    orders = [order for order in readings if order in distinct and counts[order] >= least_read]
    if len(orders) == 1 and counts[orders[0]] == len(station):
        return Order(orders[0])
    likely = _likely_orders({order: _spacing(readings[order].times, station) for order in orders})
    if len(likely) == 1 and (len(orders) > 1 or likely == ["ymd"]):
        return Order(likely[0], by_sequence=len(orders) > 1)
    year_last = [order for order in likely if order != "ymd"]
    order = year_last[0] if len(year_last) == 1 and "ymd" in likely else _day_or_month_first(readings)
    is_closer = "ymd" in likely and np.ptp(_days(readings["ymd"])) <= np.ptp(_days(readings[order]))
    return Order(order, rival="ymd" if is_closer else None)
