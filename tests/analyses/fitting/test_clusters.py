"""Fits to simulated data that come by tank and fish."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import reference
from tests import simulated_clusters as simulated
from tests.conftest import FIXTURES, by_key, main_table, refused, said, summary, warned
from tests.simulated import normal_scores


def tanks(**design):
    return simulated.tanks(np.random.default_rng(3), **{"exact_sd": True} | design)


def fish(**design):
    return simulated.otoliths(np.random.default_rng(3), **design)


def renamed(data, old, new):
    return {new if name == old else name: column for name, column in data.items()}


def errors(data, **options):
    return main_table(gz.fit(data, model="temperature", **options))["se"]


def test_a_mean_of_tanks_has_the_t_interval_of_the_tanks_means():
    data = tanks(temps_c=(16,), each=6)
    # The bootstrap agrees with Student's t only if the tanks' means look normal, so they are made to.
    means, logs = 2 + 0.05 * normal_scores(6), np.log(data["length"]).reshape(6, -1)
    data["length"] = np.exp(logs + (means - logs.mean(axis=1))[:, None]).ravel()
    result = gz.fit(data, fix={"a0": 0, "alpha": 0})
    l0 = by_key(result, "parameters")["l0"]
    assert (l0["se"] / l0["estimate"], l0["df"]) == pytest.approx((stats.sem(means), 5))
    profiled = by_key(gz.fit(data, fix={"a0": 0, "alpha": 0}, ci="profile"), "parameters")["l0"]
    expected = np.exp(stats.t.interval(0.95, 5, means.mean(), stats.sem(means)))
    assert [profiled["lower"], profiled["upper"]] == pytest.approx(expected, rel=1e-4)
    resampled = by_key(gz.fit(data, fix={"a0": 0, "alpha": 0}, bootstrap=4000), "parameters")["l0"]
    assert [resampled["lower"], resampled["upper"]] == pytest.approx(expected, rel=5e-3)


def test_estimates_stay_and_independent_errors_are_kept_beside_them():
    clustered, plain = (gz.fit(tanks(), model="temperature", ignore=ignore) for ignore in (None, "tank"))
    assert main_table(clustered)["estimate"] == pytest.approx(main_table(plain)["estimate"])
    assert main_table(clustered)["model_se"] == pytest.approx(main_table(plain)["se"])
    assert "12 clusters by 'tank'" in said(clustered) and "df" not in main_table(plain).columns
    assert summary(clustered)["design_effect"] > 2


@pytest.mark.parametrize("header", ["Tank No", "TankID", "replicate", "family", "haul", "aquarium_id"])
def test_other_headers_are_used_unaided(header):
    assert errors(renamed(tanks(), "tank", header)) == pytest.approx(errors(tanks()))


@pytest.mark.parametrize("header", ["batch", "tank volume", "number of fish"])
def test_any_other_column_must_be_named(header):
    data = renamed(tanks(), "tank", header)
    assert errors(data) == pytest.approx(errors(tanks(), ignore="tank"))
    assert errors(data, cluster=header) == pytest.approx(errors(tanks()))


def test_numbers_that_start_again_at_each_temperature_are_other_tanks():
    assert errors(tanks() | {"tank": tanks()["tank"] % 3}) == pytest.approx(errors(tanks()))


def test_a_tank_whose_temperature_drifts_stays_one_tank():
    data = tanks() | {"temp": tanks()["temp"] + tanks()["age"] // 10}
    assert summary(gz.fit(data, model="temperature"))["clusters"] == 12


def test_of_nested_columns_the_outermost_is_used():
    data = fish()
    data |= {"tank": data["fish"] // 5}
    for labels in (data["fish"], data["fish"] % 5):
        result = gz.fit(data | {"fish": labels})
        assert "6 clusters by 'tank', with 'fish' nested in them" in said(result)
        inner = gz.fit(data | {"fish": labels}, cluster="fish")
        assert summary(inner)[
            "clusters"
        ] == 30 and "rows with the same 'tank' may also be correlated" in warned(inner)


def test_labels_on_the_first_row_only_are_warned_of():
    first = np.r_[True, np.diff(tanks()["tank"]) != 0]
    result = gz.fit(tanks() | {"tank": np.where(first, tanks()["tank"], np.nan)}, model="temperature")
    assert "Repeat the name on every row" in warned(result)


def test_one_tank_at_each_temperature_leaves_the_response_without_errors():
    result = gz.fit(tanks(temps_c=(13, 16, 19), each=1, exact_sd=False), model="temperature")
    beta = by_key(result, "parameters")["beta"]
    assert (beta["se"], beta["lower"]) == (None, None) and beta["model_se"] > 0
    assert "too few clusters (3)" in warned(result)
    assert "From the fit: There are too few" in warned(gz.age(length=8, temp=16, params=result))


def test_groups_of_one_tank_are_warned_of_unless_the_tanks_are_compared():
    data = tanks(temps_c=(16,), each=2)
    data |= {"diet": data["tank"]}
    assert "each group has one value of 'tank'" in warned(gz.fit(data, by="diet"))
    assert "one value" not in warned(gz.fit(data, by="tank"))


def p_of_diets(data, **options):
    return by_key(gz.fit(data, by="diet", **options), "differences")["all"]["p_value"]


def test_groups_are_compared_by_the_means_of_their_tanks_unless_the_tanks_are_ignored():
    """With only a level to fit, these are the t tests of the tanks' means and of the single larvae."""
    data = simulated.two_groups_of_tanks(np.random.default_rng(6))
    data["length"] = 4 * data["length"] / simulated.reared_mm(data["age"], 16)
    logs, level = np.log(data["length"]).reshape(2, 4, 30), {"a0": 0, "alpha": 0}
    of_tanks, of_larvae = stats.ttest_ind(*logs.mean(axis=2)), stats.ttest_ind(*logs.reshape(2, -1))
    assert p_of_diets(data, fix=level) == pytest.approx(of_tanks.pvalue, rel=1e-4)
    assert p_of_diets(data, fix=level, ignore="tank") == pytest.approx(of_larvae.pvalue, rel=1e-4)


