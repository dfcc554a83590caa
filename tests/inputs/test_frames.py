"""Data frames and mappings are read as the same table in a file would be."""

import datetime
import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from gompertz_cli.inputs.formats.frames import column_text, frame_source
from tests.conftest import EXAMPLES

CALLS = [
    (gz.fit, "sardine_yolk_sac.csv", {"model": "temperature"}),
    (gz.fit, "egg_stage_times.csv", {"model": "stages"}),
    (gz.lget, "anchovy_cohort.csv", {}),
    (gz.mortality, "simulated_catch.csv", {"temp": 16}),
    (gz.net_correct, "simulated_net_trials.csv", {"bootstrap": 20}),
    (gz.backcalc, "simulated_otoliths.csv", {}),
    (gz.food_ratio, "japanese_anchovy_cruises.csv", {}),
    (gz.popmatrix, "sardine_vital_rates.csv", {}),
    (gz.fecundity, "sardine_fecundity.csv", {"eggs_per_g": 263}),
]
READERS = {
    "pandas": lambda path: pd.read_csv(path, comment="#"),
    "polars": lambda path: pl.read_csv(path, comment_prefix="#", infer_schema_length=None),
    "mapping": lambda path: pd.read_csv(path, comment="#").to_dict("list"),
}


def first_table(result):
    return next(iter(result.tables.values()))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("function", "name", "keywords"), CALLS)
def test_a_frame_gives_the_numbers_of_its_file(function, name, keywords, reader):
    from_file, from_frame = (
        first_table(function(data, **keywords))
        for data in (EXAMPLES / name, READERS[reader](EXAMPLES / name))
    )
    numeric = [header for header in from_file if from_file[header].dtype.kind == "f"]
    assert numeric and from_frame.keys() == from_file.keys()
    for header in numeric:
        np.testing.assert_array_equal(from_frame[header].astype(float), from_file[header], header)


@given(st.lists(st.floats(3, 40), min_size=1, max_size=5))
def test_no_digit_of_a_number_is_lost(lengths):
    assert gz.age({"SL": lengths}, temp=16).tables["ages"]["length_mm"].tolist() == lengths


def test_a_frames_own_columns_come_back_as_they_went_in():
    frame = pd.DataFrame(
        {
            "id": ["007", "8", "9"],
            "tag": [2**60, 2, 3],
            "wet": [True, False, True],
            "when": pd.to_datetime(["2024-03-01", None, "2024-03-03"]),
            "SL (cm)": [0.5, np.nan, 1.234],
        }
    )
    before = frame.copy()
    answer = gz.age(frame, temp=16).tables["ages"].to_pandas()
    pd.testing.assert_frame_equal(answer[list(frame)], before)
    pd.testing.assert_frame_equal(frame, before)
    assert answer["length_mm"].tolist() == pytest.approx([5, np.nan, 12.34], nan_ok=True)


@pytest.mark.parametrize(
    "lengths",
    [
        [5, None, 8],
        np.array([5, np.nan, 8], "float32"),
        pd.Series([5, None, 8], dtype="Int64"),
        pl.Series([5, None, 8]),
        pa.chunked_array([[5, None, 8]]).dictionary_encode(),
        np.ma.masked_equal([5, 0, 8], 0),
        ["5", "NA", "0.8 cm"],
    ],
)
def test_a_missing_value_keeps_its_row(lengths):
    table = gz.age({"length": lengths, "temp": 16}).tables["ages"]
    assert table["note"].tolist() == ["", "the length is missing", ""]
    assert table["estimated_age_d"][[0, 2]] == pytest.approx(
        gz.age(length=[5, 8], temp=16).tables["ages"]["estimated_age_d"]
    )
    assert len(gz.age({"length": lengths}, temp=16).tables["ages"]) == 3


def masked(values, dtype=None):
    """A masked array whose hidden cell holds another row's value."""
    return np.ma.array([values[0], values[0], values[2]], dtype, mask=[False, True, False])


def encoded(values):
    return pa.table({"x": pa.array(values).dictionary_encode()})


