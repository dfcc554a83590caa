"""Solving for the rate that makes a population stationary."""

from dataclasses import replace

import numpy as np

from gompertz_cli.commands.popmatrix.changes import in_units, rate_target
from gompertz_cli.commands.shared.stage_lists import stage_words
from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.population.life_table import MORTALITY
from gompertz_cli.core.population.scenarios import Population
from gompertz_cli.errors import AnalysisError
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Line


def _unreachable(population: Population, rate: int | None, stages: Mask, what: str) -> AnalysisError:
    cycles = population.varied(rate, stages, population.tuning_grid(rate, stages))
    annual, grows = population.table.step.annual(cycles.log_growth), cycles.log_renewal()[0] > 0
    limit = f"at least {annual.min():.4g}" if grows else f"at most {annual.max():.4g}"
    return AnalysisError(
        f"--tune: no {what} makes the population stationary. Whatever it is, yearly growth is {limit}. "
        "Tune a rate with more effect: --table rate_elasticity shows which have."
    )


def tuned(population: Population, text: str) -> tuple[Population, Line]:
    """`--tune STAGE:RATE` or `--tune fishing`. Several stages are given one value."""
    table = population.table
    if text.strip().lower() == "fishing":
        stages = np.asarray(population.fished)
        what = f"fishing on {stage_words(stages, table.stages)}"
        if not len(values := population.stationary_values(None, stages)):
            raise _unreachable(population, None, stages, what)
        line = Line("tuned_fishing_per_y", values[0], "the fishing that makes the population stationary")
        return replace(population, fishing_per_y=values[0]), line
    stages, name, rate = rate_target(text, table, "--tune")
    what = f"{name} of {stage_words(stages, table.stages)}"
    if not len(values := population.stationary_values(rate, stages)):
        raise _unreachable(population, rate, stages, what)
    before = min(table.best[rate, stages].mean(), 1e12)
    value, *others = sorted(values.tolist(), key=lambda value: abs(value - before))
    if others:
        warn(f"--tune: {in_units(name, others[0], table)} would also do. The nearer value is used.")
    shown = np.exp([-value, -before]) if name == "survival" and rate == MORTALITY else (value, before)
    meaning = f"{what}, from {in_units(name, shown[1], table)}" if before < 1e12 else what
    return replace(population, table=table.with_rate(rate, stages, value)), Line(
        f"tuned_{name}", shown[0], meaning
    )
