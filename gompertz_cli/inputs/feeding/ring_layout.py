"""A file of otolith readings, long or wide, as one record for each ring."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.feeding.feeding_roles import RADIUS
from gompertz_cli.inputs.roles import match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify, warn

RADII, WIDTHS = MEASURES = ("radii", "widths")
_ANNUAL = {"anu", "ann", "annulus", "annuli"}
_TELLING = {
    WIDTHS: {"w", "width", "widths", "iw", "inc", "incr", "increment"},
    RADII: {"r", "rad", "radius", "radii", "or", "distance", "dist", *_ANNUAL},
}
_MOST_RINGS = 100_000


@dataclass(frozen=True)
class Readings:
    """`fish_of_row` runs over the file's rows, and the other arrays over rings. Values are scaled by `unit`.

    `junk` marks a value that is not a number. `ring_columns` are those that a wide file's records replace.
    """

    names: Labels
    fish_of_row: Indices
    row: Indices
    number: Floats
    value: Floats
    junk: Mask
    measure: str
    unit: Unit
    ring_columns: list[Column]
    says_annual: bool
    says_edge: bool

    def varies(self, column: Column) -> bool:
        return not self.ring_columns and varies_within_fish(column, self.fish_of_row)


def _family(table: InputTable) -> tuple[tuple[str, ...], dict[int, Column]]:
    """The largest set of columns that differ only by a number, such as r1, r2, r3."""
    families: dict[tuple[str, ...], dict[int, Column]] = defaultdict(dict)
    for column in table.columns:
        found = [word for word in words(column.header) if word not in units.LENGTH]
        if len(digits := [word for word in found if word.isascii() and word.isdigit()]) == 1:
            family = families[tuple(word for word in found if word not in digits)]
            if family.setdefault(int(digits[0]), column) is not column:
                raise InputError(
                    f"{table.name} has two columns for ring {digits[0]}. Rename or delete "
                    f"{quoted(column.label)}."
                )
    telling = set.union(*_TELLING.values())
    return max(
        families.items(), key=lambda item: (len(item[1]), bool(telling & set(item[0]))), default=((), {})
    )


def _unit(table: InputTable, columns: list[Column], role: str) -> Unit:
    """That of the rings, or else of any other radius. If none is stated, they need only share one."""
    stated = (table.stated_unit(column, table.roles[role]) for column in [*columns, *radius_columns(table)])
    return next(filter(None, stated), Unit(""))


def radius_columns(table: InputTable) -> list[Column]:
    taken = [table.find(role) for role in ("core", "intercept_radius")]
    return [
        c
        for c in table.columns
        if match(c.header, RADIUS) and c not in taken and not any(map(str.isdigit, words(c.header)))
    ]


def _measure(name: str, stem: tuple[str, ...], values: Floats) -> str:
    for measure in (RADII, WIDTHS) if _TELLING[RADII] & set(stem) - _ANNUAL else (WIDTHS, RADII):
        if _TELLING[measure] & set(stem):
            return measure
    steps = np.diff(values, axis=1)
    rising = np.mean(steps[np.isfinite(steps)] > 0) if np.isfinite(steps).any() else 0.85
    if 0.8 < rising < 0.9:
        raise InputError(
            f"{name}: the rings could be radii or widths. Say which, with --measure radii or --measure "
            "widths."
        )
    measure = RADII if rising >= 0.9 else WIDTHS
    warn(f"{name}: the rings are taken as {measure}, judging by their values. --measure settles it.")
    return measure


def _wide(table: InputTable, stem: tuple[str, ...], family: dict[int, Column], asked: str | None) -> Readings:
    numbers = sorted(family)
    table.claim("ring", None)
    columns = [family[number] for number in numbers]
    role = "width" if "width" in table.options.units else "radius"
    # Without its number, lest r10_um be read as a unit of 10 µm.
    bare = [replace(column, header=re.sub(r"\d+", " ", column.header)) for column in columns]
    unit = _unit(table, bare, role)
    values, junk = np.empty((len(table), len(columns))), np.zeros((len(table), len(columns)), bool)
    for at, column in enumerate(bare):
        read = table.numbers(column, table.roles[role], unit)
        values[:, at], junk[read.junk, at] = read.values, True
    # Spreadsheets pad short series with blanks or zeros. A fish with nothing keeps one record.
    filled = junk | (np.nan_to_num(values) != 0)
    kept = (np.cumsum(filled, axis=1) > 0) & (np.cumsum(filled[:, ::-1], axis=1)[:, ::-1] > 0)
    values[~kept] = np.nan
    kept[:, 0] |= ~kept.any(axis=1)
    measure = asked or _measure(table.name, stem, values)
    ends = listing((quoted(column.label) for column in (columns[0], columns[-1])), "to")
    notify(f"{table.name}: a row for each fish, with ring {measure} in {ends}.")
    fish, rows = table.find("fish"), np.arange(len(table))
    names = fish.cells if fish else (rows + 1).astype(str)
    row, place = np.nonzero(kept)
    told = bool(_ANNUAL & set(stem)), "edge" in stem
    return Readings(
        names,
        rows,
        row,
        np.array(numbers, float)[place],
        values[kept],
        junk[kept],
        measure,
        unit,
        columns,
        *told,
    )


def _fish_of_rows(table: InputTable) -> tuple[Labels, Indices]:
    if (column := table.find("fish")) is None:
        notify(f"{table.name} has no fish column, so it is read as one fish.")
        return np.array(["1"]), np.zeros(len(table), np.intp)
    cells = column.cells
    if (blank := cells == "").any():
        notify(f"{table.name}: a row with no fish belongs to the one above it.")
        cells = cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]
    names, which = numbered(cells)
    return np.array(names, object), which


def varies_within_fish(column: Column, fish: Indices) -> bool:
    """For most fish that have several rows. A value of the fish's own is repeated, or given once."""
    same_fish = fish[1:] == fish[:-1]
    if not same_fish.any():
        order = np.argsort(fish, kind="stable")
        return bool((np.diff(fish[order]) == 0).any()) and varies_within_fish(
            Column("", "", "", column.cells[order]), fish[order]
        )
    cells = column.cells
    return bool(
        np.mean(((cells[1:] != cells[:-1]) & (cells[1:] != "") & (cells[:-1] != ""))[same_fish]) > 0.3
    )


