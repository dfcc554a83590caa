"""The tables of a population: its growth, stages, matrix, elasticities, ranges and projection."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.population.changes import stage_index
from gompertz_cli.analyses.population.options import PopmatrixOptions
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.population.life_table import MORTALITY, RATES, LifeTable, Step
from gompertz_cli.core.population.matrix import Lifetime, Projection, generation_steps
from gompertz_cli.core.population.scenarios import GrowthSpread, RangeEnd, RateEffect, growth_spread
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.population.rate_columns import BOUNDS, rate_header
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred
from gompertz_cli.results.table import Line, Table

# Few populations grow or shrink this many times over in a year.
_IMPLAUSIBLE = 20.0
_RESERVED_HEADERS = ("to_stage", "step", "time_y", "total")
_ROWS_SHOWN = 21
POST_REPRODUCTIVE = "this is the decline of a post-reproductive stage, and the breeders decline faster"
TOO_SHORT = f"a stage would last under one step, so use a shorter {FLAG.time_unit}"


def differs(log_growth: Floats, reference: Floats, step: Step) -> bool:
    """Say whether another rule changes yearly growth by more than 2%, and so is worth showing."""
    return bool(np.any(np.abs(step.annual(log_growth - reference) - 1) > 0.02))


def growth_lines(log_growth: float, step: Step, assumed: bool) -> list[Line]:
    """Summarise growth. `assumed` is true if nothing stated the unit of time."""
    annual = float(step.annual(log_growth))
    if assumed and not 1 / _IMPLAUSIBLE < annual < _IMPLAUSIBLE:
        warn(
            f"Taking a step as one day makes yearly growth {annual:.3g}. If a step is a year, add "
            f"{Fix('time_unit', 'year')}."
        )
    return [
        Line("lambda", float(np.exp(log_growth)), f"growth in one {step.name}"),
        Line("lambda_annual", annual, "growth in a year; 1 is stationary"),
    ]


def life_cycle_lines(
    projection: Projection, stages: Sequence[str], step: Step, lifetime: Lifetime, proviso: str = ""
) -> list[Line]:
    """Summarise a lifetime's births, the generation time, and how the stage structure settles.

    A `proviso` ends the meanings of the first two.
    """
    r0, mean_age_steps, _ = lifetime
    if np.isinf(r0):
        warn("Some breeders never die, so R0 and the generation time have no value.")
    steps = generation_steps(r0, mean_age_steps, projection.newborn_growth)
    lines = [
        Line("r0", r0, f"female offspring in a lifetime{proviso}"),
        Line("generation_time", steps, f"{step.name}s to grow R0-fold{proviso}"),
        Line("generation_time_y", steps / step.per_year, "the same, in years"),
        Line(
            "damping_ratio",
            projection.damping_ratio,
            f"rate of convergence to the stable stage distribution, per {step.name}",
        ),
    ]
    if projection.period > 1:
        lines.append(Line("period", projection.period, "steps in one cycle"))
        notify(
            f"The matrix is cyclic: numbers swing with a period of {projection.period} steps and never "
            "settle. Growth and stable fractions are averages over a cycle."
        )
    if projection.is_tied:
        warn(
            "Separate groups of stages grow equally fast, so stable fractions, reproductive values and "
            "elasticities have no unique value, and are left empty."
        )
    elif 0 < projection.newborn_growth < projection.growth * (1 - 1e-9):
        growth = projection.newborn_growth
        lines.append(Line("lambda_breeding", growth, f"growth of the breeding population in one {step.name}"))
        leaders = listing((quoted(stages[stage]) for stage in projection.leading_stages), most=5)
        newborn = quoted(stages[projection.newborn]) if projection.newborn else "the first stage"
        warn(
            f"lambda describes {leaders}, which contributes no offspring to {newborn} but declines more "
            f"slowly or grows faster. The breeding population changes by {growth:.6g} a {step.name}."
        )
    return lines


def draws_lines(log_growths: Floats, step: Step, level: float) -> list[Line]:
    meanings = (
        f"median of {len(log_growths):,} draws",
        f"lower limit of the middle {100 * level:g}% of draws",
        "upper limit",
        "share of draws with growth below 1",
    )
    return list(map(Line, GrowthSpread._fields, growth_spread(log_growths, step, level), meanings))


def _by_stage(stages: Sequence[str], values: Floats) -> dict[str, Floats]:
    return {
        f"{name}_stage" if name in _RESERVED_HEADERS else name: values[:, index]
        for index, name in enumerate(stages)
    }


def stages_table(projection: Projection, stages: Sequence[str]) -> Table:
    columns = {
        "stage": text_column(stages),
        "stable_fraction": projection.stable_fractions,
        "reproductive_value": projection.reproductive_values,
    }
    return Table("stages", "Stable stages", columns)


def entry_tables(projection: Projection, stages: Sequence[str], show_elasticity: bool) -> list[Deferred]:
    """Return the matrix, its elasticities and its sensitivities, each laid out as `--matrix` reads them."""

    def table(name: str, title: str, attribute: str) -> Table:
        columns = {"to_stage": text_column(stages), **_by_stage(stages, getattr(projection, attribute))}
        return Table(name, f"{title}, from the column's stage to the row's", columns)

    return [
        Deferred(name, partial(table, name, title, attribute), shown=show_elasticity and name == "elasticity")
        for name, title, attribute in (
            ("matrix", "The matrix", "matrix"),
            ("elasticity", "Elasticity of lambda to each entry", "elasticities"),
            ("sensitivity", "Sensitivity of lambda to each entry", "sensitivities"),
        )
    ]


def _starting_numbers(given: Floats | Mapping[str, float], stages: Sequence[str]) -> Floats:
    numbers = np.zeros(len(stages)) if isinstance(given, Mapping) else given
    for name, value in given.items() if isinstance(given, Mapping) else ():
        numbers[stage_index(name, stages, FLAG.numbers)] += value
    if len(numbers) != len(stages):
        raise InputError(
            f"{FLAG.numbers} has {counted(len(numbers), 'value')} for {counted(len(stages), 'stage')}. Give "
            f"one for each, or name the stages that have any, as in {Fix('numbers', f'{stages[-1]}=1000')}."
        )
    if (numbers < 0).any() or not numbers.any():
        raise InputError(f"{FLAG.numbers}: no stage can start below 0, and at least one must start above it.")
    return numbers


class Trajectory(NamedTuple):
    """The projected numbers in each stage (columns) at each step (rows), with each step's time and total."""

    stages: Sequence[str]
    step: Step
    numbers: Floats
    time_y: Floats
    total: Floats

    def table(self) -> Table:
        steps = len(self.numbers) - 1
        columns = {"step": np.arange(steps + 1.0), "time_y": self.time_y, "total": self.total}
        columns |= _by_stage(self.stages, self.numbers)
        stride = math.ceil(steps / (_ROWS_SHOWN - 1))
        if steps >= 5 * self.step.per_year:
            stride = max(stride, round(self.step.per_year))
        rows = np.unique(np.r_[0:steps:stride, steps])
        title = f"Projected numbers, every {stride} {self.step.name}s" if stride > 1 else "Projected numbers"
        view = Table("projection", title, {header: column[rows] for header, column in columns.items()})
        return Table("projection", "Projected numbers", columns, views=[view])


