"""Many small groups, fitted at once as stacked arrays.

Each group descends from a few unlike curves that suit the pooled rows. If all those descents but one end at
the same minimum, inside the bounds, that is its fit. Any other group is left for a search of its own.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.levenberg_marquardt import Minima
from gompertz_cli.core.fitting.problem import Problem
from gompertz_cli.core.fitting.search import kernels_at, varied_starts
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.variables import SHARE

_LEAST_GROUPS, _MOST_ROWS, _STARTS = 12, 300, 4
_UNEXPLAINED = 0.15


def _is_inside(problem: Problem, theta: Floats) -> Mask:
    return np.asarray(np.all((problem.lower < theta.T) & (problem.upper > theta.T), axis=-1))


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
def _fit_alike(problems: Sequence[Problem]) -> Iterator[tuple[Problem, Fit]]:
    stack, rows = _stack(problems)
    if (common := varied_starts(stack, _STARTS)).shape[1] < _STARTS:
        return
    iterations, each_start = stack.settings.max_iterations, np.repeat(rows, _STARTS, axis=0)
    found = stack.minimise(
        np.tile(common, len(rows)),
        min(40, iterations),
        1e-6,
        partial(stack.normal_equations, own_rows=each_start),
    )
    rss = found.rss.reshape(-1, _STARTS)
    best = found.theta[:, rss.argmin(axis=1) + _STARTS * np.arange(len(rows))]
    found = stack.minimise(
        best, min(60, iterations), 1e-15, partial(stack.normal_equations, own_rows=rows), 1e-9
    )
    agreed = np.sort(rss)[:, -2] < found.rss * (1 + 1e-4)
    weights, targets = stack.root_weight[rows] ** 2, stack.target[rows]
    total = np.sum(weights * (targets - np.average(targets, 1, weights, keepdims=True)) ** 2, axis=1)
    # Noisy groups, and a model that suits few of them, may have better minima far from any of the starts.
    settled = found.converged & agreed & _is_inside(stack, found.theta) & (found.rss < _UNEXPLAINED * total)
    kernels = kernels_at(stack.blocks[0], found.theta)
    for at in np.flatnonzero(settled & (settled.mean() > 0.5)).tolist():
        if _is_inside(own := problems[at], theta := own.coordinates([kernels[:, at]])):
            yield own, Fit(own, theta, Minima(theta[:, None], found.rss[[at]], found.converged[[at]]))


def fit_together(problems: Iterable[Problem]) -> dict[Problem, Fit]:
    """Return the fits of those problems that can be settled together. They share a model and its settings."""
    alike: dict[tuple[str, ...], list[Problem]] = defaultdict(list)
    for problem in problems:
        block = problem.blocks[0]
        # A corner makes many local minima, and counts are not fitted by least squares.
        if problem.size and problem.n <= _MOST_ROWS and not block.model.has_corner and block.model.y != SHARE:
            alike[block.model.kernel_names].append(problem)
    return {
        own: fit for same in alike.values() if len(same) >= _LEAST_GROUPS for own, fit in _fit_alike(same)
    }
