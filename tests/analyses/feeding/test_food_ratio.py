"""`food-ratio` and the bioenergetics fit. Printed values are from Zenitani and Kono 2012."""

import math
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from gompertz_cli.core.feeding import Prey
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from tests.conftest import EXAMPLES, column, example

CRUISES, PREY = EXAMPLES / "japanese_anchovy_cruises.csv", EXAMPLES / "japanese_anchovy_prey.csv"
TABLE_3 = example(CRUISES.name)
LONG = "cruise,prey,taxon,length_mm,density_per_m3\n"
WIDE = "cruise,temp,nauplii,small copepods,large copepods\n"
SPECIES = load_feeding_set()


def test_table_3(gompertz):
    found = gompertz("food-ratio", CRUISES)
    assert found["food_ratio"] == pytest.approx(column(TABLE_3, "printed_ratio"), rel=0.035)
    assert {row["shortage"] for row in found.rows} == {"false"}
    assert found["requirement_mgc_d"] * found["food_ratio"] == pytest.approx(
        found["availability_per_d"] * found["body_mgc"]
    )


def test_metabolism_at_first_feeding(gompertz):
    """The paper gives 0.13 and 0.18."""
    found = gompertz("food-ratio --length 5.6 --temp 20,25 --availability 0")
    assert found["metabolism_per_d"].round(3).tolist() == [0.125, 0.181]
    assert (found["predicted_growth_per_d"] == -found["metabolism_per_d"]).all()
    assert [(row["shortage"], "under 10 mm" in row["note"]) for row in found.rows] == [("true", True)] * 2


def test_table_3s_availability_with_assumed_prey(gompertz):
    found = gompertz("food-ratio", CRUISES, "--prey", PREY)
    shares = (found["availability_per_d"] / column(TABLE_3, "availability_per_d")).round(1)
    assert (shares[5], np.delete(shares, 5).min(), shares.max()) == (0.2, 0.5, 1.1)
    assert "nauplii 0.2 mm, small_copepods 0.37 mm and large_copepods 0.8 mm" in found.rows[0]["note"]


def test_one_encounter_step_by_step(gompertz, write):
    """A 10 mm larva at 20 °C, among 2,000 Acartia of 1 mm in each m³."""
    larva_mm_s = 10 * (0.076 * 20 - 0.52)  # 10 mm/s, faster than the prey's 7
    closing_mm_s = (3 * larva_mm_s**2 + 7**2) / (3 * larva_mm_s)  # 11.633 mm/s
    radius_mm = 2 * (10 + 1) / math.pi**2  # 2.2291 mm
    swept_mm3_s = math.pi * radius_mm**2 * closing_mm_s  # 181.59 mm³/s
    swept_m3_d = swept_mm3_s / 1000**3 * 12 * 3600  # 0.0078448 m³ in 12 h of daylight
    encounters_per_d = swept_m3_d * 2000  # 15.690 a day, all caught since 0.2 <= 1 <= 1.24 mm
    prey_mgc = 10**-8.51 * 1000**3.08 / 1000  # 5.3703 µg
    body_mgc = 2.045e-4 * 10**3.385 * 0.43  # 0.21338 mg
    availability_per_d = encounters_per_d * prey_mgc / body_mgc
    metabolism_per_d = 0.187 * (body_mgc * 1000 / 0.43) ** -0.166 * 2.11**0.4
    ratio = 0.68 * 0.86 * availability_per_d / metabolism_per_d
    assert (round(encounters_per_d, 2), round(availability_per_d, 3)) == (15.69, 0.395)

    found = gompertz(
        "food-ratio --length 10 --temp 20 --prey", write(LONG + "1,large,Acartia omorii,1,2000\n")
    )
    assert [
        found[key][0]
        for key in ("availability_per_d", "food_ratio", "share_large_copepods", "critical_prey_per_m3")
    ] == pytest.approx([availability_per_d, ratio, 1, 2000 / ratio])
    assert found.rows[0]["note"] == ""


@given(st.floats(5.6, 31), st.floats(7, 30), st.floats(0.1, 30))
def test_encounters_follow_the_mean_closing_speed(length_mm, temp_c, speed_mm_s):
    """Averaged numerically over every angle between the two headings."""
    own, cosine = SPECIES.search.speed_mm_s(length_mm, temp_c), np.linspace(-1, 1, 4001)[1::2]
    closing = np.sqrt(own**2 + speed_mm_s**2 - 2 * own * speed_mm_s * cosine).mean()
    expected = math.pi * (2 * (length_mm + 0.3) / math.pi**2) ** 2 * closing * 43_200e-9
    assert SPECIES.search.encounters_per_d(length_mm, temp_c, Prey(1, 0.3, 1, speed_mm_s)) == pytest.approx(
        expected, rel=1e-5
    )


