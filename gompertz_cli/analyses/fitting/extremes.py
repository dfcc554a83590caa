"""Treatments in which none or all had the event, whose estimate lies at the end of its range.

Such a treatment is fitted with half an individual changed, so that the other estimates and the tests exist.
It is then reported as it was observed, with an exact one-sided limit.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.effects import multipliers
from gompertz_cli.core.fitting.comparisons import Comparison
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import NO_PREDICTOR
from gompertz_cli.core.roots import bisect


class OneSided(NamedTuple):
    """Such a treatment's counts, which are worth so many independent `individuals`.

    A fit of times also has the time of the inspection that limits the median, and its `sigma`.
    """

    has_none: bool
    individuals: float
    time_d: float | None
    sigma: float

    @classmethod
    def of(cls, observed: Data, sigma: float, overdispersion: float) -> "OneSided":
        last = _last_rows(observed)
        count = max(np.sum(observed.trials[last]) / overdispersion, last.sum())
        return cls(
            not observed.y.any(), count, None if observed.end_d is None else observed.end_d.max(), sigma
        )

    @property
    def note(self) -> str:
        return f"{'none' if self.has_none else 'all'} had the event, so the limit is one-sided"

    def limits(self, tail: float) -> tuple[float, float, float]:
        """Return the value and its exact binomial limits. A median has no value, and NaN is an open end."""
        share = 1 - tail ** (1 / self.individuals)
        if self.time_d is None:
            return (0.0, 0.0, share) if self.has_none else (1.0, 1 - share, 1.0)
        factor = float(np.exp(self.sigma * NormalDist().inv_cdf(max(1 - share, 1e-300))))
        return (
            (np.nan, self.time_d * factor, np.nan)
            if self.has_none
            else (np.nan, np.nan, self.time_d / factor)
        )


def find_extremes(model: Model, groups: Sequence[Data], design: Design) -> list[bool]:
    """Say of each group whether none or all had the event, and no other group holds its estimate back."""
    is_timed = groups[0].end_d is not None
    # A median by itself has no sigma with which to set a limit.
    if not model.is_binomial or model.x != NO_PREDICTOR or (is_timed and not design.is_joint):
        return [False] * len(groups)
    is_extreme = np.array([not data.y.any() or (data.y == 1).all() for data in groups])
    if model.names[0] in design.shared:
        return [bool(is_extreme.all())] * len(groups)
    if design.matrices:
        matrix = design.matrices.get(model.names[0])
        rows = multipliers(matrix.coefficients, design.treatments) if matrix else np.ones((len(groups), 1))
        is_extreme &= ~is_spanned(rows, rows[~is_extreme])
    return list(is_extreme.tolist())


def is_spanned(rows: Floats, basis: Floats) -> Mask:
    """Say of each row whether it is a combination of the rows of a basis."""
    rest = rows - rows @ np.linalg.pinv(basis) @ basis
    return np.asarray(np.linalg.norm(rest, axis=1) <= 1e-8 * np.linalg.norm(rows, axis=1))


def _last_rows(data: Data) -> Mask:
    return np.ones(len(data), bool) if data.end_d is None else data.end_d == data.end_d.max()


def with_half_changed(data: Data) -> Data:
    """Return an extreme group's counts with half an individual's fate changed, at the last inspection."""
    change = _last_rows(data) * 0.5 / np.sum(data.trials[_last_rows(data)])
    return replace(data, y=np.abs(data.y - change))


def dispersion(groups: Sequence[tuple[Fit, int]]) -> float:
    """Return how many times as much as the binomial the clusters of these groups vary. It is at least 1."""
    squares = []
    for fit, index in groups:
        data = fit.problem.blocks[index].data
        if data.cluster is not None:
            chance = fit.population_fitted(index)
            cluster = np.unique(data.cluster, return_inverse=True)[1]
            excess, variance = (
                np.bincount(cluster, data.trials * share)
                for share in (data.y - chance, chance * (1 - chance))
            )
            squares.append(excess**2 / np.maximum(variance, 1e-300))
    degrees_of_freedom = sum(len(of_group) - 1 for of_group in squares)
    return max(float(np.concatenate(squares).sum()) / degrees_of_freedom, 1) if degrees_of_freedom else 1.0


def contrast_from_limits(
    limits: Callable[[float], Sequence[tuple[float, float, float]]], pairs: int, level: float
) -> Comparison:
    """Return the difference of two values from their own limits, as Newcombe (1998) does.

    `limits` gives each one's value and limits, for the chance in one tail. By Bonferroni's rule, the result
    holds for so many `pairs`.
    """

    def difference(chance: float) -> tuple[float, float, float]:
        first, second = limits(chance / pairs / 2)
        # A median that has only a limit is taken to lie on it.
        of_first, of_second = (
            np.nanmin(ends[1:]) if np.isnan(ends[0]) else ends[0] for ends in (first, second)
        )
        below = np.hypot(of_first - first[1], second[2] - of_second)
        above = np.hypot(first[2] - of_first, of_second - second[1])
        gap = of_first - of_second
        return first[0] - second[0], gap - below, gap + above

    def excludes_0(log_chance: Floats) -> Mask:
        _, lower, upper = difference(float(np.exp(log_chance[0])))
        return np.array([lower > 0 or upper < 0])

    estimate, lower, upper = difference(1 - level)
    p_value = float(np.exp(bisect(excludes_0, np.zeros(1), np.array([-40.0]), 24))[0])
    note = "calculated from each group's own limits, since none or all had the event"
    return Comparison(estimate, np.nan, lower, upper, p_value=p_value, note=note)
