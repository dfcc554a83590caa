"""Agreement: two routes to one quantity, such as a volume or a density, that should give the same."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from itertools import product
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.regression import regress
from gompertz_cli.core.stages import ORIGINS, stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import DENSITIES, standard_density
from gompertz_cli.inputs.column_signs import (
    density_unit,
    holds_whole_numbers,
    ignoring,
    is_density,
    is_named_count,
    mentions,
    plain_values,
    states_unit,
    varies_within,
)
from gompertz_cli.inputs.formats.cells import first_by_group, is_missing
from gompertz_cli.inputs.roles import ROLES, match
from gompertz_cli.inputs.surveys.effort import Effort
from gompertz_cli.inputs.surveys.tows import Tows, tow_names
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import excluding, first_per_key
from gompertz_cli.results.notices import Notice, held_back

# Files round their factors, so two numbers within this share are the same.
ROUNDING = 0.02
# A mean must move by this share for a second volume to be worth a warning.
_NOTABLE_CHANGE = 0.1
# A clogged net filters less than its distance would give, but not by this factor.
_WRONG_UNIT = 3
# Depth and clogging make volumes differ, but not by this factor from their median.
_GROSS_OUTLIER = 20
# A volume that is off by this smaller factor is worth a warning only if it moves the mean.
_MILD_OUTLIER = 5


class _TowValues(NamedTuple):
    """A column of a table, and its first value above 0 for each tow."""

    table: InputTable
    column: Column
    values: Floats


def _tow_values(tows: Tows, table: InputTable, column: Column, values: Floats) -> _TowValues:
    return _TowValues(table, column, first_by_group(values, tows.rows_of(table), values > 0, len(tows))[0])


def _candidate(tows: Tows, role: str) -> _TowValues | None:
    """Return the one readable column that could have a role, whether or not it is in use."""
    for table in tows.tables:
        columns = table.candidates(role)
        if len(columns) == 1:
            with suppress(InputError), held_back():
                values = table.numbers(columns[0], table.role(role)).values
                return _tow_values(tows, table, columns[0], values)
    return None


def _is_another_volume(values: Floats, volume_m3: Floats, tried: int) -> bool:
    """Return whether values equal the volume in many tows, or follow it closely at a likely size."""
    known = np.isfinite(values * volume_m3)
    values, volume_m3 = values[known], volume_m3[known]
    is_equal = np.abs(values / volume_m3 - 1) < 0.005
    if len(np.unique(values[is_equal])) > 1 and is_equal.mean() > 1 / 3:
        return True
    line = regress(np.log(volume_m3), np.log(values), 0)
    is_proportional = line.r_squared > 0.7 and abs(line.slope - 1) < 0.3 and line.p_value * tried < 0.01
    return bool(is_proportional and 0.25 < np.median(values / volume_m3) < 1.4)


def _measured_volumes(tows: Tows, volume_m3: Floats) -> Iterator[_TowValues]:
    """Yield the columns that seem to hold a measured volume, where one was computed instead."""
    if stated := _candidate(tows, "volume"):
        yield stated
        return
    for table in tows.tables:
        other_roles = [*map(table.role, ("distance", "revolutions", "depth")), ROLES["time"]]
        columns = [
            column
            for column in table.unexplained()
            if column.is_numeric
            and not (states_unit(column) or any(match(column.header, role) for role in other_roles))
        ]
        for column in columns:
            candidate = _tow_values(tows, table, column, plain_values(column))
            if _is_another_volume(candidate.values, volume_m3, len(columns)):
                yield candidate


def _check_computed_volume(tows: Tows, volume_m3: Floats, catch: Floats) -> Iterator[Notice]:
    for table, column, stated_m3 in _measured_volumes(tows, volume_m3):
        known = np.isfinite(volume_m3 * stated_m3)
        change = np.sum((catch / stated_m3)[known]) / np.sum((catch / volume_m3)[known])
        if abs(change - 1) > _NOTABLE_CHANGE:
            gaps = np.nan_to_num(np.abs(np.log(stated_m3 / volume_m3)))
            tow = int(gaps.argmax())
            yield table.doubt(
                column,
                f"it looks like the volume filtered, but differs from the volume that was worked out in "
                f"{counted(int(np.sum(gaps > _NOTABLE_CHANGE)), 'tow')}. Tow {quoted(tows.labels[tow])} has "
                f"{stated_m3[tow]:,.4g} against {volume_m3[tow]:,.4g} m³. It would make the mean "
                f"{change:.3g} times as large. To use it, add {column.as_role('volume')}. If it is something "
                f"else, add {ignoring([column])}.",
            )
            return


def _check_formula(tows: Tows, role: str, ratios: Floats, formula: str, term: Column) -> Iterator[Notice]:
    """Judge the `ratios` of a role's stated values to those of a `formula`, of which a column is a `term`."""
    ratios = ratios[np.isfinite(ratios)]
    table = tows.table_of(role)
    if not table or not len(ratios):
        return
    is_multiple = (ratios > 1.9) & (np.abs(ratios / np.rint(ratios) - 1) < ROUNDING)
    is_equal = np.abs(ratios - 1) < ROUNDING
    if role == "haul_factor" and is_multiple.sum() > 1 and is_equal.any() and (is_multiple | is_equal).all():
        yield Notice(
            "warning",
            f"{table.name}: the haul factor of {counted(is_multiple.sum(), 'tow')} is a whole multiple of "
            f"{formula}, as if it allowed for subsampling. The numbers per 1,000 m³ do not allow for it, "
            f"and are up to {ratios.max():.0f} times too low. Add a column of the raising factors.",
        )
    # A ratio that is the same in most tows is a unit. One that is not may be a depth to the bottom.
    low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    column = table.require(role)
    if not column.described_as and abs(np.log(ratio)) > np.log(_WRONG_UNIT) and high < 1.5 * low:
        yield table.doubt(
            column,
            f"it is {ratio:,.3g} times {formula}, so one of these values is in a different unit, and the "
            f"densities may be wrong by that factor. To recompute it, add {ignoring([column])}. If it is "
            f"right, add {ignoring([term])}.",
        )


