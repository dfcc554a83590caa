"""The columns of otolith readings, cruises, prey and food."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import WORDS, Role, load_roles, words
from gompertz_cli.inputs.table import Column, InputTable

AVAILABILITY, GROWTH, CRUISE, CRUISE_DATE, RADIUS = load_roles(
    "availability growth cruise cruise.date radius"
)
OTOLITH_ROLES = load_roles(
    "fish otolith.length ring radius otolith.width capture_radius margin core intercept_radius "
    "intercept_length rings date"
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
    roles = list(
        load_roles("cruise cruise.date temp density prey_length prey prey.taxon carbon prey.station")
    )
    firsts = [words(name)[:1] for name in classes]
    for name, aliases in classes.items():
        own, key = words(name), name.lower()
        named = own[:1] if firsts.count(own[:1]) == 1 else own[-1:]
        strong = " ".join([*named, *(alias.lower() for alias in aliases)])
        rest = " ".join(
            f"{word} {word.removesuffix('s')}" for other in classes for word in words(other)[1:] + own
        )
        density = Role(key, f"{key}_per_m3", strong, qualifiers=f"{rest} size {WORDS['abundant']}")
        length = Role(f"{key}_length", f"{key}_length_mm", strong, qualifiers=f"{rest} size body")
        roles.append(replace(density, units=units.KINDS["per volume"]))
        roles.append(replace(length, units=units.LENGTH, needs="length prosome mm um μm"))
    return roles