def test_unlike_curves_differ_however_their_tanks_are_numbered():
    data = simulated.two_groups_of_tanks(np.random.default_rng(3), ratio=2)
    assert p_of_diets(data | {"tank": data["tank"] % 4}) == pytest.approx(p_of_diets(data))
    assert p_of_diets(data) < 0.05


def bent_fish(bends):
    """Fish with 90 lengths each, which fall short of the curve before day 8 by their own `bends` a day."""
    fish, age_d = np.repeat(range(len(bends)), 90), np.tile(np.linspace(1, 30, 90), len(bends))
    errors = 0.01 * normal_scores(len(fish)) - bends[fish] * np.maximum(8 - age_d, 0)
    length_mm = reference.gompertz(age_d, None, **simulated.GOMPERTZ) * np.exp(errors)
    return {"fish": fish, "age": age_d, "length": length_mm}


def test_fish_that_differ_are_not_a_second_cycle_but_a_shared_bend_is():
    """The mean bend is first 1.3 of its standard errors between fish, and then 5.5."""
    bends, models = 0.02 * normal_scores(30), ["gompertz", "two-cycle"]
    plain, clustered = (
        gz.fit(bent_fish(bends + 0.0047), compare=models, ignore=ignore) for ignore in ("fish", None)
    )
    assert plain.meta["parameters"]["model"] == "two-cycle"
    assert clustered.meta["parameters"]["model"] == "gompertz"
    assert "depart" not in warned(clustered)
    assert "depart from the curve in the same way" in warned(gz.fit(bent_fish(bends + 0.02)))


def test_a_pooled_curve_points_to_random_effects_when_slow_fish_live_longest():
    data = fish()
    slowness = np.argsort(np.argsort(-data["length"][data["age"] == 10]))[data["fish"]]

    def warnings(last_age_d):
        return warned(gz.fit({name: column[data["age"] <= last_age_d] for name, column in data.items()}))

    assert 'random="l0,a0"' in warnings(5 + slowness / 2)
    # Taken in order of slowness, the fish now live for 10, 20, 20 and 10 days in turn.
    assert "may mislead" not in warnings(np.array([10, 20, 20, 10])[slowness % 4])


