"""What --inspect gives: every column of every table with its role, and all the doubts at once."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, as_flags
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.formats.cells import class_ends, is_missing, numbered, plus_group
from gompertz_cli.inputs.plan import GUESSED, KNOWN, SORTING_ROLES, Assignment, recording_tables
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, announce, held_back, warn
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

_HEADERS = ("file", "header", "role", "unit", "evidence", "values", "note")
_ASSUMED = "the unit is assumed"
_MOST_LABELS = 4
_MOST_LETTERS = 20


def _is_class(cell: str) -> bool:
    """Return whether text stands for numbers, as a range, a plus group or a fraction does."""
    return bool(class_ends(cell) or plus_group(cell) or "/" in cell)


def _bad_rows(table: "InputTable", column: "Column", assignment: Assignment | None) -> list[int]:
    """Return the first rows of a column of numbers that hold something else."""
    with suppress(InputError), held_back():
        if assignment and assignment.unit:
            junk = table.numbers(column, table.role(assignment.role)).junk[:1000].tolist()
            return [row for row in junk if not _is_class(str(column.cells[row]))]
    return []


def _values(table: "InputTable", column: "Column", assignment: Assignment | None) -> str:
    """Return the range of a column's numbers as they are written, or else its labels."""
    from gompertz_cli.inputs.column_signs import plain_values

    texts, which = numbered(column.cells)
    labels = [text for text in texts if not is_missing(text)]
    if not labels:
        return "empty"
    empty = int(np.array(list(map(is_missing, texts)))[which].sum())
    ending = f", {empty:,} empty" if empty else ""
    role = table.role(assignment.role) if assignment and assignment.unit else None
    is_padded = any(re.match(r"0\d", label) for label in labels[:1000])
    is_quantity = role or (column.is_numeric and not (assignment or is_padded))
    values = plain_values(column) if is_quantity else np.zeros(0)
    with suppress(InputError), held_back():
        if role:
            parsed = table.numbers(column, role)
            values = parsed.unit.from_standard(parsed.values)
    if np.isfinite(values).any():
        ends = " to ".join(dict.fromkeys(f"{end:.6g}" for end in (np.nanmin(values), np.nanmax(values))))
        # A spreadsheet would take text that starts with a minus sign for a formula.
        return ("from " if ends.startswith("-") and " " in ends else "") + ends + ending
    labels.sort(key=lambda label: (len(label), label) if column.is_numeric else (0, label))
    labels = [label[:_MOST_LETTERS] for label in labels]
    if len(labels) <= _MOST_LABELS:
        return ", ".join(labels) + ending
    return f"{len(labels):,} labels, {labels[0]} to {labels[-1]}{ending}"


def _row(file: str, table: "InputTable", column: "Column") -> list[str]:
    assignments = [use for use in table.plan.assignments if use.label == column.label]
    assignments.sort(key=lambda use: use.role in SORTING_ROLES)
    first = assignments[0] if assignments else None

    notes = [f"guessed from {use.basis}" for use in assignments if use.evidence == GUESSED]
    if first and first.unit_is_assumed:
        notes.append(_ASSUMED)
    if column.expression:
        notes.append(f"derived as {column.expression}")
    if column.ignored:
        notes.append("ignored")
    for row in _bad_rows(table, column, first)[:1]:
        cell = quoted(column.cells[row], _MOST_LETTERS)
        notes.append(f"{cell} in row {table.row_numbers[row]} is not a number")
    roles = ", ".join(use.role for use in assignments)
    unit = first.unit.symbol if first and first.unit else ""
    evidence = first.evidence if first else "unused"
    return [file, column.label, roles, unit, evidence, _values(table, column, first), "; ".join(notes)]


def _rows(table: "InputTable") -> Iterator[list[str]]:
    """Yield a row for each column of a table, and of each table that was joined to it."""
    yield from (_row(table.name, table, column) for column in table.columns if column.file is None)
    for joined, keys in table.joins:
        merged = [column for column in table.columns if column.file is joined]
        for column in joined.columns:
            labels = (column.label, f"{column.label}_joined")
            copies = [copy for copy in merged if copy.label in labels]
            if copies:
                yield _row(joined.name, table, copies[0])
            elif any(column is key for _, key in keys):
                evidence = table.plan.by_role["on"][0].evidence if "on" in table.plan.by_role else KNOWN
                values = _values(joined, column, Assignment("on", column.label, evidence))
                yield [joined.name, column.label, "on", "", evidence, values, ""]
            else:
                note = f"{table.name} has the same column" if keys else "not joined"
                yield [*_row(joined.name, joined, column)[:-1], note]


