"""Numbers as text, against Python's own formatting."""

import numpy as np

from gompertz_cli.output.delimited import number_cells


def test_numbers_are_written_exactly_as_python_writes_them():
    rng = np.random.default_rng(1)
    wide = rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 14, 20_000)
    ties = (rng.integers(10**9, 10**10, 5000) + 0.5) / 10.0 ** rng.integers(0, 12, 5000)
    edges = [
        0,
        1e-4,
        9.99999999995e-5,
        9999999999.5,
        0.99999999995,
        1e10,
        5e-324,
        1.7e308,
        *10.0 ** np.arange(-6, 12),
    ]
    values = np.r_[wide, wide.round(2) + 0.0, ties, edges]
    assert number_cells([values, -values], ",") == [f"{v:.10g},{-v + 0.0:.10g}" for v in values.tolist()]
    assert set(number_cells([np.tile([np.nan, np.inf], 400)], ",")) == {""}