def test_prey_size_limits():
    cases = {
        (8.9, 0.15): True,
        (8.9, 0.149): False,
        (9, 0.19): False,
        (9, 0.2): True,
        (10, 1.24): True,
        (10, 1.25): False,
    }
    assert SPECIES.search.catchable(*np.array(list(cases)).T).tolist() == list(cases.values())


def test_a_class_is_its_mean_by_abundance(gompertz, write):
    """Eqs. 8 to 11. The classes are told from taxon and size."""
    text = "taxon,Prosome length (µm),density (per L)\n"
    text += "Calanus,2000,1\nOithona,600,3\nOithona,400,5\nnauplii,180,9\n"
    rows = gompertz("food-ratio --length 20 --temp 18 --table prey --prey", write(text))
    assert rows["density_per_m3"].tolist() == [9000, 5000, 4000]
    assert rows["length_mm"] == pytest.approx([0.18, 0.4, 0.95])
    large_mg = (1e-7 * 2000**2.64 + 3 * 10**-3.9 * 600**1.13) / 4000
    assert rows["carbon_mg"] == pytest.approx([1.51e-11 * 180**2.94, 10**-6.9 * 400**1.13, large_mg])


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("cruise,temp,nauplii_per_l,small_per_l,large_per_l\n01,18,20,10,2\n", ""),
        (
            "cruise,temp,nauplii (10^3/m3),small (10^3/m3),large (10^3/m3)\n1,18,20,10,2\n",
            "--unit density=1000/m3",
        ),
        (WIDE + "1.0,18,20,10,2\n", "--unit density=1000/m3"),
        (WIDE + "1,17,30000,10000,0\n1,19,10000,10000,4000\n", ""),
        (
            "cruise,station,temp,prey,density\n"
            "1,a,18,nauplius,40000\n1,a,18,small,1e4\n1,b,18,small,1e4\n1,b,18,large,4000\n",
            "",
        ),
        ("date,temp,nauplii,small,large\n21 May 2003,18,20000,10000,2000\n22 May 2003,9,1,1,1\n", ""),
    ],
)
def test_one_prey_field_however_it_is_written(gompertz, write, text, flags):
    line = f"food-ratio {write({'cruise': [1], 'date': '2003-05-21', 'length': 15}, 'larvae.csv')} --prey"
    plain = gompertz(line, write(WIDE + "1,18,20000,10000,2000\n"))["food_ratio"]
    assert gompertz(f"{line} {write(text)} {flags}")["food_ratio"] == pytest.approx(plain)


def test_faults_spoil_only_their_own_rows(gompertz, write):
    prey = write(
        WIDE + "a,18,2e4,1e4,2000\nb,18,-5,1e4,2000\nc,6.8,2e4,1e4,2000\nd,18,2e4,,2000\nf,18,0,0,0\n",
        "prey.csv",
    )
    larvae = write({"cruise": list("abcdefa"), "length": [15, 15, 15, 15, 15, 15, 40]})
    outcome = gompertz(f"food-ratio {larvae} --prey {prey} --format json --plot p.png")
    rows = outcome.json["tables"]["ratios"]
    assert [row["shortage"] for row in rows] == [False, None, None, None, None, True, False]
    words = [
        "assumed",
        "negative in prey.csv, row 3",
        "too cold",
        "missing",
        "no prey for the cruise 'e'",
        "",
        "outside the 5.6 to 31",
    ]
    assert [word for word, row in zip(words, rows, strict=True) if word not in row["note"]] == []
    gompertz(f"food-ratio {larvae} --prey {prey} --strict").refused("row 3")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cruise,krill\n1,5\n", ["no prey densities"]),
        ("cruise,nauplii (10³ per m³)\n1,5\n", ["'10³'", "--unit"]),
        ("prey,density,carbon\nsmall,5,0.3\n", ["no unit"]),
        (LONG + "1,small,,0.4,5\n1,,Total,0.3,5\n", ["row 3", "total"]),
        ("cruise,date,nauplii\n1,2003-06-08,5\n1,2024-06-08,6\n", ["row 3", "its own name"]),
        (LONG + "1,small,,370,5\n", ["row 2", "µm"]),
        (LONG + "1,small,,0.4,5\n1,small,,0.4,6\n", ["row 3", "twice"]),
        (LONG + "1,,Acartia,,5\n", ["row 2", "class cannot be told"]),
    ],
)
def test_bad_prey(gompertz, write, text, words):
    gompertz("food-ratio --length 10 --temp 18 --prey", write(text)).refused(*words)


