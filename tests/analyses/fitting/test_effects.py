"""Experiments: effects of treatments, their tests and contrasts, and nested or crossed clusters."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests import reference, simulated_experiments
from tests.conftest import by_key, refused, rows, said, warned
from tests.simulated_experiments import crossed

TRAIT = {"model": "constant", "error": "additive"}


@pytest.fixture
def random():
    return np.random.default_rng(28)


@pytest.fixture
def factorial(random):
    return simulated_experiments.factorial(random)


def subset(columns, kept):
    return {name: column[kept] for name, column in columns.items()}


def without(columns, *names):
    return {name: column for name, column in columns.items() if name not in names}


def table(data, name, **options):
    return gz.fit(data, **options).tables[name]


def in_tanks(random, tanks=(4, 4, 4), tank_sds_mm=1.0):
    """Return a trait of five larvae in each tank of some diets, and each diet's means of its tanks."""
    tank, _ = crossed(sum(tanks), 5)
    diet = np.repeat(np.arange(len(tanks)), tanks)
    of_tank_mm = 20 + diet + np.broadcast_to(tank_sds_mm, len(tanks))[diet] * random.normal(size=len(diet))
    length_mm = of_tank_mm[tank] + random.normal(0, 0.1, len(tank))
    means_mm = np.split(length_mm.reshape(-1, 5).mean(axis=1), np.cumsum(tanks)[:-1])
    return {"diet": np.array([*"abc"])[diet[tank]], "tank": tank, "length": length_mm}, means_mm


def test_effects_are_measured_from_the_control_that_is_named(random):
    data, means_mm = in_tanks(random)
    effects = table(data, "effects", **TRAIT, effects="mean~diet", factor="diet=c")
    a_mm, b_mm, c_mm = (of_diet.mean() for of_diet in means_mm)
    assert list(effects["term"]) == ["(intercept)", "diet[a]", "diet[b]"]
    assert effects["estimate"] == pytest.approx([c_mm, a_mm - c_mm, b_mm - c_mm], abs=1e-6)
    with pytest.raises(gz.InputError, match="'d' is not one of a, b or c"):
        gz.fit(data, **TRAIT, effects="mean~diet", factor="diet=d")


def test_a_factorial_with_a_slope_has_the_least_squares_of_scipy(random, factorial):
    data = without(factorial, "tank") | {"egg": random.uniform(1, 2, len(factorial["age"]))}
    copepods = data["diet"] == "copepods"
    medium = data["light"] == "medium"
    bright = data["light"] == "bright"
    terms = np.column_stack(
        [copepods * 0 + 1, copepods, medium, bright, copepods & medium, copepods & bright]
    )

    def log_mm(age_d, ln_l0, per_egg, *rest):
        l0 = np.exp(ln_l0 + per_egg * data["egg"])
        a0 = np.exp(terms @ rest[:-1])
        return np.log(reference.gompertz(age_d, None, l0, a0, rest[-1]))

    start = [1, 0, -2.5, 0, 0, 0, 0, 0, 0.03]
    expected, covariance = optimize.curve_fit(log_mm, data["age"], np.log(data["length"]), start, ftol=1e-14)
    effects = table(data, "effects", effects=["l0~egg", "a0~diet*light"])
    assert effects["term"][1:5].tolist() == ["egg", "(intercept)", "diet[copepods]", "light[medium]"]
    assert effects["estimate"] == pytest.approx(expected[:-1], abs=1e-5)
    assert effects["se"] == pytest.approx(np.sqrt(np.diag(covariance))[:-1], rel=1e-3)
    assert effects["ratio"][3:] == pytest.approx(np.exp(expected[3:-1]), rel=1e-5)


def test_an_effect_on_y0_is_the_mean_log_ratio_of_the_times_in_a_balanced_design(random):
    stock, step, stage, _ = crossed(2, 4, 3, 2)
    time_d = (1 + stage) * (1 + 0.2 * stock) * np.exp(-0.3 * step) * random.lognormal(0, 0.02, len(stock))
    data = {"stock": stock, "temp": 10 + 3 * step, "stage": np.array(["III", "VI", "hatch"])[stage]}
    result = gz.fit(data | {"days": time_d}, model="log-linear", effects="y0~stock", factor="stock")
    ratio = stats.gmean(time_d[stock == 1]) / stats.gmean(time_d[stock == 0])
    assert by_key(result, "effects", "term")["stock[1]"]["ratio"] == pytest.approx(ratio)
    assert result.tables["contrasts"]["ratio"] == pytest.approx([1 / ratio])


