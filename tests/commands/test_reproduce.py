"""`reproduce`: its exit code, and what it prints and writes."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from gompertz_cli.papers import PAPERS
from tests.conftest import column, example
from tests.papers.test_reproduce import edited

TABLE_5 = "reproduce zweifel-hunter-1983:5"


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def written(name):
    return rows_of(Path("out", f"{name}.csv").read_text(encoding="utf-8"))


@pytest.fixture
def rounded(write):
    """The anchovy set, with alpha2 as the paper's text rounds it."""
    return write(edited("anchovy", "0.01335", "0.0134"), "mine.yaml")


def test_the_terminal_shows_each_tolerance_within_80_columns(gompertz):
    lines = gompertz("reproduce --format table").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert any("1983:4 " in line and "0.6%" in line for line in lines)
    assert any("1983:6 " in line and "(observations)" in line for line in lines)


def test_the_rounded_alpha2_of_the_text_fails_143_cells(gompertz, rounded):
    line = f"{TABLE_5} --params {rounded}"
    outcome = gompertz(line)
    assert (outcome.code, rows_of(outcome.out)[0]["failed"]) == (1, "143")
    assert "error: 143 cells" in outcome.err
    assert gompertz(f"{line} --format table").out.count(" failure") == 143
    failures = rows_of(gompertz(f"{line} --table failures").out)
    assert len(failures) == 143
    assert (np.abs(column(failures, "difference")) > column(failures, "tolerance")).all()


@pytest.mark.slow
def test_out_writes_each_table_in_the_papers_layout(gompertz):
    assert gompertz("reproduce --out out -o out/all.json").code == 0
    names = {path.name for path in Path("out").iterdir()}
    expected = {
        f"{paper}_table{one.number}.csv"
        for paper in PAPERS
        for one in PAPERS[paper]
        if "somerton" not in paper
    }
    assert {name for name in names if name.endswith(".csv")} == expected
    assert Path("out/zweifel-hunter-1983_table4.png").read_bytes().startswith(b"\x89PNG")

    grid = written("zweifel-hunter-1983_table5")
    assert (len(grid), grid[11]["stage"], grid[11]["printed_d_16"]) == (45, "hatch", "2.50")
    assert float(grid[11]["estimated_d_16"]) == pytest.approx(2.50, abs=0.005)
    rearing, printed = written("zweifel-hunter-1983_table4"), example("anchovy_rearing.csv")
    assert [row["observed_mm"] for row in rearing] == [row["length_mm"] for row in printed]
    # The F ratios that the 1976 paper prints.
    f = column(written("zweifel-lasker-1976_table1"), "estimated_f")
    assert f[np.isfinite(f)].round(2).tolist() == [0.65, 0.02]


def test_junit_has_a_case_for_each_cell_even_after_a_failure(gompertz, rounded):
    assert gompertz(f"{TABLE_5} zweifel-hunter-1983:6 --junit report.xml --params", rounded).code == 1
    root = ElementTree.parse("report.xml").getroot()
    found = [len(root.findall(f".//{tag}")) for tag in ("testcase", "failure", "skipped")]
    assert found == [int(root.get(key)) for key in ("tests", "failures", "skipped")] == [496, 143, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("--out all.csv", ["folder", "-o"]), ("butler-1993:6 --junit nowhere/report.xml", ["folder"])],
)
def test_refusals(gompertz, arguments, words):
    gompertz(f"reproduce {arguments}").refused(*words)
