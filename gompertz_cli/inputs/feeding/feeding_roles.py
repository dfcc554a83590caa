"""The columns of otolith readings, cruises, prey and food."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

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
        raise table.column_error(
            column,
            "growth and availability are shares of the body's carbon per day, such as 0.25. Convert the "
            "column, and take the unit out of its header.",
        )


def prey_roles(classes: Mapping[str, Sequence[str]]) -> list[Role]:
    """Return the roles of a prey file, with a density and a length for each class of prey.

    `classes` maps each class's name to its aliases.
    """
    roles = list(
        load_roles("cruise cruise.date temp density prey_length prey prey.taxon carbon prey.station")
    )
    first_words = [words(name)[:1] for name in classes]
    later_words = [word for name in classes for word in words(name)[1:]]
    for name, aliases in classes.items():
        key, name_words = name.lower(), words(name)
        # A class is known by its first word, or by its last if another class starts the same way.
        telling = name_words[:1] if first_words.count(name_words[:1]) == 1 else name_words[-1:]
        strong = " ".join([*telling, *(alias.lower() for alias in aliases)])
        rest = " ".join(f"{word} {word.removesuffix('s')}" for word in (*later_words, *name_words))
        density = Role(key, f"{key}_per_m3", strong, qualifiers=f"{rest} size {WORDS['abundant']}")
        length = Role(f"{key}_length", f"{key}_length_mm", strong, qualifiers=f"{rest} size body")
        roles.append(replace(density, units=units.KINDS["per volume"]))
        roles.append(replace(length, units=units.LENGTH, needs="length prosome mm um μm"))
    return roles
