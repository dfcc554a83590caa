"""Each correction to the errors of a catch curve, against closed forms and explicit leave-one-out estimates.

Most catches here have two classes, of 0 to 1 and 1 to 2 days. If a share p of the N larvae are young, then
z = ln(p / (1 - p)) and production is N z / (1 - exp(-2 z)), so their errors follow by the delta method.
"""

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests import reference
from tests.conftest import by_key, rows, warned

NORMAL = stats.norm.ppf(0.975)
# Each row is a haul, with its young and its old larvae.
ORDINARY = np.array([[300, 60], [120, 130], [500, 210], [90, 10], [240, 200], [410, 90], [60, 70], [200, 40]])
ONE_LARGE = np.array([[1500, 700], [120, 130], [300, 40], [90, 10], [140, 200], [310, 50]])
ONE_HUGE = np.array([[30_000, 12_000], [120, 130], [300, 40], [90, 10]])
ONE_ODD = np.array([*[[210, 90], [190, 110]] * 5, [20, 280]])
ALL_ODD = np.array([[250, 50], [150, 150]] * 3)
ALIKE = np.array([[200, 100]] * 5)


def student(df):
    return stats.t.ppf(0.975, df)


def estimates(data, **options):
    """The rows of z and of the initial production."""
    parameters = by_key(gz.mortality(data, **options), "parameters")
    return parameters["z"], parameters["initial_production"]


def half_width(row):
    return (row["upper"] - row["lower"]) / 2


def cv(row):
    return row["se"] / row["estimate"]


def long_table(counts, header="count", **classes):
    hauls, size = np.shape(counts)
    columns = {name: np.tile(values, hauls) for name, values in classes.items()}
    return {"haul": np.repeat(range(hauls), size), **columns, header: np.ravel(counts)}


def survey(densities, first_d=0):
    """Tows by day of age, which are fitted tow by tow."""
    from_d = first_d + np.arange(np.shape(densities)[1])
    return long_table(densities, "eggs_m2", age_from_d=from_d, age_to_d=from_d + 1)


def pooled(counts, first_d=0):
    """Hauls by day of age, which are pooled before they are fitted."""
    return long_table(counts, age=first_d + 0.5 + np.arange(np.shape(counts)[1]))


def one_haul(counts, first_d=0):
    return {"age": first_d + 0.5 + np.arange(len(counts)), "count": counts}


def production_slope(catch):
    """The derivative of ln production by z, at a fixed total."""
    young, old = catch.sum(axis=0)
    z = np.log(young / old)
    return 1 / z - 2 / np.expm1(2 * z)


def leverages(catch):
    return catch.sum(axis=1) / catch.sum()


def z_changes(catch):
    """How z changes for each haul, from the share of young larvae with that haul left out."""

    def young_share(hauls):
        return hauls[:, 0].sum() / hauls.sum()

    p = young_share(catch)
    left_out = np.array([young_share(np.delete(catch, haul, axis=0)) for haul in range(len(catch))])
    return (p - left_out) / (p * (1 - p))


def production_changes(catch):
    """Each of some equal tows' part in the error of ln production, through the total and through z."""
    return leverages(catch) - 1 / len(catch) + production_slope(catch) * z_changes(catch)


def variance_of_total(parts):
    """The variance of a sum of n independent parts, n s², as for a total in survey sampling."""
    return len(parts) * np.var(parts, ddof=1)


def kish(weights):
    """Kish's effective sample size."""
    return np.sum(weights) ** 2 / np.sum(np.square(weights))


def tows_in_variance(parts):
    return kish((parts - parts.mean()) ** 2)


# A survey, fitted tow by tow.


@pytest.mark.parametrize("catch", [ORDINARY, ONE_LARGE])
def test_a_surveys_errors_come_from_leaving_out_each_tow(catch):
    z, production = estimates(survey(catch))
    assert z["se"] ** 2 == pytest.approx(variance_of_total(z_changes(catch)))
    assert cv(production) ** 2 == pytest.approx(variance_of_total(production_changes(catch)))


def test_a_tows_leverage_counts_for_at_most_95_percent():
    leverage = leverages(ONE_HUGE)
    changes = z_changes(ONE_HUGE) * (1 - leverage) / (1 - np.minimum(leverage, 0.95))
    assert estimates(survey(ONE_HUGE))[0]["se"] ** 2 == pytest.approx(variance_of_total(changes))


