"""Numbers and lists of numbers, as they are typed on a command line."""

import math
import re
from decimal import Decimal

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.checks import impossible_temperatures
from gompertz_cli.inputs.read_options import ReadOptions, unit_named
from gompertz_cli.inputs.roles import ROLES


def parse_number(text: str, option: str) -> float:
    """A finite number. Python's own `float` would let nan and inf through."""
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
    """`12,14,16`, or `12:22:1` with both ends included, or a mixture."""
    parts, count = [], 0
    for item in text.split(","):
        parts.append(_range(item, option) if ":" in item else np.array([parse_number(item, option)]))
        count += len(parts[-1])
        check_grid(count, option)
    return np.concatenate(parts)


def water_temperatures_c(typed: Floats, option: str, read: ReadOptions | None = None) -> Floats:
    """Typed temperatures, in any unit that --unit gave, as long as fish could live at them."""
    unit = read and read.units.get("temp")
    temps_c = unit_named(unit, ROLES["temp"]).to_standard(typed) if unit else typed
    for wrong_c in temps_c[impossible_temperatures(temps_c)][:1]:
        raise InputError(
            "{}: {:g} °C is not a water temperature. Give {:g} to {:g} °C.".format(
                option, wrong_c, *WATER_RANGE_C
            )
        )
    return temps_c


def water_temperature_c(typed: float, option: str, read: ReadOptions | None = None) -> float:
    return float(water_temperatures_c(np.array([typed]), option, read)[0])
