"""The cruises in a file, and the mean density, length and carbon of each class of their prey."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.feeding import Prey
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import MISSING, check_column, refuse_rows, temperatures_c
from gompertz_cli.inputs.date_columns import choose_dates, read_dates
from gompertz_cli.inputs.feeding.feeding_sets import FeedingFile
from gompertz_cli.inputs.formats.cells import is_missing, label_key, numbered
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.roles import match, words
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.repeats import repeats_earlier_row
from gompertz_cli.results.notices import notify, warn

LONGEST_CRUISE_D = 60


@dataclass(frozen=True)
class Cruises:
    """The cruises in a file.

    `which` gives each row's cruise. `first_day` is NaT, and `temp_c` is NaN, where the file gives none.
    """

    names: list[str]
    which: Indices
    first_day: Labels
    temp_c: Floats
    named: bool


def choose_cruises(draft: Draft) -> None:
    draft.find("cruise")
    choose_dates(draft)
    draft.find("temp")


@nan_if_undefined
def read_cruises(table: InputTable) -> Cruises:
    """Group the rows into cruises: by the cruise column, or else by date, or else all as one."""
    column = table.find("cruise")
    dates = table.find("date")
    days = np.full(len(table), "NaT", "datetime64[D]")
    if dates:
        days = read_dates(table, dates).times.astype("datetime64[D]")
    if column:
        refuse_rows(table, column, column.cells == "", "the cruise is missing. Repeat its name on every row.")
        labels = column.cells.tolist()
    elif dates:
        advice = "the date is missing or unreadable. Write it like 2024-03-15."
        refuse_rows(table, dates, np.isnat(days), advice)
        labels = np.datetime_as_string(days).tolist()
    else:
        labels = ["1"] * len(table)
    keys, which = numbered(map(label_key, labels))
    first_day = np.full(len(keys), "NaT", "datetime64[D]")
    np.fmin.at(first_day, which, days)
    late = days - first_day[which] > np.timedelta64(LONGEST_CRUISE_D, "D")
    advice = f"{{}} is over {LONGEST_CRUISE_D} days after this cruise began. Give each cruise its own name."
    refuse_rows(table, dates, late, advice)
    temp_c = np.full(len(keys), np.nan)
    if temps := table.find("temp"):
        temps_c = temperatures_c(table, temps)
        known = np.isfinite(temps_c)
        totals = np.bincount(which[known], temps_c[known], len(keys))
        temp_c = totals / np.bincount(which[known], minlength=len(keys))
        if (np.abs(temps_c - temp_c[which])[known] > 1e-9).any():
            notify(f"{table.name}: each cruise's temperature is the mean of its rows.")
    names = [labels[row] for row in np.unique(which, return_index=True)[1]]
    return Cruises(names, which, first_day, temp_c, column is not None)


# Plankton that a fish larva eats is shorter than this, so a longer value is in another unit.
_LONGEST_MM = 20


@dataclass(frozen=True)
class PreyField:
    """The prey on each cruise, by class.

    Each class's arrays have an entry for each cruise. `faults` says why a cruise cannot be used, or is empty.
    `assumed_length` and `assumed_taxa` mark, by class and cruise, where the feeding set's defaults were used.
    """

    name: str
    cruises: Cruises
    classes: dict[str, Prey]
    faults: list[str]
    assumed_length: Mask
    assumed_taxa: Mask


@dataclass(frozen=True)
class _Records:
    """The densities in a prey file, with one entry in each array for every density.

    `taxon` is empty, and the length and carbon are NaN, where the file does not give them.
    """

    row: Indices
    prey: Indices
    density_per_m3: Floats
    length_mm: Floats
    taxon: Labels
    carbon_mg: Floats
    sample: Indices


class _Reader:
    def __init__(self, table: InputTable, document: FeedingFile) -> None:
        self.table = table
        self._document = document
        self.cruises = read_cruises(table)
        self.faults = [""] * len(self.cruises.names)

    def _fault(self, rows: Mask, role: str, what: str) -> None:
        column = self.table.require(role)
        for row in np.flatnonzero(rows).tolist():
            cruise = self.cruises.which[row]
            text = what.replace("{}", quoted(column.cells[row]))
            self.faults[cruise] = self.faults[cruise] or f"{text} in {self.table.place(row, column)}"

    def _numbers(self, role: str, noun: str, needed: bool = False) -> Floats:
        table = self.table
        column = table.find(role)
        if column is None:
            return np.full(len(table), np.nan)
        read = check_column(table, column, table.roles[role], noun, sign="non-negative", codes=False)
        for fault in read.faults:
            if needed or fault.kind != MISSING:
                self._fault(fault.rows, role, fault.problem)
        if role.endswith("_length"):
            advice = (
                "{} mm is too long for a larva's prey. If it is in µm, add "
                f"{Fix('unit', {'prey_length': 'um'})}."
            )
            refuse_rows(table, column, read.values > _LONGEST_MM, advice)
        # An absent class may be given a size of 0.
        return read.values if needed else np.where(read.values > 0, read.values, np.nan)

    def wide(self) -> _Records:
        table = self.table
        names = list(self._document.prey)
        present = [name for name in names if table.find(name.lower())]
        if not present:
            raise InputError(
                f"{table.name} has no prey densities. Give it a column for each of {listing(names)}, or the "
                "columns prey and density."
            )
        if absent := [name for name in names if name not in present]:
            warn(
                f"{table.name} has no column for {listing(absent, 'or')}, so that prey is taken to be absent."
            )
        if len(table) > len(self.cruises.names):
            notify(f"{table.name}: each cruise's prey is the mean of its rows.")
        density = np.concatenate([self._numbers(name.lower(), "prey density", True) for name in present])
        lengths_mm = [self._numbers(f"{name.lower()}_length", "prey length") for name in present]
        rows = np.tile(np.arange(len(table)), len(present))
        prey = np.repeat(list(map(names.index, present)), len(table))
        no_taxon = np.full(len(rows), "", object)
        no_carbon = np.full(len(rows), np.nan)
        return _Records(rows, prey, density, np.concatenate(lengths_mm), no_taxon, no_carbon, rows)

    def _texts(self, role: str) -> list[str]:
        column = self.table.find(role)
        if column is None:
            return [""] * len(self.table)
        return ["" if is_missing(cell) else cell for cell in column.cells.tolist()]

    def _taxon(self, label: str) -> str:
        """Return the set's name for the taxon in a label. The label may also name a class with one taxon.

        An unknown label gives "other" if the set has that taxon, and "?" if not.
        """
        label_words = set(words(label))
        for name, prey in self._document.prey.items():
            if len(prey.taxa) == 1 and label_words & set(self.table.roles[name.lower()].strong.split()):
                return prey.taxa[0]
        for name in self._document.taxa:
            if set(words(name)) <= label_words:
                return name
        if not label or "other" not in self._document.taxa:
            return "?" if label else ""
        if "others" not in label_words:
            warn(
                f"{self.table.name}: the taxon {quoted(label)} is not in the set, and is given the carbon of "
                "'other'."
            )
        return "other"

    def _class_by_label(self, label: str) -> int:
        """Return the index of the class of prey that a label names, or -1."""
        roles = [self.table.roles[name.lower()] for name in self._document.prey]
        return next((index for index, role in enumerate(roles) if match(label, role)), -1)

    def _class_by_taxon(self, taxon: str, length_mm: float) -> int:
        """Return the index of the class that holds prey of this taxon and length, or -1."""
        classes = self._document.prey.values()
        fitting = [(prey.from_mm, index) for index, prey in enumerate(classes) if taxon in prey.taxa]
        if len(fitting) == 1:
            return fitting[0][1]
        return max((entry for entry in fitting if entry[0] < length_mm), default=(0, -1))[1]

    def long(self) -> _Records:
        table = self.table
        labels, given = self._texts("prey"), self._texts("taxon")
        row_words = (words(f"{label} {taxon}") for label, taxon in zip(labels, given, strict=True))
        totals = np.array(["total" in names or "sum" in names for names in row_words])
        refuse_rows(table, None, totals, "a total would count the prey twice. Delete the row.")
        length_mm = self._numbers("prey_length", "prey length")
        carbon_mg = self._numbers("carbon", "carbon")
        classes = {label: self._class_by_label(label) for label in set(labels) - {""}}
        # A prey column may name taxa, and not classes.
        given = [
            taxon or (label if classes.get(label) == -1 else "")
            for taxon, label in zip(given, labels, strict=True)
        ]
        named = {label: self._taxon(label) for label in dict.fromkeys(given)}
        taxa = np.array([named[label] for label in given], object)
        unknown = (taxa == "?") & np.isnan(carbon_mg)
        advice = "the taxon '{}' is not in the set. Add it there, or give a carbon column."
        refuse_rows(table, table.find("taxon") or table.find("prey"), unknown, advice)
        prey = np.array([classes.get(label, -1) for label in labels])
        for row in np.flatnonzero(prey < 0):
            prey[row] = self._class_by_taxon(taxa[row], length_mm[row])
        known = listing(self._document.prey, "or")
        advice = (
            f"the class of this prey is unknown. Give a prey column that says {known}, or a taxon and a "
            f"length. {FLAG.join} can add lengths from another file."
        )
        refuse_rows(table, None, prey < 0, advice)
        places = zip(self.cruises.which, self._texts("station"), strict=True)
        sample = numbered(f"{cruise} {station}" for cruise, station in places)[1]
        kinds = numbered(map(str, zip(sample.tolist(), labels, given, length_mm.tolist(), strict=True)))[1]
        advice = (
            "this prey is listed twice for the cruise. Add up parts of one sample, and give each replicate "
            "or depth its own name in a column called station."
        )
        refuse_rows(table, None, repeats_earlier_row(kinds), advice)
        density = self._numbers("density", "prey density", True)
        return _Records(np.arange(len(table)), prey, density, length_mm, taxa, carbon_mg, sample)


def _choose(classes: Iterable[str], draft: Draft) -> None:
    """Find a row for each kind of prey, with its density, or else a column for each class."""
    choose_cruises(draft)
    if draft.find("density") or draft.candidates("density"):
        for role in ("prey", "taxon", "prey_length", "station"):
            draft.find(role)
        carbon = draft.find("carbon")
        if carbon and not draft.stated_unit("carbon", carbon):
            fix = Fix("unit", {"carbon": "ug"})
            raise draft.table.column_error(carbon, f"it states no unit. Add one, as in {fix}.")
        return
    table = draft.table
    for name in map(str.lower, classes):
        # The unit of density or of prey length is that of every class.
        for role, kind in ((name, "density"), (f"{name}_length", "prey_length")):
            column = draft.find(role)
            unit = table.options.units.get(kind)
            if column and unit and role not in table.options.units:
                draft.state_unit(role, column, unit_named(unit, table.role(role)))


def accept_prey(table: InputTable, document: FeedingFile) -> InputTable:
    return accept(table, partial(_choose, document.prey))


@nan_if_undefined
def read_prey(table: InputTable, document: FeedingFile) -> PreyField:
    reader = _Reader(table, document)
    records = reader.long() if table.find("density") else reader.wide()
    cruise = reader.cruises.which[records.row]
    size = len(reader.cruises.names)
    samples = np.bincount(cruise[np.unique(records.sample, return_index=True)[1]], minlength=size)
    classes = {}
    assumed_length, assumed_taxa = np.zeros((2, len(document.prey), size), bool)
    for index, (name, prey) in enumerate(document.prey.items()):
        weights = np.where(records.prey == index, np.maximum(np.nan_to_num(records.density_per_m3), 0), 0)
        length_mm = np.where(np.isnan(records.length_mm), prey.length_mm, records.length_mm)
        carbon_mg = np.mean([document.taxa[taxon].carbon_mg(length_mm) for taxon in prey.taxa], axis=0)
        for taxon in set(records.taxon.tolist()) & set(document.taxa):
            carbon_mg = np.where(records.taxon == taxon, document.taxa[taxon].carbon_mg(length_mm), carbon_mg)
        carbon_mg = np.where(np.isnan(records.carbon_mg), carbon_mg, records.carbon_mg)
        no_taxon = (records.taxon == "") & np.isnan(records.carbon_mg) & (len(prey.taxa) > 1)
        total = np.bincount(cruise, weights, size)
        mean_mm = np.nan_to_num(np.bincount(cruise, weights * length_mm, size) / total)
        mean_mg = np.nan_to_num(np.bincount(cruise, weights * carbon_mg, size) / total)
        classes[name] = Prey(total / samples, mean_mm, mean_mg, prey.speed_mm_s)
        assumed_length[index] = np.bincount(cruise, weights * np.isnan(records.length_mm), size) > 0
        assumed_taxa[index] = np.bincount(cruise, weights * no_taxon, size) > 0
    return PreyField(table.name, reader.cruises, classes, reader.faults, assumed_length, assumed_taxa)
