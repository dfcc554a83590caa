"""Development through a temperature series, against solve_ivp and the constant-temperature analyses."""

import runpy
import shutil

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import gompertz_cli as gz
from tests.conftest import EXAMPLES, FACTOR, REARING, main_table, refused, rows, said, warned
from tests.reference import factor

TIME_D = np.cumsum([0, *np.random.default_rng(8).integers(1, 60, 90)]) / 24

TEMP_C = (16 + 4 * np.sin(TIME_D / 3) + np.random.default_rng(9).normal(0, 1, len(TIME_D))).round(2)

ZERO = np.datetime64("2024-03-01T00:00")

STAMPS = ZERO + np.rint(TIME_D * 1440).astype("timedelta64[m]")

DAYS = np.datetime64("2024-01-01") + np.arange(200)

LOGGER = {"datetime": STAMPS, "temp": TEMP_C}
ELAPSED = {"hours": 24 * TIME_D, "temp": TEMP_C}
STEADY = {"date": DAYS, "temp": 17}


def days(texts):
    return (np.array(texts, "datetime64[m]") - ZERO) / np.timedelta64(1, "D")


def rate(time_d):
    return factor(np.interp(time_d, TIME_D, TEMP_C), 2.744, 0.0786)


@pytest.fixture(scope="module")
def species():
    """Fitted growth and egg stages, each with its own response to temperature and its own error."""
    eggs = gz.fit(EXAMPLES / "egg_stage_times.csv", model="stages")
    return gz.fit(REARING, model="two-cycle-temperature", fix=FACTOR, stages=eggs)


def test_growth_is_the_solution_of_its_equation_across_first_feeding():
    """d ln L / dt = alpha g(T) (ln asymptote - ln L), with the second cycle's values from 4.09 mm."""

    def cycle(alpha, limit, span_d, start, **options):
        return solve_ivp(
            lambda t, y: alpha * rate(t) * (limit - y),
            span_d,
            [start],
            rtol=1e-11,
            atol=1e-12,
            max_step=0.02,
            dense_output=True,
            **options,
        )

    first = cycle(
        0.4494, np.log(2.137e-5) + 12.1628, (0, 15), np.log(2.137e-5), events=lambda t, y: y[0] - np.log(4.09)
    )
    (feeding_d,) = first.t_events[0]
    second = cycle(0.01335, np.log(4.09) + 2.3237, (feeding_d, 40), np.log(4.09))
    ages_d = np.array([0.5, 2, 4, feeding_d - 0.05, feeding_d + 0.05, 12, 25.3, 40])
    expected_mm = np.exp(np.where(ages_d < feeding_d, first.sol(ages_d)[0], second.sol(ages_d)[0]))
    for water, start in ((ELAPSED, None), (LOGGER, "2024-03-01")):
        found = main_table(gz.predict(age=ages_d, temp_series=water, start_date=start))
        assert found["predicted_mm"] == pytest.approx(expected_mm, rel=1e-6)
    assert found["growth_mm_d"][-1] == pytest.approx(
        expected_mm[-1] * 0.01335 * rate(40) * (np.log(4.09 / expected_mm[-1]) + 2.3237)
    )
    assert found["phase"][2:5].tolist() == ["yolk-sac", "yolk-sac", "feeding"]
    table = gz.stage_table(temp_series=LOGGER, start_date="2024-03-01")
    assert table.plot().axes
    dates = rows(table.tables["long"])
    assert days([row["date"] for row in dates if row["stage"] == "first-feeding"]) == pytest.approx(
        [feeding_d], abs=1 / 1440
    )
    forward = main_table(gz.age(length=expected_mm[-2], temp_series=ELAPSED))
    assert forward["estimated_age_d"] == pytest.approx(25.3)


