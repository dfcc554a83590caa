"""A cohort's growth, survival and catch, against other commands, closed forms and SciPy's solvers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import gompertz_cli as gz
from tests import reference, simulated_cohorts
from tests.conftest import EXAMPLES, by_key, main_table, refused, rows, said, summary, warned
from tests.simulated_cohorts import specific_growth

WATER = {"temp_series": EXAMPLES / "simulated_temperatures.csv", "station": "inshore"}
PREY = EXAMPLES / "simulated_prey.csv"
# Zweifel and Hunter (1983), eq. 4, at 16 °C.
HATCH_D = (15.84 * 11.3 - 10.65) / 24 / reference.factor(16, 2.744, 0.0786)


def age_d(length_mm, temp_c=16):
    return gz.age(length=length_mm, temp=temp_c).tables["ages"]["estimated_age_d"]


def solved_mm(growth_per_d, ages_d, start_d=0.0):
    """Solve dW/dt = G W for length, from 5.6 mm, with SciPy."""
    solution = integrate.solve_ivp(
        lambda age, mm: mm * growth_per_d(age, mm[0]) / 3.385,
        (start_d, ages_d[-1]),
        [5.6],
        t_eval=ages_d,
        rtol=1e-6,
        max_step=0.5,
    )
    return solution.y[0]


@pytest.fixture(scope="module")
def net():
    return gz.net_correct(EXAMPLES / "simulated_net_trials.csv", method="likelihood", bootstrap=100)


@pytest.mark.parametrize(
    "options",
    [
        {"temp": 13},
        {"temp": 19, "origin": "hatch"},
        {"temp": 15, "params": "sardine-optimum"},
        {**WATER, "start_date": "2024-03-10T06:00"},
    ],
)
def test_lengths_and_stages_are_those_of_predict(options):
    days = gz.cohort(days=40, **options).tables["days"]
    predicted = gz.predict(age=range(41), **options).tables["predictions"]
    assert days["length_mm"] == pytest.approx(predicted["predicted_mm"], rel=1e-7)
    assert days["stage"].tolist() == predicted["phase"].tolist()


def test_the_days_to_each_event_are_those_of_the_stage_table():
    table = by_key(gz.stage_table(temp=14, length=20), "long", "stage")
    found = summary(gz.cohort(temp=14, to_length=20))
    assert found["days_to_hatch"] == pytest.approx(table["hatch"]["age_d"], rel=1e-9)
    assert found["days_to_length"] == pytest.approx(age_d(20, 14)[0], rel=1e-9)
    assert found["days_to_first_feeding"] == pytest.approx(age_d(4.09, 14)[0], rel=1e-9)


def test_a_set_of_stage_times_has_survival_and_no_lengths():
    """Closed form: cod hatch after exp(3.65 - 0.145 T) days."""
    result = gz.cohort(params="atlantic-cod", temp=5, mortality=0.1)
    assert summary(result)["survival_to_hatch"] == pytest.approx(np.exp(-0.1 * np.exp(3.65 - 0.145 * 5)))
    assert np.isnan(main_table(result)["length_mm"]).all()


def test_with_stage_times_alone_the_best_date_hatches_soonest():
    dates = "2024-02-20:2024-05-20:30"
    season = gz.cohort(**WATER, params="atlantic-cod", start_date=dates, mortality=0.1)
    hatch_d = main_table(season)["days_to_hatch"]
    ages = gz.age(
        **WATER, params="atlantic-cod", stage="hatch", start_date=main_table(season)["start_date"][1:]
    )
    assert np.isnan(hatch_d[0]) and hatch_d[1:] == pytest.approx(main_table(ages)["estimated_age_d"])
    assert summary(season)["days_to_hatch"] == np.nanmin(hatch_d)
    assert season.figure().panels[0].y_label == "Days to hatch"


def test_a_constant_rate_gives_exponential_survival():
    result = gz.cohort(temp=16, to_length=20, mortality="73/y", number=500)
    days = result.tables["days"]
    z_per_d = 73 / 365.25
    assert days["age_d"][-1] == np.ceil(age_d(20))
    assert days["number"] == pytest.approx(500 * np.exp(-z_per_d * days["age_d"]))
    assert summary(result)["survival_to_length"] == pytest.approx(np.exp(-z_per_d * age_d(20)[0]))


@pytest.mark.parametrize("table", ["anchovy-printed", EXAMPLES / "anchovy_vital_rates.csv"])
def test_a_life_table_gives_each_stage_its_rate(table):
    """Closed form, with the rates in Table 2 of Butler, Smith and Lo (1993)."""
    feeding_d, early_d, last_d = age_d([4.09, 10, 20])
    z_per_d = np.array([0.231, 0.366, 0.286, 0.0719])
    for stage_end, late_d in (({"early larva": 10}, early_d), (None, feeding_d + 12)):
        result = gz.cohort(temp=16, to_length=20, mortality=table, stage_end=stage_end)
        hazard = z_per_d @ np.diff([0, HATCH_D, feeding_d, late_d, last_d])
        assert summary(result)["survival_to_length"] == pytest.approx(np.exp(-hazard))
    assert "--stage-end 'early larva=VALUE'" in result.notices[-1].fixes[0].flags


def test_a_short_table_of_stages_needs_no_fecundity_and_keeps_its_units():
    table = {"stage": ["a", "b"], "mortality (per year)": [365, 36.5], "duration (h)": [12, None]}
    result = gz.cohort(temp=16, days=2, mortality=table)
    assert main_table(result)["survival"] == pytest.approx(np.exp([0, -0.55, -0.65]))
    assert "'a' starts at fertilization" in warned(result)


def test_stages_before_the_start_take_no_time():
    result = gz.cohort(temp=20, availability=0.4, days=5, mortality="anchovy-printed")
    assert summary(result)["final_survival"] == pytest.approx(np.exp(-0.286 * 5))


@pytest.mark.parametrize("origin", ["fertilization", "hatch"])
def test_a_power_of_age_counts_from_its_own_origin(origin):
    """Closed form: survival from age a to age b is (b / a)^-beta."""
    fitted = gz.mortality(EXAMPLES / "simulated_catch.csv", temp=16, model="power", origin=origin)
    beta = by_key(fitted, "parameters")["beta"]["estimate"]
    survival = gz.cohort(temp=16, days=20, mortality=fitted).tables["days"]["survival"]
    shift_d = HATCH_D * (origin == "hatch")
    assert survival[20] / survival[5] == pytest.approx(((20 - shift_d) / (5 - shift_d)) ** -beta)
    assert survival[0] == 1


def test_times_to_death_follow_their_log_normal_curve(tmp_path):
    fitted = gz.fit(simulated_cohorts.deaths(np.random.default_rng(1)), model="time-to-event", origin="hatch")
    median_d, sigma = fitted.tables["parameters"]["estimate"]
    fitted.save(tmp_path / "deaths.yaml")
    expected = stats.lognorm.sf(np.arange(21) - HATCH_D, sigma, scale=median_d)
    for source in (fitted, fitted.saved[""], tmp_path / "deaths.yaml"):
        assert main_table(gz.cohort(temp=16, days=20, mortality=source))["survival"] == pytest.approx(
            expected
        )
    rate = fitted.tables["mortality"]
    by_rate = summary(gz.cohort(temp=16, days=20, mortality=rate))["final_survival"]
    assert by_rate == pytest.approx(np.exp(-20 * rate["estimate"][0]))


def test_the_rule_from_size_is_integrated_along_the_curve():
    """SciPy's quadrature of 1.92 w^-0.25 a year, with w = 0.000488 cm^3.73 g (Butler, Smith and Lo 1993)."""

    def z_per_d(age):
        length_mm = reference.two_cycle_temperature(max(age, HATCH_D), 16, **reference.ANCHOVY)
        return 1.92 * (0.000488 * (length_mm / 10) ** 3.73) ** -0.25 / 365.25

    hazard = integrate.quad(z_per_d, 0, age_d(20)[0], points=[HATCH_D, 7.7])[0]
    found = summary(gz.cohort(temp=16, to_length=20, mortality="size"))["survival_to_length"]
    assert found == pytest.approx(np.exp(-hazard), rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"params": "japanese-anchovy"}, {"feeding": "japanese-anchovy"}])
