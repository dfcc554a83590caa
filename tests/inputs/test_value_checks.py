"""The five checks of values, on made-up tables whose deciding columns have meaningless headers.

Expected values are closed forms, or those that the same table gives when its columns are named.
"""

import re
from functools import partial

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import simulated_clusters
from tests.conftest import by_key, main_table, refused, rows, said, warned
from tests.simulated_misreadings import HIDDEN_COLUMNS, HIDDEN_UNITS, Scrambled, doubts

STUDIES = HIDDEN_COLUMNS | HIDDEN_UNITS
LINE = {"model": "linear", "error": "additive"}
BIOMASS = {"production": 100, "area": 1000, "cv": {"P0": 0.1}}
YEARLY = {"method": "dahl-lea", "rings": "yearly"}


def mean(result, column="mean_per_10m2"):
    return result.tables["means"][column][0]


def estimate(result, name):
    return by_key(result, "parameters")[name]["estimate"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_hidden_column_or_unit_is_named_and_harmless_columns_are_not(name):
    """Studies are drawn until four are named. Their number has a negative binomial limit, given the power."""
    # Some simulated tanks and treatments differ too little to be seen.
    power = {"fit: tanks": 0.75, "fit: a treatment": 0.9}.get(name, 0.97)
    named = false_alarms = 0
    for seed in range(4 + int(stats.nbinom.isf(1e-4, 4, power))):
        random = np.random.default_rng(seed)
        study = Scrambled.of(STUDIES[name](random), random)
        misread = partial(study.run, without_units=True, without_columns=name in HIDDEN_COLUMNS)
        named += any(f"'{header}'" in doubt for doubt in doubts(misread) for header in study.hidden_headers)
        if seed < 4:
            false_alarms += bool(doubts(study.run))
        if named == 4:
            break
    assert named == 4
    assert false_alarms <= 1


# Repeats

STATIONS = {
    "x1": np.repeat([50.5, 51.25, 52.0, 53.75], 3),
    "age_from": np.tile([0, 1, 2], 4),
    "age_to": np.tile([1, 2, 3], 4),
    "eggs_m2": np.outer([4, 8, 12, 16], [1, 0.5, 0.25]).ravel(),
}


def test_stations_with_no_name_are_not_added_up():
    with refused("names no tows", "'x1' tells them apart", 'col={"haul": "x1"}'):
        gz.mortality(STATIONS)
    apart = gz.mortality(STATIONS, col={"haul": "x1"})
    together = gz.mortality(STATIONS, ignore="x1")
    # The mean station has 10 eggs in the first day, which is P0 (1 - 1/2) / ln 2.
    assert estimate(apart, "initial_production") == pytest.approx(20 * np.log(2), rel=1e-4)
    assert estimate(together, "initial_production") == pytest.approx(80 * np.log(2), rel=1e-4)


def test_of_columns_that_part_the_rows_alike_the_one_with_labels_is_named():
    with refused("'x2' tells them apart"):
        gz.mortality(STATIONS | {"x2": np.repeat(list("abcd"), 3)})


def females(header="haul"):
    haul_g = np.repeat([16.0, 18, 20, 22, 24, 26], 10)
    weight_g = haul_g + np.tile([-1, 1], 30)
    return {
        header: np.repeat(range(1, 7), 10),
        "W": weight_g,
        "R": 0.5,
        "F": 450 * weight_g,
        "S": [0, 1] * 30,
    }


@pytest.mark.parametrize("header", ["haul", "x1"])
def test_single_females_are_averaged_by_haul(write, header):
    result = gz.biomass(write(females(header)), **BIOMASS)
    weight = by_key(result, "adults")["W"]
    assert (weight["hauls"], weight["se"]) == (6, pytest.approx(stats.sem([16, 18, 20, 22, 24, 26])))
    assert ("to name their 6 hauls" in warned(result)) == (header == "x1")


def test_ignoring_the_guessed_hauls_makes_each_row_a_haul(write):
    data = write(females("x1") | {"x2": np.repeat([33.1, 34.2, 33.7, 35.0, 34.4, 33.3], 10)})
    assert by_key(gz.biomass(data, ignore="x1", **BIOMASS), "adults")["W"]["hauls"] == 60


@pytest.mark.parametrize("header", ["year", "x1"])
def test_two_years_that_number_their_hauls_alike_stop(write, header):
    data = write(females() | {"haul": np.repeat([1, 2, 3] * 2, 10), header: np.repeat([2021, 2022], 30)})
    with refused(f"'{header}'", f'where="{header}=2021"'):
        gz.biomass(data, **BIOMASS)
    assert by_key(gz.biomass(data, where=f"{header}=2021", **BIOMASS), "adults")["W"]["estimate"] == 18


def test_numbered_headers_are_no_stages_where_one_is_named_as_the_volume():
    data = {"x9": [1, 2, 3], "x10": [100, 200, 400], "x11": [50, 50, 50], "x12": [2, 4, 8]}
    result = gz.abundance(data, col={"haul": "x9", "volume": "x10", "depth": "x11", "count": "x12"})
    assert mean(result) == pytest.approx(10) and "by stage" not in said(result)


def test_a_catch_that_is_declared_a_density_is_not_raised_again():
    catch = {"age": [1, 2, 3, 4], "count": [640, 320, 160, 80], "x1": [0.25, 0.5, 1, 1]}
    assert "not scaled by 'x1'" in warned(gz.mortality(catch))
    result = gz.mortality(catch, unit={"count": "per-10m2"})
    assert "x1" not in warned(result) and estimate(result, "z") == pytest.approx(np.log(2))


def measured_subsamples(header):
    """Ten larvae are measured from each of five tows, whose totals are written beside every one."""
    totals = np.repeat([30, 150, 45, 80, 195], 10)
    length_mm = np.tile([3.1, 3.4, 3.4, 4.0, 4.2, 4.2, 5.5, 6.0, 6.1, 7.3], 5)
    return {"haul": np.repeat(range(5), 10), "volume": 100, "depth": 10, "length": length_mm, header: totals}


def test_a_total_beside_each_measured_larva_is_neither_added_up_nor_missed(write):
    with refused("'caught'", "10 times as large", 'col={"total": "caught"}'):
        gz.abundance(write(measured_subsamples("caught")))
    data = write(measured_subsamples("x1"))
    assert 'col={"total": "x1"}' in warned(gz.abundance(data))
    assert mean(gz.abundance(data, col={"total": "x1"})) == pytest.approx(100)


def test_rounded_measurements_of_single_larvae_do_not_make_a_table_of_classes():
    random = np.random.default_rng(2)
    age_d = 5 + random.geometric(0.15, 300)
    unused = {"x1": (0.4 * age_d + random.normal(3, 2.5, 300)).round(1), "x2": random.integers(40, 900, 300)}
    assert "'x" not in warned(gz.mortality({"age": age_d} | unused))


def test_columns_that_restate_the_counts_or_the_nets_stop_nothing(write):
    counts = np.array([640, 320, 160, 80])
    result = gz.mortality({"age": [1, 2, 3, 4], "count": counts, "ln_n": np.log(counts).round(2)})
    assert estimate(result, "z") == pytest.approx(np.log(2))
    trials = {"net": np.repeat(["standard", "test"], 6), "length": [2, 3, 4, 5, 6, 7] * 2}
    trials["count"] = [5, 20, 80, 320, 390, 400] + [400] * 6
    run = partial(gz.net_correct, model="retention", bootstrap=0)
    assert rows(run(trials | {"mesh": np.repeat([505, 202], 6)})) == rows(run(trials))


@pytest.mark.parametrize("header", ["stage", "LifeStage"])
def test_eggs_with_no_length_are_kept_apart_from_the_larvae(write, header):
    rows = "1,100,10,larva,4,3\n1,100,10,egg,,20\n2,100,10,larva,5,5\n2,100,10,egg,,40\n"
    run = partial(gz.abundance, write(f"haul,volume,depth,{header},length,count\n{rows}"))
    assert f'exclude="{header}=egg"' in warned(run())
    assert mean(run(exclude=f"{header}=egg")) == mean(run(where=f"{header}=larva")) == pytest.approx(4)
    assert mean(run(where=f"{header}=egg")) == pytest.approx(30)
    assert mean(run(ignore=header)) == pytest.approx(34)


# Residuals


def tanks(seed=0):
    data = simulated_clusters.tanks(np.random.default_rng(seed), "length", (16,), 8, 0.2, exact_sd=True)
    return {"age": data["age"], "length": data["length"], "x1": data["tank"]}


def test_the_warning_of_a_tank_says_how_much_the_errors_would_grow():
    alone = gz.fit(tanks())
    clustered = gz.fit(tanks(), cluster="x1")
    ratio = np.max(main_table(clustered)["se"][:3] / main_table(alone)["se"][:3])
    stated = re.search(r'`cluster="x1"`, which makes the standard errors up to (\S+) times', warned(alone))
    assert float(stated[1]) == pytest.approx(ratio, abs=0.051)
    assert "x1" not in warned(clustered) + warned(gz.fit(tanks(), ignore="x1"))


def test_an_ignored_tank_settles_a_column_that_says_the_same():
    data = tanks() | {"x2": np.char.add("room ", (tanks()["x1"] // 2).astype(str))}
    assert "explains" not in warned(gz.fit(data, ignore="x1"))


def test_a_column_that_marks_a_few_rows_offers_to_leave_them_out():
    age_d = np.tile(np.arange(4, 40, 3), 3)
    is_shrunk = np.isin(np.arange(36), [3, 10, 17, 30])
    length_mm = (3.5 + 0.5 * age_d) * np.random.default_rng(4).lognormal(-0.3 * is_shrunk, 0.03)
    result = gz.fit(
        {"age": age_d, "length": length_mm, "x1": np.where(is_shrunk, "EtOH", "")}, model="linear"
    )
    assert 'exclude="x1=EtOH"' in warned(result) and 'by="x1"' not in warned(result)


def test_other_measures_of_the_same_fish_draw_no_warning():
    random = np.random.default_rng(3)
    age_d = random.integers(2, 40, 150)
    length_mm = (3.5 + 0.5 * age_d) * random.lognormal(0, 0.1, 150)
    unused = {
        "x1": 0.002 * length_mm**3 * random.lognormal(0, 0.05, 150),
        "x2": (1.1 * length_mm).round(1),
        "x3": np.digitize(length_mm, [6, 9, 13, 18]),
    }
    assert "'x" not in warned(gz.fit({"age": age_d, "length": length_mm} | unused, model="linear"))


def inspections(running=False):
    """Eggs hatch on the five days around day 40, 20 or 10, so the time halves with each 5 °C."""
    temp_c = np.repeat([5, 10, 15], 45)
    day = np.tile(np.arange(1, 46), 3)
    hatched = np.maximum(3 - np.abs(day - 80 / 2 ** (temp_c / 5)), 0).astype(int) * 7
    if running:
        hatched = hatched.reshape(3, -1).cumsum(axis=1).ravel()
    return {"temp": temp_c, "time": day, "x1": hatched}


def test_days_of_inspection_are_not_fitted_as_times_to_hatch():
    as_counts = gz.fit(inspections(), model="log-linear")
    assert "'x1' seems to count" in warned(as_counts)
    # An egg hatches half a day before it is found, on average.
    assert estimate(as_counts, "b") == pytest.approx(np.log(9.5 / 39.5) / 10, rel=0.01)
    result = gz.fit(inspections(), model="log-linear", weights="x1")
    assert estimate(result, "b") == pytest.approx(-np.log(2) / 5, rel=0.01)


def test_numbers_of_treatments_are_not_taken_for_counts():
    diet = np.tile([0, 1, 2], 60)
    age_d = np.repeat([5, 10, 20, 30], 45)
    length_mm = (4 + 0.5 * age_d + 2 * diet + np.random.default_rng(1).normal(0, 0.3, 180)).round(1)
    order = np.lexsort((length_mm, age_d))
    result = gz.fit({"age": age_d[order], "length": length_mm[order], "x1": diet[order]}, **LINE)
    assert 'by="x1"' in warned(result) and "weights" not in warned(result)


# Zeros

BONGO = {"station": [1, 1, 2, 2, 3, 3], "x1": ["port", "starboard"] * 3, "volume": 100, "depth": 10}
PORT = {"station": [1, 2, 3], "x1": "port", "count": 10}


def test_nets_that_were_never_sorted_are_not_zeros(write):
    catches = write(PORT)
    tows = write(BONGO, "tows.csv")
    with refused("'x1'", "never have been sorted", "50% lower", 'exclude="x1=starboard"'):
        gz.abundance(catches, tows=tows)
    assert mean(gz.abundance(catches, tows=tows, exclude="x1=starboard")) == pytest.approx(10)
    assert mean(gz.abundance(catches, tows=tows, ignore="x1")) == pytest.approx(5)


def test_tows_without_the_chosen_net_are_not_zeros():
    data = {
        "haul": [1, 1, 1, 2, 2, 3, 4],
        "x1": [1, 1, 2, 1, 2, 2, 2],
        "species": ["goby", *["sprat"] * 6],
        "larvae_per_1000m3": [5, 40, 37, 80, 70, 30, 50],
    }
    run = partial(gz.abundance, data, where=["x1=1", "species=sprat"])
    with refused("'x1'", "50% lower", 'col={"tow": "x1"}'):
        run()
    assert mean(run(col={"tow": "x1"}), "mean_per_1000m3") == pytest.approx(60)
    assert mean(run(ignore="x1"), "mean_per_1000m3") == pytest.approx(30)


def test_a_taxon_that_is_present_but_uncounted_has_no_mean(write):
    catches = write("haul,species,count\nA,herring,3\nA,beroe,\nB,herring,2\nB,beroe,\nC,herring,1\n")
    tows = write({"haul": list("ABC"), "volume": 100, "depth": 50}, "tows.csv")
    means = by_key(gz.abundance(catches, tows=tows, by="species"), "means", "group")
    assert means["herring"]["mean_per_10m2"] == pytest.approx(10)
    assert means["beroe"]["mean_per_10m2"] is None and "never counted" in means["beroe"]["note"]


# Agreement

DISTANCE_M = np.array([900, 1400, 1100, 700, 1600, 1000, 1250, 800])
TOWS = {"haul": range(1, 9), "distance": DISTANCE_M, "mouth_area": 0.5, "depth": 50}


def test_a_measured_volume_is_set_against_the_one_worked_out(write):
    data = write(TOWS | {"x1": 0.3 * DISTANCE_M, "count": 3 * DISTANCE_M // 50})
    assert "'x1': it looks like the volume" in warned(gz.abundance(data))
    assert "1.67 times as large" in warned(gz.abundance(data))
    assert mean(gz.abundance(data, col={"volume": "x1"})) == pytest.approx(100)
    assert mean(gz.abundance(data, col={"volume": "x1"}, mouth_area=0.5)) == pytest.approx(100)


def test_a_stated_volume_in_another_unit_disagrees_with_the_distance(write):
    data = write(TOWS | {"volume": 0.5 * DISTANCE_M * 35.3, "count": 5})
    assert "'volume': it is 35.3 times the mouth area times the distance" in warned(gz.abundance(data))


def test_a_slip_in_a_volume_is_named_but_a_larger_net_is_not(write):
    tows = {"haul": range(1, 9), "volume": [38, 36, 0.075, 41, 39, 1190, 35, 40], "depth": 50, "count": 5}
    assert 'exclude="haul=3,6"' in warned(gz.abundance(write(tows)))
    larger = {"volume": [38, 36, 37, 41, 39, 1190, 35, 40], "mouth_area": [0.1] * 5 + [3.1, 0.1, 0.1]}
    assert not warned(gz.abundance(write(tows | larger)))


def test_a_tenfold_slip_is_named_only_if_it_moves_the_mean(write):
    depth_m = np.array([70, 110, 60, 200, 150, 90, 120, 40])
    tows = {"haul": list("ABCDEFGH"), "depth": depth_m, "volume": 2 * depth_m / [1, 10, 1, 1, 1, 1, 1, 1]}
    assert 'exclude="haul=B"' in warned(gz.abundance(write(tows | {"count": 20})))
    assert not warned(gz.abundance(write(tows | {"count": [20, 2, 20, 20, 20, 20, 20, 20]})))


def test_a_split_written_with_a_colon_is_a_fraction(write):
    data = write({"haul": [1, 2, 3], "volume": 100, "depth": 10, "count": 10, "x1": ["1:1", "1:2", "1:8"]})
    with refused('col={"fraction": "x1"}'):
        gz.abundance(data)
    assert mean(gz.abundance(data, col={"fraction": "x1"})) == pytest.approx(110 / 3)


def test_a_column_that_states_another_kind_of_unit_is_no_volume_or_fraction(write):
    unused = {"wire_m": 0.3 * DISTANCE_M, "swell_m": [0.25, 0.5, 1, 1] * 2}
    assert not warned(gz.abundance(write(TOWS | unused | {"count": 3 * DISTANCE_M // 50})))


def test_rings_that_were_measured_at_intervals_are_not_numbered_by_their_rows(write):
    ring = np.tile([1, 5, 10, 15], 2)
    data = write({"fish": np.repeat(["A", "B"], 4), "length": 15, "x1": ring, "radius": 8.5 + 2 * ring})
    assert 'col={"ring": "x1"}' in warned(gz.backcalc(data))


def test_a_mistyped_stage_is_named(write):
    data = {"haul": [1, 1, 2, 2, 3], "stage": ["II", "III", "II", "IIII", "III."], "eggs_10m2": 5}
    assert "'IIII' and 'III.' may be mistyped" in warned(gz.abundance(write(data)))


def test_a_curve_that_misses_its_replicates_is_warned_of():
    age_d = np.repeat([2, 6, 10, 14, 18], 3)
    length_mm = np.repeat([4.0, 6.5, 8.0, 10.5, 12.0], 3) + np.tile([-0.05, 0, 0.05], 5)
    check = by_key(gz.fit({"age": age_d, "length": length_mm}, **LINE), "diagnostics", "check")["lack_of_fit"]
    # The line is 3.2 + 0.5 age, and misses the means by 0.2, 0.3, 0.2, 0.3 and 0.2.
    assert check["status"] == "warning" and f"F(3, 10) = {3 * 0.3 / 3 / 0.05**2:.3g}" in check["message"]


def test_a_width_beyond_the_last_ring_adds_to_the_radius(write):
    data = write("fish,length,inc1,inc2,inc3,edge\nA,400,1.2,0.9,0.6,0.3\n")
    result = gz.backcalc(data, **YEARLY)
    assert main_table(result)["backcalculated_mm"] == pytest.approx([160, 280, 360])
    assert 'col={"margin": "edge"}' in warned(result)
    assert not warned(gz.backcalc(data, col={"margin": "edge"}, **YEARLY))


def test_a_radius_of_0_is_the_origin(write):
    result = gz.backcalc(write("fish,length,radius\nA,400,0\nA,400,1\nA,400,2\n"), **YEARLY)
    assert [(row["ring"], row["backcalculated_mm"]) for row in rows(result)] == [
        (0, None),
        (1, 200),
        (2, 400),
    ]
    assert not warned(result)


def test_ring_1_does_not_stand_in_for_a_blank_ring_0(write):
    data = "fish,length,length_at_hatch,radcap,ring,radius\nA,200,2,1,0,0.02\nA,200,2,1,1,0.5\n"
    result = gz.backcalc(write(data + "B,200,2,1,0,\nB,200,2,1,1,0.5\n"), method="linear", rings="yearly")
    lengths_mm = {row["fish"]: row["backcalculated_mm"] for row in rows(result) if row["ring"] == 1}
    assert lengths_mm == {"A": pytest.approx(2 + 198 * 0.48 / 0.98), "B": None}


def test_a_radius_far_beyond_the_widths_is_offered_with_the_last_rings(write):
    length_mm = np.array([50, 42, 58, 36, 47, 63])
    data = write({"fish": list("ABCDEF"), "length": length_mm, "x1": 8 * length_mm, "inc1": 4, "inc2": 4.1})
    options = {"method": "linear", "intercept_length": 4, "intercept_radius": 8}
    assert '`col={"capture_radius": "x1"}, last_rings=True`' in warned(gz.backcalc(data, **options))
    result = gz.backcalc(data, col={"capture_radius": "x1"}, last_rings=True, **options)
    assert main_table(result)["backcalculated_mm"][0] == pytest.approx(4 + 46 * (400 - 8.1 - 8) / 392)


# Nature


def test_a_unit_that_is_stated_or_confirmed_is_not_doubted():
    length_mm = np.array([20, 25, 30, 35, 40.0])
    weight_g = 1e-5 * length_mm**3 * [1, 1.05, 0.97, 1.02, 0.99]
    fit = partial(gz.fit, model="allometric")
    assert 'unit={"weight": "g"}' in warned(fit({"length": length_mm, "weight": weight_g}))
    assert "for any fish" not in warned(fit({"length": length_mm, "weight_g": weight_g}))
    assert "for any fish" not in warned(fit({"length": length_mm, "weight": weight_g}, unit={"weight": "mg"}))


def test_batches_too_large_or_too_small_for_their_females_are_doubted(write):
    hauls = {"haul": [1, 2, 3], "n_females": 20, "R": 0.5, "S": 0.1}
    in_kg = write(hauls | {"W": [0.8, 0.9, 0.7], "F": [160_000, 180_000, 140_000]})
    assert 'unit={"weight": "kg"}' in warned(gz.biomass(in_kg, **BIOMASS))
    per_gram = write(hauls | {"W": [18, 20, 22], "F": 450})
    assert "only 450 eggs in a batch" in warned(gz.biomass(per_gram, **BIOMASS))
    result = gz.biomass(per_gram, derive='batch_eggs="F"*"W"', col={"fecundity": "batch_eggs"}, **BIOMASS)
    assert by_key(result, "adults")["F"]["estimate"] == pytest.approx(9000) and not warned(result)


def test_numbers_that_are_not_whole_may_be_densities(write):
    data = write({"haul": [1, 2, 3, 4], "volume": 200, "depth": 50, "x1": [0.25, 0.75, 1.5, 1.5]})
    run = partial(gz.abundance, data, col={"count": "x1"})
    assert 'unit={"count": "per-m3"}' in warned(run())
    assert mean(run(unit={"count": "per-m3"})) == pytest.approx(500)
    assert mean(run(unit={"count": "number"})) == pytest.approx(2.5)
    assert not warned(run(unit={"count": "number"}))
