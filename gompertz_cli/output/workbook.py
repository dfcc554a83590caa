"""Tables as an xlsx workbook, with one sheet for each."""

import io
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from gompertz_cli.errors import InputError, quoted
from gompertz_cli.progress import Progress
from gompertz_cli.results.table import Table

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
# Text that a spreadsheet would show unchanged as a number. 007 and 1.50 would not be.
_PLAIN_NUMBER = re.compile(r"(?=.{1,11}$)(?!-0$)-?(0|[1-9]\d*)(\.\d*[1-9])?", re.ASCII)


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif not isinstance(value, str):
        if value is not None:
            sheet.write_number(row, column, value)
    elif len(value) > _CELL_CHARACTERS:
        raise InputError(f"{quoted(value)} is too long for a sheet's cell. Write CSV.")
    elif _PLAIN_NUMBER.fullmatch(value):
        sheet.write_number(row, column, float(value))
    elif value:
        sheet.write_string(row, column, value)


def workbook(tables: Sequence[Table]) -> Iterator[bytes]:
    import xlsxwriter

    for table in tables:
        if len(table) >= _SHEET_ROWS or len(table.columns) > _SHEET_COLUMNS:
            raise InputError(f"The table {table.name} is larger than a sheet can hold. Write it as CSV.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        # A fixed date, so that the same input gives the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True})
        for table in tables:
            sheet = book.add_worksheet(table.name)
            sheet.freeze_panes(1, 0)
            for at, header in enumerate(table.columns):
                sheet.set_column(at, at, min(max(len(header) + 2, 12), 40))
                sheet.write_string(0, at, header, bold)
            with Progress("Writing", len(table)) as progress:
                for rows in table.blocks():
                    cells = zip(*(table.typed(header, rows) for header in table.columns), strict=True)
                    for row, values in enumerate(cells, rows.start + 1):
                        for at, value in enumerate(values):
                            _write_cell(sheet, row, at, value)
                    progress.update(rows.stop)
    yield content.getvalue()
