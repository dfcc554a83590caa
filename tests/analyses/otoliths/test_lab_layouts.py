"""Otolith readings as laboratories export them, and spawning dates. Lengths are from the line's equation."""

import datetime

import pytest

import gompertz_cli as gz
from tests.conftest import main_table, refused, rows, warned

LINE = {"method": "linear", "intercept_length": 2}
# From 2 mm at a radius of 10 to 52 mm at 510, a fish grows 0.1 mm for each unit of radius.
FISH = {"fish": ["A"], "length": 52, "radcap": 510}
LAST_MM = [49, 49.5, 50, 50.5, 51, 52]


def lengths(data, **options):
    return main_table(gz.backcalc(data, **options))["backcalculated_mm"]


@pytest.mark.parametrize(
    "rings",
    [
        {"fish": "A", "ring": [0, 1, 2], "radius": [10, 110, 310]},
        {"fish": "A", "ring": [0, 1, 2], "width": [10, 100, 200]},
        {"rad0": 10, "rad1": 110, "rad2": 310},
    ],
)
def test_ring_0_is_the_intercept(rings):
    assert lengths(FISH | rings, rings="yearly", **LINE) == pytest.approx([2, 12, 32])


@pytest.mark.parametrize(
    ("headers", "options"),
    [
        ("inc1 inc2 inc3 inc4 inc5", {"last_rings": True}),
        ("inc1_inner inc2 inc3 inc4 inc5_outer", {"last_rings": True}),
        ("w5 w4 w3 w2 w1", {"from_": "edge"}),
        ("w5 w4 w3 w2 w1_edge", {}),
    ],
)
def test_the_last_few_widths_numbered_either_way(headers, options):
    data = FISH | dict(zip(headers.split(), [5, 5, 5, 5, 10], strict=True))
    assert lengths(data, intercept_radius=10, **LINE, **options) == pytest.approx(LAST_MM)
    if options:
        with refused("small part of the radius", "last_rings", "edge"):
            lengths(data, intercept_radius=10, **LINE)


def test_the_last_few_radii_take_their_numbers_from_the_count():
    data = FISH | {"fish": "A", "rings": 60, "ring": [1, 2, 3], "radius": [495, 500, 510]}
    with refused("small part of the radius"):
        lengths(data, intercept_radius=10, **LINE)
    table = main_table(gz.backcalc(data, intercept_radius=10, last_rings=True, **LINE))
    assert table["age_d"].tolist() == [61, 62, 63]
    assert table["backcalculated_mm"] == pytest.approx(LAST_MM[-3:])


@pytest.mark.parametrize("stray", ["inc_last", "marginal increment", "w4"])
def test_a_stray_ring_column_stops_the_run(stray):
    data = FISH | {"inc1": 200, "inc2": 200, "inc3": 100, stray: 10}
    with refused(stray, "one more ring"):
        lengths(data, **LINE)
    assert len(lengths(data, ignore=stray, **LINE)) == 3


def test_a_few_annuli_read_as_days_draw_a_warning():
    data = {"lencap": [150], "rad1": 0.13, "rad2": 0.3, "rad3": 0.44}
    assert "annuli" in warned(gz.backcalc(data, method="dahl-lea"))
    assert "annuli" not in warned(gz.backcalc(data, method="dahl-lea", rings="yearly"))


@pytest.mark.parametrize("header", ["intercept_length", "length at hatch (mm)", "L0"])
def test_lengths_and_intercepts_from_a_table_of_fish(header):
    rings = {"id": ["A"] * 3 + ["B"] * 3, "radius": [10, 20, 30] * 2}
    fish = {"id": ["B", "A"], "SL (cm)": [1.6, 1.2], header: [4, 2]}
    assert lengths(rings, join=fish, method="linear") == pytest.approx([2, 7, 12, 4, 10, 16])


@pytest.mark.parametrize("length", [12, "1.2cm"])
def test_the_length_of_one_fish_from_an_argument(length):
    assert lengths({"width": [10, 10, 10]}, length=length, **LINE) == pytest.approx([2, 7, 12])


def test_a_spawning_date_comes_the_given_days_before_hatch():
    data = {"radius": [10, 20, 30], "length": 8, "date": "2024-05-20"}
    fish = rows(gz.backcalc(data, days_from_spawning=3).tables["fish"])[0]
    assert (fish["hatch_date"], fish["spawn_date"]) == ("2024-05-14", "2024-05-11")


def test_a_growth_set_can_be_told_when_spawning_was():
    line = {"age": [0, 5, 10, 15], "length": [3, 5, 7, 8]}
    plain, told = (gz.fit(line, origin="first-feeding", days_from_spawning=days) for days in (None, 6))
    larvae = {"date": ["2020-06-10"], "length": [6.0]}
    with refused("time from spawning, which the set", "days_from_spawning=5"):
        gz.age(larvae, params=plain).tables["spawning"]
    for result in (gz.age(larvae, params=told), gz.age(larvae, params=plain, days_from_spawning=6)):
        larva = rows(result)[0]
        spawned = datetime.date(2020, 6, 10) - datetime.timedelta(round(larva["estimated_age_d"] + 6))
        assert larva["spawn_date"] == spawned.isoformat() and larva["spawn_date_lower"] <= larva["spawn_date"]
    with refused("already gives the time of spawning"):
        gz.age(larvae, temp=16, days_from_spawning=2)


def test_prey_sizes_from_another_table():
    prey, sizes = {"taxon": ["Oithona", "Calanus"], "density": [1200, 40]}, {"length": [0.5, 2.5]}
    with refused("`join`"):
        gz.food_ratio(prey=prey, length=10, temp=18)
    joined = gz.food_ratio({"length": [10]}, prey=prey, temp=18, join={"taxon": prey["taxon"], **sizes})
    whole = gz.food_ratio({"length": [10]}, prey=prey | sizes, temp=18)
    assert main_table(joined)["food_ratio"] == main_table(whole)["food_ratio"]


def test_widths_with_no_unit_take_that_of_the_core():
    data = {"length": [22], "core_um": 10, "w1": 3, "w2": 4, "w3": 5}
    assert lengths(data, method="dahl-lea") == pytest.approx([13, 17, 22])


@pytest.mark.parametrize(
    ("data", "role", "header"),
    [
        ({"r1": 13, "r2": 17, "Rtot": 22}, "capture_radius", "Rtot"),
        ({"mark": 10, "w1": 3, "w2": 4, "w3": 5}, "core", "mark"),
    ],
)
def test_a_column_that_measures_like_the_edge_or_the_core_is_offered(data, role, header):
    data = {"length": [22], **data}
    assert f'`col={{"{role}": "{header}"}}`' in warned(gz.backcalc(data, method="dahl-lea"))
    assert lengths(data, method="dahl-lea", col={role: header})[:2] == pytest.approx([13, 17])


def test_an_age_that_the_rings_contradict_draws_a_warning():
    data = {"length": [150], "inc1": 1, "inc2": 1, "inc3": 1, "inc4": 0.3}
    assert "the rings give 4" in warned(gz.backcalc({"agecap": 3, **data}, method="dahl-lea", rings="yearly"))
    assert warned(gz.backcalc({"agecap": 4, **data}, method="dahl-lea", rings="yearly")) == ""


def test_choosing_among_a_fishs_rings_draws_a_warning():
    data = {"fish": "A", "ring": [1, 2, 3], "radius": [10, 20, 30], "length": 12}
    assert "some of each fish's rings" in warned(gz.backcalc(data, where="ring<3"))
    assert "some of each fish's rings" not in warned(gz.backcalc(data, where="fish=A"))
