"""A table as CSV or tab-separated text, in UTF-8, with ten significant digits.

Numbers are formatted a whole array at a time, because Python's own formatting would be most of a large run.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.threads import in_threads
from gompertz_cli.inputs.formats.cells import TEXT, guarded, numbered, raw_width, utf8_bytes
from gompertz_cli.output.messages import printable
from gompertz_cli.progress import Progress
from gompertz_cli.results.columns import PlainTable, is_numeric, texts

_DIGITS = 10
# Beyond these powers of ten a number has an exponent, and is left to Python.
_LEAST_POWER = -4
_MOST_POWER = 9
# Digits are looked up four at a time, as one word of four bytes.
_WORD_VALUES = 10_000
_FEW_TEXTS = 5
# The most memory that one column of text may take when all of its cells have the same width.
_MOST_BYTES = 4_000_000
# Text of letters, digits and these characters can be written as it is, with no quotes.
_PLAIN_MARKS = b" .-_:/()"
# UTF-8 never uses these bytes. Until the padding has been removed, the first stands in for a 0 byte of the
# text, and the others for long notes, which would otherwise widen every row.
_ZERO, *_STAND_INS = (bytes([code]) for code in range(255, 250, -1))
_LONG_BYTES = 40


class _Words(NamedTuple):
    """The text of every group of digits, by its place in a number.

    The first half of each table has all the digits. The second half is for a group at the edge of a number,
    and has 0 bytes in place of its leading or trailing zeros.
    """

    thousands: Labels
    units: Labels
    point: Labels
    decimals: Labels


@cache
def _words() -> _Words:
    digits = np.arange(_WORD_VALUES)[:, None] // 10 ** np.arange(3, -1, -1) % 10
    text = (digits + ord("0")).astype(np.uint8)
    has_begun = np.logical_or.accumulate(digits > 0, axis=1)
    has_more = np.logical_or.accumulate(digits[:, ::-1] > 0, axis=1)[:, ::-1]
    # The word after the units has the decimal point in place of its first digit.
    with_point = np.where(np.arange(4) == 0, np.uint8(ord(".")), text)

    def table(characters: Labels, kept_at_edge: Mask) -> Labels:
        return np.vstack([characters, characters * kept_at_edge]).view(np.uint32)[:, 0]

    return _Words(
        table(text, has_begun),
        table(text, has_begun | (np.arange(4) == 3)),
        table(with_point, has_more),
        table(text, has_more),
    )


def _number_text(value: float) -> str:
    # Adding 0 turns -0 into 0.
    return f"{value + 0.0:.10g}" if math.isfinite(value) else ""


def _whole_words(remaining: Indices) -> list[Labels]:
    """Spell whole numbers, from the units leftwards."""
    words: list[Labels] = []
    while not words or remaining.any():
        higher = remaining // _WORD_VALUES
        table = _words().thousands if words else _words().units
        words.insert(0, table.take(remaining - _WORD_VALUES * (higher - (higher == 0))))
        remaining = higher
    return words


def _decimal_words(remaining: Indices, count: int) -> list[Labels]:
    """Spell the point and the decimals in `count` words. `remaining` has the decimals as a whole number."""
    words: list[Labels] = []
    for place in range(count - 1, -1, -1):
        group = remaining // _WORD_VALUES**place
        remaining = remaining - group * _WORD_VALUES**place
        table = _words().decimals if words else _words().point
        words.append(table.take(group + _WORD_VALUES * (remaining == 0)))
    return words


def _number_fields(values: Floats) -> list[Labels]:
    """Format numbers as fields of fixed width, to be set side by side. Unused bytes are 0."""
    tens = 10.0 ** np.arange(16)
    with np.errstate(all="ignore"):
        size = np.abs(values)
        power = np.fmax(np.fmin(np.floor(np.log10(size)), _MOST_POWER), _LEAST_POWER)
        decimals = (_DIGITS - 1 - power).astype(np.intp)
        scale = tens.take(decimals)
        scaled = size * scale
        digits = np.rint(scaled)
        # Digits that are too near a tie to trust the product are left to Python too.
        plain = (scaled >= 1e9) & (digits < 1e10) & (np.abs(scaled - digits) < 0.4999) | (size == 0)
    digits[~plain] = 0
    decimals[digits == 0] = 0
    whole = np.floor(digits / scale)
    count = int(decimals.max()) // 4 + 1
    fraction = (digits - whole * scale) * tens.take(4 * count - 1 - decimals)
    fields = [*_whole_words(whole.astype(np.int64)), *_decimal_words(fraction.astype(np.int64), count)]
    if (is_negative := values < 0).any():
        fields.insert(0, is_negative * np.uint8(ord("-")))
    unusual = np.flatnonzero(~plain)
    for field in fields:
        field[unusual] = 0
    unusual = unusual[np.isfinite(values[unusual])]
    if len(unusual):
        formatted = np.array(list(map(_number_text, values[unusual].tolist())), "S")
        fields.append(np.zeros(len(values), formatted.dtype))
        fields[-1][unusual] = formatted
    return fields


def _written(cell: str, delimiter: str, on_terminal: bool) -> bytes:
    cell = guarded(printable(cell) if on_terminal else cell)
    # A leading # is quoted, so that the row is never read back as a comment.
    if cell.startswith("#") or any(mark in cell for mark in (delimiter, '"', "\n", "\r")):
        cell = '"' + cell.replace('"', '""') + '"'
    return cell.encode(errors="replace")


def _distinct(column: Labels) -> tuple[list[str], Indices]:
    """Number a column's texts. One text may have several numbers."""
    labels: list[str] = []
    codes = np.zeros(len(column), np.intp)
    rows = np.arange(len(column))
    if column.dtype == object:
        # Rows mostly share a few string objects, whose addresses are far quicker to compare than their text.
        addresses = np.frombuffer(column.tobytes(), np.intp)
        while len(rows) and len(labels) < _FEW_TEXTS:
            labels.append(column[rows[0]])
            rows = rows[addresses[rows] != addresses[rows[0]]]
            codes[rows] = len(labels)
    later_labels, later_codes = numbered(texts(column[rows]))
    codes[rows] += later_codes
    return [*labels, *later_labels], codes


