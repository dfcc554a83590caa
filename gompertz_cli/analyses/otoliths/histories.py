"""Each fish's intercept, its age, width, length and growth at every ring, and their tables and plot."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.growth.plots import age_label, confidence_band
from gompertz_cli.analyses.rows import beside_users
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.otoliths import (
    ALLOMETRIC,
    allometric_mm,
    linear_mm,
    regression_intercept_mm,
    specific_growth_per_d,
)
from gompertz_cli.core.stages import HATCH
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import unit_hint
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.otoliths import Otoliths
from gompertz_cli.inputs.feeding.prey import Cruises
from gompertz_cli.inputs.feeding.ring_layout import Readings
from gompertz_cli.inputs.roles import ROLES, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.columns import date_column, text_column
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, answered, refusal, remark
from gompertz_cli.results.table import Table

# No larva or juvenile adds this much length in a day.
_FASTEST_MM_D = 5
_ROLES = {
    "fish": "fish",
    "age_d": "age",
    "backcalculated_mm": "length",
    "growth_per_d": "growth",
    "ring_date": "date",
}
_DECIMALS = {"backcalculated_mm": 2, "length_mm": 2, "growth_mm_d": 3, "growth_per_d": 3}
_MOST_DRAWN = 300
_MOST_NAMED = 7
_LEAST_FOR_MEAN = 3


class Intercepts(NamedTuple):
    """The radius and length that each fish's line starts from, with refusals for those that have none."""

    radius: Floats
    length_mm: Floats
    notes: list[Note]


def fraser_lee_intercepts(table: InputTable, fish: Otoliths, groups: Mapping[str, Indices]) -> Intercepts:
    """Regress length on radius at capture, within each group. `groups` has the rows of the file in each."""
    intercept_mm = np.full(fish.size, np.nan)
    for number, (group, rows) in enumerate(groups.items()):
        members = np.isin(fish.first_row, rows) & fish.usable
        group_mm = regression_intercept_mm(fish.capture_radius[members], fish.capture_mm[members])
        intercept_mm[members] = group_mm
        if np.isfinite(group_mm) and number < 20:
            of_group = f" of {quoted(group)}" if group else ""
            notify(f"The Fraser-Lee intercept{of_group} is {group_mm:.7g} mm, from {members.sum()} fish.")
    if np.isnan(intercept_mm).all() and fish.usable.any():
        raise InputError(
            f"{table.name}: Fraser-Lee's intercept needs three or more fish of different sizes. Give it "
            f"with {FLAG.intercept_length}."
        )
    notes = refusal(
        np.isnan(intercept_mm),
        "this fish's group has fewer than the three fish needed to estimate an intercept",
    )
    return Intercepts(np.zeros(fish.size), intercept_mm, notes)


def biological_intercepts(
    fish: Otoliths, method: str, length_mm: Floats, radius: float | None, unit: Unit
) -> Intercepts:
    """Put the intercept at the radius given, or else at each fish's own, at its ring 0 or at its ring 1."""
    is_bad_radius = radius is not None and (radius < 0 or (radius == 0 and method == ALLOMETRIC))
    if (length_mm <= 0).all() or is_bad_radius:
        raise InputError(f"{FLAG.intercept_length} and {FLAG.intercept_radius} must be above 0.")
    if radius is None:
        radii = fish.per_fish("intercept_radius", "intercept radius")
        where = ["each fish's own radius"] if np.isfinite(radii).any() else []
    else:
        radii = np.full(fish.size, unit.to_standard(radius))
        where = [f"a radius of {radius:g}"]
    lacking = "its first ring is not measured"
    # Ring 0 marks the intercept, such as the hatch check, unless it is just the centre.
    for ring, name in ((0, "ring 0"), (1, "the first ring")):
        index = fish.ring_index(np.arange(fish.size), np.full(fish.size, ring))
        wanted = np.isnan(radii) & (index >= 0)
        taken = wanted & fish.numbered & (fish.radius[index] > 0)
        radii = np.where(taken, fish.radius[index], radii)
        if taken.any():
            where.append(name)
        if ring == 0 and np.any(taken | (wanted & np.isnan(fish.radius[index]))):
            # The intercept's length is that at ring 0, so ring 1 cannot stand in for it.
            lacking = "its ring 0 is not measured"
            break
    length = f"{length_mm[0]:g} mm" if (length_mm == length_mm[0]).all() else "each fish's own length"
    place = listing(where, "or") or "the first ring"
    notify(f"The {method} biological intercept is {length} at {place}.", warning=len(where) > 1)
    notes = refusal(np.isnan(radii), f"{lacking}, so {FLAG.intercept_radius} is needed")
    notes += refusal(
        radii >= fish.capture_radius, "the intercept's radius is not below its radius at capture"
    )
    return Intercepts(radii, length_mm, notes)


