"""predict, age, lget and the two tables. Expected values are closed forms from the papers' equations."""

import numpy as np
import pytest

from tests import reference

G16 = reference.factor(16, 2.744, 0.0786)
HATCH_D = (-10.65 + 15.84 * 11.3) / 24 / G16


def anchovy_mm(age_d, temp_c=16):
    return reference.two_cycle_temperature(np.array(age_d), temp_c, **reference.ANCHOVY)


def test_predict_crosses_its_lists_and_names_the_phase(gompertz):
    result = gompertz("predict --age 1,4,20 --temp 14:16:2")
    assert list(result.rows[0]) == [
        "age_d",
        "temp_c",
        "predicted_mm",
        "growth_mm_d",
        "phase",
        "origin",
        "note",
    ]
    assert result["predicted_mm"] == pytest.approx(anchovy_mm([1, 1, 4, 4, 20, 20], np.array([14, 16] * 3)))
    assert [row["phase"] for row in result.rows[1::2]] == ["egg", "yolk-sac", "feeding"]
    assert "development equivalent" in result.rows[0]["note"]
    assert "anchovy" in result.err and "fertilization" in result.err


def test_age_undoes_predict_through_a_pipe(gompertz):
    predicted = gompertz("predict --age 0.5:70:0.25 --temp 12,17,22").out
    result = gompertz("age -", stdin=predicted)
    assert np.abs(result["estimated_age_d"] - result["age_d"]).max() < 1e-6


def test_origins_shift_the_age(gompertz):
    assert gompertz("predict --age 10 --temp 16 --origin hatch")["predicted_mm"] == pytest.approx(
        anchovy_mm(10 + HATCH_D)
    )
    fed = gompertz("predict --age 0 --temp 16 --origin first-feeding")
    assert (fed["predicted_mm"], fed.rows[0]["phase"]) == (pytest.approx(4.09), "feeding")


def test_percentile_growth_is_the_slope_of_its_length(gompertz):
    result = gompertz("predict --age 19.999,20,20.001 --temp 16 --percentiles 90")
    assert result["growth_mm_d"][1] == pytest.approx(np.ptp(result["predicted_mm"]) / 0.002, rel=1e-4)


def test_stages_span_half_a_stage_either_side(gompertz):
    result = gompertz("age --stage I,6,XI,VIII-IX --temp 16")
    for name, stages in [
        ("estimated_age_d", [1, 6, 11, 8.5]),
        ("stage_begins_d", [10.65 / 15.84, 5.5, 10.5, 7.5]),
        ("stage_ends_d", [1.5, 6.5, 11.3, 9.5]),
    ]:
        assert result[name] == pytest.approx((-10.65 + 15.84 * np.array(stages)) / 24 / G16, abs=1e-9)


def test_a_file_may_mix_eggs_and_larvae(gompertz, write):
    write(f"id,stage,length,temp\na,VI,,16\nb,larva,{anchovy_mm(20)},16\nc,,,16\n")
    result = gompertz("age data.csv")
    assert result["estimated_age_d"][:2] == pytest.approx([(-10.65 + 15.84 * 6) / 24 / G16, 20])
    assert "missing" in result.rows[2]["note"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("age --length 41.78 --temp 16", ["asymptote", "41.77"]),
        ("age --length 0 --temp 16", ["not above 0"]),
        ("age --length 2 --temp 16 --params anchovy-feeding", ["below", "2.56"]),
        ("age --stage XIV --temp 16", ["XIV", "unknown", "XI"]),
        ("age --length 5 --stage VI --temp 16", ["not both"]),
        ("age --temp 16", ["--length", "--stage"]),
        ("predict --age -1 --temp 16", ["negative"]),
        ("predict --age nan --temp 16", ["--age", "'nan'", "finite"]),
        ("predict --age 1 --temp inf", ["--temp", "finite"]),
        ("predict --age 1e999 --temp 16", ["finite"]),
        ("predict --age 5", ["--temp"]),
        ("predict --age 5 --temp 61", ["Fahrenheit", "--unit temp=F"]),
        ("predict --age 5 --temp 16 --percentiles 100", ["between 0 and 100"]),
        ("predict --age 5:1:1 --temp 16", ["step"]),
        ("predict --age 1:5:0 --temp 16", ["step"]),
        ("predict --age 0:1e9:0.001 --temp 16", ["limit"]),
        ("predict --age 0:9999:1 --temp 0:30:0.01", ["limit"]),
        ("predict --age 5 --temp 16 --origin birth", ["--origin", "hatch"]),
        ("predict --age 5 --temp 16 --bias-correction", ["log error"]),
        ("predict --ages 5", ["--ages", "gompertz predict --help"]),
        ("lget --length 40 --age 2", ["no LGET", "fast"]),
        ("lget --length 2.57 --age 900", ["no LGET", "slow"]),
        ("lget --length 10 --age 0", ["no LGET", "age 0"]),
        ("lget --length 45 --age 50", ["asymptote"]),
        ("lget --length 2 --age 5 --params anchovy --origin hatch", ["no LGET", "hatch"]),
        ("stage-table --length 50", ["asymptote"]),
        ("stage-table --temp 300", ["water temperature"]),
        ("stage-table --length 3:40:0.001 --temp 12:22:0.01", ["limit"]),
        ("growth-rates --length 50", ["asymptote"]),
        ("growth-rates --age -3", ["negative"]),
        ("growth-rates --age 3 --length 4", ["not both"]),
        ("growth-rates --table wide", ["grid", "long"]),
    ],
)
def test_bad_values_get_their_reason(gompertz, line, words):
    gompertz(line).refused(*words)


