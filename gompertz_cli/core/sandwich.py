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
from gompertz_cli.core.statistics import f_tail
from gompertz_cli.errors import InputError

# A cluster with this much leverage determines a direction alone, and leaves no residual to show its error.
_SOLE_LEVERAGE = 0.99
# A quantity with more than this share of its variance in such directions has an error that cannot be known.
_SINGLE_CLUSTER_SHARE = 0.05
# The degrees of freedom of a test take the square of this many numbers.
_MOST_TEST_CELLS = 2000


class FTest(NamedTuple):
    f: float
    df_between: int
    df_within: float
    p_value: float

    @classmethod
    def of_squares(cls, between: float, df_between: int, within: float, df_within: float) -> "FTest":
        """Return the test of one sum of squares against another."""
        f = between / df_between / (within / df_within)
        return cls(f, df_between, df_within, f_tail(f, df_between, df_within))


def cluster_sums(values: Floats, cluster: Indices, count: int) -> Floats:
    """Sum the rows of a matrix within each of `count` clusters."""
    sums = np.array([np.bincount(cluster, column, count) for column in values.T], float)
    return sums.reshape(-1, count).T


def cluster_products(values: Floats, cluster: Indices, count: int) -> Floats:
    """Return `values.T @ values` for the rows of each cluster."""
    size = values.shape[1]
    if count * size**2 > limits.CLUSTER_CELLS:
        raise InputError(
            f"{count:,} clusters with {size} parameters need over the limit of {limits.CLUSTER_CELLS:,} "
            "numbers. Fit fewer groups at once."
        )
    products = np.empty((count, size, size))
    for column in range(size):
        part = cluster_sums(values[:, column : column + 1] * values[:, column:], cluster, count)
        products[:, column, column:] = products[:, column:, column] = part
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
    def single_cluster_directions(self) -> Floats:
        """The directions, as rows, that rest on one cluster alone."""
        values, vectors = self._spectrum
        return vectors.transpose(0, 2, 1)[values >= _SOLE_LEVERAGE]

    def rests_on_single_clusters(self, directions: Floats) -> bool:
        """Return whether the error of a quantity, or of any column of several, rests on single clusters."""
        squares = ((self.single_cluster_directions @ directions) ** 2).sum(axis=0)
        return bool(np.any(squares > _SINGLE_CLUSTER_SHARE * (directions**2).sum(axis=0)))

    def covariance_root(self, sigma: float) -> Floats:
        """Return a root of the covariance. What rests on one cluster gets the error of independent rows."""
        return np.linalg.qr(np.vstack([self.adjusted_scores, sigma * self.single_cluster_directions])).R.T

    def adjusted_residuals(self, basis: Floats, residuals: Floats, cluster: Indices) -> Floats:
        """Return the residuals, enlarged to what they would be if their own cluster had not drawn the fit."""
        gain = self._of_leverage((np.maximum(self._inflation, 1) - 1) / self._spectrum[0])
        return residuals + (basis * np.einsum("gab,gb->ga", gain, self.scores)[cluster]).sum(axis=1)

    @nan_if_undefined
    def degrees_of_freedom(self, directions: Floats) -> float:
        """Return the degrees of freedom of one direction's variance, or of several columns' covariance."""
        columns = np.linalg.qr(directions.reshape(len(directions), -1)).Q
        size = columns.shape[1]
        weights = self._adjustment @ columns
        loadings = self.leverage @ weights
        through_fit = loadings.transpose(0, 2, 1) @ loadings
        within_cluster = weights.transpose(0, 2, 1) @ loadings - through_fit
        # The estimate is a sum over pairs of clusters. That over all pairs is done first, in closed form.
        flat = loadings.reshape(len(self), -1)
        pairs = (flat.T @ flat).reshape(*columns.shape, *columns.shape)

        def variance(blocks: Floats) -> float:
            return float(np.sum(np.einsum("gss->g", blocks) ** 2) + np.sum(blocks**2))

        total = (
            np.sum(pairs**2)
            + np.einsum("asbt,atbs->", pairs, pairs)
            - variance(through_fit)
            + variance(within_cluster)
        )
        mean = np.einsum("gss->", within_cluster) / size
        return float(np.clip(np.nan_to_num(size * (size + 1) * mean**2 / total), 1, len(self)))

    def test(self, directions: Floats, estimate: Floats) -> FTest | None:
        """Test whether the quantities along some columns are all 0. Return None with too few clusters."""
        size = directions.shape[1]
        if directions.size > _MOST_TEST_CELLS or self.rests_on_single_clusters(np.linalg.qr(directions).Q):
            return None
        hotelling_df = self.degrees_of_freedom(directions)
        df_within = hotelling_df - size + 1
        scores = self.adjusted_scores @ directions
        if df_within < 0.5 or np.linalg.matrix_rank(scores / np.linalg.norm(directions, axis=0)) < size:
            return None
        t_squared = float(estimate @ np.linalg.solve(scores.T @ scores, estimate))
        return FTest.of_squares(t_squared, size, hotelling_df, df_within)
