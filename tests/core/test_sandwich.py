"""The cluster-robust errors, against the matrices of their definitions written out in full."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gompertz_cli.core.sandwich import Sandwich


def regression(seed, size=3):
    random = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(9), random.integers(2, 8, 9))
    basis = np.linalg.qr(random.normal(size=(len(cluster), size)) + random.normal(size=(9, size))[cluster]).Q
    y = random.normal(size=len(cluster)) + random.normal(size=9)[cluster]
    return basis, y - basis @ (basis.T @ y), cluster


def adjusted_weights(basis, cluster, directions):
    """For each cluster, (I - H) A Q c on its rows, where A is (I - H) there to the power -1/2."""
    annihilator = np.eye(len(basis)) - basis @ basis.T
    for rows in (cluster == one for one in np.unique(cluster)):
        values, vectors = np.linalg.eigh(annihilator[np.ix_(rows, rows)])
        yield annihilator[:, rows] @ (vectors / np.sqrt(values)) @ vectors.T @ basis[rows] @ directions


@given(st.integers(0, 1000))
def test_variance_and_degrees_of_freedom_are_those_of_bell_and_mccaffrey(seed):
    basis, residuals, cluster = regression(seed)
    sandwich, direction = Sandwich.of_rows(basis, residuals, cluster), np.array([1.0, -2, 0.5])
    weights = np.array(list(adjusted_weights(basis, cluster, direction)))
    values = np.linalg.eigvalsh(weights @ weights.T)
    assert np.sum((direction @ sandwich.covariance_root) ** 2) == pytest.approx(
        np.sum((weights @ residuals) ** 2)
    )
    assert sandwich.degrees_of_freedom(direction) == pytest.approx(values.sum() ** 2 / np.sum(values**2))


def test_the_degrees_of_freedom_of_a_sum_of_variances_are_satterthwaites():
    basis, residuals, cluster = regression(1)
    weights = np.hstack(list(adjusted_weights(basis, cluster, np.eye(3)[:, :2])))
    values = np.linalg.eigvalsh(weights.T @ weights)
    assert Sandwich.of_rows(basis, residuals, cluster).degrees_of_freedom(np.eye(3)[:, :2]) == pytest.approx(
        values.sum() ** 2 / np.sum(values**2)
    )


def test_balanced_groups_give_the_analysis_of_variance_of_the_clusters_means():
    y, cluster = np.random.default_rng(2).normal(size=60), np.repeat(np.arange(12), 5)
    basis = np.linalg.qr(np.column_stack([np.ones(60), *(cluster // 3 == group for group in (1, 2, 3))])).Q
    sandwich = Sandwich.of_rows(basis, y - basis @ (basis.T @ y), cluster)
    expected = stats.f_oneway(*y.reshape(4, 3, 5).mean(axis=2))
    test = sandwich.test(np.eye(4)[:, 1:], basis[:, 1:].T @ y)
    assert test == pytest.approx((expected.statistic, 3, 8, expected.pvalue))


def test_two_balanced_groups_give_the_t_test_of_the_clusters_means():
    y, cluster = np.random.default_rng(2).normal(size=40), np.repeat(np.arange(8), 5)
    basis = np.linalg.qr(np.column_stack([np.ones(40), cluster >= 4])).Q
    sandwich = Sandwich.of_rows(basis, y - basis @ (basis.T @ y), cluster)
    test = sandwich.test(np.array([[0.0], [1.0]]), basis[:, 1:].T @ y)
    expected = stats.ttest_ind(*y.reshape(2, 4, 5).mean(axis=2))
    assert test == pytest.approx((expected.statistic**2, 1, 6, expected.pvalue))


def test_a_group_of_one_cluster_cannot_be_tested():
    y, cluster = np.random.default_rng(2).normal(size=40), np.repeat(np.arange(8), 5)
    basis = np.linalg.qr(np.column_stack([np.ones(40), cluster == 7])).Q
    assert (
        Sandwich.of_rows(basis, y - basis @ (basis.T @ y), cluster).test(np.array([[0.0], [1.0]]), np.ones(1))
        is None
    )
