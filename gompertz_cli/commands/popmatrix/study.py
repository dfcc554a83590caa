"""`popmatrix` on a table of vital rates: build the population, then analyse it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gompertz_cli.commands.popmatrix import changes, plot, summary
from gompertz_cli.commands.popmatrix.conditions import Scenarios, conditions
from gompertz_cli.commands.popmatrix.matrix_tables import entry_tables, projection_table, stages_table
from gompertz_cli.commands.popmatrix.outlook import Draws, scenarios_table
from gompertz_cli.commands.popmatrix.rate_tables import (
    POST_REPRODUCTIVE,
    TOO_SHORT,
    rate_elasticities,
    rates_table,
    variation_table,
)
from gompertz_cli.commands.popmatrix.request import Building, Changes, Conditions, Drawing, Projecting
from gompertz_cli.commands.popmatrix.tuning import tuned
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.commands.shared.stage_lists import stage_words
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, MATURATIONS, STATIONARY, Rules
from gompertz_cli.core.population.life_table import RATES
from gompertz_cli.core.population.matrix import lifetime
from gompertz_cli.core.population.scenarios import Population
from gompertz_cli.errors import InputError, choose
from gompertz_cli.inputs.parameter_kinds import report_caveats
from gompertz_cli.inputs.population.life_tables import LifeTableFile, check_renewal
from gompertz_cli.inputs.source import read_source
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, summary_table


def _rules(file: LifeTableFile, asked: Building) -> Rules:
    hours = None if asked.census_hours is None else parse_number(asked.census_hours, "--census-hours")
    rules = replace(file.rules(hours), maturation=choose(asked.maturation, MATURATIONS, "--maturation"))
    return replace(rules, post_breeding=True) if asked.post_breeding else rules


def _announce(file: LifeTableFile) -> None:
    if file.about.source:
        notify(f"Using {file.name} ({file.about.source}).")
    report_caveats(file.about.inferred, file.about.warnings)


def _warn_outside_ranges(population: Population) -> None:
    table = population.table
    for rate in np.flatnonzero(table.outside_range.any(axis=1)).tolist():
        warn(
            f"The {table.as_given(rate)[0]} of {stage_words(table.outside_range[rate], table.stages)} lies "
            "outside its min and max. Draws stretch the range to reach it."
        )


def _other_rules(population: Population) -> list[Line]:
    """Yearly growth under the rules that correct the paper's, where they matter."""
    cycle, step, lines = population.cycle, population.table.step, []
    others: list[tuple[str, str, dict[str, Any]]] = [
        ("asymptotic", "with --maturation asymptotic, which is exact", {"maturation": ASYMPTOTIC}),
        (
            "post_breeding",
            "with --post-breeding, if fish are counted after spawning",
            {"post_breeding": True},
        ),
    ]
    for name, meaning, rule in others:
        log_growth = cycle.with_rules(**rule).log_growth
        if summary.differs(log_growth, cycle.log_growth, step):
            lines.append(Line(f"lambda_annual_{name}", float(step.annual(log_growth)), meaning))
            notify(f"Yearly growth is {lines[-1].value:.4g} {meaning}.")
    return lines


