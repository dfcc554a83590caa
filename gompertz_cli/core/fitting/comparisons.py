"""Comparing the groups of a fit: tests of their curves and parameters, their means, and contrasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.estimates import ONE_CLUSTER, UNDETERMINED, gradients
from gompertz_cli.core.fitting.fit import Fit, fit_part
from gompertz_cli.core.fitting.groups import attempt, joint_problem, kernels_for, solve_jointly
from gompertz_cli.core.fitting.problem import Problem, clusterings
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.sandwich import ClusteredRows, Errors, FTest, ModelErrors, outermost
from gompertz_cli.core.statistics import tukey_critical, tukey_tail
from gompertz_cli.errors import GompertzError, InputError

ALL_PARAMETERS = "all"
_OVER_LIMIT = f"not tested: over the limit of {limits.JOINT_PARAMETERS} parameters"
_ONE_GROUP = "only one group has it"
_UNREPLICATED = "not tested: a group has one cluster, so it cannot be told from that cluster"


class SideBySide:
    """The errors of some fits as one set, which allows for any clusters that they have in common."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._fits = list(dict.fromkeys(fits))
        self._sizes = [fit.decomposition.basis.shape[1] for fit in self._fits]
        ends = np.cumsum(self._sizes).tolist()
        self._spans = {fit: slice(*span) for fit, *span in zip(self._fits, [0, *ends], ends, strict=False)}
        self.errors = self._fits[0].errors if len(self._fits) == 1 else self._joint_errors()

    def _joint_errors(self) -> Errors:
        fits = self._fits
        size = sum(self._sizes)
        if size > limits.JOINT_PARAMETERS or size * sum(fit.problem.n for fit in fits) > limits.CLUSTER_CELLS:
            raise InputError(
                f"{len(fits):,} groups with {size:,} parameters are too many to compare. The limit is "
                f"{limits.JOINT_PARAMETERS} parameters, or fewer with very many rows."
            )
        sigmas = [fit.sigma for fit in fits]
        if not any(fit.sandwich for fit in fits):
            return ModelErrors.independent(sigmas, self._sizes, [fit.degrees_of_freedom for fit in fits])
        rows = ClusteredRows(
            np.vstack([self._padded(fit, fit.clustered_rows.basis) for fit in fits]),
            np.concatenate([fit.clustered_rows.residuals for fit in fits]),
            max(sigmas),
            np.vstack([self._padded(fit, fit.clustered_rows.weighted) for fit in fits]),
        )
        return rows.errors(outermost(clusterings(Data.concatenate([fit.problem.data for fit in fits]))))

    def _padded(self, fit: Fit, directions: Floats) -> Floats:
        padded = np.zeros((*directions.shape[:-1], sum(self._sizes)))
        padded[..., self._spans[fit]] = directions
        return padded

    def direction(self, fit: Fit, gradient: Floats) -> Floats:
        """Return the direction of a quantity that has this gradient in one of the fits."""
        return self._padded(fit, gradient @ fit.decomposition.basis)


class Difference(NamedTuple):
    """An F test of one value for all groups, against a value for each."""

    parameter: str
    f: float = np.nan
    df_between: float = np.nan
    df_within: float = np.nan
    p_value: float = np.nan
    note: str = ""


def _f_test(name: str, simpler: Fit, rss: float, df_within: int) -> Difference:
    df_between = simpler.degrees_of_freedom - df_within
    if df_between < 1:
        return Difference(name, note=_ONE_GROUP)
    if rss <= 1e9 * simpler.problem.bounds.deviance_floor:
        note = "the curves pass through every point, which leaves no scatter to test against"
        return Difference(name, note=note)
    return Difference(name, *FTest.of_squares(max(simpler.rss - rss, 0), df_between, rss, df_within))


def _as_difference(name: str, test: FTest | None) -> Difference:
    return Difference(name, *test) if test else Difference(name, note=_UNREPLICATED)