def test_growth_from_food_is_that_of_an_ode_solver(options):
    days = gz.cohort(temp=20, availability=0.4, days=30, **options).tables["days"]
    expected_mm = solved_mm(lambda _, mm: specific_growth(mm, 20, 0.4), np.arange(31))
    assert days["length_mm"] == pytest.approx(expected_mm, rel=1e-4)
    assert days["length_mm"][[20, 30]].round(2).tolist() == [12.20, 19.75]
    ratios = gz.food_ratio(length=days["length_mm"], temp=20, availability=0.4)
    assert days["food_ratio"] == pytest.approx(main_table(ratios)["food_ratio"])


def test_food_takes_over_from_a_growth_set_in_changing_water():
    time_d = np.arange(0, 40, 1 / 24)
    temp_c = 17 + 3 * np.sin(2 * np.pi * time_d) + time_d / 20
    water = {"day": time_d, "temp": temp_c}
    start_d = gz.age(length=5.6, temp_series=water).tables["ages"]["estimated_age_d"][0]
    ages_d = np.arange(np.ceil(start_d), 31)
    expected_mm = solved_mm(
        lambda age, mm: specific_growth(mm, np.interp(age, time_d, temp_c), 0.5), ages_d, start_d
    )
    days = gz.cohort(params="anchovy", temp_series=water, availability=0.5, days=30).tables["days"]
    assert days["length_mm"][int(ages_d[0]) :] == pytest.approx(expected_mm, rel=2e-3)
    assert np.isnan(days["food_ratio"][: int(ages_d[0])]).all()


