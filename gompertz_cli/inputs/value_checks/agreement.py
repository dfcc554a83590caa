"""Agreement: two routes to one quantity, such as a volume or a density, that should give the same."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.regression import regress
from gompertz_cli.core.stages import ORIGINS, stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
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
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice, held_back

if TYPE_CHECKING:
    from gompertz_cli.inputs.surveys.effort import Effort
    from gompertz_cli.inputs.surveys.tows import Tows

# Files round their factors, so two numbers within this share are the same.
ROUNDING = 0.02
# A mean must move by this share for a second volume to be worth a warning.
_NOTABLE_CHANGE = 0.1
# A clogged net filters less than its distance would give, but not by this factor.
_WRONG_UNIT = 3
# Depth and clogging make volumes differ, but not by this factor from their median.
_SLIP = 20
# A smaller slip is worth a warning only if it moves the mean.
_LESSER_SLIP = 5


def _by_tow(tows: "Tows", table: InputTable, values: Floats) -> Floats:
    return first_by_group(values, tows.rows_of(table), values > 0, len(tows))[0]


def _passed_over(tows: "Tows", role: str) -> tuple[InputTable, Column, Floats] | None:
    """Return the table and the column that a role could have, in use or not, and its value for each tow."""
    for table in tows.tables:
        if len(columns := table.candidates(role)) == 1:
            with suppress(InputError), held_back():
                return (
                    table,
                    columns[0],
                    _by_tow(tows, table, table.numbers(columns[0], table.role(role)).values),
                )
    return None


@nan_if_undefined
def _change_in_mean(catch: Floats, used_m3: Floats, other_m3: Floats) -> float:
    """Return the mean density with other volumes, over that with the volumes in use."""
    both = np.isfinite(used_m3 * other_m3)
    return float(np.sum((catch / other_m3)[both]) / np.sum((catch / used_m3)[both]))


def _is_another_volume(values: Floats, volume_m3: Floats, tried: int) -> bool:
    """Return whether values equal the volume in many tows, or follow it closely at a likely size."""
    both = np.isfinite(values * volume_m3)
    values, volume_m3 = values[both], volume_m3[both]
    is_equal = np.abs(values / volume_m3 - 1) < 0.005
    if len(np.unique(values[is_equal])) > 1 and is_equal.mean() > 1 / 3:
        return True
    line = regress(np.log(volume_m3), np.log(values), 0)
    is_proportional = line.r_squared > 0.7 and abs(line.slope - 1) < 0.3 and line.p_value * tried < 0.01
    return bool(is_proportional and 0.25 < np.median(values / volume_m3) < 1.4)


def _other_volumes(tows: "Tows", volume_m3: Floats) -> Iterator[tuple[InputTable, Column, Floats]]:
    """Yield the columns that seem to hold a measured volume, where one was worked out instead."""
    if stated := _passed_over(tows, "volume"):
        yield stated
        return
    for table in tows.tables:
        others = [table.role(name) for name in ("distance", "revolutions", "depth")] + [ROLES["time"]]
        columns = [
            column
            for column in table.unexplained()
            if column.is_numeric
            and not (states_unit(column) or any(match(column.header, role) for role in others))
        ]
        for column in columns:
            values = _by_tow(tows, table, plain_values(column))
            if _is_another_volume(np.where(tows.kept, values, np.nan), volume_m3, len(columns)):
                yield table, column, values


def _check_worked_volume(tows: "Tows", volume_m3: Floats, catch: Floats) -> Iterator[Notice]:
    for table, column, stated_m3 in _other_volumes(tows, volume_m3):
        change = _change_in_mean(catch, volume_m3, stated_m3)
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


def _check_stated_effort(tows: "Tows", effort: "Effort") -> Iterator[Notice]:
    """Compare a stated volume with the mouth and the distance, and a haul factor with the volume."""
    area, distance, depth = (_passed_over(tows, role) for role in ("mouth_area", "distance", "depth"))
    routes = []
    if effort.volume_m3 is not None and area and distance:
        routes.append(
            ("volume", effort.volume_m3, area[2] * distance[2], distance[1], "the mouth times the distance")
        )
    if effort.volume_m3 is not None and effort.haul_factor is not None and depth and effort.depth_m is None:
        routes.append(
            (
                "haul_factor",
                effort.haul_factor,
                10 * depth[2] / effort.volume_m3,
                depth[1],
                "10 × depth / volume",
            )
        )
    for role, stated, worked, other, words in routes:
        ratios = (stated / worked)[tows.kept & np.isfinite(stated / worked)]
        table = tows.holder(role)
        if not table or not len(ratios):
            continue
        is_raised = (ratios > 1.9) & (np.abs(ratios / np.rint(ratios) - 1) < ROUNDING)
        if role == "haul_factor" and 1 < is_raised.sum() < len(ratios) == np.sum(
            is_raised | (np.abs(ratios - 1) < ROUNDING)
        ):
            yield Notice(
                "warning",
                f"{table.name}: the haul factor of {counted(is_raised.sum(), 'tow')} is a whole multiple of "
                f"{words}, as if it allowed for subsampling. The numbers in 1,000 m³ do not, and are up to "
                f"{ratios.max():.0f} times too low. Add a column of the raising factors.",
            )
        if table.require(role).described_as:
            continue
        # A ratio that is the same in most tows is a unit. One that is not may be a depth to the bottom.
        low, ratio, high = np.quantile(ratios, [0.25, 0.5, 0.75])
        if abs(np.log(ratio)) > np.log(_WRONG_UNIT) and high < 1.5 * low:
            column = table.require(role)
            yield table.doubt(
                column,
                f"it is {ratio:,.3g} times {words}, so one of them has another unit, and the densities may "
                f"be wrong by that factor. To work it out afresh, add {ignoring([column])}. If it is right, "
                f"add {ignoring([other])}.",
            )


def _far_from_median(efforts: Floats, least: float) -> tuple[Floats, Mask]:
    """Return ln of each effort over the median, and those that are outliers by at least this factor."""
    gaps = np.log(efforts) - np.nanmedian(np.log(efforts))
    return gaps, np.abs(gaps) > max(np.log(least), 6 * np.nanmedian(np.abs(gaps)))


def _slips(tows: "Tows", volume_m3: Floats, is_stated: bool) -> tuple[Mask, Mask]:
    """Return the tows whose volume lies very far from the others, and those that are far for their depth.

    A volume is no slip if it is usual for the size of its net, or for the depth of its tow.
    """
    gaps, slips = _far_from_median(volume_m3, _SLIP)
    lesser, is_odd = np.zeros(len(tows), bool), np.abs(gaps) > np.log(2)
    for role in ("mouth_area", "depth"):
        if (size := _passed_over(tows, role)) and np.isfinite(volume_m3 / size[2]).any():
            scaled_gaps, is_far = _far_from_median(volume_m3 / size[2], _LESSER_SLIP)
            is_odd &= ~(np.abs(scaled_gaps) < np.log(_LESSER_SLIP))
            lesser = is_far & (role == "depth" and is_far.sum() <= max(1, 0.1 * np.isfinite(gaps).sum()))
    for side in (gaps > 0, gaps < 0):
        # Several stated volumes of like size are those of another net.
        if is_stated and np.sum(slips & side) > 2 and np.ptp(gaps[slips & side]) < np.log(10):
            is_odd &= ~(slips & side)
    return slips & is_odd, lesser & is_odd


def _check_slips(tows: "Tows", volume_m3: Floats, catch: Floats, is_stated: bool) -> Iterator[Notice]:
    """Warn of a few volumes that lie very far from the others, as a misread flowmeter gives."""
    known = np.isfinite(volume_m3)
    if known.sum() < 4:
        return
    slips, lesser = _slips(tows, volume_m3, is_stated)
    densities = catch / volume_m3

    def change_without(left_out: Mask) -> float:
        return float(np.mean(densities[known & ~left_out]) / np.mean(densities[known]))

    if abs(change_without(slips | lesser) / change_without(slips) - 1) > _NOTABLE_CHANGE:
        slips |= lesser
    if not slips.any():
        return
    change = change_without(slips)
    labels = listing(map(quoted, tows.labels[slips].tolist()), most=5)
    volumes = listing((f"{volume:,.4g}" for volume in volume_m3[slips]), most=5)
    table, advice = tows.tables[0], "Check their readings."
    rows = slips[tows.rows_of(table)]
    for name in table.find_all("haul", "station", "tow")[::-1] if slips.sum() <= 20 else ():
        if not np.isin(name.cells[~rows], name.cells[rows]).any():
            condition = f"{name.label}={','.join(dict.fromkeys(name.cells[rows].tolist()))}"
            advice = f"Check their readings, or leave them out with {Fix('exclude', condition)}."
    effect = f" Without them the mean would be {change:.3g} times as large." if np.isfinite(change) else ""
    yield Notice(
        "warning",
        f"{tows.tables[0].name}: the median tow filtered {np.nanmedian(volume_m3):,.4g} m³, but {labels} "
        f"filtered {volumes}.{effect} {advice}",
    )


def check_effort(tows: "Tows", effort: "Effort", catch: Floats) -> list[Notice]:
    """Set each tow's effort against any other route to it, and against the other tows'."""
    if effort.volume_m3 is None:
        return []
    volume_m3 = np.where(tows.kept, effort.volume_m3, np.nan)
    with np.errstate(all="ignore"):
        doubts = list(_check_stated_effort(tows, effort))
        if not effort.is_volume_stated:
            doubts += _check_worked_volume(tows, volume_m3, catch)
        return doubts or list(_check_slips(tows, volume_m3, catch, effort.is_volume_stated))


@nan_if_undefined
def includes_sorting(tows: "Tows", effort: "Effort", share: Floats) -> bool:
    """Return whether a stated haul factor is already divided by the `share` of each tow that was sorted."""
    depth = _passed_over(tows, "depth")
    if effort.haul_factor is None or effort.volume_m3 is None or depth is None:
        return False
    ratios = effort.haul_factor * effort.volume_m3 / (10 * depth[2])
    split = tows.kept & (share < 0.9) & np.isfinite(ratios)
    return bool(split.any() and np.mean(np.abs(ratios * share - 1)[split] < 2 * ROUNDING) > 0.9)


def _by_catch(column: Column, catch: Indices, among: Mask) -> list[Floats]:
    """Return a column's value for each catch, as the sum of its rows and as a total that they repeat."""
    values, size = np.where(among, plain_values(column), np.nan), catch.max() + 1
    first = first_by_group(values, catch, np.isfinite(values), size)[0]
    return [np.where(np.isnan(first), np.nan, np.bincount(catch, np.nan_to_num(values), size)), first]


