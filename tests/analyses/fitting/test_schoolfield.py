"""`schoolfield`, fitted to times and to rates, and its saved set in water on both sides of the optimum."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import gompertz_cli as gz
from tests import reference
from tests.conftest import by_key, main_table, said
from tests.simulated import DESIGNS, normal_scores

TEMPS_C, _, TRUTH = DESIGNS["schoolfield"]
SCATTER = normal_scores(len(TEMPS_C))
TIMES_D = reference.schoolfield(TEMPS_C, None, **TRUTH) * np.exp(0.04 * SCATTER)
# The water swings from 16 to 29 °C every two days, about a mean that is near the optimum.
SERIES = {"time": np.arange(0, 40.1, 0.25), "temp": 22.5 + 6.5 * np.sin(np.pi * np.arange(0, 40.1, 0.25))}


def fit(columns, **options):
    stage = {} if "stage" in columns else {"stage": "hatch"}
    return gz.fit({"temp": TEMPS_C, **columns}, **{"model": "schoolfield", **stage, **options})


def estimates(result):
    return {name: row["estimate"] for name, row in by_key(result, "parameters").items()}


def time_d(temp_c, values):
    return reference.schoolfield(temp_c, None, **values)


def developed(values, until_d):
    """The share of development that is done in the series, by SciPy's integration of the rate."""

    def rate(day, _):
        return [1 / time_d(np.interp(day, SERIES["time"], SERIES["temp"]), values)]

    return solve_ivp(rate, (0, until_d), [0], rtol=1e-9, atol=1e-11, max_step=0.125).y[0, -1]


@pytest.fixture(scope="module")
def of_times():
    return fit({"time": TIMES_D})


def test_times_and_the_optimum_agree_with_scipy(of_times):
    expected, _, _ = reference.scipy_fit("schoolfield", TEMPS_C, None, TIMES_D, TRUTH)
    assert estimates(of_times) == pytest.approx(expected, rel=1e-6)
    fastest = optimize.minimize_scalar(time_d, bounds=(10, 30), args=(expected,))
    assert by_key(of_times, "derived")["t_opt"]["estimate"] == pytest.approx(fastest.x, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "scale", "options"),
    [
        ("devRate", 1, {}),
        ("1/days", 1, {}),
        ("rate (h⁻¹)", 1 / 24, {}),
        ("Development rate (%/day)", 100, {}),
        ("% per hour", 100 / 24, {}),
        ("devRate", 1, {"response": "devRate"}),
        ("v", 100, {"col": {"rate": "v"}, "unit": {"rate": "%/day"}}),
    ],
)
def test_under_log_error_rates_give_the_fit_of_their_times(of_times, header, scale, options):
    of_rates = fit({header: scale / TIMES_D}, **options)
    assert estimates(of_rates) == pytest.approx(estimates(of_times), rel=1e-6)
    assert of_rates.tables["residuals"]["rate_per_d"] == pytest.approx(1 / TIMES_D)


@pytest.mark.parametrize(
    ("header", "scale", "options", "advice"),
    [
        ("devRate", 1, {"col": {"time": "devRate"}}, "seems to hold rates, and not times"),
        ("1/days", 1, {"model": "power"}, "power can only fit times"),
        ("rate", 1, {"compare": ["stages"]}, "stages can only fit times"),
        ("development rate (days)", 1, {}, "has a unit of time"),
        ("100/days", 100, {}, "unit is in doubt"),
        ("rate", 100, {}, "most values are above 1"),
    ],
)
def test_rates_are_never_read_as_times_or_in_a_doubtful_unit(header, scale, options, advice):
    with pytest.raises(gz.InputError, match=advice):
        fit({header: scale / TIMES_D}, **options)


def test_additive_error_is_in_the_rate_which_may_be_zero(tmp_path):
    temps_c = np.r_[TEMPS_C, 38]
    rates = np.r_[1 / time_d(TEMPS_C, TRUTH) + 0.01 * SCATTER, 0]
    result = fit({"temp": temps_c, "rate": rates}, error="additive")
    expected, _ = optimize.curve_fit(
        lambda temp_c, *values: 1 / reference.schoolfield(temp_c, None, *values),
        temps_c,
        rates,
        list(TRUTH.values()),
    )
    assert list(estimates(result).values()) == pytest.approx(expected, rel=1e-4)
    assert result.plot().axes[0].get_ylabel().startswith("Rate")
    result.save(tmp_path / "rates.yaml")
    ages = main_table(gz.age(stage="hatch", temp=28, params=tmp_path / "rates.yaml"))
    assert ages["estimated_age_d"] == pytest.approx(time_d(28, estimates(result)))
    assert ages["lower_d"] < ages["estimated_age_d"] < ages["upper_d"]
    # The scatter of the rates must not be taken for one in days.
    assert np.isnan([ages["prediction_lower_d"], ages["prediction_upper_d"]]).all()


