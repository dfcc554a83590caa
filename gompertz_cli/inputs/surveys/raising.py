"""Raising a tow's counts to its whole catch, for the fraction sorted and for any measured subsample."""

from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.catches.counts import choose_sorting, row_fractions
from gompertz_cli.inputs.checks import IMPOSSIBLE, NOT_A_NUMBER, check_column, refuse_rows
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values
from gompertz_cli.inputs.formats.cells import first_by_group
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.surveys.catch_rows import Counts, class_role
from gompertz_cli.inputs.surveys.tows import Tows
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import SHARE
from gompertz_cli.inputs.value_checks.agreement import ROUNDING, follows_agency, larger_totals
from gompertz_cli.results.notices import notify, warn


def is_whole_catch(table: InputTable) -> bool:
    """Return whether the counts already stand for the whole tow, as densities and raised numbers do."""
    sorting = {column.label for role in ("fraction", "raising") for column in table.candidates(role)}
    return bool(table.unit("count").symbol) or any(
        mentions(column, "raised") or not sorting.isdisjoint(column.operands)
        for column in table.find_all("count")
    )


def choose_raising(draft: Draft) -> None:
    """Find how much was sorted. A header may say fraction of its inverse, or percent of a fraction."""
    columns = draft.candidates("fraction")
    if len(columns) == 1 and not (draft.is_pinned or draft.table.given_unit("fraction")):
        column, values = columns[0], plain_values(columns[0])
        values = values[np.isfinite(values)]
        if mentions(column, "percent pct") or "%" in column.label:
            if not (values > 1).any() and "%" not in "".join(column.cells[:1000].tolist()):
                warn(
                    f"{draft.name}: no value of {quoted(column.label)} is above 1, so they are read as "
                    "fractions."
                )
                draft.state_unit("fraction", column, SHARE["fraction"])
        elif (
            mentions(column, "aliquot split")
            and values.min(initial=1) >= 1
            and values.max(initial=1) > 1
            and not draft.candidates("raising")
        ):
            draft.give("fraction", [])
            draft.take("raising", column, basis="values above 1")
            # A plankton splitter halves a sample, so powers of 2 bear the guess out.
            if np.any(np.log2(values) % 1):
                warn(
                    f"{draft.name}: {quoted(column.label)} is guessed to be a raising factor, which "
                    f"multiplies the counts. If it is, add {column.as_role('raising')}. If not, add "
                    f"{ignoring([column])}."
                )
            return
    choose_sorting(draft)


class Sorting(NamedTuple):
    """The fraction that was sorted for each row, and a `column` that gave it.

    `total` says whether a tow's total is as "counted" or already "raised", if that is known.
    """

    shares: Floats
    column: Column | None
    total: str | None


def read_sorting(tows: Tows, catch: Indices, among: Mask) -> Sorting:
    """Read how much was sorted, from either table."""
    shares, used, total = [], None, tows.catch.plan.layout.get("total")
    for table in () if is_whole_catch(tows.catch) else tows.tables:
        is_catch = table is tows.catch
        rows = among if is_catch else tows.kept
        if column := table.find("fraction") or table.find("raising"):
            found = row_fractions(table, catch if is_catch else np.arange(len(tows)), rows)
            assert found is not None
            shares.append(found if is_catch else found[tows.of_row])
            used = column
    if len(shares) == 2 and np.allclose(shares[0][among], shares[1][among], rtol=ROUNDING):
        return Sorting(shares[1], used, total)
    if len(shares) == 2:
        warn(
            "Both tables say how much was sorted, and the counts are raised by both. To use one, "
            f"{FLAG.ignore} the other."
        )
    return Sorting(np.prod([np.ones(len(catch)), *shares], axis=0), used, total)


