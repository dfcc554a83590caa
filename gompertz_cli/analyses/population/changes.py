"""Naming the stages of a life table, and replacing or solving for their rates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, Fix, keyword_of
from gompertz_cli.analyses.population.options import PopmatrixOptions
from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.population.life_cycle import Rules
from gompertz_cli.core.population.life_table import DURATION, MORTALITY, RATES, LifeTable
from gompertz_cli.core.population.scenarios import Population, RateError, too_short
from gompertz_cli.errors import AnalysisError, InputError, choose, did_you_mean, listing, quoted
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.population.life_tables import LifeTableFile, check_renewal, read_rates
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import Measure
from gompertz_cli.inputs.units import PER_PERIOD, PERIODS
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line

_NAMES = (*RATES, "survival")


def stage_index(text: str, stages: Sequence[str], flag: str) -> int:
    """Find a stage by its name in any case and punctuation, or by its place from 1 if no name is a number."""
    matches = [index for index, stage in enumerate(stages) if stage == text.strip()]
    matches = matches or [index for index, stage in enumerate(stages) if words(stage) == words(text) != ()]
    if len(matches) == 1:
        return matches[0]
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
            chosen[stage_index(item, stages, flag)] = True
            continue
        start, end = item.split(":", 1)
        first = stage_index(start, stages, flag) if start.strip() else 0
        last = stage_index(end, stages, flag) if end.strip() else len(stages) - 1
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
    return listing((stages[place] for place in places), most=8)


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
    rate = MORTALITY if name == "survival" else RATES.index(name)
    return chosen_stages(stages, table.stages, flag), name, rate


def _with_value(population: Population, target: str, typed: Measure) -> Population:
    """Replace the rate that `target` names as `STAGE:RATE`."""
    table = population.table
    stages, name, rate = _rate_target(target, table, FLAG.set)
    # A life table's year has 365 days, so it has units of its own.
    known = {} if name == "survival" else PERIODS if rate == DURATION else PER_PERIOD
    per_step = known.get(table.step.name if rate == DURATION else f"/{table.step.name}")
    value = typed.converted(known, FLAG.set, per_step)
    if value < 0 or (name == "survival" and value > 1) or (rate == DURATION and too_short(value)):
        limits = {"survival": "from 0 to 1", "duration": f"one {table.step.name} or more"}
        allowed = limits.get(name, "0 or more")
        raise InputError(f"{FLAG.set}: a {name} of {value:g} is not possible. It must be {allowed}.")
    before = table.as_given(rate, True)[1] if name == "survival" else table.best[rate]
    notify(
        f"The {name} of {stage_words(stages, table.stages)} is set to {_in_units(name, value, table)} (it "
        f"was {before[stages].mean():.5g})."
    )
    if name == "survival":
        value = -math.log(value) + 0.0 if value else math.inf
    return population.with_rate(rate, stages, value)


def _with_rates(table: LifeTable, source: Source, options: ReadOptions) -> LifeTable:
    """Replace rates from a table. Each filled cell replaces that rate of the stage with its name."""
    columns = read_rates(source, options, table.step)
    file = columns.table
    places = [stage_index(name, table.stages, file.place(row)) for row, name in enumerate(columns.stages)]
    new = columns.rates(table.best[DURATION, places])
    if np.isnan(new).all():
        raise InputError(f"{FLAG.rates}: {file.name} has no {listing(_NAMES, 'or')}. Name its columns so.")
    columns.report()
    rates = table.stacked()
    # A new min or max replaces the whole of the old range.
    given = ~np.isnan(new)
    given[1:] = given[1:].any(axis=0)
    rates[:, :, places] = np.where(given, new, rates[:, :, places])
    if np.isinf(rates[0, DURATION, :-1]).any() or np.isinf(rates[1:, DURATION]).any():
        raise InputError(
            f"{FLAG.rates}: {file.name} has an infinite duration. Only the last stage can be open-ended."
        )
    rates[1:, DURATION, np.isinf(rates[0, DURATION])] = np.nan
    for rate in np.flatnonzero(given.any(axis=(0, 2))):
        changed = np.isin(range(len(table.stages)), np.array(places)[given[:, rate].any(axis=0)])
        notify(f"{file.name} replaces the {RATES[rate]} of {stage_words(changed, table.stages)}.")
    return table.from_stacked(rates)


def _with_mortality(population: Population, names: str, source: Source) -> Population:
    """Give stages the rate that `mortality` estimated, with its error. Its limits show as their range."""
    table = population.table
    stages = chosen_stages(names, table.stages, FLAG.mortality)
    fitted = read_mortality(source)
    rates = table.stacked()
    rates[:, MORTALITY, stages] = table.step.days * np.c_[[fitted.z_per_d, fitted.lower, fitted.upper]]
    named = stage_words(stages, table.stages)
    notify(f"{source.name} gives {named} a mortality of {fitted.z_per_d:.5g} per day.")
    per_step = table.step.days * stages[None, :, None]
    errors = list(population.without_error(MORTALITY, stages).errors)
    if fitted.own_se > 0:
        errors.append(
            RateError(source.sha256, MORTALITY, fitted.own_se * per_step, fitted.degrees_of_freedom)
        )
    if len(fitted.growth_errors):
        key = f"{fitted.growth_fit} {len(fitted.growth_errors)}"
        errors.append(RateError(key, MORTALITY, fitted.growth_errors[:, None, None] * per_step))
    return replace(population, table=table.from_stacked(rates), errors=errors).without_range(
        MORTALITY, stages
    )


def edited_population(options: PopmatrixOptions, file: LifeTableFile) -> Population:
    """Return a life table's population, with the rates and the rules that the options replace."""
    table = file.table
    for source in options.rates or []:
        table = _with_rates(table, source, options.reading.for_other_table())
    population = Population(table)
    for stages, source in (options.mortality or {}).items():
        population = _with_mortality(population, stages, source)
    for target, value in (options.set or {}).items():
        population = _with_value(population, target, value)
    if not options.tuning.endswith(":fecundity"):
        check_renewal(file, population.table)
    rules = file.rules(options.census_hours)
    post_breeding = options.post_breeding or rules.post_breeding
    if {"survivors", "age"} <= file.columns.table.assigned.keys() and not post_breeding:
        warn(
            f"{file.name} reads like a textbook table of lx and mx. For the textbook's growth rate, add "
            f"{FLAG.post_breeding}."
        )
    return replace(population, rules=Rules(options.maturation, rules.census_steps, post_breeding))


