"""`food_ratio` and the bioenergetics fit. Printed values are from Zenitani and Kono 2012."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests.conftest import EXAMPLES, FIXTURES, column, example, main_table, refused, rows, summary

CRUISES, PREY = EXAMPLES / "japanese_anchovy_cruises.csv", EXAMPLES / "japanese_anchovy_prey.csv"

TABLE_3 = example(CRUISES.name)

LONG = "cruise,prey,taxon,length_mm,density_per_m3\n"

WIDE = "cruise,temp,nauplii,small copepods,large copepods\n"


def ratios(data=None, **options):
    return main_table(gz.food_ratio(data, **options))


def test_table_3():
    found = ratios(CRUISES)
    assert found["food_ratio"] == pytest.approx(column(TABLE_3, "printed_ratio"), rel=0.035)
    assert set(found["shortage"].tolist()) == {False}
    assert found["requirement_mgc_d"] * found["food_ratio"] == pytest.approx(
        found["availability_per_d"] * found["body_mgc"]
    )


def test_metabolism_at_first_feeding():
    """The paper gives 0.13 and 0.18."""
    found = ratios(length=5.6, temp=[20, 25], availability=0)
    assert found["metabolism_per_d"].round(3).tolist() == [0.125, 0.181]
    assert (found["predicted_growth_per_d"] == -found["metabolism_per_d"]).all()
    assert [(row["shortage"], "under 10 mm" in row["note"]) for row in rows(found)] == [(True, True)] * 2


def test_table_3s_availability_with_assumed_prey():
    found = ratios(CRUISES, prey=PREY)
    shares = (found["availability_per_d"] / column(TABLE_3, "availability_per_d")).round(1)
    assert (shares[5], np.delete(shares, 5).min(), shares.max()) == (0.2, 0.5, 1.1)
    assert "nauplii 0.2 mm, small_copepods 0.37 mm and large_copepods 0.8 mm" in found["note"][0]


def test_one_encounter_step_by_step():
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

    prey = {"cruise": 1, "prey": "large", "taxon": "Acartia omorii", "length_mm": 1, "density_per_m3": 2000}
    found = ratios(length=10, temp=20, prey=prey)
    assert [
        found[key][0]
        for key in ("availability_per_d", "food_ratio", "share_large_copepods", "critical_prey_per_m3")
    ] == pytest.approx([availability_per_d, ratio, 1, 2000 / ratio])
    assert found["note"][0] == ""


def test_a_class_is_its_mean_by_abundance():
    """Eqs. 8 to 11. The classes are told from taxon and size."""
    prey = {
        "taxon": ["Calanus", "Oithona", "Oithona", "nauplii"],
        "Prosome length (µm)": [2000, 600, 400, 180],
        "density (per L)": [1, 3, 5, 9],
    }
    found = gz.food_ratio(length=20, temp=18, prey=prey).tables["prey"]
    assert found["density_per_m3"].tolist() == [9000, 5000, 4000]
    assert found["length_mm"] == pytest.approx([0.18, 0.4, 0.95])
    large_mg = (1e-7 * 2000**2.64 + 3 * 10**-3.9 * 600**1.13) / 4000
    assert found["carbon_mg"] == pytest.approx([1.51e-11 * 180**2.94, 10**-6.9 * 400**1.13, large_mg])


def test_faults_spoil_only_their_own_rows(write):
    prey = write(
        WIDE + "a,18,2e4,1e4,2000\nb,18,-5,1e4,2000\nc,6.8,2e4,1e4,2000\nd,18,2e4,,2000\nf,18,0,0,0\n",
        "prey.csv",
    )
    larvae = write({"cruise": list("abcdefa"), "length": [15, 15, 15, 15, 15, 15, 40]})
    result = gz.food_ratio(larvae, prey=prey)
    assert result.plot().axes
    assert [row["shortage"] for row in rows(result)] == [False, None, None, None, None, True, False]
    words = [
        "assumed",
        "negative in prey.csv, row 3",
        "too cold",
        "missing",
        "no prey for the cruise 'e'",
        "",
        "outside the 5.6 to 31",
    ]
    assert [word for word, row in zip(words, rows(result), strict=True) if word not in row["note"]] == []
    with refused("row 3"):
        gz.food_ratio(larvae, prey=prey, strict=True)


def test_another_species_needs_only_yaml(write):
    text = gz.params_show("japanese-anchovy").yaml
    darker = write(text.replace("daylight_share: 0.5", "daylight_share: 0.25"), "dark.yaml")
    assert ratios(CRUISES, prey=PREY, params=darker)["food_ratio"] == pytest.approx(
        ratios(CRUISES, prey=PREY)["food_ratio"] / 2
    )
    with refused("line", "Did you mean speed_mm_s"):
        ratios(CRUISES, prey=PREY, params=write(text.replace("speed_mm_s: 7", "speed: 7"), "bad.yaml"))
    with refused("is a feeding set, and a growth set is needed"):
        gz.predict(age=1, temp=16, params=darker)


def test_table_4_from_the_cruise_means():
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

    result = gz.fit(CRUISES, model="bioenergetics", weights="n")
    assert result.plot().axes
    p, q10 = rows(result.tables["parameters"])
    assert (round(p["estimate"], 3), round(q10["estimate"], 2)) == (0.813, 1.98)
    least = rss(p["estimate"], q10["estimate"])
    assert summary(result)["variance"] == pytest.approx(least / 14)
    # Eqs. 35 and 36.
    profiled = optimize.minimize_scalar(lambda q: rss(p["upper"], q), bounds=(0.1, 20)).fun
    assert 14 * np.log(profiled / least) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=2e-3)
    unweighted = summary(gz.fit(CRUISES, model="bioenergetics"))
    assert unweighted["log_likelihood"] == pytest.approx(-7 * np.log(2 * np.pi * unweighted["variance"]) - 7)


def test_a_saved_fit_of_format_1_still_opens():
    """It was fitted to the cruise means, so it holds p 0.813 and its error."""
    larva = {"length": 10, "temp": 16, "availability": 1}
    saved = ratios(params=FIXTURES / "feeding-format-1.yaml", **larva)
    assert saved["food_ratio"] == pytest.approx(ratios(**larva)["food_ratio"] * 0.813 / 0.86, rel=1e-3)
    assert saved["food_ratio_lower"] < saved["food_ratio"]
