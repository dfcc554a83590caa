"""Estimates against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

from gompertz_cli.core import degrees_of_freedom
from gompertz_cli.core.estimates import Estimates, central_differences, resampled_root, square_root

COVARIANCE = np.array([[0.04, 0.01], [0.01, 0.09]])
PAIR = Estimates(np.array([2.0, 3.0]), square_root(COVARIANCE), 7)


def test_the_delta_method_gives_the_variance_of_a_product():
    """Closed form: var(ab) = b² var(a) + a² var(b) + 2ab cov(a, b), to first order."""
    variance = 9 * 0.04 + 4 * 0.09 + 12 * 0.01
    for jacobian in (np.array([[3.0, 2.0]]), [3.0, np.array([2.0])]):
        assert PAIR.transform(np.array([6.0]), jacobian).variance == pytest.approx([variance])
    assert np.sum(central_differences(np.prod, PAIR.perturbations(np.asarray)) ** 2) == pytest.approx(
        variance
    )


def test_intervals_follow_students_t():
    assert PAIR.interval(0.9) == pytest.approx(np.array(stats.t.interval(0.9, 7, [2, 3], [0.2, 0.3])))
    each = Estimates(PAIR.values, PAIR.covariance_root, np.array([3, np.inf]))
    assert each.interval(0.9)[1] == pytest.approx(
        [stats.t.ppf(0.95, 3, 2, 0.2), stats.norm.ppf(0.95, 3, 0.3)]
    )


def test_a_standard_error_neither_underflows_nor_overflows():
    extreme = Estimates(np.zeros(2), np.array([[3e-200, -4e-200], [-3e200, 4e200]]))
    assert extreme.se / [5e-200, 5e200] == pytest.approx(1)


@pytest.mark.parametrize(("df", "inflation"), [(np.inf, 1), (12, 12 / 10)])
def test_draws_have_the_covariance_of_their_distribution(df, inflation):
    """Closed form: Student's t has the variance df / (df - 2). The tolerance is over 6 standard errors."""
    draws = Estimates(PAIR.values, PAIR.covariance_root, df).draw(200_000, np.random.default_rng(1))
    assert draws.mean(axis=1) == pytest.approx(PAIR.values, abs=0.005)
    assert np.cov(draws) == pytest.approx(inflation * COVARIANCE, abs=0.003)
    root = resampled_root(draws[:, :50].T)
    assert root @ root.T == pytest.approx(np.cov(draws[:, :50]))


def test_satterthwaites_rule_gives_welchs_degrees_of_freedom():
    first, second = np.array([1.0, 4, 2, 8]), np.array([3.0, 3.5, 2.5, 3.1, 2.2, 4])
    variances = np.array([stats.sem(first), stats.sem(second)]) ** 2
    welch = stats.ttest_ind(first, second, equal_var=False).df
    assert degrees_of_freedom.satterthwaite(variances, np.array([3, 5])) == pytest.approx(welch)
