"""The options of `popmatrix`."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.arguments import NumberLike, NumbersLike, TableLike
from gompertz_cli.analyses.options import Heading, Kind, Option, Options, Required
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_cycle import MATURATIONS, STATIONARY
from gompertz_cli.core.population.life_table import STEPS, Step
from gompertz_cli.core.population.scenarios import DISTRIBUTIONS, TRIANGULAR
from gompertz_cli.inputs import units
from gompertz_cli.inputs.parameter_kinds import LIFE_TABLE
from gompertz_cli.inputs.population.rate_columns import STEP_NAMES
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import Measure
from gompertz_cli.results.result import Result


def _life_table(value: Any, flag: str) -> Source:
    """Check a table of rates, which unlike other data may also be a built-in name or YAML."""
    is_set = (isinstance(value, Result) and not value.tables) or (
        isinstance(value, Mapping) and "stages" in value
    )
    check = arg.ParameterFile(LIFE_TABLE) if is_set or isinstance(value, str | os.PathLike) else arg.data
    return check(value, flag)


def _starting_numbers(value: Any, flag: str) -> Floats | dict[str, float]:
    if isinstance(value, Mapping) or (isinstance(value, str) and "=" in value):
        return arg.pairs(arg.number, "adult=1000", ",")(value, flag)
    return arg.numbers(value.split(",") if isinstance(value, str) else value, flag)


def _stage_list(value: Any, flag: str) -> str | list[str]:
    # Text is split later, because a stage's own name may hold a comma.
    return value if isinstance(value, str) else arg.names(value, flag)


_LifeTable = Annotated[
    Option["TableLike", Source], Kind(_life_table, "NAME|FILE", "str, path, mapping, data frame or Result")
]
_StartingNumbers = Annotated[
    Option["NumbersLike | Mapping[str, NumberLike] | None", Floats | dict[str, float] | None],
    Kind(_starting_numbers, "LIST", "list or dict"),
]


class ConditionOptions(Options):
    """The options of `popmatrix` about fishing and temperature."""

    _: KW_ONLY

    _fishing_and_temperature = Heading("Fishing and temperature")
    fishing: arg.Numbers = Option(
        "Fishing mortality (per year).", check=arg.quantities(units.PER_TIME, bare=units.PER_TIME["/y"])
    )
    fished: arg.Names[str | list[str] | None] = Option(
        "The stages that are fished, as A,B or the range A:B. The default is the first breeding stage and "
        "all later stages.",
        check=_stage_list,
        metavar="STAGES",
    )
    temp: arg.Numbers = replace(arg.TEMP, help="Temperatures (°C), which scale the durations of stages.")
    temp_stages: arg.Names[str | list[str] | None] = Option(
        "The stages whose durations temperature scales. The default is the egg and yolk-sac stages.",
        check=_stage_list,
        metavar="STAGES",
    )
    duration: arg.Pairs[str] = Option(
        "Take a stage's duration from the growth set, between two events or lengths (mm).",
        check=arg.pairs(arg.joined, "'early larva=4:10'"),
        metavar="STAGE=FROM:TO",
        in_python='Write it like ``{"early larva": (4, 10)}``.',
    )
    t_ref: arg.Temperature = Option("The temperature (°C) at which the table's durations hold.")
    params: arg.Params = Option(f"The growth set for {FLAG.temp} and {FLAG.duration}.", arg.ANCHOVY)


class PopmatrixOptions(ConditionOptions, arg.Reading):
    main_flags = ("matrix", "rates", "draws", "fishing")
    examples = (
        "popmatrix sardine --draws 10000 --plot sardine.png",
        "popmatrix sardine --fishing 0:0.8:0.1",
        "popmatrix sardine_vital_rates.csv --tune 'juvenile I:mortality'",
    )

    data: _LifeTable = Required(
        "The life table: sardine, anchovy-printed, anchovy-balanced, a spreadsheet or YAML file, or - for "
        "standard input.",
        completions=arg.ParameterFile(LIFE_TABLE).completions,
    )
    _: KW_ONLY
    time_unit: arg.Word[str | None] = Option(
        "The time step of the matrix: hour, day, week, month or year. It is also the unit of any column "
        "that states no unit.",
        check=arg.Choice(STEPS, lambda word: STEP_NAMES.get(word.strip().lower(), word)),
        metavar="UNIT",
    )
    matrix: arg.Switch = Option("The data are a projection matrix, and not a table of rates.")
    transpose: arg.Switch = Option("The matrix has the fate of each stage in a row, not in a column.")
    births: arg.Pairs[str | list[str]] = Option(
        "The entries of that matrix that are births, as newborn stages=their parents' stages. The default is "
        "the first row.",
        check=arg.pairs(_stage_list, "1:2=3"),
        metavar="STAGES=STAGES",
        in_python='Write it like ``{"small": "adult", "large": ["adult", "old"]}``.',
    )
    birth_matrix: arg.File = Option(
        "A matrix of the births alone, with the same layout, for when some entries mix births and survival."
    )

    _building_the_matrix = Heading("Building the matrix")
    maturation: arg.Word[str] = Option(
        "How the share of fish that move to the next stage is calculated: stationary (as in Butler, Smith "
        "and Lo 1993), asymptotic (exact) or flat.",
        STATIONARY,
        check=arg.Choice(MATURATIONS),
        metavar="RULE",
    )
    census_hours: arg.Number[float | None] = Option(
        "The hours that eggs must survive before they are counted.",
        check=arg.quantity(units.TIME, bare=units.TIME["h"]),
        metavar="H",
    )
    post_breeding: arg.Switch = Option("Parents must survive the step to breed, as in most yearly models.")
    open_ended: arg.Switch = Option("Fish leave the last stage only by dying.")

    _changing_rates = Heading("Changing rates")
    rates: arg.Files = Option("Replace rates stage by stage, as with the output of fecundity.")
    mortality: arg.Pairs[Source] = Option(
        "Give these stages the rate and limits in the output of mortality.",
        check=arg.pairs(arg.data, "egg=z.csv", last_equals=True),
        metavar="STAGES=FILE",
        in_python="Give each stage that result, or its file.",
    )
    set: arg.Pairs[Measure] = Option(
        "Replace one rate. A bare number is in the unit of the step.",
        check=arg.pairs(arg.measure, "egg:mortality=0.01", last_equals=True),
        metavar="STAGE:RATE=V",
        in_python='Write it like ``{"egg:mortality": 0.3}``.',
    )
    tune: arg.Names[str | None] = Option(
        "Solve for the rate, such as egg:mortality or fishing, that makes the population stationary.",
        check=arg.joined,
        metavar="STAGE:RATE",
    )

    _uncertainty = Heading("Uncertainty")
    draws: arg.Count[int] = Option(
        "Draw every rate from its range, or its own error, this many times, for an interval of growth.",
        0,
        check=arg.resamples,
    )
    distribution: arg.Word[str] = Option(
        "triangular, which peaks at the best value, or uniform.",
        TRIANGULAR,
        check=arg.Choice(DISTRIBUTIONS),
        metavar="KIND",
    )
    level: arg.Number[float] = replace(arg.LEVEL, help="The share of the draws that the interval covers.")
    seed: arg.Count[int] = arg.SEED

    _projection = Heading("Projection")
    numbers: _StartingNumbers = Option(
        "The starting numbers, for every stage as 900,80,20, or for some as adult=1000."
    )
    steps: arg.Count[int | None] = Option("The number of steps to project. The default is ten years' worth.")

    @property
    def step(self) -> Step | None:
        return STEPS[self.time_unit] if self.time_unit else None

    @property
    def tuning(self) -> str:
        """The target of `tune` in lower case, or nothing."""
        return (self.tune or "").strip().lower()
