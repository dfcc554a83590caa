"""Thermal time through a temperature series, against numerical integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from gompertz_cli.core.temperature import GompertzFactor
from gompertz_cli.core.thermal import TemperatureSeries


@given(
    st.lists(st.tuples(st.floats(0.01, 9), st.floats(6, 26)), min_size=2, max_size=8),
    st.floats(0, 1),
    st.floats(0, 1),
    st.booleans(),
)
def test_thermal_time_is_the_integral_and_can_be_undone(readings, start, end, optimum):
    steps_d, temp_c = np.array(readings).T
    time_d, response = np.cumsum(steps_d), GompertzFactor(0.2, 0.07, 16, optimum)
    start_d, end_d = time_d[0] + np.ptp(time_d) * np.array([start, end])
    life = TemperatureSeries(time_d, temp_c).at(start_d)
    thermal_d = life.thermal_d(response, 0, end_d - start_d)
    expected = quad(
        lambda t: response(np.interp(t, time_d, temp_c)),
        start_d,
        end_d,
        points=time_d,
        limit=200,
        epsabs=1e-7,
    )[0]
    assert thermal_d == pytest.approx(expected, rel=1e-5, abs=1e-7)
    assert life.after(response, 0, thermal_d) == pytest.approx(end_d - start_d, abs=1e-4)
