"""Tables whose meaning is easy to mistake. Each message's advice is followed, and must give the answer.

The data are made up. Counts halve from each day of age to the next, so z is ln 2 exactly.
"""

import re
import shlex

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import by_key, main_table, refused, summary, warned

AGES = [1, 2, 3, 4]
HALVING = np.array([640, 320, 160, 80])
LN_2 = np.log(2)
_ADVICE = re.compile(
    r"(?:--(?:col|unit|ignore|where|by|weights|range|fix|stage) (?:'[^']*'|[^\s,]*[^\s,.]) ?)+"
)


def offered(message):
    """The options that a message offers, each as it would be pasted."""
    return [shlex.split(fix) for fix in _ADVICE.findall(message) if "HEADER" not in fix]


def followed(gompertz, line, level="error"):
    """Run a line, and then run it with each piece of advice. None may fail, or meet the same message."""
    first = gompertz(line)
    assert first.code == (2 if level == "error" else 0), first.err
    message = next(line for line in first.err.splitlines() if line.startswith(level) and offered(line))
    outcomes = [gompertz(line, *advice) for advice in offered(message)]
    assert [outcome.err for outcome in outcomes if outcome.code or message in outcome.err] == []
    return outcomes


def z(outcome):
    return [float(row["estimate"]) for row in outcome.rows if row["parameter"] == "z"]


@pytest.mark.parametrize(
    ("likelier", "other"),
    [("TOTAL_COUNT", "COUNT_AT_AGE"), ("count", "n_measured"), ("N", "Abundance"), ("number", "raised_no")],
)
def test_two_columns_of_counts_stop_the_run(gompertz, write, likelier, other):
    write({"age": AGES, likelier: [900, 500, 400, 350], other: HALVING})
    assert z(followed(gompertz, "mortality data.csv")[1]) == pytest.approx([LN_2])


@pytest.mark.parametrize(
    "headers", [("length_mm", "TL"), ("SL", "size"), ("length", "L (mm)"), ("SL (mm)", "notochord length")]
)
def test_two_columns_of_length_stop_the_run(gompertz, write, headers):
    write(dict(zip(headers, ([5, 7], [6, 8]), strict=True)))
    lengths = [table["length_mm"].tolist() for table in followed(gompertz, "age data.csv --temp 16")]
    assert lengths == [[5, 7], [6, 8]]


def test_a_column_that_only_might_be_a_rival_draws_a_warning(gompertz, write):
    write({"length": [5, 7], "temp": [14, 15], "temp_logger": [15, 16], "head_length": [1, 1.2]})
    temps = [table["temp_c"].tolist() for table in followed(gompertz, "age data.csv", "warning")]
    assert temps == [[15, 16], [14, 15]]
    assert "head_length" not in gompertz("age data.csv").err


def test_a_choice_of_column_is_kept_down_a_pipe():
    ages = gz.age({"SL": [5.0], "TL": [6.0]}, temp=16, col={"length": "TL"})
    assert main_table(gz.age(ages, temp=16))["length_mm"].tolist() == [6]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Species", ["A", "B"]),
        ("TAXA_NAME", ["x", "y"]),
        ("AphiaID", [126425, 126417]),
        ("SpecCode", [1, 2]),
        ("name", ["Sprattus sprattus", "Clupea harengus"]),
        ("kind", ["sprat", "sand goby"]),
        ("Gear", ["port", "starboard"]),
    ],
)
def test_several_taxa_or_gears_stop_a_catch_curve(gompertz, write, header, names):
    write({header: np.repeat(names, 4), "age": AGES * 2, "count": [*HALVING, 640, 160, 40, 10]})
    kept, by_group, pooled = map(z, followed(gompertz, "mortality data.csv"))
    assert kept == pytest.approx([LN_2]) and sorted(by_group) == pytest.approx([LN_2, 2 * LN_2])
    assert LN_2 < pooled[0] < 2 * LN_2


