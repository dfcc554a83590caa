"""Fitting a design to several groups, and testing whether the groups differ.

Groups with coefficients in common are one joint problem. Separate groups are stacked into one batch if there
are many: each descends from a few unlike curves that suit the pooled rows. If all those descents but one end
at the same minimum, inside the bounds, that is its fit. Any other group gets a search of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.estimates import gradients
from gompertz_cli.core.fitting.fit import Fit, checked_problem, finish_fit, fit_part, prepare, solve
from gompertz_cli.core.fitting.optimiser import Minima
from gompertz_cli.core.fitting.problem import Problem, Settings
from gompertz_cli.core.fitting.random_effects import MixedFit, fit_random
from gompertz_cli.core.fitting.search import refine, search, varied_starts
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.sandwich import FTest, Sandwich
from gompertz_cli.errors import GompertzError, InputError, TooLittleData

_LEAST_STACKED_GROUPS = 12
_MOST_STACKED_ROWS = 300
_STARTS = 4
# A stacked fit is trusted only if it leaves less than this share of the variance unexplained.
_UNEXPLAINED = 0.15
ALL_PARAMETERS = "all"
_MOST_CANDIDATES = 6
_OVER_LIMIT = f"not tested: over the limit of {limits.JOINT_PARAMETERS} parameters"
_ONE_GROUP = "only one group has it"

_Outcome = TypeVar("_Outcome")


class Difference(NamedTuple):
    """An F test of one value for all groups, against a value for each."""

    parameter: str
    f: float = np.nan
    df_between: float = np.nan
    df_within: float = np.nan
    p_value: float = np.nan
    note: str = ""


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
    """Return each group's values of the parameters that have a model matrix."""
    return [
        {
            name: float(value)
            for name, value in block.free_coordinates(theta).items()
            if name in problem.design.matrices
        }
        for block in problem.blocks
    ]


def _kernels_for(problem: Problem, fit: Fit) -> list[Floats]:
    """Return a kernel for each block of a joint problem, from a joint fit or a pooled one."""
    if len(fit.problem.blocks) == len(problem.blocks):
        return [fit.kernel(index) for index in range(len(problem.blocks))]
    by_name = dict(zip(fit.problem.blocks[0].model.kernel_names, fit.kernel(), strict=True))
    return [np.array([by_name[name] for name in block.model.kernel_names]) for block in problem.blocks]


@nan_if_undefined
def _solve_jointly(problem: Problem, pooled: Fit, separate: Sequence[Floats] = ()) -> Fit:
    """Fit a joint problem, starting from the pooled fit and from any kernels of `separate` fits."""
    kernels = _kernels_for(problem, pooled)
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


def _joint_problem(model: Model, groups: Sequence[Data], design: Design, settings: Settings) -> Problem:
    return Problem([prepare(model, data, settings)[:2] for data in groups], settings, design)


def fit_jointly(model: Model, groups: Sequence[Data], design: Design, settings: Settings) -> Fit:
    """Return one fit with a block for each group, whose parameters follow the design's model matrices."""
    if not model.family(groups[0], settings.error).has_sigma:
        # Counts keep the working weights of each group's own fit.
        groups = [fit_part(model, data, settings).problem.blocks[0].data for data in groups]
    pooled = fit_part(model, Data.concatenate(groups), settings)
    problem = _joint_problem(model, groups, design, pooled.problem.settings)
    if problem.size > limits.JOINT_PARAMETERS:
        raise InputError(
            f"a joint fit would have {problem.size:,} parameters, and the limit is {limits.JOINT_PARAMETERS}."
        )
    if problem.n <= problem.size:
        raise TooLittleData(
            f"the joint fit has {problem.size} free parameters, so it needs at least "
            f"{problem.size + 1} rows, and there are {problem.n}. Add rows, or share more parameters."
        )
    return _solve_jointly(problem, pooled)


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
    if design.is_joint:
        return [attempt(fit_jointly, model, groups, design, settings)] * len(groups)
    problems = [attempt(checked_problem, model, data, settings) for data in groups]
    stacked = {} if settings.start else fit_together(p for p in problems if isinstance(p, Problem))

    def fit_alone(problem: Problem) -> Fit:
        pooled = stacked.get(problem) or solve(problem, rough=bool(design.random))
        return fit_random(pooled, design.random) if design.random else pooled

    fits = []
    for problem in problems:
        fits.append(attempt(fit_alone, problem) if isinstance(problem, Problem) else problem)
        report(len(fits))
    return fits


def _f_test(name: str, simpler: Fit, rss: float, df_within: int) -> Difference:
    df_between = simpler.degrees_of_freedom - df_within
    if df_between < 1:
        return Difference(name, note=_ONE_GROUP)
    if rss <= 1e9 * simpler.problem.bounds.deviance_floor:
        note = "the curves pass through every point, which leaves no scatter to test against"
        return Difference(name, note=note)
    return Difference(name, *FTest.of_squares(max(simpler.rss - rss, 0), df_between, rss, df_within))


def _as_difference(name: str, test: FTest | None) -> Difference:
    return Difference(name, *test) if test else Difference(name, note="not tested: the clusters are too few")


