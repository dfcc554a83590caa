"""The `popmatrix` command line."""

from typing import Annotated

import typer

from gompertz_cli.commands.popmatrix import request
from gompertz_cli.commands.popmatrix.finished import finished_matrix
from gompertz_cli.commands.popmatrix.study import Study
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.population.life_tables import read_life_table
from gompertz_cli.inputs.population.rate_roles import LIFE_TABLE_ROLES

_DATA = "sardine, anchovy-printed, anchovy-balanced, a spreadsheet or YAML file, or - for standard input."
_STEP = "hour, day, week, month or year: the step, and the unit of columns that state none."


def popmatrix(
    data: Annotated[str, typer.Argument(metavar="NAME|FILE", help=_DATA)],
    building: request.Building,
    changes: request.Changes,
    conditions: request.Conditions,
    drawing: request.Drawing,
    projecting: request.Projecting,
    reading: options.Reading,
    time_unit: Annotated[str | None, options.option("--time-unit", "UNIT", _STEP)] = None,
    matrix: Annotated[bool, options.option("--matrix", None, "The file is a finished matrix.")] = False,
    transpose: Annotated[
        bool, options.option("--transpose", None, "Its rows, not its columns, are the stages left.")
    ] = False,
) -> Result:
    """Population growth from each stage's mortality, duration and fecundity.

    The table has a row for each stage, youngest first, and the columns stage, mortality (or survival),
    duration and fecundity (female eggs per female). Each rate may have a _min and a _max. Time is in days
    unless the headers or --time-unit say otherwise.
    """
    step = request.parse_step(time_unit)
    if matrix:
        idle = options.flags_given(building, changes, conditions, drawing)
        idle = (
            [flag for flag in idle if flag != "--seed"]
            + ["--col"] * bool(reading.col)
            + ["--unit"] * bool(reading.unit)
        )
        if idle:
            raise InputError(
                f"{listing(idle)} can only work on a table of vital rates, and --matrix has none."
            )
        return finished_matrix(data, reading.options(()), step, transpose, projecting)
    if transpose:
        raise InputError("--transpose goes with --matrix. A table of vital rates has a row for each stage.")
    file = read_life_table(data, reading.options(LIFE_TABLE_ROLES), step, building.open_ended)
    return Study(file, building, changes, conditions).result(drawing, projecting)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "popmatrix",
        popmatrix,
        "popmatrix sardine --draws 10000 --plot sardine.png",
        "popmatrix sardine --fishing 0:0.8:0.1",
        "popmatrix sardine_vital_rates.csv --tune 'juvenile I:mortality'",
    )
