"""What python-calamine does not show of a workbook: error cells, unsaved formulas, size and merges in ods.

It returns an error or a formula with no saved value as an empty cell. So in xlsx and ods, those are rewritten
as text before it opens the file, and then get the message of any other text among numbers.
"""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field

from gompertz_cli import limits
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.formats.cells import UNSAVED_FORMULA
from gompertz_cli.inputs.formats.layout import SAMPLE_ROWS
from gompertz_cli.inputs.source import OUR_MARK, Source

# A row and a column, counted from 0.
Place = tuple[int, int]
COPY_ADVICE = "Copy the table to a new workbook, or save it as CSV."
_SAMPLE_COLUMNS = 1_000

_XLSX_CELL = re.compile(rb"<((?:\w+:)?)c(\s[^>]*|)(?<!/)>(.*?)</\1c>", re.DOTALL)
_XLSX_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)["']""")
_XLSX_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_XLSX_ERROR = re.compile(rb"""\st=["']e["']""")
_ODS_TABLE = re.compile(rb"<table:table\s([^>]*)(?<!/)>.*?</table:table>", re.DOTALL)
_ODS_FORMULA = re.compile(
    rb"<table:table-cell(\s[^>]*?table:formula=[^>]*?)(?:/>|>(.*?)</table:table-cell>)", re.DOTALL
)
_ODS_ERROR = re.compile(rb"<text:p>(#N/A|#[A-Z/0]+[!?]|Err:\d+)</text:p>")


@dataclass
class Prepared:
    """A workbook's bytes for python-calamine, and by sheet, what it will not find in them.

    A sheet that is `too_large` has been cut down to its top left corner, and this holds its count of cells.
    `errors_unseen` marks a format whose error cells stay hidden, and `is_ours` a command's own output.
    """

    content: bytes
    too_large: dict[str, int] = field(default_factory=dict)
    merged: dict[str, list[tuple[Place, Place]]] = field(default_factory=dict)
    errors: dict[str, dict[Place, str]] = field(default_factory=dict)
    errors_unseen: bool = False
    is_ours: bool = False


def _attribute(attributes: bytes, name: str) -> str:
    found = re.search(rf"""(?:^|[\s:]){name}=(["'])(.*?)\1""".encode(), attributes)
    return html.unescape(found[2].decode()) if found else ""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _xlsx_size(xml: bytes) -> int:
    """Count the cells that loading an xlsx sheet takes: the rectangle out to its farthest value."""
    places = re.findall(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>', xml)
    width = max(map(_column_number, {column for column, _ in places}), default=0)
    return width * max((int(row) for _, row in places), default=0)


def _xlsx_corner(cell: re.Match[bytes]) -> bytes:
    place = _XLSX_PLACE.search(cell[2])
    return (
        b""
        if place and (int(place[2]) > SAMPLE_ROWS or _column_number(place[1]) > _SAMPLE_COLUMNS)
        else cell[0]
    )


def _xlsx_unsaved_as_text(xml: bytes, never_calculated: bool) -> bytes:
    """Rewrite the formulas that have no value. A program that cannot calculate may put 0 in all of them."""

    def value(cell: re.Match[bytes]) -> bytes | None:
        found = re.search(rb"<(?:\w+:)?v[^>]*>([^<]+)", cell[3])
        # A formula may truly give empty text.
        return found[1] if found else b"" if _attribute(cell[2], "t") in ("str", "inlineStr") else None

    def rewritten(cell: re.Match[bytes]) -> bytes:
        if not _XLSX_FORMULA.search(cell[3]) or (value(cell) is not None and not zeros):
            return cell[0]
        tag, attributes = cell[1], re.sub(rb"""\st=["']\w+["']""", b"", cell[2])
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (
            tag,
            attributes,
            tag,
            UNSAVED_FORMULA.encode(),
            tag,
            tag,
        )

    formulas = (cell for cell in _XLSX_CELL.finditer(xml) if _XLSX_FORMULA.search(cell[3]))
    zeros = never_calculated and all(value(cell) in (b"0", None) for cell in formulas)
    return _XLSX_CELL.sub(rewritten, xml)


def _xlsx_parts(archive: zipfile.ZipFile, prepared: Prepared) -> Iterator[tuple[str, bytes]]:
    """Yield each sheet that has to be rewritten, with the name of its part."""
    book = archive.read("xl/workbook.xml")
    links = re.findall(rb"<(?:\w+:)?Relationship(\s[^>]*)>", archive.read("xl/_rels/workbook.xml.rels"))
    paths = {_attribute(link, "Id"): posixpath.join("/xl", _attribute(link, "Target"))[1:] for link in links}
    for sheet in re.findall(rb"<(?:\w+:)?sheet(\s[^>]*)>", book):
        if (path := paths.get(_attribute(sheet, "id"), "")) not in archive.namelist():
            continue
        xml = original = archive.read(path)
        if (size := _xlsx_size(xml)) > limits.WORKBOOK_CELLS:
            prepared.too_large[_attribute(sheet, "name")], xml = size, _XLSX_CELL.sub(_xlsx_corner, xml)
        if _XLSX_FORMULA.search(xml):
            xml = _xlsx_unsaved_as_text(xml, _attribute(book, "fullCalcOnLoad") in ("1", "true"))
        if (xml := _XLSX_ERROR.sub(b' t="str"', xml)) != original:
            yield path, xml


def _ods_extent(table: bytes) -> tuple[int, list[tuple[Place, Place]]]:
    """Return the cells that loading an ods sheet takes, and its merged cells. One element may be millions."""
    top = bottom = column = height = width = 0
    merged = []
    for kind, attributes in re.findall(rb"<table:(table-row|(?:covered-)?table-cell)\b(?!-)([^>]*)>", table):
        repeated = re.search(rb'number-(?:rows|columns)-repeated=["\'](\d+)', attributes)
        repeat = int(repeated[1]) if repeated else 1
        if kind == b"table-row":
            top, bottom, column = bottom, bottom + repeat, 0
            continue
        if b"rows-spanned" in attributes:
            merged.append(
                ((top, column), (top + int(_attribute(attributes, "number-rows-spanned")) - 1, column))
            )
        column += repeat
        if b"value-type" in attributes:
            height, width = bottom, max(width, column)
    return height * width, merged


def _ods_formula_as_text(cell: re.Match[bytes]) -> bytes:
    error = _ODS_ERROR.search(cell[2] or b"")
    if not error and (cell[2] or b"value-type" in cell[1]):
        return cell[0]
    kept = b"".join(re.findall(rb"""\stable:number-[\w-]+=["']\d+["']""", cell[1]))
    text = error[1] if error else UNSAVED_FORMULA.encode()
    return b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p></table:table-cell>' % (
        kept,
        text,
    )


