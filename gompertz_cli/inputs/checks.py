"""The one check of a column of numbers: cells that are missing, coded, impossible or in another unit.

The check only finds the faults. Each analysis decides whether a fault stops it, leaves the row out, or
becomes a note beside the row.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from gompertz_cli.advice import Fix, fixes_in
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.formats.cells import looks_numeric, plus_group
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import warn

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

LIVING_WATER_C = (-2.0, 35.0)
_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999])
_LIKELY_WRONG_UNITS = {"temp": ("f", "k"), "length": ("cm", "um"), "age": ("h",)}
_NAMES = {"°F": "Fahrenheit", "K": "kelvin", "h": "hours"}


def missing_codes(values: Floats, unit: Unit) -> Mask:
    """Find the values that are codes for a missing value, such as -999.

    A positive code, such as 999, counts only when it is far above the other values.
    """
    codes = np.isin(values, unit.to_standard(-_NINES))
    high = np.isin(values, unit.to_standard(_NINES[3:]))
    ordinary = values[~high & ~codes & np.isfinite(values)] if high.any() else values[:0]
    return codes | (high & (values > 5 * ordinary.max())) if len(ordinary) else codes


def impossible_temperatures(temp_c: Floats) -> Mask:
    return (temp_c < WATER_RANGE_C[0]) | (temp_c > WATER_RANGE_C[1])


def unit_hint(values: Floats, role: Role, expected: tuple[float, float]) -> str:
    """Return a sentence that suggests another unit, or an empty string.

    A unit is suggested if few values lie in the `expected` range, and most would after conversion from it.
    """

    def mostly_expected(candidates: Floats, share: float) -> bool:
        return bool(np.mean((candidates >= expected[0]) & (candidates <= expected[1])) > share)

    values = values[np.isfinite(values)][:10_000]
    if not len(values) or mostly_expected(values, 0.3):
        return ""
    for spelling in _LIKELY_WRONG_UNITS.get(role.name, ()):
        unit = role.units[spelling]
        if mostly_expected(unit.to_standard(values), 0.7):
            name = _NAMES.get(unit.symbol, unit.symbol)
            shown = spelling.upper() if role.name == "temp" else spelling
            return f"It looks like {name}: if so, add {Fix('unit', {role.name: shown})}."
    return ""


def refuse_rows(
    table: "InputTable", column: "Column | None", rows: Mask, message: str, quote: bool = False
) -> None:
    """Raise `InputError` at the first of `rows`, if there is one. In the message, {} stands for the cell."""
    count = int(np.count_nonzero(rows))
    if not count:
        return
    row = int(np.argmax(rows))
    if column is not None:
        message = message.replace("{}", quoted(column.cells[row]) if quote else str(column.cells[row]))
    more = f" The same goes for {counted(count - 1, 'other row')}." if count > 1 else ""
    raise InputError(f"{table.place(row, column)}: {message}{more}")


NOT_A_NUMBER, MISSING, CODE, IMPOSSIBLE = "not a number", "missing", "code", "impossible"
PLUS_GROUP = "plus group"
Sign: TypeAlias = Literal["any", "non-negative", "positive"]


class Fault(NamedTuple):
    """The rows that share one fault. In `problem`, {} stands for the cell."""

    kind: str
    rows: Mask
    problem: str
    fix: str

    @property
    def note(self) -> str:
        """The problem without the cell's text, so that one note can serve many rows."""
        advice = f". {self.fix[:-1]}" if fixes_in(self.fix) else ""
        return self.problem.replace(" {}", "") + advice


def warn_of_other_unit(values: Floats, role: Role, expected: tuple[float, float]) -> None:
    """Warn if values in the standard unit miss the `expected` range, and would fit it in another unit."""
    if hint := unit_hint(values, role, expected):
        low, high = expected
        warn(f"The {role.noun} is mostly outside {low:g} to {high:g} {role.standard_unit.symbol}. {hint}")