def test_several_taxa_draw_a_warning_from_other_commands(gompertz, write):
    write({"spp": ["a", "b"] * 5, "age": range(10), "length": 3 + np.sqrt(np.arange(10))})
    assert len(followed(gompertz, "fit data.csv --fix alpha=0.2", "warning")) == 3
    assert len(followed(gompertz, "age data.csv --temp 16", "warning")) == 2


def test_harmless_columns_draw_no_warning():
    harmless = {
        "lat": 54.1,
        "lon": [7.1, 7.1, 7.3, 7.3],
        "depth_m": 32,
        "salinity": 33.1,
        "observer": ["JK", "JK", "AB", "AB"],
    }
    harmless |= {"notes": ["", "net torn", "", ""], "species": "sprat", "tow_number": 4, "volume": 120}
    harmless |= {"cum_n": np.cumsum(HALVING), "beaufort": [1, 2, 4, 2]}
    assert warned(gz.mortality({"age": AGES, "count": HALVING, **harmless})) == ""


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("percent_sorted", [25, 50, 100, 100]),
        ("Folsom split", ["1/4", "1/2", "1/1", "1/1"]),
        ("ExpansionFactor", [4, 2, 1, 1]),
        ("aliquot", [4, 2, 1, 1]),
        ("portion", ["1/4", "1/2", "1/1", "1"]),
    ],
)
def test_a_fraction_under_another_name_stops_the_run(gompertz, write, header, cells):
    write({"age": AGES, "count": [160, 160, 160, 80], header: cells})
    assert z(followed(gompertz, "mortality data.csv")[0]) == pytest.approx([LN_2])


def test_a_column_that_only_looks_like_a_fraction_draws_a_warning(gompertz, write):
    write({"age": AGES, "count": [160, 160, 160, 80], "teil": [0.25, 0.5, 1, 1]})
    assert z(followed(gompertz, "mortality data.csv", "warning")[0]) == pytest.approx([LN_2])
    write({"age": AGES, "number": [160, 160, 160, 80], "SubSamplingFactor": [4, 2, 1, 1]})
    assert z(gompertz("mortality data.csv")) == pytest.approx([LN_2])


@pytest.mark.parametrize(("header", "cells"), [("ALIQUOT", [2, 2, 1, 1]), ("fraction", [0.5, 0.5, 1, 1])])
def test_a_density_is_not_raised_twice(gompertz, write, header, cells):
    write({header: cells, "age": AGES, "PER_10M2": HALVING / 7})
    assert z(followed(gompertz, "mortality data.csv --col count=PER_10M2")[0]) == pytest.approx([LN_2])


@pytest.mark.parametrize(
    "header", ["volume", "VolFilt", "tow_duration", "standard_haul_factor", "water_filtered", "m3"]
)
def test_hauls_of_unequal_effort_draw_a_warning(gompertz, write, header):
    write(
        {
            "haul": np.repeat(["A", "B"], 4),
            header: np.repeat([50, 500], 4),
            "age": AGES * 2,
            "n": [*HALVING] * 2,
        }
    )
    assert "hauls differ in" in gompertz("mortality data.csv").err
    assert z(followed(gompertz, "mortality data.csv", "warning")[0]) == pytest.approx([LN_2])


def test_a_total_above_the_measured_larvae_draws_a_warning():
    catch = {"haul": 1, "total_in_jar": 5000, "age": AGES, "count": HALVING}
    assert "larger than the sum of the counts in its haul" in warned(gz.mortality(catch))
    assert warned(gz.mortality(catch | {"total_in_jar": 1200})) == ""


