"""Standard errors and tests that hold when the rows of one tank, fish or haul are not independent.

This is the cluster-robust "sandwich" in its CR2 form, which undoes the shrinking of each cluster's residuals.
Its degrees of freedom are those of Bell and McCaffrey (2002). Clusters that cut across one another are
combined as by Cameron, Gelbach and Miller (2011).

Everything is in coordinates whose Jacobian has orthonormal columns. A quantity is a direction in them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import satterthwaite
from gompertz_cli.core.estimates import square_root, t_over_normal
from gompertz_cli.core.statistics import f_tail
from gompertz_cli.errors import InputError

# A cluster with this much leverage determines a direction alone, and leaves no residual to show its error.
_SOLE_LEVERAGE = 0.99
# A quantity with more than this share of its variance in such directions has an error that cannot be known.
_SINGLE_CLUSTER_SHARE = 0.05


class FTest(NamedTuple):
    f: float
    df_between: float
    df_within: float
    p_value: float

    @classmethod
    def of_squares(cls, between: float, df_between: float, within: float, df_within: float) -> "FTest":
        """Return the test of one sum of squares against another."""
        f = between / df_between / (within / df_within)
        return cls(f, df_between, df_within, f_tail(f, df_between, df_within))


class BoxFactors(NamedTuple):
    """What to multiply the parts of an F test by, if the variance differs between directions (Box 1954)."""

    f: float
    df_between: float
    df_within: float


def cluster_sums(values: Floats, cluster: Indices, count: int) -> Floats:
    """Sum the rows of a matrix within each of `count` clusters."""
    sums = np.array([np.bincount(cluster, column, count) for column in values.T], float)
    return sums.reshape(-1, count).T


def cluster_products(left: Floats, right: Floats, cluster: Indices, count: int) -> Floats:
    """Return `left.T @ right` for the rows of each cluster."""
    shape = count, left.shape[1], right.shape[1]
    if np.prod(shape) > limits.CLUSTER_CELLS:
        raise InputError(
            f"{count:,} clusters with {max(shape[1:])} parameters need over the limit of "
            f"{limits.CLUSTER_CELLS:,} numbers. Fit fewer groups or terms at once."
        )
    products = np.empty(shape)
    for index, column in enumerate(left.T):
        products[:, index] = cluster_sums(column[:, None] * right, cluster, count)
    return products


def intersection(first: Indices, second: Indices) -> Indices:
    """Number the combinations of two sets of clusters."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def encloses(outer: Indices, inner: Indices) -> bool:
    """Return whether each of the `inner` clusters lies within one of the `outer` ones."""
    outer_of_inner = np.empty(inner.max() + 1, outer.dtype)
    outer_of_inner[inner] = outer
    return bool(np.array_equal(outer_of_inner[inner], outer))


def outermost(groupings: Iterable[Indices]) -> list[Indices]:
    """Return the sets of clusters that lie within no other, with the fewest clusters first."""
    kept: list[Indices] = []
    for cluster in sorted(groupings, key=np.max):
        # One cluster alone says nothing of how clusters differ.
        if cluster.any() and not any(encloses(outer, cluster) for outer in kept):
            kept.append(cluster)
    return kept


def _as_columns(directions: Floats) -> Floats:
    """Return orthonormal columns that span one direction, or the columns of several."""
    return np.linalg.qr(directions.reshape(len(directions), -1)).Q


