"""Standard errors and tests that hold when the rows of one tank, fish or haul are not independent.

This is the cluster-robust "sandwich" in its CR2 form, which undoes the shrinking of each cluster's residuals.
Its degrees of freedom are those of Bell and McCaffrey (2002), and for several parameters at once those of
the approximate Hotelling test of Pustejovsky and Tipton (2018).

Everything is in coordinates whose Jacobian has orthonormal columns. A quantity is a direction in them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.distributions import f_tail
from gompertz_cli.errors import InputError

# A cluster with this much leverage settles a direction alone, and leaves no residual to show its own error.
_SOLE_LEVERAGE = 0.99
# A quantity with more than this share of its variance in such directions has an error that cannot be known.
_UNSEEN_SHARE = 0.05
# The degrees of freedom of a test take the square of this many numbers.
_MOST_TEST_CELLS = 2000


class FTest(NamedTuple):
    f: float
    df_between: int
    df_within: float
    p_value: float


def cluster_sums(values: Floats, cluster: Indices, count: int) -> Floats:
    """Sum the rows of a matrix within each of `count` clusters."""
    return (
        np.array([np.bincount(cluster, column, count) for column in values.T])
        .reshape(-1, count)
        .T.astype(float)
    )


def cluster_products(values: Floats, cluster: Indices, count: int) -> Floats:
    """Return `values.T @ values` for the rows of each cluster."""
    size = values.shape[1]
    if count * size**2 > limits.CLUSTER_CELLS:
        raise InputError(
            f"{count:,} clusters with {size} parameters need over the limit of {limits.CLUSTER_CELLS:,} "
            "numbers. Fit fewer groups at once."
        )
    products = np.empty((count, size, size))
    for at in range(size):
        part = cluster_sums(values[:, at : at + 1] * values[:, at:], cluster, count)
        products[:, at, at:] = products[:, at:, at] = part
    return products


@dataclass(frozen=True)
class Sandwich:
    """What each cluster gives to a least-squares fit.

    With Q the orthonormal Jacobian and e the residuals, a cluster's `leverage` is `Q.T @ Q` over its rows,
    and its row of `scores` is `Q.T @ e`.
    """

    leverage: Floats
    scores: Floats

    @classmethod
    def of_rows(cls, basis: Floats, residuals: Floats, cluster: Indices) -> "Sandwich":
        count = int(cluster.max()) + 1
        scores = cluster_sums(basis * residuals[:, None], cluster, count)
        return cls(cluster_products(basis, cluster, count), scores)

    def __len__(self) -> int:
        return len(self.scores)

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        values, vectors = np.linalg.eigh(self.leverage)
        return np.clip(values, 1e-12, 1), vectors

    def _of_leverage(self, values: Floats) -> Floats:
        """Return the matrices that have each cluster's eigenvectors, and these eigenvalues."""
        vectors = self._spectrum[1]
        return vectors * values[:, None, :] @ vectors.transpose(0, 2, 1)

    @cached_property
    def _inflation(self) -> Floats:
        values = self._spectrum[0]
        return np.where(values < _SOLE_LEVERAGE, 1 / np.sqrt(1 - np.minimum(values, _SOLE_LEVERAGE)), 0)

    @cached_property
    def _adjustment(self) -> Floats:
        return self._of_leverage(self._inflation)

    @cached_property
    def adjusted_scores(self) -> Floats:
        """The covariance is `adjusted_scores.T @ adjusted_scores`."""
        return np.einsum("gab,gb->ga", self._adjustment, self.scores)

    @cached_property
    def unseen(self) -> Floats:
        """The directions, as rows, that one cluster settles alone."""
        values, vectors = self._spectrum
        return vectors.transpose(0, 2, 1)[values >= _SOLE_LEVERAGE]

    def is_unseen(self, directions: Floats) -> bool:
        """Return whether the error of a quantity, or of any column of several, rests on single clusters."""
        squares = ((self.unseen @ directions) ** 2).sum(axis=0)
        return bool(np.any(squares > _UNSEEN_SHARE * (directions**2).sum(axis=0)))

    def root(self, sigma: float) -> Floats:
        """Return a root of the covariance. What is `unseen` gets the error of independent rows."""
        return np.linalg.qr(np.vstack([self.adjusted_scores, sigma * self.unseen])).R.T

    def adjusted_residuals(self, basis: Floats, residuals: Floats, cluster: Indices) -> Floats:
        """Return the residuals, enlarged to what they would be if their own cluster had not drawn the fit."""
        gain = self._of_leverage((np.maximum(self._inflation, 1) - 1) / self._spectrum[0])
        return residuals + (basis * np.einsum("gab,gb->ga", gain, self.scores)[cluster]).sum(axis=1)

    @nan_if_undefined
    def degrees_of_freedom(self, directions: Floats) -> float:
        """Return the degrees of freedom of one direction's variance, or of several columns' covariance."""
        columns = np.linalg.qr(directions.reshape(len(directions), -1)).Q
        size, weights = columns.shape[1], self._adjustment @ columns
        shared = self.leverage @ weights
        alike = shared.transpose(0, 2, 1) @ shared
        own = weights.transpose(0, 2, 1) @ shared - alike
        # The estimate is a sum over pairs of clusters. That over all pairs is done first, in closed form.
        flat = shared.reshape(len(self), -1)
        pairs = (flat.T @ flat).reshape(*columns.shape, *columns.shape)

        def variance(blocks: Floats) -> float:
            return float(np.sum(np.einsum("gss->g", blocks) ** 2) + np.sum(blocks**2))

        total = np.sum(pairs**2) + np.einsum("asbt,atbs->", pairs, pairs) - variance(alike) + variance(own)
        mean = np.einsum("gss->", own) / size
        return float(np.clip(np.nan_to_num(size * (size + 1) * mean**2 / total), 1, len(self)))

    def test(self, directions: Floats, estimate: Floats) -> FTest | None:
        """Test whether the quantities along some columns are all 0. Return None with too few clusters."""

        size = directions.shape[1]
        if directions.size > _MOST_TEST_CELLS or self.is_unseen(np.linalg.qr(directions).Q):
            return None
        freedom, spread = self.degrees_of_freedom(directions), self.adjusted_scores @ directions
        if (df_within := freedom - size + 1) < 0.5 or np.linalg.matrix_rank(
            spread / np.linalg.norm(directions, axis=0)
        ) < size:
            return None
        f = float(estimate @ np.linalg.solve(spread.T @ spread, estimate)) * df_within / (freedom * size)
        return FTest(f, size, df_within, f_tail(f, size, df_within))
