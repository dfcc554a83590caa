"""Weights by area, against closed forms on a sphere and counts of the nearest points of a fine grid."""

import json

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli.inputs.surveys import geography
from tests import simulated_surveys as simulated
from tests.conftest import refused, warned

RADIUS_KM = 6371


def box_km2(south, north, degrees_wide):
    return RADIUS_KM**2 * np.radians(degrees_wide) * np.ptp(np.sin(np.radians([south, north])))


def tows(latitude, longitude, density=None, **more):
    density = np.arange(len(latitude)) if density is None else density
    return {
        "haul": np.arange(len(latitude)),
        "latitude": latitude,
        "longitude": longitude,
        "eggs_10m2": density,
    } | more


def polygon(*rings):
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def areas(result):
    return result.tables["hauls"]["tow_area_km2"]


def test_a_grid_shares_each_cell_among_its_tows():
    result = gz.abundance(tows([30.1, 30.2, 40.3], [-129.9, -129.1, -139.5], [10, 20, 0]), grid="0.5x1")
    south, north = box_km2(30, 30.5, 1), box_km2(40, 40.5, 1)
    assert areas(result) == pytest.approx([south / 2, south / 2, north])
    means = result.tables["means"]
    assert [means[name][0] for name in ("area", "positive_area")] == pytest.approx([south + north, south])
    assert means["total"] == pytest.approx([15 * south * 1e5])


def test_strata_keep_their_areas_and_the_cells_weight_the_tows_in_each():
    survey = tows(
        [30.1, 30.1, 30.1, 30.1], [-129.9, -129.8, -128.5, -129.7], [10, 20, 45, 7], stratum=list("aaab")
    )
    result = gz.abundance(survey, grid=1, strata={"stratum": ["a", "b"], "area": [100, 300]})
    assert result.tables["means"]["mean_per_10m2"] == pytest.approx([30, 7, 12.75])
    assert areas(result) == pytest.approx([25, 25, 50, 300])


def test_distant_tows_have_circles_and_tows_at_one_place_share_theirs():
    result = gz.abundance(tows([30, 30, 35], [-130, -130, -130]), voronoi=20)
    assert areas(result) == pytest.approx(np.pi * 400 * np.array([0.5, 0.5, 1]))


@pytest.mark.parametrize(("south", "west"), [(30, -130), (-55, 179), (72, 0)])
def test_polygons_are_the_nearest_sea_within_the_boundary(south, west):
    random = np.random.default_rng(1)
    latitude, longitude = random.uniform(0, 2, (2, 12)) + np.array([[south], [west]])
    north, east = np.radians(np.meshgrid(*(start + np.arange(0.0025, 2, 0.005) for start in (south, west))))
    north, east = north.reshape(-1, 1), east.reshape(-1, 1)
    closeness = np.sin(north) * np.sin(np.radians(latitude))
    closeness += np.cos(north) * np.cos(np.radians(latitude)) * np.cos(east - np.radians(longitude))
    shares = np.bincount(closeness.argmax(axis=1), np.cos(north[:, 0]), 12) / np.cos(north).sum()
    boundary = polygon(box(west, south, (west + 182) % 360 - 180, south + 2))
    result = gz.abundance(tows(latitude, (longitude + 180) % 360 - 180), voronoi=500, boundary=boundary)
    assert areas(result).sum() == pytest.approx(box_km2(south, south + 2, 2), rel=1e-5)
    assert areas(result) / areas(result).sum() == pytest.approx(shares, abs=0.003)


def test_a_hole_and_a_boundary_that_is_split_at_180_degrees(gompertz, write):
    parts = [polygon(box(179, 0, 180, 1), box(179.2, 0.2, 179.4, 0.4)), polygon(box(-180, 0, -179.5, 1))]
    features = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": part} for part in parts],
    }
    write(json.dumps(features), "sea.geojson")
    path = write(tows([0.8, 0.8], [179.5, -179.8]))
    outcome = gompertz("abundance --grid 1x1 --boundary sea.geojson --table hauls --plot map.svg", path)
    assert outcome["tow_area_km2"] == pytest.approx(
        [box_km2(0, 1, 1) - box_km2(0.2, 0.4, 0.2), box_km2(0, 1, 0.5)]
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(polygon([[0, 0], [1, 1], [1, 0], [0, 1]])), "self-intersection at 0.5 0.5"),
        (json.dumps(polygon([[0, 0], [1, 1]])), "under 3 corners"),
        (json.dumps(polygon(box(5e5, 6e6, 6e5, 7e6))), "WGS 84"),
        (json.dumps({"type": "Point", "coordinates": [0, 0]}), "no polygon"),
        ("[1, 2]", "not GeoJSON"),
        ("lon,lat", "not GeoJSON"),
    ],
)
def test_a_bad_boundary_stops_with_its_fault(gompertz, write, text, words):
    write(text, "sea.geojson")
    gompertz("abundance --voronoi 9 --boundary sea.geojson", write(tows([1], [1]))).refused(
        "sea.geojson", words
    )


