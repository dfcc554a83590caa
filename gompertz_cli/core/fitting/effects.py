"""One fit to all the treatments of an experiment, in which parameters are linear functions of some terms.

The coordinates are those of the average treatment, one for each free parameter, and then the weights of each
model matrix's other orthogonal columns.
"""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, Numeric, complex_step, nan_if_undefined
from gompertz_cli.core.effects import (
    Coefficient,
    Conditions,
    FittedEffects,
    ModelMatrix,
    Term,
    effect_link,
    parameters_of_effect,
)
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.estimates import gradients
from gompertz_cli.core.fitting.fit import Fit, checked_problem, finish_fit, fit_by_scoring, solve
from gompertz_cli.core.fitting.optimiser import Bounds, NormalEquations, levenberg_marquardt
from gompertz_cli.core.fitting.problem import Block, Problem, Settings, in_chunks
from gompertz_cli.core.fitting.search import refine, varied_starts
from gompertz_cli.core.links import ADDITIVE, LN, Link
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.sandwich import FTest
from gompertz_cli.errors import InputError, TooLittleData


class EffectsProblem(Problem):
    """A deviance with effects. Its first block holds all the rows, and each of the others one treatment's.

    The `held` parameters are fitted as themselves, and each that has effects has a scale in `links`.
    """

    def __init__(
        self,
        pooled: Problem,
        design: Design,
        groups: Sequence[slice],
        held: Collection[str],
        links: Mapping[str, Link],
    ) -> None:
        model, data = pooled.blocks[0].model, pooled.blocks[0].data
        super().__init__([(model, data)], pooled.settings, Design(shared=tuple(held)))
        self.design, self.groups = design, groups
        (whole,) = self.blocks
        whole.links = links
        owners = [np.eye(self.size)]
        self.spans: dict[str, slice] = {}
        for name, matrix in design.matrices.items():
            acts_on = np.isin(whole.free, parameters_of_effect(name, model))
            owners.append(np.outer(acts_on, np.ones(len(matrix.coefficients) - 1)))
            self.spans[name] = slice(self.size, self.size + owners[-1].shape[1])
            self.size = self.spans[name].stop
        self._owners = np.hstack(owners)
        self._multipliers = self._multipliers_at(design.conditions)
        self._condition = np.asarray(data.condition, np.intp)
        is_affected = np.isin(whole.free, [*links])
        lower, upper = np.full((2, self.size), [[-np.inf], [np.inf]])
        for limit, of_whole in ((lower, self.bounds.lower), (upper, self.bounds.upper)):
            limit[np.flatnonzero(~is_affected)] = of_whole[~is_affected]
        self.bounds = Bounds(lower, upper, self.bounds.deviance_floor)
        whole.columns = list(range(self.size))
        whole.matrix = np.eye(len(whole.free), self.size)
        for rows, multipliers in zip(groups, self._multipliers_at(design.treatments), strict=True):
            block = copy.copy(whole)
            block.take_rows(data.take(np.arange(self.n)[rows]), rows, self.settings.error)
            block.matrix = self._owners * multipliers
            self.blocks.append(block)

    def _multipliers_at(self, conditions: Conditions) -> Floats:
        columns = [matrix.orthogonal(conditions)[:, 1:] for matrix in self.design.matrices.values()]
        return np.hstack([np.ones((len(columns[0]), len(self.blocks[0].free))), *columns])

    @property
    def parts(self) -> list[Block]:
        return self.blocks[:1]

    def coordinates(self, kernels: Sequence[Floats]) -> Floats:
        """Return the points at which every treatment has one of these kernels."""
        whole = self.blocks[0]
        assert whole.matrix is not None
        return np.tensordot(whole.matrix.T, whole.coordinates(kernels[0]), 1)

    def by_condition(self, theta: Floats) -> Floats:
        weights = np.moveaxis(np.multiply.outer(theta, np.ones(len(self._owners))), 0, -1) * self._owners
        return np.moveaxis(weights @ self._multipliers.T, -2, 0)

    def by_coefficient(self, by_coordinate: Floats) -> Floats:
        return self._owners.T @ by_coordinate * self._multipliers.T[:, self._condition]

    def _predict(self, theta: Floats) -> tuple[Floats, Floats]:
        whole = self.blocks[0]
        mean, jacobian = whole.predict_by_unit(whole.kernel_of, self.by_condition(theta), self._condition)
        return mean, self.by_coefficient(jacobian)

    @nan_if_undefined
    def linearise(self, theta: Floats) -> tuple[Floats, Floats]:
        (mean,), (jacobian,) = self._predict(theta[:, None])
        return (self.observed - mean) * self.sqrt_weights, (jacobian * self.sqrt_weights).T

    @nan_if_undefined
    def normal_equations(
        self,
        theta: Floats,
        members: Indices | None = None,
        resamples: Floats | None = None,
        member_rows: Indices | None = None,
    ) -> NormalEquations:
        def of_chunk(chunk: slice) -> NormalEquations:
            objective = copy.copy(self.blocks[0].objective)
            if resamples is not None and members is not None:
                objective.observed = resamples[members[chunk]]
            return objective.normal_equations(*self._predict(theta[:, chunk]))

        return in_chunks(of_chunk, theta.shape[1], self.n)

    def changed(self, data: Data, links: Mapping[str, Link]) -> "EffectsProblem":
        """Return the problem with other weights in its data, or with its effects on other scales."""
        whole = self.blocks[0]
        pooled = Problem([(whole.model, data)], self.settings)
        return EffectsProblem(pooled, self.design, self.groups, whole.reparameterization.held, links)

    def as_least_squares(self, theta: Floats) -> "EffectsProblem":
        return self.changed(self._working_data(theta)[0], self.blocks[0].links)

    def fitting(self, by_condition: Floats) -> Floats:
        """Return the point that comes nearest to some coordinates in each condition, by least squares."""
        normal = (self._owners.T @ self._owners) * (self._multipliers.T @ self._multipliers)
        target = np.sum(self._owners * (by_condition @ self._multipliers), axis=0)
        return np.asarray(np.linalg.solve(normal, target), float)


