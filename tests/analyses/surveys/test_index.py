"""The index and the series of years, against closed forms and SciPy's fit of the same likelihood."""

import numpy as np
import pytest
from scipy import optimize, special

import gompertz_cli as gz
from tests import simulated_surveys as simulated
from tests.conftest import refused, warned

OPTIONS = {"by": "year", "standardize": "month"}


def index(data, header="index_per_10m2", **options):
    return gz.abundance(data, **OPTIONS | options).tables["index"][header]


def test_the_index_is_the_mean_product_of_the_two_fits():
    data = simulated.drifting_series(np.random.default_rng(1), tows=200)
    year, month, density = data["year"] - 2010, data["month"] - 1, data["eggs_10m2"]
    matrix = np.hstack([np.eye(10)[year], np.eye(6)[month, 1:]])
    seen = density > 0
    logits = optimize.root(lambda b: matrix.T @ (seen - special.expit(matrix @ b)), np.zeros(15)).x
    logs = optimize.root(
        lambda b: matrix[seen].T @ (density[seen] / np.exp(matrix[seen] @ b) - 1), np.r_[[4.0] * 10, [0] * 5]
    ).x
    by_year_and_month = [np.add.outer(b[:10], np.r_[0, b[10:]]) for b in (logits, logs)]
    expected = np.mean(special.expit(by_year_and_month[0]) * np.exp(by_year_and_month[1]), axis=1)
    assert index(data) == pytest.approx(expected, rel=1e-5)


def test_with_one_level_the_index_is_the_mean_and_its_cv_has_a_closed_form():
    """The squared CV is (1 - p) / (n p) + dispersion / (n p), with Pearson's dispersion."""
    data = {"year": [1] * 4 + [2] * 4, "month": 3, "eggs_10m2": [0, 0, 10, 30, 0, 5, 5, 20]}
    result = gz.abundance(data, **OPTIONS)
    dispersion = (0.25 + 0.25 + 0.25 + 0.25 + 1) / 3
    assert result.tables["index"]["index_per_10m2"] == pytest.approx([10, 7.5])
    assert result.tables["index"]["cv"] ** 2 == pytest.approx(
        [(0.5 + dispersion) / 2, (0.25 + dispersion) / 3]
    )
    assert "changes nothing" in warned(result)


SEASONS = {"year": [1, 1, 1, 2, 2, 2], "month": [1, 1, 2, 1, 2, 2], "eggs_10m2": [10, 10, 30, 20, 60, 60]}


def with_rows(**more):
    return {header: values + more[header] for header, values in SEASONS.items()}


def test_tows_that_all_have_a_catch():
    assert index(SEASONS) == pytest.approx([20, 40])


def test_a_year_or_a_month_with_no_catch_counts_as_zero():
    result = gz.abundance(with_rows(year=[3, 3, 1], month=[1, 2, 3], eggs_10m2=[0, 0, 0]), **OPTIONS)
    assert result.tables["index"]["index_per_10m2"] == pytest.approx([40 / 3, 80 / 3, 0])
    assert "No tow had a catch in '3'" in warned(result)


def test_each_species_has_its_own_index():
    data = {header: values * 2 for header, values in SEASONS.items()}
    data |= {"haul": list(range(6)) * 2, "species": ["cod"] * 6 + ["hake"] * 6}
    data["eggs_10m2"] = [*SEASONS["eggs_10m2"], *np.multiply(SEASONS["eggs_10m2"], 3)]
    assert index(data, by="year,species") == pytest.approx([20, 60, 40, 120])


def test_terms_that_cannot_be_used():
    with refused("cannot be told apart"):
        index(SEASONS | {"month": [1, 1, 1, 2, 2, 2]})
    with refused("season"):
        index(SEASONS, standardize="season")
    with refused("by"):
        index(SEASONS, by=None)
    with refused("term is empty"):
        index(SEASONS, standardize="month+")


def test_the_figure_and_the_answer_cover_every_year_of_a_long_series(tmp_path):
    years = np.repeat(np.arange(1980, 2020), 2)
    result = gz.abundance({"year": years, "eggs_10m2": years - 1970 + np.tile([-1, 1], 40)}, by="year")
    (panel,) = result.figure().panels
    points = next(series for series in panel.series if series.kind == "points")
    assert (points.x, points.y) == (pytest.approx(range(1980, 2020)), pytest.approx(range(10, 50)))
    assert "highest in 2019, at 49" in result.narrative().answer[0]
    result.write(tmp_path / "series.html")
    assert "Showing" not in (tmp_path / "series.html").read_text(encoding="utf-8")


def test_maps_share_one_scale_and_have_a_key():
    data = {"year": [2020, 2020, 2021, 2021], "latitude": [30, 31, 30, 33], "longitude": -130}
    figure = gz.abundance(data | {"eggs_10m2": [1, 2, 1000, 2000]}, by="year").figure()
    first, second = figure.panels[1:]
    assert first.series[-1].size * 1000 == pytest.approx(second.series[-1].size)
    assert first.extent == second.extent
    assert figure.size_key == {"20": 0.01, "200": 0.1, "2,000": 1}
