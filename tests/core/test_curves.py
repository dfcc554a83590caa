"""The growth curves against the published equations, numerical derivatives and their own inverses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core import decay
from gompertz_cli.core.models import get_model
from gompertz_cli.core.models.laird import OneCycle, TwoCycle
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import ORIGINS
from gompertz_cli.inputs.parameter_files import load_parameters
from tests import reference
from tests.simulated import DESIGNS

ANCHOVY = load_parameters("anchovy").development

GROWTH_MODELS = [name for name in DESIGNS if get_model(name).has_curve]

temperatures = st.floats(10, 24)


def development(name):
    model = get_model(name)
    return ParameterSet(name, model, np.array(model.kernel(DESIGNS[name][2]), float), "hatch").development


@given(st.floats(0, 12) | st.floats(0, 120), temperatures, st.sampled_from(ORIGINS))
def test_age_undoes_predict_across_both_cycles(age_d, temp_c, origin):
    length_mm = ANCHOVY.length_mm(age_d, temp_c, origin)
    assert ANCHOVY.age_d(ANCHOVY.at_length(length_mm), temp_c, origin) == pytest.approx(age_d, abs=1e-6)


@given(st.floats(0.01, 12) | st.floats(0.01, 120), temperatures)
def test_anchovy_matches_the_published_equations_and_their_slope(age_d, temp_c):
    def published(age):
        return reference.two_cycle_temperature(age, temp_c, **reference.ANCHOVY)

    assert ANCHOVY.length_mm(age_d, temp_c) == pytest.approx(published(age_d), rel=1e-10)
    # Both one-sided slopes, since the curve has a corner at first feeding.
    slopes = [(published(age_d + step) - published(age_d)) / step for step in (1e-7, -1e-7)]
    for rate in (ANCHOVY.growth_mm_d(age_d, temp_c), ANCHOVY.growth_at_length_mm_d(published(age_d), temp_c)):
        assert any(rate == pytest.approx(slope, rel=1e-4, abs=1e-6) for slope in slopes)


@pytest.mark.parametrize("name", GROWTH_MODELS)
@given(share=st.floats(0.001, 1), temp_c=st.floats(11, 23))
def test_every_curve_has_the_right_inverse_and_rate(name, share, temp_c):
    one, age_d = development(name), share * DESIGNS[name][0].max()
    length_mm = one.length_mm(age_d, temp_c)
    assert length_mm == pytest.approx(reference.curve(name, age_d, temp_c, DESIGNS[name][2]), rel=1e-10)
    assert one.age_d(one.at_length(length_mm), temp_c) == pytest.approx(age_d, abs=1e-6)
    slopes = [(one.length_mm(age_d + step, temp_c) - length_mm) / step for step in (1e-7, -1e-7)]
    assert any(one.growth_mm_d(age_d, temp_c) == pytest.approx(slope, rel=1e-4, abs=1e-6) for slope in slopes)


@pytest.mark.parametrize("name", ["temperature", "optimum", "two-cycle-temperature"])
@given(age_d=st.floats(0.1, 4), temp_c=st.floats(11, 23))
def test_lget_recovers_the_temperature(name, age_d, temp_c):
    one = development(name)
    solutions = one.equivalent_temperatures_c(one.at_length(one.length_mm(age_d, temp_c)), age_d)
    assert np.nanmin(np.abs(np.array(solutions) - temp_c)) < 1e-6


@given(
    st.floats(-0.5, 0.5).filter(lambda a: abs(a) > 0.01),
    st.sampled_from([0, 1e-12, -0.05, 0.2]),
    st.floats(0, 20),
)
def test_one_cycle_holds_for_zero_and_negative_rates(a, alpha, age_d):
    curve = OneCycle(np.log(4), a, alpha)
    assert curve.length_mm(age_d) == pytest.approx(reference.gompertz(age_d, None, 4, a, alpha), rel=1e-10)
    assert curve.thermal_d(curve.length_mm(age_d)) == pytest.approx(age_d, abs=1e-6)


@pytest.mark.parametrize("alpha", [0, 1e-9, -3e-7, 2e-6, 1e-4])
def test_the_slope_by_alpha_is_smooth_through_zero(alpha):
    x = np.array([0.5, 2, 8])
    series = -(x**2) / 2 + alpha * x**3 / 3 - alpha**2 * x**4 / 8
    assert decay.integral_with_slopes(alpha, x)[2] == pytest.approx(series, rel=1e-5)


def test_a_starving_curve_gives_the_first_time_of_a_length():
    curve = TwoCycle(np.log(3), 0.4, 1.0, -0.15, 0.2, 4.0)
    assert curve.thermal_d(curve.length_mm(6.0)) < 4
    assert curve.thermal_d(curve.length_mm(30.0)) == pytest.approx(30)
    assert np.isnan(curve.thermal_d(curve.length_mm(4.0) + 1e-6))


def test_lengths_that_are_never_reached_have_no_time():
    curve = ANCHOVY.growth_curve
    assert curve.asymptote_mm == pytest.approx(4.09 * np.exp(2.3237))
    assert np.isnan(curve.thermal_d(np.array([curve.asymptote_mm, 50, 1e-6, 0, -1, np.nan]))).all()


def test_arrays_broadcast():
    ages_d, temps_c = np.array([[3.0], [30.0]]), np.array([12.0, 16, 20])
    expected = reference.two_cycle_temperature(ages_d, temps_c, **reference.ANCHOVY)
    assert ANCHOVY.length_mm(ages_d, temps_c) == pytest.approx(expected)
