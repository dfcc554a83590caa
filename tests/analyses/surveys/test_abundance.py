"""Densities from small surveys. Expected values follow from the equations in the manual."""

import runpy
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import gompertz_cli as gz
from tests.conftest import EXAMPLES, by_key, main_table, refused, said, warned

TOWS = {"haul": list("ABCD"), "volume": [100, 200, 50, 400], "depth": [50, 50, 20, 100], "zone": list("NNSS")}
CATCHES = {"haul": list("AAB"), "length": [4, 6, 4], "count": [3, 1, 8]}
PER_10M2 = [20, 20, 0, 0]


def hauls(data, **options):
    return gz.abundance(data, **options).tables["hauls"]["per_10m2"]


def without(data, *names):
    return {name: column for name, column in data.items() if name not in names}


def test_tows_with_no_catch_are_zeros():
    result = gz.abundance(CATCHES, tows=TOWS)
    assert result.tables["hauls"]["per_10m2"] == pytest.approx(PER_10M2)
    assert result.tables["hauls"]["per_1000m3"] == pytest.approx([40, 40, 0, 0])
    means = result.tables["means"]
    assert [means[name][0] for name in ("n", "positive", "mean_per_10m2", "se")] == pytest.approx(
        [4, 2, 10, stats.sem(PER_10M2)]
    )
    assert list(main_table(result)["haul"]) == list("AABCD") and "2 with no row" in said(result)


@pytest.mark.parametrize(
    ("effort", "options"),
    [
        ({"standard haul factor": [5, 2.5, 4, 2.5]}, {}),
        ({"Mouth area (m2)": 0.5, "distance": [200, 400, 100, 800]}, {}),
        ({"distance (km)": [0.2, 0.4, 0.1, 0.8]}, {"mouth_area": 0.5}),
        ({"revs": [800, 1600, 400, 3200]}, {"mouth_area": 0.5, "calibration": 0.25, "flowmeter": "times"}),
        ({"revs": [800, 1600, 400, 3200], "calibration": 4}, {"mouth_area": 0.5, "flowmeter": "over"}),
        (
            {"flow start": 100, "flow end": [900, 1700, 500, 3300], "cal (m per rev)": 0.25},
            {"mouth_area": 0.5},
        ),
    ],
)
def test_every_kind_of_effort_gives_the_same_density(effort, options):
    assert hauls(CATCHES, tows=without(TOWS, "volume") | effort, **options) == pytest.approx(PER_10M2)


def test_a_calibration_that_reads_two_ways_stops():
    with refused("metres per revolution", "flowmeter"):
        hauls(CATCHES, tows=without(TOWS, "volume") | {"revs": 800, "calibration": 4}, mouth_area=0.5)


@pytest.mark.parametrize(
    "sorting",
    [
        {"fraction": [0.5, 0.5, 0.25]},
        {"raising factor": [2, 2, 4]},
        {"percent sorted": [50, 50, 25]},
        {"split": ["1/2", "1/2", "1/4"]},
    ],
)
def test_counts_are_raised_for_the_fraction_sorted(sorting):
    assert hauls(CATCHES | sorting, tows=TOWS) == pytest.approx([40, 80, 0, 0])


def test_a_measured_subsample_shares_out_the_total_and_is_never_raised_twice():
    subsample = CATCHES | {"total count": [40, 40, 8]}
    assert main_table(gz.abundance(subsample, tows=TOWS))["per_10m2"][:3] == pytest.approx([150, 50, 20])
    raised = CATCHES | {"aliquot": [2, 2, 4], "total count": [8, 8, 32]}
    assert hauls(raised, tows=TOWS) == pytest.approx([40, 80, 0, 0])
    with refused("may already allow for 'aliquot'"):
        hauls(subsample | {"aliquot": [2, 2, 1]}, tows=TOWS)
    densities = without(CATCHES, "count") | {"larvae_10m2": [15, 5, 20], "fraction": 0.5}
    assert hauls(densities, tows=TOWS) == pytest.approx(PER_10M2)


def test_unmeasured_larvae_are_shared_among_the_measured():
    catches = {"haul": list("AAAB"), "length": [4, 6, 99, 4], "count": [3, 1, 4, 8]}
    assert main_table(gz.abundance(catches, tows=TOWS))["per_10m2"][:3] == pytest.approx([30, 10, 20])


