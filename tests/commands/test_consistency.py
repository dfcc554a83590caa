"""What means the same on every command line."""

import contextlib
import io
import shutil

import pytest

from gompertz_cli.cli import run
from tests.conftest import EXAMPLES

CATCH = EXAMPLES / "simulated_catch.csv"


@pytest.mark.parametrize(
    "line", ["lget --length 27.91 --age 50", "growth-rates --age 50 --temp 16 --origin hatch --table long"]
)
def test_ages_carry_their_origin_down_a_pipe(gompertz, line):
    piped = gompertz("predict - --temp 16", stdin=gompertz(line).out)
    assert piped["predicted_mm"] == gompertz("predict --age 50 --temp 16 --origin hatch")["predicted_mm"]


def test_an_input_named_like_a_set_is_not_written_over(gompertz):
    shutil.copy(CATCH, "anchovy")
    line = "net-correct --sample anchovy -o anchovy --format csv"
    gompertz(line, EXAMPLES / "simulated_net_trials.csv").refused("is an input")


@pytest.mark.parametrize("name", ["anchovy", "sardine", "japanese-anchovy"])
def test_params_show_checks_any_kind_from_a_pipe(gompertz, name):
    text = gompertz(f"params show {name}").out
    assert gompertz("params show -", stdin=text).out == text != ""


def test_output_reaches_a_stream_that_takes_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        assert run(["predict", "--age", "10", "--temp", "16"]) == 0
    assert stream.getvalue().startswith("age_d,temp_c,")