def _held_parameters(pooled: Fit, affected: set[str]) -> set[str]:
    """Return the parameters that must be fitted as themselves, if only the `affected` ones are to differ.

    The others keep their well-conditioned coordinates, which is right if their values do not move with those.
    """
    model, data = pooled.problem.blocks[0].model, pooled.problem.blocks[0].data
    held = set(affected)
    while True:
        (block,) = Problem([(model, data)], pooled.problem.settings, Design(shared=tuple(held))).blocks
        point = block.coordinates(pooled.kernel())
        steps = np.isin(block.free, [*affected]) * np.maximum(np.abs(point), 1e-3)

        def values(coordinates: Numeric, block: Block = block) -> list[Numeric]:
            by_name = model.values(block.kernel_of(coordinates))
            return [by_name[name] for name in block.free]

        slopes = zip(block.free, complex_step(values, point), values(point), strict=True)
        moving = {
            name
            for name, slope, value in slopes
            if slope is not None and not np.abs(slope * steps).max() <= 1e-10 * abs(value)
        }
        if moving <= held:
            return held
        held |= moving


def _descend(problem: EffectsProblem, starts: Floats, rough: bool) -> Fit:
    if problem.is_least_squares:
        return finish_fit(problem, refine(problem, starts), rough)
    return fit_by_scoring(problem, starts)


@nan_if_undefined
def fit_effects(model: Model, treatments: Sequence[Data], design: Design, settings: Settings) -> Fit:
    """Fit a design with effects, starting from the curves that suit the pooled rows.

    With random terms in the design, this is only the start of a fit.
    """
    data = Data.concatenate(treatments)
    groups = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, treatments)]).tolist())]
    without_effects = checked_problem(model, replace(data, condition=None), settings)
    pooled = solve(without_effects, rough=True)
    block = without_effects.blocks[0]
    model = block.model
    affected = {parameter for name in design.matrices for parameter in parameters_of_effect(name, model)}
    # Whether an effect multiplies may rest on its parameter's sign, so such effects are first added.
    settled = {name: effect_link(name, model, block.log_error) for name in affected}
    links = {name: link or ADDITIVE for name, link in settled.items()}
    whole = Problem([(model, replace(block.data, condition=data.condition))], without_effects.settings)
    problem = EffectsProblem(whole, design, groups, _held_parameters(pooled, affected), links)
    if problem.size > limits.JOINT_PARAMETERS:
        raise InputError(
            f"the fit would have {problem.size:,} coefficients, and the limit is {limits.JOINT_PARAMETERS}. "
            "Leave out a term."
        )
    if problem.n + model.is_binomial <= problem.size:
        raise TooLittleData(
            f"the fit has {problem.size} coefficients, so it needs at least {problem.size + 1} rows, and "
            f"there are {problem.n}. Add rows, or leave out a term."
        )
    points = [pooled.theta[:, None], pooled.minima.theta[:, 1:4]]
    if model.has_corner:
        points.append(varied_starts(without_effects, 4))
    starts = problem.coordinates([block.kernels(np.hstack(points))])
    fit = _descend(problem, starts, rough=bool(design.random))

    by_condition = problem.by_condition(fit.theta)
    multiplied = [
        name
        for name, link in settled.items()
        if link is None and fit.is_clearly_positive(name) and (by_condition[block.free.index(name)] > 0).all()
    ]
    if not multiplied:
        return fit
    is_multiplied = np.isin(block.free, [*multiplied])
    by_condition[is_multiplied] = np.log(by_condition[is_multiplied])
    problem = problem.changed(problem.blocks[0].data, links | dict.fromkeys(multiplied, LN))
    return _descend(problem, problem.fitting(by_condition)[:, None], rough=bool(design.random))


def _problem_of(fit: Fit) -> EffectsProblem:
    assert isinstance(fit.problem, EffectsProblem)
    return fit.problem


