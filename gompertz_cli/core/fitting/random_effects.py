"""Fits in which some parameters vary between clusters: nonlinear mixed models, by maximum likelihood.

The method is that of Lindstrom and Bates (1990), as in R's nlme. Two steps take turns. One finds the
population's parameters and each cluster's own, by penalized least squares. The other linearises the model
there, and finds the covariance of the effects.

A cluster's effects are `factor @ u`, where u has the variance of the residuals. So their covariance is
`sigma² factor @ factor.T`, which may be singular. This is the relative covariance factor of R's lme4.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Numeric, complex_step, nan_if_undefined
from gompertz_cli.core.estimates import square_root
from gompertz_cli.core.fitting.fit import Decomposition, Fit
from gompertz_cli.core.fitting.optimiser import NormalEquations, bfgs, damped_step
from gompertz_cli.core.fitting.problem import Problem, chain_rule
from gompertz_cli.core.models.base import Kernel, Model
from gompertz_cli.core.sandwich import Sandwich, cluster_products
from gompertz_cli.errors import AnalysisError, TooLittleData, listing

LEAST_CLUSTERS = 3
# These lie on a scale with no natural 0, so their effects are added.
_LOCATIONS = ("t0", "t_i", "t_opt", "nu")
# The fit has converged when neither step can lower the deviance by this much.
_TOLERANCE = 1e-5
_MOST_ROUNDS = 200


class Effect(NamedTuple):
    """A random effect, the `parameters` that it acts on, and whether it acts on their logarithm."""

    name: str
    parameters: tuple[str, ...]
    logarithmic: bool


def parameters_of_effect(name: str, model: Model) -> tuple[str, ...]:
    """Return the parameters that a random effect acts on. `y0` acts on the times of all stages together."""
    return tuple(parameter for parameter in model.names if name in (parameter, parameter.partition("[")[0]))


def _effects(pooled: Fit, names: Sequence[str]) -> list[Effect]:
    block = pooled.problem.blocks[0]
    values = pooled.values()
    effects = []
    # A rate is judged in the fit's own coordinates, at the data's temperature and not at a distant reference.
    se = pooled.model_estimates.se
    near_0 = {
        name for name, value, error in zip(block.free, pooled.theta, se, strict=True) if abs(value) < error
    }
    for name in names:
        if not (parameters := parameters_of_effect(name, block.model)):
            raise TooLittleData(f"{block.model.name} has no parameter {name} here, so it cannot be random.")
        first = next(parameter for parameter in block.model.parameters if parameter.name == parameters[0])
        # A factor could not move a parameter that is near 0.
        is_above_0 = values[first.name] > 0 and name not in near_0 and name not in _LOCATIONS
        effects.append(Effect(name, parameters, first.positive or is_above_0))
    return effects


class _Point(NamedTuple):
    """The model linearised at the coordinates `theta` and each cluster's `u`.

    A cluster's `products` are those of its rows' derivatives by theta, by its effects, and their residuals.
    """

    theta: Floats
    u: Floats
    products: Floats
    residuals: Floats

    @property
    def losses(self) -> Floats:
        """Each cluster's penalized sum of squares, which is infinite where the model is undefined."""
        losses = self.products[:, -1, -1] + (self.u**2).sum(axis=1)
        return np.where(np.isfinite(self.products).all(axis=(1, 2)), losses, np.inf)


