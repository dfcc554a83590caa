"""Small workbooks of each kind, from `{sheet: rows}`."""

import datetime
import io
import zipfile
from dataclasses import dataclass
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt


def _cells(rows):
    return [(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row) if value is not None]


@dataclass
class Formula:
    """A formula with the value that was saved for it, which may be an error or nothing."""

    saved: object = ""


def xlsx(sheets, merged=(), hidden=()):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merged:
                sheet.merge_range(cells, "")
            for cell in _cells(rows):
                is_formula = isinstance(cell[2], Formula)
                sheet.write_formula(*cell[:2], "=A1", None, cell[2].saved) if is_formula else sheet.write(
                    *cell
                )
            sheet.hide() if name in hidden else sheet.activate()
    return content.getvalue()


def xls(sheets, hidden=()):
    book, content, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name in hidden)
        for cell in _cells(rows):
            if isinstance(cell[2], Formula):
                sheet.row(cell[0]).set_cell_error(cell[1], cell[2].saved.replace("#N/A", "#N/A!"))
                continue
            sheet.write(*cell, *[dated] * isinstance(cell[2], datetime.date))
    book.save(content)
    return content.getvalue()


def _ods_cell(value):
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, Formula):
        saved = (
            ' office:value-type="string" '
            f'office:string-value=""><text:p>{value.saved}</text:p></table:table-cell'
        )
        return f'<table:table-cell table:formula="of:=[.A1]"{saved if value.saved else "/"}>'
    if isinstance(value, str):
        text = f"<text:p>{escape(value)}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
    if isinstance(value, datetime.date):
        return f'<table:table-cell office:value-type="date" office:date-value="{value.isoformat()}"/>'
    return f'<table:table-cell office:value-type="float" office:value="{value}"/>'


def ods(sheets, row_attributes="", hidden=()):
    tables = "".join(
        f'<table:table table:name="{name}" table:style-name="{"hidden" if name in hidden else "shown"}">'
        + "".join(
            f"<table:table-row{row_attributes}>{''.join(map(_ods_cell, row))}</table:table-row>"
            for row in rows
        )
        + "</table:table>"
        for name, rows in sheets.items()
    )
    spaces = "".join(
        f' xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "style", "table", "text")
    )
    body = (
        '<office:automatic-styles><style:style style:name="hidden" style:family="table">'
        '<style:table-properties table:display="false"/></style:style></office:automatic-styles>'
    )
    body += f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content{spaces}>{body}</office:document-content>")
    return content.getvalue()