class Errors(ABC):
    """An estimate of a fit's covariance, which knows how well it is itself determined."""

    @property
    @abstractmethod
    def covariance_root(self) -> Floats: ...

    @abstractmethod
    def degrees_of_freedom(self, directions: Floats) -> float:
        """Return the degrees of freedom of one direction's variance, or of the sum over several columns."""

    @property
    @abstractmethod
    def single_cluster_directions(self) -> Floats:
        """The directions, as rows, that rest on one cluster alone."""

    def variance(self, directions: Floats) -> float:
        """Return the variance along one direction, or its sum over several columns."""
        return float(np.sum((directions.T @ self.covariance_root) ** 2))

    def rests_on_single_clusters(self, directions: Floats) -> bool:
        """Return whether the error of a quantity, or of any column of several, rests on single clusters."""
        squares = ((self.single_cluster_directions @ directions) ** 2).sum(axis=0)
        return bool(np.any(squares > _SINGLE_CLUSTER_SHARE * (directions**2).sum(axis=0)))

    def test(self, directions: Floats, estimate: Floats, factors: BoxFactors | None = None) -> FTest | None:
        """Test whether the quantities along some columns are all 0. Return None with too few clusters.

        F is their sum of squares over its estimated expectation, as in an analysis of variance of the
        clusters' means. Unlike Hotelling's test, it inverts no covariance, and so needs few clusters.
        """
        columns, triangle = np.linalg.qr(directions)
        variance = self.variance(columns)
        on_single_clusters = np.sum((self.single_cluster_directions @ columns) ** 2)
        if on_single_clusters > _SINGLE_CLUSTER_SHARE or not variance > 0:
            return None
        f = float(np.sum(np.linalg.solve(triangle.T, estimate) ** 2)) / variance
        df_between: float = columns.shape[1]
        df_within = self.degrees_of_freedom(columns)
        if factors:
            f *= factors.f
            df_between *= factors.df_between
            df_within = max(df_within * factors.df_within, 1)
        return FTest(f, df_between, df_within, f_tail(f, df_between, df_within))


@dataclass(frozen=True)
class ModelErrors(Errors):
    """The covariance that a model's own variances give, with Satterthwaite's degrees of freedom.

    Each of the `changes` is how far one standard error of an independent variance moves the covariance.
    """

    model_covariance_root: Floats
    changes: Sequence[Floats]
    single: Floats

    @classmethod
    def independent(cls, sigmas: Sequence[float], sizes: Sequence[int], dfs: Sequence[int]) -> "ModelErrors":
        """Return the errors of some fits to independent rows, each of which has `sizes` coordinates."""
        fit = np.repeat(np.arange(len(sizes)), sizes)
        changes = [
            np.diag((fit == index) * sigma**2 * np.sqrt(2 / df))
            for index, (sigma, df) in enumerate(zip(sigmas, dfs, strict=True))
        ]
        return cls(np.diag(np.repeat(sigmas, sizes)), changes, np.empty((0, len(fit))))

    @property
    def covariance_root(self) -> Floats:
        return self.model_covariance_root

    @property
    def single_cluster_directions(self) -> Floats:
        return self.single

    @nan_if_undefined
    def degrees_of_freedom(self, directions: Floats) -> float:
        columns = _as_columns(directions)
        variance_changes = np.array([np.sum(columns * (change @ columns)) for change in self.changes])
        satterthwaite = 2 * self.variance(columns) ** 2 / (variance_changes @ variance_changes)
        return max(round(float(np.nan_to_num(satterthwaite)), 6), 1.0)