def test_the_saved_curve_has_the_clusters_error():
    data = tanks(temps_c=(16,), each=6)
    result = gz.fit(data, fix={"a0": 0, "alpha": 0})
    means, band = (
        np.log(data["length"]).reshape(6, -1).mean(axis=1),
        main_table(gz.predict(age=5, params=result)),
    )
    expected = np.exp(stats.t.interval(0.95, 5, means.mean(), stats.sem(means)))
    assert np.r_[band["lower_mm"], band["upper_mm"]] == pytest.approx(expected)


def test_the_limits_of_k_are_fiellers_where_they_are_lopsided():
    age_d = np.linspace(1, 30, 30)
    length_mm = 4 * np.exp(3 * (1 - np.exp(-0.03 * age_d)) + 0.08 * normal_scores(30))
    wald, profiled = (
        by_key(gz.fit({"age": age_d, "length": length_mm}, ci=ci), "derived")["k"]
        for ci in ("wald", "profile")
    )
    assert "Fieller" in wald["note"]
    assert (wald["lower"], wald["upper"]) == pytest.approx((profiled["lower"], profiled["upper"]), rel=0.05)


def test_m_has_no_limits_when_beta_may_be_0():
    """The errors cancel at each temperature and age, so that the estimate of beta is its true 0.005."""
    data = tanks()
    errors = np.log(data["length"] / simulated.reared_mm(data["age"], data["temp"])).reshape(4, 3, 6, 5)
    errors -= errors.mean(axis=(1, 3), keepdims=True)
    truth = simulated.TEMPERATURE_MODEL | {"m": 30, "beta": 0.005}
    data["length"] = reference.temperature(data["age"], data["temp"], **truth) * np.exp(errors.ravel())
    rows = by_key(gz.fit(data, model="temperature"), "parameters")
    assert rows["beta"]["lower"] < 0 < rows["beta"]["upper"]
    assert (rows["m"]["lower"], rows["m"]["upper"]) == (None, None) and "beta may be 0" in rows["m"]["note"]


def test_a_random_level_has_the_closed_form_of_a_balanced_design():
    data = tanks(temps_c=(16,), each=8)
    data["length"] = data["length"] / simulated.reared_mm(data["age"], 16)
    logs = np.log(data["length"]).reshape(8, 30)
    within = logs.var(axis=1, ddof=1).mean()
    between = logs.mean(axis=1).var() - within / 30
    result = gz.fit(data, fix={"a0": 0, "alpha": 0}, random="l0")
    assert result.tables["variance"]["sd"] == pytest.approx(np.sqrt([between, within]), rel=1e-3)
    shrunk = logs.mean() + (logs.mean(axis=1) - logs.mean()) * between / (between + within / 30)
    assert np.log(result.tables["clusters"]["l0"]) == pytest.approx(shrunk, abs=1e-4)
    normal = stats.multivariate_normal(np.full(30, logs.mean()), between + within * np.eye(30))
    assert summary(result)["log_likelihood"] == pytest.approx(normal.logpdf(logs).sum(), abs=1e-4)


def test_two_random_parameters_agree_with_nlme():
    # R 4.2.2 with nlme 3.1, by benchmarks/random_effects.R on these 50 simulated fish.
    result = gz.fit(FIXTURES / "nlme-otoliths.csv", random="l0,a0")
    l0, a0, alpha = main_table(result)["estimate"]
    assert [np.log(l0), np.log(a0), alpha] == pytest.approx([1.38102, -2.41776, 0.0400612], rel=1e-4)
    assert result.tables["variance"]["sd"] == pytest.approx([0.099295, 0.086462, 0.0088967], rel=1e-3)
    assert len(result.figure().panels) == 3 and result.plot()


def test_a_variance_of_0_is_an_answer():
    data = tanks(temps_c=(16,), each=5, tank_sd=0)
    data["length"] = np.tile(data["length"][:30], 5) * np.exp(
        0.01 * np.random.default_rng(1).normal(size=150)
    )
    result = gz.fit(data, random="l0,a0")
    assert result.tables["variance"]["sd"][:2].tolist() == [0, 0]
    assert main_table(result)["estimate"] == pytest.approx(main_table(gz.fit(data))["estimate"], rel=1e-3)


