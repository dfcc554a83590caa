"""Fits of proportions and of times to an event, against closed forms and likelihoods written out plainly."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import gompertz_cli as gz
from gompertz_cli.core.statistics import log_normal_tail
from tests import simulated_incubations as simulated
from tests.conftest import warned

BY_TREATMENT = {"model": "proportion", "effects": "p~treatment"}
TIMES = {"model": "time-to-event", "effects": "median~treatment"}
EXTREMES = {
    "treatment": list("aaabbbccc"),
    "jar": range(9),
    "hatched": [25, 25, 25, 0, 0, 0, 50, 50, 50],
    "total": [50] * 9,
}


def rows(result, name):
    table = result.tables[name]
    return [
        dict(zip(table.columns, cells, strict=True)) for cells in zip(*table.columns.values(), strict=True)
    ]


def estimates(result):
    return {(row.get("group"), row["parameter"]): row for row in rows(result, "parameters")}


def warnings(result):
    return " ".join(notice.text for notice in result.notices if notice.level == "warning")


def minimum(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-10, "maxiter": 10_000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options).x


def censored_deviance(sheet, ln_median, sigma):
    """Return -ln likelihood of the eggs' fates. A death is censored at the inspection before."""
    survival = stats.lognorm(sigma, scale=np.exp(ln_median)).sf
    day, jar = sheet["day"], sheet["jar"]
    is_last = np.r_[jar[1:] != jar[:-1], True]
    left = is_last * (sheet["total"] - np.bincount(jar, sheet["hatched"] + sheet["dead"])[jar])
    terms = (
        (sheet["hatched"], survival(day - 1) - survival(day)),
        (sheet["dead"], survival(day - 1)),
        (left, survival(day)),
    )
    return -sum(special.xlogy(count, chance).sum() for count, chance in terms)


def test_the_normal_tail_matches_scipy_far_out():
    z = np.linspace(-30, 80, 221)
    assert log_normal_tail(z) == pytest.approx(stats.norm.logsf(z), rel=1e-8)


def test_equal_jars_give_the_t_interval_of_their_shares_on_the_logit_scale():
    hatched = np.array([12, 30, 41, 22, 35])
    row = estimates(gz.fit({"hatched": hatched, "total": [50] * 5}, model="proportion"))[None, "p"]
    share, se = hatched.mean() / 50, stats.sem(hatched / 50)
    margins = np.array([-1, 1]) * stats.t.ppf(0.975, 4) * se / (share * (1 - share))
    assert (row["estimate"], row["se"]) == pytest.approx((share, se), rel=1e-5)
    assert (row["lower"], row["upper"]) == pytest.approx(
        special.expit(special.logit(share) + margins), rel=1e-5
    )


def test_identical_jars_still_have_the_binomial_limits():
    row = estimates(gz.fit({"hatched": [20] * 4, "total": [50] * 4}, model="proportion"))[None, "p"]
    margin = stats.norm.ppf(0.975) / np.sqrt(200 * 0.4 * 0.6)
    assert row["upper"] == pytest.approx(special.expit(special.logit(0.4) + margin), rel=1e-5)


@pytest.mark.parametrize("sd", [0.3, 1.0])
def test_random_jars_maximise_laplaces_approximation(sd):
    """The small SD lies where a first step of length 1 would land on 0, and stay there."""
    logits = 1 + sd * stats.norm.ppf((np.arange(30) + 0.5) / 30)
    noise = np.resize([-1, 1, 0.5, -0.5], 30) * 1.25
    hatched = np.clip(np.rint(12 * special.expit(logits) + 1.45 * noise), 0, 12)

    def deviance(point):
        intercept, variance = point[0], np.exp(point[1])
        effect = np.zeros(30)
        for _ in range(50):
            share = special.expit(intercept + effect)
            information = 12 * share * (1 - share) + 1 / variance
            effect += (hatched - 12 * share - effect / variance) / information
        return np.sum(
            -2 * stats.binom.logpmf(hatched, 12, share)
            + effect**2 / variance
            + np.log(variance * information)
        )

    intercept, ln_variance = minimum(deviance, [1.0, -1.0])
    result = gz.fit({"hatched": hatched, "total": [12] * 30}, model="proportion", random="p")
    assert estimates(result)[None, "p"]["estimate"] == pytest.approx(special.expit(intercept), abs=1e-3)
    assert result.tables["variance"]["sd"][0] == pytest.approx(np.exp(ln_variance / 2), rel=0.02)


