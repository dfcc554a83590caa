"""What means the same in every command."""

import contextlib
import io
import shutil

import pytest

from gompertz_cli.cli import run
from tests.conftest import EXAMPLES

CATCH, PREY = EXAMPLES / "simulated_catch.csv", EXAMPLES / "japanese_anchovy_prey.csv"


@pytest.mark.parametrize(
    "line",
    [
        "stage-table",
        "predict --age 9",
        f"mortality '{CATCH}'",
        "fit data.csv --model temperature --fix m=2,beta=0.1",
    ],
)
def test_a_typed_temperature_is_in_the_unit_given(gompertz, write, line):
    """41 °F is 5 °C, and either could be water."""
    write({"age": [1, 2, 4, 8, 16], "length": [3, 3.4, 4.1, 5.0, 5.8]})
    assert gompertz(f"{line} --temp 41 --unit temp=F").rows == gompertz(f"{line} --temp 5").rows


@pytest.mark.parametrize(
    "line", ["lget --length 27.91 --age 50", "growth-rates --age 50 --temp 16 --origin hatch --table long"]
)
def test_ages_carry_their_origin_down_a_pipe(gompertz, line):
    piped = gompertz("predict - --temp 16", stdin=gompertz(line).out)
    assert piped["predicted_mm"] == gompertz("predict --age 50 --temp 16 --origin hatch")["predicted_mm"]


def test_naming_the_default_set_counts_as_naming_a_set(gompertz, write):
    name = write({"length": range(5, 10), "age": range(5), "temp": 16, "count": [400, 250, 170, 120, 85]})
    assert gompertz(f"mortality {name} --params anchovy").rows == gompertz(f"mortality {name} --temp 16").rows


def test_a_temperature_column_is_checked_as_elsewhere(gompertz, write):
    columns = {"length": [5, 6, 7], "count": [400, 250, 170]}
    gompertz("mortality", write(columns | {"temp": [20, "2O", 20]})).refused("row 3", "'2O'")
    coded = gompertz("mortality", write(columns | {"temp": [20, -999, 20]}))
    assert coded.rows == gompertz("mortality --temp 20", write(columns)).rows


def test_reading_options_describe_the_only_file(gompertz, write):
    name = write(PREY.read_text().replace(",", "!").replace("nauplii", "young"))
    header = next(cell for cell in PREY.read_text().split("\n")[0].split(",") if "nauplii" in cell)
    flags = f"--delimiter ! --col nauplii={header.replace('nauplii', 'young')}"
    line = "food-ratio --length 10 --prey"
    assert gompertz(f"{line} {name} {flags}").rows == gompertz(line, PREY).rows


def test_an_input_named_like_a_set_is_not_written_over(gompertz):
    shutil.copy(CATCH, "anchovy")
    line = "net-correct --sample anchovy -o anchovy --format csv"
    gompertz(line, EXAMPLES / "simulated_net_trials.csv").refused("is an input")


@pytest.mark.parametrize("name", ["anchovy", "sardine", "japanese-anchovy"])
def test_params_show_checks_any_kind_from_a_pipe(gompertz, name):
    text = gompertz(f"params show {name}").out
    assert gompertz("params show -", stdin=text).out == text != ""


def test_a_set_of_the_wrong_kind_is_called_that(gompertz):
    gompertz("predict --age 3 --temp 15 --params japanese-anchovy").refused("is a feeding set", "growth set")


def test_results_with_intervals_record_their_level(gompertz):
    for line in (f"mortality '{CATCH}' --temp 16", "popmatrix sardine --draws 20"):
        assert gompertz(f"{line} --level 0.8 --format json").json["meta"]["level"] == 0.8


def test_output_reaches_a_stream_that_takes_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        assert run(["predict", "--age", "10", "--temp", "16"]) == 0
    assert stream.getvalue().startswith("age_d,temp_c,")
