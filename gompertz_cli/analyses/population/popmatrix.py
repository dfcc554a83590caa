"""Population growth from each stage's vital rates, or from a projection matrix that is already built."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.arguments import flags_given
from gompertz_cli.analyses.inspection import inspection
from gompertz_cli.analyses.population import plot, tables
from gompertz_cli.analyses.population.births import given_births, matrix_lifetime
from gompertz_cli.analyses.population.changes import edited_population, stage_words, tuned
from gompertz_cli.analyses.population.options import ConditionOptions, PopmatrixOptions
from gompertz_cli.analyses.population.scenarios import apply_conditions, monte_carlo, scenario_growth
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.arrays import Labels
from gompertz_cli.core.population import matrix as matrices
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, FLAT, STATIONARY
from gompertz_cli.core.population.life_table import RATES, STEPS, Step
from gompertz_cli.core.population.scenarios import Population, chance_of_decline
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.mortality_results import read_mortality
from gompertz_cli.inputs.parameter_kinds import report_caveats
from gompertz_cli.inputs.population.life_tables import check_renewal, read_life_table, read_rates
from gompertz_cli.inputs.population.matrices import read_matrix
from gompertz_cli.inputs.population.rate_columns import LIFE_TABLE_ROLES
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative, inferred_sentences, rounded, value_range, with_interval
from gompertz_cli.results.notices import held_back, notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.table import Line, Table, summary_table

_BAND_DRAWS = 1000
# Beyond this many scenarios times stages, a band that was not asked for would make the figure slow.
_MOST_BANDED = 5000
_TITLE = "Population growth"
_EIGENVALUE = (
    "The growth in one step, lambda, is the dominant eigenvalue of the matrix, and elasticities follow "
    "from its eigenvectors."
)
_MATURATION = {
    STATIONARY: "The share of each stage that moves on was that of a stationary population.",
    ASYMPTOTIC: (
        "The share of each stage that moves on was solved together with lambda (Kendall and others 2019)."
    ),
    FLAT: "The share of each stage that moves on was 1 divided by the stage's duration.",
}


def _growth_sentence(log_growth: float, step: Step) -> str:
    annual = float(step.annual(log_growth))
    change = f"{'grows' if annual > 1 else 'declines'} by {rounded(100 * abs(annual - 1))}% a year"
    if abs(annual - 1) < 5e-4:
        change = "is stationary"
    return f"The population {change}: its numbers are multiplied by {rounded(annual, 4)} each year."


def _scenario_sentences(columns: Mapping[str, Labels], level: float) -> list[str]:
    """State the scenarios of least and of greatest growth."""
    annual = columns["lambda_annual"]
    known = np.flatnonzero(np.isfinite(annual))
    if not len(known):
        return ["No scenario has an answer. The notes of the table say why."]
    forms = {"temp_c": " at {:g} °C", "fishing_per_y": " with a fishing mortality of {:g} a year"}
    extremes = []
    for row in dict.fromkeys(known[np.argsort(annual[known])][[0, -1]].tolist()):
        value = rounded(annual[row])
        if "lambda_annual_lower" in columns:
            ends = columns["lambda_annual_lower"][row], columns["lambda_annual_upper"][row]
            value = with_interval(annual[row], "", ends, level, "Monte Carlo")
        conditions = [form.format(columns[key][row]) for key, form in forms.items() if key in columns]
        extremes.append(value + "".join(conditions))
    return [
        f"Across {len(annual):,} scenarios, the factor by which the population grows in a year runs from "
        f"{' to '.join(extremes)}.",
        "A factor below 1 is a decline.",
    ]


def _other_rules(population: Population) -> Iterator[Line]:
    """Give yearly growth under the rules that correct the paper's, where they make a difference."""
    cycle, step = population.cycle, population.table.step
    exact = f"with {Fix('maturation', 'asymptotic')}, which is exact"
    after_spawning = f"with {FLAG.post_breeding}, if fish are counted after spawning"
    for name, meaning, variant in (
        ("asymptotic", exact, cycle.with_rules(maturation=ASYMPTOTIC)),
        ("post_breeding", after_spawning, cycle.with_rules(post_breeding=True)),
    ):
        if tables.differs(variant.log_growth, cycle.log_growth, step):
            annual = float(step.annual(variant.log_growth))
            notify(f"Yearly growth is {annual:.4g} {meaning}.")
            yield Line(f"lambda_annual_{name}", annual, meaning)