@pytest.mark.parametrize(
    ("line", "able"),
    [
        ("predict --age 1 --temp 16 --params hake-incubation", "anchovy"),
        ("predict --age 1 --temp 16 --params anchovy-feeding --origin fertilization", "anchovy-yolk-sac"),
        ("predict --age 1 --temp 16 --params sardine-optimum --percentiles 10", "anchovy"),
        ("age --stage VI --temp 16 --params sardine-yolk-sac", "sardine-stages"),
        ("age --length 4 --temp 16 --params sardine-incubation", "sardine-optimum"),
    ],
)
def test_a_set_that_cannot_answer_names_one_that_can(gompertz, line, able):
    gompertz(line).refused(able, "can answer")


def test_rows_keep_their_place_and_text(gompertz, write):
    write('ID,note,Length,temp\n007,"a, b",10.50,16\n008,,50,16\n009,c,torn,16\n010,,NA,16\n011,,10,25\n')
    result = gompertz("age data.csv")
    assert [list(row.values())[:3] for row in result.rows][:3] == [
        ["007", "a, b", "10.50"],
        ["008", "", "50"],
        ["009", "c", "torn"],
    ]
    assert np.isnan(result["estimated_age_d"]).tolist() == [False, True, True, True, False]
    for row, word in zip(result.rows[1:], ["asymptote", "'torn'", "missing", "extrapolated"], strict=True):
        assert word in row["note"]
    assert "data.csv, row 4, column 'Length'" in result.err
    assert "3 of 5 rows have no answer" in result.err
    assert gompertz("age data.csv --quiet").err == ""
    gompertz("age data.csv --strict").refused("row 3", "asymptote")


def test_an_option_fills_in_for_a_column(gompertz, write):
    write("age\n10\n20\n")
    assert gompertz("predict data.csv --temp 14,16")["predicted_mm"][1::2] == pytest.approx(
        anchovy_mm([10, 20])
    )
    write("age,temp_c\n10,12\n")
    result = gompertz("predict data.csv --temp 16")
    assert (result["predicted_mm"], result["temp_c_input"]) == (pytest.approx(anchovy_mm(10)), 12)
    assert "in place of" in result.err


def test_lget_gives_both_sides_of_an_optimum(gompertz):
    length_mm = reference.optimum(1, 17, 3.716, 0.4872, 1.8523, 3.3878, 0.049, 19.38)
    result = gompertz(f"lget --params sardine-optimum --age 1 --length {length_mm}")
    assert [*result["lget_c"], *result["lget_above_optimum_c"]] == pytest.approx([17, 2 * 19.38 - 17])


def test_lget_of_an_incubation_time(gompertz):
    days = 2121 * np.exp(-6.2322 * (1 - np.exp(-0.0527 * 14.5))) / 24
    assert gompertz(f"lget --params sardine-incubation --stage hatch --age {days}")[
        "lget_c"
    ] == pytest.approx(14.5)


def test_grids_hold_the_same_cells_as_long_tables(gompertz):
    for command, name in (
        ("stage-table --origin hatch", "age_d"),
        ("growth-rates --age 5,30", "growth_mm_d"),
    ):
        grid, long = gompertz(f"{command} --temp 14,16"), gompertz(f"{command} --temp 14,16 --table long")
        assert grid["16"].tolist() == long[name][1::2].tolist()
    assert long["length_mm"][1::2] == pytest.approx(anchovy_mm([5, 30]))


def test_dates_of_spawning_and_hatch(gompertz):
    line = f"age --length {anchovy_mm(10.25)} --temp 16 --date"
    assert gompertz(line, "2024-03-05").rows[0]["spawn_date"] == "2024-02-24"
    timed = gompertz(line, "2024-03-05 18:00").rows[0]
    hatch = np.datetime64("2024-02-24T12:00") + np.timedelta64(round(HATCH_D * 1440), "m")
    assert (timed["spawn_date"], timed["hatch_date"]) == ("2024-02-24T12:00", str(hatch))
    gompertz(line, "03/05/2024").refused("--date-order")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("5:1:-2,9", [5, 3, 1, 9]),
        ("1:6:2", [1, 3, 5, 6]),
        ("2:4", [2, 3, 4]),
    ],
)
def test_ranges_include_both_ends(gompertz, text, values):
    assert gompertz(f"predict --temp 16 --age {text}")["age_d"].tolist() == values


def test_an_egg_goes_by_its_stage_whatever_its_size(gompertz, write):
    sizes = [1.35, 0, -999, "egg", anchovy_mm(20)]
    result = gompertz("age", write({"stage": "VI", "size_mm": sizes, "temp": 16}))
    assert result["estimated_age_d"] == pytest.approx([(-10.65 + 15.84 * 6) / 24 / G16] * 4 + [20])
    assert "the length is used" in result.rows[4]["note"]
    assert "--unit" not in result.err


def test_percentiles_typed_as_fractions_are_flagged(gompertz):
    assert "from 0 to 100" in gompertz("predict --age 30 --temp 16 --percentiles 0.1,0.9").err


def test_an_origin_column_is_honoured(gompertz, write):
    line = "stage-table --table long --temp 14 --length 8"
    gompertz("predict -", stdin=gompertz(line).out).refused("'origin'", "fertilization and hatch")
    from_hatch = gompertz(f"{line} --origin hatch").out
    assert gompertz("predict -", stdin=from_hatch)["predicted_mm"][-1] == pytest.approx(8)
    write({"origin": ["wild", "hatchery"], "age": 20, "temp": 16})
    assert gompertz("predict data.csv")["predicted_mm"] == pytest.approx(anchovy_mm([20, 20]))
