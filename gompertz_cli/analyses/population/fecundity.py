"""Daily female eggs for each stage, from a spawning schedule by age."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Option, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Floats, Mask, as_span
from gompertz_cli.core.population import schedule
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.population.schedules import (
    GRAMS,
    SCHEDULE_ROLES,
    YEARS,
    choose_schedule,
    read_ages_y,
    read_shares,
    read_spawns_per_y,
    read_survivors,
    with_plus_group,
)
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import accept
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.narrative import Narrative, rounded
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table


def _ages(value: Any, flag: str) -> tuple[float, float]:
    """Check one age, a pair of them, or text such as `2:4`, `2-4` or `5+`."""
    if isinstance(value, str):
        value = re.sub(r"[+-]", ":", value, count=1)
    single = not isinstance(value, list | tuple) and ":" not in str(value)
    ends = arg.span([value] * 2 if single else value, flag)
    return as_span([round(end.converted(units.TIME, flag, YEARS), 10) for end in ends], flag)


def _batches(table: InputTable, eggs_per_g: float | None, intercept: float, spawning: Mask) -> Floats:
    if eggs_per_g is None:
        if intercept:
            raise InputError(f"{FLAG.batch_intercept} goes with {FLAG.eggs_per_g}, which was not given.")
        return amounts(table, "batch", "batch size", spawning)

    weight_g = amounts(table, "weight", "weight", spawning) / GRAMS.multiple
    batch = schedule.batch_eggs(weight_g, eggs_per_g, intercept)
    message = "a female of weight {} would have a batch below 0 eggs. Check the unit, or give her 0 spawns."
    refuse_rows(table, table.find("weight"), (batch < 0) & spawning, message)
    return np.maximum(batch, 0)


def _stages(table: InputTable, stages: Mapping[str, tuple[float, float]] | None, age_y: Floats) -> list[str]:
    """Return each row's stage, with nothing for an age that is in none."""
    if not stages:
        if column := table.find("stage"):
            return ["" if is_missing(name) else name for name in column.cells.tolist()]
        return [f"{age:g}" for age in age_y]
    names = [""] * len(table)
    for name, (low_y, high_y) in stages.items():
        rows = np.flatnonzero((age_y >= low_y) & (age_y <= high_y))
        if not len(rows):
            ages = f"{low_y:g}" if low_y == high_y else f"{low_y:g}:{high_y:g}".removesuffix("inf")
            raise InputError(
                f"{FLAG.stage}: {table.name} has no age {ages}. Its ages are {age_y.min():g} to "
                f"{age_y.max():g}."
            )
        for row in rows:
            if names[row]:
                raise InputError(
                    f"{FLAG.stage}: age {age_y[row]:g} is in both {names[row]} and {name}. Keep it in one."
                )
            names[row] = name
    return names


class FecundityOptions(arg.Reading):
    usage = "The output goes to popmatrix --rates."
    examples = (
        "fecundity sardine_fecundity.csv --eggs-per-g 263 --stage 'early adult=3:4' --stage adult=5:8",
    )

    data: arg.Data = Required(
        "A row for each age (years), with weight (g) or batch size, spawns (per year) and survivors."
    )
    _: KW_ONLY
    stage: arg.Pairs[tuple[float, float]] = Option(
        "A stage's ages (years), as in adult=2:4 or old=5:.",
        check=arg.pairs(_ages, "adult=2:4", r",(?=[^,]*=)"),
        metavar="NAME=AGES",
        in_python='Give each an age or a pair (first, last), as in ``{"old": (5, None)}``.',
    )
    eggs_per_g: arg.Number[float | None] = Option(
        "The eggs in a batch, per gram of female.", check=arg.bounded(0, above=True)
    )
    batch_intercept: arg.Number[float] = Option("The eggs added to every batch.", 0)
    mortality: arg.Number[float | None] = Option(
        "Adult mortality (per year), in place of a column of survivors.",
        check=arg.quantity(units.PER_TIME, arg.bounded(0), units.PER_TIME["/y"]),
        metavar="Z",
    )
    female_share: arg.Number[float] = Option(
        "The share of eggs that are female.", 0.5, check=arg.bounded(0, 1, above=True), metavar="P"
    )
    census_survival: arg.Number[float] = Option(
        "The share of eggs that live to the first census.",
        1,
        check=arg.bounded(0, 1, above=True),
        metavar="P",
    )


