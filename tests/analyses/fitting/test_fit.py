"""`fit`, on simulated data with known parameters and on the paper's."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.core.models import get_model
from tests import reference
from tests.conftest import EXAMPLES, FACTOR, REARING, by_key, main_table, refused, rows, said, summary, warned
from tests.simulated import DESIGNS, normal_scores, simulate_about_truth

AGES = np.linspace(1, 40, 24)

CURVE = reference.gompertz(AGES, None, 3, 0.15, 0.06)


def noisy(values, sigma=0.02):
    return values * np.exp(sigma * normal_scores(len(values)))


LARVAE = {"age": AGES, "length": noisy(CURVE)}


def simulated(name, sigma=0.02):
    """A model's simulated columns, and its two predictors."""
    data, other, _ = simulate_about_truth(name, np.random.default_rng(1), sigma)
    model = get_model(name)
    columns = {model.x.role: data.x, model.y.role: data.y}
    if other is not None:
        columns["stage" if model.has_stages else "temp"] = other
    return columns, data.x, other


def failed_checks(result):
    checks = rows(result.tables["diagnostics"])
    return {row["check"]: row["message"] for row in checks if row["status"] == "warning"}


def estimates(result):
    return {name: row["estimate"] for name, row in by_key(result, "parameters").items()}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_model_fits_saves_and_answers_as_it_fitted(tmp_path, name):
    data, x, other = simulated(name)
    fit, saved = gz.fit(data, model=name), tmp_path / "fit.yaml"
    fit.save(saved)
    assert fit.plot().axes
    assert list(estimates(fit)) == list(DESIGNS[name][2])
    assert "separation" not in failed_checks(fit)
    expected = reference.curve(name, x, other, estimates(fit))
    role = get_model(name).y.role
    if role == "weight":
        assert fit.tables["residuals"]["fitted_mg"] == pytest.approx(expected)
        assert main_table(gz.predict(data, params=saved))["predicted_mg"] == pytest.approx(expected)
        return
    function, answer, unit = (
        (gz.predict, "predicted_mm", "mm") if role == "length" else (gz.age, "estimated_age_d", "d")
    )
    found = main_table(function(data, params=saved, **({"stage": "event"} if name == "power" else {})))
    assert found[answer] == pytest.approx(expected, rel=1e-8)
    names = [f"prediction_lower_{unit}", f"lower_{unit}", answer, f"upper_{unit}", f"prediction_upper_{unit}"]
    assert (np.diff([found[key] for key in names], axis=0) > 0).all()
    assert set(found["note"]) == {""}
    assert set(np.isfinite(gz.stage_table(params=saved).tables["long"]["age_d"])) == {True}


def test_the_anchovy_fit_drives_the_other_analyses(paper_fit):
    def answer(function, **options):
        return main_table(function(params=paper_fit, **options))

    values = estimates(paper_fit)
    length_mm = reference.two_cycle_temperature(30, 16, **values)
    assert answer(gz.predict, age=30, temp=16)["predicted_mm"] == pytest.approx(length_mm)
    assert answer(gz.age, length=length_mm, temp=16)["estimated_age_d"] == pytest.approx(30)
    assert answer(gz.lget, length=length_mm, age=30)["lget_c"] == pytest.approx(16)
    rates = answer(gz.growth_rates, temp=16)
    at_10 = (
        10
        * values["alpha2"]
        * reference.factor(16, 2.744, 0.0786)
        * (values["k2"] - np.log(10 / values["l_star"]))
    )
    assert rates["16"][rates["length_mm"] == 10] == pytest.approx([at_10])
    assert np.isnan(answer(gz.age, length=40, temp=16)["prediction_upper_d"])


