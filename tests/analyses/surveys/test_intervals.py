"""The errors and limits of a survey's mean, against textbook formulas that are written out here."""

import numpy as np
import pytest
from scipy import special, stats

import gompertz_cli as gz
from tests import reference
from tests import simulated_surveys as simulated
from tests.conftest import by_key, rows, warned


def mean_row(density, **options):
    return rows(gz.abundance({"eggs_10m2": density}, **options).tables["means"])[0]


def stratified_row(strata, areas_km2):
    zones = np.repeat(range(len(strata)), [len(stratum) for stratum in strata])
    tows = {"haul": range(len(zones)), "zone": zones, "eggs_10m2": np.concatenate(strata)}
    result = gz.abundance(tows, strata={"zone": range(len(strata)), "area": areas_km2})
    return by_key(result, "means", "stratum")["all"]


def limits(row):
    return row["lower"], row["upper"]


def satterthwaite(variances, degrees_of_freedom):
    return np.sum(variances) ** 2 / np.sum(np.square(variances) / degrees_of_freedom)


@pytest.mark.parametrize(
    ("density", "upper_df"),
    [
        # The deviations are ±2 twice and ±1 twice, so (Σd²)² / Σd⁴ is 100 / 34.
        pytest.param([1, 2, 3, 3, 3, 4, 5], 100 / 34, id="the tows that hold the variance"),
        pytest.param([0, 1, 0, 2, 90, 1, 0], 2, id="at least 2"),
        pytest.param([1, 9, 1, 9, 1, 9], 5, id="at most n - 1"),
    ],
)
def test_limits_are_log_normal_with_fewer_degrees_of_freedom_above(density, upper_df):
    expected = reference.log_normal_limits(np.mean(density), stats.sem(density), len(density) - 1, upper_df)
    assert limits(mean_row(density)) == pytest.approx(expected)


def test_the_delta_lognormal_error_is_penningtons_and_rests_on_the_positive_tows():
    """The variance of Pennington (1983), whose series G is a hypergeometric function."""
    positive = np.array([2, 3, 5, 9, 14, 80])
    m, n = len(positive), 10
    log_mean, log_variance = np.log(positive).mean(), np.log(positive).var(ddof=1)

    def g(t):
        return special.hyp0f1((m - 1) / 2, (m - 1) ** 2 / (2 * m) * t)

    mean = m / n * np.exp(log_mean) * g(log_variance / 2)
    bracket = m / n * g(log_variance / 2) ** 2 - (m - 1) / (n - 1) * g((m - 2) / (m - 1) * log_variance)
    se = np.sqrt(m / n * np.exp(2 * log_mean) * bracket)
    row = mean_row(np.r_[positive, np.zeros(n - m)], estimator="delta")
    assert row["se"] == pytest.approx(se)
    assert limits(row) == pytest.approx(reference.log_normal_limits(mean, se, m - 1, m - 1))


def test_strata_have_satterthwaites_degrees_of_freedom():
    """Cochran's stratified variance. Every tow deviates, so the upper limit loses nothing more."""
    strata, weights = [[10, 30, 10, 30], [2, 8, 2, 8, 2, 8]], np.array([0.25, 0.75])
    variances = (weights * [stats.sem(stratum) for stratum in strata]) ** 2
    df = satterthwaite(variances, [3, 5])
    expected = reference.log_normal_limits(weights @ [20, 5], np.sqrt(variances.sum()), df, df)
    assert limits(stratified_row(strata, 400 * weights)) == pytest.approx(expected)


def test_a_stratum_of_one_tow_borrows_the_pooled_cv_with_one_degree_of_freedom():
    north, south, lone = [10, 30, 20], [1, 9, 2, 8, 5], 12
    pooled_cv2 = (2 * stats.variation(north, ddof=1) ** 2 + 4 * stats.variation(south, ddof=1) ** 2) / 6
    variances = np.array([stats.sem(north) ** 2, stats.sem(south) ** 2, pooled_cv2 * lone**2]) / 9
    se, df = np.sqrt(variances.sum()), satterthwaite(variances, [2, 4, 1])
    row = stratified_row([north, south, [lone]], 100)
    assert row["se"] == pytest.approx(se)
    assert row["lower"] == pytest.approx(reference.log_normal_limits(37 / 3, se, df, df)[0])


def test_with_no_cv_to_borrow_a_lone_tow_has_an_error_of_its_own_size():
    assert stratified_row([[0, 0, 0], [12]], 100)["se"] == pytest.approx(12 / 2)


@pytest.mark.parametrize(("log_sd", "least", "most"), [(2.0, 36, 40), (0.7, 0, 4)])
def test_very_patchy_tows_are_told_from_ordinary_ones(log_sd, least, most):
    """The densities are simulated as log-normal, so their patchiness is known."""
    random = np.random.default_rng(1)
    surveys = (gz.abundance(simulated.patchy_tows(random, 100, 200, log_sd)) for _ in range(40))
    assert least <= sum("upper limit is too low" in warned(survey) for survey in surveys) <= most


def test_differences_between_strata_are_not_patchiness():
    densities = np.tile([8.0, 10, 12, 9, 11], 8) * np.repeat([1, 100], 20)
    tows = {"haul": np.arange(40), "stratum": np.repeat(["a", "b"], 20), "eggs_10m2": densities}
    assert "delta mean is then too low" in warned(gz.abundance(tows, estimator="delta"))
    assert "patchy" not in warned(gz.abundance(tows, strata={"stratum": ["a", "b"], "area": [1, 1]}))