@analysis(FecundityOptions)
def fecundity(options: FecundityOptions) -> Result:
    """Female eggs per female per day in each stage, from a spawning schedule by age.

    Spawning is spread over 365.25 days, and a stage's ages are weighted by their survivors.

    Returns
    -------
    Result
        The table `stages` has `fecundity_per_d`, which `popmatrix` takes as `rates`. The table `ages`
        has a row for each age.

    References
    ----------
    Butler, Smith and Lo (1993), Tables 1 and 3, and eqs. 7 and 8.
    """
    has_mortality = options.mortality is not None
    choose = partial(choose_schedule, options.eggs_per_g is not None, has_mortality, bool(options.stage))

    def read() -> tuple[InputTable, Floats, Floats]:
        table = read_table(options.data, SCHEDULE_ROLES, options.reading.checked_for(SCHEDULE_ROLES))
        table = accept(table, choose, check_taxa)
        return table, read_ages_y(table), read_spawns_per_y(table)

    if options.reading.inspect:
        return inspection(options.reading, read)
    table, age_y, spawns = read()
    batch = _batches(table, options.eggs_per_g, options.batch_intercept, spawns > 0)
    if options.mortality is None:
        survivors = read_survivors(table, age_y)
    else:
        survivors = schedule.survivors_at(age_y, options.mortality)
    last_age_y, survivors = with_plus_group(table, age_y, survivors, has_mortality)
    mature = read_shares(table, "maturity") if table.find("maturity") else 1.0
    daily = schedule.daily_female_eggs(np.nan_to_num(batch), spawns, options.female_share)
    daily = daily * mature * options.census_survival
    names = text_column(_stages(table, options.stage, age_y))

    if unstaged := [f"{age:g}" for age in age_y[(names == "") & (daily > 0)]]:
        warn(f"No stage has the spawners of age {listing(unstaged)}, so their eggs are left out.")
    rows = []
    for name in filter(None, dict.fromkeys(names[np.argsort(age_y)])):
        in_stage = names == name
        if not survivors[in_stage].any():
            raise InputError(
                f"{table.name}: no fish survives to the stage {quoted(name)}. Check its survivors."
            )
        mean = schedule.stage_mean(daily[in_stage], survivors[in_stage])
        rows.append((name, mean, age_y[in_stage].min(), last_age_y[in_stage].max()))
    if not rows:
        raise InputError(f"{table.name}: the stage column is empty. Fill it in, or use {FLAG.stage}.")
    title = "Female eggs per female per day"
    headers = ("stage", "fecundity_per_d", "first_age_y", "last_age_y")
    by_age = {"age_y": age_y, "stage": names, "survivors": survivors, "batch_eggs": batch}
    by_age |= {"annual_eggs": np.nan_to_num(batch) * spawns, "fecundity_per_d": daily}

    def figure() -> Figure:
        series = [Series("points", age_y, daily, label="each age")]
        for name, mean, first_y, last_y in rows if len(rows) < len(age_y) else []:
            ends_y = np.array([first_y - 0.4, min(last_y, age_y.max()) + 0.4])
            series.append(Series("line", ends_y, np.full(2, mean), group=name, label="stage mean"))
        return Figure("Daily fecundity by age", [Panel("Age (years)", title, series)], "Stage")

    def narrative() -> Narrative:
        means = listing((f"{rounded(mean)} in the stage {quoted(name)}" for name, mean, *_ in rows), most=8)
        methods = [
            "Daily fecundity was batch size times spawnings in a year, over 365.25 days, with "
            f"{options.female_share:.0%} of the eggs female, following Butler, Smith and Lo (1993).",
        ]
        if options.eggs_per_g is not None:
            methods.append(
                f"A batch was {options.batch_intercept:g} eggs plus {options.eggs_per_g:g} for each gram "
                "of the female."
            )
        if np.ndim(mature):
            methods.append("It was multiplied by the share of fish that are mature.")
        if options.census_survival != 1:
            methods.append(f"A share of {options.census_survival:g} of the eggs survived to the census.")
        methods.append(
            "A stage's value is the mean over its ages, weighted by their survivors. The schedule was "
            "taken as exact, so there are no intervals."
        )
        answer = f"The number of female eggs per female per day is {means}."
        return Narrative("Daily fecundity", [answer], methods)

    tables = [Table.from_rows("stages", title, headers, rows), Table("ages", "By age", by_age)]
    recorded = ("eggs_per_g", "batch_intercept", "mortality", "female_share", "census_survival")
    return Result(tables, {"parameters": {key: getattr(options, key) for key in recorded}}, figure, narrative)
