"""The spread of length at age: its estimate, and its use in predict and age."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import reference
from tests import simulated_clusters as simulated
from tests.conftest import column, example, main_table, refused, warned

AGES_D = np.repeat(np.arange(1.0, 31), 40)
MEDIAN_MM = reference.gompertz(AGES_D, None, **simulated.GOMPERTZ)
DEVIATES = simulated.standardised(np.random.default_rng(5).normal(size=(30, 40))).ravel()
LARVAE = {"age": AGES_D, "length": MEDIAN_MM * np.exp(0.1 * DEVIATES)}


def test_single_larvae_give_the_residual_sd_and_log_normal_percentiles():
    fit = gz.fit(LARVAE)
    sigma = fit.tables["summary"]["value"][2]
    assert fit.tables["spread"]["cv"] == pytest.approx([np.sqrt(np.expm1(sigma**2))])
    found = main_table(gz.predict(age=10, percentiles=[10, 50, 90], params=fit))
    for name in ("predicted_mm", "growth_mm_d"):
        assert found[name] == pytest.approx(found[name][1] * np.exp(sigma * stats.norm.ppf([0.1, 0.5, 0.9])))


def test_a_spread_that_grows_with_length_is_followed():
    spread = gz.fit({"age": AGES_D, "length": MEDIAN_MM * np.exp(0.01 * MEDIAN_MM * DEVIATES)}).tables[
        "spread"
    ]
    assert len(spread) > 1 and spread["cv"] == pytest.approx(0.01 * spread["length_mm"], rel=0.12)


@pytest.mark.parametrize("headers", [("sd", "n"), ("se", "n"), ("sd",)])
def test_means_give_the_spread_of_their_larvae(headers):
    lengths_cm = LARVAE["length"].reshape(30, 40) / 10
    sd = lengths_cm.std(axis=1, ddof=1)
    known = {"sd": sd, "se": sd / np.sqrt(40), "n": 40}
    fit = gz.fit(
        {"age": AGES_D[::40], "length (cm)": lengths_cm.mean(axis=1)} | {one: known[one] for one in headers}
    )
    assert fit.tables["spread"]["cv"] == pytest.approx(0.1, rel=0.06)


@pytest.mark.parametrize("means", [{"length": MEDIAN_MM[::40], "n": 40}, {"mean length": MEDIAN_MM[::40]}])
def test_means_alone_give_no_spread_and_say_so(means):
    fit = gz.fit({"age": AGES_D[::40] + 0.1 * DEVIATES[:30], **means})
    assert "too narrow for a larva" in warned(gz.predict(age=10, params=fit))
    with refused("how much a cohort varies"):
        gz.predict(age=10, percentiles=10, params=fit)


def test_the_rearing_fit_holds_the_lengths_of_table_8(paper_fit):
    cohort = example("anchovy_cohort.csv")
    age_d, length_mm = column(cohort, "days_from_hatch") + 2.43, column(cohort, "length_mm")
    band = main_table(gz.predict({"age": age_d}, temp=16.2, params=paper_fit))
    assert (
        np.mean((band["prediction_lower_mm"] <= length_mm) & (length_mm <= band["prediction_upper_mm"])) > 0.9
    )


def test_the_mended_sds_are_the_printed_standard_errors_times_root_n():
    rows = [row for row in example("anchovy_rearing.csv") if row["sd_source"] != "printed"]
    assert {row["temp_c"] for row in rows} == {"16.2"}
    assert column(rows, "sd_mm") == pytest.approx(
        column(rows, "printed_sd_mm") * np.sqrt(column(rows, "n")), abs=0.005
    )


def test_a_larvas_limits_are_where_its_length_is_an_extreme_percentile():
    ages = main_table(gz.age(length=8, temp=16, length_cv="10%"))
    limits_d = np.r_[ages["prediction_lower_d"], ages["prediction_upper_d"]]
    expected_mm = 8 * np.exp(np.sqrt(np.log1p(0.01)) * stats.norm.ppf([0.025, 0.975]))
    assert simulated.anchovy_mm(limits_d) == pytest.approx(expected_mm, rel=1e-5)
    assert "lower_d" not in ages.columns


@pytest.mark.parametrize("length_mm", [3.0, 4.5, 12.0])
def test_with_mortality_the_age_is_that_of_the_surviving_larvae_of_that_length(length_mm):
    """Bayes' rule on a fine grid of ages: survival, times the log-normal density of the length."""
    age_d = simulated.HATCH_D + np.arange(0.0005, 80, 0.001)
    likelihood = stats.norm.pdf(np.log(length_mm / simulated.anchovy_mm(age_d)), 0, np.sqrt(np.log1p(0.01)))
    weights = np.exp(-0.2 * age_d) * likelihood
    quantiles_d = np.interp([0.025, 0.5, 0.975], np.cumsum(weights) / weights.sum(), age_d)
    result = gz.age(length=length_mm, temp=16, length_cv=0.1, mortality=0.2, date="2024-05-01")
    found = [
        main_table(result)[name][0]
        for name in ("prediction_lower_d", "estimated_age_d", "prediction_upper_d")
    ]
    assert found == pytest.approx(quantiles_d, rel=5e-3)
    assert result.tables["spawning"]["corrected"].sum() == pytest.approx(
        np.average(np.exp(0.2 * age_d), weights=weights), rel=5e-3
    )


