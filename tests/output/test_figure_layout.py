"""No text overlaps another or leaves the figure, at the widths of one and two journal columns."""

import itertools
from functools import cache

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import gompertz_cli as gz
from gompertz_cli.output.plot_style import styled
from tests import simulated_incubations, simulated_surveys
from tests.conftest import EXAMPLES, refused


def data(name):
    return EXAMPLES / f"{name}.csv"


def simulated(simulate):
    return simulate(np.random.default_rng(1))


def survey(**options):
    return gz.abundance(data("simulated_eggs"), tows=data("simulated_tows"), **options)


SERIES = {"temp_series": data("simulated_temperatures")}
RESULTS = {
    "stage-table": lambda: gz.stage_table(),
    "stage-table in a series": lambda: gz.stage_table(start_date="2024-03-10", **SERIES),
    "growth-rates": lambda: gz.growth_rates(),
    "growth-rates by length": lambda: gz.growth_rates(length=10),
    "predict": lambda: gz.predict(age=[10, 20], temp=16, percentiles=[10, 90]),
    "predict at many temperatures": lambda: gz.predict(age=10, temp="12:22:0.5"),
    "age of stages": lambda: gz.age(stage=["I", "VI", "hatch"], temp=[14, 16]),
    "age in a series": lambda: gz.age(data("simulated_larvae"), mortality=0.2, **SERIES),
    "lget": lambda: gz.lget(length=[20, 27.91], age=50),
    "fit": lambda: gz.fit(
        data("anchovy_rearing"), model="two-cycle-temperature", fix={"m": 2.744, "beta": 0.0786}
    ),
    "fit by group": lambda: gz.fit(data("simulated_rearing"), by="Diet", random="a0"),
    "fit with effects": lambda: gz.fit(data("simulated_factorial"), effects="a0~Diet*pCO2", factor="pCO2"),
    "fit of stages": lambda: gz.fit(data("egg_stage_times"), model="stages", by="species"),
    "fit of food": lambda: gz.fit(data("japanese_anchovy_cruises"), model="bioenergetics", weights="n"),
    "thermal window": lambda: gz.fit(simulated(simulated_incubations.window), model="thermal-window"),
    "time to hatch": lambda: gz.fit(
        simulated(simulated_incubations.hatch_times), model="time-to-event", effects="median~treatment"
    ),
    "backcalc": lambda: gz.backcalc(data("simulated_otoliths")),
    "fecundity": lambda: gz.fecundity(data("anchovy_fecundity"), eggs_per_g=614),
    "food-ratio": lambda: gz.food_ratio(data("japanese_anchovy_cruises"), prey=data("japanese_anchovy_prey")),
    "net-correct": lambda: gz.net_correct(
        data("simulated_net_trials"), sample=data("simulated_catch"), bootstrap=20
    ),
    "mortality": lambda: gz.mortality(data("simulated_catch"), temp=16),
    "mortality of eggs": lambda: gz.mortality(survey(), spawn_hour=22),
    "abundance": lambda: survey(voronoi=10),
    "abundance by group": lambda: survey(by="stratum"),
    "index": lambda: gz.abundance(
        simulated(simulated_surveys.drifting_series), by="year", standardize="month"
    ),
    "biomass": lambda: gz.biomass(data("simulated_adults"), production=150, cv={"P0": 0.2}, area=12000),
    "popmatrix": lambda: gz.popmatrix("sardine", draws=99, numbers={"egg": 9}),
    "popmatrix scenarios": lambda: gz.popmatrix("sardine", temp=[12, 20], fishing=[0, 1, 2], draws=99),
    "cohort": lambda: gz.cohort(temp=16, to_length=20, mortality=0.2, warming=2),
    "cohort by date": lambda: gz.cohort(
        start_date="2024-03-01:2024-03-20", station="inshore", to_length=8, mortality=0.2, **SERIES
    ),
}


@cache
def result(name):
    return RESULTS[name]()


def drawn_texts(figure, monkeypatch):
    """Return each text that is really drawn, with its outline, which may be turned."""
    outlines, draw = {}, Text.draw

    def recording(text, renderer):
        draw(text, renderer)
        if not (text.get_visible() and text.get_text().strip()):
            return
        box = Text.get_window_extent(text, renderer)
        outline = shapely.box(*box.extents)
        if text.get_rotation() % 90:
            half = text.get_fontsize() * figure.dpi / 72 / 2
            line = shapely.LineString([box.p0 + 1.4 * half, box.p1 - 1.4 * half])
            outline = line.buffer(half, cap_style="square")
        outlines[text] = (text.get_text(), outline.buffer(-0.5))

    with styled(figure.font_size):
        FigureCanvasAgg(figure).draw()
        monkeypatch.setattr(Text, "draw", recording)
        figure.canvas.draw()
    return list(outlines.values())


def faults(figure, monkeypatch):
    texts = drawn_texts(figure, monkeypatch)
    assert len(texts) > 5
    page = shapely.box(*figure.bbox.extents)
    outside = [text for text, outline in texts if not page.covers(outline)]
    pairs = itertools.combinations(texts, 2)
    return outside + [(a, b) for (a, first), (b, second) in pairs if first.intersects(second)]


@pytest.mark.parametrize("size", ["85mm", "180mm"])
@pytest.mark.parametrize("name", RESULTS)
def test_no_text_overlaps_or_leaves_the_figure(name, size, monkeypatch):
    assert faults(result(name).plot(size=size), monkeypatch) == []


def test_the_check_sees_both_faults(monkeypatch):
    figure = result("lget").plot()
    for x, text in ((0.3, "one text"), (0.3, "another"), (0.99, "far outside")):
        figure.text(x, 0.5, text)
    assert {"far outside", ("one text", "another")} <= set(faults(figure, monkeypatch))


def test_the_labels_of_lines_stay_above_the_axis():
    figure = result("growth-rates").plot()
    figure.draw_without_rendering()
    axes = figure.axes[0]
    assert axes.texts and all(text.get_window_extent().y0 >= axes.bbox.y0 - 2 for text in axes.texts)


def test_random_effects_are_named_and_groups_do_not_hide_each_other():
    fit = result("fit by group")
    curves, _, effects = fit.plot().axes
    assert {label.get_text() for label in effects.get_yticklabels()} == set(fit.tables["clusters"]["cluster"])
    first, second = (points for points in curves.collections if len(points.get_offsets()) > 15)
    assert first.get_alpha() < 1
    assert (
        first.get_offset_transform().transform([10, 5])[0]
        < second.get_offset_transform().transform([10, 5])[0]
    )


def test_the_user_sets_the_labels_and_the_scales():
    curves, residuals, effects = (
        result("fit by group").plot(x_label="dph", y_label="SL", y_scale="linear", x_scale="log").axes
    )
    assert [axes.get_xlabel() for axes in (curves, residuals)] == ["dph", "dph"]
    assert (curves.get_ylabel(), curves.get_yscale(), residuals.get_xscale()) == ("SL", "linear", "log")
    assert effects.get_xscale() == "linear"
    with refused("cannot be logarithmic"):
        result("abundance").plot(y_scale="log")
    with refused("not linear or log"):
        result("lget").plot(x_scale="sqrt")


def test_the_flags_of_the_axes_reach_a_plot(gompertz, tmp_path):
    assert gompertz("predict --age 9 --temp 16 --plot p.svg --x-label Days --y-scale log").code == 0
    assert "<!-- Days -->" in (tmp_path / "p.svg").read_text()
    gompertz("stage-table --x-label Days").refused("--plot")
