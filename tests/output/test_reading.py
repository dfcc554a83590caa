"""Tables as a person reads them. The expected cells are worked out from the rules in the manual."""

import re
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from gompertz_cli.output.headings import folded, heading
from gompertz_cli.output.rounding import aligned, rounded_columns
from tests.conftest import EXAMPLES

NAN = float("nan")
FIT = f"fit {EXAMPLES / 'simulated_rearing.csv'} --table parameters"


def cells(decimals=None, rows_differ=True, digits=None, **columns):
    arrays = {header: np.atleast_1d(np.array(values, float)) for header, values in columns.items()}
    rounded = rounded_columns(arrays, decimals or {}, rows_differ, digits)
    return [" ".join(row).strip() for row in zip(*(rounded[header] for header in columns), strict=True)]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("length_mm", "Length (mm)"),
        ("growth_mm_d", "Growth (mm/d)"),
        ("mortality_per_d", "Mortality (per day)"),
        ("mean_per_10m2", "Mean (per 10 m²)"),
        ("temp_c", "Temp. (°C)"),
        ("width_um", "Width (µm)"),
        ("delta_aicc", "Delta AICc"),
        ("se", "SE"),
        ("l0", "l0"),
        ("alpha", "alpha"),
        ("pCO2", "pCO2"),
        ("north_d 2024-03-05", "north_d 2024-03-05"),
    ],
)
def test_headings(header, expected):
    assert heading(header) == expected


def test_a_heading_breaks_between_words_and_never_inside_its_unit():
    assert folded("Mean number (per 10 m²)", 4, 2) == "Mean number\n(per 10 m²)"
    assert folded("length_mm", 4, 3) == "length_mm"


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((3.1, 0.0381, 3.0251, 3.1749), "3.100 0.038 3.025 3.175"),
        ((43726, 9100, 26541, 80051), "43700 9100 26500 80100"),
        ((1.63e12, 3.297e11, 1.09e12, 2.694e12), "1.63e12 0.33e12 1.09e12 2.69e12"),
        ((1.36e10, 9.1e8, 1.1e10, 1.69e10), "13.60e9 0.91e9 11.00e9 16.90e9"),
        ((2.137e-6, 3.1e-7, 1.5e-6, 2.8e-6), "2.14e-6 0.31e-6 1.50e-6 2.80e-6"),
        ((0.04, 30, -60, 60), "0.04 30.00 -60.00 60.00"),
        ((0.0786, NAN, NAN, NAN), "0.0786"),
    ],
)
def test_an_estimate_and_its_limits_share_the_place_of_the_errors_second_digit(row, expected):
    assert cells(**dict(zip(("estimate", "se", "lower", "upper"), row, strict=True))) == [expected]


def test_limits_find_their_estimate_past_other_columns():
    row = {"predicted_mm": 15.2384, "growth_mm_d": 0.576, "lower_mm": 12.1, "upper_mm": 19.3}
    assert cells(**row) == ["15.2 0.576 12.1 19.3"]


def test_rows_of_one_quantity_share_their_decimal_places():
    columns = {"estimate": [252.93, 42.73], "se": [92.4, 3.15]}
    assert cells(rows_differ=False, **columns) == ["252.9 92.4", "42.7 3.1"]
    assert cells(rows_differ=True, **columns) == ["253 92", "42.7 3.1"]


def test_numbers_with_no_error():
    assert cells(temp_c=[14, 14.5, 15.25]) == ["14.00", "14.50", "15.25"]
    assert cells(value=[0.99999621, 1731.4753, 500]) == ["0.9999962", "1731.5", "500"]
    assert cells(p_value=[0.04961, 3e-9]) == ["0.0496", "<0.0001"]
    assert aligned(["3.158", "146", "", "0.5"]) == ["3.158", "146    ", "", "0.5  "]


@given(st.lists(st.tuples(*[st.floats()] * 5), min_size=1, max_size=4), st.booleans())
def test_a_shown_number_is_its_value_rounded(rows, rows_differ):
    columns = dict(zip(("other", "estimate", "se", "lower", "upper"), np.array(rows).T, strict=True))
    for header, texts in rounded_columns(columns, {}, rows_differ, None).items():
        for value, text in zip(columns[header].tolist(), texts, strict=True):
            assert bool(text) == np.isfinite(value) and len(text) < 32
            if text:
                # Zeros at the end of a whole number may stand for digits that were rounded away.
                shown = Decimal(text) if "." in text else Decimal(text).normalize()
                half_place = Decimal(10) ** shown.as_tuple().exponent * Decimal("0.501")
                slack = abs(Decimal(value)) * Decimal("1e-12")
                assert abs(shown - Decimal(value)) <= half_place + slack or shown == 0


def test_digits_sets_the_significant_digits_of_a_table_and_a_report(gompertz, tmp_path):
    l0 = gompertz(FIT)["estimate"][0]
    assert f" {l0:.8g} " in gompertz(f"{FIT} --format table --digits 8").out
    assert gompertz(f"{FIT} --digits 8 -o fit.html").code == 0
    assert f">{l0:.8g}" in (tmp_path / "fit.html").read_text(encoding="utf-8")
    gz.predict(age=30, temp=16).write(tmp_path / "length.txt", digits=6)
    assert re.search(r" 15\.2\d{3} ", (tmp_path / "length.txt").read_text(encoding="utf-8"))


def test_digits_never_round_away_whole_units():
    assert cells(digits=2, aicc=[2052.1, 0.01234], total=[1.14e9, 9.1e8]) == ["2052 1.1e9", "0.012 0.91e9"]


def test_digits_leaves_csv_alone_and_says_so(gompertz):
    outcome = gompertz(f"{FIT} --digits 2")
    assert outcome.out == gompertz(FIT).out
    assert "--digits changes nothing" in outcome.err


@pytest.mark.parametrize("digits", ["0", "16", "2.5", "many"])
def test_impossible_digits_are_refused(gompertz, digits):
    outcome = gompertz(f"{FIT} --format table --digits {digits}")
    assert outcome.code == 2 and "--digits" in outcome.err


def test_the_users_headers_and_a_tables_keys_stay_as_they_are(gompertz, write):
    shown = gompertz("age --temp 16 --format table", write("fish_id,length_mm\n7,8\n")).out
    assert "fish_id  length_mm  Temp. (°C)  Estimated age (d)" in shown
    assert "estimated_age_d" in repr(gz.age(length=8, temp=16).tables["ages"])
