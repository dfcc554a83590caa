"""`mortality` in a pipe, and the flags that its messages name."""

import numpy as np
import pytest

from tests.conftest import EXAMPLES


def test_counts_that_were_aged_are_still_classes_of_length(gompertz, write):
    name = write({"length": range(5, 11), "count": [400, 250, 170, 120, 85, 60]})
    direct, aged = gompertz(f"mortality {name} --temp 15"), gompertz(f"age {name} --temp 15").out
    piped = gompertz("mortality -", stdin=aged)
    assert (piped.rows, "afresh" in piped.err) == (direct.rows, False)
    assert "were recalculated" in gompertz("mortality - --temp 18", stdin=aged).err


def test_a_corrected_catch_is_known_by_its_curves_through_a_pipe(gompertz):
    tried, catch = EXAMPLES / "simulated_net_trials.csv", EXAMPLES / "simulated_catch.csv"
    corrected = gompertz("net-correct --bootstrap 50 --save net.yaml", tried, "--sample", catch).text
    alone, shared = (
        gompertz(f"mortality - --temp 16 {more}", stdin=corrected) for more in ("", "--curves net.yaml")
    )
    assert alone["estimate"][0] == shared["estimate"][0]
    assert alone["se"][0] < shared["se"][0]
    assert "marked unreliable" in alone.err


def test_a_better_model_is_named_by_its_flag(gompertz, write):
    ages_d = np.arange(3, 15)
    name = write({"age": ages_d, "count": 1e4 / (ages_d - 0.5) - 1e4 / (ages_d + 0.5)})
    assert "--model power fits clearly better" in gompertz(f"mortality {name}").err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("age,count\n3,90\n5,30\n8,12\n12,2\n", "", ["unevenly spaced", "--width"]),
        ("age,tally\n1,9\n2,3\n3,1\n", "", ["--col 'count=tally'"]),
        ("cruise,age,anchovy\n1,1,9\n1,2,3\n2,1,8\n2,2,1\n", "", ["--col 'count=anchovy'"]),
        ("length,count\n5,9\n6,3\n7,1\n", "", ["--temp"]),
        ("length,count,temp\n5,9,14\n6,3,15\n7,1,15\n", "", ["14 to 15 °C", "--temp"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"mortality {write(text)} {flags}").refused(*words)
