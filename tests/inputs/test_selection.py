"""--where, --join and --ignore. The data are made up, and the expected rows are read off them by eye."""

import datetime

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from tests.conftest import main_table, refused, said, warned

LARVAE = {
    "id": ["a", "b", "c", "d", "e"],
    "haul": ["007", "007", "7", "12", "13"],
    "Gear": ["bongo", "Bongo", "ring, 1 m", "bongo", ""],
    "SL (cm)": ["0.4", "0.7", "1.0", "1.2", ""],
    "date": ["2024-05-30 23:00", "2024-05-31 22:00", "2024-06-01 01:00", "2024-06-02 01:00", ""],
    "year class": ["1", "2", "2-3", "3+", "4"],
}
HAULS = {"HaulID": ["007", "7", "12", "99"], "temp": [14, 15, 16, 17]}


def kept(where):
    return "".join(main_table(gz.age(LARVAE, temp=16, where=where))["id"])


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("haul=007", "ab"),
        ("haul=7", "c"),
        ("haul = 12.0, 13", "de"),
        ("haul!=007,7", "de"),
        ("gear=bongo", "ad"),
        ("Gear=BONGO", "abd"),
        ("Gear=ring, 1 m", "c"),
        ("Gear=", "e"),
        ("Gear!=", "abcd"),
        ("SL (cm)>=0.7", "bcd"),
        ("length>7mm", "cd"),
        ("length==7mm", "b"),
        (["length>0.4", "length<1.2"], "bc"),
        ("date<=2024-05-31", "ab"),
        ("date=2024-06-01", "c"),
        ("date>2024-05-31 22:30", "cd"),
        ("year class>=3", "de"),
        ("year class<=3", "abc"),
        ({"haul": [12, 13], "id": "d"}, "d"),
        ({"SL (cm)": ">=1"}, "cd"),
        ({"date": datetime.date(2024, 5, 30)}, "a"),
    ],
)
def test_where_keeps_the_rows(where, ids):
    assert kept(where) == ids


def test_stages_are_compared_by_number():
    eggs = {"stage": ["II", "9", "x", "IV"]}
    assert main_table(gz.age(eggs, temp=16, where="stage>4"))["stage"].tolist() == ["9", "x"]
    assert main_table(gz.age(eggs, temp=16, where="stage=IX"))["stage"].tolist() == ["9"]


@pytest.mark.parametrize("slip", ["sprat.", "Sprat", "\uff53prat"])
def test_another_spelling_of_a_value_draws_a_warning(slip):
    larvae = {"species": ["sprat", slip], "length": 5}
    assert f"does not match '{slip}'" in warned(gz.age(larvae, temp=16, where="species=sprat"))


def test_where_accounts_for_what_it_did():
    result = gz.age(LARVAE, temp=16, where=["Gear=bongo,bogno", "length>0.5"])
    assert "kept 1 of 5 rows" in said(result)
    for words in ("does not match 'Bongo'", "has 'bogno'", "1 row with no value", "0.5 is taken in cm"):
        assert words in warned(result)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("Gear=MIK", ["'Bongo', 'bongo' and 'ring, 1 m'"]),
        (["id=a", "haul=12"], ["before it", "holds '007'"]),
        ("depth>5", ["no column 'depth'", "'SL (cm)'"]),
        ("length", ["not a condition", "quotes"]),
        ("Gear>5", ["row 1", "'bongo' is not a number"]),
        ("length>__import__('os')", ["not a number, date or stage"]),
        ("length>5kg", ["'kg' is not a unit"]),
    ],
)
def test_bad_conditions(where, words):
    with refused(*words):
        kept(where)


@given(st.lists(st.integers(4, 20), min_size=1, max_size=12), st.integers(4, 20))
def test_a_comparison_keeps_what_python_keeps(lengths, least):
    lengths = [*lengths, 20]
    table = main_table(gz.age({"length": lengths}, temp=16, where=f"length>={least}"))
    assert table["length"].tolist() == [length for length in lengths if length >= least]