class _LifeTableAnalysis:
    """A life table's population after any edits and tuning, at any single fishing rate and temperature."""

    def __init__(self, options: PopmatrixOptions) -> None:
        self.options = options
        reading = options.reading.checked_for(LIFE_TABLE_ROLES)
        self.file = file = read_life_table(options.data, reading, options.step, options.open_ended)
        if file.about.source:
            notify(f"Using {file.name} ({file.about.source}).")
        report_caveats(file.about.inferred, file.about.warnings)
        population, self.scenarios = apply_conditions(options, file.about, edited_population(options, file))
        self.tuned_lines = []
        if options.tune is not None:
            population, line = tuned(population, options.tune)
            check_renewal(file, population.table)
            self.tuned_lines.append(line)
        self.population = population
        self.table = table = population.table
        self.projection = population.cycle.projection()
        self.is_uncertain = bool(table.ranged.any() or population.errors)
        self._check_ranges()
        self.trajectory = tables.project(options, self.projection, table.stages, table.step)
        self.lines = self._summary()
        self.drawn_log_growths = None
        if options.draws:
            self.drawn_log_growths = monte_carlo(options, population)
            self.lines += tables.draws_lines(self.drawn_log_growths, table.step, options.level)
        self.by_scenario = None
        if len(self.scenarios) > 1:
            self.by_scenario = scenario_growth(options, population, self.scenarios, options.draws)
        self.effects = population.elasticities(self.projection)
        self.range_ends = population.variation()

    def _check_ranges(self) -> None:
        outside = self.table.outside_range & self.population.drawn_from_range
        for rate in np.flatnonzero(outside.any(axis=1)).tolist():
            warn(
                f"The {self.table.as_given(rate)[0]} of {stage_words(outside[rate], self.table.stages)} lies "
                "outside its min and max. Draws stretch the range to reach it."
            )
        if self.options.draws and not self.is_uncertain:
            raise InputError(
                f"{FLAG.draws}: {self.file.name} gives no ranges to draw from. Add columns such as "
                "mortality_min and mortality_max."
            )
        if self.options.draws * len(self.scenarios) > limits.SCENARIO_DRAWS:
            raise InputError(
                f"{FLAG.draws} for each of {len(self.scenarios):,} scenarios is over the limit of "
                f"{limits.SCENARIO_DRAWS:,} in all. Use fewer draws or fewer scenarios."
            )

    def _summary(self) -> list[Line]:
        cycle, table = self.population.cycle, self.table
        lines = tables.growth_lines(float(cycle.log_growth), table.step, self.file.columns.assumed)
        lines += [*self.tuned_lines, *_other_rules(self.population)]
        lifetime = cycle.lifetime()
        if lifetime.r0 == 0:
            raise InputError(
                f"{self.file.name}: no fish lives to breed, so the population can only die out. With "
                f"{FLAG.post_breeding}, a parent must survive the step and end it in a breeding stage."
            )
        return lines + tables.life_cycle_lines(self.projection, table.stages, table.step, lifetime)

    def _conditions_text(self) -> str:
        """Return the end of a title, which gives any temperature and fishing."""
        text = f" at {self.scenarios.meta['temp_c']:g} °C" if self.scenarios.meta else ""
        if np.any(self.population.fished):
            fishing_per_y = self.population.fishing_per_y
            text += f", fished at {fishing_per_y:.4g} a year" if fishing_per_y else ", unfished"
        return text

    def _meta(self) -> dict[str, Any]:
        options, about, rules = self.options, self.file.about, self.population.rules
        stages = np.array(self.table.stages)
        parameters = {
            "name": about.name or self.file.name,
            "source": about.source,
            "inferred": about.inferred,
            "time_unit": self.table.step.name,
            "maturation": rules.maturation,
            "census_hours": round(self.population.census_hours, 10),
            "post_breeding": rules.post_breeding,
            "fishing_per_y": float(self.population.fishing_per_y),
            "fished": stages[np.broadcast_to(self.population.fished, stages.shape)].tolist(),
            **self.scenarios.meta,
        }
        if not options.draws:
            return {"parameters": parameters}
        parameters |= {"draws": options.draws, "distribution": options.distribution}
        return {"parameters": parameters, "seed": options.seed, "level": options.level}

    def result(self) -> Result:
        stages = self.table.stages
        # With scenarios, a reader sees only them and the summary.
        detail = partial(replace, shown=self.by_scenario is None)
        parts: list[Table | Deferred | None] = [
            tables.scenarios_table(self.by_scenario) if self.by_scenario else None,
            self.trajectory.table() if self.trajectory else None,
            summary_table(f"{_TITLE}: {self.file.name}{self._conditions_text()}", self.lines),
            detail(tables.stages_table(self.projection, stages)),
            *tables.entry_tables(self.projection, stages, show_elasticity=False),
            detail(tables.variation_table(self.range_ends, self.table)) if self.range_ends else None,
            detail(tables.elasticity_table(self.effects, stages)),
            tables.rates_table(self.population.fished_table),
        ]
        needs = {
            "scenarios": f"a list for {FLAG.fishing} or {FLAG.temp}",
            "variation": "ranges, such as mortality_min",
            "projection": FLAG.numbers,
        }
        return Result(parts, self._meta(), self.figure, self.narrative, needs=needs)

    @property
    def _draws_for_band(self) -> bool:
        """Whether the figure of scenarios makes its own draws for a band, as none were asked for."""
        is_quick = len(self.scenarios) * len(self.table.stages) <= _MOST_BANDED
        return bool(self.by_scenario) and self.is_uncertain and is_quick and not self.options.draws

    def figure(self) -> Figure:
        table = self.table
        last = [plot.projection_panel(self.trajectory)] if self.trajectory else []
        if self.by_scenario:
            columns = self.by_scenario
            if self._draws_for_band:
                with held_back():
                    columns = scenario_growth(self.options, self.population, self.scenarios, _BAND_DRAWS)
            panel = plot.scenario_panel(columns, self.options.level)
            return Figure(f"{_TITLE} against {panel.x_label.partition(' (')[0].lower()}", [panel, *last])
        names = [table.as_given(rate)[0] for rate in range(len(RATES))]
        annual = float(table.step.annual(self.population.cycle.log_growth))
        panels = [plot.range_panel(self.range_ends, table, annual, names)] if self.range_ends else []
        elasticities = {name: self.effects[name].elasticity_annual for name in names}
        panels.append(plot.elasticity_panel(table.stages, elasticities, beside=bool(panels)))
        if self.drawn_log_growths is not None:
            panels.append(plot.draws_panel(self.drawn_log_growths, table.step))
        return Figure(_TITLE + self._conditions_text(), panels + last)

    def narrative(self) -> Narrative:
        return Narrative(_TITLE, list(self._answer()), [*self._matrix_methods(), *self._scenario_methods()])

    def _answer(self) -> Iterator[str]:
        level = self.options.level
        for line in self.tuned_lines:
            rate = line.meaning.removesuffix(" that makes the population stationary")
            yield f"The population is made stationary by a value of {line.value:.4g} for {rate}."
        if self.by_scenario:
            yield from _scenario_sentences(self.by_scenario, level)
            return
        yield _growth_sentence(float(self.population.cycle.log_growth), self.table.step)
        if self.drawn_log_growths is not None:
            low, high = percentile_limits(self.table.step.annual(self.drawn_log_growths), level)
            chance = chance_of_decline(self.drawn_log_growths)
            yield (
                f"Allowing for uncertainty in the rates, {100 * level:g}% of draws lie from {rounded(low)} "
                f"to {rounded(high)}, and the chance of decline is {chance:.0%}."
            )

    def _matrix_methods(self) -> Iterator[str]:
        options, about, rules = self.options, self.file.about, self.population.rules
        origin = f"{self.file.name} ({about.source})" if about.source else self.file.name
        yield (
            "A stage-structured (Lefkovitch) matrix was built from the mortality, duration and fecundity of "
            f"{counted(len(self.table.stages), 'stage')} in {origin}, with a step of one "
            f"{self.table.step.name}, following Butler, Smith and Lo (1993)."
        )
        yield _MATURATION[rules.maturation]
        if rules.post_breeding:
            yield "The census was taken just after breeding."
        if rules.census_steps:
            yield f"Egg mortality was applied for {self.population.census_hours:g} hours before the census."
        yield from inferred_sentences(about.inferred)
        for source in options.rates or []:
            yield f"Rates were replaced by those of {source.name}."
        for stages, source in (options.mortality or {}).items():
            yield f"The mortality of {stages} was the estimate in {source.name}."
        if options.set:
            rates = listing(f"{target}={value}" for target, value in options.set.items())
            yield f"These rates were set directly: {rates}."
        for line in self.tuned_lines:
            yield f"To make the population stationary, {options.tune} was tuned to {line.value:.4g}."

    def _scenario_methods(self) -> Iterator[str]:
        options, population = self.options, self.population
        conditions = self.scenarios.conditions
        if np.any(population.fished):
            rates = value_range(conditions.get("fishing_per_y", np.ravel(population.fishing_per_y)), "a year")
            fished = stage_words(np.asarray(population.fished), self.table.stages)
            yield f"Fishing mortality of {rates} was added to {fished}."
        if meta := self.scenarios.meta:
            temps = value_range(conditions.get("temp_c", np.ravel(meta["temp_c"])), "°C")
            stages = listing(meta["temp_stages"])
            name = meta["growth_set"]["name"]
            yield f"The durations of {stages} followed the growth set {name}, at {temps}."
        if self.by_scenario:
            yield "Only the table of scenarios and the figure use the lists of conditions."
        yield _EIGENVALUE
        if options.draws:
            kinds = ["estimated rates from their own errors"] if population.errors else []
            if population.drawn_from_range.any():
                kinds.append(f"rates that have a range from independent {options.distribution} distributions")
            yield (
                f"Uncertainty was propagated by {options.draws:,} Monte Carlo draws (seed {options.seed}), "
                f"which took {listing(kinds)}."
            )
        if self._draws_for_band:
            yield (
                f"The figure's band holds 95% of {_BAND_DRAWS:,} draws of the rates, each from its own error "
                "or from a triangular distribution over its range."
            )


