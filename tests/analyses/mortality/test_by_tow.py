"""Production and mortality from surveys, against closed forms and independent simulations."""

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests import reference
from tests import simulated_surveys as simulated
from tests.conftest import EXAMPLES, by_key, main_table, refused, said, summary, warned

EDGES_D = np.array([0, 2.4, 3.4, 6.2, 8.4])


def in_stage(z, from_d, to_d):
    return (np.exp(-z * from_d) - np.exp(-z * to_d)) / z


def by_ranges(eggs_m2):
    count = len(eggs_m2)
    ages = {"age_from_d": np.tile(EDGES_D[:-1], count), "age_to_d": np.tile(EDGES_D[1:], count)}
    return {"station": np.repeat(np.arange(count), 4), **ages, "eggs_m2": np.ravel(eggs_m2)}


def survey(**design):
    catches, tows = simulated.eggs(np.random.default_rng(4), **design)
    return gz.abundance(catches, tows=tows)


def test_ranges_of_age_give_the_poisson_fit_and_nearly_the_jackknife():
    random = np.random.default_rng(1)
    eggs = (
        random.gamma(2, 5, (60, 1))
        * random.gamma(3, 1 / 3, (60, 4))
        * in_stage(0.3, EDGES_D[:-1], EDGES_D[1:])
    )

    def poisson_fit(rows):
        def loss(theta):
            mean = np.exp(theta[0]) * in_stage(theta[1], EDGES_D[:-1], EDGES_D[1:])
            return np.sum(mean - rows.mean(axis=0) * np.log(mean))

        return optimize.minimize(loss, [2, 0.3], method="BFGS", jac="3-point", tol=1e-9).x

    found, (log_p0, z) = main_table(gz.mortality(by_ranges(eggs))), poisson_fit(eggs)
    assert found["estimate"] == pytest.approx([z, np.exp(log_p0)], rel=1e-5)
    jackknife = np.array([poisson_fit(np.delete(eggs, at, 0)) for at in range(60)]).std(axis=0) * np.sqrt(59)
    assert found["se"] == pytest.approx(jackknife[::-1] * [1, np.exp(log_p0)], rel=0.03)
    twice = by_ranges(np.repeat(eggs, 2, axis=0)) | {"transect": np.repeat(np.arange(60), 8)}
    assert main_table(gz.mortality(twice, cluster="transect"))["se"] == pytest.approx(found["se"])


def test_each_tow_has_its_own_temperature_and_a_warm_patch_does_not_mislead():
    """Stage S of the anchovy runs from S - 0.5 to S + 0.5, by eq. 4 of Zweifel and Hunter (1983)."""
    temp_c, stage = np.repeat([13.0, 15, 19], 9), np.tile(np.arange(2, 11), 3)
    from_d, to_d = (
        (15.84 * (stage + half) - 10.65) / 24 / reference.factor(temp_c, 2.744, 0.0786)
        for half in (-0.5, 0.5)
    )
    eggs = {
        "haul": temp_c,
        "temp": temp_c,
        "stage": stage,
        "eggs_m2": np.repeat([10, 20, 270], 9) * in_stage(0.4, from_d, to_d),
    }
    assert main_table(gz.mortality(eggs))["estimate"] == pytest.approx([0.4, 100], rel=2e-3)
    assert gz.mortality(eggs).tables["hauls"]["initial_production"] == pytest.approx([10, 20, 270], rel=2e-3)


def test_a_given_rate_needs_only_one_stage():
    eggs = {"haul": [1, 2, 3], "age_from": 0, "age_to": [2, 4, 3], "eggs_m2": [10, 60, 0]}
    found = by_key(gz.mortality(eggs, z=0), "parameters")["initial_production"]
    assert (found["estimate"], found["se"]) == pytest.approx((20 / 3, stats.sem([5, 15, 0])))
    with refused("rate cannot be estimated", error=gz.AnalysisError):
        gz.mortality(eggs)


@pytest.mark.parametrize(("nightly", "options"), [(False, {}), (True, {"spawn_hour": "22:00"})])
def test_a_large_survey_gives_the_truth(nightly, options):
    found = main_table(gz.mortality(survey(count=4000, nightly=nightly, shape=5, empty=0.1), **options))
    assert np.all(np.abs(found["estimate"] - [simulated.Z, simulated.P0]) < 4 * found["se"])
    assert np.all(found["se"] < 0.045 * found["estimate"])


def test_cohorts_are_right_when_every_tow_is_just_before_the_peak():
    ages_d = 0.75 + np.arange(2)
    stages = np.rint((24 * ages_d * reference.factor(16, 2.744, 0.0786) + 10.65) / 15.84).astype(int)
    eggs = {
        "haul": [1, 1, 1, 1, 2],
        "time": "16:00",
        "stage": [1, *stages, 11, 1],
        "eggs_m2": [0, *200 * np.exp(-0.3 * ages_d), 5, 0],
    }
    assert main_table(gz.mortality(eggs, temp=16, spawn_hour=22, z=0.3))["estimate"] == pytest.approx(
        [0.3, 100]
    )
    with refused("time of day"):
        gz.mortality(
            {name: column for name, column in eggs.items() if name != "time"}, temp=16, spawn_hour=22
        )


