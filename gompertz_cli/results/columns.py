"""Columns of results, and a table of them as plain data, which is all that the writers need."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from gompertz_cli.advice import as_flags
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.threads import BLOCK_ROWS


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
    distinct, row_codes = np.unique(days, return_inverse=True)
    return text_column(text.replace("NaT", "") for text in np.datetime_as_string(distinct))[row_codes]


def is_numeric(column: Labels) -> bool:
    return column.dtype.kind in "fiu"


def _python_number(value: float) -> float | None:
    """Return a whole number as an int, and None for one that is not finite."""
    if not math.isfinite(value):
        return None
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value


@dataclass(frozen=True, eq=False, repr=False)
class PlainTable:
    """The contents of a `Table`.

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
    of_labels : sequence of str
        The copied columns that name things, in which 1.10 is not 1.1.
    """

    name: str
    title: str
    columns: Mapping[str, Labels]
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    decimals: Mapping[str, int] = field(default_factory=dict)
    views: Sequence["PlainTable"] = ()
    shown: bool = True
    implied: Sequence[str] = ()
    copied: Mapping[str, Labels | None] = field(default_factory=dict)
    whole: bool = False
    roles: Mapping[str, str] = field(default_factory=dict)
    of_labels: Sequence[str] = ()

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # NumPy 2.2.0 crashes if it is asked for a deep copy of variable-width text. A plain copy is as deep.
        for column in (*self.columns.values(), *self.copied.values()):
            if column is not None and column.dtype.kind == "T":
                memo[id(column)] = column.copy()
        return type(self)(**copy.deepcopy(vars(self), memo))

    def blocks(self) -> Iterator[slice]:
        """Yield ranges of rows, small enough that turning one into Python objects takes little memory."""
        return (slice(start, start + BLOCK_ROWS) for start in range(0, len(self), BLOCK_ROWS))

    def typed(self, header: str, rows: slice) -> list[Any]:
        """Return cells as Python values, with None where there is no number."""
        column = self.columns[header][rows]
        if is_numeric(column):
            return [_python_number(value) for value in column.tolist()]
        if header not in self.numbers:
            return column.tolist()
        numbers = map(_python_number, self.numbers[header][rows].tolist())
        return [
            (text or None) if number is None else number
            for text, number in zip(column.tolist(), numbers, strict=True)
        ]
