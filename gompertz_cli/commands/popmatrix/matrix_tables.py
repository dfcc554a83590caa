"""The tables that any matrix has: its stages, entries, elasticities and projection."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.commands.popmatrix.request import Projecting
from gompertz_cli.commands.shared.options import parse_pairs
from gompertz_cli.commands.shared.stage_lists import stage_place
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import Step
from gompertz_cli.core.population.matrix import Projection
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.values import check_grid, parse_number
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table, text_column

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


def entry_tables(projection: Projection, stages: Sequence[str], show_elasticity: bool) -> list[Table]:
    """Each is laid out as the matrix is, and as --matrix reads it."""
    entries = {
        "matrix": ("The matrix", projection.matrix),
        "elasticity": ("Elasticity of lambda to each entry", projection.elasticities),
        "sensitivity": ("Sensitivity of lambda to each entry", projection.sensitivities),
    }
    return [
        Table(
            name,
            f"{title}, from the column's stage to the row's",
            {"to_stage": text_column(stages), **_by_stage(stages, values)},
            shown=show_elasticity and name == "elasticity",
        )
        for name, (title, values) in entries.items()
    ]


def _starting_numbers(text: str, stages: Sequence[str]) -> Floats:
    if "=" in text:
        numbers = np.zeros(len(stages))
        for name, value in parse_pairs(text.split(","), "--numbers", quoted(f"{stages[-1]}=1000")).items():
            numbers[stage_place(name, stages, "--numbers")] += parse_number(value, "--numbers")
    else:
        numbers = np.array([parse_number(item, "--numbers") for item in text.split(",")])
    if len(numbers) != len(stages):
        raise InputError(
            f"--numbers has {counted(len(numbers), 'value')} for {counted(len(stages), 'stage')}. Give one "
            f"for each, or name the stages that have any, as in --numbers {quoted(f'{stages[-1]}=1000')}."
        )
    if (numbers < 0).any() or not numbers.any():
        raise InputError("--numbers: no stage can start below 0, and at least one must start above it.")
    return numbers


def projection_table(
    projection: Projection, stages: Sequence[str], step: Step, asked: Projecting
) -> Table | None:
    if asked.numbers is None:
        if asked.steps is not None:
            raise InputError("--steps is the length of a projection, which needs --numbers to start from.")
        return None
    steps = round(10 * step.per_year) if asked.steps is None else asked.steps
    if steps < 1:
        raise InputError("--steps must be 1 or more.")
    check_grid(min(steps, 10**15) * len(stages), f"A projection of {steps:,} steps (--steps)")
    numbers = projection.numbers(_starting_numbers(asked.numbers, stages), steps)
    if not np.isfinite(numbers).all():
        warn("The projection outgrows any number that can be written, and is empty from there on.")
    at = np.arange(steps + 1.0)
    with np.errstate(over="ignore"):
        columns = {"step": at, "time_y": at / step.per_year, "total": numbers.sum(axis=1)}
    columns |= _by_stage(stages, numbers)
    stride = -(-steps // (_ROWS_SHOWN - 1))
    stride = max(stride, round(step.per_year)) if steps >= 5 * step.per_year else stride
    rows = np.unique(np.r_[0:steps:stride, steps])
    title = "Projected numbers" + f", every {stride} {step.name}s" * (stride > 1)
    view = Table("projection", title, {header: column[rows] for header, column in columns.items()})
    return Table("projection", "Projected numbers", columns, views=[view])
