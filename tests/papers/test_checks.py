"""The verdict on one printed cell."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.papers.checks import Cell, Miss, Tolerance, judge


@given(st.floats(0.1, 500), st.integers(0, 4), st.floats(0.6, 50))
def test_the_printed_digit_takes_a_rounding_and_nothing_else(value, digits, off):
    printed = f"{value:.{digits}f}"
    assert judge(Cell("", printed, value), Tolerance(), {}).status == "match"
    assert judge(Cell("", printed, float(printed) + off / 10**digits), Tolerance(), {}).status == "failure"


def test_a_missing_value_fails():
    assert judge(Cell("a", "1.0", np.nan), Tolerance(5), {}).status == "failure"
    assert judge(Cell("a", "1.0", np.nan), Tolerance(), {"a": Miss(2, "")}).status == "failure"
