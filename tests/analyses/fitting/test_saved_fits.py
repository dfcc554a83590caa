"""Fitted sets in the analyses that use them. Expected intervals are closed forms of linear regression."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests.conftest import main_table, refused, rows, said, warned

TEMPS_C = np.array([12.0, 15, 18] * 2)

HOURS = np.array([8, 5.2, 4.1, 100, 76, 52])

GROWTH = {"dph": [0, 1, 2, 3, 5, 9, 14, 20, 28, 40], "sl": [3, 3.5, 3.9, 4.1, 4.35, 5.1, 6.2, 7.6, 9.8, 13]}


def fit_stages(names, hours=HOURS):
    return gz.fit({"stage": np.repeat(names, 3), "temp": TEMPS_C, "hours": hours}, model="log-linear")


def test_a_stage_counted_from_hatch_has_the_interval_of_a_difference():
    eggs = fit_stages(["II", "hatch"])
    design = np.c_[TEMPS_C - 15, np.repeat(np.eye(2), 3, axis=0)]
    solved, (rss,), *_ = np.linalg.lstsq(design, np.log(HOURS / 24))
    gradient = np.r_[0, np.exp(solved[1:]) * [1, -1]]
    half_d = stats.t.ppf(0.975, 3) * np.sqrt(rss / 3 * gradient @ np.linalg.inv(design.T @ design) @ gradient)
    result = gz.age(params=eggs, stage="II", temp=15, origin="hatch").tables["ages"]
    assert np.r_[result["lower_d"], result["upper_d"]] == pytest.approx(
        gradient.sum() + np.r_[-half_d, half_d]
    )


def test_an_event_in_both_parts_comes_from_the_stage_times():
    eggs = fit_stages(["hatch", "first feeding"], [90, 64, 45, 400, 280, 202])
    joined = gz.fit(GROWTH, model="two-cycle", stages=eggs)
    assert "Both sets give a time for first feeding" in said(joined)
    event = {"stage": "first-feeding", "temp": 15, "origin": "hatch"}
    assert rows(gz.age(params=joined, **event)) == rows(gz.age(params=eggs, **event))


def test_stages_out_of_order_warn_and_get_no_span():
    fitted = fit_stages(["VII", "VI"])
    aged = gz.age(params=fitted, stage="VI", temp=15)
    assert all("Stage VII comes before stage VI" in warned(result) for result in (fitted, aged))
    assert np.isnan(main_table(aged)["stage_begins_d"])


def test_answers_from_an_undetermined_fit_say_so():
    lengths_mm = [4, 6, 8.2, 10.6, 4.1, 9.8, 15.2, 18.9]
    fit = gz.fit(
        {"dph": [0, 10, 20, 30] * 2, "temp": np.repeat([11, 19], 4), "sl": lengths_mm}, model="temperature"
    )
    assert "cannot separate" in said(fit)
    assert "unreliable" in rows(gz.predict(params=fit, age=20, temp=15))[0]["note"]
    assert "unreliable" in said(gz.growth_rates(params=fit))


def test_editing_the_reference_temperature_drops_the_intervals(write):
    edited = write(fit_stages(["II", "hatch"]).yaml.replace("t_ref_c: 10.0", "t_ref_c: 0", 1), "edited.yaml")
    result = gz.age(params=edited, stage="II", temp=15)
    assert "t_ref_c changed since the fit" in said(result)
    assert "lower_d" not in rows(result)[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("t_ref_c: 10", "t_ref_c: 283.15", ["t_ref_c", "45"]),
        ("valid:", "stage_lengths_mm: {hatch: 4.5}\nvalid:", ["'hatch' is the origin"]),
    ],
)
def test_edits_that_would_move_every_age_are_refused(write, old, new, words):
    edited = write(gz.params_show("sardine-yolk-sac").yaml.replace(old, new), "edited.yaml")
    with refused("edited.yaml", *words):
        gz.predict(age=2, temp=15, params=edited)


@pytest.mark.parametrize("a0", [0.05, -0.02])
def test_a_model_that_gives_only_its_curve_fits_plots_saves_predicts_and_ages(a0, tmp_path):
    """The exponential model has no Jacobian and no inverse. Its fit is the regression of ln length on age."""
    age_d = np.linspace(1, 30, 20)
    length_mm = 4 * np.exp(a0 * age_d + 0.03 * np.sin(7 * age_d))
    line = stats.linregress(age_d, np.log(length_mm))
    fit = gz.fit({"age": age_d, "length": length_mm}, model="exponential")
    assert fit.tables["parameters"]["estimate"] == pytest.approx([np.exp(line.intercept), line.slope])
    assert fit.tables["parameters"]["se"][1] == pytest.approx(line.stderr)
    fit.plot(tmp_path / "fit.svg")
    assert "Length at age" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    fit.save(tmp_path / "fit.yaml")

    at_20_d_mm = np.exp(line.intercept + 20 * line.slope)
    predicted = gz.predict(age=20, params=tmp_path / "fit.yaml").tables["predictions"]
    assert predicted["predicted_mm"] == pytest.approx([at_20_d_mm])
    assert predicted["growth_mm_d"] == pytest.approx([line.slope * at_20_d_mm])
    before_age_0_mm = np.exp(line.intercept - 5 * line.slope)
    aged = gz.age(length=[at_20_d_mm, before_age_0_mm], params=tmp_path / "fit.yaml", length_cv=0).tables[
        "ages"
    ]
    assert aged["estimated_age_d"] == pytest.approx([20, np.nan], rel=1e-9, nan_ok=True)
