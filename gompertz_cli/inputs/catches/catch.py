"""A catch by tow and class, which is the input of `abundance`, `net-correct` and `mortality`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, fill_gaps, nan_if_undefined
from gompertz_cli.core.surveys import SurveyDesign, on_sphere
from gompertz_cli.inputs.catches.classes import Classes, sums_by_haul
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.inputs.formats.dates import clock_time
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.row_notes import Note, answered

AREAL, VOLUMETRIC = DENSITIES = ("per_10m2", "per_1000m3")
_CLOCK = re.compile(r"(?:^|T)(\d\d:\d\d(?:Z|[-+]\d\d:\d\d)?)$")


def standard_density(dimension: int, size: float) -> tuple[str, float]:
    """Return the standard form of a number per `size` m² or m³, and the factor that converts it to that."""
    return (AREAL, 10 / size) if dimension == 2 else (VOLUMETRIC, 1000 / size)


def term_header(name: str) -> str:
    """Return the key in `Catch.tows` of a term of an index. Keys that start with _ are not shown."""
    return f"_term {name}"


@dataclass(frozen=True)
class Catch:
    """The tows of one group, and the rows of their catches. A table that names no hauls is one tow.

    Attributes
    ----------
    table : InputTable
        The table of catches that was read, for messages.
    tows : mapping of str to ndarray
        Each tow's `haul` and `note`, and whichever of its date, position, temperature and stratum are known.
        A tow with a note has no effort or no count, and is left out of every mean.
    rows : mapping of str to ndarray
        Each catch row's `count`, and the `raised` number that it stands for in its whole tow. A row that was
        not counted is NaN. There may also be the `raising` factor, `per_10m2` and `per_1000m3`, a range of
        ages, and what `net-correct` wrote.
    tow, which : ndarray
        Each catch row's place among the tows, and among the `names`. It is -1 if it has no class.
    role, names, classes
        What the classes are of, their values or stages, and the widths of any lengths or ages.
    unit : str
        The column of `rows` to use: the first that the survey has, of the two densities and `raised`.
    notes : sequence of Note
        Why any classes cannot be used, such as that --where keeps only part of them.
    areas_km2 : mapping of str to float
        The area of each stratum, if there is a table of them.
    labels : sequence of str
        The columns of `tows`, such as a cruise, by which a later command may group them.
    kind : mapping of str to str
        What --by found this group's catch to be, such as its species, by header.
    tow_group, row_group : str
        The parts of the group's label that describe its tows, such as a year, and its catch.
    stated_km2 : float or None
        The area of the whole survey, if the user gave it.
    """

    table: InputTable
    tows: Mapping[str, Labels]
    rows: Mapping[str, Floats]
    tow: Indices
    which: Indices
    role: str | None
    names: Labels
    classes: Classes | None
    unit: str
    notes: Sequence[Note]
    areas_km2: Mapping[str, float] = field(default_factory=dict)
    labels: Sequence[str] = ()
    kind: Mapping[str, str] = field(default_factory=dict)
    tow_group: str = ""
    row_group: str = ""
    stated_km2: float | None = None

    def __len__(self) -> int:
        return len(self.tows["haul"])

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def complete(self) -> Mask:
        """The classes whose larvae are all in the table."""
        return answered(len(self.names), self.notes)

    @property
    def usable(self) -> Mask:
        return self.tows["note"] == ""

    @property
    def is_uncounted(self) -> bool:
        """Whether the catch is only ever recorded as present, so that its mean cannot be known."""
        return bool(len(self.tow) and np.isnan(self.rows["raised"]).all())

    def part(self, tows: Mask, rows: Indices) -> "Catch":
        rows = rows[tows[self.tow[rows]]]
        return replace(
            self,
            tows={header: column[tows] for header, column in self.tows.items()},
            rows={header: column[rows] for header, column in self.rows.items()},
            tow=(np.cumsum(tows) - 1)[self.tow[rows]],
            which=self.which[rows],
        )

    def by_tow(self, header: str) -> Floats:
        """Sum a column for each tow. An empty one has 0, and one that is left out or not counted has NaN."""
        values = self.rows[header]
        is_counted = np.bincount(self.tow, np.isfinite(values), len(self)) > 0
        is_empty = np.bincount(self.tow, minlength=len(self)) == 0
        total = np.bincount(self.tow, np.nan_to_num(values), len(self))
        return np.where(self.usable & (is_counted | is_empty), total, np.nan)

    def grid(self, header: str) -> Floats:
        """Sum a column for each tow (rows) and class (columns), with NaN where that was not counted."""
        cells = sums_by_haul(self.rows[header], self.tow, self.which, len(self), len(self.names))
        return np.where(self.usable[:, None], cells, np.nan)

    def ages_d(self, header: str) -> Floats:
        """Return an end of each class's ages at each tow. A tow with no such row takes the others' mean."""
        cells = np.full((len(self), len(self.names)), np.nan)
        known = (self.which >= 0) & np.isfinite(self.rows[header])
        cells[self.tow[known], self.which[known]] = self.rows[header][known]
        counts = np.isfinite(cells).sum(axis=0)
        means = np.nansum(cells, axis=0) / np.where(counts > 0, counts, np.nan)
        return np.where(np.isnan(cells), means.round(9), cells)

    def clock(self) -> tuple[Floats, Floats]:
        """Return each tow's time of day in hours, and how far its clock is ahead of UTC. Unknowns are NaN."""
        texts, which = numbered(self.tows.get("time", self.tows.get("date", [""] * len(self))))
        clocks = (_CLOCK.search(text) for text in texts)
        times = [clock_time(clock[1]) if clock else (None, np.nan) for clock in clocks]
        seconds, offset_h = np.array(times, float).reshape(-1, 2).T
        return seconds[which] / 3600, offset_h[which]

    def class_sums(self, values: Floats | Mask) -> Floats:
        """Sum the known values of the usable tows' rows for each class."""
        rows = (self.which >= 0) & self.usable[self.tow] & np.isfinite(values)
        return np.bincount(self.which[rows], values[rows], len(self.names)).astype(float)

    @nan_if_undefined
    def class_means(self, header: str) -> Floats:
        """Return a column's mean in each class, or NaN if it has no value there."""
        return self.class_sums(self.rows[header]) / self.class_sums(np.isfinite(self.rows[header]))

    @nan_if_undefined
    def counting_scale(self) -> Floats:
        """Return the variance of each class's raised number over its mean, which subsampling puts above 1."""
        if not np.isfinite(self.rows.get("raising", np.nan)).any():
            return np.ones(len(self.names))
        raised = self.class_sums(self.rows["raised"])
        variance = self.class_sums(self.rows["raised"] * self.rows["raising"])
        return fill_gaps(np.where(raised > 0, variance / raised, self.class_means("raising")))

    def strata(self) -> tuple[list[str], Indices]:
        if "stratum" in self.tows:
            return numbered(self.tows["stratum"])
        return [""], np.zeros(len(self), np.intp)

    def weights(self, among: Mask) -> Floats:
        """Return the area that each of some tows stands for, relative to their mean."""
        names, stratum = self.strata()
        weights = np.nan_to_num(self.tows.get("tow_weight", np.ones(len(self))))
        whole, left = (np.bincount(stratum, weights * tows) for tows in (self.usable, among))
        if self.areas_km2:
            whole = np.array([self.areas_km2[name] for name in names])
        # The tows that are left stand for the whole of their stratum.
        weights = weights * (whole / np.maximum(left, 1e-300) * (left > 0))[stratum]
        return weights / weights[among].mean() if weights[among].any() else weights

    @property
    def surveyed_km2(self) -> float | None:
        """The area that the usable tows stand for, if it is known."""
        if self.stated_km2:
            return self.stated_km2
        names, stratum = self.strata()
        if self.areas_km2:
            return sum(self.areas_km2[names[index]] for index in np.unique(stratum[self.usable]))
        if "tow_area_km2" not in self.tows:
            return None
        areas_km2 = self.tows["tow_area_km2"] * self.usable
        # If --where has taken some of a stratum's tows, the rest may stand for all of it or for a part.
        summed_km2 = np.bincount(stratum, areas_km2)[stratum]
        is_whole = np.allclose(summed_km2, self.tows.get("stratum_area_km2", summed_km2), rtol=1e-3)
        return float(areas_km2.sum()) if is_whole else None

    @property
    def clusters(self) -> Indices:
        """The independent unit of each tow, which is the tow itself unless --cluster names another."""
        return np.unique(self.tows.get("cluster", np.arange(len(self))), return_inverse=True)[1]

    def design(self, among: Mask) -> SurveyDesign:
        """Return how some of the tows stand for the survey's area."""
        places = None
        if {"tow_area_km2", "latitude", "longitude"} <= self.tows.keys():
            places = on_sphere(self.tows["latitude"][among], self.tows["longitude"][among])
        weight = self.weights(among)[among]
        if places is not None and not (np.isfinite(places).all() and weight.all()):
            places = None
        return SurveyDesign(weight, self.strata()[1][among], self.clusters[among], places)

    @property
    def area_weights(self) -> Floats:
        """The weight of each tow in a mean over the whole survey, which is 0 for one that is left out."""
        return self.weights(self.usable) * self.usable