def test_prey_is_met_afresh_as_the_larva_grows_and_the_season_passes():
    """SciPy's solver, on the availability that food-ratio gives at each length and cruise."""
    grid_mm = np.geomspace(5.5, 40, 3000)
    ratios = main_table(gz.food_ratio(prey=PREY, length=grid_mm, temp=19))
    by_cruise = ratios["availability_per_d"].reshape(10, -1)
    # The cruises are nine days apart, from 4 May.
    cruise_d = 9 * np.arange(10) - 3

    def growth_per_d(age, mm):
        available = np.interp(age, cruise_d, [np.interp(mm, grid_mm, row) for row in by_cruise])
        return specific_growth(mm, 19, available)

    days = gz.cohort(prey=PREY, temp=19, start_date="2024-05-07", days=25).tables["days"]
    assert days["length_mm"] == pytest.approx(solved_mm(growth_per_d, np.arange(26)), rel=5e-3)


def test_one_cruise_gives_its_prey_and_temperature_throughout():
    first = rows(gz.cohort(prey=PREY, where="cruise=3", days=3))[0]
    expected = rows(gz.food_ratio(prey=PREY, where="cruise=3", length=5.6))[0]
    assert (first["temp_c"], first["food_ratio"]) == pytest.approx(
        (expected["temp_c"], expected["food_ratio"])
    )


def test_a_starving_larva_keeps_its_length_and_loses_weight():
    result = gz.cohort(temp=20, availability=0.15, days=25, to_length=6)
    days = result.tables["days"]
    assert days["starving"].all() and (days["length_mm"] == 5.6).all()
    assert days["weight_share"] == pytest.approx(np.exp(specific_growth(5.6, 20, 0.15) * days["age_d"]))
    assert "under half their weight" in warned(result) and "does not reach 6 mm" in warned(result)


def test_a_larva_regains_its_weight_before_it_grows():
    """Closed form: at 5.6 mm, ten days of loss at 26 °C are made up at 12 °C."""
    water = {"day": [0, 5, 10, 10.001, 15, 20, 25, 30, 35, 40], "temp": [26] * 3 + [12] * 7}
    days = gz.cohort(temp_series=water, availability=0.25, days=40).tables["days"]
    regained_d = 10 - 10 * specific_growth(5.6, 26, 0.25) / specific_growth(5.6, 12, 0.25)
    assert days["age_d"][days["length_mm"] > 5.6][0] == np.ceil(regained_d)
    assert days["starving"].tolist() == [True] * 11 + [False] * 30


@settings(max_examples=20)
@given(st.floats(12, 24), st.floats(0, 0.8), st.floats(0.01, 0.3))
def test_more_food_never_shortens_a_larva_or_costs_it_survival(temp_c, availability, extra):
    poor, rich = (
        main_table(gz.cohort(temp=temp_c, availability=food, days=12, mortality="size"))
        for food in (availability, availability + extra)
    )
    assert (np.diff(poor["length_mm"]) >= 0).all() and (np.diff(poor["survival"]) < 0).all()
    assert (rich["length_mm"] >= poor["length_mm"]).all() and (rich["survival"] >= poor["survival"]).all()


