"""Replacing rates in a life table."""

import math

import numpy as np

from gompertz_cli.commands.shared.stage_lists import chosen_stages, stage_place, stage_words
from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.population.life_table import DURATION, MORTALITY, RATES, LifeTable
from gompertz_cli.core.population.scenarios import too_short
from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.population.life_tables import read_rates, stage_names
from gompertz_cli.inputs.population.rate_columns import RateColumns
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import Source, read_source
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.notices import notify

_NAMES = (*RATES, "survival")


def in_units(name: str, value: float, table: LifeTable) -> str:
    return f"{value:.5g} {table.step.name}s" if name == "duration" else f"{value:.5g} per {table.step.name}"


def rate_target(text: str, table: LifeTable, flag: str) -> tuple[Mask, str, int]:
    """The stages, the rate's name and its row, from `STAGE:RATE`."""
    stages, colon, name = text.rpartition(":")
    if not colon or not stages.strip():
        example = quoted(f"{table.stages[-1]}:mortality" + "=0.01" * (flag == "--set"))
        raise InputError(f"{flag}: {quoted(text)} needs a stage and a rate, as in {flag} {example}.")
    name = choose(name, _NAMES, flag)
    return (
        chosen_stages(stages, table.stages, flag),
        name,
        MORTALITY if name == "survival" else RATES.index(name),
    )


def with_value(table: LifeTable, item: str) -> LifeTable:
    """`--set STAGE:RATE=VALUE`."""
    target, equals, text = item.rpartition("=")
    if not equals:
        raise InputError(f"--set: {quoted(item)} needs a value, as in --set {quoted(item + '=0.01')}.")
    stages, name, rate = rate_target(target, table, "--set")
    value = parse_number(text, "--set")
    if value < 0 or (name == "survival" and value > 1) or (rate == DURATION and too_short(value)):
        allowed = {"survival": "from 0 to 1", "duration": f"one {table.step.name} or more"}.get(
            name, "0 or more"
        )
        raise InputError(f"--set: a {name} of {text} is not possible. It must be {allowed}.")
    before = table.as_given(rate, True)[1] if name == "survival" else table.best[rate]
    notify(
        f"The {name} of {stage_words(stages, table.stages)} is set to {in_units(name, value, table)}, from "
        f"{before[stages].mean():.5g}."
    )
    if name == "survival":
        value = -math.log(value) + 0.0 if value else math.inf
    return table.with_rate(rate, stages, value)


def with_rates(table: LifeTable, source: Source) -> LifeTable:
    """`--rates FILE`: each filled cell replaces the rate of the stage with that name."""
    file, _, unstated = read_rates(source, ReadOptions())
    if not file.find("stage"):
        raise InputError(
            f"--rates: {file.name} has no column called stage. Add one, to say whose rates these are."
        )
    names = stage_names(file)
    places = [stage_place(name, table.stages, file.place(row)) for row, name in enumerate(names)]
    columns = RateColumns(file, names, unstated, table.step)
    new = columns.rates(table.best[DURATION, places])
    if np.isnan(new).all():
        raise InputError(f"--rates: {file.name} has no {listing(_NAMES, 'or')}. Name its columns so.")
    columns.report()
    rates = table.stacked()
    # Half of an old range would not belong with half of a new one.
    given = ~np.isnan(new)
    given[1:] = given[1:].any(axis=0)
    rates[:, :, places] = np.where(given, new, rates[:, :, places])
    if np.isinf(rates[0, DURATION, :-1]).any() or np.isinf(rates[1:, DURATION]).any():
        raise InputError(
            f"--rates: {file.name} has an endless duration. Only the last stage can be open-ended."
        )
    rates[1:, DURATION, np.isinf(rates[0, DURATION])] = np.nan
    for rate in np.flatnonzero(given.any(axis=(0, 2))):
        changed = np.isin(range(len(table.stages)), np.array(places)[given[:, rate].any(axis=0)])
        notify(f"{file.name} replaces the {RATES[rate]} of {stage_words(changed, table.stages)}.")
    return table.from_stacked(rates)


def with_mortality(table: LifeTable, item: str) -> tuple[LifeTable, Source]:
    """`--mortality STAGES=FILE`. The interval becomes the range."""
    names, equals, path = item.rpartition("=")
    if not equals or not path:
        raise InputError(
            f"--mortality: {quoted(item)} needs a stage and a file, as in "
            f"{quoted(table.stages[0] + '=z.csv')}."
        )
    stages, found = (
        chosen_stages(names, table.stages, "--mortality"),
        read_mortality(source := read_source(path)),
    )
    rates = table.stacked()
    rates[:, MORTALITY, stages] = table.step.days * np.array([[found.z_per_d], [found.lower], [found.upper]])
    notify(
        f"{source.name} gives {stage_words(stages, table.stages)} a mortality of {found.z_per_d:.5g} per day."
    )
    return table.from_stacked(rates), source
