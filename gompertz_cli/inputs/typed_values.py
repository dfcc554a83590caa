"""Numbers that the user types in an option: single ones, lists and ranges, with or without a unit."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import Fix, as_flags, keyword_of
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.units import Unit, find_unit
from gompertz_cli.results.notices import warn

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_MEASURE = re.compile(rf"({_NUMBER}) ?((?:/ ?|°|per[ -])?[^\W\d_]+)?")


class Measure(NamedTuple):
    """A number as it was typed, such as `2y` or `0.25/y`. A bare number has an empty `unit`."""

    value: float
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.value:.10g}{self.unit}" if math.isfinite(self.value) else ""

    @property
    def needs_unit(self) -> bool:
        """Whether it is a bare number that a unit would change, as 0 and infinity are not."""
        return not self.unit and self.value != 0 and math.isfinite(self.value)

    def converted(self, units: Mapping[str, Unit], flag: str, bare: Unit | None = None) -> float:
        """Return the value in the unit that a bare number has: `bare`, or else the first of `units`."""
        if not self.unit:
            return self.value
        unit = find_unit(self.unit, units)
        if unit is None:
            known = dict.fromkeys(choice.suffix for choice in units.values())
            fix = f"Use {listing(known, 'or')}." if units else "Give a bare number."
            raise InputError(f"{flag}: {quoted(self.unit)} is not a unit of this value. {fix}")
        bare = bare or next(iter(units.values()))
        return self.value if unit == bare else bare.from_standard(unit.to_standard(self.value))


def bare_number_doubt(typed: Sequence[Measure], flag: str, bare: Unit, of_file: Unit | None) -> str:
    """Return a message if bare numbers are taken in a unit other than the file's, or else nothing."""
    if of_file is None or of_file == bare or not any(measure.needs_unit for measure in typed):
        return ""
    doubt = f"{flag}: a bare number is {bare.phrase}, but the file is {of_file.phrase}."
    spelt = ":".join(str(Measure(measure.value, of_file.suffix)) for measure in typed)
    # A flag such as --fix is followed by the name of its parameter.
    name = as_flags(flag).partition(" ")[2]
    fix = Fix(keyword_of(flag), {name: spelt} if name else spelt)
    scaled = any(map(str.isdigit, of_file.symbol))
    return doubt if scaled else f"{doubt} If you mean the file's unit, write {fix}."


def converted_for_file(
    typed: Sequence[Measure],
    units: Mapping[str, Unit],
    flag: str,
    of_file: Unit | None,
    bare: Unit | None = None,
) -> list[float]:
    """Convert typed values as `Measure.converted` does, and warn if bare ones may be in the file's unit."""
    doubt = bare_number_doubt(typed, flag, bare or next(iter(units.values())), of_file) if units else ""
    if doubt:
        warn(doubt)
    return [measure.converted(units, flag, bare) for measure in typed]


def as_measure(text: str) -> Measure | None:
    """Return the number and unit in the text, or None if it does not start with a finite number."""
    parts = _MEASURE.fullmatch(text.strip())
    return Measure(float(parts[1]), parts[2] or "") if parts and math.isfinite(float(parts[1])) else None


def parse_measure(text: str, flag: str, takes_unit: bool = True) -> Measure:
    """Parse a finite number, with any unit. Unlike Python's `float`, this refuses nan and inf."""
    measure = as_measure(text)
    if measure is None or (measure.unit and not takes_unit):
        raise InputError(f"{flag}: {quoted(text)} is not a finite number. Write it like 16 or 4.5.")
    return measure


def check_all_have_units(measures: list[Measure], flag: str) -> None:
    """Refuse values such as `2:6y`, in which the bare number may or may not share the other's unit."""
    bare = [measure for measure in measures if measure.needs_unit]
    unit = next((measure.unit for measure in measures if measure.unit), "")
    if bare and unit:
        raise InputError(f"{flag}: give every value its unit, as in {bare[0]}{unit}, or give none.")


def check_grid(cells: float, what: str) -> None:
    if cells > limits.GRID_CELLS:
        raise InputError(
            f"{what} would give {cells:,.0f} values, and the limit is {limits.GRID_CELLS:,}. Use "
            "fewer, or a larger step."
        )


def _steps(numbers: list[float], text: str, flag: str) -> Floats:
    """Return the values from the first number to the second, in steps of the third."""
    first, last, step = (Decimal(repr(number)) for number in numbers)
    if step == 0 or (last - first) * step < 0:
        raise InputError(f"{flag}: the step in {quoted(text)} does not lead from {first:g} to {last:g}.")
    steps = (last - first) / step
    check_grid(min(float(steps), 1e300) + 1, f"{flag} {text}")
    # Decimal arithmetic counts the steps, and rounding keeps 0.1 + 0.2 at 0.3.
    places = -min(int(number.as_tuple().exponent) for number in (first, step))
    values = float(first) + float(step) * np.arange(int(steps) + 1, dtype=np.float64)
    values = np.round(values, places) if 0 <= places <= 12 else values
    # Both ends are included, even when the last step is a short one.
    return values if float(steps) - int(steps) < 1e-9 else np.append(values, float(last))


def parse_list(
    text: str, flag: str, units: Mapping[str, Unit] | None = None, bare: Unit | None = None
) -> Floats:
    """Parse a list such as `12,14,16`, a range such as `12:22:1` with both ends included, or a mixture.

    The values may have any of `units`, as in `0y:5y:1y`, and are converted as `Measure.converted` does.
    """
    texts = text.split(",")
    items = [[parse_measure(part, flag, bool(units)) for part in item.split(":")] for item in texts]
    check_all_have_units([measure for parts in items for measure in parts], flag)
    pieces = []
    count = 0
    for item, parts in zip(texts, items, strict=True):
        if len(parts) > 3:
            raise InputError(f"{flag}: {quoted(item)} is not a range. Write FIRST:LAST:STEP, like 12:22:1.")
        # A range is counted out in the unit of its last part.
        unit = find_unit(next((part.unit for part in parts[::-1] if part.unit), ""), units or {})
        numbers = [part.converted(units or {}, flag, unit) for part in parts]
        values = _steps([*numbers, 1.0][:3], item, flag) if len(parts) > 1 else np.array(numbers)
        if unit and unit != bare:
            values = (bare or Unit("")).from_standard(unit.to_standard(values))
        pieces.append(values)
        count += len(values)
        check_grid(count, flag)
    return np.concatenate(pieces)