def test_each_start_date_is_the_cohort_of_that_date(paper_fit):
    options = {**WATER, "to_length": 12, "mortality": 0.2, "params": paper_fit}
    season = gz.cohort(start_date="2024-03-01:2024-04-30:20", **options)
    by_date = by_key(season, "spawning", "start_date")
    assert list(by_date) == ["2024-03-01", "2024-03-21", "2024-04-10", "2024-04-30"]
    for date, row in by_date.items():
        alone = by_key(gz.cohort(start_date=date, **options), "summary", "quantity")["survival_to_length"]
        found = [row[f"survival_to_length{end}"] for end in ("", "_lower", "_upper")]
        assert found == pytest.approx([alone["value"], alone["lower"], alone["upper"]])
    assert summary(season)["survival_to_length"] == max(row["survival_to_length"] for row in by_date.values())
    assert set(season.tables["days"]["start_date"]) == set(by_date)


def test_warming_is_the_same_cohort_in_warmer_water():
    water = {"day": [0, 4, 8, 12, 16, 20, 24, 28], "temp": np.array([14, 15, 18, 16, 17, 15, 16, 18])}
    options = {"days": 25, "to_length": 8, "mortality": "size", "params": "anchovy", "availability": 0.5}
    both = gz.cohort(temp_series=water, warming=2, **options)
    for prefix, change_c in (("", 0), ("warmed_", 2)):
        alone = gz.cohort(temp_series=water | {"temp": water["temp"] + change_c}, **options)
        for header in ("temp_c", "length_mm", "survival"):
            assert both.tables["days"][prefix + header] == pytest.approx(alone.tables["days"][header])
    assert both.tables["summary"]["warmed"] == pytest.approx(alone.tables["summary"]["value"])
    assert rows(both.tables["stages"]) == [pytest.approx(row) for row in rows(alone.tables["stages"])]


@pytest.mark.parametrize("mortality", ["0.3", "anchovy-balanced"])
def test_popmatrix_reads_the_warmed_stages(gompertz, mortality):
    stages = gompertz(f"cohort --temp 16 --warming 2 --days 15 --mortality {mortality} --table stages")
    rates = gompertz("popmatrix anchovy-balanced --rates - --table rates", stdin=stages.text)
    hatch_d = HATCH_D * reference.factor(16, 2.744, 0.0786) / reference.factor(18, 2.744, 0.0786)
    assert rates["duration_d"][:2] == pytest.approx([hatch_d, age_d(4.09, 18)[0] - hatch_d])
    assert rates["mortality_per_d"][:2] == pytest.approx([0.3, 0.3] if mortality == "0.3" else [0.231, 0.366])


@pytest.mark.parametrize(("z_per_d", "cv"), [(0.15, 0), (0.15, 0.1), (0.4, 0.05), (0.05, 0.15)])
def test_the_catch_gives_back_its_mortality(gompertz, net, z_per_d, cv):
    net.save("net.yaml")
    shared = f"--temp 16 --curves net.yaml --length-cv {cv}"
    catch = gompertz(f"cohort {shared} --mortality {z_per_d} --table catch")
    corrected = gompertz("net-correct --curves net.yaml --sample -", stdin=catch.text)
    fitted = gompertz(f"mortality - {shared}", stdin=corrected.text)
    assert fitted["estimate"] == pytest.approx([z_per_d, 1e6], rel=0.02)


def test_the_catch_of_a_class_is_its_survivors_times_their_capture():
    """Closed form, for larvae that all lie on the curve and a net with one logistic curve."""
    curves = {"format": 1, "model": "net-selection", "valid": {"length_mm": [2, 30]}}
    curves["curves"] = {"entry": {"l50_mm": 8, "slope_per_mm": 0.5}}
    catch = gz.cohort(temp=16, days=30, mortality=0.2, curves=curves, class_width=1, number=1).tables["catch"]
    # The larvae hatch at 2.4 mm and reach 15.2 mm, so they pass through all of 3 to 15 mm.
    assert catch["length_mm"].tolist() == np.arange(3.5, 15).tolist()
    larvae = -np.diff(np.exp(-0.2 * age_d(range(3, 16)))) / 0.2
    assert catch["count"] == pytest.approx(larvae / (1 + np.exp(0.5 * (catch["length_mm"] - 8))), rel=2e-3)


