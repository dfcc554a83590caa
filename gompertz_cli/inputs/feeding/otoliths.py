"""Ring radii from otolith readings, and the checks for unusable fish and for misread columns."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.regression import rank_correlation, regress
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import NOT_A_NUMBER, check_column
from gompertz_cli.inputs.clusters import cluster_kind
from gompertz_cli.inputs.column_signs import ignoring, is_other_measure, mentions, plain_values
from gompertz_cli.inputs.date_columns import read_dates
from gompertz_cli.inputs.feeding.ring_layout import MEASURE_WORDS, WIDTHS, Readings
from gompertz_cli.inputs.formats.cells import first_by_group, is_running_number
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.repeats import first_per_key, repeated_rows, telling_apart
from gompertz_cli.results.notices import Notice, notify, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, refusal

EDGE = "edge"
STARTS = ("core", EDGE)
# Radii are rounded, so a last ring may lie this share beyond the edge.
_ROUNDING = 0.005
_LAST_RING = "ring margin marginal edge plus last"
_NOT_A_RING = f"{WORDS['derived']} {WORDS['naming']} mean avg count n year date"
_LEAST_FISH = 5


class Otoliths:
    """The radius and width of every ring. Ring arrays are sorted by fish, and then from the core outwards.

    `notes` and `usable` are by fish. `place` is the ring's number or, if not all rings were counted, 0
    at the edge and less inside. `row` is the ring's row in the file, and `added` marks the inner edge
    of a first width, which has no row. The rings are numbered from the `start` (core or edge) if that is
    known, and are only the `last_rings` before capture if that is set. `length_mm` replaces a column of
    lengths at capture. Unless the sample `has_lengths`, a fish is usable even if its radii are unknown.
    """

    @nan_if_undefined
    def __init__(
        self,
        table: InputTable,
        readings: Readings,
        start: str | None,
        last_rings: bool,
        length_mm: float | None,
    ) -> None:
        self._table = table
        self._readings = readings
        self.names = readings.names
        self.size = len(readings.names)
        self.notes: list[Note] = []
        self.usable: Mask = np.ones(self.size, bool)
        self.first_row = np.unique(readings.fish_of_row, return_index=True)[1]
        self.fault_row = self.first_row.copy()
        self.has_lengths = length_mm is not None or table.find("length") is not None
        if length_mm is None:
            self.capture_mm = self.per_fish("length", "length at capture", required=self.has_lengths)
        else:
            self.capture_mm = np.full(self.size, length_mm)
            if self.size > 1:
                warn(
                    f"{FLAG.length} gives all {self.size:,} fish one length. To give each its own, use "
                    f"{FLAG.join}."
                )
        if not (table.find("capture_radius") or table.find("margin")):
            notify(f"{table.name} has no radius at capture, so each fish's last ring is taken as its edge.")
        edge = self.per_fish("capture_radius", "radius at capture")
        counted = self.per_fish("rings", "number of rings")
        fish = readings.fish_of_row[readings.row]
        number = readings.number
        from_edge = start == EDGE or last_rings
        if from_edge:
            # The outermost ring has the highest number, or else 0 or 1.
            outermost = np.full(self.size, 1.0 if start == EDGE else 0.0)
            (np.fmin if start == EDGE else np.fmax).at(outermost, fish, number)
            number = np.nan_to_num(counted)[fish] - np.abs(number - outermost[fish])
        order = np.lexsort((number, fish))
        self.fish = fish[order]
        self.place = number[order]
        self.row = readings.row[order]
        value = readings.value[order]
        self.added = np.zeros(len(order), bool)
        self.numbered: Mask = np.isfinite(counted) | (not from_edge)
        self._check_readings(value, readings.junk[order], counted, from_edge)
        if readings.measure == WIDTHS:
            self.width = value
            self.radius = self._from_widths(value, edge)
        else:
            self.radius = value
            self.width = self._from_radii()
        last = self._ends(np.isfinite(self.radius))[1]
        measured_to = np.where(last >= 0, self.place[last], np.nan)
        self.rings = np.where(np.isfinite(counted), counted, 0 if from_edge else self.place[self._ends()[1]])
        no_edge = np.isnan(edge) & (measured_to < self.rings)
        if self.has_lengths:
            self._refuse(no_edge, "the last ring is not measured, so the radius at capture is needed")
        self.last_radius = np.where(last >= 0, self.radius[last], np.nan)
        beyond_edge = self.last_radius > edge * (1 + _ROUNDING)
        self._refuse(beyond_edge, "the last ring lies beyond the radius at capture")
        margin = np.nan_to_num(self.per_fish("margin", "margin", may_be_0=True))
        self.capture_radius = np.where(np.isnan(edge), self.last_radius + margin, edge)
        if not self.has_lengths:
            self.capture_radius[no_edge] = np.nan
        if start is None and not last_rings:
            self._check_start(edge, measured_to, last)
        self._check_radii(from_edge)

    def _check_radii(self, from_edge: bool) -> None:
        known = np.flatnonzero(np.isfinite(self.radius))
        shrinks = np.zeros(len(self.fish), bool)
        shrinks[known[1:]] = (np.diff(self.radius[known]) < 0) & (np.diff(self.fish[known]) == 0)
        reason = "the radius shrinks at ring {}"
        if not from_edge and shrinks.mean() >= 0.3:
            reason += (
                f" (for widths, add {Fix('measure', 'widths')}, or for rings from the edge, "
                f"{Fix('from_', 'edge')})"
            )
        self._refuse_rings(shrinks, reason)
        not_positive = (self.radius <= 0) & (self.place != 0) & ~self.added
        self._refuse_rings(not_positive, "the radius of ring {} is not above 0")

    def _check_start(self, edge: Floats, measured_to: Floats, last: Indices) -> None:
        """Stop if most fish seem to have only their last few rings, although these are numbered from 1."""
        first = self._ends(np.isfinite(self.radius))[0]
        inner, outer = self.radius[first], self.radius[last]
        if self._readings.measure == WIDTHS:
            doubtful = outer < edge / 2
        else:
            spacing = (outer - inner) / (measured_to - 1)
            doubtful = (inner > 0.7 * outer) & (inner > 30 * spacing) & (outer > inner)
        judged = self.usable & (last >= 0)
        if np.sum(doubtful & judged & (self.place[first] <= 1)) > judged.sum() / 2:
            raise InputError(
                f"{self._table.name}: the rings cover only a small part of the radius at capture. If they "
                f"are the last few, add {FLAG.last_rings} when the highest number is at the edge, or "
                f"{Fix('from_', 'edge')} when the lowest is. If they are the first rings, add "
                f"{Fix('from_', 'core')}."
            )

    def _refuse(self, fish: Mask | Indices, reason: str) -> None:
        self.notes += refusal(fish, reason)
        self.usable[fish] = False

    def _one_per_fish(self, values: Labels, known: Mask, noun: str, blank: object) -> Labels:
        fish = self._readings.fish_of_row
        first, differs = first_by_group(values, fish, known, self.size, blank)
        self._refuse(np.unique(fish[differs]), f"its rows give more than one {noun}")
        return first

    def per_fish(self, role: str, noun: str, required: bool = False, may_be_0: bool = False) -> Floats:
        """Read a value that each fish gives once, or on each of its rows."""
        table = self._table
        column = table.require(role) if required else table.find(role)
        if column is None:
            return np.full(self.size, np.nan)
        read = check_column(table, column, table.role(role))
        unreadable = np.unique(self._readings.fish_of_row[read.rows(NOT_A_NUMBER)])
        self._refuse(unreadable, f"the {noun} is not a number")
        values = self._one_per_fish(read.values, np.isfinite(read.values), noun, np.nan)
        self._refuse(np.isnan(values) & required, f"the {noun} is missing")
        self._refuse(values < 0 if may_be_0 else values <= 0, f"the {noun} is not above 0")
        return values

    def capture_days(self) -> Labels | None:
        """Read each fish's date of capture, if the file has a column of dates."""
        column = self._table.find("date")
        if column is None:
            return None
        days = read_dates(self._table, column).times.astype("datetime64[D]")
        return self._one_per_fish(days, ~np.isnat(days), "date of capture", "NaT")

    def _refuse_rings(self, rings: Mask, reason: str) -> None:
        """Rule out each fish at the first of these rings. In the reason, {} stands for the ring's number."""
        faults = first_per_key(np.flatnonzero(rings & self.usable[self.fish]), self.fish)
        self.fault_row[self.fish[faults]] = self.row[faults]
        for fish, place in zip(self.fish[faults[:MOST_NAMED]], self.place[faults], strict=False):
            ring = f"{place:g}" if self.numbered[fish] else f"{1 - place:g} from the edge"
            self._refuse(np.array([fish]), reason.replace("{}", ring))
        self._refuse(self.fish[faults], reason.replace("ring {}", "a ring"))

    def _ends(self, among: Mask | None = None) -> tuple[Indices, Indices]:
        """Return the indices of each fish's first and last ring in `among`, or -1 if it has none."""
        rings = np.arange(len(self.fish)) if among is None else np.flatnonzero(among)
        first, last = np.full((2, self.size), -1)
        first[self.fish[rings[::-1]]] = rings[::-1]
        last[self.fish[rings]] = rings
        return first, last

    def _check_readings(self, value: Floats, junk: Mask, counted: Floats, from_edge: bool) -> None:
        self._refuse_rings(np.isnan(self.place), "a ring's number is missing, or not a whole number")
        self._refuse_rings(junk, "ring {} is not a number")
        self._refuse_rings(value < 0, "ring {} is below 0")
        again = np.r_[False, (np.diff(self.fish) == 0) & (np.diff(self.place) == 0)]
        self._refuse_rings(again, "ring {} comes twice, so two fish may share a name")
        too_many = self.place < 0 if from_edge else self.place > counted[self.fish]
        too_many &= np.isfinite(counted)[self.fish]
        self._refuse_rings(too_many, "more rings are measured than were counted")

    def _from_radii(self) -> Floats:
        """Subtract from each radius that of the ring before, or from the first that of any core."""
        self._refuse(self._ends(np.isfinite(self.radius))[0] < 0, "no ring is measured")
        before = self.ring_index(self.fish, self.place - 1)
        width = np.where(before >= 0, self.radius - self.radius[before], np.nan)
        column = self._table.find("core")
        if column is None:
            return width
        # No length depends on the core of these otoliths, so a bad one costs only the first width.
        cores = self._table.unit("core").to_standard(plain_values(column))
        core, differs = first_by_group(cores, self._readings.fish_of_row, cores > 0, self.size, np.nan)
        core[self._readings.fish_of_row[differs]] = np.nan
        beyond_core = self.radius - core[self.fish]
        is_first = (self.place == 1) & self.numbered[self.fish] & (before < 0)
        return np.where(is_first & (beyond_core > 0), beyond_core, width)

    def _from_widths(self, width: Floats, edge: Floats) -> Floats:
        """Sum the widths from the core if they start there, and otherwise back from the radius at capture."""
        first, last = self._ends()
        core = np.nan_to_num(self.per_fish("core", "core radius"))
        gap = np.r_[False, (np.diff(self.fish) == 0) & (np.diff(self.place) > 1)]
        self._refuse(self._ends(np.isfinite(width))[0] < 0, "no ring is measured")
        whole = self.numbered & (self.place[first] <= 1)
        if self.has_lengths:
            self._refuse_rings(np.isnan(width), "the width of ring {} is missing, so later radii are unknown")
            self._refuse_rings(gap, "the width before ring {} is missing, so later radii are unknown")
            no_start = ~whole & np.isnan(edge)
            self._refuse(no_start, "its widths do not start at the core, so the radius at capture is needed")
        width = np.where(self.usable[self.fish], np.where(gap, np.nan, width), 0)
        # Each fish is summed separately, because one running total would lose precision down the file.
        summed = np.concatenate([np.cumsum(of_fish) for of_fish in np.split(width, first[1:])])
        start = np.where(whole, core, edge - summed[last])
        self._refuse(start < -_ROUNDING * edge, "its widths add up to more than the radius at capture")
        # Widths that start away from the core gain a ring at their inner edge, which gives one more length.
        innermost = first[~whole & self.usable & (start > _ROUNDING * edge) & self.has_lengths]
        radius = np.insert(summed + start[self.fish], innermost, start[self.fish[innermost]])
        self.place = np.insert(self.place, innermost, self.place[innermost] - 1)
        self.width = np.insert(self.width, innermost, np.nan)
        self.added = np.insert(self.added, innermost, True)
        self.fish = np.insert(self.fish, innermost, self.fish[innermost])
        self.row = np.insert(self.row, innermost, self.row[innermost])
        return radius

    @nan_if_undefined
    def wide_margin(self) -> Mask:
        """Find the fish with room for two more rings outside the last, at the widest recent spacing."""
        fish = np.arange(self.size)
        last = self.ring_index(fish, self.rings)
        widest = np.full(self.size, np.nan)
        for back in range(1, 6):
            outer, inner = (self.ring_index(fish, self.rings - step) for step in (back - 1, back))
            spacing = np.where((outer >= 0) & (inner >= 0), self.radius[outer] - self.radius[inner], np.nan)
            widest = np.fmax(widest, spacing)
        return (last >= 0) & (self.capture_radius - self.radius[last] >= 2 * widest) & (widest > 0)

    def ring_index(self, fish: Indices, place: Floats) -> Indices:
        """Return the index of each fish's ring at that place, or -1."""
        keys = self.fish * 2.0**20 + np.nan_to_num(self.place, nan=2**19)
        wanted = fish * 2.0**20 + np.nan_to_num(place, nan=2**19)
        index = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((self.fish[index] == fish) & (self.place[index] == place), index, -1)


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
            f"{rings_age[differs.argmax()]:g}, and the age from the rings is used "
            f"({counted(int(differs.sum()), 'otolith')} in all). Check for rings that were not measured, or "
            "for a last ring that is really the otolith's edge. To accept the age from the rings, add "
            f"{ignoring([column])}.",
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
            f"{FLAG.where} removes some of each fish's rings, and the remaining rings are treated as the "
            "whole otolith. To show only some rings, filter the result instead.",
        )
    if table.find("ring") and not table.find("fish"):
        yield from _check_unnamed_fish(table)
    if not table.find_all("ring", "age"):
        yield from _check_row_order(table, readings)


