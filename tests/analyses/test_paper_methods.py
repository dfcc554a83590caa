"""The papers' smaller methods, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.core.regression import equal_slopes, shape_test
from tests.conftest import EXAMPLES, by_key, main_table, refused, summary, warned
from tests.simulated import normal_scores

AGE_D = np.linspace(1, 30, 200)
NOISE = normal_scores(200)


def test_a_straight_line_is_the_ordinary_regression():
    length_mm = 3 + 0.5 * AGE_D + NOISE / 2
    fit, expected = (
        gz.fit({"age": AGE_D, "length": length_mm}, model="linear", error="additive"),
        stats.linregress(AGE_D, length_mm),
    )
    assert main_table(fit)["estimate"] == pytest.approx([expected.intercept, expected.slope])
    assert main_table(fit)["se"] == pytest.approx(
        [expected.intercept_stderr, expected.stderr]
    ) and not warned(fit)
    assert main_table(gz.age(length=10, params=fit))["estimated_age_d"] == pytest.approx(
        [(10 - expected.intercept) / expected.slope]
    )


def test_specific_growth_is_that_of_figure_3():
    """Zweifel and Hunter (1983) give it as k alpha exp(-alpha t)."""
    result = gz.growth_rates(age=[1, 3], temp=10, specific=True)
    assert main_table(result)["10"] == pytest.approx(12.1628 * 0.4494 * np.exp(-0.4494 * np.array([1, 3])))
    assert result.plot().axes[0].get_ylabel().startswith("Specific")


def test_skewness_is_tested_as_scipy_does_and_outliers_are_pointed_out():
    random = np.random.default_rng(7)
    skewed = random.gamma(8, size=60)
    skewness, _, p_values = shape_test(skewed, 60)
    assert (skewness, p_values[0]) == pytest.approx(
        (stats.skew(skewed, bias=False), stats.skewtest(skewed).pvalue)
    )
    rejected = np.mean([shape_test(random.normal(size=50), 50)[2][1] < 0.05 for _ in range(4000)])
    assert 0.03 < rejected < 0.07
    wild = NOISE + 12 * (np.arange(200) % 40 == 0)
    for noise, status in ((NOISE, "ok"), (wild, "warning")):
        fit = gz.fit({"age": AGE_D, "length": (3 + 0.5 * AGE_D) * np.exp(0.03 * noise)}, model="linear")
        assert by_key(fit, "diagnostics", "check")["normality"]["status"] == status


def test_the_slopes_of_sd_on_mean_are_compared_by_analysis_of_covariance():
    x, y = np.random.default_rng(7).normal(size=(2, 20))
    design = np.column_stack([np.arange(20) < 8, np.arange(20) >= 8, x])
    common, apart = (np.linalg.lstsq(one, y)[1][0] for one in (design, np.c_[design, x * design[:, 0]]))
    assert equal_slopes([(x[:8], y[:8]), (x[8:], y[8:])]).f == pytest.approx((common - apart) / (apart / 16))
    mean_mm = np.tile(3 + 0.5 * AGE_D[::10], 2)
    means = {
        "diet": np.repeat(["a", "b"], 20),
        "age": np.tile(AGE_D[::10], 2),
        "length": mean_mm * np.exp(NOISE[:40] / 100),
    }
    for power, status in ((1, "ok"), (0, "warning")):
        sd_mm = 0.1 * mean_mm ** np.repeat([1, power], 20) * np.exp(NOISE[40:80] / 10)
        checks = by_key(gz.fit(means | {"sd_mm": sd_mm}, model="linear", by="diet"), "diagnostics", "check")
        assert checks["spread_slopes"]["status"] == status


def test_predicted_growth_is_set_against_observed_growth():
    cruises = gz.food_ratio(EXAMPLES / "japanese_anchovy_cruises.csv")
    rows, found = main_table(cruises), by_key(cruises, "agreement", "regression")
    observed, predicted = rows["growth_per_d"], rows["predicted_growth_per_d"]
    line, own = stats.linregress(predicted, observed), found["observed on predicted"]
    assert (own["r_squared"], own["t"]) == pytest.approx((line.rvalue**2, (line.slope - 1) / line.stderr))
    assert found["residual on ln length"]["p_value"] == pytest.approx(
        stats.linregress(np.log(rows["length_mm"]), observed - predicted).pvalue
    )
    fit = gz.fit(EXAMPLES / "japanese_anchovy_cruises.csv", model="bioenergetics", weights="n")
    r_squared = stats.pearsonr(fit.tables["residuals"]["fitted_per_d"], observed).statistic ** 2
    assert (summary(fit)["r_squared"], fit.tables["agreement"]["r_squared"][0]) == pytest.approx(
        (r_squared, r_squared)
    )


def test_a_saved_length_weight_fit_gives_weight_with_the_regressions_limits():
    length_mm = np.geomspace(4, 35, 30)
    fit = gz.fit(
        {"length": length_mm, "weight": 2e-4 * length_mm**3.4 * np.exp(NOISE[:30] / 10)}, model="allometric"
    )
    # At the mean of ln length, the curve's standard error is sigma over the root of n.
    found = main_table(gz.predict(length=np.sqrt(4 * 35), params=fit))
    half = stats.t.ppf(0.975, 28) * summary(fit)["sigma"] / np.sqrt(30)
    assert found["upper_mg"] == pytest.approx(found["predicted_mg"] * np.exp(half))
    at_age = main_table(gz.predict(age=30, temp=16, length_weight="anchovy-weight"))
    assert at_age["predicted_mg"] == pytest.approx(0.488 * (at_age["predicted_mm"] / 10) ** 3.73)
    with refused("does not give weight"):
        gz.predict(age=30, temp=16, length_weight="anchovy")


def test_mortality_from_size_is_the_papers_and_goes_into_a_life_table():
    """Butler, Smith and Lo (1993) give 2.04 a year for a 72.5 mm anchovy."""
    found = gz.size_mortality(length=72.5, stage="late juvenile")
    assert main_table(found)["mortality_per_y"] == pytest.approx([2.04], abs=0.005)
    rates = by_key(gz.popmatrix("anchovy-balanced", rates=found), "rates", "stage")
    assert rates["late juvenile"]["mortality_per_d"] == pytest.approx(0.00557, abs=1e-5)
    assert main_table(gz.size_mortality({"dry weight (g)": [16]}))["mortality_per_y"] == pytest.approx([0.96])


def test_a_corrected_catch_has_a_plot_of_its_variance():
    result = gz.net_correct(
        EXAMPLES / "simulated_net_trials.csv", sample=EXAMPLES / "simulated_catch.csv", bootstrap=50
    )
    drawn, variance = result.plot().axes[-1].lines[0].get_ydata(), main_table(result)["variance"]
    assert drawn[variance > 0] == pytest.approx(variance[variance > 0])
