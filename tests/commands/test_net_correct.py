"""`net-correct`: the files that it writes, and the flags that its messages name."""

import runpy
import shutil

import pytest

from tests.conftest import EXAMPLES

LONG = "experiment,net,length,count\n"


@pytest.mark.slow
def test_the_simulated_examples_are_what_their_script_makes(gompertz, tmp_path):
    runpy.run_path(shutil.copy(EXAMPLES / "simulate_nets.py", tmp_path), run_name="__main__")
    for name in ("simulated_net_trials.csv", "simulated_catch.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    assert (
        gompertz("net-correct simulated_net_trials.csv --sample simulated_catch.csv --plot p.png").code == 0
    )
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_saved_curves_give_the_same_bytes(gompertz):
    line = f"net-correct --sample '{EXAMPLES}/simulated_catch.csv'"
    fitted = gompertz(f"{line} --bootstrap 50 --save net.yaml", EXAMPLES / "simulated_net_trials.csv")
    assert gompertz(f"{line} --curves net.yaml").text == fitted.text


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (LONG + "entry,bongo,3,4\nentry,test,3,5\n", "", ["row 2", "'bongo'", "--standard"]),
        ("net,length,tally\nday,3,9\nday,4,2\nnight,3,8\nnight,4,7\n", "", ["--col 'count=tally'"]),
    ],
)
def test_bad_trials(gompertz, write, text, flags, words):
    gompertz(f"net-correct {write(text)} {flags}").refused(*words)