def test_effects_are_added_to_a_rate_that_is_negative_in_one_treatment():
    fed, day = crossed(2, 6)
    length_mm = reference.gompertz(4.0 * day, None, 4, np.where(fed, 0.08, -0.01), 0.03)
    data = {"diet": np.where(fed, "fed", "starved"), "age": 4 * day, "length": length_mm}
    effects = table(data, "effects", effects="a0~diet")
    assert effects["estimate"] == pytest.approx([-0.01, 0.09]) and set(effects["scale"]) == {"1/d"}


@pytest.mark.parametrize("has_empty_cell", [False, True])
def test_terms_have_the_type_ii_tests_of_nested_regressions(factorial, has_empty_cell):
    is_lost = has_empty_cell & (factorial["diet"] == "copepods") & (factorial["light"] == "medium")
    data = subset(without(factorial, "tank", "age"), ~is_lost)
    diet = data["diet"]
    light = data["light"]

    def regression(*factors):
        design = np.hstack([factor[:, None] == np.unique(factor) for factor in factors]).astype(float)
        coefficients, _, rank, _ = np.linalg.lstsq(design, data["length"], rcond=1e-10)
        return np.array([np.sum((data["length"] - design @ coefficients) ** 2), len(design) - rank])

    additive = regression(diet, light)
    full = regression(np.char.add(diet, light))
    squares, df = np.transpose([regression(light) - additive, regression(diet) - additive, additive - full])
    f = squares / df / (full[0] / full[1])
    tests = table(data, "tests", effects="mean~diet*light", **TRAIT)
    assert tests["term"].tolist() == ["diet", "light", "diet:light"]
    assert tests["f"] == pytest.approx(f, rel=1e-5) and tests["df_between"] == pytest.approx(df)
    assert tests["p_value"] == pytest.approx(stats.f.sf(f, df, full[1]), rel=1e-4)


def test_independent_rows_have_the_contrasts_of_scipys_tukey_hsd(random):
    data = without(in_tanks(random, (2, 3, 4))[0], "tank")
    data["length"] += random.normal(0, 2, 45)
    expected = stats.tukey_hsd(*(data["length"][data["diet"] == diet] for diet in "abc"))
    limits = expected.confidence_interval(0.9)
    pairs = np.triu_indices(3, 1)
    contrasts = table(data, "contrasts", effects="mean~diet", level=0.9, **TRAIT)
    assert contrasts["p_value"] == pytest.approx(expected.pvalue[pairs], abs=1e-4)
    assert contrasts["lower"] == pytest.approx(limits.low[pairs], abs=1e-4)
    assert contrasts["upper"] == pytest.approx(limits.high[pairs], abs=1e-4)


def test_each_pair_of_treatments_has_the_error_of_its_own_tanks_as_in_dunnetts_t3(random):
    """P is the tail of the studentized maximum modulus of three pairs, integrated by SciPy."""
    data, means_mm = in_tanks(random, (3, 4, 6), (0.3, 1, 2))
    contrasts = rows(table(data, "contrasts", effects="mean~diet", **TRAIT))
    for row, (first, second) in zip(contrasts, combinations(means_mm, 2), strict=True):
        difference = first.mean() - second.mean()
        se = np.hypot(stats.sem(first), stats.sem(second))
        assert (row["estimate"], row["se"]) == pytest.approx((difference, se), abs=1e-6)
        assert len(first) - 1 <= round(row["df"], 6) <= len(first) + len(second) - 2
        margin = stats.chi(row["df"], scale=abs(difference) / se / np.sqrt(row["df"]))
        all_within = margin.expect(lambda z: stats.halfnorm.cdf(z) ** 3)
        assert row["p_value"] == pytest.approx(1 - all_within, abs=1e-4)