def test_the_net_gives_the_catch_its_limits(net):
    result = gz.cohort(temp=16, mortality=0.2, curves=net)
    catch = result.tables["catch"]
    assert (catch["lower"] < catch["count"]).all() and (catch["count"] < catch["upper"]).all()
    assert by_key(result, "variance", "input")["net"]["total_catch"] == 1


def test_limits_of_length_are_those_of_predict(paper_fit):
    days = gz.cohort(temp=16, days=40, params=paper_fit, draws=100_000).tables["days"]
    predicted = gz.predict(age=range(5, 41), temp=16, params=paper_fit).tables["predictions"]
    for header in ("lower_mm", "upper_mm"):
        margin_mm = predicted[header] - predicted["predicted_mm"]
        assert (days[header] - days["length_mm"])[5:] == pytest.approx(margin_mm, rel=0.02)


def test_limits_of_survival_are_those_of_the_fitted_rate():
    fitted = gz.mortality({"age": [3, 4, 5, 6, 7, 8], "count": [800, 480, 190, 130, 40, 31]}, level=0.9)
    z = by_key(fitted, "parameters")["z"]
    result = gz.cohort(temp=16, days=10, mortality=fitted, level=0.9, draws=200_000)
    found = rows(result.tables["summary"])[-1]
    margins = np.log([found["lower"], found["upper"]]) + 10 * z["estimate"]
    assert margins == pytest.approx(10 * (z["estimate"] - np.array([z["upper"], z["lower"]])), rel=0.02)
    assert "are taken as exact: growth and temperature" in said(result)


def test_a_growth_fit_that_aged_the_catch_cancels_in_survival_to_a_length():
    """Faster growth makes z higher and the days fewer, and the catch curve by length fixes their product."""
    options, _ = simulated_cohorts.aged_by_the_fit(np.random.default_rng(3))
    table = options["mortality"].tables["parameters"]
    unlinked = {header: table[header] for header in table} | {"growth_fit": ["another", ""]}
    joint, apart = (
        by_key(gz.cohort(temp=16, to_length=10, params=options["params"], mortality=z), "variance", "input")
        for z in (options["mortality"], unlinked)
    )
    assert joint["growth"]["survival_to_length"] < apart["growth"]["survival_to_length"] / 3
    assert joint["growth"]["days_to_length"] == 1


def test_a_fitted_feeding_set_gives_the_limits_of_food_ratio():
    fitted = gz.fit(simulated_cohorts.fed_larvae(np.random.default_rng(2)), model="bioenergetics")
    first = rows(gz.cohort(params=fitted, temp=22, availability=0.4, days=2, draws=200_000))[0]
    expected = rows(gz.food_ratio(length=5.6, temp=22, availability=0.4, params=fitted))[0]
    for header in ("food_ratio_lower", "food_ratio_upper"):
        assert first[header] - first["food_ratio"] == pytest.approx(
            expected[header] - first["food_ratio"], rel=0.02
        )


def test_a_hot_spell_outside_a_feeding_fit_is_noted_from_then_on():
    fitted = gz.fit(simulated_cohorts.fed_larvae(np.random.default_rng(2)), model="bioenergetics")
    water = {"day": [0, 2, 2.5, 3, 6], "temp": [20, 20, 28, 20, 20]}
    notes = main_table(gz.cohort(feeding=fitted, temp_series=water, availability=0.5, days=5))["note"]
    assert ["outside the 15 to 25 °C" in note for note in notes] == [False] * 3 + [True] * 3


def test_a_fit_of_weight_carries_its_error_into_the_rule_from_size():
    weights = gz.fit({"length": [3, 5, 8, 12, 20], "weight": [0.005, 0.04, 0.2, 1, 6]}, model="allometric")
    result = gz.cohort(temp=16, days=20, mortality="size", length_weight=weights)
    assert by_key(result, "variance", "input")["length-weight"]["final_survival"] == 1


def test_the_seed_fixes_the_limits_and_no_draws_give_none(paper_fit):
    first, again, other, none = (
        rows(gz.cohort(temp=16, to_length=9, params=paper_fit, **options).tables["summary"])[-2]
        for options in ({}, {}, {"seed": 1}, {"draws": 0})
    )
    assert first == again != other
    assert (none["value"], none["lower"]) == (first["value"], None)


