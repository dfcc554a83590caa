"""The tails of t and F, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gompertz_cli.core.statistics import f_tail, t_critical, t_tails

FREEDOM = st.floats(-0.3, 6.5).map(lambda power: 10**power)


@given(st.floats(-6, 4), st.floats(0, 3), FREEDOM)
def test_the_tail_of_f(log_f, log_between, within):
    expected = stats.f.sf(10**log_f, 10**log_between, within)
    assert f_tail(10**log_f, 10**log_between, within) == pytest.approx(expected, rel=1e-8, abs=1e-250)


@given(st.floats(-7, -0.01), FREEDOM)
def test_the_quantile_of_t(log_tails, freedom):
    assert t_critical(10**log_tails, freedom) == pytest.approx(
        stats.t.isf(10**log_tails / 2, freedom), rel=1e-9
    )


def test_the_ends():
    assert (t_tails(0, 3), t_tails(np.inf, 3), t_critical(0.05, np.inf)) == pytest.approx((1, 0, 1.959964))
    assert np.isnan([t_tails(np.nan, 3), t_critical(0.05, 0), t_critical(0.05, np.nan)]).all()
