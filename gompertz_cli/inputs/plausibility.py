"""Values that are numbers, but are probably codes or in another unit."""

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit

LIVING_WATER_C = (-2.0, 35.0)
_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999])
_LIKELY_SLIPS = {"temp": ("f", "k"), "length": ("cm", "um"), "age": ("h",)}
_NAMES = {"°F": "Fahrenheit", "K": "kelvin", "h": "hours"}


def missing_codes(values: Floats, unit: Unit) -> Mask:
    """-999 and its kin. A positive run of nines counts only when it stands far above the other values."""
    codes = np.isin(values, unit.to_standard(-_NINES))
    high = np.isin(values, unit.to_standard(_NINES[3:]))
    others = values[~high & ~codes & np.isfinite(values)] if high.any() else values[:0]
    return codes | (high & (values > 5 * others.max())) if len(others) else codes


def impossible_temperatures(temp_c: Floats) -> Mask:
    return (temp_c < WATER_RANGE_C[0]) | (temp_c > WATER_RANGE_C[1])


def unit_hint(values: Floats, role: Role, expected: tuple[float, float]) -> str:
    """A sentence naming the unit in which most of the values would be as expected, if they now are not."""

    def mostly_expected(candidates: Floats, share: float) -> bool:
        return bool(np.mean((candidates >= expected[0]) & (candidates <= expected[1])) > share)

    values = values[np.isfinite(values)][:10_000]
    if not len(values) or mostly_expected(values, 0.3):
        return ""
    for spelling in _LIKELY_SLIPS.get(role.name, ()):
        unit = role.units[spelling]
        if mostly_expected(unit.to_standard(values), 0.7):
            shown = spelling.upper() if role.name == "temp" else spelling
            return (
                f"It looks like {_NAMES.get(unit.symbol, unit.symbol)}: if so, add --unit "
                f"{role.name}={shown}."
            )
    return ""
