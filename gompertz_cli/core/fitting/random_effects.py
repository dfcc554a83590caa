"""Fits in which some parameters vary between clusters: nonlinear mixed models, by maximum likelihood.

The method is that of Lindstrom and Bates (1990), as in R's nlme. Two steps take turns. One finds the
population's parameters and each cluster's own, by penalized least squares. The other linearises the model
there, and finds the covariance of the effects, as `linear_mixed.py` does.

A cluster's effects are `factor @ u`, where u has the variance of the residuals.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.effects import effect_link, parameters_of_effect
from gompertz_cli.core.estimates import square_root
from gompertz_cli.core.fitting.design import RandomTerm
from gompertz_cli.core.fitting.fit import Decomposition, Fit
from gompertz_cli.core.fitting.linear_mixed import TOLERANCE, Factors, Layout, LinearMixedModel
from gompertz_cli.core.fitting.optimiser import NormalEquations, bfgs, damped_step
from gompertz_cli.core.fitting.problem import Problem, clusterings
from gompertz_cli.core.links import ADDITIVE, LN, Link
from gompertz_cli.core.models.base import Kernel
from gompertz_cli.core.sandwich import (
    ClusteredRows,
    CrossedErrors,
    Errors,
    cluster_sums,
    encloses,
    intersection,
)
from gompertz_cli.errors import AnalysisError, TooLittleData, listing

LEAST_CLUSTERS = 3
_MOST_ROUNDS, _ROUNDS_BEFORE_LAPLACE = 200, 10


class Effect(NamedTuple):
    """A random effect, the `parameters` that it acts on, and the scale on which it adds to them."""

    name: str
    parameters: tuple[str, ...]
    link: Link


def _effect(pooled: Fit, name: str) -> Effect:
    """Return a random effect, which acts on the same scale as any effects of treatments on its parameter."""
    block = pooled.problem.blocks[0]
    if not (parameters := parameters_of_effect(name, block.model)):
        raise TooLittleData(f"{block.model.name} has no parameter {name} here, so it cannot be random.")
    first = parameters[0]
    link = block.links.get(first) or effect_link(first, block.model, block.log_error)
    return Effect(name, parameters, link or (LN if pooled.is_clearly_positive(first) else ADDITIVE))


class _Point(NamedTuple):
    """The model linearised at the coordinates `theta` and each term's `u`.

    `jacobian` has each row's derivatives by its coordinates, and then by its random effects. `losses` has
    each independent set's penalized deviance, which is infinite where the model is undefined.
    """

    theta: Floats
    u: list[Floats]
    mean: Floats
    residuals: Floats
    jacobian: Floats
    losses: Floats


class _MixedModel:
    """A problem with random terms. The rows of one *unit* have the same conditions and the same clusters."""

    def __init__(self, pooled: Fit, terms: Sequence[RandomTerm], clusters: Sequence[Indices]) -> None:
        self.problem: Problem = pooled.problem
        self.block = self.problem.blocks[0]
        self.terms, self.clusters = terms, clusters
        self.is_binomial = self.block.model.is_binomial
        self.family = self.block.family if self.is_binomial else self.block.objective
        names = list(dict.fromkeys(name for term in terms for name in term.names))
        self.effects = [_effect(pooled, name) for name in names]
        self.columns = [[names.index(name) for name in term.names] for term in terms]
        self.layout = Layout(clusters, [len(term.names) for term in terms])
        condition = self.block.data.condition
        self.condition = np.zeros(self.problem.n, np.intp) if condition is None else condition.astype(np.intp)
        unit = reduce(intersection, clusters, self.condition)
        _, self._first_rows, self._unit = np.unique(unit, return_index=True, return_inverse=True)

    def values(self, point: Numeric) -> dict[str, Numeric]:
        """Return the parameters, given a coordinate for each free one and then each random effect."""
        size = len(self.block.free)
        values = {**self.block.model.values(self.block.kernel_of(point[:size])), **self.block.fixed}
        for effect, shift in zip(self.effects, point[size:], strict=True):
            for name in effect.parameters:
                values[name] = effect.link.inverse(effect.link.of(values[name]) + shift)
        return values

    def _kernel(self, point: Numeric) -> Kernel:
        return self.block.model.kernel(self.values(point))

    def shifts(
        self, u: Sequence[Floats], factors: Factors, rows: Indices, terms: Sequence[int] | None = None
    ) -> Floats:
        """Return each effect in some rows, summed over some terms or over all."""
        shifts = np.zeros((len(self.effects), len(rows)))
        for term in range(len(u)) if terms is None else terms:
            shifts[self.columns[term]] += self.layout.by_row(term, u[term] @ factors[term].T, rows).T
        return shifts

    def linearised(self, theta: Floats, u: list[Floats], factors: Factors) -> _Point:
        rows = self._first_rows
        points = np.vstack(
            [self.problem.by_condition(theta)[:, self.condition[rows]], self.shifts(u, factors, rows)]
        )
        mean, (jacobian,) = self.block.predict_by_unit(self._kernel, points[:, None], self._unit)
        mean = np.ravel(mean)
        deviance, score, information = self.family.terms(mean)
        residuals = -score / np.sqrt(information)
        jacobian *= np.sqrt(information)
        squares = np.where(np.isfinite(np.sum(jacobian**2, axis=0) + residuals), deviance, np.inf)
        losses = np.bincount(self.layout.set, squares) + sum(np.sum(part**2, axis=(1, 2)) for part in u)
        return _Point(theta, u, mean, residuals, jacobian, losses)

    def variance(self, point: _Point) -> float:
        """Return the variance of a residual, which turns a change in the losses into one in the deviance."""
        return 1.0 if self.is_binomial else float(point.losses.sum()) / self.problem.n

    def linear(self, point: _Point, factors: Factors, with_theta: bool = True) -> LinearMixedModel:
        """Return the linear model that touches this one. Its response is the residual plus the effects."""
        by_coordinate, by_effect = np.split(point.jacobian, [len(self.block.free)])
        shifts = self.shifts(point.u, factors, self._first_rows).take(self._unit, 1)
        response = point.residuals + np.sum(by_effect * shifts, axis=0)
        fixed = (
            np.vstack([self.problem.by_coefficient(by_coordinate), response])
            if with_theta
            else response[None]
        )
        random = [by_effect[columns].T for columns in self.columns]
        return LinearMixedModel(self.layout, fixed.T, random, 1.0 if self.is_binomial else None)

    def _either(self, is_first: Mask, first: _Point, second: _Point) -> _Point:
        """Return the first point in some of the independent sets, and the second in the others."""
        if is_first.all():
            return first
        rows = is_first[self.layout.set]
        return _Point(
            first.theta,
            [np.where(is_first[:, None, None], *pair) for pair in zip(first.u, second.u, strict=True)],
            np.where(rows, first.mean, second.mean),
            np.where(rows, first.residuals, second.residuals),
            np.where(rows, first.jacobian, second.jacobian),
            np.where(is_first, first.losses, second.losses),
        )

    def with_best_u(self, point: _Point, factors: Factors) -> _Point:
        """Fit the clusters' own effects, by Gauss-Newton steps that each set shortens as it needs."""
        share = np.ones(len(point.losses))
        for _ in range(30 if np.isfinite(point.losses).all() else 0):
            crossed = self.linear(point, factors, with_theta=False).solve(factors).crossed
            steps = [c[..., 0] @ factor - u for c, factor, u in zip(crossed, factors, point.u, strict=True)]
            shifts = self.shifts(steps, factors, self._first_rows).take(self._unit, 1)
            changes = np.sum(point.jacobian[len(self.block.free) :] * shifts, axis=0)
            gains = np.bincount(self.layout.set, changes**2) + sum(np.sum(s**2, axis=(1, 2)) for s in steps)
            if gains @ share < 0.01 * TOLERANCE * self.variance(point):
                break
            u = [part + step * share[:, None, None] for part, step in zip(point.u, steps, strict=True)]
            trial = self.linearised(point.theta, u, factors)
            better = trial.losses <= point.losses
            share = np.where(better, np.minimum(2 * share, 1), share / 4)
            point = self._either(better, trial, point)
        return point

    def with_best_theta(self, point: _Point, factors: Factors) -> _Point:
        """Take a Levenberg-Marquardt step in theta, with the clusters refitted. Stay put if none helps."""
        solution = self.linear(point, factors).solve(factors)
        score = solution.fixed[:-1, -1]
        bounds = self.problem.bounds
        normal = NormalEquations(
            point.losses.sum(keepdims=True), -score[None], solution.fixed[None, :-1, :-1]
        )
        size = np.sqrt(np.maximum(np.einsum("bii->bi", normal.information), 1e-300))
        for damping in (1e-10, *np.geomspace(1e-5, 1e3, 9)):
            step = damped_step(point.theta[None], normal, size, np.array([damping]), bounds)[0]
            if step @ score < 0.1 * TOLERANCE * self.variance(point):
                break
            theta = np.clip(point.theta + step, bounds.lower, bounds.upper)
            u = [
                part - crossed[..., :-1] @ (theta - point.theta) @ factor
                for part, crossed, factor in zip(point.u, solution.crossed, factors, strict=True)
            ]
            trial = self.with_best_u(self.linearised(theta, u, factors), factors)
            if trial.losses.sum() < point.losses.sum():
                return trial
        return point

    def with_factors(self, point: _Point, old: Factors, new: Factors) -> _Point:
        """Keep each set's effects under new factors, unless it fits better with none."""
        u = [
            part @ before.T @ np.linalg.pinv(after).T
            for part, before, after in zip(point.u, old, new, strict=True)
        ]
        kept = self.linearised(point.theta, u, new)
        afresh = self.linearised(point.theta, [0 * part for part in u], new)
        return self._either(kept.losses < afresh.losses, kept, afresh)


