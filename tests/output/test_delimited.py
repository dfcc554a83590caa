"""Numbers as text, against Python's own formatting."""

import csv
import io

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


def test_long_notes_and_rare_bytes_survive_a_table_of_several_blocks():
    """The csv module reads back what was written."""
    notes = ["", "nul\0byte", "µ" * 50, *(f"note {number}, " + "long " * 12 for number in range(8))]
    codes = np.random.default_rng(1).integers(0, len(notes), 70_000)
    columns = {"row": np.arange(70_000), "note": np.array(notes, object)[codes]}
    columns["other"] = columns["note"][::-1]
    text = b"".join(delimited(Table("", "", columns))).decode()
    assert list(csv.reader(io.StringIO(text)))[1:] == [
        list(map(str, row)) for row in zip(*columns.values(), strict=True)
    ]


@given(st.lists(st.floats(1, 10), min_size=1, max_size=4), st.integers(-6, 11), st.integers(0, 12))
def test_numbers_of_one_size_are_written_as_python_writes_them(mantissas, power, digits):
    values = np.round(mantissas, digits) * 10.0**power
    assert number_cells([values], ",") == [f"{value:.10g}" for value in values]
