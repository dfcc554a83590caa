"""`fit`: its exit codes, the files that it saves, and the flags that its messages name."""

from pathlib import Path

import pytest

from tests.analyses.fitting.test_fit import GOOD
from tests.analyses.fitting.test_saved_fits import GROWTH
from tests.conftest import PAPER_FIT


def test_a_fit_that_does_not_converge_exits_1_and_saves_nothing(gompertz, write):
    write("kept", "fit.yaml")
    gompertz(f"{PAPER_FIT} --max-iterations 1 --save fit.yaml -o out.csv").refused("did not converge", code=1)
    gompertz(f"{PAPER_FIT} --fix l0=1,k1=0.5,l_star=4 --save fit.yaml").refused(
        "did not converge", "l_star", code=1
    )
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("fit.yaml", "kept")]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({**GOOD, "temp": 16}, "--model temperature", ["16 °C", "3 temperatures", "--fix m="]),
        (GOOD, "--model temperature", ["no temp column", "'age'", "--temp"]),
        ({**GOOD, "length": [3, 0, 4, 5, 6, 7, 8]}, "", ["row 3", "'length'", "--error additive"]),
        (GOOD, "--fix l0=1 --fix l0=2", ["twice"]),
        (GOOD, "--share alpha", ["--by"]),
        (GOOD, "--save data.csv", ["input"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_says_what_is_needed(gompertz, write, columns, options, words):
    gompertz(f"fit {options}", write(columns)).refused(*words)


def test_the_file_of_a_group_that_now_fails_is_pointed_out(gompertz, write):
    write("old", "fit-b.yaml")
    write(GROWTH | {"tank": ["a"] * 8 + ["b"] * 2})
    assert "fit-b.yaml is from an earlier run" in gompertz("fit data.csv --by tank --save fit.yaml").err
    assert Path("fit-b.yaml").read_text() == "old"
