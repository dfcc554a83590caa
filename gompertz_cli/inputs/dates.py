"""Dates, with or without a time: ISO, day or month first, or with the month's name."""

import re
import unicodedata
from datetime import datetime

import numpy as np

from gompertz_cli.core.arrays import Labels, Mask
from gompertz_cli.inputs.read_options import DATE_ORDERS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[t ,]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:z|utc|[-+]\d\d(?::?\d\d)?)?)?"
_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[a-z]{3,9})\.?"
_FORMS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",
    rf"(?P<day>\d\d?)[-/. ]*{_NAME}[-/, ]*{_YEAR}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
)


class AmbiguousDates(ValueError):
    """Dates that read both ways (one row), or that need different ways (two rows)."""

    def __init__(self, *rows: int) -> None:
        self.rows = rows


def _parse(text: str, order: str) -> datetime | None:
    text = unicodedata.normalize("NFKC", text).lower()
    found = next((found for form in _FORMS if (found := re.fullmatch(form + _TIME, text))), None)
    if found is None:
        return None
    parts = found.groupdict()
    if "first" in parts:
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: 1 if order == "dmy" else -1]
    hour, minute, second, half = found.groups()[3:]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 50 else 2000
    try:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"][:3]) + 1
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        return datetime(year, month, int(parts["day"]), hours, int(minute or 0), int(second or 0))
    except ValueError:
        return None


def parse_dates(texts: list[str], order: str | None) -> tuple[Labels, Mask]:
    """Clock times to the second (NaT where there is no date), and which of them gave a time of day.

    Without `order`, day and month are told apart by a date that reads only one way.
    """
    distinct = list(dict.fromkeys(texts))
    readings = {way: [_parse(text, way) for text in distinct] for way in ([order] if order else DATE_ORDERS)}
    if order is None:
        pairs = [(text, a, b) for text, a, b in zip(distinct, *readings.values(), strict=True) if a != b]
        day_first = next((text for text, _, as_mdy in pairs if as_mdy is None), None)
        month_first = next((text for text, as_dmy, _ in pairs if as_dmy is None), None)
        if day_first and month_first:
            raise AmbiguousDates(texts.index(day_first), texts.index(month_first))
        if pairs and not day_first and not month_first:
            raise AmbiguousDates(texts.index(pairs[0][0]))
        order = "mdy" if month_first else "dmy"
    place = {text: at for at, text in enumerate(distinct)}
    which = np.fromiter(map(place.__getitem__, texts), np.intp, len(texts))
    timed = np.array([":" in text for text in distinct], dtype=bool)
    return np.array(readings[order], dtype="datetime64[s]")[which], timed[which]