def test_under_log_error_a_contrast_has_the_t_test_of_the_logarithms(random):
    data = without(in_tanks(random, (2, 3))[0], "tank")
    first, second = (data["length"][data["diet"] == diet] for diet in "ab")
    p_value = stats.ttest_ind(np.log(first), np.log(second)).pvalue
    (contrast,) = rows(table(data, "contrasts", model="constant", effects="mean~diet"))
    assert contrast["p_value"] == pytest.approx(p_value, abs=1e-6)
    assert contrast["estimate"] == pytest.approx(stats.gmean(first) - stats.gmean(second), abs=1e-6)
    assert contrast["lower"] < contrast["estimate"] < contrast["upper"]


def test_reml_gives_the_analysis_of_variance_of_a_balanced_design(random):
    data, means_mm = in_tanks(random)
    within = data["length"].reshape(-1, 5).var(axis=1, ddof=1).mean()
    between = np.var(means_mm, axis=1, ddof=1).mean()
    result = gz.fit(data, effects="mean~diet", random="mean|tank", **TRAIT)
    assert result.tables["variance"]["sd"] ** 2 == pytest.approx([between - within / 5, within], rel=1e-3)
    (test,) = rows(result.tables["tests"])
    expected = stats.f_oneway(*means_mm)
    assert (test["f"], test["df_between"], test["df_within"]) == pytest.approx((expected[0], 2, 9), rel=1e-3)
    assert result.tables["means"]["se"] == pytest.approx([np.sqrt(between / 4)] * 3, rel=1e-3)


def test_reml_gives_the_mean_squares_estimates_of_a_full_cross(random):
    dam, sire, _ = crossed(6, 5, 3)
    length_mm = 20 + dam + 0.8 * sire + random.normal(0, 0.3, (6, 5))[dam, sire] + random.normal(0, 0.1, 90)
    pairs = length_mm.reshape(6, 5, 3).mean(axis=2)
    dams = pairs.mean(axis=1)
    sires = pairs.mean(axis=0)
    within = length_mm.reshape(30, 3).var(axis=1, ddof=1).mean()
    interaction = np.sum((pairs - dams[:, None] - sires + pairs.mean()) ** 2) / 20
    of_parents = dams.var(ddof=1) - interaction / 5, sires.var(ddof=1) - interaction / 6
    variance = table(
        {"dam": dam, "sire": sire, "length": length_mm}, "variance", random="mean|dam*sire", **TRAIT
    )
    assert variance["cluster"][:3].tolist() == ["dam", "sire", "dam:sire"]
    assert variance["sd"] ** 2 == pytest.approx([*of_parents, interaction - within / 3, within], rel=1e-3)


@pytest.mark.parametrize("crossed_sd_mm", [0, 1])
def test_crossed_clusters_add_their_variances_less_that_of_their_combinations(random, crossed_sd_mm):
    """This is the rule of Cameron, Gelbach and Miller (2011), with a floor at either variance."""
    family, tank, _ = crossed(6, 8, 2)
    length_mm = random.normal(20, 1, 6)[family] + random.normal(0, crossed_sd_mm, 8)[tank]
    length_mm += random.normal(0, 1, len(tank))
    cells = length_mm.reshape(6, 8, 2).mean(axis=2)
    one_way = [stats.sem(cells.mean(axis=axis)) ** 2 for axis in (0, 1)]
    expected = max(sum(one_way) - cells.var() / cells.size, *one_way)
    data = {"family": family, "tank": tank, "length": length_mm}
    for cluster in (None, "family+tank"):
        assert table(data, "parameters", cluster=cluster, **TRAIT)["se"] ** 2 == pytest.approx([expected])


def test_a_random_intercept_is_added_so_tanks_of_one_age_keep_their_regression(random):
    """With equal rows in each tank, the mixed model's line is that through the tanks' means."""
    tank, _ = crossed(12, 5)
    age_d = 2.0 + 3 * tank
    length_mm = 4 + 0.3 * age_d + random.normal(0, 0.4, 12)[tank] + random.normal(0, 0.2, len(tank))
    line = stats.linregress(age_d[::5], length_mm.reshape(12, 5).mean(axis=1))
    data = {"tank": tank, "age": age_d, "length": length_mm}
    result = gz.fit(data, model="linear", error="additive", random="l0")
    assert result.tables["parameters"]["estimate"] == pytest.approx([line.intercept, line.slope], rel=1e-4)
    assert result.tables["variance"]["scale"][0] == "mm"


