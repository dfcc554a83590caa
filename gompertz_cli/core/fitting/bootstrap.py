"""Percentile intervals from a residual bootstrap, with all the resamples of a block refitted at once."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from gompertz_cli.core.arrays import Floats, as_whole_number, nan_if_undefined
from gompertz_cli.core.estimates import t_over_normal
from gompertz_cli.core.fitting.estimates import (
    ONE_CLUSTER,
    UNDETERMINED,
    ParameterEstimate,
    quantities,
    with_limits,
)
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.optimiser import levenberg_marquardt
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.core.threads import THREADS, in_threads

_BLOCK_CELLS = 1_000_000
# The last step is under a tenth of a standard error. It leaves the limits within 0.5% of an interval's width
# of those of exact refits, which is inside the sampling noise.
_RISE_IN_VARIANCES = 1e-2


@dataclass(frozen=True)
class Bootstrap:
    """Estimates with bootstrap limits, and the number of resamples left out because they `failed` to fit."""

    estimates: list[ParameterEstimate]
    failed: int


def resampled_observations(fit: Fit, resamples: int) -> Iterator[Floats]:
    """Yield blocks of resampled data on the error scale, with a row for each resample.

    Each is the fitted values plus residuals drawn with replacement. The residuals are centred, and widened by
    `sqrt(n / (n - p))` to undo the shrinking that fitting causes. With clusters, each cluster keeps its own
    residuals, which are multiplied together by one normal deviate: a wild cluster bootstrap. Each of
    several crossed sets of clusters adds such a draw.
    """
    problem = fit.problem
    rng = np.random.default_rng([fit.problem.settings.seed, 1])
    fitted = fit.fitted_on_error_scale
    pool = (fit.residuals - fit.residuals.mean()) * np.sqrt(problem.n / fit.degrees_of_freedom)
    size = max(1, _BLOCK_CELLS // max(problem.n, 2 * problem.size**2))
    clustered = [
        (cluster, sandwich.adjusted_residuals(fit.row_basis, fit.residuals, cluster))
        for cluster, sandwich in zip(problem.clusters, fit.sandwiches, strict=False)
    ]
    for start in range(0, resamples, size):
        count = min(size, resamples - start)
        if clustered:
            observations = reduce(
                np.add,
                (
                    residuals * rng.standard_normal((count, cluster.max() + 1))[:, cluster]
                    for cluster, residuals in clustered
                ),
            )
        else:
            observations = pool[rng.integers(0, problem.n, (count, problem.n))]
        observations /= problem.sqrt_weights
        observations += fitted
        yield observations


def refit(fit: Fit, observations: Floats) -> Floats:
    """Return the coordinates refitted to each row of `observations`, or NaN if that did not converge."""
    problem = fit.problem
    # Every resample starts with the same Jacobian, so the first step is one matrix product.
    fitted = fit.fitted_on_error_scale
    projection = fit.row_basis.T * problem.sqrt_weights
    stepped = fit.theta[:, None] + fit.decomposition.basis @ (projection @ (observations - fitted).T)
    solve = partial(
        levenberg_marquardt,
        bounds=problem.bounds,
        iterations=min(200, problem.settings.max_iterations),
        tolerance=_RISE_IN_VARIANCES / fit.degrees_of_freedom,
        damping=1e-9,
        takes_last_step=True,
    )
    minima = solve(partial(problem.normal_equations, resamples=observations), starts=stepped)
    # Where that first step made the fit worse, start again from the estimate itself.
    again = ~minima.converged | (
        minima.deviance > (((observations - fitted) * problem.sqrt_weights) ** 2).sum(axis=1)
    )
    theta = minima.theta.copy()
    if again.any():
        starts = np.repeat(fit.theta[:, None], again.sum(), axis=1)
        retried = solve(partial(problem.normal_equations, resamples=observations[again]), starts=starts)
        theta[:, again] = np.where(retried.converged, retried.theta, np.nan)
    return theta


def tail_share(level: float, fit: Fit) -> float:
    """Return the share of resamples to leave beyond each confidence limit.

    Plain percentiles act as if sigma were known, and are too narrow for small samples. So the share is the
    normal tail area beyond the t quantile. A few clusters would put that beyond any number of resamples, so
    their limits are stretched afterwards instead.
    """
    return math.erfc(t_quantile(level, np.inf if fit.sandwich else fit.degrees_of_freedom) / math.sqrt(2)) / 2


def _summarised(estimate: ParameterEstimate, draws: Floats, tail: float) -> ParameterEstimate:
    # A value that does not exist in a resample widens the limits. A missing asymptote counts as infinite.
    absent = ~np.isfinite(draws)
    low = np.where(absent, np.inf if estimate.quantity.positive else -np.inf, draws)
    with np.errstate(all="ignore"):
        limits = np.quantile(low, tail), np.quantile(np.where(absent, np.inf, draws), 1 - tail)
        spread = float(np.std(draws, ddof=1))
    return replace(with_limits(estimate, *map(float, limits)), bootstrap_se=spread)


@nan_if_undefined
def _stretched(estimate: ParameterEstimate, level: float, clusters: int) -> ParameterEstimate:
    """Move the limits out by t over the normal quantile, since the clusters' scatter is itself estimated."""
    stretch = t_over_normal(
        level, estimate.degrees_of_freedom if estimate.degrees_of_freedom > 0 else clusters - 1
    )
    limits = np.array([estimate.lower, estimate.upper])
    if estimate.quantity.positive:
        lower, upper = estimate.value * (limits / estimate.value) ** stretch
    else:
        lower, upper = estimate.value + (limits - estimate.value) * stretch
    return replace(estimate, lower=float(lower), upper=float(upper))


