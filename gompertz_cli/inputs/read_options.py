"""Options about the data: how to read a file, and numbers or lists of numbers that the user types."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import impossible_temperatures
from gompertz_cli.inputs.roles import ROLES, Role, resolved
from gompertz_cli.inputs.units import Unit

DATE_ORDERS = ("dmy", "mdy")


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file. `columns` and `units` are keyed by role."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None

    def only(self, role_names: Iterable[str]) -> "ReadOptions":
        """Return a copy that keeps the columns and units of these roles only."""
        kept = set(role_names)
        columns = {role: header for role, header in self.columns.items() if role in kept}
        units = {role: unit for role, unit in self.units.items() if role in kept}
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
    """Return the unit that `--unit` gives for a role. It may be a multiple, such as `0.1mm`."""
    scaled = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?([^\d.].*)", text.strip())
    unit = units.find_unit(scaled[2] if scaled else text, role.units)
    if unit and scaled:
        multiple = unit.multiple * float(scaled[1])
        scalable = multiple and not unit.zero
        unit = Unit(f"{scaled[1]} {unit.symbol}", multiple, unit.divisor) if scalable else None
    if unit is None:
        known = f"Use {listing(units.symbols(role.units), 'or')}." if role.units else "It has none."
        raise InputError(f"--unit: {quoted(text)} is not a unit of {role.name}. {known}")
    return unit


def parse_number(text: str, option: str) -> float:
    """Parse a finite number. Unlike Python's `float`, this refuses nan and inf."""
    well_formed = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", text.strip(), re.ASCII)
    if not well_formed or not math.isfinite(float(text)):
        raise InputError(f"{option}: {quoted(text)} is not a finite number. Write it like 16 or 4.5.")
    return float(text)


def check_grid(cells: float, what: str) -> None:
    if cells > limits.GRID_CELLS:
        raise InputError(
            f"{what} would give {cells:,.0f} values, and the limit is {limits.GRID_CELLS:,}. Use "
            "fewer, or a larger step."
        )


def _range(text: str, option: str) -> Floats:
    parts = text.split(":")
    if len(parts) > 3:
        raise InputError(f"{option}: {quoted(text)} is not a range. Write FIRST:LAST:STEP, like 12:22:1.")
    first, last, step = (Decimal(repr(parse_number(part, option))) for part in [*parts, "1"][:3])
    if step == 0 or (last - first) * step < 0:
        raise InputError(f"{option}: the step in {quoted(text)} does not lead from {first:g} to {last:g}.")
    steps = (last - first) / step
    check_grid(min(float(steps), 1e300) + 1, f"{option} {text}")
    # Decimal arithmetic counts the steps, and rounding keeps 0.1 + 0.2 at 0.3.
    places = -min(int(number.as_tuple().exponent) for number in (first, step))
    values = float(first) + float(step) * np.arange(int(steps) + 1, dtype=np.float64)
    values = np.round(values, places) if 0 <= places <= 12 else values
    # Both ends are included, even when the last step is a short one.
    return values if float(steps) - int(steps) < 1e-9 else np.append(values, float(last))


def parse_list(text: str, option: str) -> Floats:
    """Parse a list such as `12,14,16`, a range such as `12:22:1` with both ends included, or a mixture."""
    parts, count = [], 0
    for item in text.split(","):
        parts.append(_range(item, option) if ":" in item else np.array([parse_number(item, option)]))
        count += len(parts[-1])
        check_grid(count, option)
    return np.concatenate(parts)


def water_temperatures_c(typed: Floats, option: str, read: ReadOptions | None = None) -> Floats:
    """Convert typed temperatures from the unit that --unit gave to °C, and refuse impossible ones."""
    unit = read and read.units.get("temp")
    temps_c = unit_named(unit, ROLES["temp"]).to_standard(typed) if unit else typed
    for wrong_c in temps_c[impossible_temperatures(temps_c)][:1]:
        low, high = WATER_RANGE_C
        raise InputError(f"{option}: {wrong_c:g} °C is not a water temperature. Give {low:g} to {high:g} °C.")
    return temps_c


def water_temperature_c(typed: float, option: str, read: ReadOptions | None = None) -> float:
    return float(water_temperatures_c(np.array([typed]), option, read)[0])