def _stationary_values(population: Population, rate: int | None, stages: Mask, what: str) -> list[float]:
    """Return the values of a rate that make the population stationary, or say why there are none."""
    values: list[float] = population.stationary_values(rate, stages).tolist()
    if values:
        return values
    cycles = population.varied(rate, stages, population.tuning_grid(rate, stages))
    annual = population.table.step.annual(cycles.log_growth)
    limit = f"at least {annual.min():.4g}" if cycles.log_renewal()[0] > 0 else f"at most {annual.max():.4g}"
    raise AnalysisError(
        f"{FLAG.tune}: no {what} makes the population stationary. At every value, yearly growth is {limit}. "
        f"Tune a rate with more effect: {Fix('table', 'rate_elasticity')} shows the effect of each rate."
    )


def tuned(population: Population, text: str) -> tuple[Population, Line]:
    """Solve for the `STAGE:RATE`, or the `fishing`, that makes the population stationary.

    Several stages are given one value.
    """
    table = population.table
    if text.strip().lower() == "fishing":
        stages = np.asarray(population.fished)
        what = f"fishing on {stage_words(stages, table.stages)}"
        value = _stationary_values(population, None, stages, what)[0]
        line = Line("tuned_fishing_per_y", value, "the fishing that makes the population stationary")
        return replace(population, fishing_per_y=value), line
    stages, name, rate = _rate_target(text, table, FLAG.tune)
    what = f"{name} of {stage_words(stages, table.stages)}"
    values = _stationary_values(population, rate, stages, what)
    before = min(table.best[rate, stages].mean(), 1e12)
    value, *farther = sorted(values, key=lambda value: abs(value - before))
    if farther:
        warn(
            f"{FLAG.tune}: {_in_units(name, farther[0], table)} would also make the population stationary. "
            "The nearer value is used."
        )
    shown = np.exp([-value, -before]) if name == "survival" else (value, before)
    meaning = f"{what}, from {_in_units(name, shown[1], table)}" if before < 1e12 else what
    population = population.with_rate(rate, stages, value)
    outside = stages & population.table.outside_range[rate]
    if outside.any():
        warn(
            f"{FLAG.tune}: the {name} of {stage_words(outside, table.stages)} must be "
            f"{_in_units(name, shown[0], table)}, which is outside its min and max. So the other rates may "
            "be wrong. Any draws hold it at that value."
        )
    return population.without_range(rate, outside), Line(f"tuned_{name}", shown[0], meaning)