@pytest.mark.parametrize(
    ("catch", "df"),
    [
        pytest.param(ONE_LARGE, kish(leverages(ONE_LARGE)) - 1, id="the tows that hold the catch"),
        pytest.param(ONE_ODD, 1.5 * tows_in_variance(z_changes(ONE_ODD)), id="those that hold the variance"),
        pytest.param(ONE_HUGE, 1, id="at least 1"),
    ],
)
def test_a_surveys_rate_has_the_degrees_of_freedom_of_its_effective_tows(catch, df):
    z, _ = estimates(survey(catch))
    assert (z["df"], half_width(z)) == pytest.approx((df, student(df) * z["se"]))


def test_a_surveys_production_has_log_normal_limits_with_fewer_degrees_of_freedom_above():
    _, production = estimates(survey(ORDINARY))
    upper_df = tows_in_variance(production_changes(ORDINARY))
    assert 2 < upper_df < 7
    expected = reference.log_normal_limits(production["estimate"], production["se"], 7, upper_df)
    assert (production["lower"], production["upper"]) == pytest.approx(expected)


def in_strata(densities, zones, areas_km2):
    tows = survey(densities) | {"zone": np.repeat(zones, 2)}
    return gz.abundance(tows, strata={"zone": np.unique(zones), "area": areas_km2})


def test_tows_vary_only_within_strata_and_each_stratum_costs_a_degree_of_freedom():
    """Cochran's stratified variance, of the leave-one-out changes in the catch weighted by area."""
    catch = np.array([[260, 40], [200, 100], [250, 50], [60, 90], [100, 50], [50, 100]])
    z, production = estimates(in_strata(catch, list("NNNSSS"), [100, 200]))
    changes = z_changes(catch * np.repeat([1, 2], 3)[:, None])
    assert z["se"] ** 2 == pytest.approx(variance_of_total(changes[:3]) + variance_of_total(changes[3:]))
    assert z["df"] == pytest.approx(6 - 2)
    lower, _ = reference.log_normal_limits(production["estimate"], production["se"], 6 - 2, 6 - 2)
    assert production["lower"] == pytest.approx(lower)


def test_a_stratum_of_one_tow_adds_its_distance_from_the_whole_survey():
    """With z given as 0, a tow's production is its mean density. The strata's means are 20 and 100."""
    catch = np.array([[15, 5], [30, 10], [35, 25], [150, 50]])
    _, production = estimates(in_strata(catch, list("NNNS"), [1, 1]), z=0)
    assert production["se"] == pytest.approx(np.hypot(stats.sem([10, 20, 30]), 100 - 60) / 2)


def test_one_tow_at_a_given_rate_has_the_poisson_error_of_its_count():
    tow = {"age_from": [0, 1], "age_to": [1, 2], "count": [40, 24]}
    _, production = estimates(tow, z=0.3)
    assert production["upper"] == pytest.approx(production["estimate"] * np.exp(NORMAL / np.sqrt(64)))


# A pooled catch.


def poisson_regression(counts):
    """The fitted counts by day of age, which have the same total and mean age as the counts themselves."""
    age_d = np.arange(len(counts))

    def curve(z):
        return np.sum(counts) * np.exp(-z * age_d) / np.exp(-z * age_d).sum()

    return curve(optimize.brentq(lambda z: age_d @ (curve(z) - counts), -3, 3, xtol=1e-14))


def slope_variance(weights):
    """The variance of the slope of a line through days of age, by weighted least squares."""
    age_d = np.arange(len(weights))
    return 1 / (weights @ (age_d - np.average(age_d, weights=weights)) ** 2)


def pearson_dispersion(counts):
    return stats.chisquare(counts, poisson_regression(counts)).statistic / (len(counts) - 2)


def counting_variance(counts):
    return slope_variance(poisson_regression(counts))


SMOOTH, UNEVEN, ROUGH = [400, 205, 98, 52, 24], [400, 213, 91, 55, 24], [400, 260, 70, 75, 15]


def test_counts_that_scatter_little_keep_the_poisson_error():
    z, _ = estimates(one_haul(SMOOTH))
    assert half_width(z) == pytest.approx(NORMAL * np.sqrt(counting_variance(SMOOTH)))