@pytest.mark.parametrize(
    ("function", "options", "fitted"),
    [
        (gz.predict, {"age": [1, 5, 30], "percentiles": [10, 90], "start_date": "2024-02-01"}, False),
        (gz.predict, {"age": [0, 5, 30], "origin": "hatch", "start_date": "2024-02-01"}, True),
        (gz.age, {"length": [3, 4.2, 20], "date": "2024-04-10"}, False),
        (gz.age, {"length": [3, 4.2, 20], "date": "2024-04-10T06:30", "origin": "hatch"}, True),
        (gz.age, {"stage": ["VI", "XI"], "date": "2024-04-10T06:30"}, True),
        (gz.age, {"length": [8, 20], "start_date": "2024-02-01"}, True),
        (gz.stage_table, {"start_date": "2024-02-01"}, False),
        (gz.stage_table, {"length": [5, 9], "origin": "hatch", "start_date": "2024-02-01"}, True),
    ],
)
def test_a_constant_series_gives_the_constant_result(species, function, options, fitted):
    def answers(**water):
        result = function(params=species if fitted else None, **options, **water)
        return rows(result.tables["long"] if function is gz.stage_table else result)

    for ours, theirs in zip(answers(temp_series=STEADY), answers(temp=17), strict=True):
        assert ours.pop("temp_at_age_c", 17) == pytest.approx(17)
        ours.setdefault("temp_c", ours.pop("life_mean_temp_c", None))
        assert ours == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("origin", ["fertilization", "hatch"])
@pytest.mark.parametrize("fitted", [False, True])
def test_backward_undoes_forward(species, origin, fitted):
    options = {"temp_series": LOGGER, "origin": origin, "params": species if fitted else None}
    forward = gz.predict(age=[1.25, 9, 33.5], start_date=["2024-03-08T22:00", "2024-04-01T03:00"], **options)
    back = gz.age(forward, **options)
    assert forward.plot().axes and back.plot().axes
    found = main_table(back)
    assert found["estimated_age_d"] == pytest.approx(found["age_d"], abs=1e-5)
    header = "spawn_date" if origin == "fertilization" else "hatch_date"
    assert found[header].tolist() == found["start_date"].tolist()


def test_limits_are_carried_through_the_series(species):
    """Each limit is the same thermal time before capture as at any constant temperature."""
    larva = {"length": 12, "date": "2024-04-20T12:00", "params": species}
    real, constant = main_table(gz.age(temp_series=LOGGER, **larva)), main_table(gz.age(temp=16, **larva))
    for header in ("estimated_age_d", "lower_d", "prediction_upper_d"):
        thermal_d = quad(rate, 50.5 - real[header][0], 50.5, points=TIME_D, limit=200)[0]
        assert thermal_d == pytest.approx(constant[header][0] * factor(16, 2.744, 0.0786), rel=1e-5)
    assert days(real["spawn_date_lower"]) == pytest.approx(50.5 - real["prediction_upper_d"], abs=1e-3)


def test_a_life_that_the_series_misses_gets_a_note(write):
    kept = np.r_[0:60, 70:200]
    series = {
        "station": np.repeat([1, 2], len(kept)),
        "date": np.tile(DAYS[kept], 2),
        "temp": np.repeat([16.0, 20], len(kept)),
    }
    series["temp"][100] = -9.9
    cases = {
        "1,2024-02-20": "",
        "02,2024-07-18T23:00": "",
        "2,2024-01-05": "starts at 2024-01-01",
        "1,2024-07-20": "ends at 2024-07-19",
        "1,2024-03-15": "gap from 2024-03-01 to 2024-03-11, longer than --max-gap (7 days)",
        "1,2024-03-05": "gap from",
        "3,2024-02-20": "no station '3'",
        "1,": "date is missing",
    }
    larvae = write("\n".join(["station,date", *cases]))
    result = gz.age(larvae, length=8, temp_series=series)
    found, constant = main_table(result), main_table(gz.age(length=8, temp=[16, 20]))["estimated_age_d"]
    assert [
        words for words, row in zip(cases.values(), rows(found), strict=True) if words not in row["note"]
    ] == []
    assert found["note"][:2].tolist() == ["", ""]
    assert found["estimated_age_d"] == pytest.approx([*constant, *[np.nan] * 6], nan_ok=True)
    bridged = main_table(gz.age(larvae, length=8, temp_series=series, max_gap=11))
    assert bridged["estimated_age_d"][4:6] == pytest.approx(constant[0])
    assert "-9.9 is not a water temperature" in said(result)


