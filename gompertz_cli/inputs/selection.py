"""The options that shape a table: --join, --across, --derive, --ignore, --exclude and --where."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.agency_formats import described
from gompertz_cli.inputs.column_signs import density_unit, ignoring, numbered_header, plain_values
from gompertz_cli.inputs.conditions import rows_meeting, values_found
from gompertz_cli.inputs.formats.cells import TEXT, missing_rows
from gompertz_cli.inputs.joins import find_keys, joined
from gompertz_cli.inputs.plan import UNUSED
from gompertz_cli.inputs.read_options import (
    Condition,
    Exclusion,
    ReadOptions,
    RowSelection,
    planned_exclusions,
)
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.roles import ROLES, header_units
from gompertz_cli.inputs.table import Column, InputTable, Join
from gompertz_cli.results.notices import Notice, announce, held_back, notify, warn

_CLASS = re.compile(
    r"(?P<before>\D*?)(?P<number>\d+(?:[.,]\d+)?(?: ?[-–] ?\d+(?:[.,]\d+)?)?\+?)(?P<after>\D*)"
)


@contextmanager
def _skipped_if_inspected(table: InputTable) -> Iterator[None]:
    """If the table is only inspected, skip a step that fails, so that its columns are still listed."""
    try:
        yield
    except InputError as error:
        settle(table, [Notice("error", error.message)])


def _kept_by_header(table: InputTable, where: Sequence[Condition]) -> Mask:
    """Return the rows that meet those conditions which name one of the table's own headers."""
    matches = ((table.with_header(condition.name), condition) for condition in where)
    named = [(columns[0], condition) for columns, condition in matches if len(columns) == 1]
    return np.all([np.ones(len(table), bool), *rows_meeting(table, named)], axis=0)


def _with_joins(
    tables: list[InputTable], selection: RowSelection, to_join: Sequence[InputTable]
) -> list[InputTable]:
    if selection.on and not to_join:
        raise InputError(f"{FLAG.on} names the key for {FLAG.join}, which was not given.")
    tables = list(tables)
    on = selection.on or [key for table in tables if table.saved for key in table.saved.stated.on]
    for joining in to_join:
        index = next((index for index, table in enumerate(tables) if find_keys(table, joining, on)), 0)
        table = tables[index]
        # Each of several joins takes the keys that it has.
        with _skipped_if_inspected(table):
            keys = find_keys(table, joining, on) if len(to_join) > 1 else []
            keys = keys or find_keys(table, joining, on, strict=True)
            wanted, offered = (_kept_by_header(side, selection.where) for side in (table, joining))
            tables[index] = joined(table, joining, keys, wanted, offered)
        if tables[index] is table:
            tables[index] = replace(table, joins=[*table.joins, Join(joining, [])])
    return tables


def _owners(columns_by_table: Sequence[Sequence[Column]], alike: bool) -> list[int]:
    """Return the indices of the tables that have an option's column, or else of the first, to report that."""
    owners = [index for index, columns in enumerate(columns_by_table) if columns] or [0]
    return owners if alike else owners[:1]


def _ignoring(table: InputTable, header: str) -> InputTable:
    column = table.named(header, FLAG.ignore)
    for role, chosen in table.options.columns.items():
        if table.with_header(chosen) == [column]:
            raise InputError(
                f"{FLAG.ignore} and {FLAG.col} {role} both name {quoted(column.label)}. Keep one."
            )
    blank = replace(column, header="", unit_text="", ignored=True)
    return table.part(columns=[blank if kept is column else kept for kept in table.columns])


def _filtered(table: InputTable, where: Sequence[Condition]) -> InputTable:
    keep = np.ones(len(table), bool)
    named = [(table.named(condition.name, FLAG.where, or_role=True), condition) for condition in where]
    for (column, condition), meeting in zip(named, rows_meeting(table, named), strict=True):
        if not (keep & meeting).any():
            among = (
                "The column" if keep.all() else "In the rows that the conditions before it keep, the column"
            )
            raise InputError(
                f"{FLAG.where}: no row of {table.name} has {quoted(condition)}. {among} "
                f"{quoted(column.label)} {values_found(column, keep, str(condition.values))}."
            )
        keep &= meeting
    notify(
        f"{table.name}: kept {keep.sum():,} of {counted(len(table), 'row')}, where "
        f"{listing(map(quoted, where))}."
    )
    return replace(table.part(keep), selected_by=[*table.selected_by, *where])


def _ends(table: InputTable, span: str) -> tuple[Column, Column] | None:
    """Return the first and last column of a span. A header may itself hold a colon."""
    for colon in re.finditer(":", span):
        firsts = table.with_header(span[: colon.start()])
        lasts = table.with_header(span[colon.end() :])
        if len(firsts) == len(lasts) == 1:
            return firsts[0], lasts[0]
    return None


def _spanned(table: InputTable, span: str, option: str) -> list[Column]:
    ends = _ends(table, span)
    if ends is None:
        if ":" in span:
            # This raises the error for whichever header is wrong.
            for header in span.split(":", 1):
                table.named(header, option)
        raise InputError(
            f"{option}: {quoted(span)} is not FIRST:LAST. Name the first and last column of counts."
        )
    first, last = sorted(map(table.columns.index, ends))
    return list(table.columns[first : last + 1])


