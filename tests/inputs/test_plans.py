"""Evidence, --inspect and saved plans. The data are made up, and expected values follow in closed form."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gompertz_cli as gz
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import accept
from gompertz_cli.inputs.source import Source
from tests.conftest import EXAMPLES, FIXTURES, by_key, main_table, refused, rows, said, warned
from tests.simulated import normal_scores

AGES = np.tile([2, 5, 9, 14, 20, 27], 4)
LENGTHS = np.round(3 + 0.4 * AGES + np.resize([0.1, -0.1, 0.05, -0.05, 0], 24), 2)
LARVAE = {"tank": np.repeat(list("ABCD"), 6), "age": AGES, "SL (mm)": LENGTHS, "notes": "fed"}
TOWS = {"haul": [1, 2, 3, 4], "volume": 200, "depth": 100}
COUNTS = [4, 12, 0, 8]


def mean(data, **options):
    """The mean under 10 m². With TOWS, it is five times the mean count."""
    return gz.abundance(data, **options).tables["means"]["mean_per_10m2"][0]


def columns(result):
    return by_key(result, "columns", "header")


def test_a_table_and_its_plan_cannot_be_changed():
    table = read_table(Source("data", b"age,length\n1,2\n"), ["age", "length"])
    table = accept(table, lambda draft: draft.need("age"))
    assert table.find("length") is None
    assert [column.label for column in table.unused()] == ["length"]
    for frozen, name in ((table, "plan"), (table.plan, "assignments")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(frozen, name, None)


def test_numbered_columns_that_are_not_like_counts_stop():
    tows = TOWS | {"sprat": COUNTS, "oxy1": 8.1, "oxy2": [7.9, 8.2, 8.0, 7.7]}
    with refused("not like counts", 'col={"count": "sprat"}'):
        gz.abundance(tows)
    assert mean(tows, col={"count": "sprat"}) == 30


@pytest.mark.parametrize(("stem", "warns"), [("rep", True), ("stage", False), ("eggs", False)])
def test_numbered_counts_warn_unless_their_stem_is_known(stem, warns):
    result = gz.abundance(TOWS | {f"{stem}1": COUNTS, f"{stem}2": 2})
    assert ("guessed" in warned(result)) == warns
    assert result.tables["means"]["mean_per_10m2"][0] == 40


@pytest.mark.parametrize(
    ("sorting", "warns"),
    [
        ({"factor": [1, 1, 2, 2]}, True),
        ({"factor": 1}, False),
        ({"split factor": [1, 1, 2, 2]}, False),
        ({"aliquot": [1, 2, 4, 8]}, False),
        ({"aliquot": [1, 3, 5, 7]}, True),
    ],
)
def test_a_guessed_raising_factor_warns_unless_it_is_borne_out(sorting, warns):
    assert ("guessed" in warned(gz.abundance(TOWS | {"count": COUNTS} | sorting))) == warns


def test_a_weak_word_for_age_is_judged_by_its_values():
    assert warned(gz.fit({"day": AGES, "length": LENGTHS}, model="linear", error="additive")) == ""
    calendar = gz.fit({"day": AGES + 140, "length": LENGTHS}, model="linear")
    assert "guessed to be the age" in warned(calendar)
    shuffled = np.random.default_rng(1).permutation(AGES)
    assert "'x7' look more likely" in warned(gz.fit({"day": shuffled, "x7": AGES, "length": LENGTHS}))


def test_a_day_of_the_year_is_no_age():
    with refused("no age column", 'col={"age": "TrueAge"}'):
        gz.fit({"day of year": AGES + 140, "TrueAge": AGES, "length": LENGTHS})


@pytest.mark.parametrize(
    ("header", "warns"), [("age.wee", True), ("age (moons)", True), ("age_reader", False)]
)
def test_an_unknown_word_in_the_place_of_a_unit_warns(header, warns):
    result = gz.fit({header: AGES, "length": LENGTHS}, model="linear", col={"age": header})
    assert ("is not known" in warned(result)) == warns


@pytest.mark.parametrize(("reading_sd", "is_cluster"), [(0.01, True), (0.3, False)])
def test_a_label_is_one_fish_only_if_its_readings_agree(reading_sd, is_cluster):
    age = np.repeat([2, 8, 14, 20], 12)
    of_fish = np.repeat(0.3 * is_cluster * normal_scores(24), 2)
    larvae = {"id": [f"f{index // 2}" for index in range(48)], "age": age}
    larvae["length"] = 3 + 0.4 * age + of_fish + reading_sd * normal_scores(48)
    assert ("cluster" in gz.fit(larvae, model="linear").meta) == is_cluster


def test_temperatures_with_their_unit_tell_tanks_apart():
    larvae = {"tank": np.tile(np.repeat(["A", "B"], 6), 2), "age": AGES, "length": LENGTHS}
    for temps in (np.repeat([6, 9], 12), np.repeat(["6°C", "9°C"], 12)):
        assert "4 clusters" in said(gz.fit(larvae | {"temp": temps}, model="linear"))


def test_labels_are_text(write):
    write("haul,count,volume,depth\n1.1,5,100,50\n1.10,70,100,50\n1.2,4,100,50\n")
    assert mean("data.csv", where="haul!=1.10") == 22.5
    tanks = gz.fit(LARVAE | {"tank": np.repeat(["007", "7", "8", "9"], 6)}, model="linear")
    assert "4 clusters" in said(tanks) and "labels are text" in warned(tanks)
    write("haul,length\n1.1,5\n1.10,6\n")
    assert main_table(gz.age("data.csv", temp=16))["haul"].tolist() == ["1.1", "1.10"]


def test_a_label_finds_its_exact_match_before_its_number():
    tows = {"haul": ["007", "7", "08"], "volume": [100, 200, 400], "depth": 100}
    result = gz.abundance({"haul": ["7", "007", "8"], "count": 4}, tows=tows)
    assert result.tables["hauls"]["per_10m2"].tolist() == [40, 20, 10]
    assert "'8' is matched to '08'" in warned(result)


def test_a_fault_in_a_removed_tow_does_not_stop_a_survey():
    tows = {"haul": list("ABCC"), "year": [1, 1, 2, 2], "volume": [100, 100, "lost", 90], "depth": 50}
    catches = {"haul": list("ABCZ"), "count": [4, 2, "many", 1], "fraction": [1, 1, 7, 1]}
    result = gz.abundance(catches, tows=tows, where="year=1")
    assert result.tables["means"]["mean_per_10m2"][0] == 15 and "no tow 'Z'" in warned(result)
    with refused("another row has the same"):
        gz.abundance(catches, tows=tows | {"haul": list("ABCA")}, where="year=1")


@pytest.mark.parametrize("where", [["length>4", "year>1"], ["year>1", "length>4"]])
def test_a_bad_cell_that_another_condition_removes_is_not_compared(where):
    larvae = {"year": [1, 2, 2], "length": ["torn", 3, 8]}
    assert main_table(gz.age(larvae, temp=16, where=where))["length_mm"].tolist() == [8]


@pytest.mark.parametrize("options", [{}, {"z": np.log(2)}])
@pytest.mark.parametrize("fault", ["", "lost", -1])
def test_a_bad_count_outside_the_range_does_not_stop_a_catch_curve(fault, options):
    catch = {"age": [1, 2, 3, 4, 5], "count": [fault, 800, 400, 200, 100]}
    assert main_table(gz.mortality(catch, range=(2, 5), **options))["estimate"][0] == pytest.approx(np.log(2))
    with refused("row 1", "count"):
        gz.mortality(catch, range=(1, 5), **options)


def test_a_nets_own_column_follows_the_role_of_its_counts():
    length = np.arange(2.0, 11)
    kept = np.rint(200 / (1 + np.exp(-(length - 6))))
    trials = {"length": length, "test": kept, "control": 40, "fraction_test": 0.5, "fraction_control": 0.1}
    swapped = {"standard": "test", "test": "control"}
    result = gz.net_correct(trials, model="retention", col=swapped, bootstrap=0)
    assert main_table(result)["p_retention"][4] == pytest.approx(0.5, abs=0.01)


def test_a_result_keeps_its_roles():
    larvae = {"length": [0.5, 0.8, 1.2], "size": [1, 2, 3], "Fangtag": "2024-04-01"}
    aged = gz.age(larvae, temp=16, col={"length": "length", "date": "Fangtag"}, unit={"length": "cm"})
    again = main_table(gz.age(aged))
    assert again["estimated_age_d"] == pytest.approx(main_table(aged)["estimated_age_d"])
    assert again["spawn_date"].tolist() == main_table(aged)["spawn_date"].tolist()
    assert columns(gz.age(aged, inspect=True))["length_mm"]["evidence"] == "given"


def test_a_last_row_called_total_is_no_footer_of_a_result():
    aged = gz.age({"site": ["north", "total", "south"], "length": [5, 6, 7]}, temp=16, where="length<7")
    assert main_table(gz.size_mortality(aged))["site"].tolist() == ["north", "total"]


def test_abundance_by_species_keeps_that_column():
    catches = {"haul": [1, 1, 1, 2, 2, 2] * 2, "species": np.repeat(["cod", "dab"], 6), "volume": 100}
    catches |= {"depth": 10, "age": [1, 2, 3] * 4, "count": [400, 200, 100] * 2 + [1600, 400, 100] * 2}
    result = gz.abundance(catches, by="species")
    assert main_table(result).keys()[-1] == "species"
    rates = [row["estimate"] for row in rows(gz.mortality(result, by="species")) if row["parameter"] == "z"]
    assert rates == pytest.approx(np.log([2, 4]))


def test_inspect_lists_every_column_with_its_evidence():
    larvae = {"Becken": LARVAE["tank"], "day": AGES, "Laenge": LENGTHS, "notes": "", "x": 1}
    listed = columns(gz.fit(larvae, cluster="Becken", ignore="x", inspect=True))
    assert [(row["role"], row["unit"], row["evidence"], row["values"]) for row in listed.values()] == [
        ("cluster", "", "given", "A, B, C, D"),
        ("age", "d", "guessed", "2 to 27"),
        ("length", "mm", "known", f"{LENGTHS.min()} to {LENGTHS.max()}"),
        ("", "", "unused", "empty"),
        ("", "", "unused", "1"),
    ]
    assert "assumed" in listed["Laenge"]["note"] and listed["x"]["note"] == "ignored"


def test_inspect_gives_every_doubt_of_a_file_that_is_refused(gompertz, write):
    write({"SL": [4, 5, 6], "TL": [5, 6, 7], "species": ["cod", "dab", "cod"], "temp": [9, "warm", 9]})
    gompertz("fit data.csv --model temperature").refused("no age column", "--inspect lists")
    outcome = gompertz("fit data.csv --model temperature --inspect --format json")
    doubts = " ".join(row["doubt"] for row in outcome.json["tables"]["doubts"])
    assert all(words in doubts for words in ("no age column", "'SL' or 'TL'", "several taxa"))
    assert "'warm' in row 3" in outcome.table("columns", "header")["temp"]["note"]


def test_inspect_lists_every_file_and_cuts_no_row(gompertz, write):
    write(
        {"haul": [1, 2], "count": 3}
        | {f"note {chr(97 + index // 26)}{chr(97 + index % 26)}": "x" for index in range(70)}
    )
    write(TOWS | {"zone": "N"}, "tows.csv")
    write({"zone": ["N"], "area": 5}, "strata.csv")
    write({"haul": [1, 2], "observer": "AB"}, "more.csv")
    line = "abundance data.csv --tows tows.csv --strata strata.csv --join more.csv"
    files = [row["file"] for row in gompertz(f"{line} --inspect").rows]
    assert {name: files.count(name) for name in files} == {
        "data.csv": 72,
        "more.csv": 2,
        "tows.csv": 4,
        "strata.csv": 2,
    }
    assert gompertz(f"{line} -o report.html").code == 0
    report = Path("report.html").read_text()
    assert "m³ (assumed)" in report and all(f"note {code}<" in report for code in ("aa", "bf", "cr"))


def test_inspect_leaves_the_other_results_of_a_command_line_alone(gompertz, write):
    write(LARVAE)
    Path("fit.yaml").write_text("kept")
    outcome = gompertz("fit data.csv --save fit.yaml --plot fit.png --table residuals --inspect")
    assert len(outcome.rows) == 4 and Path("fit.yaml").read_text() == "kept" and not Path("fit.png").exists()
    gompertz("predict --age 5 --temp 16 --inspect").refused("none was given")
    gompertz("fit data.csv -o plan.yaml").refused("--inspect")


@pytest.fixture
def pinned(gompertz, write):
    """Runs a fit by a saved plan, after any edit to its text."""
    write(LARVAE)
    assert gompertz("fit data.csv --inspect -o plan.yaml").code == 0
    text = Path("plan.yaml").read_text()

    def run(old="", new="", flags=""):
        assert old in text
        write(text.replace(old, new), "plan.yaml")
        return gompertz(f"fit data.csv --model linear --columns plan.yaml {flags}")

    return run


def test_an_edit_to_a_plan_is_followed(pinned):
    assert pinned("age: d ", "age: week ")["estimate"][1] == pytest.approx(pinned()["estimate"][1] / 7)
    assert "df" in pinned().rows[0] and "df" not in pinned("      cluster: tank\n", "").rows[0]
    assert pinned(flags="--unit age=week")["estimate"][1] == pytest.approx(0.4 / 7, rel=0.02)


def test_with_a_plan_a_new_column_warns_and_a_missing_one_stops(pinned, write):
    before = pinned().text
    write(LARVAE | {"dam": np.tile(["x", "y"], 12), "TL": 1})
    outcome = pinned()
    assert (
        outcome.text == before and "warning: data.csv: plan.yaml does not list 'dam' or 'TL'" in outcome.err
    )
    write({"age": AGES, "tank": LARVAE["tank"], "length_mm": LENGTHS})
    pinned().refused("plan.yaml, line 8", "no column 'SL (mm)'")


def test_a_plan_does_not_hide_a_second_species(gompertz, write):
    catch = {"age": [1, 2, 3] * 2, "count": [400, 200, 100] * 2}
    write(catch | {"species": "cod"})
    assert gompertz("mortality data.csv --inspect -o plan.yaml").code == 0
    write(catch | {"species": np.repeat(["cod", "dab"], 3)})
    gompertz("mortality data.csv --columns plan.yaml").refused("several taxa")


def test_the_plan_of_a_refused_file_leaves_the_doubt_open(gompertz, write):
    write({"age": [1, 2, 3], "count": [400, 200, 100], "portion sorted": [0.5, 0.25, 1]})
    assert gompertz("mortality data.csv --inspect -o plan.yaml").code == 0
    gompertz("mortality data.csv --columns plan.yaml").refused("plan.yaml, line 7", "fraction has no column")
    assert gompertz("mortality data.csv --columns plan.yaml --col 'fraction=portion sorted'").code == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format: 1", "format: 2", ["line 2", "newer"]),
        ("command: fit", "command: age", ["line 3", "is for age"]),
        ("  data:", "  date:", ["line 4", "no table data"]),
        ("roles:", "rules:", ["line 6", "Did you mean roles"]),
        ("age: age", "aeg: age", ["line 7", "Did you mean age"]),
        ("age: age", "age: [age, tank]", ["line 7", "one column"]),
        ("age: age", "age: {a: b}", ["line 7", "list"]),
        ("      age: age\n", "", ["line 6", "`age: HEADER`"]),
        ("      age: age", "\tage: age", ["line 7", "tabs"]),
        ("length: mm", "length: furlong", ["line 12", "not a unit of length", "cm"]),
        ("length: mm", "length:", ["line 12", "no unit"]),
        ("unused: [notes]", "ignore: [age]", ["line 13", "is ignored"]),
        ("unused: [notes]", "layout: {across: years}", ["line 13", "'stage' or 'length'"]),
    ],
)
def test_a_bad_plan_gets_one_message_with_its_line(pinned, old, new, words):
    pinned(old, new).refused("plan.yaml, ", *words)


def test_a_plan_and_a_parameter_file_are_told_apart(pinned, gompertz):
    gompertz("predict --age 5 --params plan.yaml").refused("is a column plan")
    gompertz("fit data.csv --columns", FIXTURES / "format-1.yaml").refused("not a column plan")
    pinned(flags="--inspect -o plan.yaml").refused("plan.yaml")


def test_a_plan_holds_how_the_file_is_written(gompertz, write):
    write("Larvae\nage|length\n1|3,125\n2|4,250\n3|5,375\n")
    assert (
        gompertz("fit data.csv --delimiter '|' --decimal comma --header-row 2 --inspect -o p.yaml").code == 0
    )
    assert gompertz("fit data.csv --model linear --columns p.yaml")["estimate"] == pytest.approx([2, 1.125])


def test_a_plan_of_format_1_opens():
    files = {"tows": EXAMPLES / "simulated_tows.csv", "strata": EXAMPLES / "simulated_strata.csv"}
    result = gz.abundance(EXAMPLES / "simulated_eggs.csv", columns=FIXTURES / "plan-format-1.yaml", **files)
    assert rows(result) == rows(gz.abundance(EXAMPLES / "simulated_eggs.csv", **files))
    assert "does not list" not in said(result)


@settings(max_examples=40)
@given(
    st.lists(st.text(min_size=1, max_size=8).map(str.strip).filter(bool), min_size=3, max_size=3, unique=True)
)
def test_any_header_survives_a_plan(headers):
    larvae = dict(zip(headers, [AGES, LENGTHS, "x"], strict=True))
    given_roles = {"col": {"age": headers[0], "length": headers[1]}, "unit": {"age": "h", "length": "cm"}}
    plan = gz.fit(larvae, inspect=True, **given_roles)
    result = gz.fit(larvae, model="linear", error="additive", columns=plan)
    assert main_table(result)["estimate"] == pytest.approx(np.polyfit(AGES / 24, 10 * LENGTHS, 1)[::-1])
    assert "does not list" not in said(result)


def test_a_column_of_units_is_still_checked_under_a_plan():
    plan = gz.age({"length": [5, 6], "unit": "mm"}, temp=16, inspect=True)
    with refused("gives the unit 'cm'"):
        gz.age({"length": [2, 2.5], "unit": "cm"}, temp=16, columns=plan)


def test_a_plan_finds_a_header_however_it_wraps(gompertz, write):
    wrapped = write('"Länge\n(µm)",temp\n5000,16\n', "wrapped.csv")
    assert gompertz(f"age {wrapped} --col 'length=Länge (µm)' --inspect -o plan.yaml").code == 0
    assert "Länge" in Path("plan.yaml").read_text(encoding="utf-8")
    assert gompertz("age", write("Länge (µm),temp\n6000,16\n"), "--columns", "plan.yaml")["length_mm"] == [6]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["age: age", "count:n", "length: x"], ["line 6", "a space after the colon"]),
        (["age: age", "count: n", "raising: n"], ["line 7", "has the roles count and raising"]),
    ],
)
def test_a_slip_in_a_plan_is_given_its_own_line(gompertz, write, lines, words):
    plan = "format: 1\ntables:\n  data:\n    roles:\n" + "".join(f"      {line}\n" for line in lines)
    catch = write({"age": [1, 2, 3], "n": [9, 3, 1]})
    gompertz("mortality", catch, "--columns", write(plan, "plan.yaml")).refused(*words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "diet=a"}, "no column 'diet'"),
        ({"where": "tank=Z"}, "no row"),
        ({"ignore": "diet"}, "no column 'diet'"),
        ({"join": {"boat": ["x"]}}, "no column of labels in common"),
    ],
)
def test_a_selection_that_fails_is_one_more_doubt(options, words):
    result = gz.fit(LARVAE, inspect=True, **options)
    assert set(LARVAE) | set(options.get("join", ())) == set(columns(result))
    assert [row["stops"] for row in rows(result.tables["doubts"]) if words in row["doubt"]] == [True]


def test_every_column_with_a_bad_cell_is_among_the_doubts():
    result = gz.fit({"age": [1, 5, "x", 20], "length": [3, "abc", 6, 10]}, inspect=True)
    assert result.tables["doubts"]["stops"].tolist() == [True, True]


def test_inspecting_adults_shows_a_missing_quantity():
    adults = {"W": [20], "R": 0.5, "F": 10_000}
    assert "has no S" in warned(gz.biomass(adults, inspect=True))
    assert warned(gz.biomass(adults, set={"S": 0.2}, inspect=True)) == ""


def test_padded_labels_are_shown_as_they_are_written():
    result = gz.age({"length": [5, 6], "jar": ["007", "008"]}, temp=16, inspect=True)
    assert columns(result)["jar"]["values"] == "007, 008"


@pytest.mark.parametrize(
    ("header", "cells", "kept"),
    [
        ("dose", ["35", "35.0"], 2),
        ("salinity", ["34.5", "34.50"], 2),
        ("plot", ["1.1", "1.10"], 1),
        ("tank", ["1", "1.0"], 1),
    ],
)
def test_where_tells_numbers_from_labels(header, cells, kept):
    result = gz.age({header: cells, "length": [5, 6]}, temp=16, where=f"{header}={cells[0]}")
    assert len(main_table(result)) == kept


def test_an_impossible_fraction_outside_the_range_does_not_stop_the_run():
    catch = {"age": [1, 2, 3, 4], "count": [5, 400, 200, 100], "fraction": [0, 1, 1, 1]}
    assert by_key(gz.mortality(catch, range="2:4"), "parameters")["z"]["estimate"] == pytest.approx(np.log(2))
    with refused("the fraction is 0"):
        gz.mortality(catch)


def test_a_length_of_an_earlier_result_is_not_suspected_of_being_a_fraction():
    catch = {"Lengde": [0.5, 0.6, 0.7, 0.8], "count": [80, 40, 20, 10]}
    aged = gz.age(catch, col={"length": "Lengde"}, unit={"length": "cm"}, temp=16)
    assert "Lengde" not in warned(gz.mortality(aged))


def test_a_plan_overlooks_case_unless_that_tells_two_columns_apart():
    survey = TOWS | {"n": COUNTS, "N": 99}
    plan = gz.abundance(survey, col={"count": "n"}, ignore="N", inspect=True)
    assert mean({"HAUL": [1, 2, 3, 4], "Volume": 200, "depth": 100, "n": COUNTS}, columns=plan) == 30
    with refused("no column 'n'"):
        gz.abundance(TOWS | {"N": 99}, columns=plan)