def _long(table: InputTable, asked: str | None, first_ring_age_d: float) -> Readings:
    names, fish = _fish_of_rows(table)
    ring, width, picked = table.find("ring"), table.find("width"), table.options.columns
    radii = [column for column in radius_columns(table) if varies_within_fish(column, fish)]
    radius = table.find("radius") if "radius" in picked or len(radii) > 1 else next(iter(radii), None)
    if ring is not None and ring is width:
        counts_up = radius is not None or all(cell.isdigit() for cell in ring.cells[:1000].tolist())
        ring, width = (ring, None) if counts_up else (None, width)
    use_width = width is not None and (radius is None or asked == WIDTHS or "width" in picked)
    if (column := width if use_width else radius) is None:
        raise InputError(
            f"{table.name} has no rings. Give it a row for each ring, with a column called radius or "
            "width, or a row for each fish, with columns such as r1, r2 and r3. --col radius=HEADER picks "
            "another name."
        )
    role = "width" if use_width else "radius"
    for name, chosen in (("ring", ring), ("width", None), ("radius", None), (role, column)):
        table.claim(name, chosen)
    unit = _unit(table, [column], role)
    read, junk = table.numbers(column, table.roles[role], unit), np.zeros(len(table), bool)
    junk[read.junk] = True
    ages = [
        column
        for column in table.candidates("age")
        if "age" in words(column.header) and varies_within_fish(column, fish)
    ]
    if ring is None and ages:
        notify(
            f"{table.name}: rings are numbered from {quoted(ages[0].label)}, with the first at "
            f"{first_ring_age_d:g} days."
        )
        table.claim("age", ages[0])
        number = table.numbers(ages[0], table.roles["age"]).values - first_ring_age_d + 1
    elif ring is None:
        notify(f"{table.name} has no ring column, so each fish's rows are its rings in order.")
        order, number = np.argsort(fish, kind="stable"), np.empty(len(table))
        number[order] = np.arange(len(table)) - np.searchsorted(fish[order], fish[order]) + 1
    else:
        number = table.numbers(ring).values
    heading = set(words(ring.header)) if ring else set()
    number = np.where((number >= 0) & (number <= _MOST_RINGS) & (number % 1 == 0), number, np.nan)
    measure = asked or (WIDTHS if use_width else RADII)
    return Readings(
        names,
        fish,
        np.arange(len(table)),
        number,
        read.values,
        junk,
        measure,
        unit,
        [],
        bool(_ANNUAL & heading),
        "edge" in heading,
    )


def read_readings(table: InputTable, measure: str | None, first_ring_age_d: float) -> Readings:
    stem, family = _family(table)
    numbers_rings = any(column not in family.values() for column in table.candidates("ring"))
    measures = [
        column
        for column in (*table.candidates("width"), *radius_columns(table))
        if column not in family.values()
    ]
    by_ring = {"ring", "radius", "width"} & set(table.options.columns) or (numbers_rings and measures)
    if len(family) > 1 and max(family) <= _MOST_RINGS and not by_ring:
        return _wide(table, stem, family, measure)
    return _long(table, measure, first_ring_age_d)