def _check_stated_effort(tows: Tows, effort: Effort, volume_m3: Floats) -> Iterator[Notice]:
    """Compare a stated volume with the mouth and the distance, and a haul factor with the volume."""
    area, distance, depth = (_candidate(tows, role) for role in ("mouth_area", "distance", "depth"))
    if area and distance:
        ratios = volume_m3 / (area.values * distance.values)
        yield from _check_formula(
            tows, "volume", ratios, "the mouth area times the distance", distance.column
        )
    if depth and effort.haul_factor is not None and effort.depth_m is None:
        ratios = effort.haul_factor / (10 * depth.values / volume_m3)
        yield from _check_formula(tows, "haul_factor", ratios, "10 × depth / volume", depth.column)


def _far_from_median(efforts: Floats, least: float) -> tuple[Floats, Mask]:
    """Return ln of each effort over the median, and those that are outliers by at least this factor."""
    gaps = np.log(efforts) - np.nanmedian(np.log(efforts))
    return gaps, np.abs(gaps) > max(np.log(least), 6 * np.nanmedian(np.abs(gaps)))


def _outliers(tows: Tows, volume_m3: Floats, is_stated: bool) -> tuple[Mask, Mask]:
    """Return the tows whose volume lies very far from the others, and those that are far for their depth.

    A volume is no outlier if it is usual for the size of its net, or for the depth of its tow.
    """
    gaps, gross = _far_from_median(volume_m3, _GROSS_OUTLIER)
    mild = np.zeros(len(tows), bool)
    is_unexplained = np.abs(gaps) > np.log(2)
    for role in ("mouth_area", "depth"):
        size = _candidate(tows, role)
        if size and np.isfinite(volume_m3 / size.values).any():
            scaled_gaps, is_far = _far_from_median(volume_m3 / size.values, _MILD_OUTLIER)
            is_unexplained &= ~(np.abs(scaled_gaps) < np.log(_MILD_OUTLIER))
            if role == "depth" and is_far.sum() <= max(1, 0.1 * np.isfinite(gaps).sum()):
                mild = is_far
    for side in (gross & (gaps > 0), gross & (gaps < 0)):
        # Several stated volumes of like size are those of another net.
        if is_stated and side.sum() > 2 and np.ptp(gaps[side]) < np.log(10):
            is_unexplained &= ~side
    return gross & is_unexplained, mild & is_unexplained


