"""What --inspect gives: every column of every table with its role, and all the doubts at once."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, as_flags
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.cells import class_ends, is_missing, numbered, plus_group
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
_MOST_LABELS, _MOST_LETTERS = 4, 20


def _values(table: "InputTable", column: "Column", assignment: Assignment | None) -> tuple[str, str]:
    """Return the range of a column's numbers as they are written, or else its labels, and any bad cell."""
    from gompertz_cli.inputs.column_signs import plain_values

    texts, which = numbered(column.cells)
    labels = [text for text in texts if not is_missing(text)]
    if not labels:
        return "empty", ""
    empty = int(np.array(list(map(is_missing, texts)))[which].sum())
    ending, fault = f", {empty:,} empty" if empty else "", ""
    role = table.role(assignment.role) if assignment and assignment.unit else None
    values = plain_values(column) if role or (column.is_numeric and not assignment) else np.zeros(0)
    with suppress(InputError), held_back():
        if role:
            parsed = table.numbers(column, role)
            values = parsed.unit.from_standard(parsed.values)
            cells = {row: str(column.cells[row]) for row in parsed.junk[:1000].tolist()}
            junk = [
                row
                for row, cell in cells.items()
                if not (class_ends(cell) or plus_group(cell) or "/" in cell)
            ]
            if junk:
                fault = (
                    f"{quoted(cells[junk[0]], _MOST_LETTERS)} in row {table.row_numbers[junk[0]]} is not a "
                    "number"
                )
    if np.isfinite(values).any():
        ends = dict.fromkeys(f"{end:.6g}" for end in (np.nanmin(values), np.nanmax(values)))
        return " to ".join(ends) + ending, fault
    labels.sort(key=lambda label: (len(label), label) if column.is_numeric else (0, label))
    labels = [label[:_MOST_LETTERS] for label in labels]
    if len(labels) <= _MOST_LABELS:
        return ", ".join(labels) + ending, fault
    return f"{len(labels):,} labels, {labels[0]} to {labels[-1]}{ending}", fault


def _row(file: str, table: "InputTable", column: "Column") -> list[str]:
    assignments = [each for each in table.plan.assignments if each.label == column.label]
    assignments.sort(key=lambda each: each.role in SORTING_ROLES)
    first = assignments[0] if assignments else None
    values, fault = _values(table, column, first)
    notes = [f"guessed from {each.basis}" for each in assignments if each.evidence == GUESSED]
    if first and first.unit_is_assumed:
        notes.append(_ASSUMED)
    if column.ignored:
        notes.append("ignored")
    roles, unit = (
        ", ".join(each.role for each in assignments),
        first.unit.symbol if first and first.unit else "",
    )
    evidence = first.evidence if first else "unused"
    return [file, column.label, roles, unit, evidence, values, "; ".join(filter(None, [*notes, fault]))]


def _rows(table: "InputTable") -> Iterator[list[str]]:
    """Yield a row for each column of a table, and of each table that was joined to it."""
    yield from (_row(table.name, table, column) for column in table.columns if column.file is None)
    for other, keys in table.joins:
        merged = [column for column in table.columns if column.file is other]
        for column in other.columns:
            labels = (column.label, f"{column.label}_joined")
            if match := next((each for each in merged if each.label in labels), None):
                yield _row(other.name, table, match)
            elif any(column is key for _, key in keys):
                evidence = table.plan.by_role["on"][0].evidence if "on" in table.plan.by_role else KNOWN
                yield [other.name, column.label, "on", "", evidence, _values(other, column, None)[0], ""]
            else:
                yield [*_row(other.name, other, column)[:-1], f"{table.name} has the same column"]


def _is_about(doubt: Notice, file: str, header: str, files: Collection[str]) -> bool:
    """Return whether a doubt names a column in its first sentence, and so is not just listing it."""
    is_of_file = file in doubt.text or not any(other in doubt.text for other in files)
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
    text, names = plan_text(reading.command, tables, errors), listing(table.name for table in tables)

    def narrative() -> Narrative:
        verdict = (
            f"There would be {counted(len(errors), 'error')} and "
            f"{counted(len(doubts) - len(errors), 'warning')}."
        )
        return Narrative(
            "How the columns are read", [f"This is how {reading.command} reads {names}.", verdict], []
        )

    return Result(
        [columns_table(tables, doubts), Table("doubts", "Doubts", listed, shown=False)],
        narrative=narrative,
        saved={"": SavedSet("the plan", lambda _: text)},
    )
