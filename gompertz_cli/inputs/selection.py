"""The options --join, --ignore and --where, applied in that order to the tables of one analysis."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.conditions import rows_meeting, values_found
from gompertz_cli.inputs.joins import find_keys, joined
from gompertz_cli.inputs.read_options import Condition, RowSelection
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.table import Column, InputTable, Join
from gompertz_cli.results.notices import Notice, notify


@contextmanager
def _going_on_if_inspected(table: InputTable) -> Iterator[None]:
    """If the table is only inspected, skip a step that fails, so that its columns are still listed."""
    try:
        yield
    except InputError as error:
        settle(table, [Notice("error", error.message)])


def _kept_by_header(table: InputTable, where: Sequence[Condition]) -> Mask:
    """Return the rows that meet those conditions which name one of the table's own headers."""
    named = [
        (columns[0], condition)
        for condition in where
        if len(columns := table.with_header(condition.name)) == 1
    ]
    return np.all([np.ones(len(table), bool), *rows_meeting(table, named)], axis=0)


def _with_joins(
    tables: list[InputTable], selection: RowSelection, others: Sequence[InputTable]
) -> list[InputTable]:
    if selection.on and not others:
        raise InputError(f"{FLAG.on} names the key for {FLAG.join}, which was not given.")
    tables = list(tables)
    on = selection.on or [key for table in tables if table.saved for key in table.saved.stated.on]
    for other in others:
        at = next((at for at, table in enumerate(tables) if find_keys(table, other, on)), 0)
        table = tables[at]
        # Each of several joins takes the keys that it has.
        with _going_on_if_inspected(table):
            keys = find_keys(table, other, on) if len(others) > 1 else []
            keys = keys or find_keys(table, other, on, strict=True)
            wanted, offered = (_kept_by_header(side, selection.where) for side in (table, other))
            tables[at] = joined(table, other, keys, wanted, offered)
        if tables[at] is table:
            tables[at] = replace(table, joins=[*table.joins, Join(other, [])])
    return tables


def _owners(found: Sequence[Sequence[Column]], alike: bool) -> list[int]:
    """Pick an option's tables by its columns in each. If none has one, the first is left to say so."""
    owners = [at for at, columns in enumerate(found) if columns] or [0]
    return owners if alike else owners[:1]


def _ignoring(table: InputTable, header: str) -> InputTable:
    column = table.named(header, FLAG.ignore)
    for role, chosen in table.options.columns.items():
        if table.with_header(chosen) == [column]:
            raise InputError(
                f"{FLAG.ignore} and {FLAG.col} {role} both name {quoted(column.label)}. Keep one."
            )
    blank = replace(column, header="", unit_text="", ignored=True)
    return table.part(columns=[blank if other is column else other for other in table.columns])


def _filtered(table: InputTable, where: Sequence[Condition]) -> InputTable:
    keep = np.ones(len(table), bool)
    named = [(table.named(condition.name, FLAG.where, or_role=True), condition) for condition in where]
    for (column, condition), meeting in zip(named, rows_meeting(table, named), strict=True):
        if not (own := keep & meeting).any():
            among = (
                "The column" if keep.all() else "In the rows that the conditions before it keep, the column"
            )
            raise InputError(
                f"{FLAG.where}: no row of {table.name} has {quoted(condition)}. {among} "
                f"{quoted(column.label)} {values_found(column, keep, str(condition.values))}."
            )
        keep = own

    notify(
        f"{table.name}: kept {keep.sum():,} of {counted(len(table), 'row')}, where "
        f"{listing(map(quoted, where))}."
    )
    return replace(table.part(keep), selected_by=where)


def select(
    tables: list[InputTable], selection: RowSelection, others: Sequence[InputTable], alike: bool = False
) -> list[InputTable]:
    """Apply the selection to an analysis's tables, the main one first. `others` are the tables to join.

    Each option goes to the first table that has its column. If the tables are `alike`, as net trials and a
    catch are, --where and --ignore go to every one that has it.
    """
    tables = _with_joins(tables, selection, others)
    for name in min((table.split_names(selection.ignore) for table in tables), key=len):
        for at in _owners([table.with_header(name) for table in tables], alike):
            with _going_on_if_inspected(tables[at]):
                tables[at] = _ignoring(tables[at], name)
    for at, table in enumerate(tables):
        named = [column for role in table.options.columns for column in table.given_columns(role)]
        for header in table.saved.stated.ignore if table.saved else ():
            if header in table.by_label and table.by_label[header] not in named:
                tables[at] = _ignoring(tables[at], header)
    where: list[list[Condition]] = [[] for _ in tables]
    for condition in selection.where:
        for at in _owners([table.called(condition.name) for table in tables], alike):
            where[at].append(condition)
    for at in (at for at, conditions in enumerate(where) if conditions):
        with _going_on_if_inspected(tables[at]):
            tables[at] = _filtered(tables[at], where[at])
    return tables
