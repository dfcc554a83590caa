"""`params`: list, show and join parameter sets."""

from collections.abc import Callable, Iterable
from typing import Annotated

import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.help_pages import Group, page
from gompertz_cli.commands.shared.joining import with_stages
from gompertz_cli.commands.shared.registration import add_command, set_paths
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from gompertz_cli.inputs.parameter_files import load_parameters, read_parameters
from gompertz_cli.inputs.parameter_kinds import (
    FEEDING_SET,
    LIFE_TABLE,
    NET_CURVES,
    Kind,
    builtin_names,
    kind_of_file,
    parameter_source,
)
from gompertz_cli.inputs.population.life_tables import read_life_table
from gompertz_cli.inputs.schema import Described
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import read_yaml, yaml_text
from gompertz_cli.output.files import STANDARD_STREAM, check_targets, write_stdout, writing
from gompertz_cli.output.messages import printing_messages
from gompertz_cli.output.safe_text import printable
from gompertz_cli.results.notices import notify
from gompertz_cli.results.table import Table

YamlOutput = Annotated[str | None, options.option("--output -o", "FILE", "Write the YAML to a file.")]


def _range(parameters: ParameterSet, key: str) -> tuple[float, float]:
    return parameters.valid.get(key, (float("nan"), float("nan")))


def _other_sets(name: str, title: str, sets: Iterable[Described]) -> Table:
    rows = [(one.name, one.description, one.source) for one in sets]
    view = Table.from_rows("", title, ("name", "description"), rows)
    return Table.from_rows(name, "", ("name", "description", "source"), rows, views=[view])


def list_sets() -> Result:
    """List the built-in sets, with their sources and ranges (°C, mm)."""
    sets = [load_parameters(name) for name in builtin_names()]
    headers: tuple[str, ...] = (
        "name",
        "model",
        "origin",
        "temp_min_c",
        "temp_max_c",
        "length_min_mm",
        "length_max_mm",
    )
    rows = [
        (
            p.name,
            p.model.name,
            p.origin,
            *_range(p, "temp_c"),
            *_range(p, "length_mm"),
            p.description,
            p.source,
            "; ".join(p.inferred),
            " ".join(p.warnings),
        )
        for p in sets
    ]
    brief = [(p.name, "{:g}-{:g}".format(*_range(p, "temp_c")), p.description) for p in sets]
    view = Table.from_rows("sets", "Built-in parameter sets", ("name", "°C", "description"), brief)
    headers += ("description", "source", "inferred", "warning")
    life_tables = (read_life_table(name).about for name in builtin_names(LIFE_TABLE))
    feeding_sets = (load_feeding_set(name).document for name in builtin_names(FEEDING_SET))
    return Result(
        [
            Table.from_rows("sets", "", headers, rows, views=[view]),
            _other_sets("life_tables", "Life tables, for popmatrix", life_tables),
            _other_sets("feeding_sets", "Feeding sets, for backcalc and food-ratio", feeding_sets),
        ]
    )


def _write(text: str, output: str | None, inputs: list[str]) -> None:
    if output is None or output == STANDARD_STREAM:
        write_stdout(f"{printable(line)}\n".encode() for line in text.rstrip("\n").split("\n"))
        return
    check_targets([output], inputs)
    with writing({output: [text.encode()]}):
        pass
    notify(f"Wrote {output}, as YAML.")


def _checked_text(name: str) -> str:
    file = read_yaml(source := parameter_source(name))
    readers: dict[Kind | None, Callable[[Source], object]] = {
        LIFE_TABLE: read_life_table,
        FEEDING_SET: load_feeding_set,
        NET_CURVES: load_curves,
    }
    readers.get(kind_of_file(file), read_parameters)(source)
    return file.text


def show(
    name: Annotated[
        str, typer.Argument(metavar="NAME|FILE", help="A built-in set, or a YAML file to check.")
    ],
    output: YamlOutput = None,
    quiet: options.Quiet = False,
) -> None:
    """Print a set as the YAML that --params reads (days, mm, °C)."""
    with printing_messages(quiet):
        _write(_checked_text(name), output, set_paths(name))


def join(
    growth: Annotated[str, typer.Argument(metavar="GROWTH", help="A set with a growth curve.")],
    stages: Annotated[str, typer.Argument(metavar="STAGES", help="A set of stage times.")],
    output: YamlOutput = None,
    quiet: options.Quiet = False,
) -> None:
    """Join stage times (days) to a growth curve, making one set for stage-table and age."""
    with printing_messages(quiet):
        file = read_parameters(growth)
        document = {"format": file.document.format, **file.document.model_dump(exclude_unset=True)}
        text = yaml_text(with_stages(document, file.parameters, stages))
        _write(text, output, set_paths(growth, stages))


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="List, show and join parameter sets.", **page("params show anchovy", cls=Group))
    add_command(group, "list", list_sets, "params list", plots=False)
    group.command(**page("params show anchovy -o mine.yaml"))(show)
    group.command(**page("params join growth.yaml eggs.yaml -o species.yaml"))(join)
    app.add_typer(group, name="params")