def test_strata_weight_the_production():
    eggs = {
        "haul": [1, 2, 3, 4],
        "zone": list("NNNS"),
        "age_from": 0,
        "age_to": 1,
        "eggs_m2": [10, 20, 30, 100],
    }
    catches = gz.abundance(eggs, strata={"zone": ["N", "S"], "area": [1, 1]})
    assert main_table(gz.mortality(catches, z=0))["estimate"][1] == pytest.approx(60)


def test_one_tow_gives_the_pooled_catch_curve():
    count = [900, 420, 260, 90]
    pooled = main_table(gz.mortality({"age": [0.5, 1.5, 2.5, 3.5], "count": count}))
    ranges = main_table(gz.mortality({"age_from": [0, 1, 2, 3], "age_to": [1, 2, 3, 4], "count": count}))
    for header in ("estimate", "lower", "upper"):
        assert ranges[header] == pytest.approx(pooled[header], rel=1e-5)


def test_larvae_go_through_net_correct_and_age_tow_by_tow():
    catches, tows = simulated.larvae(np.random.default_rng(2), count=400)
    net = gz.net_correct(EXAMPLES / "simulated_net_trials.csv", bootstrap=100)
    whole = gz.abundance(catches, tows=tows)
    assert main_table(gz.mortality(whole, length_cv=0.1))["estimate"][0] == pytest.approx(0.2, rel=0.03)
    corrected = gz.net_correct(curves=net, sample=whole)
    rows, classes = main_table(corrected), corrected.tables["classes"]
    assert len(set(rows["haul"])) == 400
    at_5 = rows["corrected"][rows["length_mm"] == 5.25]
    own = classes["length_mm"] == 5.25
    assert classes["corrected"][own] == pytest.approx([at_5.sum() / 400])
    tows_se = stats.sem(np.r_[at_5, np.zeros(400 - len(at_5))])
    assert (classes["variance"] - classes["variance_curves"])[own] == pytest.approx([tows_se**2])
    direct = main_table(gz.mortality(whole, curves=net, length_cv=0.1))
    for data in (corrected, gz.age(corrected)):
        result = gz.mortality(data, curves=net, length_cv=0.1)
        assert summary(result)["tows"] == 400 and "afresh" not in warned(result)
        assert main_table(result)["se"] == pytest.approx(direct["se"], rel=1e-4)
    assert main_table(gz.mortality(corrected, length_cv=0.1))["estimate"] == pytest.approx(
        direct["estimate"], rel=1e-4
    )


def test_a_temperature_for_each_haul_needs_no_other_step():
    catches, tows = simulated.larvae(np.random.default_rng(2))
    result = gz.mortality(catches, join={"haul": tows["haul"], "temp": tows["temp"]}, length_cv=0.1)
    z = by_key(result, "parameters")["z"]
    assert abs(z["estimate"] - 0.2) < 4 * z["se"] < 0.02
    assert "are based on the" in said(result)


def test_an_eggs_age_is_the_time_since_a_nights_peak():
    eggs = {"stage": ["II", "VI", "I"], "date": ["2024-03-15T07:00", "2024-03-15T07:00", "2024-03-15T21:00"]}
    found = main_table(gz.age(eggs, temp=16, spawn_hour=22))
    assert found["estimated_age_d"] == pytest.approx([9 / 24, 33 / 24, found["stage_age_d"][2]])
    assert list(found["spawn_date"][:2]) == ["2024-03-14T22:00", "2024-03-13T22:00"]
    by_hour = gz.age({"stage": ["II", "VI"], "hour": [7.5, 7.5]}, temp=16, spawn_hour=22.5)
    assert main_table(by_hour)["estimated_age_d"] == pytest.approx([9 / 24, 33 / 24])
    with refused("time of capture"):
        gz.age(stage="II", temp=16, spawn_hour=22)


def test_the_daily_cohorts_of_one_tow_have_the_error_of_counting():
    """Two nights of 34 and 30 eggs give z = ln(34 / 30), with the Poisson error of a log ratio."""
    counts = [0, 0, 32, 2, 0, 4, 26, 0, 0, 17, 21]
    eggs = {"haul": 1, "stage": range(1, 12), "count": counts, "volume": 5, "depth": 70, "time": "13:09"}
    z = by_key(gz.mortality(eggs, temp=15.2, spawn_hour=22), "parameters")["z"]
    assert (z["estimate"], z["se"]) == pytest.approx((np.log(34 / 30), np.sqrt(1 / 34 + 1 / 30)), rel=1e-4)