@nan_if_undefined
def follows_agency(table: InputTable, catch: Indices, ours: Floats, among: Mask) -> bool:
    """Return whether some unused column of abundances is in proportion to these, one for each catch."""
    for column in table.unread():
        if column.is_numeric and (density_unit(column) or mentions(column, "abundance density")):
            theirs = _by_catch(column, catch, among)[not varies_within(column, catch)]
            ratios = (theirs / ours)[(theirs > 0) & (ours > 0)]
            if len(ratios) > 1 and np.ptp(ratios) < 2 * ROUNDING * np.median(ratios):
                return True
    return False


def _own_densities(
    table: InputTable, ours: Sequence[Floats], catch: Indices, among: Mask
) -> Iterator[tuple[Column, Floats, list[Floats]]]:
    """Yield each unused column of densities, with ours by catch, and its own readings in the same unit.

    Its header may give its unit. Or it may equal ours, but for a power of 10, in many catches.
    """
    for column in (column for column in table.unread() if column.is_numeric):
        if unit := density_unit(column):
            scale = (10 if unit[0] == 2 else 1000) / unit[1]
            yield column, ours[unit[0] - 2], [scale * values for values in _by_catch(column, catch, among)]
        elif column in table.unexplained() and column.varies:
            first_rows = plain_values(column.take(lambda cells: cells[:1000]))
            if np.any(first_rows < 0) or not np.any(first_rows % 1 > 0):
                continue
            readings = _by_catch(column, catch, among)
            for densities, theirs in ((densities, theirs) for densities in ours for theirs in readings):
                both = (densities > 0) & (theirs > 0)
                powers = np.log10(densities / theirs)[both]
                is_equal = np.abs(powers - np.rint(powers)) < 0.002
                if len(np.unique(theirs[both][is_equal])) > 3 and is_equal.mean() > 0.25:
                    scale = 10 ** np.median(np.rint(powers[is_equal]))
                    yield column, densities, [scale * values for values in readings]
                    break