def value_faults(
    values: Floats, unit: Unit, role: Role, noun: str, sign: Sign, expected: tuple[float, float] | None
) -> list[Fault]:
    """Find the numbers that the role cannot have, whether they were typed or read from a file."""
    if role.name == "temp":
        expected = LIVING_WATER_C
        rows = impossible_temperatures(values)
        if rows.any():
            hint = unit_hint(values, role, expected) if unit.is_standard else ""
            fix = hint or (
                f"Correct it, or give the unit with {Fix('unit', {'temp': 'F'})} or "
                f"{Fix('unit', {'temp': 'K'})}."
            )
            return [Fault(IMPOSSIBLE, rows, "the value {} is not a water temperature in °C", fix)]
    if expected and unit.is_standard:
        warn_of_other_unit(values, role, expected)
    rows, problem = (values <= 0, "is not above 0") if sign == "positive" else (values < 0, "is negative")
    if sign == "any" or not rows.any():
        return []
    return [Fault(IMPOSSIBLE, rows, f"the {noun} {{}} {problem}", "Correct it.")]


@dataclass(frozen=True)
class CheckedColumn:
    """A column's numbers in standard units, with NaN where there is none, and the faults of its cells."""

    table: "InputTable"
    column: "Column"
    values: Floats
    unit: Unit
    faults: list[Fault]

    def rows(self, *kinds: str) -> Mask:
        """Return the rows that have a fault of one of these kinds."""
        faulty = np.zeros(len(self.values), bool)
        for fault in self.faults:
            faulty |= fault.rows & (fault.kind in kinds)
        return faulty

    def stop_at(self, *kinds: str, among: Mask | bool = True) -> None:
        """Raise `InputError` at the first cell with a fault of one of these kinds."""
        for kind, rows, problem, fix in self.faults:
            if kind in kinds:
                refuse_rows(self.table, self.column, rows & among, f"{problem}. {fix}", quote=True)


def check_column(
    table: "InputTable",
    column: "Column",
    role: Role,
    noun: str | None = None,
    *,
    sign: Sign = "any",
    expected: tuple[float, float] | None = None,
    among: Mask | bool = True,
    codes: bool = True,
    plus_groups: bool = False,
) -> CheckedColumn:
    """Read a column's numbers, and find the faults of the rows in `among`.

    `expected` is a generous range, for spotting another unit. `codes` is false for amounts such as
    counts, in which 999 may be real.
    With `plus_groups`, a cell such as `3+` is a fault of its own kind, and not just text.
    """
    read = table.numbers(column, role)
    noun = noun or role.noun
    junk = np.zeros(len(read.values), bool)
    junk[read.junk] = True
    coded = missing_codes(read.values, read.unit) if codes else np.zeros_like(junk)
    missing = np.isnan(read.values) & ~junk
    cell = f"the {noun} {{}}"
    plus = np.zeros_like(junk)
    if plus_groups:
        plus[read.junk] = [looks_numeric(plus_group(text) or "") for text in column.cells[read.junk].tolist()]
    junk &= ~plus
    faults = [
        Fault(PLUS_GROUP, plus & among, f"{cell} is a plus group, which has no single value", ""),
        Fault(NOT_A_NUMBER, junk & among, f"{cell} is not a number", "Correct it, or leave the cell empty."),
        Fault(MISSING, missing & among, f"the {noun} is missing", "Fill it in, or delete the row."),
        Fault(CODE, coded & among, f"{cell} looks like a code for a missing value", "Empty the cell."),
    ]
    values = np.where(coded, np.nan, read.values) if coded.any() else read.values
    judged = values if np.all(among) else np.where(among, values, np.nan)
    faults = [fault for fault in faults if fault.rows.any()]
    faults += value_faults(judged, read.unit, role, noun, sign, expected)
    return CheckedColumn(table, column, values, read.unit, faults)


def amounts(
    table: "InputTable",
    role: str,
    noun: str,
    needed: Mask | bool = True,
    column: "Column | None" = None,
    among: Mask | bool = True,
) -> Floats:
    """Return a role's numbers for an analysis that needs every row, so that one bad cell stops it.

    None may be negative, and none missing where `needed`. Rows outside `among` are not checked.
    """
    column = column or table.require(role)
    spec = table.role(role)
    checked = check_column(table, column, spec, noun, sign="non-negative", among=among, codes=False)
    checked.stop_at(NOT_A_NUMBER)
    checked.stop_at(MISSING, among=needed)
    checked.stop_at(IMPOSSIBLE)
    return checked.values


def temperatures_c(table: "InputTable", column: "Column") -> Floats:
    """Return temperatures, with NaN for a missing value or its code. Any other bad cell stops the run."""
    checked = check_column(table, column, table.roles["temp"])
    checked.stop_at(NOT_A_NUMBER, IMPOSSIBLE)
    return checked.values
