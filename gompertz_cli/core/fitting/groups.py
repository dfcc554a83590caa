"""Several groups at once: fits that share parameters, and tests of whether the groups differ."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.distributions import f_tail
from gompertz_cli.core.fitting.estimates import gradients
from gompertz_cli.core.fitting.fit import Fit, finish_fit, fit_part, prepare
from gompertz_cli.core.fitting.problem import Problem, Settings
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.fitting.search import kernels_at, refine, search
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import SHARE
from gompertz_cli.core.sandwich import FTest, Sandwich
from gompertz_cli.errors import GompertzError, InputError, TooLittleData

ALL_PARAMETERS = "all"
_MOST_CANDIDATES = 6
_OVER_LIMIT = f"not tested: over the limit of {limits.JOINT_PARAMETERS} parameters"


@dataclass(frozen=True)
class Difference:
    """An F test of one value for all groups, against a value for each."""

    parameter: str
    f: float = np.nan
    df_between: float = np.nan
    df_within: float = np.nan
    p_value: float = np.nan
    note: str = ""


def _start_with_shared(
    problem: Problem, values: dict[str, float], warm: Sequence[Sequence[Floats]] | None
) -> Floats | None:
    """Return a start for the joint problem, by fitting each group alone with the shared `values` fixed.

    Each group starts from its kernels in `warm`. Without those, it gets a full search.
    """
    settings = replace(problem.settings, fixed={**problem.settings.fixed, **values})
    kernels = []
    for index, block in enumerate(problem.blocks):
        alone = Problem([(block.model, block.data)], settings)
        if warm is None:
            found = search(alone)
        else:
            found = alone.minimise(alone.coordinates([np.array(warm[index]).T]), 40, 1e-6).best()
        if not len(found.rss):
            return None
        kernels.append(kernels_at(alone.blocks[0], found.theta[:, 0]))
    return problem.coordinates(kernels)


def _shared_values(problem: Problem, theta: Floats) -> dict[str, float]:
    pairs = (pair for block in problem.blocks for pair in zip(block.free, block.columns, strict=True))
    return {name: float(theta[column]) for name, column in pairs if name in problem.shared}


def _kernels_for(problem: Problem, fit: Fit) -> list[Floats]:
    """Return a kernel for each block of a joint problem, from a joint fit or a pooled one."""
    if len(fit.problem.blocks) == len(problem.blocks):
        return [fit.kernel(at) for at in range(len(problem.blocks))]
    by_name = dict(zip(fit.problem.blocks[0].model.kernel_names, fit.kernel(), strict=True))
    return [np.array([by_name[name] for name in block.model.kernel_names]) for block in problem.blocks]


@nan_if_undefined
def _fit_jointly(problem: Problem, pooled: Fit, own: Sequence[Floats] | None) -> Fit:
    """Fit the joint problem, starting from the pooled fit and from any kernels of the groups' `own` fits."""
    common = _kernels_for(problem, pooled)
    starts: list[Floats | None] = [problem.coordinates(common)]
    candidates = [_shared_values(problem, problem.coordinates(common))]
    warm = [[kernel] for kernel in common]
    if own is not None:
        warm = [[*kernels, kernel] for kernels, kernel in zip(warm, own, strict=True)]
        each = [block.model.values(kernel) for block, kernel in zip(problem.blocks, own, strict=True)]
        for share in np.linspace(0, 1, min(len(each), _MOST_CANDIDATES)):
            shared = {n: float(np.quantile([v[n] for v in each if n in v], share)) for n in candidates[0]}
            candidates.append(shared)
    starts += [_start_with_shared(problem, values, warm) for values in candidates]
    minima = refine(problem, np.array([start for start in starts if start is not None]).T)
    if len(minima.rss):
        afresh = _start_with_shared(problem, _shared_values(problem, minima.theta[:, 0]), None)
        if afresh is not None:
            minima = refine(problem, np.array([minima.theta[:, 0], afresh]).T)
    return finish_fit(problem, minima)


def _joint_problem(model: Model, groups: Sequence[Data], settings: Settings, shared: list[str]) -> Problem:
    return Problem([prepare(model, data, settings)[:2] for data in groups], settings, shared)


def fit_shared(model: Model, groups: Sequence[Data], settings: Settings, shared: Collection[str]) -> Fit:
    """Return one fit with a block for each group, in which the `shared` parameters are common to all."""
    if model.y == SHARE:
        # Counts keep the weights of each group's own fit.
        groups = [fit_part(model, data, settings).problem.blocks[0].data for data in groups]
    pooled = fit_part(model, Data.concatenate(groups), settings)
    problem = _joint_problem(model, groups, pooled.problem.settings, list(shared))
    if problem.size > limits.JOINT_PARAMETERS:
        raise InputError(
            f"a joint fit would have {problem.size:,} parameters, and the limit is {limits.JOINT_PARAMETERS}."
        )
    if problem.n <= problem.size:
        raise TooLittleData(
            f"the joint fit has {problem.size} free parameters, so it needs at least "
            f"{problem.size + 1} rows, and there are {problem.n}. Add rows, or share more parameters."
        )
    return _fit_jointly(problem, pooled, None)


