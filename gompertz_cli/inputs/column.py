"""One column of a table, and the unit that it is said to be in."""

from dataclasses import dataclass

from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.cells import is_missing
from gompertz_cli.inputs.read_options import ReadOptions, unit_named
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import warn


@dataclass(frozen=True, eq=False)
class Column:
    """`label` is the header, made unique. `unit_text` is its cell in the units row."""

    header: str
    label: str
    unit_text: str
    cells: Labels

    @property
    def origin(self) -> str | None:
        return roles.header_origin(self.header) or roles.header_origin(self.unit_text)


def stated_unit(file_name: str, column: Column, role: Role, options: ReadOptions) -> Unit | None:
    """The unit that --unit, the header or the units row gives a column."""
    stated = roles.header_units(column.header, role)
    if role.name in options.units:
        unit = unit_named(options.units[role.name], role)
        if stated and unit not in stated:
            warn(
                f"{file_name}: column {quoted(column.label)} is read in {unit.symbol}, as --unit says, not "
                f"in {stated[0].symbol}."
            )
        return unit
    advice = f"Give the unit with --unit {role.name}=UNIT: {listing(units.symbols(role.units), 'or')}."
    below = roles.header_units(column.unit_text, role)
    if multiple := roles.header_multiple(f"{column.header}; {column.unit_text}", role):
        if not role.units:
            raise InputError(
                f"{file_name}, column {quoted(column.label)}: {quoted(multiple)} says that the values "
                "are scaled. Write them out in full, and take it out of the header."
            )
        symbol = [*stated, *below, role.standard_unit][0].symbol.replace("per ", "/")
        raise InputError(
            f"{file_name}, column {quoted(column.label)}: {quoted(multiple)} leaves the unit in doubt. "
            f"Say what 1 stands for, as in --unit {role.name}={symbol} or --unit {role.name}=0.1{symbol}."
        )
    if role.units and not below and not is_missing(column.unit_text) and not column.origin:
        raise InputError(
            f"{file_name}, column {quoted(column.label)}: the unit {quoted(column.unit_text)} is "
            f"not known. {advice}"
        )
    stated = list(dict.fromkeys([*stated, *below]))
    if len(stated) > 1:
        both = listing(unit.symbol for unit in stated)
        raise InputError(
            f"{file_name}, column {quoted(column.label)}: the heading gives both {both}. {advice}"
        )
    return stated[0] if stated else None
