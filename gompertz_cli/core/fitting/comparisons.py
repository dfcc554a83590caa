"""Comparing the groups of a fit: tests of their curves and parameters, their means, and contrasts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.estimates import ONE_CLUSTER, UNDETERMINED, gradients
from gompertz_cli.core.fitting.fit import Fit, finish_fit, fit_part
from gompertz_cli.core.fitting.groups import attempt, joint_problem, kernels_for, solve_jointly
from gompertz_cli.core.fitting.problem import Problem, clusterings
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.fitting.search import refine
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.sandwich import ClusteredRows, Errors, FTest, ModelErrors, intersection, outermost
from gompertz_cli.core.statistics import t_critical, tukey_critical, tukey_tail
from gompertz_cli.errors import GompertzError, InputError

ALL_PARAMETERS = "all"
_OVER_LIMIT = f"not tested: over the limit of {limits.JOINT_PARAMETERS} parameters"
_DISTANCE_SHARE = 0.6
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

    @property
    def is_pooled(self) -> bool:
        """Whether all the groups' errors come from the same variances, and not each from its own rows."""
        first = self._fits[0]
        return len(self._fits) == 1 and (
            not first.sandwich or (isinstance(first, MixedFit) and first.has_model_errors)
        )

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
            sum(fit.individuals for fit in fits),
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


def _score_test(name: str, simpler: Fit, full: Problem, is_clustered: bool = True) -> Difference:
    """Test the directions that `full` adds to the simpler fit, by regressing that fit's residuals on them.

    The statistic is the squared distance between the groups' curves, over what the clusters' scatter would
    give. Unlike a comparison of the groups' estimates, it does not depend on how the parameters are defined.
    """
    if full.size > limits.JOINT_PARAMETERS:
        return Difference(name, note=_OVER_LIMIT)
    at_null = Fit(full, full.coordinates(kernels_for(full, simpler)), simpler.minima)
    if simpler.is_exact or not np.isfinite(at_null.jacobian).all():
        return Difference(name, note="not tested: there is no scatter to test against")
    basis = at_null.row_basis
    overlap = basis.T @ simpler.row_basis
    shares, directions = np.linalg.eigh(overlap @ overlap.T)
    added = directions[:, shares < 0.5]
    if not added.size:
        return Difference(name, note=_ONE_GROUP)
    step = basis.T @ simpler.residuals
    rows = ClusteredRows(basis, simpler.residuals - basis @ step, simpler.sigma, basis, simpler.individuals)
    clusters = full.clusters if is_clustered else []
    sandwiches = [rows.sandwich(cluster) for cluster in clusters]
    errors = rows.errors(clusters, sandwiches)
    if added.shape[1] == 1 or not clusters:
        return _as_difference(name, errors.test(added, step @ added))
    # Curves can differ in level, slope and shape, but clusters vary mostly in one or two of those ways.
    largest = full.clusters[int(np.argmax([sandwich.variance(added) for sandwich in sandwiches]))]
    group = np.repeat(np.arange(len(full.blocks)), [len(block.data) for block in full.blocks])
    rss = float(rows.residuals @ rows.residuals)
    factors = rows.sandwich(intersection(largest, group)).box_factors(added, overlap, rss, full.n)
    return _as_difference(name, errors.test(added, step @ added, factors))


def _overall(distance: Difference, by_parameter: Sequence[Difference]) -> Difference:
    """Return the test of the whole curves, which differ if they lie far apart or if any parameter does.

    Curves that cross may lie close, so the distance alone would miss them. By Bonferroni's rule the distance
    gets most of the chance of a false alarm, and the parameters share the rest.
    """
    tested = [test for test in by_parameter if np.isfinite(test.p_value)]
    if len(tested) < 2 or not np.isfinite(distance.p_value):
        return distance
    clearest = min(tested, key=lambda test: test.p_value)
    by_distance = distance._replace(
        p_value=distance.p_value / _DISTANCE_SHARE,
        note="the strongest evidence is the gap between the curves",
    )
    by_clearest = clearest._replace(
        p_value=clearest.p_value * len(tested) / (1 - _DISTANCE_SHARE),
        note=f"the strongest evidence is in {clearest.parameter}",
    )
    best = min(by_distance, by_clearest, key=lambda test: test.p_value)
    note = f"{best.note}, and P is adjusted for {len(tested) + 1} tests"
    return best._replace(parameter=ALL_PARAMETERS, p_value=min(best.p_value, 1.0), note=note)


