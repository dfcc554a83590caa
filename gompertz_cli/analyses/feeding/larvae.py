"""The larvae to judge: the length and temperature of each, and the food that it had."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.rows import Rows, look_up
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.feeding import FoodSupply, food_supply
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.date_columns import read_dates
from gompertz_cli.inputs.feeding.feeding_roles import check_per_body
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.prey import LONGEST_CRUISE_D, PreyField
from gompertz_cli.inputs.formats.cells import loose_key
from gompertz_cli.inputs.roles import words
from gompertz_cli.results.columns import date_column
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, RowNotes, extrapolation, refusal, remark
from gompertz_cli.results.table import Table

NO_FOOD = f"Give the food with {FLAG.prey}, with {FLAG.availability}, or in a column called availability."


def _matched_cruises(rows: Rows, field: PreyField) -> tuple[Indices, list[Note]]:
    """Find each row's cruise, by name or else by its first day, and refuse a row that has none."""
    cruises, file = field.cruises, rows.file
    column = rows.find("date")
    has_dates = not np.isnat(cruises.first_day).all()
    # Beside the date of a ring, a cruise is the one that caught the fish.
    of_ring = column is not None and "ring" in words(column.header)
    role = "cruise"
    if rows.is_given("cruise") or (cruises.named and rows.has("cruise") and not of_ring):
        labels, which = rows.labels("cruise")
        keys = cruises.names
    elif file and column and has_dates:
        role = "date"
        days, which = np.unique(read_dates(file, column).times.astype("datetime64[D]"), return_inverse=True)
        labels = date_column(days).tolist()
        which = rows.from_file(which)
        keys = np.datetime_as_string(cruises.first_day).tolist()
        if len(set(keys)) < len(keys):
            raise InputError(
                f"{field.name} has two cruises on one date, so {file.name} needs a column called cruise."
            )
    elif len(cruises.names) == 1:
        labels = keys = ["all"]
        which = np.zeros(rows.size, np.intp)
    else:
        raise InputError(
            f"{field.name} has several cruises, so both files need a column called cruise, or both a date."
        )
    cruise, notes = look_up(labels, which, keys, role, f"{field.name} has no prey for the")
    if role == "cruise" and file and column and has_dates:
        with suppress(InputError):
            apart = rows.from_file(read_dates(file, column, warning=False).times) - cruises.first_day[cruise]
            far = np.abs(apart) > np.timedelta64(LONGEST_CRUISE_D, "D")
            text = (
                f"this row's date is over {LONGEST_CRUISE_D} days from the date of its cruise in {field.name}"
            )
            notes += remark(far, text)
    for code, fault in enumerate(field.faults):
        notes += refusal(cruise == code, fault, role) if fault else []
    return cruise, notes


def _assumed_sizes(species: FeedingSet, field: PreyField) -> str:
    classes = zip(species.document.prey.items(), field.assumed_length, strict=True)
    return listing(f"{name} {prey.length_mm:g} mm" for (name, prey), flags in classes if flags.any())


def prey_table(species: FeedingSet, field: PreyField) -> Table:
    """Show what the encounter model was given, and warn of any of it that was assumed."""
    assumed = _assumed_sizes(species, field)
    mixed = [name for name, flags in zip(field.classes, field.assumed_taxa, strict=True) if flags.any()]
    if assumed:
        warn(
            f"{field.name} lacks prey sizes, so these are assumed: {assumed}. Food rises with about the "
            "cube of size."
        )
    if mixed:
        notify(f"The taxa of {listing(mixed)} are assumed to be evenly mixed.")
    for inferred in species.document.inferred if assumed or mixed else ():
        notify(f"Inferred, not printed: {inferred}.")
    rows = []
    for cruise, (label, fault) in enumerate(zip(field.cruises.names, field.faults, strict=True)):
        for index, (name, by_cruise) in enumerate(field.classes.items()):
            prey = by_cruise.take(cruise)
            density = np.nan if fault else prey.density_per_m3
            size = (prey.length_mm, prey.carbon_mg) if density and not fault else (np.nan, np.nan)
            flags = bool(field.assumed_length[index, cruise]), bool(field.assumed_taxa[index, cruise])
            rows.append((label, name, density, *size, prey.speed_mm_s, *flags, fault))
    measures = ("density_per_m3", "length_mm", "carbon_mg", "speed_mm_s")
    headers = ("cruise", "prey", *measures, "length_assumed", "taxa_assumed", "note")
    return Table.from_rows("prey", "The prey of each cruise", headers, rows, shown=False)


