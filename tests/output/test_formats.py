"""CSV, JSON, workbooks and the terminal, and the safe text in each."""

import hashlib
import sys
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from gompertz_cli import __version__, progress
from tests import reference
from tests.conftest import EXAMPLES, example

AWKWARD = ["=1+1", "+cmd", "-2+3", "@sum", "-4.5", "007", "[bold]x[/]", "\x1b[31mred\x07", "$\\frac{$"]


@pytest.fixture
def awkward(write):
    return write({"=id": AWKWARD, "age": 10, "temp": 16})


def test_csv_has_ten_significant_digits_and_no_formulas(gompertz, awkward):
    rows = gompertz("predict", awkward).rows
    assert [row["'=id"] for row in rows] == ["'=1+1", "'+cmd", "'-2+3", "'@sum", *AWKWARD[4:]]
    assert rows[0]["predicted_mm"] == f"{reference.two_cycle_temperature(10, 16, **reference.ANCHOVY):.10g}"


def test_the_terminal_shows_text_as_text(gompertz, awkward):
    shown = gompertz("predict --format table", awkward).text
    assert "[bold]x[/]" in shown and "007" in shown
    assert "\x1b" not in shown and "\x07" not in shown
    outcome = gompertz("predict --col 'age=\x1b[2J'", awkward)
    outcome.refused("--col age", "no column")
    assert "\x1b" not in outcome.err


def test_json_has_types_nulls_and_provenance(gompertz, write):
    write("id,age_d,temp_c\n007,10,16\n008,NA,16.5\n")
    result = gompertz("predict data.csv --format json").json
    first, second = result["tables"]["predictions"]
    assert (first["id"], first["age_d"], second["temp_c"], second["predicted_mm"]) == ("007", 10, 16.5, None)
    meta = result["meta"]
    assert (meta["version"], meta["seed"], meta["parameters"]["values"]["m"]) == (
        __version__,
        None,
        pytest.approx(2.744),
    )
    assert meta["inputs"] == [
        {"name": "data.csv", "sha256": hashlib.sha256(Path("data.csv").read_bytes()).hexdigest()}
    ]


def test_a_workbook_has_a_sheet_for_each_table(gompertz, awkward):
    gompertz("stage-table -o table.xlsx")
    book = CalamineWorkbook.from_path("table.xlsx")
    assert book.sheet_names == ["grid", "long"]
    assert book.get_sheet_by_name("long", load_merged_cells=False).to_python()[1][4] == pytest.approx(
        0.15, abs=0.005
    )
    gompertz("predict -o ids.xlsx", awkward)
    ids = [
        row[0]
        for row in CalamineWorkbook.from_path("ids.xlsx")
        .get_sheet_by_index(0, load_merged_cells=False)
        .to_python()
    ]
    assert ids[:7] == ["=id", *AWKWARD[:4], -4.5, "007"]


def test_a_wide_table_is_shown_in_parts_with_every_digit(gompertz):
    lines = gompertz("growth-rates --length 10 --temp 12:22:0.25 --format table").out.splitlines()
    assert max(map(len, lines)) <= 80
    shown = [cell for line in lines if line.lstrip().startswith("10 ") for cell in line.split()[1:]]
    assert len(shown) == 41
    assert shown == [
        f"{rate:.2f}"
        for rate in gompertz("growth-rates --length 10 --temp 12:22:0.25 --table long")["growth_mm_d"]
    ]


def test_a_terminal_gets_a_shortened_table(gompertz, monkeypatch):
    line = "predict --age 5:60:0.05 --temp 16"
    assert len(gompertz(f"{line} --format table").out.splitlines()) > 1100
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = gompertz(line).out
    assert (
        len(shown.splitlines()) < 30 and "1,101 rows" in shown and "--table predictions -o FILE.csv" in shown
    )


def test_a_report_shows_progress_while_it_draws(gompertz, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Drawing" in gompertz("predict --age 5:60:5 --temp 16 -o report.html").err


def test_progress_shows_only_on_a_terminal(gompertz, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    line = f"fit '{EXAMPLES}/sardine_yolk_sac.csv' --bootstrap 50"
    assert "Resampling" not in gompertz(line).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "Resampling" in gompertz(line).err
    assert gompertz(f"{line} --quiet").err == ""


def test_the_terminal_shows_table_5_within_80_columns(gompertz):
    lines = gompertz("stage-table --format table").out.splitlines()
    assert max(map(len, lines)) <= 80
    shown = [cell for line in lines if "." in line for cell in line.split()[-11:]]
    assert shown == [cell["printed_d"] for cell in example("anchovy_stage_table.csv")]
