"""Zeros: tows that are taken as empty, but whose catch seems never to have been sorted or counted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.distributions import log_choose
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import counted, listing, quoted
from gompertz_cli.inputs.column_signs import ignoring, mentions, occasion_columns, varies_within
from gompertz_cli.inputs.formats.cells import first_by_group
from gompertz_cli.inputs.surveys.tows import Tows
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice

_SIGNIFICANCE = 0.01
# A value that has every tow without a row, and no other, needs less.
_SIGNIFICANCE_IF_EXACT = 0.0501
_MOST_LEVELS = 100


def _chance_of_none(size: int, others: int, caught: int) -> float:
    """Return the chance that `size` tows, drawn from themselves and some `others`, miss all that `caught`."""
    return math.exp(log_choose(others, caught) - log_choose(size + others, caught))


def _rowless_levels(level: Indices, has_rows: Mask) -> tuple[Mask, float]:
    """Return the tows at the levels that have no catch row, and how often chance would leave one so.

    The largest of them is compared with the poorest other levels, since eggs are scarce in some places.
    """
    sizes, caught = np.bincount(level), np.bincount(level, has_rows)
    if caught.all():
        return np.zeros(len(level), bool), 1.0
    size = int(sizes[caught == 0].max())
    poorest = [at for at in np.argsort(caught / sizes).tolist() if caught[at]]
    poorest = poorest[: max(int(np.searchsorted(np.cumsum(sizes[poorest]), 2 * size)) + 1, len(poorest) // 4)]
    chance = _chance_of_none(size, int(sizes[poorest].sum()), int(caught[poorest].sum()))
    return ((caught == 0) & (sizes >= size / 4))[level], chance * max(len(sizes) - 1, 1)


def _are_twins(table: InputTable, column: Column, kept: Mask, rowless: Mask) -> bool:
    """Return whether each rowless tow is one of a few nets at its place, as the sides of a bongo are."""
    places = [*table.find_all("haul", "station", "tow", "latitude"), *table.candidates("station")]
    for place in (place.level_codes[kept] for place in places if place is not column):
        is_shared = np.isin(place[rowless], place[~rowless])
        if is_shared.mean() > 0.8 and len(np.unique(place[rowless])) >= max(rowless.sum() / 2, 2):
            dates = [date.level_codes[kept] for date in table.find_all("date", "day", "month", "year")]
            visits = level_codes(place, *dates)
            return bool(np.isin(visits[rowless], visits[~rowless]).mean() > 0.8)
    return False


def check_unsorted_tows(tows: Tows, has_rows: Mask) -> Iterator[Notice]:
    """Doubt a value of a column of the tows at which no tow has any catch row, of any taxon.

    The run stops if those are the second nets of tows that do have rows, or if every taxon is missing.
    """
    table, kept = tows.table, tows.kept
    if table is None or has_rows[kept].all() or not has_rows[kept].any():
        return
    keys = table.find_all("tow")
    # --ignore goes to the catches, if they have the column too.
    ignored = {column.label for each in tows.tables for column in each.columns if column.ignored}
    occasions = [
        *occasion_columns(table),
        *(column for column in table.columns if mentions(column, "month season period")),
    ]
    columns = [
        column
        for column in table.columns
        if (
            column.ignored
            or column in keys
            or column in table.unexplained()
            or column in table.find_all("group")
        )
        and 1
        < len(set(column.cells[kept][:2000].tolist()) | set(column.cells[kept][-2000:].tolist()))
        <= _MOST_LEVELS
    ]
    levels = {column: level_codes(column.level_codes[kept]) for column in columns}
    levels = {column: level for column, level in levels.items() if 1 < level.max() + 1 <= kept.sum() / 2}
    tests = {column: _rowless_levels(level, has_rows[kept]) for column, level in levels.items()}
    taxa = max((len(column.levels[0]) for column in tows.catch.find_all("taxon")), default=1)
    for column in sorted(tests, key=lambda column: (column.label not in ignored, tests[column][1])):
        rowless, chance = tests[column]
        if rowless.sum() < 2:
            continue
        is_exact = np.array_equal(rowless, ~has_rows[kept])
        are_twins = column not in occasions and _are_twins(table, column, kept, rowless)
        # A value of a key that the catches never have needs no test, if its tows are second nets.
        tried = 0 if are_twins and column in keys else len(tests)
        if chance * tried > (_SIGNIFICANCE_IF_EXACT if is_exact else _SIGNIFICANCE):
            continue
        if column.label in ignored:
            return
        is_chosen = column in occasions or column in table.find_all("group")
        if is_chosen and not are_twins and taxa < 3:
            continue
        values = list(dict.fromkeys(column.cells[kept][rowless].tolist()))
        condition = f"{column.label}={','.join(values)}"
        yield table.doubt(
            column,
            f"none of the {rowless.sum():,} tows with {listing(map(quoted, values), 'or', 5)} has any row in "
            f"{tows.catch.name}, so they may never have been sorted. As zeros they make the mean "
            f"{rowless.mean():.0%} lower. Leave them out with {Fix('exclude', condition)}. If they were "
            f"empty, add {ignoring([column])}.",
            stop=are_twins or (is_exact and taxa >= 3),
        )
        return


@nan_if_undefined
def check_missing_samples(
    tows: Tows, columns: Sequence[Column], numbers: Floats, chosen: Mask
) -> Iterator[Notice]:
    """Doubt the zeros of tows that lack a value which --where picks, if the values are nets and not taxa.

    Two nets of one tow catch about as many of each taxon, and two kinds of catch do not.
    """
    table, taxa = tows.catch, tows.catch.find_all("taxon")
    for column in (column for column in columns if not column.ignored and varies_within(column, tows.of_row)):
        has_value = np.isin(column.level_codes, column.level_codes[chosen])
        lacking = tows.kept & (np.bincount(tows.of_row, minlength=len(tows)) > 0)
        lacking &= np.bincount(tows.of_row, has_value, len(tows)) == 0
        if not lacking.any():
            continue
        catch = level_codes(tows.of_row, *(taxon.level_codes for taxon in taxa))
        other_value = first_by_group(column.level_codes, catch, ~has_value, catch.max() + 1, -1)[0]
        picked, other = (
            np.bincount(catch, np.nan_to_num(numbers) * rows)
            for rows in (has_value, column.level_codes == other_value[catch])
        )
        pairs = (picked > 0) & (other > 0) & (picked + other >= 10)
        agree = pairs.sum() > 1 and np.median(np.abs(np.log(picked / other))[pairs]) < np.log(1.5)
        if agree or (taxa and column.is_numeric):
            likeness = " Its values hold much the same catch, as two nets do." if agree else ""
            yield table.doubt(
                column,
                f"{counted(lacking.sum(), 'tow')} with no row at the value that {FLAG.where} picks would "
                f"count as 0, which makes the mean {lacking.sum() / tows.kept.sum():.0%} lower.{likeness} If "
                f"it names a net, add {column.as_role('tow')}. If it is a kind of catch, add "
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
    in_kept_tow = tows.kept[tows.of_row]
    first = np.flatnonzero(in_kept_tow)[
        np.unique(level_codes(kind, tows.of_row)[in_kept_tow], return_index=True)[1]
    ]
    is_in_every_tow = np.bincount(kind[first], minlength=kind.max() + 1) == len(
        np.unique(tows.of_row[in_kept_tow])
    )
    is_ever_counted = np.bincount(kind, ~is_blank) > 0
    catch = level_codes(kind, tows.of_row)
    is_uncounted = np.bincount(catch, ~is_blank)[catch] == 0
    return is_blank & among & is_named & is_uncounted & ~(is_in_every_tow & is_ever_counted)[kind]
