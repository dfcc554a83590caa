"""Reading a table from an xlsx, xls or ods workbook.

python-calamine reads the cells, but returns a formula with no saved value as an empty cell. So in xlsx and
ods, those are rewritten as text before it opens the file, and are then reported like any other text among
numbers. The same pass finds the size of each sheet, and the merged cells of ods.
"""

import datetime
import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from gompertz_cli import limits
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.formats.body import Body
from gompertz_cli.inputs.formats.cells import UNSAVED_FORMULA
from gompertz_cli.inputs.formats.layout import (
    SAMPLE_ROWS,
    Layout,
    Record,
    Wanted,
    check_header_limit,
    find_layout,
)
from gompertz_cli.inputs.source import OUR_MARK, Source
from gompertz_cli.results.notices import notify, warn

# Any sheet may have these, so they do not show which one holds the eggs or larvae.
_GENERIC_ROLES = ("temp", "date", "clock")
# A row and a column, counted from 0.
_Place = tuple[int, int]
_COPY_ADVICE = "Copy the table to a new workbook, or save it as CSV."
_SAMPLE_COLUMNS = 1_000

_XLSX_CELL = re.compile(rb"<((?:\w+:)?)c(\s[^>]*|)(?<!/)>(.*?)</\1c>", re.DOTALL)
_XLSX_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)["']""")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ODS_TABLE = re.compile(rb"<table:table\s([^>]*)(?<!/)>.*?</table:table>", re.DOTALL)
_ODS_FORMULA = re.compile(
    rb"<table:table-cell(\s[^>]*?table:formula=[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL
)
_ODS_ERROR = re.compile(rb"<text:p>(#N/A|#[A-Z/0]+[!?]|Err:\d+)</text:p>")


@dataclass
class _Prepared:
    """A workbook's bytes for python-calamine, and by sheet, what it will not find in them.

    A sheet that is `too_large` has been cut down to its top left corner, and this holds its count of cells.
    `is_result` marks a command's own output.
    """

    content: bytes
    too_large: dict[str, int] = field(default_factory=dict)
    merged: dict[str, list[tuple[_Place, _Place]]] = field(default_factory=dict)
    is_ods: bool = False
    is_result: bool = False