def _score_test(name: str, simpler: Fit, full: Problem) -> Difference:
    """Test the directions that `full` adds to the simpler fit, by regressing that fit's residuals on them.

    The statistic is the squared distance between the groups' curves, over what the clusters' scatter would
    give. Unlike a comparison of the groups' estimates, it does not depend on how the parameters are defined.
    """
    if full.size > limits.JOINT_PARAMETERS:
        return Difference(name, note=_OVER_LIMIT)
    at_null = Fit(full, full.coordinates(kernels_for(full, simpler)), simpler.minima)
    if full.cluster is None or simpler.is_exact or not np.isfinite(at_null.jacobian).all():
        return Difference(name, note="not tested: there is no scatter to test against")
    basis = at_null.row_basis
    overlap = basis.T @ simpler.row_basis
    shares, directions = np.linalg.eigh(overlap @ overlap.T)
    added = directions[:, shares < 0.5]
    if not added.size:
        return Difference(name, note=_ONE_GROUP)
    step = basis.T @ simpler.residuals
    rows = ClusteredRows(basis, simpler.residuals - basis @ step, simpler.sigma, basis)
    sandwiches = [rows.sandwich(cluster) for cluster in full.clusters]
    errors = rows.errors(full.clusters, sandwiches)
    sphericity = 1.0
    # Curves can differ in level, slope and shape, but clusters vary mostly in one or two of those ways.
    ways = added.shape[1] / (len(full.blocks) - 1)
    if ways > 1:
        largest = max(sandwiches, key=lambda sandwich: sandwich.variance(added))
        sphericity = min(largest.sphericity(overlap, errors.degrees_of_freedom(added) / ways) / ways, 1)
    return _as_difference(name, errors.test(added, step @ added, sphericity))


def _differences_of_estimates(fits: Sequence[Fit]) -> list[Difference]:
    """Compare each parameter between separate fits. Positive ones are compared by their ratio."""
    together = attempt(SideBySide, fits)
    if isinstance(together, GompertzError):
        return []
    # Each row is a parameter's direction in one group, followed by its value.
    by_parameter: dict[str, list[Floats]] = defaultdict(list)
    for fit in fits:
        for quantity, gradient in gradients(fit, 0, False).items():
            if quantity.name in fit.problem.blocks[0].free:
                value = fit.values()[quantity.name]
                direction = together.direction(fit, gradient / (value if quantity.positive else 1))
                by_parameter[quantity.name].append(
                    np.r_[direction, np.log(value) if quantity.positive else value]
                )
    contrasts = {name: np.diff(rows, axis=0) for name, rows in by_parameter.items()}
    return [
        _as_difference(name, together.errors.test(rows[:, :-1].T, rows[:, -1]))
        if len(rows)
        else Difference(name, note=_ONE_GROUP)
        for name, rows in contrasts.items()
    ]


@nan_if_undefined
def differences(model: Model, fits: Sequence[Fit]) -> list[Difference]:
    """Test whether the groups differ at all, then in each parameter with the others left free.

    `fits` is one fit for each group, or one joint fit. The tests compare sums of squares, and assume the
    same scatter in every group, unless there are clusters.
    """
    groups = [block.data for fit in fits for block in fit.problem.blocks]
    settings = fits[0].problem.settings
    design = Design(len(groups), fits[0].problem.design.shared)
    kernels = [fit.kernel(index) for fit in fits for index in range(len(fit.problem.blocks))]
    rss = sum(fit.rss for fit in fits)
    df_within = sum(fit.degrees_of_freedom for fit in fits)
    pooled = attempt(fit_part, model, Data.concatenate(groups), settings)
    if isinstance(pooled, GompertzError):
        return [Difference(ALL_PARAMETERS, note=f"the pooled fit failed: {pooled.message}")]
    # Groups of one cluster each can only be compared as those particular clusters.
    full = joint_problem(model, groups, design, settings) if any(fit.sandwich for fit in fits) else None

    def tested(name: str, simpler: Fit) -> Difference:
        return _score_test(name, simpler, full) if full else _f_test(name, simpler, rss, df_within)

    tests = [tested(ALL_PARAMETERS, pooled)]
    if isinstance(fits[0], MixedFit):
        return tests + _differences_of_estimates(fits)
    for name in (name for name in pooled.problem.blocks[0].free if name not in design.shared):
        problem = joint_problem(model, groups, design.sharing([name]), settings)
        if problem.size > limits.JOINT_PARAMETERS:
            tests.append(Difference(name, note=_OVER_LIMIT))
            continue
        try:
            tests.append(tested(name, solve_jointly(problem, pooled, kernels)))
        except GompertzError:
            tests.append(Difference(name, note="not tested: the fit with one value for all did not converge"))
    return tests


