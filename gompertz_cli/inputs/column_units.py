"""Checking the unit of a column against its heading and its values."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import FLAG, UNIT, Fix
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice

stated_unit = InputTable.stated_unit
# This is the advice to declare that counts are densities.
DENSITY_FIXES = listing((Fix("unit", {"count": density}) for density in ("per-10m2", "per-m3")), "or")


def unit_fix(role: Role, unit: Unit) -> Fix:
    """Return the advice to give a role a unit."""
    return Fix("unit", {role.name: unit.symbol.replace("per ", "per-").replace("µ", "u").lstrip("°")})


def _implausible(table: InputTable, column: Column, role: Role, unit: Unit) -> str:
    """Return a message if the unit in a header gives absurd values, or else nothing."""
    low, high = units.PLAUSIBLE.get(role.standard_unit.symbol, (-np.inf, np.inf))
    values = table.numbers(column, role).values
    known = values[np.isfinite(values) & (values != 0)][:10_000]
    middle = float(np.median(known)) if len(known) else low
    if low <= middle <= high:
        return ""
    return (
        f"read {unit.phrase}, its middle value is {middle:,.5g} {role.standard_unit.symbol}, which is not "
        f"plausible. Say which unit it has, as in {unit_fix(role, role.standard_unit)} or "
        f"{unit_fix(role, unit)}."
    )


def _is_unclear(column: Column, role: Role) -> bool:
    """Return whether the unit in a header is damaged, or may not be a unit at all."""
    return bool(roles.damaged_unit(column.header, role)) or roles.has_bare_unit(column.header, role)


def _contradicted(table: InputTable, column: Column, role: Role, unit: Unit) -> str:
    """Return a message if the heading clearly states another unit than the one given, or else nothing."""
    stated = roles.header_units(column.heading, role)
    is_clear = not (_is_unclear(column, role) or roles.header_multiple(column.header, role))
    if not (stated and is_clear and unit.symbol) or unit in stated:
        return ""
    giver = FLAG.unit if role.name in table.options.units else "the plan"
    return f"it is read in {unit.symbol}, as {giver} says, not in {stated[0].symbol}."


def _unknown_word(column: Column, role: Role, assumed: Unit) -> str:
    """Return a message if the header ends in a word that may be a unit, or else nothing."""
    word = roles.unknown_unit_word(column.header, role)
    if not word:
        return ""
    meant = [unit for spelling, unit in role.units.items() if spelling.startswith(word)]
    fix = unit_fix(role, meant[0]) if meant else Fix("unit", {role.name: UNIT})
    return (
        f"the word {quoted(word)} is not known, so the {role.noun} is taken {assumed.phrase}. If it is a "
        f"unit, add {fix}. If not, add {unit_fix(role, assumed)}."
    )


def check_unit(table: InputTable) -> Iterator[Notice]:
    """Doubt a unit that the heading contradicts, that gives absurd values, or that may have been missed."""
    for assignment in table.plan.assignments:
        column = table.by_label[assignment.label]
        role = table.role(assignment.role)
        unit = assignment.unit
        if not (role.units and unit):
            continue
        problem = ""
        stop = False
        if table.given_unit(role.name):
            problem = _contradicted(table, column, role, unit)
        elif assignment.unit_is_assumed:
            problem = _unknown_word(column, role, unit)
        elif not unit.is_standard and unit in roles.header_units(column.heading, role):
            problem = _implausible(table, column, role, unit)
            stop = _is_unclear(column, role)
        if problem:
            yield table.doubt(column, problem, stop)