def _unquoted_field(column: Labels, widest: float) -> Labels | None:
    """Return text that needs no quotes or guard as bytes, or None for any other text.

    The user's own columns are mostly plain numbers and names, which need no Python string each.
    """
    sizes = np.strings.str_len(column)
    width = max(int(sizes.max()), 1)
    if width >= widest:
        return None
    codes = utf8_bytes(column, raw_width(width))
    # Unsigned bytes wrap round below 0, and setting bit 32 makes a letter lower case.
    is_plain = (codes - ord("0") < 10) | ((codes | 32) - ord("a") < 26)
    for mark in _PLAIN_MARKS:
        is_plain |= codes == mark
    if np.count_nonzero(is_plain) != sizes.sum() or (codes[:, 0] == ord(" ")).any():
        return None
    signed = set(column[codes[:, 0] == ord("-")].tolist())
    return codes[:, :width].view(f"S{width}")[:, 0] if all(guarded(cell) == cell for cell in signed) else None


def _text_field(
    column: Labels, delimiter: str, on_terminal: bool, stand_ins: dict[bytes, bytes]
) -> Labels | None:
    """Return text as a field of fixed width, or None if a long cell would make that too large.

    `stand_ins` gains the byte that stands in for each long text, while any are left.
    """
    widest = _MOST_BYTES // len(column) if len(column) > 1 else np.inf
    field = _unquoted_field(column, widest) if column.dtype == TEXT and not on_terminal else None
    if field is not None:
        return field
    # A constant is often stored once for all rows.
    labels, codes = _distinct(column if column.strides[0] else column[:1])
    encoded = [_written(label, delimiter, on_terminal).replace(b"\0", _ZERO) for label in labels]
    for place, text in enumerate(encoded[:_FEW_TEXTS]):
        if len(text) > _LONG_BYTES and len(stand_ins) < len(_STAND_INS):
            encoded[place] = stand_ins.setdefault(text, _STAND_INS[len(stand_ins)])
    return np.array(encoded, "S").take(codes) if max(map(len, encoded)) < widest else None


def _lines(columns: Sequence[Labels], delimiter: str, on_terminal: bool) -> bytes:
    size = len(columns[0])
    fields: list[Labels] = []
    stand_ins: dict[bytes, bytes] = {}
    for position, column in enumerate(columns, 1):
        if is_numeric(column):
            fields += _number_fields(column.astype(float))
        elif (field := _text_field(column, delimiter, on_terminal, stand_ins)) is not None:
            fields.append(field)
        else:
            top = _lines([cells[: size // 2] for cells in columns], delimiter, on_terminal)
            bottom = _lines([cells[size // 2 :] for cells in columns], delimiter, on_terminal)
            return top + bottom
        fields.append(np.array(ord(delimiter if position < len(columns) else "\n"), np.uint8))
    rows = np.empty(size, [(str(place), field.dtype) for place, field in enumerate(fields)])
    for place, field in enumerate(fields):
        rows[str(place)] = field
    padded = rows.view(np.uint8)
    lines = padded[padded != 0].tobytes()
    for text, stand_in in stand_ins.items():
        lines = lines.replace(stand_in, text)
    return lines.replace(_ZERO, b"\0")


def delimited(table: PlainTable, delimiter: str = ",", on_terminal: bool = False) -> Iterator[bytes]:
    headers = [_written(header, delimiter, on_terminal) for header in table.columns]
    yield delimiter.encode().join(headers) + b"\n"

    def lines(rows: slice) -> bytes:
        return _lines([column[rows] for column in table.columns.values()], delimiter, on_terminal)

    blocks = list(table.blocks())
    with Progress("Writing", len(table)) as progress:
        for rows, text in zip(blocks, in_threads(lines, blocks), strict=True):
            yield text
            if not on_terminal:
                progress.update(rows.stop)