@dataclass(frozen=True)
class Sandwich(Errors):
    """What each cluster gives to a least-squares fit.

    With Q the orthonormal Jacobian and e the residuals, a cluster's `leverage` is `Q.T @ Q` over its rows,
    and its row of `scores` is `Q.T @ e`. What rests on one cluster gets the error `sigma` of single rows.
    """

    leverage: Floats
    scores: Floats
    sigma: float = 0.0

    @classmethod
    def of_rows(
        cls,
        basis: Floats,
        residuals: Floats,
        cluster: Indices,
        sigma: float = 0.0,
        weighted: Floats | None = None,
    ) -> "Sandwich":
        """In generalized least squares, `weighted` is the basis divided by the covariance of the rows."""
        weighted = basis if weighted is None else weighted
        count = int(cluster.max()) + 1
        products = cluster_products(basis, weighted, cluster, count)
        scores = cluster_sums(weighted * residuals[:, None], cluster, count)
        return cls((products + products.transpose(0, 2, 1)) / 2, scores, sigma)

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
        values, vectors = self._spectrum
        return vectors.transpose(0, 2, 1)[values >= _SOLE_LEVERAGE]

    @cached_property
    def covariance_root(self) -> Floats:
        sources = np.vstack([self.adjusted_scores, self.sigma * self.single_cluster_directions])
        return np.linalg.qr(sources).R.T

    def adjusted_residuals(self, basis: Floats, residuals: Floats, cluster: Indices) -> Floats:
        """Return the residuals, enlarged to what they would be if their own cluster had not drawn the fit."""
        gain = self._of_leverage((np.maximum(self._inflation, 1) - 1) / self._spectrum[0])
        return residuals + (basis * np.einsum("gab,gb->ga", gain, self.scores)[cluster]).sum(axis=1)

    @nan_if_undefined
    def degrees_of_freedom(self, directions: Floats) -> float:
        weights = self._adjustment @ _as_columns(directions)
        loadings = self.leverage @ weights
        through_fit = loadings.transpose(0, 2, 1) @ loadings
        within_cluster = weights.transpose(0, 2, 1) @ loadings - through_fit
        # The variance is a sum over pairs of clusters. That over all pairs is done first, in closed form.
        all_pairs = np.tensordot(loadings, loadings, ([0, 2], [0, 2]))
        variance = np.sum(all_pairs**2) - np.sum(through_fit**2) + np.sum(within_cluster**2)
        mean = np.einsum("gss->", within_cluster)
        return float(np.clip(np.nan_to_num(mean**2 / variance), 1, len(self) * weights.shape[2]))

    def _score_covariances(self, varying: Floats, rss: float, rows: int) -> Floats:
        """Return the covariance of each cluster's scores, if all clusters vary alike in some directions.

        That variation is estimated by the method of moments. The `rss` of the `rows` gives the rest.
        """
        values, vectors = self._spectrum
        is_seen = values > 1e-9
        between = np.sum(np.einsum("gab,ga->gb", vectors, self.scores) ** 2 * is_seen / values)
        within = (rss - between) / (rows - is_seen.sum()) if rows > is_seen.sum() else 0.0
        scores = self.adjusted_scores @ varying
        information = varying.T @ self.leverage @ varying
        size = varying.shape[1]
        operator = np.einsum("gab,gcd->acbd", information, information).reshape(size**2, -1)
        excess = scores.T @ scores - within * information.sum(axis=0)
        effects = square_root(np.linalg.lstsq(operator, excess.ravel(), 1e-9)[0].reshape(size, size))
        loadings = self.leverage @ varying @ effects
        return loadings @ loadings.transpose(0, 2, 1) + within * self.leverage

    @nan_if_undefined
    def box_factors(self, columns: Floats, varying: Floats, rss: float, rows: int) -> BoxFactors:
        """Return the corrections to a test along some orthonormal columns.

        They allow for clusters that vary more in some of the `varying` directions than in others, and so
        for large or old clusters that count for more than the rest.
        """
        covariances = self._score_covariances(varying, rss, rows)
        total = covariances.sum(axis=0)
        tested = columns.T @ total @ columns
        weights = self._adjustment @ columns
        loadings = np.concatenate([self.leverage @ weights, covariances @ weights], axis=1)
        identity = np.eye(len(total))
        coupling = np.block([[total, -identity], [-identity, 0 * identity]])
        through_fit = loadings.transpose(0, 2, 1) @ coupling @ loadings
        within_cluster = weights.transpose(0, 2, 1) @ covariances @ weights + through_fit
        all_pairs = coupling @ np.tensordot(loadings, loadings, ([0, 2], [0, 2]))
        variance = np.sum(all_pairs * all_pairs.T) - np.sum(through_fit**2) + np.sum(within_cluster**2)
        mean = np.einsum("gss->", within_cluster)
        factors = (
            mean / np.trace(tested),
            min(np.trace(tested) ** 2 / np.sum(tested**2) / len(tested), 1),
            min(mean**2 / variance / self.degrees_of_freedom(columns), 1),
        )
        return BoxFactors(*np.nan_to_num(factors, nan=1).tolist())


def _at_least_both(first: Floats, second: Floats) -> Floats:
    """Return the least covariance that is nowhere below either of two."""
    variances, directions = np.linalg.eigh(first + second)
    kept = variances > 1e-14 * variances.max()
    sum_root = directions[:, kept] * np.sqrt(variances[kept])
    inverse = directions[:, kept] / np.sqrt(variances[kept])
    excess = sum_root @ square_root(inverse.T @ (second - first) @ inverse)
    return first + excess @ excess.T