def test_another_species_needs_only_yaml(gompertz, write):
    text = gompertz("params show japanese-anchovy").out
    line = f"food-ratio {CRUISES} --prey {PREY}"
    darker = write(text.replace("daylight_share: 0.5", "daylight_share: 0.25"), "dark.yaml")
    assert gompertz(f"{line} --params {darker}")["food_ratio"] == pytest.approx(
        gompertz(line)["food_ratio"] / 2
    )
    gompertz(line, "--params", write(text.replace("speed_mm_s: 7", "speed: 7"), "bad.yaml")).refused(
        "line", "Did you mean speed_mm_s"
    )
    gompertz("predict --age 1 --temp 16 --params dark.yaml").refused(
        "is a feeding set, and a growth set is needed"
    )


def test_table_4_from_the_cruise_means(gompertz):
    temp_c, length_mm, food, growth, n = (
        column(TABLE_3, key) for key in ("temp_c", "length_mm", "availability_per_d", "growth_per_d", "n")
    )

    def rss(p, q10):
        return (
            n
            @ (
                0.68 * p * food
                - 0.187 * (0.2045 * length_mm**3.385) ** -0.166 * q10 ** (temp_c / 10 - 1.6)
                - growth
            )
            ** 2
        )

    outcome = gompertz("fit --model bioenergetics --weights n --format json --plot p.png", CRUISES)
    p, q10 = outcome.json["tables"]["parameters"]
    assert (round(p["estimate"], 3), round(q10["estimate"], 2)) == (0.813, 1.98)
    least = rss(p["estimate"], q10["estimate"])
    assert outcome.summary["variance"] == pytest.approx(least / 14)
    # Eqs. 35 and 36.
    profiled = optimize.minimize_scalar(lambda q: rss(p["upper"], q), bounds=(0.1, 20)).fun
    assert 14 * np.log(profiled / least) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=2e-3)
    unweighted = gompertz("fit --model bioenergetics --format json", CRUISES).summary
    assert unweighted["log_likelihood"] == pytest.approx(-7 * np.log(2 * np.pi * unweighted["variance"]) - 7)


def test_the_chain_recovers_the_p_and_q10_that_made_the_otoliths(gompertz, tmp_path):
    made = runpy.run_path(shutil.copy(EXAMPLES / "simulate_otoliths.py", tmp_path), run_name="__main__")
    for name in ("simulated_otoliths.csv", "simulated_prey.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    histories = gompertz("backcalc simulated_otoliths.csv --cruises simulated_prey.csv").out
    ratios = gompertz("food-ratio - --prey simulated_prey.csv", stdin=histories)
    fit = gompertz("fit - --model bioenergetics --save mine.yaml", stdin=ratios.out)
    truth = np.array([made["P"], made["Q10"]])
    assert ((fit["lower"] < truth) & (truth < fit["upper"])).all()
    assert fit["estimate"] == pytest.approx(truth, rel=0.03)
    again = gompertz("food-ratio - --params mine.yaml", stdin=ratios.out)
    assert np.nanstd(again["growth_per_d"] - again["predicted_growth_per_d"]) == pytest.approx(
        made["GROWTH_SD_PER_D"], rel=0.1
    )
    # At 16 °C the ratio is proportional to p.
    at_16 = gompertz("food-ratio --length 10 --temp 16 --availability 1 --params mine.yaml")
    assert at_16["food_ratio_upper"] / at_16["food_ratio"] == pytest.approx(
        fit["upper"][0] / fit["estimate"][0], rel=1e-3
    )


def test_a_saved_fit_of_format_1_still_opens(gompertz):
    """It was fitted to the cruise means, so it holds p 0.813 and its error."""
    line = "food-ratio --length 10 --temp 16 --availability 1"
    saved = gompertz(line, "--params", Path(__file__).parents[2] / "fixtures" / "feeding-format-1.yaml")
    assert saved["food_ratio"] == pytest.approx(gompertz(line)["food_ratio"] * 0.813 / 0.86, rel=1e-3)
    assert saved["food_ratio_lower"] < saved["food_ratio"]