@pytest.mark.parametrize("options", [BY_TREATMENT, {"model": "proportion", "by": "treatment"}])
def test_none_or_all_get_clopper_and_pearsons_one_sided_limit(options):
    result = gz.fit(EXTREMES, **options)
    none, everyone = estimates(result)["b", "p"], estimates(result)["c", "p"]
    upper = stats.binomtest(0, 150, alternative="less").proportion_ci().high
    assert (none["estimate"], none["lower"], none["upper"]) == pytest.approx((0, 0, upper))
    assert (everyone["estimate"], everyone["lower"], everyone["upper"]) == pytest.approx((1, 1 - upper, 1))
    assert np.isnan(none["se"]) and "one-sided" in none["note"]
    assert result.tables["tests" if "effects" in options else "differences"]["p_value"][0] < 1e-4
    contrast = rows(result, "contrasts")[-1]
    assert contrast["estimate"] == -1 and contrast["upper"] < -0.9


def test_an_effect_of_a_treatment_with_none_has_one_limit_and_no_estimate():
    _, none, everyone = rows(gz.fit(EXTREMES, **BY_TREATMENT), "effects")
    assert np.isnan([none["estimate"], none["lower"], everyone["upper"]]).all()
    assert none["upper"] < 0 < everyone["lower"]


def test_a_thermal_window_is_the_quadratic_logistic_regression():
    sheet = simulated.window(np.random.default_rng(1))
    centred_c = sheet["temp"] - 11

    def deviance(coefficients):
        share = special.expit(np.polyval(coefficients, centred_c))
        return -stats.binom.logpmf(sheet["hatched"], sheet["total"], share).sum()

    logit = np.poly1d(minimum(deviance, [-0.1, 0.0, 1.7]))
    t_opt_c = logit.deriv().roots[0]
    peak = special.expit(logit(t_opt_c))
    halves_c = np.sort((logit - special.logit(peak / 2)).roots) + 11
    fitted = estimates(gz.fit(sheet, model="thermal-window"))
    values = [fitted[None, name]["estimate"] for name in ("t_opt", "peak", "t_low", "t_high")]
    assert values == pytest.approx([t_opt_c + 11, peak, *halves_c], rel=1e-5)


def test_a_window_says_which_limit_lies_outside_the_data():
    temp_c = np.repeat([5, 8, 11, 13], 2)
    hatched = np.rint(200 * special.expit(2 - ((temp_c - 11) / 3) ** 2)) + np.resize([3, -3], 8)
    result = gz.fit({"temp": temp_c, "hatched": hatched, "total": [200] * 8}, model="thermal-window")
    assert "t_high lies outside the data, 5 to 13 °C" in warnings(result) and "t_low" not in warnings(result)
    assert estimates(result)[None, "t_high"]["note"] == "outside the data"


@pytest.mark.parametrize("options", [TIMES, {"model": "time-to-event", "by": "treatment", "share": "sigma"}])
def test_times_maximise_the_interval_censored_likelihood(options):
    sheet = simulated.hatch_times(np.random.default_rng(1))
    names = list(simulated.MEDIANS_D)
    treatment = np.array([names.index(name) for name in sheet["treatment"]])
    best = minimum(lambda x: censored_deviance(sheet, x[treatment], x[3]), [*np.log([10, 11, 8]), 0.1])
    fitted = estimates(gz.fit(sheet, **options))
    assert [fitted[name, "median"]["estimate"] for name in names] == pytest.approx(np.exp(best[:3]), rel=1e-5)
    assert fitted["warm", "sigma"]["estimate"] == pytest.approx(best[3], rel=1e-4)