def _differences_of_estimates(fits: Sequence[Fit]) -> list[Difference]:
    """Compare each parameter between the groups. Positive ones are compared by their ratio."""
    together = attempt(SideBySide, fits)
    if isinstance(together, GompertzError):
        return []
    # Each row is a parameter's direction in one group, followed by its value.
    by_parameter: dict[str, list[Floats]] = defaultdict(list)
    for fit in fits:
        for index, block in enumerate(fit.problem.blocks):
            for quantity, gradient in gradients(fit, index, False).items():
                if quantity.name in block.free and quantity.name not in fit.problem.design.shared:
                    value, scale = fit.values(index)[quantity.name], quantity.scale
                    direction = together.direction(fit, gradient / scale.slope(value))
                    by_parameter[quantity.name].append(np.r_[direction, scale.of(value)])
    contrasts = {name: np.diff(rows, axis=0) for name, rows in by_parameter.items()}
    return [
        _as_difference(name, together.errors.test(rows[:, :-1].T, rows[:, -1]))
        if len(rows)
        else Difference(name, note=_ONE_GROUP)
        for name, rows in contrasts.items()
    ]


def _differences_in_counts(model: Model, fits: Sequence[Fit]) -> list[Difference]:
    """Test the groups from the pooled fit, which holds even if none or all of a group had the event."""
    groups = [replace(block.data, weights=None) for fit in fits for block in fit.problem.blocks]
    settings = fits[0].problem.settings
    pooled = fit_part(model, Data.concatenate(groups), settings)
    weights = np.split(pooled.problem.data.weight, np.cumsum([len(data) for data in groups[:-1]]))
    groups = [replace(data, weights=part) for data, part in zip(groups, weights, strict=True)]
    full = joint_problem(model, groups, Design(len(groups), fits[0].problem.design.shared), settings)
    overall = _score_test(ALL_PARAMETERS, pooled, full, any(fit.sandwich for fit in fits))
    by_parameter = _differences_of_estimates(fits)
    if len(by_parameter) == 1:
        by_parameter = [overall._replace(parameter=by_parameter[0].parameter)]
    return [_overall(overall, by_parameter), *by_parameter]


