"""`popmatrix --matrix`: the analysis of a matrix that is already built."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.commands.popmatrix import plot, summary
from gompertz_cli.commands.popmatrix.matrix_tables import entry_tables, projection_table, stages_table
from gompertz_cli.commands.popmatrix.request import Projecting
from gompertz_cli.commands.shared.result import Result
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import STEPS, Step
from gompertz_cli.core.population.matrix import Projection, lifetime
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.population.matrices import read_matrix
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import read_source
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import summary_table

# Published entries are rounded, so survivals may sum to a little over 1.
_ROUNDING = 0.005
_NEEDS_RATES = "a table of vital rates, not a finished matrix"


def _check_renewal(name: str, stages: Sequence[str], projection: Projection) -> None:
    matrix, paths = projection.matrix, projection.paths
    if not np.triu(matrix, 1).any() and matrix.sum(axis=0).max() <= 1 and len(matrix) > 1:
        raise InputError(
            f"{name}: no stage has any fecundity, so the population can only die out. "
            "Offspring go in the first row, under the stage that bears them."
        )
    unreached = listing(
        (quoted(stages[at]) for at in np.flatnonzero((matrix[0] > 0) & ~paths[:, 0]).tolist()), "or", 5
    )
    fault = f"{name}: no fish born into {quoted(stages[0])} ever reaches the breeding stage {unreached}."
    if unreached and (paths & paths.T).sum() == len(matrix) and matrix[0, 0] <= 1:
        raise InputError(f"{fault} Check for a missing entry below the diagonal.")
    if unreached:
        warn(fault)


def _looks_transposed(matrix: Floats) -> bool:
    def in_stage_form(entries: Floats) -> bool:
        return not np.triu(entries[1:, 1:], 1).any() and entries[1:].sum(axis=0).max() <= 1 + _ROUNDING

    return len(matrix) > 1 and in_stage_form(matrix.T) and not in_stage_form(matrix)


def _lifetime(name: str, stages: Sequence[str], matrix: Floats) -> tuple[float, float]:
    """R0 and the mean age of parents, taking the first row as births."""
    births, survival = matrix[0].copy(), matrix.copy()
    by_age = len(matrix) > 2 and not np.diag(matrix)[1:-1].any()
    if matrix[0, 0] and not by_age and matrix[:, 0].sum() <= 1 + _ROUNDING:
        births[0] = 0
        notify(
            "For R0, the first row is taken as births, but its first entry as staying in "
            f"{quoted(stages[0])}."
        )
    elif matrix[0, 0]:
        notify("For R0, the whole first row is taken as births.")
    survival[0] -= births
    for at in np.flatnonzero(survival.sum(axis=0) > 1 + _ROUNDING)[:1]:
        warn(
            f"{name}, column {quoted(stages[at])}: below the first row, more than all of the stage survive "
            f"({survival[:, at].sum():.4g}). Unless some are births, that is a slip. R0 and the generation "
            "time are left empty."
        )
        return np.nan, np.nan
    return lifetime(survival, births)


def finished_matrix(
    data: str, options: ReadOptions, step: Step | None, transpose: bool, asked: Projecting
) -> Result:
    source = read_source(data)
    stages, matrix = read_matrix(source, options)
    matrix = matrix.T if transpose else matrix
    if _looks_transposed(matrix):
        warn(
            f"{source.name} looks transposed: each column should hold the fate of one stage. If so, "
            f"{'leave out' if transpose else 'add'} --transpose."
        )
    projection = Projection(matrix)
    _check_renewal(source.name, stages, projection)
    if not projection.growth > 0:
        raise InputError(
            f"{source.name}: no fish lives to breed, so the population dies out. Check the entries."
        )
    if step is None:
        notify("A step of the matrix is taken as one day. --time-unit sets another.")
    assumed, step = step is None, step or STEPS["day"]
    lines = summary.growth_lines(np.log(projection.growth), step, assumed)
    lines += summary.lifetime_lines(projection, *_lifetime(source.name, stages, matrix), step)
    lines += summary.structure_lines(projection, stages, step)
    projected = projection_table(projection, stages, step, asked)
    tables = [
        *([projected] if projected else []),
        summary_table(f"Population growth: {source.name}", lines),
        stages_table(projection, stages),
        *entry_tables(projection, stages, len(stages) <= 12),
    ]

    def figure() -> Figure:
        panels = [
            plot.entry_panel(stages, projection),
            *([plot.projection_panel(projected)] if projected else []),
        ]
        return Figure(f"Population growth: {source.name}", panels)

    absent = dict.fromkeys(("variation", "rates", "rate_elasticity", "scenarios"), _NEEDS_RATES)
    absent |= {} if projected else {"projection": "--numbers"}
    meta = {"parameters": {"time_unit": step.name}, "inputs": [source.record]}
    return Result(tables, meta, figure, absent=absent)