def test_a_column_for_each_stage_reads_as_the_long_table():
    wide = TOWS | {
        "Cod1": [3, 8, 0, 0],
        "Cod2": [1, 0, 0, 0],
        "CodFactor": 2,
        "Dab1": 1,
        "Dab2": 1,
        "DabFactor": [1, 2, 4, 8],
    }
    long = {"haul": list("AAB"), "stage": [1, 2, 1], "count": [6, 2, 16]}
    assert main_table(gz.abundance(wide, stages="Cod"))["per_10m2"] == pytest.approx(
        main_table(gz.abundance(long, tows=TOWS))["per_10m2"]
    )
    with refused("several sets of columns"):
        gz.abundance(wide)


def test_a_condition_on_the_catch_keeps_a_tow_and_one_on_the_tow_removes_it():
    one_file = TOWS | {
        "species": ["cod", "cod", "dab", "dab"],
        "count": [4, 8, 9, 9],
        "time": ["2024-03-01 10:00", "2024-03-02 11:00"] * 2,
    }
    assert hauls(one_file, where="species=cod") == pytest.approx(PER_10M2)
    result = gz.abundance(one_file, where=["species=cod", "time<2024-03-02"])
    assert result.tables["hauls"]["per_10m2"] == pytest.approx([20, 0])
    assert "removes 2 of 4 tows" in said(result) and "1 whose rows" in said(result)
    assert list(gz.abundance(one_file, by="species").tables["means"]["n"]) == [4, 4]
    assert list(gz.abundance(CATCHES, tows=TOWS, by="zone").tables["means"]["mean_per_10m2"]) == [20, 0]
    with refused("several taxa"):
        gz.abundance(one_file)


def test_a_tow_with_no_volume_is_left_out_with_a_note():
    result = gz.abundance(CATCHES, tows=TOWS | {"volume": [100, 200, None, 400]})
    assert result.tables["means"]["n"][0] == 3 and "no volume" in result.tables["hauls"]["note"][2]
    assert "'C'" in warned(result)


def test_strata_give_the_textbook_stratified_mean_and_total():
    catches = {"haul": list("ABCD"), "count": [4, 16, 1, 4]}
    result = gz.abundance(catches, tows=TOWS, strata={"zone": ["N", "S"], "area": [100, 300]})
    whole, (north, south) = by_key(result, "means", "stratum")["all"], ([20, 40], [4, 10])
    assert whole["mean_per_10m2"] == pytest.approx(0.25 * 30 + 0.75 * 7)
    assert whole["se"] == pytest.approx(np.hypot(0.25 * stats.sem(north), 0.75 * stats.sem(south)))
    assert whole["total"] == pytest.approx((30 * 100 + 7 * 300) * 1e6 / 10)


def test_bad_input_is_named():
    with refused("row 3", "'E'", "not in"):
        hauls(CATCHES | {"haul": list("AAE")}, tows=TOWS)
    with refused("row 3", "'fraction'", "1.5"):
        hauls(CATCHES | {"fraction": [1, 1, 1.5]}, tows=TOWS)
    with refused("no area", "'S'"):
        hauls(CATCHES, tows=TOWS, strata={"zone": ["N", "S"], "area": [100, None]})
    lone = gz.abundance(CATCHES, tows=TOWS | {"zone": list("NNNS")}, strata={"zone": ["N", "S"], "area": 100})
    assert "'S' has one tow" in warned(lone)


def test_the_delta_lognormal_mean_has_its_hypergeometric_form():
    density = np.r_[np.random.default_rng(1).lognormal(2, 1.5, 12), np.zeros(8)]
    logs = np.log(density[:12])
    expected = 12 / 20 * np.exp(logs.mean()) * special.hyp0f1(11 / 2, 11**2 / 12 * logs.var(ddof=1) / 4)
    assert gz.abundance({"eggs_10m2": density}, estimator="delta").tables["means"][
        "mean_per_10m2"
    ] == pytest.approx([expected])


