"""--where and --by on a survey, where a column may describe whole tows or only their catches."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Indices, Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.catch_roles import TOW_ROLES
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.column_checks import mixture
from gompertz_cli.inputs.column_signs import density_unit, taxon_columns, varies_within
from gompertz_cli.inputs.conditions import rows_meeting, values_found
from gompertz_cli.inputs.date_columns import date_column
from gompertz_cli.inputs.formats.cells import combinations, numbered
from gompertz_cli.inputs.groups import group_rows
from gompertz_cli.inputs.read_options import Condition, Exclusion
from gompertz_cli.inputs.selection import excluded_rows
from gompertz_cli.inputs.surveys.catch_rows import CatchRows, class_columns
from gompertz_cli.inputs.surveys.tows import Tows, check_names, is_tow_label, shared_names, without_tows
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.notices import Notice, notify, warn


class Located(NamedTuple):
    """A column that an option names, and its table. It describes whole tows, or else only their catches."""

    table: InputTable
    column: Column
    of_tows: bool


def table_with(tables: Sequence[InputTable], name: str) -> InputTable:
    """Return the first table that has a column of this header, or else of this role, or else the last."""
    by_header = [table for table in tables if table.with_header(name)]
    return next((table for table in by_header or tables if table.called(name)), tables[-1])


def _describes_tows(tows: Tows, column: Column, flag: str) -> bool:
    """Return whether a column of the catches describes whole tows."""
    table = tows.catch
    counts = table.candidates("count") + table.candidates("total")
    of_catch = [*taxon_columns(table), *class_columns(table), *counts]
    is_of_catch = column in of_catch or column.described_as == "taxon" or density_unit(column)
    if is_of_catch or varies_within(column, tows.of_row + 1):
        return False
    if tows.table is None:
        return True
    is_known = is_tow_label(table, column) or any(column in table.candidates(role.name) for role in TOW_ROLES)
    if is_known and not tows.having().all():
        raise InputError(
            f"{flag}: {quoted(column.label)} describes tows, but only {table.name} has it, so the empty "
            f"tows have no value. Add the column to {tows.table.name}."
        )
    return is_known


def locate_column(tows: Tows, name: str, flag: str) -> Located:
    """Find the column that an option names, in either table."""
    table = table_with(tows.tables, name)
    column = None
    if name.strip().lower() == "date" and not table.called(name):
        table = next((dated for dated in tows.tables if date_column(dated)), table)
        column = date_column(table)
    column = column or table.named(name, flag, or_role=True)
    return Located(table, column, table is not tows.catch or _describes_tows(tows, column, flag))


def _meeting(tows: Tows, where: Sequence[Condition]) -> Iterator[tuple[Located, Condition, Mask]]:
    """Yield each condition with its column and the rows that meet it. Those of the tows' table come first."""
    located = [(locate_column(tows, condition.name, FLAG.where), condition) for condition in where]
    among: Mask | bool = True
    for table in tows.tables:
        of_table = [(subject, condition) for subject, condition in located if subject.table is table]
        masks = rows_meeting(table, [(subject.column, condition) for subject, condition in of_table], among)
        for (subject, condition), rows in zip(of_table, masks, strict=True):
            if not rows.any():
                holds = values_found(subject.column, np.ones(len(table), bool), str(condition.values))
                raise InputError(
                    f"{FLAG.where}: no row of {table.name} has {quoted(condition)}. The column "
                    f"{quoted(subject.column.label)} {holds}."
                )
            yield subject, condition, rows
        if masks and table is tows.table:
            among = np.all(masks, axis=0)[tows.of_row]


def _refuse_strays(tows: Tows, strays: Mask, is_selected: bool) -> None:
    """Stop at a catch whose tow is not listed. If --where picks among the listed tows, it may not matter."""
    assert tows.table
    key = shared_names(tows.catch)[0]
    if is_selected and strays.any():
        names = listing(map(quoted, numbered(key.cells[strays])[0]), most=5)
        warn(
            f"{tows.catch.place(int(strays.argmax()), key)}: {tows.table.name} has no tow {names}, so "
            f"{FLAG.where} cannot be applied to it and its catch is left out. To keep the tow, add it to "
            "that table."
        )
    else:
        advice = f"the tow {{}} is not in {tows.table.name}. Add it there, or correct its name."
        refuse_rows(tows.catch, key, strays, advice, quote=True)


def _meeting_all(tows: Tows, exclusion: Exclusion, of_tows: bool) -> Mask:
    """Return the tows, or else the catch rows, that meet all the conditions of an exclusion."""
    meeting = []
    for condition in exclusion.conditions:
        table, column, _ = locate_column(tows, condition.name, condition.flag)
        (rows,) = rows_meeting(table, [(column, condition)])
        if of_tows:
            rows = tows.having(rows, table)
        elif table is not tows.catch:
            rows = rows[tows.of_row] & (tows.of_row >= 0)
        meeting.append(rows)
    return np.all(meeting, axis=0)


def _excluded(tows: Tows) -> tuple[Mask, Mask, Mask]:
    """Return the tows that are excluded, and the catch rows that are excluded by kind and by class."""
    excluded_tows = np.zeros(len(tows), bool)
    by_kind, by_class = np.zeros((2, len(tows.catch)), bool)
    for exclusion in dict.fromkeys(exclusion for table in tows.tables for exclusion in table.exclusions):
        subjects = [locate_column(tows, condition.name, condition.flag) for condition in exclusion.conditions]
        of_tows = all(subject.of_tows for subject in subjects)
        meeting = partial(_meeting_all, tows, exclusion, of_tows)
        if of_tows:
            excluded_tows |= excluded_rows(tows.tables[0], exclusion, meeting, "tow")
        elif any(subject.column in class_columns(tows.catch) for subject in subjects):
            by_class |= excluded_rows(tows.catch, exclusion, meeting, "row")
        else:
            by_kind |= excluded_rows(tows.catch, exclusion, meeting, "row")
    return excluded_tows, by_kind, by_class