def test_a_random_effect_of_fish_leaves_the_tank_as_the_unit_of_replication(random):
    data = simulated_experiments.fish_in_tanks(random, tanks=8, fish=5, readings=5)
    result = gz.fit(data, effects="a0~diet", random="a0|fish")
    assert "8 clusters by 'tank'" in said(result) and len(result.tables["clusters"]) == 40
    assert 3 < result.tables["tests"]["df_within"][0] < 7


def test_a_random_effect_of_rooms_does_not_make_the_larvae_in_their_tanks_replicates(random):
    data = in_tanks(random, (6, 6, 6))[0]
    tests = table(
        data | {"room": data["tank"] % 6}, "tests", effects="mean~diet", random="mean|room", **TRAIT
    )
    assert tests["df_within"][0] < 16


def test_tanks_as_a_fixed_term_are_warned_of(random):
    result = gz.fit(in_tanks(random)[0], effects="mean~diet/tank", factor="tank", **TRAIT)
    assert "takes single rows as its replicates" in warned(result)


def test_a_tanks_value_that_is_copied_to_its_larvae_is_refused(random):
    data, means_mm = in_tanks(random)
    with refused("Keep one row for each"):
        gz.fit(data | {"length": np.repeat(means_mm, 5)}, effects="mean~diet", random="mean", **TRAIT)


def test_an_empty_cell_marks_the_effects_that_it_changes(factorial):
    data = subset(factorial, (factorial["diet"] == "rotifers") | (factorial["light"] != "dim"))
    effects = by_key(gz.fit(data, effects="a0~diet*light"), "effects", "term")
    assert "cannot separate" in effects["diet[copepods]"]["note"] and not effects["light[medium]"]["note"]


def test_tank_numbers_that_start_again_in_each_treatment_are_other_tanks(factorial):
    expected = table(factorial, "tests", effects="a0~diet*light")
    renumbered = factorial | {"tank": factorial["tank"] % 4}
    unaided = gz.fit(renumbered, effects="a0~diet*light")
    advised = gz.fit(renumbered, effects="a0~diet*light", cluster="diet,light,tank")
    assert "diet,light,tank" in warned(unaided) and "recur" not in warned(advised)
    for result in (unaided, advised):
        assert result.tables["tests"]["p_value"] == pytest.approx(expected["p_value"], rel=1e-5, abs=0)


