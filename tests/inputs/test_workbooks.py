"""What a workbook hides: errors, unsaved formulas, hidden sheets, stray cells and merged cells."""

import pytest

import gompertz_cli as gz
from tests.conftest import main_table, refused, warned
from tests.workbooks import Formula, ods, xls, xlsx

FORMATS = pytest.mark.parametrize("kind", [xlsx, xls, ods])
LARVAE = [["length", "temp"], [5, 16], [9, 16]]


def life_table(fecundity):
    return {
        "rates": [
            ["stage", "annual survival", "duration (years)", "fecundity"],
            ["young", 0.3, 2, fecundity],
            ["adult", 0.7, None, 4.5],
        ]
    }


@FORMATS
@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!"])
def test_an_error_cell_stops_as_it_does_in_csv(write, kind, error):
    with refused("row 2, column 'fecundity'", f"'{error}' is not a number"):
        gz.popmatrix(write(kind(life_table(Formula(error)))))


@FORMATS
def test_not_available_is_a_missing_value(write, kind):
    ages = main_table(gz.age(write(kind({"s": [*LARVAE, [Formula("#N/A"), 16]]}))))
    assert ages["note"].tolist() == ["", "", "the length is missing"]


@pytest.mark.parametrize(("kind", "saved"), [(xlsx, ""), (xlsx, 0), (ods, "")])
def test_a_formula_that_was_never_calculated_stops(gompertz, write, kind, saved):
    outcome = gompertz("popmatrix", write(kind(life_table(Formula(saved)))))
    outcome.refused("row 2, column 'fecundity'", "NOT CALCULATED")
    assert "recalculate, and save" in outcome.err


def test_saved_values_of_formulas_are_read_even_if_one_is_zero(write):
    book = xlsx({"s": [["age", "temp"], [Formula(0), 16], [Formula(9), 16]]})
    assert main_table(gz.predict(write(book)))["age_d"].tolist() == [0, 9]


@FORMATS
def test_a_hidden_sheet_is_read_only_when_named(write, kind):
    write(kind({"old": [["SL", "temp"], [7, 16]], "new": LARVAE}, hidden=["old"]))
    for sheet, lengths_mm in ((None, [5, 9]), (1, [5, 9]), ("old", [7])):
        result = gz.age("data.csv", sheet=sheet)
        assert main_table(result)["length_mm"].tolist() == lengths_mm and not warned(result)
    with refused("no sheet '2'", "'old' (hidden)"):
        gz.age("data.csv", sheet=2)


FAR_ODS = [[b'<table:table-cell table:number-columns-repeated="9000"/>', "x"]] + [["y"]] * 3000


@pytest.mark.parametrize(
    ("kind", "other"),
    [(xlsx, [["x"], *[[]] * 30_000, [None] * 1500 + ["y"]]), (ods, FAR_ODS), (xls, [[None, "x"]])],
)
def test_a_stray_cell_on_another_sheet_does_not_matter(write, kind, other):
    result = gz.age(write(kind({"scratch": other, "larvae": LARVAE})))
    assert main_table(result)["length_mm"].tolist() == [5, 9] and not warned(result)
    if kind is not xls:
        with refused("'scratch' spans", "stray cell"):
            gz.age("data.csv", sheet="scratch")


def test_nor_does_it_when_no_column_is_known(write):
    with refused("sheet 'fish' has no length column", "'x' and 'y'"):
        gz.age(write(xlsx({"notes": [["check this"]], "fish": [["x", "y"], [1, 2]]})))


def test_an_error_in_another_language_stops_too(write):
    error = (
        b'<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value="" '
        b'calcext:value-type="error"><text:p>#BEZUG!</text:p></table:table-cell>'
    )
    with refused("row 2, column 'fecundity'", "'#BEZUG!' is not a number"):
        gz.popmatrix(write(ods(life_table(error))))


def test_merged_cells_are_filled_in_ods(write):
    merged = b'<table:table-cell table:number-rows-spanned="2" office:value-type="float" office:value="16"/>'
    rows = [["length", "temp"], [5, merged], [9, b"<table:covered-table-cell/>"], [7, None]]
    assert main_table(gz.age(write(ods({"s": rows}))))["temp_c"].tolist() == pytest.approx(
        [16, 16, float("nan")], nan_ok=True
    )