@pytest.mark.parametrize(
    "headers", [("2020", "2021"), ("X2020", "X2021"), ("May", "June"), ("n_2020", "n_2021")]
)
def test_counts_across_years_stop_the_run_and_blanks_are_zeros(gompertz, write, headers):
    write({"age": [*AGES, 5], headers[0]: [40, 21, 9, "", 2], headers[1]: ["", 3, 2, 1, ""]})
    listed = gz.mortality({"age": [*AGES, 5], "count": [40, 21, 9, 0, 2]})
    assert z(followed(gompertz, "mortality data.csv")[0]) == pytest.approx(main_table(listed)["estimate"][:1])


@pytest.mark.parametrize("headers", [("age1", "age2", "age3"), ("1", "2", "3")])
def test_counts_across_ages_stop_the_run(headers):
    with refused("spread across the columns"):
        gz.mortality({"year": [2020, 2021], **{header: [90, 40] for header in headers}})


@pytest.mark.parametrize("options", [{}, {"lower_edges": True}])
def test_a_range_goes_by_the_names_of_the_classes(options):
    counts = [20, 70, 120, 60, 45, 30, 4]
    first = len(options)
    ranged = gz.mortality({"age": range(first, 7), "count": counts[first:]}, range=(2, 6), **options)
    alone = gz.mortality({"age": range(2, 7), "count": counts[2:]})
    assert main_table(ranged)["estimate"][0] == pytest.approx(main_table(alone)["estimate"][0])


@pytest.mark.parametrize("last", ["5+", ">=5", "5 and older"])
def test_a_plus_group_is_no_single_age(last):
    catch = gz.mortality({"age": [*AGES, last], "count": [*HALVING, 80]})
    assert main_table(catch)["estimate"][0] == pytest.approx(LN_2) and "open-ended" in warned(catch)
    growth = gz.fit({"age": [*AGES, last], "length": [4, 6, 7.5, 8.4, 12]})
    assert summary(growth)["n"] == 4 and "plus group" in warned(growth)
    assert "plus group" in main_table(gz.predict({"age": [1, last]}, temp=16))["note"][1]


def test_year_classes_that_all_have_a_plus_are_ordinary():
    catch = gz.mortality({"age": ["0+", "1+", "2+", "3+"], "count": HALVING})
    assert main_table(catch)["estimate"][0] == pytest.approx(LN_2)


def test_a_plus_group_in_a_life_table_has_no_end():
    table = {"age": [0, 1, 2, "3+"], "survival": [0.05, 0.6, 0.8, 0.8], "fecundity": [0, 0, 10, 20]}
    leslie = [[0, 0, 10, 20], [0.05, 0, 0, 0], [0, 0.6, 0, 0], [0, 0, 0.8, 0.8]]
    for given in (table, table | {"duration": 1}):
        growth = summary(gz.popmatrix(given, time_unit="year"))["lambda"]
        assert growth == pytest.approx(np.abs(np.linalg.eigvals(leslie)).max())
    for unclear in ({"duration": [1, 1, 1, 9]}, {"age": ["0+", "1+", "2+", "3+"]}):
        with refused("may be a plus group", "open_ended"):
            gz.popmatrix(table | unclear, time_unit="year")


@pytest.mark.parametrize("survival", [{"lx": [1, 0.5]}, {"survival": [0.5, 0.5]}, {"number": [100, 100]}])
def test_a_plus_group_spawns_for_every_later_age(survival):
    # At a survival of a half, the plus group holds as many fish as the age before it.
    schedule = {"age": [1, "2+"], "stage": "adult", "batch": 730.5, "spawns": [1, 3], **survival}
    assert main_table(gz.fecundity(schedule))["fecundity_per_d"] == pytest.approx([2])


@pytest.mark.parametrize("age", ["age", "x", "Age (years)"])
def test_a_textbook_life_table_solves_the_euler_lotka_equation(age):
    lx = np.array([1, 0.4, 0.2, 0.1])
    mx = np.array([0, 1, 4, 3])
    result = gz.popmatrix({age: range(4), "lx": lx, "mx": mx}, time_unit="year", post_breeding=True)
    assert np.sum(lx * mx * summary(result)["lambda"] ** -np.arange(4.0)) == pytest.approx(1)