def test_hatch_length_and_cohort_sigma_give_a_fit_its_percentiles():
    fit = gz.fit(REARING, model="two-cycle-temperature", fix=FACTOR, hatch_length=2.6)
    result = gz.predict(
        params=fit, age=[0, 20], temp=16, origin="hatch", percentiles=[50, 84.13447461], cohort_sigma=0.1
    )
    lengths_mm = main_table(result)["predicted_mm"]
    assert lengths_mm[:2] == pytest.approx(2.6)
    assert np.log(lengths_mm[3] / 2.6) == pytest.approx(np.exp(0.1) * np.log(lengths_mm[2] / 2.6))


def test_stages_join_a_growth_fit_that_counts_from_hatch():
    eggs, data = gz.fit(simulated("stages", sigma=0)[0], model="stages"), simulated("temperature", sigma=0)[0]
    larvae = gz.fit(data, model="temperature", origin="hatch")
    joined = gz.params_join(larvae, eggs)
    pace = reference.factor(16, 0.21 / 0.08, 0.08)
    length_mm = reference.temperature(2, 16, **DESIGNS["temperature"][2])
    for params in (gz.fit(data, model="temperature", origin="hatch", stages=eggs), joined):
        grid = gz.stage_table(params=params, temp=16, length=length_mm).tables["grid"]
        assert [(row["stage"], row["origin"]) for row in rows(grid)][-2:] == [
            ("hatch", "fertilization"),
            ("", "hatch"),
        ]
        assert grid["16"] == pytest.approx([1.5 / pace, 5 / pace, 7 / pace, 2])
    larva = {"params": joined, "origin": "fertilization", "age": 2 + 7 / pace}
    assert main_table(gz.predict(temp=16, **larva))["predicted_mm"] == pytest.approx(length_mm)
    assert main_table(gz.lget(length=length_mm, **larva))["lget_c"] == pytest.approx(16)
    with refused("starts at hatch"):
        gz.predict(params=joined, origin="fertilization", age=0.1, temp=16)
    with refused("not a set of stage times"):
        gz.params_join(larvae, larvae)
    with refused("first-feeding"):
        gz.fit(data, origin="first-feeding", stages=eggs)


def test_one_stage_needs_no_stage_column():
    temps_c = np.array([2.0, 5, 8, 11, 14])
    eggs = {"temperature": temps_c, "days_to_hatch": 40 / reference.factor(temps_c, 1.0, 0.12)}
    assert gz.fit(eggs, model="stages").tables["parameters"]["estimate"] == pytest.approx([0.12, 0.12, 40])


def test_bias_correction_multiplies_by_exp_half_the_variance():
    data = {"age": AGES, "length": noisy(CURVE, 0.3)}
    fit = gz.fit(data)
    factor = np.exp(summary(fit)["rss"] / 21 / 2)
    assert summary(fit)["bias_factor"] == pytest.approx(factor)
    median, mean = (
        main_table(gz.predict(age=9, params=fit, bias_correction=on))["predicted_mm"] for on in (False, True)
    )
    assert mean == pytest.approx(factor * median)
    means = gz.fit(data, bias_correction=True).tables["residuals"]["fitted_mm"]
    assert len(means) == 24 and means == pytest.approx(factor * fit.tables["residuals"]["fitted_mm"])


def test_one_group_failing_does_not_stop_the_others(tmp_path):
    lengths_mm = np.r_[noisy(CURVE), noisy(1.3 * CURVE), 4, 5]
    data = {
        "tank": ["a"] * 24 + ["../b"] * 24 + ["c"] * 2,
        "age": np.r_[AGES, AGES, 1, 2],
        "length": lengths_mm,
    }
    result = gz.fit(data, by="tank")
    l0 = {row["group"]: row for row in rows(result) if row["parameter"] == "l0"}
    assert [l0[tank]["estimate"] for tank in ("a", "../b", "c")] == [
        pytest.approx(3, rel=0.05),
        pytest.approx(3.9, rel=0.05),
        None,
    ]
    assert "at least 4 rows" in l0["c"]["note"] and "group 'c'" in said(result)
    tests = by_key(result, "differences")
    assert [name for name, test in tests.items() if test["p_value"] < 0.01] == ["all", "l0"]
    result.save(tmp_path / "fit.yaml")
    assert sorted(path.name for path in tmp_path.glob("*.yaml")) == ["fit-.._b.yaml", "fit-a.yaml"]
    with refused("group 'c'"):
        gz.fit(data, by="tank", strict=True)