def coefficients(fit: Fit) -> Iterator[tuple[str, Coefficient, float, Floats]]:
    """Yield each coefficient with its parameter, value and gradient. A parameter with no effects has one."""
    problem = _problem_of(fit)
    whole = problem.blocks[0]
    identity = np.eye(problem.size)
    values = fit.values()
    by_parameter = {quantity.name: slope for quantity, slope in gradients(fit, 0, False).items()}
    for index, parameter in enumerate(whole.free):
        names = [name for name in problem.spans if parameter in parameters_of_effect(name, whole.model)]
        if not names:
            yield parameter, Coefficient(), values[parameter], by_parameter[parameter]
        for name in names:
            matrix = problem.design.matrices[name]
            slopes = matrix.to_coefficients @ np.vstack([identity[index], identity[problem.spans[name]]])
            yield parameter, Coefficient(), float(slopes[0] @ fit.theta), slopes[0]
            if parameter == parameters_of_effect(name, whole.model)[-1]:
                for coefficient, slope in zip(matrix.coefficients[1:], slopes[1:], strict=True):
                    yield name, coefficient, float(slope @ fit.theta), slope


def fitted_effects(fit: Fit) -> FittedEffects:
    """Return the effects in the form that a saved set keeps."""
    names, terms, values, slopes = zip(*coefficients(fit), strict=True)
    estimates = fit.estimates.transform(np.array(values), np.array(slopes))
    estimates = Estimates(estimates.values, np.linalg.qr(estimates.covariance_root.T).R.T)
    return FittedEffects(list(zip(names, terms, strict=True)), fit.problem.blocks[0].links, estimates)


class TermTest(NamedTuple):
    """The test of one term on one parameter. If there is none, `note` says why."""

    parameter: str
    term: Term
    test: FTest | None
    note: str = ""


CONFOUNDED = "it cannot be told from the other terms, with these combinations of levels"
NOT_DETERMINED = "the data cannot separate it from the model's other parameters"
UNREPLICATED = "one of its treatments has a single cluster, so it is confounded with that cluster"
NO_SCATTER = "the fit passes through every point, which leaves no scatter to test against"


def _score_test(fit: Fit, hypothesis: Floats, constraints: Floats) -> FTest | None:
    """Test a hypothesis from the fit under some `constraints`, which include it.

    A Wald test loses the evidence of a treatment in which none or all had the event.
    """
    weighted = _problem_of(fit)
    problem = weighted.changed(replace(weighted.data, weights=None), weighted.blocks[0].links)
    allowed = np.linalg.svd(constraints)[2][len(constraints) :].T

    def equations(point: Floats, members: Indices) -> NormalEquations:
        deviance, score, information = problem.normal_equations(allowed @ point)
        return NormalEquations(deviance, score @ allowed, allowed.T @ information @ allowed)

    theta = (
        allowed
        @ levenberg_marquardt(equations, Bounds(), allowed.T @ fit.theta[:, None], 200, 1e-10).theta[:, 0]
    )
    null = Fit(problem.as_least_squares(theta), theta, fit.minima)
    rows = null.clustered_rows
    step = rows.basis.T @ rows.residuals
    directions = hypothesis @ null.decomposition.basis
    errors = rows._replace(residuals=rows.residuals - rows.basis @ step).errors(problem.clusters)
    return errors.test(directions.T, directions @ step)


def _has_extreme_treatment(problem: EffectsProblem) -> bool:
    if not problem.blocks[0].model.is_binomial:
        return False
    counts = [(block.data.y, block.family.weights) for block in problem.blocks[1:]]
    return any(min(share @ trials, (1 - share) @ trials) < 1 for share, trials in counts)


def _test(fit: Fit, name: str, matrix: ModelMatrix, term: Term) -> TermTest:
    problem = _problem_of(fit)
    remaining_terms = [kept for kept in matrix.terms if not set(term) <= set(kept)]
    # These must be 0 without the term and its interactions, and without the interactions alone.
    without, beyond = (
        matrix.constraints(terms)[:, 1:] @ np.eye(problem.size)[problem.spans[name]]
        for terms in (remaining_terms, [*remaining_terms, term])
    )
    if len(without) == len(beyond):
        return TermTest(name, term, None, CONFOUNDED)
    if not all(map(fit.determines, without)):
        return TermTest(name, term, None, NOT_DETERMINED)
    if fit.is_exact:
        return TermTest(name, term, None, NO_SCATTER)
    basis = fit.decomposition.basis
    independent = without - without @ basis @ np.linalg.pinv(beyond @ basis) @ beyond
    hypothesis = np.linalg.svd(independent @ basis)[0].T[: len(without) - len(beyond)] @ independent
    test = fit.errors.test((hypothesis @ basis).T, hypothesis @ fit.theta)
    if test and _has_extreme_treatment(problem):
        test = _score_test(fit, hypothesis, without)
    return TermTest(name, term, test, "" if test else UNREPLICATED)


@nan_if_undefined
def term_tests(fit: Fit) -> list[TermTest]:
    """Test each term after all the others but its own interactions. These are Wald tests of type II."""
    matrices = fit.problem.design.matrices
    return [_test(fit, name, matrix, term) for name, matrix in matrices.items() for term in matrix.terms]