def test_days_past_the_series_or_the_prey_have_no_answer():
    result = gz.cohort(**WATER, start_date="2024-05-25", days=10, mortality=0.1)
    assert np.isfinite(main_table(result)["survival"]).tolist() == [True] * 7 + [False] * 4
    assert "it ends at 2024-05-31T18:00" in warned(result)
    result = gz.cohort(prey=PREY, temp=18, start_date="2024-07-20", days=6, mortality=0.1)
    assert np.isfinite(main_table(result)["survival"]).tolist() == [True] * 5 + [False] * 2
    assert "outside the dates of" in main_table(result)["note"][-1]
    with refused("Day 7", "does not cover"):
        gz.cohort(**WATER, start_date="2024-05-25", days=10, strict=True)


def test_extrapolation_is_noted_for_the_scenario_that_has_it():
    notes = main_table(gz.cohort(temp=21, warming=3, days=50))["note"]
    assert notes[10] == "when warmed, extrapolated, temperature outside the 12 to 22 °C that the set covers"
    assert notes[-1].startswith("extrapolated, length above the 35.6 mm")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Give the temperature"),
        ("--temp 61", "not a water temperature"),
        ("--temp 16 --temp-series simulated_temperatures.csv", "both give the temperature"),
        ("--temp 16 --availability 1 --prey simulated_prey.csv", "both give the food"),
        ("--temp 16 --params japanese-anchovy", "give --availability or --prey"),
        ("--temp 16 --availability 1 --origin hatch", "add a growth set"),
        ("--temp 16 --availability 1 --params anchovy-yolk-sac", "does not pass through that length"),
        ("--temp 16 --availability 1 --to-length 5", "starts at 5.6 mm"),
        ("--temp 16 --to-length 50", "asymptote"),
        ("--temp 16 --to-length 5 --params atlantic-cod", "no curve"),
        ("--temp 16 --length-cv 0.1", "goes with --curves"),
        ("--temp 16 --mortality -1", "0 or more"),
        ("--temp 16 --mortality simulated_catch.csv", "no mortality rate"),
        ("--temp 16 --stage-end a=9 --stage-end b=hatch", "would end before"),
        ("--temp 16 --stage-end egg=hutch", "no event 'hutch'"),
        ("--temp 16 --mortality sardine --stage-end fry=9", "no stage 'fry'"),
        ("--temp 16 --start-date 2024-03-01:2024-03-09", "changes by date"),
        ("--temp 16 --start-date 2024-03-09:2024-03-01", "has no dates"),
        ("--temp 16 --start-date 2024-03-01:2024-02-30", "not a date"),
        ("--temp 16 --start-date 2010-01-01:2024-01-01", "the limit is 2,000"),
        ("--temp 16 --days 1001", "at most 1,000"),
        ("--temp-series simulated_temperatures.csv", "--station inshore"),
        ("--prey simulated_prey.csv", "Give --start-date"),
        ("--prey simulated_prey.csv --temp 5 --start-date 2024-05-05:2024-05-06", "too cold"),
        ("--prey simulated_prey.csv --start-date 2024-01-01:2024-12-31 --days 900", "the limit is 200,000"),
        ("--prey simulated_prey.csv --start-date 2024-01-01:2024-12-31 --draws 100000", "Use --draws 44790"),
    ],
)
def test_inputs_that_cannot_go_together_stop_with_the_reason(gompertz, line, words):
    gompertz("examples .")
    gompertz(f"cohort {line}").refused(words)


def test_a_mortality_that_cannot_be_placed_is_refused():
    power = gz.mortality(EXAMPLES / "simulated_catch.csv", temp=16, model="power")
    with refused("age from fertilization", "is not known for this cohort"):
        gz.cohort(temp=16, params="anchovy-feeding", mortality=power)
    damaged = {header: power.tables["parameters"][header] for header in power.tables["parameters"]}
    damaged["estimate"][0] = np.nan
    with refused("beta is not a number"):
        gz.cohort(temp=16, mortality=damaged)
    with refused("no temperature for cruise 1"):
        gz.cohort(prey={"nauplii": [30_000]})
    with refused("not of times to death"):
        gz.cohort(temp=16, mortality=gz.fit(EXAMPLES / "simulated_incubation.csv", model="time-to-event"))
    with refused("'larva' has no duration"):
        gz.cohort(temp=16, mortality={"stage": ["egg", "larva", "juvenile"], "mortality": [0.3, 0.2, 0.1]})
