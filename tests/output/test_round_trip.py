"""Whatever is written reads back the same."""

import codecs
import datetime
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import gompertz_cli as gz
from tests.conftest import main_table, rows, warned

LABELS = st.lists(
    st.text("ab1-+=@'\"#,;|\t\n µ°.", min_size=1, max_size=6).map(str.strip), min_size=1, max_size=4
)
FILES = [("t.csv", None), ("t.tsv", None), ("t.xlsx", None), ("t.json", None), ("t.csv", "excel-csv")]


@pytest.mark.parametrize(("name", "format"), FILES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(labels=LABELS)
def test_any_labels(tmp_path, name, format, labels):
    first = gz.age({"label": labels, "length_mm": 5.125, "temp_c": 16})
    first.write(tmp_path / name, format=format)
    again = main_table(gz.age(tmp_path / name))
    assert again.columns["label"].tolist() == labels
    assert again["estimated_age_d"] == pytest.approx(main_table(first)["estimated_age_d"])


def test_a_guarded_station_is_the_same_station(gompertz, write):
    write({"station": "-20m", "date": ["2024-03-15", "2024-03-22", "2024-03-29"], "temp": 16}, "water.csv")
    write("station,date,length_mm\n-20m,2024-03-28,5\n")
    first = gompertz("age data.csv --temp-series water.csv")
    assert first.rows[0]["station"] == "'-20m"
    again = gompertz("age - --temp-series water.csv", stdin=first.text).rows[0]
    assert (again["station"], again["estimated_age_d"]) == ("'-20m", first.rows[0]["estimated_age_d"])


def test_our_decimal_points_beside_the_users_commas(gompertz, write):
    first = gompertz("age", write("SL;temp\n4,125;16,5\n5,250;16,5\n"))
    assert gompertz("age -", stdin=first.text)["estimated_age_d"] == pytest.approx(first["estimated_age_d"])


def test_dates_in_a_workbook_are_dates(tmp_path):
    first = gz.age(
        {"date": ["2024-04-03", "2024-04-05T10:30"], "code": "2024-13-45", "length_mm": 5}, temp=16
    )
    first.write(path := tmp_path / "t.xlsx")
    header, plain, timed = (
        CalamineWorkbook.from_path(path).get_sheet_by_index(0, load_merged_cells=False).to_python()
    )
    assert plain[:2] == [datetime.date(2024, 4, 3), "2024-13-45"]
    assert timed[0] == datetime.datetime(2024, 4, 5, 10, 30)
    assert plain[header.index("spawn_date")] == datetime.date(2024, 3, 24)
    again = gz.age(path)
    assert [row["spawn_date"] for row in rows(again)] == [row["spawn_date"] for row in rows(first)]
    assert "sheet" not in warned(again).replace("sheet 'ages'", "")


def test_csv_for_excel_has_the_byte_order_mark(gompertz, write):
    write("length (µm),temp (°C)\n5000,16\n")
    assert gompertz("age data.csv --format excel-csv -o out.csv").code == 0
    assert Path("out.csv").read_bytes() == codecs.BOM_UTF8 + gompertz("age data.csv").text.encode()