class Rings(NamedTuple):
    """The days between rings, the age at the first, and the number of rings that growth is taken over."""

    interval_d: float
    first_age_d: float
    span: int

    @property
    def daily(self) -> bool:
        return self.interval_d == 1

    @property
    def frequency(self) -> str:
        return "daily" if self.daily else "yearly"

    @property
    def span_d(self) -> float:
        return self.span * self.interval_d

    @property
    def growth_unit(self) -> str:
        return "mm per day" if self.daily else "mm per year"

    def age_d(self, ring: Floats) -> Floats:
        return self.first_age_d + (ring - 1) * self.interval_d


class Sample(NamedTuple):
    """The otoliths as they were read, with the timing of their rings and the constants of their species."""

    table: InputTable
    readings: Readings
    fish: Otoliths
    rings: Rings
    species: FeedingSet


def _set_aside_length(column: Column) -> Column:
    """Rename an unused length at capture, which a later analysis would take for the length at each ring."""
    if not match(column.label, ROLES["length"]):
        return column
    label = f"{column.label}_input"
    notify(f"The column {quoted(column.label)} is kept as {quoted(label)}.")
    return replace(column, label=label, earlier_role="")


class Increments:
    """The age, radius and width of each ring, which need no lengths. `ring` is NaN if not all were counted.

    `capture_day` and the notes `by_fish` have an element for each fish. `radius` and `width` are in µm,
    unless the data state no unit.
    """

    title = "Otolith increments"

    def __init__(self, sample: Sample, capture_day: Labels | None) -> None:
        self.table, self.readings, self.fish, self.rings, self.species = sample
        self.capture_day = capture_day
        fish = self.fish
        self.ring: Floats = np.where(fish.numbered[fish.fish], fish.place, np.nan)
        self.age_d = self.rings.age_d(self.ring)
        self.before_capture_d = (fish.rings[fish.fish] - fish.place) * self.rings.interval_d
        self.unit = units.LENGTH["um"] if self.readings.unit.symbol else self.readings.unit
        self.by_fish = RowNotes(fish.size, fish.notes + self._margin_notes())

    def _of_usable_fish(self, values: Floats) -> Floats:
        return np.where(self.by_fish.answered[self.fish.fish], values, np.nan)

    @property
    def radius(self) -> Floats:
        return self._of_usable_fish(self.unit.from_standard(self.fish.radius))

    @property
    def width(self) -> Floats:
        return self._of_usable_fish(self.unit.from_standard(self.fish.width))

    def _header(self, quantity: str) -> str:
        return f"{quantity}_um" if self.unit.symbol else quantity

    def _margin_notes(self) -> list[Note]:
        return remark(
            self.fish.wide_margin() & self.rings.daily,
            "the last ring is far inside the radius at capture, so ages and dates may be wrong (see the "
            "columns rings and core)",
        )

    def _ring_columns(self, results: Mapping[str, Labels]) -> dict[str, Labels]:
        """Return each ring's fish, number and age, then the results, and then any dates."""
        fish = self.fish
        columns = {"fish": fish.names[fish.fish], "ring": self.ring, "age_d": self.age_d, **results}
        if not fish.numbered.all():
            columns["days_before_capture"] = self.before_capture_d
        if self.capture_day is not None:
            before_d = self._of_usable_fish(self.before_capture_d)
            columns["ring_date"] = _earlier_dates(self.capture_day[fish.fish], before_d)
        return columns

    def _users_columns(self, order: Indices, columns: Mapping[str, Labels]) -> list[Column]:
        """Return the user's columns with a row for each ring, without those that the `columns` repeat."""
        fish, table, readings = self.fish, self.table, self.readings
        is_long = not readings.ring_columns
        repeated = [table.find("fish")]
        if "ring" in columns and np.array_equal(readings.number, columns["ring"]):
            repeated.append(table.find("ring"))
        for column in table.find_all("radius", "width"):
            is_clash = is_long and column.label in columns and not fish.has_lengths
            if is_clash and np.allclose(plain_values(column), columns[column.label], 1e-12, 0, True):
                repeated.append(column)
        users = []
        for column in table.columns:
            if column not in readings.ring_columns and not (column.label in columns and column in repeated):
                if not (is_long and len(order) == len(table)):
                    column = column.take(lambda cells: cells[fish.row[order]])
                if is_long and fish.added.any():
                    column = column.with_cells(np.where(fish.added[order], "", column.cells))
                users.append(column if fish.has_lengths else _set_aside_length(column))
        return users

    def _ring_table(self, name: str, title: str, columns: Mapping[str, Labels], *hidden: str) -> Table:
        """Put the user's columns before these. A reader is spared the user's, the origin and the `hidden`."""
        # The rows keep the order of the file, which in the long layout may differ from that of the rings.
        order = np.argsort(self.fish.row, kind="stable")
        if (np.diff(self.fish.row) < 0).any():
            columns = {header: column[order] for header, column in columns.items()}
        brief = {header: column for header, column in columns.items() if header not in ("origin", *hidden)}
        view = Table("", title, brief, decimals=_DECIMALS)
        table = Table(name, title, columns, views=[view], roles=_ROLES)
        return beside_users(self._users_columns(order, columns), table, self.table)

    def _origins(self) -> Labels:
        return np.broadcast_to(np.array(HATCH, object), self.ring.shape)

    def report_wide_first_rings(self) -> None:
        """Point out first widths that seem to run from the otolith's centre, since they would skew a fit."""
        width = self.width
        first = np.flatnonzero((self.ring[:-1] == 1) & (self.ring[1:] == 2))
        if self.rings.daily and np.sum(width[first] > 2 * width[first + 1]) > len(first) / 2:
            notify(
                "Ring 1 is mostly over twice as wide as ring 2, so its width may include the core. To leave "
                f"it out of a fit, give fit {Fix('where', 'ring>1')}."
            )

    def rings_table(self) -> tuple[Table, RowNotes]:
        """Return a row for each ring, and the notes of those rows."""
        fish = self.fish
        radius = self.radius
        width = self.width
        notes = self.by_fish.inherited_by(fish.fish)
        notes += refusal(np.isnan(radius) & np.isnan(width), "this ring is not measured")
        sizes = {self._header("radius"): radius, self._header("width"): width}
        results = {header: values for header, values in sizes.items() if np.isfinite(values).any()}
        notes += remark(
            np.isnan(width), "no width, because the radius of the previous ring is missing", warning=False
        )
        if self._header("radius") in results:
            no_radius = (
                "no radius, because widths are missing between this ring and both the core and the radius "
                "at capture"
            )
            notes += remark(np.isnan(radius), no_radius, warning=False)
        by_ring = RowNotes(len(fish.fish), notes)
        columns = self._ring_columns(results) | {"origin": self._origins(), "note": by_ring.column()}
        title = "Each ring"
        if fish.numbered.any():
            title += ", with age from hatch"
        else:
            del columns["ring"], columns["age_d"], columns["origin"]
        return self._ring_table("rings", title, columns), by_ring

    def _sizes_at_capture(self) -> dict[str, Floats]:
        return {"capture_radius": self.fish.capture_radius / self.readings.unit.to_standard(1.0)}

    def fish_table(self, days_from_spawning: float | None) -> Table:
        fish, capture_day = self.fish, self.capture_day
        rings = np.where(fish.numbered & self.by_fish.answered, fish.rings, np.nan)
        age_d = self.rings.age_d(rings)
        columns = {"fish": fish.names, "rings": rings, "age_d": age_d, **self._sizes_at_capture()}
        if capture_day is not None:
            columns |= {"date": date_column(capture_day), "hatch_date": _earlier_dates(capture_day, age_d)}
        columns |= {"origin": text_column([HATCH] * fish.size), "note": self.by_fish.column()}
        if capture_day is not None and days_from_spawning is not None:
            columns["spawn_date"] = _earlier_dates(capture_day, age_d + days_from_spawning)
        return Table("fish", "Each fish at capture", columns, shown=False)

    def plotted(self) -> dict[str, Floats]:
        """Return the values of each panel of the plot, by the label of its axis."""
        unit = self.unit.symbol or "unit of the data"
        panels = {f"Increment width ({unit})": self.width, f"Radius ({unit})": self.radius}
        return {label: values for label, values in panels.items() if np.isfinite(values).any()} or panels


