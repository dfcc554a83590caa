"""Spawning biomass, against a published estimate and the formulas of Picquelle and Stauffer (1985)."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests import simulated_surveys as simulated
from tests.conftest import by_key, main_table, refused, warned

MEANS = {"W": 20.9, "R": 0.5, "F": 11_021, "S": 0.175}


def test_the_published_anchoveta_biomass():
    """L. A. Cubillos's BiomDesMPHSur gives 36,958 t for the survey of 2025 off southern Chile."""
    result = gz.biomass(set=MEANS, production=434.9, area=3921)
    assert main_table(result)["biomass_t"] == pytest.approx([36_958], abs=1)
    assert "there is no interval" in warned(result)


def test_hauls_give_weighted_means_and_the_variance_with_its_covariances():
    hauls = simulated.adults(np.random.default_rng(1))
    fish, n = hauls["n_females"], len(hauls["haul"])
    mean = {name: np.average(hauls[name], weights=fish) for name in MEANS}

    def relative(a, b):
        total = np.sum(fish**2 * (hauls[a] - mean[a]) * (hauls[b] - mean[b]))
        return total / (fish.mean() ** 2 * n * (n - 1) * mean[a] * mean[b])

    squared = (
        0.2**2
        + sum(relative(a, a) for a in MEANS)
        - 2 * relative("F", "W")
        - 2 * relative("W", "S")
        + 2 * relative("F", "S")
    )
    result = gz.biomass(hauls, production=100, area=1000, cv={"P0": 0.2})
    assert {name: row["estimate"] for name, row in by_key(result, "adults").items()} == pytest.approx(mean)
    assert main_table(result)["cv"] == pytest.approx([np.sqrt(squared)])
    assert by_key(result, "shares")["P0"]["share"] == pytest.approx(0.2**2 / squared)


@pytest.mark.parametrize(
    "adults",
    [
        {"parameter": list(MEANS), "estimate": list(MEANS.values()), "cv": 0.1},
        {"parameter": list(MEANS), "mean": list(MEANS.values()), "se": np.array(list(MEANS.values())) / 10},
        {"parameter": ["P0", *MEANS], "estimate": [434.9, *MEANS.values()], "CV (%)": 10},
        MEANS | {f"{name}_cv": 0.1 for name in MEANS},
    ],
)
def test_means_with_their_errors(adults):
    found = main_table(gz.biomass(adults, production=434.9, area=3921, cv={"P0": 0.1}))
    assert (found["biomass_t"][0], found["cv"][0]) == pytest.approx((36_958, np.sqrt(0.05)), rel=1e-4)


def test_bad_input_is_named():
    with refused("row 1", "'S'", "above 1"):
        gz.biomass(MEANS | {"S": 17.5}, production=1, area=1)
    with refused("several surveys"):
        gz.biomass(MEANS | {"year": [2023, 2024], "W_cv": 0.1}, production=1, area=1)
    with refused("no R"):
        gz.biomass({"W": 20, "F": 9000, "S": 0.2}, production=1, area=1)
    with refused("not the eggs spawned under 1 m²"):
        gz.biomass(MEANS, production=gz.mortality({"age": [3, 4, 5], "count": [80, 40, 20]}), area=1)


def test_relative_fecundity_is_multiplied_by_the_weight():
    adults = {"W": 20, "R": 0.5, "Relative fecundity (eggs/g)": 500, "S": 0.2}
    assert main_table(gz.biomass(adults, production=100, area=5000))["biomass_t"] == pytest.approx([10_000])


def test_single_fish_give_the_sex_ratio_and_a_fecundity_from_its_regression():
    """The line and its errors are from NumPy's polyfit, with and without each haul."""
    fish = simulated.females(np.random.default_rng(1))
    haul, weight_g, eggs = fish["haul"], fish["weight"], fish["fecundity"]
    is_female, is_counted = fish["sex"] == "F", np.isfinite(eggs)
    adults = by_key(gz.biomass(fish, production=100, area=10), "adults")
    line, plain = np.polyfit(weight_g[is_counted], eggs[is_counted], 1, cov=True)
    assert adults["W"]["estimate"] == pytest.approx(weight_g[is_female].mean())
    assert adults["F"]["estimate"] == pytest.approx(np.polyval(line, adults["W"]["estimate"]))
    ratios = np.bincount(haul, weight_g * is_female) / np.bincount(haul, weight_g)
    assert adults["R"]["estimate"] == pytest.approx(np.average(ratios, weights=np.bincount(haul)))
    others = [is_counted & (haul != label) for label in np.unique(haul[is_counted])]
    changes = np.array([np.polyfit(weight_g[rows], eggs[rows], 1) - line for rows in others])
    counted_mean, mean = np.array([[weight_g[is_counted].mean(), 1], [adults["W"]["estimate"], 1]])
    jackknife = changes.T @ changes * (1 - 1 / len(others))
    covariance = max(plain, jackknife, key=lambda matrix: counted_mean @ matrix @ counted_mean)
    assert adults["F"]["se"] ** 2 == pytest.approx(
        (line[0] * adults["W"]["se"]) ** 2 + mean @ covariance @ mean
    )