def _inspect_life_table(options: PopmatrixOptions) -> Result:
    reading = options.reading.checked_for(LIFE_TABLE_ROLES)
    step = options.step or STEPS["day"]

    def read_main_table() -> None:
        nonlocal step
        step = read_life_table(options.data, reading, options.step, options.open_ended).table.step

    def read_other_rates(source: Source) -> None:
        # A rate with no unit has that of the life table, if that could be read.
        read_rates(source, options.reading.for_other_table(), step)

    readers = [partial(read_other_rates, source) for source in options.rates or []]
    estimates = [partial(read_mortality, source) for source in (options.mortality or {}).values()]
    return inspection(options.reading, read_main_table, *readers, *estimates)


def _check_matrix(name: str, stages: Sequence[str], projection: matrices.Projection) -> None:
    """Check that a population can renew itself by the first row of its matrix."""
    matrix, paths = projection.matrix, projection.paths
    if not np.triu(matrix, 1).any() and matrix.sum(axis=0).max() <= 1 and len(matrix) > 1:
        raise InputError(
            f"{name}: no stage has any fecundity, so the population can only die out. Offspring go in the "
            f"first row, under the stage that bears them, unless {FLAG.births} names other entries."
        )
    if unreached := np.flatnonzero((matrix[0] > 0) & ~paths[:, 0]).tolist():
        breeders = listing((quoted(stages[stage]) for stage in unreached), "or", 5)
        fault = f"{name}: no fish born into {quoted(stages[0])} ever reaches the breeding stage {breeders}."
        if (paths & paths.T).sum() == len(matrix) and matrix[0, 0] <= 1:
            raise InputError(f"{fault} Check for a missing entry below the diagonal.")
        warn(fault)


