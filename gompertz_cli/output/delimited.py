"""A table as CSV or tab-separated text, in UTF-8, with ten significant digits.

Numbers are formatted a whole array at a time, because Python's own formatting would be most of a large run.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels
from gompertz_cli.core.threads import in_threads
from gompertz_cli.inputs.formats.cells import TEXT, guarded, numbered
from gompertz_cli.output.messages import printable
from gompertz_cli.progress import Progress
from gompertz_cli.results.columns import PlainTable, is_numeric, text_column, texts

# A number is laid out in fixed places, and the unused ones (0 bytes) are then squeezed out:
# the sign, then 14 digits (four leading zeros, for 0.0001), each with room for a point after it.
_DIGITS = 14
_LEADING = 4
_WIDTH = 2 * _DIGITS + 2
# With fewer rows than this, Python formats numbers in less time than the look-up tables take to build.
_FEW_ROWS = 500
_FEW_TEXTS = 3
# The most memory that one column of text may take when all of its cells have the same width.
_MOST_BYTES = 4_000_000
# Whether each byte can be written as it is, with no quotes.
_PLAIN = np.array([chr(code).isalnum() or chr(code) in " .-_:/()" for code in range(128)] + [False] * 128)


@cache
def _lookup_tables() -> tuple[Labels, Labels, Labels]:
    """Return each five-digit number's bytes and count of trailing zeros, and the masks for `_number_bytes`.

    A mask keeps the places that are in use, given those of the units digit and of the last nonzero digit.
    """
    five = np.arange(100_000)[:, None] // 10 ** np.arange(4, -1, -1) % 10
    zeros = (five[:, ::-1] == 0).cumprod(axis=1).sum(axis=1)
    spelled = np.full((100_000, 10), ord("."), np.uint8)
    spelled[:, ::2] = five + ord("0")
    units, last, place = np.ogrid[:_DIGITS, :_DIGITS, :_DIGITS]
    masks = np.full((_DIGITS, _DIGITS, _WIDTH), 255, np.uint8)
    masks[..., 1:-1:2] *= (place >= np.minimum(units, _LEADING)) & (place <= np.maximum(units, last))
    masks[..., 2::2] *= (place == units) & (last > units)
    return spelled, zeros, masks.reshape(-1, _WIDTH)


def _number_text(value: float) -> str:
    # Adding 0 turns -0 into 0.
    return f"{value + 0.0:.10g}" if math.isfinite(value) else ""


def _number_bytes(values: Floats, end: str) -> Labels:
    """Format each number as a fixed-width row of bytes that ends in `end`. Unused places are 0."""
    spelled, zeros, masks = _lookup_tables()
    with np.errstate(all="ignore"):
        size = np.abs(values)
        power = np.nan_to_num(np.floor(np.log10(size)), posinf=0, neginf=0).astype(np.intp).clip(-_LEADING, 9)
        scaled = size * (10.0 ** np.arange(_DIGITS))[9 - power]
        whole = np.rint(scaled)
        # Exponents, and digits too near a tie to trust the product, are left to Python.
        plain = (scaled >= 1e9) & (whole < 1e10) & (np.abs(scaled - whole) < 0.4999)
    high, low = np.divmod(np.where(plain, whole, 1e9).astype(np.int64), 100_000)
    last = _DIGITS - 1 - np.where(low, zeros[low], 5 + zeros[high])
    rows = np.empty((len(values), _WIDTH), np.uint8)
    rows[:, 0] = (values < 0) * ord("-")
    rows[:, 1:9] = np.frombuffer(b"0." * _LEADING, np.uint8)
    rows[:, 9:19] = spelled.take(high, axis=0)
    rows[:, 19:29] = spelled.take(low, axis=0)
    rows[:, -1] = ord(end)
    rows &= masks.take((power + _LEADING) * _DIGITS + last, axis=0)
    rows[~plain, :-1] = 0
    unusual = np.flatnonzero(~plain & np.isfinite(values))
    formatted = np.array(list(map(_number_text, values[unusual].tolist())), f"S{_WIDTH - 1}")
    rows[unusual, :-1] = formatted.view(np.uint8).reshape(-1, _WIDTH - 1)
    return rows


def _written(cell: str, delimiter: str, on_terminal: bool) -> bytes:
    cell = guarded(printable(cell) if on_terminal else cell)
    # A leading # is quoted, so that the row is never read back as a comment.
    if cell.startswith("#") or any(mark in cell for mark in (delimiter, '"', "\n", "\r")):
        cell = '"' + cell.replace('"', '""') + '"'
    return cell.encode(errors="replace")


def _distinct(column: Labels) -> tuple[list[str], Indices]:
    """Number a column's texts. The first few are found by comparison, which is faster than a look-up."""
    labels: list[str] = []
    codes = np.zeros(len(column), np.intp)
    rows = np.arange(len(column))
    remaining = column
    while column.dtype == object and len(remaining) and len(labels) < _FEW_TEXTS:
        labels.append(remaining[0])
        differs = remaining != remaining[:1]
        rows = rows[differs]
        remaining = remaining[differs]
        codes[rows] = len(labels)
    later_labels, later_codes = numbered(texts(remaining))
    codes[rows] += later_codes
    return [*labels, *later_labels], codes


