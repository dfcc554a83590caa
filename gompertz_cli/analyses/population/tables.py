"""The tables of a population: its growth, stages, matrix, elasticities, ranges and projection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.population.changes import stage_place
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.population.life_table import MORTALITY, RATES, LifeTable, Step
from gompertz_cli.core.population.matrix import Projection, generation_steps
from gompertz_cli.core.population.scenarios import RangeEnd, RateEffect
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.population.rate_columns import BOUNDS, rate_header
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred
from gompertz_cli.results.table import Line, Table, text_column

# Few populations grow or shrink this many times over in a year.
_IMPLAUSIBLE = 20.0


def differs(log_growth: Floats, other: Floats, step: Step) -> bool:
    """Say whether another rule changes yearly growth by more than 2%, and so is worth showing."""
    return bool(np.any(np.abs(step.annual(log_growth - other) - 1) > 0.02))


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


def lifetime_lines(projection: Projection, r0: float, mean_age_steps: float, step: Step) -> list[Line]:
    if np.isinf(r0):
        warn("Some breeders never die, so R0 and the generation time have no value.")
    steps = generation_steps(r0, mean_age_steps, projection.newborn_growth)
    return [
        Line("r0", r0, "female offspring in a lifetime"),
        Line("generation_time", steps, f"{step.name}s to grow R0-fold"),
        Line("generation_time_y", steps / step.per_year, "the same, in years"),
    ]


def structure_lines(projection: Projection, stages: Sequence[str], step: Step) -> list[Line]:
    lines = [Line("damping_ratio", projection.damping_ratio, f"how fast stages settle, per {step.name}")]
    if projection.period > 1:
        lines.append(Line("period", projection.period, "steps in one cycle"))
        notify(
            f"The matrix is cyclic: numbers swing with a period of {projection.period} steps and never "
            "settle. Growth and stable fractions are averages over a cycle."
        )
    if projection.is_tied:
        warn(
            "Separate groups of stages grow equally fast, so stable fractions, reproductive values and "
            "elasticities have no one value, and are left empty."
        )
    elif 0 < projection.newborn_growth < projection.growth * (1 - 1e-9):
        growth = projection.newborn_growth
        lines.append(Line("lambda_breeding", growth, f"growth of the breeding population in one {step.name}"))
        warn(
            "lambda is that of "
            f"{listing((quoted(stages[at]) for at in projection.leading_stages), most=5)}, which gives no "
            f"offspring to the first stage but outlasts it. The breeding population changes by {growth:.6g} "
            f"a {step.name}."
        )
    return lines


_OWN_HEADERS = ("to_stage", "step", "time_y", "total")


_ROWS_SHOWN = 21


def _by_stage(stages: Sequence[str], values: Floats) -> dict[str, Floats]:
    return {
        f"{name}_stage" if name in _OWN_HEADERS else name: values[:, at] for at, name in enumerate(stages)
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
        numbers[stage_place(name, stages, FLAG.numbers)] += value
    if len(numbers) != len(stages):
        raise InputError(
            f"{FLAG.numbers} has {counted(len(numbers), 'value')} for {counted(len(stages), 'stage')}. Give "
            f"one for each, or name the stages that have any, as in {Fix('numbers', f'{stages[-1]}=1000')}."
        )
    if (numbers < 0).any() or not numbers.any():
        raise InputError(f"{FLAG.numbers}: no stage can start below 0, and at least one must start above it.")
    return numbers


@dataclass(frozen=True)
class Trajectory:
    """The projected numbers in each stage (columns) at each step (rows)."""

    stages: Sequence[str]
    step: Step
    numbers: Floats

    @property
    def time_y(self) -> Floats:
        return np.arange(len(self.numbers)) / self.step.per_year

    @property
    @nan_if_undefined
    def total(self) -> Floats:
        return self.numbers.sum(axis=1)

    def table(self) -> Table:
        steps, step = len(self.numbers) - 1, self.step
        columns = {"step": np.arange(steps + 1.0), "time_y": self.time_y, "total": self.total}
        columns |= _by_stage(self.stages, self.numbers)
        stride = -(-steps // (_ROWS_SHOWN - 1))
        stride = max(stride, round(step.per_year)) if steps >= 5 * step.per_year else stride
        rows = np.unique(np.r_[0:steps:stride, steps])
        title = "Projected numbers" + f", every {stride} {step.name}s" * (stride > 1)
        view = Table("projection", title, {header: column[rows] for header, column in columns.items()})
        return Table("projection", "Projected numbers", columns, views=[view])


def project(
    projection: Projection,
    stages: Sequence[str],
    step: Step,
    start: Floats | Mapping[str, float] | None,
    steps: int | None,
) -> Trajectory | None:
    """Project the starting numbers, if there are any, for ten years unless `steps` says otherwise."""
    if start is None:
        if steps is not None:
            raise InputError(
                f"{FLAG.steps} is the length of a projection, which needs {FLAG.numbers} to start from."
            )
        return None
    steps = steps or round(10 * step.per_year)
    check_grid(min(steps, 10**15) * len(stages), f"A projection of {steps:,} steps ({FLAG.steps})")
    numbers = projection.numbers(_starting_numbers(start, stages), steps)
    if not np.isfinite(numbers).all():
        warn("The projection outgrows any number that can be written, and is empty from there on.")
    return Trajectory(stages, step, numbers)


POST_REPRODUCTIVE = "this is the decline of a post-reproductive stage, and the breeders decline faster"


TOO_SHORT = f"a stage would last under one step, so use a shorter {FLAG.time_unit}"


def rates_table(table: LifeTable) -> Table:
    """Return the rates that were used, in a form that `popmatrix` reads again."""
    columns: dict[str, Labels] = {"stage": text_column(table.stages)}
    for rate in range(len(RATES)):
        # Certain death has no mortality that can be written.
        certain = np.isinf([table.best[MORTALITY], table.high[MORTALITY]]).any()
        name, *values = table.as_given(rate, bool(certain))
        for suffix, column in zip(BOUNDS, values, strict=True):
            if not suffix or not np.isnan(column).all():
                columns[rate_header(name, table.step, suffix)] = column
    return Table("rates", "The rates used, with any fishing", columns, shown=False)


def elasticity_table(effects: Mapping[str, RateEffect], stages: Sequence[str]) -> Table:
    rows = [
        (stage, name, *(values[at] for values in effect))
        for at, stage in enumerate(stages)
        for name, effect in effects.items()
    ]
    annual = {name: effect.elasticity_annual for name, effect in effects.items()}
    title = "Elasticity of yearly growth: its % change for a 1% rise in a rate"
    view = Table("", title, {"stage": text_column(stages), **annual}, decimals=dict.fromkeys(annual, 4))
    return Table.from_rows(
        "rate_elasticity", title, ("stage", "rate", *RateEffect._fields), rows, views=[view]
    )


def variation_table(ends: list[RangeEnd], table: LifeTable) -> Table:
    if any(np.isnan(one.log_growth) for one in ends):
        warn(f"Some cells of variation are empty: {TOO_SHORT}.")
    if any(one.post_reproductive_leads for one in ends):
        warn(f"In some cells of variation, {POST_REPRODUCTIVE}.")
    rows = []
    grid: dict[str, Floats] = {}
    for one in ends:
        annual = float(table.step.annual(one.log_growth))
        note = TOO_SHORT if np.isnan(annual) else POST_REPRODUCTIVE * one.post_reproductive_leads
        rows.append((table.stages[one.stage], one.rate, one.bound, annual, one.value, note))
        grid.setdefault(f"{one.rate}_{one.bound}", np.full(len(table.stages), np.nan))[one.stage] = annual
    title = "Yearly growth with one rate at the end of its range"
    view = Table("", title, {"stage": text_column(table.stages), **grid}, decimals=dict.fromkeys(grid, 3))
    headers = ("stage", "rate", "bound", "lambda_annual", "value", "note")
    return Table.from_rows("variation", title, headers, rows, views=[view])