class _MixedModel:
    def __init__(self, problem: Problem, effects: Sequence[Effect], cluster: Indices) -> None:
        self.problem, self.effects, self.cluster = problem, effects, cluster
        self.block = problem.blocks[0]
        self.count = int(cluster.max()) + 1
        self.random = slice(problem.size, problem.size + len(effects))

    def values(self, theta: Numeric, shifts: Numeric) -> dict[str, Numeric]:
        values = {**self.block.model.values(self.block.kernel(theta)), **self.block.fixed}
        for effect, shift in zip(self.effects, shifts, strict=True):
            for name in effect.parameters:
                values[name] = values[name] * np.exp(shift) if effect.logarithmic else values[name] + shift
        return values

    def _kernel(self, point: Numeric) -> Kernel:
        return self.block.model.kernel(self.values(point[: self.problem.size], point[self.random]))

    def linearised(self, theta: Floats, u: Floats, factor: Floats) -> _Point:
        point = np.vstack([np.repeat(theta[:, None], self.count, axis=1), factor @ u.T])
        varying, chain = chain_rule(complex_step(self._kernel, point), point.shape)
        kernel = [entry[self.cluster][None] if np.ndim(entry) else entry for entry in self._kernel(point)]
        residuals, jacobian = self.block.linearise(kernel, varying)
        # The residuals go through the chain rule unchanged, as a last column.
        chain = np.pad(chain, [(0, 0), (0, 1), (0, 1)])
        chain[:, -1, -1] = 1
        products = cluster_products(np.vstack([jacobian, residuals]).T, self.cluster, self.count)
        return _Point(theta, u, chain @ products @ chain.transpose(0, 2, 1), residuals)

    def _for_u(self, point: _Point, factor: Floats) -> tuple[Floats, Floats]:
        """Return each cluster's information in u, and the products of u's derivatives with all the others."""
        crossed = factor.T @ point.products[:, self.random]
        information = np.eye(len(factor)) + crossed[:, :, self.random] @ factor
        crossed[:, :, -1] -= point.u
        return information, crossed

    def with_best_u(self, point: _Point, factor: Floats) -> _Point:
        """Fit every cluster's own effects, by Gauss-Newton steps that each cluster shortens as it needs."""
        share = np.ones(self.count)
        for _ in range(30 if np.isfinite(point.losses).all() else 0):
            information, crossed = self._for_u(point, factor)
            step = np.linalg.solve(information, crossed[:, :, -1:])[:, :, 0] * share[:, None]
            if np.sum(step * crossed[:, :, -1]) * self.problem.n < 0.01 * _TOLERANCE * point.losses.sum():
                break
            trial = self.linearised(point.theta, point.u + step, factor)
            better = trial.losses <= point.losses
            share = np.where(better, np.minimum(2 * share, 1), share / 4)
            point = _Point(
                point.theta,
                np.where(better[:, None], trial.u, point.u),
                np.where(better[:, None, None], trial.products, point.products),
                np.where(better[self.cluster], trial.residuals, point.residuals),
            )
        return point

    def marginal(self, point: _Point, factor: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each cluster's information and score in theta with u refitted, and how u follows theta."""
        size = self.problem.size
        information, crossed = self._for_u(point, factor)
        solved: Numeric = np.linalg.solve(information, crossed)
        reduced: Floats = point.products[:, :size] - crossed[:, :, :size].transpose(0, 2, 1) @ solved
        return reduced[:, :, :size], reduced[:, :, -1], solved[:, :, :size]

    def with_best_theta(self, point: _Point, factor: Floats) -> _Point:
        """Take a Levenberg-Marquardt step in theta, with the clusters refitted. Stay put if none helps."""
        informations, scores, following = self.marginal(point, factor)
        score = scores.sum(axis=0)
        bounds = self.problem.bounds
        normal = NormalEquations(
            point.losses.sum(keepdims=True), -score[None], informations.sum(axis=0)[None]
        )
        size = np.sqrt(np.maximum(np.einsum("bii->bi", normal.information), 1e-300))
        for damping in (1e-10, *np.geomspace(1e-5, 1e3, 9)):
            step = damped_step(point.theta[None], normal, size, np.array([damping]), bounds)[0]
            if step @ score * self.problem.n < 0.1 * _TOLERANCE * point.losses.sum():
                break
            theta = np.clip(point.theta + step, bounds.lower, bounds.upper)
            trial = self.with_best_u(
                self.linearised(theta, point.u - following @ (theta - point.theta), factor), factor
            )
            if trial.losses.sum() < point.losses.sum():
                return trial
        return point


class _LinearModel:
    """The linear mixed model that touches the true one at a point, with theta and sigma profiled out."""

    def __init__(self, model: _MixedModel, point: _Point, factor: Floats) -> None:
        self._n = model.problem.n
        # The response is the residual with the cluster's own effects put back.
        response = np.tile(np.eye(point.products.shape[1]), (model.count, 1, 1))
        response[:, -1, model.random] = point.u @ factor.T
        products = response @ point.products @ response.transpose(0, 2, 1)
        fixed_and_response = np.r_[: model.problem.size, -1]
        self.of_effects = products[:, model.random, model.random]
        self._crossed = products[:, model.random][:, :, fixed_and_response]
        self._total = products.sum(axis=0)[np.ix_(fixed_and_response, fixed_and_response)]

    def deviance(self, factor: Floats) -> tuple[float, Floats]:
        """Return -2 ln likelihood, but for a constant, and its derivatives by the factor."""
        information = np.eye(len(factor)) + factor.T @ self.of_effects @ factor
        shrinkage = factor @ np.linalg.solve(information, np.broadcast_to(factor.T, information.shape))
        total = self._total - np.einsum("gqa,gqb->ab", self._crossed, shrinkage @ self._crossed)
        scale = 1 / np.sqrt(np.maximum(np.diag(total)[:-1], 1e-300))
        matrix = total[:-1, :-1] * np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
        combined = np.append(-scale * np.linalg.solve(matrix, scale * total[:-1, -1]), 1)
        rss = max(float(combined @ total @ combined), 1e-14 * self._total[-1, -1])
        projection = np.eye(len(factor)) - self.of_effects @ shrinkage
        residuals = (projection @ (self._crossed @ combined)[:, :, None])[:, :, 0]
        gradient = (projection @ self.of_effects).sum(axis=0) - self._n / rss * residuals.T @ residuals
        return float(np.linalg.slogdet(information)[1].sum() + self._n * np.log(rss)), 2 * gradient @ factor

    def best_factor(self, start: Floats) -> Floats:
        # In these units a factor near 1 makes a cluster's effects as uncertain as its residuals do.
        typical = self.of_effects.mean(axis=0)
        lower = np.tril_indices(len(start))
        cholesky = np.linalg.cholesky(typical + np.diag(1e-8 * np.diag(typical) + 1e-100)).T
        units = np.linalg.inv(cholesky)
        scaled = cholesky @ start
        # A factor of 0 is always a stationary point, so the search starts away from it.
        first = np.linalg.cholesky(
            scaled @ scaled.T
            + (0.04 if start.any() else 1.0) * np.eye(len(start))
            + 1e-12 * np.sum(scaled**2) * np.eye(len(start))
        )
        sizes = np.maximum(np.linalg.norm(first, axis=1), 1)[lower[0]]

        def factor_of(entries: Floats) -> Floats:
            triangle = np.zeros_like(start)
            triangle[lower] = entries * sizes
            return units @ triangle

        def objective(entries: Floats) -> tuple[float, Floats]:
            value, slope = self.deviance(factor_of(entries))
            return value, (units.T @ slope)[lower] * sizes

        factor = factor_of(bfgs(objective, first[lower] / sizes, 1e-5 * _TOLERANCE))
        for effect in range(len(factor)):
            without = np.where(np.arange(len(factor))[:, None] == effect, 0, factor)
            if self.deviance(without)[0] < self.deviance(factor)[0] + 0.1 * _TOLERANCE:
                factor = without
        return factor


@dataclass(frozen=True, eq=False)
class MixedFit(Fit):
    """A fit with random effects. Its curve is that of the median cluster, whose effects are all 0.

    The residuals are from each cluster's own curve. Standard errors come from the sandwich, so that they hold
    even if the clusters also differ in other ways.
    """

    model: _MixedModel
    point: _Point
    factor: Floats

    @property
    def effects(self) -> Sequence[Effect]:
        return self.model.effects

    @property
    def residuals(self) -> Floats:
        return self.point.residuals

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.point.losses.sum() / self.problem.n))

    @property
    def effect_covariance(self) -> Floats:
        return self.sigma**2 * self.factor @ self.factor.T

    def cluster_values(self) -> dict[str, Floats]:
        """Return every parameter with a value for each cluster. These are drawn towards the population's."""
        values = self.model.values(self.theta, self.factor @ self.point.u.T)
        return {name: np.broadcast_to(value, self.model.count) for name, value in values.items()}

    @property
    def estimated(self) -> int:
        return super().estimated + len(self.effects) * (len(self.effects) + 1) // 2

    @property
    def log_likelihood(self) -> float:
        of_effects = self.point.products[:, self.model.random, self.model.random]
        information = np.eye(len(self.factor)) + self.factor.T @ of_effects @ self.factor
        log_determinant = np.linalg.slogdet(information)[1].sum()
        of_residuals = self.problem.n * (np.log(2 * np.pi * self.sigma**2) + 1)
        return float(np.log(self.problem.sqrt_weights).sum() - (of_residuals + log_determinant) / 2)

    @cached_property
    def decomposition(self) -> Decomposition:
        information = self.model.marginal(self.point, self.factor)[0].sum(axis=0)
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        # Products keep half the digits of a Jacobian, so anything smaller is rounding error.
        return self._decomposed((vectors * np.sqrt(np.where(values > 1e-11, values, 0))).T * scale)

    @cached_property
    def sandwich(self) -> Sandwich | None:
        informations, scores, _ = self.model.marginal(self.point, self.factor)
        basis = self.decomposition.basis
        return Sandwich(basis.T @ informations @ basis, scores @ basis) if basis.size else None


