"""Values with units in options, and rates in the file's own unit. Expected values are closed forms."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import by_key, main_table, refused, warned

YEARS = np.array([1, 2, 3, 4, 6, 8, 10])
GROWTH = {"age_years": YEARS, "TL (cm)": 60 * (1 - np.exp(-0.25 * (YEARS + 0.5)))}
CATCH = {"age (yr)": [1, 2, 3, 4, 5], "count": [100, 640, 320, 160, 80]}


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        ("36h", [1.5]),
        ("0:2wk", [0, 7, 14]),
        ("1wk,12h", [7, 0.5]),
        ("1d:2d:12h", [1, 1.5, 2]),
        (["1y"], [365.25]),
    ],
)
def test_ages_with_units(typed, days):
    assert main_table(gz.predict(age=typed, temp=16))["age_d"] == pytest.approx(days)


def test_lengths_and_temperatures_with_units():
    table = main_table(gz.age(length="0.8cm", temp="59F:68F:9F"))
    assert (table["length_mm"], table["temp_c"]) == (pytest.approx([8, 8]), pytest.approx([15, 20]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"age": "2:6y"}, ["every value its unit", "2y"]),
        ({"age": "5mm"}, ["'mm' is not a unit", "wk"]),
        ({"age": "5h", "unit": {"age": "h"}}, ["its own unit"]),
    ],
)
def test_unclear_units(options, words):
    with refused(*words):
        gz.predict(temp=16, **options)


def test_a_fit_in_years():
    def fitted(**options):
        return gz.fit(GROWTH, model="von-bertalanffy", **options)

    result = fitted(fix={"k": "0.25/y"}, bound={"l_inf": ("50cm", "70cm")})
    values = by_key(result, "parameters")
    assert "bare number" not in warned(result)
    assert (values["k"]["estimate"], values["l_inf"]["estimate"]) == pytest.approx((0.25 / 365.25, 600))
    assert (values["t0"]["file_estimate"], values["t0"]["file_unit"]) == (pytest.approx(-0.5), "year")
    assert (values["k"]["file_estimate"], values["k"]["file_unit"]) == (pytest.approx(0.25), "per year")
    bare = fitted(fix={"k": 0.25})
    assert by_key(bare, "parameters")["k"]["estimate"] == 0.25 and "0.25/y" in warned(bare)
    with refused("'y' is not a unit", "/y"):
        fitted(fix={"k": "0.25y"})


def test_a_catch_curve_in_years(gompertz, write):
    write(CATCH)
    gompertz("mortality data.csv --range 2:5").refused("a bare number is in days", "--range 2y:5y")
    outcome = gompertz("mortality data.csv --range 2y:5y")
    assert (outcome["estimate"][0], outcome["file_estimate"][0]) == pytest.approx(
        np.log(2) / np.array([365.25, 1])
    )


def test_single_fish_are_binned_by_the_files_unit_of_time():
    ages_y = np.repeat([1.3, 1.7, 2.4, 2.5, 3.6], [40, 40, 20, 20, 20])
    assert main_table(gz.mortality({"age_y": ages_y}))["file_estimate"][0] == pytest.approx(np.log(2))


def test_rates_with_units_in_a_life_table():
    rates = gz.popmatrix("sardine", set={"late adult:mortality": "0.73/y"}).tables["rates"]
    assert rates["mortality_per_d"][-1] == pytest.approx(0.73 / 365)
    assert main_table(gz.popmatrix("sardine", fishing="0/mo,0.02/mo"))["fishing_per_y"] == pytest.approx(
        [0, 0.24]
    )
