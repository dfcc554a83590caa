"""`backcalc`, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core.otoliths import allometric_mm, linear_mm

# Length is 5.6 mm × the square root of radius / 4.
RADII, LENGTHS_MM = [4, 9, 16, 25, 36], [5.6, 8.4, 11.2, 14, 16.8]
WIDE = "fish,date,length,r1,r2,r3,r4,r5\n"
FISH = "a,2024-03-02,16.8,4,9,16,25,36\n"


def long(header, cells):
    return header + "\n" + "".join(f"{row}\n" for row in cells)


def test_the_papers_equations_1_to_5(gompertz, write):
    found = gompertz("backcalc --plot p.png", write(WIDE + FISH))
    assert found["backcalculated_mm"] == pytest.approx(LENGTHS_MM)
    assert found["age_d"].tolist() == [4, 5, 6, 7, 8]
    assert [row["ring_date"][5:] for row in found.rows] == ["02-27", "02-28", "02-29", "03-01", "03-02"]
    carbon_mg = 2.045e-4 * np.array(LENGTHS_MM) ** 3.385 * 0.43
    assert found["growth_per_d"] == pytest.approx(
        [*(carbon_mg[3:] - carbon_mg[:2]) / (3 * carbon_mg[:2]), *[np.nan] * 3], nan_ok=True
    )
    assert found["growth_mm_d"][:2] == pytest.approx(2.8)
    assert gompertz("backcalc data.csv --table fish").rows[0]["hatch_date"] == "2024-02-23"


@pytest.mark.parametrize(
    ("flags", "at_ring_3"),
    [
        ("--method linear", 5.6 + 11.2 * 12 / 32),
        ("--method linear --intercept-length 4 --intercept-radius 2", 4 + 12.8 * 14 / 34),
        ("--method fraser-lee --intercept-length 3", 3 + 13.8 * 16 / 36),
        ("--method dahl-lea", 16.8 * 16 / 36),
    ],
)
def test_the_linear_methods(gompertz, write, flags, at_ring_3):
    assert gompertz(f"backcalc {write(WIDE + FISH)} {flags}")["backcalculated_mm"][2] == pytest.approx(
        at_ring_3
    )


def test_fraser_lee_finds_its_intercept_by_group_in_annuli(gompertz, write):
    """Length at capture is 40 + 30 R in one lake, and 20 + 30 R in the other."""
    edge, lake = np.array([2, 3, 5, 2, 4, 6]), np.repeat([40, 20], 3)
    name = write(
        {
            "lake": lake,
            "lencap": lake + 30 * edge,
            "anu1": 1,
            "anu2": ["NA", 2, 3, "NA", 3, 4],
            "radcap": edge,
        }
    )
    found = gompertz(f"backcalc {name} --method fraser-lee --by lake")
    assert found["backcalculated_mm"][found["ring"] == 1] == pytest.approx(lake + 30)
    assert set(found["age_d"]) == {365.25, 730.5}


@given(st.floats(1, 20), st.floats(1.1, 100), st.floats(1, 10), st.floats(1.1, 20), st.floats(1e-3, 1e3))
def test_each_curve_joins_its_two_points_in_any_unit(first, stretch, first_mm, gain, unit):
    radii = np.geomspace(first, first * stretch, 9)
    for formula in (allometric_mm, linear_mm):
        length_mm = formula(radii * unit, radii[-1] * unit, first_mm * gain, first * unit, first_mm)
        assert length_mm[[0, -1]] == pytest.approx([first_mm, first_mm * gain])
        assert (np.diff(length_mm) > 0).all()


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            long(
                "ID,Increment,Radius (µm),SL (cm)", [f"a,{n},{r},1.68" for n, r in enumerate(RADII, 1)][::-1]
            ),
            "",
        ),
        (long("fish,width,length", ["a,4,16.8", ",5,", ",7,", ",9,", ",11,"]), ""),
        (long("increment,length,otolith_radius", [f"{w},16.8,36" for w in (4.0, 5.0, 7.0, 9.0, 11.0)]), ""),
        ("fish,length,core,inc1,inc2,inc3,inc4,inc5,inc6\na,16.8,3,1,5,7,9,11,0\n", ""),
        (long("fish,age,radius,length", [f"a,{n},{r},16.8" for n, r in enumerate(RADII, 4)][::-1]), ""),
        ("fish,length,1,2,3,4,5\na,16.8,4,9,16,25,36\n", ""),
        (
            "fish,length,radius (mm),r8_um,r9_um,r10_um,r11_um,r12_um\na,16.8,0.036,4,9,16,25,36\n",
            "--intercept-radius 4",
        ),
        ("fish,length,radius,w1,w2,w3,w4\na,16.8,36,11,9,7,5\n", "--from edge --intercept-radius 4"),
        ("fish,length,radius,rings,w1,w2,w3,w4\na,16.8,36,5,11,9,7,5\n", "--from edge"),
        (
            long(
                "ring from edge,radius,length,first ring radius",
                [f"{5 - n},{r},16.8,4" for n, r in enumerate(RADII)],
            ),
            "",
        ),
    ],
)
def test_one_otolith_however_it_is_written(gompertz, write, text, flags):
    assert sorted(gompertz(f"backcalc {write(text)} {flags}")["backcalculated_mm"]) == pytest.approx(
        LENGTHS_MM
    )


def test_the_last_rings_alone_have_dates_but_no_ages(gompertz, write):
    name = write("fish,length,radius,w1,w2,w3\na,16.8,36,11,9,7\n")
    found = gompertz(f"backcalc {name} --from edge --intercept-radius 4 --date 2024-03-02")
    assert (found["days_before_capture"].tolist(), found.rows[0]["ring_date"]) == ([3, 2, 1, 0], "2024-02-28")
    assert np.isnan(found["age_d"]).all()
    assert found["growth_per_d"][0] == pytest.approx((2**3.385 - 1) / 3)


def test_a_long_file_keeps_its_rows_and_feeds_the_next_command(gompertz, write):
    rows = [f"{fish},{n},{r},16.8,x{n}" for n, r in enumerate(RADII, 1) for fish in "ab"]
    outcome = gompertz("backcalc", write(long("fish,ring,radius,length_mm,remark", rows)))
    assert [(row["fish"], row["remark"]) for row in outcome.rows] == [(row[0], row[-2:]) for row in rows]
    assert outcome["backcalculated_mm"] == pytest.approx(np.repeat(LENGTHS_MM, 2))
    ratios = gompertz("food-ratio - --temp 20 --availability 1", stdin=outcome.out)
    assert ratios["body_mgc"] == pytest.approx(2.045e-4 * 0.43 * np.repeat(LENGTHS_MM, 2) ** 3.385)


def test_a_faulty_fish_is_noted_and_the_rest_run(gompertz, write):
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
    outcome = gompertz(f"backcalc {name}")
    notes = {row["fish"]: row["note"] for row in outcome.rows}
    assert [line for line, words in faults.items() if words not in notes[line[0]]] == []
    assert outcome["backcalculated_mm"][np.isfinite(outcome["backcalculated_mm"])] == pytest.approx(
        LENGTHS_MM
    )
    assert "row 2, fish 'b'" in outcome.err
    gompertz(f"backcalc {name} --strict").refused("fish 'b'")


def test_unread_outer_rings_are_suspected(gompertz, write):
    notes = [
        row["note"]
        for row in gompertz(
            "backcalc --table fish", write("length,edge,r1,r2,r3\n20,100,5,8,12\n20,14,5,8,12\n")
        ).rows
    ]
    assert ["far inside" in note for note in notes] == [True, False]


def test_a_ring_meets_the_prey_of_its_own_date_and_not_of_capture(gompertz, write):
    lengths = gompertz("backcalc", write("cruise," + WIDE + "late," + FISH)).out
    prey = write("cruise,date,temp,nauplii\nearly,2024-02-27,16,5000\nlate,2024-03-02,22,9000\n", "prey.csv")
    assert gompertz(f"food-ratio - --prey {prey}", stdin=lengths)["temp_c"] == pytest.approx(
        [16, *[np.nan] * 3, 22], nan_ok=True
    )


def test_cruises_follow_equation_6_and_lose_no_fish(gompertz, write):
    cruises = write("cruise,date,temp\nx,2024-02-26,15\ny,2024-02-28,16\nz,2024-03-01,17\n", "cruises.csv")
    name = write(WIDE + FISH + FISH.replace("a,2024", "late,2025") + FISH.replace("a,2024-03-02", "undated,"))
    found = gompertz(f"backcalc {name} --cruises {cruises}")
    assert [(row["fish"], row["cruise"], row["ring"]) for row in found.rows] == [
        ("a", "y", "2"),
        ("a", "z", "4"),
        ("late", "", ""),
        ("undated", "", ""),
    ]
    assert found["length_mm"][:2] == pytest.approx([8.4, 14])
    assert found["growth_per_d"][:2] == pytest.approx([(2**3.385 - 1) / 3, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("fish,length,weight\na,9,3\n", "", ["no rings"]),
        ("fish,r1,r2\na,4,9\n", "", ["no length column"]),
        ("fish,length,anu1,anu2\na,300,4,9\n", "", ["yearly", "--method fraser-lee"]),
        (WIDE + FISH, "--method fraser-lee", ["--intercept-length"]),
        (WIDE + FISH, "--method dahl-lea --intercept-length 3", ["no effect"]),
        ("fish,length,r1,r2\na,9,4,9\n", "--cruises data.csv", ["date of capture"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"backcalc {write(text)} {flags}").refused(*words)
