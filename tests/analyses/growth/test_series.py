"""Development through a temperature series, against solve_ivp and the constant-temperature commands."""

import runpy
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

from gompertz_cli.core.temperature import GompertzFactor
from gompertz_cli.core.thermal import TemperatureSeries
from tests.conftest import EXAMPLES, PAPER_FACTOR, PAPER_FIT
from tests.reference import factor

TIME_D = np.cumsum([0, *np.random.default_rng(8).integers(1, 60, 90)]) / 24
TEMP_C = (16 + 4 * np.sin(TIME_D / 3) + np.random.default_rng(9).normal(0, 1, len(TIME_D))).round(2)
ZERO = np.datetime64("2024-03-01T00:00")
STAMPS = ZERO + np.rint(TIME_D * 1440).astype("timedelta64[m]")
DAYS = np.datetime64("2024-01-01") + np.arange(200)


def days(texts):
    return (np.array(texts, "datetime64[m]") - ZERO) / np.timedelta64(1, "D")


def rate(time_d):
    return factor(np.interp(time_d, TIME_D, TEMP_C), 2.744, 0.0786)


@pytest.fixture
def logger(write):
    return write({"datetime": STAMPS, "temp": TEMP_C}, "logger.csv")


@pytest.fixture
def steady(write):
    return write({"date": DAYS, "temp": 17}, "steady.csv")


@pytest.fixture
def species(gompertz):
    """Fitted growth and egg stages, each with its own response to temperature and its own error."""
    gompertz("fit --model stages --save eggs.yaml", EXAMPLES / "egg_stage_times.csv")
    assert gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --stages eggs.yaml --save species.yaml").code == 0
    return "--params species.yaml"


def test_growth_is_the_solution_of_its_equation_across_first_feeding(gompertz, write, logger):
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
    elapsed = write({"hours": 24 * TIME_D, "temp": TEMP_C})
    for water in (elapsed, f"{logger} --start-date 2024-03-01"):
        found = gompertz(f"predict --age {','.join(map(str, ages_d))} --temp-series {water}")
        assert found["predicted_mm"] == pytest.approx(expected_mm, rel=1e-6)
    assert found["growth_mm_d"][-1] == pytest.approx(
        expected_mm[-1] * 0.01335 * rate(40) * (np.log(4.09 / expected_mm[-1]) + 2.3237)
    )
    assert [row["phase"] for row in found.rows][2:5] == ["yolk-sac", "yolk-sac", "feeding"]
    dates = gompertz(
        f"stage-table --temp-series {logger} --start-date 2024-03-01 --table long --plot p.png"
    ).rows
    assert days([row["date"] for row in dates if row["stage"] == "first-feeding"]) == pytest.approx(
        feeding_d, abs=1 / 1440
    )
    forward = gompertz(f"age --length {expected_mm[-2]} --temp-series {elapsed}")
    assert forward["estimated_age_d"] == pytest.approx(25.3)


@given(
    st.lists(st.tuples(st.floats(0.01, 9), st.floats(6, 26)), min_size=2, max_size=8),
    st.floats(0, 1),
    st.floats(0, 1),
    st.booleans(),
)
def test_thermal_time_is_the_integral_and_can_be_undone(readings, start, end, optimum):
    steps_d, temp_c = np.array(readings).T
    time_d, response = np.cumsum(steps_d), GompertzFactor(0.2, 0.07, 16, optimum)
    start_d, end_d = time_d[0] + np.ptp(time_d) * np.array([start, end])
    life = TemperatureSeries(time_d, temp_c).at(start_d)
    thermal_d = life.thermal_d(response, 0, end_d - start_d)
    expected = quad(
        lambda t: response(np.interp(t, time_d, temp_c)),
        start_d,
        end_d,
        points=time_d,
        limit=200,
        epsabs=1e-7,
    )[0]
    assert thermal_d == pytest.approx(expected, rel=1e-5, abs=1e-7)
    assert life.after(response, 0, thermal_d) == pytest.approx(end_d - start_d, abs=1e-4)


@pytest.mark.parametrize(
    "line",
    [
        "predict --age 1,5,30 --percentiles 10,90 --start-date 2024-02-01",
        "predict --age 0,5,30 --origin hatch --start-date 2024-02-01 {species}",
        "age --length 3,4.2,20 --date 2024-04-10",
        "age --length 3,4.2,20 --date 2024-04-10T06:30 --origin hatch {species}",
        "age --stage VI,XI --date 2024-04-10T06:30 {species}",
        "age --length 8,20 --start-date 2024-02-01 {species}",
        "stage-table --table long --start-date 2024-02-01",
        "stage-table --table long --length 5,9 --origin hatch --start-date 2024-02-01 {species}",
    ],
)
def test_a_constant_series_gives_the_constant_result(gompertz, steady, request, line):
    line = line.format(species=request.getfixturevalue("species") if "{" in line else "")
    constant, series = (
        gompertz(f"{line} --format json {water}").json["tables"]
        for water in ("--temp 17", f"--temp-series {steady}")
    )
    for ours, theirs in zip(*(next(iter(tables.values())) for tables in (series, constant)), strict=True):
        assert ours.pop("temp_at_age_c", 17) == pytest.approx(17)
        ours.setdefault("temp_c", ours.pop("life_mean_temp_c", None))
        assert ours == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("origin", ["fertilization", "hatch"])
