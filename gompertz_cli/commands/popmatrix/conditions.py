"""Fishing and temperature: which stages feel them, and by how much."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.commands.popmatrix.request import Conditions
from gompertz_cli.commands.shared.stage_lists import chosen_stages, stage_words
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY
from gompertz_cli.core.population.what_if import Population, too_short
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.plausibility import impossible_temperatures
from gompertz_cli.inputs.population.life_table_yaml import About
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.values import parse_list, parse_number

log = logging.getLogger(__name__)

_EARLY_WORDS = {"egg", "eggs", "embryo", "embryos", "yolk", "yolksac"}


@dataclass(frozen=True)
class Scenarios:
    """Every pair of the temperatures and fishing rates given. Either is None if it was not."""

    temp_c: Floats | None
    fishing_per_y: Floats | None
    stretch: Floats
    extrapolated: Mask
    meta: dict[str, Any]

    def __len__(self) -> int:
        return len(self.stretch)

    def applied(self, population: Population, rows: int | slice) -> Population:
        fishing_per_y = population.fishing_per_y if self.fishing_per_y is None else self.fishing_per_y[rows]
        return replace(population, fishing_per_y=fishing_per_y, stretch=self.stretch[rows])


def _fishing(asked: Conditions, population: Population, tuning: bool) -> tuple[Population, Floats | None]:
    table = population.table
    if asked.fishing is None and not tuning:
        if asked.fished is not None:
            raise InputError("--fished picks the stages for --fishing, which was not given.")
        return population, None
    if asked.fishing is not None and tuning:
        raise InputError("--fishing and --tune fishing both set the fishing rate. Keep one.")
    rates_per_y = None if asked.fishing is None else parse_list(asked.fishing, "--fishing")
    if rates_per_y is not None and (rates_per_y < 0).any():
        raise InputError(f"--fishing: {rates_per_y.min():g} would put fish back. Give 0 or more, per year.")
    fished = np.cumsum(table.best[FECUNDITY]) > 0
    if asked.fished is not None:
        fished = chosen_stages(asked.fished, table.stages, "--fished")
    log.info("Fishing mortality, per year, falls on %s.", stage_words(fished, table.stages))
    single = rates_per_y[0] if rates_per_y is not None and len(rates_per_y) == 1 else 0.0
    return replace(population, fished=fished, fishing_per_y=single), rates_per_y


def _warmed(asked: Conditions, about: About, stages: tuple[str, ...]) -> Mask:
    if asked.temp_stages is not None:
        return chosen_stages(asked.temp_stages, stages, "--temp-stages")
    if about.temp_stages:
        return np.any([chosen_stages(name, stages, "temp_stages") for name in about.temp_stages], axis=0)
    early = np.array([bool(_EARLY_WORDS & set(words(stage))) for stage in stages])
    if not early.any():
        raise InputError(
            f"--temp: say which stages temperature speeds up, as in --temp-stages {quoted(stages[0])}."
        )
    return early


def _temperatures(asked: Conditions, about: About) -> tuple[Floats, float]:
    temps_c = parse_list(asked.temp or "", "--temp")
    t_ref_c = about.temp_c if asked.t_ref is None else parse_number(asked.t_ref, "--t-ref")
    if t_ref_c is None:
        raise InputError("--temp: say at what temperature the table's durations hold, as in --t-ref 16.")
    for flag, values_c in (("--temp", temps_c), ("--t-ref", np.array([t_ref_c]))):
        for value_c in values_c[impossible_temperatures(values_c)][:1]:
            low_c, high_c = WATER_RANGE_C
            raise InputError(f"{flag}: no fish lives at {value_c:g} °C. Give {low_c:g} to {high_c:g} °C.")
    return temps_c, t_ref_c


def conditions(
    asked: Conditions, about: About, population: Population, tuning: bool
) -> tuple[Population, Scenarios]:
    """The population under each single value that was given, and the scenarios that the lists make."""
    population, rates_per_y = _fishing(asked, population, tuning)
    table, temps_c, stretch, extrapolated = population.table, None, np.ones(1), np.zeros(1, bool)
    meta: dict[str, Any] = {}
    if asked.temp is not None:
        # Loading the growth models would slow every other run.
        from gompertz_cli.commands.shared.growth_set import GrowthSet

        (temps_c, t_ref_c), warmed = _temperatures(asked, about), _warmed(asked, about, table.stages)
        growth = GrowthSet(asked.params)
        growth.require(lambda p: p.development.factor != CONSTANT, "does not depend on temperature")
        stretch = growth.development.factor(t_ref_c) / growth.development.factor(temps_c)
        stages = stage_words(warmed, table.stages)
        log.info(
            "Durations of %s are scaled from %g °C by the temperature factor of %s.",
            stages,
            t_ref_c,
            growth.name,
        )
        low_c, high_c = growth.parameters.valid.get("temp_c", WATER_RANGE_C)
        extrapolated = (temps_c < low_c) | (temps_c > high_c) | (not low_c <= t_ref_c <= high_c)
        if extrapolated.any():
            log.warning(
                "The factor is extrapolated outside the %.4g to %.4g °C behind %s.",
                low_c,
                high_c,
                growth.name,
            )
        if not (np.isfinite(stretch) & (stretch > 0)).all():
            raise InputError(
                f"--temp: {growth.name} has no development at one of these. Stay nearer {t_ref_c:g} °C."
            )
        population = replace(population, warmed=warmed, stretch=stretch[0] if len(stretch) == 1 else 1.0)
        meta = {
            "t_ref_c": t_ref_c,
            "growth_set": growth.meta()["parameters"],
            "inputs": growth.meta()["inputs"],
        }
        duration = population.felt_table.best[DURATION]
        for at in np.flatnonzero(too_short(duration))[:1]:
            raise InputError(
                f"--temp: at {temps_c[0]:g} °C the stage {quoted(table.stages[at])} lasts {duration[at]:.3g} "
                f"{table.step.name}s, which is under one step. Choose a shorter step with --time-unit."
            )
    elif (asked.temp_stages, asked.t_ref, asked.params) != (None, None, Conditions.params):
        raise InputError("--temp-stages, --t-ref and --params go with --temp, which was not given.")
    across = 1 if rates_per_y is None else len(rates_per_y)
    if across * len(stretch) > limits.SCENARIOS:
        raise InputError(
            f"--temp and --fishing give {across * len(stretch):,} scenarios, and the limit is "
            f"{limits.SCENARIOS:,}. Use a larger step."
        )
    return population, Scenarios(
        None if temps_c is None else np.repeat(temps_c, across),
        None if rates_per_y is None else np.tile(rates_per_y, len(stretch)),
        np.repeat(stretch, across),
        np.repeat(extrapolated, across),
        meta,
    )
