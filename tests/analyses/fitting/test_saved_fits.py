"""Saved fits in the commands that use them. Expected intervals are closed forms of linear regression."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

TEMPS_C = np.array([12.0, 15, 18] * 2)
HOURS = np.array([8, 5.2, 4.1, 100, 76, 52])
GROWTH = {"dph": [0, 1, 2, 3, 5, 9, 14, 20, 28, 40], "sl": [3, 3.5, 3.9, 4.1, 4.35, 5.1, 6.2, 7.6, 9.8, 13]}


def save_stages(gompertz, write, names, hours=HOURS):
    write({"stage": np.repeat(names, 3), "temp": TEMPS_C, "hours": hours}, "eggs.csv")
    return gompertz("fit eggs.csv --model log-linear --save eggs.yaml")


def test_a_stage_counted_from_hatch_has_the_interval_of_a_difference(gompertz, write):
    save_stages(gompertz, write, ["II", "hatch"])
    design = np.c_[TEMPS_C - 15, np.repeat(np.eye(2), 3, axis=0)]
    solved, (rss,), *_ = np.linalg.lstsq(design, np.log(HOURS / 24))
    gradient = np.r_[0, np.exp(solved[1:]) * [1, -1]]
    half_d = stats.t.ppf(0.975, 3) * np.sqrt(rss / 3 * gradient @ np.linalg.inv(design.T @ design) @ gradient)
    result = gompertz("age --params eggs.yaml --stage II --temp 15 --origin hatch")
    assert np.r_[result["lower_d"], result["upper_d"]] == pytest.approx(
        gradient.sum() + np.r_[-half_d, half_d]
    )


def test_an_event_in_both_parts_comes_from_the_stage_times(gompertz, write):
    save_stages(gompertz, write, ["hatch", "first feeding"], [90, 64, 45, 400, 280, 202])
    joined = gompertz("fit --model two-cycle --stages eggs.yaml --save both.yaml", write(GROWTH))
    assert "Both sets time first feeding" in joined.err
    line = "age --stage first-feeding --temp 15 --origin hatch --params"
    assert gompertz(line, "both.yaml").rows == gompertz(line, "eggs.yaml").rows


def test_stages_out_of_order_warn_and_get_no_span(gompertz, write):
    fitted = save_stages(gompertz, write, ["VII", "VI"])
    aged = gompertz("age --params eggs.yaml --stage VI --temp 15")
    assert all("Stage VII comes before stage VI" in outcome.err for outcome in (fitted, aged))
    assert np.isnan(aged["stage_begins_d"])


def test_answers_from_an_undetermined_fit_say_so(gompertz, write):
    lengths_mm = [4, 6, 8.2, 10.6, 4.1, 9.8, 15.2, 18.9]
    write({"dph": [0, 10, 20, 30] * 2, "temp": np.repeat([11, 19], 4), "sl": lengths_mm})
    assert "cannot separate" in gompertz("fit data.csv --model temperature --save two.yaml").err
    assert "arbitrary" in gompertz("predict --params two.yaml --age 20 --temp 15").rows[0]["note"]
    assert "arbitrary" in gompertz("growth-rates --params two.yaml").err


def test_editing_the_reference_temperature_drops_the_intervals(gompertz, write):
    save_stages(gompertz, write, ["II", "hatch"])
    write(Path("eggs.yaml").read_text().replace("t_ref_c: 10.0", "t_ref_c: 0", 1), "edited.yaml")
    result = gompertz("age --params edited.yaml --stage II --temp 15")
    assert "t_ref_c changed since the fit" in result.err
    assert "lower_d" not in result.rows[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("t_ref_c: 10", "t_ref_c: 283.15", ["t_ref_c", "45"]),
        ("valid:", "stage_lengths_mm: {hatch: 4.5}\nvalid:", ["'hatch' is the origin"]),
    ],
)
def test_edits_that_would_move_every_age_are_refused(gompertz, write, old, new, words):
    write(gompertz("params show sardine-yolk-sac").out.replace(old, new), "edited.yaml")
    gompertz("predict --age 2 --temp 15 --params edited.yaml").refused("edited.yaml", *words)


def test_the_file_of_a_group_that_now_fails_is_pointed_out(gompertz, write):
    write("old", "fit-b.yaml")
    write(GROWTH | {"tank": ["a"] * 8 + ["b"] * 2})
    assert "fit-b.yaml is from an earlier run" in gompertz("fit data.csv --by tank --save fit.yaml").err
    assert Path("fit-b.yaml").read_text() == "old"