def _class_of(table: InputTable, column: Column, role: str) -> tuple[str, str]:
    """Return the class that a header names, as `age3+` names 3+, and any unit that it states."""
    header = numbered_header(column) if role == "stage" else None
    if header:
        return header.number, ""
    if role not in ("age", "length", "year"):
        return column.label, ""
    parts = _CLASS.fullmatch(column.label[:200])
    if parts is None:
        raise table.column_error(
            column,
            f"it lies among the columns of {FLAG.across}, but its header names no {role}. Correct the "
            f"header or the span, or add {ignoring([column])}.",
        )
    # A letter before the number, as in Y1 or M2, may be a unit or a name, so it must be a word of its own.
    before = parts["before"] if len(parts["before"].strip(" _.")) > 1 else ""
    heading = f"{before} {parts['after']} {column.unit_text}"
    stated = header_units(heading, ROLES[role]) if role in ROLES else []
    plus = "+" if "plus" in parts["after"].lower() else ""
    return parts["number"] + plus, stated[0].symbol if stated else ""


def _stacked_counts(table: InputTable, columns: Sequence[Column]) -> Column:
    """Put the counts in one column. Empty cells are 0, unless other cells hold 0."""
    cells = np.stack([column.cells for column in columns], axis=1).ravel()
    headers = np.tile(np.array([column.label for column in columns], object), len(table))
    densities = {density_unit(column) for column in columns}
    if len(densities) > 1:
        raise InputError(
            f"{FLAG.across}: the columns of {table.name} differ in their units. Give them all the same unit."
        )
    density = densities.pop()
    unit_text = units.density_unit(*density).symbol if density else ""
    counts = Column("count", "count", unit_text, cells, earlier_role="count", stacked_from=headers)
    is_empty = missing_rows(cells)
    # In a sheet of inspections an empty cell is one that was not made, as after a tank has ended.
    are_inspections = "alive" in table.roles
    if is_empty.any() and not are_inspections and not (plain_values(counts) == 0).any():
        warn(
            f"{table.name}: no count is written as 0, so 0 is assumed for "
            f"{counted(is_empty.sum(), 'empty cell')}."
        )
        return replace(counts, cells=np.where(is_empty, "0", cells))
    return counts


def _stacked_classes(table: InputTable, columns: Sequence[Column], role: str, option: str) -> Column:
    """Return a column that gives each stacked count the class that its header names."""
    for column in columns:
        if not (column.is_numeric or missing_rows(column.cells).all()):
            problem = f"it lies among the columns of {FLAG.across}, but does not hold counts"
            raise table.column_error(column, f"{problem}. Correct the span, or add {ignoring([column])}.")
    names, stated_units = zip(*(_class_of(table, column, role) for column in columns), strict=True)
    if len(set(names)) < len(names) or len(set(stated_units) - {""}) > 1:
        raise InputError(
            f"{option}: the headers {listing((quoted(column.label) for column in columns), most=6)} do not "
            f"each name a different {role} in one unit. Correct the span."
        )
    return Column(
        role, role, max(stated_units), np.tile(np.array(names, TEXT), len(table)), earlier_role=role
    )


def _stacked(table: InputTable, role: str, span: str, ignored: Collection[Column], option: str) -> InputTable:
    """Return the table with a row for each of its rows and each column of the span."""
    columns = [column for column in _spanned(table, span, option) if column not in ignored]
    outside = [column for column in table.columns if column not in columns]
    if not columns:
        raise InputError(f"{option}: every column of {quoted(span)} is ignored. Keep some.")
    if len(table) * len(columns) * (len(outside) + 2) > limits.TABLE_CELLS:
        raise InputError(f"{option}: it would give over the limit of {limits.TABLE_CELLS:,} cells.")
    classes = _stacked_classes(table, columns, role, option)
    kept = []
    for column in outside:
        if column.label not in (role, "count"):
            kept.append(column)
        elif column not in ignored:
            raise table.column_error(
                column, f"{FLAG.across} makes a column of that name. Add {ignoring([column])}."
            )
    new = [classes, _stacked_counts(table, columns)]
    rows = np.repeat(np.arange(len(table)), len(columns))
    long = table.part(rows, kept) if kept else replace(table.part(rows), columns=[])
    if "tow" in table.roles and not any(map(long.candidates, ("haul", "station", "age", "length", "stage"))):
        # No column names the tows, so the number of each row in the file does.
        label = "row" if "row" not in long.by_label else "row_in_file"
        new.append(
            Column(label, label, "", long.row_numbers.astype(TEXT), earlier_role="tow", described_as=UNUSED)
        )
    ends = listing((quoted(column.label) for column in dict.fromkeys([columns[0], columns[-1]])), "to")
    notify(f"{table.name}: the counts in {ends} are put in a row for each {role}.")
    return replace(long, columns=[*long.columns, *new], across={role: span})


