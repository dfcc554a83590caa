"""A table as CSV or tab-separated text, in UTF-8, with ten significant digits.

Numbers are formatted a whole array at a time, because Python's own formatting would be most of a large run.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.inputs.cells import guarded
from gompertz_cli.output.safe_text import printable
from gompertz_cli.progress import Progress
from gompertz_cli.results.table import Table, is_numeric, texts

# A number is laid out in fixed places, and the unused ones (0 bytes) are then squeezed out:
# the sign, then 14 digits (four leading zeros, for 0.0001), each with room for a point after it.
_DIGITS, _LEADING = 14, 4
_WIDTH = 2 * _DIGITS + 2
_FEW = 500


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
    return f"{value + 0.0:.10g}" if value - value == 0 else ""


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
    rows[:, 0], rows[:, -1] = (values < 0) * ord("-"), ord(end)
    rows[:, 1:9] = np.frombuffer(b"0." * _LEADING, np.uint8)
    rows[:, 9:19], rows[:, 19:29] = spelled.take(high, axis=0), spelled.take(low, axis=0)
    rows &= masks.take((power + _LEADING) * _DIGITS + last, axis=0)
    rows[~plain, :-1] = 0
    odd = np.flatnonzero(~plain & np.isfinite(values))
    texts = np.array(list(map(_number_text, values[odd].tolist())), f"S{_WIDTH - 1}")
    rows[odd, :-1] = texts.view(np.uint8).reshape(-1, _WIDTH - 1)
    return rows


def number_cells(columns: Sequence[Labels], delimiter: str) -> list[str]:
    """Return each row of the columns as text, with ten significant digits and nothing for NaN or infinity."""
    if len(columns[0]) < _FEW:
        return [delimiter.join(map(_number_text, row)) for row in np.transpose(columns).tolist()]
    ends = [delimiter] * (len(columns) - 1) + ["\n"]
    parts = [_number_bytes(column.astype(float), end) for column, end in zip(columns, ends, strict=True)]
    return np.hstack(parts).tobytes().translate(None, b"\0").decode().split("\n")[:-1]


def _text_cells(cells: list[str], delimiter: str, on_terminal: bool) -> list[str]:
    joined = "\0" + "\0".join(cells)
    leading = any(mark in joined and f"\0{mark}" in joined for mark in "#-+=@\t '")
    if not (on_terminal or leading or any(mark in joined for mark in (delimiter, '"', "\n", "\r"))):
        return cells

    def written(cell: str) -> str:
        cell = guarded(printable(cell) if on_terminal else cell)
        # A leading # is quoted, so that the row is never read back as a comment.
        needs_quotes = re.search(f'^#|["\n\r{delimiter}]', cell)
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    return list(map({cell: written(cell) for cell in set(cells)}.__getitem__, cells))


def delimited(table: Table, delimiter: str = ",", on_terminal: bool = False) -> Iterator[bytes]:
    header = delimiter.join(_text_cells(list(table.columns), delimiter, on_terminal))
    yield f"{header}\n".encode(errors="replace")
    with Progress("Writing", len(table)) as progress:
        for rows in table.blocks():
            columns = []
            for numeric, run in groupby((column[rows] for column in table.columns.values()), is_numeric):
                if numeric:
                    columns.append(number_cells(list(run), delimiter))
                else:
                    columns += [_text_cells(texts(column), delimiter, on_terminal) for column in run]
            yield ("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n").encode(errors="replace")
            if not on_terminal:
                progress.update(rows.stop)
