"""A table as CSV or tab-separated text, in UTF-8, with ten significant digits."""

import re
from collections.abc import Iterator

import numpy as np

from gompertz_cli.core.arrays import Labels
from gompertz_cli.output.result import Table, is_numeric
from gompertz_cli.output.safe_text import printable, without_formula
from gompertz_cli.progress import Progress


def _number_cells(values: Labels) -> list[str]:
    finite = np.isfinite(values)
    # Adding 0 turns -0 into 0. One format call for the whole block is much faster than one for each cell.
    text = ("%.10g\n" * len(values)) % tuple(np.where(finite, values + 0.0, np.nan).tolist())
    return (text if finite.all() else text.replace("nan", "")).split("\n")[:-1]


def _text_cells(cells: list[str], delimiter: str, on_terminal: bool) -> list[str]:
    joined = "\0" + "\0".join(cells)
    special = (delimiter, '"', "\n", "\r", "\0#")
    if not on_terminal and not any(mark in joined for mark in (*special, *(f"\0{s}" for s in "-+=@\t "))):
        return cells

    def written(cell: str) -> str:
        cell = without_formula(printable(cell) if on_terminal else cell)
        # A leading # is quoted, so that the row is never read back as a comment.
        needs_quotes = re.search(f'^#|["\n\r{delimiter}]', cell)
        return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell

    return list(map({cell: written(cell) for cell in set(cells)}.__getitem__, cells))


def delimited(table: Table, delimiter: str = ",", on_terminal: bool = False) -> Iterator[bytes]:
    yield (delimiter.join(_text_cells(list(table.columns), delimiter, on_terminal)) + "\n").encode(
        errors="replace"
    )
    with Progress("Writing", len(table)) as progress:
        for rows in table.blocks():
            columns = [
                _number_cells(column[rows])
                if is_numeric(column)
                else _text_cells(column[rows].tolist(), delimiter, on_terminal)
                for column in table.columns.values()
            ]
            yield ("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n").encode(errors="replace")
            if not on_terminal:
                progress.update(rows.stop)
