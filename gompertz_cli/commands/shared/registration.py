"""The wrapper that gives a command its output options, and delivers its result."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from typing import Annotated, Any

import typer

from gompertz_cli.commands.shared.help_pages import page
from gompertz_cli.commands.shared.options import OUTPUT_PANEL, Quiet, option
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_kinds import builtin_names
from gompertz_cli.inputs.source import STDIN
from gompertz_cli.output.deliver import Destination
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.results.result import Result as Deliverable

_SETS = ("params", "stages")
_FILES = ("data", "rates", "sample", "curves", "prey", "cruises", "temp_series", "mortality")


@dataclass(frozen=True)
class _Output:
    table: Annotated[str | None, option("--table", "NAME", "Give only this table.", OUTPUT_PANEL)] = None
    format: Annotated[str | None, option("--format", "KIND", "table, csv or json.", OUTPUT_PANEL)] = None
    output: Annotated[
        str | None,
        option("--output -o", "FILE", "Write to a csv, tsv, json, xlsx or txt file.", OUTPUT_PANEL),
    ] = None
    plot: Annotated[str | None, option("--plot", "FILE", "Draw a png, svg or pdf.", OUTPUT_PANEL)] = None
    quiet: Quiet = False


def set_paths(*names_or_paths: str | None) -> list[str]:
    """Those that are files, and not built-in growth sets."""
    return [path for path in names_or_paths if path and path.lower() not in builtin_names()]


def _input_paths(given: Mapping[str, Any]) -> list[str]:
    paths = set_paths(*map(given.get, _SETS))
    for item in filter(None, map(given.get, _FILES)):
        for path in item if isinstance(item, list | tuple) else [item]:
            # A file may follow a name, as in --mortality STAGE=FILE.
            paths += dict.fromkeys([path, path.rpartition("=")[2]])
    if paths.count(STDIN) > 1:
        raise InputError("Only one input can be standard input (-). Save the other to a file.")
    return paths


def add_command(
    app: typer.Typer, name: str, function: Callable[..., Result], *examples: str, plots: bool = True
) -> None:
    """Register a function that returns a `Result`, adding the output options.

    A parameter whose type is a dataclass stands for that dataclass's fields as options.
    The parameters named in `_SETS` and `_FILES` are files to read, `save` is one to write, and `out` is
    a folder to make.
    """
    own = inspect.signature(function).parameters
    bundles: dict[str, Any] = {
        key: item.annotation for key, item in own.items() if is_dataclass(item.annotation)
    }
    groups = {key: inspect.signature(bundle).parameters for key, bundle in {**bundles, "": _Output}.items()}

    def command(**given: Any) -> None:
        parts = {key: {field: given.pop(field, None) for field in names} for key, names in groups.items()}
        out = _Output(**parts.pop(""))
        inputs = _input_paths(ChainMap(given, *parts.values()))
        exports = {key: given[key] for key in ("save", "out", "junit") if given.get(key) is not None}
        destination = Destination(out.table, out.format, out.output, out.plot, exports)
        destination.check(inputs)
        with printing_messages(out.quiet):
            old = function(**given, **{key: bundles[key](**part) for key, part in parts.items()})
            files = {**old.files, **{path: figure() for path, figure in old.figures.items()}}
            writers: Any = {key: lambda _, at=at: {} if at else files for at, key in enumerate(exports)}
            destination.deliver(
                Deliverable(
                    old.tables, old.meta, old.figure, needs=old.absent, exports=writers, failure=old.failure
                )
            )

    parameters = [item for key, item in own.items() if key not in bundles]
    parameters += [
        item for names in groups.values() for item in names.values() if plots or item.name != "plot"
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {item.name: item.annotation for item in parameters}
    app.command(name, help=inspect.getdoc(function), **page(*examples))(command)