def selected_rows(tows: Tows, where: Sequence[Condition]) -> tuple[Tows, Mask, Mask]:
    """Apply --exclude and --where.

    Return the tows, and the `kept` and the `chosen` rows as `CatchRows` defines them.
    """
    excluded_tows, excluded_kinds, excluded_classes = _excluded(tows)
    tows = without_tows(tows, excluded_tows)
    kind, classes = ~excluded_kinds, ~excluded_classes
    kept = tows.kept
    strays = tows.of_row < 0
    picks_listed = False
    of_catches = [
        exclusion.conditions[0].opposite
        for exclusion in tows.catch.exclusions
        if len(exclusion.conditions) == 1
    ]
    for (table, column, of_tows), condition, rows in _meeting(tows, where):
        if of_tows:
            kept = kept & tows.having(rows, table)
            if table is tows.catch:
                strays &= rows
            else:
                picks_listed = True
        else:
            of_catches.append(condition)
            if column in class_columns(table):
                classes &= rows
            else:
                kind &= rows
    if tows.table:
        _refuse_strays(tows, strays & kind, picks_listed)
    if not kept.any():
        if not where:
            raise InputError(f"{FLAG.exclude}: no tow is left. Check the conditions.")
        raise InputError(f"{FLAG.where}: no tow has {listing(map(quoted, where))}.")
    if removed := int(np.sum(tows.kept & ~kept)):
        notify(
            f"{FLAG.where} removes {removed:,} of {counted(len(tows), 'tow')}, by a condition on the "
            "tow itself."
        )
    kind &= (tows.of_row >= 0) & kept[tows.of_row]
    catch = replace(tows.catch, selected_by=[*tows.catch.selected_by, *of_catches])
    tows = replace(tows, catch=catch, of_row=np.maximum(tows.of_row, 0), kept=kept)
    check_names(tows, excluded_tows)
    return tows, kind, kind & classes


def check_mixtures(table: InputTable, rows: Mask, grouped: Sequence[Column]) -> Iterator[Notice]:
    """Stop if the rows to be added up are of several taxa, or of several groups of an earlier result."""
    kinds = table.find_all("taxon")
    if any(column.ignored for column in kinds) or not rows.any():
        return
    group = combinations([column.cells[rows] for column in grouped], int(rows.sum()))
    for column in kinds:
        kept = column.take(lambda cells: cells[rows])
        if varies_within(kept, group):
            yield mixture(table, kept, "several taxa" if column in taxon_columns(table) else "several groups")
            return


def _tow_groups(tows: Tows, by: Sequence[Located]) -> dict[str, Indices]:
    """Return the tows of each group, by those columns of --by that describe tows."""
    columns = [
        Column(column.header, column.label, "", tows.texts(table, column))
        for table, column, of_tows in by
        if of_tows
    ]
    if not columns:
        return {"": np.flatnonzero(tows.kept)}
    groups, unlabelled = group_rows(tows.tables[0], columns, tows.kept)
    if lost := int(np.sum(unlabelled & tows.kept)):
        warn(f"{FLAG.by}: {counted(lost, 'tow')} with no label {'is' if lost == 1 else 'are'} left out.")
    return groups


def split_into_groups(survey: Catch, rows: CatchRows, by: Sequence[Located]) -> dict[str, Catch]:
    """Split the survey. A column of the tows shares them out, but each taxon or the like has them all."""
    tows = rows.tows
    tow_groups = _tow_groups(tows, by)
    row_groups = {"": np.flatnonzero(rows.chosen)}
    of_rows = [subject.column for subject in by if not subject.of_tows]
    if of_rows:
        row_groups, unlabelled = group_rows(tows.catch, of_rows, rows.chosen)
        lost = unlabelled & rows.chosen & (survey.rows[survey.unit] > 0)
        if lost.any():
            warn(
                f"{tows.catch.place(int(lost.argmax()))}: {counted(lost.sum(), 'row')} with no label for "
                f"{FLAG.by} left out."
            )
    if not (tow_groups and row_groups):
        raise InputError(f"{FLAG.by}: no row has a value in those columns. Fill them in.")
    if len(tow_groups) * len(row_groups) > limits.GROUPS:
        raise InputError(
            f"{FLAG.by} gives {len(tow_groups) * len(row_groups):,} groups, and the limit is "
            f"{limits.GROUPS:,}."
        )
    check_grid(len(row_groups) * tows.kept.sum(), "The tows of all the groups")
    kinds = [column for column in of_rows if column not in class_columns(tows.catch)]
    groups = {}
    for tow_label, places in tow_groups.items():
        in_group = np.isin(np.arange(len(tows)), places)
        for row_label, members in row_groups.items():
            labels = (tow_label, row_label) if by and by[0].of_tows else (row_label, tow_label)
            kind = {column.label: str(column.cells[members[0]]) for column in kinds}
            groups[", ".join(filter(None, labels))] = replace(
                survey.part(in_group, members), kind=kind, tow_group=tow_label, row_group=row_label
            )
    return groups
