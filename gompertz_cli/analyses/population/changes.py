"""Naming the stages of a life table, and replacing or solving for their rates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, Fix, keyword_of
from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.population.life_table import DURATION, MORTALITY, RATES, LifeTable
from gompertz_cli.core.population.scenarios import Population, RateError, too_short
from gompertz_cli.errors import AnalysisError, InputError, choose, did_you_mean, listing, quoted
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.population.life_tables import read_rates
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import Measure
from gompertz_cli.inputs.units import PER_PERIOD, PERIODS
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line


def _matches(text: str, stages: Sequence[str]) -> list[int]:
    exact = [at for at, stage in enumerate(stages) if stage == text.strip()]
    return exact or [at for at, stage in enumerate(stages) if words(stage) == words(text) != ()]


def stage_place(text: str, stages: Sequence[str], flag: str) -> int:
    """Find a stage by its name in any case and punctuation, or by its place from 1 if no name is a number."""
    if len(found := _matches(text, stages)) == 1:
        return found[0]
    places = [] if any(stage.isdigit() for stage in stages) else [str(n + 1) for n in range(len(stages))]
    if text.strip() in places:
        return places.index(text.strip())
    raise InputError(
        f"{flag}: there is no stage {quoted(text.strip())}.{did_you_mean(text, stages)} "
        f"The stages are {listing(map(quoted, stages), most=20)}."
    )


def chosen_stages(given: str | Sequence[str], stages: Sequence[str], flag: str) -> Mask:
    """Pick stages by a list of names, or by `egg:larva` for a run. An open end runs to the first or last."""
    chosen = np.zeros(len(stages), bool)
    if isinstance(given, str):
        given = [given] if given.strip() in stages else given.split(",")
    for item in given:
        if ":" not in item or item.strip() in stages:
            chosen[stage_place(item, stages, flag)] = True
            continue
        first, last = (
            stage_place(end, stages, flag) if end.strip() else default
            for end, default in zip(item.split(":", 1), (0, len(stages) - 1), strict=True)
        )
        if first > last:
            raise InputError(
                f"{flag}: {quoted(stages[first])} comes after {quoted(stages[last])}. Swap them."
            )
        chosen[first : last + 1] = True
    return chosen


def stage_words(chosen: Mask, stages: Sequence[str]) -> str:
    """Name the chosen stages, as `egg and larva`, or as `prerecruit to late adult` for a longer run."""
    places = np.flatnonzero(chosen).tolist()
    if len(places) > 2 and np.ptp(places) < len(places):
        return f"{stages[places[0]]} to {stages[places[-1]]}"
    return listing((stages[at] for at in places), most=8)


_NAMES = (*RATES, "survival")


def _in_units(name: str, value: float, table: LifeTable) -> str:
    return f"{value:.5g} {table.step.name}s" if name == "duration" else f"{value:.5g} per {table.step.name}"


def _rate_target(text: str, table: LifeTable, flag: str) -> tuple[Mask, str, int]:
    """Return the stages, the rate's name and its row, from `STAGE:RATE`."""
    stages, colon, name = text.rpartition(":")
    if not colon or not stages.strip():
        example = f"{table.stages[-1]}:mortality" + ("=0.01" if flag == FLAG.set else "")
        raise InputError(
            f"{flag}: {quoted(text)} needs a stage and a rate, as in {Fix(keyword_of(flag), example)}."
        )
    name = choose(name, _NAMES, flag)
    return (
        chosen_stages(stages, table.stages, flag),
        name,
        MORTALITY if name == "survival" else RATES.index(name),
    )


def with_value(population: Population, target: str, typed: Measure) -> Population:
    """Replace the rate that `target` names as `STAGE:RATE`."""
    table = population.table
    stages, name, rate = _rate_target(target, table, FLAG.set)
    # A life table's year has 365 days, so it has units of its own.
    known = {} if name == "survival" else PERIODS if rate == DURATION else PER_PERIOD
    value = typed.converted(
        known, FLAG.set, known.get(table.step.name if rate == DURATION else f"/{table.step.name}")
    )
    if value < 0 or (name == "survival" and value > 1) or (rate == DURATION and too_short(value)):
        allowed = {"survival": "from 0 to 1", "duration": f"one {table.step.name} or more"}.get(
            name, "0 or more"
        )
        raise InputError(f"{FLAG.set}: a {name} of {value:g} is not possible. It must be {allowed}.")
    before = table.as_given(rate, True)[1] if name == "survival" else table.best[rate]
    notify(
        f"The {name} of {stage_words(stages, table.stages)} is set to {_in_units(name, value, table)}, from "
        f"{before[stages].mean():.5g}."
    )
    if name == "survival":
        value = -math.log(value) + 0.0 if value else math.inf
    return replace(population, table=table.with_rate(rate, stages, value)).without_error(rate, stages)


