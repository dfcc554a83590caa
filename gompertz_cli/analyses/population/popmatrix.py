"""Population growth from each stage's vital rates, under fishing, warming and uncertainty."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.population.changes import (
    stage_words,
    tuned,
    with_mortality,
    with_rates,
    with_value,
)
from gompertz_cli.analyses.population.given_matrix import analyse_matrix
from gompertz_cli.analyses.population.narrative import TITLE, population_narrative
from gompertz_cli.analyses.population.plot import (
    draws_panel,
    elasticity_panel,
    projection_panel,
    range_panel,
    scenario_panel,
)
from gompertz_cli.analyses.population.scenarios import (
    Conditions,
    MonteCarlo,
    Scenarios,
    apply_conditions,
    scenario_growth,
    scenarios_table,
)
from gompertz_cli.analyses.population.tables import (
    differs,
    elasticity_table,
    entry_tables,
    growth_lines,
    lifetime_lines,
    project,
    rates_table,
    stages_table,
    structure_lines,
    variation_table,
)
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import DEFAULT_SEED, Floats
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, MATURATIONS, STATIONARY
from gompertz_cli.core.population.life_table import RATES, STEPS, Step
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.population.scenarios import DISTRIBUTIONS, TRIANGULAR, Population
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.parameter_kinds import LIFE_TABLE, builtin_names, report_caveats
from gompertz_cli.inputs.population.life_tables import (
    LifeTableFile,
    check_renewal,
    read_life_table,
    read_rates,
)
from gompertz_cli.inputs.population.matrices import read_matrix
from gompertz_cli.inputs.population.rate_columns import LIFE_TABLE_ROLES, STEP_NAMES
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.typed_values import Measure
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.table import Line, Table, summary_table

_BAND_DRAWS, _MOST_BANDED = 1000, 5000
_NEEDS = {
    "scenarios": f"a list for {FLAG.fishing} or {FLAG.temp}",
    "variation": "ranges, such as mortality_min",
    "projection": FLAG.numbers,
}


def _life_table(value: Any, flag: str) -> Source:
    """Check a table of rates, which unlike other data may also be a built-in name or YAML."""
    of_yaml = (isinstance(value, Result) and not value.tables) or (
        isinstance(value, Mapping) and "stages" in value
    )
    return (arg.parameter_file(LIFE_TABLE) if of_yaml or isinstance(value, str | os.PathLike) else arg.data)(
        value, flag
    )


_life_table.offered = partial(builtin_names, LIFE_TABLE)  # type: ignore[attr-defined]


def _starting_numbers(value: Any, flag: str) -> Floats | dict[str, float]:
    if isinstance(value, Mapping) or (isinstance(value, str) and "=" in value):
        return arg.pairs(arg.number, "adult=1000", ",")(value, flag)
    return arg.numbers(value.split(",") if isinstance(value, str) else value, flag)


def _warn_outside_ranges(population: Population) -> None:
    table = population.table
    outside = table.outside_range & population.drawn_from_range
    for rate in np.flatnonzero(outside.any(axis=1)).tolist():
        warn(
            f"The {table.as_given(rate)[0]} of {stage_words(outside[rate], table.stages)} lies "
            "outside its min and max. Draws stretch the range to reach it."
        )


def _other_rules(population: Population) -> list[Line]:
    """Give yearly growth under the rules that correct the paper's, where they make a difference."""
    cycle, step, lines = population.cycle, population.table.step, []
    others: list[tuple[str, str, dict[str, Any]]] = [
        ("asymptotic", f"with {Fix('maturation', 'asymptotic')}, which is exact", {"maturation": ASYMPTOTIC}),
        (
            "post_breeding",
            f"with {FLAG.post_breeding}, if fish are counted after spawning",
            {"post_breeding": True},
        ),
    ]
    for name, meaning, rule in others:
        log_growth = cycle.with_rules(**rule).log_growth
        if differs(log_growth, cycle.log_growth, step):
            lines.append(Line(f"lambda_annual_{name}", float(step.annual(log_growth)), meaning))
            notify(f"Yearly growth is {lines[-1].value:.4g} {meaning}.")
    return lines