@pytest.mark.parametrize("fitted", [False, True])
def test_backward_undoes_forward(gompertz, logger, request, origin, fitted):
    flags = f"--temp-series {logger} --origin {origin} " + (
        request.getfixturevalue("species") if fitted else ""
    )
    forward = gompertz(
        f"predict --age 1.25,9,33.5 --start-date 2024-03-08T22:00,2024-04-01T03:00 {flags} --plot p.png"
    )
    back = gompertz(f"age - {flags} --plot p.png", stdin=forward.out)
    assert back["estimated_age_d"] == pytest.approx(back["age_d"], abs=1e-6)
    header = "spawn_date" if origin == "fertilization" else "hatch_date"
    assert [row[header] for row in back.rows] == [row["start_date"] for row in back.rows]


def test_limits_are_carried_through_the_series(gompertz, logger, species):
    """Each limit is the same thermal time before capture as at any constant temperature."""
    line = f"age --length 12 --date 2024-04-20T12:00 {species}"
    real, constant = gompertz(f"{line} --temp-series {logger}"), gompertz(f"{line} --temp 16")
    for header in ("estimated_age_d", "lower_d", "prediction_upper_d"):
        thermal_d = quad(rate, 50.5 - real[header][0], 50.5, points=TIME_D, limit=200)[0]
        assert thermal_d == pytest.approx(constant[header][0] * factor(16, 2.744, 0.0786), rel=1e-5)
    assert days([real.rows[0]["spawn_date_lower"]]) == pytest.approx(
        50.5 - real["prediction_upper_d"], abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ({"datetime": STAMPS[::-1], "temp": TEMP_C[::-1]}, ""),
        ({"time": np.repeat(STAMPS, 2), "temp": np.repeat(TEMP_C, 2)}, ""),
        (
            {
                "Date": [f"{s.item():%m/%d/%Y}" for s in STAMPS],
                "Time": [f"{s.item():%I:%M %p}" for s in STAMPS],
                "Temp (°F)": TEMP_C * 1.8 + 32,
            },
            "",
        ),
        (
            {
                "Date": [f"{s.item():%F}" for s in STAMPS],
                "Time": [s.item().hour * 100 for s in STAMPS],
                "temp": TEMP_C,
            },
            "",
        ),
        (
            {part: [getattr(s.item(), part) for s in STAMPS] for part in ("year", "month", "day", "hour")}
            | {"temp": TEMP_C},
            "",
        ),
        ({"#": range(len(STAMPS)), "Date-Time (PST)": STAMPS, "Ch: 1 - Temperature   (°C)": TEMP_C}, ""),
        ({"date": 45352 + TIME_D, "temp": TEMP_C}, ""),
        ({"day": TIME_D, "probe": TEMP_C}, "--col temp=probe"),
        (
            {
                "site": np.repeat(["B", "a"], len(STAMPS)),
                "date": np.tile(STAMPS, 2),
                "temp": np.append(TEMP_C - 3, TEMP_C),
            },
            "--station A",
        ),
    ],
)
def test_one_series_however_it_is_written(gompertz, write, logger, text, flags):
    line = "predict --age 7,30 --start-date 2024-03-01 --temp-series"
    assert gompertz(f"{line} {write(text)} {flags}")["predicted_mm"] == pytest.approx(
        gompertz(line, logger)["predicted_mm"]
    )


def test_a_life_that_the_series_misses_gets_a_note(gompertz, write):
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
    line = f"age {larvae} --length 8 --temp-series {write(series, 'series.csv')}"
    found, constant = gompertz(line), gompertz("age --length 8 --temp 16,20")["estimated_age_d"]
    assert [
        words for words, row in zip(cases.values(), found.rows, strict=True) if words not in row["note"]
    ] == []
    assert found["estimated_age_d"] == pytest.approx([*constant, *[np.nan] * 6], nan_ok=True)
    assert gompertz(f"{line} --max-gap 11")["estimated_age_d"][4:6] == pytest.approx(constant[0])
    assert "-9.9 is not a water temperature" in found.err


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (
            "date,temp\n2024-03-01,15\n2024-03-02,16\n2024-03-01,17\n",
            "",
            ["row 4", "17 °C here, but 15 °C in row 2"],
        ),
        ("date,temp\n2024-03-01,15\nsoon,16\n", "", ["row 3", "'soon'"]),
        ("date,temp\n2024-03-01,61\n2024-03-02,62\n", "", ["row 2", "--unit temp=F"]),
        ("date,temp\n2024-03-01,15\n", "", ["two or more"]),
        ("depth,temp\n1,15\n2,15\n", "", ["no time column"]),
        ("day,temp\n0,15\n9,15\n", "--temp 16", ["Keep one"]),
        ("day,temp\n0,15\n9,15\n", "--date 2024-03-01", ["--start-date"]),
        ("date,temp\n2024-03-01,15\n2024-03-02,16\n", "", ["date of capture"]),
    ],
)
def test_a_bad_series(gompertz, write, text, flags, words):
    gompertz(f"age --length 3 --temp-series {write(text)} {flags}").refused(*words)


