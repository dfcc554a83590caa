"""Every form of a file must give what the clean file gives, or a message that names the cause."""

import datetime

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli import limits
from tests import workbooks
from tests.conftest import main_table, refused, said, warned

CLEAN = "id,age_d,temp_c,length_mm\na,12.5,14.5,4.25\nb,20,16,10.5\nc,36,18.25,21\n"

BODY = CLEAN.partition("\n")[2]

SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SIGNS = "Fisch,Age (d),Temperature °C,Länge (µm)\nÆ,12.5,14.5,4250\nb’s,20,16,10500\nc,36,18.25,21000\n"

JAPANESE = "個体,日齢,水温（℃）,体長 (mm)\n" + BODY.replace("a,", "イワシ,")

ROWS = [
    ["id", "age_d", "temp_c", "length_mm"],
    ["a", 12.5, 14.5, 4.25],
    ["b", 20, 16, 10.5],
    ["c", 36, 18.25, 21],
]

FORMS = {
    "utf-8 with a mark": SIGNS.encode("utf-8-sig"),
    "utf-8": SIGNS,
    "utf-16": SIGNS.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian, unmarked": SIGNS.encode("utf-16-be"),
    "windows-1252": SIGNS.encode("cp1252"),
    "windows-1252 that is also valid cp932": (
        "id,age,temp °C,length µm\n" + SIGNS.partition("\n")[2].replace("Æ", "a")
    ).encode("cp1252"),
    "cp932": JAPANESE.encode("cp932"),
    "cp932 with one sign": ("id,age,temp (℃),length\n" + BODY).encode("cp932"),
    "cp932 with one name": CLEAN.replace("a,", "鰯,").encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "single spaces": CLEAN.replace(",", " "),
    "single spaces, with units": "id Age (d) Temp °C SL (mm)\n" + BODY.replace(",", " "),
    "aligned": "Fish id   Age (d)   Temp °C   SL (mm)\nfish a       12.5      14.5      4.25\n"
    "               20        16      10.5\nc              36     18.25        21\n",
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": 'id,age,temp,length\na,"12,5","14,5","4,25"\nb,20,16,"10,5"\nc,36,"18,25",21\n',
    "three decimals after a comma": SEMICOLONS.replace("4,25", "4,250").replace("10,5", "10,500"),
    "commas in a semicolon header": "id;Age, days;Temp, °C;Length, mm\n" + SEMICOLONS.partition("\n")[2],
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "title": "Length at age, 2019\n\n" + CLEAN,
    "title that names a role": "Length\n" + CLEAN,
    "fifty notes": "".join(f'Note {n}: the tank, at 16.5 °C; "fed, {n} times\n' for n in range(50)) + CLEAN,
    "logger settings": "Serial,123\nTemperature,16\nUnits,C\nInterval,10,min\n\n" + CLEAN,
    "group names above": ",Rearing,,Size\n" + CLEAN,
    "units row": "id,age,temp,length\n,h,°C,(cm)\na,300,14.5,0.425\nb,480,16,1.05\nc,864,18.25,2.1\n",
    "aligned units row": "id    age   temp   length\n        d     °C       mm\n" + BODY.replace(",", "   "),
    "comments": "# age, temp, length\n" + CLEAN.replace("b,", '# checked, twice, "by eye\n#\nb,') + "# end\n",
    "header in a comment": "# " + CLEAN,
    "row commented out": "age,temp,length\n12.5,14.5,4.25\n#15,16,99\n20,16,10.5\n36,18.25,21\n",
    "id that starts with a hash": CLEAN.replace("b,", "#12,").replace("c,3", "#N/A,3"),
    "empty rows and columns": ",,,,,\n" + "".join(f",{line},\n\n" for line in CLEAN.splitlines()) + ",,,,,\n",
    "R write.csv": '"","age","temp","length"\n"1",12.5,14.5,4.25\n"2",20,16,10.5\n"3",36,18.25,21\n',
    "R write.table": '"age" "temp" "length"\n"1" 12.5 14.5 4.25\n"2" 20 16 10.5\n"3" 36 18.25 21\n',
    "R write.table with tabs": "age\ttemp\tlength\n" + BODY.replace(",", "\t"),
    "R print": "   age  temp length\n1 12.5 14.50   4.25\n2 20.0 16.00  10.50\n3 36.0 18.25  21.00\n",
    "R names": "id,Age..days.,Temp...C.,SL..mm.\n" + BODY,
    "capitals and spaces": " ID , AGE , Water Temperature , Standard length in mm \n"
    + BODY.replace(",", " , "),
    "run-together units": "id,AgeDays,tempC,SLmm\n" + BODY,
    "other units": "id,Age_hours,temp (°F),tl.cm\na,300,58.1,0.425\nb,480,60.8,1.05\nc,864,64.85,2.1\n",
    "kelvin": "id,age,Temp (K),length\na,12.5,287.65,4.25\nb,20,289.15,10.5\nc,36,291.4,21\n",
    "units in cells": "id,age,temp,length\na,12.5 d,14.5°C,4.25 mm\nb,20,16,1.05cm\nc,36,18.25,21\n",
    "line break in a header": 'id,"Age\n(d)",temp,"Length\r\n(mm)"\n' + BODY,
    "line break in a cell": CLEAN.replace("b,", '"b\nsecond, line",'),
    "inch mark in a cell": CLEAN.replace("b,", 'b 2" net,'),
    "repeated header": CLEAN.replace("c,3", "id,age_d,temp_c,length_mm\nc,3"),
    "totals row": CLEAN + "Mean,22.8,16.25,11.9\n",
    "block of statistics": CLEAN + "\nn,3,3,3\nMean,22.8,16.25,11.9\nS.E.,6.9,1.1,4.9\nMax,36,18.25,21\n",
    "named total": CLEAN + "Tank A Average,22.8,16.25,11.9\n",
    "notes under the table": "age,temp,length\n12.5,14.5,4.25\n20,16,10.5\n36,18.25,21\n\nBy eye, in May\n",
    "where the temperature was taken": "id,age,Temp at 10 m (°C),length\n" + BODY,
    "day of the month beside": "id,days,temp,length,month,day\n" + BODY.replace("\n", ",3,15\n"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "spread columns beside": "id,age,temp,length,length_sd,head length\n" + BODY.replace("\n", ",1,2\n"),
    "xlsx": workbooks.xlsx(
        {"notes": [["Reared in 2019"]], "fish": [["A title"], [], *([None, *row] for row in ROWS)]}
    ),
    "xls": workbooks.xls({"fish": ROWS}),
    "ods": workbooks.ods({"fish": ROWS}),
    "workbook with numbers as text": workbooks.xlsx(
        {"fish": [line.split(";") for line in SEMICOLONS.splitlines()]}
    ),
}


def aged(data, **options):
    return main_table(gz.age(data, **options))


def answers(path):
    return np.r_[main_table(gz.predict(path))["predicted_mm"], aged(path)["estimated_age_d"]]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("reader") / "clean.csv"
    path.write_text(CLEAN)
    return answers(path)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(write, clean, form):
    assert answers(write(FORMS[form])) == pytest.approx(clean, rel=1e-9)


def test_one_column_of_decimal_commas(write):
    assert aged(write("length\n4,5\n5,25\n6,1\n"), temp=16)["length_mm"].tolist() == [4.5, 5.25, 6.1]


@pytest.mark.parametrize("missing", ["", "NA", "N/A", "NaN", "--", ".", "#N/A", "n/a"])
def test_missing_values_keep_their_row(write, missing):
    name = write(f"length,temp\n5,16\n{missing},16\n6,16\n")
    assert aged(name)["note"].tolist() == ["", "the length is missing", ""]


def test_stage_spellings_in_a_file(write):
    name = write("Stage,Temp\nVI,16\nvi,16\n6,16\nStage 6,16\n")
    assert aged(name)["estimated_age_d"].round(2).tolist() == [1.25] * 4


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-03-04", "2020-03-25"),
        ("2020/03/04", "20200325"),
        ("4/3/2020", "25/3/2020"),
        ("3/4/2020", "3/25/20"),
        ("04.03.2020", "25.03.2020"),
        ("4 Mar 2020", "March 25 2020"),
        ("3/4/2020 12:00 PM", "3/25/2020 12:00:00"),
        ("2020-03-04T12:00:00Z", "2020-03-25 12:00"),
    ],
)
def test_dates(write, dates):
    name = write({"date": dates, "stage": "hatch", "temp": 16})
    assert [date[:10] for date in aged(name)["hatch_date"]] == ["2020-03-04", "2020-03-25"]


