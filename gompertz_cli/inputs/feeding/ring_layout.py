"""A file of otolith readings, long or wide, as one record for each ring."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.column_units import stated_unit
from gompertz_cli.inputs.feeding.feeding_roles import RADIUS
from gompertz_cli.inputs.roles import match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.inputs.unused_columns import DERIVED, mentions
from gompertz_cli.results.notices import notify, warn

RADII, WIDTHS = MEASURES = ("radii", "widths")
_ANNUAL = {"anu", "ann", "annulus", "annuli"}
MEASURE_WORDS = {
    WIDTHS: {"w", "width", "widths", "iw", "inc", "incr", "increment"},
    RADII: {"r", "rad", "radius", "radii", "or", "distance", "dist", *_ANNUAL},
}


@dataclass(frozen=True)
class Readings:
    """The ring measurements in a file, with one record for each ring.

    `names` has an entry for each fish, `fish_of_row` for each row of the file, and the other arrays for each
    ring. `value` has been converted from `unit`, and `junk` marks those that are not numbers. `ring_columns`
    are a wide file's columns of rings. `heading` holds the words of the rings' header.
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
    heading: tuple[str, ...]

    @property
    def says_annual(self) -> bool:
        return not _ANNUAL.isdisjoint(self.heading)

    @property
    def says_edge(self) -> bool:
        return "edge" in self.heading

    def varies(self, column: Column) -> bool:
        return not self.ring_columns and varies_within_fish(column, self.fish_of_row)


def _numbered_columns(table: InputTable) -> tuple[tuple[str, ...], dict[int, Column]]:
    """Find the largest set of columns whose headers differ only by a number, such as r1, r2 and r3.

    Return the words that the headers share, and the columns by their number.
    """
    families: dict[tuple[str, ...], dict[int, Column]] = defaultdict(dict)
    for column in table.columns:
        found = [word for word in words(column.header) if word not in units.LENGTH]
        if len(digits := [word for word in found if word.isascii() and word.isdigit()]) == 1:
            family = families[tuple(word for word in found if word not in digits)]
            if family.setdefault(int(digits[0]), column) is not column:
                fix = f"Rename or delete {quoted(column.label)}."
                raise InputError(f"{table.name} has two columns for ring {digits[0]}. {fix}")
    ring_words = set.union(*MEASURE_WORDS.values())
    stem = max(families, key=lambda stem: (len(families[stem]), bool(ring_words & set(stem))), default=())
    family = dict(families[stem])
    # A ring's header may have a word more than the others, as inc5_outer does beside inc4.
    for other, columns in families.items():
        if (
            set(stem) < set(other)
            and (stem or len(family) > 1)
            and not any(mentions(one, DERIVED) for one in columns.values())
        ):
            family |= {
                number: column
                for number, column in columns.items()
                if number not in family and column.is_numeric
            }
    return stem, family


def _unit(table: InputTable, columns: list[Column], role: str) -> Unit:
    """Return the unit that the ring columns state, or else the one that any other radius column states.

    If none does, the values are left unscaled, since the radii only need to share a unit.
    """
    others = [*radius_columns(table), *filter(None, map(table.find, ("core", "intercept_radius")))]
    stated = (stated_unit(table, column, table.roles[role]) for column in [*columns, *others])
    return next(filter(None, stated), Unit(""))


def radius_columns(table: InputTable) -> list[Column]:
    taken = [table.find(role) for role in ("core", "intercept_radius")]
    radii = [column for column in table.columns if match(column.header, RADIUS) and column not in taken]
    return [column for column in radii if not any(map(str.isdigit, words(column.header)))]


def _measure(name: str, stem: tuple[str, ...], values: Floats) -> str:
    for measure in (RADII, WIDTHS) if MEASURE_WORDS[RADII] & set(stem) - _ANNUAL else (WIDTHS, RADII):
        if MEASURE_WORDS[measure] & set(stem):
            return measure
    steps = np.diff(values, axis=1)
    rising = np.mean(steps[np.isfinite(steps)] > 0) if np.isfinite(steps).any() else 0.85
    if 0.8 < rising < 0.9:
        fix = "Say which, with --measure radii or --measure widths."
        raise InputError(f"{name}: the rings could be radii or widths. {fix}")
    measure = RADII if rising >= 0.9 else WIDTHS
    warn(f"{name}: the rings are taken as {measure}, judging by their values. --measure settles it.")
    return measure


def _wide(table: InputTable, stem: tuple[str, ...], family: dict[int, Column], asked: str | None) -> Readings:
    numbers = sorted(family)
    table.claim("ring", None)
    columns = [family[number] for number in numbers]
    role = "width" if "width" in table.options.units else "radius"
    # The ring's number is taken out of the header, so that r10_um is not read as a unit of 10 µm.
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
    number = np.array(numbers, float)[place]
    heading = (*stem, *["edge"] * mentions(columns[0], "edge outer outermost last marginal"))
    return Readings(names, rows, row, number, values[kept], junk[kept], measure, unit, columns, heading)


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
    """Return whether a column often changes between one fish's rows, as a ring's radius does.

    A value that belongs to the whole fish is instead repeated on its rows, or given once.
    """
    cells = column.cells
    if not (fish[1:] == fish[:-1]).any():
        # The file may be sorted by ring, so bring each fish's rows together.
        order = np.argsort(fish, kind="stable")
        cells, fish = cells[order], fish[order]
    same_fish = fish[1:] == fish[:-1]
    changes = (cells[1:] != cells[:-1]) & (cells[1:] != "") & (cells[:-1] != "")
    return bool(same_fish.any() and changes[same_fish].mean() > 0.3)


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
    ages = [c for c in table.candidates("age") if "age" in words(c.header) and varies_within_fish(c, fish)]
    if ring is None and ages:
        label = quoted(ages[0].label)
        notify(f"{table.name}: rings are numbered from {label}, with the first at {first_ring_age_d:g} days.")
        table.claim("age", ages[0])
        number = table.numbers(ages[0], table.roles["age"]).values - first_ring_age_d + 1
    elif ring is None:
        notify(f"{table.name} has no ring column, so each fish's rows are its rings in order.")
        order, number = np.argsort(fish, kind="stable"), np.empty(len(table))
        number[order] = np.arange(len(table)) - np.searchsorted(fish[order], fish[order]) + 1
    else:
        number = table.numbers(ring).values
    heading = words(ring.header) if ring else ()
    number = np.where((number >= 0) & (number <= limits.RINGS) & (number % 1 == 0), number, np.nan)
    measure = asked or (WIDTHS if use_width else RADII)
    return Readings(names, fish, np.arange(len(table)), number, read.values, junk, measure, unit, [], heading)


def read_readings(table: InputTable, measure: str | None, first_ring_age_d: float) -> Readings:
    stem, family = _numbered_columns(table)
    numbers_rings = any(column not in family.values() for column in table.candidates("ring"))
    measures = {*table.candidates("width"), *radius_columns(table)} - set(family.values())
    by_ring = {"ring", "radius", "width"} & set(table.options.columns) or (numbers_rings and measures)
    if len(family) > 1 and max(family) <= limits.RINGS and not by_ring:
        return _wide(table, stem, family, measure)
    return _long(table, measure, first_ring_age_d)