def _summary(
    file: LifeTableFile, population: Population, projection: Projection, tuned_lines: list[Line]
) -> list[Line]:
    cycle, table = population.cycle, population.table
    lines = [
        *growth_lines(float(cycle.log_growth), table.step, file.columns.assumed),
        *tuned_lines,
        *_other_rules(population),
    ]
    r0, mean_age_steps = cycle.lifetime()
    if r0 == 0:
        raise InputError(
            f"{file.name}: no fish lives to breed, so the population can only die out. With "
            f"{FLAG.post_breeding}, a parent must survive the step and end it in a breeding stage."
        )
    return (
        lines
        + lifetime_lines(projection, r0, mean_age_steps, table.step)
        + structure_lines(projection, table.stages, table.step)
    )


def _title(name: str, population: Population, scenarios: Scenarios) -> str:
    title = (
        TITLE + f": {name}" * bool(name) + (f" at {scenarios.meta['temp_c']:g} °C" if scenarios.meta else "")
    )
    if not np.any(population.fished):
        return title
    return title + (
        f", fished at {population.fishing_per_y:.4g} a year" if population.fishing_per_y else ", unfished"
    )


def _meta(
    file: LifeTableFile, population: Population, scenarios: Scenarios, draws: MonteCarlo | None
) -> dict[str, Any]:
    table, rules, stages = population.table, population.rules, np.array(population.table.stages)
    parameters = {
        "name": file.about.name or file.name,
        "source": file.about.source,
        "inferred": file.about.inferred,
        "time_unit": table.step.name,
        "maturation": rules.maturation,
        "census_hours": round(24 * rules.census_steps * table.step.days, 10),
        "post_breeding": rules.post_breeding,
        "fishing_per_y": float(population.fishing_per_y),
        "fished": stages[np.broadcast_to(population.fished, stages.shape)].tolist(),
        **scenarios.meta,
    }
    if draws is None:
        return {"parameters": parameters}
    parameters |= {"draws": draws.count, "distribution": draws.distribution}
    return {"parameters": parameters, "seed": draws.seed, "level": draws.level}


def _analyse(
    file: LifeTableFile,
    population: Population,
    scenarios: Scenarios,
    tuned_lines: list[Line],
    changes: list[str],
    draws: MonteCarlo | None,
    seed: int,
    numbers: Floats | Mapping[str, float] | None,
    steps: int | None,
) -> Result:
    """Analyse a population that is tuned, and under any single fishing rate and temperature."""
    table, projection = population.table, population.cycle.projection()
    _warn_outside_ranges(population)
    if draws:
        draws.check(population, file.name, len(scenarios))
    projected = project(projection, table.stages, table.step, numbers, steps)
    lines = _summary(file, population, projection, tuned_lines)
    drawn, drawn_lines = draws.summarise(population) if draws else (None, [])
    by_scenario = scenario_growth(population, scenarios, draws) if len(scenarios) > 1 else None
    effects, ends = population.elasticities(projection), population.variation()
    title = _title(file.name, population, scenarios)

    # With scenarios, a reader sees only them and the summary.
    detail = partial(replace, shown=by_scenario is None)
    tables: list[Table | Deferred | None] = [
        scenarios_table(by_scenario) if by_scenario else None,
        projected.table() if projected else None,
        summary_table(title, lines + drawn_lines),
        detail(stages_table(projection, table.stages)),
        *entry_tables(projection, table.stages, False),
        detail(variation_table(ends, table)) if ends else None,
        detail(elasticity_table(effects, table.stages)),
        rates_table(population.fished_table),
    ]

    # The figure of scenarios has a band even if no draws were asked for.
    for_band = MonteCarlo(_BAND_DRAWS, TRIANGULAR, 0.95, seed)
    has_band = bool(by_scenario and not draws and (table.ranged.any() or population.errors))
    has_band &= len(scenarios) * len(table.stages) <= _MOST_BANDED

    def narrative() -> Narrative:
        story = population_narrative(
            file, population, scenarios, changes, tuned_lines, draws, drawn, by_scenario
        )
        band = (
            f"The figure's band holds 95% of {_BAND_DRAWS:,} draws of the rates, each from its own error "
            "or from a triangular distribution over its range."
        )
        return story._replace(methods=[*story.methods, band * has_band])

    def figure() -> Figure:
        last = [projection_panel(projected)] if projected else []
        if by_scenario:
            with held_back():
                banded = scenario_growth(population, scenarios, for_band) if has_band else by_scenario
            panel = scenario_panel(banded, (draws or for_band).level)
            return Figure(f"{TITLE} against {panel.x_label.partition(' (')[0].lower()}", [panel, *last])
        names = [table.as_given(rate)[0] for rate in range(len(RATES))]
        annual = float(table.step.annual(population.cycle.log_growth))
        panels = [range_panel(ends, table, annual, names)] if ends else []
        panels.append(
            elasticity_panel(
                table.stages, {name: effects[name].elasticity_annual for name in names}, bool(ends)
            )
        )
        return Figure(
            _title("", population, scenarios), panels + ([] if drawn is None else [draws_panel(drawn)]) + last
        )

    return Result(tables, _meta(file, population, scenarios, draws), figure, narrative, needs=_NEEDS)


