"""The multi-start search for the lowest minimum, which needs no starting values.

Many starts descend together by Levenberg-Marquardt, and the best are recombined and restarted. A curve with a
corner (a switch of cycles, or an optimum temperature) has a local minimum in each gap between observations,
so the corner is also tried in neighbouring gaps.
"""

from dataclasses import replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.optimiser import Minima
from gompertz_cli.core.fitting.problem import Block, Problem
from gompertz_cli.core.models.base import Data

_SEARCH_ROWS = 300
_FINALISTS = 8


def _thinned(data: Data, log_error: bool, rng: np.random.Generator) -> Data:
    """Return fewer rows with about the same minimum, by averaging replicates and then sampling evenly."""
    if len(data) <= _SEARCH_ROWS:
        return data
    first, which = data.design_points()
    weights = np.bincount(which, data.weight).astype(float)
    means = np.bincount(which, data.weight * (np.log(data.y) if log_error else data.y)) / weights
    merged = replace(data.take(first), y=np.exp(means) if log_error else means, weights=weights)
    if len(merged) <= _SEARCH_ROWS:
        return merged
    ranks = (np.arange(_SEARCH_ROWS) + rng.random(_SEARCH_ROWS)) * len(merged) / _SEARCH_ROWS
    # Keep the largest and smallest x, so that no start is undefined for the full data.
    return merged.take(np.argsort(merged.x, kind="stable")[np.r_[0, ranks.astype(int), -1]])


def _for_log_regression(data: Data, log_error: bool) -> Data:
    """Return the data with positive y, weighted so that a regression of ln y comes near the real fit."""
    if log_error:
        return data
    y = np.maximum(data.y, 1e-3 * max(float(data.y.max()), 1e-300))
    return replace(data, y=y, weights=data.weight * (y / y.max()) ** 2)


@nan_if_undefined
def neighbouring_starts(problem: Problem, theta: Floats) -> Floats:
    """Return copies of `theta` in which one block's corner has moved past neighbouring observations."""
    starts = [np.empty((problem.size, 0))]
    for block in problem.blocks:
        kernels = block.model.nearby(block.kernels(theta), block.data)
        points = np.repeat(theta[:, None], kernels.shape[1], axis=1)
        coordinates = block.coordinates(kernels)
        if block.matrix is None:
            points[block.columns] = coordinates
        elif coordinates.size:
            points[block.columns] += np.linalg.pinv(block.matrix) @ (
                coordinates - block.matrix @ points[block.columns]
            )
        starts.append(points)
    return np.hstack(starts)


def _together(*all_minima: Minima) -> Minima:
    return Minima(*map(np.hstack, zip(*all_minima, strict=True)))


def _along_corners(problem: Problem, theta: Floats, deviance: float, iterations: int) -> Minima:
    """Converge minima whose corner lies on an observation.

    Free steps only zigzag there, so a penalty first holds the corner on the observation.
    """
    minima = [problem.minimise(theta[:, None], 0, 0)]
    for block in problem.blocks:
        distances = block.model.corners(block.kernel(theta), block.data)
        if distances is None or not np.abs(distances).min() < 0.02:
            continue
        row = block.data.take(np.argsort(np.abs(distances))[:1])

        def distance(point: Numeric, block: Block = block, row: Data = row) -> Numeric:
            distances: Numeric = block.model.corners(block.kernel(point[..., None]), row)
            return distances[..., 0]

        equations = problem.penalized(distance, 0.0, 3e3 * np.sqrt(deviance))
        on_corner = problem.minimise(theta[:, None], iterations, 1e-12, equations)
        minima.append(problem.minimise(on_corner.theta, iterations, 1e-12))
    return _together(*minima)


