"""The optimisers of every fit. SciPy's take longer to load than a small fit takes to run.

Levenberg-Marquardt minimises a deviance within bounds, for a batch of starts or resamples at once. Each of
those is called a member of the batch. With a family's expected information, it is damped Fisher scoring.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, nan_if_undefined


class NormalEquations(NamedTuple):
    """Each member's deviance, half its gradient, and its information matrix.

    For least squares with residuals r and Jacobian J, these are r'r, J'r and J'J.
    """

    deviance: Floats
    score: Floats
    information: Floats

    def take(self, members: Mask) -> "NormalEquations":
        return NormalEquations(self.deviance[members], self.score[members], self.information[members])


# The normal equations at some points (columns), given the members of the batch that they belong to.
Equations = Callable[[Floats, Indices], NormalEquations]


class Bounds(NamedTuple):
    """The bounds of a search. A fall in deviance below `deviance_floor` counts as rounding error."""

    lower: Numeric = -np.inf
    upper: Numeric = np.inf
    deviance_floor: float = 0.0


class Minima(NamedTuple):
    """The point at which each member ended. Its deviance is infinite if it was undefined at its start."""

    theta: Floats
    deviance: Floats
    converged: Mask

    def best(self, count: int = 1) -> "Minima":
        """Return the members with the lowest deviance, counting those with the same deviance as one."""
        order = np.argsort(self.deviance, kind="stable")
        deviance = self.deviance[order]
        distinct = np.r_[True, deviance[1:] > deviance[:-1] * (1 + 1e-7)] & np.isfinite(deviance)
        return self.take(order[distinct][:count])

    def take(self, members: Indices | list[int]) -> "Minima":
        return Minima(self.theta[:, members], self.deviance[members], self.converged[members])


def damped_step(
    theta: Floats, normal: NormalEquations, size: Floats, damping: Floats, bounds: Bounds
) -> Floats:
    """Return each member's step as a row, holding still any coordinate that presses on a bound."""
    at_bound = np.where(normal.score > 0, theta <= bounds.lower, theta >= bounds.upper)
    scale = ~at_bound / size
    matrix = normal.information * scale[:, :, None] * scale[:, None, :]
    matrix.reshape(len(theta), -1)[:, :: theta.shape[1] + 1] += damping[:, None]
    return np.linalg.solve(matrix, (-normal.score * scale)[:, :, None])[:, :, 0] * scale


@nan_if_undefined
def levenberg_marquardt(
    equations: Equations,
    bounds: Bounds,
    starts: Floats,
    iterations: int,
    tolerance: float,
    damping: float = 1e-3,
    takes_last_step: bool = False,
) -> Minima:
    """Minimise from each column of `starts`, until a step would gain under `tolerance` of the deviance.

    With `takes_last_step`, that small step is taken too, but the deviance is not worked out again.
    """
    count = starts.shape[1]
    ends = np.clip(starts.T, bounds.lower, bounds.upper)
    converged = np.zeros(count, bool)
    normal = equations(ends.T, np.arange(count))
    deviance = normal.deviance.copy()
    is_defined = np.isfinite(deviance)
    members = np.flatnonzero(is_defined)
    theta = ends[is_defined]
    normal = normal.take(is_defined)
    dampings = np.full(len(theta), damping)
    growth = np.full(len(theta), 4.0)
    size = np.full(theta.shape, 1e-150)
    rejected = np.zeros(len(theta), bool)
    for _ in range(iterations if len(theta) else 0):
        size = np.maximum(size, np.sqrt(np.einsum("bii->bi", normal.information)))
        step = damped_step(theta, normal, size, dampings, bounds)
        predicted_gain = -np.einsum("bi,bi->b", step, normal.score)
        done = predicted_gain <= tolerance * np.abs(normal.deviance) + bounds.deviance_floor
        # A small gain means nothing while the damping is still only a cautious first guess.
        done &= rejected | (dampings < 1e-8)
        if done.any():
            converged[members[done]] = True
            if takes_last_step:
                ends[members[done]] = np.clip(theta[done] + step[done], bounds.lower, bounds.upper)
            going = ~done
            members, theta, step, size, dampings, growth, rejected = (
                array[going] for array in (members, theta, step, size, dampings, growth, rejected)
            )
            normal = normal.take(going)
            if not len(members):
                break
        trial_theta = np.minimum(np.maximum(theta + step, bounds.lower), bounds.upper)
        step = trial_theta - theta
        score_change = np.einsum("bij,bj->bi", normal.information, step)
        expected_gain = -np.einsum("bi,bi->b", step, 2 * normal.score + score_change)
        trial = equations(trial_theta.T, members)
        worse = ~(trial.deviance < normal.deviance)
        # Nielsen's rule lowers the damping most when the actual gain is close to the expected one.
        gain_ratio = (normal.deviance - trial.deviance) / expected_gain
        relaxation = np.fmin(np.fmax(1 - (2 * gain_ratio - 1) ** 3, 0.1), 2)
        dampings = np.where(worse, np.maximum(dampings, 1e-7) * growth, dampings * relaxation)
        dampings = np.minimum(np.maximum(dampings, 1e-13), 1e30)
        growth = np.where(worse, growth * 2, 4.0)
        rejected |= worse
        for new, old in zip((trial_theta, *trial), (theta, *normal), strict=True):
            new[worse] = old[worse]
        theta, normal = trial_theta, trial
        ends[members], deviance[members] = theta, normal.deviance
    return Minima(ends.T, deviance, converged)


def bfgs(objective: Callable[[Floats], tuple[float, Floats]], point: Floats, tolerance: float) -> Floats:
    """Minimise a function that gives its value and gradient, until a step would gain under `tolerance`."""
    value, gradient = objective(point)
    inverse_hessian = np.eye(len(point))
    for _ in range(300):
        step = -inverse_hessian @ gradient
        step /= max(float(np.abs(step).max()), 1)
        while -step @ gradient > tolerance:
            trial_value, trial_gradient = objective(point + step)
            if trial_value < value + 1e-4 * step @ gradient:
                break
            step /= 3
        else:
            break
        change = trial_gradient - gradient
        curvature = step @ change
        if curvature > 0:
            update = np.eye(len(point)) - np.outer(step, change) / curvature
            inverse_hessian = update @ inverse_hessian @ update.T + np.outer(step, step) / curvature
        else:
            inverse_hessian *= 4
        point = point + step
        value = trial_value
        gradient = trial_gradient
    return point