def _inspection(
    read: Callable[[], LifeTableFile],
    rates: Sequence[Source],
    mortality: Mapping[str, Source],
    step: Step | None,
    reading: ReadOptions,
) -> Result:
    steps = [step or STEPS["day"]]

    def read_other_rates(source: Source) -> None:
        # A rate with no unit has that of the life table, if that could be read.
        read_rates(source, reading.for_other_table(), steps[-1])

    return inspection(
        reading,
        lambda: steps.append(read().table.step),
        *(partial(read_other_rates, source) for source in rates),
        *(partial(read_mortality, source) for source in mortality.values()),
    )


@analysis
def popmatrix(
    data: Annotated[Source, _life_table],
    *,
    time_unit: Annotated[
        str | None, arg.Choice(STEPS, lambda word: STEP_NAMES.get(word.strip().lower(), word))
    ] = None,
    matrix: arg.Switch = False,
    transpose: arg.Switch = False,
    maturation: Annotated[str, arg.Choice(MATURATIONS)] = STATIONARY,
    census_hours: Annotated[float | None, arg.Quantity(units.TIME, bare=units.TIME["h"])] = None,
    post_breeding: arg.Switch = False,
    open_ended: arg.Switch = False,
    rates: Annotated[list[Source] | None, arg.several(arg.data)] = None,
    mortality: Annotated[dict[str, Source] | None, arg.pairs(arg.data, "egg=z.csv", last_equals=True)] = None,
    set: Annotated[
        dict[str, Measure] | None, arg.pairs(arg.measure, "egg:mortality=0.01", last_equals=True)
    ] = None,
    tune: Annotated[str | None, arg.joined] = None,
    draws: arg.Resamples = 0,
    distribution: Annotated[str, arg.Choice(DISTRIBUTIONS)] = TRIANGULAR,
    level: arg.Level = 0.95,
    seed: arg.Seed = DEFAULT_SEED,
    numbers: Annotated[Floats | dict[str, float] | None, _starting_numbers] = None,
    steps: Annotated[int | None, arg.bounded(1, whole=True)] = None,
    conditions: Annotated[Conditions, arg.Keywords(Conditions)],
    reading: arg.Reading,
) -> Result:
    """Find population growth from each stage's mortality, duration and fecundity.

    The rates make a stage-structured (Lefkovitch) matrix, whose dominant eigenvalue lambda is the
    growth in one step. Time is in days unless the headers or `time_unit` say otherwise.

    Parameters
    ----------
    data : str, path, mapping, data frame or Result
        A built-in life table, or one with a row for each stage, youngest first. Its columns are stage,
        mortality (or survival), duration and fecundity, each of which may have a _min and a _max.
    time_unit : str, optional
        "hour", "day", "week", "month" or "year". It is the step of the matrix, and the unit of columns
        that state none.
    matrix : bool, optional
        The data are a projection matrix, and not a table of rates.
    transpose : bool, optional
        The rows of that matrix, and not its columns, hold the fate of each stage.
    maturation : str, optional
        The rule for the share of a stage that moves on: "stationary" (the paper's), "asymptotic"
        (exact) or "flat".
    census_hours : float, optional
        The hours that eggs must survive before they are counted.
    post_breeding : bool, optional
        Parents must survive the step to breed, as in most yearly models.
    open_ended : bool, optional
        Fish leave the last stage only by dying.
    rates : path, mapping, data frame, Result or a list of them, optional
        Rates that replace those of the same stages, such as the result of `fecundity`.
    mortality : dict, optional
        For a stage, the result of `mortality` or its file. That gives the rate and its error.
    set : dict, optional
        Rates to replace, as in ``{"egg:mortality": 0.3}``. A bare number is in the unit of the step.
    tune : str, optional
        A "stage:rate", or "fishing", to solve for so that the population is stationary.
    draws : int, optional
        Draw every rate from its range, or from its own error, this many times, for an interval of growth.
    distribution : str, optional
        "triangular", which peaks at the best value, or "uniform".
    level : float, optional
        The share of the draws inside their interval.
    seed : int, optional
        The seed of the random numbers.
    numbers : list or dict, optional
        Starting numbers to project, for every stage or by the names of some.
    steps : int, optional
        The number of steps to project. The default is ten years' worth.

    Returns
    -------
    Result
        The table `summary` has lambda, yearly growth, R0 and the generation time. The others are
        `stages`, `matrix`, `elasticity`, `sensitivity`, `variation`, `rate_elasticity` and `rates`.
        Lists of conditions put `scenarios` first, and `numbers` puts `projection` before the summary.

    References
    ----------
    Butler, Smith and Lo (1993), eqs. 1 to 6.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.popmatrix("sardine", fishing=[0, 0.25]).tables["scenarios"]["lambda_annual"].round(3)
    array([0.999, 0.819])
    """
    step = STEPS[time_unit] if time_unit else None
    of_draws = arg.flags_given(distribution=distribution != TRIANGULAR, level=level != 0.95)
    if matrix:
        unused = arg.flags_given(
            maturation=maturation != STATIONARY,
            census_hours=census_hours,
            post_breeding=post_breeding,
            open_ended=open_ended,
        )
        unused += arg.flags_given(rates=rates, mortality=mortality, set=set, tune=tune)
        unused += arg.flags_given(
            **conditions._asdict() | {"params": conditions.params.name != arg.ANCHOVY}, draws=draws > 0
        )
        if unused := unused + of_draws + arg.flags_given(col=bool(reading.columns), unit=bool(reading.units)):
            raise InputError(
                f"{listing(unused)} can only work on a table of vital rates, and {FLAG.matrix} has none."
            )
        if reading.inspect:
            return inspection(reading, partial(read_matrix, data, reading))
        return analyse_matrix(data, reading, step, transpose, numbers, steps)
    if transpose:
        raise InputError(
            f"{FLAG.transpose} goes with {FLAG.matrix}. A table of vital rates has a row for each stage."
        )
    if of_draws and not draws:
        raise InputError(f"{listing(of_draws)} would have no effect without {FLAG.draws}.")

    read = partial(read_life_table, data, reading.checked_for(LIFE_TABLE_ROLES), step, open_ended)
    if reading.inspect:
        return _inspection(read, rates or [], mortality or {}, step, reading)
    file = read()
    if file.about.source:
        notify(f"Using {file.name} ({file.about.source}).")
    report_caveats(file.about.inferred, file.about.warnings)
    table = file.table
    for source in rates or []:
        table = with_rates(table, source, reading.for_other_table())
    population = Population(table)
    for stages, source in (mortality or {}).items():
        population = with_mortality(population, stages, source)
    for target, value in (set or {}).items():
        population = with_value(population, target, value)

    tuning = (tune or "").strip().lower()
    if not tuning.endswith(":fecundity"):
        check_renewal(file, population.table)
    rules = file.rules(census_hours)
    rules = replace(rules, maturation=maturation, post_breeding=post_breeding or rules.post_breeding)
    if {"survivors", "age"} <= file.columns.table.assigned.keys() and not rules.post_breeding:
        warn(
            f"{file.name} reads like a textbook table of lx and mx. For the textbook's growth rate, add "
            f"{FLAG.post_breeding}."
        )
    population, scenarios = apply_conditions(
        conditions, file.about, replace(population, rules=rules), tuning == "fishing"
    )
    changes = [f"Rates were replaced by those of {source.name}." for source in rates or []]
    changes += [
        f"The mortality of {stages} was the estimate in {source.name}."
        for stages, source in (mortality or {}).items()
    ]
    changes += (
        [f"These rates were set directly: {listing(f'{target}={value}' for target, value in set.items())}."]
        if set
        else []
    )
    tuned_lines = []
    if tune is not None:
        population, line = tuned(population, tune)
        check_renewal(file, population.table)
        tuned_lines.append(line)
        changes.append(f"To make the population stationary, {tune} was tuned to {line.value:.4g}.")
    monte_carlo = MonteCarlo(draws, distribution, level, seed) if draws else None
    return _analyse(file, population, scenarios, tuned_lines, changes, monte_carlo, seed, numbers, steps)
