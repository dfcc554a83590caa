"""Zeros: tows that are taken as empty, but whose catch seems never to have been sorted or counted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.statistics import log_choose
from gompertz_cli.errors import counted, listing, quoted
from gompertz_cli.inputs.column_signs import ignoring, mentions, occasion_columns, varies_within
from gompertz_cli.inputs.formats.cells import first_by_group
from gompertz_cli.inputs.surveys.tows import Tows
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import distinct_cells, excluding, first_per_key
from gompertz_cli.results.notices import Notice

_SIGNIFICANCE = 0.01
# This looser level applies if a value marks exactly the tows that have no catch row.
_SIGNIFICANCE_IF_EXACT = 0.0501
_MOST_LEVELS = 100


def _rowless_levels(level: Indices, has_rows: Mask) -> tuple[Mask, float]:
    """Return the tows at the levels that have no catch row, and the probability of such a level by chance.

    The largest of them is compared with the poorest other levels, since eggs are scarce in some places.
    The probability is hypergeometric, with Bonferroni's correction for the number of levels.
    """
    sizes, caught = np.bincount(level), np.bincount(level, has_rows)
    if caught.all():
        return np.zeros(len(level), bool), 1.0
    size = int(sizes[caught == 0].max())
    poorest = [index for index in np.argsort(caught / sizes).tolist() if caught[index]]
    poorest = poorest[: max(int(np.searchsorted(np.cumsum(sizes[poorest]), 2 * size)) + 1, len(poorest) // 4)]
    compared, positive = int(sizes[poorest].sum()), int(caught[poorest].sum())
    chance = math.exp(log_choose(compared, positive) - log_choose(size + compared, positive))
    return ((caught == 0) & (sizes >= size / 4))[level], chance * max(len(sizes) - 1, 1)


def _are_second_nets(table: InputTable, column: Column, kept: Mask, rowless: Mask) -> bool:
    """Return whether each rowless tow is one of a few nets at its place, as the sides of a bongo are."""
    places = [*table.find_all("haul", "station", "tow", "latitude"), *table.candidates("station")]
    for place in (place.level_codes[kept] for place in places if place is not column):
        is_shared = np.isin(place[rowless], place[~rowless])
        if is_shared.mean() > 0.8 and len(np.unique(place[rowless])) >= max(rowless.sum() / 2, 2):
            dates = [date.level_codes[kept] for date in table.find_all("date", "day", "month", "year")]
            visits = level_codes(place, *dates)
            return bool(np.isin(visits[rowless], visits[~rowless]).mean() > 0.8)
    return False


def _rowless_by_column(table: InputTable, kept: Mask, has_rows: Mask) -> dict[Column, tuple[Mask, float]]:
    """Return `_rowless_levels` for each column of labels that marks several kept tows with no catch row.

    Each probability is multiplied by the number of columns that were tried.
    """
    labels = [*table.find_all("tow", "group"), *table.ignored_or_unexplained()]
    tests = {}
    for column in sorted(set(labels), key=table.columns.index):
        cells = column.cells[kept]
        if 1 < len({*cells[:2000].tolist(), *cells[-2000:].tolist()}) <= _MOST_LEVELS:
            level = level_codes(column.level_codes[kept])
            if 1 < level.max() + 1 <= kept.sum() / 2:
                tests[column] = _rowless_levels(level, has_rows[kept])
    return {
        column: (rowless, chance * len(tests))
        for column, (rowless, chance) in tests.items()
        if rowless.sum() > 1
    }


def _unsorted_doubt(tows: Tows, column: Column, rowless: Mask, stop: bool) -> Notice:
    rows = np.flatnonzero(tows.kept)[rowless]
    return tows.tables[0].doubt(
        column,
        f"none of the {len(rows):,} tows with {listing(map(quoted, distinct_cells(column, rows)), 'or', 5)} "
        f"has any row in {tows.catch.name}, so they may never have been sorted. Counted as zeros, they make "
        f"the mean {rowless.mean():.0%} lower. Leave them out with {excluding(column, rows)}. If they were "
        f"empty, add {ignoring([column])}.",
        stop,
    )


def check_unsorted_tows(tows: Tows, has_rows: Mask) -> Iterator[Notice]:
    """Doubt a value of a column of the tows at which no tow has any catch row, of any taxon.

    The run stops if those are the second nets of tows that do have rows, or if every taxon is missing.
    """
    table, kept = tows.table, tows.kept
    if table is None or len(np.unique(has_rows[kept])) < 2:
        return
    # --ignore goes to the catches, if they have the column too.
    ignored = {column.label for column in (*table.columns, *tows.catch.columns) if column.ignored}
    has_many_taxa = any(len(column.levels[0]) >= 3 for column in tows.catch.find_all("taxon"))
    tests = _rowless_by_column(table, kept, has_rows)
    for column in sorted(tests, key=lambda column: (column.label not in ignored, tests[column][1])):
        rowless, chance = tests[column]
        is_exact = np.array_equal(rowless, ~has_rows[kept])
        is_occasion = column in occasion_columns(table) or mentions(column, "month season period")
        are_second_nets = not is_occasion and _are_second_nets(table, column, kept, rowless)
        is_significant = chance <= (_SIGNIFICANCE_IF_EXACT if is_exact else _SIGNIFICANCE)
        # A value of a key that the catches never have needs no test, if its tows are second nets.
        if not (is_significant or (are_second_nets and column in table.find_all("tow"))):
            continue
        if column.label in ignored:
            return
        # A few taxa may well be absent from a whole season, or from a group of --by.
        if are_second_nets or has_many_taxa or not (is_occasion or column in table.find_all("group")):
            yield _unsorted_doubt(tows, column, rowless, are_second_nets or (is_exact and has_many_taxa))
            return


@nan_if_undefined
def check_missing_samples(
    tows: Tows, columns: Sequence[Column], numbers: Floats, chosen: Mask
) -> Iterator[Notice]:
    """Doubt the zeros of tows that lack a value which --where picks, if the values are nets and not taxa.

    Two nets of one tow catch about as many of each taxon, and two kinds of catch do not.
    """
    table = tows.catch
    taxa = table.find_all("taxon")
    for column in (column for column in columns if not column.ignored and varies_within(column, tows.of_row)):
        has_value = np.isin(column.level_codes, column.level_codes[chosen])
        lacking = tows.kept & tows.having() & ~tows.having(has_value)
        if not lacking.any():
            continue
        catch = level_codes(tows.of_row, *(taxon.level_codes for taxon in taxa))
        unpicked_value = first_by_group(column.level_codes, catch, ~has_value, catch.max() + 1, -1)[0]
        picked, unpicked = (
            np.bincount(catch, np.nan_to_num(numbers) * rows)
            for rows in (has_value, column.level_codes == unpicked_value[catch])
        )
        pairs = (picked > 0) & (unpicked > 0) & (picked + unpicked >= 10)
        agree = pairs.sum() > 1 and np.median(np.abs(np.log(picked / unpicked))[pairs]) < np.log(1.5)
        if agree or (taxa and column.is_numeric):
            likeness = (
                " The catches are much the same for each of its values, as they would be for two nets."
                if agree
                else ""
            )
            yield table.doubt(
                column,
                f"{counted(lacking.sum(), 'tow')} with no row for the value selected by {FLAG.where} would "
                f"count as 0, which makes the mean {lacking.sum() / tows.kept.sum():.0%} lower.{likeness} "
                f"If it names a net, add {column.as_role('tow')}. If it is a kind of catch, add "
                f"{ignoring([column])}.",
                stop=agree,
            )


def uncounted_rows(tows: Tows, kinds: Sequence[Column], is_blank: Mask, among: Mask) -> Mask:
    """Return the rows with no count that name a taxon, where a tow that lacked the taxon would have no row.

    Such a row says that the taxon was present. So does every row of a taxon that was never counted.
    """
    kinds = [column for column in kinds if column.varies]
    if not (kinds and (is_blank & among).any()):
        return np.zeros(len(is_blank), bool)
    kind = level_codes(*(column.level_codes for column in kinds))
    is_named = np.any([column.level_codes >= 0 for column in kinds], axis=0)
    catch = level_codes(kind, tows.of_row)
    in_kept_tows = np.flatnonzero(tows.kept[tows.of_row])
    tows_of_kind = np.bincount(kind[first_per_key(in_kept_tows, catch)], minlength=kind.max() + 1)
    is_in_every_tow = tows_of_kind == np.sum(tows.kept & tows.having())
    is_ever_counted = np.bincount(kind, ~is_blank) > 0
    is_uncounted = np.bincount(catch, ~is_blank)[catch] == 0
    return is_blank & among & is_named & is_uncounted & ~(is_in_every_tow & is_ever_counted)[kind]