def _alternate(model: _MixedModel, pooled: Fit, gradual: bool) -> MixedFit | None:
    """Take the two steps in turn until neither gains. If `gradual`, the SDs may at most double in a round."""
    problem = model.problem
    factor = np.zeros((len(model.effects), len(model.effects)))
    point = model.linearised(pooled.theta, np.zeros((model.count, len(model.effects))), factor)
    gain = np.inf
    for done in range(min(_MOST_ROUNDS, problem.settings.max_iterations)):
        if not np.isfinite(point.losses).all():
            break
        linear = _LinearModel(model, point, factor)
        best = linear.best_factor(factor)
        tolerance = _TOLERANCE if done < 30 else 1000 * _TOLERANCE
        if max(gain, linear.deviance(factor)[0] - linear.deviance(best)[0]) < tolerance:
            return MixedFit(problem, point.theta, pooled.minima, model, point, factor)
        if gradual:
            sizes = np.sqrt(np.diag(best @ best.T) * np.diagonal(linear.of_effects, 0, 1, 2).mean(axis=0))
            best = best * np.minimum(2.0 ** (done - 1) / np.maximum(sizes, 1e-300), 1)[:, None]
        # The two steps can undo each other for ever, so later rounds go only part of the way.
        share = min(1, 4 / max(done - 10, 1))
        shifts = point.u @ factor.T
        factor = best if share == 1 else square_root(share * best @ best.T + (1 - share) * factor @ factor.T)
        kept, afresh = (
            model.linearised(point.theta, u, factor) for u in (shifts @ np.linalg.pinv(factor).T, 0 * shifts)
        )
        u = np.where((kept.losses < afresh.losses)[:, None], kept.u, 0)
        before = model.with_best_u(model.linearised(point.theta, u, factor), factor)
        point = model.with_best_theta(before, factor)
        gain = problem.n * float(np.log(before.losses.sum() / point.losses.sum()))
    return None