def test_y0_moves_every_stage_of_a_family():
    random = np.random.default_rng(4)
    family, temp_c, stage = (one.ravel() for one in np.meshgrid(range(12), [8, 11, 14, 17], [0, 1]))
    own = 0.1 * random.normal(size=12)
    time_d = (2 + 3 * stage) * np.exp(own[family] - 0.1 * (temp_c - 10) + 0.005 * random.normal(size=96))
    data = {
        "dam": family // 3,
        "family": family,
        "temp": temp_c,
        "stage": np.where(stage, "hatch", "VI"),
        "time": time_d,
    }
    result = gz.fit(data, model="log-linear", random="y0")
    assert np.log(result.tables["clusters"]["y0[hatch]"]) == pytest.approx(np.log(5) + own, abs=0.01)
    assert result.plot()


def test_a_model_that_cannot_be_fitted_is_not_said_to_have_lost():
    result = gz.fit(fish(), compare="gompertz,linear", random="a0")
    assert "The comparison leaves out linear" in warned(result)
    assert not any("lowest AICc" in notice.text for notice in result.notices)


def test_groups_with_random_effects_are_compared():
    """The second site has the same fish and the same errors as the first, with an a0 that is 40% higher."""
    first, faster = fish(count=15), simulated.GOMPERTZ | {"a0": 0.4 * simulated.GOMPERTZ["a0"], "l0": 1}
    second = first | {
        "fish": first["fish"] + 15,
        "length": first["length"] * reference.gompertz(first["age"], None, **faster),
    }
    data = {name: np.r_[first[name], second[name]] for name in first}
    data["site"] = np.repeat(["a", "b"], len(first["age"]))
    p_values = by_key(gz.fit(data, by="site", random="a0"), "differences")
    assert p_values["a0"]["p_value"] < 1e-3 and p_values["l0"]["p_value"] > 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"random": "l0", "ignore": "fish"}, ["needs clusters", "cluster"]),
        ({"random": "k"}, ["'k' is not a parameter"]),
        ({"random": "l0", "bootstrap": 100}, ["does not work with"]),
        ({"random": "l0", "where": "fish<2"}, ["at least 3 clusters"]),
        ({"random": "l0,a0", "where": "age=1,10", "fix": {"alpha": 0.04}}, ["fit its rows exactly"]),
        ({"random": "l0,a1,a2,alpha1", "model": "two-cycle"}, ["one to 3"]),
        ({"cluster": "pond"}, ["no column 'pond'"]),
    ],
)
def test_refusals(options, words):
    with refused(*words):
        gz.fit(fish(), **options)


def test_a_column_of_sex_or_of_numbers_within_each_sample_is_no_cluster():
    data = tanks(temps_c=(16,), each=6)
    order = np.argsort(data["age"], kind="stable")
    data = {name: column[order] for name, column in data.items()}
    plain = main_table(gz.fit(data, ignore="tank"))["se"]
    for other in ({"fish": np.arange(len(order)) % 5 + 1}, {"female": np.arange(len(order)) % 2}):
        assert main_table(gz.fit(data | other, ignore="tank"))["se"] == pytest.approx(plain)


def test_tank_numbers_start_afresh_at_each_temperature_even_when_it_is_measured():
    data = tanks()
    measured = data["temp"] + np.random.default_rng(0).uniform(-0.15, 0.15, len(data["temp"])).round(1)
    assert "12 clusters" in said(
        gz.fit(data | {"temp": measured, "tank": data["tank"] % 3}, model="temperature")
    )
    jars = {"temp": np.repeat([10, 13, 16, 19], 3), "jar": list("ABC") * 4}
    jars["hatch time"] = 300 * np.exp(-0.1 * jars["temp"]) + np.arange(12) % 5
    assert "clusters" not in said(gz.fit(jars, model="log-linear"))


def test_an_error_cell_is_no_tank():
    data = tanks()
    labels = data["tank"].astype(str).astype(object)
    labels[[3, 100]] = "#REF!"
    assert "no value in 'tank'" in warned(gz.fit(data | {"tank": labels}, model="temperature"))
