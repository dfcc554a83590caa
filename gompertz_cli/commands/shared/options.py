"""Options that mean the same in every command, and the wrapper that delivers a command's result."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any

import typer

from gompertz_cli import limits
from gompertz_cli.commands.shared.help_pages import page
from gompertz_cli.core.stages import ORIGINS, stage_name
from gompertz_cli.errors import InputError, choose
from gompertz_cli.inputs.read_options import DATE_ORDERS, ReadOptions, check_roles
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.shipped import GROWTH_SETS, shipped_names
from gompertz_cli.inputs.source import STDIN
from gompertz_cli.inputs.values import parse_number, parse_pairs
from gompertz_cli.output.deliver import Destination
from gompertz_cli.output.messages import only_errors
from gompertz_cli.output.result import Result

_READING, _OUTPUT = "Reading a file", "Output"
_INPUTS = ("params", "stages", "rates", "sample", "curves", "prey", "cruises", "temp_series", "mortality")
_ROLE_SYNONYMS = {"temperature": "temp"}


def option(flags: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """Help text gives units in round brackets, because square ones are taken as markup."""
    return typer.Option(*flags.split(), metavar=metavar, help=text, rich_help_panel=panel)


DataFile = Annotated[
    str | None, typer.Argument(metavar="DATA", help="A CSV file or workbook, or - for standard input.")
]
RequiredFile = Annotated[
    str, typer.Argument(metavar="DATA", help="A CSV file or workbook, or - for standard input.")
]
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
Quiet = Annotated[bool, option("--quiet -q", None, "Print no notices or warnings.", _OUTPUT)]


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


def check_resampling(count: int, flag: str, seed: int, enough: int) -> None:
    """`count` is of resamples or draws, and may be 0 for none."""
    if seed < 0:
        raise InputError("--seed must be 0 or more.")
    if count and not limits.LEAST_RESAMPLES <= count <= limits.RESAMPLES:
        raise InputError(
            f"{flag}: {count:,} is outside the limits of {limits.LEAST_RESAMPLES} to "
            f"{limits.RESAMPLES:,} resamples. {enough} is usually enough."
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
        check_roles(options, roles)
        return options


@dataclass(frozen=True)
class _Output:
    table: Annotated[str | None, option("--table", "NAME", "Give only this table.", _OUTPUT)] = None
    format: Annotated[str | None, option("--format", "KIND", "table, csv or json.", _OUTPUT)] = None
    output: Annotated[
        str | None, option("--output -o", "FILE", "Write to a csv, tsv, json, xlsx or txt file.", _OUTPUT)
    ] = None
    plot: Annotated[str | None, option("--plot", "FILE", "Draw a png, svg or pdf.", _OUTPUT)] = None
    quiet: Quiet = False


def input_paths(data: str | None, *sets: str | None) -> list[str]:
    """The files that a command reads, leaving out built-in sets."""
    files = [path for path in sets if path is not None and path.lower() not in shipped_names(GROWTH_SETS)]
    return files if data is None else [data, *files]


def add_command(
    app: typer.Typer, name: str, function: Callable[..., Result], *examples: str, plots: bool = True
) -> None:
    """Register a function that returns a `Result`, adding the output options.

    A parameter whose type is a dataclass stands for that dataclass's fields as options.
    `data` and the parameters named in `_INPUTS` are files to read, and `save` is one to write.
    """
    own = inspect.signature(function).parameters
    bundles: dict[str, Any] = {
        key: item.annotation for key, item in own.items() if is_dataclass(item.annotation)
    }
    groups = {key: inspect.signature(bundle).parameters for key, bundle in {**bundles, "": _Output}.items()}

    def command(**given: Any) -> None:
        parts = {key: {field: given.pop(field, None) for field in names} for key, names in groups.items()}
        out = _Output(**parts.pop(""))
        if out.quiet:
            only_errors()
        named = [values.get(key) for values in (given, *parts.values()) for key in _INPUTS]
        listed = (path for item in named for path in (item if isinstance(item, list | tuple) else [item]))
        # A file may follow a name, as in --mortality STAGE=FILE.
        listed = (part for path in listed if path for part in {path, path.rpartition("=")[2]})
        inputs = input_paths(given.get("data"), *listed)
        if inputs.count(STDIN) > 1:
            raise InputError("Only one input can be standard input (-). Save the other to a file.")
        destination = Destination(out.table, out.format, out.output, out.plot, inputs)
        destination.check([given["save"]] if given.get("save") is not None else [])
        destination.deliver(function(**given, **{key: bundles[key](**part) for key, part in parts.items()}))

    parameters = [item for key, item in own.items() if key not in bundles]
    parameters += [
        item for names in groups.values() for item in names.values() if plots or item.name != "plot"
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {item.name: item.annotation for item in parameters}
    app.command(name, help=inspect.getdoc(function), **page(*examples))(command)
