"""`fecundity`: daily female eggs for each stage, from a schedule by age."""

import re
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import typer

from gompertz_cli.commands.shared import options
from gompertz_cli.commands.shared.options import option, parse_pairs
from gompertz_cli.commands.shared.registration import add_command
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.population import schedule
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.cells import is_missing
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.population.schedules import (
    GRAMS,
    SCHEDULE_ROLES,
    read_ages_y,
    read_shares,
    read_spawns_per_y,
    read_survivors,
)
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.source import read_source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.figure import Figure, Panel, Series
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table, text_column

_Text = str | None


@dataclass(frozen=True)
class Spawning:
    eggs_per_g: Annotated[_Text, option("--eggs-per-g", "N", "Eggs in a batch, per gram of female.")] = None
    batch_intercept: Annotated[str, option("--batch-intercept", "N", "Eggs added to every batch.")] = "0"
    mortality: Annotated[
        _Text, option("--mortality", "Z", "Adult mortality (per year), in place of a survivors column.")
    ] = None
    female_share: Annotated[str, option("--female-share", "P", "The share of eggs that are female.")] = "0.5"
    census_survival: Annotated[
        str, option("--census-survival", "P", "The share of eggs that live to the first census.")
    ] = "1"


def _share(text: str, flag: str) -> float:
    if not 0 < (share := parse_number(text, flag)) <= 1:
        raise InputError(f"{flag}: {text} is not a share. Give a number above 0 and up to 1.")
    return share


def _batches(table: InputTable, asked: Spawning, spawning: Mask) -> Floats:
    intercept = parse_number(asked.batch_intercept, "--batch-intercept")
    if asked.eggs_per_g is None:
        table.require("batch", ", or work it out from weight with --eggs-per-g")
        if intercept:
            raise InputError("--batch-intercept goes with --eggs-per-g, which was not given.")
        return amounts(table, "batch", "batch size", spawning)
    if (eggs_per_g := parse_number(asked.eggs_per_g, "--eggs-per-g")) <= 0:
        raise InputError("--eggs-per-g must be above 0.")
    table.warn_overridden("--eggs-per-g", "batch")
    weight_g = amounts(table, "weight", "weight", spawning, GRAMS) / GRAMS.multiple
    batch = schedule.batch_eggs(weight_g, eggs_per_g, intercept)
    message = "a female of weight {} would have a batch below 0 eggs. Check the unit, or give her 0 spawns."
    refuse_rows(table, table.find("weight"), (batch < 0) & spawning, message)
    return np.maximum(batch, 0)


def _survivors(table: InputTable, asked: Spawning, age_y: Floats) -> Floats:
    if asked.mortality is not None:
        if (mortality_per_y := parse_number(asked.mortality, "--mortality")) < 0:
            raise InputError("--mortality must be 0 or more, per year.")
        table.warn_overridden("--mortality", "survivors", "survival")
        return np.exp(-mortality_per_y * (age_y - age_y.min()))
    return read_survivors(table, age_y)


def _stages(table: InputTable, items: list[str] | None, age_y: Floats) -> list[str]:
    """Each row's stage, or nothing for an age that is in none."""
    if not items:
        column = table.find("stage")
        return (
            ["" if is_missing(name) else name for name in column.cells.tolist()]
            if column
            else [f"{a:g}" for a in age_y]
        )
    names = [""] * len(table)
    pairs = (pair for item in items for pair in re.split(r",(?=[^,]*=)", item))
    for name, text in parse_pairs(pairs, "--stage", "adult=2:4").items():
        first, *last = re.split(r"[:+-]", text, maxsplit=1)
        low_y = parse_number(first, "--stage")
        high_y = low_y if not last else parse_number(last[0], "--stage") if last[0].strip() else np.inf
        if not len(rows := np.flatnonzero((age_y >= low_y) & (age_y <= high_y))):
            raise InputError(
                f"--stage: {table.name} has no age {text}. Its ages are {age_y.min():g} to {age_y.max():g}."
            )
        for row in rows:
            if names[row]:
                raise InputError(
                    f"--stage: age {age_y[row]:g} is in both {names[row]} and {name}. Keep it in one."
                )
            names[row] = name
    return names


def fecundity(
    data: options.RequiredFile,
    asked: Spawning,
    reading: options.Reading,
    stage: Annotated[
        list[str] | None, option("--stage", "NAME=AGES", "A stage's ages (years), as in adult=2:4 or old=5:.")
    ] = None,
) -> Result:
    """Female eggs per female per day in each stage, for popmatrix --rates.

    The file has a row for each age (years), with weight (g), spawns (per year) and survivors. Spawning is
    spread over 365.25 days, and a stage's ages are weighted by their survivors.
    """
    source = read_source(data)
    table = read_table(source, SCHEDULE_ROLES, reading.options(SCHEDULE_ROLES))
    female_share, to_census = (
        _share(asked.female_share, "--female-share"),
        _share(asked.census_survival, "--census-survival"),
    )
    age_y, spawns = read_ages_y(table), read_spawns_per_y(table)
    batch, survivors = _batches(table, asked, spawns > 0), _survivors(table, asked, age_y)
    mature = read_shares(table, "maturity") if table.find("maturity") else 1.0
    daily = schedule.daily_female_eggs(np.nan_to_num(batch), spawns, female_share) * mature * to_census
    names = text_column(_stages(table, stage, age_y))
    table.report_columns()
    table.report_unused()
    if len(left_y := age_y[(names == "") & (daily > 0)]):
        warn(
            f"No stage has the spawners of age {listing(f'{a:g}' for a in left_y)}, so their eggs are "
            "left out."
        )
    rows = []
    for name in filter(None, dict.fromkeys(names[np.argsort(age_y)])):
        if not survivors[ages := names == name].any():
            raise InputError(
                f"{table.name}: no fish survives to the stage {quoted(name)}. Check its survivors."
            )
        rows.append(
            (name, schedule.stage_mean(daily[ages], survivors[ages]), age_y[ages].min(), age_y[ages].max())
        )
    if not rows:
        raise InputError(f"{table.name}: the stage column is empty. Fill it in, or use --stage.")
    title, headers = (
        "Female eggs per female per day",
        ("stage", "fecundity_per_d", "first_age_y", "last_age_y"),
    )
    by_age = {"age_y": age_y, "stage": names, "survivors": survivors, "batch_eggs": batch}
    by_age |= {"annual_eggs": np.nan_to_num(batch) * spawns, "fecundity_per_d": daily}

    def figure() -> Figure:
        series = [Series("points", age_y, daily, label="each age")]
        for name, mean, first_y, last_y in rows if len(rows) < len(age_y) else []:
            ends_y = np.array([first_y - 0.4, last_y + 0.4])
            series.append(Series("line", ends_y, np.full(2, mean), group=name, label="stage mean"))
        return Figure(f"Fecundity: {table.name}", [Panel("Age (years)", title, series)], "Stage")

    tables = [Table.from_rows("stages", title, headers, rows), Table("ages", "By age", by_age)]
    parameters = {key: value and parse_number(value, key) for key, value in vars(asked).items()}
    return Result(tables, {"parameters": parameters, "inputs": [source.record]}, figure)


def register(app: typer.Typer) -> None:
    add_command(
        app,
        "fecundity",
        fecundity,
        "fecundity sardine_fecundity.csv --eggs-per-g 263 --stage 'early adult=3:4' --stage adult=5:8",
    )
