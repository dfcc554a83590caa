"""Finding the separator, the header and the decimal mark when the names give no help."""

import pytest

import gompertz_cli as gz
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.source import Source
from tests.conftest import by_key, main_table, refused, summary, warned
from tests.workbooks import xlsx


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    "rows",
    [
        [["LARGO X (cm)", "1998", "1999"], ["8", "", "3"], ["9", "", ""], ["10", "4", "7"]],
        [
            ["ST", "KIND", "TOT", "NOTES"],
            ["1", "none", "0", ""],
            ["2", "Auxis", "3", "net torn no ctd"],
            ["3", "no larvae caught", "0", ""],
            ["4", "Auxis", "1", ""],
        ],
        [["p", "q", "r"], ["1", "2", "3"], ['"torn \nat time"', "5", "6"], ["7", "8", "9"]],
    ],
)
def test_a_refusal_lists_the_true_columns(write, rows, separator):
    write("".join(separator.join(row) + "\n" for row in rows))
    for analysis in (gz.mortality, gz.age):
        with refused(*(f"'{header}'" for header in rows[0])):
            analysis("data.csv", temp=16)


@pytest.mark.parametrize("note", ["note {}", "key {0},{0}"])
@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_header_too_far_down_gets_the_limits_message(write, note, as_workbook):
    lines = [*map(note.format, range(1060)), "length,temp", "5,16"]
    write(xlsx({"s": [line.split(",") for line in lines]}) if as_workbook else "\n".join(lines))
    with refused("row 1061", "limit is 1,000 rows"):
        gz.age("data.csv")
    assert main_table(gz.age("data.csv", header_row=1061))["length_mm"].tolist() == [5]


def z(text, write):
    return by_key(gz.mortality(write(text)), "parameters")["z"]["estimate"]


@pytest.mark.parametrize("header", ["fraction (%)", "Fraction sorted %", "aliquot (percent)"])
def test_a_fraction_in_percent(write, header):
    rows = "1.5,200,{0}\n2.5,130,{0}\n3.5,300,{1}\n4.5,210,{1}\n"
    assert z(f"age,count,{header}\n" + rows.format(25, 100), write) == z(
        "age,count,fraction\n" + rows.format(0.25, 1), write
    )


def test_decimal_points_elsewhere_settle_a_comma(write):
    assert z('age,count\n1.5,"2,400"\n2.5,"1,300"\n3.5,720\n', write) == z(
        "age,count\n1.5,2400\n2.5,1300\n3.5,720\n", write
    )
    assert "read as thousands" in warned(gz.predict(write('age,temp\n"1,200",16.5\n')))
    with refused("could be a decimal"):
        z('age,count\n1,"2,400"\n2,"1,300"\n3,720\n', write)


@pytest.mark.parametrize("dashes", [",-,-,-", "---,---,---,---", "(-),(-),,"])
def test_a_row_of_dashes_under_the_header(write, dashes):
    text = "stage,mortality,duration,fecundity\n{}\negg,2,3,0\nadult,0.003,1500,2\n"
    assert summary(gz.popmatrix(write(text.format(dashes)))) == summary(gz.popmatrix(write(text.format(""))))


def test_a_short_row_in_spaced_text_with_no_header_is_explained():
    with refused("row 2", "Write NA in empty cells"):
        read_table(Source("rows", b"10.8 4.7 12\n13.2 10.5\n3.9 12.0 5\n24.5 3.4 19\n"), [])
