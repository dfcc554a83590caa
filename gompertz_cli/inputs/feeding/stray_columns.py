"""Columns of an otolith file that have no role, but may be a ring, the core, the edge or the fish's age."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import counted, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.inputs.feeding.ring_layout import MEASURE_WORDS, WIDTHS, Readings
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice

_LAST_RING = "ring margin marginal edge plus last"
_OTHER_THINGS = (
    "sd se cv min expected printed mean avg body head count n id no year date weight wt temp depth "
    "reading sample station lat lon"
)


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


def check_stray_columns(
    table: InputTable, readings: Readings, fish: Otoliths, age_d: Floats | None
) -> Iterator[Notice]:
    """Stop at a column that is named like one more ring, and warn of any that measures like the core or edge.

    `age_d` is each fish's age by its rings, or None if they are yearly.
    """
    of_rings = [] if readings.ring_columns else table.find_all("ring", "radius", "width", "age")
    if any(column in of_rings for column in table.find_all("where")):
        yield Notice(
            "warning",
            f"{FLAG.where} picks among each fish's rings, and those that are left are taken as all that it "
            "has. To show only some rings, filter the result instead.",
        )
    rings, scale = readings.ring_columns, readings.unit.to_standard(1.0)
    heading = [
        word
        for column in rings[:1]
        for word in words(column.header)
        if not (word.isdigit() or word in units.LENGTH)
    ]
    ring_words = " ".join([*MEASURE_WORDS[readings.measure], *heading, _LAST_RING])
    places = [table.columns.index(column) for column in rings]
    beside = (
        {table.columns[at] for at in (min(places) - 1, max(places) + 1) if 0 <= at < len(table.columns)}
        if rings
        else set()
    )
    for column in table.unread():
        if not column.is_numeric or readings.varies(column) or mentions(column, _OTHER_THINGS):
            continue
        if mentions(column, "age agecap"):
            yield from _check_age(table, column, fish, age_d)
            continue
        share = _by_fish(column, fish) * scale / fish.capture_radius
        is_edge = "capture_radius" not in table.assigned and _mostly((share >= 1) & (share < 2.5), fish)
        is_part = (
            readings.measure == WIDTHS
            and "core" not in table.assigned
            and _mostly((share > 0) & (share < 1), fish)
        )
        role = "capture_radius" if is_edge else "core"
        advice = (
            f"If it is the {'radius at capture' if is_edge else 'radius of the core'}, add "
            f"{column.as_role(role)}."
        )
        if rings and mentions(column, ring_words):
            yield table.doubt(
                column,
                "it may be one more ring, but is not numbered like the others. If so, rename it to "
                f"follow {quoted(rings[-1].label)}. {f'{advice} ' * is_edge}To leave it out, add "
                f"{ignoring([column])}.",
                stop=True,
            )
        elif is_edge or (is_part and (column in beside or mentions(column, "hatch check primordium focus"))):
            ring = "" if is_edge else " If it is a ring, number it like the others."
            yield Notice(
                "warning",
                f"{table.name}: {quoted(column.label)} is not used, but measures like part of the "
                f"otolith. {advice}{ring} If not, add {ignoring([column])}.",
            )