def bootstrap(
    fit: Fit,
    estimates: Sequence[ParameterEstimate],
    resamples: int,
    level: float = 0.95,
    report: Callable[[int], None] = lambda done: None,
) -> Bootstrap:
    """Return percentile confidence intervals from a bootstrap of the residuals.

    Parameters
    ----------
    fit : Fit
        The fit. The seed in its settings makes the resamples repeatable.
    estimates : sequence of ParameterEstimate
        The estimates from `wald`.
    resamples : int
        The number of resamples, which must be at least 2.
    level : float, optional
        The confidence level, between 0 and 1.
    report : callable, optional
        Called after each block with the number of resamples done so far.

    Returns
    -------
    Bootstrap
        The `estimates` with their new limits, and the number of resamples that `failed` to converge.

    Raises
    ------
    InputError
        If `resamples` or `level` is out of range.
    """
    resamples = as_whole_number(resamples, "resamples", 2)
    blocks: list[Floats] = []
    done = 0
    for observations in resampled_observations(fit, resamples):
        blocks += in_threads(
            partial(refit, fit), np.array_split(observations, THREADS if len(observations) >= 1000 else 1)
        )
        done += len(observations)
        report(done)
    theta = np.hstack(blocks)
    theta = theta[:, ~np.isnan(theta).any(axis=0)]
    summarised = []
    tail = tail_share(level, fit)
    for index, block in enumerate(fit.problem.blocks):
        draws = quantities(block, theta)
        for estimate in (estimate for estimate in estimates if estimate.block == index):
            # What the data cannot determine never moves in a resample, which would look like certainty.
            if estimate.varies and estimate.note not in (UNDETERMINED, ONE_CLUSTER) and theta.shape[1] > 1:
                values = np.broadcast_to(draws[estimate.quantity], theta.shape[1])
                resampled = _summarised(estimate, values, tail)
                summarised.append(
                    _stretched(resampled, level, len(fit.sandwich)) if fit.sandwich else resampled
                )
            else:
                summarised.append(replace(estimate, lower=np.nan, upper=np.nan))
    return Bootstrap(summarised, resamples - theta.shape[1])
