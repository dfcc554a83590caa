"""Reading a table from an xlsx, xls or ods workbook."""

import datetime
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from gompertz_cli import limits
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.formats.body import Body, preamble, report_skipped
from gompertz_cli.inputs.formats.layout import (
    SAMPLE_ROWS,
    Layout,
    Record,
    Wanted,
    check_header_limit,
    find_layout,
)
from gompertz_cli.inputs.formats.workbook_parts import COPY_ADVICE, Place, prepare
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.notices import notify, warn

# Any sheet may have these, so they do not show which one holds the eggs or larvae.
_GENERIC_ROLES = ("temp", "date", "clock")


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
        # A row is a comment only if its line starts with #.
        yield Record(number, [_text(value) for value in row], "" if has_comments else '"')


def _fill_merged(sheet: list[list[Any]], ranges: Iterable[tuple[Place, Place]], first: int) -> bool:
    """Copy each merged cell from row `first` on into the rows that it spans. Return whether any was."""
    filled = False
    for (top, column), (bottom, _) in ranges:
        if first <= top < min(bottom, len(sheet)) and column < len(sheet[top]):
            for row in sheet[top + 1 : bottom + 1]:
                # A row that shows nothing else only makes the one above it taller.
                if any(cell != "" for cell in row):
                    row[column], filled = sheet[top][column], True
    return filled


def _rank(layout: Layout, wanted: Wanted) -> tuple[int, int, bool]:
    """Score a sheet by its telling columns, then by other wanted ones, and then by being a table at all."""
    found = set(map(wanted.meaning, layout.header.cells)) - {None} if layout.score.wanted_columns else set()
    telling = found & {"temp", *wanted.headers} if wanted.is_series else found - set(_GENERIC_ROLES)
    is_table = bool(layout.following) and (layout.score.filled > 1 or len(layout.following) > 1)
    return len(telling), len(found) * (wanted.is_series or not telling), is_table or bool(telling)


def _choose_sheet(name: str, layouts: dict[str, Layout], wanted: Wanted, is_ours: bool) -> str:
    ranks = {sheet: _rank(layout, wanted) for sheet, layout in layouts.items()}
    # The first table of a result stands for it, as it does in a pipe.
    if is_ours and ranks[first := next(iter(ranks))][0]:
        return first
    fitting = [sheet for sheet in ranks if ranks[sheet] == max(ranks.values())]
    if len(fitting) > 1:
        sheets = listing(map(quoted, fitting))
        raise InputError(
            f"{name}: the table could be on any of the sheets {sheets}. Pick one with {wanted.sheet_option}."
        )
    if others := [quoted(sheet) for sheet in ranks if ranks[sheet][0] and sheet not in fitting]:
        unread = listing(others, "or")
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
    choices = listing(
        (quoted(listed.name) + " (hidden)" * (listed.name not in visible) for listed in sheets), "or"
    )
    if sheet is None:
        if sheets and not visible:
            raise InputError(f"{name} has only hidden sheets. Give {option} one of {choices}.")
        return visible
    known = {str(number): one for number, one in enumerate(visible, 1)}
    known |= {listed.name.strip().lower(): listed.name for listed in sheets}
    if sheet.strip().lower() not in known:
        raise InputError(f"{name} has no sheet {quoted(sheet)}. Give {option} one of {choices}.")
    return [known[sheet.strip().lower()]]


def _cells(opened: Any, errors: Mapping[Place, str]) -> list[list[Any]]:
    rows: list[list[Any]] = opened.to_python(skip_empty_area=False)
    for (row, column), error in errors.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = error
    return rows


def _read(source: Source, wanted: Wanted, sheet: str | None) -> Body | None:
    from python_calamine import CalamineWorkbook

    prepared = prepare(source)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(prepared.content))
    opened = {
        name: workbook.get_sheet_by_name(name)
        for name in _sheet_names(source.name, workbook, sheet, wanted.sheet_option)
    }
    sheets = {name: _cells(opened[name], prepared.errors.get(name, {})) for name in opened}
    sampled = max(SAMPLE_ROWS, wanted.header_row or 0)
    samples = {name: list(islice(_records(sheets[name], not prepared.is_ours), sampled)) for name in sheets}
    layouts = {name: layout for name in sheets if (layout := find_layout(samples[name], wanted))}
    found_any = any(layout.score.wanted_columns for layout in layouts.values())
    for rows in sheets.values() if wanted.roles and not found_any else ():
        check_header_limit(source.name, islice(_records(rows), sampled, None), wanted)
    chosen = _choose_sheet(source.name, layouts, wanted, prepared.is_ours) if layouts else None
    for name, size in prepared.too_large.items():
        if name == chosen or (name in sheets and not (found_any or chosen)):
            raise InputError(
                f"{source.name}: the sheet {quoted(name)} spans {size:,} cells, and the limit is "
                f"{limits.WORKBOOK_CELLS:,}. Look for a stray cell far from the table. {COPY_ADVICE}"
            )
    if chosen is None:
        return None
    name = f"{source.name}, sheet {quoted(chosen)}" if len(workbook.sheet_names) > 1 else source.name
    if prepared.errors_unseen:
        warn(
            f"{name}: an error such as #DIV/0! reads as an empty cell in this format. Saved as xlsx, it "
            "is seen."
        )
    layout = layouts[chosen]
    report_skipped(name, samples[chosen], layout, wanted)
    body = Body(name, layout, len(sheets[chosen]), wanted)
    body.preamble = preamble(samples[chosen], layout)
    first = (layout.units or layout.header).number
    if _fill_merged(
        sheets[chosen], prepared.merged.get(chosen) or opened[chosen].merged_cell_ranges or [], first
    ):
        notify(f"{name}: a cell merged down several rows is read in each of them.")
    rows_below = islice(_records(sheets[chosen], not prepared.is_ours), first, None)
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
