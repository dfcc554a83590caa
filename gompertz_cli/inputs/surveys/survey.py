"""A survey's tows and catches, as densities by tow and class."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, fill_gaps
from gompertz_cli.inputs.catches.classes import Classes, sums_by_haul
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.inputs.roles import load_roles

TOW_ROLES = load_roles(
    "survey.haul survey.station haul_factor survey.volume depth mouth_area distance revolutions flow_start "
    "flow_end calibration survey.fraction raising temp date clock latitude longitude stratum tow_weight tow"
)
_CATCH_ROLES = load_roles(
    "catch.length survey.count total stage catch.age age_from age_to catch.width corrected capture "
    "reliable taxon"
)
SURVEY_ROLES = (*_CATCH_ROLES, *TOW_ROLES)
STRATA_ROLES = load_roles("stratum area")
# These roles sort a catch into classes. The first that a table has is used.
CLASS_ROLES = ("length", "stage", "age", "age_from")
AREAL, VOLUMETRIC = DENSITIES = ("per_10m2", "per_1000m3")


def standard_density(dimension: int, size: float) -> tuple[str, float]:
    """Return the standard form of a number per `size` m² or m³, and the factor that converts it to that."""
    return (AREAL, 10 / size) if dimension == 2 else (VOLUMETRIC, 1000 / size)


@dataclass(frozen=True)
class Survey:
    """The tows of one group, and the rows of their catches.

    Attributes
    ----------
    tows : mapping of str to ndarray
        Each tow's `haul` and `note`, and whichever of its date, position, temperature and stratum are known.
        A tow with a note has no effort or no count, and is left out of every mean.
    rows : mapping of str to ndarray
        Each catch row's `count`, `per_10m2` and `per_1000m3`, and any ages. A row that was not counted is
        NaN.
    tow, which : ndarray
        Each catch row's place among the tows, and among the `names`. It is -1 if it has no class.
    role, names, classes
        What the classes are of, their values or stages, and the widths of any lengths or ages.
    unit : str
        The column of `rows` to use: the first that the survey has, of the two densities and `raised`.
    cut : ndarray
        The classes that --where keeps only part of.
    areas_km2 : mapping of str to float
        The area of each stratum, if there is a table of them.
    labels : sequence of str
        The columns of `tows`, such as a cruise, by which a later command may group them.
    kind : mapping of str to str
        What --by found this group's catch to be, such as its species, by header.
    """

    name: str
    tows: Mapping[str, Labels]
    rows: Mapping[str, Floats]
    tow: Indices
    which: Indices
    role: str | None
    names: Labels
    classes: Classes | None
    unit: str
    cut: Mask
    areas_km2: Mapping[str, float]
    labels: Sequence[str]
    kind: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.tows["haul"])

    @property
    def usable(self) -> Mask:
        return self.tows["note"] == ""

    @property
    def is_uncounted(self) -> bool:
        """Whether the catch is only ever recorded as present, so that its mean cannot be known."""
        return bool(len(self.tow) and np.isnan(self.rows["raised"]).all())

    def part(self, tows: Mask, rows: Indices) -> "Survey":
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

    def hours(self) -> Floats:
        """Return each tow's time of day in hours, or NaN."""
        texts = self.tows.get("time", self.tows.get("date", [""] * len(self)))
        clocks = (re.search(r"(?:^|T)(\d\d):(\d\d)$", text) for text in texts)
        return np.array([int(clock[1]) + int(clock[2]) / 60 if clock else np.nan for clock in clocks])

    def class_means(self, header: str) -> Floats:
        """Return a column's mean in each class. A class with no row lies between its neighbours."""
        known = (self.which >= 0) & np.isfinite(self.rows[header])
        sums = np.bincount(self.which[known], self.rows[header][known], len(self.names))
        counts = np.bincount(self.which[known], minlength=len(self.names))
        return fill_gaps(sums / np.where(counts > 0, counts, np.nan))

    def strata(self) -> tuple[list[str], Indices]:
        if "stratum" in self.tows:
            return numbered(self.tows["stratum"])
        return [""], np.zeros(len(self), np.intp)

    def weights(self, among: Mask) -> Floats:
        """Return the area that each of some tows stands for, relative to their mean."""
        names, stratum = self.strata()
        if self.areas_km2:
            counts = np.maximum(np.bincount(stratum, among, len(names)), 1)
            weights = (np.array([self.areas_km2[name] for name in names]) / counts)[stratum]
        else:
            weights = self.tows.get("tow_weight", np.ones(len(self)))
            # The tows that are left stand for the whole of their stratum.
            whole, left = (np.bincount(stratum, weights * tows) for tows in (self.usable, among))
            weights = weights * (whole / np.maximum(left, 1e-300) * (left > 0))[stratum]
        return weights / weights[among].mean() if among.any() else weights

    @property
    def area_weights(self) -> Floats:
        """The weight of each tow in a mean over the whole survey, which is 0 for one that is left out."""
        return self.weights(self.usable) * self.usable
