"""Reading a table from an xlsx, xls or ods workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from gompertz_cli import limits
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.body import Body, report_skipped
from gompertz_cli.inputs.layout import SAMPLE_ROWS, Layout, Record, Wanted, find_layout
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.notices import notify, warn

_Place = tuple[int, int]
# Any sheet may have these, so they do not show which one holds the eggs or larvae.
_GENERIC_ROLES = ("temp", "date", "clock")


def _xlsx_cells(xml: bytes) -> int:
    """Count the cells that loading an xlsx sheet takes: the rectangle out to its farthest value."""
    places = re.findall(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>', xml)
    letters = max({column for column, _ in places}, key=lambda column: (len(column), column), default=b"")
    width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    return width * max((int(row) for _, row in places), default=0)


def _ods_cells(xml: bytes) -> int:
    """Count the cells that loading the largest ods sheet takes. One element may stand for millions."""
    most = rows = column = height = width = 0
    elements = re.findall(rb"<table:(table|table-row|(?:covered-)?table-cell)\b(?!-)([^>]*)>", xml)
    for kind, attributes in elements:
        repeated = re.search(rb'number-(?:rows|columns)-repeated=["\'](\d+)', attributes)
        repeat = int(repeated[1]) if repeated else 1
        if kind == b"table":
            rows = height = width = 0
        elif kind == b"table-row":
            rows, column = rows + repeat, 0
        else:
            column += repeat
            if b"value-type" in attributes:
                height, width = rows, max(width, column)
                most = max(most, height * width)
    return most


def _check_size(source: Source) -> None:
    advice = "Copy the table to a new workbook, or save it as CSV."
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
            most_mb = limits.WORKBOOK_UNPACKED_BYTES / 1e6
            raise InputError(f"{source.name} unpacks to more than the limit of {most_mb:,.0f} MB. {advice}")
        for part in archive.namelist():
            if part == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                cells = (_ods_cells if part == "content.xml" else _xlsx_cells)(archive.read(part))
                if cells > limits.WORKBOOK_CELLS:
                    raise InputError(
                        f"{source.name} has a sheet that spans {cells:,} cells, and the limit is "
                        f"{limits.WORKBOOK_CELLS:,}. Look for a stray cell far from the table. {advice}"
                    )


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\r\n", "\n")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        # Fifteen digits are all that a spreadsheet shows or means.
        return f"{value:.15g}"
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600:.15g} h"
    return str(value)


def _records(sheet: Sequence[Sequence[object]]) -> Iterator[Record]:
    for number, row in enumerate(sheet, 1):
        yield Record(number, [_text(value) for value in row])


def _fill_merged(sheet: list[list[Any]], ranges: Iterable[tuple[_Place, _Place]], first: int) -> bool:
    """Copy each merged cell from row `first` on into the rows that it spans. Return whether any was."""
    filled = False
    for (top, column), (bottom, _) in ranges:
        if first <= top < min(bottom, len(sheet)) and column < len(sheet[top]):
            for row in sheet[top + 1 : bottom + 1]:
                # A row that shows nothing else only makes the one above it taller.
                if any(cell != "" for cell in row):
                    row[column], filled = sheet[top][column], True
    return filled


def _choose_sheet(name: str, layouts: dict[str, Layout], wanted: Wanted) -> str:
    found = {
        sheet: len(set(map(wanted.meaning, layout.header.cells)) - {None, *_GENERIC_ROLES})
        * (layout.score.wanted_columns > 0)
        for sheet, layout in layouts.items()
    }
    fitting = [sheet for sheet in found if found[sheet] == max(found.values())]
    if len(fitting) > 1:
        sheets = listing(map(quoted, fitting))
        raise InputError(f"{name}: the table could be on any of the sheets {sheets}. Pick one with --sheet.")
    if others := [quoted(sheet) for sheet in found if found[sheet] and sheet not in fitting]:
        unread = listing(others, "or")
        warn(f"{name}: the sheet {quoted(fitting[0])} is read, not {unread}. --sheet picks another.")
    return fitting[0]


def _read(source: Source, wanted: Wanted, sheet: str | None) -> Body | None:
    from python_calamine import CalamineWorkbook

    if source.is_zip:
        _check_size(source)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
    names = workbook.sheet_names
    if sheet is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {name.strip().lower(): name for name in names}
        if sheet.strip().lower() not in known:
            choices = listing(map(quoted, names), "or")
            raise InputError(f"{source.name} has no sheet {quoted(sheet)}. Give --sheet one of {choices}.")
        names = [known[sheet.strip().lower()]]
    sheets, merged = {}, {}
    for name in names:
        opened = workbook.get_sheet_by_name(name)
        sheets[name], merged[name] = opened.to_python(skip_empty_area=False), opened.merged_cell_ranges
    sampled = max(SAMPLE_ROWS, wanted.header_row or 0)
    samples = {name: list(islice(_records(sheets[name]), sampled)) for name in names}
    layouts = {name: layout for name in names if (layout := find_layout(samples[name], wanted))}
    if not layouts:
        return None
    chosen = _choose_sheet(source.name, layouts, wanted)
    name = f"{source.name}, sheet {quoted(chosen)}" if len(workbook.sheet_names) > 1 else source.name
    layout = layouts[chosen]
    report_skipped(name, samples[chosen], layout)
    body = Body(name, layout, len(sheets[chosen]))
    first = (layout.units or layout.header).number
    if _fill_merged(sheets[chosen], merged[chosen] or [], first):
        notify(f"{name}: a cell merged down several rows is read in each of them.")
    rows = islice(_records(sheets[chosen]), first, None)
    while records := list(islice(rows, 20_000)):
        body.add_records(records)
    return body


def read_workbook(source: Source, wanted: Wanted, sheet: str | None) -> Body | None:
    """Read the named sheet, or else the one with the wanted columns. Return None if there is no header."""
    try:
        return _read(source, wanted, sheet)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # The workbook library reports some damage as a panic, which is not an Exception.
        raise InputError(
            f"{source.name} cannot be opened as a workbook ({error}). It may be damaged or protected by a "
            "password. Save it again as xlsx or CSV."
        ) from None