def with_rates(table: LifeTable, source: Source, options: ReadOptions) -> LifeTable:
    """Replace rates from a table. Each filled cell replaces that rate of the stage with its name."""
    columns = read_rates(source, options, table.step)
    file = columns.table
    places = [stage_place(name, table.stages, file.place(row)) for row, name in enumerate(columns.stages)]
    new = columns.rates(table.best[DURATION, places])
    if np.isnan(new).all():
        raise InputError(f"{FLAG.rates}: {file.name} has no {listing(_NAMES, 'or')}. Name its columns so.")
    columns.report()
    rates = table.stacked()
    # Half of an old range would not belong with half of a new one.
    given = ~np.isnan(new)
    given[1:] = given[1:].any(axis=0)
    rates[:, :, places] = np.where(given, new, rates[:, :, places])
    if np.isinf(rates[0, DURATION, :-1]).any() or np.isinf(rates[1:, DURATION]).any():
        raise InputError(
            f"{FLAG.rates}: {file.name} has an endless duration. Only the last stage can be open-ended."
        )
    rates[1:, DURATION, np.isinf(rates[0, DURATION])] = np.nan
    for rate in np.flatnonzero(given.any(axis=(0, 2))):
        changed = np.isin(range(len(table.stages)), np.array(places)[given[:, rate].any(axis=0)])
        notify(f"{file.name} replaces the {RATES[rate]} of {stage_words(changed, table.stages)}.")
    return table.from_stacked(rates)


def with_mortality(population: Population, names: str, source: Source) -> Population:
    """Give stages the rate that `mortality` estimated, with its error. Its limits show as their range."""
    table = population.table
    stages, fitted = chosen_stages(names, table.stages, FLAG.mortality), read_mortality(source)
    rates = table.stacked()
    rates[:, MORTALITY, stages] = table.step.days * np.array(
        [[fitted.z_per_d], [fitted.lower], [fitted.upper]]
    )
    notify(
        f"{source.name} gives {stage_words(stages, table.stages)} a mortality of {fitted.z_per_d:.5g} per "
        "day."
    )
    population = population.without_error(MORTALITY, stages)
    per_step = table.step.days * stages[None, :, None]
    errors = [
        RateError(source.sha256, MORTALITY, fitted.own_se * per_step, fitted.degrees_of_freedom)
    ] * bool(fitted.own_se > 0)
    if len(fitted.growth_errors):
        key = f"{fitted.growth_fit} {len(fitted.growth_errors)}"
        errors.append(RateError(key, MORTALITY, fitted.growth_errors[:, None, None] * per_step))
    population = replace(population, table=table.from_stacked(rates), errors=[*population.errors, *errors])
    return population.without_range(MORTALITY, stages)


def _unreachable(population: Population, rate: int | None, stages: Mask, what: str) -> AnalysisError:
    cycles = population.varied(rate, stages, population.tuning_grid(rate, stages))
    annual, grows = population.table.step.annual(cycles.log_growth), cycles.log_renewal()[0] > 0
    limit = f"at least {annual.min():.4g}" if grows else f"at most {annual.max():.4g}"
    return AnalysisError(
        f"{FLAG.tune}: no {what} makes the population stationary. Whatever it is, yearly growth is {limit}. "
        f"Tune a rate with more effect: {Fix('table', 'rate_elasticity')} shows which have."
    )


def tuned(population: Population, text: str) -> tuple[Population, Line]:
    """Solve for the `STAGE:RATE`, or the `fishing`, that makes the population stationary.

    Several stages are given one value.
    """
    table = population.table
    if text.strip().lower() == "fishing":
        stages = np.asarray(population.fished)
        what = f"fishing on {stage_words(stages, table.stages)}"
        if not len(values := population.stationary_values(None, stages)):
            raise _unreachable(population, None, stages, what)
        line = Line("tuned_fishing_per_y", values[0], "the fishing that makes the population stationary")
        return replace(population, fishing_per_y=values[0]), line
    stages, name, rate = _rate_target(text, table, FLAG.tune)
    what = f"{name} of {stage_words(stages, table.stages)}"
    if not len(values := population.stationary_values(rate, stages)):
        raise _unreachable(population, rate, stages, what)
    before = min(table.best[rate, stages].mean(), 1e12)
    value, *others = sorted(values.tolist(), key=lambda value: abs(value - before))
    if others:
        warn(f"{FLAG.tune}: {_in_units(name, others[0], table)} would also do. The nearer value is used.")
    shown = np.exp([-value, -before]) if name == "survival" and rate == MORTALITY else (value, before)
    meaning = f"{what}, from {_in_units(name, shown[1], table)}" if before < 1e12 else what
    population = replace(population, table=table.with_rate(rate, stages, value)).without_error(rate, stages)
    if (outside := stages & population.table.outside_range[rate]).any():
        warn(
            f"{FLAG.tune}: the {name} of {stage_words(outside, table.stages)} must be "
            f"{_in_units(name, shown[0], table)}, which is outside its min and max. So the other rates may "
            "be wrong. Any draws hold it at that value."
        )
    return population.without_range(rate, outside), Line(f"tuned_{name}", shown[0], meaning)
