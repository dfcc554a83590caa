"""The layouts of a file of temperatures, and its faults."""

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.temperature_series import SERIES_ROLES, accept_series, read_series
from tests.analyses.growth.test_series import LOGGER, STAMPS, TEMP_C, TIME_D
from tests.conftest import main_table, refused


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ({"datetime": STAMPS[::-1], "temp": TEMP_C[::-1]}, {}),
        ({"time": np.repeat(STAMPS, 2), "temp": np.repeat(TEMP_C, 2)}, {}),
        (
            {
                "Date": [f"{s.item():%m/%d/%Y}" for s in STAMPS],
                "Time": [f"{s.item():%I:%M %p}" for s in STAMPS],
                "Temp (°F)": TEMP_C * 1.8 + 32,
            },
            {},
        ),
        (
            {
                "Date": [f"{s.item():%F}" for s in STAMPS],
                "Time": [s.item().hour * 100 for s in STAMPS],
                "temp": TEMP_C,
            },
            {},
        ),
        (
            {part: [getattr(s.item(), part) for s in STAMPS] for part in ("year", "month", "day", "hour")}
            | {"temp": TEMP_C},
            {},
        ),
        ({"#": range(len(STAMPS)), "Date-Time (PST)": STAMPS, "Ch: 1 - Temperature   (°C)": TEMP_C}, {}),
        ({"date": 45352 + TIME_D, "temp": TEMP_C}, {}),
        ({"day": TIME_D, "probe": TEMP_C}, {"col": {"temp": "probe"}}),
        (
            {
                "site": np.repeat(["B", "a"], len(STAMPS)),
                "date": np.tile(STAMPS, 2),
                "temp": np.append(TEMP_C - 3, TEMP_C),
            },
            {"station": "A"},
        ),
    ],
)
def test_one_series_however_it_is_written(write, text, options):
    def lengths_mm(series, **reading):
        result = gz.predict(age=[7, 30], start_date="2024-03-01", temp_series=series, **reading)
        return main_table(result)["predicted_mm"]

    assert lengths_mm(write(text), **options) == pytest.approx(lengths_mm(write(LOGGER, "logger.csv")))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (
            "date,temp\n2024-03-01,15\n2024-03-02,16\n2024-03-01,17\n",
            {},
            ["row 4", "17 °C here, but 15 °C in row 2"],
        ),
        ("date,temp\n2024-03-01,15\nsoon,16\n", {}, ["row 3", "'soon'"]),
        ("date,temp\n2024-03-01,15\n", {}, ["two or more"]),
        ("depth,temp\n1,15\n2,15\n", {}, ["no time column"]),
        ("day,temp\n0,15\n9,15\n", {"temp": 16}, ["Keep one"]),
        ("date,temp\n2024-03-01,15\n2024-03-02,16\n", {}, ["date of capture"]),
    ],
)
def test_a_bad_series(write, text, options, words):
    with refused(*words):
        gz.age(length=3, temp_series=write(text), **options)


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_days_of_the_year_count_from_the_first_of_january():
    """NumPy 2.5 deprecates adding a bare integer to a date."""
    source = Source("logger", b"year,doy,temp\n2024,001,15\n2024,61,16\n2024,366,17\n")
    logger = read_series(accept_series(read_table(source, SERIES_ROLES)))
    assert list(map(logger.when, logger.series.time_d[:3])) == ["2024-01-01", "2024-03-01", "2024-12-31"]
