"""The user's options about the data: how to read a file, and which of its rows and columns to use."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import ROLES, Role, resolved
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.units import Unit

if TYPE_CHECKING:
    from gompertz_cli.inputs.plan_schema import SavedPlan, SavedTable

DATE_ORDERS = ("dmy", "mdy", "ymd")
_CONDITION = re.compile(r"(.+?)(==|!=|<=|>=|[=<>])(.*)", re.DOTALL)
_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


@dataclass(frozen=True)
class Condition:
    """A test of one column. `values` is the text that was typed, or a list from Python.

    `flag` names the option that gave it, for messages.
    """

    name: str
    operator: str
    values: str | tuple[str, ...]
    flag: str = field(default=FLAG.where, compare=False)

    def __str__(self) -> str:
        values = self.values if isinstance(self.values, str) else ",".join(self.values)
        return f"{self.name}{self.operator}{values}"

    @property
    def opposite(self) -> "Condition":
        return replace(self, operator=_OPPOSITES[self.operator])


def parse_condition(text: str, flag: str = FLAG.where) -> Condition:
    parts = _CONDITION.fullmatch(text.strip())
    if parts is None or not parts[1].strip():
        raise InputError(
            f"{flag}: {quoted(text)} is not a condition. Write it like 'species=sprat' or "
            "'length>=4', with the quotes, which keep the shell from reading < and >."
        )
    return Condition(parts[1].strip(), parts[2].replace("==", "="), parts[3].strip(), flag)


def parse_conditions(text: str, flag: str) -> tuple[Condition, ...]:
    """Parse conditions that are joined by `and`. The word stays in a value, as in `site=Sand and Mud`."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(f"{flag}: it is over the limit of {limits.EXPRESSION_CHARACTERS:,} characters.")
    conditions: list[str] = []
    for part in re.split(r"(?i)(?=\s+and\s)(?<!\s)", text):
        if conditions and not (_CONDITION.fullmatch(part) and _CONDITION.fullmatch(conditions[-1])):
            conditions[-1] += part
        else:
            conditions.append(re.sub(r"(?i)^\s+and\s", "", part))
    for condition in conditions:
        if re.search(r"(?i)[=<>].*(\sor\s|&|\|).*[=<>]|\sand\s*$", condition):
            raise InputError(
                f"{flag}: {quoted(condition)} is not one condition. Join conditions that must all hold with "
                "the word and. For either of two, list the values with a comma, or repeat the option."
            )
    return tuple(parse_condition(condition, flag) for condition in conditions)


@dataclass(frozen=True)
class Exclusion:
    """Drops the rows that meet all its conditions.

    It `is_typed` if it came from --exclude. One from a plan or a format may drop no row without a warning.
    """

    conditions: tuple[Condition, ...]
    is_typed: bool = field(default=True, compare=False)

    def __str__(self) -> str:
        return " and ".join(map(str, self.conditions))


def planned_exclusions(saved: "SavedTable") -> list[Exclusion]:
    """Return the exclusions that a saved plan or a format has for a table."""
    option = saved.option("exclude")
    return [Exclusion(parse_conditions(text, option), is_typed=False) for text in saved.stated.exclude]


@dataclass(frozen=True)
class RowSelection:
    """The options that add to a table, reshape it and choose among its rows and columns.

    `across` holds a role and its span of columns, and `derive` each new column's expression. If the
    selection `keeps_rows`, the analysis applies the exclusions itself.
    """

    where: Sequence[Condition] = ()
    join: Sequence[Source] = ()
    on: Sequence[str] = ()
    ignore: Sequence[str] = ()
    exclude: Sequence[Exclusion] = ()
    derive: Mapping[str, str] = field(default_factory=dict)
    across: Mapping[str, str] = field(default_factory=dict)
    keeps_rows: bool = False

    @property
    def flags(self) -> list[str]:
        return [str(Fix(name)) for name, given in vars(self).items() if given and name != "keeps_rows"]


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading a file. `columns` and `units` are keyed by role.

    `plan` is a saved plan to read by, and `formats` are the variants of a format that was named. To `inspect`
    is to read the tables, and report every doubt in place of stopping at the first. `command` names the
    analysis that does the reading.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    selection: RowSelection = field(default_factory=RowSelection)
    plan: "SavedPlan | None" = None
    inspect: bool = False
    command: str = ""
    formats: Sequence["SavedPlan"] = ()

    def for_other_table(self) -> "ReadOptions":
        """Return the options for a table that no flag describes."""
        return ReadOptions(plan=self.plan, inspect=self.inspect)

    def only(self, role_names: Iterable[str]) -> "ReadOptions":
        """Return a copy with the columns and units of these roles only, and no selection."""
        kept = set(role_names)
        columns = {role: header for role, header in self.columns.items() if role in kept}
        units = {role: unit for role, unit in self.units.items() if role in kept}
        return replace(self, columns=columns, units=units, selection=RowSelection())

    def checked_for(self, wanted: Iterable[str | Role]) -> "ReadOptions":
        """Refuse a column or unit for a role that the analysis does not read, which would be ignored."""
        roles = resolved(wanted)
        for name in self.columns:
            choose(name, roles, FLAG.col)
        for name, text in self.units.items():
            unit_named(text, roles[choose(name, roles, FLAG.unit)])
        return self


def unit_named(text: str, role: Role, prefix: str = f"{FLAG.unit}: ") -> Unit:
    """Return the unit that `--unit` gives for a role. It may be a multiple, such as `0.1mm`."""
    if role.units is units.DENSITY:
        if density := units.parse_density(text.strip()):
            return units.density_unit(*density)
        if text.strip() and units.is_plain_count(text):
            return Unit("")
        raise InputError(
            f"{prefix}{quoted(text)} is not a unit of density. Write it like per-10m2 or per-m3."
        )
    scaled = re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?([^\d.].*)", text.strip())
    unit = units.find_unit(scaled[2] if scaled else text, role.units)
    if unit and scaled:
        multiple = unit.multiple * float(scaled[1])
        scalable = multiple and not unit.zero
        unit = Unit(f"{scaled[1]} {unit.symbol}", multiple, unit.divisor) if scalable else None
    if unit is None:
        known = f"Use {listing(units.symbols(role.units), 'or')}." if role.units else "It has none."
        raise InputError(f"{prefix}{quoted(text)} is not a unit of {role.name}. {known}")
    return unit


def water_temperatures_c(typed: Floats, option: str, read: ReadOptions | None = None) -> Floats:
    """Convert typed temperatures from the unit that --unit gave to °C, and refuse impossible ones."""
    unit = read and read.units.get("temp")
    temps_c = unit_named(unit, ROLES["temp"]).to_standard(typed) if unit else typed
    low, high = WATER_RANGE_C
    impossible_c = temps_c[(temps_c < low) | (temps_c > high)]
    if len(impossible_c):
        raise InputError(
            f"{option}: {impossible_c[0]:g} °C is not a water temperature. Give {low:g} to {high:g} °C."
        )
    return temps_c


def water_temperature_c(typed: float, option: str, read: ReadOptions | None = None) -> float:
    return float(water_temperatures_c(np.array([typed]), option, read)[0])