def _check_outliers(tows: Tows, volume_m3: Floats, catch: Floats, is_stated: bool) -> Iterator[Notice]:
    """Warn of a few volumes that lie very far from the others, as a misread flowmeter gives."""
    known = np.isfinite(volume_m3)
    if known.sum() < 4:
        return
    outliers, mild = _outliers(tows, volume_m3, is_stated)
    densities = catch / volume_m3

    def change_without(left_out: Mask) -> np.floating:
        # This is 0 if only those tows caught anything. A Python float would raise when it divides.
        return np.mean(densities[known & ~left_out]) / np.mean(densities[known])

    if abs(change_without(outliers | mild) / change_without(outliers) - 1) > _NOTABLE_CHANGE:
        outliers |= mild
    if not outliers.any():
        return
    change = change_without(outliers)
    labels = listing(map(quoted, tows.labels[outliers].tolist()), most=5)
    volumes = listing((f"{volume:,.4g}" for volume in volume_m3[outliers]), most=5)
    table = tows.tables[0]
    rows = outliers[tows.rows_of(table)]
    keys = [key for key in tow_names(table) if not np.isin(key.cells[~rows], key.cells[rows]).any()]
    advice = f", or leave them out with {excluding(keys[0], rows)}" if keys and outliers.sum() <= 20 else ""
    effect = f" Without them the mean would be {change:.3g} times as large." if np.isfinite(change) else ""
    yield Notice(
        "warning",
        f"{table.name}: the median tow filtered {np.nanmedian(volume_m3):,.4g} m³, but {labels} filtered "
        f"{volumes}.{effect} Check their readings{advice}.",
    )


@nan_if_undefined
def check_effort(tows: Tows, effort: Effort, catch: Floats) -> list[Notice]:
    """Set each tow's effort against any other route to it, and against the other tows'."""
    if effort.volume_m3 is None:
        return []
    volume_m3 = np.where(tows.kept, effort.volume_m3, np.nan)
    doubts = list(_check_stated_effort(tows, effort, volume_m3))
    if not effort.is_volume_stated:
        doubts += _check_computed_volume(tows, volume_m3, catch)
    return doubts or list(_check_outliers(tows, volume_m3, catch, effort.is_volume_stated))


@nan_if_undefined
def includes_sorting(tows: Tows, effort: Effort, share: Floats) -> bool:
    """Return whether a stated haul factor is already divided by the `share` of each tow that was sorted."""
    depth = _candidate(tows, "depth")
    if effort.haul_factor is None or effort.volume_m3 is None or depth is None:
        return False
    ratios = effort.haul_factor * effort.volume_m3 / (10 * depth.values)
    split = tows.kept & (share < 0.9) & np.isfinite(ratios)
    return bool(split.any() and np.mean(np.abs(ratios * share - 1)[split] < 2 * ROUNDING) > 0.9)


def _by_catch(column: Column, catch: Indices, among: Mask) -> Floats:
    """Return two rows with a column's value for each catch: the sum of its rows, and the first of them."""
    values = np.where(among, plain_values(column), np.nan)
    first = first_by_group(values, catch, np.isfinite(values), catch.max() + 1)[0]
    return np.array([np.where(np.isnan(first), np.nan, np.bincount(catch, np.nan_to_num(values))), first])


def _likelier(readings: Floats, column: Column, catch: Indices) -> Floats:
    """Pick a row of `_by_catch`. A value that is the same throughout each catch is a total, not a part."""
    return readings[0 if varies_within(column, catch) else 1]


@nan_if_undefined
def matches_file_density(table: InputTable, catch: Indices, computed: Floats, among: Mask) -> bool:
    """Return whether some unused column of abundances is in proportion to these, one for each catch."""
    for column in table.unread():
        if column.is_numeric and (density_unit(column) or mentions(column, "abundance density")):
            stated = _likelier(_by_catch(column, catch, among), column, catch)
            ratios = (stated / computed)[(stated > 0) & (computed > 0)]
            if len(ratios) > 1 and np.ptp(ratios) < 2 * ROUNDING * np.median(ratios):
                return True
    return False


def _file_densities(
    table: InputTable, computed: Mapping[str, Floats], catch: Indices, among: Mask
) -> Iterator[tuple[Column, Floats, Floats]]:
    """Yield each unused column of densities, the computed ones, and its `_by_catch` in their unit.

    Its header may give its unit. Or it may equal the computed ones, but for a power of 10, in many catches.
    """
    for column in (column for column in table.unread() if column.is_numeric):
        if unit := density_unit(column):
            header, scale = standard_density(*unit)
            yield column, computed[header], scale * _by_catch(column, catch, among)
        elif column in table.unexplained() and column.varies:
            first_rows = plain_values(column.take(lambda cells: cells[:1000]))
            if np.any(first_rows < 0) or not np.any(first_rows % 1 > 0):
                continue
            readings = _by_catch(column, catch, among)
            for densities, stated in product(computed.values(), readings):
                positive = (densities > 0) & (stated > 0)
                powers = np.log10(densities / stated)[positive]
                is_equal = np.abs(powers - np.rint(powers)) < 0.002
                if len(np.unique(stated[positive][is_equal])) > 3 and is_equal.mean() > 0.25:
                    yield column, densities, 10 ** np.median(np.rint(powers[is_equal])) * readings
                    break


