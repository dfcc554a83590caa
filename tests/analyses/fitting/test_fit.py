"""`fit` from the command line, on simulated data with known parameters and on the paper's."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from gompertz_cli.core.models import FITTABLE, get_model
from tests import reference
from tests.conftest import EXAMPLES, PAPER_FACTOR, PAPER_FIT
from tests.simulated import DESIGNS, simulate

AGES = np.linspace(1, 40, 24)
CURVE = reference.gompertz(AGES, None, 3, 0.15, 0.06)


def noisy(values, sigma=0.02, seed=0):
    return values * np.exp(np.random.default_rng(seed).normal(0, sigma, len(values)))


def write_simulated(write, name, sigma=0.02):
    data, other, _ = simulate(name, np.random.default_rng(1), sigma)
    model, columns = get_model(name), {}
    if other is not None:
        columns["stage" if model.has_stages else "temp"] = other
    return write({model.x.role: data.x, model.y.role: data.y, **columns}), data, other


def warnings(result):
    return {
        row["check"]: row["message"]
        for row in result.json["tables"]["diagnostics"]
        if row["status"] == "warning"
    }


@pytest.mark.parametrize("name", FITTABLE)
def test_every_model_fits_saves_and_answers_as_it_fitted(gompertz, write, name):
    _, data, other = write_simulated(write, name)
    fit = gompertz(f"fit data.csv --model {name} --save fit.yaml --plot fit.svg --format json")
    parameters = fit.table("parameters", "parameter")
    assert list(parameters) == list(DESIGNS[name][2])
    assert "separation" not in warnings(fit)
    expected = reference.curve(name, data.x, other, {key: row["estimate"] for key, row in parameters.items()})
    role = get_model(name).y.role
    if role == "weight":
        assert [row["fitted_mg"] for row in fit.json["tables"]["residuals"]] == pytest.approx(expected)
        gompertz("predict data.csv --params fit.yaml").refused("no curve")
        return
    command, answer, unit = (
        ("predict", "predicted_mm", "mm") if role == "length" else ("age", "estimated_age_d", "d")
    )
    result = gompertz(f"{command} data.csv --params fit.yaml")
    assert result[answer] == pytest.approx(expected, rel=1e-8)
    names = [f"prediction_lower_{unit}", f"lower_{unit}", answer, f"upper_{unit}", f"prediction_upper_{unit}"]
    assert (np.diff([result[key] for key in names], axis=0) > 0).all()
    assert {row["note"] for row in result.rows} == {""}
    assert np.isfinite(gompertz("stage-table --params fit.yaml --table long")["age_d"]).all()


def test_the_saved_anchovy_fit_drives_the_other_commands(gompertz):
    values = {
        row["parameter"]: float(row["estimate"])
        for row in gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --save mine.yaml").rows
    }
    length_mm = reference.two_cycle_temperature(30, 16, **values)
    assert gompertz("predict --params mine.yaml --age 30 --temp 16")["predicted_mm"] == pytest.approx(
        length_mm
    )
    assert gompertz(f"age --params mine.yaml --length {length_mm} --temp 16")[
        "estimated_age_d"
    ] == pytest.approx(30)
    assert gompertz(f"lget --params mine.yaml --length {length_mm} --age 30")["lget_c"] == pytest.approx(16)
    rates = gompertz("growth-rates --params mine.yaml --temp 16")
    at_10 = (
        10
        * values["alpha2"]
        * reference.factor(16, 2.744, 0.0786)
        * (values["k2"] - np.log(10 / values["l_star"]))
    )
    assert rates["16"][rates["length_mm"] == 10] == pytest.approx(at_10)
    assert np.isnan(gompertz("age --params mine.yaml --length 40 --temp 16")["prediction_upper_d"])


def test_hatch_length_and_cohort_sigma_give_a_fit_its_percentiles(gompertz):
    gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --save mine.yaml --hatch-length 2.6")
    line = "predict --params mine.yaml --age 0,20 --temp 16 --origin hatch --percentiles 50,84.13447461"
    lengths_mm = gompertz(f"{line} --cohort-sigma 0.1")["predicted_mm"]
    assert lengths_mm[:2] == pytest.approx(2.6)
    assert np.log(lengths_mm[3] / 2.6) == pytest.approx(np.exp(0.1) * np.log(lengths_mm[2] / 2.6))


def test_stages_join_a_growth_fit_that_counts_from_hatch(gompertz, write):
    write_simulated(write, "stages", sigma=0)
    gompertz("fit data.csv --model stages --save eggs.yaml")
    write_simulated(write, "temperature", sigma=0)
    gompertz("fit data.csv --model temperature --origin hatch --save larvae.yaml")
    gompertz("fit data.csv --model temperature --origin hatch --stages eggs.yaml --save a.yaml")
    gompertz("params join larvae.yaml eggs.yaml -o b.yaml")
    pace, length_mm = (
        reference.factor(16, 0.21 / 0.08, 0.08),
        reference.temperature(2, 16, **DESIGNS["temperature"][2]),
    )
    for name in ("a.yaml", "b.yaml"):
        table = gompertz(f"stage-table --params {name} --temp 16 --length {length_mm}")
        assert [(row["stage"], row["origin"]) for row in table.rows][-2:] == [
            ("hatch", "fertilization"),
            ("", "hatch"),
        ]
        assert table["16"] == pytest.approx([1.5 / pace, 5 / pace, 7 / pace, 2])
    line = f"--params b.yaml --origin fertilization --age {2 + 7 / pace}"
    assert gompertz(f"predict {line} --temp 16")["predicted_mm"] == pytest.approx(length_mm)
    assert gompertz(f"lget {line} --length {length_mm}")["lget_c"] == pytest.approx(16)
    gompertz("predict --params b.yaml --origin fertilization --age 0.1 --temp 16").refused("starts at hatch")
    gompertz("params join larvae.yaml larvae.yaml").refused("not one of stage times")
    gompertz("fit data.csv --origin first-feeding --stages eggs.yaml --save c.yaml").refused("first-feeding")


def test_one_stage_needs_no_stage_column(gompertz, write):
    temps_c = np.array([2.0, 5, 8, 11, 14])
    write({"temperature": temps_c, "days_to_hatch": 40 / reference.factor(temps_c, 1.0, 0.12)})
    assert gompertz("fit data.csv --model stages")["estimate"] == pytest.approx([0.12, 0.12, 40])


def test_bias_correction_multiplies_by_exp_half_the_variance(gompertz, write):
    write({"age": AGES, "length": noisy(CURVE, 0.3)})
    summary = gompertz("fit data.csv --save fit.yaml --format json").summary
    factor = np.exp(summary["rss"] / 21 / 2)
    assert summary["bias_factor"] == pytest.approx(factor)
    for line, name in (
        ("predict --age 9 --params fit.yaml", "predicted_mm"),
        ("fit data.csv --table residuals", "fitted_mm"),
    ):
        assert gompertz(f"{line} --bias-correction")[name] == pytest.approx(factor * gompertz(line)[name])


def test_one_group_failing_does_not_stop_the_others(gompertz, write):
    lengths_mm = np.r_[noisy(CURVE), noisy(1.3 * CURVE, seed=1), 4, 5]
    write(
        {"tank": ["a"] * 24 + ["../b"] * 24 + ["c"] * 2, "age": np.r_[AGES, AGES, 1, 2], "length": lengths_mm}
    )
    result = gompertz("fit data.csv --by tank --save fit.yaml --format json")
    l0 = {row["group"]: row for row in result.json["tables"]["parameters"] if row["parameter"] == "l0"}
    assert [l0[tank]["estimate"] for tank in ("a", "../b", "c")] == [
        pytest.approx(3, rel=0.05),
        pytest.approx(3.9, rel=0.05),
        None,
    ]
    assert "at least 4 rows" in l0["c"]["note"] and "group 'c'" in result.err
    tests = result.table("differences", "parameter")
    assert [name for name, test in tests.items() if test["p_value"] < 0.01] == ["all", "l0"]
    assert sorted(path.name for path in Path().glob("*.yaml")) == ["fit-.._b.yaml", "fit-a.yaml"]
    gompertz("fit data.csv --by tank --strict").refused("group 'c'")


def test_shared_parameters_have_one_value(gompertz):
    result = gompertz(
        "fit --model stages --by species --share alpha --save s.yaml --bootstrap 50",
        EXAMPLES / "egg_stage_times.csv",
    )
    values = {
        name: {row["estimate"] for row in result.rows if row["parameter"] == name} for name in ("alpha", "a0")
    }
    assert (len(values["alpha"]), len(values["a0"])) == (1, 2)
    hatch = gompertz("age --params s-anchovy.yaml --stage hatch --temp 10")
    last = result.rows[-1]
    assert hatch["estimated_age_d"] == pytest.approx(float(last["estimate"]))
    assert np.log(hatch["upper_d"] / hatch["estimated_age_d"]) == pytest.approx(
        2.001 * float(last["se"]) / float(last["estimate"]), rel=1e-3
    )


def test_compare_ranks_by_aicc_with_sigma_counted(gompertz, write):
    write({"age": AGES, "length": noisy(CURVE)})
    result = gompertz("fit data.csv --compare logistic,gompertz,richards,von-bertalanffy --format json")
    models = result.table("comparison", "model")
    assert next(iter(models)) == result.json["meta"]["parameters"]["model"]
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


def test_rows_left_out_are_counted_with_reasons(gompertz, write):
    lengths = [*map(str, noisy(CURVE))]
    lengths[0], lengths[5], lengths[7] = "NA", "", "-999"
    write({"age": AGES, "length": lengths, "n": [0 if at == 9 else 5 for at in range(24)]})
    result = gompertz("fit data.csv --weights n --format json")
    assert (result.summary["n"], result.summary["rows_left_out"]) == (20, 4)
    for words in ("4 of 24 rows", "rows 2 and 7", "-999", "weight of 0 (row 11)"):
        assert words in result.err
    gompertz("fit data.csv --strict").refused("rows 2 and 7")


def test_a_good_fit_has_no_warning(gompertz, write):
    assert warnings(gompertz("fit --format json", write({"age": AGES, "length": noisy(CURVE)}))) == {}


def test_two_temperatures_cannot_separate_m_from_beta(gompertz, write):
    ages_d, temps_c = np.tile(np.arange(0, 6, 0.5), 2), np.repeat([14.0, 20], 12)
    write(
        {
            "age": ages_d,
            "temp": temps_c,
            "length": noisy(reference.temperature(ages_d, temps_c, 3, 0.9, 0.25, 2.5, 0.09)),
        }
    )
    for intervals in ("--save fit.yaml", "--bootstrap 50"):
        result = gompertz(f"fit data.csv --model temperature --format json {intervals}")
        assert "--fix beta=" in warnings(result)["separation"]
        rows = result.table("parameters", "parameter")
        assert [name for name, row in rows.items() if row["se"] is None and row["lower"] is None] == [
            "alpha0",
            "m",
            "beta",
        ]
        assert "cannot determine" in rows["m"]["note"]
    assert "no intervals" in gompertz("predict --params fit.yaml --age 2 --temp 14").err


@pytest.mark.parametrize(
    ("ages", "lengths", "options", "check", "words"),
    [
        (AGES, noisy(CURVE), "--bound alpha=:0.03", "bounds", "alpha lies on its bound"),
        (AGES, noisy(reference.gompertz(AGES, None, 3, 0.05, 0.01), 0.005), "", "asymptote", "far beyond"),
        (AGES, noisy(reference.gompertz(AGES, None, 3, 0.02, -0.03)), "", "asymptote", "does not level off"),
        (AGES, noisy(3 * np.exp(0.05 * AGES)), "--model von-bertalanffy", "bounds", "l_inf ran to the limit"),
        (
            DESIGNS["two-cycle"][0],
            simulate("two-cycle", np.random.default_rng(0), 0.01)[0].y,
            "",
            "runs",
            "two-cycle",
        ),
        (
            np.repeat(AGES, 6),
            np.repeat(CURVE, 6) + np.random.default_rng(0).normal(0, 0.4, 144),
            "",
            "spread",
            "does not grow",
        ),
        (np.repeat(AGES, 6), noisy(np.repeat(CURVE, 6), 0.1), "--error additive", "spread", "Try log error"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_diagnostics_say_what_is_wrong(gompertz, write, ages, lengths, options, check, words):
    result = gompertz(f"fit --format json {options}", write({"age": ages, "length": lengths}))
    assert words in warnings(result)[check]
    assert words in result.err


def test_an_interval_with_no_end_says_so(gompertz, write):
    write(
        {
            "age": AGES,
            "length": noisy(
                reference.gompertz(AGES, None, 3, 0.05, 0.004) * (1 + 0.05 * (-1) ** np.arange(24)), 0
            ),
        }
    )
    for method in ("--ci profile", "--bootstrap 500"):
        asymptote = gompertz(f"fit data.csv {method} --format json").table("derived", "parameter")[
            "asymptote"
        ]
        assert asymptote["lower"] < asymptote["estimate"]
        assert (asymptote["upper"], asymptote["note"]) == (None, "the data set no upper limit")


def test_a_fit_that_does_not_converge_exits_1_and_saves_nothing(gompertz, write):
    write("kept", "fit.yaml")
    gompertz(f"{PAPER_FIT} --max-iterations 1 --save fit.yaml -o out.csv").refused("did not converge", code=1)
    gompertz(f"{PAPER_FIT} --fix l0=1,k1=0.5,l_star=4 --save fit.yaml").refused(
        "did not converge", "l_star", code=1
    )
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("fit.yaml", "kept")]


GOOD = {"age": [1, 2, 3, 5, 8, 13, 21], "length": [3, 3.5, 4, 5, 6, 7, 7.5]}


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"age": [1, 2, 3], "length": [3, 4, 5]}, "", ["at least 4 rows"]),
        ({"age": [1, 1, 2, 2], "length": [3, 3.1, 4, 4.1]}, "", ["3 different ages"]),
        ({**GOOD, "temp": 16}, "--model temperature", ["16 °C", "3 temperatures", "--fix m="]),
        ({"temp": 16, "time": [1, 2, 3, 4]}, "--model stages", ["temperatures"]),
        (GOOD, "--model temperature", ["no temp column", "'age'", "--temp"]),
        ({**GOOD, "length": [3, 0, 4, 5, 6, 7, 8]}, "", ["row 3", "'length'", "--error additive"]),
        ({**GOOD, "length": [3, 4, "torn", 5, 6, 7, 8]}, "", ["data.csv, row 4, column 'length'", "'torn'"]),
        ({**GOOD, "age": [-1, 2, 3, 4, 5, 6, 7]}, "", ["row 2", "negative"]),
        ({**GOOD, "temp": [57, 57, 61, 61, 64, 64, 68]}, "--model temperature", ["row 2", "Fahrenheit"]),
        ({**GOOD, "n": [1, -1, 1, 1, 1, 1, 1]}, "--weights n", ["row 3", "weight '-1' is negative"]),
        (GOOD, "--model gompretz", ["Did you mean gompertz"]),
        (GOOD, "--fix beta=1", ["'beta'", "l0, a0 and alpha"]),
        (GOOD, "--fix alpha=nan", ["finite"]),
        (GOOD, "--fix l0=0", ["above 0"]),
        (GOOD, "--fix l0=1 --fix l0=2", ["twice"]),
        (GOOD, "--bound alpha=2:1", ["lower end first"]),
        (GOOD, "--by tank", ["'tank'", "'age'"]),
        (GOOD, "--share alpha", ["--by"]),
        (GOOD, "--compare gompertz,stages", ["cannot be compared"]),
        (GOOD, "--bootstrap 2000000", ["limit"]),
        (GOOD, "--bootstrap 100 --ci profile", ["Keep one"]),
        (GOOD, "--level 95", ["0.95"]),
        (GOOD, "--save data.csv", ["input"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_says_what_is_needed(gompertz, write, columns, options, words):
    gompertz(f"fit {options}", write(columns)).refused(*words)


def test_an_impossible_wald_limit_points_to_the_profile(gompertz):
    rows = gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --format json").table("parameters", "parameter")
    assert rows["l0"]["lower"] < 0
    assert [name for name, row in rows.items() if "--ci profile" in row["note"]] == ["l0"]


def test_a_misspelt_stage_is_pointed_out(gompertz, write):
    write((EXAMPLES / "anchovy_stage_times.csv").read_text().replace("III,", "IIl,", 1))
    assert "row 2: no other row has the stage 'iil'" in gompertz("fit data.csv --model stages").err


def test_stages_under_an_unknown_header_are_not_pooled_in_silence(gompertz, write):
    write((EXAMPLES / "anchovy_stage_times.csv").read_text().replace("stage,", "landmark,", 1))
    assert "warning: data.csv has no stage column" in gompertz("fit data.csv --model stages").err
    assert "no stage column" not in gompertz("fit data.csv --model stages --col stage=landmark").err


def test_saved_bands_hold_when_the_asymptote_runs_away(gompertz, write):
    # With no asymptote in sight von Bertalanffy is a line, whose band is a closed form.
    length_mm = 3 + 0.3 * AGES + 4e-4 * AGES**2 + np.random.default_rng(0).normal(0, 0.3, len(AGES))
    write({"age": AGES, "length": length_mm})
    fitted = gompertz("fit data.csv --model von-bertalanffy --error additive --save vb.yaml --format json")
    assert "limit of the search" in fitted.err
    # Its Jacobian spans 1, t and t² there.
    design = np.vander(AGES, 3)
    leverage = np.diag(design @ np.linalg.pinv(design))
    half_mm = stats.t.ppf(0.975, len(AGES) - 3) * fitted.summary["sigma"] * np.sqrt(leverage)
    result = gompertz("predict data.csv --params vb.yaml")
    assert result["upper_mm"] - result["predicted_mm"] == pytest.approx(half_mm, rel=1e-3)


@pytest.mark.parametrize("fix", ["beta=0", "alpha0=0"])
def test_a_file_saved_with_no_decay_stands_on_its_parameters(gompertz, write, fix):
    write_simulated(write, "temperature")
    fitted_mm = gompertz(f"fit data.csv --model temperature --fix {fix} --save a.yaml --table residuals")[
        "fitted_mm"
    ]
    write(Path("a.yaml").read_text().partition("\nfit:")[0], "bare.yaml")
    for name in ("a.yaml", "bare.yaml"):
        result = gompertz(f"predict data.csv --params {name}")
        assert result["predicted_mm"] == pytest.approx(fitted_mm)
        assert "changed since" not in result.err


def test_q10_of_a_growth_fit(gompertz):
    derived = gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --format json").table("derived", "parameter")
    ratio = reference.factor(21, 2.744, 0.0786) / reference.factor(11, 2.744, 0.0786)
    assert derived["q10"]["estimate"] == pytest.approx(ratio)


def test_a_ratio_says_when_its_other_sign_fits_too(gompertz, write):
    write({"age": AGES, "length": noisy(3 * np.exp(0.04 * AGES))})
    tables = gompertz("fit data.csv --ci profile --format json")
    alpha = tables.table("parameters", "parameter")["alpha"]
    assert alpha["lower"] < 0 < alpha["upper"]
    assert "other sign" in tables.table("derived", "parameter")["k"]["note"]


def test_one_value_is_not_forced_on_two_unlike_parameters(gompertz, write):
    write_simulated(write, "temperature")
    gompertz("fit data.csv --compare temperature,logistic --fix k=2").refused("k is not the same quantity")


def test_a_group_may_be_called_none(gompertz, write):
    write({"age": AGES, "length": noisy(CURVE), "food": ["none", "high"] * 12})
    assert {row["group"] for row in gompertz("fit data.csv --by food").rows} == {"none", "high"}


def test_no_growth_has_no_decay_rate(gompertz, write):
    write({"age": AGES, "length": 4})
    assert (
        "cannot determine"
        in gompertz("fit data.csv --format json").table("parameters", "parameter")["alpha"]["note"]
    )


@pytest.mark.parametrize(("rows", "resamples", "words"), [(5, 500, "too few residuals"), (24, 20, "or more")])
def test_a_bootstrap_that_cannot_reach_its_limits_warns(gompertz, write, rows, resamples, words):
    write({"age": AGES[:rows], "length": noisy(CURVE)[:rows]})
    assert words in gompertz(f"fit data.csv --bootstrap {resamples}").err


def test_a_label_that_no_font_can_draw_warns(gompertz, write):
    write({"age": AGES, "length": noisy(CURVE), "tank": ["a", "\U00012000"] * 12})
    assert "No font" in gompertz("fit data.csv --by tank --plot fit.png").err
