"""Raising a tow's counts to its whole catch, for the fraction sorted and for any measured subsample."""

from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.catches.counts import choose_sorting, row_fractions
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values
from gompertz_cli.inputs.formats.cells import first_by_group
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.surveys.catch_rows import CatchRows
from gompertz_cli.inputs.surveys.effort import Effort
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import SHARE, parse_density
from gompertz_cli.inputs.value_checks.agreement import (
    ROUNDING,
    includes_sorting,
    larger_totals,
    matches_file_density,
)
from gompertz_cli.inputs.value_checks.repeats import first_per_key
from gompertz_cli.results.notices import notify, warn

_ROLES = ("fraction", "raising")


def count_density(table: InputTable) -> tuple[int, float] | None:
    """Return the dimension and the size of the counts' unit, if they are densities."""
    return parse_density(table.unit("count").symbol)


def is_whole_catch(table: InputTable) -> bool:
    """Return whether the counts already stand for the whole tow, as densities and raised numbers do."""
    sorting = {column.label for role in _ROLES for column in table.candidates(role)}
    return bool(table.unit("count").symbol) or any(
        mentions(column, "raised") or not sorting.isdisjoint(column.operands)
        for column in table.find_all("count")
    )


def choose_raising(draft: Draft) -> None:
    """Find how much was sorted. An aliquot may hold raising factors, and a percentage may hold shares."""
    columns = draft.candidates("fraction")
    if len(columns) == 1 and not (draft.is_pinned or draft.table.given_unit("fraction")):
        column = columns[0]
        values = plain_values(column)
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


def read_sorting(rows: CatchRows) -> Sorting:
    """Read how much was sorted, from either table."""
    tows = rows.tows
    shares, column = [], None
    for table in () if is_whole_catch(rows.table) else tows.tables:
        if table is rows.table:
            fractions = row_fractions(table, rows.catch, rows.kept)
        else:
            fractions = row_fractions(table, np.arange(len(tows)), tows.kept)
        if fractions is not None:
            shares.append(fractions if table is rows.table else fractions[tows.of_row])
            column = table.find("fraction") or table.find("raising")
    if len(shares) == 2 and np.allclose(shares[0][rows.kept], shares[1][rows.kept], rtol=ROUNDING):
        del shares[0]
    elif len(shares) == 2:
        warn(
            "Both tables say how much was sorted, and the counts are raised by both. To use only one of the "
            f"two columns, give the other to {FLAG.ignore}."
        )
    product = np.prod([np.ones(len(rows.table)), *shares], axis=0)
    return Sorting(product, column, rows.table.plan.layout.get("total"))


def raised_once(rows: CatchRows, effort: Effort, sorting: Sorting) -> tuple[Effort, Sorting]:
    """Take the raising out of a haul factor that includes it, so that every density gets it once."""
    if sorting.column is None or effort.haul_factor is None or effort.depth_m is not None:
        return effort, sorting
    share = first_by_group(sorting.shares, rows.tows.of_row, rows.kept, len(rows.tows), 1.0)[0]
    if not includes_sorting(rows.tows, effort, share):
        return effort, sorting
    notify(
        f"The haul factor already allows for {quoted(sorting.column.label)}, so that column is applied only "
        "once."
    )
    return effort._replace(haul_factor=effort.haul_factor * share), sorting._replace(total="counted")


def _doubt_raised_total(rows: CatchRows, sorting: Column) -> None:
    """Say that the totals may be raised already. Beside a raising factor, that is likely enough to stop."""
    is_factor = rows.tows.table_of("raising") is not None
    doubt = (
        f"{rows.table.name}: {quoted(rows.table.require('total').label)} may already allow for "
        f"{quoted(sorting.label)}. If it does, add {ignoring([sorting])}. If it does not, add "
        f"{sorting.as_role('raising' if is_factor else 'fraction')}."
    )
    if is_factor:
        raise InputError(doubt)
    warn(f"{doubt} In this run the total is raised.")


def _whole_catches(rows: CatchRows, counts: Floats, sorting: Sorting, haul_factor: Floats) -> Floats:
    """Return each catch's whole number from its total, which may or may not allow for the sorting already."""
    table = rows.table
    column = table.require("total")
    values = amounts(table, "total", "total", False, among=rows.kept)
    total = rows.firsts(values, np.isfinite(values))
    as_counted, as_raised = rows.sums(counts), rows.sums(counts / sorting.shares)
    advice = (
        "the total is {}, but the rows of this catch add up to more. Correct it, or add "
        f"{ignoring([column])}."
    )
    refuse_rows(table, column, rows.kept & (as_counted > total * (1 + ROUNDING))[rows.catch], advice)
    raising = np.where(as_counted > 0, as_raised / as_counted, rows.firsts(1 / sorting.shares))
    split = (raising > 1 + ROUNDING) & (total > 0)
    is_raised = sorting.total == "raised"
    if sorting.column and split.any() and not sorting.total:
        matches_plain, matches_raised = (
            matches_file_density(table, rows.catch, numbers * rows.firsts(haul_factor), rows.kept)
            for numbers in (total, total * raising)
        )
        equals_rows = np.allclose(total[split], as_raised[split], rtol=ROUNDING)
        is_raised = equals_rows or (matches_plain and not matches_raised)
        is_unraised = (total[split] < as_raised[split]).any() or (matches_raised and not matches_plain)
        is_given = any(source.is_given(role) for source in rows.tows.tables for role in _ROLES)
        if is_raised:
            notify(
                f"{table.name}: {quoted(column.label)} already allows for {quoted(sorting.column.label)}, "
                "and is not raised again."
            )
        elif not (is_unraised or is_given):
            _doubt_raised_total(rows, sorting.column)
    return np.where(np.isnan(total), as_raised, total if is_raised else total * raising)


@nan_if_undefined
def whole_numbers(
    rows: CatchRows, counts: Floats, sorting: Sorting, haul_factor: Floats
) -> tuple[Floats, Mask]:
    """Return the number that each row stands for in its whole tow, and whether that has a class.

    Larvae that were counted but not measured are shared out among the measured classes of their catch. If it
    has none, they stay on its first row.
    """
    table, catch, measured = rows.table, rows.catch, rows.measured
    raised = counts / sorting.shares
    whole = _whole_catches(rows, counts, sorting, haul_factor) if table.find("total") else rows.sums(raised)
    if rows.role and not (table.find("total") or count_density(table)):
        for column in larger_totals(table, catch, counts, rows.kept):
            if not mentions(column, "raised"):
                warn(
                    f"{table.name}: {quoted(column.label)} is larger than the sum of the classes in its "
                    f"tow. If only some were measured or staged, add {column.as_role('total')}. If not, add "
                    f"{ignoring([column])}."
                )
    of_measured = rows.sums(np.where(measured, raised, 0))
    numbers = np.where(measured, raised * np.where(of_measured > 0, whole / of_measured, 1)[catch], 0)
    numbers[np.isnan(raised) & (whole == 0)[catch]] = np.nan
    classless = np.flatnonzero(rows.kept & (of_measured == 0)[catch] & (whole > 0)[catch])
    first = first_per_key(classless[np.argsort(measured[classless], kind="stable")], catch)
    numbers[first] = whole[catch[first]]
    return numbers, measured & ~np.isin(np.arange(len(table)), first)