def test_swapped_coordinates_are_recognised():
    with refused("not on the globe", "swapped"):
        gz.abundance(tows([-130, -129], [30, 31]), grid=1)
    with refused("outside", "swapped"):
        gz.abundance(tows([2, 3], [56, 57]), grid=1, boundary=polygon(box(0, 55, 5, 58)))


def test_tows_on_land_are_named_if_the_coastline_is_installed(monkeypatch):
    """The last tow is in Paris."""
    survey = tows([56, 56.5, 48.85], [2, 3, 2.35])
    assert "1 tow ('2') on land" in warned(gz.abundance(survey, voronoi=10))
    monkeypatch.setattr(geography, "_coast_index", lambda _: None)
    result = gz.abundance(survey, voronoi=10)
    assert warned(result) == "" and "land" not in [series.kind for series in result.figure().panels[0].series]


def test_tows_with_no_position_or_no_area_are_left_out():
    survey = tows([30.5, 30.6, np.nan, 35], [-129.5, -129.4, -129, -129], [4, 8, 100, 100])
    result = gz.abundance(survey, grid=1, boundary=simulated.BOX)
    assert result.tables["means"]["mean_per_10m2"] == pytest.approx([6])
    assert "no position" in warned(result) and "outside" in warned(result)


def test_the_error_is_that_between_neighbours_and_not_between_regions():
    """Each tow's four nearest are the others in its region."""
    survey = tows(
        np.tile(30.5 + 0.01 * np.arange(5), 2), np.repeat([-129.5, -120.5], 5), [1, 1, 1, 1, 6] + [50] * 5
    )
    means = gz.abundance(survey, grid=1).tables["means"]
    residuals = np.array([-1.25] * 4 + [5]) * np.sqrt(4 / 5)
    assert means["se"] == pytest.approx([np.linalg.norm(residuals) / 10])


def test_stated_weights_enter_the_mean():
    survey = {"haul": [1, 2, 3], "tow_weight": [1, 1, 8], "eggs_10m2": [100, 50, 0]}
    assert gz.abundance(survey).tables["means"]["mean_per_10m2"] == pytest.approx([15])
    with refused("equal weight"):
        gz.abundance(survey, estimator="delta")
    with refused("row 3", "weight is missing"):
        gz.abundance(survey | {"tow_weight": [1, 1, None]})


def test_the_weights_and_the_area_carry_on_to_the_biomass(write):
    catches, hauls = simulated.patch_survey(np.random.default_rng(1))
    survey = gz.abundance(catches, tows=hauls, voronoi=100, boundary=simulated.BOX)
    survey.write("catches.csv")
    production = gz.mortality("catches.csv", z=0.3)
    expected = np.average(production.tables["hauls"]["initial_production"], weights=areas(survey))
    assert production.tables["parameters"]["estimate"][1] == pytest.approx(expected)
    biomass = gz.biomass(set=simulated.ADULTS, production=production).tables["summary"]["biomass_t"]
    assert biomass == pytest.approx([expected * simulated.BOX_KM2 * 20 / 675], rel=1e-5)


@pytest.mark.parametrize(
    "options", [{"grid": 1, "voronoi": 5}, {"boundary": simulated.BOX}, {"grid": "1x2x3"}, {"grid": "0x1"}]
)
def test_flags_that_cannot_be_followed(options):
    with refused(next(iter(options))):
        gz.abundance(tows([30], [-130]), **options)


def test_strata_with_no_table_take_their_areas_from_the_cells():
    survey = tows([30.5] * 3, [-129.5, -129.4, -128.5], [3, 6, 9], stratum=list("abb"))
    means = gz.abundance(survey, grid=1).tables["means"]
    assert means["area"] == pytest.approx(box_km2(30, 31, 1) * np.array([0.5, 1.5, 2]))
    assert means["mean_per_10m2"] == pytest.approx([3, 8, 6.75])
    with refused("would overlap"):
        gz.abundance(survey, grid=1, by="stratum")


def test_years_that_share_cells_are_doubted_and_a_part_of_them_has_no_area():
    survey = tows(
        [30.5] * 2, [-129.5, -129.4], [3, 6], date=["2023-04-01", "2024-04-01"], age_from=0, age_to=1
    )
    result = gz.abundance(survey, grid=1)
    assert "share one set of cells" in warned(result)
    production = gz.mortality(result, z=0.3, where="date>2024-01-01")
    with refused("Give the area"):
        gz.biomass(set=simulated.ADULTS, production=production)


def test_degrees_west_and_a_missing_position_written_as_zero():
    survey = {"haul": [1, 2], "Lat": [30.5, 0], "Longitude (W)": [129.5, 0], "eggs_10m2": [3, 6]}
    result = gz.abundance(survey, grid=1, boundary=simulated.BOX)
    assert result.tables["means"]["area"] == pytest.approx([box_km2(30, 31, 1)])
    assert "no position" in warned(result)