def test_a_law_fitted_to_counts_is_saved_for_the_development_table():
    sheet = simulated.hatch_by_temperature(np.random.default_rng(1))
    ln_y0, b, sigma = minimum(
        lambda x: censored_deviance(sheet, x[0] + x[1] * (sheet["temp"] - 10), x[2]), [2.6, -0.12, 0.1]
    )
    result = gz.fit(sheet, model="log-linear")
    (row,) = rows(gz.age(stage="hatch", temp=12, params=result), "ages")
    assert row["estimated_age_d"] == pytest.approx(np.exp(ln_y0 + 2 * b), rel=1e-5)
    # One egg's limits are at least the normal range of its scatter.
    assert 1.96 < np.log(row["prediction_upper_d"] / row["estimated_age_d"]) / sigma < 2.6


def test_a_treatment_in_which_none_hatched_has_a_lower_limit_after_its_last_inspection():
    sheet = simulated.hatch_times(np.random.default_rng(1))
    sheet = {
        name: column[(sheet["treatment"] != "acid") | (sheet["day"] < 7)] for name, column in sheet.items()
    }
    result = gz.fit(sheet, **TIMES)
    row = estimates(result)["acid", "median"]
    assert np.isnan([row["estimate"], row["upper"]]).all() and 6 < row["lower"] < 8


def test_eggs_that_never_hatch_and_are_not_recorded_as_dead_draw_a_warning():
    day = np.tile(np.arange(1, 15), 3)
    hatched = np.rint(30 * stats.norm.pdf(day, 6, 1))
    sheet = {"jar": np.repeat(list("abc"), 14), "day": day, "hatched": hatched}
    assert "were left well after the last hatch" in warnings(
        gz.fit(sheet | {"total": 50}, model="time-to-event")
    )
    assert "were left well after" not in warnings(gz.fit(sheet, model="time-to-event"))


def survivors(z_per_d):
    day = np.tile(np.arange(0, 22, 2), 5)
    rates = np.repeat(z_per_d * np.linspace(0.9, 1.1, 5), 11)
    return {"tank": np.repeat(list("abcde"), 11), "day": day, "alive": np.rint(5000 * np.exp(-rates * day))}


def test_daily_mortality_is_the_fall_in_ln_survival_and_popmatrix_reads_it():
    result = gz.fit(survivors(0.06), model="time-to-event", at=[4, 16])
    fitted = estimates(result)
    survival = stats.lognorm(fitted[None, "sigma"]["estimate"], scale=fitted[None, "median"]["estimate"]).sf
    (row,) = rows(result, "mortality")
    assert row["estimate"] == pytest.approx(np.log(survival(4) / survival(16)) / 12)
    assert row["observed"] == pytest.approx(0.06, rel=0.01)

    def growth(**rates):
        return rows(gz.popmatrix("sardine", **rates), "summary")[0]["value"]

    by_fit = growth(mortality={"late larva": result.tables["mortality"]})
    assert by_fit == pytest.approx(
        growth(rates={"stage": ["late larva"], "mortality_per_d": [row["estimate"]]})
    )


def test_the_figure_has_each_jars_steps_under_the_fitted_curve():
    (panel,) = gz.fit(survivors(0.06), model="time-to-event").figure().panels
    *steps, curve = panel.series
    assert (len(steps), curve.label, panel.y_label) == (5, "fitted", "Share alive")
    assert steps[2].y[-1] == pytest.approx(np.exp(-0.06 * 20), rel=1e-3)


