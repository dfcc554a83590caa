"""Commands feeding one another, and the example study under make."""

import os
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import COMMAND, warned
from tests.simulated_nets import LENGTH_MM, cohort


@pytest.mark.parametrize("origin", ["fertilization", "hatch"])
def test_ages_keep_their_origin_down_a_pipe(gompertz, origin):
    ages = gompertz(f"age --length 10,20 --temp 17 --origin {origin}").out
    assert gompertz("predict -", stdin=ages)["predicted_mm"] == pytest.approx([10, 20])
    assert gompertz("lget - --params anchovy", stdin=ages)["lget_c"] == pytest.approx(17)
    assert gompertz("lget -", stdin=ages)["lget_c"] == pytest.approx(17, abs=0.3)


def test_mortality_and_a_growth_set_replace_a_stages_rates(gompertz, write):
    fitted = gompertz(
        f"mortality {write({'length': LENGTH_MM, 'count': np.rint(cohort(0.2, 1000))})} --temp 16"
    )
    line = "popmatrix anchovy-balanced --mortality 'early larva=-' --duration 'early larva=4:10'"
    line += " --duration egg=fertilization:hatch --table rates"
    for temp in (16, 19):
        rates = gompertz(f"{line} --temp {temp}", stdin=fitted.out)
        assert [rates[f"mortality{end}_per_d"][2] for end in ("", "_min", "_max")] == [
            fitted[key][0] for key in ("estimate", "lower", "upper")
        ]
        ages_d = gompertz(f"age --length 4,10 --temp {temp}")["estimated_age_d"]
        hatch_d = gompertz(f"age --stage hatch --temp {temp}")["estimated_age_d"][0]
        assert rates["duration_d"][[0, 2]] == pytest.approx([hatch_d, np.ptp(ages_d)])
    gompertz("popmatrix sardine --duration egg=hatch:VI").refused("does not come after")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_example_study(gompertz, tmp_path):
    def make(*goals):
        """The files that it wrote."""
        before = {path.name: path.stat().st_mtime_ns for path in tmp_path.glob("results/*")}
        subprocess.run(
            ["make", "-j2", f"GOMPERTZ={shlex.join(COMMAND)}", *goals],
            check=True,
            capture_output=True,
            timeout=600,
        )
        return {
            path.name
            for path in tmp_path.glob("results/*")
            if before.get(path.name) != path.stat().st_mtime_ns
        }

    def tables():
        return {path.name: path.read_bytes() for path in tmp_path.glob("results/*.csv")}

    gompertz("examples .")
    assert {"mortality.csv", "spawning.png", "food_fit.csv", "population.csv"} <= make()
    first = tables()
    assert make() == set()
    os.utime("simulated_temperatures.csv")
    assert make() == {"spawning.csv", "spawning.png", "cohort.csv", "cohort.png"}
    os.utime("simulated_prey.csv")
    assert {name.split(".")[0] for name in make()} == {
        "otoliths",
        "availability",
        "feeding",
        "food",
        "food_fit",
    }

    assert tables() == first
    make("clean")
    assert tables() == {}

    # A second whole run, by the script with no files between its steps, gives the same bytes.
    script = runpy.run_path("study.py")
    assert len(first) == 20
    for name, content in first.items():
        step = name.removesuffix(".csv")
        table = {"spawning": "spawning", "population": "summary"}.get(step)
        script[step].write("again.csv", table=table)
        assert Path("again.csv").read_bytes() == content, name

    # The catch gives the rate that it was simulated with, and the tuned rate is within the paper's range.
    z = script["mortality"].tables["parameters"]
    assert z["lower"][0] < 0.286 < z["upper"][0]
    biomass = script["biomass"].tables["summary"]
    assert biomass["lower"][0] < 53_333 < biomass["upper"][0]
    assert "outside its min and max" not in warned(script["population"])
