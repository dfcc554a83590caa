"""A table as CSV or tab-separated text, in UTF-8, with ten significant digits."""

import re
from collections.abc import Iterator
from itertools import groupby

from gompertz_cli.output.digits import number_cells
from gompertz_cli.output.safe_text import printable, without_formula
from gompertz_cli.progress import Progress
from gompertz_cli.results.table import Table, is_numeric, texts


def _text_cells(cells: list[str], delimiter: str, on_terminal: bool) -> list[str]:
    joined = "\0" + "\0".join(cells)
    leading = any(mark in joined and f"\0{mark}" in joined for mark in "#-+=@\t ")
    if not (on_terminal or leading or any(mark in joined for mark in (delimiter, '"', "\n", "\r"))):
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
            columns = []
            for numeric, run in groupby((column[rows] for column in table.columns.values()), is_numeric):
                if numeric:
                    columns.append(number_cells(list(run), delimiter))
                else:
                    columns += [_text_cells(texts(column), delimiter, on_terminal) for column in run]
            yield ("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n").encode(errors="replace")
            if not on_terminal:
                progress.update(rows.stop)
