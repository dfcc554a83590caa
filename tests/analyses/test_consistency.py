"""What means the same in every analysis."""

import pytest

import gompertz_cli as gz
from tests.conftest import EXAMPLES, refused, rows

CATCH, PREY = EXAMPLES / "simulated_catch.csv", EXAMPLES / "japanese_anchovy_prey.csv"

GROWTH = {"age": [1, 2, 4, 8, 16], "length": [3, 3.4, 4.1, 5.0, 5.8]}


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (gz.stage_table, {}),
        (gz.predict, {"age": 9}),
        (gz.mortality, {"data": CATCH}),
        (gz.fit, {"data": GROWTH, "model": "temperature", "fix": {"m": 2, "beta": 0.1}}),
    ],
)
def test_a_typed_temperature_is_in_the_unit_given(function, options):
    """41 °F is 5 °C, and either could be water."""
    assert rows(function(temp=41, unit={"temp": "F"}, **options)) == rows(function(temp=5, **options))


def test_naming_the_default_set_counts_as_naming_a_set():
    catch = {"length": range(5, 10), "age": range(5), "temp": 16, "count": [400, 250, 170, 120, 85]}
    assert rows(gz.mortality(catch, params="anchovy")) == rows(gz.mortality(catch, temp=16))


def test_a_temperature_column_is_checked_as_elsewhere(write):
    columns = {"length": [5, 6, 7], "count": [400, 250, 170]}
    with refused("row 3", "'2O'"):
        gz.mortality(write(columns | {"temp": [20, "2O", 20]}))
    assert rows(gz.mortality(columns | {"temp": [20, -999, 20]})) == rows(gz.mortality(columns, temp=20))


def test_reading_options_describe_the_only_file(write):
    name = write(PREY.read_text().replace(",", "!").replace("nauplii", "young"))
    header = next(cell for cell in PREY.read_text().split("\n")[0].split(",") if "nauplii" in cell)
    found = gz.food_ratio(
        length=10, prey=name, delimiter="!", col={"nauplii": header.replace("nauplii", "young")}
    )
    assert rows(found) == rows(gz.food_ratio(length=10, prey=PREY))


def test_a_set_of_the_wrong_kind_is_called_that():
    with refused("is a feeding set", "growth set"):
        gz.predict(age=3, temp=15, params="japanese-anchovy")


def test_results_with_intervals_record_their_level():
    assert gz.mortality(CATCH, temp=16, level=0.8).meta["level"] == 0.8
    assert gz.popmatrix("sardine", draws=20, level=0.8).meta["level"] == 0.8
