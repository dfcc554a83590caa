"""`backcalc` in a pipe, and the flags that its messages name."""

import numpy as np
import pytest

from tests.analyses.otoliths.test_backcalc import FISH, LENGTHS_MM, RADII, WIDE, long


def test_a_long_file_keeps_its_rows_and_feeds_the_next_command(gompertz, write):
    lines = [f"{fish},{n},{r},16.8,x{n}" for n, r in enumerate(RADII, 1) for fish in "ab"]
    outcome = gompertz("backcalc", write(long("fish,ring,radius,length_mm,remark", lines)))
    assert [(row["fish"], row["remark"]) for row in outcome.rows] == [(row[0], row[-2:]) for row in lines]
    assert outcome["backcalculated_mm"] == pytest.approx(np.repeat(LENGTHS_MM, 2))
    ratios = gompertz("food-ratio - --temp 20 --availability 1", stdin=outcome.out)
    assert ratios["body_mgc"] == pytest.approx(2.045e-4 * 0.43 * np.repeat(LENGTHS_MM, 2) ** 3.385)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("fish,length,anu1,anu2\na,300,4,9\n", "", ["yearly", "--method fraser-lee"]),
        (WIDE + FISH, "--method fraser-lee", ["--intercept-length"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"backcalc {write(text)} {flags}").refused(*words)
