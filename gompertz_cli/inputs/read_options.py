"""What a user can say about a file, to settle what it leaves open."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import Role, resolved
from gompertz_cli.inputs.units import Unit

DATE_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True)
class ReadOptions:
    """What the user said of the file. `columns` and `units` are keyed by role."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None

    def only(self, role_names: Iterable[str]) -> "ReadOptions":
        """Without what was said of another file's roles."""
        kept = set(role_names)
        columns, units = ({k: v for k, v in said.items() if k in kept} for said in (self.columns, self.units))
        return replace(self, columns=columns, units=units)

    def checked_for(self, wanted: Iterable[str | Role]) -> "ReadOptions":
        """Refuse a column or unit for a role that the analysis does not read, which would be ignored."""
        roles = resolved(wanted)
        for name in self.columns:
            choose(name, roles, "--col")
        for name, text in self.units.items():
            unit_named(text, roles[choose(name, roles, "--unit")])
        return self


def unit_named(text: str, role: Role) -> Unit:
    """The unit given to `--unit` for a role, or a multiple of one, such as `0.1mm`."""
    scaled = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?([^\d.].*)", text.strip())
    unit = units.find_unit(scaled[2] if scaled else text, role.units)
    if unit and scaled:
        multiple = unit.multiple * float(scaled[1])
        unit = (
            Unit(f"{scaled[1]} {unit.symbol}", multiple, unit.divisor) if multiple and not unit.zero else None
        )
    if unit is None:
        known = f"Use {listing(units.symbols(role.units), 'or')}." if role.units else "It has none."
        raise InputError(f"--unit: {quoted(text)} is not a unit of {role.name}. {known}")
    return unit