def test_spawning_dates_are_counted_and_corrected(gompertz, write, steady):
    lengths_mm = gompertz("predict --age 10,10,13 --temp 17")["predicted_mm"]
    name = write({"length": lengths_mm, "date": "2024-04-20", "count": [1, 2, 4]})
    line = f"age {name} --temp-series {steady} --table spawning --mortality"
    found = gompertz(f"{line} 0.2 --plot p.png")
    assert [(row["spawn_date"][5:], row["n"]) for row in found.rows] == [
        ("04-07", "4"),
        ("04-08", "0"),
        ("04-09", "0"),
        ("04-10", "3"),
    ]
    assert found["corrected"] == pytest.approx([4 * np.exp(2.6), 0, 0, 3 * np.exp(2)])
    ages_d = np.arange(3, 15)
    for model, number, expected in (
        ("exponential", np.exp(-0.2 * ages_d), 3 * np.exp(2)),
        ("power", 1 / (ages_d - 0.5) - 1 / (ages_d + 0.5), 3 * 10**2),
    ):
        gompertz(
            f"mortality {write({'age': ages_d, 'count': 1e4 * number}, 'ages.csv')} --model {model} -o z.csv"
        )
        assert gompertz(f"{line} z.csv")["corrected"][-1] == pytest.approx(expected, rel=1e-6)


def test_the_simulated_season_gives_back_its_spawning_peak(gompertz, tmp_path):
    made = runpy.run_path(shutil.copy(EXAMPLES / "simulate_water.py", tmp_path), run_name="__main__")
    for name in ("simulated_larvae.csv", "simulated_temperatures.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    found = gompertz("age simulated_larvae.csv --temp-series simulated_temperatures.csv --table spawning")
    assert (days([row["spawn_date"] for row in found.rows]) + 0.5) @ found["share"] == pytest.approx(
        made["PEAK_D"], abs=1.5
    )


def test_dates_of_capture_count_in_an_elapsed_series_too(gompertz, write, logger):
    larvae = write({"age": 20, "date": ["2024-03-25", "2024-04-25"]}, "larvae.csv")
    line, elapsed = f"predict {larvae} --temp-series", write({"hours": 24 * TIME_D, "temp": TEMP_C})
    dated = gompertz(line, logger)["predicted_mm"]
    assert gompertz(f"{line} {elapsed} --start-date 2024-03-01")["predicted_mm"] == pytest.approx(dated)
    gompertz(line, elapsed).refused("time 0", "--start-date")


def test_predict_passes_on_the_mean_temperature_of_the_life(gompertz, write):
    found = gompertz("predict --age 10 --temp-series", write({"day": [0, 5, 10], "temp": [14, 16, 18]}))
    assert [found["temp_c"][0], found["temp_at_age_c"][0]] == pytest.approx([16, 18])


def test_dates_that_are_not_used_are_named(gompertz, write, logger):
    hatched = write({"age": [20], "hatch_date": "2024-04-01"})
    assert "--origin hatch uses it" in gompertz(f"predict {hatched} --temp-series {logger}").err
    caught = write({"length": [8], "date": "2024-04-01"})
    assert "not from the column 'date'" in gompertz(f"age {caught} --temp 16 --start-date 2024-03-01").err


@pytest.mark.parametrize(
    ("header", "cells", "flags", "total", "warning"),
    [
        ("number", [40, 25, 17, 12], "", 94, False),
        ("Freq", [40, 25, 17, 12], "", 94, False),
        ("tally", [40, 25, 17, 12], "--col count=tally", 94, False),
        ("Fish No", [1, 2, 3, 4], "", 4, True),
        ("count", [1, 2, 3, 4], "", 10, False),
        ("count", [10, -5, "many", ""], "", 10, True),
        ("catch", ["A", "A", "B", "B"], "", 4, False),
    ],
)
def test_what_a_row_counts_as(gompertz, write, header, cells, flags, total, warning):
    name = write({"length": [5, 6, 7, 8], header: cells})
    found = gompertz(f"age {name} --temp 16 --date 2024-04-01 --table spawning {flags}")
    assert (found["n"].sum(), "warning" in found.err) == (total, warning)
