"""Scenarios of fishing and temperature, growth under each, and its spread over Monte Carlo draws."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses.population.changes import chosen_stages, stage_index, stage_words
from gompertz_cli.analyses.population.options import PopmatrixOptions
from gompertz_cli.analyses.population.tables import POST_REPRODUCTIVE, TOO_SHORT, differs
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.core.estimates import central_differences
from gompertz_cli.core.population.life_table import DURATION, FECUNDITY, LifeTable
from gompertz_cli.core.population.scenarios import (
    GrowthSpread,
    Population,
    RateError,
    growth_spread,
    too_short,
)
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.core.temperature import CONSTANT, WATER_RANGE_C
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.population.life_tables import About
from gompertz_cli.inputs.read_options import water_temperatures_c
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.typed_values import as_measure
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.row_notes import RowNotes, refusal, remark

if TYPE_CHECKING:
    from gompertz_cli.analyses.growth.growth_set import GrowthSet
    from gompertz_cli.core.development import Development, Moment

_EARLY_WORDS = {"egg", "eggs", "embryo", "embryos", "yolk", "yolksac"}


@dataclass(frozen=True)
class Scenarios:
    """Every pair of the temperatures and fishing rates that were given.

    `conditions` holds those that were given, as `temp_c` and `fishing_per_y`. Any growth set that gave the
    durations is described by `meta`, and `errors` are those of its fit.
    """

    conditions: dict[str, Floats]
    duration_factor: Floats
    extrapolated: Mask
    meta: dict[str, Any] = field(default_factory=dict)
    errors: Sequence[RateError] = ()

    def __len__(self) -> int:
        return len(self.extrapolated)

    def crossed_with(self, fishing_per_y: Floats) -> "Scenarios":
        rows = np.repeat(np.arange(len(self)), len(fishing_per_y))
        conditions = {header: values[rows] for header, values in self.conditions.items()}
        conditions["fishing_per_y"] = np.tile(fishing_per_y, len(self))
        errors = [error.in_scenarios(rows) for error in self.errors]
        return Scenarios(
            conditions, self.duration_factor[:, rows], self.extrapolated[rows], self.meta, errors
        )

    def applied(self, population: Population, rows: slice) -> Population:
        if "fishing_per_y" in self.conditions:
            population = replace(population, fishing_per_y=self.conditions["fishing_per_y"][rows])
        errors = [error for error in population.errors if error.rate != DURATION]
        errors += [error.in_scenarios(rows) for error in self.errors]
        return replace(population, duration_factor=self.duration_factor[:, rows], errors=errors)


def _with_fishing(options: PopmatrixOptions, population: Population) -> Population:
    table = population.table
    rates_per_y = options.fishing
    if rates_per_y is None and options.tuning != "fishing":
        if options.fished is not None:
            raise InputError(f"{FLAG.fished} picks the stages for {FLAG.fishing}, which was not given.")
        return population
    if rates_per_y is not None:
        if options.tuning == "fishing":
            raise InputError(f"{FLAG.fishing} and {FLAG.tune} fishing both set the fishing rate. Keep one.")
        if (rates_per_y < 0).any():
            raise InputError(
                f"{FLAG.fishing}: {rates_per_y.min():g} is a negative fishing mortality. Give 0 or more, "
                "per year."
            )
        if len(rates_per_y) == 1:
            population = replace(population, fishing_per_y=rates_per_y[0])
    fished = np.cumsum(table.best[FECUNDITY]) > 0
    if options.fished is not None:
        fished = chosen_stages(options.fished, table.stages, FLAG.fished)
    notify(f"Fishing mortality, per year, is applied to {stage_words(fished, table.stages)}.")
    return replace(population, fished=fished)


def _scaled_stages(options: PopmatrixOptions, about: About, stages: tuple[str, ...]) -> Mask:
    if options.temp_stages is not None:
        return chosen_stages(options.temp_stages, stages, FLAG.temp_stages)
    if about.temp_stages:
        return np.any([chosen_stages(name, stages, "temp_stages") for name in about.temp_stages], axis=0)
    return np.array([bool(_EARLY_WORDS & set(words(stage))) for stage in stages])


def _moment(growth: "GrowthSet", text: str) -> "Moment":
    """Return one end of a duration. A number is a length in mm, and anything else is a stage or an event."""
    typed = as_measure(text)
    if typed is None or (typed.unit and not units.find_unit(typed.unit, units.LENGTH)):
        if (moment := growth.development.stage(text)) is None:
            known = listing([growth.parameters.origin, *growth.stage_names()], most=20)
            raise InputError(
                f"{FLAG.duration}: {growth.name} has no stage {quoted(text)}. It has {known}, and a number "
                "is a length."
            )
        return moment
    growth.require_curve()
    length_mm = typed.converted(units.LENGTH, FLAG.duration)
    moment = growth.development.at_length(length_mm)
    valid_mm = growth.parameters.valid.get("length_mm")
    if np.isnan(moment.thermal_d):
        raise InputError(
            f"{FLAG.duration}: the curve of {growth.name} never has the length {length_mm:g} mm."
        )
    if valid_mm and not valid_mm[0] <= length_mm <= valid_mm[1]:
        warn(
            f"{FLAG.duration}: {length_mm:g} mm is outside the {valid_mm[0]:.4g} to {valid_mm[1]:.4g} mm "
            f"that the set {growth.name} covers."
        )
    return moment


def _span_d(growth: "GrowthSet", text: str, temps_c: Floats) -> Floats:
    if text.count(":") != 1:
        raise InputError(
            f"{FLAG.duration}: {quoted(text)} needs two ends, as in fertilization:hatch or 4:10."
        )
    start_d, end_d = (_moment(growth, end.strip()).age_d(temps_c) for end in text.split(":"))
    if (end_d <= start_d).any():
        raise InputError(
            f"{FLAG.duration}: in {quoted(text)} the end does not come after the start. Swap them."
        )
    return end_d - start_d


def _duration_errors(
    growth: "GrowthSet", spans: Mapping[int, str], scaled: Mask, temps_c: Floats
) -> list[RateError]:
    """Carry the errors of a growth fit, and of any stage times, into the logarithm of each duration."""

    def log_durations(development: "Development") -> Floats:
        perturbed = copy.copy(growth)
        perturbed.development = development
        logs = np.zeros((len(scaled), len(temps_c)))
        logs[scaled] = np.log(development.factor(temps_c[0]) / development.factor(temps_c))
        for stage, text in spans.items():
            logs[stage] = np.log(_span_d(perturbed, text, temps_c))
        return logs

    parameters = growth.parameters
    with held_back():
        shifts = central_differences(log_durations, parameters.widened)
    parts = {
        f"{parameters.fit_key} {parameters.fit_size}": shifts[: parameters.fit_size],
        "stages": shifts[parameters.fit_size :],
    }
    return [RateError(source, DURATION, np.nan_to_num(part)) for source, part in parts.items() if part.any()]


def _durations(
    growth: "GrowthSet", table: LifeTable, spans: Mapping[int, str], scaled: Mask, temps_c: Floats
) -> tuple[LifeTable, Floats]:
    """Return the table at the first temperature, and the factor on each duration at each of the others."""
    durations = np.ones((len(table.stages), len(temps_c)))
    if scaled.any():
        growth.require(
            lambda parameters: parameters.development.factor != CONSTANT,
            "does not depend on temperature",
            f"Leave {FLAG.temp} out, or give {FLAG.params} a set that does.",
        )
        durations[scaled] = 1 / growth.development.factor(temps_c)
        notify(
            f"Durations of {stage_words(scaled, table.stages)} are scaled from {temps_c[0]:g} °C by the "
            f"temperature factor of {growth.name}."
        )
    rates = table.stacked()
    for stage, text in spans.items():
        durations[stage] = _span_d(growth, text, temps_c)
        # The range is dropped, since it described the value that is replaced.
        rates[:, DURATION, stage] = durations[stage, 0] / table.step.days, np.nan, np.nan
        water = f" at {temps_c[0]:g} °C" if growth.development.uses_temperature else ""
        notify(f"{growth.name} gives {table.stages[stage]} {durations[stage, 0]:.4g} days{water}.")
    if not (np.isfinite(durations) & (durations > 0)).all():
        raise InputError(
            f"{growth.name} has no development at one of these temperatures. Stay nearer "
            f"{growth.typical_temp_c:g} °C."
        )
    return table.from_stacked(rates), durations[:, 1:] / durations[:, :1]


@nan_if_undefined
def _with_growth_set(
    options: PopmatrixOptions, about: About, population: Population
) -> tuple[Population, Scenarios]:
    """Take durations from the growth set, and scale them by its temperature factor."""
    # Loading the growth models would slow every other run.
    from gompertz_cli.analyses.growth.growth_set import GrowthSet

    growth = GrowthSet(options.params)
    growth.report_caveats()
    stages = population.table.stages
    given_c = None if options.temp is None else water_temperatures_c(options.temp, FLAG.temp)
    spans = {
        stage_index(name, stages, FLAG.duration): text for name, text in (options.duration or {}).items()
    }
    timed = np.isin(np.arange(len(stages)), list(spans))
    scaled = _scaled_stages(options, about, stages) & ~timed & (given_c is not None)
    t_ref_c = about.temp_c if options.t_ref is None else options.t_ref
    if t_ref_c is None:
        if given_c is None or not spans or scaled.any():
            raise InputError(f"Say at what temperature the table's durations hold, as in {Fix('t_ref', 16)}.")
        t_ref_c = float(given_c[0])
    if not (scaled | timed).any():
        raise InputError(
            f"{FLAG.temp}: say which stages temperature speeds up, as in {Fix('temp_stages', stages[0])}."
        )

    # The reference temperature comes first, and then that of each scenario.
    reference_c = water_temperatures_c(np.array([t_ref_c]), FLAG.t_ref)
    temps_c = np.append(reference_c, t_ref_c if given_c is None else given_c)
    table, factor = _durations(growth, population.table, spans, scaled, temps_c)
    low_c, high_c = growth.parameters.valid.get("temp_c", WATER_RANGE_C)
    outside = (temps_c < low_c) | (temps_c > high_c)
    extrapolated = outside[1:] | (outside[0] & scaled.any())
    if extrapolated.any():
        warn(
            f"Durations are extrapolated outside the {low_c:.4g} to {high_c:.4g} °C that the set "
            f"{growth.name} covers."
        )
    errors = _duration_errors(growth, spans, scaled, temps_c)

    # The population itself is at a single temperature, and stays at the reference if there is a list.
    column = 1 if len(temps_c) == 2 else 0
    all_errors = [*population.errors, *(error.in_scenarios([column]) for error in errors)]
    population = replace(
        population, table=table, duration_factor=factor if column else 1.0, errors=all_errors
    )
    meta = {
        "temp_c": float(temps_c[column]),
        "t_ref_c": t_ref_c,
        "temp_stages": np.array(stages)[scaled | timed].tolist(),
        "growth_set": growth.meta()["parameters"],
    }
    conditions = {} if options.temp is None else {"temp_c": options.temp}
    errors = [error.in_scenarios(slice(1, None)) for error in errors]
    return population, Scenarios(conditions, factor, extrapolated, meta, errors)


def apply_conditions(
    options: PopmatrixOptions, about: About, population: Population
) -> tuple[Population, Scenarios]:
    """Return the population under each single value that was given, and the scenarios that the lists make."""
    population = _with_fishing(options, population)
    table = population.table
    count = math.prod(len(values) for values in (options.fishing, options.temp) if values is not None)
    if count > limits.SCENARIOS:
        raise InputError(
            f"{FLAG.temp} and {FLAG.fishing} give {count:,} scenarios, and the limit is "
            f"{limits.SCENARIOS:,}. Use a larger step."
        )
    scenarios = Scenarios({}, np.ones((len(table.stages), 1)), np.zeros(1, bool))
    if options.temp is not None or options.duration:
        population, scenarios = _with_growth_set(options, about, population)
        durations = population.table_at_temperature.best[DURATION]
        for stage in np.flatnonzero(too_short(durations))[:1]:
            raise InputError(
                f"At {scenarios.meta['temp_c']:g} °C the stage {quoted(table.stages[stage])} lasts "
                f"{durations[stage]:.3g} {table.step.name}s, which is under one step. Choose a shorter step "
                f"with {FLAG.time_unit}."
            )
    elif options.changed("temp_stages", "t_ref", "params"):
        raise InputError(
            f"{FLAG.temp_stages}, {FLAG.t_ref} and {FLAG.params} go with {FLAG.temp} or {FLAG.duration}. "
            "Add one."
        )
    return population, scenarios if options.fishing is None else scenarios.crossed_with(options.fishing)


def _drawn_log_growths(
    options: PopmatrixOptions, population: Population, count: int, report: Callable[[int], None] | None = None
) -> Floats:
    """Return ln lambda for each draw. `report` is told how many are done.

    Every call uses the same random numbers, so that the differences between scenarios are not noise.
    """
    if too_short(population.table_at_temperature.low[DURATION]).any():
        warn(
            "Some draws gave a duration shorter than one step, and were set to one step. A shorter "
            f"{FLAG.time_unit} avoids that."
        )
    if len(population.cycle.breeders.fecundity) < len(population.table.stages):
        warn(
            "In the draws, the population cannot decline faster than its post-reproductive stage dies off. "
            "To follow the breeders alone, delete that stage."
        )
    blocks = []
    for block in population.draws(count, options.seed, options.distribution):
        blocks.append(block)
        if report:
            report(sum(map(len, blocks)))
    return np.concatenate(blocks)


def monte_carlo(options: PopmatrixOptions, population: Population) -> Floats:
    """Return ln lambda for each draw. Say how rates are drawn, and if the exact rule would differ."""
    sources = [error.source for error in population.errors]
    if sources:
        jointly = ", and together where they share a growth fit" if len(set(sources)) < len(sources) else ""
        notify(f"Rates that were estimated are drawn from their own errors{jointly}.")
    if population.drawn_from_range.any():
        rates = "Other rates" if sources else "Rates"
        notify(
            f"{rates} are drawn independently, each from a {options.distribution} distribution over its "
            "range."
        )
    with Progress("Drawing", options.draws) as progress:
        log_growths = _drawn_log_growths(options, population, options.draws, progress.update)

    def rough_limits(variant: Population) -> Floats:
        blocks = variant.draws(min(options.draws, 2000), options.seed, options.distribution)
        return percentile_limits(np.concatenate(list(blocks)), options.level)

    exact_limits = rough_limits(population.asymptotic)
    if differs(exact_limits, rough_limits(population), population.table.step):
        low, high = population.table.step.annual(exact_limits)
        rule = Fix("maturation", "asymptotic")
        notify(f"With {rule}, which is exact, the interval is about {low:.2g} to {high:.2g}.")
    return log_growths


def scenario_growth(
    options: PopmatrixOptions, population: Population, scenarios: Scenarios, draws: int
) -> dict[str, Labels]:
    """Return each scenario's conditions, growth and note, under the headers of its table."""
    step = population.table.step
    size = max(100_000 // len(population.table.stages), 1)
    blocks = [scenarios.applied(population, slice(row, row + size)) for row in range(0, len(scenarios), size)]
    log_growth = np.concatenate([block.log_growth() for block in blocks])
    exact = np.concatenate([block.asymptotic.log_growth() for block in blocks])
    columns = scenarios.conditions | {"lambda": np.exp(log_growth), "lambda_annual": step.annual(log_growth)}
    if differs(exact, log_growth, step):
        columns["lambda_annual_asymptotic"] = step.annual(exact)
    cycles = (block.cycles() for block in blocks)
    leads, breeding = np.hstack(
        [(cycle.post_reproductive_leads, cycle.breeders.log_growth) for cycle in cycles]
    )
    post_reproductive = (leads > 0) & np.isfinite(log_growth)
    if post_reproductive.any():
        columns["lambda_breeding"] = np.exp(breeding)
    if draws:
        spread = np.full((len(GrowthSpread._fields), len(scenarios)), np.nan)
        with Progress("Drawing scenarios", len(scenarios)) as progress:
            for row in np.flatnonzero(np.isfinite(log_growth)).tolist():
                drawn = _drawn_log_growths(options, scenarios.applied(population, slice(row, row + 1)), draws)
                spread[:, row] = growth_spread(drawn, step, options.level)
                progress.update(row + 1)
        columns |= dict(zip(GrowthSpread._fields, spread, strict=True))
    notes = refusal(np.isnan(log_growth), TOO_SHORT) + remark(post_reproductive, POST_REPRODUCTIVE)
    notes += remark(
        scenarios.extrapolated, "extrapolated, temperature outside the growth set's range", warning=False
    )
    settled = RowNotes(len(scenarios), notes)
    settled.report(lambda row, _: str(mention("temp", f"{columns['temp_c'][row]:g}")), False, "scenario")
    return columns | {"note": settled.column()}
