"""Turning otolith readings into ring radii for each fish, and finding the fish that cannot be used."""

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.checks import NOT_A_NUMBER, check_column
from gompertz_cli.inputs.date_columns import read_dates
from gompertz_cli.inputs.feeding.ring_layout import WIDTHS, Readings
from gompertz_cli.inputs.formats.cells import first_by_group
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.repeats import first_per_key
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, refusal

EDGE = "edge"
STARTS = ("core", EDGE)
# Radii are rounded, so a last ring may lie this share beyond the edge.
_ROUNDING = 0.005


class Otoliths:
    """The radii of every fish's rings. Ring arrays are sorted by fish, and then from the core outwards.

    `notes` and `usable` are by fish. `place` is the ring's number or, if not all rings were counted, 0
    at the edge and less inside. `row` is the ring's row in the file, and `added` marks the inner edge
    of a first width, which has no row. The rings are numbered from the `start` (core or edge) if that is
    known, and are only the `last_rings` before capture if that is set. `length_mm` replaces a column of
    lengths at capture.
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
        if length_mm is None:
            self.capture_mm = self.per_fish("length", "length at capture", required=True)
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
        self.radius = self._from_widths(value, edge) if readings.measure == WIDTHS else value
        last = self._ends(np.isfinite(self.radius))[1]
        measured_to = np.where(last >= 0, self.place[last], np.nan)
        self.rings = np.where(np.isfinite(counted), counted, 0 if from_edge else self.place[self._ends()[1]])
        self._refuse(last < 0, "no ring is measured")
        no_edge = np.isnan(edge) & (measured_to < self.rings)
        self._refuse(no_edge, "the last ring is not measured, so the radius at capture is needed")
        beyond_edge = self.radius[last] > edge * (1 + _ROUNDING)
        self._refuse(beyond_edge, "the last ring lies beyond the radius at capture")
        self.last_radius = self.radius[last]
        margin = np.nan_to_num(self.per_fish("margin", "margin", may_be_0=True))
        self.capture_radius = np.where(np.isnan(edge), self.last_radius + margin, edge)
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
                f"{Fix('from_', 'edge')} when the lowest is. If they are the first, add "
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

    def _from_widths(self, width: Floats, edge: Floats) -> Floats:
        """Sum the widths from the core if they start there, and otherwise back from the radius at capture."""
        first, last = self._ends()
        core = np.nan_to_num(self.per_fish("core", "core radius"))
        gap = np.r_[False, (np.diff(self.fish) == 0) & (np.diff(self.place) > 1)]
        self._refuse(self._ends(np.isfinite(width))[0] < 0, "no ring is measured")
        self._refuse_rings(np.isnan(width), "the width of ring {} is missing, so later radii are unknown")
        self._refuse_rings(gap, "the width before ring {} is missing, so later radii are unknown")
        width = np.where(self.usable[self.fish], width, 0)
        # Each fish is summed separately, because one running total would lose precision down the file.
        summed = np.concatenate([np.cumsum(of_fish) for of_fish in np.split(width, first[1:])])
        whole = self.numbered & (self.place[first] <= 1)
        no_start = ~whole & np.isnan(edge)
        self._refuse(no_start, "its widths do not start at the core, so the radius at capture is needed")
        start = np.where(whole, core, edge - summed[last])
        self._refuse(start < -_ROUNDING * edge, "its widths add up to more than the radius at capture")
        # Widths that start away from the core gain a ring at their inner edge.
        innermost = first[~whole & self.usable & (start > _ROUNDING * edge)]
        radius = np.insert(summed + start[self.fish], innermost, start[self.fish[innermost]])
        self.place = np.insert(self.place, innermost, self.place[innermost] - 1)
        self.added = np.insert(self.added, innermost, True)
        self.fish = np.insert(self.fish, innermost, self.fish[innermost])
        self.row = np.insert(self.row, innermost, self.row[innermost])
        return radius

    @nan_if_undefined
    def wide_margin(self) -> Mask:
        """Find the fish with room for two more rings outside the last, at the widest recent spacing."""
        fish = np.arange(self.size)
        last = self.at(fish, self.rings)
        widest = np.full(self.size, np.nan)
        for back in range(1, 6):
            outer, inner = (self.at(fish, self.rings - step) for step in (back - 1, back))
            spacing = np.where((outer >= 0) & (inner >= 0), self.radius[outer] - self.radius[inner], np.nan)
            widest = np.fmax(widest, spacing)
        return (last >= 0) & (self.capture_radius - self.radius[last] >= 2 * widest) & (widest > 0)

    def at(self, fish: Indices, place: Floats) -> Indices:
        """Return the index of each fish's ring at that place, or -1."""
        keys = self.fish * 2.0**20 + np.nan_to_num(self.place, nan=2**19)
        wanted = fish * 2.0**20 + np.nan_to_num(place, nan=2**19)
        index = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where((self.fish[index] == fish) & (self.place[index] == place), index, -1)