def test_a_join_keeps_every_row_once_and_compares_keys_as_text():
    result = gz.age(LARVAE, join=HAULS, on={"haul": "HaulID"})
    table = main_table(result)
    assert table["id"].tolist() == LARVAE["id"]
    assert table["temp_c"][:4].tolist() == [14, 14, 15, 16]
    assert "row 5: join has no 'haul' of '13'" in warned(result)
    assert "also has 1 row with no match" in said(result)
    with refused("no row of data matches", "'007' is not '7'"):
        gz.age({"haul": ["007"], "length": [5]}, join={"haul": [7], "temp": [15]})


def test_a_repeated_key_stops_unless_something_tells_the_rows_apart():
    larvae = {"station": [1, 2], "cruise": "A", "length": [5, 6]}
    hauls = {"station": [1, 2, 1, 2], "cruise": ["B", "A", "A", "A"], "temp": [13, 15, 14, 15]}
    with refused("row 3", "also in row 1", "`on`"):
        gz.age(larvae, join=hauls, on="station")
    for options in ({}, {"on": "cruise,station"}, {"on": "station", "where": "temp>13"}):
        assert main_table(gz.age(larvae, join=hauls, **options))["temp_c"].tolist() == [14, 15]


def test_joins_follow_one_another_and_feed_where():
    hauls = {"haul": [1, 2], "cruise": ["A", "B"]}
    cruises = {"cruise": ["B", "A"], "temp": [15, 14]}
    result = gz.age({"haul": [1, 2, 1], "length": 5}, join=[hauls, cruises], where="temp=14")
    assert main_table(result)["haul"].tolist() == [1, 1]


def test_a_column_in_both_tables_must_be_picked():
    larvae = {"haul": [1], "length": [5], "temp": [14]}
    hauls = {"haul": [1], "temp": [18]}
    with refused("'temp' or 'temp_joined'"):
        gz.age(larvae, join=hauls)
    assert main_table(gz.age(larvae, join=hauls, ignore="temp"))["temp_c"].tolist() == [18]


def test_a_bad_cell_is_named_in_the_file_that_has_it(gompertz, write):
    write("haul,length\n1,5\n2,6\n")
    write("Hauls of May\nhaul;temp\n2;14,5\n1;warm\n", "hauls.csv")
    gompertz("age data.csv --join hauls.csv --strict").refused("hauls.csv, row 4, column 'temp'")
    outcome = gompertz("age data.csv --join hauls.csv --where haul=2")
    assert outcome["temp_c"].tolist() == [14.5] and "--header-row" not in outcome.err
    gompertz("age data.csv --join hauls.csv -o hauls.csv").refused("hauls.csv")


def test_another_sheet_of_the_workbook_can_be_joined(gompertz):
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheets = {"larvae": [["haul", "length"], [1, 5]], "hauls": [["haul", "temp"], [1, 15]]}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    assert "'FILE#SHEET'" in gompertz("age book.xlsx --sheet larvae --join book.xlsx").err
    assert gompertz("age book.xlsx#larvae --join book.xlsx#hauls")["temp_c"].tolist() == [15]
    gompertz("age book.xlsx#larvae --join book.xlsx#hauls -o book.xlsx").refused("book.xlsx")


def test_an_ignored_column_is_copied_and_can_still_select():
    table = main_table(gz.age({"SL": [5, 8], "TL": [6, 9]}, temp=16, ignore="TL", where="TL>7"))
    assert (table["TL"].tolist(), table["length_mm"].tolist()) == ([9], [8])
    with refused("no column 'FL'"):
        gz.age({"SL": [5]}, temp=16, ignore="FL")


def test_an_option_goes_to_the_second_table_only_if_the_first_lacks_its_column():
    days = [f"2024-05-{day:02}" for day in range(1, 31)]
    series = {"date": days * 2, "depth": [5] * 30 + [50] * 30, "temp": [16] * 30 + [12] * 30}
    larvae = {"date": ["2024-05-20", "2024-05-29"], "length": 5}
    table = main_table(gz.age(larvae, temp_series=series, where=["depth=5", "date>2024-05-25"]))
    assert table["life_mean_temp_c"] == pytest.approx([16])


def test_a_selection_needs_a_table():
    with refused("`where`", "no file"):
        gz.age(length=5, temp=16, where="a=b")
    with refused("`on`", "`join`"):
        gz.age(LARVAE, temp=16, on="haul")