WITH_NULLS = {
    "pyarrow": lambda values: pa.table({"x": values}),
    "pyarrow array": lambda values: {"x": pa.array(values)},
    "pyarrow dictionary": encoded,
    "pyarrow dictionary in a mapping": lambda values: {"x": encoded(values)["x"]},
    "pyarrow dictionary in pandas": lambda values: encoded(values).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas categorical": lambda values: pd.DataFrame({"x": pd.Categorical(values)}),
    "pandas categorical in a mapping": lambda values: {"x": pd.Categorical(values)},
    "pandas nullable": lambda values: pd.DataFrame({"x": pd.array(values)}),
    "polars": lambda values: pl.DataFrame({"x": values}),
    "masked column": lambda values: {"x": masked(values)},
    "masked matrix": lambda values: masked(values)[:, None],
    "masked rows": lambda values: list(masked(values)[:, None]),
}


def cells_of(data):
    return column_text(frame_source(data, "data").columns[0][1]).tolist()


@pytest.mark.parametrize("container", WITH_NULLS)
@pytest.mark.parametrize(
    "cells",
    [
        {"5": 5, "8": 8},
        {"1152921504606846977": 2**60 + 1, "8": 8},
        {"5.5": 5.5, "8.1": 8.1},
        {"a": "a", "b": "b"},
        {"true": True, "false": False},
        {"2024-03-01": datetime.date(2024, 3, 1), "2024-03-02": datetime.date(2024, 3, 2)},
        {
            f"2024-03-0{day}T05:00:00+0000": datetime.datetime(2024, 3, day, 5, tzinfo=datetime.UTC)
            for day in (1, 2)
        },
    ],
    ids=["integer", "long integer", "float", "text", "boolean", "date", "zoned time"],
)
def test_a_null_is_an_empty_cell_and_changes_no_other(container, cells):
    (first_text, first), (last_text, last) = cells.items()
    assert cells_of(WITH_NULLS[container]([first, None, last])) == [first_text, "", last_text]


@pytest.mark.parametrize("dtype", [pl.Categorical, pl.Enum(["a", "b"])])
def test_a_null_among_polars_categories_is_an_empty_cell(dtype):
    assert cells_of(pl.DataFrame({"x": pl.Series(["a", None, "b"], dtype=dtype)})) == ["a", "", "b"]


def test_masked_nanoseconds_are_still_dates():
    dates = masked(["2024-03-01", None, "2024-03-02"], "datetime64[ns]")
    assert cells_of({"x": dates}) == ["2024-03-01", "", "2024-03-02"]


def test_dates_durations_and_an_index_are_read():
    days = pd.date_range("2024-03-01 12:00", periods=40, tz="Etc/GMT+8")
    larvae = pl.DataFrame({"age": [datetime.timedelta(hours=252)], "date": [datetime.date(2024, 3, 30)]})
    answer = gz.predict(larvae.lazy(), temp_series=pd.Series(16.0, days, name="temp")).tables["predictions"]
    assert answer["predicted_mm"] == pytest.approx(
        gz.predict(age=10.5, temp=16).tables["predictions"]["predicted_mm"]
    )


@pytest.mark.parametrize(
    "wrap", [list, np.array, pd.DataFrame, lambda rows: pd.DataFrame(rows, ["a", "b"], ["a", "b"])]
)
def test_a_matrix_may_be_any_array(wrap):
    """Closed form: lambda² = 0.5 × 8."""
    summary = gz.popmatrix(wrap([[0, 8], [0.5, 0]]), matrix=True, time_unit="year").tables["summary"]
    assert summary["value"][0] == pytest.approx(2)


def test_a_row_of_units_and_a_footer_are_treated_as_in_a_file():
    answer = gz.age({"fish": [None, "a", "b", "c", "Mean"], "SL": ["cm", 0.5, 0.6, 0.7, 0.6]}, temp=16)
    assert answer.tables["ages"]["length_mm"].tolist() == [5, 6, 7]
    assert any("row 5: skipped as a summary" in notice.text for notice in answer.notices)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"age": [1, 2, 3], "count": [9, "x", 1]}, "data, row 2, column 'count'"),
        ({"age": [1, 2, 3], "count": [9, 1]}, "column 'count'.*each of the 3 rows"),
        ({}, "no columns"),
        (pd.DataFrame({"age": []}), "no rows"),
    ],
)
def test_a_bad_frame_is_explained(data, words):
    with pytest.raises(gz.InputError, match=words):
        gz.mortality(data)


@pytest.mark.parametrize("missing", [decimal.Decimal("NaN"), np.ma.masked, pd.NA, None])
def test_any_missing_value_in_a_list_is_an_empty_cell(missing):
    aged = gz.age({"fish": ["a", missing, "c"], "length": [5, 6, 7]}, temp=16).tables["ages"]
    assert aged.to_polars()["fish"].to_list() == ["a", None, "c"]