def test_a_matrix_entry_may_be_negative_by_rounding_only():
    matrix = np.array([[0, 0, 4], [0.3, 0.2, -0.001], [0, 0.5, 0.7]])
    result = gz.popmatrix(matrix, matrix=True, time_unit="year")
    assert summary(result)["lambda"] == pytest.approx(np.abs(np.linalg.eigvals(matrix.clip(0))).max())
    assert "rounding" in warned(result)
    with refused("below 0"):
        gz.popmatrix(matrix - 0.1 * (matrix < 0), matrix=True)


_MM = np.arange(2.0, 8.0)
# Half are retained at 4.5 mm.
_COVERED = {"length": _MM, "codend": 1000 * 4 ** (_MM - 4.5), "cover": 1000}


@pytest.mark.parametrize(("header", "cell"), [("qcover", 0.2), ("cover_sampled", 0.2), ("RaiseCover", 5)])
def test_a_fraction_for_one_net_stops_the_run(gompertz, write, header, cell):
    write(_COVERED | {"cover": 200, header: cell})
    line = "net-correct data.csv --bootstrap 0 --table parameters"
    assert followed(gompertz, line)[0]["estimate"][0] == pytest.approx(4.5, abs=1e-3)


def test_a_gear_beside_counts_for_each_net_only_describes_the_trial():
    result = gz.net_correct(_COVERED | {"mesh": 40, "gear": "square"}, bootstrap=0)
    assert by_key(result, "parameters")["retention_l50_mm"]["estimate"] == pytest.approx(4.5, abs=1e-3)
    with refused("'mesh'", "several nets"):
        gz.net_correct(_COVERED | {"mesh": [40, 50] * 3}, bootstrap=0)


def test_counts_in_a_fit(gompertz, write):
    write({"age": [2, 6, 10, 14, 20], "length": [4.1, 6.3, 8.1, 10.2, 12.4], "N fish": [30, 3, 25, 8, 2]})
    weighted, plain = followed(gompertz, "fit data.csv", "warning")
    assert weighted.text != plain.text == gompertz("fit data.csv").text
    eggs = {"temp": np.repeat([13, 16, 19], 4), "hours": np.repeat([10, 20, 7, 14, 5, 10], 2)}
    write(eggs | {"stage": ["II", "III"] * 6, "eggs": [48, 2, 3, 47] * 3})
    gompertz("fit data.csv --model log-linear").refused("stage frequencies")
    followed(gompertz, "fit data.csv --model log-linear")


@pytest.mark.parametrize(
    ("header", "role", "values"),
    [
        ("len_fit_m", "length", [5, 9]),
        ("temp_f", "temp", [14, 16]),
        ("age_s", "age", [5, 9]),
        ("age_min", "age", [5, 9]),
    ],
)
def test_a_bare_suffix_must_be_plausible(gompertz, write, header, role, values):
    write({header: values})
    command = {"length": "age --temp 16", "temp": "age --length 5", "age": "predict --temp 16"}[role]
    line = f"{command} data.csv --col {role}={header}"
    advice = offered(gompertz(line).err)[0]
    column = {"length": "length_mm", "temp": "temp_c", "age": "age_d"}[role]
    assert gompertz(line, *advice)[column].tolist() == values


def test_a_plausible_suffix_is_believed():
    assert main_table(gz.age({"length_m": [0.005]}, temp=16))["length_mm"] == pytest.approx([5])


@pytest.mark.parametrize("unit", ["??g", "?g", "\ufffdg", "Âµg", "Î¼g", "<U+00B5>g"])
def test_a_damaged_unit_stops_the_run(gompertz, write, unit):
    write({"SL": [4, 6, 8, 12], f"DW ({unit})": [8, 27, 64, 216]})
    line = f"fit data.csv --model allometric --col 'weight=DW ({unit})'"
    micrograms, grams = followed(gompertz, line)
    assert micrograms["estimate"] == pytest.approx([1.25e-4, 3]) and "too heavy" in grams.err