def _f_test(name: str, simpler: Fit, rss: float, df_within: int) -> Difference:

    df_between = simpler.degrees_of_freedom - df_within
    if df_between < 1:
        return Difference(name, note="only one group has it")
    if rss <= 1e9 * simpler.problem.rss_floor:
        note = "the curves pass through every point, which leaves no scatter to test against"
        return Difference(name, note=note)
    f = max(simpler.rss - rss, 0) / df_between / (rss / df_within)
    return Difference(name, f, df_between, df_within, f_tail(f, df_between, df_within))


def _as_difference(name: str, test: FTest | None) -> Difference:
    return Difference(name, *test) if test else Difference(name, note="not tested: the clusters are too few")


def _cluster_test(name: str, simpler: Fit, full: Problem) -> Difference:
    """Test the directions that `full` adds to the simpler fit, by regressing that fit's residuals on them.

    Unlike a comparison of the groups' estimates, this does not depend on how the parameters are defined.
    """
    if full.size > limits.JOINT_PARAMETERS:
        return Difference(name, note=_OVER_LIMIT)
    there = Fit(full, full.coordinates(_kernels_for(full, simpler)), simpler.minima)
    if full.cluster is None or simpler.is_exact or not np.isfinite(there.jacobian).all():
        return Difference(name, note="not tested: there is no scatter to test against")
    overlap = there.row_basis.T @ simpler.row_basis
    shares, directions = np.linalg.eigh(overlap @ overlap.T)
    if not (added := directions[:, shares < 0.5]).size:
        return Difference(name, note="only one group has it")
    step = there.row_basis.T @ simpler.residuals
    sandwich = Sandwich.of_rows(there.row_basis, simpler.residuals - there.row_basis @ step, full.cluster)
    return _as_difference(name, sandwich.test(added, step @ added))


def _mixed_differences(fits: Sequence[Fit]) -> list[Difference]:
    """Compare the estimates of fits with random effects. Positive ones are compared by their ratio."""
    from scipy.linalg import block_diag

    sandwiches = [fit.sandwich for fit in fits if fit.sandwich]
    if len(sandwiches) < len(fits):
        return [_as_difference(ALL_PARAMETERS, None)]
    sizes = [one.scores.shape[1] for one in sandwiches]
    ends, total = np.cumsum(sizes), sum(sizes)
    if total > limits.JOINT_PARAMETERS or sum(map(len, sandwiches)) * total**2 > limits.CLUSTER_CELLS:
        return [Difference(ALL_PARAMETERS, note=_OVER_LIMIT)]
    padded = [
        np.pad(one.leverage, [(0, 0), *[(end - size, total - end)] * 2])
        for one, size, end in zip(sandwiches, sizes, ends, strict=True)
    ]
    sandwich = Sandwich(np.concatenate(padded), block_diag(*(one.scores for one in sandwiches)))
    found: dict[str, list[Floats]] = {}
    for fit, size, end in zip(fits, sizes, ends, strict=True):
        for quantity, gradient in gradients(fit, 0, False).items():
            if quantity.name in fit.problem.blocks[0].free:
                value, row = fit.values()[quantity.name], np.zeros(total + 1)
                row[end - size : end] = gradient @ fit.covariance.basis / (value if quantity.positive else 1)
                row[-1] = np.log(value) if quantity.positive else value
                found.setdefault(quantity.name, []).append(row)
    apart = {name: np.diff(rows, axis=0) for name, rows in found.items()}
    return [
        _as_difference(name, sandwich.test(rows[:, :-1].T, rows[:, -1]))
        if len(rows)
        else Difference(name, note="only one group has it")
        for name, rows in {ALL_PARAMETERS: np.vstack(list(apart.values())), **apart}.items()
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
    settings, shared = fits[0].problem.settings, fits[0].problem.shared
    own = [fit.kernel(index) for fit in fits for index in range(len(fit.problem.blocks))]
    rss, df_within = sum(fit.rss for fit in fits), sum(fit.degrees_of_freedom for fit in fits)
    try:
        pooled = fit_part(model, Data.concatenate(groups), settings)
    except GompertzError as error:
        return [Difference(ALL_PARAMETERS, note=f"the pooled fit failed: {error.message}")]
    # Groups of one cluster each can only be compared as those particular clusters.
    full = (
        _joint_problem(model, groups, settings, list(shared)) if any(fit.sandwich for fit in fits) else None
    )

    def tested(name: str, simpler: Fit) -> Difference:
        return _cluster_test(name, simpler, full) if full else _f_test(name, simpler, rss, df_within)

    tests = [tested(ALL_PARAMETERS, pooled)]
    for name in (name for name in pooled.problem.blocks[0].free if name not in shared):
        problem = _joint_problem(model, groups, settings, [*shared, name])
        if problem.size > limits.JOINT_PARAMETERS:
            tests.append(Difference(name, note=_OVER_LIMIT))
            continue
        try:
            tests.append(tested(name, _fit_jointly(problem, pooled, own)))
        except GompertzError:
            tests.append(Difference(name, note="not tested: the fit with one value for all did not converge"))
    return tests
