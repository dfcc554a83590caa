"""A result in Python: its tables, how it shows itself, and what it writes."""

import datetime

import matplotlib.figure
import numpy as np
import pandas as pd
import polars as pl
import pytest

import gompertz_cli as gz
from gompertz_cli.analyses.fitting import tables as fit_tables
from tests.conftest import EXAMPLES

YOLK_SAC = EXAMPLES / "sardine_yolk_sac.csv"


def test_writing_gives_the_bytes_of_the_command_line(gompertz, tmp_path):
    assert gompertz("fit -o a.json --save a.yaml --plot a.svg", YOLK_SAC).code == 0
    ours = tmp_path / "ours"
    ours.mkdir()
    result = gz.fit(str(YOLK_SAC))
    result.write(ours / "a.json")
    result.save(ours / "a.yaml")
    assert isinstance(result.plot(ours / "a.svg"), matplotlib.figure.Figure)
    for name in ("a.json", "a.yaml", "a.svg"):
        assert (ours / name).read_bytes() == (tmp_path / name).read_bytes(), name


def test_an_input_is_not_written_over(tmp_path):
    (path := tmp_path / "larvae.csv").write_text("length\n5\n")
    with pytest.raises(gz.InputError, match="is an input"):
        gz.age(path, temp=16).write(path)
    assert path.read_text() == "length\n5\n"


def test_a_costly_table_is_computed_once_and_only_when_asked_for(monkeypatch):
    calls = []
    monkeypatch.setattr(fit_tables, "differences", lambda *_: calls.append(1) or [])
    result = gz.fit(YOLK_SAC, by="temp_c")
    assert ("differences" in result.tables, calls) == (True, [])
    assert result.tables["differences"] is result.tables["differences"]
    assert calls == [1]


def test_a_missing_table_or_column_says_what_there_is():
    result = gz.age(length=5, temp=16)
    with pytest.raises(KeyError, match="needs a date of capture"):
        result.tables["spawning"]
    with pytest.raises(gz.InputError, match="estimated_age_d"):
        result.tables["ages"]["age"]
    with pytest.raises(gz.InputError, match="no parameters to save"):
        result.save("never.yaml")


def test_a_files_columns_become_numbers_unless_text_would_be_lost(tmp_path):
    (path := tmp_path / "larvae.csv").write_text("id,haul,depth,SL\n007,1,2.50,5\n8,2,,6\n")
    table = gz.age(path, temp=16).tables["ages"]
    assert [table[header].dtype.kind for header in ("id", "haul", "depth")] == ["O", "i", "f"]
    table["estimated_age_d"][:] = 0
    assert table["estimated_age_d"].all()


def test_flags_with_no_answer_are_null_in_a_frame():
    table = gz.food_ratio({"length": [12, None], "temp": 16, "availability": 0.01}).tables["ratios"]
    assert table.to_polars()["shortage"].to_list() == [True, None]
    assert table.to_polars()["food_ratio"].null_count() == 1
    assert table.to_pandas()["shortage"].isna().tolist() == [False, True]


DAY = datetime.date(2024, 3, 15)


@pytest.mark.parametrize(
    ("cells", "dtype"),
    [
        *((["a", missing], pl.String) for missing in (None, np.nan, np.float32("nan"), pd.NA, pd.NaT)),
        *((pd.Series(["a", None], dtype=kind), pl.String) for kind in ("string", "str", "category")),
        (pd.Series([True, None], dtype="boolean"), pl.Boolean),
        ([1, pd.NA], pl.Int64),
        ([1.5, np.nan], pl.Float64),
        ([DAY, pd.NaT], pl.Date),
        (pd.Series(pd.to_datetime([DAY, None], utc=True)), pl.Datetime),
        (np.array([DAY, "NaT"], "datetime64[D]"), pl.Date),
        (np.array([DAY, "NaT"], "datetime64[s]"), pl.Datetime),
        (np.array([3, "NaT"], "timedelta64[D]"), pl.Duration),
    ],
)
def test_a_missing_cell_of_the_users_stays_missing(cells, dtype, tmp_path):
    result = gz.age({"tag": cells, "length": [5, 6]}, temp=16)
    table = result.tables["ages"]
    assert table.to_polars()["tag"].is_null().to_list() == [False, True]
    assert table.to_polars()["tag"].dtype == dtype
    assert table.to_pandas()["tag"].isna().tolist() == [False, True]
    for name in ("a.csv", "a.json", "a.xlsx"):
        result.write(tmp_path / name)
        assert gz.age(tmp_path / name, temp=16).tables["ages"].columns["tag"][1] == ""


def test_a_result_shows_itself_with_its_warnings_and_the_users_text_as_text():
    result = gz.age({"fish": ["<b>&"] * 100, "length": [5] * 99 + [500]}, temp=16)
    html = result._repr_html_()
    assert "&lt;b&gt;&amp;" in html and "<b>&" not in html
    for shown in (html, repr(result)):
        assert all(words in shown for words in ("10.12", "1 of 100 rows has no answer", "100 rows"))
        assert shown.count("10.12") < 50
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_reproduce_returns_a_failure_and_saves_its_reports(tmp_path):
    params = gz.params_show("anchovy").yaml.replace("0.01335", "0.0134")
    (path := tmp_path / "rounded.yaml").write_text(params, encoding="utf-8")
    result = gz.reproduce("zweifel-hunter-1983:5", params=path)
    assert len(result.tables["failures"]) == 143
    assert "143 cells" in result.failure and result.notices[-1].level == "warning"
    result.save(tmp_path / "report.xml", "junit")
    assert (tmp_path / "report.xml").read_text(encoding="utf-8").count("<failure") == 143
