"""The two estimators, daily cohorts with missing stages or other clocks, and eggs of other species.

Expected values are closed forms, or the same data given in another way.
"""

import numpy as np
import pytest

import gompertz_cli as gz
from tests import simulated_surveys as simulated
from tests.conftest import refused, said, warned

# Numbers halve each day in the large haul, and fall by a quarter in the small one.
HAULS = {
    "haul": [1] * 3 + [2] * 3,
    "age": [1, 2, 3] * 2,
    "count": [4000, 2000, 1000, 160, 120, 90],
    "volume": [1000] * 3 + [10] * 3,
}


def estimates(result):
    return result.tables["parameters"]["estimate"]


def one_catch(counts):
    return estimates(gz.mortality({"age": [1, 2, 3], "count": counts}))[0]


@pytest.fixture(scope="module")
def survey():
    return simulated.eggs(np.random.default_rng(1), count=300, shape=5.0, empty=0.0, night_shape=50.0)


def test_each_design_is_the_poisson_fit_of_its_own_sums():
    pooled, by_tow = (gz.mortality(HAULS, design=design) for design in ("pooled", "tows"))
    assert estimates(pooled)[0] == pytest.approx(one_catch([4160, 2120, 1090]))
    assert estimates(by_tow)[0] == pytest.approx(one_catch([20, 14, 10]))
    assert "disagree" not in warned(pooled) + warned(by_tow)


def test_the_default_is_named_and_a_disagreement_is_a_warning():
    alike = gz.mortality(HAULS | {"count": [4000, 2000, 1000, 40, 20, 10]})
    assert 'design="pooled"' in said(alike) and "disagree" not in said(alike)
    many = {header: values * 10 for header, values in HAULS.items()} | {"haul": np.repeat(range(20), 3)}
    assert f'and {one_catch([20, 14, 10]):.3g} with `design="tows"`' in warned(gz.mortality(many))


def test_pooled_hauls_are_aged_at_their_larvaes_mean_temperature():
    lengths = {"haul": HAULS["haul"], "length": [6, 7, 8] * 2, "count": [150, 100, 50, 50, 30, 20]}
    mixed = gz.mortality(lengths | {"temp": [15] * 3 + [19] * 3}, design="pooled")
    assert estimates(mixed) == pytest.approx(estimates(gz.mortality(lengths, temp=16)))
    assert "mean of 16 °C" in warned(mixed)
    with refused("does not go with `z`"):
        gz.mortality(lengths, design="pooled", z=0.2)


def test_nights_that_lack_a_stage_are_left_out(survey):
    catches = gz.abundance(survey[0], tows=survey[1])
    with refused("no night's eggs lie wholly"):
        gz.mortality(catches, spawn_hour=22, where="stage=3,6,11")
    whole, gapped = (
        gz.mortality(catches, spawn_hour=22, z=0.3, **more) for more in ({}, {"where": "stage!=6"})
    )
    assert estimates(gapped)[1] == pytest.approx(estimates(whole)[1], rel=0.15)


@pytest.mark.parametrize("header", ["date", "time (UTC)"])
def test_times_in_utc_go_to_solar_time(survey, header):
    catches, tows = survey
    local = gz.mortality(gz.abundance(catches, tows=tows), spawn_hour=22)
    times = [f"{(int(time[:2]) + 8) % 24:02}{time[2:]}" for time in tows["time"]]
    times = [f"2024-03-04T{time}Z" for time in times] if header == "date" else times
    in_utc = {name: values for name, values in tows.items() if name != "time"} | {header: times}
    placed = gz.mortality(gz.abundance(catches, tows=in_utc | {"longitude": -120}), spawn_hour=22)
    assert estimates(placed) == pytest.approx(estimates(local)) and warned(placed) == warned(local)
    assert "spawned at about 6 h" in warned(gz.mortality(gz.abundance(catches, tows=in_utc), spawn_hour=22))


def test_age_takes_solar_time_too():
    eggs = {"stage": ["III"], "temp": [16], "longitude": [-120]}
    ages = [
        gz.age(eggs | {"date": [date]}, spawn_hour=22).tables["ages"]["estimated_age_d"][0]
        for date in ("2024-03-04T10:00", "2024-03-04T18:00Z")
    ]
    assert ages == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("classes", [{"stage": ["I", "II", "I", "II"]}, {}])
def test_any_set_that_knows_hatch_gives_production_at_a_known_mortality(classes):
    eggs = {"haul": [1, 1, 2, 2] if classes else [1, 2, 3, 4], "eggs_10m2": [300, 100, 500, 100], "temp": 14}
    hatch_d = gz.age(stage="hatch", temp=14, params="hake-incubation").tables["ages"]["estimated_age_d"][0]
    result = gz.mortality(eggs | classes, params="hake-incubation", z=0.4)
    per_m2 = 50 if classes else 25
    assert estimates(result)[1] == pytest.approx(per_m2 * 0.4 / -np.expm1(-0.4 * hatch_d))
    assert "all the eggs from fertilization to hatch" in warned(result)


def test_a_set_with_no_egg_stages_says_what_to_do_and_supplied_ages_work():
    eggs = {"haul": [1] * 3, "stage": ["I", "II", "III"], "eggs_10m2": [400, 200, 7]}
    with refused("anchovy (11 stages)", "atlantic-mackerel", "age_from", "`z` finds production"):
        gz.mortality(eggs, params="hake-incubation", temp=14)
    ages = {"stage": [1, 2, 3], "age_from": [0, 1, 2], "age_to": [1, 2, 3]}
    result = gz.mortality(eggs, join=ages, range=(0, 2), z=np.log(2))
    assert estimates(result)[1] == pytest.approx(80 * np.log(2))


def test_the_curve_of_eggs_runs_back_to_their_production(survey):
    result = gz.mortality(gz.abundance(survey[0], tows=survey[1]), spawn_hour=22)
    marker = next(series for series in result.figure().panels[0].series if series.kind == "diamonds")
    assert (marker.x[0], marker.y[0]) == pytest.approx((0, estimates(result)[1]))
