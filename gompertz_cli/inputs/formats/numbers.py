"""A column of text as numbers, whichever decimal mark it uses."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.threads import in_blocks
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric, utf8_bytes
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit, find_unit

_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,+-][^\d]*)")
# This holds 15 digits and a point, with room for one more character to show that a cell is too long.
_WIDTH = 20
_SHORT_WIDTH = 8
# These missing values are so common that they must not send their whole block down the slow path.
_AS_NAN = {"": "nan", "NA": "nan"}


class AmbiguousNumber(ValueError):
    """A cell such as `1,234` could be a decimal or a thousand, and nothing in the file shows which."""

    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class _Cell:
    """One cell's number, before the column's decimal mark is known.

    `decimal_mark` is the mark that the cell proves to be decimal. `doubtful` is a mark that could be either a
    decimal mark or a thousands separator.
    """

    digits: str = ""
    decimal_mark: str = ""
    doubtful: str = ""
    unit: Unit | None = None
    grouped: bool = False

    def standard_value(self, decimal: str | None, column_unit: Unit) -> float:
        """Return the number in the standard unit, or NaN, now that the decimal mark is known."""
        digits = self.digits
        if self.doubtful and self.doubtful != decimal:
            digits = digits.replace(self.doubtful, "")
        value = float(digits.replace(",", ".")) if digits else np.nan
        return (self.unit or column_unit).to_standard(value) if np.isfinite(value) else np.nan


def _read(text: str, role: Role | None, typed: bool = False) -> _Cell:
    """Read one cell. In a `typed` table a point is always decimal, so it neither proves nor doubts a mark."""
    if typed and "," not in text:
        cell = _read(text, role)
        return _Cell(cell.digits, unit=cell.unit)
    unit = None
    # Superscripts and fractions are not normalized, because NFKC would run them into the digits.
    if not text.isascii() and not re.search(r"[²³¹¼-¾⁰-⁹]", text):
        text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").replace("–", "-")
    parts = _WITH_UNIT.fullmatch(text) if role else None
    if role and parts:
        unit = find_unit(parts[2], role.units)
        text = parts[1] if unit else text
    if doubt := _EITHER_WAY.fullmatch(text):
        return _Cell(text, doubtful=doubt[1], unit=unit)
    if _PLAIN.fullmatch(text):
        return _Cell(text, "," if "," in text else "." if "." in text else "", unit=unit)
    if grouped := _GROUPED.fullmatch(text):
        digits = text.replace(grouped[1], "")
        return _Cell(
            digits, _OTHER_MARK.get(grouped[1], "," if "," in digits else ""), unit=unit, grouped=True
        )
    return _Cell()


def proven_marks(cells: Sequence[str]) -> set[str]:
    """Return the marks that a column, if it is mostly numbers, clearly uses as decimal marks."""
    marks = {_read(cell, None).decimal_mark for cell in cells if "," in cell or "." in cell} - {""}
    return marks if marks and sum(map(looks_numeric, cells)) > len(cells) / 2 else set()


def _short_decimals(cells: Labels) -> Floats:
    """Parse the cells of up to 15 digits and at most one point, all at once. Other cells become NaN.

    Both the digits and the power of ten are exact, so the quotient is the nearest float, as `float` gives.
    """
    codes = utf8_bytes(cells, 2 * _SHORT_WIDTH)
    # Most numbers are short, and their digits then fit a type that is quicker to work in.
    are_short = not codes[:, _SHORT_WIDTH].any()
    by_place = (codes[:, :_SHORT_WIDTH] if are_short else utf8_bytes(cells, _WIDTH)).T.copy()
    by_place = by_place[by_place.any(axis=1)]
    is_digit = by_place - np.uint8(ord("0")) < 10
    is_point = by_place == ord(".")
    multipliers = is_digit * np.uint8(9) + 1
    digit_values = (by_place & 15) * is_digit
    mantissa: Labels = np.zeros(len(cells), np.uint32 if are_short else np.uint64)
    decimals = np.zeros(len(cells), np.uint8)
    is_past_point = np.zeros(len(cells), bool)
    for place in range(len(by_place)):
        mantissa *= multipliers[place]
        mantissa += digit_values[place]
        decimals += is_digit[place] & is_past_point
        is_past_point |= is_point[place]
    digits = is_digit.sum(axis=0, dtype=np.uint8)
    # Only a single point may stand among the digits.
    plain = (
        ((by_place != 0).sum(axis=0, dtype=np.uint8) == digits + is_past_point)
        & (digits > 0)
        & (digits <= 15)
    )
    values = mantissa / (10.0 ** np.arange(_WIDTH + 1)).take(decimals)
    values[~plain] = np.nan
    return values


def _plain_numbers(cells: Labels) -> Floats:
    """Parse the cells that are plain numbers. The others get no finite value, and are left to read."""
    values = _short_decimals(cells)
    unread = np.flatnonzero(np.isnan(values))
    texts = cells[unread].tolist()
    # Python reads 1_000 and inf as numbers, but in a table they are text.
    if "_" not in "".join(texts):
        with suppress(ValueError):
            values[unread] = np.array(list(map(_AS_NAN.get, texts, texts)), dtype=float)
    return values


def _decimal_mark(cells: Collection[_Cell], commas_in_file: bool) -> str | None:
    """Return the column's decimal mark, or None if its cells do not show which it is."""
    proven = {cell.decimal_mark for cell in cells} - {""}
    ambiguous = {cell.doubtful for cell in cells} - {""}
    if proven:
        # Among decimal commas, 4.125 may be a typing error or 4125, unless other cells group their thousands.
        sure = "." not in ambiguous or proven == {"."} or any(cell.grouped for cell in cells)
        return proven.pop() if len(proven) == 1 and sure else None
    return ambiguous.pop() if ambiguous == {"," if commas_in_file else "."} else None


def parse_numbers(
    cells: Labels, role: Role | None, unit: Unit, decimal: str | None, commas_in_file: bool, typed: bool
) -> tuple[Floats, Labels]:
    """Return the values in the standard unit, and the rows that are neither numbers nor missing values.

    A cell that is not a number becomes NaN. `decimal` is the mark that the user named. Without it, `1,234` is
    decided by the other cells of its column, or by decimal commas elsewhere in the file. In a `typed` table,
    such as a workbook, a point is always decimal.
    """
    values = in_blocks(_plain_numbers, cells)
    rows = np.flatnonzero(~np.isfinite(values))
    values = unit.to_standard(values)
    if not typed and (decimal == "," or commas_in_file or np.any(np.strings.find(cells[rows], ",") >= 0)):
        rows = np.arange(len(cells))
    texts = cells[rows].tolist()
    parsed = {text: _read(text, role, typed) for text in set(texts)}
    decimal = decimal or _decimal_mark(parsed.values(), commas_in_file)
    if decimal is None and any(cell.doubtful for cell in parsed.values()):
        raise AmbiguousNumber(
            next(int(row) for row, text in zip(rows, texts, strict=True) if parsed[text].doubtful)
        )
    numbers = {text: cell.standard_value(decimal, unit) for text, cell in parsed.items()}
    values[rows] = np.fromiter(map(numbers.__getitem__, texts), float, len(texts))
    junk = {text for text, value in numbers.items() if np.isnan(value) and not is_missing(text)}
    return values, rows[[text in junk for text in texts]] if junk else rows[:0]