def _in_long_form(tables: list[InputTable], selection: RowSelection) -> list[InputTable]:
    """Apply --across to the first table that has its columns, and a saved plan's to any other table."""
    spans = [table.saved.stated.across if table.saved else {} for table in tables]
    for span in selection.across.values():
        owner = next((index for index, table in enumerate(tables) if _ends(table, span)), 0)
        spans[owner] = dict(selection.across)
    tables = list(tables)
    for index, table in enumerate(tables):
        for role, span in spans[index].items():
            headers = [
                *table.split_names(selection.ignore),
                *(table.saved.stated.ignore if table.saved else ()),
            ]
            ignored = [column for header in headers for column in table.with_header(header)]
            option = (
                table.saved.option("across")
                if table.saved and spans[index] != selection.across
                else FLAG.across
            )
            with _skipped_if_inspected(table):
                tables[index] = _stacked(table, role, span, ignored, option)
    return tables


def _with_derived(tables: list[InputTable], selection: RowSelection) -> list[InputTable]:
    """Add the columns of a plan, and then each of --derive to the first table that has its operands."""
    planned = [table.saved.stated.derive if table.saved else {} for table in tables]
    if not (selection.derive or any(planned)):
        return tables
    from gompertz_cli.inputs.expressions import ExpressionError, with_new_column

    tables = list(tables)
    for index, table in enumerate(tables):
        for name, expression in planned[index].items():
            option = f"{FLAG.derive} {name}"
            if table.saved and name not in selection.derive:
                option = table.saved.option("derive", name)
            with _skipped_if_inspected(table):
                tables[index] = with_new_column(
                    tables[index], name, selection.derive.get(name, expression), option
                )
    for name, expression in selection.derive.items():
        if any(name in names for names in planned):
            continue
        with _skipped_if_inspected(tables[0]):
            errors = []
            for index, table in enumerate(tables):
                try:
                    tables[index] = with_new_column(table, name, expression, f"{FLAG.derive} {name}")
                    break
                except ExpressionError as error:
                    errors.append(error)
            else:
                # The table in which the expression was read furthest is the one that was meant.
                raise max(errors, key=lambda error: error.position)
    return tables


def _with_ignored(tables: list[InputTable], selection: RowSelection, alike: bool) -> list[InputTable]:
    tables = list(tables)
    for name in min((table.split_names(selection.ignore) for table in tables), key=len):
        for index in _owners([table.with_header(name) for table in tables], alike):
            # --across has already replaced an ignored column that has the name of one that it makes.
            if not (tables[index].across and name in (*tables[index].across, "count")):
                with _skipped_if_inspected(tables[index]):
                    tables[index] = _ignoring(tables[index], name)
    for index, table in enumerate(tables):
        named = table.named_by_col()
        for header in table.saved.stated.ignore if table.saved else ():
            if header in table.by_label and table.by_label[header] not in named:
                tables[index] = _ignoring(tables[index], header)
    return tables


def excluded_rows(table: InputTable, exclusion: Exclusion, meeting: Callable[[], Mask], noun: str) -> Mask:
    """Return the rows or tows that an exclusion drops, which `meeting` finds, and say how many they are."""
    with held_back() as notices:
        dropped = meeting()
    if exclusion.is_typed:
        for notice in notices:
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
    named = [
        (table.named(condition.name, condition.flag, or_role=True), condition)
        for condition in exclusion.conditions
    ]
    dropped = excluded_rows(table, exclusion, lambda: np.all(rows_meeting(table, named), axis=0), "row")
    opposites = [condition.opposite for condition in exclusion.conditions]
    return replace(table.part(~dropped), selected_by=[*table.selected_by, *opposites])


def select(
    tables: list[InputTable], options: ReadOptions, to_join: Sequence[InputTable], alike: bool
) -> list[InputTable]:
    """Apply the selection to an analysis's tables, the main one first. `to_join` are those of --join.

    Each option goes to the first table that has its column. If the tables are `alike`, as net trials and a
    catch are, the conditions and --ignore go to every one that has it.
    """
    selection = options.selection
    tables = _with_joins(tables, selection, to_join)
    tables = _in_long_form(tables, selection)
    tables = _with_derived(tables, selection)
    tables = _with_ignored(tables, selection, alike)
    tables = described(tables, options)
    where: list[list[Condition]] = [[] for _ in tables]
    for condition in selection.where:
        for index in _owners([table.called(condition.name) for table in tables], alike):
            where[index].append(condition)
    exclusions = [
        [*table.exclusions, *(planned_exclusions(table.saved) if table.saved else ())] for table in tables
    ]
    for exclusion in selection.exclude:
        for index in _owners([table.called(exclusion.conditions[0].name) for table in tables], alike):
            exclusions[index].append(exclusion)
    for index, table in enumerate(tables):
        tables[index] = replace(table, exclusions=list(dict.fromkeys(exclusions[index])))
        with _skipped_if_inspected(table):
            if not selection.keeps_rows:
                for exclusion in tables[index].exclusions:
                    tables[index] = _without(tables[index], exclusion)
            if where[index]:
                tables[index] = _filtered(tables[index], where[index])
    return tables