def refine(problem: Problem, starts: Floats) -> Minima:
    """Descend fully from the starts, and move corners while that helps. Return the minima, best first."""
    iterations = min(300, problem.settings.max_iterations)
    minima = problem.minimise(starts, iterations, 1e-10).best(_FINALISTS)
    for _ in range(8 if len(minima.deviance) else 0):
        deviance = float(minima.deviance[0])
        tried = [minima, _along_corners(problem, minima.theta[:, 0], deviance, iterations)]
        neighbours = neighbouring_starts(problem, minima.theta[:, 0])
        if neighbours.size:
            tried.append(problem.minimise(neighbours, iterations, 1e-10))
        minima = _together(*tried).best(_FINALISTS)
        if minima.deviance[0] > deviance * (1 - 1e-7):
            break
    return minima


@nan_if_undefined
def search(problem: Problem) -> Minima:
    """Return the lowest minima of a one-block problem, best first, or none if it is nowhere defined."""
    (block,), settings = problem.blocks, problem.settings
    if not problem.size:
        return problem.minimise(np.empty((0, 1)), 0, 0).best()
    model = block.model
    rng = np.random.default_rng(settings.seed)
    data = _thinned(block.data, block.log_error, rng)
    small = problem if data is block.data else Problem([(model, data)], settings)
    guide = _for_log_regression(data, block.log_error)
    start = {name: value for name, value in settings.start.items() if name in block.free}
    kernels = model.starts(guide, block.fixed, rng)
    if start or settings.bounds:
        inside = {n: float(np.mean(ends)) for n, ends in settings.bounds.items() if np.isfinite(ends).all()}
        hinted = model.starts(guide, {**inside, **start, **block.fixed}, rng)
        values = {**model.values(hinted), **start, **block.fixed}
        given = np.array([np.broadcast_to(entry, hinted.shape[1]) for entry in model.kernel(values)])
        kernels = np.hstack([kernels, hinted, given])
    iterations = min(40, settings.max_iterations)
    minima = small.minimise(small.coordinates([kernels]), iterations, 1e-6).best(2 * _FINALISTS)
    if not len(minima.deviance):
        return minima
    # Restarts that mix the finalists' coordinates reach basins that no single start did.
    parents = rng.integers(0, min(len(minima.deviance), 6), (small.size, 24))
    children = np.take_along_axis(minima.theta, parents, axis=1) * rng.normal(1, 0.05, parents.shape)
    minima = _together(minima, small.minimise(children, iterations, 1e-6)).best(2 * _FINALISTS)
    if small is problem:
        return refine(problem, minima.theta)
    kernels = small.blocks[0].kernels(refine(small, minima.theta).theta)
    return refine(problem, problem.coordinates([kernels]))


@nan_if_undefined
def varied_starts(problem: Problem, count: int) -> Floats:
    """Return the best of a one-block problem's starts, and then those least like any already taken."""
    (block,) = problem.blocks
    rng = np.random.default_rng(problem.settings.seed)
    data = _thinned(block.data, block.log_error, rng)
    starts = problem.coordinates(
        [block.model.starts(_for_log_regression(data, block.log_error), block.fixed, rng)]
    )
    deviance = problem.normal_equations(starts).deviance
    starts = starts[:, np.argsort(deviance)[: np.sum(deviance < 10 * deviance.min())]]
    if not starts.size:
        return starts
    scaled = starts / np.maximum(np.ptp(starts, axis=1, keepdims=True), 1e-300)
    taken = [0]
    while len(taken) < count:
        distances = np.linalg.norm(scaled[:, :, None] - scaled[:, None, taken], axis=0)
        taken.append(int(distances.min(axis=1).argmax()))
    return starts[:, taken]


def polish(problem: Problem, theta: Floats) -> tuple[Floats, bool]:
    """Take a minimum to full precision, and say whether it has converged."""
    if not problem.size:
        return theta, True
    iterations = problem.settings.max_iterations
    before = problem.deviance(theta)
    minima = problem.minimise(theta[:, None], iterations, 1e-15, damping=1e-9)
    # Slow progress along a flat valley counts as convergence. The diagnostics name the parameters involved.
    settled = minima.converged[0] or (iterations >= 100 and minima.deviance[0] > before * (1 - 1e-5))
    return minima.theta[:, 0], bool(settled)
