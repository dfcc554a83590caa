"""The `age` command line."""

from typing import Annotated

import typer

from gompertz_cli.commands.age.clocks import Clock, SeriesClock
from gompertz_cli.commands.age.columns import Limits, age_columns, date_columns
from gompertz_cli.commands.age.plot import age_panels
from gompertz_cli.commands.age.spawning import SpawningOptions, spawning_panel, spawning_table
from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.calendar import date_list
from gompertz_cli.commands.shared.growth_set import GrowthSet
from gompertz_cli.commands.shared.observed import Observed
from gompertz_cli.commands.shared.options import option
from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.rows import optional_list, parse_stages
from gompertz_cli.commands.shared.water import Water, WaterOptions
from gompertz_cli.core.arrays import Labels
from gompertz_cli.results.figure import Figure


def age(
    water_options: WaterOptions,
    spawning_options: SpawningOptions,
    reading: options.Reading,
    data: options.DataFile = None,
    length: options.Lengths = None,
    stage: options.Stages = None,
    temp: options.Temps = None,
    date: Annotated[
        str | None,
        option("--date", "DATES", "Date of capture, as 2024-03-15, to get spawning and hatch dates."),
    ] = None,
    params: options.Params = "anchovy",
    origin: options.Origin = None,
    level: options.Level = "0.95",
    strict: options.Strict = False,
) -> Result:
    """Age (days) from a larva's length or an egg's stage.

    Give --length or --stage with --temp, or a file with those columns. A stage comes with the ages that it
    spans, and a saved fit adds intervals. With --temp-series, each row is followed back from its date of
    capture. Tables: ages and, with dates, spawning.
    """
    growth, confidence = GrowthSet(params), options.parse_level(level)
    given = {
        "length": optional_list(length, "length"),
        "stage": parse_stages(stage),
        "temp": optional_list(temp, "temp"),
    }
    given |= {"date": date_list(date), "clock": None, "count": None}
    water = Water(water_options, growth, data, reading, given)
    rows = water.rows
    growth.count_from(options.parse_origin(origin))
    if date is not None and not water.file:
        growth.require(
            lambda p: {"fertilization", "hatch"} & set(p.development.events),
            "knows neither spawning nor hatch",
        )
    observed = Observed(growth, rows)
    clock = (SeriesClock if water.file else Clock)(growth, water, observed)
    observed.note_ranges(clock.age_d, clock.temp_c)
    rows.notes.remark(clock.age_d < 0, f"before {event_words(growth.origin)}, so the age is negative")

    limits = Limits(clock, confidence)
    ages: dict[str, Labels] = age_columns(clock, limits) | (
        {"life_mean_temp_c": clock.temp_c} if water.file else {}
    )
    results, spawning = ages | date_columns(clock, limits), spawning_table(clock, spawning_options)
    title = f"Age in days from {event_words(growth.origin)}"
    table = rows.finish("ages", title, results, strict, dict.fromkeys(ages, 2), origin=growth.origin)

    def figure() -> Figure:
        panels = age_panels(clock, water, ages, limits.by_length)
        if spawning is not None and len(spawning) > 1:
            panels.append(spawning_panel(spawning, spawning_options.bin_days))
        return Figure(f"Estimated ages: {growth.name}", panels)

    meta = growth.meta(rows) | {"level": confidence}
    if spawning is None:
        return Result([table], meta, figure, absent={"spawning": "a date of capture"})
    return Result([table, spawning], meta, figure)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "age",
        age,
        "age --length 5,10,20 --temp 16",
        "age --stage VI --temp 14",
        "age catch.xlsx -o ages.csv",
        "age simulated_larvae.csv --temp-series simulated_temperatures.csv --plot ages.png",
    )
