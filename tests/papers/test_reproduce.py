"""`reproduce`: its verdicts, that they can fail, and what it writes."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.papers.checks import Cell, Erratum, Tolerance, judge
from tests.conftest import column, example

TABLE_5 = "reproduce zweifel-hunter-1983:5"
# The legible cells of each table, counted in the papers, and how many of them are errata.
CELLS = {
    "zweifel-hunter-1983": [(39, 0), (37, 0), (34, 0), (88, 3), (495, 0), (0, 0), (473, 0), (175, 0)],
    "zweifel-lasker-1976": [(0, 0), (46, 0), (49, 1), (0, 0), (40, 0), (0, 0)],
    "butler-1993": [(31, 1), (0, 0), (43, 1), (0, 0), (42, 15), (60, 8)],
    "somerton-kobayashi-1989": [(0, 0)],
    "zenitani-kono-2012": [(0, 0), (0, 0), (14, 0), (0, 0)],
}


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def written(name):
    return rows_of(Path("out", f"{name}.csv").read_text(encoding="utf-8"))


@pytest.fixture
def edited(gompertz, write):
    def call(name, old, new):
        text = gompertz(f"params show {name}").out
        assert old in text
        return write(text.replace(old, new), "mine.yaml")

    return call


def test_every_table_is_listed_and_none_fails(gompertz):
    rows = gompertz("reproduce").rows
    assert list(rows[0])[:6] == ["paper", "table", "cells", "matched", "errata", "failed"]
    found = [(row["paper"], *map(int, list(row.values())[2:6])) for row in rows]
    assert found == [(paper, n, n - errata, errata, 0) for paper in CELLS for n, errata in CELLS[paper]]
    for row in rows:
        assert (row["kind"] == "recomputed") == (row["cells"] != "0") == bool(row["tolerance"])
        assert row["kind"] != "unpublished" or "published" in row["note"]


def test_the_terminal_shows_each_tolerance_within_80_columns(gompertz):
    lines = gompertz("reproduce --format table").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert any("1983:4 " in line and "0.6%" in line for line in lines)
    assert any("1983:6 " in line and "(observations)" in line for line in lines)


def test_names_choose_tables_once_each(gompertz):
    rows = gompertz("reproduce zenitani-kono-2012 butler-1993:6 Butler-1993:6").rows
    assert [row["paper"][0] + row["table"] for row in rows] == ["b6", "z1", "z2", "z3", "z4"]


def test_the_rounded_alpha2_of_the_text_fails_143_cells(gompertz, edited):
    line = f"{TABLE_5} --params {edited('anchovy', '0.01335', '0.0134')}"
    outcome = gompertz(line)
    assert (outcome.code, rows_of(outcome.out)[0]["failed"]) == (1, "143")
    assert "error: 143 cells" in outcome.err
    assert gompertz(f"{line} --format table").out.count(" failure") == 143
    failures = rows_of(gompertz(f"{line} --table failures").out)
    assert len(failures) == 143
    assert (np.abs(column(failures, "difference")) > column(failures, "tolerance")).all()


def test_it_uses_the_same_core_as_the_other_commands(gompertz):
    for name, other, result in (("5", "stage-table", "age_d"), ("7", "growth-rates", "growth_mm_d")):
        ours = gompertz(f"reproduce zweifel-hunter-1983:{name} --table cells")["recomputed"]
        assert ours == pytest.approx(gompertz(f"{other} --table long")[result], rel=1e-9)


@pytest.mark.parametrize(
    ("table", "name", "old", "new"),
    [
        ("zweifel-hunter-1983:1", "egg-stages", "1.5166", "1.5366"),
        ("zweifel-hunter-1983:2", "anchovy-yolk-sac", "0.4652", "0.47"),
        ("zweifel-hunter-1983:3", "sardine-yolk-sac", "0.2829", "0.29"),
        ("zweifel-hunter-1983:7", "anchovy", "2.3237", "2.33"),
        ("zweifel-hunter-1983:8", "anchovy-feeding", "0.0455", "0.05"),
        ("zweifel-lasker-1976:2", "sardine-optimum", "19.38", "19.8"),
        ("zweifel-lasker-1976:3", "sardine-stages", "0.0317", "0.0322"),
        ("zweifel-lasker-1976:5", "anchovy-prehatch", "1.129", "1.2"),
        ("butler-1993:5", "anchovy-balanced", "0.0047", "0.0045"),
        ("butler-1993:6", "sardine", "0.0197", "0.0187"),
        ("zenitani-kono-2012:3", "japanese-anchovy", "0.86", "0.8"),
    ],
)
def test_a_changed_parameter_fails_its_table(gompertz, edited, table, name, old, new):
    assert gompertz(f"reproduce {table} --params", edited(name, old, old)).code == 0
    assert gompertz(f"reproduce {table} --params", edited(name, old, new)).code == 1


@pytest.mark.parametrize("line", ["census_hours: 24", "post_breeding: true"])
def test_a_life_table_is_built_as_popmatrix_builds_it(gompertz, write, line):
    path = write(gompertz("params show sardine").out + f"{line}\nwarnings: [a doubt]\n", "mine.yaml")
    outcome = gompertz("reproduce butler-1993:6 --table cells --params", path)
    theirs = gompertz("popmatrix --table variation", path).rows
    by_label = {"{stage}, {rate} {bound}".format(**row): row["lambda_annual"] for row in theirs}
    assert all(row["recomputed"] == by_label[row["cell"]] for row in rows_of(outcome.out))
    assert (len(rows_of(outcome.out)), "a doubt" in outcome.err) == (60, True)


def test_an_erratum_that_drifts_fails_though_the_rest_match(gompertz, edited):
    path = edited("anchovy", "2.3237", "2.3247")
    outcome = gompertz("reproduce zweifel-hunter-1983:4 --table failures --params", path)
    failures = rows_of(outcome.out)
    assert (outcome.code, column(failures, "printed").tolist()) == (1, [12.98, 35.51, 10.92])
    assert all("pinned" in row["note"] for row in failures)


def yearly_growth(rates):
    """The paper's matrix, written out, and NumPy's eigenvalues."""
    p, d = np.exp(-rates["mortality"]), rates["duration"]
    gamma = (1 - p) * p ** (d - 1) / (1 - p**d)
    matrix = np.diag(p * (1 - gamma)) + np.diag((p * gamma)[:-1], -1)
    matrix[0] += rates["fecundity"]
    return np.linalg.eigvals(matrix).real.max() ** 365


@pytest.mark.parametrize(("number", "species"), [(5, "anchovy"), (6, "sardine")])
def test_the_pinned_growth_rates_are_eigenvalues_of_the_papers_matrix(gompertz, number, species):
    table = example(f"{species}_vital_rates.csv")
    errata = gompertz(f"reproduce butler-1993:{number} --table errata").rows
    assert errata
    for row in errata:
        stage, change = row["cell"].split(", ")
        rate, at = change.split()[0], [one["stage"].lower() for one in table].index(stage.lower())
        rates = {name: column(table, name) for name in ("mortality", "duration", "fecundity")}
        if species == "anchovy":
            rates["mortality"][-2:] = 0.0047
        rates[rate][at] = float(table[at][change.replace(" ", "_")])
        assert float(row["pinned"]) == pytest.approx(yearly_growth(rates), rel=1e-4)
        assert abs(float(row["difference"])) > float(row["tolerance"])


def test_no_erratum_would_pass_as_a_match(gompertz):
    errata = gompertz("reproduce --table errata")
    assert (np.abs(errata["difference"]) > errata["tolerance"]).all()
    assert all(row["note"] for row in errata.rows)


@given(st.floats(0.1, 500), st.integers(0, 4), st.floats(0.6, 50))
def test_the_printed_digit_takes_a_rounding_and_nothing_else(value, digits, off):
    printed = f"{value:.{digits}f}"
    assert judge(Cell("", printed, value), Tolerance(), {}).status == "match"
    assert judge(Cell("", printed, float(printed) + off / 10**digits), Tolerance(), {}).status == "failure"


def test_a_missing_value_fails():
    assert judge(Cell("a", "1.0", np.nan), Tolerance(5), {}).status == "failure"
    assert judge(Cell("a", "1.0", np.nan), Tolerance(), {"a": Erratum(2, "")}).status == "failure"


def test_out_writes_each_table_in_the_papers_layout(gompertz):
    assert gompertz("reproduce --out out -o out/all.json").code == 0
    names = {path.name for path in Path("out").iterdir()}
    with_tables = {paper: tables for paper, tables in CELLS.items() if "somerton" not in paper}
    expected = {f"{paper}_table{n + 1}.csv" for paper, all_ in with_tables.items() for n in range(len(all_))}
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


def test_junit_has_a_case_for_each_cell_even_after_a_failure(gompertz, edited):
    path = edited("anchovy", "0.01335", "0.0134")
    assert gompertz(f"{TABLE_5} zweifel-hunter-1983:6 --junit report.xml --params", path).code == 1
    root = ElementTree.parse("report.xml").getroot()
    found = [len(root.findall(f".//{tag}")) for tag in ("testcase", "failure", "skipped")]
    assert found == [int(root.get(key)) for key in ("tests", "failures", "skipped")] == [496, 143, 1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("zweifel-hunter", ["zweifel-hunter-1983"]),
        ("butler-1993:7", ["butler-1993", "5 or 6"]),
        ("--params anchovy", ["zweifel-hunter-1983:5"]),
        ("zweifel-hunter-1983:6 --params anchovy", ["worked out from a set"]),
        ("zweifel-hunter-1983:5 --params sardine-incubation", ["1983:5", "no curve"]),
        ("zweifel-hunter-1983:5 --params sardine-yolk-sac", ["1983:5", "fertilization"]),
        ("butler-1993:6 --params anchovy", ["butler-1993:6", "life table"]),
        ("--out all.csv", ["folder", "-o"]),
        ("butler-1993:6 --junit nowhere/report.xml", ["folder"]),
    ],
)
def test_refusals(gompertz, arguments, words):
    gompertz(f"reproduce {arguments}").refused(*words)
