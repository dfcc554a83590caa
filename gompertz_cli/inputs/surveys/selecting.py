"""--where and --by on a survey, where a column may describe whole tows or only their catches."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.checks import refuse_rows
from gompertz_cli.inputs.conditions import rows_meeting, values_found
from gompertz_cli.inputs.date_columns import joined_date
from gompertz_cli.inputs.groups import group_rows
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.surveys.catch_rows import class_role
from gompertz_cli.inputs.surveys.survey import Survey
from gompertz_cli.inputs.surveys.survey_roles import TOW_ROLES, density_unit
from gompertz_cli.inputs.surveys.tows import (
    Tows,
    combinations,
    date_columns,
    is_tow_label,
)
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.inputs.unused_columns import (
    names_taxa,
    refuse_mixture,
    varies_within,
)
from gompertz_cli.results.notices import warn


def class_columns(table: InputTable) -> list[Column]:
    """Return the columns of length, stage or age. One called time or day is not among them."""
    roles = ["length", "stage", "age_from", "age_to", *["age"] * (class_role(table) == "age")]
    return [column for role in roles for column in table.candidates(role)]


def locate_column(tows: Tows, name: str, flag: str) -> tuple[InputTable, Column, bool]:
    """Return the table and the column that an option names, and whether that describes whole tows."""
    table = next((one for one in tows.tables if one.with_header(name)), None)
    table = table or next((one for one in tows.tables if one.called(name)), tows.catch)
    dated = (
        date_columns(table) or [*filter(None, [joined_date(table.part())])]
        if name.strip().lower() == "date"
        else []
    )
    column = dated[0] if dated and not table.called(name) else table.named(name, flag, or_role=True)
    table.consulted.add(column.label)
    if table is not tows.catch:
        return table, column, True
    of_catch = [*class_columns(table), *table.candidates("count"), *table.candidates("total")]
    if (
        names_taxa(column)
        or column in of_catch
        or density_unit(column)
        or varies_within(column, tows.of_row + 1)
    ):
        return table, column, False
    is_known = is_tow_label(table, column) or any(column in table.candidates(role.name) for role in TOW_ROLES)
    if tows.table is None or len(np.unique(tows.of_row[tows.of_row >= 0])) == len(tows):
        return table, column, is_known or tows.table is None
    if is_known:
        raise InputError(
            f"{flag}: {quoted(column.label)} describes tows, but only {table.name} has it, so the empty "
            f"tows have no value. Add the column to {tows.table.name}."
        )
    return table, column, False


def selected_rows(tows: Tows, reading: ReadOptions) -> tuple[Mask, Mask]:
    """Apply --where. Return the catch rows of the right kind, and those among them of the right classes."""
    kind, classes = np.ones((2, len(tows.catch)), bool)
    strays = tows.of_row < 0
    for condition in reading.selection.where:
        table, column, of_tows = locate_column(tows, condition.name, "--where")
        if not (rows := rows_meeting(table, column, condition)).any():
            found = values_found(column, np.ones(len(table), bool), str(condition.values))
            raise InputError(
                f"--where: no row of {table.name} has {quoted(condition)}. The column "
                f"{quoted(column.label)} {found}."
            )
        if of_tows:
            tows.kept &= np.bincount(tows.rows_of(table) + 1, rows, len(tows) + 1)[1:] > 0
            strays &= rows if table is tows.catch else True
        elif column in class_columns(table):
            classes &= rows
            table.selected_by = [*table.selected_by, condition]
        else:
            kind &= rows
            table.selected_by = [*table.selected_by, condition]
    if tows.table:
        keys = [one for one in tows.catch.columns if one.label in tows.catch.consulted]
        advice = f"the tow {{}} is not in {tows.table.name}. Add it there, or correct its name."
        refuse_rows(
            tows.catch,
            next(iter(tows.catch.candidates("haul") + keys), None),
            strays & kind,
            advice,
            quote=True,
        )
    if not tows.kept.any():
        raise InputError(f"--where: no tow has {listing(map(quoted, reading.selection.where))}.")
    kind &= (tows.of_row >= 0) & tows.kept[tows.of_row]
    tows.of_row = np.maximum(tows.of_row, 0)
    return kind, kind & classes


def refuse_mixtures(table: InputTable, rows: Mask, grouped: Sequence[Column]) -> None:
    """Stop if the rows to be added up are of several taxa, or of several groups of an earlier result."""
    kinds = [one for one in table.columns if names_taxa(one) or one.label == "group"]
    if any(one.ignored for one in kinds) or not rows.any():
        return
    group = combinations([one.cells[rows] for one in grouped], int(rows.sum()))
    for column in (one.take(lambda cells: cells[rows]) for one in kinds):
        if varies_within(column, group):
            part = table.part(columns=[column])
            refuse_mixture(part, column, "several taxa" if names_taxa(column) else "several groups")


def split_into_groups(
    tows: Tows, survey: Survey, rows: Mask, located: Sequence[tuple[InputTable, Column, bool]]
) -> dict[str, Survey]:
    """Split the survey. A column of the tows shares them out, but each taxon or the like has them all."""
    of_tows = [
        Column(column.header, column.label, "", tows.texts(table, column))
        for table, column, whole in located
        if whole
    ]
    of_rows = [column for _, column, whole in located if not whole]
    tow_groups, row_groups = {"": np.flatnonzero(tows.kept)}, {"": np.flatnonzero(rows)}
    if of_tows:
        tow_groups, unlabelled = group_rows(tows.tables[0], of_tows, tows.kept)
        if (unlabelled := unlabelled & tows.kept).any():
            warn(
                f"--by: {counted(unlabelled.sum(), 'tow')} with no label "
                f"{'is' if unlabelled.sum() == 1 else 'are'} left out."
            )
    if of_rows:
        row_groups, unlabelled = group_rows(tows.catch, of_rows, rows)
        if (unlabelled := unlabelled & rows & (survey.rows[survey.unit] > 0)).any():
            warn(
                f"{tows.catch.place(int(unlabelled.argmax()))}: {counted(unlabelled.sum(), 'row')} with "
                "no label for --by left out."
            )
    if not (tow_groups and row_groups):
        raise InputError("--by: no row has a value in those columns. Fill them in.")
    if len(tow_groups) * len(row_groups) > limits.GROUPS:
        raise InputError(
            f"--by gives {len(tow_groups) * len(row_groups):,} groups, and the limit is {limits.GROUPS:,}."
        )
    check_grid(len(row_groups) * tows.kept.sum(), "The tows of all the groups")
    found = {}
    for tow_label, places in tow_groups.items():
        own = np.isin(np.arange(len(tows)), places)
        for row_label, chosen in row_groups.items():
            labels = (tow_label, row_label)[:: 1 if not located or located[0][2] else -1]
            found[", ".join(filter(None, labels))] = survey.part(own, chosen)
    return found
