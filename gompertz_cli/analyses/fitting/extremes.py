"""Treatments in which none or all had the event, whose estimate lies at the end of its range.

Such a treatment is fitted with half an individual changed, so that the other estimates and the tests exist.
It is then reported as it was observed, with an exact one-sided limit.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.effects import multipliers
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import NO_PREDICTOR


class OneSided(NamedTuple):
    """The first parameter of such a treatment. A median has no estimate, and NaN is an open end."""

    value: float
    lower: float
    upper: float
    note: str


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


def one_sided(observed: Data, sigma: float, overdispersion: float, level: float) -> OneSided:
    """Return Clopper and Pearson's limit, for as many independent individuals as these are worth."""
    last = _last_rows(observed)
    count = max(np.sum(observed.trials[last]) / overdispersion, last.sum())
    share = 1 - (1 - level) ** (1 / count)
    has_none = not observed.y.any()
    note = f"{'none' if has_none else 'all'} had the event, so the limit is one-sided"
    if observed.end_d is None:
        return OneSided(0.0, 0.0, share, note) if has_none else OneSided(1.0, 1 - share, 1.0, note)
    factor = np.exp(sigma * NormalDist().inv_cdf(1 - share))
    last_d = observed.end_d.max()
    if has_none:
        return OneSided(np.nan, last_d * factor, np.nan, note)
    return OneSided(np.nan, np.nan, last_d / factor, note)
