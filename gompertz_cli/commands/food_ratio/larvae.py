"""The rows to judge: each one's length, temperature and food."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.commands.food_ratio.supply import Supply, assumed_sizes, matched_cruises, supply
from gompertz_cli.commands.shared.feeding_notes import note_lengths
from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.cells import label_key
from gompertz_cli.inputs.checks import LIVING_WATER_C
from gompertz_cli.inputs.feeding.feeding_roles import check_per_body
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.prey import PreyField


@dataclass(frozen=True)
class Foraging:
    """`cruise` is each row's place in the prey file. `gave_temp` says that temperatures came from there."""

    field: PreyField
    cruise: Indices
    food: Supply
    gave_temp: bool


class Larvae:
    """`ratio` is NaN for a row with no answer."""

    @nan_if_undefined
    def __init__(self, rows: Rows, species: FeedingSet, field: PreyField | None) -> None:
        self.rows, self.species, self.budget = rows, species, species.budget
        valid_mm, valid_c = species.document.valid.length_mm, species.document.valid.temp_c
        self.length_mm = rows.numbers("length", valid_mm and (0.5 * valid_mm[0], 2 * valid_mm[1]))
        self.foraging: Foraging | None = None
        self.temp_c, self.availability_per_d = self._from_prey(field) if field else self._as_given()
        ratio = self.budget.food_ratio(self.length_mm, self.temp_c, self.availability_per_d)
        rows.notes.refuse(~np.isfinite(ratio), "the length is too extreme to give an answer", "length")
        self.ratio = rows.notes.only_answered(ratio)
        self.growth_per_d = self.budget.growth_per_d(self.length_mm, self.temp_c, self.availability_per_d)
        rows.notes.remark(
            self.availability_per_d > 20, "the food is over 20 times its own weight a day, so check the units"
        )
        note_lengths(rows.notes, species, self.length_mm)
        if valid_c:
            rows.notes.remark_outside("temp_c", self.temp_c, valid_c)

    def _as_given(self) -> tuple[Floats, Floats]:
        rows = self.rows
        if not rows.has("availability"):
            raise InputError(
                "Give the food with --prey, with --availability, or in a column called availability."
            )
        if rows.file and (column := rows.column("availability")):
            check_per_body(rows.file, column)
        return rows.numbers("temp", LIVING_WATER_C), rows.numbers("availability", least=0)

    def _from_prey(self, field: PreyField) -> tuple[Floats, Floats]:
        rows, search = self.rows, self.species.search
        cruise = matched_cruises(rows, field)
        gave_temp = not rows.has("temp") and bool(np.isfinite(field.cruises.temp_c).any())
        temp_c = field.cruises.temp_c[cruise] if gave_temp else rows.numbers("temp", LIVING_WATER_C)
        rows.notes.refuse(np.isnan(temp_c), f"{field.name} has no temperature for its cruise")
        limit_c = np.divide(-search.lengths_per_s_at_0_c, search.lengths_per_s_per_c)
        too_cold = np.isnan(search.speed_mm_s(1.0, temp_c))
        rows.notes.refuse(
            too_cold,
            f"the water is too cold for the swimming formula, which stops at {limit_c:.3g} °C",
            "temp",
        )
        food = supply(self.species, field, cruise, self.length_mm, temp_c)
        rows.notes.remark(
            (food.total_mgc_d == 0) & (food.density_per_m3 > 0),
            "none of the prey is of a size that it can catch",
        )
        rows.notes.remark(
            field.assumed_length[:, cruise].sum(axis=0) > 0,
            f"assumed prey sizes: {assumed_sizes(self.species, field)}",
            warning=False,
        )
        self.foraging = Foraging(field, cruise, food, gave_temp)
        return temp_c, food.total_mgc_d / self.budget.body.carbon_mg(self.length_mm)

    def cruises(self) -> tuple[list[str], Indices] | None:
        """Their names, in the prey file's order or else by number, and each row's."""
        if self.rows.has("cruise"):
            names, which = self.rows.labels("cruise")
        elif self.foraging:
            return self.foraging.field.cruises.names, np.maximum(self.foraging.cruise, 0)
        else:
            return None
        listed = list(map(label_key, self.foraging.field.cruises.names)) if self.foraging else []
        if not listed and all(name.isascii() and name.isdigit() for name in names if name):
            listed = sorted(filter(None, map(label_key, names)), key=int)
        place = {key: at for at, key in enumerate(listed)}
        order = np.argsort([place.get(label_key(name), len(place)) for name in names], kind="stable")
        return [names[at] for at in order], np.argsort(order)[which]