def _score_test(name: str, simpler: Fit, full: Problem) -> Difference:
    """Test the directions that `full` adds to the simpler fit, by regressing that fit's residuals on them.

    Unlike a comparison of the groups' estimates, this does not depend on how the parameters are defined.
    """
    if full.size > limits.JOINT_PARAMETERS:
        return Difference(name, note=_OVER_LIMIT)
    at_null = Fit(full, full.coordinates(_kernels_for(full, simpler)), simpler.minima)
    if full.cluster is None or simpler.is_exact or not np.isfinite(at_null.jacobian).all():
        return Difference(name, note="not tested: there is no scatter to test against")
    basis = at_null.row_basis
    overlap = basis.T @ simpler.row_basis
    shares, directions = np.linalg.eigh(overlap @ overlap.T)
    added = directions[:, shares < 0.5]
    if not added.size:
        return Difference(name, note=_ONE_GROUP)
    step = basis.T @ simpler.residuals
    sandwich = Sandwich.of_rows(basis, simpler.residuals - basis @ step, full.cluster)
    return _as_difference(name, sandwich.test(added, step @ added))


def _mixed_differences(fits: Sequence[Fit]) -> list[Difference]:
    """Compare the estimates of fits with random effects. Positive ones are compared by their ratio."""
    from scipy.linalg import block_diag

    sandwiches = [fit.sandwich for fit in fits if fit.sandwich]
    if len(sandwiches) < len(fits):
        return [_as_difference(ALL_PARAMETERS, None)]
    sizes = [sandwich.scores.shape[1] for sandwich in sandwiches]
    ends, total = np.cumsum(sizes), sum(sizes)
    if total > limits.JOINT_PARAMETERS or sum(map(len, sandwiches)) * total**2 > limits.CLUSTER_CELLS:
        return [Difference(ALL_PARAMETERS, note=_OVER_LIMIT)]
    leverages = [
        np.pad(sandwich.leverage, [(0, 0), *[(end - size, total - end)] * 2])
        for sandwich, size, end in zip(sandwiches, sizes, ends, strict=True)
    ]
    joint = Sandwich(np.concatenate(leverages), block_diag(*(sandwich.scores for sandwich in sandwiches)))
    # Each row is a parameter's gradient in one group, followed by its value.
    by_parameter: dict[str, list[Floats]] = defaultdict(list)
    for fit, size, end in zip(fits, sizes, ends, strict=True):
        for quantity, gradient in gradients(fit, 0, False).items():
            if quantity.name in fit.problem.blocks[0].free:
                value = fit.values()[quantity.name]
                row = np.zeros(total + 1)
                row[end - size : end] = (
                    gradient @ fit.decomposition.basis / (value if quantity.positive else 1)
                )
                row[-1] = np.log(value) if quantity.positive else value
                by_parameter[quantity.name].append(row)
    contrasts = {name: np.diff(rows, axis=0) for name, rows in by_parameter.items()}
    return [
        _as_difference(name, joint.test(rows[:, :-1].T, rows[:, -1]))
        if len(rows)
        else Difference(name, note=_ONE_GROUP)
        for name, rows in {ALL_PARAMETERS: np.vstack(list(contrasts.values())), **contrasts}.items()
    ]


def differences(model: Model, fits: Sequence[Fit]) -> list[Difference]:
    """Test whether the groups differ at all, then in each parameter with the others left free.

    `fits` is one fit for each group, or one joint fit. The tests compare sums of squares, and assume the
    same scatter in every group, unless there are clusters.
    """
    if isinstance(fits[0], MixedFit):
        return _mixed_differences(fits)
    blocks = [block for fit in fits for block in fit.problem.blocks]
    groups = [block.data for block in blocks]
    settings = fits[0].problem.settings
    design = replace(fits[0].problem.design, groups=len(groups))
    kernels = [fit.kernel(index) for fit in fits for index in range(len(fit.problem.blocks))]
    rss = sum(fit.rss for fit in fits)
    df_within = sum(fit.degrees_of_freedom for fit in fits)
    pooled = attempt(fit_part, model, Data.concatenate(groups), settings)
    if isinstance(pooled, GompertzError):
        return [Difference(ALL_PARAMETERS, note=f"the pooled fit failed: {pooled.message}")]
    # Groups of one cluster each can only be compared as those particular clusters.
    full = _joint_problem(model, groups, design, settings) if any(fit.sandwich for fit in fits) else None

    def tested(name: str, simpler: Fit) -> Difference:
        return _score_test(name, simpler, full) if full else _f_test(name, simpler, rss, df_within)

    tests = [tested(ALL_PARAMETERS, pooled)]
    for name in (name for name in pooled.problem.blocks[0].free if name not in design.shared):
        problem = _joint_problem(model, groups, design.sharing([name]), settings)
        if problem.size > limits.JOINT_PARAMETERS:
            tests.append(Difference(name, note=_OVER_LIMIT))
            continue
        try:
            tests.append(tested(name, _solve_jointly(problem, pooled, kernels)))
        except GompertzError:
            tests.append(Difference(name, note="not tested: the fit with one value for all did not converge"))
    return tests
