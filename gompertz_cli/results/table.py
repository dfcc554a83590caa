"""A named table of results, as a user and an analysis see it. It stands above `output`, which shows it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import MissingName, listing, quoted
from gompertz_cli.results.columns import PlainTable, text_column

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.ASCII)
_PADDED_DECIMAL = re.compile(r"\d+\.\d*[1-9]0+")


def _as_numbers_if_plain(column: Labels, of_labels: bool) -> Labels:
    """Return a file's text as numbers if nothing is lost by it. Labels such as `007` stay as text."""
    cells = ["" if cell == "NA" else cell for cell in column.tolist()]
    distinct = set(cells)
    if distinct <= {""} or not all(_PLAIN_NUMBER.fullmatch(cell) for cell in distinct - {""}):
        return column
    if of_labels and any(map(_PADDED_DECIMAL.fullmatch, distinct)):
        return column
    numbers = np.array([cell or "nan" for cell in cells], dtype=float)
    return numbers if "" in distinct or any("." in cell for cell in distinct) else numbers.astype(np.int64)


def _is_missing(cell: Any) -> bool:
    """Return whether a cell is None, masked, NaN, NaT or pandas' NA."""
    try:
        return cell is None or cell is np.ma.masked or bool(cell != cell)
    except TypeError:
        # A comparison with pandas' NA is neither true nor false.
        return True
    except ValueError:
        # The cell is itself an array.
        return False


def _for_polars(column: Labels) -> Labels | list[Any]:
    if column.dtype == object or np.ma.isMaskedArray(column):
        return [None if _is_missing(cell) else cell for cell in column.tolist()]
    if column.dtype.kind in "mM" and column.dtype != "datetime64[D]":
        # Polars has dates, but no other unit of time that is longer than a millisecond.
        return column.astype(np.promote_types(column.dtype, f"{column.dtype.kind}8[ms]"))
    return column


@dataclass(frozen=True, eq=False, repr=False)
class Table(PlainTable):
    """A named table of results.

    `table["length_mm"]` gives a column as a NumPy array, `len(table)` the number of rows, and
    `to_pandas()` or `to_polars()` a data frame. A missing number is NaN, and a date is ISO text.

    Attributes
    ----------
    name, title : str
        The table's key among the result's tables, and its heading.
    """

    views: Sequence["Table"] = ()

    @classmethod
    def from_rows(
        cls, name: str, title: str, headers: Sequence[str], rows: Sequence[Sequence[Any]], **options: Any
    ) -> "Table":
        columns = {}
        for position, header in enumerate(headers):
            cells = [row[position] for row in rows]
            is_text = any(isinstance(cell, str) for cell in cells)
            is_flag = bool(cells) and all(isinstance(cell, bool) for cell in cells)
            columns[header] = text_column(cells) if is_text else np.array(cells, bool if is_flag else float)
        return cls(name, title, columns, **options)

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
            column = _as_numbers_if_plain(column, header in self.of_labels) if original is None else original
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
        """Return the table as a polars DataFrame, with null for every missing value."""
        import polars

        return polars.DataFrame(
            [
                polars.Series(header, _for_polars(self[header]), nan_to_null=True, strict=False)
                for header in self
            ]
        )

    def __repr__(self) -> str:
        from gompertz_cli.output.terminal import plain_text

        return plain_text([replace(self, views=(), implied=())], keeps_headers=True)

    def _repr_html_(self) -> str:
        from gompertz_cli.output.report import tables_html

        return tables_html([replace(self, views=(), implied=())])

    def as_piped(self) -> dict[str, Labels]:
        """Return the columns with the ten digits that CSV has, so that a script and a shell agree exactly."""
        columns = {
            header: np.strings.mod("%.10g", column).astype(float) if column.dtype.kind == "f" else column
            for header, column in self.columns.items()
        }
        return columns | {
            header: original for header, original in self.copied.items() if original is not None
        }


class Line(NamedTuple):
    """One row of a summary. Its meaning is shown to a reader, but not written to a file."""

    quantity: str
    value: float
    meaning: str = ""


def summary_table(title: str, lines: Sequence[Line]) -> Table:
    view = Table.from_rows("summary", title, Line._fields, lines)
    return Table.from_rows("summary", title, ("quantity", "value"), lines, views=[view])