def test_each_stage_has_its_own_rate_in_order_of_time(tmp_path, of_times):
    stages = np.repeat(["hatch", "VI"], len(TEMPS_C))
    result = fit({"temp": np.tile(TEMPS_C, 2), "stage": stages, "rate": np.r_[1 / TIMES_D, 3 / TIMES_D]})
    r, *response = estimates(of_times).values()
    assert list(estimates(result)) == ["r[VI]", "r[hatch]", "e", "eh", "th"]
    assert list(estimates(result).values()) == pytest.approx([3 * r, r, *response], rel=1e-6)
    result.save(tmp_path / "stages.yaml")
    table = gz.stage_table(params=tmp_path / "stages.yaml", temp=29).tables["long"]
    assert table["age_d"] == pytest.approx(time_d(29, estimates(of_times)) / np.array([3, 1]))


def test_an_effect_moves_th_alone():
    warm_d = time_d(TEMPS_C, TRUTH | {"th": 27})
    times_d = np.r_[time_d(TEMPS_C, TRUTH), warm_d] * np.exp(1e-4 * normal_scores(2 * len(TEMPS_C)))
    data = {
        "temp": np.tile(TEMPS_C, 2),
        "stock": np.repeat(["north", "south"], len(TEMPS_C)),
        "time": times_d,
    }
    effects = fit(data, effects="th~stock").tables["effects"]
    assert effects["estimate"][effects["term"] == "stock[south]"] == pytest.approx([2], abs=0.01)


@pytest.mark.parametrize("curve_d", [30 * np.exp(-0.12 * TEMPS_C), 100 / (TEMPS_C - 2)])
def test_data_that_never_slow_give_a_warning_and_a_usable_curve(curve_d):
    result = fit({"time": curve_d * np.exp(0.02 * SCATTER)})
    assert "do not determine" in said(result)
    assert result.tables["residuals"]["fitted_d"] == pytest.approx(curve_d, rel=0.07)


def test_lget_gives_a_temperature_on_each_side_of_the_optimum(of_times):
    values = estimates(of_times)
    table = main_table(gz.lget(stage="hatch", age=[time_d(28, values), 1], params=of_times))
    cooler_c = optimize.brentq(lambda temp_c: time_d(temp_c, values) - time_d(28, values), 0, 22)
    assert table["lget_c"] == pytest.approx([cooler_c, np.nan], nan_ok=True)
    assert table["lget_above_optimum_c"] == pytest.approx([28, np.nan], nan_ok=True)


def test_development_is_integrated_through_water_that_crosses_the_optimum(of_times):
    (age_d,) = main_table(gz.age(stage="hatch", temp_series=SERIES, params=of_times))["estimated_age_d"]
    assert developed(estimates(of_times), age_d) == pytest.approx(1, rel=1e-5)
    assert gz.stage_table(temp_series=SERIES, params=of_times).tables["long"]["age_d"] == pytest.approx(age_d)


def test_limits_in_a_series_carry_the_error_of_every_temperature_in_it(of_times):
    """The expected limit is by the delta method, with SciPy's covariance and its integral of the rate."""
    ages = main_table(gz.age(stage="hatch", temp_series=SERIES, params=of_times))
    values, rss, jacobian = reference.scipy_fit("schoolfield", TEMPS_C, None, TIMES_D, TRUTH)
    df = len(TEMPS_C) - len(values)

    def ln_developed(name, factor):
        return np.log(developed(values | {name: values[name] * factor}, ages["estimated_age_d"][0]))

    slopes = np.array([(ln_developed(n, 1.001) - ln_developed(n, 0.999)) / 0.002 / values[n] for n in values])
    se = np.sqrt(rss / df * slopes @ np.linalg.inv(jacobian.T @ jacobian) @ slopes)
    at_limit = np.log(developed(values, ages["upper_d"][0]))
    assert at_limit == pytest.approx(stats.t.ppf(0.975, df) * se, rel=0.02)


def test_a_saved_set_with_no_optimum_is_refused(tmp_path):
    path = tmp_path / "edited.yaml"
    path.write_text(
        "format: 1\norigin: fertilization\nmodel: schoolfield\nt_ref_c: 10\nstage_names: [hatch]\n"
        "parameters: {r: 0.1, e: 0.8, eh: 0.5, th: 25}\n"
    )
    with pytest.raises(gz.InputError, match="eh must be above e"):
        gz.stage_table(params=path)