@dataclass(frozen=True)
class CrossedErrors(Errors):
    """The errors from several sources. A variance is never below that of any one of the `parts`.

    With an `overlap`, which is the covariance that they count more than once, the parts are added up. `sigma`
    is the error that the model alone would give. No one matrix holds these variances for every direction, so
    `covariance_root` is a little above them.
    """

    parts: Sequence[Errors]
    overlap: Floats | None = None
    sigma: float = 0.0

    @cached_property
    def covariance_root(self) -> Floats:
        covariances = [part.covariance_root @ part.covariance_root.T for part in self.parts]
        if self.overlap is not None:
            union_root = square_root(sum(covariances) - self.overlap)
            covariances.append(union_root @ union_root.T)
        return square_root(reduce(_at_least_both, covariances))

    @cached_property
    def single_cluster_directions(self) -> Floats:
        return np.vstack([part.single_cluster_directions for part in self.parts])

    def variance(self, directions: Floats) -> float:
        variances = [part.variance(directions) for part in self.parts]
        if self.overlap is not None:
            variances.append(sum(variances) - float(np.sum(directions * (self.overlap @ directions))))
        return max(variances)

    @nan_if_undefined
    def degrees_of_freedom(self, directions: Floats) -> float:
        columns = _as_columns(directions)
        variances = np.array([part.variance(columns) for part in self.parts])
        dfs = np.array([part.degrees_of_freedom(columns) for part in self.parts])
        of_largest = float(dfs[variances.argmax()])
        if self.overlap is None or not variances.any():
            return of_largest
        variance = self.variance(columns)
        of_sum = satterthwaite(variances, dfs)
        of_difference = np.clip(of_sum * (variance / variances.sum()) ** 2, of_largest, dfs.sum())
        # As far as the model explains the variance, all the parts measure the same thing and so pool theirs.
        explained = min(columns.shape[1] * self.sigma**2 / variance, 1)
        return float(of_difference + explained * (of_sum - of_difference))


@dataclass(frozen=True)
class CountErrors(Errors):
    """The errors of clustered counts, whose 95% limits are never narrower than those of independent ones."""

    clustered: Errors

    @cached_property
    def covariance_root(self) -> Floats:
        clustered_root = self.clustered.covariance_root
        identity = np.eye(len(clustered_root))
        floor = t_over_normal(0.95, max(self.degrees_of_freedom(identity) / len(clustered_root), 1)) ** -2
        return square_root(_at_least_both(clustered_root @ clustered_root.T, floor * identity))

    @property
    def single_cluster_directions(self) -> Floats:
        return self.clustered.single_cluster_directions

    def degrees_of_freedom(self, directions: Floats) -> float:
        return self.clustered.degrees_of_freedom(directions)

    def variance(self, directions: Floats) -> float:
        variance = self.clustered.variance(directions)
        independent = float(np.sum(directions**2))
        if not variance < independent:
            return variance
        return max(variance, independent / t_over_normal(0.95, self.degrees_of_freedom(directions)) ** 2)


class ClusteredRows(NamedTuple):
    """A fit's orthonormal Jacobian and its residuals, from which a sandwich is made for any clusters.

    If they are of counts, `individuals` is how many those are. Otherwise it is 0.
    """

    basis: Floats
    residuals: Floats
    sigma: float
    weighted: Floats
    individuals: int = 0

    def sandwich(self, cluster: Indices) -> Sandwich:
        return Sandwich.of_rows(self.basis, self.residuals, cluster, self.sigma, self.weighted)

    def errors(self, clusters: Sequence[Indices], sandwiches: Sequence[Sandwich] = ()) -> Errors:
        """Return the errors that allow for some crossed sets of clusters, whose sandwiches may be known."""
        if not clusters:
            size = self.basis.shape[1]
            return ModelErrors.independent(
                [self.sigma], [size], [(self.individuals or len(self.basis)) - size]
            )
        sandwiches = sandwiches or [self.sandwich(cluster) for cluster in clusters]
        errors = sandwiches[0] if len(clusters) == 1 else self._crossed(clusters, sandwiches)
        return CountErrors(errors) if self.individuals else errors

    def _crossed(self, clusters: Sequence[Indices], sandwiches: Sequence[Sandwich]) -> Errors:
        overlap = np.zeros((self.basis.shape[1],) * 2)
        for size in range(2, len(clusters) + 1):
            for crossed in combinations(clusters, size):
                cell = reduce(intersection, crossed)
                scores = cluster_sums(self.weighted * self.residuals[:, None], cell, int(cell.max()) + 1)
                overlap += (-1) ** size * scores.T @ scores
        return CrossedErrors(sandwiches, overlap, self.sigma)