def test_shared_parameters_have_one_value():
    result = gz.fit(
        EXAMPLES / "egg_stage_times.csv", model="stages", by="species", share=["alpha"], bootstrap=50
    )
    values = {
        name: {row["estimate"] for row in rows(result) if row["parameter"] == name}
        for name in ("alpha", "a0")
    }
    assert (len(values["alpha"]), len(values["a0"])) == (1, 2)
    (hatch,), last = rows(gz.age(params=result.saved["anchovy"], stage="hatch", temp=10)), rows(result)[-1]
    assert hatch["estimated_age_d"] == pytest.approx(last["estimate"])
    assert np.log(hatch["upper_d"] / hatch["estimated_age_d"]) == pytest.approx(
        2.001 * last["se"] / last["estimate"], rel=1e-3
    )


def test_compare_ranks_by_aicc_with_sigma_counted():
    result = gz.fit(LARVAE, compare=["logistic", "gompertz", "richards", "von-bertalanffy"])
    models = by_key(result, "comparison", "model")
    assert next(iter(models)) == result.meta["parameters"]["model"]
    by_hand = np.array(
        [
            24 * np.log(row["rss"]) + 2 * k * 24 / (23 - k)
            for name, row in models.items()
            for k in [4 + (name == "richards")]
        ]
    )
    assert len(by_hand) == 4 and (np.diff(by_hand) > 0).all()
    likelihood = np.exp((by_hand.min() - by_hand) / 2)
    assert [row["weight"] for row in models.values()] == pytest.approx(likelihood / likelihood.sum())


def test_rows_left_out_are_counted_with_reasons(write):
    lengths = [*map(str, noisy(CURVE))]
    lengths[0], lengths[5], lengths[7] = "NA", "", "-999"
    write({"age": AGES, "length": lengths, "n": [0 if at == 9 else 5 for at in range(24)]})
    result = gz.fit("data.csv", weights="n")
    assert (summary(result)["n"], summary(result)["rows_left_out"]) == (20, 4)
    for words in ("4 of 24 rows", "rows 2 and 7", "-999", "weight of 0 (row 11)"):
        assert words in said(result)
    with refused("rows 2 and 7"):
        gz.fit("data.csv", strict=True)


def test_a_good_fit_has_no_warning():
    assert failed_checks(gz.fit(LARVAE)) == {}


def test_two_temperatures_cannot_separate_m_from_beta():
    ages_d, temps_c = np.tile(np.arange(0, 6, 0.5), 2), np.repeat([14.0, 20], 12)
    lengths_mm = noisy(reference.temperature(ages_d, temps_c, 3, 0.9, 0.25, 2.5, 0.09))
    data = {"age": ages_d, "temp": temps_c, "length": lengths_mm}
    wald, resampled = (gz.fit(data, model="temperature", bootstrap=count) for count in (0, 50))
    for result in (wald, resampled):
        assert "--fix beta=" in failed_checks(result)["separation"]
        found = by_key(result, "parameters")
        unknown = [name for name, row in found.items() if row["se"] is None and row["lower"] is None]
        assert unknown == ["alpha0", "m", "beta"]
        assert "cannot determine" in found["m"]["note"]
    assert "no intervals" in said(gz.predict(params=wald, age=2, temp=14))