def test_an_asymptote_below_the_oldest_fish_draws_a_warning():
    larvae = {"age": range(2, 31, 4), "length": [4.1, 6.4, 9.0, 11.6, 13.9, 16.1, 17.4, 18.6]}
    assert "below the size of the oldest fish" in warned(gz.fit(larvae, model="logistic", fix={"l_inf": 12}))
    assert "asymptote" not in warned(gz.fit(larvae, model="logistic"))


def test_a_set_with_one_unnamed_stage_says_how_to_name_it(gompertz, write):
    write({"temp": [2, 4, 7, 9], "dpf": [150, 108, 66, 50]})
    fit = "fit data.csv --model log-linear --save h.yaml"
    age = "age --stage hatch --temp 4 --params h.yaml"
    assert gompertz(fit).code == 0
    gompertz(age).refused("'event'")
    message = gompertz(age).err
    assert "anchovy" not in message
    assert gompertz(fit, *offered(message)[0]).code == 0
    assert gompertz(age)["estimated_age_d"] == pytest.approx([108], rel=0.02)


def test_a_count_that_repeats_down_each_haul_is_a_total(gompertz, write):
    write(
        {
            "haul": np.repeat([1, 2], 4),
            "age": AGES * 2,
            "HLN": [*HALVING, *HALVING // 2],
            "TotalNo": np.repeat([1200, 600], 4),
        }
    )
    assert z(followed(gompertz, "mortality data.csv")[1]) == pytest.approx([LN_2])


@pytest.mark.parametrize("where", ["age>=1.5", "age<=5", ["age>1", "age<5.5"]])
def test_a_bin_that_where_cuts_is_left_out(where):
    ages = np.repeat(np.arange(1, 6, 0.25), np.repeat([16, 8, 4, 2, 1], 4))
    result = gz.mortality({"age": ages}, where=where)
    assert main_table(result)["estimate"][0] == pytest.approx(LN_2) and "only part of" in warned(result)


def test_a_haul_with_no_fraction_draws_a_warning():
    catch = {
        "haul": np.repeat([1, 2], 4),
        "age": AGES * 2,
        "n": [*HALVING] * 2,
        "fraction": [0.5] * 4 + [None] * 4,
    }
    assert "row 5, column 'fraction': 1 haul with no value here is taken as fully sorted" in warned(
        gz.mortality(catch)
    )


def test_a_fraction_of_an_unnamed_net_is_offered_for_each(gompertz, write):
    write(_COVERED | {"cover": 200, "q1": 1, "q2": 0.2})
    outcomes = followed(gompertz, "net-correct data.csv --bootstrap 0 --table parameters", "warning")
    assert outcomes[0]["estimate"][0] == pytest.approx(4.5, abs=1e-3)


def test_a_column_of_units_is_heeded(gompertz, write):
    write({"length": [0.5, 0.8], "length_unit": "cm"})
    assert followed(gompertz, "age data.csv --temp 16")[0]["length_mm"].tolist() == [5, 8]


def test_advice_can_be_pasted_whatever_a_name_holds(gompertz):
    catch = "species,age,n\n" + "".join(
        f"{name},{age},{n}\n"
        for name in ("Risso's smelt", "sprat")
        for age, n in zip(AGES, HALVING, strict=True)
    )
    assert """--where "species=Risso's smelt",""" in gompertz("mortality -", stdin=catch).err


@pytest.mark.parametrize("name", ["adult (3+)", "3+ (adults)", "plus group"])
def test_other_names_for_a_last_stage_with_no_end(name):
    table = {"stage": ["young", name], "survival": [0.5, 0.5], "fecundity": [0, 1], "duration": 1}
    assert summary(gz.popmatrix(table, time_unit="year"))["lambda"] == pytest.approx(1)