def _ods_parts(archive: zipfile.ZipFile, prepared: Prepared) -> Iterator[tuple[str, bytes]]:
    def rewritten(table: re.Match[bytes]) -> bytes:
        name, xml = _attribute(table[1], "name"), table[0]
        xml = _ODS_FORMULA.sub(_ods_formula_as_text, xml) if b"table:formula=" in xml else xml
        size, prepared.merged[name] = _ods_extent(xml)
        if size > limits.WORKBOOK_CELLS:
            prepared.too_large[name] = size
            xml = re.sub(rb"""\stable:number-(?:rows|columns)-repeated=["']\d+["']""", b"", xml)
            if _ods_extent(xml)[0] > limits.WORKBOOK_CELLS:
                return b"<table:table %s></table:table>" % table[1]
        return xml

    original = archive.read("content.xml")
    if (xml := _ODS_TABLE.sub(rewritten, original)) != original:
        yield "content.xml", xml


def _xls_errors(content: bytes) -> dict[str, dict[Place, str]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: {
            (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


def prepare(source: Source) -> Prepared:
    prepared = Prepared(source.content)
    if not source.is_zip:
        try:
            prepared.errors = _xls_errors(source.content)
        except Exception:
            # python-calamine reads some files that xlrd refuses, and says so itself if it cannot.
            prepared.errors_unseen = True
        return prepared
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
            most_mb = limits.WORKBOOK_UNPACKED_BYTES / 1e6
            raise InputError(
                f"{source.name} unpacks to more than the limit of {most_mb:,.0f} MB. {COPY_ADVICE}"
            )
        names = archive.namelist()
        parts = _ods_parts if "content.xml" in names else _xlsx_parts if "xl/workbook.xml" in names else None
        prepared.errors_unseen = parts is None
        prepared.is_ours = "docProps/core.xml" in names and OUR_MARK.encode() in archive.read(
            "docProps/core.xml"
        )
        if changed := dict(parts(archive, prepared) if parts else ()):
            with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
                for name in names:
                    copy.writestr(name, changed.get(name) or archive.read(name))
            prepared.content = content.getvalue()
    return prepared
