"""Each kind of figure, really drawn."""

from pathlib import Path

import pytest

import gompertz_cli as gz
from tests.analyses.fitting.test_fit import LARVAE
from tests.analyses.population.test_popmatrix import LESLIE
from tests.conftest import EXAMPLES, PAPER_FACTOR, PAPER_FIT

PREDICT = "predict --age 10,20 --temp 16"
SERIES = f"--temp-series '{EXAMPLES}/simulated_temperatures.csv'"


@pytest.mark.parametrize(
    "line",
    [
        "stage-table",
        "stage-table --params hake-incubation",
        "growth-rates --age 0:30:5",
        "growth-rates --length 10",
        f"{PREDICT} --percentiles 10,90",
        "predict --age 10 --temp 12:22:0.5",
        "age --length 4,50,10 --temp 16",
        "age --stage I,VI,hatch --temp 14,16",
        "lget --length 20,27.91 --age 50",
        "lget --stage hatch --age 3 --params sardine-incubation",
        f"{PAPER_FIT} {PAPER_FACTOR}",
        f"fit '{EXAMPLES}/egg_stage_times.csv' --model stages --by species",
        f"fit '{EXAMPLES}/japanese_anchovy_cruises.csv' --model bioenergetics --weights n",
        f"backcalc '{EXAMPLES}/simulated_otoliths.csv'",
        f"fecundity '{EXAMPLES}/anchovy_fecundity.csv' --eggs-per-g 614",
        f"food-ratio '{EXAMPLES}/japanese_anchovy_cruises.csv' --prey '{EXAMPLES}/japanese_anchovy_prey.csv'",
        f"mortality '{EXAMPLES}/simulated_catch.csv' --temp 16",
        f"stage-table {SERIES} --start-date 2024-03-10",
        f"predict --age 1,9,20 {SERIES} --start-date 2024-03-10",
        f"age '{EXAMPLES}/simulated_larvae.csv' {SERIES}",
        f"age '{EXAMPLES}/simulated_larvae.csv' {SERIES} --table spawning --mortality 0.2",
    ],
    ids=lambda line: line.replace(str(EXAMPLES), ""),
)
def test_every_command_plots(gompertz, line):
    assert gompertz(f"{line} --plot p.png").code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_of_weights_is_drawn(tmp_path):
    data = {"length": [4, 6, 9, 14, 20, 30], "weight": [0.02, 0.09, 0.35, 1.6, 5.2, 21]}
    gz.fit(data, model="allometric").plot(tmp_path / "p.svg")
    assert "<svg" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("line", ["predict", "age", "lget"])
def test_a_plot_with_no_answer_in_it_is_still_drawn(gompertz, write, line):
    assert gompertz(f"{line} --plot p.svg", write("age,length,temp\n-1,99,16\n")).code == 0
    assert "<svg" in Path("p.svg").read_text()


def test_plot_labels_are_not_mathematics(gompertz, write):
    write(
        {
            "tank": ["$\\frac{$"] * 5 + ["_b"] * 5,
            "age": [1, 2, 3, 4, 6] * 2,
            "length": [3, 4, 4.6, 5, 5.3] * 2,
        }
    )
    assert gompertz("fit data.csv --by tank --plot p.svg").code == 0
    assert "<!-- $\\frac{$ -->" in Path("p.svg").read_text() and "<!-- _b -->" in Path("p.svg").read_text()


def test_a_label_that_no_font_can_draw_warns(gompertz, write):
    write(LARVAE | {"tank": ["a", "\U00012000"] * 12})
    assert "No font" in gompertz("fit data.csv --by tank --plot fit.png").err


@pytest.mark.parametrize(
    "line",
    [
        "sardine --draws 99 --numbers egg=9",
        "sardine --temp 12,30 --fishing 0,1,2 --draws 99",
        "data.csv --matrix --numbers 1,0",
    ],
)
def test_population_plots(gompertz, write, tmp_path, line):
    write(LESLIE)
    assert gompertz(f"popmatrix {line} --plot p.png").code == 0
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_the_title_of_a_panel_is_not_mathematics(gompertz, write):
    write({"haul": [1, 2, 3, 4], "g": ["$x^$", "$x^$", "b", "b"], "count": [5, 7, 4, 9], "volume": 100})
    assert gompertz("abundance data.csv --by g --plot p.svg").code == 0
    assert "$x^$" in Path("p.svg").read_text().replace(r"\$", "$")
