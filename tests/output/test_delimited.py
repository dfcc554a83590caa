"""Numbers as text, against Python's own formatting."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.inputs.formats.cells import TEXT
from gompertz_cli.output.delimited import delimited
from gompertz_cli.results.table import Table


def number_cells(columns, delimiter):
    table = Table("", "", {str(at): column for at, column in enumerate(columns)})
    return b"".join(delimited(table, delimiter)).decode().split("\n")[1:-1]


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


# A file with a NUL is refused as binary, so a user's column has none.
@given(st.lists(st.text('a1 -.,"#=µ\n', max_size=5), min_size=1, max_size=6), st.integers(1, 3))
def test_a_users_column_is_written_as_any_other_text(cells, copies):
    assert number_cells([np.array(cells, TEXT)] * copies, ",") == number_cells(
        [np.array(cells, object)] * copies, ","
    )


def test_one_long_cell_is_written_whole():
    cells = ["x" * 90_000, *["a\0b"] * 999]
    assert number_cells([np.array(cells, TEXT), np.ones(1000)], ",") == [f"{cell},1" for cell in cells]