def check_densities(table: InputTable, by_row: Sequence[Floats], catch: Indices, among: Mask) -> list[Notice]:
    """Compare the densities by area and by volume with any in the file, which shows a factor missed."""
    ours = [np.bincount(catch, np.where(among, densities, 0)).astype(float) for densities in by_row]
    doubts = []
    with np.errstate(all="ignore"):
        for column, densities, readings in _own_densities(table, ours, catch, among):
            known = np.isfinite(densities * readings[0])
            differs = known & ~np.any(
                [np.isclose(theirs, densities, 0.05, 0.1) for theirs in readings], axis=0
            )
            if (rows := differs[catch] & among).any():
                theirs = readings[not varies_within(column, catch)]
                change = theirs[known].sum() / densities[known].sum()
                doubts.append(
                    Notice(
                        "warning",
                        f"{table.place(int(rows.argmax()), column)}: the file's own density differs from the "
                        f"one worked out here, and its mean is {change:.3g} times as large. Check the "
                        f"columns of effort and sorting, or use it with {Fix('col', {'count': HEADER})}. To "
                        f"pass it over, add {ignoring([column])}.",
                    )
                )
    return doubts


def larger_totals(
    table: InputTable, catch: Indices, counts: Floats, among: Mask | bool = True
) -> Iterator[Column]:
    """Yield the unused columns that could be the whole count of each catch, of which the rows are a part.

    Such a column is never below its catch's sum. It is named like a count, or often equals the sum. Or most
    sums are the same, as when 20 larvae are measured from each tow, and it varies most, as catches do.
    """
    rows = np.flatnonzero(np.broadcast_to(among, len(table)))
    first = rows[np.unique(catch[rows], return_index=True)[1]]
    sums = np.bincount(catch[rows], np.nan_to_num(counts[rows]))[catch[first]] if len(rows) else np.zeros(0)
    at_most = np.sum(sums == sums.max(initial=0))
    is_capped = at_most >= max(4, np.sum(sums > 0) / 2) and sums.max() >= 10 and len(first) < len(rows)
    patchiness = {}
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
        patchiness[column] = np.nanstd(totals) / np.nanmean(totals)
    if is_capped and patchiness:
        yield max(patchiness, key=patchiness.__getitem__)