def test_a_split_plot_tests_each_factor_against_its_own_scatter(random):
    """The t tests are of the tanks' means for the diet, and of their differences for the strain."""
    tank, strain = crossed(8, 2)
    length_mm = random.normal(20, 1, 8)[tank] + 0.3 * strain + random.normal(0, 0.1, 16)
    data = {"diet": tank // 4, "strain": strain, "tank": tank, "length": length_mm}
    by_diet = stats.ttest_ind(*length_mm.reshape(2, 4, 2).mean(axis=2))
    by_strain = stats.ttest_rel(*length_mm.reshape(8, 2).T)
    tests = table(data, "tests", effects="mean~diet+strain", factor="diet,strain", random="mean", **TRAIT)
    assert tests["f"] == pytest.approx([by_diet[0] ** 2, by_strain[0] ** 2], rel=1e-3)
    assert tests["df_within"] == pytest.approx([6, 7], rel=1e-3)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("A*B", "A; B; A:B"),
        (" a + b + B:a + A:B ", "A; B; B:A"),
        ("1+A/B", "A; A:B"),
        ("A+B:C", "A; B:C"),
        ("(A+B)*C", "A; B; C; A:C; B:C"),
        ("A/B/C", "A; A:B; A:B:C"),
        ("A+Food (live/dry):B", "A; Food (live/dry):B"),
        ("'Food (live/dry)'+`A`", "Food (live/dry); A"),
    ],
)
def test_terms_expand_as_in_r(random, terms, expected):
    factors = [np.array(["low", "high"])[level] for level in crossed(2, 2, 2, 2)]
    data = dict(zip(["A", "B", "C", "Food (live/dry)"], factors, strict=True))
    tests = table(data | {"length": random.normal(20, 1, 16)}, "tests", effects=f"mean~{terms}", **TRAIT)
    assert "; ".join(tests["term"]) == expected


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--effects diet", "--effects 'a0~diet'"),
        ("--effects a0~deit", "no column 'deit'"),
        ("--effects rate~diet", "not a parameter"),
        ("--effects a0~diet+", "needs a column at its end"),
        ("--effects a0~(diet+light", "not closed"),
        ("--effects a0~(diet+light)^2", "cannot be read from '^2'"),
        ("--effects a0~length", "cannot be a term"),
        ("--effects a0~factor(diet)", "--factor"),
        ("--effects a0~diet --cluster diet/tank", "is a treatment"),
        ("--random tank", "--random 'a0|tank'"),
        ("--effects a0~1", "names no column"),
        ("--effects a0~diet+(1|tank)", "--random"),
        ("--effects a0~diet*light*tank*age*row*dose", "over 31 terms"),
        ("--effects a0~diet --fix a0=0.08", "fixed or bounded"),
        ("--effects a0~diet --by light", "does not work with --by"),
        ("--effects a0~diet --factor light", "in no term"),
        ("--effects a0~diet --where diet=copepods", "the same 'diet'"),
        ("--effects a0~diet --compare gompertz,linear", "linear has no a0"),
        ("--effects a0~dose", "--factor 'dose'"),
        ("--effects a0~row --factor row", "the limit is 100"),
        ("--effects a0~diet --at=-1", "cannot be negative"),
        ("--model constant --effects mean~diet --at 8", "--at"),
        ("--random a0|diet", "at least 3 clusters"),
        ("--random a0|tank+diet:tank", "make the same clusters"),
        ("--random a0|tank --bootstrap 100", "does not work with --bootstrap"),
    ],
)
def test_refusals(gompertz, write, factorial, flags, words):
    row = np.arange(len(factorial["age"]))
    sheet = write(factorial | {"row": row, "dose": np.where(row == 5, "control", (row % 3).astype(str))})
    gompertz(f"fit {sheet} {flags}").refused(words)


def test_a_fit_needs_more_rows_than_coefficients():
    with refused("at least 4 rows"):
        gz.fit({"diet": [*"abc"], "length": [3, 4, 5]}, effects="mean~diet", **TRAIT)


def assert_untested(result, words):
    test = rows(result.tables["tests"])[0]
    assert test["p_value"] is None and words in test["note"] and words in warned(result)


def test_a_treatment_of_one_tank_has_no_p_value_but_the_others_keep_their_contrast(random):
    result = gz.fit(in_tanks(random, (1, 4, 4))[0], effects="mean~diet", **TRAIT)
    assert_untested(result, "single cluster")
    assert np.isfinite(result.tables["contrasts"]["p_value"]).tolist() == [False, False, True]


def test_confounded_inseparable_and_exact_terms_have_no_p_value(factorial):
    confounded = factorial | {"room": np.where(factorial["diet"] == "copepods", "east", "west")}
    assert_untested(gz.fit(confounded, effects="a0~diet+room"), "cannot be told from the other terms")
    one_age = subset(factorial, (factorial["diet"] == "rotifers") | (factorial["age"] == 15))
    assert_untested(gz.fit(one_age, effects="l0,a0~diet"), "cannot separate")
    exact = {"diet": [*"aabb"], "length": [3, 3, 4, 4]}
    assert_untested(gz.fit(exact, effects="mean~diet", **TRAIT), "no scatter")


def test_a_slope_on_numbers_that_may_be_labels_is_warned_of(random):
    data = {"dose": np.arange(12) % 3 + 1, "length": random.normal(20, 1, 12)}
    slope, levels = (gz.fit(data, effects="mean~dose", factor=factor, **TRAIT) for factor in (None, "dose"))
    assert "fitted as a slope" in warned(slope) and "slope" not in warned(levels)
    assert [result.tables["tests"]["df_between"][0] for result in (slope, levels)] == [1, 2]