def _is_about(doubt: Notice, file: str, header: str, files: Collection[str]) -> bool:
    """Return whether a doubt names a column in its first sentence, and so is not just listing it."""
    is_of_file = file in doubt.text or not any(name in doubt.text for name in files)
    return is_of_file and quoted(header) in doubt.text.partition(". ")[0]


def columns_table(tables: Sequence["InputTable"], doubts: Sequence[Notice] = ()) -> Table:
    """Return the table of columns. A reader sees one for each file, in which assumed units are marked."""
    rows = [row for table in tables for row in _rows(table)]
    files = {row[0] for row in rows}
    by_file: dict[str, list[list[str]]] = {}
    for row in rows:
        file, header, role, unit, evidence, values, note = row
        about = [as_flags(doubt.text) for doubt in doubts if _is_about(doubt, file, header, files)]
        notes = [text for text in note.split("; ") if text and text != _ASSUMED]
        if about:
            notes.append("see the warning")
        shown_unit = f"{unit} (assumed)" if _ASSUMED in note else unit
        by_file.setdefault(file, []).append([header, role, shown_unit, evidence, values, "; ".join(notes)])
        row[-1] = "; ".join(filter(None, [note, *about]))
    views = [
        Table.from_rows("", f"The columns of {file}", _HEADERS[1:], shown, whole=True)
        for file, shown in by_file.items()
    ]
    return Table.from_rows("columns", "The columns", _HEADERS, rows, views=views)


def _unreported_cells(tables: Sequence["InputTable"], notices: Sequence[Notice]) -> Iterator[Notice]:
    """Doubt each column's first bad cell, since a reader that stops at one does not reach the others."""
    stops = any(notice.level == "error" and "is not a number" in notice.text for notice in notices)
    for table in tables:
        for assignment in table.plan.assignments:
            column = table.by_label[assignment.label]
            rows = _bad_rows(table, column, assignment)
            if rows and not any(table.place(rows[0], column) in notice.text for notice in notices):
                message = table.not_a_number(column, np.array(rows)).message
                yield Notice("error" if stops else "warning", message)


def inspection(reading: ReadOptions, *readers: Callable[[], object]) -> Result:
    """Run each of an analysis's readers, whatever any of them finds wrong, and describe what they read."""
    from gompertz_cli.inputs.saved_plans import plan_text

    with recording_tables() as tables, held_back() as notices:
        for read in readers:
            known = len(tables)
            try:
                read()
            except InputError as error:
                if len(tables) == known == 0:
                    raise
                if all(notice.level != "error" or notice.text != error.message for notice in notices):
                    notices.append(Notice("error", error.message))
    if not tables:
        raise InputError(f"{FLAG.inspect} describes a table, and none was given. Name a file.")
    notices = [*notices, *_unreported_cells(tables, notices)]
    for notice in dict.fromkeys(notices):
        if notice.level == "error":
            warn(f"This would stop the analysis. {notice.text}")
        elif notice.level == "warning":
            announce(notice)
    doubts = [notice.worded(as_flags) for notice in dict.fromkeys(notices) if notice.level != "notice"]
    errors = [doubt for doubt in doubts if doubt.level == "error"]
    listed = {
        "stops": np.array([doubt.level == "error" for doubt in doubts], bool),
        "doubt": np.array([doubt.text for doubt in doubts], object),
    }
    text = plan_text(reading.command, tables, errors)
    warnings = len(doubts) - len(errors)
    answer = [
        f"This is how {reading.command} reads {listing(table.name for table in tables)}.",
        f"There would be {counted(len(errors), 'error')} and {counted(warnings, 'warning')}.",
    ]
    return Result(
        [columns_table(tables, doubts), Table("doubts", "Doubts", listed, shown=False)],
        narrative=lambda: Narrative("How the columns are read", answer, []),
        saved={"": SavedSet("the plan", lambda _: text)},
    )
