"""The options of `popmatrix`."""

from dataclasses import dataclass
from typing import Annotated

from gompertz_cli.commands.shared.options import option
from gompertz_cli.core.arrays import DEFAULT_SEED
from gompertz_cli.core.population.life_table import STEPS, Step
from gompertz_cli.errors import choose
from gompertz_cli.inputs.population.rate_roles import STEP_NAMES

_BUILDING, _CHANGES, _CONDITIONS = "Building the matrix", "Changing rates", "Fishing and temperature"
_DRAWS, _PROJECTION = "Uncertainty", "Projection"
_Text = str | None


def parse_step(text: str | None) -> Step | None:
    if text is None:
        return None
    return STEPS[STEP_NAMES.get(text.strip().lower()) or choose(text, STEPS, "--time-unit")]


@dataclass(frozen=True)
class Building:
    maturation: Annotated[
        str, option("--maturation", "RULE", "stationary (the paper's), asymptotic or flat.", _BUILDING)
    ] = "stationary"
    census_hours: Annotated[
        _Text,
        option("--census-hours", "H", "Hours that eggs must survive before they are counted.", _BUILDING),
    ] = None
    post_breeding: Annotated[
        bool,
        option(
            "--post-breeding", None, "Parents must survive the step, as in most yearly models.", _BUILDING
        ),
    ] = False
    open_ended: Annotated[
        bool, option("--open-ended", None, "Fish leave the last stage only by dying.", _BUILDING)
    ] = False


@dataclass(frozen=True)
class Changes:
    rates: Annotated[
        list[str] | None,
        option("--rates", "FILE", "Replace rates, stage by stage, such as from `fecundity`.", _CHANGES),
    ] = None
    mortality: Annotated[
        list[str] | None,
        option("--mortality", "STAGES=FILE", "Use the rate and limits that `mortality` wrote.", _CHANGES),
    ] = None
    set: Annotated[
        list[str] | None, option("--set", "STAGE:RATE=V", "Replace one rate, in the matrix's unit.", _CHANGES)
    ] = None
    tune: Annotated[
        _Text,
        option("--tune", "STAGE:RATE", "Solve for the rate, or `fishing`, that stops growth.", _CHANGES),
    ] = None


@dataclass(frozen=True)
class Conditions:
    fishing: Annotated[_Text, option("--fishing", "LIST", "Fishing mortality (per year).", _CONDITIONS)] = (
        None
    )
    fished: Annotated[
        _Text,
        option("--fished", "STAGES", "As A,B or A:B. Otherwise, the first breeders onward.", _CONDITIONS),
    ] = None
    temp: Annotated[
        _Text, option("--temp", "LIST", "Temperatures (°C), which scale durations.", _CONDITIONS)
    ] = None
    temp_stages: Annotated[
        _Text,
        option("--temp-stages", "STAGES", "Those scaled. Otherwise, egg and yolk-sac stages.", _CONDITIONS),
    ] = None
    duration: Annotated[
        list[str] | None,
        option(
            "--duration",
            "STAGE=FROM:TO",
            "Time it by the growth set, between events or lengths (mm).",
            _CONDITIONS,
        ),
    ] = None
    t_ref: Annotated[
        _Text,
        option("--t-ref", "T", "The temperature (°C) at which the table's durations hold.", _CONDITIONS),
    ] = None
    params: Annotated[
        str, option("--params", "NAME|FILE", "The growth set for --temp and --duration.", _CONDITIONS)
    ] = "anchovy"


@dataclass(frozen=True)
class Drawing:
    draws: Annotated[int, option("--draws", "N", "Draw every rate from its range, N times.", _DRAWS)] = 0
    distribution: Annotated[
        str, option("--distribution", "KIND", "triangular, peaking at the best value, or uniform.", _DRAWS)
    ] = "triangular"
    level: Annotated[str, option("--level", "P", "The share of draws inside the interval.", _DRAWS)] = "0.95"
    seed: Annotated[int, option("--seed", "N", "Seed for the draws.", _DRAWS)] = DEFAULT_SEED


@dataclass(frozen=True)
class Projecting:
    numbers: Annotated[
        _Text, option("--numbers", "LIST", "Starting numbers, as 900,80,20 or adult=1000.", _PROJECTION)
    ] = None
    steps: Annotated[
        int | None, option("--steps", "N", "Steps to project. Otherwise, ten years' worth.", _PROJECTION)
    ] = None
