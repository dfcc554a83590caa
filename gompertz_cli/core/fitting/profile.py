"""Profile-likelihood confidence intervals.

A limit is where the RSS, with all else refitted, has risen by `(t sigma)²`. The quantity is moved by a
penalty on its distance from a target. Every penalized minimum lies exactly on the profile, so derived values
need no special case.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.estimates import (
    ONE_CLUSTER,
    ParameterEstimate,
    limit_reached,
    quantities,
    with_limits,
)
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.search import neighbouring_starts
from gompertz_cli.core.statistics import t_quantile

_STIFFNESS = 20.0


@dataclass(frozen=True)
class _Point:
    """A point on the profile.

    `tau` is the square root of its rise in RSS, in units of sigma. `penalty_slope` is the slope of the
    penalty there.
    """

    theta: Floats
    value: float
    tau: float
    penalty_slope: float = 0.0


class _LimitSearch:
    """The search for one confidence limit. `measure` is the quantity, signed to rise towards that limit."""

    def __init__(self, fit: Fit, measure: Callable[[Numeric], Numeric], tau: float) -> None:
        self._fit, self._measure, self._tau = fit, measure, tau

    def _point_at(self, theta: Floats) -> _Point:
        rise = self._fit.problem.deviance(theta) - self._fit.rss
        return _Point(theta, float(self._measure(theta)), np.sqrt(max(rise, 0)) / self._fit.sigma)

    def _move(self, start: _Point, target: float, weight: float) -> _Point:
        problem = self._fit.problem
        starts = np.hstack([start.theta[:, None], neighbouring_starts(problem, start.theta)])
        equations = problem.penalized(self._measure, target, weight)
        minima = problem.minimise(starts, 80, 1e-9, equations, 1e-6).best()
        point = self._point_at(minima.theta[:, 0]) if len(minima.deviance) else start
        return replace(point, penalty_slope=weight**2 * (target - point.value))

    def _between(self, inside: _Point, outside: _Point, weight: float) -> float:
        """Locate the limit between two points by regula falsi, bisecting at every third step."""
        span = outside.value - inside.value
        for attempt in range(30):
            share = (self._tau - inside.tau) / (outside.tau - inside.tau)
            gap = min(self._tau - inside.tau, outside.tau - self._tau)
            if gap < 1e-3 or outside.value - inside.value < 1e-4 * span:
                break
            low, high = (point.value + point.penalty_slope / weight**2 for point in (inside, outside))
            point = self._move(inside, low + (0.5 if attempt % 3 == 2 else share) * (high - low), weight)
            inside, outside = (point, outside) if point.tau < self._tau else (inside, point)
        share = (self._tau - inside.tau) / (outside.tau - inside.tau)
        return inside.value + share * (outside.value - inside.value)

    def limit(self, step: float) -> float:
        """Step outwards to the limit and return it. It is infinite if the RSS never rises enough."""
        # Another minimum that is nearly as good belongs inside the interval.
        rivals = [self._point_at(theta) for theta in self._fit.minima.theta.T]
        points = [self._point_at(self._fit.theta)]
        points += [point for point in rivals if point.tau < self._tau and np.isfinite(point.value)]
        inside = max(points, key=lambda point: point.value)
        stalls = 0
        for _ in range(40):
            weight = _STIFFNESS * self._fit.sigma / step
            point = self._move(inside, inside.value + step, weight)
            if point.tau >= self._tau:
                return self._between(inside, point, weight)
            advance, rise = point.value - inside.value, point.tau - inside.tau
            inside = point
            stalls = stalls + (advance < 0.01 * step)
            if stalls == 3:
                break
            needed = 1.1 * advance * (self._tau - point.tau) / rise if rise > 0 else np.inf
            step = step / 8 if advance < 0.01 * step else float(np.clip(needed, step / 4, 2.5 * step))
        held_by_bound = stalls == 3 and any(
            limit_reached(inside.theta, block, name)
            for block in self._fit.problem.blocks
            for name in self._fit.problem.settings.bounds
        )
        return inside.value if held_by_bound else np.inf


@nan_if_undefined
def _limits(fit: Fit, estimate: ParameterEstimate, tau: float) -> list[float]:
    block = fit.problem.blocks[estimate.block]
    quantity = estimate.quantity
    logged = quantity.positive
    scale = 1.0 if logged else max(abs(estimate.value), 1e-6)
    se = estimate.model_se / estimate.value if logged else estimate.model_se
    step = min(0.6 * tau * se, 2 * scale + 0.01 * se) if se > 0 else 0.1 * scale
    limits = []
    for sign in (-1, 1):

        def measure(theta: Numeric, sign: int = sign) -> Numeric:
            value = quantities(block, theta)[quantity]
            return sign * (np.log(value) if logged else value)

        limit = sign * _LimitSearch(fit, measure, tau).limit(step)
        limits.append(float(np.exp(limit)) if logged and np.isfinite(limit) else limit)
    return limits


def profile(
    fit: Fit,
    estimates: Sequence[ParameterEstimate],
    level: float = 0.95,
    report: Callable[[int], None] = lambda done: None,
    chi_square: bool = False,
) -> list[ParameterEstimate]:
    """Return the estimates with profile-likelihood confidence intervals.

    A limit is where the RSS, with the other parameters refitted, has risen by `(t sigma)²`.

    Parameters
    ----------
    fit : Fit
        The fit.
    estimates : sequence of ParameterEstimate
        The estimates from `wald`.
    level : float, optional
        The confidence level, between 0 and 1.
    report : callable, optional
        Called after each estimate with the number done so far.
    chi_square : bool, optional
        If true, a limit is where twice the log likelihood ratio reaches the chi-square quantile. That
        interval is narrower, and is right only for many rows.

    Returns
    -------
    list of ParameterEstimate
        The estimates with their new limits. A limit that the data do not set is NaN, and `note` says so.

    Raises
    ------
    InputError
        If `level` is out of range.

    References
    ----------
    Zenitani and Kono (2012), eq. 35, for the chi-square limits.
    """
    tau = t_quantile(level, fit.degrees_of_freedom)
    profiled = []
    if chi_square:
        quantile = NormalDist().inv_cdf((1 + level) / 2) ** 2
        tau = float(np.sqrt(fit.degrees_of_freedom * np.expm1(quantile / fit.problem.n)))
    for estimate in estimates:
        # A curve through every point has no scatter to set the limits by.
        if estimate.varies and not fit.is_exact and estimate.note != ONE_CLUSTER:
            if fit.sandwich:
                # The RSS must rise by more, by as much as the clusters raise this quantity's variance.
                if estimate.model_se > 0:
                    tau = t_quantile(level, estimate.degrees_of_freedom) * estimate.se / estimate.model_se
                else:
                    tau = t_quantile(level, fit.estimates.degrees_of_freedom) * np.sqrt(fit.design_effect)
            estimate = with_limits(estimate, *_limits(fit, estimate, tau))
        profiled.append(estimate)
        report(len(profiled))
    return profiled
