"""Fishing and temperature: which stages they act on, and the scenarios that their values make."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.analyses.arguments import ANCHOVY
from gompertz_cli.analyses.population.changes import chosen_stages, stage_words
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY
from gompertz_cli.core.population.scenarios import Population, too_short
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.population.life_table_yaml import About
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.notices import notify


class Conditions(NamedTuple):
    """The arguments of `popmatrix` about fishing and temperature, under their own names."""

    fishing: Floats | None
    fished: str | list[str] | None
    temp: Floats | None
    temp_stages: str | list[str] | None
    duration: dict[str, str] | None
    t_ref: float | None
    params: Source


@dataclass(frozen=True)
class Scenarios:
    """Every pair of the temperatures and fishing rates that were given.

    Either is None if it was not given.
    """

    temp_c: Floats | None
    fishing_per_y: Floats | None
    duration_factor: Floats
    extrapolated: Mask
    meta: dict[str, Any]

    def __len__(self) -> int:
        return len(self.extrapolated)

    def applied(self, population: Population, rows: slice) -> Population:
        fishing_per_y = population.fishing_per_y if self.fishing_per_y is None else self.fishing_per_y[rows]
        return replace(population, fishing_per_y=fishing_per_y, duration_factor=self.duration_factor[:, rows])


def _fishing(asked: Conditions, population: Population, tuning: bool) -> tuple[Population, Floats | None]:
    table = population.table
    if asked.fishing is None and not tuning:
        if asked.fished is not None:
            raise InputError("--fished picks the stages for --fishing, which was not given.")
        return population, None
    if asked.fishing is not None and tuning:
        raise InputError("--fishing and --tune fishing both set the fishing rate. Keep one.")
    rates_per_y = asked.fishing
    if rates_per_y is not None and (rates_per_y < 0).any():
        raise InputError(f"--fishing: {rates_per_y.min():g} would put fish back. Give 0 or more, per year.")
    fished = np.cumsum(table.best[FECUNDITY]) > 0
    if asked.fished is not None:
        fished = chosen_stages(asked.fished, table.stages, "--fished")
    notify(f"Fishing mortality, per year, falls on {stage_words(fished, table.stages)}.")
    single = rates_per_y[0] if rates_per_y is not None and len(rates_per_y) == 1 else 0.0
    return replace(population, fished=fished, fishing_per_y=single), rates_per_y


def apply_conditions(
    asked: Conditions, about: About, population: Population, tuning: bool
) -> tuple[Population, Scenarios]:
    """Return the population under each single value that was given, and the scenarios that the lists make."""
    population, rates_per_y = _fishing(asked, population, tuning)
    across, count = (1 if values is None else len(values) for values in (rates_per_y, asked.temp))
    if across * count > limits.SCENARIOS:
        raise InputError(
            f"--temp and --fishing give {across * count:,} scenarios, and the limit is "
            f"{limits.SCENARIOS:,}. Use a larger step."
        )
    factor, extrapolated, meta = (
        np.ones((len(population.table.stages), 1)),
        np.zeros(1, bool),
        dict[str, Any](),
    )
    if asked.temp is not None or asked.duration:
        # Loading the growth models would slow every other run.
        from gompertz_cli.analyses.population.durations import stage_durations

        table, factor, extrapolated, meta = stage_durations(asked, about, population.table)
        population = replace(population, table=table, duration_factor=factor if count == 1 else 1.0)
        duration = population.table_at_temperature.best[DURATION]
        for at in np.flatnonzero(too_short(duration))[:1]:
            raise InputError(
                f"At {meta['temp_c']:g} °C the stage {quoted(table.stages[at])} lasts {duration[at]:.3g} "
                f"{table.step.name}s, which is under one step. Choose a shorter step with --time-unit."
            )
    elif (asked.temp_stages, asked.t_ref, asked.params.name) != (None, None, ANCHOVY):
        raise InputError("--temp-stages, --t-ref and --params go with --temp or --duration. Add one.")
    return population, Scenarios(
        None if asked.temp is None else np.repeat(asked.temp, across),
        None if rates_per_y is None else np.tile(rates_per_y, count),
        np.repeat(factor, across, axis=1),
        np.repeat(extrapolated, across),
        meta,
    )