@pytest.mark.parametrize("counts", [UNEVEN, ROUGH, np.add(SMOOTH, 0.5)], ids=["uneven", "rough", "densities"])
def test_the_quasi_poisson_interval_is_used_if_it_is_wider_or_nothing_was_counted(counts):
    """The uneven counts have a dispersion below 1, but Student's t still makes their interval the wider."""
    assert pearson_dispersion(UNEVEN) < 1
    z, production = estimates(one_haul(counts))
    se = np.sqrt(pearson_dispersion(counts) * counting_variance(counts))
    assert half_width(z) == pytest.approx(student(3) * se)
    assert production["upper"] == pytest.approx(production["estimate"] * np.exp(student(3) * cv(production)))


def test_one_tow_of_densities_has_the_quasi_poisson_interval():
    densities = np.add(SMOOTH, 0.5)
    se = np.sqrt(pearson_dispersion(densities) * counting_variance(densities))
    assert half_width(estimates(survey([densities]))[0]) == pytest.approx(student(3) * se)


def test_stated_variances_give_the_error_of_weighted_least_squares():
    """The numbers lie on the curve. Counting alone would give variances of twice the number."""
    number, variance = np.array([800, 400, 200, 100]), np.array([9000, 500, 1500, 200])
    z, _ = estimates(one_haul(number // 2) | {"corrected": number, "variance": variance})
    assert z["se"] ** 2 == pytest.approx(slope_variance(number**2 / variance))


def jackknife_variance(changes):
    return (len(changes) - 1) * np.mean(changes**2)


def df_of_variance(changes):
    """Satterthwaite's 2 E[V]² / var(V), for a V that is the sum of the squared changes."""
    return 2 * np.sum(changes**2) ** 2 / (len(changes) * np.var(changes**2))


@pytest.mark.parametrize("catch", [ORDINARY, ONE_LARGE])
def test_pooled_hauls_have_the_jackknife_error(catch):
    z, production = estimates(pooled(catch))
    assert z["se"] ** 2 == pytest.approx(jackknife_variance(z_changes(catch)))
    of_total = (leverages(catch) - 1 / len(catch)) / (1 - leverages(catch))
    changes = of_total + production_slope(catch) * z_changes(catch)
    assert cv(production) ** 2 == pytest.approx(jackknife_variance(changes))


def test_a_hauls_leverage_counts_for_at_most_95_percent():
    leverage = leverages(ONE_HUGE)
    changes = z_changes(ONE_HUGE) * (1 - leverage) / (1 - np.minimum(leverage, 0.95))
    assert estimates(pooled(ONE_HUGE))[0]["se"] ** 2 == pytest.approx(jackknife_variance(changes), rel=1e-4)


@pytest.mark.parametrize(
    ("catch", "df"),
    [
        pytest.param(ONE_LARGE, kish(leverages(ONE_LARGE)) - 1, id="the hauls that hold the catch"),
        pytest.param(ONE_ODD, df_of_variance(z_changes(ONE_ODD)), id="Satterthwaite's"),
        pytest.param(ONE_HUGE, 1, id="at least 1"),
    ],
)
def test_a_pooled_rate_has_the_degrees_of_freedom_of_its_effective_hauls(catch, df):
    z, _ = estimates(pooled(catch))
    assert (z["df"], half_width(z)) == pytest.approx((df, student(df) * z["se"]))


def test_the_floor_of_counting_is_on_the_width_of_the_interval_and_not_on_the_error():
    catch = np.array([[207, 93], [193, 107]] * 2)
    z, _ = estimates(pooled(catch))
    se = np.sqrt(jackknife_variance(z_changes(catch)))
    assert se < np.sqrt(1 / 800 + 1 / 400)
    assert half_width(z) == pytest.approx(student(3) * se)


def test_hauls_of_densities_have_no_floor_of_counting():
    """Densities in another unit give the same rate with the same error."""
    catch = np.c_[ORDINARY, ORDINARY[:, 1] // 2] + 0.3
    assert estimates(pooled(catch / 1000))[0]["se"] == pytest.approx(estimates(pooled(catch))[0]["se"])


def rao_scott_p(catch):
    """Rao and Scott's second-order test of Pearson's statistic, as an F test, for hauls of equal totals."""
    hauls, size = catch.shape
    fitted = poisson_regression(catch.sum(axis=0))
    design = np.vander(np.arange(size), 2) * np.sqrt(fitted)[:, None]
    residuals = catch / np.sqrt(fitted) @ (np.eye(size) - design @ np.linalg.pinv(design))
    eigenvalues = np.linalg.eigvalsh(hauls * np.cov(residuals.T))
    ratio = stats.chisquare(catch.sum(axis=0), fitted).statistic / eigenvalues.sum()
    return stats.f.sf(ratio, kish(eigenvalues), kish(eigenvalues) * (hauls - 1))


def hauls_with_a_bump(bump):
    """Four hauls of equal totals, whose mean ages lie equally far to either side of the whole catch's."""
    tilt, wave, bend = np.array([[2, 1, 0, -1, -2], [1, -2, 0, 2, -1], [1, -4, 6, -4, 1]])
    apart = (
        np.outer([6, -6, 6, -6], tilt) + np.outer([30, 10, -20, -20], wave) + np.outer([2, -3, 4, -3], bend)
    )
    return 100 * (np.array([1600, 800, 400, 200, 100]) + apart) + round(bump) * np.array([0, -1, 2, -1, 0])


def test_a_shared_misfit_is_declared_where_the_rao_scott_test_reaches_one_percent():
    critical = optimize.brentq(lambda bump: rao_scott_p(hauls_with_a_bump(bump)) - 0.01, 100, 15_000)
    below, above = hauls_with_a_bump(0.98 * critical), hauls_with_a_bump(1.02 * critical)
    assert "depart" not in warned(gz.mortality(pooled(below)))
    assert "depart" in warned(gz.mortality(pooled(above)))
    counts = above.sum(axis=0)
    se = np.sqrt(pearson_dispersion(counts) * counting_variance(counts))
    assert half_width(estimates(pooled(above))[0]) == pytest.approx(student(3) * se)


def test_a_misfit_within_the_error_of_counting_is_not_declared():
    catch = np.array([[101, 55, 22, 13], [100, 55, 22, 13], [100, 55, 22, 14], [100, 54, 22, 13]])
    assert pearson_dispersion(catch.sum(axis=0) // 2) < 1
    assert "depart" not in warned(gz.mortality(pooled(catch // 2)))


# Errors from the growth fit and from the net curves.

LENGTHS_MM, MIDDLES_MM = ["4-8", "8-16"], np.array([6, 12])
# The extremes are repeated, so that trimming the resamples changes nothing.
RESAMPLED_L50_MM = [4, 4, 5.5, 6, 7, 7]


def doubling(scatter):
    """A fit of larvae that double from 4 mm each day, so that the classes of length last one day each.

    Every age is inversely proportional to a0, so z and production both have the CV of a0.
    """
    age_d = np.repeat([0.5, 1, 1.5, 2], 2)
    larvae = {"age": age_d, "length": 4 * 2**age_d * np.exp(scatter * np.resize([1, -1], 8))}
    fit = gz.fit(larvae, fix={"l0": 4, "alpha": 0})
    return {"params": fit, "length_cv": 0}, cv(by_key(fit, "parameters")["a0"])


EXACT_GROWTH = doubling(1e-7)[0]


def by_length_in_tows(densities):
    return gz.abundance(long_table(densities, "larvae_m2", length=LENGTHS_MM))


def by_length_in_hauls(counts):
    return long_table(counts, length=LENGTHS_MM)


def retained(l50_mm):
    return stats.logistic.cdf(MIDDLES_MM, np.reshape(l50_mm, (-1, 1)), 2)


def net_file(write, resampled_l50_mm):
    """Curves of retention with an L50 of 5 mm."""
    slopes = [0.5] * len(resampled_l50_mm)
    text = (
        "format: 1\nmodel: net-selection\nvalid: {length_mm: [2, 40]}\n"
        "curves: {retention: {l50_mm: 5, slope_per_mm: 0.5}}\n"
        f"resamples: {{retention: {{l50_mm: {resampled_l50_mm}, slope_per_mm: {slopes}}}}}\n"
    )
    return write(text, "net.yaml")


def net_sd_of_z():
    """z is the log ratio of the two classes, so each resample moves it by the log ratio of their chances."""
    young, old = retained(RESAMPLED_L50_MM).T
    return np.std(np.log(young / old), ddof=1)


@pytest.mark.parametrize("layout", [by_length_in_tows, by_length_in_hauls])
def test_the_growth_fit_adds_to_the_rates_interval_with_the_normal_quantile(layout):
    growth, growth_cv = doubling(0.3)
    exact, _ = estimates(layout(ORDINARY), **EXACT_GROWTH)
    z, _ = estimates(layout(ORDINARY), **growth)
    expected = np.hypot(half_width(exact), NORMAL * growth_cv * z["estimate"])
    assert (half_width(z), z["own_se"]) == pytest.approx((expected, exact["se"]), rel=1e-5)


def test_the_growth_fit_adds_to_a_surveys_production_and_to_its_degrees_of_freedom():
    """By Satterthwaite's rule, a variance that is known raises the degrees of freedom of the sum."""
    growth, growth_cv = doubling(0.2)
    _, production = estimates(by_length_in_tows(ORDINARY), **growth)
    changes = production_changes(ORDINARY)
    variance = variance_of_total(changes) + growth_cv**2
    upper_df = variance**2 / (variance_of_total(changes) ** 2 / tows_in_variance(changes))
    assert upper_df < 7
    mean = production["estimate"]
    expected = reference.log_normal_limits(mean, mean * np.sqrt(variance), 7, upper_df)
    assert (production["lower"], production["upper"]) == pytest.approx(expected, rel=1e-5)


def test_the_net_curves_add_the_variance_of_their_resamples_to_a_survey_with_the_normal_quantile(write):
    tows = by_length_in_tows(ALL_ODD)
    exact, _ = estimates(tows, curves=net_file(write, [5, 5]), **EXACT_GROWTH)
    z, _ = estimates(tows, curves=net_file(write, RESAMPLED_L50_MM), **EXACT_GROWTH)
    assert half_width(z) == pytest.approx(np.hypot(half_width(exact), NORMAL * net_sd_of_z()), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"ignore": "haul", "where": "count>0"}], ids=["hauls", "pooled"])
def test_the_net_curves_add_to_the_error_of_counting_once(write, options):
    curves = net_file(write, RESAMPLED_L50_MM)
    z, _ = estimates(by_length_in_hauls(ALIKE), curves=curves, **EXACT_GROWTH, **options)
    assert z["se"] ** 2 == pytest.approx(1 / 1000 + 1 / 500 + net_sd_of_z() ** 2, rel=1e-5)


def test_one_tow_through_a_net_has_the_errors_of_the_same_counts_pooled(write):
    catch = {"length": [*LENGTHS_MM, "16-32"], "count": [250, 200, 95]}
    options = {"curves": net_file(write, [5, 5]), **EXACT_GROWTH}
    tow = gz.abundance(catch | {"haul": 1, "volume": 100, "depth": 50})
    expected = [cv(row) for row in estimates(catch, **options)]
    assert [cv(row) for row in estimates(tow, **options)] == pytest.approx(expected, rel=1e-5)


# Comparisons of models and of groups.


def rate_information(model, rate, counts):
    """Fisher's information on the rate, in the multinomial shares of classes of a day from age 1."""
    edges_d = 1.0 + np.arange(len(counts) + 1)

    def shares(rate):
        integral = np.exp(-rate * edges_d) if model == "exponential" else edges_d ** (1 - rate)
        return np.diff(integral) / (integral[-1] - integral[0])

    slopes = (shares(rate + 1e-5) - shares(rate - 1e-5)) / 2e-5
    return np.sum(counts) * np.sum(slopes**2 / shares(rate))


def qaic_dispersion(data):
    """The dispersion by which the difference between the models' deviances was divided."""
    comparison = gz.mortality(data).tables["comparison"]
    return np.ptp(comparison["deviance"]) / np.ptp(comparison["delta_qaic"])


@pytest.mark.parametrize(("layout", "combine"), [(survey, np.mean), (pooled, np.sum)])
def test_qaic_divides_by_the_smaller_design_effect_of_the_hauls(layout, combine):
    catch = np.c_[ORDINARY, [70, 20, 150, 5, 60, 80, 10, 40]]
    data, effects = layout(catch, first_d=1), []
    for model in ("exponential", "power"):
        rate = rows(gz.mortality(data, model=model))[0]
        effects.append(rate["se"] ** 2 * rate_information(model, rate["estimate"], combine(catch, axis=0)))
    assert qaic_dispersion(data) == pytest.approx(min(effects), rel=1e-5)


@pytest.mark.parametrize(("counts", "dispersion"), [(ROUGH, pearson_dispersion(ROUGH)), (SMOOTH, 1)])
def test_qaic_of_one_haul_divides_by_pearsons_dispersion_if_that_is_above_1(counts, dispersion):
    assert qaic_dispersion(one_haul(counts, first_d=1)) == pytest.approx(dispersion)


def compared(tables, **options):
    """The groups' rows of z, and the F, the denominator's degrees of freedom and the P of their test."""
    data = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    data["site"] = np.repeat(range(len(tables)), [len(table["count"]) for table in tables])
    result = gz.mortality(data, by="site", **options)
    test = result.tables["differences"]
    rates = [row for row in rows(result) if row["parameter"] == "z"]
    return rates, [test[name][0] for name in ("f", "df_within", "p_value")]


def welch(rates, variances, df):
    """The F, the denominator's degrees of freedom and the P of Welch (1951)."""
    z, weights, k = np.array([row["estimate"] for row in rates]), 1 / np.array(variances), len(rates)
    between = weights @ (z - np.average(z, weights=weights)) ** 2 / (k - 1)
    lambda_ = 3 * np.sum((1 - weights / weights.sum()) ** 2 / df) / (k**2 - 1)
    f = between / (1 + 2 * (k - 2) * lambda_ / 3)
    return f, 1 / lambda_, stats.f.sf(f, k - 1, 1 / lambda_)


def test_groups_of_hauls_are_compared_by_welchs_test_with_the_floor_of_counting():
    too_alike = np.array([[241, 59], [239, 61]] * 2)
    rates, test = compared([pooled(catch) for catch in (ONE_LARGE, ALL_ODD, too_alike)])
    variances = [jackknife_variance(z_changes(ONE_LARGE)), jackknife_variance(z_changes(ALL_ODD))]
    df = [kish(leverages(ONE_LARGE)) - 1, 5, 3]
    assert test == pytest.approx(welch(rates, [*variances, 1 / 960 + 1 / 240], df))


def patchy_variance(counts):
    """The sandwich variance of the Poisson slope, if counts are negative binomial by Pearson's moments."""
    mean, age_d = poisson_regression(counts), np.arange(len(counts))

    def excess(cv2):
        return np.sum((counts - mean) ** 2 / (mean + cv2 * mean**2)) - (len(counts) - 2)

    variance = mean + optimize.brentq(excess, 0, 10) * mean**2
    return variance @ (age_d - np.average(age_d, weights=mean)) ** 2 * slope_variance(mean) ** 2


def test_single_hauls_are_compared_by_the_largest_variance_that_each_allows():
    """The catch of two classes shows no scatter, and borrows the pooled dispersion of the others."""

    catches = [ROUGH, SMOOTH, [300, 100]]
    rates, test = compared([one_haul(counts) for counts in catches])
    assert patchy_variance(ROUGH) > pearson_dispersion(ROUGH) * counting_variance(ROUGH)
    borrowed = (pearson_dispersion(ROUGH) + pearson_dispersion(SMOOTH)) / 2
    variances = [patchy_variance(ROUGH), counting_variance(SMOOTH), borrowed * (1 / 300 + 1 / 100)]
    assert test == pytest.approx(welch(rates, variances, [3, 3, 6]))


@pytest.mark.parametrize(("middle", "is_chi_square"), [(78, True), (76, False)])
def test_scatter_is_put_down_to_counting_only_if_its_p_is_above_a_quarter(middle, is_chi_square):
    catches = [[400, 213, middle, 58, 24], SMOOTH]
    p = stats.chi2.sf(sum(3 * pearson_dispersion(counts) for counts in catches), 6)
    assert (p > 0.25) == is_chi_square and 0.1 < p < 0.5
    _, (_, df, _) = compared([one_haul(counts) for counts in catches])
    assert np.isinf(df) == is_chi_square


def test_counts_that_scatter_too_little_are_compared_with_the_error_of_counting():
    steeper = [400, 160, 65, 25, 10]
    (first, second), (f, _, _) = compared([one_haul(SMOOTH), one_haul(steeper)])
    variance = counting_variance(SMOOTH) + counting_variance(steeper)
    assert f == pytest.approx((first["estimate"] - second["estimate"]) ** 2 / variance, rel=1e-5)


@pytest.mark.parametrize("by_tow", [False, True], ids=["pooled", "survey"])
def test_a_growth_fit_that_groups_share_adds_only_the_error_of_their_difference(by_tow):
    growth, growth_cv = doubling(0.3)
    tables = [by_length_in_hauls(catch) for catch in (ORDINARY, ORDINARY * [3, 1])]
    if by_tow:
        # Hauls in different waters are fitted tow by tow.
        tables = [table | {"temp": 15 + table["haul"]} for table in tables]
    (first, second), (f, _, _) = compared(tables, **growth)
    difference = first["estimate"] - second["estimate"]
    variance = first["own_se"] ** 2 + second["own_se"] ** 2 + (growth_cv * difference) ** 2
    assert f == pytest.approx(difference**2 / variance, rel=1e-5)
