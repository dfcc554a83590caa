"""`params`: list, show and join parameter sets."""

import os
from typing import Annotated

import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.help_pages import Group, page
from gompertz_cli.commands.shared.joining import with_stages
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.inputs.parameter_files import builtin_names, load_parameters, read_parameters
from gompertz_cli.inputs.population.life_tables import read_life_table
from gompertz_cli.inputs.shipped import POPULATIONS, builtin_source, shipped_names
from gompertz_cli.output.files import STANDARD_STREAM, check_targets, write_stdout, writing
from gompertz_cli.output.messages import only_errors
from gompertz_cli.output.parameter_text import yaml_text
from gompertz_cli.output.result import Result, Table
from gompertz_cli.output.safe_text import printable

YamlOutput = Annotated[str | None, options.option("--output -o", "FILE", "Write the YAML to a file.")]


def _range(parameters: ParameterSet, key: str) -> tuple[float, float]:
    return parameters.valid.get(key, (float("nan"), float("nan")))


def _life_tables() -> Table:
    abouts = [read_life_table(name).about for name in shipped_names(POPULATIONS)]
    rows = [(about.name, about.description, about.source) for about in abouts]
    view = Table.from_rows("", "Built-in life tables, for popmatrix", ("name", "description"), rows)
    return Table.from_rows("life_tables", "", ("name", "description", "source"), rows, views=[view])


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
    return Result([Table.from_rows("sets", "", headers, rows, views=[view]), _life_tables()])


def _write(text: str, output: str | None, inputs: list[str]) -> None:
    if output is None or output == STANDARD_STREAM:
        write_stdout(f"{printable(line)}\n".encode() for line in text.rstrip("\n").split("\n"))
        return
    check_targets([output], inputs)
    with writing({output: [text.encode()]}):
        pass


def show(
    name: Annotated[
        str, typer.Argument(metavar="NAME|FILE", help="A built-in set, or a YAML file to check.")
    ],
    output: YamlOutput = None,
    quiet: options.Quiet = False,
) -> None:
    """Print a set as the YAML that --params reads (days, mm, °C)."""
    if quiet:
        only_errors()
    life_table = None if os.path.isfile(name) else builtin_source(name, POPULATIONS)
    text = life_table.content.decode() if life_table else read_parameters(name).text
    _write(text, output, options.input_paths(None, name))


def join(
    growth: Annotated[str, typer.Argument(metavar="GROWTH", help="A set with a growth curve.")],
    stages: Annotated[str, typer.Argument(metavar="STAGES", help="A set of stage times.")],
    output: YamlOutput = None,
    quiet: options.Quiet = False,
) -> None:
    """Join stage times (days) to a growth curve, making one set for stage-table and age."""
    if quiet:
        only_errors()
    file = read_parameters(growth)
    document = {"format": file.document.format, **file.document.model_dump(exclude_unset=True)}
    text = yaml_text(with_stages(document, file.parameters, stages))
    _write(text, output, options.input_paths(None, growth, stages))


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="List, show and join parameter sets.", **page("params show anchovy", cls=Group))
    options.add_command(group, "list", list_sets, "params list", plots=False)
    group.command(**page("params show anchovy -o mine.yaml"))(show)
    group.command(**page("params join growth.yaml eggs.yaml -o species.yaml"))(join)
    app.add_typer(group, name="params")