@pytest.mark.parametrize("kind", [workbooks.xlsx, workbooks.xls, workbooks.ods])
def test_workbook_dates_are_never_in_doubt(write, kind):
    days = [datetime.date(2020, 3, 4), datetime.datetime(2020, 5, 6, 7, 30)]
    write(kind({"eggs": [["date", "stage", "temp"], *([day, "hatch", 16] for day in days)]}))
    assert aged("data.csv")["hatch_date"].tolist() == ["2020-03-04", "2020-05-06T07:30"]


def test_a_header_states_the_origin(write):
    expected = main_table(gz.predict(age=10, temp=16, origin="hatch"))["predicted_mm"]
    for content in (
        "dph,temp\n10,16\n",
        "Age (hph),temp\n240,16\n",
        "age,temp\ndph,C\n10,16\n",
        "days after hatching,temp\n10,16\n",
    ):
        assert main_table(gz.predict(write(content)))["predicted_mm"] == expected
        with refused("hatch", "`origin"):
            gz.predict("data.csv", origin="fertilization")
    # The next analysis finds the header's column and the appended one to be the same.
    assert main_table(gz.predict(gz.predict("data.csv")))["predicted_mm"] == expected
    name = write("dpf,length\n10,6\n")
    with refused("fertilization", "anchovy"):
        gz.lget(name, params="anchovy-feeding")
    assert (
        main_table(gz.lget(name))["lget_c"]
        == main_table(gz.lget(age=10, length=6, params="anchovy"))["lget_c"]
    )


