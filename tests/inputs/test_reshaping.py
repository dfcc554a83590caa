"""--derive, --exclude and --across. The data are made up, and the expected values are worked out by hand."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from tests.conftest import main_table, refused, rows, said, warned

LARVAE = {
    "id": ["a", "b", "c", "d"],
    "Caught on": ["2024-03-20", "2024-03-25", "2024-04-05", "2025-01-02"],
    "hatched": ["2024-03-10", "2024-02-27", "", "2024-12-31"],
    "SL (mm)": [5, 6, 8, 4],
    "site": ["Sand and Mud", "N", "S", "N"],
    "a": [1, 2, 3, 4],
    "b": [10, None, 30, 40],
}
HALVING = {"Year": [2001, 2002], "3": [640, 64], "4": [320, 32], "5": [160, 16], "6": [80, 8]}
TOWS = {"haul": [1, 2, 3], "gear": ["bongo", "bongo", "ring"], "volume": 100, "depth": 10}


def derived(expression, data=LARVAE):
    return main_table(gz.age(data, temp=16, derive={"new": expression})).columns["new"].tolist()


def mean(result):
    return [(row["n"], row["mean_per_10m2"]) for row in rows(result.tables["means"])]


@pytest.mark.parametrize(
    ("expression", "cells"),
    [
        ("a + 2 * 3", ["7", "8", "9", "10"]),
        ("(a + 2) * -3", ["-9", "-12", "-15", "-18"]),
        ("8 / a / 2 - 1 - 1", ["2", "0", "-0.666666666666667", "-1"]),
        ("a * b", ["10", "", "90", "160"]),
        ("first(b, a - 5)", ["10", "-3", "30", "40"]),
        ("SL (mm)*2", ["10", "12", "16", "8"]),
        ("length * 2", ["10", "12", "16", "8"]),
        ("Caught on - hatched", ["10", "27", "", "2"]),
        ("'Caught on' - 2024-03-01", ["19", "24", "35", "307"]),
        ("hatched + 3", ["2024-03-13", "2024-03-01", "", "2025-01-03"]),
        ("year(hatched)", ["2024", "2024", "", "2024"]),
        ("quarter(Caught on) * 100 + month(Caught on)", ["103", "103", "204", "101"]),
        ('if("site=N and a>2", a, 0)', ["0", "0", "0", "4"]),
    ],
)
def test_an_expression_gives_its_column(expression, cells):
    assert derived(expression) == cells


_SUMS = st.recursive(
    st.sampled_from(["a", "2", "0.5", "7"]),
    lambda part: st.tuples(part, st.sampled_from("+-*"), part, st.sampled_from(["{}", "({})", "-({})"])).map(
        lambda parts: parts[3].format(" ".join(parts[:3]))
    ),
    max_leaves=8,
)


@given(_SUMS)
def test_arithmetic_is_that_of_pandas(expression):
    expected = pd.DataFrame({"a": np.array(LARVAE["a"], float)}).eval(f"a * 0 + ({expression})")
    assert list(map(float, derived(expression))) == pytest.approx(expected.tolist())


@given(st.text("ab+-*/(),.'\"` 019e_=<year first if hatched", max_size=30))
def test_any_text_gives_a_column_or_one_message(expression):
    try:
        assert len(derived(expression)) == 4
    except gz.InputError as error:
        assert "derive" in str(error) or "'site'" in str(error)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("a + hatchd", ["at character 5", "no column 'hatchd'", "Did you mean hatched?"]),
        ("(a + 1", ["at the end", "')' is missing"]),
        ("a ** 2", ["at character 4"]),
        ("a 2", ["at character 3", "cannot come here"]),
        ("__import__('os')", ["at character 1", "is not a function"]),
        ("site * 2", ["at character 6", "holds text"]),
        ("hatched * 2", ["dates can only be subtracted"]),
        ("year(a)", ["needs dates"]),
        ("(" * 21 + "a" + ")" * 21, ["nested over 20"]),
        ("-" * 900 + "a", ["nested over 20"]),
        ("a+" * 500 + "a", ["1,000 characters"]),
    ],
)
def test_a_bad_expression_is_pointed_at(expression, words):
    with refused("derive", *words):
        derived(expression)


def test_an_age_from_two_dates_counts_from_the_event_that_the_second_names():
    result = gz.predict(LARVAE, temp=16, derive={"age": "Caught on - hatched"})
    typed = gz.predict(age=[10, 27, 2], temp=16, origin="hatch")
    assert main_table(result)["predicted_mm"][[0, 1, 3]] == pytest.approx(main_table(typed)["predicted_mm"])


def test_dates_in_a_frame_and_with_times_are_subtracted():
    times = [datetime.datetime(2024, 3, 2, 12), datetime.datetime(2024, 3, 4, 6)]
    frame = pd.DataFrame({"length": 5, "end": times, "set": pd.Timestamp("2024-03-01")})
    assert derived("end - set", frame) == ["1.5", "3.25"]


def test_a_unit_is_kept_unless_it_is_multiplied():
    lengths = {"SL_cm": [0.5, None], "TL_cm": [0.6, 0.8], "NL_mm": 4}

    def lengths_mm(expression):
        return main_table(gz.age(lengths, temp=16, derive={"length": expression}))["length_mm"].tolist()

    assert lengths_mm("first(SL_cm, TL_cm)") == [5, 8]
    assert lengths_mm("first(SL_cm * 10, NL_mm)") == [5, 4]
    with refused("cm and mm"):
        lengths_mm("first(SL_cm, NL_mm)")


def test_a_depth_keeps_its_unit_too():
    tows = {"haul": [1, 2], "volume": 100, "count": 10, "bottom_ft": 115, "wire_m": 30}
    assert mean(gz.abundance(tows, derive={"depth": "bottom_ft - 15"})) == [pytest.approx((2, 30.48))]
    with refused("ft and m"):
        gz.abundance(tows, derive={"depth": "first(wire_m, bottom_ft)"})


def test_a_count_that_is_derived_from_the_fraction_is_not_raised_again():
    tows = {"haul": [1, 2], "volume": 100, "depth": 10, "count": 10, "fraction": 0.25}
    result = gz.abundance(tows, derive={"n": "count / fraction"}, col={"count": "n"})
    assert mean(result) == [pytest.approx((2, 40))]


def test_arithmetic_hides_no_fault():
    faulty = {"length": 5, "a": [1, -999, 2], "b": [2, 1, 0]}
    result = gz.age(faulty, temp=16, derive={"new": "a / b"})
    assert main_table(result).columns["new"].tolist() == ["0.5", "", ""]
    assert "code for a missing value" in warned(result) and "divides by 0" in warned(result)
    with refused("has a column 'a' already"):
        gz.age(faulty, temp=16, derive={"a": "a * 2"})


@pytest.mark.parametrize(
    ("exclude", "ids"),
    [
        ("site=N and a>2", "abc"),
        ("site=Sand and Mud", "bcd"),
        (["site=S", "a<2"], "bd"),
        ("b>15", "ab"),
        ({"site": "N", "a": [2, 3]}, "acd"),
    ],
)
def test_exclude_drops_the_rows_that_meet_every_condition(exclude, ids):
    assert "".join(main_table(gz.age(LARVAE, temp=16, exclude=exclude))["id"]) == ids


def test_an_exclusion_that_cannot_be_meant_is_pointed_out():
    assert "changes nothing" in warned(gz.age(LARVAE, temp=16, exclude="site=N and a=1"))
    with refused("every row"):
        gz.age(LARVAE, temp=16, exclude="a>0")
    with refused("is not one condition"):
        gz.age(LARVAE, temp=16, exclude="site=N or site=S")


@pytest.mark.parametrize(
    ("exclude", "expected"),
    [("gear=ring", (2, 15)), ("length=5", (3, 20 / 3)), ("gear=bongo and length=5", (3, 20 / 3))],
)
def test_in_a_survey_only_a_condition_on_the_tow_drops_the_tow(exclude, expected):
    catches = {"haul": [1, 2], "length": [5, 6], "count": [10, 20]}
    assert mean(gz.abundance(catches, tows=TOWS, exclude=exclude)) == [pytest.approx(expected)]


def test_a_derived_column_goes_to_the_table_that_has_its_operands():
    tows = {"haul": [1, 2], "A": 0.5, "D": [200, 400], "depth": 10, "when": ["2020-01-05", "2021-07-01"]}
    derive = {"volume": "A * D", "year": "year(when)"}
    result = gz.abundance({"haul": [1, 2], "count": 10}, tows=tows, derive=derive, by="year")
    assert mean(result) == [(1, 10), (1, 5)]


@pytest.mark.parametrize(
    ("headers", "per_d"), [("3 4 5 6", 1), ("age3 age4 age5 age6", 1), ("3yr 4yr 5yr 6yr", 1 / 365.25)]
)
def test_ages_across_the_columns(headers, per_d):
    names = headers.split()
    wide = dict(zip(["Year", *names], HALVING.values(), strict=True))
    result = gz.mortality(wide, across={"age": f"{names[0]}:{names[-1]}"}, by="Year")
    z = [row["estimate"] for row in rows(result) if row["parameter"] == "z"]
    assert z == pytest.approx([np.log(2) * per_d] * 2)


def test_taxa_across_the_columns_keep_every_tow():
    wide = {"volume": 100, "depth": 10, "sprat": [3, None, 6], "Total": 9, "goby": [None, None, 3]}
    result = gz.abundance(wide, across={"taxon": "sprat:goby"}, ignore="Total", by="taxon")
    assert mean(result) == [(3, 3), (3, 1)] and "0 is assumed for 3 empty cells" in warned(result)


def test_a_bad_count_is_named_by_its_own_header(write):
    write("Year,3,4,5\n2001,9,5,2\n2002,8,x,1\n2003,8,4,1\n")
    with refused("row 3, column '4'"):
        gz.mortality("data.csv", across={"age": "3:5"}, by="Year", where="Year=2002")


@pytest.mark.parametrize(
    ("across", "words"),
    [({"age": "3:9"}, "no column '9'"), ({"age": "Year:6"}, "names no age"), ({"age": "3"}, "FIRST:LAST")],
)
def test_a_bad_span_is_refused(across, words):
    with refused(words):
        gz.mortality(HALVING, across=across)


@pytest.mark.parametrize(
    ("unit", "per_10m2"), [("per-10m2", 6), ("per-m2", 60), ("per-m3", 600), ("per-1000m3", 0.6), ("/L", 6e5)]
)
def test_a_unit_declares_a_density(unit, per_10m2):
    tows = {"station": [1, 2], "depth": 10, "larvae": [4.5, 7.5]}
    assert mean(gz.abundance(tows, unit={"count": unit})) == [pytest.approx((2, per_10m2))]


def test_a_plan_holds_all_three(gompertz, write):
    write(HALVING)
    options = "--across age=3:6 --derive 'decade=Year-2000' --exclude 'decade=2 and age>3'"
    assert gompertz(f"mortality data.csv {options} --where Year=2001 --inspect -o plan.yaml").code == 0
    for where in ("--where Year=2001", "--by Year"):
        pinned = gompertz(f"mortality data.csv --columns plan.yaml {where}")
        assert pinned.text == gompertz(f"mortality data.csv {options} {where}").text
    assert "excluded 3 of 8 rows" in said(gz.mortality("data.csv", columns="plan.yaml", where="Year=2001"))
