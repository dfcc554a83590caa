"""`predict` and `age` with a fit that has effects.

Expected values are from the linear regression that an exponential curve with log error is equal to, from the
fit's own table of means, or from each treatment taken alone.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.errors import InputError
from tests.simulated import DESIGNS, simulate_about_truth

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-2.yaml"
AGE = np.tile(np.arange(0.0, 24, 3), 6)
DIET = np.repeat(["rotifers", "copepods"], 24)
EGG = np.repeat([7.0, 7.3, 8.1, 7.1, 7.6, 8.0], 8)
NOISE = 0.02 * np.sin(np.arange(48) * 2.4)
LENGTH = 3 * np.exp(0.1 * (EGG - 7) + (0.05 + 0.02 * (DIET == "copepods")) * AGE + NOISE)
LARVAE = {"age": AGE, "length": LENGTH, "diet": DIET, "egg": EGG}
pytestmark = pytest.mark.filterwarnings("ignore")


def matrix(age, diet, egg):
    return np.column_stack(np.broadcast_arrays(1, egg, age, age * (np.asarray(diet) == "copepods")))


DESIGN = matrix(AGE, DIET, EGG)
BETA, (RSS,), *_ = np.linalg.lstsq(DESIGN, np.log(LENGTH))


def regression(age, diet, egg):
    """Return the length and its upper confidence limit."""
    rows = matrix(age, diet, egg)
    variance = RSS / 44 * np.sum(rows @ np.linalg.inv(DESIGN.T @ DESIGN) * rows, axis=1)
    return np.exp(rows @ BETA), np.exp(rows @ BETA + stats.t.ppf(0.975, 44) * np.sqrt(variance))


@pytest.fixture(scope="module")
def fit():
    return gz.fit(LARVAE, model="exponential", effects=["a0~diet", "l0~egg"])


@pytest.mark.parametrize("size", [5, 3000])
def test_each_row_gets_the_curve_and_limits_of_its_own_treatment(fit, size):
    rng = np.random.default_rng(1)
    rows = {"age": rng.uniform(1, 20, size), "Diet": rng.choice(DIET, size), "egg": rng.uniform(7, 8, size)}
    length_mm, upper_mm = regression(*rows.values())
    table = gz.predict(rows, params=fit).tables["predictions"]
    assert table["predicted_mm"] == pytest.approx(length_mm)
    assert table["upper_mm"] == pytest.approx(upper_mm)
    # The age at which the band's upper limit has a length is the lower limit of the age at that length.
    table = gz.age({"length": upper_mm, "diet": rows["Diet"], "egg": rows["egg"]}, params=fit).tables["ages"]
    assert table["lower_d"] == pytest.approx(rows["age"], rel=1e-5)


def test_typed_ages_give_every_treatment_as_the_fit_reports_it():
    fit = gz.fit(LARVAE, effects=["a0~diet", "l0~egg"], at=10)
    table = gz.predict(age=10, params=fit).tables["predictions"]
    assert list(table)[:3] == ["diet", "egg", "age_d"]
    for ours, theirs in (("predicted_mm", "estimate"), ("lower_mm", "lower"), ("upper_mm", "upper")):
        assert table[ours] == pytest.approx(fit.tables["means"][theirs])


def test_typed_treatments_are_crossed_with_the_rows(fit):
    rows = {"age": np.array([5, 10]), "egg": np.array([7.2, 7.9])}
    table = gz.predict(rows, params=fit, treatment="Diet=copepods,rotifers").tables["predictions"]
    assert table["diet"].tolist() == ["copepods", "rotifers"] * 2
    assert table["predicted_mm"] == pytest.approx(regression(table["age"], table["diet"], table["egg"])[0])


def test_temp_gives_a_treatment_that_is_a_temperature():
    fit = gz.fit(
        {"age": AGE, "length": LENGTH, "diet": DIET, "temp": EGG},
        model="exponential",
        effects=["a0~diet", "l0~temp"],
    )
    result = gz.predict(age=9, temp=7.5, params=fit)
    table = result.tables["predictions"]
    assert table["predicted_mm"] == pytest.approx(regression(9, table["diet"], 7.5)[0])
    assert not any(notice.level == "warning" for notice in result.notices)


def test_rows_that_the_fit_does_not_cover_get_notes(fit):
    rows = {
        "age": [5] * 5,
        "diet": ["algae", "", "copepods", "rotifers", "rotifers"],
        "egg": [7, 7, None, 9, 7],
    }
    table = gz.predict(rows, params=fit).tables["predictions"]
    assert np.isnan(table["predicted_mm"]).tolist() == [True, True, True, False, False]
    expected = [
        "no diet 'algae'",
        "diet is missing",
        "egg is missing",
        "extrapolated, egg outside the 7 to 8.1",
    ]
    assert all(words in note for words, note in zip(expected, table["note"], strict=False))
    assert not table["note"][-1]


def test_a_combination_that_was_not_tried_has_no_answer():
    light = np.where((DIET == "copepods") & (EGG > 7.2), "dim", "bright")
    fit = gz.fit({**LARVAE, "light": light}, model="exponential", effects="a0~diet+light")
    assert len(gz.predict(age=5, params=fit).tables["predictions"]) == 3
    rows = {"age": [5, 5], "diet": ["rotifers", "copepods"], "light": ["dim", "dim"]}
    assert gz.predict(rows, params=fit).tables["predictions"]["note"].tolist() == [
        "the fit does not have this combination of diet and light",
        "",
    ]


@pytest.mark.parametrize(
    "name", ["two-cycle", "two-cycle-temperature", "optimum", "von-bertalanffy", "richards", "linear"]
)
def test_many_values_of_a_slope_agree_with_each_taken_alone(name):
    rng = np.random.default_rng(1)
    data, temp_c, _ = simulate_about_truth(name, rng, 0.005, "log")
    larvae = {"age": data.x, "length": data.y, "egg": rng.uniform(7, 8, len(data))}
    larvae |= {} if temp_c is None else {"temp": temp_c}
    fit = gz.fit(larvae, model=name, effects=f"{list(DESIGNS[name][2])[1]}~egg")
    for analysis, header in ((gz.predict, "prediction_upper_mm"), (gz.age, "prediction_lower_d")):
        (together,) = analysis(larvae, params=fit).tables.values()
        (alone,) = analysis({key: values[5:9] for key, values in larvae.items()}, params=fit).tables.values()
        assert np.isfinite(alone[header]).any()
        assert together[header][5:9] == pytest.approx(alone[header], rel=1e-5, nan_ok=True)


def test_dates_and_mortality_follow_each_treatment(fit):
    rows = {"length": [6, 7], "diet": ["copepods", "rotifers"], "egg": [7, 8], "date": ["2024-03-20"] * 2}
    result = gz.age(rows, params=fit, mortality=0.2)
    for place, diet in enumerate(rows["diet"]):
        one = gz.params_show(fit, treatment={"diet": diet, "egg": rows["egg"][place]})
        alone = gz.age(length=rows["length"][place], date="2024-03-20", params=one, mortality=0.2).tables[
            "ages"
        ]
        assert result.tables["ages"]["estimated_age_d"][place] == pytest.approx(alone["estimated_age_d"][0])
        assert result.tables["ages"]["spawn_date"][place] == alone["spawn_date"][0]
    assert result.tables["spawning"]["n"].sum() == 2


def test_stage_times_and_weights_have_treatments_too():
    temp_c = AGE / 3 + 10
    time_d = 5 * np.exp(-0.1 * (temp_c - 10) + 0.2 * (DIET == "copepods") + NOISE)
    fit = gz.fit(
        {"temp": temp_c, "time": time_d, "diet": DIET}, model="log-linear", stage="hatch", effects="y0~diet"
    )
    beta = np.linalg.lstsq(matrix(1, DIET, temp_c)[:, 1:], np.log(time_d))[0]
    table = gz.age(stage="hatch", temp=12, params=fit).tables["ages"]
    assert table["estimated_age_d"] == pytest.approx(np.exp(matrix(1, table["diet"], 12)[:, 1:] @ beta))
    with pytest.raises(InputError, match="has stage times for each diet"):
        gz.params_join("sardine-yolk-sac", fit)

    weight_mg = 0.002 * (3 + AGE) ** 3 * np.exp(0.1 * EGG + NOISE)
    fit = gz.fit({"length": 3 + AGE, "weight": weight_mg, "egg": EGG}, model="allometric", effects="a~egg")
    beta = np.linalg.lstsq(matrix(np.log(3 + AGE), "", EGG)[:, :3], np.log(weight_mg))[0]
    table = gz.predict(length=9, params=fit, treatment="egg=7:8:0.05").tables["predictions"]
    assert table["predicted_mg"] == pytest.approx(np.exp(matrix(np.log(9), "", table["egg"])[:, :3] @ beta))


def test_other_analyses_take_one_treatment_and_never_the_average(fit):
    with pytest.raises(InputError, match="needs a single treatment"):
        gz.growth_rates(age=10, params=fit)
    one = gz.params_show(fit, treatment="diet=copepods,egg=7.5")
    table = gz.growth_rates(age=10, params=one).tables["long"]
    assert table["growth_mm_d"] == pytest.approx(regression(10, "copepods", 7.5)[0] * (BETA[2] + BETA[3]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"age": [5], "egg": [7]}}, "no column 'diet'.*diet=rotifers"),
        ({"age": 5, "treatment": "diet=algae"}, "no level 'algae'. Use 'rotifers' or 'copepods'"),
        ({"age": 5, "treatment": "light=dim"}, "no effect of 'light'"),
        ({"age": 5, "treatment": "egg=big"}, "not a finite number"),
        ({"age": 5, "treatment": "diet=a", "params": "anchovy"}, "fitted without effects"),
    ],
)
def test_refusals(fit, options, message):
    with pytest.raises(InputError, match=message):
        gz.predict(**{"params": fit, **options})


def test_a_file_of_format_2_still_opens():
    table = gz.predict(age=10, params=FIXTURE, treatment="egg=7.5").tables["predictions"]
    assert np.array([table["predicted_mg"], table["upper_mg"]]) == pytest.approx(
        np.array(regression(10, table["diet"], 7.5))
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 2", "format: 1", "needs `format: 2`"),
        ("diet: [rotifers, copepods]", "diet: [rotifers, algae]", "'copepods' is not a level of 'diet'"),
        ("    diet: [rotifers", "    food: [rotifers", "'diet' is not one of effects.factors"),
        ("egg: [7.0, 8.1]", "egg: [8.1, 7.0]", "lower end first"),
        ("- parameter: a0", "- parameter: a9", "'a9' is not one of the fitted parameters"),
        ("scales:\n", "scales:\n    k: ln\n", "'k' is not one of the fitted parameters"),
        ("      egg: 7.0", "      egg: big", "must be a finite number"),
        ("      egg: 7.0", "      size: 7.0", "must have a value of 'diet' and 'egg'"),
        ("  coefficients: [", "  coefficients: [1, ", "an entry for every one"),
        ("  l0: 3", "  l0: 4", "each treatment's curve comes from effects"),
        ("valid:\n", "valid:\n  length_mm: [1, 2]\n", "applies to lengths, but this set is a fit of mass"),
    ],
)
def test_an_inconsistent_file_is_refused(tmp_path, old, new, message):
    path = tmp_path / "edited.yaml"
    path.write_text(FIXTURE.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"edited.yaml, line .*{message}"):
        gz.params_show(path)


def test_an_edited_coefficient_is_used_without_limits(tmp_path):
    path = tmp_path / "edited.yaml"
    path.write_text(
        FIXTURE.read_text(encoding="utf-8").replace("estimate: 0.", "estimate: 1.", 1), encoding="utf-8"
    )
    before, after = (gz.predict(age=10, params=params) for params in (FIXTURE, path))
    assert "lower_mg" not in after.tables["predictions"].columns
    assert after.tables["predictions"]["predicted_mg"] == pytest.approx(
        np.e * before.tables["predictions"]["predicted_mg"]
    )
    assert any("changed since the fit" in notice.text for notice in after.notices)