def test_spawning_dates_are_counted_and_corrected(tmp_path):
    lengths_mm = main_table(gz.predict(age=[10, 10, 13], temp=17))["predicted_mm"]
    larvae = {"length": lengths_mm, "date": "2024-04-20", "count": [1, 2, 4]}
    result = gz.age(larvae, temp_series=STEADY, mortality=0.2)
    found = result.tables["spawning"]
    assert [(row["spawn_date"][5:], row["n"]) for row in rows(found)] == [
        ("04-07", 4),
        ("04-08", 0),
        ("04-09", 0),
        ("04-10", 3),
    ]
    assert found["corrected"] == pytest.approx([4 * np.exp(2.6), 0, 0, 3 * np.exp(2)])
    assert result.plot().axes
    ages_d = np.arange(3, 15)
    for model, number, expected in (
        ("exponential", np.exp(-0.2 * ages_d), 3 * np.exp(2)),
        ("power", 1 / (ages_d - 0.5) - 1 / (ages_d + 0.5), 3 * 10**2),
    ):
        fitted = gz.mortality({"age": ages_d, "count": 1e4 * number}, model=model)
        fitted.write(tmp_path / "z.csv")
        for mortality in (fitted, tmp_path / "z.csv"):
            found = gz.age(larvae, temp_series=STEADY, mortality=mortality).tables["spawning"]
            assert found["corrected"][-1] == pytest.approx(expected, rel=1e-6)


def test_the_simulated_season_gives_back_its_spawning_peak(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(shutil.copy(EXAMPLES / "simulate_water.py", tmp_path), run_name="__main__")
    larvae, water = tmp_path / "simulated_larvae.csv", tmp_path / "simulated_temperatures.csv"
    for path in (larvae, water):
        assert path.read_text() == (EXAMPLES / path.name).read_text()
    found = gz.age(larvae, temp_series=water).tables["spawning"]
    assert (days(found["spawn_date"]) + 0.5) @ found["share"] == pytest.approx(made["PEAK_D"], abs=1.5)


def test_dates_of_capture_count_in_an_elapsed_series_too():
    larvae = {"age": 20, "date": ["2024-03-25", "2024-04-25"]}
    dated = main_table(gz.predict(larvae, temp_series=LOGGER))
    elapsed = main_table(gz.predict(larvae, temp_series=ELAPSED, start_date="2024-03-01"))
    assert elapsed["predicted_mm"] == pytest.approx(dated["predicted_mm"])
    with refused("time 0", "`start_date"):
        gz.predict(larvae, temp_series=ELAPSED)


def test_predict_passes_on_the_mean_temperature_of_the_life():
    (found,) = rows(gz.predict(age=10, temp_series={"day": [0, 5, 10], "temp": [14, 16, 18]}))
    assert [found["temp_c"], found["temp_at_age_c"]] == pytest.approx([16, 18])


def test_dates_that_are_not_used_are_named():
    hatched = {"age": [20], "hatch_date": "2024-04-01"}
    assert 'To use it, add `origin="hatch"`' in said(gz.predict(hatched, temp_series=LOGGER))
    caught = {"length": [8], "date": "2024-04-01"}
    assert "not from the column 'date'" in said(gz.age(caught, temp=16, start_date="2024-03-01"))


@pytest.mark.parametrize(
    ("header", "cells", "options", "total", "warning"),
    [
        ("number", [40, 25, 17, 12], {}, 94, False),
        ("Freq", [40, 25, 17, 12], {}, 94, False),
        ("tally", [40, 25, 17, 12], {"col": {"count": "tally"}}, 94, False),
        ("Fish No", [1, 2, 3, 4], {}, 4, True),
        ("count", [1, 2, 3, 4], {}, 10, False),
        ("count", [10, -5, "many", ""], {}, 10, True),
        ("catch", ["A", "A", "B", "B"], {}, 4, False),
    ],
)
def test_what_a_row_counts_as(header, cells, options, total, warning):
    result = gz.age({"length": [5, 6, 7, 8], header: cells}, temp=16, date="2024-04-01", **options)
    assert (result.tables["spawning"]["n"].sum(), bool(warned(result))) == (total, warning)