@nan_if_undefined
def project(
    options: PopmatrixOptions, projection: Projection, stages: Sequence[str], step: Step
) -> Trajectory | None:
    """Project the starting numbers, if there are any, for ten years unless the options say otherwise."""
    if options.numbers is None:
        if options.steps is not None:
            raise InputError(
                f"{FLAG.steps} is the length of a projection, which needs {FLAG.numbers} to start from."
            )
        return None
    steps = options.steps or round(10 * step.per_year)
    check_grid(min(steps, 10**15) * len(stages), f"A projection of {steps:,} steps ({FLAG.steps})")
    numbers = projection.numbers(_starting_numbers(options.numbers, stages), steps)
    if not np.isfinite(numbers).all():
        warn("The projected numbers become too large to compute, so the later rows are empty.")
    return Trajectory(stages, step, numbers, np.arange(steps + 1) / step.per_year, numbers.sum(axis=1))


def scenarios_table(columns: Mapping[str, Labels]) -> Table:
    annual = ["lambda_annual", "lambda_annual_asymptotic", *GrowthSpread._fields]
    decimals = {"lambda": 6} | dict.fromkeys(annual, 3)
    return Table("scenarios", "Growth under each scenario", columns, decimals=decimals)


def rates_table(table: LifeTable) -> Table:
    """Return the rates that were used, in a form that `popmatrix` reads again."""
    columns: dict[str, Labels] = {"stage": text_column(table.stages)}
    # Certain death has no mortality that can be written.
    as_survival = bool(np.isinf([table.best[MORTALITY], table.high[MORTALITY]]).any())
    for rate in range(len(RATES)):
        name, *values = table.as_given(rate, as_survival)
        for suffix, column in zip(BOUNDS, values, strict=True):
            if not suffix or not np.isnan(column).all():
                columns[rate_header(name, table.step, suffix)] = column
    return Table("rates", "The rates used, with any fishing", columns, shown=False)


def elasticity_table(effects: Mapping[str, RateEffect], stages: Sequence[str]) -> Table:
    rows = [
        (stage, name, *(values[index] for values in effect))
        for index, stage in enumerate(stages)
        for name, effect in effects.items()
    ]
    annual = {name: effect.elasticity_annual for name, effect in effects.items()}
    title = "Elasticity of yearly growth: its % change for a 1% rise in a rate"
    view = Table("", title, {"stage": text_column(stages), **annual}, decimals=dict.fromkeys(annual, 4))
    return Table.from_rows(
        "rate_elasticity", title, ("stage", "rate", *RateEffect._fields), rows, views=[view]
    )


def variation_table(ends: list[RangeEnd], table: LifeTable) -> Table:
    if any(np.isnan(end.log_growth) for end in ends):
        warn(f"Some cells of the variation table are empty: {TOO_SHORT}.")
    if any(end.post_reproductive_leads for end in ends):
        warn(f"In some cells of the variation table, {POST_REPRODUCTIVE}.")
    rows = []
    grid: dict[str, Floats] = {}
    for end in ends:
        annual = float(table.step.annual(end.log_growth))
        note = TOO_SHORT if np.isnan(annual) else POST_REPRODUCTIVE if end.post_reproductive_leads else ""
        rows.append((table.stages[end.stage], end.rate, end.bound, annual, end.value, note))
        grid.setdefault(f"{end.rate}_{end.bound}", np.full(len(table.stages), np.nan))[end.stage] = annual
    title = "Yearly growth with one rate at the end of its range"
    view = Table("", title, {"stage": text_column(table.stages), **grid}, decimals=dict.fromkeys(grid, 3))
    headers = ("stage", "rate", "bound", "lambda_annual", "value", "note")
    return Table.from_rows("variation", title, headers, rows, views=[view])