class Study:
    """`population` is under any single --fishing and --temp, and tuned. Lists vary it from there."""

    def __init__(self, file: LifeTableFile, building: Building, changing: Changes, asked: Conditions) -> None:
        _announce(file)
        self._file, table = file, file.table
        sources = [read_source(path) for path in changing.rates or []]
        self._inputs = [source.record for source in [file.source, *sources] if not source.builtin]
        for source in sources:
            table = changes.with_rates(table, source)
        for item in changing.mortality or []:
            table, source = changes.with_mortality(table, item)
            self._inputs.append(source.record)
        for item in changing.set or []:
            table = changes.with_value(table, item)
        tune = (changing.tune or "").strip().lower()
        if not tune.endswith(":fecundity"):
            check_renewal(file, table)
        population = Population(table, _rules(file, building))
        self._scenarios: Scenarios
        population, self._scenarios = conditions(asked, file.about, population, tune == "fishing")
        self._tuned: list[Line] = []
        if changing.tune is not None:
            population, line = tuned(population, changing.tune)
            check_renewal(file, population.table)
            self._tuned = [line]
        _warn_outside_ranges(population)
        self.population, self.table = population, population.table
        self._projection = population.cycle.projection()

    def _lines(self) -> list[Line]:
        cycle, step = self.population.cycle, self.table.step
        lines = summary.growth_lines(float(cycle.log_growth), step, self._file.columns.assumed)
        lines += [*self._tuned, *_other_rules(self.population)]
        # A cohort's lifetime does not depend on how fast the population grows around it.
        cohort = cycle.with_rules(maturation=STATIONARY) if cycle.rules.maturation == ASYMPTOTIC else cycle
        survival, births = cohort.matrices()
        r0, mean_age_steps = lifetime(survival, births[0])
        if r0 == 0:
            raise InputError(
                f"{self._file.name}: no fish lives to breed, so the population can only die out. With "
                "--post-breeding, a parent must survive the step and end it in a breeding stage."
            )
        lines += summary.lifetime_lines(self._projection, r0, mean_age_steps, step)
        return lines + summary.structure_lines(self._projection, self.table.stages, step)

    def _title(self) -> str:
        population, scenarios = self.population, self._scenarios
        title = f"Population growth: {self._file.name}"
        if scenarios.meta:
            title += f" at {scenarios.meta['temp_c']:g} °C"
        if np.any(population.fished):
            title += (
                f", fished at {population.fishing_per_y:.4g} a year"
                if population.fishing_per_y
                else ", unfished"
            )
        return title

    def _meta(self, drawing: Drawing) -> dict[str, Any]:
        about, population, extra = self._file.about, self.population, dict(self._scenarios.meta)
        inputs, stages = [*self._inputs, *extra.pop("inputs", [])], np.array(self.table.stages)
        parameters = {
            "name": about.name or self._file.name,
            "source": about.source,
            "inferred": about.inferred,
            "time_unit": self.table.step.name,
            "maturation": population.rules.maturation,
            "census_hours": round(24 * population.rules.census_steps * self.table.step.days, 10),
            "post_breeding": population.rules.post_breeding,
            "fishing_per_y": float(population.fishing_per_y),
            "fished": stages[np.broadcast_to(population.fished, stages.shape)].tolist(),
            **extra,
            **({"draws": drawing.draws, "distribution": drawing.distribution} if drawing.draws else {}),
        }
        return {"parameters": parameters, "seed": drawing.seed if drawing.draws else None, "inputs": inputs}

    def result(self, drawing: Drawing, projecting: Projecting) -> Result:
        population, table, projection = self.population, self.table, self._projection
        draws = Draws(drawing, table, self._file.name, len(self._scenarios))
        projected = projection_table(projection, table.stages, table.step, projecting)
        lines = self._lines()
        with draws.running():
            drawn = draws.log_growths(population) if draws.count else None
            scenarios = (
                scenarios_table(population, self._scenarios, draws) if len(self._scenarios) > 1 else None
            )
        if drawn is not None:
            lines += draws.lines(drawn)
            draws.compare_rules(population)
        by_rate, elasticities = rate_elasticities(population, projection)
        bounds = population.variation()
        if any(np.isnan(one.log_growth) for one in bounds):
            warn(f"Some cells of variation are empty: {TOO_SHORT}.")
        if any(one.post_reproductive_leads for one in bounds):
            warn(f"In some cells of variation, {POST_REPRODUCTIVE}.")
        optional = {
            "scenarios": (scenarios, "a list for --fishing or --temp"),
            "variation": (
                variation_table(bounds, table) if bounds else None,
                "ranges, such as mortality_min",
            ),
            "projection": (projected, "--numbers"),
        }
        details = [
            stages_table(projection, table.stages),
            *entry_tables(projection, table.stages, False),
            optional["variation"][0],
            by_rate,
            rates_table(population.fished_table),
        ]
        if scenarios:
            details = [one and replace(one, shown=False) for one in details]
        tables = [scenarios, projected, summary_table(self._title(), lines), *details]
        annual = next(line.value for line in lines if line.quantity == "lambda_annual")

        def figure() -> Figure:
            names = [table.as_given(rate)[0] for rate in range(len(RATES))]
            panels = [plot.range_panel(bounds, table, annual, names)] if bounds else []
            panels.append(
                plot.elasticity_panel(table.stages, {n: elasticities[n] for n in names}, bool(bounds))
            )
            panels = [plot.scenario_panel(scenarios)] if scenarios else panels
            panels += [] if drawn is None or scenarios else [plot.draws_panel(table.step.annual(drawn))]
            panels += [plot.projection_panel(projected)] if projected else []
            return Figure(f"Population growth: {self._file.name}" if scenarios else self._title(), panels)

        level = {"level": draws.level} if draws.count else {}
        absent = {name: need for name, (one, need) in optional.items() if one is None}
        return Result(
            [one for one in tables if one is not None], self._meta(drawing) | level, figure, absent=absent
        )
