"""Columns of an otolith file that have no role, but may be a ring, the core, the edge or the fish's age."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.regression import rank_correlation, regress
from gompertz_cli.errors import counted, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import ignoring, is_other_measure, mentions, plain_values
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.inputs.feeding.ring_layout import MEASURE_WORDS, WIDTHS, Readings
from gompertz_cli.inputs.formats.cells import is_running_number
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import repeated_rows, telling_apart
from gompertz_cli.results.notices import Notice

_LAST_RING = "ring margin marginal edge plus last"
_NOT_A_RING = f"{WORDS['derived']} {WORDS['naming']} mean avg count n year date"
_LEAST_FISH = 5


def _by_fish(column: Column, fish: Otoliths) -> Floats:
    return plain_values(column)[fish.first_row]


def _mostly(holds: Mask, fish: Otoliths) -> bool:
    return bool(np.sum(holds & fish.usable) > fish.usable.sum() / 2)


def _check_age(table: InputTable, column: Column, fish: Otoliths, age_d: Floats | None) -> Iterator[Notice]:
    """Warn if a column of ages is half a year from the yearly rings, or ten days from the daily ones."""
    stated = _by_fish(column, fish)
    # Beside daily rings, a column called age may just be their number.
    if age_d is not None and _mostly(stated == fish.rings, fish):
        return
    rings_age, tolerance = (fish.rings, 0.5) if age_d is None else (age_d, 10.0)
    differs = fish.numbered & fish.usable & (np.abs(stated - rings_age) > tolerance)
    if differs.any():
        row = int(fish.first_row[differs.argmax()])
        yield Notice(
            "warning",
            f"{table.place(row, column)}: the age is {column.cells[row]}, but the rings give "
            f"{rings_age[differs.argmax()]:g}, and they are used "
            f"({counted(int(differs.sum()), 'otolith')} in all). Check for rings that were not measured, "
            f"or for a last one that is only the edge. To accept it, add {ignoring([column])}.",
        )


def _check_unnamed_fish(table: InputTable) -> Iterator[Notice]:
    """Stop if a long file that names no fish repeats its rings, and an unused column tells them apart."""
    ring = table.require("ring").level_codes
    distinction = telling_apart(table, ring, repeated_rows(ring))
    if distinction and not distinction.is_accepted:
        advice = f"If that names the fish, add {distinction.as_roles('fish')}."
        yield Notice("error", f"{table.name} has each ring several times, but {distinction.phrase}. {advice}")


def _check_row_order(table: InputTable, readings: Readings) -> Iterator[Notice]:
    """Doubt a long file whose rows are taken as the rings in order, if an unused column says otherwise."""
    order = np.argsort(readings.fish_of_row, kind="stable")
    is_first = np.diff(readings.fish_of_row[order], prepend=-1) != 0
    for column in table.unexplained():
        if not (column.is_numeric and readings.varies(column)):
            continue
        values = plain_values(column)
        steps = np.diff(values[order])[~is_first[1:]]
        starts = values[order][is_first]
        # Some readers measure only every second or fifth ring.
        counts_up = len(steps) > 1 and np.all((steps >= 1) & (steps % 1 == 0))
        counts_up = counts_up and np.unique(steps, return_counts=True)[1].max() > 0.4 * len(steps)
        # A row's number runs on from fish to fish, and a calendar does not start near 1.
        runs_on = len(starts) > 1 and np.all(np.diff(values) > 0)
        differs = values != readings.number
        if counts_up and not runs_on and starts.min() <= 5 and differs.any():
            row = int(differs.argmax())
            yield Notice(
                "warning",
                f"{table.place(row, column)}: it counts up within each fish as rings do, but is "
                f"{column.cells[row]} where the order of the rows gives ring {readings.number[row]:g}. If it "
                f"numbers the rings, add {column.as_role('ring')}. If not, add {ignoring([column])}.",
            )


def _check_long(table: InputTable, readings: Readings) -> Iterator[Notice]:
    if set(table.find_all("where")) & set(table.find_all("ring", "radius", "width", "age")):
        yield Notice(
            "warning",
            f"{FLAG.where} picks among each fish's rings, and those that are left are taken as all that it "
            "has. To show only some rings, filter the result instead.",
        )
    if table.find("ring") and not table.find("fish"):
        yield from _check_unnamed_fish(table)
    if not table.find_all("ring", "age"):
        yield from _check_row_order(table, readings)


def _is_whole_radius(values: Floats, fish: Otoliths) -> bool:
    """Return whether values, far above the rings' radius, grow with the fish's length as that should."""
    if not _mostly(values > 2 * fish.last_radius, fish) or fish.usable.sum() < _LEAST_FISH:
        return False
    log_length = np.log(fish.capture_mm[fish.usable])
    column = regress(log_length, np.log(values[fish.usable]), 0)
    rings = regress(log_length, np.log(fish.last_radius[fish.usable]), 0)
    is_a_length = 0.8 < np.nanmedian(values / fish.capture_mm) < 1.3
    grows = 0.5 < column.slope < 2 and column.p_value < 0.001
    return bool(grows and rings.slope < column.slope / 2 and not is_a_length)


def _is_near_edge(values: Floats, fish: Otoliths, is_daily: bool) -> bool:
    """Return whether values lie a little beyond each fish's last ring, and follow it from fish to fish."""
    share = (values / fish.capture_radius)[fish.usable & np.isfinite(values)]
    # Beside daily rings, twice the last radius is the otolith's diameter.
    is_diameter = is_daily and len(share) >= _LEAST_FISH and np.all(np.abs(share - 2) < 0.3)
    if not len(share) or np.mean((share >= 1) & (share < 2.5)) < 0.8 or is_diameter:
        return False
    return len(share) < _LEAST_FISH or rank_correlation(values, fish.capture_radius) > 0.6


