"""Reading a ready-made projection matrix, with or without names on its rows and columns."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.formats.cells import is_missing, looks_numeric
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept, describe_unused
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

_ROUNDING = 0.01
_ZEROS = ("", ".", "-", "--", "–", "—")


def _entries(table: InputTable, column: Column, first_row: int) -> Floats:
    cells = column.cells.copy()
    cells[:first_row] = ""
    for row in range(first_row, len(cells)):
        if is_missing(cells[row]) and cells[row] not in _ZEROS:
            message = "the entry is missing. Write 0 if there is no such transition."
            raise InputError(f"{table.place(row, column)}: {message}")
    read = table.clean_numbers(Column(column.header, column.label, "", cells))
    # An entry that was worked out as 1 less the others can fall just below 0 when those were rounded.
    rounded = (read.values < 0) & (read.values >= -_ROUNDING)
    for row in np.flatnonzero(rounded).tolist():
        warn(
            f"{table.place(row, column)}: {cells[row]} is below 0 by no more than rounding, and is taken "
            "as 0."
        )
    for row in np.flatnonzero(read.values < -_ROUNDING)[:1]:
        raise InputError(
            f"{table.place(row, column)}: {cells[row]} is below 0. An entry is a chance of surviving or a "
            "number of offspring, so it is 0 or more."
        )
    return np.maximum(np.nan_to_num(read.values[first_row:]), 0)


def _holds_names(cells: list[str]) -> bool:
    return sum(not looks_numeric(cell) and not is_missing(cell) for cell in cells) > len(cells) / 2


def _has_row_of_names(columns: Sequence[Column]) -> bool:
    """Return whether stages that are named by number made a header which was read as a row of entries."""
    size = len(columns[0].cells)
    if size < 2 or any(column.header for column in columns):
        return False
    corner, *top = (str(column.cells[0]) for column in columns)
    return size == len(columns) + 1 or (not looks_numeric(corner) and top == columns[0].cells[1:].tolist())


def _has_column_of_names(across: list[str], down: list[str]) -> bool:
    """Return whether the first column names the stages, given the header `across` and its cells `down`."""
    corner_differs = words(across[0])[:1] != words(across[-1])[:1]
    has_corner = any(across) and (not across[0] or not _holds_names(across[1:]) or corner_differs)
    return _holds_names(down) or (has_corner and len(across) - 1 == len(down) == len(set(down)))


def _choose(draft: Draft) -> None:
    """Find the columns of entries, any column of names, and whether numbered stages make the first row."""
    columns = [column for column in draft.columns if not column.ignored]
    texts = [column for column in columns if _holds_names(column.cells.tolist())]
    columns = texts[:1] + [column for column in columns if column not in texts]
    if draft.is_pinned or not columns:
        return
    across = [column.header for column in columns]
    down = columns[0].cells.tolist()
    if _has_row_of_names(columns):
        draft.choose("first_row", "names")
        across = [str(column.cells[0]) for column in columns]
        del down[0]
    if _has_column_of_names(across, down):
        draft.take("stage", columns.pop(0), basis="the shape of the table")
    draft.take("entries", *columns)


def read_matrix(source: Source, options: ReadOptions) -> tuple[list[str], Floats]:
    """Return the names of the stages, and the matrix as the file has it. An empty cell is 0."""
    table = accept(read_table(source, (), options, also=["entries"]), _choose, describe=[describe_unused])
    columns = table.find_all("entries")
    first_row = int(table.plan.layout.get("first_row") == "names")
    size = len(table) - first_row
    across = [str(column.cells[0]) if first_row else column.header for column in columns]
    if len(columns) != size:
        raise InputError(
            f"{table.name} has {counted(size, 'row')} and {counted(len(columns), 'column')} of entries, but "
            f"a matrix has one of each for every stage. For a table of vital rates, leave out {FLAG.matrix}."
        )
    if size > limits.MATRIX_STAGES:
        raise InputError(f"{table.name} has {size:,} stages, and the limit is {limits.MATRIX_STAGES:,}.")
    stages = table.find("stage")
    names = stages.cells[first_row:].tolist() if stages else across
    names = [name or str(number) for number, name in enumerate(names, 1)]
    for row, name in enumerate(names):
        if name in names[:row] or name == "to_stage":
            where = table.place(row + first_row)
            raise InputError(f"{where}: the name {quoted(name)} is already in use. Rename the stage.")
    keys = [words(name) for name in names]
    column_keys = [words(name) for name in across]
    if keys != column_keys and len(set(keys)) == size and set(keys) == set(column_keys):
        notify(f"{table.name}: the columns are put in the order of the rows.")
        columns = [columns[column_keys.index(key)] for key in keys]
    return names, np.column_stack([_entries(table, column, first_row) for column in columns])
