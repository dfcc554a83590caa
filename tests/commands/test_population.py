"""`popmatrix` and `fecundity`: pipes, exit codes, and the flags that their messages name."""

import pytest

from tests.analyses.population.test_popmatrix import HEAD, LESLIE, YEARLY
from tests.conftest import EXAMPLES


@pytest.fixture
def summary(gompertz):
    return lambda line, *more, **named: gompertz(f"popmatrix --format json {line}", *more, **named).summary


@pytest.mark.parametrize(("table", "flag"), [("rates", ""), ("matrix", "--matrix")])
def test_output_is_read_again(gompertz, summary, table, flag):
    text = gompertz(f"popmatrix anchovy-printed --temp 18 --fishing 0.4 --table {table}").text
    ours = summary("anchovy-printed --temp 18 --fishing 0.4")
    again = summary(f"- {flag}", stdin=text)
    assert "lambda" in again
    assert again == pytest.approx({key: ours[key] for key in again}, rel=1e-6)


def test_fecundity_is_piped_into_a_life_table(gompertz):
    line = "fecundity --eggs-per-g 263 --mortality 0.4 --stage 'early adult=3:4,adult=5:8,late adult=9:'"
    counted = gompertz(f"{line} --census-survival 0.6005", EXAMPLES / "sardine_fecundity.csv")
    rates = gompertz("popmatrix sardine --rates - --table rates", stdin=counted.text)
    assert rates["fecundity_per_d"][-4:].tolist() == [80, *counted["fecundity_per_d"]]


def test_tuning_that_cannot_work_exits_1(gompertz):
    gompertz("popmatrix anchovy-printed --tune 'late adult:fecundity'").refused(
        "yearly growth is at least 1.", code=1
    )


def test_replacement_rates_are_never_overwritten(gompertz, write):
    name = write("stage,mortality\negg,0.5\n")
    gompertz(f"popmatrix sardine --rates {name} -o {name}").refused("is an input")


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (
            HEAD + "a,0.1,0.5,0\nb,0.1,9,5\n",
            "",
            ["row 2", "'duration'", "shorter than the time step of one day", "--time-unit hour"],
        ),
        (YEARLY.replace("annual_survival", "stage_survival"), "", ["--unit survival=per-stage"]),
        (
            YEARLY.replace("eggs_per_yr", "eggs").replace("_yr", "_d"),
            "",
            ["days or years", "--unit fecundity="],
        ),
        (
            YEARLY.replace("per_yr", "(thousands)"),
            "--col 'fecundity=eggs_(thousands)'",
            ["'thousands'", "--unit"],
        ),
        (LESLIE, "", ["add --matrix"]),
        (YEARLY, "--table variation", ["needs ranges"]),
        (YEARLY, "--temp 18", ["--t-ref"]),
        (YEARLY, "--temp 18 --t-ref 16", ["--temp-stages"]),
        (LESLIE, "--matrix --fishing 0.2", ["--fishing", "vital rates"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"popmatrix {write(text)} {flags}").refused(*words)


@pytest.mark.parametrize(("text", "flags", "warning"), [(LESLIE, "--matrix", "add --time-unit year")])
def test_doubtful_input_warns(gompertz, write, text, flags, warning):
    outcome = gompertz(f"popmatrix {write(text)} {flags}")
    assert outcome.code == 0
    assert any(line.startswith("warning") and warning in line for line in outcome.err.splitlines())


@pytest.mark.parametrize(("rows", "flags", "words"), [("1,9,5,100\n", "", ["--eggs-per-g"])])
def test_a_bad_schedule(gompertz, write, rows, flags, words):
    gompertz(f"fecundity {flags}", write("age,weight,spawns,survivors\n" + rows)).refused(*words)