def _is_named_ring(column: Column, readings: Readings) -> bool:
    """Return whether a header in a wide file suggests one more ring, although it has no number."""
    if not readings.ring_columns or mentions(column, _NOT_A_RING):
        return False
    heading = words(readings.ring_columns[0].header)
    stem = [word for word in heading if not (word.isdigit() or word in units.LENGTH)]
    return mentions(column, " ".join([*MEASURE_WORDS[readings.measure], *stem, _LAST_RING]))


def _is_like_core(table: InputTable, column: Column, readings: Readings, is_inside: bool) -> bool:
    """Return whether a column that `is_inside` the otolith may be a core or ring that the widths lack."""
    if readings.measure != WIDTHS or table.find("core") or not is_inside:
        return False
    if is_running_number(column.cells) or mentions(column, _NOT_A_RING):
        return False
    places = [table.columns.index(ring) for ring in readings.ring_columns]
    is_beside = bool(places) and table.columns.index(column) in (min(places) - 1, max(places) + 1)
    return is_beside or mentions(column, "hatch check primordium focus")


def _check_measure(
    table: InputTable, column: Column, readings: Readings, fish: Otoliths, is_daily: bool
) -> Iterator[Notice]:
    """Doubt a column with a number for each fish, if it may be a radius or a width of the otolith."""
    values = _by_fish(column, fish) * readings.unit.to_standard(1.0)
    share = values / fish.capture_radius
    has_edge = table.find_all("capture_radius", "margin")
    if not has_edge and readings.measure == WIDTHS and _is_whole_radius(values, fish):
        fix = Fix("col", {"capture_radius": column.label}, Fix("last_rings", True))
        yield table.doubt(
            column,
            f"it grows with the fish as an otolith's radius does, and the widths add up to only "
            f"{np.nanmedian(1 / share):.0%} of it. If they are the last rings before that radius, add "
            f"{fix}. If it is something else, add {ignoring([column])}.",
        )
        return
    advice = ""
    if not has_edge and _is_near_edge(values, fish, is_daily):
        advice = f"If it is the radius at capture, add {column.as_role('capture_radius')}. "
    if _is_named_ring(column, readings):
        yield table.doubt(
            column,
            "it may be one more ring, but is not numbered like the others. If so, rename it to follow "
            f"{quoted(readings.ring_columns[-1].label)}. {advice}To leave it out, add {ignoring([column])}.",
            stop=True,
        )
        return
    if not advice and _is_like_core(table, column, readings, _mostly((share > 0) & (share < 1), fish)):
        advice = f"If it is the radius of the core, add {column.as_role('core')}. "
        advice += "If it is a ring, number it like the others. "
        if not has_edge:
            advice += f"If it is the width beyond the last ring, add {column.as_role('margin')}. "
    if advice:
        yield Notice(
            "warning",
            f"{table.name}: {quoted(column.label)} is not used, but looks like part of the otolith. "
            f"{advice}If not, add {ignoring([column])}.",
        )


@nan_if_undefined
def check_stray_columns(
    table: InputTable, readings: Readings, fish: Otoliths, age_d: Floats | None
) -> Iterator[Notice]:
    """Stop at a column that is named like one more ring, and warn of any that measures like the core or edge.

    `age_d` is each fish's age by its rings, or None if they are yearly.
    """
    if not readings.ring_columns:
        yield from _check_long(table, readings)
    for column in table.unread():
        if not column.is_numeric or readings.varies(column) or is_other_measure(column, "age"):
            continue
        if not mentions(column, "age agecap"):
            yield from _check_measure(table, column, readings, fish, age_d is not None)
        elif not mentions(column, _NOT_A_RING):
            yield from _check_age(table, column, fish, age_d)