@nan_if_undefined
def differences(model: Model, fits: Sequence[Fit]) -> list[Difference]:
    """Test whether the groups differ at all, then in each parameter with the others left free.

    `fits` is one fit for each group, or one joint fit. The tests compare sums of squares, and assume the
    same scatter in every group, unless there are clusters.
    """
    if model.is_binomial:
        return _differences_in_counts(model, fits)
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

    def of_parameter(name: str) -> Difference:
        problem = joint_problem(model, groups, design.sharing([name]), settings)
        if problem.size > limits.JOINT_PARAMETERS:
            return Difference(name, note=_OVER_LIMIT)
        try:
            if not full or model.has_corner:
                return tested(name, solve_jointly(problem, pooled, kernels))
            # A score test refits the smooth curve by regression, so it needs no search for other minima.
            starts = np.column_stack([*map(problem.coordinates, (kernels_for(problem, pooled), kernels))])
            return tested(name, finish_fit(problem, refine(problem, starts)))
        except GompertzError:
            return Difference(name, note="not tested: the fit with one value for all did not converge")

    overall = tested(ALL_PARAMETERS, pooled)
    if isinstance(fits[0], MixedFit):
        by_parameter = _differences_of_estimates(fits)
    else:
        by_parameter = [
            of_parameter(name) for name in pooled.problem.blocks[0].free if name not in design.shared
        ]
    return [_overall(overall, by_parameter) if full else overall, *by_parameter]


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
    """The fitted value of each group at one point. `groups` has each one's fit, and its block in that fit.

    Tests and limits are worked out on the scale of the model's link, and then put in the response's unit.
    """

    @nan_if_undefined
    def __init__(self, together: SideBySide, groups: Sequence[tuple[Fit, int]], point: Data) -> None:
        self._errors = together.errors
        self._is_pooled = together.is_pooled
        self._link = groups[0][0].link
        means, gradients = zip(*(fit.gradient_at(point, block) for fit, block in groups), strict=True)
        self._means = np.ravel(means)
        self.values: Floats = self._link.inverse(self._means)
        pairs = [(fit, gradient) for (fit, _), (gradient,) in zip(groups, gradients, strict=True)]
        self._directions = np.array([together.direction(*pair) for pair in pairs])
        self._is_determined = [np.isfinite(slopes).all() and fit.determines(slopes) for fit, slopes in pairs]

    def _why_no_error(self, direction: Floats, *groups: int) -> str:
        if not all(self._is_determined[group] and np.isfinite(self.values[group]) for group in groups):
            return UNDETERMINED
        if np.linalg.norm(direction) <= 1e-12 * np.linalg.norm(self._directions[groups[0]]):
            return "the model makes this exact"
        return ONE_CLUSTER if self._errors.rests_on_single_clusters(direction) else ""

    def _se(self, direction: Floats) -> float:
        return float(np.sqrt(self._errors.variance(direction)))

    @nan_if_undefined
    def means(self, level: float) -> Iterator[Comparison]:
        for group, (value, direction) in enumerate(zip(self.values.tolist(), self._directions, strict=True)):
            if note := self._why_no_error(direction, group):
                yield Comparison(value, note=note)
                continue
            se, df = self._se(direction), self._errors.degrees_of_freedom(direction)
            _, lower, upper = self.limits(group, (1 - level) / 2)
            yield Comparison(value, se * float(self._link.slope(value)), lower, upper, df)

    @nan_if_undefined
    def limits(self, group: int, tail: float) -> tuple[float, float, float]:
        """Return a group's value, and the limits beyond each of which lies this chance."""
        direction = self._directions[group]
        margin = t_critical(2 * tail, self._errors.degrees_of_freedom(direction)) * self._se(direction)
        margin = np.nan if self._why_no_error(direction, group) else margin
        value, lower, upper = self._link.inverse(self._means[group] + np.array([0, -margin, margin])).tolist()
        return value, lower, upper

    def _contrast_limits(self, first: int, second: int, critical: float) -> Floats:
        """Return the limits of a difference from those of its two values, as Zou and Donner (2008) do."""
        directions = self._directions[[first, second]]
        errors = np.array([*map(self._se, directions)])
        covariance = (errors @ errors - self._errors.variance(directions[0] - directions[1])) / 2
        correlation = np.clip(np.nan_to_num(covariance / errors.prod()), -1, 1)
        signs = np.array([-1, 1])
        of_first, of_second = (
            np.abs(self._link.inverse(self._means[group] + sign * critical * se) - self.values[group])
            for group, sign, se in zip((first, second), (signs, -signs), errors, strict=True)
        )
        margins = np.sqrt(np.maximum(of_first**2 + of_second**2 - 2 * correlation * of_first * of_second, 0))
        return self.values[first] - self.values[second] + signs * margins

    def _contrast(self, first: int, second: int, level: float) -> Comparison:
        estimate = float(self.values[first] - self.values[second])
        direction = self._directions[first] - self._directions[second]
        if note := self._why_no_error(direction, first, second):
            return Comparison(estimate, note=note)
        se, df = self._se(direction), self._errors.degrees_of_freedom(direction)
        if not se > 0:
            return Comparison(estimate, se, estimate, estimate, df)
        p_value = tukey_tail(
            abs(self._means[first] - self._means[second]) / se, len(self.values), df, self._is_pooled
        )
        lower, upper = self._contrast_limits(
            first, second, tukey_critical(1 - level, len(self.values), df, self._is_pooled)
        )
        # At the very edge those limits may differ from the test, which is exact on the link's scale.
        if (p_value < 1 - level) != (lower > 0 or upper < 0):
            lower, upper = (0.0, upper) if estimate > 0 else (lower, 0.0)
        slopes = self._link.slope(self.values)
        se = self._se(slopes[first] * self._directions[first] - slopes[second] * self._directions[second])
        return Comparison(estimate, se, lower, upper, df, p_value)

    @nan_if_undefined
    def contrasts(self, level: float) -> Iterator[tuple[int, int, Comparison]]:
        """Yield each pair of groups, with the first's value less the second's.

        The limits and P hold for all the pairs together.
        """
        for first, second in combinations(range(len(self.values)), 2):
            yield first, second, self._contrast(first, second, level)