@nan_if_undefined
def check_densities(
    table: InputTable, by_row: Mapping[str, Floats], catch: Indices, among: Mask
) -> Iterator[Notice]:
    """Compare the densities by area and by volume with any in the file, which reveals a missed factor."""
    computed = {
        header: np.bincount(catch, np.where(among, by_row[header], 0)).astype(float) for header in DENSITIES
    }
    for column, densities, readings in _file_densities(table, computed, catch, among):
        known = np.isfinite(densities * readings[0])
        differs = known & ~np.isclose(readings, densities, rtol=0.05, atol=0.1).any(axis=0)
        rows = differs[catch] & among
        if rows.any():
            change = _likelier(readings, column, catch)[known].sum() / densities[known].sum()
            yield Notice(
                "warning",
                f"{table.place(int(rows.argmax()), column)}: the file's own density differs from the one "
                f"worked out here, and its mean is {change:.3g} times as large. Check the columns of effort "
                f"and sorting, or use it with {Fix('col', {'count': HEADER})}. To ignore it, add "
                f"{ignoring([column])}.",
            )


def larger_totals(
    table: InputTable, catch: Indices, counts: Floats, among: Mask | bool = True
) -> Iterator[Column]:
    """Yield the unused columns that could be the whole count of each catch, of which the rows are a part.

    Such a column is never below its catch's sum, and is named like a count or often equals the sum. Failing
    that, if most sums are the same, as when 20 larvae are measured from each tow, the most variable is taken.
    """
    rows = np.flatnonzero(np.broadcast_to(among, len(table)))
    first = first_per_key(rows, catch)
    sums = np.bincount(catch[rows], np.nan_to_num(counts[rows]))[catch[first]] if len(rows) else np.zeros(0)
    at_cap = np.sum(sums == sums.max(initial=0))
    is_capped = at_cap >= max(4, np.sum(sums > 0) / 2) and sums.max() >= 10 and len(first) < len(rows)
    variation = {}
    for column in table.unused():
        is_named = is_named_count(column) or mentions(column, "counted eggs larvae")
        if is_density(column) or not (column.is_numeric and (is_named or holds_whole_numbers(column))):
            continue
        totals = plain_values(column.take(lambda cells: cells[first]))
        if (totals < sums).any() or not (totals > sums).any() or varies_within(column, catch):
            continue
        equal = np.unique(sums[(totals == sums) & (sums > 0)])
        if is_named or len(equal) >= 3 or (len(equal) >= 2 and np.mean(totals == sums) > 0.3):
            is_capped = False
            yield column
        variation[column] = np.nanstd(totals) / np.nanmean(totals)
    if is_capped and variation:
        yield max(variation, key=variation.__getitem__)


def check_stage_names(table: InputTable, among: Mask) -> Iterator[Notice]:
    """Warn of a stage that is probably another one mistyped, such as `III.` or `IIII`."""
    column = table.require("stage")
    labels, which = column.levels
    counts = Counter[str]()
    for label, rows in zip(labels, np.bincount(which[among], minlength=len(labels)).tolist(), strict=True):
        counts[stage_name(label)] += 0 if is_missing(label) else rows
    names = [name for name, rows in counts.items() if rows]
    nonstandard = [name for name in names if not (stage_numbers(name) or name in ORIGINS)]

    def is_typo(name: str) -> bool:
        bare = re.sub(r"\W", "", name)
        if len(nonstandard) < len(names) and re.fullmatch(r"[ivxl1]+", bare):
            return True
        if bare != name and any(re.sub(r"\W", "", rival) == bare for rival in nonstandard if rival != name):
            return True
        commoner = [rival for rival in nonstandard if counts[rival] >= 4 * counts[name] and len(rival) > 4]
        return bool(get_close_matches(name, commoner, 1, 0.87)) and not re.search(r"\d", name)

    typos = set(filter(is_typo, nonstandard)) if len(names) < 200 else set()
    if typos:
        mistyped = [label for label in labels if stage_name(label) in typos]
        row = int(np.argmax(among & np.isin(column.cells, mistyped)))
        yield Notice(
            "warning",
            f"{table.place(row, column)}: {listing(map(quoted, mistyped), most=5)} may be mistyped, and each "
            "is taken as a stage of its own. Correct the spelling.",
        )
