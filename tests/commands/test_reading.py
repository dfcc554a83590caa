"""The flags that describe a file, and the messages that name them."""

import numpy as np
import pytest

from tests import workbooks
from tests.inputs.test_reader import CLEAN, JAPANESE, SIGNS


def test_legacy_text_comes_out_as_it_went_in(gompertz, write):
    assert gompertz("age", write(SIGNS.encode("cp1252"))).rows[1]["Fisch"] == "b’s"
    assert gompertz("age", write(JAPANESE.encode("cp932"))).rows[0]["個体"] == "イワシ"
    write(CLEAN.replace("a,", "Анчоус,").encode("cp1251"))
    gompertz("age data.csv").refused("row 2", "--encoding")
    assert gompertz("age data.csv --encoding cp1251").rows[0]["id"] == "Анчоус"


@pytest.mark.parametrize(
    ("content", "words", "option", "length_mm"),
    [
        ("SL,TL,temp\n4,5,16\n", ["'SL'", "'TL'", "--col"], "--col length=tl", 5),
        ("length,length,temp\n4,5,16\n", ["'length_2'", "--col"], "--col length=length_2", 5),
        (
            "size of fish head,temp\n4,16\n",
            ["no length", "'size of fish head'", "'temp'"],
            "--col 'length=size of fish head'",
            4,
        ),
        ('length,temp\n"4,125",16\n', ["row 2", "'4,125'", "--decimal"], "--decimal comma", 4.125),
        ("length (µm);temp\n4,125;16\n", ["'4,125'", "--decimal"], "--decimal point", 4.125),
        ("length (µm);temp\n4.125;16,5\n", ["'4.125'", "--decimal"], "--decimal comma", 4.125),
        ("length,temp,date\n4,16,03/04/2020\n", ["row 2", "'date'", "--date-order"], "--date-order dmy", 4),
        ("length,temp\n(furlongs),C\n4,16\n", ["furlongs", "--unit"], "--unit length=cm", 40),
        ("length_mm,temp\ncm,C\n4,16\n", ["mm and cm", "--unit"], "--unit length=cm", 40),
        ("length (0.1 mm),temp\n40,16\n", ["'0.1 mm'", "--unit"], "--unit length=0.1mm", 4),
        ("length (mm/10),temp\n4,16\n", ["'mm/10'", "--unit"], "--unit length=mm", 4),
        ("length,temp\n(10 µm),C\n400,16\n", ["--unit"], "--unit length=10um", 4),
        (
            "id,head length (mm),temp x\n1,4,16\n",
            ["no length"],
            "--col 'length=head length (mm)' --temp 16",
            4,
        ),
        ("length:temp\n4:16\n", ["no length"], "--delimiter :", 4),
        (
            workbooks.xlsx({"a": [["SL", "temp"], [4, 16]], "b": [["SL", "temp"], [5, 16]]}),
            ["'a'", "'b'", "--sheet"],
            "--sheet B",
            5,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_doubt_names_the_option_that_settles_it(gompertz, write, content, words, option, length_mm):
    write(content)
    gompertz("age data.csv").refused("data.csv", *words)
    assert gompertz(f"age data.csv {option}")["length_mm"] == pytest.approx(length_mm)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("nothing.csv", ["nothing.csv", "no such file"]),
        (".", ["folder"]),
        ("data.csv --col size=id", ["--col", "length"]),
        ("data.csv --col length=SL", ["'SL'", "'length_mm'"]),
        ("data.csv --col length", ["name and a value"]),
        ("data.csv --unit length=kg", ["'kg'", "cm"]),
        ("data.csv --encoding klingon", ["--encoding"]),
        ("data.csv --sheet 1", ["not a workbook"]),
        ("data.csv --header-row 40", ["--header-row"]),
    ],
)
def test_bad_reading_options(gompertz, write, options, words):
    write(CLEAN)
    gompertz(f"age {options}").refused(*words)


@pytest.mark.parametrize(
    ("content", "words", "answered"),
    [
        ("length,temp\n5,61\n6,63\n", "--unit temp=F", 0),
        ("length,temp\n5,39\n6,41\n", "--unit temp=F", 2),
        ("length,temp\n5,289\n6,290\n", "--unit temp=K", 0),
        ("length,temp\n5,16\n6,-999\n", "code for a missing value", 1),
        ("length,temp\n5,16\n9999,16\n", "code for a missing value", 1),
        ("length,temp\n5000,16\n6000,16\n", "--unit length=um", 0),
        ("length,temp\n0.5,16\n0.9,16\n", "--unit length=cm", 2),
    ],
)
def test_values_in_another_unit_are_flagged(gompertz, write, content, words, answered):
    result = gompertz("age", write(content))
    assert words in result.err
    assert np.isfinite(result["estimated_age_d"]).sum() == answered


def test_a_day_of_the_month_is_no_age(gompertz, write):
    gompertz("lget", write("SL,year,month,day\n10,2024,3,15\n")).refused("no age column", "--col age")


def test_an_origin_that_contradicts_a_header_is_named(gompertz, write):
    gompertz("predict --origin fertilization", write("dph,temp\n10,16\n")).refused("hatch", "--origin")
