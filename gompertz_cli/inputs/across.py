"""--across, which turns a column of counts for each age, length, stage, taxon or year into rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import density_unit, ignoring, plain_values
from gompertz_cli.inputs.formats.cells import TEXT, missing_rows
from gompertz_cli.inputs.numbered_columns import numbered_header
from gompertz_cli.inputs.plan import UNUSED
from gompertz_cli.inputs.roles import ROLES, header_units
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

_CLASS_ROLES = ("age", "length", "stage")
_CLASS = re.compile(
    r"(?P<before>\D*?)(?P<number>\d+(?:[.,]\d+)?(?: ?[-–] ?\d+(?:[.,]\d+)?)?\+?)(?P<after>\D*)"
)


def _ends(table: InputTable, span: str) -> tuple[Column, Column] | None:
    """Return the first and last column of a span. A header may itself hold a colon."""
    splits = [(span[:at], span[at + 1 :]) for at, character in enumerate(span) if character == ":"]
    for first, last in splits:
        if len(firsts := table.with_header(first)) == len(lasts := table.with_header(last)) == 1:
            return firsts[0], lasts[0]
    return None


def has_span(table: InputTable, span: str) -> bool:
    return _ends(table, span) is not None


def _spanned(table: InputTable, span: str, option: str) -> list[Column]:
    if (ends := _ends(table, span)) is None:
        for header in span.split(":", 1) if ":" in span else ():
            table.named(header, option)
        raise InputError(
            f"{option}: {quoted(span)} is not FIRST:LAST. Name the first and last column of counts."
        )
    first, last = sorted(map(table.columns.index, ends))
    return list(table.columns[first : last + 1])


def _class_of(table: InputTable, column: Column, role: str) -> tuple[str, str]:
    """Return the class that a header names, as `age3+` names 3+, and any unit that it states."""
    if role == "stage" and (header := numbered_header(column)):
        return header.number, ""
    if role not in ("age", "length", "year"):
        return column.label, ""
    if (parts := _CLASS.fullmatch(column.label[:200])) is None:
        raise table.column_error(
            column,
            f"it lies among the columns of {FLAG.across}, but its header names no {role}. Correct the "
            f"header or the span, or add {ignoring([column])}.",
        )
    # A letter before the number, as in Y1 or M2, may be a unit or a name, so it must be a word of its own.
    before = parts["before"] if len(parts["before"].strip(" _.")) > 1 else ""
    stated = (
        header_units(f"{before} {parts['after']} {column.unit_text}", ROLES[role]) if role in ROLES else []
    )
    return parts["number"] + "+" * ("plus" in parts["after"].lower()), stated[0].symbol if stated else ""


def _stacked_counts(table: InputTable, columns: Sequence[Column]) -> Column:
    """Put the counts in one column. Empty cells are 0, unless other cells hold 0."""
    cells = np.stack([column.cells for column in columns], axis=1).ravel()
    headers = np.tile(np.array([column.label for column in columns], object), len(table))
    densities = {density_unit(column) for column in columns}
    if len(densities) > 1:
        raise InputError(f"{FLAG.across}: the columns of {table.name} differ in their units. Give them one.")
    density = densities.pop()
    unit_text = units.density_unit(*density).symbol if density else ""
    counts = Column("count", "count", unit_text, cells, earlier_role="count", stacked_from=headers)
    if (is_empty := missing_rows(cells)).any() and not (plain_values(counts) == 0).any():
        warn(f"{table.name}: no count is 0, so 0 is taken for {counted(is_empty.sum(), 'empty cell')}.")
        return replace(counts, cells=np.where(is_empty, "0", cells))
    return counts


def in_rows(table: InputTable, role: str, span: str, ignored: Collection[Column], option: str) -> InputTable:
    """Return the table with a row for each of its rows and each column of the span."""
    columns = [column for column in _spanned(table, span, option) if column not in ignored]
    others = [column for column in table.columns if column not in columns]
    if not columns:
        raise InputError(f"{option}: every column of {quoted(span)} is ignored. Keep some.")
    if len(table) * len(columns) * (len(others) + 2) > limits.TABLE_CELLS:
        raise InputError(f"{option}: it would give over the limit of {limits.TABLE_CELLS:,} cells.")
    for column in columns:
        if not (column.is_numeric or missing_rows(column.cells).all()):
            problem = f"it lies among the columns of {FLAG.across}, but does not hold counts"
            raise table.column_error(column, f"{problem}. Correct the span, or add {ignoring([column])}.")
    names, stated_units = zip(*(_class_of(table, column, role) for column in columns), strict=True)
    if len(set(names)) < len(names) or len(set(stated_units) - {""}) > 1:
        raise InputError(
            f"{option}: the headers {listing((quoted(column.label) for column in columns), most=6)} do not "
            f"each name another {role} in one unit. Correct the span."
        )
    for column in others:
        if column.label in (role, "count") and column not in ignored:
            raise table.column_error(
                column, f"{FLAG.across} makes a column of that name. Add {ignoring([column])}."
            )
    others = [column for column in others if column.label not in (role, "count")]
    classes = np.tile(np.array(names, TEXT), len(table))
    new = [Column(role, role, max(stated_units), classes, earlier_role=role), _stacked_counts(table, columns)]
    rows = np.repeat(np.arange(len(table)), len(columns))
    long = table.part(rows, others) if others else replace(table.part(rows), columns=[])
    if "tow" in table.roles and not any(map(long.candidates, ("haul", "station", *_CLASS_ROLES))):
        # With no name for its tow, a row is known only by its place.
        label = "row" if "row" not in long.by_label else "row_in_file"
        new.append(
            Column(label, label, "", long.row_numbers.astype(TEXT), earlier_role="tow", described_as=UNUSED)
        )
    ends = listing((quoted(column.label) for column in dict.fromkeys([columns[0], columns[-1]])), "to")
    notify(f"{table.name}: the counts in {ends} are put in a row for each {role}.")
    return replace(long, columns=[*long.columns, *new], across={role: span})
