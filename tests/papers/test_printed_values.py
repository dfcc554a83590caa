"""The analyses against the values printed in the two papers."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import (
    EXAMPLES,
    FACTOR,
    REARING,
    by_key,
    column,
    example,
    main_table,
    rows,
    summary,
    warned,
)


def as_printed(value, printed):
    return f"{value:.{len(printed.partition('.')[2])}f}"


def as_written(value):
    return "" if value is None else f"{value:.10g}"


def test_stage_table_is_table_5_to_the_printed_digit():
    ours, printed = rows(gz.stage_table().tables["long"]), example("anchovy_stage_table.csv")
    assert len(ours) == len(printed) == 495
    for row, cell in zip(ours, printed, strict=True):
        assert (row["stage"], row["origin"]) == (cell["stage"], cell["origin"])
        assert all(as_written(row[key]) == cell[key] for key in ("length_mm", "temp_c"))
        assert as_printed(row["age_d"], cell["printed_d"]) == cell["printed_d"]


def test_growth_rates_is_table_7_to_the_printed_digit():
    ours, printed = rows(gz.growth_rates().tables["long"]), example("anchovy_growth_rates.csv")
    assert len(ours) == len(printed) == 473
    for row, cell in zip(ours, printed, strict=True):
        assert all(as_written(row[key]) == cell[key] for key in ("length_mm", "temp_c"))
        assert f"{row['growth_mm_d']:.2f}" == cell["printed_mm_d"]


@pytest.mark.parametrize(
    ("name", "params", "cells", "tolerance_mm"),
    [
        ("anchovy_yolk_sac.csv", "anchovy-yolk-sac", 37, 0.01),
        ("sardine_yolk_sac.csv", "sardine-yolk-sac", 34, 0.011),
        ("sardine_optimum.csv", "sardine-optimum", 46, 0.011),
    ],
)
def test_yolk_sac_tables(name, params, cells, tolerance_mm):
    found = main_table(gz.predict(EXAMPLES / name, params=params))
    assert (np.abs(found["predicted_mm"] - found["printed_mm"]) <= tolerance_mm).sum() == cells


def test_table_4_agrees_but_for_three_misprints():
    result = main_table(gz.predict(REARING))
    off = np.abs(result["predicted_mm"] / result["printed_mm"] - 1) > 0.006
    assert (len(off), result["printed_mm"][off].tolist()) == (88, [12.98, 35.51, 10.92])


def test_table_8_percentiles():
    printed = example("anchovy_cohort.csv")
    ages_d = list(dict.fromkeys(column(printed, "days_from_hatch")))
    result = main_table(
        gz.predict(params="anchovy-feeding", temp=16, age=ages_d, percentiles=range(10, 91, 20))
    )
    assert result["percentile"].tolist() == column(printed, "percentile").tolist()
    assert len(printed) == 175
    assert np.abs(result["predicted_mm"] - column(printed, "printed_mm")).max() <= 0.08


def test_lget_of_the_cohort_at_50_days():
    lget_c = gz.lget(length=[24.73, 26.65, 27.91, 29.77, 32.25], age=50).tables["lget"]["lget_c"]
    assert lget_c.round(1).tolist() == [15.2, 15.8, 16.2, 16.9, 17.9]
    # Eq. 12, with the age in its denominator.
    by_hand = (
        10 - np.log(1 - np.log(-np.log(1 - np.log(27.91 / 2.56) / 2.7918) / 0.01335 / 50) / 2.744) / 0.0786
    )
    assert lget_c[2] == pytest.approx(by_hand, abs=1e-7)
    assert f"{lget_c[2]:.2f}" == "16.25"


def test_1976_table_3_agrees_but_for_hatch_at_20_degrees():
    result = main_table(gz.age(EXAMPLES / "sardine_stage_times.csv", params="sardine-stages"))
    hours = 24 * result["estimated_age_d"]
    off = np.abs(hours / result["printed_h"] - 1) > 0.006
    assert (len(off), result["printed_h"][off].tolist()) == (49, [39.2])
    assert hours[off] == pytest.approx(37.2, rel=0.006)


def test_1976_table_5_egg_stages():
    result = main_table(gz.age(EXAMPLES / "anchovy_stage_times.csv", params="anchovy-prehatch"))
    assert (np.abs(24 * result["estimated_age_d"] / result["printed_h"] - 1) <= 0.009).sum() == 32


@pytest.mark.parametrize(
    ("params", "hours"),
    [
        ("sardine-incubation", 2121 * np.exp(-6.2322 * (1 - np.exp(-0.0527 * 16)))),
        ("hake-incubation", 699.2 * np.exp(-4.1772 * (1 - np.exp(-0.0527 * 16)))),
    ],
)
def test_incubation_curves_follow_1976_table_4(params, hours):
    assert 24 * main_table(gz.age(stage="hatch", temp=16, params=params))["estimated_age_d"] == pytest.approx(
        hours
    )


@pytest.mark.parametrize(
    ("params", "figure"), [("sanddab-prehatch", "28.6 mm"), ("jack-mackerel-prehatch", "73 h")]
)
def test_doubtful_prehatch_curves_warn(params, figure):
    assert figure in warned(gz.stage_table(params=params))


# These least sums of squares come from SciPy's solver on the published equations, from many starts.
@pytest.mark.parametrize(
    ("name", "model", "fix", "rss"),
    [
        ("anchovy_rearing.csv", "two-cycle-temperature", FACTOR, 0.22577),
        ("anchovy_rearing.csv", "two-cycle-temperature", None, 0.16116),
        ("egg_stage_times.csv", "stages", None, 0.25821),
        ("sardine_optimum.csv", "optimum", None, 0.02295),
    ],
)
def test_refits_reach_the_least_rss(name, model, fix, rss):
    assert summary(gz.fit(EXAMPLES / name, model=model, fix=fix))["rss"] == pytest.approx(rss, abs=6e-6)


def test_refit_of_table_2():
    fitted = [row for row in example("anchovy_yolk_sac.csv") if row["printed_mm"]]
    data = {name: column(fitted, name) for name in ("age_d", "temp_c", "length_mm")}
    assert summary(gz.fit(data, model="temperature", fix=FACTOR))["rss"] == pytest.approx(0.04304, abs=6e-6)


def test_fixing_every_parameter_scores_the_printed_values():
    values = {
        "l0": 2.137e-5,
        "k1": 12.1628,
        "alpha1": 0.4494,
        "k2": 2.3237,
        "alpha2": 0.01335,
        "l_star": 4.09,
    }
    printed = main_table(gz.predict(REARING))
    rss = np.sum(np.log(printed["length_mm"] / printed["predicted_mm"]) ** 2)
    fit = gz.fit(REARING, model="two-cycle-temperature", fix=FACTOR | values)
    assert summary(fit)["rss"] == pytest.approx(rss)


def test_method_2_gives_the_worked_example():
    eggs = {"temp_c": range(11, 22), "time_h": [140, 115, 93, 78.5, 68.1, 60.2, 53.7, 48.4, 43.2, 39.3, 34]}
    start = by_key(gz.fit(eggs, model="stages"), "start", "method")["Method 2"]
    printed = {"b": 0.9210, "a": 0.1916, "y_inf": 11.3275, "alpha": 0.0822, "k": -2.5296}
    assert {name: start[name] for name in printed} == pytest.approx(printed, abs=1e-4)
