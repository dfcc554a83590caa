"""The back-calculation formulas, against the two points that define each."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core.otoliths import allometric_mm, linear_mm


@given(st.floats(1, 20), st.floats(1.1, 100), st.floats(1, 10), st.floats(1.1, 20), st.floats(1e-3, 1e3))
def test_each_curve_joins_its_two_points_in_any_unit(first, stretch, first_mm, gain, unit):
    radii = np.geomspace(first, first * stretch, 9)
    for formula in (allometric_mm, linear_mm):
        length_mm = formula(radii * unit, radii[-1] * unit, first_mm * gain, first * unit, first_mm)
        assert length_mm[[0, -1]] == pytest.approx([first_mm, first_mm * gain])
        assert (np.diff(length_mm) > 0).all()
