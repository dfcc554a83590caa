"""The response families against SciPy's distributions, and designs against SciPy's least squares."""

import numpy as np
import pytest
from scipy import optimize, stats

from gompertz_cli.core.fitting import families
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.estimates import wald
from gompertz_cli.core.fitting.groups import fit_design
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.models import get_model
from gompertz_cli.core.models.base import Data
from gompertz_cli.errors import InputError
from tests import reference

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


AGE_D = np.linspace(1, 40, 15)
# An intercept and two main effects, in the four cells of a 2 × 2 factorial.
MAIN_EFFECTS = np.array([[1.0, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]])


def factorial_curves(coefficients):
    l0, *a0 = coefficients[:4]
    cells = zip(MAIN_EFFECTS @ a0, coefficients[4:], strict=True)
    return np.array([reference.gompertz(AGE_D, None, l0, a0, alpha) for a0, alpha in cells])


def test_a_factorial_design_matches_scipy():
    """l0 is shared, a0 has main effects, and each cell has its own alpha."""
    truth = np.array([3, 0.12, 0.03, -0.02, 0.05, 0.06, 0.05, 0.04])
    lengths_mm = factorial_curves(truth) * np.random.default_rng(1).lognormal(0, 0.03, (4, 15))
    design = Design(4, {"a0": MAIN_EFFECTS}).sharing(["l0"])
    fit = fit_design(get_model("gompertz"), [Data(AGE_D, row) for row in lengths_mm], design, Settings())[0]

    best = optimize.least_squares(
        lambda b: np.log(factorial_curves(b) / lengths_mm).ravel(), truth, ftol=1e-14
    )
    covariance = np.linalg.inv(best.jac.T @ best.jac) * 2 * best.cost / (60 - 8)
    a0 = [estimate for estimate in wald(fit) if estimate.name == "a0"]
    assert fit.rss == pytest.approx(2 * best.cost) and fit.degrees_of_freedom == 52
    assert [estimate.value for estimate in a0] == pytest.approx(MAIN_EFFECTS @ best.x[1:4], rel=1e-5)
    variances = np.diag(MAIN_EFFECTS @ covariance[1:4, 1:4] @ MAIN_EFFECTS.T)
    assert [estimate.se for estimate in a0] == pytest.approx(np.sqrt(variances), rel=1e-4)


def test_a_parameter_with_effects_cannot_be_bounded():
    groups = [Data(AGE_D, 3 + AGE_D * rate) for rate in (0.4, 0.5, 0.6, 0.7)]
    settings = Settings(bounds={"rate": (0, 1)})
    failure = fit_design(get_model("linear"), groups, Design(4, {"rate": MAIN_EFFECTS}), settings)[0]
    assert isinstance(failure, InputError) and "rate has effects" in failure.message