def test_thousands_are_settled_by_the_column(write):
    for content in ('length_um,temp\n"4,125",16\n"12,500.5",16\n', "length_um;temp\n4.125;16\n12.500,5;16\n"):
        assert aged(write(content))["length_mm"] == pytest.approx([4.125, 12.5005])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        ("length,temp\n", ["no rows"]),
        ("4,16\n5,16\n", ["no header"]),
        ("length,temp\n4,5,16\n5,2,16\n", ["row 2", "3 cells", "2 columns"]),
        ('length,temp,remark\n4,16,"torn\n5,16,fine\n', ["row 2", "quote"]),
        ('length,temp,remark\n4,16,"\n5,16,"\n6,16,x\n', ["row 2", "quote"]),
        ("length,temp\n4,16\n\ntemp,length\n16,20\n", ["row 4", "second table"]),
        ("length,temp\nbig,16\nsmall,17\n", ["row 2", "'length'", "'big'", "not a number"]),
        ("id length temp\na 4 16\nb 5 16\n6 16\n", ["row 4", "NA"]),
        ("length,temp,date\n4,16,25/03/2020\n4,16,03/25/2020\n", ["row 2", "row 3", "day first"]),
        (f"length,temp,remark\n4,16,{'x' * (limits.FIELD_CHARACTERS + 1)}\n", ["row 2", "limit"]),
        (f'length,temp,remark\n4,16,"{"x" * (limits.FIELD_CHARACTERS + 1)}"\n', ["row 2", "limit"]),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01\xff", ["not text"]),
        (workbooks.xlsx({"a": ROWS})[:500], ["workbook", "damaged"]),
        (workbooks.xlsx({"a": [*ROWS, *[[]] * 9000, [None] * 9000 + [1]]}), ["limit", "stray cell"]),
        (workbooks.ods({"a": ROWS}, ' table:number-rows-repeated="9000000"'), ["limit"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_broken_file_gets_one_message(write, content, words):
    with refused("data.csv", *words):
        gz.age(write(content))


@pytest.mark.parametrize("cell", ["1_000", "inf", "4.5.6", "<5", "4²", "4-5", "0x10", "1e999"])
def test_near_numbers_are_not_read_as_numbers(write, cell):
    assert "not a number" in aged(write(f"length,temp\n5,16\n{cell},16\n"))["note"][1]


def test_rows_are_numbered_rightly_deep_in_a_large_file(write):
    lines = ["id,length,temp", *(f"{n},{5 + n % 7}.25,16" for n in range(2, 90_000))]
    lines[40_000] = "# a pause"
    lines[40_001] = ""
    lines[80_000] = "80001,torn,16"
    result = gz.age(write("\n".join(lines)))
    assert "row 80001, column 'length'" in said(result)
    assert main_table(result)["id"].tolist() == [n for n in range(2, 90_000) if n not in (40_001, 40_002)]


@pytest.mark.parametrize(
    ("labels", "kept", "words"),
    [
        ("a b Mean c d Mean", 6, "rows 4 and 7: labelled like a summary, but read as data"),
        ("a b c SD", 4, "row 5: labelled like a summary, but read as data"),
        ("N SE N SE Mean", 4, "row 6: skipped as a summary"),
        ("N SE N SE", 4, None),
        ("mean mean mean", 3, None),
    ],
)
def test_a_label_that_may_be_data_is_never_dropped(write, labels, kept, words):
    result = gz.age(write({"site": labels.split(), "length": 8, "temp": 16}))
    assert len(main_table(result)) == kept
    assert words in said(result) if words else not warned(result)


def test_merged_cells_stand_in_each_of_their_rows(write):
    cells = [["temp", "SL"], [None, "cm"], [14, 0.5], [None, 0.6], [18, 0.7], [None, 0.8], [None, 0.9]]
    result = aged(write(workbooks.xlsx({"fish": cells}, ["A1:A2", "A3:A4", "A5:A6"])))
    assert result["temp_c"] == pytest.approx([14, 14, 18, 18, np.nan], nan_ok=True)


def test_a_time_of_day_may_have_its_own_column(write):
    times = ["2:00", "11:30 PM", "NA", "dusk"]
    result = gz.age(write({"stage": "hatch", "temp": 16, "date": "2024-03-15", "Time": times}))
    dates = ["2024-03-15T02:00", "2024-03-15T23:30", "2024-03-15", "2024-03-15"]
    assert main_table(result)["hatch_date"].tolist() == dates
    assert "row 5, column 'Time': 'dusk' is not a time of day" in said(result)


def test_a_sheet_is_chosen_by_its_measurements(write):
    fish = [["SL", "temp"], [4, 16]]
    dated = [["SL", "temp", "date"], [5, 16, "2024-03-15"]]
    logger = [["date", "time", "temp"], ["2024-03-15", "10:00", 16]]
    assert aged(write(workbooks.xlsx({"logger": logger, "fish": fish})))["length_mm"] == [4]
    with refused("'2023'", "`sheet"):
        gz.age(write(workbooks.xlsx({"2023": fish, "2024": dated})))
    write(workbooks.xlsx({"larvae": fish, "both": [["SL", "stage", "temp"], [5, "VI", 16]]}))
    assert "data.csv: the sheet 'both' is read, not 'larvae'" in warned(gz.age("data.csv"))
