"""Fitting a design to several groups.

Groups with coefficients in common are one joint problem. Separate groups are stacked into one batch if there
are many: each descends from a few unlike curves that suit the pooled rows. If all those descents but one end
at the same minimum, inside the bounds, that is its fit. Any other group gets a search of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.fit import (
    Fit,
    checked_problem,
    finish_fit,
    fit_by_scoring,
    fit_part,
    prepare,
    solve,
)
from gompertz_cli.core.fitting.optimiser import Minima
from gompertz_cli.core.fitting.problem import Problem, Settings
from gompertz_cli.core.fitting.random_effects import fit_mixed
from gompertz_cli.core.fitting.search import refine, search, varied_starts
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.errors import GompertzError, InputError, TooLittleData

_LEAST_STACKED_GROUPS = 12
_MOST_STACKED_ROWS = 300
_STARTS = 4
# A stacked fit is trusted only if it leaves less than this share of the variance unexplained.
_UNEXPLAINED = 0.15
_MOST_CANDIDATES = 6

_Outcome = TypeVar("_Outcome")


def attempt(function: Callable[..., _Outcome], *arguments: object) -> _Outcome | GompertzError:
    """Return what a function gives, or else its error, so that one group's failure does not stop the rest."""
    try:
        return function(*arguments)
    except GompertzError as error:
        return error


def _is_inside(problem: Problem, theta: Floats) -> Mask:
    return np.asarray(np.all((problem.bounds.lower < theta.T) & (problem.bounds.upper > theta.T), axis=-1))


def _stack(problems: Sequence[Problem]) -> tuple[Problem, Indices]:
    """Return one problem with the rows of all, and each group's rows in it. Spare places weigh nothing."""
    parts = [problem.blocks[0].data for problem in problems]
    data = Data.concatenate([*parts, parts[0].take(np.zeros(1, np.intp))])
    sizes = np.array(list(map(len, parts)))
    places = np.arange(sizes.max())
    rows = np.where(places < sizes[:, None], (np.cumsum(sizes) - sizes)[:, None] + places, -1)
    data = replace(data, weights=np.append(data.weight[:-1], 1e-300))
    return Problem([(problems[0].blocks[0].model, data)], problems[0].settings), rows


@nan_if_undefined
def _fit_stacked(problems: Sequence[Problem]) -> Iterator[tuple[Problem, Fit]]:
    stack, rows = _stack(problems)
    starts = varied_starts(stack, _STARTS)
    if starts.shape[1] < _STARTS:
        return
    iterations = stack.settings.max_iterations
    equations = partial(stack.normal_equations, member_rows=np.repeat(rows, _STARTS, axis=0))
    rough = stack.minimise(np.tile(starts, len(rows)), min(40, iterations), 1e-6, equations)
    rough_rss = rough.deviance.reshape(-1, _STARTS)
    best = rough.theta[:, rough_rss.argmin(axis=1) + _STARTS * np.arange(len(rows))]
    minima = stack.minimise(
        best, min(60, iterations), 1e-15, partial(stack.normal_equations, member_rows=rows), 1e-9
    )
    weights = stack.sqrt_weights[rows] ** 2
    observed = stack.observed[rows]
    total = np.sum(weights * (observed - np.average(observed, 1, weights, keepdims=True)) ** 2, axis=1)
    # Noisy groups, and a model that suits few of them, may have better minima far from any of the starts.
    settled = minima.converged & _is_inside(stack, minima.theta) & (minima.deviance < _UNEXPLAINED * total)
    settled &= np.sort(rough_rss)[:, -2] < minima.deviance * (1 + 1e-4)
    kernels = stack.blocks[0].kernels(minima.theta)
    for index in np.flatnonzero(settled & (settled.mean() > 0.5)).tolist():
        problem = problems[index]
        theta = problem.coordinates([kernels[:, index]])
        if _is_inside(problem, theta):
            yield (
                problem,
                Fit(problem, theta, Minima(theta[:, None], minima.deviance[[index]], np.ones(1, bool))),
            )


def fit_together(problems: Iterable[Problem]) -> dict[Problem, Fit]:
    """Return the fits of those problems that can be settled together. They share a model and its settings."""
    by_kernel: dict[tuple[str, ...], list[Problem]] = defaultdict(list)
    for problem in problems:
        model = problem.blocks[0].model
        # A corner makes many local minima.
        if (
            problem.size
            and problem.n <= _MOST_STACKED_ROWS
            and problem.is_least_squares
            and not model.has_corner
        ):
            by_kernel[model.kernel_names].append(problem)
    stacks = [alike for alike in by_kernel.values() if len(alike) >= _LEAST_STACKED_GROUPS]
    return {problem: fit for alike in stacks for problem, fit in _fit_stacked(alike)}


def _start_from_groups(
    problem: Problem, held: Sequence[dict[str, float]], warm: Sequence[Floats] | None
) -> list[Floats]:
    """Return a start for a joint problem, or none, by fitting each group alone with some values `held`.

    Each group starts from its kernels in `warm`. Without those, it gets a full search.
    """
    kernels = []
    for index, block in enumerate(problem.blocks):
        settings = replace(problem.settings, fixed={**problem.settings.fixed, **held[index]})
        alone = Problem([(block.model, block.data)], settings)
        minima = (
            search(alone)
            if warm is None
            else alone.minimise(alone.coordinates([warm[index]]), 40, 1e-6).best()
        )
        if not len(minima.deviance):
            return []
        kernels.append(alone.blocks[0].kernels(minima.theta[:, 0]))
    return [problem.coordinates(kernels)]


