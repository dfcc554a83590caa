"""The columns of otolith readings, cruises, prey and food."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import ROLES, Role, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit

_DAILY = "per d day daily rate mass specific weight"
AVAILABILITY = Role(
    "availability", "availability_per_d", "availability", "food ration", f"{_DAILY} available"
)
GROWTH = Role("growth", "growth_per_d", "growth", "g", _DAILY)
CRUISE = Role("cruise", "cruise", "cruise survey", "", "id no number name code")
CRUISE_DATE = replace(ROLES["date"], qualifiers=f"{ROLES['date'].qualifiers} cruise survey start first day")

_RADIUS = "radius radii rad radcap or distance"
_MEASURED = "otolith scale ring increment annulus daily from core"
RADIUS = Role("radius", "radius", _RADIUS, "r edge", f"{_MEASURED} cap total edge final max", units.LENGTH)
OTOLITH_ROLES = (
    Role("fish", "fish", "fish fishid larva", "id specimen individual otolith sample", "no number code name"),
    replace(
        ROLES["length"],
        strong=f"{ROLES['length'].strong} lencap",
        qualifiers=f"{ROLES['length'].qualifiers} cap",
        preferred="",
    ),
    Role("ring", "ring", "ring increment annulus inc", "day", "no number num index daily from edge core"),
    RADIUS,
    Role("width", "width", "width widths iw", "increment inc", _MEASURED, units.LENGTH),
    # No header names this role. It is told from the ring radii by its values, or picked with --col.
    replace(RADIUS, name="capture_radius", column="capture_radius", strong="", weak=""),
    Role("core", "core", "core nucleus hatch", "", f"{_RADIUS} check otolith", units.LENGTH),
    Role("intercept_radius", "intercept_radius", _RADIUS, "", "ring", units.LENGTH, needs="intercept first"),
    Role(
        "intercept_length",
        "intercept_length_mm",
        f"{ROLES['length'].strong} lint",
        "l",
        f"{ROLES['length'].qualifiers} biological ring increment",
        units.LENGTH,
        needs="intercept int lint hatch hatching first initial 0",
    ),
    Role("rings", "rings", "rings increments nrings count", "", "ring increment total n number no daily"),
    ROLES["date"],
)

_PER_VOLUME = {"m m3": Unit("per m³"), "l litre liter": Unit("per L", 1000), "ml": Unit("per mL", 1e6)}
_DENSITY = units.with_per({word: unit for names, unit in _PER_VOLUME.items() for word in names.split()})
_ABUNDANT = "density abundance concentration conc n no number ind individuals per cubic prey"
DENSITY = Role("density", "density_per_m3", "density abundance concentration conc", "", _ABUNDANT, _DENSITY)
PREY_LENGTH = Role("prey_length", "length_mm", "length size prosome pl", "", "prey body", units.LENGTH)
_CARBON_UNITS = units.MASS | {f"{unit}c": units.MASS[unit] for unit in ("mg", "ug", "μg", "ng")}
_LONG_PREY = (
    DENSITY,
    PREY_LENGTH,
    Role("prey", "prey", "prey class", "stage group", "type size name"),
    Role("taxon", "taxon", "taxon taxa genus species", "", "prey name"),
    Role("carbon", "carbon_mg", "carbon", "", "prey per individual ind c", _CARBON_UNITS),
    Role("station", "station", "station site haul tow replicate sample", "", "id no number name"),
)


def check_per_body(table: InputTable, column: Column) -> None:
    """Refuse a column, picked with --col, that is an amount or a percentage and not a share of the body."""
    if "%" in column.header or {"mg", "mgc", "ug", "ugc", "μg", "μgc", "mm"} & set(words(column.header)):
        raise InputError(
            f"{table.name}, column {quoted(column.label)}: growth and availability are shares of the "
            "body's carbon per day, such as 0.25. Convert the column, and take the unit out of its header."
        )


def prey_roles(classes: Mapping[str, Sequence[str]]) -> list[Role]:
    """Return the roles of a prey file, with a density and a length for each class of prey.

    `classes` maps each class's name to its aliases.
    """
    roles = [CRUISE, CRUISE_DATE, ROLES["temp"], *_LONG_PREY]
    firsts = [words(name)[:1] for name in classes]
    for name, aliases in classes.items():
        own, key = words(name), name.lower()
        named = own[:1] if firsts.count(own[:1]) == 1 else own[-1:]
        strong = " ".join([*named, *(alias.lower() for alias in aliases)])
        rest = " ".join(
            f"{word} {word.removesuffix('s')}" for other in classes for word in words(other)[1:] + own
        )
        roles.append(Role(key, f"{key}_per_m3", strong, "", f"{rest} size {_ABUNDANT}", _DENSITY))
        length = Role(f"{key}_length", f"{key}_length_mm", strong, "", f"{rest} size body", units.LENGTH)
        roles.append(replace(length, needs="length prosome mm um μm"))
    return roles
