"""Draws of rates that were estimated, for a life table whose growth has a closed form."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import simulated_clusters as simulated
from tests.conftest import by_key, said, summary, warned

TABLE = {"stage": ["larva", "adult"], "mortality": [0.2, 0.01], "duration": [20, 300], "fecundity": [0, 0.6]}


def growth(**options):
    return summary(gz.popmatrix(TABLE, time_unit="day", **options))


def limits(**options):
    found = growth(draws=40_000, **options)
    return np.log([found["lambda_annual_lower"], found["lambda_annual_upper"]])


def at_rates(*rates):
    return np.log([growth(set={"larva:mortality": z})["lambda_annual"] for z in rates])


def test_the_draws_of_z_span_its_own_interval():
    """Eight hauls differ in z, so the interval is Student's, and a fifth wider than a normal one."""
    haul, age_d = np.repeat(range(8), 20), np.tile(np.arange(20) + 0.5, 8)
    haul_z = np.linspace(0.14, 0.26, 8)[haul]
    rate = gz.mortality(
        {"haul": haul, "age": age_d, "count": np.rint(1000 * haul_z * np.exp(-haul_z * age_d))}
    )
    z = by_key(rate, "parameters")["z"]
    expected = at_rates(z["upper"], z["lower"])
    assert limits(mortality={"larva": rate}) == pytest.approx(expected, abs=0.02 * np.ptp(expected))


def test_a_table_with_limits_alone_is_taken_as_normal():
    rate = {"parameter": ["z"], "estimate": [0.2], "lower": [0.18], "upper": [0.22]}
    expected = at_rates(*stats.norm.interval(0.8, 0.2, 0.02 / 1.96)[::-1])
    assert limits(mortality={"larva": rate}, level=0.8) == pytest.approx(
        expected, abs=0.02 * np.ptp(expected)
    )


def test_z_and_a_duration_from_one_fit_cancel():
    # Only the pace of growth is in doubt, so z times the duration is known almost exactly.
    random = np.random.default_rng(2)
    held = {name: value for name, value in simulated.TEMPERATURE_MODEL.items() if name != "alpha0"}
    reared = simulated.tanks(random, "rate", (16,), 8, tank_sd=0.15, exact_sd=True)
    fit = gz.fit(reared, model="temperature", fix=held)
    edges_d = np.arange(4, 30, 0.001)
    counts = np.histogram(
        simulated.reared_mm(edges_d, 16), np.arange(6, 13), weights=1e4 * np.exp(-0.2 * edges_d)
    )[0]
    rate = gz.mortality(
        {"length": np.arange(6.5, 12), "count": np.rint(counts)}, temp=16, params=fit, length_cv=0
    )
    apart = {name: rate.tables["parameters"][name] for name in ("parameter", "estimate", "lower", "upper")}
    asked = {"params": fit, "t_ref": 16, "duration": {"larva": (4, 12)}}
    together, separate = (np.ptp(limits(mortality={"larva": one}, **asked)) for one in (rate, apart))
    assert together < separate / 4
    result = gz.popmatrix(
        TABLE, time_unit="day", mortality={"larva": rate}, draws=2000, temp=[15, 16], **asked
    )
    assert "together where they share a growth fit" in said(result)
    scenario = by_key(result, "scenarios", "temp_c")[16]
    assert scenario["lambda_annual_upper"] == pytest.approx(summary(result)["lambda_annual_upper"])


def test_a_rate_that_is_tuned_beyond_its_range_is_held():
    ranged = TABLE | {
        "mortality_min": [0.01, 0.0099],
        "mortality_max": [0.02, 0.0101],
        "mortality": [0.015, 0.01],
    }
    result = gz.popmatrix(ranged, time_unit="day", tune="larva:mortality", draws=2000)
    assert "outside its min and max" in warned(result) and "stretch" not in warned(result)
    assert 0.95 < summary(result)["lambda_annual_lower"] < 1 < summary(result)["lambda_annual_upper"] < 1.05