class Foraging(NamedTuple):
    """Each row's place among the cruises of the prey file, and the food that it meets there."""

    field: PreyField
    cruise: Indices
    food: FoodSupply


class Larvae:
    """Each row's food, as it is given or from the prey of its cruise, and its `ratio` to the food needed.

    `inputs` holds, by role, the values that were read from the rows and not taken from the prey file.
    """

    temp_c: Floats
    availability_per_d: Floats

    @nan_if_undefined
    def __init__(self, rows: Rows, species: FeedingSet, field: PreyField | None) -> None:
        self.rows, self.species = rows, species
        valid = species.document.valid
        expected_mm = valid.length_mm and (0.5 * valid.length_mm[0], 2 * valid.length_mm[1])
        self.length_mm, notes = rows.numbers("length", expected_mm)
        self.inputs: dict[str, Floats | None] = {"length": self.length_mm, "cruise": None}
        self.foraging: Foraging | None = None
        notes += self._read_food() if field is None else self._forage(field)
        conditions = self.length_mm, self.temp_c, self.availability_per_d
        ratio = species.budget.food_ratio(*conditions)
        notes += refusal(~np.isfinite(ratio), "the length is too extreme to give an answer", "length")
        too_much = self.availability_per_d > 20
        notes += remark(
            too_much, "the food per day is over 20 times the larva's own weight, so check the units"
        )
        notes += species.length_notes(self.length_mm)
        if valid.temp_c:
            notes += extrapolation("temp_c", self.temp_c, valid.temp_c)
        self.notes = RowNotes(rows.size, notes)
        self.ratio = self.notes.only_answered(ratio)
        self.growth_per_d = self.notes.only_answered(species.budget.growth_per_d(*conditions))

    def _read_food(self) -> list[Note]:
        rows = self.rows
        if not rows.has("availability"):
            raise InputError(NO_FOOD)
        column = rows.find("availability")
        if rows.file and column:
            check_per_body(rows.file, column)
        self.temp_c, bad_temps = rows.numbers("temp")
        self.availability_per_d, bad_food = rows.numbers("availability", sign="non-negative")
        self.inputs |= {"temp": self.temp_c, "availability": self.availability_per_d}
        return bad_temps + bad_food

    def _forage(self, field: PreyField) -> list[Note]:
        species, search = self.species, self.species.search
        cruise, notes = _matched_cruises(self.rows, field)
        self.temp_c = field.cruises.temp_c[cruise]
        if self.rows.has("temp") or not np.isfinite(field.cruises.temp_c).any():
            self.temp_c, bad_temps = self.rows.numbers("temp")
            self.inputs["temp"] = self.temp_c
            notes += bad_temps
        food = food_supply(search, field.classes, cruise, self.length_mm, self.temp_c)
        self.foraging = Foraging(field, cruise, food)
        self.availability_per_d = food.total_mgc_d / species.budget.body.carbon_mg(self.length_mm)
        too_cold = (
            f"the water is too cold for the swimming formula, which holds only above {search.coldest_c:.3g} "
            "°C"
        )
        notes += refusal(np.isnan(self.temp_c), f"{field.name} has no temperature for this row's cruise")
        notes += refusal(np.isnan(search.speed_mm_s(1.0, self.temp_c)), too_cold, "temp")
        uncatchable = (food.total_mgc_d == 0) & (food.density_per_m3 > 0)
        notes += remark(uncatchable, "none of the prey is of a size that this larva can catch")
        assumed = field.assumed_length[:, cruise].sum(axis=0) > 0
        return notes + remark(assumed, f"assumed prey sizes: {_assumed_sizes(species, field)}", warning=False)

    def cruises(self) -> tuple[list[str], Indices] | None:
        """Return the cruises, in the order of the prey file or else by number, and each row's among them."""
        foraging = self.foraging
        if not self.rows.has("cruise"):
            return foraging and (foraging.field.cruises.names, np.maximum(foraging.cruise, 0))
        names, which = self.rows.labels("cruise")
        listed = list(map(loose_key, foraging.field.cruises.names)) if foraging else []
        if not listed and all(name.isascii() and name.isdigit() for name in names if name):
            listed = sorted(filter(None, map(loose_key, names)), key=float)
        rank = {key: index for index, key in enumerate(listed)}
        order = np.argsort([rank.get(loose_key(name), len(rank)) for name in names], kind="stable")
        return [names[index] for index in order], np.argsort(order)[which]
