"""The mortality fit, against exact integrals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core.mortality import AgeClasses, MortalityModel, fit_mortality


@given(st.floats(-0.1, 1), st.floats(0.2, 4), st.lists(st.floats(0.1, 3), min_size=4, max_size=12))
def test_exact_integrals_give_back_their_rates(z, beta, widths_d):
    z, beta, edges_d = (
        z + 1e-4 * (abs(z) < 1e-5),
        beta + 1e-4 * (abs(beta - 1) < 1e-5),
        np.cumsum([1, *widths_d]),
    )
    integrals = {
        "exponential": (z, -np.exp(-z * edges_d) / z),
        "power": (beta, 2 * (edges_d / 2) ** (1 - beta) / (1 - beta)),
    }
    for model, (rate, integral) in integrals.items():
        fit = fit_mortality(
            AgeClasses(edges_d[:-1], edges_d[1:], 500 * np.diff(integral), squared_cv=0.01),
            MortalityModel(model, 2),
        )
        assert (np.exp(fit.theta[0]), fit.rate) == pytest.approx((500, rate), rel=1e-5, abs=1e-6)
