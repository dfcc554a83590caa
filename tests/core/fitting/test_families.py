"""The response families against SciPy's distributions, and designs against SciPy's least squares."""

import numpy as np
import pytest
from scipy import optimize, stats

from gompertz_cli.core.fitting import families

X = np.linspace(-1, 1, 8)
COUNTS = np.array([0.0, 3, 2, 7, 5, 11, 9, 20])
WEIGHTS = np.array([1.0, 2, 1, 3, 2, 1, 1, 2])
# Each family, with the distribution of its observations at a mean on the family's scale.
CASES = {
    "gaussian": (families.Gaussian(COUNTS, WEIGHTS), lambda mean: stats.norm(mean, WEIGHTS**-0.5)),
    "gamma": (families.Gamma(COUNTS + 1), lambda mean: stats.gamma(1, scale=np.exp(mean))),
    "poisson": (families.Poisson(COUNTS), lambda mean: stats.poisson(np.exp(mean))),
    "negative binomial": (
        families.NegativeBinomial(COUNTS, 1.0, 0.25),
        lambda mean: stats.nbinom(4, 4 / (4 + np.exp(mean))),
    ),
    "binomial": (
        families.Binomial(COUNTS, np.full(8, 20.0), offset=0.3),
        lambda mean: stats.binom(20, 1 / (1 + np.exp(-mean - 0.3))),
    ),
}


def minus_two_log_likelihood(name, mean):
    family, distribution = CASES[name]
    frozen = distribution(mean)
    return -2 * (frozen.logpmf if hasattr(frozen.dist, "pmf") else frozen.logpdf)(family.observed)


@pytest.mark.parametrize("name", CASES)
def test_the_deviance_and_score_follow_the_likelihood(name):
    family, first, second = CASES[name][0], 0.5 + X, 1 - 0.3 * X
    change = minus_two_log_likelihood(name, first) - minus_two_log_likelihood(name, second)
    assert family.terms(first).deviance - family.terms(second).deviance == pytest.approx(change)
    slope = (
        minus_two_log_likelihood(name, first + 1e-6) - minus_two_log_likelihood(name, first - 1e-6)
    ) / 4e-6
    assert family.terms(first).score == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_information_is_the_variance_of_the_score(name):
    """The score is linear in the observation, so its variance follows from the distribution's."""
    family, distribution = CASES[name]
    mean, shifted = 0.5 + X, family.take(np.arange(8))
    shifted.observed = family.observed + 1
    slope = shifted.terms(mean).score - family.terms(mean).score
    shifted.observed = distribution(mean).mean()
    assert slope**2 * distribution(mean).var() == pytest.approx(shifted.terms(mean).information * np.ones(8))


@pytest.mark.parametrize("name", CASES)
def test_a_straight_line_has_the_maximum_likelihood(name):
    matrix = np.array([np.ones(8), X])
    minimum = CASES[name][0].fit(lambda theta: (theta.T @ matrix, matrix[None]), np.zeros(2))
    best = optimize.minimize(
        lambda theta: minus_two_log_likelihood(name, theta @ matrix).sum(), [1, 1], tol=1e-9
    )
    assert minimum.converged[0] and minimum.theta[:, 0] == pytest.approx(best.x, abs=1e-5)


def test_the_multinomial_deviance_is_the_g_statistic_but_for_the_stray_share():
    shares, expected = np.array([0.2, 0.5, 0.3]), np.array([0.3, 0.3, 0.4])
    g = stats.power_divergence(50 * (shares + 0.001), 50 * (expected + 0.001), lambda_=0).statistic
    assert families.Multinomial(shares, 50.0).terms(expected).deviance.sum() == pytest.approx(g)