def _analyse_matrix(options: PopmatrixOptions) -> Result:
    name = options.data.name
    stages, matrix = read_matrix(options.data, options.reading)
    matrix = matrix.T if options.transpose else matrix
    births = given_births(options, stages, matrix)
    if births is None and matrices.looks_transposed(matrix):
        warn(
            f"{name} looks transposed: each column should hold the fate of one stage. If so, "
            f"{'leave out' if options.transpose else 'add'} {FLAG.transpose}."
        )
    projection = matrices.Projection(matrix)
    if births is None:
        _check_matrix(name, stages, projection)
    if not projection.growth > 0:
        raise InputError(f"{name}: no fish lives to breed, so the population dies out. Check the entries.")
    lifetime, proviso, births_method = matrix_lifetime(name, stages, matrix, births)
    if lifetime.newborn:
        projection = replace(projection, newborn=lifetime.newborn)
    step = options.step or STEPS["day"]
    answer = _growth_sentence(np.log(projection.growth), step)
    method = (
        f"The projection matrix of {counted(len(stages), 'stage')} was taken as given and as exact, with "
        f"a step of one {step.name}."
    )
    if options.step is None:
        notify(f"A step of the matrix is taken as one day. {FLAG.time_unit} sets another.")
        factor = projection.growth
        answer = f"The population's numbers are multiplied by {factor:.5g} in each step of the matrix."
        method += " That length of step was assumed, since none was stated."
    lines = tables.growth_lines(np.log(projection.growth), step, assumed=options.step is None)
    lines += tables.life_cycle_lines(projection, stages, step, lifetime, proviso)
    trajectory = tables.project(options, projection, stages, step)
    parts: list[Table | Deferred | None] = [
        trajectory.table() if trajectory else None,
        summary_table(f"{_TITLE}: {name}", lines),
        tables.stages_table(projection, stages),
        *tables.entry_tables(projection, stages, show_elasticity=len(stages) <= 12),
    ]

    def figure() -> Figure:
        last = [plot.projection_panel(trajectory)] if trajectory else []
        return Figure(_TITLE, [plot.entry_panel(stages, projection), *last])

    narrative = partial(Narrative, _TITLE, [answer], [method, _EIGENVALUE, births_method])
    of_rates = ("variation", "rates", "rate_elasticity", "scenarios")
    needs = dict.fromkeys(of_rates, "a table of vital rates, not a matrix that is already built")
    needs["projection"] = FLAG.numbers
    return Result(parts, {"parameters": {"time_unit": step.name}}, figure, narrative, needs=needs)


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
    of_draws = options.changed("distribution", "level")
    if options.matrix:
        unused = options.changed("maturation", "census_hours", "post_breeding", "open_ended")
        unused += options.changed("rates", "mortality", "set", "tune", *ConditionOptions.keywords, "draws")
        unused += of_draws + flags_given(col=bool(options.col), unit=bool(options.unit))
        if unused:
            raise InputError(
                f"{listing(unused)} can only work on a table of vital rates, and {FLAG.matrix} has none."
            )
        if options.reading.inspect:
            readers = [partial(read_matrix, options.data, options.reading)]
            if options.birth_matrix:
                readers.append(partial(read_matrix, options.birth_matrix, options.reading.for_other_table()))
            return inspection(options.reading, *readers)
        return _analyse_matrix(options)
    if of_matrix := options.changed("transpose", "births", "birth_matrix"):
        raise InputError(
            f"{of_matrix[0]} goes with {FLAG.matrix}. A table of vital rates has a row for each stage."
        )
    if of_draws and not options.draws:
        raise InputError(f"{listing(of_draws)} would have no effect without {FLAG.draws}.")
    if not options.draws:
        options.warn_unused("seed", because=f"there are no {FLAG.draws}")
    return _inspect_life_table(options) if options.reading.inspect else _LifeTableAnalysis(options).result()
