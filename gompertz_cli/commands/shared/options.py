"""Options that mean the same in every command."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np
import typer

from gompertz_cli import limits
from gompertz_cli.core.stages import ORIGINS, stage_name
from gompertz_cli.errors import InputError, choose, quoted
from gompertz_cli.inputs.read_options import DATE_ORDERS, ReadOptions
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.values import parse_number, water_temperatures_c

_READING, OUTPUT_PANEL = "Reading a file", "Output"
_ROLE_SYNONYMS = {"temperature": "temp"}


def option(flags: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """Help text gives units in round brackets, because square ones are taken as markup."""
    return typer.Option(*flags.split(), metavar=metavar, help=text, rich_help_panel=panel)


_DATA = typer.Argument(metavar="DATA", help="A CSV file or workbook, or - for standard input.")
DataFile = Annotated[str | None, _DATA]
RequiredFile = Annotated[str, _DATA]
Params = Annotated[str, option("--params", "NAME|FILE", "A built-in parameter set, or a YAML file.")]
Temps = Annotated[str | None, option("--temp", "LIST", "Temperatures (°C), as 12,14,16 or 12:22:1.")]
Ages = Annotated[str | None, option("--age", "LIST", "Ages (days), as 5,10,20 or 0:60:5.")]
Lengths = Annotated[str | None, option("--length", "LIST", "Lengths (mm), as 4,8,12 or 3:30:1.")]
Stages = Annotated[str | None, option("--stage", "LIST", "Egg stages, as VI, 6 or III,VI,hatch.")]
Origin = Annotated[
    str | None,
    option(
        "--origin",
        "EVENT",
        "Count ages from fertilization, hatch or first-feeding, not the set's own origin.",
    ),
]
Level = Annotated[str, option("--level", "P", "Confidence level of intervals.")]
Strict = Annotated[bool, option("--strict", None, "Exit 2, and write nothing, if a row has no answer.")]
Quiet = Annotated[bool, option("--quiet -q", None, "Print no notices or warnings.", OUTPUT_PANEL)]


def parse_origin(text: str | None) -> str | None:
    return None if text is None else choose(stage_name(text), ORIGINS, "--origin")


def parse_level(text: str) -> float:
    level = parse_number(text, "--level")
    if not 0.5 <= level < 1:
        raise InputError(f"--level: {text} is not from 0.5 up to 1. For 95% intervals, write 0.95.")
    return level


def flags_given(*bundles: Any) -> list[str]:
    """The options that differ from their defaults."""
    return [
        "--" + field.name.replace("_", "-")
        for bundle in bundles
        for field in fields(bundle)
        if getattr(bundle, field.name) not in (field.default, [])
    ]


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError("--seed must be 0 or more.")


def check_resampling(count: int, flag: str, enough: int) -> None:
    """`count` is of resamples or draws, and may be 0 for none."""
    if count and not limits.LEAST_RESAMPLES <= count <= limits.RESAMPLES:
        raise InputError(
            f"{flag}: {count:,} is outside the limits of {limits.LEAST_RESAMPLES} to "
            f"{limits.RESAMPLES:,}. {enough:,} is usually enough."
        )


@dataclass(frozen=True)
class Reading:
    col: Annotated[
        list[str] | None, option("--col", "ROLE=HEADER", "The column for a role, as in length=SL.", _READING)
    ] = None
    unit: Annotated[
        list[str] | None,
        option("--unit", "ROLE=UNIT", "A column's unit, as in length=cm or temp=F.", _READING),
    ] = None
    sheet: Annotated[
        str | None, option("--sheet", "NAME", "A workbook's sheet, by name or number.", _READING)
    ] = None
    encoding: Annotated[str | None, option("--encoding", "NAME", "Such as cp1252 or cp932.", _READING)] = None
    delimiter: Annotated[
        str | None, option("--delimiter", "CHAR", "One character, tab or space.", _READING)
    ] = None
    decimal: Annotated[str | None, option("--decimal", "MARK", "point or comma.", _READING)] = None
    date_order: Annotated[str | None, option("--date-order", "ORDER", "dmy or mdy.", _READING)] = None
    header_row: Annotated[
        int | None, option("--header-row", "N", "The row that names the columns.", _READING)
    ] = None

    def options(self, roles: Iterable[str | Role]) -> ReadOptions:
        def by_role(items: list[str] | None, flag: str, example: str) -> dict[str, str]:
            pairs = parse_pairs(items, flag, example)
            return {_ROLE_SYNONYMS.get(role.lower(), role.lower()): text for role, text in pairs.items()}

        decimal = self.decimal
        if decimal not in (None, ".", ","):
            decimal = "," if choose(str(decimal), ("point", "comma"), "--decimal") == "comma" else "."
        options = ReadOptions(
            by_role(self.col, "--col", "length=SL"),
            by_role(self.unit, "--unit", "length=cm"),
            self.sheet,
            self.encoding,
            self.delimiter,
            decimal,
            self.date_order and choose(self.date_order, DATE_ORDERS, "--date-order"),
            self.header_row,
        )
        options.checked_for(roles)
        return options


def parse_span(text: str, option: str) -> tuple[float, float]:
    """`LOW:HIGH`, where an end that is left out is infinite."""
    if text.count(":") != 1:
        raise InputError(
            f"{option}: {quoted(text)} is not LOW:HIGH. Write it like 4:10, or 4: for no upper end."
        )
    low, high = (
        parse_number(end, option) if end.strip() else none
        for end, none in zip(text.split(":"), (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise InputError(f"{option}: {text} runs backwards. Put the lower end first.")
    return low, high


def parse_pairs(items: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    """Repeated `NAME=VALUE` options. A name given twice is an error."""
    pairs: dict[str, str] = {}
    for item in items or ():
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{option}: {quoted(item)} needs a name and a value, as in {option} {example}.")
        if name.lower() in map(str.lower, pairs):
            raise InputError(f"{option}: {name} is given twice. Keep one.")
        pairs[name] = value
    return pairs


def parse_temperature_c(text: str, option: str, read: ReadOptions | None = None) -> float:
    return float(water_temperatures_c(np.array([parse_number(text, option)]), option, read)[0])
