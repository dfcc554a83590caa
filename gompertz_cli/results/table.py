"""A named table of results, and the helpers that build its columns."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.advice import as_flags
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.errors import MissingName, listing, quoted

_BLOCK_ROWS = 20_000

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.ASCII)


def text_column(items: Iterable[object]) -> Labels:
    """Return any items as a column of text. Advice in them is worded as flags, even in Python."""
    return np.array([as_flags(str(item)) for item in items], dtype=object)


def texts(column: Labels) -> list[str]:
    """Return the cells of a column that is not numeric, with flags as `true` and `false`."""
    if column.dtype == bool:
        return [{True: "true", False: "false", None: ""}[flag] for flag in column.tolist()]
    return column.tolist()


def date_column(days: Labels) -> Labels:
    """Return dates as ISO text, with nothing for NaT."""
    distinct, which = np.unique(days, return_inverse=True)
    return text_column(text.replace("NaT", "") for text in np.datetime_as_string(distinct))[which]


def is_numeric(column: Labels) -> bool:
    return column.dtype.kind in "fiu"


def _as_numbers_if_plain(column: Labels) -> Labels:
    """Return a file's text as numbers if nothing is lost by it. Labels such as `007` stay as text."""
    cells = ["" if cell == "NA" else cell for cell in column.tolist()]
    distinct = set(cells)
    if distinct <= {""} or not all(_PLAIN_NUMBER.fullmatch(cell) for cell in distinct - {""}):
        return column
    numbers = np.array([cell or "nan" for cell in cells], dtype=float)
    return numbers if "" in distinct or any("." in cell for cell in distinct) else numbers.astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """A named table of results.

    `table["length_mm"]` gives a column as a NumPy array, `len(table)` the number of rows, and
    `to_pandas()` or `to_polars()` a data frame. A missing number is NaN, and a date is ISO text.

    Attributes
    ----------
    name, title : str
        The table's key among the result's tables, and its heading.
    columns : mapping
        The cells as they are written to a file, by header.
    numbers : mapping
        The values of the user's text columns that were read as numbers.
    decimals : mapping
        The decimal places to show for a column.
    views : sequence of Table
        Easier tables to show a reader in place of this one.
    shown : bool
        Whether a reader sees the table without asking for it.
    implied : sequence of str
        Columns that the title makes plain, and that a reader is spared.
    whole : bool
        Whether a reader sees every row, however many there are.
    roles : mapping
        The role that the analysis gave each column, by header, which a later analysis keeps.
    copied : mapping
        The columns copied from the user's data. Those from a data frame map to their original arrays.
    """

    name: str
    title: str
    columns: Mapping[str, Labels]
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    decimals: Mapping[str, int] = field(default_factory=dict)
    views: Sequence["Table"] = ()
    shown: bool = True
    implied: Sequence[str] = ()
    copied: Mapping[str, Labels | None] = field(default_factory=dict)
    whole: bool = False
    roles: Mapping[str, str] = field(default_factory=dict)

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

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def keys(self) -> list[str]:
        """Return the headers, in order."""
        return list(self.columns)

    def __getitem__(self, header: str) -> Labels:
        if header not in self.columns:
            raise MissingName(
                f"The table {self.name} has no column {quoted(header)}. It has {listing(self.columns)}."
            )
        column = self.numbers.get(header, self.columns[header])
        if header in self.copied and header not in self.numbers:
            original = self.copied[header]
            column = _as_numbers_if_plain(column) if original is None else original
        if np.ma.isMaskedArray(column) and not np.ma.is_masked(column):
            column = np.ma.getdata(column)
        return column.astype(object) if column.dtype.kind in "TU" else column.copy()

    def to_pandas(self) -> Any:
        """Return the table as a pandas DataFrame."""
        import pandas

        def series(column: Labels) -> Any:
            return pandas.array(column.tolist(), "boolean") if np.ma.isMaskedArray(column) else column

        return pandas.DataFrame({header: series(self[header]) for header in self})

    def to_polars(self) -> Any:
        """Return the table as a polars DataFrame, with null where there is no number."""
        import polars

        def series(header: str, column: Labels) -> Any:
            plain = column.dtype != object and not np.ma.isMaskedArray(column)
            return polars.Series(header, column if plain else column.tolist(), nan_to_null=True, strict=False)

        return polars.DataFrame([series(header, self[header]) for header in self])

    def __repr__(self) -> str:
        from gompertz_cli.output.terminal import plain_text

        return plain_text([replace(self, views=(), implied=())])

    def _repr_html_(self) -> str:
        from gompertz_cli.output.report import tables_html

        return tables_html([replace(self, views=(), implied=())])

    def blocks(self) -> Iterator[slice]:
        """Yield ranges of rows, small enough that turning one into Python objects takes little memory."""
        return (slice(start, start + _BLOCK_ROWS) for start in range(0, len(self), _BLOCK_ROWS))

    def as_piped(self) -> dict[str, Labels]:
        """Return the columns with the ten digits that CSV has, so that a script and a shell agree exactly."""
        columns = {
            header: np.strings.mod("%.10g", column).astype(float) if column.dtype.kind == "f" else column
            for header, column in self.columns.items()
        }
        return columns | {
            header: original for header, original in self.copied.items() if original is not None
        }

    def typed(self, header: str, rows: slice) -> list[Any]:
        """Return cells as Python values, with None where there is no value."""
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
    """One row of a summary. Its meaning is shown to a reader, but not written to a file."""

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
