"""The unit of a column: what its heading or --unit states, and whether its values bear that out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.advice import FLAG, UNIT, Fix
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

# This is the advice to declare that counts are densities.
DENSITY_FIXES = listing((Fix("unit", {"count": density}) for density in ("per-10m2", "per-m3")), "or")


def unit_fix(role: Role, unit: Unit) -> Fix:
    """Return the advice to give a role a unit."""
    return Fix("unit", {role.name: unit.symbol.replace("per ", "per-").replace("µ", "u").lstrip("°")})


def stated_unit(table: "InputTable", column: "Column", role: Role) -> Unit | None:
    """Return the unit that --unit, the header or the units row gives a column, if any does."""
    if given := table.given_unit(role.name):
        return unit_named(given, role)
    stated, below = roles.header_units(column.header, role), roles.header_units(column.unit_text, role)
    advice = (
        f"Give the unit with {Fix('unit', {role.name: UNIT})}: {listing(units.symbols(role.units), 'or')}."
    )
    if damaged := roles.damaged_unit(f"{column.header} {column.unit_text}", role):
        fixes = listing((Fix("unit", {role.name: prefix + damaged[-1]}) for prefix in ("u", "")), "or")
        problem = f"the unit {quoted(damaged)} is damaged, as µ{damaged[-1]} is by a wrong encoding"
        raise table.column_error(column, f"{problem}. Say what it is, with {fixes}.")
    if multiple := roles.header_multiple(f"{column.header}; {column.unit_text}", role):
        if not role.units:
            advice = "Write them out in full, and take it out of the header."
            raise table.column_error(column, f"{quoted(multiple)} says that the values are scaled. {advice}")
        symbol = [*stated, *below, role.standard_unit][0].symbol.replace("per ", "/")
        fixes = listing((Fix("unit", {role.name: scale + symbol}) for scale in ("", "0.1")), "or")
        problem = f"{quoted(multiple)} leaves the unit in doubt"
        raise table.column_error(column, f"{problem}. Say what 1 stands for, as in {fixes}.")
    if role.units and not below and not is_missing(column.unit_text) and not column.origin:
        raise table.column_error(column, f"the unit {quoted(column.unit_text)} is not known. {advice}")
    stated = list(dict.fromkeys([*stated, *below]))
    if len(stated) > 1:
        both = listing(unit.symbol for unit in stated)
        raise table.column_error(column, f"the heading gives both {both}. {advice}")
    return stated[0] if stated else None


def _implausible(table: "InputTable", column: "Column", role: Role, unit: Unit) -> str:
    """Return a message if the unit in a header gives absurd values, or else nothing."""
    low, high = units.PLAUSIBLE.get(role.standard_unit.symbol, (-np.inf, np.inf))
    values = table.numbers(column, role).values
    known = values[np.isfinite(values) & (values != 0)][:10_000]
    if not len(known) or low <= (middle := float(np.median(known))) <= high:
        return ""
    return (
        f"read {unit.phrase}, its middle value is {middle:,.5g} {role.standard_unit.symbol}, which is not "
        f"plausible. Say which unit it has, as in {unit_fix(role, role.standard_unit)} or "
        f"{unit_fix(role, unit)}."
    )


def check_unit(table: "InputTable") -> Iterator[Notice]:
    """Doubt a unit that the heading contradicts, that gives absurd values, or that may have been missed."""
    for assignment in table.plan.assignments:
        column, role, unit = table.by_label[assignment.label], table.role(assignment.role), assignment.unit
        if not (role.units and unit):
            continue
        stated = roles.header_units(f"{column.header} {column.unit_text}", role)
        is_unclear = bool(roles.damaged_unit(column.header, role)) or roles.has_bare_unit(column.header, role)
        if table.given_unit(role.name):
            if (
                stated
                and unit not in stated
                and unit.symbol
                and not is_unclear
                and not roles.header_multiple(column.header, role)
            ):
                giver = FLAG.unit if role.name in table.options.units else "the plan"
                yield table.doubt(
                    column, f"it is read in {unit.symbol}, as {giver} says, not in {stated[0].symbol}."
                )
        elif assignment.unit_is_assumed:
            if word := roles.unknown_unit_word(column.header, role):
                meant = [other for spelling, other in role.units.items() if spelling.startswith(word)]
                other_unit = unit_fix(role, meant[0]) if meant else Fix("unit", {role.name: UNIT})
                yield table.doubt(
                    column,
                    f"the word {quoted(word)} is not known, so the {role.noun} is taken {unit.phrase}. If "
                    f"it is a unit, add {other_unit}. If not, add {unit_fix(role, unit)}.",
                )
        elif unit in stated and not unit.is_standard and (problem := _implausible(table, column, role, unit)):
            yield table.doubt(column, problem, stop=is_unclear)
