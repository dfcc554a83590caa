"""Classifying single cells, and grouping equal ones."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gompertz_cli.core.arrays import Indices, Labels, Mask
from gompertz_cli.errors import quoted
from gompertz_cli.results.notices import warn

TEXT: Any = np.dtypes.StringDType()
# What a workbook's formula reads as, if the file has no value for it.
UNSAVED_FORMULA = "#FORMULA NOT CALCULATED!"
_MISSING_WORDS = "na n/a n.a. nan -nan <na> #n/a #na #nv null none nd n.d. . - -- --- – — ?"
_MISSING = frozenset(["", "#n/a n/a", *_MISSING_WORDS.split()])
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,\u00a0\u202f]*([eE][-+]?\d+)?")
_DECIMAL = re.compile(r"[0-9]+(\.[0-9]*)?")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NA|NV|[A-Z/0]+[!?]|FORMULA NOT CALCULATED!)")
# Signed numbers and the dashes that mark a missing value are not formulas.
_FORMULA = re.compile(r"'*\s*(?![-+]?[\d.,]+(?:[eE][-+]?\d+)?$|-+$|\+$)[-+=@\t\r]", re.ASCII)
_RANGE = re.compile(r"[(\[] ?([\d.]+) ?, ?([\d.]+) ?[)\]]|([\d.,]+) ?(?:-|–|—|to) ?<?([\d.,]+)")
_PLUS_GROUP = re.compile(
    r"(?i)([^<>≥]*?)[ _-]?(?:\+|plus|(?:and|or|&)[ _](?:over|older|above|up|more|longer))"
    r"(?: ?(?:y|yrs?|years?))?"
    r"|(?:age ?)?(?:>=?|≥) ?(\d.*)"
)


def numbered(labels: Iterable[str] | Labels) -> tuple[list[str], Indices]:
    """Return the distinct labels in order of appearance, and each row's index into them."""
    if isinstance(labels, np.ndarray) and len(labels):
        # Long files repeat a label down many rows, so only the first of each run becomes a Python string.
        starts = np.r_[True, labels[1:] != labels[:-1]]
        names, which = numbered(labels[starts].tolist())
        return names, which[np.cumsum(starts) - 1]
    texts = list(labels)
    place = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    return list(place), np.fromiter(map(place.__getitem__, texts), np.intp, len(texts))


def raw_width(width: int) -> int:
    """Round a width in bytes up to whole words of eight, which NumPy casts to and from text twice as fast."""
    return max(math.ceil(width / 8), 1) * 8


def utf8_bytes(cells: Labels, width: int) -> Labels:
    """Return the first bytes of each cell as a row, padded with 0."""
    text = cells if cells.dtype.kind == "T" else cells.astype(TEXT)
    # Unlike a cast to NumPy's byte strings, a cast to raw bytes lets other threads run.
    raw = text.astype(f"V{raw_width(width)}")
    return raw.view(np.uint8).reshape(-1, raw.itemsize)[:, :width]


def label_key(label: str) -> str:
    """Return a key for comparing labels as text. It overlooks only letter case and full-width letters."""
    return (label if label.isascii() else unicodedata.normalize("NFKC", label)).casefold()


def loose_key(label: str) -> str:
    """Return a key that also takes 7, 07 and 7.0 as equal, as a spreadsheet that rewrote them would."""
    key = label_key(label)
    if not _DECIMAL.fullmatch(key):
        return key
    whole, _, decimals = key.partition(".")
    return f"{whole.lstrip('0') or '0'}.{decimals.rstrip('0')}"


def label_places(labels: Sequence[str], keys: Sequence[str]) -> Indices:
    """Return where each of one table's distinct labels is among those of another, or -1.

    An exact match wins. Otherwise 7 finds 007, with a warning, unless it could be another label too.
    """
    exact = {label_key(key): index for index, key in enumerate(keys)}
    places = np.array([exact.get(label_key(label), -1) for label in labels], np.intp)
    unmatched = np.flatnonzero(places < 0).tolist()
    if not unmatched:
        return places
    spellings = Counter(map(loose_key, exact))
    loose = {loose_key(key): index for index, key in enumerate(keys)}
    respelt = [index for index in unmatched if spellings[loose_key(labels[index])] == 1]
    if respelt:
        places[respelt] = [loose[loose_key(labels[index])] for index in respelt]
        warn(
            f"The label {quoted(labels[respelt[0]])} is matched to {quoted(keys[places[respelt[0]]])} in the "
            "other table, and so are any like it. If they are the same, write them alike."
        )
    return places


def combinations(columns: Sequence[Labels], size: int) -> Indices:
    """Number each row's combination of labels, in order of appearance."""
    code = np.zeros(size, np.intp)
    for cells in columns:
        texts, which = numbered(cells)
        keys, merged = numbered(map(label_key, texts))
        _, first, code = np.unique(code * len(keys) + merged[which], return_index=True, return_inverse=True)
        code = np.argsort(np.argsort(first))[code]
    return code


def spelling_key(label: str) -> str:
    """Return a key that overlooks letter case, spacing, full-width letters and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".,;") or label


def is_missing(cell: str) -> bool:
    text = cell.strip().lower()
    return text in _MISSING or not text.strip("_")


def missing_rows(cells: Labels) -> Mask:
    labels, which = numbered(cells)
    return np.array(list(map(is_missing, labels)))[which]


def looks_numeric(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell.strip()) is not None


def is_spreadsheet_error(cell: str) -> bool:
    """Return whether a cell is an error such as `#DIV/0!`, which starts with # but is not a comment."""
    return _SPREADSHEET_ERROR.fullmatch(cell.strip()) is not None


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula.

    Such text that already starts with apostrophes gets one more, so that `unguarded` undoes this exactly.
    """
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def is_running_number(cells: Labels) -> bool:
    """Return whether the cells are whole numbers that mostly go up by one, even if each haul restarts."""
    numbers = [int(cell) for cell in cells[:1000].tolist() if cell.isdecimal() and len(cell) < 16]
    return len(numbers) > 3 and bool(np.mean(np.diff(numbers) == 1) >= 0.6)


def first_by_group(
    values: Labels, group: Indices, known: Mask, size: int, blank: object = np.nan
) -> tuple[Labels, Mask]:
    """Return each group's first known value, and a mask of the known rows that differ from it."""
    first = np.full(size, blank, values.dtype)
    # NumPy keeps the last of several writes to one index, so the rows are written in reverse.
    first[group[known][::-1]] = values[known][::-1]
    return first, known & (values != first[group])


def class_ends(cell: str) -> list[str] | None:
    """Return the two ends of a class that is written as 2.0-2.5 or (2,2.5], or None for any other cell."""
    parts = _RANGE.fullmatch(cell)
    return [*filter(None, parts.groups())] if parts else None


def plus_group(cell: str) -> str | None:
    """Return where an open-ended class starts, as 3 for `3+`, `>=3` or `3 and older`, or else None."""
    parts = _PLUS_GROUP.fullmatch(cell) if len(cell) < 100 else None
    return (parts[1] or parts[2]) if parts else None
