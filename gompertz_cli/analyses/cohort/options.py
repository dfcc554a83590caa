"""The options of `cohort`."""

import re
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.arguments import NumberLike, ParametersLike, TableLike
from gompertz_cli.analyses.growth.thermal_history import WaterOptions
from gompertz_cli.analyses.options import Heading, Kind, Option
from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import parameter_kinds as kinds
from gompertz_cli.inputs import units
from gompertz_cli.inputs.date_columns import typed_date
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.result import Result, SavedSet

SIZE = "size"
USUAL_DAYS = 60


def _mortality(value: Any, flag: str) -> float | str | Source:
    if isinstance(value, str) and value.strip().lower() == SIZE:
        return SIZE
    is_name = isinstance(value, str) and value.lower() in kinds.builtin_names(kinds.LIFE_TABLE)
    if isinstance(value, Result) and value.saved and value.tables and "mortality" not in value.tables:
        raise InputError(f"{flag}: this fit is not of times to death. Fit time-to-event to counts of deaths.")
    is_set = isinstance(value, SavedSet) or (isinstance(value, Result) and value.saved)
    if is_name or is_set or (isinstance(value, dict) and {"stages", "model"} & set(value)):
        return arg.ParameterFile(kinds.LIFE_TABLE)(value, flag)
    return arg.number_or_data(arg.quantity(units.PER_TIME, arg.bounded(0, 100)))(value, flag)


def _start_dates(value: Any, flag: str) -> Labels:
    """Accept dates, each of which may be a range FIRST:LAST or FIRST:LAST:DAYS."""
    dates: list[str] = []
    for text in arg.dates(value, flag).tolist():
        span = re.fullmatch(r"(\d{4}-\d\d?-\d\d?) ?: ?(\d{4}-\d\d?-\d\d?)(?::(\d{1,4}))?", text)
        if span is None:
            dates.append(text)
            continue
        first, last = (
            typed_date(end, flag, None).times[0].astype("datetime64[D]") for end in span.group(1, 2)
        )
        step_d = int(span[3] or 1)
        if last < first or not step_d:
            raise InputError(
                f"{flag}: {quoted(text)} has no dates. Write it as FIRST:LAST or FIRST:LAST:DAYS."
            )
        dates += map(str, np.arange(first, last + 1, step_d))
    if len(dates) > limits.START_DATES:
        raise InputError(
            f"{flag} has {len(dates):,} dates, and the limit is {limits.START_DATES:,}. Add a step in days, "
            "as in 2020-01-01:2029-12-31:7."
        )
    return text_column(dict.fromkeys(dates))


def _growth_or_feeding_set(value: Any, flag: str) -> Source:
    is_feeding = isinstance(value, str) and value.lower() in kinds.builtin_names(kinds.FEEDING_SET)
    return arg.ParameterFile(kinds.FEEDING_SET if is_feeding else kinds.GROWTH_SET)(value, flag)


_Mortality = Annotated[
    Option["NumberLike | ParametersLike | TableLike | None", float | str | Source | None],
    Kind(_mortality, "Z|FILE|NAME", "float, str, path or Result"),
]