@nan_if_undefined
def _whole_catches(
    tows: Tows, catch: Indices, counts: Counts, how_sorted: Sorting, among: Mask, haul_factor: Floats
) -> Floats:
    """Return each catch's whole number from its total, which may or may not allow for the sorting already."""
    table, column, size = tows.catch, counts.total, catch.max() + 1
    assert column
    shares, sorting, stated = how_sorted
    raised = counts.values / shares
    found = check_column(table, column, table.roles["total"], sign="non-negative", among=among, codes=False)
    found.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
    total = first_by_group(found.values, catch, np.isfinite(found.values) & among, size)[0]
    as_counted, as_raised = (
        np.bincount(catch, np.nan_to_num(numbers) * among, size) for numbers in (counts.values, raised)
    )
    advice = (
        "the total is {}, but the rows of this catch add up to more. Correct it, or add "
        f"{ignoring([column])}."
    )
    refuse_rows(table, column, among & (as_counted > total * (1 + ROUNDING))[catch], advice)
    gain = np.where(as_counted > 0, as_raised / as_counted, first_by_group(1 / shares, catch, among, size)[0])
    split = (gain > 1 + ROUNDING) & (total > 0)
    if stated == "raised":
        gain = np.ones(size)
    elif sorting and split.any() and not stated:
        effort = first_by_group(haul_factor, catch, among, size)[0]
        plain, twice = (
            follows_agency(table, catch, numbers * effort, among) for numbers in (total, total * gain)
        )
        chosen = any(holder.is_given(role) for holder in tows.tables for role in ("fraction", "raising"))
        if (plain and not twice) or np.allclose(total[split], as_raised[split], rtol=ROUNDING):
            notify(
                f"{table.name}: {quoted(column.label)} already allows for {quoted(sorting.label)}, and is "
                "not raised again."
            )
            gain = np.ones(size)
        elif not (chosen or (twice and not plain) or (total[split] < as_raised[split]).any()):
            is_factor = any(holder.assigned.get("raising") for holder in tows.tables)
            doubt = (
                f"{table.name}: {quoted(column.label)} may already allow for {quoted(sorting.label)}. If "
                f"it does, add {ignoring([sorting])}. If it does not, add "
                f"{sorting.as_role('raising' if is_factor else 'fraction')}."
            )
            if is_factor:
                raise InputError(doubt)
            warn(f"{doubt} It is raised.")
    return np.where(np.isnan(total), as_raised, total * gain)


@nan_if_undefined
def whole_numbers(
    tows: Tows, catch: Indices, counts: Counts, measured: Mask, among: Mask, sorting: Sorting, effort: Floats
) -> tuple[Floats, Mask]:
    """Return the number that each row stands for in its whole tow, and whether that has a class.

    `effort` is each row's haul factor. Those that were counted but not measured are shared out among the
    measured classes of their catch. If it has none, they stay on its first row.
    """
    values, size, table = counts.values, catch.max() + 1, tows.catch
    raised = values / sorting.shares
    whole = np.bincount(catch, np.nan_to_num(raised) * among, size).astype(float)
    if counts.total:
        whole = _whole_catches(tows, catch, counts, sorting, among, effort)
    for column in () if counts.total or counts.unit else larger_totals(table, catch, values, among):
        if not mentions(column, "raised") and class_role(table):
            warn(
                f"{table.name}: {quoted(column.label)} is more than its tow's classes add up to. If only "
                f"some were measured or staged, add {column.as_role('total')}. If not, add "
                f"{ignoring([column])}."
            )
    of_measured = np.bincount(catch, np.nan_to_num(raised) * (among & measured), size)
    numbers = np.where(measured, raised * np.where(of_measured > 0, whole / of_measured, 1)[catch], 0)
    numbers[np.isnan(raised) & (whole == 0)[catch]] = np.nan
    rows = np.flatnonzero(among & (of_measured == 0)[catch] & (whole > 0)[catch])
    rows = rows[np.argsort(measured[rows], kind="stable")]
    first = rows[np.unique(catch[rows], return_index=True)[1]]
    numbers[first] = whole[catch[first]]
    return numbers, measured & ~np.isin(np.arange(len(values)), first)