def production_of(groups, **more):
    return {"group": groups, "parameter": "initial_production", "estimate": [100, 50], "se": [30, 10]} | more


STRATA = production_of(["north", "south"], area_km2=[1000, 4000], stratum=["north", "south"])
TONNES_PER_EGG = MEANS["W"] / (MEANS["R"] * MEANS["F"] * MEANS["S"])


def test_strata_are_summed_and_share_the_error_of_their_adults():
    table = gz.biomass(set=MEANS, cv={"S": 0.1}, production=STRATA, area=5000).tables["summary"]
    assert list(table["group"]) == ["north", "south", "all"]
    assert table["biomass_t"] == pytest.approx(np.array([1e5, 2e5, 3e5]) * TONNES_PER_EGG)
    assert table["cv"][2] ** 2 == pytest.approx((0.3 / 3) ** 2 + (0.2 * 2 / 3) ** 2 + 0.1**2)


def test_strata_with_their_own_adults_have_independent_errors():
    adults = {"stratum": ["south", "north"], **MEANS, "W": [20.9, 41.8], "S_cv": 0.1}
    table = gz.biomass(adults, by="stratum", production=STRATA).tables["summary"]
    assert table["biomass_t"] == pytest.approx(np.array([2e5, 2e5, 4e5]) * TONNES_PER_EGG)
    assert table["cv"][2] ** 2 == pytest.approx((0.3**2 + 0.2**2 + 2 * 0.1**2) / 4)


@pytest.mark.parametrize("seasons", [{"x1": [2023, 2024]}, {"caught": ["03/04/2023", "13/04/2024"]}])
def test_years_are_not_averaged(seasons):
    hauls = simulated.adults(np.random.default_rng(1), 20)
    with refused("several years"):
        gz.biomass(hauls | {name: values * 10 for name, values in seasons.items()}, production=100, area=10)


def test_years_are_matched_to_their_production_and_not_summed():
    adults = {"year": [2023, 2024], **MEANS}
    table = gz.biomass(adults, by="year", production=production_of([2023, 2024]), area=10).tables["summary"]
    assert table["biomass_t"] == pytest.approx(np.array([1000, 500]) * TONNES_PER_EGG)
    with refused("no group '2025'"):
        gz.biomass(adults, by="year", production=production_of([2025, 2026]), area=10)


def test_an_area_other_than_that_of_the_production_stops():
    catches, tows = simulated.eggs(np.random.default_rng(1))
    survey = gz.abundance(catches, tows=tows, area=9000)
    with refused("mean over 9,000 km²"):
        gz.biomass(set=MEANS, production=gz.mortality(survey, z=0.3), area=5000)
    # Some of the tows may stand for any part of the area.
    assert "area_km2" not in gz.mortality(survey, z=0.3, where="temp_c>15").tables["parameters"].columns


@pytest.mark.parametrize("header", ["sex", "fecundity", "spawning"])
def test_common_codes_of_single_fish_give_the_same_biomass(header):
    fish = simulated.females(np.random.default_rng(1))
    coded = {
        "sex": np.where(fish["sex"] == "F", 2, 1),
        "fecundity": np.nan_to_num(fish["fecundity"]),
        "spawning": np.where(fish["spawning"] == 1, "yes", "no"),
    }
    tonnes = [
        main_table(gz.biomass(table, production=100, area=10))["biomass_t"]
        for table in (fish, fish | {header: coded[header]})
    ]
    assert tonnes[1] == pytest.approx(tonnes[0])


def test_spawners_that_alone_are_marked_stop():
    fish = simulated.females(np.random.default_rng(1))
    with refused("Write 0 for the others"):
        gz.biomass(fish | {"spawning": np.where(fish["spawning"] == 1, 1, np.nan)}, production=100, area=10)


def test_strata_are_summed_within_each_year():
    groups = ["2023, a", "2023, b", "2024, a", "2024, b"]
    production = production_of(groups, estimate=[1, 2, 3, 4], se=0.1, area_km2=10, stratum=list("abab"))
    table = gz.biomass({"year": [2023, 2024], **MEANS}, by="year", production=production).tables["summary"]
    assert list(table["group"][4:]) == ["2023, all", "2024, all"]
    assert table["biomass_t"][4:] == pytest.approx(np.array([30, 70]) * TONNES_PER_EGG)
