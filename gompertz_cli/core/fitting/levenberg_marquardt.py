"""The Levenberg-Marquardt method with bounds, for a batch of starts or resamples at once.

Each start or resample is called a member of the batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined


@dataclass(frozen=True)
class NormalEquations:
    """Each member's RSS, gradient J'r and curvature J'J, for residuals r with Jacobian J."""

    rss: Floats
    gradient: Floats
    curvature: Floats


Equations = Callable[[Floats, Indices], NormalEquations]


@dataclass(frozen=True)
class Bounds:
    """The lower and upper bounds of a search. A fall in RSS below `rss_floor` counts as rounding error."""

    lower: Floats
    upper: Floats
    rss_floor: float


@dataclass(frozen=True)
class Minima:
    """The point at which each member ended. The RSS is infinite if the model was undefined at its start."""

    theta: Floats
    rss: Floats
    converged: Mask

    def best(self, count: int = 1) -> "Minima":
        """Return the members with the lowest RSS, counting those with the same RSS as one."""
        order = np.argsort(self.rss, kind="stable")
        rss = self.rss[order]
        distinct = np.r_[True, rss[1:] > rss[:-1] * (1 + 1e-7)] & np.isfinite(rss)
        return self.take(order[distinct][:count])

    def take(self, chosen: Indices | list[int]) -> "Minima":
        return Minima(self.theta[:, chosen], self.rss[chosen], self.converged[chosen])


def _step(theta: Floats, normal: NormalEquations, size: Floats, damping: Floats, bounds: Bounds) -> Floats:
    """Return each member's damped step as a row, holding still any coordinate that presses on a bound."""
    at_bound = np.where(normal.gradient > 0, theta <= bounds.lower, theta >= bounds.upper)
    scale = ~at_bound / size
    matrix = normal.curvature * scale[:, :, None] * scale[:, None, :]
    matrix.reshape(len(theta), -1)[:, :: theta.shape[1] + 1] += damping[:, None]
    return np.linalg.solve(matrix, (-normal.gradient * scale)[:, :, None])[:, :, 0] * scale


def _take(normal: NormalEquations, rows: Mask) -> NormalEquations:
    return NormalEquations(normal.rss[rows], normal.gradient[rows], normal.curvature[rows])


@nan_if_undefined
def levenberg_marquardt(
    equations: Equations,
    bounds: Bounds,
    starts: Floats,
    iterations: int,
    tolerance: float,
    damping: float = 1e-3,
) -> Minima:
    """Minimise from each column of `starts`, until a step would lower the RSS by under `tolerance` of it."""
    count = starts.shape[1]
    ends, converged = np.clip(starts.T, bounds.lower, bounds.upper), np.zeros(count, bool)
    normal = equations(ends.T, np.arange(count))
    rss = normal.rss.copy()
    alive = np.isfinite(rss)
    members, theta, normal = np.flatnonzero(alive), ends[alive], _take(normal, alive)
    dampings, growth = np.full(len(theta), damping), np.full(len(theta), 4.0)
    size, rejected = np.full(theta.shape, 1e-150), np.zeros(len(theta), bool)
    for _ in range(iterations if len(theta) else 0):
        size = np.maximum(size, np.sqrt(np.einsum("bii->bi", normal.curvature)))
        step = _step(theta, normal, size, dampings, bounds)
        predicted_gain = -np.einsum("bi,bi->b", step, normal.gradient)
        # A small gain means nothing while the damping is still only a cautious first guess.
        done = (predicted_gain <= tolerance * normal.rss + bounds.rss_floor) & (rejected | (dampings < 1e-8))
        if done.any():
            converged[members[done]] = True
            going = ~done
            members, theta, step, size, dampings, growth, rejected = (
                array[going] for array in (members, theta, step, size, dampings, growth, rejected)
            )
            normal = _take(normal, going)
            if not len(members):
                break
        trial = np.clip(theta + step, bounds.lower, bounds.upper)
        step = trial - theta
        bend = np.einsum("bij,bj->bi", normal.curvature, step)
        expected = -np.einsum("bi,bi->b", step, 2 * normal.gradient + bend)
        there = equations(trial.T, members)
        better = there.rss < normal.rss
        # Nielsen's rule lowers the damping most when the actual gain is close to the expected one.
        relaxation = np.clip(np.nan_to_num(1 - (2 * (normal.rss - there.rss) / expected - 1) ** 3), 0.1, 2)
        dampings = np.where(better, dampings * relaxation, np.maximum(dampings, 1e-7) * growth)
        dampings = dampings.clip(1e-13, 1e30)
        growth, rejected = np.where(better, 4.0, growth * 2), rejected | ~better
        worse = ~better
        trial[worse] = theta[worse]
        there.rss[worse], there.gradient[worse] = normal.rss[worse], normal.gradient[worse]
        there.curvature[worse] = normal.curvature[worse]
        theta, normal = trial, there
        ends[members], rss[members] = theta, normal.rss
    return Minima(ends.T, rss, converged)
