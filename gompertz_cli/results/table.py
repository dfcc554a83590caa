"""A named table of results, and the helpers that build its columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels

_BLOCK_ROWS = 20_000


def text_column(items: Iterable[object]) -> Labels:
    return np.array([str(item) for item in items], dtype=object)


def texts(column: Labels) -> list[str]:
    """The cells of a column that is not numeric."""
    if column.dtype == bool:
        return [{True: "true", False: "false", None: ""}[flag] for flag in column.tolist()]
    return column.tolist()


def date_column(days: Labels) -> Labels:
    """Dates as ISO text, and NaT as nothing."""
    distinct, which = np.unique(days, return_inverse=True)
    return text_column(text.replace("NaT", "") for text in np.datetime_as_string(distinct))[which]


def is_numeric(column: Labels) -> bool:
    return column.dtype.kind in "fiu"


@dataclass(frozen=True)
class Table:
    """Columns of equal length, holding numbers (NaN where there is none), flags or text.

    `numbers` gives the values of text columns that were read as numbers, for formats that have types.
    On a terminal, `decimals` sets a column's decimal places, `views` replaces the table with easier ones,
    a table that is not `shown` appears only when asked for, and columns `implied` by the title are left out.
    """

    name: str
    title: str
    columns: Mapping[str, Labels]
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    decimals: Mapping[str, int] = field(default_factory=dict)
    views: Sequence["Table"] = ()
    shown: bool = True
    implied: Sequence[str] = ()

    @classmethod
    def from_rows(
        cls, name: str, title: str, headers: Sequence[str], rows: Sequence[Sequence[Any]], **options: Any
    ) -> "Table":
        columns = {}
        for at, header in enumerate(headers):
            cells = [row[at] for row in rows]
            is_text = any(isinstance(cell, str) for cell in cells)
            is_flag = bool(cells) and all(isinstance(cell, bool) for cell in cells)
            columns[header] = text_column(cells) if is_text else np.array(cells, bool if is_flag else float)
        return cls(name, title, columns, **options)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def blocks(self) -> Iterator[slice]:
        """Row ranges small enough that turning one into Python objects takes little memory."""
        return (slice(start, start + _BLOCK_ROWS) for start in range(0, len(self), _BLOCK_ROWS))

    def typed(self, header: str, rows: slice) -> list[Any]:
        """Cells as Python values, with None where there is no value."""
        column = self.columns[header][rows]
        if is_numeric(column):
            return [_plain(value) for value in column.tolist()]
        if header in self.numbers:
            numbers = map(_plain, self.numbers[header][rows].tolist())
            return [
                text or None if n is None else n for text, n in zip(column.tolist(), numbers, strict=True)
            ]
        return list(column.tolist())


class Line(NamedTuple):
    """One row of a summary. The meaning is shown on a terminal."""

    quantity: str
    value: float
    meaning: str = ""


def summary_table(title: str, lines: Sequence[Line]) -> Table:
    shown = [(name, f"{value:.7g}" if np.isfinite(value) else "", meaning) for name, value, meaning in lines]
    view = Table.from_rows("summary", title, ("quantity", "value", "meaning"), shown)
    return Table.from_rows("summary", title, ("quantity", "value"), lines, views=[view])


def _plain(value: float) -> float | None:
    if value - value != 0:
        return None
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value
