"""A file of otolith readings, long or wide, as one record for each ring."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.column_signs import Numbered, mentions, numbered_header, numbered_sets, plain_values
from gompertz_cli.inputs.feeding.feeding_roles import RADIUS
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import STRONG, WORDS, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import notify, warn

RADII, WIDTHS = MEASURES = ("radii", "widths")
_ROLES = {RADII: "radius", WIDTHS: "width"}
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
    are a wide file's columns of rings.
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

    def varies(self, column: Column) -> bool:
        return not self.ring_columns and _varies_within_fish(column, self.fish_of_row)


def _varies_within_fish(column: Column, fish: Indices) -> bool:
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


def _fish_of_rows(table: InputTable) -> tuple[Labels, Indices]:
    """Return the fish of a long file, and each row's place among them."""
    column = table.find("fish")
    if column is None:
        return np.array(["1"]), np.zeros(len(table), np.intp)
    cells = column.cells
    blank = cells == ""
    if blank.any():
        notify(f"{table.name}: a row with no fish name is taken to belong to the fish in the row above.")
        cells = cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]
    names, which = numbered(cells)
    return np.array(names, object), which


def _by_ring_number(table: InputTable, headers: Iterable[Numbered]) -> dict[int, Column]:
    rings: dict[int, Column] = {}
    for column, _, number, _ in headers:
        if number.isdecimal() and rings.setdefault(int(number), column) is not column:
            raise InputError(
                f"{table.name} has two columns for ring {number}. Rename or delete {quoted(column.label)}."
            )
    return rings


def _numbered_rings(table: InputTable) -> tuple[tuple[str, ...], dict[int, Column]]:
    """Return the words that the largest set of numbered columns shares, and its columns by their number."""
    sets = {stem: _by_ring_number(table, headers) for stem, headers in numbered_sets(table.columns).items()}
    ring_words = set.union(*MEASURE_WORDS.values())
    stem = max(sets, key=lambda stem: (len(sets[stem]), bool(ring_words & set(stem))), default=())
    rings = sets.get(stem, {})
    # A ring's header may have a word more than the others, as inc5_outer does beside inc4.
    for longer_stem, columns in sets.items():
        is_longer = set(stem) < set(longer_stem) and (stem or len(rings) > 1)
        if is_longer and not any(mentions(column, WORDS["derived"]) for column in columns.values()):
            rings = {number: column for number, column in columns.items() if column.is_numeric} | rings
    return stem, rings


def _wide_values(table: InputTable, role: str, columns: Sequence[Column]) -> tuple[Floats, Mask, Mask]:
    """Return the values by fish and ring, with masks of the non-numbers and of each fish's whole series."""
    values = np.empty((len(table), len(columns)))
    junk = np.zeros(values.shape, bool)
    for index, column in enumerate(columns):
        read = table.numbers(column, table.role(role))
        values[:, index] = read.values
        junk[read.junk, index] = True
    # Spreadsheets pad short series with blanks or zeros.
    filled = junk | (np.nan_to_num(values) != 0)
    kept = (np.cumsum(filled, axis=1) > 0) & (np.cumsum(filled[:, ::-1], axis=1)[:, ::-1] > 0)
    return np.where(kept, values, np.nan), junk, kept


def _measure_by_values(table: InputTable, columns: Sequence[Column]) -> str:
    values = np.column_stack([plain_values(column) for column in columns])
    steps = np.diff(np.where(values == 0, np.nan, values), axis=1)
    rising = np.mean(steps[np.isfinite(steps)] > 0) if np.isfinite(steps).any() else 0.85
    fixes = listing((Fix("measure", measure) for measure in MEASURES), "or")
    if 0.8 < rising < 0.9:
        raise InputError(f"{table.name}: the rings could be radii or widths. Say which, with {fixes}.")
    measure = RADII if rising >= 0.9 else WIDTHS
    warn(f"{table.name}: the rings are taken as {measure}, judging by their values. To be sure, add {fixes}.")
    return measure


def _choose_wide(draft: Draft, stem: tuple[str, ...], columns: Sequence[Column], asked: str | None) -> None:
    order = (RADII, WIDTHS) if MEASURE_WORDS[RADII] & set(stem) - _ANNUAL else (WIDTHS, RADII)
    named = asked or next((measure for measure in order if MEASURE_WORDS[measure] & set(stem)), None)
    measure = named or _measure_by_values(draft.table, columns)
    draft.take(_ROLES[measure], *columns, basis="" if named else "whether the values rise")
    ends = listing((quoted(column.label) for column in (columns[0], columns[-1])), "to")
    notify(f"{draft.name}: a row for each fish, with ring {measure} in {ends}.")