@given(st.lists(st.integers(0, 500), min_size=4, max_size=4).filter(any), st.permutations(range(4)))
def test_order_does_not_matter_and_the_limits_hold_the_mean(counts, order):
    tows = TOWS | {"count": counts}
    first, second = (
        gz.abundance(one).tables["means"]
        for one in (tows, {name: np.array(column)[order] for name, column in tows.items()})
    )
    assert first["upper"] == pytest.approx(second["upper"])
    assert 0 < first["lower"][0] <= first["mean_per_10m2"][0] <= first["upper"][0]


def test_the_example_files_are_what_their_script_writes(gompertz, tmp_path):
    runpy.run_path(shutil.copy(EXAMPLES / "simulate_survey.py", tmp_path), run_name="__main__")
    for name in (f"simulated_{part}.csv" for part in ("eggs", "tows", "strata", "adults")):
        assert (tmp_path / name).read_bytes() == (EXAMPLES / name).read_bytes()
    panels = gz.abundance("simulated_eggs.csv", tows="simulated_tows.csv").plot().axes
    assert [panel.get_xlabel() for panel in panels] == ["Longitude (degrees; west is negative)", "Stage"]


@pytest.mark.parametrize(
    ("header", "per_10m2"),
    [
        ("Eggs per 0.05 m2", 200),
        ("eggs_0.05m2", 200),
        ("n m-2", 10),
        ("Larvae/500m3", 1),
        ("larvae per 1,000 m³", 0.5),
        ("n_100m3", 5),
    ],
)
def test_a_density_may_be_for_any_area_or_volume(header, per_10m2):
    assert hauls({"station": [1, 2], "depth": 50, header: [1, 2]}) == pytest.approx([per_10m2, 2 * per_10m2])


def test_rows_that_share_a_station_are_not_added_up_as_one_tow():
    assert hauls({"zone": list("AABB"), "station": [1, 2, 1, 2], "eggs_m2": [1, 0, 3, 2]}) == pytest.approx(
        [10, 0, 30, 20]
    )


def test_a_joined_table_of_tows_keeps_the_empty_ones():
    assert hauls(CATCHES, join=TOWS) == pytest.approx(PER_10M2)


def test_wide_tables_keep_their_unstaged_eggs_times_and_lengths():
    wide = {
        "station": [1, 2],
        "depth": 50,
        "volume": 100,
        "Date": "2024-03-04",
        "Hour": 8,
        "Min": 27,
        "I": 3,
        "II": 1,
    }
    found = main_table(gz.abundance(wide | {"Unstaged": 4}))
    assert found["per_10m2"][:2] == pytest.approx([30, 10]) and found["date"][0] == "2024-03-04T08:27"
    assert "total" in warned(gz.abundance(wide | {"Eggs counted": 20}))
    by_length = main_table(
        gz.abundance(without(wide, "I", "II", "Hour", "Min") | {"Time": "08:27 AM", "5.5mm": 1, "6.5mm": 2})
    )
    assert list(by_length["length_mm"][:2]) == [5.5, 6.5]


def test_layers_and_millilitres_are_not_taken_for_something_else():
    with refused("layers"):
        hauls({"net": [1, 2], "depth_from": [0, 25], "depth_to": [25, 50], "volume": 100, "count": [1, 2]})
    with refused("aliquot's volume over the sample's"):
        hauls(CATCHES | {"Aliquot (ml)": [50, 50, 100]}, tows=TOWS)
    spanish = {
        "Estación": [1, 2],
        "Latitud": -8.5,
        "Longitud": -79.5,
        "Profundidad": 50,
        "Volumen filtrado (m3)": 100,
        "Huevos": [4, 2],
    }
    assert hauls(spanish) == pytest.approx([20, 10])


def test_the_columns_of_by_go_on_to_the_next_command():
    assert list(main_table(gz.abundance(CATCHES, tows=TOWS, by="zone"))["zone"]) == list("NNNSS")


@pytest.mark.parametrize("sorting", [{"fraction": [1, 0.5, 1, 1]}, {"raising": [1, 2, 1, 1]}])
def test_the_table_of_tows_may_say_how_much_was_sorted(sorting):
    assert hauls(CATCHES, tows=TOWS | sorting).tolist() == [20, 40, 0, 0]
