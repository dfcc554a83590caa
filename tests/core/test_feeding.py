"""Encounters with prey. The constants are those of Zenitani and Kono 2012."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core.feeding import Prey
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set

SPECIES = load_feeding_set()


@given(st.floats(5.6, 31), st.floats(7, 30), st.floats(0.1, 30))
def test_encounters_follow_the_mean_closing_speed(length_mm, temp_c, speed_mm_s):
    """Averaged numerically over every angle between the two headings."""
    own, cosine = SPECIES.search.speed_mm_s(length_mm, temp_c), np.linspace(-1, 1, 4001)[1::2]
    closing = np.sqrt(own**2 + speed_mm_s**2 - 2 * own * speed_mm_s * cosine).mean()
    expected = math.pi * (2 * (length_mm + 0.3) / math.pi**2) ** 2 * closing * 43_200e-9
    assert SPECIES.search.encounters_per_d(length_mm, temp_c, Prey(1, 0.3, 1, speed_mm_s)) == pytest.approx(
        expected, rel=1e-5
    )


def test_prey_size_limits():
    cases = {
        (8.9, 0.15): True,
        (8.9, 0.149): False,
        (9, 0.19): False,
        (9, 0.2): True,
        (10, 1.24): True,
        (10, 1.25): False,
    }
    assert SPECIES.search.catchable(*np.array(list(cases)).T).tolist() == list(cases.values())
