"""Population growth from each stage's vital rates, under fishing, warming and uncertainty."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Annotated, Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.arguments import NumberLike, NumbersLike, TableLike
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.options import Kind, Option, Required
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
    ConditionOptions,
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
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, MATURATIONS, STATIONARY
from gompertz_cli.core.population.life_table import RATES, STEPS, Step
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.core.population.scenarios import DISTRIBUTIONS, TRIANGULAR, Population
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.parameter_kinds import LIFE_TABLE, report_caveats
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
    return (arg.ParameterFile(LIFE_TABLE) if of_yaml or isinstance(value, str | os.PathLike) else arg.data)(
        value, flag
    )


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


_BUILDING = "Building the matrix"
_CHANGING = "Changing rates"
_LifeTable = Annotated[
    Option["TableLike", Source], Kind(_life_table, "NAME|FILE", "str, path, mapping, data frame or Result")
]
_StartingNumbers = Annotated[
    Option["NumbersLike | Mapping[str, NumberLike] | None", Floats | dict[str, float] | None],
    Kind(_starting_numbers, "LIST", "list or dict"),
]


class PopmatrixOptions(ConditionOptions, arg.Reading):
    examples = (
        "popmatrix sardine --draws 10000 --plot sardine.png",
        "popmatrix sardine --fishing 0:0.8:0.1",
        "popmatrix sardine_vital_rates.csv --tune 'juvenile I:mortality'",
    )

    data: _LifeTable = Required(
        "The life table: sardine, anchovy-printed, anchovy-balanced, a spreadsheet or YAML file, or - for "
        "standard input.",
        completions=arg.ParameterFile(LIFE_TABLE).completions,
    )
    _: KW_ONLY
    time_unit: arg.Word[str | None] = Option(
        "hour, day, week, month or year: the step of the matrix, and the unit of columns that state none.",
        check=arg.Choice(STEPS, lambda word: STEP_NAMES.get(word.strip().lower(), word)),
        metavar="UNIT",
    )
    matrix: arg.Switch = Option("The data are a projection matrix, and not a table of rates.")
    transpose: arg.Switch = Option(
        "The rows of that matrix, and not its columns, hold the fate of each stage."
    )
    maturation: arg.Word[str] = Option(
        "How fish move on: stationary (as in Butler, Smith and Lo 1993), asymptotic (exact) or flat.",
        STATIONARY,
        check=arg.Choice(MATURATIONS),
        metavar="RULE",
        panel=_BUILDING,
    )
    census_hours: arg.Number[float | None] = Option(
        "The hours that eggs must survive before they are counted.",
        check=arg.quantity(units.TIME, bare=units.TIME["h"]),
        metavar="H",
        panel=_BUILDING,
    )
    post_breeding: arg.Switch = Option(
        "Parents must survive the step to breed, as in most yearly models.", panel=_BUILDING
    )
    open_ended: arg.Switch = Option("Fish leave the last stage only by dying.", panel=_BUILDING)
    rates: arg.Files = Option(
        "Replace rates stage by stage, as with the output of fecundity.", panel=_CHANGING
    )
    mortality: arg.Pairs[Source] = Option(
        "Give these stages the rate and limits in the output of mortality.",
        check=arg.pairs(arg.data, "egg=z.csv", last_equals=True),
        metavar="STAGES=FILE",
        in_python="Give each stage that result, or its file.",
        panel=_CHANGING,
    )
    set: arg.Pairs[Measure] = Option(
        "Replace one rate. A bare number is in the unit of the step.",
        check=arg.pairs(arg.measure, "egg:mortality=0.01", last_equals=True),
        metavar="STAGE:RATE=V",
        in_python='Write it like ``{"egg:mortality": 0.3}``.',
        panel=_CHANGING,
    )
    tune: arg.Names[str | None] = Option(
        "Solve for the rate, such as egg:mortality or fishing, that makes the population stationary.",
        check=arg.joined,
        metavar="STAGE:RATE",
        panel=_CHANGING,
    )
    draws: arg.Count[int] = Option(
        "Draw every rate from its range, or its own error, this many times, for an interval of growth.",
        0,
        check=arg.resamples,
        panel="Uncertainty",
    )
    distribution: arg.Word[str] = Option(
        "triangular, which peaks at the best value, or uniform.",
        TRIANGULAR,
        check=arg.Choice(DISTRIBUTIONS),
        metavar="KIND",
        panel="Uncertainty",
    )
    level: arg.Number[float] = replace(
        arg.LEVEL, help="The share of the draws inside their interval.", panel="Uncertainty"
    )
    seed: arg.Count[int] = replace(arg.SEED, panel="Uncertainty")
    numbers: _StartingNumbers = Option(
        "The starting numbers, for every stage as 900,80,20, or for some as adult=1000.", panel="Projection"
    )
    steps: arg.Count[int | None] = Option(
        "The number of steps to project. The default is ten years' worth.", panel="Projection"
    )


@analysis(PopmatrixOptions)
def popmatrix(options: PopmatrixOptions) -> Result:
    """Population growth from each stage's mortality, duration and fecundity.

    The table has a row for each stage, youngest first, and the columns stage, mortality (or survival),
    duration and fecundity (female eggs per female). Each rate may have a _min and a _max. Time is in days
    unless the headers or the time unit say otherwise.

    Returns
    -------
    Result
        The table `summary` has lambda, yearly growth, R0 and the generation time. The others are
        `stages`, `matrix`, `elasticity`, `sensitivity`, `variation`, `rate_elasticity` and `rates`.
        Lists of conditions put `scenarios` first, and `numbers` puts `projection` before the summary.

    Notes
    -----
    The rates make a stage-structured (Lefkovitch) matrix, whose dominant eigenvalue lambda is the growth
    in one step.

    References
    ----------
    Butler, Smith and Lo (1993), eqs. 1 to 6.

    Examples
    --------
    >>> import gompertz_cli as gz
    >>> gz.popmatrix("sardine", fishing=[0, 0.25]).tables["scenarios"]["lambda_annual"].round(3)
    array([0.999, 0.819])
    """
    step = STEPS[options.time_unit] if options.time_unit else None
    of_draws = options.changed("distribution", "level")
    if options.matrix:
        unused = options.changed("maturation", "census_hours", "post_breeding", "open_ended")
        unused += options.changed("rates", "mortality", "set", "tune", *ConditionOptions.keywords, "draws")
        unused += of_draws + arg.flags_given(col=bool(options.col), unit=bool(options.unit))
        if unused:
            raise InputError(
                f"{listing(unused)} can only work on a table of vital rates, and {FLAG.matrix} has none."
            )
        if options.reading.inspect:
            return inspection(options.reading, partial(read_matrix, options.data, options.reading))
        return analyse_matrix(
            options.data, options.reading, step, options.transpose, options.numbers, options.steps
        )
    if options.transpose:
        raise InputError(
            f"{FLAG.transpose} goes with {FLAG.matrix}. A table of vital rates has a row for each stage."
        )
    if of_draws and not options.draws:
        raise InputError(f"{listing(of_draws)} would have no effect without {FLAG.draws}.")

    read = partial(
        read_life_table, options.data, options.reading.checked_for(LIFE_TABLE_ROLES), step, options.open_ended
    )
    if options.reading.inspect:
        return _inspection(read, options.rates or [], options.mortality or {}, step, options.reading)
    file = read()
    if file.about.source:
        notify(f"Using {file.name} ({file.about.source}).")
    report_caveats(file.about.inferred, file.about.warnings)
    table = file.table
    for source in options.rates or []:
        table = with_rates(table, source, options.reading.for_other_table())
    population = Population(table)
    for stages, source in (options.mortality or {}).items():
        population = with_mortality(population, stages, source)
    for target, value in (options.set or {}).items():
        population = with_value(population, target, value)

    tuning = (options.tune or "").strip().lower()
    if not tuning.endswith(":fecundity"):
        check_renewal(file, population.table)
    rules = file.rules(options.census_hours)
    rules = replace(
        rules, maturation=options.maturation, post_breeding=options.post_breeding or rules.post_breeding
    )
    if {"survivors", "age"} <= file.columns.table.assigned.keys() and not rules.post_breeding:
        warn(
            f"{file.name} reads like a textbook table of lx and mx. For the textbook's growth rate, add "
            f"{FLAG.post_breeding}."
        )
    population, scenarios = apply_conditions(
        options, file.about, replace(population, rules=rules), tuning == "fishing"
    )
    changes = [f"Rates were replaced by those of {source.name}." for source in options.rates or []]
    changes += [
        f"The mortality of {stages} was the estimate in {source.name}."
        for stages, source in (options.mortality or {}).items()
    ]
    if options.set:
        rates = listing(f"{target}={value}" for target, value in options.set.items())
        changes.append(f"These rates were set directly: {rates}.")
    tuned_lines = []
    if options.tune is not None:
        population, line = tuned(population, options.tune)
        check_renewal(file, population.table)
        tuned_lines.append(line)
        changes.append(f"To make the population stationary, {options.tune} was tuned to {line.value:.4g}.")
    monte_carlo = (
        MonteCarlo(options.draws, options.distribution, options.level, options.seed)
        if options.draws
        else None
    )
    return _analyse(
        file,
        population,
        scenarios,
        tuned_lines,
        changes,
        monte_carlo,
        options.seed,
        options.numbers,
        options.steps,
    )