def _choose_ring_numbers(draft: Draft, fish: Indices, has_numbers: bool) -> None:
    """Find the column that numbers the rings of a long file, or else a column of the fish's age at each."""
    if has_numbers:
        draft.find("ring")
    else:
        ages = [column for column in draft.candidates("age") if "age" in words(column.header)]
        draft.take("age", *[column for column in ages if _varies_within_fish(column, fish)][:1])


def _choose_long(draft: Draft, radii: Sequence[Column], asked: str | None) -> list[Column]:
    """Find the rings in a row for each. Return those of the `radii` that are of the whole otolith."""
    fish = _fish_of_rows(draft.table)[1]
    ring, width = (next(iter(draft.candidates(role)), None) for role in ("ring", "width"))
    varying = [column for column in radii if _varies_within_fish(column, fish)]
    has_radius = draft.is_named("radius") or bool(varying)
    if ring is not None and ring is width:
        # A column called increment may hold either the rings' numbers or their widths.
        if has_radius or all(map(str.isdigit, ring.cells[:1000].tolist())):
            width = None
        else:
            ring = None
    if width and (not has_radius or asked == WIDTHS or draft.is_named("width")):
        draft.find("width")
    elif has_radius:
        draft.find("radius", among=varying if len(varying) == 1 else None)
    _choose_ring_numbers(draft, fish, ring is not None)
    return [column for column in radii if column not in (*varying, *draft.chosen("radius"))]


def _choose_units(draft: Draft, radii: Sequence[Column]) -> None:
    """Give the radii that state no unit the first that any of them states.

    If none does, they are left unscaled, since they only need to share a unit.
    """
    table = draft.table
    given = table.given_unit("width") or table.given_unit("radius")
    stated = []
    for role in _ROLES.values():
        columns = draft.chosen(role)
        for column in columns:
            # The ring's number is taken out of the header, so that r10_um is not read as a unit of 10 µm.
            bare = replace(column, header=re.sub(r"\d+", " ", column.header)) if len(columns) > 1 else column
            unit = unit_named(given, table.role(role)) if given else table.stated_unit(bare, table.role(role))
            draft.state_unit(role, column, unit)
            stated.append(unit)
    stated += [table.stated_unit(column, RADIUS) for column in radii]
    of_otolith = ("capture_radius", "margin", "core", "intercept_radius")
    stated += [draft.stated_unit(role, column) for role in of_otolith for column in draft.chosen(role)]
    for role in (*_ROLES.values(), *of_otolith):
        draft.assume_unit(role, next(filter(None, stated), Unit("")))


def _is_margin(draft: Draft, column: Column) -> bool:
    """Return whether a column such as `edge` is too small for a radius, and so is a last, partial width."""
    widths = draft.chosen("width")
    if not widths or draft.is_named("capture_radius", "margin") or match(column.header, RADIUS) >= STRONG:
        return False
    fish = np.arange(len(draft.table)) if len(widths) > 1 else _fish_of_rows(draft.table)[1]
    summed = np.bincount(fish, np.nansum([plain_values(width) for width in widths], axis=0))[fish]
    shares = plain_values(column)[summed > 0] / summed[summed > 0]
    shares = shares[np.isfinite(shares)]
    # A thousandth of the sum is more likely a radius in mm, beside widths in µm.
    return bool(len(shares) and np.all(shares < 0.99) and not np.all((shares >= 1e-3) & (shares < 1.5e-3)))


def _choose_edge(draft: Draft, radii: Sequence[Column]) -> None:
    """Find the radius at capture, or else the margin, among the `radii` of the whole otolith."""
    if len(radii) > 1 and not draft.is_named("capture_radius"):
        draft.stop(draft.table.rival_columns("capture_radius", radii))
    elif radii and _is_margin(draft, radii[0]):
        draft.take("margin", radii[0], basis="values like an increment's")
        warn(
            f"{draft.name}: {quoted(radii[0].label)} is less than the sum of the widths, so it is taken as "
            f"the width beyond the last ring. To confirm that, add {radii[0].as_role('margin')}."
        )
    elif not set(radii) & set(draft.chosen("margin")):
        draft.take("capture_radius", *radii[:1])


