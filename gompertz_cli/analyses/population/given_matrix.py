"""The analysis of a projection matrix that the user has already built."""

from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.population.narrative import EIGENVALUE, TITLE, growth_sentence
from gompertz_cli.analyses.population.plot import entry_panel, projection_panel
from gompertz_cli.analyses.population.tables import (
    entry_tables,
    growth_lines,
    lifetime_lines,
    project,
    stages_table,
    structure_lines,
)
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import STEPS, Step
from gompertz_cli.core.population.matrix import (
    MOST_SURVIVAL,
    Projection,
    lifetime,
    looks_transposed,
    survival_and_births,
)
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.population.matrices import read_matrix
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.result import Deferred, Result
from gompertz_cli.results.table import Table, summary_table

_NEEDS_RATES = "a table of vital rates, not a matrix that is already built"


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


def _lifetime(name: str, stages: Sequence[str], matrix: Floats) -> tuple[float, float]:
    """Return R0 and the mean age of parents, taking the first row as births."""
    survival, births = survival_and_births(matrix)
    if births[0]:
        notify("For R0, the whole first row is taken as births.")
    elif matrix[0, 0]:
        notify(
            "For R0, the first row is taken as births, but its first entry as staying in "
            f"{quoted(stages[0])}."
        )
    for at in np.flatnonzero(survival.sum(axis=0) > MOST_SURVIVAL)[:1]:
        warn(
            f"{name}, column {quoted(stages[at])}: below the first row, more than all of the stage survive "
            f"({survival[:, at].sum():.4g}). Unless some are births, that is a slip. R0 and the generation "
            "time are left empty."
        )
        return np.nan, np.nan
    return lifetime(survival, births)


def analyse_matrix(
    source: Source,
    options: ReadOptions,
    step: Step | None,
    transpose: bool,
    numbers: Floats | Mapping[str, float] | None,
    steps: int | None,
) -> Result:
    stages, matrix = read_matrix(source, options)
    matrix = matrix.T if transpose else matrix
    if looks_transposed(matrix):
        warn(
            f"{source.name} looks transposed: each column should hold the fate of one stage. If so, "
            f"{'leave out' if transpose else 'add'} {FLAG.transpose}."
        )
    projection = Projection(matrix)
    _check_renewal(source.name, stages, projection)
    if not projection.growth > 0:
        raise InputError(
            f"{source.name}: no fish lives to breed, so the population dies out. Check the entries."
        )
    if step is None:
        notify(f"A step of the matrix is taken as one day. {FLAG.time_unit} sets another.")
    assumed, step = step is None, step or STEPS["day"]
    lines = growth_lines(np.log(projection.growth), step, assumed)
    lines += lifetime_lines(projection, *_lifetime(source.name, stages, matrix), step)
    lines += structure_lines(projection, stages, step)
    projected = project(projection, stages, step, numbers, steps)
    tables: list[Table | Deferred | None] = [
        projected.table() if projected else None,
        summary_table(f"Population growth: {source.name}", lines),
        stages_table(projection, stages),
        *entry_tables(projection, stages, len(stages) <= 12),
    ]

    def figure() -> Figure:
        return Figure(
            TITLE, [entry_panel(stages, projection), *([projection_panel(projected)] if projected else [])]
        )

    given = (
        f"The projection matrix of {counted(len(stages), 'stage')} was taken as given and as exact, with "
        f"a step of one {step.name}."
    )
    answer = growth_sentence(np.log(projection.growth), step)
    if assumed:
        answer = (
            f"The population's numbers are multiplied by {projection.growth:.5g} in each step of the matrix."
        )
        given += " That length of step was assumed, since none was stated."
    story = Narrative(TITLE, [answer], [given, EIGENVALUE])
    needs = dict.fromkeys(("variation", "rates", "rate_elasticity", "scenarios"), _NEEDS_RATES) | {
        "projection": FLAG.numbers
    }
    return Result(tables, {"parameters": {"time_unit": step.name}}, figure, lambda: story, needs=needs)