class Histories(Increments):
    """The length and growth at each ring as well. `intercepts` have an element for each fish."""

    title = "Growth back-calculated from otoliths"

    @nan_if_undefined
    def __init__(
        self, sample: Sample, method: str, intercepts: Intercepts, capture_day: Labels | None
    ) -> None:
        super().__init__(sample, capture_day)
        self.intercepts = intercepts
        fish, rings = self.fish, self.rings
        notes = fish.notes + intercepts.notes
        too_long = intercepts.length_mm >= fish.capture_mm
        notes += refusal(too_long, "the intercept length is not below its length at capture")

        formula = allometric_mm if method == ALLOMETRIC else linear_mm
        ends = fish.capture_radius, fish.capture_mm, intercepts.radius, intercepts.length_mm
        self.length_mm = formula(fish.radius, *(values[fish.fish] for values in ends))
        self.length_mm[~(answered(fish.size, notes)[fish.fish] & (self.length_mm > 0))] = np.nan
        later = fish.ring_index(fish.fish, fish.place + rings.span)
        later_mm = np.where(later >= 0, self.length_mm[later], np.nan)
        exponent = self.species.document.body.exponent
        self.growth_per_d = specific_growth_per_d(self.length_mm, later_mm, rings.span_d, exponent)
        self.growth_mm_d = (later_mm - self.length_mm) / rings.span_d
        self.by_fish = RowNotes(fish.size, notes + self._margin_notes())
        self._warn_of_scale()

    def _warn_of_scale(self) -> None:
        """Look for signs of another unit, and of annuli."""
        fish, valid_mm = self.fish, self.species.document.valid.length_mm
        hint = valid_mm and unit_hint(fish.capture_mm, self.table.roles["length"], (valid_mm[0], np.inf))
        if valid_mm and hint:
            warn(f"The lengths at capture are mostly below {valid_mm[0]:g} mm. {hint}")
        if not self.rings.daily:
            return
        # A fish with only a few rings has no growth between them, but still has its length over its age.
        lifelong_mm_d = fish.capture_mm / np.maximum(self.rings.age_d(fish.rings), 1)
        rates = self.growth_mm_d, lifelong_mm_d[fish.numbered]
        if any(np.sum(mm_d > _FASTEST_MM_D) > np.isfinite(mm_d).sum() / 2 for mm_d in rates):
            warn(
                f"These fish would grow over {_FASTEST_MM_D} mm a day. If the rings are annuli, add "
                f"{Fix('rings', 'yearly')}."
            )

    def _ring_notes(self, index: Indices | slice) -> list[Note]:
        length_mm = self.length_mm[index]
        is_origin = np.isnan(length_mm) & (self.ring[index] == 0)
        unmeasured = np.isnan(length_mm) & ~is_origin
        notes = refusal(unmeasured, "this ring has no radius, or none that gives a length above 0")
        notes += remark(is_origin, "ring 0 is the otolith's origin, and has no length", warning=False)
        no_growth = f"no growth rate, because there is no length {counted(self.rings.span, 'ring')} later"
        return notes + remark(np.isnan(self.growth_per_d[index]) & ~is_origin, no_growth, warning=False)

    def rings_table(self) -> tuple[Table, RowNotes]:
        fish = self.fish
        notes = RowNotes(len(fish.fish), self.by_fish.inherited_by(fish.fish) + self._ring_notes(slice(None)))
        growth = {"growth_mm_d": self.growth_mm_d, "growth_per_d": self.growth_per_d}
        columns = self._ring_columns({"backcalculated_mm": self.length_mm, **growth})
        columns["ring_radius"] = self._of_usable_fish(fish.radius / self.readings.unit.to_standard(1.0))
        columns |= {"origin": self._origins(), "note": notes.column()}
        width_header = self._header("width")
        if width_header not in self.table.by_label:
            columns[width_header] = self.width
        title = "Lengths at each ring, with age from hatch"
        return self._ring_table("lengths", title, columns, "ring_radius", width_header), notes

    def _sizes_at_capture(self) -> dict[str, Floats]:
        return {
            "length_mm": self.fish.capture_mm,
            **super()._sizes_at_capture(),
            "intercept_radius": self.intercepts.radius / self.readings.unit.to_standard(1.0),
            "intercept_mm": self.intercepts.length_mm,
        }

    def plotted(self) -> dict[str, Floats]:
        growth = self.growth_mm_d * self.rings.interval_d
        return {"Length (mm)": self.length_mm, f"Growth ({self.rings.growth_unit})": growth}

    @nan_if_undefined
    def cruises_table(self, cruises: Cruises, capture_day: Labels) -> tuple[Table, RowNotes]:
        """Find each fish's ring on the first day of each cruise (eq. 6). A fish with none keeps one row."""
        fish = self.fish
        check_grid(fish.size * len(cruises.names) / 10, "Every fish in every cruise")
        before_d = (capture_day[:, None] - cruises.first_day) / np.timedelta64(1, "D")
        place = fish.rings[:, None] - before_d
        first = fish.place[np.searchsorted(fish.fish, np.arange(fish.size))]
        first = np.where(fish.numbered, np.maximum(first, 1), first)
        alive = (before_d >= 0) & (place >= first[:, None]) & self.by_fish.answered[:, None]
        which_fish, cruise = np.nonzero(np.column_stack([alive, ~alive.any(axis=1)]))
        met = cruise < len(cruises.names)
        index = fish.ring_index(which_fish, np.where(met, place[which_fish, cruise * met], np.nan))
        unmatched = refusal(np.isnat(capture_day)[which_fish], "the date of capture is missing")
        unmatched += refusal(~met, "no cruise falls within its rings")
        unmatched += refusal(index < 0, "the ring formed on the cruise date is not measured")
        notes = RowNotes(
            len(index), self.by_fish.inherited_by(which_fish) + unmatched + self._ring_notes(index)
        )
        columns = {"fish": fish.names[which_fish], "cruise": text_column([*cruises.names, ""])[cruise]}
        columns["date"] = date_column(np.append(cruises.first_day, np.datetime64("NaT", "D")))[cruise]
        if np.isfinite(cruises.temp_c).any():
            columns["temp_c"] = np.append(cruises.temp_c, np.nan)[cruise]
        by_ring = ("ring", "age_d", "length_mm", "growth_mm_d", "growth_per_d")
        columns |= {header: notes.only_answered(getattr(self, header)[index]) for header in by_ring}
        title = "Each fish on the first day of each cruise"
        view = Table("", title, {**columns, "note": notes.column()}, decimals=_DECIMALS)
        columns |= {"origin": text_column([HATCH] * len(index)), "note": notes.column()}
        return replace(view, name="cruises", columns=columns, views=[view]), notes


