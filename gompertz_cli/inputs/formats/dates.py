"""Text as dates, times of day and time zones, in each order that a date can be read in."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.inputs.formats.cells import is_missing, numbered
from gompertz_cli.inputs.read_options import DATE_ORDERS
from gompertz_cli.inputs.units import TIME

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[a-z]{3,9})\.?"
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
    parts = next((found for form in _YEAR_FIRST + _FORMS[order] if (found := re.fullmatch(form, text))), None)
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
    return np.nan if hours > 14 else hours if text[0] == "+" else -hours


def heading_offset_h(heading: str) -> float:
    """Return the offset that a heading states, as in `Date Time, GMT-07:00` or `time (UTC)`, or NaN."""
    if found := re.search(rf"(?i)(?:gmt|utc) ?({_OFFSET})", heading):
        return _offset_h(found[1])
    # Only capitals count, since est, wet and west are also words.
    names = re.findall(r"(?<![A-Za-z])(?:[A-Z]{3,4}|utc|gmt)(?![A-Za-z])", heading)
    named = {ZONES[name.lower()] for name in names if name.lower() in ZONES}
    return named.pop() if len(named) == 1 else np.nan


def noted_offset_h(notes: Sequence[str]) -> float:
    """Return the offset that the notes above a table give as its time zone, or NaN if they give no one."""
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
        return round(float(f"0{text}") * 86_400) if re.fullmatch(r"(\.\d+)?", text) else None, np.nan
    if (found := _TIME.fullmatch(_normalized(text))) is None:
        return None, np.nan
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := found["before"] or re.sub("[. ]", "", found["after"] or ""):
        hour = hour % 12 + 12 * (half in _AFTERNOON)
    total = 3600 * hour + 60 * minute + second
    offset_h = _offset_h(found["offset"]) if found["offset"] else ZONES.get(found["zone"], np.nan)
    # Some loggers end a day at 24:00.
    return total if minute < 60 and second < 60 and total <= 86_400 else None, offset_h


def _time_starts(text: str) -> int:
    """Return the index at which a cell's date ends and its time of day begins."""
    colon = text.find(":")
    if colon < 2 or not text.isascii():
        if text[5:6] == "." and text[:5].isdigit():
            return 5
        if found := _TIME_WITHOUT_COLON.search(text):
            return found.start()
        if (colon := max(colon, text.find("："))) < 2:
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
    timed, offsets_h = np.array(list(map(bool, clocks)))[which_clock], np.array(offset_h, float)[which_clock]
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
        same = (one for one in readings if np.array_equal(distinct[one].times, dates.times, equal_nan=True))
        twin = next(same, None)
        readings[order] = readings[twin] if twin else dates.take(which)
    return readings


def is_date(text: str) -> bool:
    """Return whether the text is a date in some order. A plain number is not, unless it is like 20240315."""
    day = text[: _time_starts(text)]
    return len(text) < 60 and not SERIAL.fullmatch(text) and any(_day(day, order) for order in DATE_ORDERS)
