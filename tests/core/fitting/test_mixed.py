"""Linear mixed models, against the same likelihood written out with dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from gompertz_cli.core.fitting.linear_mixed import Layout, LinearMixedModel

ROWS = 60
DESIGNS = ["single", "nested", "three levels", "crossed", "crossed in blocks", "crossed with pairs"]


def unbalanced_clusters(random, design):
    """Return each row's cluster in each term of a design."""
    first, second, third = random.integers(0, [[5], [3], [2]], (3, ROWS))
    pair = 3 * first + second
    terms = {
        "single": [first],
        "nested": [first, pair],
        "three levels": [pair, 2 * pair + third, first],
        "crossed": [second, first],
        "crossed in blocks": [2 * first + third, 2 * second + third],
        "crossed with pairs": [first, second, pair],
    }
    return [np.unique(term, return_inverse=True)[1] for term in terms[design]]


def simulated(random, clusters, sizes):
    """Return a model with an intercept and a slope. Each term has that many effects, with SDs of 1."""
    columns = np.column_stack([np.ones(ROWS), random.normal(size=(ROWS, 2))])
    effects = [columns[:, :size] for size in sizes]
    response = 3 + columns[:, 1] + random.normal(0, 0.5, ROWS)
    for cluster, of_term in zip(clusters, effects, strict=True):
        response += np.sum(of_term * random.normal(size=of_term.shape)[cluster], axis=1)
    return LinearMixedModel(Layout(clusters, sizes), np.column_stack([columns[:, :2], response]), effects)


def dense_covariance(model, clusters, covariances):
    terms = zip(clusters, model.random, covariances, strict=True)
    return np.eye(ROWS) + sum((cluster[:, None] == cluster) * (z @ g @ z.T) for cluster, z, g in terms)


def dense_deviance(model, covariance, restricted, variance=None):
    """Return -2 ln likelihood but for a constant, by generalised least squares (Harville 1977)."""
    design = model.fixed[:, :-1]
    response = model.fixed[:, -1]
    weighted = np.linalg.solve(covariance, design)
    information = design.T @ weighted
    residuals = response - design @ np.linalg.solve(information, weighted.T @ response)
    rss = residuals @ np.linalg.solve(covariance, residuals)
    count = ROWS - restricted * design.shape[1]
    variance = variance or rss / count
    determinants = np.linalg.slogdet(covariance)[1] + restricted * np.linalg.slogdet(information)[1]
    return determinants + count * np.log(variance) + rss / variance


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(DESIGNS), st.booleans(), st.booleans())
def test_the_deviance_and_its_gradient_are_those_of_dense_matrices(seed, design, restricted, is_singular):
    random = np.random.default_rng(seed)
    clusters = unbalanced_clusters(random, design)
    sizes = random.integers(1, 4, len(clusters)).tolist()
    model = simulated(random, clusters, sizes)
    factors = [np.tril(random.normal(size=(size, size))) for size in sizes]
    factors[0][-1] *= not is_singular
    covariances = [factor @ factor.T for factor in factors]
    covariance = dense_covariance(model, clusters, covariances)
    deviance = model.deviance(factors, restricted)
    assert deviance.value == pytest.approx(dense_deviance(model, covariance, restricted), abs=1e-6)
    assert model.weighted(factors) == pytest.approx(np.linalg.solve(covariance, model.fixed), abs=1e-8)

    # The gradient is checked by central differences, along a random change of one term's covariance.
    for term, size in enumerate(sizes):
        change = random.normal(size=(size, size))
        changes = [(index == term) * np.resize(change + change.T, g.shape) for index, g in enumerate(factors)]
        step = 1e-6 * (dense_covariance(model, clusters, changes) - np.eye(ROWS))
        above, below = (dense_deviance(model, covariance + sign * step, restricted) for sign in (1, -1))
        slope = np.sum(deviance.slopes[term] * changes[term])
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-4)


def least_deviance(model, clusters, held=None):
    """Minimise the restricted deviance over the SDs and a correlation, with SciPy.

    `held` is the place of an effect among them all, and the value at which its SD is held.
    """
    sizes = [effects.shape[1] for effects in model.random]

    def deviance(point):
        sds = np.abs(point[:-2])
        sigma, angle = point[-2:]
        if held:
            sds[held[0]] = held[1]
        covariances = [
            np.outer(of_term, of_term) / sigma**2 * np.where(np.eye(len(of_term)), 1, np.sin(angle))
            for of_term in np.split(sds, np.cumsum(sizes)[:-1])
        ]
        return dense_deviance(model, dense_covariance(model, clusters, covariances), True, sigma**2)

    return min(optimize.minimize(deviance, [sd] * sum(sizes) + [0.5, 0]).fun for sd in (0.4, 1.5))


@pytest.mark.parametrize(("design", "sizes"), [("single", [2]), ("nested", [1, 1]), ("crossed", [1, 1])])
def test_the_maximum_and_the_limits_of_sds_are_those_of_a_brute_force_profile(design, sizes):
    random = np.random.default_rng(28)
    clusters = unbalanced_clusters(random, design)
    model = simulated(random, clusters, sizes)
    factors = model.best_factors([np.zeros((size, size)) for size in sizes], True)
    best = model.deviance(factors, True)
    least = least_deviance(model, clusters)
    assert best.value == pytest.approx(least, abs=1e-3)
    critical = stats.norm.ppf(0.95)
    sds = np.sqrt(best.variance) * np.concatenate([np.linalg.norm(factor, axis=1) for factor in factors])
    for effect, (lower, upper) in enumerate(model.sd_limits(factors, 0.9)):
        assert lower <= sds[effect] < upper
        at_lower, at_upper = (least_deviance(model, clusters, (effect, sd)) - least for sd in (lower, upper))
        assert np.sqrt(at_upper) == pytest.approx(critical, abs=0.01)
        if lower:
            assert np.sqrt(at_lower) == pytest.approx(critical, abs=0.01)
        else:
            assert at_lower < critical**2