def check_stage_names(table: InputTable, among: Mask) -> Iterator[Notice]:
    """Warn of a stage that is probably another one mistyped, such as `III.` or `IIII`."""
    column = table.require("stage")
    labels, which = column.levels
    counts = Counter[str]()
    for label, rows in zip(labels, np.bincount(which[among], minlength=len(labels)).tolist(), strict=True):
        counts[stage_name(label)] += rows * (not is_missing(label))
    names = [name for name, rows in counts.items() if rows]
    others = [name for name in names if not (stage_numbers(name) or name in ORIGINS)]

    def is_typo(name: str) -> bool:
        bare = re.sub(r"\W", "", name)
        if len(others) < len(names) and re.fullmatch(r"[ivxl1]+", bare):
            return True
        commoner = [other for other in others if counts[other] >= 4 * counts[name] and len(other) > 4]
        spellings = [re.sub(r"\W", "", other) for other in others if other != name]
        return bool(get_close_matches(name, commoner, 1, 0.87) and not re.search(r"\d", name)) or (
            bare != name and bare in spellings
        )

    if len(names) < 200 and (typos := set(filter(is_typo, others))):
        mistyped = [label for label in labels if stage_name(label) in typos]
        row = int(np.argmax(among & np.isin(column.cells, mistyped)))
        yield Notice(
            "warning",
            f"{table.place(row, column)}: {listing(map(quoted, mistyped), most=5)} may be mistyped, and each "
            "is taken as a stage of its own. Correct the spelling.",
        )