def _choose_layout(draft: Draft, radii: Sequence[Column], measure: str | None) -> None:
    """Find the rings in a row for each fish or for each ring, and how they are numbered."""
    stem, rings = _numbered_rings(draft.table)
    has_numbers = set(draft.candidates("ring")) - set(rings.values())
    has_measures = {*draft.candidates("width"), *radii} - set(rings.values())
    is_long = draft.is_named("ring", "radius", "width") or (has_numbers and has_measures)
    if len(rings) > 1 and max(rings) <= limits.RINGS and not is_long:
        _choose_wide(draft, stem, [rings[number] for number in sorted(rings)], measure)
        heading = set(stem)
        if mentions(rings[min(rings)], "edge outer outermost last marginal"):
            heading.add("edge")
    else:
        radii = _choose_long(draft, radii, measure)
        heading = {word for column in draft.chosen("ring") for word in words(column.header)}
    if heading & _ANNUAL:
        draft.choose("rings", "yearly")
    if "edge" in heading:
        draft.choose("numbered_from", "edge")
    _choose_edge(draft, radii)


def choose_rings(draft: Draft, measure: str | None) -> None:
    """Find the fish, its rings and the otolith's other radii."""
    draft.find("fish")
    inner = [draft.find("core"), draft.find("intercept_radius")]
    radii = []
    if not draft.is_pinned:
        radii = [column for column in draft.columns if match(column.header, RADIUS) and column not in inner]
        radii = [column for column in radii if not any(map(str.isdigit, words(column.header)))]
        _choose_layout(draft, radii, measure)
    _choose_units(draft, radii)


def _read_wide(table: InputTable, role: str, measure: str) -> Readings:
    columns = table.find_all(role)
    rings = _by_ring_number(table, filter(None, map(numbered_header, columns)))
    if len(rings) < len(columns) or max(rings) > limits.RINGS:
        raise InputError(
            f"{table.name}: each column of rings needs its ring's number in its header, as in r1."
        )
    values, junk, kept = _wide_values(table, role, [rings[number] for number in sorted(rings)])
    # A fish with nothing keeps one record.
    kept[:, 0] |= ~kept.any(axis=1)
    fish = table.find("fish")
    rows = np.arange(len(table))
    names = fish.cells if fish else (rows + 1).astype(str)
    row, place = np.nonzero(kept)
    number = np.array(sorted(rings), float)[place]
    return Readings(names, rows, row, number, values[kept], junk[kept], measure, table.unit(role), columns)


def _read_long(table: InputTable, role: str, measure: str, first_ring_age_d: float) -> Readings:
    names, fish = _fish_of_rows(table)
    if not table.find("fish"):
        notify(f"{table.name} has no fish column, so it is read as one fish.")
    read = table.numbers(table.require(role), table.role(role))
    junk = np.isin(np.arange(len(table)), read.junk)
    if ring := table.find("ring"):
        number = table.numbers(ring).values
    elif ages := table.find("age"):
        notify(
            f"{table.name}: rings are numbered from {quoted(ages.label)}, with the first at "
            f"{first_ring_age_d:g} days."
        )
        number = table.numbers(ages, table.role("age")).values - first_ring_age_d + 1
    else:
        notify(f"{table.name} has no ring column, so each fish's rows are its rings in order.")
        order = np.argsort(fish, kind="stable")
        number = np.empty(len(table))
        first = np.searchsorted(fish[order], fish[order])
        # A first radius of 0 is the origin, and not a ring.
        number[order] = np.arange(len(table)) - first + (read.values[order][first] != 0)
    number = np.where((number >= 0) & (number <= limits.RINGS) & (number % 1 == 0), number, np.nan)
    return Readings(names, fish, np.arange(len(table)), number, read.values, junk, measure, read.unit, [])


def read_readings(table: InputTable, measure: str | None, first_ring_age_d: float) -> Readings:
    """Read the rings. They are what their role says, unless `measure` says otherwise."""
    role = "width" if table.find("width") else "radius"
    if not table.find(role):
        raise InputError(
            f"{table.name} has no rings. Give it a row for each ring, with a column called radius or width, "
            "or a row for each fish, with columns such as r1, r2 and r3. If the column has another name, "
            f"give it with {Fix('col', {'radius': HEADER})}."
        )
    measure = measure or (WIDTHS if role == "width" else RADII)
    if len(table.find_all(role)) > 1:
        return _read_wide(table, role, measure)
    return _read_long(table, role, measure, first_ring_age_d)