@nan_if_undefined
def _earlier_dates(days: Labels, before_d: Floats) -> Labels:
    return date_column(days - np.rint(before_d).astype("timedelta64[D]"))


@nan_if_undefined
def means_by_ring(x: Floats, y: Floats) -> Floats:
    """Return each x that several fish reach, with their mean y and its 95% confidence limits."""
    known = np.isfinite(x + y)
    along, which, n = np.unique(x[known], return_inverse=True, return_counts=True)
    mean = np.bincount(which, y[known]) / n
    se = np.sqrt(np.bincount(which, (y[known] - mean[which]) ** 2) / (n * (n - 1)))
    margin = margin_of_error(se, 0.95, np.maximum(n - 1, 1))
    return np.array([along, mean, mean - margin, mean + margin])[:, n >= _LEAST_FOR_MEAN]


def histories_figure(histories: Increments) -> Figure:
    fish, rings = histories.fish, histories.rings
    usable = np.flatnonzero(histories.by_fish.answered)
    drawn = usable[:: math.ceil(len(usable) / _MOST_DRAWN) or 1]
    is_named = len(drawn) <= _MOST_NAMED
    x = histories.age_d / rings.interval_d
    x_label = age_label(HATCH) if rings.daily else "Age (years)"
    if not fish.numbered[drawn].all():
        x = -histories.before_capture_d
        x_label = "Days from capture"
    spans = [slice(*ends) for ends in np.searchsorted(fish.fish, [drawn, drawn + 1]).T]

    def panel(y: Floats, y_label: str, height: float) -> Panel:
        if is_named:
            named = zip(spans, fish.names[drawn], strict=True)
            series = [Series("line", x[span], y[span], group=str(name)) for span, name in named]
        else:
            series = [Series("faint", x[span], y[span], label="one fish") for span in spans]
            along, mean, lower, upper = means_by_ring(x, y)
            series += [
                confidence_band(along, lower, upper, group="mean"),
                Series("line", along, mean, group="mean"),
            ]
        return Panel(x_label, y_label, series, height=height)

    plotted = histories.plotted().items()
    panels = [panel(y, label, height) for (label, y), height in zip(plotted, (1.0, 0.6), strict=False)]
    title = histories.title
    if len(drawn) < len(usable):
        title += f": the mean of {len(usable):,} fish, of which {len(drawn)} are drawn"
    return Figure(title, panels, "Fish" if is_named else "")
