"""The larvae to judge: the length and temperature of each, and the food that it had."""

from contextlib import suppress
from dataclasses import dataclass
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
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, refusal, remark
from gompertz_cli.results.table import Table

NO_FOOD = f"Give the food with {FLAG.prey}, with {FLAG.availability}, or in a column called availability."


def _matched_cruises(rows: Rows, field: PreyField) -> tuple[Indices, list[Note]]:
    """Find each row's cruise, by name or else by its first day, and refuse a row that has none."""
    cruises, file = field.cruises, rows.file
    column = file.find("date") if file else None
    # Beside the date of a ring, a cruise is the one that caught the fish.
    of_ring = column is not None and "ring" in words(column.header)
    if rows.is_given("cruise") or (cruises.named and rows.has("cruise") and not of_ring):
        (labels, which), keys, role = rows.labels("cruise"), cruises.names, "cruise"
    elif file and column and not np.isnat(cruises.first_day).all():
        days, which = np.unique(
            rows.from_file(read_dates(file, column).times.astype("datetime64[D]")), return_inverse=True
        )
        labels, role = [day.replace("NaT", "") for day in np.datetime_as_string(days).tolist()], "date"
        keys = np.datetime_as_string(cruises.first_day).tolist()
        if len(set(keys)) < len(keys):
            raise InputError(
                f"{field.name} has two cruises on one date, so {file.name} needs a column called cruise."
            )
    elif len(cruises.names) == 1:
        labels, which, keys, role = ["all"], np.zeros(rows.size, np.intp), ["all"], "cruise"
    else:
        raise InputError(
            f"{field.name} has several cruises, so both files need a column called cruise, or both a date."
        )
    cruise, notes = look_up(labels, which, keys, role, f"{field.name} has no prey for the")
    if role == "cruise" and file and column and not np.isnat(cruises.first_day).all():
        with suppress(InputError):
            apart = rows.from_file(read_dates(file, column, warning=False).times) - cruises.first_day[cruise]
            far = np.abs(apart) > np.timedelta64(LONGEST_CRUISE_D, "D")
            notes += remark(
                far, f"its date is over {LONGEST_CRUISE_D} days from that of its cruise in {field.name}"
            )
    for at, fault in enumerate(field.faults):
        notes += refusal(cruise == at, fault, role) if fault else []
    return cruise, notes


def _assumed_sizes(species: FeedingSet, field: PreyField) -> str:
    classes = zip(species.document.prey.items(), field.assumed_length, strict=True)
    return listing(f"{name} {prey.length_mm:g} mm" for (name, prey), flags in classes if flags.any())


def prey_table(species: FeedingSet, field: PreyField) -> Table:
    """Show what the encounter model was given, and warn of any of it that was assumed."""
    if assumed := _assumed_sizes(species, field):
        warn(
            f"{field.name} lacks prey sizes, so these are assumed: {assumed}. Food rises with about the "
            "cube of size."
        )
    if mixed := [name for name, flags in zip(field.classes, field.assumed_taxa, strict=True) if flags.any()]:
        notify(f"The taxa of {listing(mixed)} are assumed to be evenly mixed.")
    for inferred in species.document.inferred if assumed or mixed else ():
        notify(f"Inferred, not printed: {inferred}.")
    rows = []
    for cruise, label in enumerate(field.cruises.names):
        for at, (name, prey) in enumerate(field.classes.items()):
            own, fault = prey.take(cruise), field.faults[cruise]
            numbers = [
                np.nan if fault else own.density_per_m3,
                *(np.nan if fault or not own.density_per_m3 else v for v in (own.length_mm, own.carbon_mg)),
            ]
            flags = bool(field.assumed_length[at, cruise]), bool(field.assumed_taxa[at, cruise])
            rows.append((label, name, *numbers, own.speed_mm_s, *flags, fault))
    measures = ("density_per_m3", "length_mm", "carbon_mg", "speed_mm_s")
    headers = ("cruise", "prey", *measures, "length_assumed", "taxa_assumed", "note")
    return Table.from_rows("prey", "The prey of each cruise", headers, rows, shown=False)


class Foraging(NamedTuple):
    """Each row's place among the cruises of the prey file, and the food that it meets there."""

    field: PreyField
    cruise: Indices
    food: FoodSupply


@dataclass(frozen=True)
class Larvae:
    """`inputs` holds, by role, the values that were read from the rows and not taken from the prey file."""

    length_mm: Floats
    temp_c: Floats
    availability_per_d: Floats
    foraging: Foraging | None
    inputs: dict[str, Floats | None]
    notes: list[Note]


@nan_if_undefined
def read_larvae(rows: Rows, species: FeedingSet, field: PreyField | None) -> Larvae:
    """Read each row's food as it is given, or work it out from the prey of its cruise."""
    valid_mm, search = species.document.valid.length_mm, species.search
    length_mm, notes = rows.numbers("length", valid_mm and (0.5 * valid_mm[0], 2 * valid_mm[1]))
    inputs: dict[str, Floats | None] = {"length": length_mm, "cruise": None}
    if field is None:
        if not rows.has("availability"):
            raise InputError(NO_FOOD)
        if rows.file and (column := rows.column("availability")):
            check_per_body(rows.file, column)
        temp_c, bad_temps = rows.numbers("temp")
        available, bad_food = rows.numbers("availability", sign="non-negative")
        inputs |= {"temp": temp_c, "availability": available}
        return Larvae(length_mm, temp_c, available, None, inputs, notes + bad_temps + bad_food)

    cruise, unmatched = _matched_cruises(rows, field)
    temp_c, bad_temps = field.cruises.temp_c[cruise], []
    if rows.has("temp") or not np.isfinite(field.cruises.temp_c).any():
        temp_c, bad_temps = rows.numbers("temp")
        inputs["temp"] = temp_c
    food = food_supply(search, field.classes, cruise, length_mm, temp_c)
    too_cold = f"the water is too cold for the swimming formula, which stops at {search.coldest_c:.3g} °C"
    notes += unmatched + bad_temps
    notes += refusal(np.isnan(temp_c), f"{field.name} has no temperature for its cruise")
    notes += refusal(np.isnan(search.speed_mm_s(1.0, temp_c)), too_cold, "temp")
    uncatchable = (food.total_mgc_d == 0) & (food.density_per_m3 > 0)
    notes += remark(uncatchable, "none of the prey is of a size that it can catch")
    assumed = field.assumed_length[:, cruise].sum(axis=0) > 0
    notes += remark(assumed, f"assumed prey sizes: {_assumed_sizes(species, field)}", warning=False)
    available = food.total_mgc_d / species.budget.body.carbon_mg(length_mm)
    return Larvae(length_mm, temp_c, available, Foraging(field, cruise, food), inputs, notes)


def cruises_of(rows: Rows, foraging: Foraging | None) -> tuple[list[str], Indices] | None:
    """Return the cruises, in the order of the prey file or else by number, and which one each row is of."""
    if not rows.has("cruise"):
        return foraging and (foraging.field.cruises.names, np.maximum(foraging.cruise, 0))
    names, which = rows.labels("cruise")
    listed = list(map(loose_key, foraging.field.cruises.names)) if foraging else []
    if not listed and all(name.isascii() and name.isdigit() for name in names if name):
        listed = sorted(filter(None, map(loose_key, names)), key=float)
    place = {key: at for at, key in enumerate(listed)}
    order = np.argsort([place.get(loose_key(name), len(place)) for name in names], kind="stable")
    return [names[at] for at in order], np.argsort(order)[which]