def test_the_report_opens_with_the_answer():
    answer = gz.fit(EXTREMES, **BY_TREATMENT).narrative().answer[0]
    assert answer.startswith("The proportion hatched is 1.00 for treatment c and 0 for treatment b")


@pytest.mark.parametrize("option", [{"bootstrap": 100}, {"ci": "profile"}, {"at": 5}])
def test_options_that_counts_have_no_use_for_are_refused(option):
    with pytest.raises(gz.InputError, match="does not use"):
        gz.fit(simulated.hatch_times(np.random.default_rng(1)), model="time-to-event", **option)


def test_the_answer_gives_the_limit_of_a_treatment_in_which_none_died():
    day = np.tile(np.arange(0, 22, 2), 6)
    z_per_d = np.repeat([0.05, 0.06, 0.07, 0, 0, 0], 11)
    tanks = {"treatment": np.repeat(["a", "b"], 33), "tank": np.repeat(range(6), 11), "day": day}
    result = gz.fit(tanks | {"alive": np.rint(100 * np.exp(-z_per_d * day))}, **TIMES)
    lower_d = estimates(result)["b", "median"]["lower"]
    assert lower_d > day.max()
    assert f"is at least {lower_d:.0f} days for treatment b and" in result.narrative().answer[0]


def test_no_peak_is_stated_for_success_that_only_rises():
    sheet = simulated.window(np.random.default_rng(1))
    rising = sheet | {"hatched": np.rint(sheet["total"] * special.expit((sheet["temp"] - 11) / 2))}
    assert "do not show" in " ".join(gz.fit(rising, model="thermal-window").narrative().answer)


def test_a_mortality_table_gives_the_same_error_whatever_its_level():
    def width(level):
        table = gz.fit(survivors(0.06), model="time-to-event", level=level).tables["mortality"]
        summary = gz.cohort(temp=16, days=10, mortality=table, draws=4000).tables["summary"]
        return np.log(summary["upper"][-1] / summary["lower"][-1])

    # With five tanks, Student's t is 1.2 times as far beyond the normal limit at 95% as at 80%.
    assert width(0.95) / width(0.8) == pytest.approx(1.2, abs=0.1)


def window_jars(shares):
    temp_c = np.repeat([3.5, 6, 8.5, 11, 13.5, 16], 3)
    hatched = np.rint(80 * np.repeat(shares, 3)) + np.tile([-2, 0, 2], 6)
    return {"jar": np.arange(18), "temp": temp_c, "total": np.full(18, 80), "hatched": hatched}


def test_a_lopsided_window_shows_lack_of_fit():
    symmetric = 1 / (1 + np.exp(((np.array([3.5, 6, 8.5, 11, 13.5, 16]) - 9.5) / 3.3) ** 2 - 1.7))
    assert "lack of fit" not in warned(gz.fit(window_jars(symmetric), model="thermal-window"))
    lopsided = gz.fit(window_jars([0.3, 0.6, 0.8, 0.9, 0.85, 0.05]), model="thermal-window")
    assert "lack of fit" in warned(lopsided)


def inspections(**headers):
    day = np.tile([1, 2, 3, 4], 6)
    hatched = np.tile([0, 9, 21, 4], 6) + np.repeat(np.arange(6), 4) * (day > 1)
    sheet = {"jar": np.repeat(list("abcdef"), 4), "day": day, "total": np.full(24, 80), "dead": day + 1}
    return sheet | {headers["hatched"]: hatched}


def test_deaths_are_not_silently_taken_as_the_event_beside_an_unknown_count():
    with pytest.raises(gz.InputError, match="If this column counts the event"):
        gz.fit(inspections(hatched="Hatched since the morning check"), model="proportion")
    assert "If this column counts the event" in warned(
        gz.fit(inspections(hatched="Geschlüpft"), model="proportion")
    )
    named = gz.fit(inspections(hatched="Geschlüpft"), model="proportion", col={"events": "dead"})
    assert "counts the event" not in warned(named)
