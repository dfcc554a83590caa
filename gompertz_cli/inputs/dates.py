"""Dates, with or without a time: ISO, day or month first, with the month's name, or as a serial."""

import re
import unicodedata
from datetime import date, timedelta

import numpy as np

from gompertz_cli.core.arrays import Labels, Mask
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.read_options import DATE_ORDERS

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
# From 1954 to 2064.
SERIAL = re.compile(r"([2-5]\d{4})(\.\d+)?", re.ASCII)
_SERIAL_ZERO = date(1899, 12, 30)


class AmbiguousDates(ValueError):
    """Dates that read both ways (one row), or that need different ways (two rows)."""

    def __init__(self, *rows: int) -> None:
        self.rows = rows


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower()


def _day(text: str, order: str) -> date | None:
    text = _plain(text).rstrip(" ,")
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
    """Since midnight, from a time with the character before it, or from a serial's fraction."""
    if not text or text[0] == ".":
        return round(float(f"0{text}") * 86_400) if re.fullmatch(r"(\.\d+)?", text) else None
    if (found := _TIME.fullmatch(_plain(text))) is None:
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    hour = hour % 12 + 12 * (found[4] == "pm") if found[4] else hour
    total = 3600 * hour + 60 * minute + second
    # Some loggers end a day at 24:00.
    return total if minute < 60 and second < 60 and total <= 86_400 else None


def _time_starts(text: str) -> int:
    colon = text.find(":") if text.isascii() else max(text.find(":"), text.find("："))
    if colon < 2:
        return 5 if text[5:6] == "." and text[:5].isdigit() else len(text)
    return colon - 2 - text[colon - 2].isdigit()


def parse_dates(texts: list[str] | Labels, order: str | None) -> tuple[Labels, Mask]:
    """Clock times to the second (NaT where there is no date), and which of them gave a time of day.

    Without `order`, day and month are told apart by a date that reads only one way. Days and times are read
    apart, since years of logging have few distinct ones of either.
    """
    distinct, which = numbered(texts)
    cuts = list(map(_time_starts, distinct))
    days, which_day = numbered([text[:cut] for text, cut in zip(distinct, cuts, strict=True)])
    clocks, which_clock = numbered([text[cut:] for text, cut in zip(distinct, cuts, strict=True)])
    readings = {way: [_day(text, way) for text in days] for way in ([order] if order else DATE_ORDERS)}
    if order is None:
        pairs = [
            (at, *ways) for at, ways in enumerate(zip(*readings.values(), strict=True)) if ways[0] != ways[1]
        ]
        day_first = [at for at, _, as_mdy in pairs if as_mdy is None][:1]
        month_first = [at for at, as_dmy, _ in pairs if as_dmy is None][:1]
        if pairs and len(day_first) == len(month_first):
            doubted = day_first + month_first or [pairs[0][0]]
            raise AmbiguousDates(*(int(np.argmax(which_day[which] == at)) for at in doubted))
        order = "mdy" if month_first else "dmy"
    times = (
        np.array(readings[order], "datetime64[s]")[which_day]
        + np.array(list(map(_seconds, clocks)), "timedelta64[s]")[which_clock]
    )
    return times[which], np.array(list(map(bool, clocks)), bool)[which_clock][which]