def _joint_values(problem: Problem, theta: Floats) -> list[dict[str, float]]:
    """Return each group's values of the parameters that are shared."""
    return [
        {
            name: float(value)
            for name, value in block.free_coordinates(theta).items()
            if name in problem.design.shared
        }
        for block in problem.blocks
    ]


def kernels_for(problem: Problem, fit: Fit) -> list[Floats]:
    """Return a kernel for each block of a joint problem, from a joint fit or a pooled one."""
    if len(fit.problem.blocks) == len(problem.blocks):
        return [fit.kernel(index) for index in range(len(problem.blocks))]
    by_name = dict(zip(fit.problem.blocks[0].model.kernel_names, fit.kernel(), strict=True))
    return [np.array([by_name[name] for name in block.model.kernel_names]) for block in problem.blocks]


@nan_if_undefined
def solve_jointly(problem: Problem, pooled: Fit, separate: Sequence[Floats] = ()) -> Fit:
    """Fit a joint problem, starting from the pooled fit and from any kernels of `separate` fits."""
    kernels = kernels_for(problem, pooled)
    starts = [problem.coordinates(kernels)]
    candidates = [_joint_values(problem, starts[0])]
    warm = [kernel[:, None] for kernel in kernels]
    if separate:
        warm = [np.column_stack(pair) for pair in zip(kernels, separate, strict=True)]
        by_group = [
            block.model.values(kernel) for block, kernel in zip(problem.blocks, separate, strict=True)
        ]
        names = {name for values in candidates[0] for name in values}
        for share in np.linspace(0, 1, min(len(by_group), _MOST_CANDIDATES)):
            quantiles = {
                name: float(np.quantile([values[name] for values in by_group if name in values], share))
                for name in names
            }
            candidates.append([quantiles] * len(by_group))
    for held in candidates:
        starts += _start_from_groups(problem, held, warm)
    minima = refine(problem, np.array(starts).T)
    if len(minima.deviance):
        best = minima.theta[:, 0]
        if afresh := _start_from_groups(problem, _joint_values(problem, best), None):
            minima = refine(problem, np.array([best, *afresh]).T)
    return finish_fit(problem, minima)


def joint_problem(model: Model, groups: Sequence[Data], design: Design, settings: Settings) -> Problem:
    return Problem([prepare(model, data, settings)[:2] for data in groups], settings, design)


def fit_jointly(model: Model, groups: Sequence[Data], design: Design, settings: Settings) -> Fit:
    """Return one fit with a block for each group, in which the design's shared parameters have one value."""
    if not (model.is_binomial or model.family(groups[0], settings.error).has_sigma):
        # Counts keep the working weights of each group's own fit.
        groups = [fit_part(model, data, settings).problem.blocks[0].data for data in groups]
    pooled = fit_part(model, Data.concatenate(groups), settings)
    problem = joint_problem(model, groups, design, pooled.problem.settings)
    if problem.size > limits.JOINT_PARAMETERS:
        raise InputError(
            f"a joint fit would have {problem.size:,} parameters, and the limit is {limits.JOINT_PARAMETERS}."
        )
    if problem.n + model.is_binomial <= problem.size:
        raise TooLittleData(
            f"the joint fit has {problem.size} free parameters, so it needs at least "
            f"{problem.size + 1} rows, and there are {problem.n}. Add rows, or share more parameters."
        )
    if model.is_binomial:
        return fit_by_scoring(problem, problem.coordinates(kernels_for(problem, pooled))[:, None])
    return solve_jointly(problem, pooled)


def _fit_treatments(model: Model, groups: Sequence[Data], design: Design, settings: Settings) -> Fit:
    from gompertz_cli.core.fitting.effects import fit_effects

    fit = fit_effects(model, groups, design, settings)
    return fit_mixed(fit, design.random) if design.random else fit


def fit_design(
    model: Model,
    groups: Sequence[Data],
    design: Design,
    settings: Settings,
    report: Callable[[int], None] = lambda done: None,
) -> list[Fit | GompertzError]:
    """Return each group's fit, or why it has none. In a joint design all have the same fit or error.

    `report` is called with the number of separate groups done so far.
    """
    if design.matrices:
        return [attempt(_fit_treatments, model, groups, design, settings)] * len(groups)
    if design.is_joint:
        return [attempt(fit_jointly, model, groups, design, settings)] * len(groups)
    problems = [attempt(checked_problem, model, data, settings) for data in groups]
    stacked = {} if settings.start else fit_together(p for p in problems if isinstance(p, Problem))

    def fit_alone(problem: Problem) -> Fit:
        pooled = stacked.get(problem) or solve(problem, rough=bool(design.random))
        return fit_mixed(pooled, design.random) if design.random else pooled

    fits = []
    for problem in problems:
        fits.append(attempt(fit_alone, problem) if isinstance(problem, Problem) else problem)
        report(len(fits))
    return fits
