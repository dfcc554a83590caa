"""A default set is doubted when the table names another species. The tables are made up."""

import pytest

import gompertz_cli as gz
from tests.conftest import main_table, said, warned

DOUBT = "the default set is for"
OTOLITH = {"fish": "a", "length": 10, "ring": [1, 2, 3, 4, 5, 6], "radius_um": [10, 12, 14, 16, 18, 20]}
CATCH = {"length": [5, 6, 7, 8], "count": [400, 200, 90, 50]}
RUNS = [
    (gz.age, {"length": [5, 6]}, {"temp": 16}),
    (gz.predict, {"age": [5, 9]}, {"temp": 16}),
    (gz.mortality, CATCH, {"temp": 16}),
    (gz.backcalc, OTOLITH, {}),
]


@pytest.mark.parametrize(("function", "data", "options"), RUNS)
def test_another_species_is_warned_of_until_a_set_is_chosen(function, data, options):
    data = data | {"species": "Gadus morhua"}
    (doubt,) = (notice for notice in function(data, **options).notices if DOUBT in notice.text)
    assert doubt.level == "warning"
    assert DOUBT not in said(function(data, **options, **doubt.fixes[0].keywords))


@pytest.mark.parametrize(
    ("labels", "is_other"),
    [
        *(({"species": name}, True) for name in ("cod", "European anchovy", "E. ringens", "Osmerus mordax")),
        *(({"taxon": name}, False) for name in ("anchovy", "E. mordax", "ENGMOR", "Engraulis sp.", "NA")),
        ({"species": "Engraulis mordax Girard, 1854"}, False),
        ({"species": "Anchovy, northern"}, False),
        ({"Art": "Clupea harengus"}, True),
        ({"prey": "Artemia salina"}, False),
        ({"species_code": 12}, True),
        ({"species_code": 12, "species": "northern anchovy"}, False),
        ({"genus": "Engraulis", "species": "mordax"}, False),
        ({"genus": "Engraulis", "species": "ringens"}, True),
    ],
)
def test_names_are_matched_as_people_write_them(labels, is_other):
    assert (DOUBT in warned(gz.age({"length": [5, 6], **labels}, temp=16))) == is_other


def test_only_the_rows_that_are_kept_count():
    data = {"length": [5, 6], "species": ["anchovy", "cod"]}
    assert DOUBT not in said(gz.age(data, temp=16, where="species=anchovy"))
    assert DOUBT in warned(gz.age(data, temp=16, where="species=cod"))


@pytest.mark.parametrize(("species", "is_other"), [("anchovy", False), ("cod", True)])
def test_only_the_catches_that_a_survey_keeps_count(species, is_other):
    survey = {name: values * 4 for name, values in CATCH.items()}
    survey |= {"haul": [1] * 8 + [2] * 8, "species": (["anchovy"] * 4 + ["cod"] * 4) * 2}
    result = gz.mortality(survey, temp=16, design="tows", where=f"species={species}")
    assert (DOUBT in warned(result)) == is_other


def test_backcalc_says_that_growth_is_in_weight_and_has_no_notes_of_the_food_model():
    result = gz.backcalc(OTOLITH, method="linear", intercept_length=5)
    assert "growth in weight, which is taken as length to the power 3.385" in said(result)
    assert main_table(result)["note"][:3].tolist() == ["", "", ""]
