"""Levenberg-Marquardt steps for many starts or resamples at once, within box limits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, complex_step, nan_if_undefined

if TYPE_CHECKING:
    from gompertz_cli.core.fitting.problem import Problem


@dataclass(frozen=True)
class Normal:
    """For each member: the RSS, and J'r and J'J of its residuals r."""

    rss: Floats
    gradient: Floats
    curvature: Floats


Equations = Callable[[Floats, Indices], Normal]


@dataclass(frozen=True)
class Box:
    """The limits of a search. A gain below `rss_floor` is rounding."""

    lower: Floats
    upper: Floats
    rss_floor: float


@dataclass(frozen=True)
class Minima:
    """Where each member ended. The RSS is infinite for a start at which the model is undefined."""

    w: Floats
    rss: Floats
    converged: Mask

    def best(self, count: int = 1) -> "Minima":
        """The lowest members, counting those with the same RSS as one."""
        order = np.argsort(self.rss, kind="stable")
        rss = self.rss[order]
        distinct = np.r_[True, rss[1:] > rss[:-1] * (1 + 1e-7)] & np.isfinite(rss)
        chosen = order[distinct][:count]
        return Minima(self.w[:, chosen], self.rss[chosen], self.converged[chosen])


def pinned(
    problem: "Problem", function: Callable[[Numeric], Numeric], value: float, weight: float
) -> Equations:
    """The problem with one more residual, which pulls `function(w)` towards `value`."""

    @nan_if_undefined
    def equations(w: Floats, _: Indices) -> Normal:
        plain, miss = problem.normal(w), weight * (function(w) - value)
        slopes = complex_step(lambda point: [function(point)], w)[0]
        row = np.zeros_like(plain.gradient) if slopes is None else weight * slopes.T
        rss = np.where(np.isfinite(miss) & np.isfinite(row).all(axis=1), plain.rss + miss**2, np.inf)
        curvature = plain.curvature + row[:, :, None] * row[:, None, :]
        return Normal(rss, plain.gradient + row * np.reshape(miss, (-1, 1)), curvature)

    return equations


def _step(w: Floats, normal: Normal, size: Floats, damping: Floats, problem: "Problem | Box") -> Floats:
    """The damped step of each member (rows), holding still what presses against a limit."""
    pressing = np.where(normal.gradient > 0, w <= problem.lower, w >= problem.upper)
    scale = ~pressing / size
    matrix = normal.curvature * scale[:, :, None] * scale[:, None, :]
    matrix.reshape(len(w), -1)[:, :: w.shape[1] + 1] += damping[:, None]
    return np.linalg.solve(matrix, (-normal.gradient * scale)[:, :, None])[:, :, 0] * scale


def _take(normal: Normal, rows: Mask) -> Normal:
    return Normal(normal.rss[rows], normal.gradient[rows], normal.curvature[rows])


@nan_if_undefined
def minimise(
    problem: "Problem | Box",
    starts: Floats,
    iterations: int,
    tolerance: float,
    equations: Equations | None = None,
    damping: float = 1e-3,
) -> Minima:
    """Descend from each column of `starts` until a step would gain less than `tolerance` of the RSS."""
    if equations is None:
        assert not isinstance(problem, Box)
        equations = problem.normal
    count = starts.shape[1]
    ends, converged = np.clip(starts.T, problem.lower, problem.upper), np.zeros(count, bool)
    normal = equations(ends.T, np.arange(count))
    rss = normal.rss.copy()
    alive = np.isfinite(rss)
    members, w, normal = np.flatnonzero(alive), ends[alive], _take(normal, alive)
    dampings, growth = np.full(len(w), damping), np.full(len(w), 4.0)
    size, refused = np.full(w.shape, 1e-150), np.zeros(len(w), bool)
    for _ in range(iterations if len(w) else 0):
        size = np.maximum(size, np.sqrt(np.einsum("bii->bi", normal.curvature)))
        step = _step(w, normal, size, dampings, problem)
        promised = -np.einsum("bi,bi->b", step, normal.gradient)
        # A small gain means nothing while the damping is still only a cautious first guess.
        done = (promised <= tolerance * normal.rss + problem.rss_floor) & (refused | (dampings < 1e-8))
        if done.any():
            converged[members[done]] = True
            going = ~done
            members, w, step, size, dampings, growth, refused = (
                array[going] for array in (members, w, step, size, dampings, growth, refused)
            )
            normal = _take(normal, going)
            if not len(members):
                break
        trial = np.clip(w + step, problem.lower, problem.upper)
        step = trial - w
        bend = np.einsum("bij,bj->bi", normal.curvature, step)
        expected = -np.einsum("bi,bi->b", step, 2 * normal.gradient + bend)
        there = equations(trial.T, members)
        better = there.rss < normal.rss
        # Nielsen's rule: trust the quadratic model as far as it has just proved right.
        easing = np.clip(np.nan_to_num(1 - (2 * (normal.rss - there.rss) / expected - 1) ** 3), 0.1, 2)
        dampings = np.where(better, dampings * easing, np.maximum(dampings, 1e-7) * growth).clip(1e-13, 1e30)
        growth, refused = np.where(better, 4.0, growth * 2), refused | ~better
        worse = ~better
        trial[worse] = w[worse]
        there.rss[worse], there.gradient[worse] = normal.rss[worse], normal.gradient[worse]
        there.curvature[worse] = normal.curvature[worse]
        w, normal = trial, there
        ends[members], rss[members] = w, normal.rss
    return Minima(ends.T, rss, converged)
