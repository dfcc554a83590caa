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
