"""The options that shape a table: --join, --across, --derive, --ignore, --exclude and --where."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.agency_formats import described
from gompertz_cli.inputs.conditions import rows_meeting, values_found
from gompertz_cli.inputs.joins import find_keys, joined
from gompertz_cli.inputs.read_options import (
    Condition,
    Exclusion,
    ReadOptions,
    RowSelection,
    planned_exclusions,
)
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.table import Column, InputTable, Join
from gompertz_cli.results.notices import Notice, announce, held_back, notify, warn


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
    return replace(table.part(keep), selected_by=[*table.selected_by, *where])


def _in_long_form(tables: list[InputTable], selection: RowSelection) -> list[InputTable]:
    """Apply --across to the first table that has its columns, or else any plan's."""
    spans = [table.saved.stated.across if table.saved else {} for table in tables]
    if not (selection.across or any(spans)):
        return tables
    from gompertz_cli.inputs.across import has_span, in_rows

    for span in selection.across.values():
        owner = next((at for at, table in enumerate(tables) if has_span(table, span)), 0)
        spans[owner] = dict(selection.across)
    tables = list(tables)
    for at, table in enumerate(tables):
        headers = [*table.split_names(selection.ignore), *(table.saved.stated.ignore if table.saved else ())]
        ignored = [column for header in headers for column in table.with_header(header)]
        for role, span in spans[at].items():
            option = FLAG.across
            if table.saved and spans[at] != selection.across:
                option = table.saved.error(("across",), "across").message
            with _going_on_if_inspected(table):
                tables[at] = in_rows(table, role, span, ignored, option)
    return tables


def _with_derived(tables: list[InputTable], selection: RowSelection) -> list[InputTable]:
    """Add the columns of a plan, and then each of --derive to the first table that has its operands."""
    planned = [table.saved.stated.derive if table.saved else {} for table in tables]
    if not (selection.derive or any(planned)):
        return tables
    from gompertz_cli.inputs.expressions import ExpressionError, with_new_column

    tables = list(tables)
    for at, table in enumerate(tables):
        for name, expression in planned[at].items():
            option = f"{FLAG.derive} {name}"
            if table.saved and name not in selection.derive:
                option = table.saved.error(("derive", name), name).message
            with _going_on_if_inspected(table):
                tables[at] = with_new_column(tables[at], name, selection.derive.get(name, expression), option)
    for name, expression in selection.derive.items():
        if any(name in names for names in planned):
            continue
        with _going_on_if_inspected(tables[0]):
            errors = []
            for at, table in enumerate(tables):
                try:
                    tables[at] = with_new_column(table, name, expression, f"{FLAG.derive} {name}")
                    break
                except ExpressionError as error:
                    errors.append(error)
            else:
                raise max(errors, key=lambda error: error.position)
    return tables


def _with_ignored(tables: list[InputTable], selection: RowSelection, alike: bool) -> list[InputTable]:
    tables = list(tables)
    for name in min((table.split_names(selection.ignore) for table in tables), key=len):
        owners = _owners([table.with_header(name) for table in tables], alike)
        # --across replaces a column that has the name of one that it makes.
        for at in (at for at in owners if not (tables[at].across and name in (*tables[at].across, "count"))):
            with _going_on_if_inspected(tables[at]):
                tables[at] = _ignoring(tables[at], name)
    for at, table in enumerate(tables):
        named = [column for role in table.options.columns for column in table.given_columns(role)]
        for header in table.saved.stated.ignore if table.saved else ():
            if header in table.by_label and table.by_label[header] not in named:
                tables[at] = _ignoring(tables[at], header)
    return tables


def excluded_rows(table: InputTable, exclusion: Exclusion, meeting: Callable[[], Mask], noun: str) -> Mask:
    """Return the rows or tows that an exclusion drops, which `meeting` finds, and say how many they are."""
    with held_back() as notices:
        dropped = meeting()
    for notice in notices if exclusion.is_typed else ():
        announce(notice)
    if dropped.all():
        raise InputError(
            f"{table.name}: every {noun} has {quoted(exclusion, 200)}, and is excluded. Check that, and the "
            "table."
        )
    if dropped.any():
        notify(
            f"{table.name}: excluded {dropped.sum():,} of {counted(len(dropped), noun)}, where "
            f"{quoted(exclusion, 200)}."
        )
    elif exclusion.is_typed:
        warn(
            f"{FLAG.exclude}: no {noun} of {table.name} has {quoted(exclusion, 200)}, so it changes nothing."
        )
    return dropped


def _without(table: InputTable, exclusion: Exclusion) -> InputTable:
    named = [(table.named(each.name, each.flag, or_role=True), each) for each in exclusion.conditions]
    dropped = excluded_rows(table, exclusion, lambda: np.all(rows_meeting(table, named), axis=0), "row")
    opposites = [condition.opposite for condition in exclusion.conditions]
    return replace(table.part(~dropped), selected_by=[*table.selected_by, *opposites])


def select(
    tables: list[InputTable], options: ReadOptions, others: Sequence[InputTable], alike: bool
) -> list[InputTable]:
    """Apply the selection to an analysis's tables, the main one first. `others` are the tables to join.

    Each option goes to the first table that has its column. If the tables are `alike`, as net trials and a
    catch are, the conditions and --ignore go to every one that has it.
    """
    selection = options.selection
    tables = _with_joins(tables, selection, others)
    tables = _in_long_form(tables, selection)
    tables = _with_derived(tables, selection)
    tables = _with_ignored(tables, selection, alike)
    tables = described(tables, options)
    where: list[list[Condition]] = [[] for _ in tables]
    for condition in selection.where:
        for at in _owners([table.called(condition.name) for table in tables], alike):
            where[at].append(condition)
    exclusions = [
        [*table.exclusions, *(planned_exclusions(table.saved) if table.saved else ())] for table in tables
    ]
    for exclusion in selection.exclude:
        for at in _owners([table.called(exclusion.conditions[0].name) for table in tables], alike):
            exclusions[at].append(exclusion)
    for at, table in enumerate(tables):
        tables[at] = replace(table, exclusions=list(dict.fromkeys(exclusions[at])))
        with _going_on_if_inspected(table):
            for exclusion in () if selection.keeps_rows else tables[at].exclusions:
                tables[at] = _without(tables[at], exclusion)
            if where[at]:
                tables[at] = _filtered(tables[at], where[at])
    return tables