def _attribute(attributes: bytes, name: str) -> str:
    match = re.search(rf"""(?:^|[\s:]){name}=(["'])(.*?)\1""".encode(), attributes)
    return html.unescape(match[2].decode()) if match else ""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _xlsx_size(xml: bytes) -> int:
    """Count the cells that loading an xlsx sheet takes: the rectangle out to its farthest value."""
    places = re.findall(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>', xml)
    width = max(map(_column_number, {column for column, _ in places}), default=0)
    return width * max((int(row) for _, row in places), default=0)


def _xlsx_corner(cell: re.Match[bytes]) -> bytes:
    """Keep a cell only if it lies in the top left corner, where a header is looked for."""
    place = _XLSX_PLACE.search(cell[2])
    is_outside = place and (int(place[2]) > SAMPLE_ROWS or _column_number(place[1]) > _SAMPLE_COLUMNS)
    return b"" if is_outside else cell[0]


def _xlsx_unsaved_as_text(xml: bytes, never_calculated: bool) -> bytes:
    """Rewrite the formulas that have no value. A program that cannot calculate may put 0 in all of them."""

    def value(cell: re.Match[bytes]) -> bytes | None:
        if saved := re.search(rb"<(?:\w+:)?v[^>]*>([^<]+)", cell[3]):
            return saved[1]
        # A formula may truly give empty text.
        return b"" if _attribute(cell[2], "t") in ("str", "inlineStr") else None

    def rewritten(cell: re.Match[bytes]) -> bytes:
        if not _XLSX_FORMULA.search(cell[3]) or (value(cell) is not None and not zeros):
            return cell[0]
        prefix = cell[1]
        attributes = re.sub(rb"""\st=["']\w+["']""", b"", cell[2])
        content = b"<%sv>%s</%sv>" % (prefix, UNSAVED_FORMULA.encode(), prefix)
        return b'<%sc%s t="str">%s</%sc>' % (prefix, attributes, content, prefix)

    formulas = (cell for cell in _XLSX_CELL.finditer(xml) if _XLSX_FORMULA.search(cell[3]))
    zeros = never_calculated and all(value(cell) in (b"0", None) for cell in formulas)
    return _XLSX_CELL.sub(rewritten, xml)


def _xlsx_parts(archive: zipfile.ZipFile, prepared: _Prepared) -> Iterator[tuple[str, bytes]]:
    """Yield each sheet that has to be rewritten, with the name of its part."""
    book = archive.read("xl/workbook.xml")
    links = re.findall(rb"<(?:\w+:)?Relationship(\s[^>]*)>", archive.read("xl/_rels/workbook.xml.rels"))
    paths = {_attribute(link, "Id"): posixpath.join("/xl", _attribute(link, "Target"))[1:] for link in links}
    for sheet in re.findall(rb"<(?:\w+:)?sheet(\s[^>]*)>", book):
        path = paths.get(_attribute(sheet, "id"), "")
        if path not in archive.namelist():
            continue
        xml = original = archive.read(path)
        size = _xlsx_size(xml)
        if size > limits.WORKBOOK_CELLS:
            prepared.too_large[_attribute(sheet, "name")] = size
            xml = _XLSX_CELL.sub(_xlsx_corner, xml)
        if _XLSX_FORMULA.search(xml):
            xml = _xlsx_unsaved_as_text(xml, _attribute(book, "fullCalcOnLoad") in ("1", "true"))
        if xml != original:
            yield path, xml


def _ods_extent(table: bytes) -> tuple[int, list[tuple[_Place, _Place]]]:
    """Count the cells that loading an ods sheet takes, with their repeats, and find its merged cells."""
    top = bottom = column = height = width = 0
    merged = []
    for kind, attributes in re.findall(rb"<table:(table-row|(?:covered-)?table-cell)\b(?!-)([^>]*)>", table):
        repeated = re.search(rb'number-(?:rows|columns)-repeated=["\'](\d+)', attributes)
        repeat = int(repeated[1]) if repeated else 1
        if kind == b"table-row":
            top, bottom = bottom, bottom + repeat
            column = 0
            continue
        if b"rows-spanned" in attributes:
            last_row = top + int(_attribute(attributes, "number-rows-spanned")) - 1
            merged.append(((top, column), (last_row, column)))
        column += repeat
        if b"value-type" in attributes:
            height = bottom
            width = max(width, column)
    return height * width, merged


def _ods_formula_as_text(cell: re.Match[bytes]) -> bytes:
    error = _ODS_ERROR.search(cell[2] or b"")
    if not error and (cell[2] or b"value-type" in cell[1]):
        return cell[0]
    kept = b"".join(re.findall(rb"""\stable:number-[\w-]+=["']\d+["']""", cell[1]))
    text = error[1] if error else UNSAVED_FORMULA.encode()
    template = b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p></table:table-cell>'
    return template % (kept, text)


def _ods_parts(archive: zipfile.ZipFile, prepared: _Prepared) -> Iterator[tuple[str, bytes]]:
    def rewritten(table: re.Match[bytes]) -> bytes:
        name = _attribute(table[1], "name")
        xml = table[0]
        if b"table:formula=" in xml:
            xml = _ODS_FORMULA.sub(_ods_formula_as_text, xml)
        size, prepared.merged[name] = _ods_extent(xml)
        if size > limits.WORKBOOK_CELLS:
            prepared.too_large[name] = size
            xml = re.sub(rb"""\stable:number-(?:rows|columns)-repeated=["']\d+["']""", b"", xml)
            if _ods_extent(xml)[0] > limits.WORKBOOK_CELLS:
                return b"<table:table %s></table:table>" % table[1]
        return xml

    original = archive.read("content.xml")
    xml = _ODS_TABLE.sub(rewritten, original)
    if xml != original:
        yield "content.xml", xml


def _prepare(source: Source) -> _Prepared:
    prepared = _Prepared(source.content)
    if not source.is_zip:
        return prepared
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
            most_mb = limits.WORKBOOK_UNPACKED_BYTES / 1e6
            raise InputError(
                f"{source.name} unpacks to more than the limit of {most_mb:,.0f} MB. {_COPY_ADVICE}"
            )
        names = archive.namelist()
        if "docProps/core.xml" in names:
            prepared.is_result = OUR_MARK.encode() in archive.read("docProps/core.xml")
        changed = {}
        prepared.is_ods = "content.xml" in names
        if prepared.is_ods:
            changed = dict(_ods_parts(archive, prepared))
        elif "xl/workbook.xml" in names:
            changed = dict(_xlsx_parts(archive, prepared))
        if changed:
            content = io.BytesIO()
            with zipfile.ZipFile(content, "w") as copy:
                for name in names:
                    copy.writestr(name, changed.get(name) or archive.read(name))
            prepared.content = content.getvalue()
    return prepared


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
    if isinstance(value, datetime.datetime) and value.microsecond:
        # A time is stored as a fraction of a day, so 10:30 may come back as 10:29:59.999.
        return str((value + datetime.timedelta(seconds=0.5)).replace(microsecond=0))
    return str(value)


def _records(sheet: Sequence[Sequence[object]], has_comments: bool = True) -> Iterator[Record]:
    for number, row in enumerate(sheet, 1):
        # A line that starts with a quote is never taken for a comment, whatever its first cell holds.
        yield Record(number, [_text(value) for value in row], "" if has_comments else '"')


def _fill_merged(sheet: list[list[Any]], ranges: Iterable[tuple[_Place, _Place]], first: int) -> bool:
    """Copy each merged cell from row `first` on into the rows that it spans. Return whether any was."""
    filled = False
    for (top, column), (bottom, _) in ranges:
        if first <= top < min(bottom, len(sheet)) and column < len(sheet[top]):
            for row in sheet[top + 1 : bottom + 1]:
                # A row that shows nothing else only makes the one above it taller.
                if any(cell != "" for cell in row):
                    row[column] = sheet[top][column]
                    filled = True
    return filled


def _rank(layout: Layout, wanted: Wanted) -> tuple[int, int, bool]:
    """Score a sheet by its distinctive columns, then by other wanted ones, and then by being a table."""
    meanings = (
        set(map(wanted.meaning, layout.header.cells)) - {None} if layout.score.wanted_columns else set()
    )
    distinctive = meanings & {"temp", *wanted.headers} if wanted.is_series else meanings - set(_GENERIC_ROLES)
    is_table = bool(layout.following) and (layout.header.filled_cells > 1 or len(layout.following) > 1)
    wanted_columns = len(meanings) if wanted.is_series or not distinctive else 0
    return len(distinctive), wanted_columns, is_table or bool(distinctive)


def _choose_sheet(name: str, layouts: dict[str, Layout], wanted: Wanted, is_result: bool) -> str:
    ranks = {sheet: _rank(layout, wanted) for sheet, layout in layouts.items()}
    # A command's own workbook is read from its first sheet, which is the table that a pipe carries.
    first = next(iter(ranks))
    if is_result and ranks[first][0]:
        return first
    fitting = [sheet for sheet in ranks if ranks[sheet] == max(ranks.values())]
    if len(fitting) > 1:
        sheets = listing(map(quoted, fitting))
        raise InputError(
            f"{name}: the table could be on any of the sheets {sheets}. Pick one with {wanted.sheet_option}."
        )
    unread = listing((quoted(sheet) for sheet in ranks if ranks[sheet][0] and sheet not in fitting), "or")
    if unread:
        warn(
            f"{name}: the sheet {quoted(fitting[0])} is read, not {unread}. {wanted.sheet_option} picks "
            "another."
        )
    return fitting[0]


def _sheet_names(name: str, workbook: Any, sheet: str | None, option: str) -> list[str]:
    """Return the sheet that was named, or else those that a user sees. Only those are numbered."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [listed for listed in workbook.sheets_metadata if listed.typ == SheetTypeEnum.WorkSheet]
    visible = [listed.name for listed in sheets if listed.visible == SheetVisibleEnum.Visible]
    shown = (quoted(listed.name) + ("" if listed.name in visible else " (hidden)") for listed in sheets)
    choices = listing(shown, "or")
    if sheet is None:
        if sheets and not visible:
            raise InputError(f"{name} has only hidden sheets. Give {option} one of {choices}.")
        return visible
    known = {str(number): title for number, title in enumerate(visible, 1)}
    known |= {listed.name.strip().lower(): listed.name for listed in sheets}
    if sheet.strip().lower() not in known:
        raise InputError(f"{name} has no sheet {quoted(sheet)}. Give {option} one of {choices}.")
    return [known[sheet.strip().lower()]]


def _cells(opened: Any) -> list[list[Any]]:
    """Return a sheet's rows. An error such as #DIV/0! becomes its text, as it would in CSV."""
    from python_calamine import CellError

    rows = opened.to_python(skip_empty_area=False, preserve_errors=True)
    return [[cell.value if isinstance(cell, CellError) else cell for cell in row] for row in rows]


def _check_size(name: str, sheet: str, prepared: _Prepared) -> None:
    if size := prepared.too_large.get(sheet):
        raise InputError(
            f"{name}: the sheet {quoted(sheet)} spans {size:,} cells, and the limit is "
            f"{limits.WORKBOOK_CELLS:,}. Look for a stray cell far from the table. {_COPY_ADVICE}"
        )


def _find_table(
    name: str, sheets: Mapping[str, list[list[Any]]], wanted: Wanted, prepared: _Prepared
) -> tuple[str, Layout, list[Record]] | None:
    """Return the sheet that holds the table, with its layout and its first rows, or None if none does."""
    sample_size = max(SAMPLE_ROWS, wanted.header_row or 0)
    samples = {
        sheet: list(_records(rows[:sample_size], not prepared.is_result)) for sheet, rows in sheets.items()
    }
    layouts = {}
    for sheet, sample in samples.items():
        if layout := find_layout(sample, wanted):
            layouts[sheet] = layout
    if wanted.roles and not any(layout.score.wanted_columns for layout in layouts.values()):
        for rows in sheets.values():
            check_header_limit(name, islice(_records(rows), limits.ROWS_ABOVE_HEADER, None), wanted)
    if not layouts:
        for sheet in sheets:
            _check_size(name, sheet, prepared)
        return None
    chosen = _choose_sheet(name, layouts, wanted, prepared.is_result)
    _check_size(name, chosen, prepared)
    return chosen, layouts[chosen], samples[chosen]


def _read(source: Source, wanted: Wanted, sheet: str | None) -> Body | None:
    from python_calamine import CalamineWorkbook

    prepared = _prepare(source)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(prepared.content))
    opened = {
        name: workbook.get_sheet_by_name(name, load_merged_cells=not prepared.is_ods)
        for name in _sheet_names(source.name, workbook, sheet, wanted.sheet_option)
    }
    sheets = {name: _cells(opened[name]) for name in opened}
    table = _find_table(source.name, sheets, wanted, prepared)
    if table is None:
        return None
    chosen, layout, sample = table
    name = f"{source.name}, sheet {quoted(chosen)}" if len(workbook.sheet_names) > 1 else source.name
    body = Body(name, layout, len(sheets[chosen]), wanted, sample)
    merged = prepared.merged.get(chosen, []) if prepared.is_ods else opened[chosen].merged_cell_ranges
    if _fill_merged(sheets[chosen], merged, layout.last_row):
        notify(f"{name}: a cell merged down several rows is read in each of them.")
    rows_below = islice(_records(sheets[chosen], not prepared.is_result), layout.last_row, None)
    while records := list(islice(rows_below, 20_000)):
        body.add_records(records)
    return body


def read_workbook(source: Source, wanted: Wanted, sheet: str | None) -> Body | None:
    """Read the named sheet, or else the one with the wanted columns. Return None if there is no header."""
    try:
        return _read(source, wanted, sheet)
    except (InputError, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:
        # The workbook library reports some damage as a panic, which is not an Exception.
        raise InputError(
            f"{source.name} cannot be opened as a workbook ({error}). It may be damaged or protected by a "
            "password. Save it again as xlsx or CSV."
        ) from None
