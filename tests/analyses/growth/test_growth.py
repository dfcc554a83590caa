"""predict, age, lget and the two tables. Expected values are closed forms from the papers' equations."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests import reference
from tests.conftest import main_table, refused, rows, said

G16 = reference.factor(16, 2.744, 0.0786)

HATCH_D = (-10.65 + 15.84 * 11.3) / 24 / G16


def anchovy_mm(age_d, temp_c=16):
    return reference.two_cycle_temperature(np.array(age_d), temp_c, **reference.ANCHOVY)


def predicted(data=None, **options):
    return main_table(gz.predict(data, **options))


def test_predict_crosses_its_lists_and_names_the_phase():
    result = gz.predict(age=[1, 4, 20], temp=[14, 16])
    found = result.tables["predictions"]
    assert list(found) == ["age_d", "temp_c", "predicted_mm", "growth_mm_d", "phase", "origin", "note"]
    assert found["predicted_mm"] == pytest.approx(anchovy_mm([1, 1, 4, 4, 20, 20], np.array([14, 16] * 3)))
    assert found["phase"][1::2].tolist() == ["egg", "yolk-sac", "feeding"]
    assert "how far the embryo has developed" in found["note"][0]
    assert "anchovy" in said(result) and "fertilization" in said(result)


def test_origins_shift_the_age():
    assert predicted(age=10, temp=16, origin="hatch")["predicted_mm"] == pytest.approx(
        anchovy_mm(10 + HATCH_D)
    )
    (fed,) = rows(predicted(age=0, temp=16, origin="first-feeding"))
    assert (fed["predicted_mm"], fed["phase"]) == (pytest.approx(4.09), "feeding")


def test_percentile_growth_is_the_slope_of_its_length():
    found = predicted(age=[19.999, 20, 20.001], temp=16, percentiles=90)
    assert found["growth_mm_d"][1] == pytest.approx(np.ptp(found["predicted_mm"]) / 0.002, rel=1e-4)


def test_stages_span_half_a_stage_either_side():
    result = gz.age(stage=["I", 6, "XI", "VIII-IX"], temp=16).tables["ages"]
    for name, stages in [
        ("estimated_age_d", [1, 6, 11, 8.5]),
        ("stage_begins_d", [10.65 / 15.84, 5.5, 10.5, 7.5]),
        ("stage_ends_d", [1.5, 6.5, 11.3, 9.5]),
    ]:
        assert result[name] == pytest.approx((-10.65 + 15.84 * np.array(stages)) / 24 / G16, abs=1e-9)


def test_a_file_may_mix_eggs_and_larvae():
    mixed = {
        "id": list("abc"),
        "stage": ["VI", "larva", None],
        "length": [None, anchovy_mm(20), None],
        "temp": 16,
    }
    found = gz.age(mixed).tables["ages"]
    assert found["estimated_age_d"][:2] == pytest.approx([(-10.65 + 15.84 * 6) / 24 / G16, 20])
    assert "missing" in found["note"][2]


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        (gz.age, {"length": 41.78, "temp": 16}, ["asymptote", "41.77"]),
        (gz.age, {"length": 0, "temp": 16}, ["not above 0"]),
        (gz.age, {"length": 2, "temp": 16, "params": "anchovy-feeding"}, ["below", "2.56"]),
        (gz.age, {"stage": "XIV", "temp": 16}, ["XIV", "unknown", "XI"]),
        (gz.age, {"length": 5, "stage": "VI", "temp": 16}, ["not both"]),
        (gz.predict, {"age": -1, "temp": 16}, ["negative"]),
        (gz.predict, {"age": 5, "temp": 16, "percentiles": 100}, ["between 0 and 100"]),
        (gz.predict, {"age": 5, "temp": 16, "bias_correction": True}, ["log error"]),
        (gz.lget, {"length": 40, "age": 2}, ["no LGET", "fast"]),
        (gz.lget, {"length": 2.57, "age": 900}, ["no LGET", "slow"]),
        (gz.lget, {"length": 10, "age": 0}, ["no LGET", "age 0"]),
        (gz.lget, {"length": 45, "age": 50}, ["asymptote"]),
        (gz.lget, {"length": 2, "age": 5, "params": "anchovy", "origin": "hatch"}, ["no LGET", "hatch"]),
        (gz.stage_table, {"length": 50}, ["asymptote"]),
        (gz.stage_table, {"temp": 300}, ["water temperature"]),
        (gz.growth_rates, {"length": 50}, ["asymptote"]),
        (gz.growth_rates, {"age": -3}, ["negative"]),
        (gz.growth_rates, {"age": 3, "length": 4}, ["not both"]),
    ],
)
def test_bad_values_get_their_reason(function, options, words):
    with refused(*words):
        function(**options)


@pytest.mark.parametrize(
    ("function", "options", "able"),
    [
        (gz.predict, {"age": 1, "temp": 16, "params": "hake-incubation"}, "anchovy"),
        (
            gz.predict,
            {"age": 1, "temp": 16, "params": "anchovy-feeding", "origin": "fertilization"},
            "anchovy-yolk-sac",
        ),
        (gz.predict, {"age": 1, "temp": 16, "params": "sardine-optimum", "percentiles": 10}, "anchovy"),
        (gz.age, {"stage": "VI", "temp": 16, "params": "sardine-yolk-sac"}, "sardine-stages"),
        (gz.age, {"length": 4, "temp": 16, "params": "sardine-incubation"}, "sardine-optimum"),
    ],
)
def test_a_set_that_cannot_answer_names_one_that_can(function, options, able):
    with refused(able, "can answer"):
        function(**options)


def test_an_option_fills_in_for_a_column():
    assert predicted({"age": [10, 20]}, temp=[14, 16])["predicted_mm"][1::2] == pytest.approx(
        anchovy_mm([10, 20])
    )
    result = gz.predict({"age": 10, "temp_c": 12}, temp=16)
    (row,) = rows(result)
    assert (row["predicted_mm"], row["temp_c_input"]) == (pytest.approx(anchovy_mm(10)), 12)
    assert "in place of" in said(result)


def test_lget_gives_both_sides_of_an_optimum():
    length_mm = reference.optimum(1, 17, 3.716, 0.4872, 1.8523, 3.3878, 0.049, 19.38)
    found = gz.lget(params="sardine-optimum", age=1, length=length_mm).tables["lget"]
    assert [*found["lget_c"], *found["lget_above_optimum_c"]] == pytest.approx([17, 2 * 19.38 - 17])


def test_lget_of_an_incubation_time():
    days = 2121 * np.exp(-6.2322 * (1 - np.exp(-0.0527 * 14.5))) / 24
    found = gz.lget(params="sardine-incubation", stage="hatch", age=days).tables["lget"]
    assert found["lget_c"] == pytest.approx([14.5])


def test_grids_hold_the_same_cells_as_long_tables():
    for result, name in (
        (gz.stage_table(origin="hatch", temp=[14, 16]), "age_d"),
        (gz.growth_rates(age=[5, 30], temp=[14, 16]), "growth_mm_d"),
    ):
        grid, long = result.tables["grid"], result.tables["long"]
        assert grid["16"].tolist() == long[name][1::2].tolist() != []
    assert long["length_mm"][1::2] == pytest.approx(anchovy_mm([5, 30]))


def test_dates_of_spawning_and_hatch():
    def aged(date):
        return rows(gz.age(length=anchovy_mm(10.25), temp=16, date=date))[0]

    assert aged("2024-03-05")["spawn_date"] == "2024-02-24"
    timed = aged("2024-03-05 18:00")
    hatch = np.datetime64("2024-02-24T12:00") + np.timedelta64(round(HATCH_D * 1440), "m")
    assert (timed["spawn_date"], timed["hatch_date"]) == ("2024-02-24T12:00", str(hatch))
    with refused("date_order"):
        aged("03/05/2024")


def test_an_egg_goes_by_its_stage_whatever_its_size():
    result = gz.age({"stage": "VI", "size_mm": [1.35, 0, -999, "egg", anchovy_mm(20)], "temp": 16})
    found = result.tables["ages"]
    assert found["estimated_age_d"] == pytest.approx([(-10.65 + 15.84 * 6) / 24 / G16] * 4 + [20])
    assert "the length is used" in found["note"][4]
    assert "`unit" not in said(result)


def test_percentiles_typed_as_fractions_are_flagged():
    assert "from 0 to 100" in said(gz.predict(age=30, temp=16, percentiles=[0.1, 0.9]))


def test_an_origin_column_is_honoured():
    with refused("'origin'", "fertilization and hatch"):
        gz.predict(gz.stage_table(temp=14, length=8).tables["long"])
    from_hatch = gz.stage_table(temp=14, length=8, origin="hatch").tables["long"]
    assert predicted(from_hatch)["predicted_mm"][-1] == pytest.approx(8)
    reared = {"origin": ["wild", "hatchery"], "age": 20, "temp": 16}
    assert predicted(reared)["predicted_mm"] == pytest.approx(anchovy_mm([20, 20]))
