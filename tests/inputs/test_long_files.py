"""A long file is read and worked through in blocks, and must give what its rows give one by one."""

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli.inputs.formats import delimited


def test_predictions_in_blocks_equal_those_of_a_few_rows():
    rng = np.random.default_rng(1)
    age_d, temp_c = rng.uniform(1, 70, 130_000), rng.uniform(12, 22, 130_000)
    rows = np.r_[:5, 29_998:30_002, -5:0]
    whole, few = (
        gz.predict({"age_d": age_d[chosen], "temp_c": temp_c[chosen]}).tables["predictions"]
        for chosen in (slice(None), rows)
    )
    for header in ("predicted_mm", "growth_mm_d"):
        assert whole[header][rows] == pytest.approx(few[header], rel=1e-13)


@pytest.mark.parametrize("chunk_characters", [7, 20, 33])
def test_a_cell_of_several_lines_may_cross_chunks(write, monkeypatch, chunk_characters):
    monkeypatch.setattr(delimited, "_CHUNK_CHARACTERS", chunk_characters)
    # The middle line of this remark looks like a whole row.
    remarks = ["torn\nfin,tail\nand jaw" if row % 50 == 49 else "ok" for row in range(1300)]
    rows = [f'{row % 40 + 1},"{remark}"'.replace('"ok"', "ok") for row, remark in enumerate(remarks)]
    table = gz.predict(write("\n".join(["age_d,remark", *rows])), temp=16).tables["predictions"]
    assert table["remark"].tolist() == remarks
    assert table["age_d"].tolist() == [row % 40 + 1 for row in range(1300)]


def test_a_long_cell_is_not_read_as_the_number_that_starts_it(write):
    cells = ["12.5", "1.00000000000000µµµµ", "1.000000000000000😀", "12.50000000000000000000001"]
    table = gz.predict(write("\n".join(["age_d", *cells])), temp=16).tables["predictions"]
    assert np.isfinite(table["predicted_mm"]).tolist() == [True, False, False, True]
