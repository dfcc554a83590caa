"""`reproduce`: its verdicts, and that they can fail."""

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import column, example, refused, rows, said

# The legible cells of each table, counted in the papers, and how many of them are known misses.
CELLS = {
    "zweifel-hunter-1983": [(39, 0), (37, 0), (34, 0), (88, 3), (495, 0), (0, 0), (473, 0), (175, 0), (3, 3)],
    "zweifel-lasker-1976": [(0, 0), (46, 0), (49, 1), (0, 0), (40, 0), (0, 0)],
    "butler-1993": [(31, 1), (0, 0), (43, 1), (0, 0), (42, 15), (60, 8), (5, 3)],
    "somerton-kobayashi-1989": [(0, 0)],
    "zenitani-kono-2012": [(0, 0), (0, 0), (14, 0), (0, 0), (14, 14)],
}


def edited(name, old, new):
    text = gz.params_show(name).yaml
    assert old in text
    return text.replace(old, new)


@pytest.fixture(scope="module")
def everything():
    return gz.reproduce()


def test_every_table_is_listed_and_none_fails(everything):
    tables = rows(everything)
    assert not everything.failure
    assert list(tables[0])[:6] == ["paper", "table", "cells", "matched", "errata", "failed"]
    found = [
        (row["paper"], row["cells"], row["matched"], row["errata"] + row["not_reproduced"]) for row in tables
    ]
    assert found == [(paper, n, n - misses, misses) for paper in CELLS for n, misses in CELLS[paper]]
    for row in tables:
        assert (row["kind"] == "recomputed") == (row["cells"] != 0) == bool(row["tolerance"])
        assert row["kind"] != "unpublished" or "published" in row["note"]


def test_names_choose_tables_once_each():
    tables = rows(gz.reproduce(["zenitani-kono-2012", "butler-1993:6", "Butler-1993:6"]))
    assert [f"{row['paper'][0]}{row['table']}" for row in tables] == [
        "b6",
        "z1",
        "z2",
        "z3",
        "z4",
        "zfood",
    ]


def test_it_uses_the_same_core_as_the_other_analyses():
    for name, other, header in (("5", gz.stage_table, "age_d"), ("7", gz.growth_rates, "growth_mm_d")):
        ours = gz.reproduce(f"zweifel-hunter-1983:{name}").tables["cells"]["recomputed"]
        assert len(ours) and ours == pytest.approx(other().tables["long"][header], rel=1e-9)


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
def test_a_changed_parameter_fails_its_table(write, table, name, old, new):
    assert not gz.reproduce(table, params=write(edited(name, old, old), "mine.yaml")).failure
    assert gz.reproduce(table, params=write(edited(name, old, new), "mine.yaml")).failure


@pytest.mark.parametrize("line", ["census_hours: 24", "post_breeding: true"])
def test_a_life_table_is_built_as_popmatrix_builds_it(write, line):
    path = write(gz.params_show("sardine").yaml + f"{line}\nwarnings: [a doubt]\n", "mine.yaml")
    result, theirs = gz.reproduce("butler-1993:6", params=path), rows(gz.popmatrix(path).tables["variation"])
    by_label = {"{stage}, {rate} {bound}".format(**row): row["lambda_annual"] for row in theirs}
    assert all(row["recomputed"] == by_label[row["cell"]] for row in rows(result.tables["cells"]))
    assert (len(result.tables["cells"]), "a doubt" in said(result)) == (60, True)


def test_an_erratum_that_drifts_fails_though_the_rest_match(write):
    result = gz.reproduce(
        "zweifel-hunter-1983:4", params=write(edited("anchovy", "2.3237", "2.3247"), "mine.yaml")
    )
    failures = rows(result.tables["failures"])
    assert result.failure
    assert column(failures, "printed").tolist() == [12.98, 35.51, 10.92]
    assert all("pinned" in row["note"] for row in failures)


def yearly_growth(rates):
    """The paper's matrix, written out, and NumPy's eigenvalues."""
    p, d = np.exp(-rates["mortality"]), rates["duration"]
    gamma = (1 - p) * p ** (d - 1) / (1 - p**d)
    matrix = np.diag(p * (1 - gamma)) + np.diag((p * gamma)[:-1], -1)
    matrix[0] += rates["fecundity"]
    return np.linalg.eigvals(matrix).real.max() ** 365


@pytest.mark.parametrize(("number", "species"), [(5, "anchovy"), (6, "sardine")])
def test_the_pinned_growth_rates_are_eigenvalues_of_the_papers_matrix(number, species):
    table = example(f"{species}_vital_rates.csv")
    errata = rows(gz.reproduce(f"butler-1993:{number}").tables["not_reproduced"])
    for row in errata:
        stage, change = row["cell"].split(", ")
        rate, at = change.split()[0], [one["stage"].lower() for one in table].index(stage.lower())
        rates = {name: column(table, name) for name in ("mortality", "duration", "fecundity")}
        if species == "anchovy":
            rates["mortality"][-2:] = 0.0047
        rates[rate][at] = float(table[at][change.replace(" ", "_")])
        assert row["pinned"] == pytest.approx(yearly_growth(rates), rel=1e-4)
        assert abs(row["difference"]) > row["tolerance"]


def test_no_erratum_would_pass_as_a_match(everything):
    errata = everything.tables["errata"]
    assert set(errata["paper"]) == {"zweifel-hunter-1983", "zweifel-lasker-1976"} and len(errata) == 4
    assert (np.abs(errata["difference"]) > errata["tolerance"]).all()
    assert all(errata["note"])


@pytest.mark.parametrize(
    ("names", "params", "words"),
    [
        ("zweifel-hunter", None, ["zweifel-hunter-1983"]),
        ("butler-1993:7", None, ["butler-1993", "6 or text"]),
        (None, "anchovy", ["zweifel-hunter-1983:5"]),
        ("zweifel-hunter-1983:6", "anchovy", ["worked out from a set"]),
        ("zweifel-hunter-1983:5", "sardine-incubation", ["1983:5", "no curve"]),
        ("zweifel-hunter-1983:5", "sardine-yolk-sac", ["1983:5", "fertilization"]),
        ("butler-1993:6", "anchovy", ["butler-1993:6", "life table"]),
    ],
)
def test_refusals(names, params, words):
    with refused(*words):
        gz.reproduce(names, params=params)


def test_each_kind_of_agreement_is_counted(everything):
    tables = {f"{row['paper'][:9]}:{row['table']}": row for row in rows(everything)}
    kinds = ("exact", "inferred", "errata", "not_reproduced")
    assert [tables["zweifel-h:5"][kind] for kind in kinds] == [495, 0, 0, 0]
    assert [tables["butler-19:5"][kind] for kind in kinds[1:]] == [27, 0, 15]
    cells = [
        row
        for row in rows(everything.tables["cells"])
        if row["paper"] == "zweifel-hunter-1983" and row["table"] == "8"
    ]
    assert tables["zweifel-h:8"]["exact"] == sum(abs(row["difference"]) <= 0.005 for row in cells) < 175


def test_with_the_printed_rates_no_cell_of_the_anchovys_table_matches():
    found = gz.reproduce("butler-1993:5", params="anchovy-printed")
    assert found.tables["tables"]["failed"][0] == 42 and "no longer the pinned" in str(
        found.tables["failures"]["note"]
    )
