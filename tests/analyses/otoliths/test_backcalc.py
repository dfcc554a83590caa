"""`backcalc`, against closed forms."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import main_table, refused, rows, said

# Length is 5.6 mm × the square root of radius / 4.
RADII, LENGTHS_MM = [4, 9, 16, 25, 36], [5.6, 8.4, 11.2, 14, 16.8]

WIDE = "fish,date,length,r1,r2,r3,r4,r5\n"

FISH = "a,2024-03-02,16.8,4,9,16,25,36\n"


def long(header, cells):
    return header + "\n" + "".join(f"{row}\n" for row in cells)


OTOLITH = {"fish": "a", "date": "2024-03-02", "length": 16.8} | {f"r{n}": r for n, r in enumerate(RADII, 1)}


def test_the_papers_equations_1_to_5():
    result = gz.backcalc(OTOLITH)
    found = main_table(result)
    assert found["backcalculated_mm"] == pytest.approx(LENGTHS_MM)
    assert found["age_d"].tolist() == [4, 5, 6, 7, 8]
    assert [date[5:] for date in found["ring_date"]] == ["02-27", "02-28", "02-29", "03-01", "03-02"]
    carbon_mg = 2.045e-4 * np.array(LENGTHS_MM) ** 3.385 * 0.43
    assert found["growth_per_d"] == pytest.approx(
        [*(carbon_mg[3:] - carbon_mg[:2]) / (3 * carbon_mg[:2]), *[np.nan] * 3], nan_ok=True
    )
    assert found["growth_mm_d"][:2] == pytest.approx(2.8)
    assert result.tables["fish"]["hatch_date"][0] == "2024-02-23"
    assert result.plot().axes


@pytest.mark.parametrize(
    ("options", "at_ring_3"),
    [
        ({"method": "linear"}, 5.6 + 11.2 * 12 / 32),
        ({"method": "linear", "intercept_length": 4, "intercept_radius": 2}, 4 + 12.8 * 14 / 34),
        ({"method": "fraser-lee", "intercept_length": 3}, 3 + 13.8 * 16 / 36),
        ({"method": "dahl-lea"}, 16.8 * 16 / 36),
    ],
)
def test_the_linear_methods(options, at_ring_3):
    assert main_table(gz.backcalc(OTOLITH, **options))["backcalculated_mm"][2] == pytest.approx(at_ring_3)


def test_fraser_lee_finds_its_intercept_by_group_in_annuli():
    """Length at capture is 40 + 30 R in one lake, and 20 + 30 R in the other."""
    edge, lake = np.array([2, 3, 5, 2, 4, 6]), np.repeat([40, 20], 3)
    fish = {
        "lake": lake,
        "lencap": lake + 30 * edge,
        "anu1": 1,
        "anu2": ["NA", 2, 3, "NA", 3, 4],
        "radcap": edge,
    }
    found = main_table(gz.backcalc(fish, method="fraser-lee", by="lake"))
    assert found["backcalculated_mm"][found["ring"] == 1] == pytest.approx(lake + 30)
    assert set(found["age_d"]) == {365.25, 730.5}


def test_the_last_rings_alone_have_dates_but_no_ages():
    fish = {"fish": "a", "length": 16.8, "radius": 36, "w1": 11, "w2": 9, "w3": 7}
    found = main_table(gz.backcalc(fish, from_="edge", intercept_radius=4, date="2024-03-02"))
    assert (found["days_before_capture"].tolist(), found["ring_date"][0]) == ([3, 2, 1, 0], "2024-02-28")
    assert np.isnan(found["age_d"]).all()
    assert found["growth_per_d"][0] == pytest.approx((2**3.385 - 1) / 3)


def test_a_faulty_fish_is_noted_and_the_rest_run(write):
    faults = {
        "b,,16.8,4,9,8,25,36": "shrinks at ring 3",
        "c,,5,4,9,16,25,36": "intercept length is not below",
        "d,,,4,9,16,25,36": "length at capture is missing",
        "e,,16.8,4,9,lost,25,36": "ring 3 is not a number",
        "f,,16.8,,,,,": "no ring",
        "g,,16.8,,9,16,25,36": "--intercept-radius",
        "h,,16.8,4,,,,": "radius is not below",
    }
    name = write(WIDE + "\n".join(faults) + "\n" + FISH)
    result = gz.backcalc(name)
    notes = {row["fish"]: row["note"] for row in rows(result)}
    assert [line for line, words in faults.items() if words not in notes[line[0]]] == []
    lengths_mm = main_table(result)["backcalculated_mm"]
    assert lengths_mm[np.isfinite(lengths_mm)] == pytest.approx(LENGTHS_MM)
    assert "row 2, fish 'b'" in said(result)
    with refused("fish 'b'"):
        gz.backcalc(name, strict=True)


def test_unread_outer_rings_are_suspected():
    fish = gz.backcalc({"length": 20, "edge": [100, 14], "r1": 5, "r2": 8, "r3": 12}).tables["fish"]
    assert ["far inside" in note for note in fish["note"]] == [True, False]


def test_a_ring_meets_the_prey_of_its_own_date_and_not_of_capture():
    lengths = gz.backcalc({"cruise": "late", **OTOLITH})
    prey = {
        "cruise": ["early", "late"],
        "date": ["2024-02-27", "2024-03-02"],
        "temp": [16, 22],
        "nauplii": [5000, 9000],
    }
    assert gz.food_ratio(lengths, prey=prey).tables["ratios"]["temp_c"] == pytest.approx(
        [16, *[np.nan] * 3, 22], nan_ok=True
    )


def test_cruises_follow_equation_6_and_lose_no_fish():
    cruises = {
        "cruise": list("xyz"),
        "date": ["2024-02-26", "2024-02-28", "2024-03-01"],
        "temp": [15, 16, 17],
    }
    fish = OTOLITH | {"fish": ["a", "late", "undated"], "date": ["2024-03-02", "2025-03-02", None]}
    found = main_table(gz.backcalc(fish, cruises=cruises))
    assert [(row["fish"], row["cruise"], row["ring"]) for row in rows(found)] == [
        ("a", "y", 2),
        ("a", "z", 4),
        ("late", "", None),
        ("undated", "", None),
    ]
    assert found["length_mm"][:2] == pytest.approx([8.4, 14])
    assert found["growth_per_d"][:2] == pytest.approx([(2**3.385 - 1) / 3, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("fish,length,weight\na,9,3\n", {}, ["no rings"]),
        ("fish,r1,r2\na,4,9\n", {"method": "linear"}, ["no length column"]),
        (WIDE + FISH, {"method": "dahl-lea", "intercept_length": 3}, ["no effect"]),
        ("fish,length,r1,r2\na,9,4,9\n", {"cruises": "data.csv"}, ["date of capture"]),
    ],
)
def test_bad_input(write, text, options, words):
    with refused(*words):
        gz.backcalc(write(text), **options)
