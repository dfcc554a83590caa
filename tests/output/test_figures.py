"""What a journal asks of a figure: letters, labels, bands, colours that print, and embedded fonts."""

import runpy
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.analyses.otoliths.histories import means_by_ring
from gompertz_cli.core.statistics import share_limits
from tests.conftest import EXAMPLES


def bands(panel):
    return [one for one in panel.series if one.kind == "band"]


@pytest.mark.slow
def test_the_figures_of_the_example_study(gompertz):
    gompertz("examples .")
    study = {
        name: one
        for name, one in runpy.run_path("study.py").items()
        if isinstance(one, gz.Result) and one.figure
    }
    assert len(study) > 15
    for name, result in study.items():
        figure, canvas = result.figure(), result.plot()
        title = " ".join(canvas.get_suptitle().split())
        assert ".csv" not in title and ".yaml" not in title
        assert ("(simulated data)" in title) == (
            name not in ("growth", "eggs", "development", "ages", "lget")
        ), name
        if len(figure.panels) > 1:
            assert [axes.get_title("left")[:3] for axes in canvas.axes[:2]] == ["(a)", "(b)"]
        lines = [
            one
            for panel in figure.panels
            for one in panel.series
            if one.kind in ("line", "dashed", "dotted", "thin", "faint")
        ]
        assert all(one.label or one.end_label or one.group for one in lines), name
    for name in ("development", "warming"):
        assert all(map(bands, study[name].figure().panels))
    assert "whisker" in {series.kind for series in study["spawning"].figure().panels[-1].series}
    assert "p = 0.699" in study["food"].figure().title
    assert "chance of decline" in study["population"].figure().panels[2].title
    swatches = study["spawning"].plot().legends[-1].get_patches()
    assert len({tuple(one.get_facecolor()) for one in swatches}) == len(swatches) == 2


def test_the_band_of_a_stage_is_the_interval_that_age_gives():
    eggs = gz.fit(EXAMPLES / "egg_stage_times.csv", model="stages", where="species=anchovy")
    (band,) = bands(gz.stage_table(params=eggs, temp=15).figure().panels[0])
    ages = gz.age(stage="hatch", temp=15, params=eggs).tables["ages"]
    assert [band.x[-1], band.x_end[-1]] == pytest.approx([ages["lower_d"][0], ages["upper_d"][0]])


def test_the_band_of_scenarios_is_that_of_draws():
    (band,) = bands(gz.popmatrix("sardine", temp=[15, 17]).figure().panels[0])
    drawn = gz.popmatrix("sardine", temp=[15, 17], draws=1000).tables["scenarios"]
    assert band.y_end == pytest.approx(drawn["lambda_annual_upper"])


def test_limits_of_shares_are_wilsons_for_equal_weights():
    counts = np.array([0.0, 3, 17, 30])
    expected = [stats.binomtest(int(one), 50).proportion_ci(method="wilson") for one in counts]
    assert np.transpose(share_limits(2 * counts, 4 * counts, 0.95)) == pytest.approx(
        np.array(expected), abs=1e-9
    )


def test_limits_of_weighted_shares_cover():
    """Simulated: 4 classes of equal true share, caught at rates that differ up to eightfold."""
    random, weight = np.random.default_rng(5), np.array([1.0, 2, 4, 8])
    limits = np.array(
        [share_limits(n * weight, n * weight**2, 0.95) for n in random.poisson(200 / weight, (2500, 4))]
    )
    assert np.mean((limits[:, 0] < 0.25) & (limits[:, 1] > 0.25), axis=0) == pytest.approx(0.95, abs=0.025)


def test_the_mean_of_otoliths_is_a_t_interval_where_three_fish_reach():
    y = np.array([5, 6, 8, 9, 7, np.nan])
    found = means_by_ring(np.array([1.0, 1, 1, 2, 2, 2]), y)
    assert found.ravel() == pytest.approx([1, 19 / 3, *stats.ttest_1samp(y[:3], 0).confidence_interval()])


def test_warmer_is_lighter_in_grey():
    lines = gz.growth_rates(temp="12:22:2").plot().axes[0].get_lines()
    grey = [np.dot(line.get_color()[:3], [0.299, 0.587, 0.114]) for line in lines]
    assert len(grey) == 6 and np.diff(grey).min() > 0.08


def test_size_resolution_and_fonts(gompertz):
    assert gompertz("stage-table --plot a.png --plot-size 127x101.6mm --dpi 80").code == 0
    assert struct.unpack(">II", Path("a.png").read_bytes()[16:24]) == (400, 320)
    assert gompertz("stage-table --plot a.pdf --plot-size 3 --title ''").code == 0
    content = Path("a.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content and b"/MediaBox [ 0 0 216 " in content
    assert gompertz("stage-table --plot a.tif").code == 0
    assert Path("a.tif").read_bytes()[:2] in (b"II", b"MM")
    canvas = gz.stage_table().plot(size=(6, 4), dpi=300, title="")
    assert (*canvas.get_size_inches(), canvas.dpi, canvas.get_suptitle()) == (6, 4, 300, "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--plot a.png --plot-size 180x120", "180x120mm"),
        ("--plot a.png --plot-size large", "not a size"),
        ("--plot a.png --dpi nan", "--dpi"),
        ("--plot a.png --plot-size 50x50 --dpi 2400", "pixels"),
        ("--dpi 300", "Add --plot"),
    ],
)
def test_bad_figure_options_write_nothing(gompertz, options, words):
    gompertz(f"stage-table {options}").refused(words)
    assert not list(Path().iterdir())


def test_the_simulated_rearing_is_that_of_its_script_and_gives_its_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = runpy.run_path(shutil.copy(EXAMPLES / "simulate_rearing.py", tmp_path), run_name="__main__")
    assert Path("simulated_rearing.csv").read_bytes() == (EXAMPLES / "simulated_rearing.csv").read_bytes()
    found = gz.fit("simulated_rearing.csv", by="Diet").tables["parameters"]
    assert found["estimate"][[1, 4]] == pytest.approx(list(truth["A0_PER_D"].values()), rel=0.06)
