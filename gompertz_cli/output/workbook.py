"""Tables as an xlsx workbook, with one sheet for each."""

import io
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from gompertz_cli import limits
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.source import OUR_MARK
from gompertz_cli.progress import Progress
from gompertz_cli.results.columns import PlainTable

# Text that a spreadsheet would show unchanged as a number. 007 and 1.50 would not be.
_PLAIN_NUMBER = re.compile(r"(?=.{1,11}$)(?!-0$)-?(0|[1-9]\d*)(\.\d*[1-9])?", re.ASCII)
# Spreadsheets have no time zones, and miscount the days before March 1900.
_ISO_DATE = re.compile(r"(?!1900)(?:19|[2-9]\d)\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?", re.ASCII)
# The formats of dates, by the length of their text.
_DATE_FORMATS = {10: "yyyy-mm-dd", 16: "yyyy-mm-dd hh:mm", 19: "yyyy-mm-dd hh:mm:ss"}


def _date(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def _write_cell(sheet: Any, row: int, column: int, value: Any, date_formats: Mapping[int, Any]) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif not isinstance(value, str):
        if value is not None:
            sheet.write_number(row, column, value)
    elif len(value) > limits.SHEET_CELL_CHARACTERS:
        raise InputError(f"{quoted(value)} is too long for a sheet's cell. Write CSV.")
    elif _PLAIN_NUMBER.fullmatch(value):
        sheet.write_number(row, column, float(value))
    elif date := _date(value):
        sheet.write_datetime(row, column, date, date_formats[len(value)])
    elif value:
        sheet.write_string(row, column, value)


def _write_sheet(book: Any, table: PlainTable) -> None:
    sheet = book.add_worksheet(table.name)
    bold = book.add_format({"bold": True})
    date_formats = {size: book.add_format({"num_format": form}) for size, form in _DATE_FORMATS.items()}
    sheet.freeze_panes(1, 0)
    for column, header in enumerate(table.columns):
        # A date that is wider than its column shows as ####.
        dates = [cell for cell in table.typed(header, slice(100)) if isinstance(cell, str) and _date(cell)]
        sheet.set_column(column, column, min(max(len(header), 10, *map(len, dates)) + 2, 40))
        sheet.write_string(0, column, header, bold)
    with Progress("Writing", len(table)) as progress:
        for rows in table.blocks():
            cells = zip(*(table.typed(header, rows) for header in table.columns), strict=True)
            for row, values in enumerate(cells, rows.start + 1):
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value, date_formats)
            progress.update(rows.stop)


def workbook(tables: Sequence[PlainTable]) -> Iterator[bytes]:
    import xlsxwriter

    for table in tables:
        if len(table) >= limits.SHEET_ROWS or len(table.columns) > limits.SHEET_COLUMNS:
            raise InputError(f"The table {table.name} is larger than a sheet can hold. Write it as CSV.")
    content = io.BytesIO()
    # XlsxWriter keeps its rows in temporary files, and leaves them behind if it fails.
    with tempfile.TemporaryDirectory(prefix="gompertz-", ignore_cleanup_errors=True) as folder:
        book = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": folder})
        # A fixed date, so that the same input gives the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1), "comments": OUR_MARK})
        try:
            for table in tables:
                _write_sheet(book, table)
            book.close()
        except (OSError, xlsxwriter.exceptions.FileCreateError) as error:
            cause = error if isinstance(error, OSError) else error.args[0]
            where = f"{cause.strerror} (in {os.path.dirname(folder)}, where the workbook is put together)"
            raise OSError(cause.errno, where) from None
        finally:
            # Windows cannot delete a file that is open.
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()
    yield content.getvalue()
