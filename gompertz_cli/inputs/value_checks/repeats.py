"""Repeats: rows that share a key, and the unused columns that tell them apart."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.regression import level_codes, rank_correlation
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs.column_signs import (
    count_columns,
    holds_whole_numbers,
    ignoring,
    naming_column,
    occasion_columns,
    plain_values,
    varies_within,
)
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice

_SIGNIFICANCE = 0.01
# Columns tell rows apart if they leave no more than this share of the pairs that share a key.
_PAIRS_LEFT = 0.05
# Two columns at once are sought among this many, so that the cost stays linear.
_MOST_PAIRED = 10


class Distinction(NamedTuple):
    """One or two columns that tell repeated rows apart, and the first `row` that repeats another.

    It `is_certain` if unrelated columns would seldom do as well.
    """

    columns: tuple[Column, ...]
    row: int
    is_certain: bool

    @property
    def is_accepted(self) -> bool:
        return any(column.ignored for column in self.columns)

    @property
    def names(self) -> str:
        return listing(quoted(column.label) for column in self.columns)

    @property
    def phrase(self) -> str:
        return f"{self.names} {'tells' if len(self.columns) == 1 else 'tell'} them apart"

    def as_roles(self, *roles: str) -> Fix:
        return Fix("col", {role: column.label for role, column in zip(roles, self.columns, strict=False)})

    def advice_for_kinds(self) -> str:
        """Return the advice for columns that hold kinds of row, such as taxa or years."""
        conditions = [f"{column.label}={column.cells[self.row]}" for column in self.columns]
        labels = [column.label for column in self.columns]
        where = Fix("where", conditions if len(labels) > 1 else conditions[0])
        by = Fix("by", labels if len(labels) > 1 else labels[0])
        ignore = ignoring(self.columns)
        return f"keep one with {where}, take each in turn with {by} or take them as one with {ignore}"


def distinct_cells(column: Column, rows: Mask | Indices) -> list[str]:
    return list(dict.fromkeys(column.cells[rows].tolist()))


def excluding(column: Column, rows: Mask | Indices) -> Fix:
    """Return the advice to leave out every value that a column has in these rows."""
    return Fix("exclude", f"{column.label}={','.join(distinct_cells(column, rows))}")


def first_per_key(rows: Indices, key: Indices) -> Indices:
    """Return the first of these `rows` to have each key, in the order of the keys."""
    return rows[np.unique(key[rows], return_index=True)[1]]


def repeats_earlier_row(key: Indices | Floats) -> Mask:
    """Mark each row whose key an earlier row has too."""
    is_repeat = np.ones(len(key), bool)
    is_repeat[np.unique(key, return_index=True)[1]] = False
    return is_repeat


def _pairs(codes: Indices) -> float:
    """Return the number of pairs of rows that share a code."""
    counts = np.bincount(codes).astype(float)
    return float(np.sum(counts * (counts - 1)) / 2)


def repeated_rows(key: Indices, among: Mask | bool = True) -> Indices:
    """Return the rows that share their key with another."""
    rows = np.flatnonzero(np.broadcast_to(among, len(key)))
    codes = level_codes(key[rows])
    return rows[np.bincount(codes)[codes] > 1] if len(rows) else rows


def _chance_of_so_few_repeats(key: Indices, level: Indices) -> float:
    """Return roughly how often levels, shuffled among the rows, would repeat this seldom within a key.

    This is Chernoff's bound for a Poisson count. It is taken as 1 if the repeats are over a quarter of
    those expected.
    """
    chance_of_match = _pairs(level) / max(len(level) * (len(level) - 1) / 2, 1)
    expected = -_pairs(key) * math.log1p(-min(chance_of_match, 0.999))
    observed = _pairs(level_codes(key, level))
    if observed >= expected / 4:
        return 1.0
    return math.exp(observed - expected + observed * math.log(expected / max(observed, 1)))


def telling_apart(table: InputTable, key: Indices, rows: Indices) -> Distinction | None:
    """Find the labels that tell apart the `rows`, each of which shares its key with another.

    A label comes on several rows, as a station's does on each of its classes. So a column of measurements,
    which differs on every row, tells nothing. Of several that would do, the one with fewest labels is taken.
    """
    if not len(rows):
        return None
    key = level_codes(key[rows])
    labels = {column: level_codes(column.level_codes[rows]) for column in table.ignored_or_unexplained()}
    labels = {column: level for column, level in labels.items() if 1 < level.max() + 1 <= len(rows) / 2}

    def pairs_left(level: Indices) -> float:
        return _pairs(level_codes(key, level))

    left = {column: pairs_left(level) for column, level in labels.items()}
    most_left = _PAIRS_LEFT * _pairs(key)
    choices: dict[tuple[Column, ...], Indices] = {
        (column,): level for column, level in labels.items() if left[column] <= most_left
    }
    tried = len(labels)
    if not choices:
        # A part of a key leaves fewer pairs than an unrelated column with as many labels does.
        likeliest = sorted(labels, key=lambda column: left[column] / _pairs(labels[column]))[:_MOST_PAIRED]
        for first, second in combinations(sorted(likeliest, key=table.columns.index), 2):
            tried += 1
            level = level_codes(labels[first], labels[second])
            if level.max() + 1 <= len(rows) / 2 and pairs_left(level) <= most_left:
                choices[first, second] = level
    if not choices:
        return None

    def rank(columns: tuple[Column, ...]) -> tuple[bool, float, int]:
        is_ignored = any(column.ignored for column in columns)
        return not is_ignored, pairs_left(choices[columns]), choices[columns].max()

    best = min(choices, key=rank)
    if len(best) == 1 and not best[0].ignored:
        best = (naming_column(best[0], (columns[0] for columns in choices)),)
    is_certain = _chance_of_so_few_repeats(key, choices[best]) * tried < _SIGNIFICANCE
    return Distinction(best, int(rows[0]), is_certain)


def check_added_rows(
    table: InputTable, key: Indices, among: Mask | bool, alike: str, units: Sequence[str], always: bool
) -> Iterator[Notice]:
    """Warn that rows which are `alike` by their key are added up, naming any column that tells them apart.

    `units` are the roles that such a column may have, such as haul or cluster. Where a table should list
    each class once, the warning is `always` given. Otherwise a column must tell the rows apart beyond chance.
    """
    rows = repeated_rows(key, among)
    distinction = telling_apart(table, key, rows)
    if distinction and distinction.is_accepted:
        return
    if distinction and (always or distinction.is_certain):
        problem = f"{table.name}: {len(rows):,} rows {alike} are added up, but {distinction.phrase}."
        advice = "To settle it,"
        if len(units) >= len(distinction.columns):
            is_cluster = units[0] == "cluster"
            fix = Fix("cluster", distinction.columns[0].label) if is_cluster else distinction.as_roles(*units)
            advice = f"If that marks separate {units[0]}s, add {fix}. Otherwise"
        yield Notice("warning", f"{problem} {advice} {distinction.advice_for_kinds()}.")
    elif always and len(rows):
        yield Notice(
            "warning",
            f"{table.place(rows[0])}: some classes come more than once, and are added up. If they are of "
            "different hauls or kinds, add a column that says which.",
        )


def check_unnamed_tows(table: InputTable, key: Indices, among: Mask, alike: str) -> Iterator[Notice]:
    """Stop if a table that names no tow seems to hold several, whose catches would be added up as one."""
    rows = repeated_rows(key, among)
    distinction = telling_apart(table, key, rows) if len(rows) > among.sum() / 2 else None
    if distinction is None or distinction.is_accepted:
        yield from check_added_rows(table, key, among, alike, ["haul"], always=True)
        return
    rows_per_class = len(rows) / len(np.unique(key[rows]))
    yield Notice(
        "error",
        f"{table.name} names no tows, so its rows would be added up as one tow, about {rows_per_class:.2g} "
        f"to a class. But {distinction.phrase}. If that names the tows, add "
        f"{distinction.as_roles('haul', 'station')}. Otherwise {distinction.advice_for_kinds()}.",
    )


def check_rows_as_tows(table: InputTable, key: Indices, alike: str, always: bool) -> Iterator[Notice]:
    """Warn that rows which are `alike` by their key are each taken as a tow, though they may be of one."""
    rows = repeated_rows(key, key >= 0)
    distinction = telling_apart(table, key, rows)
    if not len(rows) or (distinction and distinction.is_accepted):
        return
    first_repeat = int(rows[repeats_earlier_row(key[rows])][0])
    problem = f"{table.place(first_repeat)}: {alike}, and each such row is taken as a separate tow."
    if distinction and (always or distinction.is_certain):
        column = distinction.columns[0]
        as_taxa = Fix("col", {"taxon": column.label}, Fix("by", column.label))
        yield Notice(
            "warning",
            f"{problem} But {distinction.phrase}. If it holds taxa, add {as_taxa}. If it holds stages or "
            f"lengths, name it with {FLAG.col}. If they are separate tows, add "
            f"{ignoring(distinction.columns)}.",
        )
    elif always:
        yield Notice("warning", problem)


def _holds_years(column: Column) -> bool:
    return all(label.isdecimal() and 1900 < int(label) < 2100 for label in column.levels[0])


def check_reused_names(table: InputTable, haul: Indices, of_haul: Sequence[Column]) -> Iterator[Notice]:
    """Stop if rows that share a haul's name are of several hauls, as when each year numbers its own from 1.

    The evidence is a column that splits such rows. It holds years or cruises, or leaves each part with one
    value of the columns `of_haul`, or changes between the separate runs of rows that have the name.
    """
    run = np.cumsum(np.diff(haul, prepend=haul[0]) != 0)
    changing = [column for column in of_haul if varies_within(column, haul)]

    def separates_hauls(column: Column) -> bool:
        if len(column.levels[0]) > len(table) / 2 or not varies_within(column, haul):
            return False
        if column in occasion_columns(table) or _holds_years(column):
            return True
        part = level_codes(haul, column.level_codes)
        explains_changes = changing and not any(varies_within(changed, part) for changed in changing)
        if explains_changes and part.max() + 1 < len(table):
            return True
        blocks = np.count_nonzero(np.diff(column.level_codes)) + 1
        return bool(part.max() == run.max() and blocks == len(column.levels[0]) <= haul.max())

    columns = list(filter(separates_hauls, table.ignored_or_unexplained()))
    if columns and not any(column.ignored for column in columns):
        column = min(columns, key=lambda column: len(column.levels[0]))
        fix = Fix("where", f"{column.label}={column.cells[0]}")
        yield table.doubt(
            column,
            f"it splits the rows of one haul into {listing(map(quoted, column.levels[0]), most=4)}, as if "
            f"several surveys numbered their hauls alike. Keep one, as with {fix}. To take each haul's rows "
            f"together, add {ignoring([column])}.",
            stop=True,
        )


def repeated_totals(column: Column, catch: Indices, among: Mask | bool = True) -> Floats:
    """Return the distinct counts above 1 that repeat down three or more rows of a catch, as a total would.

    There are none if the column varies within any catch.
    """
    if varies_within(column, catch):
        return np.zeros(0)
    counts = np.where(among, plain_values(column), 0)
    return np.unique(counts[np.bincount(catch, counts > 1)[catch] > 2])


def check_repeated_total(
    table: InputTable, catch: Indices, among: Mask, has_classes: bool
) -> Iterator[Notice]:
    """Stop if the count is the same on every row of a tow, as its total is beside each measured larva."""
    column = table.require("count")
    if not table.is_given("count") and len(repeated_totals(column, catch, among)) > 1:
        counts = np.where(among, plain_values(column), 0)
        factor = np.nansum(counts) / np.nansum(counts / np.bincount(catch, among).clip(1)[catch])
        can_be_total = has_classes and not table.unit("count").symbol
        advice = f"add {column.as_role('total')}" if can_be_total else "keep one row for each tow"
        yield table.doubt(
            column,
            "it is the same on every row of a tow, as the tow's total would be. Adding up its rows makes "
            f"the catch {factor:.3g} times as large. If it is the total, {advice}. If it is each row's own "
            f"count, add {column.as_role('count')}.",
            stop=True,
        )


def stages_without_lengths(table: InputTable, measured: Mask) -> dict[Column, Mask]:
    """Return each column of stages, with its rows of any stage that is never measured, as eggs are not."""
    columns = [column for column in table.columns if "stage" in column.label.lower()]
    return {
        column: (column.level_codes >= 0) & ~np.isin(column.level_codes, column.level_codes[measured])
        for column in dict.fromkeys([*columns, *table.candidates("stage")])
    }


def check_unmeasured_stages(table: InputTable, measured: Mask, among: Mask) -> Iterator[Notice]:
    """Warn of a stage that has no lengths, and that would be added to the larvae."""
    for column, rows in stages_without_lengths(table, measured).items():
        if not column.ignored and (rows & among).any() and (among & measured).any():
            stages = listing(map(quoted, distinct_cells(column, rows & among)), "or", 5)
            yield table.doubt(
                column,
                f"no row with {stages} has a length, as if those were eggs, but they are added to the "
                f"larvae. Leave them out with {excluding(column, rows & among)}, or keep them with "
                f"{ignoring([column])}.",
            )


def check_single_larvae(
    table: InputTable, role: str, catch: Indices, among: Mask | bool = True, are_classes: bool = False
) -> Iterator[Notice]:
    """Check that a table with no count column lists single larvae, and not classes with counts beside them.

    Single larvae of one catch often share a length or a stage, and the rows of a table of classes never do.
    The values `are_classes` if they are as coarse as the classes that they are put in.
    """
    level = table.require(role).level_codes
    rows = np.flatnonzero(among & (level >= 0))
    suspects = count_columns(table)
    whole_numbers = [column for column in table.unexplained() if holds_whole_numbers(column)]
    is_tabulated = False
    if len(rows) > 1 and (suspects or whole_numbers):
        key = level_codes(catch[rows], level[rows])
        rows_per_class = np.bincount(key)
        if rows_per_class.max() == 1:
            chance = _chance_of_so_few_repeats(level_codes(catch[rows]), level_codes(level[rows]))
            is_tabulated = are_classes or chance < _SIGNIFICANCE
        else:
            is_tabulated = are_classes and rows_per_class.min() == rows_per_class.max()
            if distinction := telling_apart(table, level_codes(catch, level), rows[rows_per_class[key] > 1]):
                is_tabulated = is_tabulated or distinction.is_certain
                whole_numbers = [column for column in whole_numbers if column not in distinction.columns]
    if is_tabulated:
        # Counts change along the classes, and other whole numbers seldom do.
        classes = plain_values(table.require(role))
        whole_numbers.sort(key=lambda column: -abs(rank_correlation(plain_values(column), classes)))
        suspects = list(dict.fromkeys([*suspects, *whole_numbers]))
    if not suspects:
        yield Notice("notice", f"{table.name} has no count column, so each row is one egg or larva.")
        return
    names = listing((quoted(column.label) for column in suspects), "or", 4)
    advice = f"If {names} holds counts, name it, as in {suspects[0].as_role('count')}."
    if is_tabulated:
        problem = f"{table.name} has no count column, but reads like a table of classes."
        yield Notice("error", f"{problem} {advice} If each row is one larva, add {ignoring(suspects)}.")
    else:
        yield Notice("warning", f"{table.name} has no count column, so each row is one larva. {advice}")