def _unquoted_bytes(column: Labels, widest: float) -> Labels | None:
    """Lay out text that needs no quotes or guard, with a spare last byte. Return None for any other text.

    The user's own columns are mostly plain numbers and names, which need no Python string each.
    """
    sizes = np.strings.str_len(column)
    if sizes.max() >= widest:
        return None
    try:
        cells = column.astype(f"S{sizes.max() + 1}").view(np.uint8).reshape(len(column), -1)
    except UnicodeError:
        return None
    if np.count_nonzero(_PLAIN.take(cells)) != sizes.sum() or (cells[:, 0] == ord(" ")).any():
        return None
    signed = set(column[cells[:, 0] == ord("-")].tolist())
    return cells if all(guarded(cell) == cell for cell in signed) else None


def _text_bytes(column: Labels, delimiter: str, end: str, on_terminal: bool) -> Labels | None:
    """Lay text out as `_number_bytes` does numbers, or return None if a long cell would make that too large.

    A 0 byte in the text itself becomes 255, which UTF-8 never uses, until the padding has been removed.
    """
    widest = _MOST_BYTES // len(column) if len(column) > 1 else np.inf
    cells = _unquoted_bytes(column, widest) if column.dtype == TEXT and not on_terminal else None
    if cells is None:
        labels, codes = _distinct(column)
        encoded = [_written(label, delimiter, on_terminal).replace(b"\0", b"\xff") for label in labels]
        width = max(map(len, encoded)) + 1
        if width > widest:
            return None
        cells = np.array(encoded, f"S{width}").view(np.uint8).reshape(-1, width).take(codes, axis=0)
    cells[:, -1] = ord(end)
    return cells


def _lines(columns: Sequence[Labels], delimiter: str, on_terminal: bool) -> bytes:
    size = len(columns[0])
    parts = []
    for position, column in enumerate(columns, 1):
        end = delimiter if position < len(columns) else "\n"
        if is_numeric(column) and size >= _FEW_ROWS:
            parts.append(_number_bytes(column.astype(float), end))
            continue
        cells = text_column(map(_number_text, column.tolist())) if is_numeric(column) else column
        part = _text_bytes(cells, delimiter, end, on_terminal)
        if part is None:
            top = _lines([cells[: size // 2] for cells in columns], delimiter, on_terminal)
            bottom = _lines([cells[size // 2 :] for cells in columns], delimiter, on_terminal)
            return top + bottom
        parts.append(part)
    laid_out = np.hstack(parts).ravel()
    return laid_out.compress(laid_out != 0).tobytes().replace(b"\xff", b"\0")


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
