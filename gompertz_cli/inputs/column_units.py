"""The unit of a column: what its heading or --unit states, and whether its values bear that out."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.cells import is_missing
from gompertz_cli.inputs.read_options import unit_named
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable


def _is_in_doubt(column: Column, role: Role) -> bool:
    return bool(roles.damaged_unit(column.header, role)) or roles.has_bare_unit(column.header, role)


def stated_unit(table: InputTable, column: Column, role: Role) -> Unit | None:
    """Return the unit that --unit, the header or the units row gives a column, if any does."""
    stated = roles.header_units(column.header, role)
    if role.name in table.options.units:
        unit = unit_named(table.options.units[role.name], role)
        if stated and unit not in stated and not _is_in_doubt(column, role):
            warn(
                f"{table.name}: column {quoted(column.label)} is read in {unit.symbol}, as --unit says, "
                f"not in {stated[0].symbol}."
            )
        return unit
    advice = f"Give the unit with --unit {role.name}=UNIT: {listing(units.symbols(role.units), 'or')}."
    if damaged := roles.damaged_unit(f"{column.header} {column.unit_text}", role):
        flags = [f"--unit {role.name}={prefix}{damaged[-1]}" for prefix in ("u", "")]
        raise table.column_error(
            column,
            f"the unit {quoted(damaged)} is damaged, as µ{damaged[-1]} is by a wrong encoding. Say "
            f"what it is, with {listing(flags, 'or')}.",
        )
    below = roles.header_units(column.unit_text, role)
    if multiple := roles.header_multiple(f"{column.header}; {column.unit_text}", role):
        if not role.units:
            fix = "Write them out in full, and take it out of the header."
            raise table.column_error(column, f"{quoted(multiple)} says that the values are scaled. {fix}")
        symbol = [*stated, *below, role.standard_unit][0].symbol.replace("per ", "/")
        flag = f"--unit {role.name}"
        fix = f"Say what 1 stands for, as in {flag}={symbol} or {flag}=0.1{symbol}"
        raise table.column_error(column, f"{quoted(multiple)} leaves the unit in doubt. {fix}.")
    if role.units and not below and not is_missing(column.unit_text) and not column.origin:
        raise table.column_error(column, f"the unit {quoted(column.unit_text)} is not known. {advice}")
    stated = list(dict.fromkeys([*stated, *below]))
    if len(stated) > 1:
        both = listing(unit.symbol for unit in stated)
        raise table.column_error(column, f"the heading gives both {both}. {advice}")
    return stated[0] if stated else None


def check_plausible(table: InputTable, column: Column, role: Role, unit: Unit, values: Floats) -> None:
    """Stop if a header's bare suffix gives absurd values. A plainly stated unit draws a warning."""
    low, high = units.PLAUSIBLE.get(role.standard_unit.symbol, (-np.inf, np.inf))
    known = values[np.isfinite(values) & (values != 0)][:10_000]
    if (
        unit not in roles.header_units(column.header, role)
        or not len(known)
        or low <= (middle := float(np.median(known))) <= high
    ):
        return
    standard, stated = (f"--unit {role.name}={one.suffix.lstrip('°')}" for one in (role.standard_unit, unit))
    problem = (
        f"read {unit.phrase}, its middle value is {middle:,.5g} {role.standard_unit.symbol}, which is "
        "not plausible"
    )
    error = table.column_error(column, f"{problem}. Say which unit it has, as in {standard} or {stated}.")
    if _is_in_doubt(column, role):
        raise error
    warn(error.message)
