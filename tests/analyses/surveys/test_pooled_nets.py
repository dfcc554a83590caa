"""A station's nets as one tow. Expected values are worked by hand from the volumes and the layers."""

import pytest

import gompertz_cli as gz
from tests.conftest import refused, warned

BONGO = {"station": [1, 1, 2, 2], "side": ["p", "s"] * 2, "volume": [100, 300, 200, 200], "depth": 50}
LAYERS = {"station": 1, "net": [1, 2, 3], "volume": [100, 200, 400], "count": [10, 10, 4]}
DEPTHS = {"depth_min": [0, 10, 30], "depth_max": [10, 30, 100]}


def hauls(data, header="per_10m2", **options):
    return gz.abundance(data, **options).tables["hauls"][header]


@pytest.mark.parametrize(
    "more", [{}, {"haul": [1, 2, 3, 4]}, {"date": [f"2024-03-01 10:0{at}" for at in range(4)]}]
)
def test_a_bongo_adds_catches_and_volumes(more):
    assert hauls(BONGO | {"count": [4, 0, 1, 7]} | more, pool="side") == pytest.approx([5, 10])


def test_stations_of_two_cruises_stay_apart_and_a_net_may_be_only_among_the_tows():
    tows = BONGO | {"station": 1, "cruise": list("aabb")}
    catches = {
        "cruise": list("abb"),
        "station": 1,
        "side": list("pps"),
        "stage": [1, 1, 2],
        "count": [4, 1, 7],
    }
    result = gz.abundance(catches, tows=tows, pool="side")
    assert result.tables["catches"]["per_10m2"] == pytest.approx([5, 0, 1.25, 8.75])


def test_a_net_with_no_volume_leaves_its_partner():
    assert hauls(
        BONGO | {"count": [4, 9, 1, 7], "volume": [100, None, 200, 200]}, pool="side"
    ) == pytest.approx([20, 10])


def test_a_stations_depth_may_be_written_once():
    assert hauls(
        BONGO | {"count": [4, 0, 1, 7], "depth": [50, None, None, 50]}, pool="side"
    ) == pytest.approx([5, 10])


def test_haul_factors_stand_for_volumes():
    nets = {"station": 1, "side": ["p", "s"], "haul_factor": [5, 500 / 300], "count": [4, 0]}
    assert hauls(nets, pool="side") == pytest.approx([5])


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (DEPTHS, {}),
        ({"open_depth": [10, 30, 100], "close_depth": [0, 10, 30]}, {}),
        ({"net": ["0-10", "10-30", "30-100"]}, {}),
        ({"layer": ["10-0", "30-10", "100-30"]}, {}),
        ({"depth_a": [10, 30, 100], "depth_b": [0, 10, 30]}, {}),
        ({"z1": [0, 10, 30], "z2": [10, 30, 100]}, {"col": {"top": "z1", "depth": "z2"}}),
    ],
)
def test_layers_are_integrated(columns, options):
    table = gz.abundance(LAYERS | columns | {"temp": [16, 12, 8]}, pool="net", **options).tables["hauls"]
    found = [table[header][0] for header in ("per_10m2", "per_1000m3", "temp_c")]
    assert found == pytest.approx([27, 27, (160 + 120 + 56) / 27])


def test_layers_that_overlap_stop_and_gaps_warn():
    with refused("0 to 10 m and 0 to 100 m overlap"):
        hauls(LAYERS | DEPTHS | {"depth_min": [0, 10, 0]}, pool="net")
    assert "between the layers" in warned(
        gz.abundance(LAYERS | DEPTHS | {"depth_min": [0, 10, 60]}, pool="net")
    )
    assert "different depths" in warned(gz.abundance(LAYERS | {"depth": [10, 30, 100]}, pool="net"))


def test_the_advice_for_layers_can_be_pasted(gompertz, write):
    path = write(LAYERS | DEPTHS | {"station": [1] * 3})
    gompertz("abundance", path).refused("--pool depth_min")
    assert gompertz("abundance --pool depth_min", path)["per_10m2"] == pytest.approx([27])


def test_the_column_of_stations_is_not_the_one_to_pool():
    with refused("names the stations"):
        hauls(BONGO | {"count": 1}, pool="station")