@dataclass(frozen=True, eq=False)
class MixedFit(Fit):
    """A fit with random effects. Its curve is that of the median cluster, whose effects are all 0.

    The residuals are from each cluster's own curve. Standard errors come from the sandwich, so that they hold
    even if the clusters also differ in other ways. A model that is fitted by REML has no other way to differ,
    and so keeps its own errors.
    """

    model: _MixedModel
    point: _Point
    factors: Factors
    is_mixed = True

    @property
    def terms(self) -> Sequence[RandomTerm]:
        return self.model.terms

    def effects(self, term: int = 0) -> list[Effect]:
        return [self.model.effects[column] for column in self.model.columns[term]]

    @property
    def is_restricted(self) -> bool:
        return self.model.block.model.uses_reml

    @property
    def residuals(self) -> Floats:
        return self.point.residuals

    @property
    def fitted_on_error_scale(self) -> Floats:
        return self.point.mean

    @property
    def _residual_count(self) -> int:
        return self.degrees_of_freedom if self.is_restricted else self.problem.n

    @property
    def sigma(self) -> float:
        return 1.0 if self.individuals else float(np.sqrt(self.point.losses.sum() / self._residual_count))

    @property
    def effect_covariances(self) -> list[Floats]:
        """The covariance of each term's effects."""
        return [self.sigma**2 * factor @ factor.T for factor in self.factors]

    @property
    def effect_covariance(self) -> Floats:
        return self.effect_covariances[0]

    @cached_property
    def _linear(self) -> LinearMixedModel:
        return self.model.linear(self.point, self.factors)

    @nan_if_undefined
    def sd_limits(self, level: float) -> list[tuple[float, float]]:
        """Return the limits of each effect's SD, from the profile of the restricted likelihood."""
        factors = self.factors if self.is_restricted else self._linear.best_factors(self.factors, True)
        return self._linear.sd_limits(factors, level)

    @nan_if_undefined
    def cluster_values(self, term: int = 0) -> dict[str, Floats]:
        """Return every parameter with a value for each cluster. These are drawn towards the population's.

        They include the effects of the cluster's treatment, and of any clusters that it lies within.
        """
        model = self.model
        cluster = model.clusters[term]
        _, first_rows, counts = np.unique(cluster, return_index=True, return_counts=True)
        by_row = self.problem.by_condition(self.theta).T[model.condition]
        coordinates = cluster_sums(by_row, cluster, len(counts)).T / counts
        enclosing = [index for index, outer in enumerate(model.clusters) if encloses(outer, cluster)]
        values = model.values(
            [*coordinates, *model.shifts(self.point.u, self.factors, first_rows, enclosing)]
        )
        return {name: np.broadcast_to(value, len(counts)) for name, value in values.items()}

    @property
    def estimated(self) -> int:
        return super().estimated + sum(len(factor) * (len(factor) + 1) // 2 for factor in self.factors)

    @cached_property
    def log_likelihood(self) -> float:
        """The marginal log likelihood, at these estimates."""
        if self.individuals:
            penalty = sum(np.sum(part**2) for part in self.point.u)
            return float(
                super().log_likelihood - (penalty + self._linear.solve(self.factors).log_determinant) / 2
            )
        of_residuals = self.problem.n * np.log(2 * np.pi * self.sigma**2) + self._residual_count
        deviance = self._linear.solve(self.factors).log_determinant + of_residuals
        return float(np.log(self.problem.sqrt_weights).sum() - deviance / 2)

    @cached_property
    def decomposition(self) -> Decomposition:
        information = self._linear.solve(self.factors).fixed[:-1, :-1]
        scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
        values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
        # Products keep half the digits of a Jacobian, so anything smaller is rounding error.
        return self._decomposed((vectors * np.sqrt(np.where(values > 1e-11, values, 0))).T * scale)

    @cached_property
    def clustered_rows(self) -> ClusteredRows:
        basis, fixed = self.decomposition.basis, self._linear.fixed
        weighted = self._linear.weighted(self.factors)[:, :-1]
        rows = ClusteredRows(
            fixed[:, :-1] @ basis, fixed[:, -1], self.sigma, weighted @ basis, self.individuals
        )
        if not self.individuals:
            return rows
        # Laplace's estimate is not quite that of the linear model, whose residuals the sandwich needs.
        return rows._replace(residuals=rows.residuals - rows.basis @ (rows.weighted.T @ rows.residuals))

    @cached_property
    def has_model_errors(self) -> bool:
        """Whether REML's errors hold. They do not if a term's clusters hold others that have no effect."""
        modelled = self.model.clusters
        inner = [c for c in clusterings(self.problem.data) if any(encloses(outer, c) for outer in modelled)]
        has_terms = all(any(encloses(c, term) and encloses(term, c) for term in modelled) for c in inner)
        return self.is_restricted and bool(self.sandwiches) and has_terms

    @cached_property
    def errors(self) -> Errors:
        if not self.has_model_errors:
            return super().errors
        pairs = list(zip(self.problem.clusters, self.sandwiches, strict=True))
        unmodelled = [
            sandwich
            for cluster, sandwich in pairs
            if not any(encloses(modelled, cluster) for modelled in self.model.clusters)
        ]
        single = np.vstack([sandwich.single_cluster_directions for sandwich in self.sandwiches])
        errors = self._linear.model_errors(self.factors, self.decomposition.basis, single)
        return CrossedErrors([errors, *unmodelled]) if unmodelled else errors


def _within_reach(linear: LinearMixedModel, factors: Factors, most: float) -> Factors:
    """Shrink each effect's SD to at `most` so many times the error with which a cluster's is measured."""
    informations = linear.solve([0 * factor for factor in factors]).information
    shrunk = []
    for factor, information, count in zip(factors, informations, linear.layout.counts, strict=True):
        sizes = np.sqrt(np.sum(factor**2, axis=1) * np.diag(information) / count)
        shrunk.append(factor * np.minimum(most / np.maximum(sizes, 1e-300), 1)[:, None])
    return shrunk


def _by_laplace(model: _MixedModel, start: _Point, factors: Factors) -> tuple[_Point, Factors]:
    """Maximise Laplace's approximation to the likelihood of counts, from the end of the alternating steps.

    Those steps take the rows' weights as fixed, which leaves the variances too low if the counts are small.
    """
    linear = model.linear(start, factors)
    bounds = model.problem.bounds
    # In these units the deviance has a curvature of about 1 in every direction.
    of_theta = square_root(linear.deviance(factors, False).covariance / 2)
    of_factors = [
        np.hypot(np.linalg.norm(factor, axis=1), linear.noise(factors, term))[:, None]
        * np.tri(len(factor))
        * np.reshape(factor.any(axis=1), (-1, 1))
        / np.sqrt(4 * model.layout.counts[term])
        for term, factor in enumerate(factors)
    ]
    ends = np.cumsum([len(start.theta), *map(np.count_nonzero, of_factors)])

    def fitted(offsets: Floats) -> tuple[_Point, Factors]:
        for_theta, *for_factors = np.split(offsets, ends[:-1])
        shifted = [factor.copy() for factor in factors]
        for factor, units, entries in zip(shifted, of_factors, for_factors, strict=True):
            factor[units > 0] += units[units > 0] * entries
        theta = np.clip(start.theta + of_theta @ for_theta, bounds.lower, bounds.upper)
        return model.with_best_u(model.linearised(theta, start.u, shifted), shifted), shifted

    def deviance(offsets: Floats) -> float:
        point, shifted = fitted(offsets)
        return float(point.losses.sum()) + model.linear(point, shifted, False).solve(shifted).log_determinant

    def with_gradient(offsets: Floats) -> tuple[float, Floats]:
        steps = 0.1 * np.eye(len(offsets))
        return deviance(offsets), np.array(
            [deviance(offsets + step) - deviance(offsets - step) for step in steps]
        ) / 0.2

    return fitted(bfgs(with_gradient, np.zeros(ends[-1]), 1e-4))


def _alternate(model: _MixedModel, pooled: Fit, gradual: bool) -> MixedFit | None:
    """Take the two steps in turn until neither gains. If `gradual`, the SDs may at most double in a round."""
    problem = model.problem
    restricted = model.block.model.uses_reml
    factors = [np.zeros((size, size)) for _, _, size in model.layout.shapes]
    point = model.linearised(pooled.theta, [np.zeros(shape) for shape in model.layout.shapes], factors)
    gain = np.inf
    for done in range(min(_MOST_ROUNDS, problem.settings.max_iterations)):
        if not np.isfinite(point.losses).all():
            break
        linear = model.linear(point, factors)
        best = linear.best_factors(factors, restricted)
        fall = linear.deviance(factors, restricted).value - linear.deviance(best, restricted).value
        if model.is_binomial and (max(gain, fall) < 100 * TOLERANCE or done == _ROUNDS_BEFORE_LAPLACE):
            point, factors = _by_laplace(model, point, factors)
            return MixedFit(problem, point.theta, pooled.minima, model, point, factors)
        if max(gain, fall) < (TOLERANCE if done < 30 else 1000 * TOLERANCE):
            return MixedFit(problem, point.theta, pooled.minima, model, point, factors)
        if gradual:
            best = _within_reach(linear, best, 2.0 ** (done - 1))
        # The two steps can undo each other for ever, so later rounds go only part of the way.
        share = min(1, 4 / max(done - 10, 1))
        if share < 1:
            best = [
                square_root(share * new @ new.T + (1 - share) * old @ old.T)
                for new, old in zip(best, factors, strict=True)
            ]
        before = model.with_best_u(model.with_factors(point, factors, best), best)
        factors = best
        point = model.with_best_theta(before, factors)
        gain = float(before.losses.sum() - point.losses.sum()) / model.variance(point)
    return None


def _clusters_of(term: RandomTerm, pooled: Fit) -> Indices:
    """Return each row's cluster in a term, or raise `TooLittleData` if they cannot show its variance."""
    data = pooled.problem.data
    names = listing(term.names)
    if term.grouping is not None:
        cluster = clusterings(data)[term.grouping + (data.cluster is not None)]
    else:
        cluster = np.zeros(len(data), np.intp) if data.cluster is None else clusterings(data)[0]
    count = int(cluster.max()) + 1
    least = LEAST_CLUSTERS + len(term.names) - 1
    of_term = f" by {term.label}" if term.label else ""
    if count < least:
        raise TooLittleData(
            f"the variance of {names} needs at least {least} clusters{of_term}, and there are only {count}."
        )
    if (
        np.bincount(cluster, data.n if pooled.individuals else None).max() <= len(term.names)
        or pooled.is_exact
    ):
        raise TooLittleData(
            f"each cluster's own {names} would fit its rows exactly, so the clusters{of_term} cannot be told "
            "from the scatter. Make fewer parameters random."
        )
    return cluster


@nan_if_undefined
def fit_mixed(pooled: Fit, terms: Sequence[RandomTerm]) -> MixedFit:
    """Add random terms to a fit, which is the start. The terms may be nested or crossed."""
    model = _MixedModel(pooled, terms, [_clusters_of(term, pooled) for term in terms])
    # From a poor pooled curve the first estimate of the variances can be wild, so a second try lets them
    # grow.
    for gradual in (False, True):
        with suppress(np.linalg.LinAlgError):
            if fit := _alternate(model, pooled, gradual):
                if fit.rss < 1e-10 * pooled.rss and not fit.individuals:
                    raise TooLittleData(
                        "the rows of each cluster are all on its own curve, as when a tank's value is copied "
                        f"to each of its larvae. Keep one row for each, and leave {FLAG.random} out."
                    )
                return fit
    names = [effect.name for effect in model.effects]
    fewer = "fewer or other" if len(names) > 1 else "other"
    raise AnalysisError(
        f"{model.block.model.name} with {listing(names)} random did not converge. Make {fewer} "
        f"parameters random, and see whether the fit without {FLAG.random} has a warning."
    )


def fit_random(pooled: Fit, names: Sequence[str]) -> MixedFit:
    """Let parameters vary between the clusters of a fit, starting from that fit.

    Parameters
    ----------
    pooled : Fit
        A fit from `fit_model`, to data that have clusters.
    names : sequence of str
        The parameters that vary. Each is log-normal between clusters if it is positive, and normal if it is
        not or if it enters the model linearly.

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
    return fit_mixed(pooled, [RandomTerm(tuple(names))])