class Comparison(NamedTuple):
    """A group's mean or a difference of two, in the response's unit. `note` explains any missing error."""

    estimate: float
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    degrees_of_freedom: float = np.nan
    p_value: float = np.nan
    note: str = ""


class Means:
    """The fitted value of each group at one point. `groups` has each one's fit, and its block in that fit."""

    @nan_if_undefined
    def __init__(self, together: SideBySide, groups: Sequence[tuple[Fit, int]], point: Data) -> None:
        self._errors = together.errors
        self._log_error = groups[0][0].problem.blocks[0].log_error
        self.values: list[float] = []
        self._directions: list[Floats] = []
        self._is_determined: list[bool] = []
        for fit, block in groups:
            (mean,), (gradient,) = fit.gradient_at(point, block)
            value = float(np.exp(mean) if self._log_error else mean)
            self.values.append(value)
            self._directions.append(together.direction(fit, gradient * (value if self._log_error else 1)))
            self._is_determined.append(bool(np.isfinite(gradient).all()) and fit.determines(gradient))

    def _with_error(self, estimate: float, direction: Floats, is_determined: bool) -> Comparison:
        if not (is_determined and np.isfinite(estimate)):
            return Comparison(estimate, note=UNDETERMINED)
        if np.linalg.norm(direction) <= 1e-12 * max(map(np.linalg.norm, self._directions)):
            return Comparison(estimate, note="the model makes this exact")
        if self._errors.rests_on_single_clusters(direction):
            return Comparison(estimate, note=ONE_CLUSTER)
        se = float(np.sqrt(self._errors.variance(direction)))
        return Comparison(estimate, se, degrees_of_freedom=self._errors.degrees_of_freedom(direction))

    @nan_if_undefined
    def means(self, level: float) -> Iterator[Comparison]:
        """Yield each group's value, with limits that are symmetric on the scale of the errors."""
        for value, direction, is_determined in zip(
            self.values, self._directions, self._is_determined, strict=True
        ):
            mean = self._with_error(value, direction, is_determined)
            if mean.note:
                yield mean
                continue
            margins = np.array([-1, 1]) * margin_of_error(mean.se, level, mean.degrees_of_freedom)
            lower, upper = value * np.exp(margins / value) if self._log_error else value + margins
            yield mean._replace(lower=float(lower), upper=float(upper))

    @nan_if_undefined
    def contrasts(self, level: float) -> Iterator[tuple[int, int, Comparison]]:
        """Yield each pair of groups, with the first's value less the second's.

        The limits and P hold for all the pairs together, by Tukey's method. Each pair has its own error and
        degrees of freedom, as in the test of Games and Howell (1976).
        """
        count = len(self.values)
        for first, second in combinations(range(count), 2):
            contrast = self._with_error(
                self.values[first] - self.values[second],
                self._directions[first] - self._directions[second],
                self._is_determined[first] and self._is_determined[second],
            )
            estimate, se, _, _, df, *_ = contrast
            if se > 0:
                margin = se * tukey_critical(1 - level, count, df)
                p_value = tukey_tail(abs(estimate) / se, count, df)
                contrast = contrast._replace(
                    lower=estimate - margin, upper=estimate + margin, p_value=p_value
                )
            yield first, second, contrast
