"""Catch curves from patchy hauls, and from larvae that differ in length."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import reference
from tests import simulated_clusters as simulated
from tests.conftest import by_key, main_table, said, summary, warned


def patchy_hauls(shape, larvae):
    """Thirty hauls, each of which meets four cohorts of five days in patches of different density.

    Every cohort has the same quantiles of a gamma distribution in another order, so the sum is on the curve.
    """
    age_d = np.arange(5, 25) + 0.5
    densities = stats.gamma.ppf((np.arange(30) + 0.5) / 30, shape) / shape
    patches = np.repeat(densities[np.outer(np.arange(1, 31), [1, 7, 12, 20]) % 31 - 1], 5, axis=1)
    counts = np.rint(larvae * patches * np.exp(-0.15 * age_d) / np.exp(-0.15 * age_d).sum()).astype(int)
    return {"haul": np.repeat(range(30), 20), "age": np.tile(age_d, 30), "count": counts.ravel()}


HAULS = patchy_hauls(shape=1, larvae=100)


def z_row(data, **options):
    return by_key(gz.mortality(data, **options), "parameters")["z"]


def test_the_error_is_the_jackknife_over_hauls():
    ours, pooled = z_row(HAULS), z_row(HAULS, ignore="haul")
    without = [
        z_row({name: column[HAULS["haul"] != haul] for name, column in HAULS.items()})["estimate"]
        for haul in range(30)
    ]
    assert ours["estimate"] == pytest.approx(pooled["estimate"])
    assert ours["se"] == pytest.approx(np.sqrt(29 * np.var(without)), rel=0.03)
    assert ours["se"] > 2 * pooled["se"]


def test_the_same_hauls_however_they_are_listed():
    single = {name: np.repeat(HAULS[name], HAULS["count"]) for name in ("haul", "age")}
    named = {"sample": HAULS["haul"], "age": HAULS["age"], "count": HAULS["count"]}
    by_station = HAULS | {"station": HAULS["haul"] // 10, "haul": HAULS["haul"] % 10}
    for data, options in ((single, {}), (named, {"cluster": "sample"}), (by_station, {})):
        assert z_row(data, **options)["upper"] == pytest.approx(z_row(HAULS)["upper"])


def test_hauls_that_agree_too_well_keep_the_error_of_counting():
    counts = np.rint(100 * np.exp(-0.2 * np.arange(8)))
    data = {
        "haul": np.repeat(range(6), 8),
        "age": np.tile(np.arange(8) + 0.5, 6),
        "count": np.tile(counts, 6),
    }
    assert z_row(data)["se"] == pytest.approx(z_row(data, ignore="haul")["se"])


def test_a_misfit_that_all_hauls_share_is_warned_of():
    data = patchy_hauls(shape=100, larvae=400)
    assert "depart" not in warned(gz.mortality(data))
    data["count"] = data["count"] * np.where(data["age"] % 6 < 3, 2, 1)
    assert "depart from the curve in the same way" in warned(gz.mortality(data))
    assert z_row(data)["se"] == pytest.approx(z_row(data, ignore="haul")["se"])


def test_two_hauls_are_too_few():
    assert "very few hauls" in warned(gz.mortality(HAULS, where="haul<2"))


def expected_catch(z, cv):
    """Counts by length, from a fine sum over ages of survival times the log-normal chance of each class."""
    age_d, edges_mm = simulated.HATCH_D + np.arange(0.005, 120, 0.01), np.arange(2.5, 14.1, 0.5)
    below = stats.norm.cdf(np.log(edges_mm[:, None] / simulated.anchovy_mm(age_d)) / np.sqrt(np.log1p(cv**2)))
    return {
        "length": edges_mm[:-1] + 0.25,
        "count": np.rint(np.diff(below, axis=0) @ np.exp(-z * age_d) * 1e5),
    }


@pytest.mark.parametrize(("z", "cv"), [(0.15, 0.1), (0.29, 0.15)])
def test_with_the_spread_the_true_rate_and_production_come_out(z, cv):
    result = gz.mortality(expected_catch(z, cv), temp=16, length_cv=cv)
    assert result.tables["parameters"]["estimate"] == pytest.approx([z, 1e7], rel=2e-3)
    production = result.tables["production"]
    assert production["production_per_d"] == pytest.approx(1e7 * np.exp(-z * production["age_d"]), rel=0.01)


def test_without_it_the_bias_is_warned_of():
    catch, trimmed = expected_catch(0.15, 0.1), {"temp": 16, "range": (4.5, None)}
    assert z_row(catch, **trimmed)["estimate"] > 0.16
    assert "z would be 0.15 and not" in warned(gz.mortality(catch, **trimmed))
    for options in ({"length_cv": 0}, {"range": (7, None)}):
        assert "z would be" not in warned(gz.mortality(catch, **trimmed | options))


def test_z_follows_the_temperature_factor():
    result = gz.mortality(expected_catch(0.2, 0.1), temp=16, length_cv=0.1)
    colder, own, warmer = reference.factor(np.array([15.5, 16, 16.5]), 2.744, 0.0786)
    assert summary(result)["z_per_degree"] == pytest.approx(0.2 * (warmer - colder) / own, rel=2e-3)
    assert "would change z by +13%" in said(result)


@pytest.mark.parametrize("occasion", [{"cruise": ["A", "B"]}, {"date": ["2024-03-01", "2024-03-20"]}])
def test_hauls_that_are_numbered_afresh_on_each_occasion_are_told_apart(occasion):
    (name, labels), haul = *occasion.items(), HAULS["haul"]
    afresh = HAULS | {"haul": haul % 15, name: np.array(labels)[haul // 15]}
    found, expected = gz.mortality(afresh, ignore=name), gz.mortality(HAULS)
    assert main_table(found)["se"] == pytest.approx(main_table(expected)["se"])


def test_ages_that_were_read_from_lengths_point_to_the_spread():
    length_mm = simulated.larvae(np.random.default_rng(2), 0.2, 0.1, 500)[1]
    text = warned(gz.mortality(gz.age({"length": length_mm}, temp=16, length_cv=0.1)))
    assert "--length-cv" in text.replace("length_cv", "--length-cv") and "holds counts" not in text