class CohortOptions(WaterOptions):
    usage = "Give --temp, or a series and --start-date. A range of dates, as FROM:TO, compares them."
    main_flags = ("temp", "temp_series", "start_date", "to_length", "mortality", "warming")
    examples = (
        "cohort --temp 16 --to-length 20 --mortality anchovy-balanced --warming 2",
        "cohort --temp 20 --days 30 --availability 0.4 --mortality size",
        "cohort --temp-series simulated_temperatures.csv --station inshore --to-length 12 "
        "--mortality 0.2 --start-date 2024-03-01:2024-04-30",
    )

    _: KW_ONLY
    days: arg.Count[int | None] = Option(
        f"The days to follow. The default is until {FLAG.to_length} is reached, or else {USUAL_DAYS}.",
        check=arg.quantity(units.TIME, arg.bounded(1, limits.COHORT_DAYS, whole=True)),
    )
    to_length: arg.Number[float | None] = Option(
        "Report the days taken to reach this length (mm), and the survival to it.",
        check=arg.quantity(units.LENGTH, arg.bounded(0, above=True)),
        metavar="MM",
    )
    temp: arg.Temperature = Option("A constant temperature (°C).")
    start_date: arg.Dates = Option(
        "The date of age 0, as 2024-03-15, or a range of dates, as 2024-03-01:2024-04-30.", check=_start_dates
    )
    warming: arg.Number[float | None] = Option(
        "Also follow the cohort in water that is this much warmer (°C).",
        check=arg.bounded(-20, 20),
        metavar="C",
    )
    params: arg.OptionalParams = Option(
        "A growth set or fit. The default is anchovy, or none if growth comes from food.",
        check=_growth_or_feeding_set,
        completions=arg.ParameterFile(kinds.GROWTH_SET).completions,
    )
    origin: arg.Origin = Option("Start at fertilization, hatch or first-feeding, not the set's own origin.")
    number: arg.Number[float] = Option(
        "The number of eggs or larvae at the start. For a catch, it is the number that start each day.",
        1_000_000,
        check=arg.bounded(0, 1e30, above=True),
    )
    strict: arg.Switch = arg.STRICT

    _mortality_and_stages = Heading("Mortality and stages")
    mortality: _Mortality = Option(
        "A rate (per day), the output of mortality, a fit of time-to-event, a life table, or the word size "
        "to estimate mortality from dry weight."
    )
    stage_end: arg.Pairs[str] = Option(
        "End a stage at an event or a length (mm), as in 'early larva=10'.",
        check=arg.pairs(arg.text, "early larva=10"),
        metavar="STAGE=END",
        in_python='As a dict, that is ``{"early larva": 10}``.',
    )
    length_weight: arg.OptionalParams = Option(
        "The length-weight set that gives dry weights, for mortality from size. The default is the feeding "
        "set's, or anchovy-weight."
    )

    _food = Heading("Growth from food")
    availability: arg.Number[float | None] = Option(
        "Carbon in the available food, as a share of body carbon, per day.", check=arg.bounded(0, 20)
    )
    prey: arg.File = Option("Prey densities by cruise. They may supply the temperature too.")
    feeding: arg.OptionalParams = Option(
        f"A feeding set or fit. The default is {DEFAULT}.", check=arg.ParameterFile(kinds.FEEDING_SET)
    )

    _the_catch = Heading("The catch of a net")
    curves: arg.OptionalParams = arg.CURVES
    length_cv: arg.Number[float | None] = arg.LENGTH_CV
    class_width: arg.Number[float] = Option(
        "The width of the length classes (mm).",
        0.5,
        check=arg.quantity(units.LENGTH, arg.bounded(0.05, 100)),
        metavar="MM",
    )

    _uncertainty = Heading("Uncertainty")
    draws: arg.Count[int] = Option(
        "The number of Monte Carlo draws for the confidence limits, or 0 for no limits.",
        4000,
        check=arg.resamples,
    )
    level: arg.Number[float] = arg.LEVEL
    seed: arg.Count[int] = arg.SEED


def check_combinations(options: CohortOptions) -> None:
    for first, second, what in (("temp", "temp_series", "temperature"), ("availability", "prey", "food")):
        given = options.changed(first, second)
        if len(given) > 1:
            raise InputError(f"{listing(given)} both give the {what}. Keep one.")
    needs = {
        ("station", "max_gap"): (FLAG.temp_series, options.temp_series),
        ("length_cv", "class_width"): (FLAG.curves, options.curves),
        ("curves",): (FLAG.mortality, options.mortality is not None),
        ("length_weight",): (mention("mortality", SIZE), options.mortality == SIZE),
    }
    for keywords, (needed, is_given) in needs.items():
        if options.changed(*keywords) and not is_given:
            raise InputError(f"{options.changed(*keywords)[0]} goes with {needed}, which was not given.")