def test_a_steady_series_gives_the_ages_of_its_temperature():
    asked = {"length": [4.5, 9], "length_cv": 0.1, "mortality": 0.2, "date": "2024-05-01"}
    water = {"date": ["2024-01-01", "2024-06-01"], "temp": 16}
    steady, followed = (main_table(gz.age(**asked, **one)) for one in ({"temp": 16}, {"temp_series": water}))
    for name in ("estimated_age_d", "prediction_lower_d", "prediction_upper_d"):
        assert followed[name] == pytest.approx(steady[name])


def test_a_larva_shorter_than_the_curves_start_has_an_age_with_mortality():
    fit = gz.fit(LARVAE)
    assert 0 < main_table(gz.age(length=3.6, params=fit, mortality=0.1))["estimated_age_d"][0] < 1.5
    with refused("at which the curve starts"):
        gz.age(length=1, params=fit, mortality=0.1)


@pytest.mark.parametrize(
    ("options", "words"), [({"length_cv": 10}, "write 0.1"), ({"mortality": 0.1}, "length_cv")]
)
def test_refusals(options, words):
    with refused(words):
        gz.age(length=5, temp=16, **options)


def test_a_bare_sd_belongs_to_the_quantity_before_it(write):
    length_mm = LARVAE["length"].reshape(30, 40)
    means = {"age": np.arange(1.0, 31), "n": np.full(30, 40), "length": length_mm.mean(axis=1)}
    sd_mm, weights = length_mm.std(axis=1, ddof=1), {"dry weight": means["length"] ** 3 / 100}
    expected = gz.fit(means | {"sd_mm": sd_mm}).tables["spread"]["cv"]
    for header in ("SD", "Std. Dev.", "standard deviation"):
        assert gz.fit(means | {header: sd_mm} | weights).tables["spread"]["cv"] == pytest.approx(expected)
    of_weight = gz.fit(means | weights | {"SD": sd_mm})
    assert "spread" not in of_weight.tables and "comes after the column 'dry weight'" in warned(of_weight)
    assert "Check the column and its unit" in warned(gz.fit(means | {"SD": 10 * sd_mm}))


def test_an_earlier_runs_limits_do_not_pass_for_the_new_ones():
    first = gz.age({"length": [6, 8]}, temp=14, length_cv=0.1)
    again = main_table(gz.age(first, temp=18))
    assert "prediction_lower_d" not in again.columns and "prediction_lower_d_input" in again.columns


def test_mortality_leaves_an_embryo_on_the_curve_and_refuses_a_yearly_rate_per_day():
    found = main_table(gz.age(length=[1, 8], temp=16, length_cv=0.1, mortality=0.2))
    assert found["estimated_age_d"][0] == found["curve_age_d"][0] and "before hatch" in found["note"][0]
    assert found["prediction_lower_d"][0] < found["estimated_age_d"][0] < found["prediction_upper_d"][0]
    with refused("per day", "0.4/y"):
        gz.age(length=20, temp=16, length_cv=0.1, mortality=3)
