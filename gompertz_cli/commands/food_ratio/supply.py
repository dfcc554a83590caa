"""The food that each larva meets among its cruise's prey."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.commands.shared.rows import Rows
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.feeding import Prey
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.cells import label_key
from gompertz_cli.inputs.dates import read_dates
from gompertz_cli.inputs.feeding.cruises import LONGEST_CRUISE_D
from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet
from gompertz_cli.inputs.feeding.prey import PreyField
from gompertz_cli.inputs.roles import words
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Table


def matched_cruises(rows: Rows, field: PreyField) -> Indices:
    """Each row's cruise, by name or else by first day. A row that has none is refused."""
    cruises, file = field.cruises, rows.file
    column = file.find("date") if file else None
    # Beside the date of a ring, a cruise is the one that caught the fish.
    of_ring = column is not None and "ring" in words(column.header)
    if rows.is_given("cruise") or (cruises.named and rows.has("cruise") and not of_ring):
        (labels, which), keys, role = rows.labels("cruise"), list(map(label_key, cruises.names)), "cruise"
    elif file and column and not np.isnat(cruises.first_day).all():
        days, which = np.unique(
            rows.from_file(read_dates(file, column)[0].astype("datetime64[D]")), return_inverse=True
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
    cruise = rows.notes.look_up(labels, which, keys, role, f"{field.name} has no prey for the")
    if role == "cruise" and file and column and not np.isnat(cruises.first_day).all():
        with suppress(InputError):
            apart = rows.from_file(read_dates(file, column, warning=False)[0]) - cruises.first_day[cruise]
            far = np.abs(apart) > np.timedelta64(LONGEST_CRUISE_D, "D")
            rows.notes.remark(
                far, f"its date is over {LONGEST_CRUISE_D} days from that of its cruise in {field.name}"
            )
    for at in (at for at, fault in enumerate(field.faults) if fault):
        rows.notes.refuse(cruise == at, field.faults[at], role)
    return cruise


@dataclass(frozen=True)
class Supply:
    """By class, for each row."""

    food_mgc_d: dict[str, Floats]
    density_per_m3: Floats

    @property
    def total_mgc_d(self) -> Floats:
        return np.sum(list(self.food_mgc_d.values()), axis=0)

    @nan_if_undefined
    def columns(self, ratio: Floats) -> dict[str, Labels]:
        """The ratio is proportional to density, if the mix of prey stays the same."""
        shares = {f"share_{name}": food / self.total_mgc_d for name, food in self.food_mgc_d.items()}
        critical = np.where(ratio > 0, self.density_per_m3 / ratio, np.nan)
        return shares | {"prey_per_m3": self.density_per_m3, "critical_prey_per_m3": critical}


def of_cruise(prey: Prey, cruise: Indices | int) -> Prey:
    return replace(
        prey,
        density_per_m3=prey.density_per_m3[cruise],
        length_mm=prey.length_mm[cruise],
        carbon_mg=prey.carbon_mg[cruise],
    )


def supply(
    species: FeedingSet, field: PreyField, cruise: Indices | int, length_mm: Floats, temp_c: Floats | float
) -> Supply:
    classes = {name: of_cruise(prey, cruise) for name, prey in field.classes.items()}
    food = {name: species.search.food_mgc_d(length_mm, temp_c, prey) for name, prey in classes.items()}
    return Supply(food, np.sum([prey.density_per_m3 for prey in classes.values()], axis=0))


def assumed_sizes(species: FeedingSet, field: PreyField) -> str:
    classes = zip(species.document.prey.items(), field.assumed_length, strict=True)
    return listing(f"{name} {prey.length_mm:g} mm" for (name, prey), flags in classes if flags.any())


def prey_table(species: FeedingSet, field: PreyField) -> Table:
    """What the encounter model was given, and which of it was assumed."""
    if assumed := assumed_sizes(species, field):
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
            own, fault = of_cruise(prey, cruise), field.faults[cruise]
            numbers = [
                np.nan if fault else own.density_per_m3,
                *(np.nan if fault or not own.density_per_m3 else v for v in (own.length_mm, own.carbon_mg)),
            ]
            flags = bool(field.assumed_length[at, cruise]), bool(field.assumed_taxa[at, cruise])
            rows.append((label, name, *numbers, own.speed_mm_s, *flags, fault))
    headers = (
        "cruise",
        "prey",
        "density_per_m3",
        "length_mm",
        "carbon_mg",
        "speed_mm_s",
        "length_assumed",
        "taxa_assumed",
        "note",
    )
    return Table.from_rows("prey", "The prey of each cruise", headers, rows, shown=False)
