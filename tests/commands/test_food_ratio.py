"""`food-ratio` in a pipe from `backcalc` to `fit`, and the flags that its messages name."""

import runpy
import shutil

import numpy as np
import pytest

from tests.conftest import EXAMPLES


@pytest.mark.slow
def test_the_chain_recovers_the_p_and_q10_that_made_the_otoliths(gompertz, tmp_path):
    made = runpy.run_path(shutil.copy(EXAMPLES / "simulate_otoliths.py", tmp_path), run_name="__main__")
    for name in ("simulated_otoliths.csv", "simulated_prey.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    histories = gompertz("backcalc simulated_otoliths.csv --cruises simulated_prey.csv").out
    ratios = gompertz("food-ratio - --prey simulated_prey.csv", stdin=histories)
    fit = gompertz("fit - --model bioenergetics --save mine.yaml", stdin=ratios.out)
    truth = np.array([made["P"], made["Q10"]])
    assert ((fit["lower"] < truth) & (truth < fit["upper"])).all()
    assert fit["estimate"] == pytest.approx(truth, rel=0.03)
    again = gompertz("food-ratio - --params mine.yaml", stdin=ratios.out)
    assert np.nanstd(again["growth_per_d"] - again["predicted_growth_per_d"]) == pytest.approx(
        made["GROWTH_SD_PER_D"], rel=0.1
    )
    # At 16 °C the ratio is proportional to p.
    at_16 = gompertz("food-ratio --length 10 --temp 16 --availability 1 --params mine.yaml")
    assert at_16["food_ratio_upper"] / at_16["food_ratio"] == pytest.approx(
        fit["upper"][0] / fit["estimate"][0], rel=1e-3
    )


@pytest.mark.parametrize(("text", "words"), [("cruise,nauplii (10³ per m³)\n1,5\n", ["'10³'", "--unit"])])
def test_bad_prey(gompertz, write, text, words):
    gompertz("food-ratio --length 10 --temp 18 --prey", write(text)).refused(*words)
