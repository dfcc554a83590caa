"""The `food-ratio` command line."""

from dataclasses import replace
from typing import Annotated

import typer

from gompertz_cli.commands.food_ratio.larvae import Larvae
from gompertz_cli.commands.food_ratio.plot import ratio_figure
from gompertz_cli.commands.food_ratio.supply import prey_table
from gompertz_cli.commands.food_ratio.tables import cruises_table, ratios_table
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.rows import Rows, optional_list
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.feeding.feeding_roles import (
    AVAILABILITY,
    CRUISE,
    CRUISE_DATE,
    GROWTH,
    prey_roles,
)
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT, load_feeding_set
from gompertz_cli.inputs.feeding.prey import read_prey
from gompertz_cli.inputs.reader import read_second_table
from gompertz_cli.inputs.source import read_source
from gompertz_cli.results.table import text_column

_ROLES = (AVAILABILITY, GROWTH, CRUISE, CRUISE_DATE)


def food_ratio(
    reading: options.Reading,
    data: options.DataFile = None,
    prey: Annotated[
        str | None, option("--prey", "FILE", "Prey densities by cruise, to work out the food available.")
    ] = None,
    length: options.Lengths = None,
    temp: options.Temps = None,
    availability: Annotated[
        str | None, option("--availability", "LIST", "Food carbon per body carbon, per day.")
    ] = None,
    params: options.Params = DEFAULT,
    level: options.Level = "0.95",
    strict: options.Strict = False,
) -> Result:
    """Food available over food needed, for each larva or cruise. Below 1 is shortage.

    Give length (mm), temperature (°C) and availability, in a file or as options. With --prey, availability
    is worked out from the prey of each row's cruise, which may supply the temperature too.
    """
    species, confidence = load_feeding_set(params), options.parse_level(level)
    if prey is not None and availability is not None:
        raise InputError("--prey and --availability both give the food. Keep one.")
    species.announce()
    others = (
        [] if prey is None else prey_roles({name: one.aliases for name, one in species.document.prey.items()})
    )
    read, field, inputs = reading.options(["length", "temp", *_ROLES, *others]), None, species.inputs
    if prey is not None:
        inputs.append((source := read_source(prey)).record)
        field = read_prey(read_second_table(source, others, read, alone=data is None), species.document)
    given = {
        "cruise": text_column(field.cruises.names) if field and data is None else None,
        "length": optional_list(length, "length"),
        "temp": optional_list(temp, "temp"),
        "availability": optional_list(availability, "availability"),
        **dict.fromkeys(("growth", "date")),
    }
    # With no file of larvae, --col is about the prey.
    read = replace(read, columns={}) if field and data is None else read
    larvae = Larvae(Rows(data, read.only(given), given, roles=_ROLES), species, field)
    cruises = larvae.cruises()
    extra = {
        "prey": (prey_table(species, field) if field else None, "--prey"),
        "cruises": (cruises_table(larvae, *cruises) if cruises else None, "a column called cruise"),
    }
    tables = [
        ratios_table(larvae, confidence, strict),
        *(one for one, _ in extra.values() if one is not None),
    ]
    meta = {"parameters": species.described(), "level": confidence, "inputs": larvae.rows.inputs + inputs}
    absent = {name: need for name, (one, need) in extra.items() if one is None}
    return Result(tables, meta, lambda: ratio_figure(larvae), absent=absent)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "food-ratio",
        food_ratio,
        "food-ratio japanese_anchovy_cruises.csv --plot food.png",
        "food-ratio --prey japanese_anchovy_prey.csv --length 10,20",
    )
