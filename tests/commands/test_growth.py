"""predict, age, lget and the two tables: lists and ranges as text, pipes, and the flags in messages."""

import numpy as np
import pytest


def test_age_undoes_predict_through_a_pipe(gompertz):
    predicted = gompertz("predict --age 0.5:70:0.25 --temp 12,17,22").text
    result = gompertz("age -", stdin=predicted)
    assert np.abs(result["estimated_age_d"] - result["age_d"]).max() < 1e-6


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("age --temp 16", ["--length", "--stage"]),
        ("predict --age nan --temp 16", ["--age", "'nan'", "finite"]),
        ("predict --age 1 --temp inf", ["--temp", "finite"]),
        ("predict --age 1e999 --temp 16", ["finite"]),
        ("predict --age 5", ["--temp"]),
        ("predict --age 5 --temp 61", ["Fahrenheit", "--unit temp=F"]),
        ("predict --age 5:1:1 --temp 16", ["step"]),
        ("predict --age 1:5:0 --temp 16", ["step"]),
        ("predict --age 0:1e9:0.001 --temp 16", ["limit"]),
        ("predict --age 0:9999:1 --temp 0:30:0.01", ["limit"]),
        ("predict --age 5 --temp 16 --origin birth", ["--origin", "hatch"]),
        ("predict --ages 5", ["--ages", "gompertz predict --help"]),
        ("stage-table --length 3:40:0.001 --temp 12:22:0.01", ["limit"]),
        ("growth-rates --table wide", ["grid", "long"]),
    ],
)
def test_bad_values_get_their_reason(gompertz, line, words):
    gompertz(line).refused(*words)


def test_a_date_in_doubt_names_its_flag(gompertz):
    gompertz("age --length 8 --temp 16 --date 03/05/2024").refused("--date-order")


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


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("date,temp\n2024-03-01,61\n2024-03-02,62\n", "", ["row 2", "--unit temp=F"]),
        ("day,temp\n0,15\n9,15\n", "--date 2024-03-01", ["--start-date"]),
    ],
)
def test_a_bad_series(gompertz, write, text, flags, words):
    gompertz(f"age --length 3 --temp-series {write(text)} {flags}").refused(*words)


def test_the_flags_that_would_use_a_series_are_named(gompertz, write):
    elapsed = write({"day": [0, 5, 10], "temp": 16}, "elapsed.csv")
    caught = write({"age": [2], "date": "2024-03-25"})
    gompertz(f"predict {caught} --temp-series {elapsed}").refused("time 0", "--start-date")
    dated = write({"date": ["2024-04-01", "2024-04-06"], "temp": 16}, "dated.csv")
    hatched = write({"age": [2], "hatch_date": "2024-04-01"})
    assert "To use it, add --origin hatch" in gompertz(f"predict {hatched} --temp-series {dated}").err