@pytest.mark.parametrize(
    ("ages", "lengths", "options", "check", "words"),
    [
        (AGES, noisy(CURVE), {"bound": {"alpha": (None, 0.03)}}, "bounds", "alpha lies on its bound"),
        (AGES, noisy(reference.gompertz(AGES, None, 3, 0.05, 0.01), 0.005), {}, "asymptote", "far beyond"),
        (AGES, noisy(reference.gompertz(AGES, None, 3, 0.02, -0.03)), {}, "asymptote", "does not level off"),
        (
            AGES,
            noisy(3 * np.exp(0.05 * AGES)),
            {"model": "von-bertalanffy"},
            "bounds",
            "l_inf ran to the limit",
        ),
        (
            DESIGNS["two-cycle"][0],
            noisy(reference.curve("two-cycle", *DESIGNS["two-cycle"]), 0.01),
            {},
            "runs",
            "two-cycle",
        ),
        (
            np.repeat(AGES, 6),
            np.repeat(CURVE, 6) + 0.4 * normal_scores(144),
            {},
            "spread",
            "does not grow",
        ),
        (
            np.repeat(AGES, 6),
            noisy(np.repeat(CURVE, 6), 0.1),
            {"error": "additive"},
            "spread",
            "Try log error",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_diagnostics_say_what_is_wrong(ages, lengths, options, check, words):
    result = gz.fit({"age": ages, "length": lengths}, **options)
    assert words in failed_checks(result)[check]
    assert words in warned(result)


def test_an_interval_with_no_end_says_so():
    lengths_mm = reference.gompertz(AGES, None, 3, 0.05, 0.004) * (1 + 0.05 * (-1) ** np.arange(24))
    for method in ({"ci": "profile"}, {"bootstrap": 500}):
        asymptote = by_key(gz.fit({"age": AGES, "length": lengths_mm}, **method), "derived")["asymptote"]
        assert asymptote["lower"] < asymptote["estimate"]
        assert (asymptote["upper"], asymptote["note"]) == (None, "the data set no upper limit")


GOOD = {"age": [1, 2, 3, 5, 8, 13, 21], "length": [3, 3.5, 4, 5, 6, 7, 7.5]}


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"age": [1, 2, 3], "length": [3, 4, 5]}, {}, ["at least 4 rows"]),
        ({"age": [1, 1, 2, 2], "length": [3, 3.1, 4, 4.1]}, {}, ["3 different ages"]),
        ({"temp": 16, "time": [1, 2, 3, 4]}, {"model": "stages"}, ["temperatures"]),
        ({**GOOD, "length": [3, 4, "torn", 5, 6, 7, 8]}, {}, ["data.csv, row 4, column 'length'", "'torn'"]),
        ({**GOOD, "age": [-1, 2, 3, 4, 5, 6, 7]}, {}, ["row 2", "negative"]),
        ({**GOOD, "temp": [57, 57, 61, 61, 64, 64, 68]}, {"model": "temperature"}, ["row 2", "Fahrenheit"]),
        ({**GOOD, "n": [1, -1, 1, 1, 1, 1, 1]}, {"weights": "n"}, ["row 3", "weight '-1' is negative"]),
        (GOOD, {"model": "gompretz"}, ["Did you mean gompertz"]),
        (GOOD, {"fix": {"beta": 1}}, ["'beta'", "l0, a0 and alpha"]),
        (GOOD, {"fix": {"alpha": np.nan}}, ["finite"]),
        (GOOD, {"fix": {"l0": 0}}, ["above 0"]),
        (GOOD, {"bound": {"alpha": (2, 1)}}, ["lower end first"]),
        (GOOD, {"by": "tank"}, ["'tank'", "'age'"]),
        (GOOD, {"compare": ["gompertz", "stages"]}, ["cannot be compared"]),
        (GOOD, {"bootstrap": 2000000}, ["limit"]),
        (GOOD, {"bootstrap": 100, "ci": "profile"}, ["Keep one"]),
        (GOOD, {"level": 95}, ["0.95"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_says_what_is_needed(write, columns, options, words):
    with refused(*words):
        gz.fit(write(columns), **options)


def test_an_impossible_wald_limit_points_to_the_profile(paper_fit):
    found = by_key(paper_fit, "parameters")
    assert found["l0"]["lower"] < 0
    assert [name for name, row in found.items() if "--ci profile" in row["note"]] == ["l0"]


def test_a_misspelt_stage_is_pointed_out(write):
    name = write((EXAMPLES / "anchovy_stage_times.csv").read_text().replace("III,", "IIl,", 1))
    assert "row 2: no other row has the stage 'iil'" in said(gz.fit(name, model="stages"))


def test_stages_under_an_unknown_header_are_not_pooled_in_silence(write):
    name = write((EXAMPLES / "anchovy_stage_times.csv").read_text().replace("stage,", "landmark,", 1))
    assert "data.csv has no stage column" in warned(gz.fit(name, model="stages"))
    assert "no stage column" not in said(gz.fit(name, model="stages", col={"stage": "landmark"}))


def test_saved_bands_hold_when_the_asymptote_runs_away():
    # With no asymptote in sight von Bertalanffy is a line, whose band is a closed form.
    length_mm = 3 + 0.3 * AGES + 4e-4 * AGES**2 + 0.3 * normal_scores(len(AGES))
    data = {"age": AGES, "length": length_mm}
    fitted = gz.fit(data, model="von-bertalanffy", error="additive")
    assert "limit of the search" in said(fitted)
    # Its Jacobian spans 1, t and t² there.
    design = np.vander(AGES, 3)
    leverage = np.diag(design @ np.linalg.pinv(design))
    half_mm = stats.t.ppf(0.975, len(AGES) - 3) * summary(fitted)["sigma"] * np.sqrt(leverage)
    result = main_table(gz.predict(data, params=fitted))
    assert result["upper_mm"] - result["predicted_mm"] == pytest.approx(half_mm, rel=1e-3)


@pytest.mark.parametrize("fixed", ["beta", "alpha0"])
def test_a_file_saved_with_no_decay_stands_on_its_parameters(write, fixed):
    data = simulated("temperature")[0]
    fit = gz.fit(data, model="temperature", fix={fixed: 0})
    bare, record, _ = fit.yaml.partition("\nfit:")
    assert record
    for text in (fit.yaml, bare):
        result = gz.predict(data, params=write(text, "fit.yaml"))
        assert main_table(result)["predicted_mm"] == pytest.approx(fit.tables["residuals"]["fitted_mm"])
        assert "changed since" not in said(result)


def test_q10_of_a_growth_fit(paper_fit):
    ratio = reference.factor(21, 2.744, 0.0786) / reference.factor(11, 2.744, 0.0786)
    assert by_key(paper_fit, "derived")["q10"]["estimate"] == pytest.approx(ratio)


def test_a_ratio_says_when_its_other_sign_fits_too():
    result = gz.fit({"age": AGES, "length": noisy(3 * np.exp(0.04 * AGES))}, ci="profile")
    alpha = by_key(result, "parameters")["alpha"]
    assert alpha["lower"] < 0 < alpha["upper"]
    assert "other sign" in by_key(result, "derived")["k"]["note"]


def test_one_value_is_not_forced_on_two_unlike_parameters():
    with refused("k is not the same quantity"):
        gz.fit(simulated("temperature")[0], compare=["temperature", "logistic"], fix={"k": 2})


def test_a_group_may_be_called_none():
    result = gz.fit(LARVAE | {"food": ["none", "high"] * 12}, by="food")
    assert set(result.tables["parameters"]["group"]) == {"none", "high"}


def test_no_growth_has_no_decay_rate():
    assert "cannot determine" in by_key(gz.fit({"age": AGES, "length": 4}), "parameters")["alpha"]["note"]


@pytest.mark.parametrize(("size", "resamples", "words"), [(5, 500, "too few residuals"), (24, 20, "or more")])
def test_a_bootstrap_that_cannot_reach_its_limits_warns(size, resamples, words):
    assert words in warned(gz.fit({"age": AGES[:size], "length": noisy(CURVE)[:size]}, bootstrap=resamples))