def _is_whole_radius(values: Floats, fish: Otoliths) -> bool:
    """Return whether values, far above the rings' radius, grow with the fish's length as that should."""
    is_far_above = _mostly(values > 2 * fish.last_radius, fish)
    if not (fish.has_lengths and is_far_above) or fish.usable.sum() < _LEAST_FISH:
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


def _is_label(column: Column) -> bool:
    """Return whether a header names groups of fish, such as tanks, so that its numbers measure nothing."""
    return cluster_kind(column) is not None or words(column.header) in (("treatment",), ("year",))


def _is_like_core(table: InputTable, column: Column, readings: Readings, is_inside: bool) -> bool:
    """Return whether a column that `is_inside` the otolith may be a core or ring that the widths lack."""
    if readings.measure != WIDTHS or table.find("core") or not is_inside:
        return False
    if is_running_number(column.cells) or mentions(column, _NOT_A_RING) or _is_label(column):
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


def _may_be_length(column: Column, readings: Readings) -> bool:
    """Return whether a column has a number for each fish, and a header that says nothing against a length."""
    if not column.is_numeric or readings.varies(column):
        return False
    return not (_is_label(column) or is_other_measure(column, "length"))


def _report_no_lengths(table: InputTable, readings: Readings) -> Notice:
    """Say that no lengths were found. It is a warning if an unused column could hold them."""
    outcome = f"No length at capture was found in {table.name}, so the rings are listed without lengths."
    columns = [column for column in table.unexplained() if _may_be_length(column, readings)]
    if not columns:
        return Notice(
            "notice",
            f"{outcome} To back-calculate them, name the length at capture with "
            f"{Fix('col', {'length': HEADER})}, give one fish's with {FLAG.length}, or add each fish's with "
            f"{FLAG.join}.",
        )
    columns.sort(key=lambda column: not mentions(column, f"{WORDS['lengths']} size mm cm"))
    labels = listing((quoted(column.label) for column in columns), "or", 8)
    return Notice(
        "warning",
        f"{outcome} If {labels} is the length at capture, name it, as in {columns[0].as_role('length')}. "
        f"If not, add {ignoring(columns)}.",
    )


@nan_if_undefined
def check_stray_columns(
    table: InputTable, readings: Readings, fish: Otoliths, age_d: Floats | None
) -> Iterator[Notice]:
    """Stop at a column that is named like one more ring, and warn of any that measures like the core or edge.

    `age_d` is each fish's age by its rings, or None if they are yearly.
    """
    if not (fish.has_lengths or any(doubt.level == "error" for doubt in table.plan.doubts)):
        yield _report_no_lengths(table, readings)
    if not readings.ring_columns:
        yield from _check_long(table, readings)
    for column in table.unread():
        if not column.is_numeric or readings.varies(column) or is_other_measure(column, "age"):
            continue
        if not mentions(column, "age agecap"):
            yield from _check_measure(table, column, readings, fish, age_d is not None)
        elif not mentions(column, _NOT_A_RING):
            yield from _check_age(table, column, fish, age_d)