@nan_if_undefined
def fit_random(pooled: Fit, names: Sequence[str]) -> MixedFit:
    """Let parameters vary between the clusters of a fit, starting from that fit.

    Parameters
    ----------
    pooled : Fit
        A fit from `fit_model`, to data that have clusters.
    names : sequence of str
        The parameters that vary. Each is log-normal between clusters if it is positive, and otherwise normal.

    Returns
    -------
    MixedFit
        The fit, with the `effect_covariance` and the `cluster_values`.

    Raises
    ------
    TooLittleData
        If there are too few clusters, or too few rows in them.
    AnalysisError
        If the fit does not converge.
    """
    problem, cluster = pooled.problem, pooled.problem.cluster
    count = 1 if cluster is None else int(cluster.max()) + 1
    least = LEAST_CLUSTERS + len(names) - 1
    if cluster is None or count < least:
        raise TooLittleData(
            f"the variance of {listing(names)} needs at least {least} clusters, and there are only {count}."
        )
    if np.bincount(cluster).max() <= len(names) or pooled.is_exact:
        raise TooLittleData(
            f"each cluster's own {listing(names)} would fit its rows exactly, so they cannot be told from "
            "the scatter. Make fewer parameters random."
        )
    model = _MixedModel(problem, _effects(pooled, names), cluster)
    # From a poor pooled curve the first estimate of the variances can be wild, so a second try lets them
    # grow.
    for gradual in (False, True):
        with suppress(np.linalg.LinAlgError):
            if fit := _alternate(model, pooled, gradual):
                return fit
    fewer = "fewer or other" if len(names) > 1 else "other"
    raise AnalysisError(
        f"{model.block.model.name} with {listing(names)} random did not converge. Make {fewer} "
        "parameters random, and see whether the fit without "
        f"{FLAG.random} has a warning."
    )