def test_means_are_at_the_oldest_shared_age_and_others_are_marked_as_extrapolated(factorial):
    data = subset(factorial, (factorial["diet"] == "rotifers") | (factorial["age"] < 29))
    assert table(data, "means", effects="a0~diet")["age_d"].tolist() == [22, 22]
    result = gz.fit(data, effects="a0~diet", at=25)
    assert result.tables["means"]["note"].tolist() == ["", "extrapolated"]
    assert "outside the data of 'copepods'" in warned(result)
    l0, a0, alpha = result.tables["parameters"]["estimate"].reshape(2, 3).T
    assert result.tables["means"]["estimate"] == pytest.approx(reference.gompertz(25, None, l0, a0, alpha))


def test_each_gap_between_models_is_under_its_own_name(factorial):
    comparison = table(factorial, "comparison", effects="l0~diet", compare="gompertz,exponential")
    for criterion in ("aicc", "qaicc"):
        assert comparison[f"delta_{criterion}"] == pytest.approx(
            comparison[criterion] - comparison[criterion].min()
        )
    assert comparison["delta_aicc"].max() != pytest.approx(comparison["delta_qaicc"].max())


@pytest.mark.parametrize(
    ("second_mm", "opening"),
    [
        (12, "The length is 12.0 mm for diet b and 10.0 mm for diet a, a difference of 2.00 mm (95%"),
        (10.1, "There is no clear difference in length: it is 10.1 mm for diet b and 10.0 mm for diet a"),
    ],
)
def test_the_report_opens_with_the_answer_in_the_responses_unit(gompertz, write, second_mm, opening):
    lengths_mm = np.add.outer([10, second_mm], [-0.5, 0, 0.5]).ravel()
    sheet = write({"diet": [*"aaabbb"], "length": lengths_mm})
    page = gompertz(f"fit {sheet} --model constant --error additive --effects mean~diet --format html").text
    assert f"<p>{opening}" in page


def test_the_report_says_once_what_a_tested_parameter_means(gompertz, write, factorial):
    page = gompertz(f"fit {write(factorial)} --effects a0~diet+light --format html").text
    assert "effect of diet on a0, the specific growth rate at age 0 (F" in page
    assert "effect of light on a0 (F" in page


def test_the_figure_has_each_treatment_and_a_panel_of_contrasts(factorial):
    result = pickle.loads(pickle.dumps(gz.fit(factorial, effects="a0~diet+light", at=20)))
    curves, contrasts, residuals = result.figure().panels
    assert "Length" in curves.y_label and "Residual" in residuals.y_label
    assert "Contrasts at 20 days" in contrasts.title and contrasts.x_label == "Difference in length (mm)"
    canvas = result.plot()
    legends = {text.get_text() for legend in canvas.legends for text in legend.get_texts()}
    assert legends >= set(result.tables["means"]["group"])
    (panel,) = [axes for axes in canvas.axes if axes.get_xlabel() == contrasts.x_label]
    drawn = np.concatenate([points.get_offsets()[:, 0] for points in panel.collections])
    assert set(result.tables["contrasts"]["estimate"]) <= set(drawn)


@pytest.mark.parametrize("first", [{"l0": 2}, {"a0": 1.5}, {"l0": 1.8, "a0": 0.58}])
def test_three_tanks_show_a_twofold_difference_or_curves_that_cross(random, first):
    data = simulated_experiments.treatments(random, (3, 3), first, tank_sds=0.03)
    assert by_key(gz.fit(data, by="treatment"), "differences")["all"]["p_value"] < 0.05


def test_curves_that_lie_closer_than_their_tanks_differ_if_one_parameter_does(random):
    """Each group has a slow, a middling and a fast tank. The P value is adjusted by Bonferroni's rule."""
    group, tank, day, _ = crossed(2, 3, 5, 3)
    age_d = 7.0 * day
    length_mm = 4 + 0.5 * group + (0.3 + 0.1 * tank - 0.025 * group) * age_d + random.normal(0, 0.05, 90)
    data = {"diet": group, "tank": tank, "age": age_d, "length": length_mm}
    tests = by_key(gz.fit(data, by="diet", model="linear", error="additive", random="rate"), "differences")
    assert tests["all"]["p_value"] == pytest.approx(tests["l0"]["p_value"] * 2 / 0.4)
    assert tests["all"]["p_value"] < 0.05 < tests["rate"]["p_value"]
    assert "evidence is in l0" in tests["all"]["note"]
