"""Simulated exports of loggers, buoys and servers. Each must read as the same readings written plainly."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompertz_cli as gz
from tests.conftest import main_table, refused, said, warned
from tests.workbooks import xlsx

START = datetime.datetime(2024, 5, 2)
TIMES = [START + datetime.timedelta(hours=6 * step) for step in range(24)]
TEMP_C = [round(15 + 2 * np.sin(step / 3), 2) for step in range(24)]


def lines(form, head="", times=TIMES):
    """A file with a line for each reading: its number n, time t, Unix time u and temperature c or f."""
    unix = [int(time.replace(tzinfo=datetime.UTC).timestamp()) for time in times]
    rows = zip(times, unix, TEMP_C, strict=False)
    return head + "".join(
        form.format(n=n, t=t, u=u, c=c, f=c * 1.8 + 32) + "\r\n" for n, (t, u, c) in enumerate(rows, 1)
    )


def life(series, **options):
    return gz.predict(age=[0.4, 5], temp_series=series, **options)


def read(result):
    return main_table(result)["temp_c"].tolist(), main_table(result)["date"].tolist()


def plainly(times=TIMES):
    temps_c, dates = read(life({"date": times, "temp": TEMP_C[: len(times)]}))
    return pytest.approx(temps_c, abs=1e-6), dates


SERIAL = "LGR S/N: 10234567"
NDBC = "#YY  MM DD hh mm WDIR WSPD  ATMP  WTMP  DEWP\n#yr  mo dy hr mn degT m/s   degC  degC  degC\n"
STAR_ODDI = "#0\tDate-time:\t20.05.24 10:00:00\n#1\tRecorder:\t5M1\n#3\tColumns:\t4\n#8\tTime def.:\t0\n"
SEA_BIRD = (
    "* Sea-Bird SBE37 Data File:\n# name 0 = scan: Scan Count\n# name 1 = {}\n"
    "# name 2 = c0S/m: Conductivity [S/m]\n# name 3 = tv290C: Temperature [ITS-90, deg C]\n"
    "# start_time = May 02 2024 00:00:00 [Instrument's time stamp]\n*END*\n"
)
EXPORTS = {
    "HOBOware": lines(
        "{n},{t:%m/%d/%y %I:%M:%S %p},{f:.3f},0,,",
        f'"Plot Title: pier"\n"#","Date Time, GMT-07:00",'
        f'"Temp, °F ({SERIAL}, SEN S/N: 10234567, LBL: Site C 10 m)",'
        f'"Intensity, lum/ft² ({SERIAL})","Coupler Detached ({SERIAL})","End Of File ({SERIAL})"\n',
    ).encode("utf-8-sig"),
    "HOBOware, two spaces": lines("{t:%m/%d/%y %I:%M:%S  %p},{c}", "date,temp\n"),
    "HOBOware, year first": lines("{n},{t:%y/%m/%d %H:%M:%S},{c}", '"#","Date Time, GMT+01:00","Temp, °C"\n'),
    "HOBOware, date apart": lines(
        "{n},{t:%m/%d/%y},{t:%I:%M:%S %p},{c}", '"#","Date","Time, GMT-05:00","Temp, °C()"\n'
    ),
    "HOBOware, old": lines("{n},{t:%m/%d/%y %I:%M:%S %p},{c}", '"#","Time, GMT-04:00","Temp, °C"\n').encode(
        "cp1252"
    ),
    "HOBOware, Spanish": lines(
        "{n};{t:%d/%m/%y %I:%M:%S %p};{c}", '"N.º";"Fecha Tiempo, GMT-03:00";"Temp, °C"\n'
    )
    .replace("AM", "a. m.")
    .replace("PM", "p. m."),
    "HOBOware, Chinese": lines(
        "{n},{t:%m/%d/%y %p%I时%M分%S秒},{c}", '"#","日期 时间, GMT+08:00","温度, °C"\n'
    )
    .replace("AM", "上午")
    .replace("PM", "下午"),
    "BoxCar": lines(
        "{t:%m/%d/%y %H:%M:%S}.0\t{f:.1f}\t{c}", "Date Time\tTemperature (*F) c:1\tTemperature (*C) c:1\n"
    ),
    "HOBOmobile": lines(
        "{t:%F %T},{c},,", 'Serial Number:2012345\n"Date Time, GMT -0400","Temp, (*C)",,"Host Connect"\n'
    ),
    "HOBOconnect": lines(
        "{n},{t:%m/%d/%Y %T} PDT,{c},3,",
        "#,Date-Time (PDT),Ch: 1 - Temperature   (°C) ,Ch: 2 - Light   (lux),Button Down\n",
    ),
    "HOBOconnect, workbook": xlsx(
        {
            "Data": [
                ["#", "Date-Time (PDT)", "Temperature (°C) "],
                *zip(range(24), TIMES, TEMP_C, strict=True),
            ],
            "Events": [["#", "Date-Time (PDT)", "Host Connected"], [1, START, "Logged"]],
            "Details": [
                ["Devices"],
                [None, "Location", "Pier"],
                [None, "Samples", "24"],
                [None, "Temperature", "15"],
            ],
        }
    ),
    "miniDOT": lines(
        "{u},+3.5,+{c},+9.1",
        "7450-123456\nOS REV: 2.45 Sensor Cal: 1234567\nTime (sec),  BV (Volts),  T (deg C),  DO (mg/l)\n",
    ),
    "miniDOT, joined": lines(
        "  {u},   {t:%F %T},   {t:%F %T},   3.5,   {c},   9.1",
        "MiniDOT Logger Concatenated Data File\nSensor: 7450-123456\n"
        "Concatenation Date: 2024May20 10:00:00 PDT\n\n"
        "  Unix Timestamp,  UTC_Date_&_Time,  Greenwich Mean Time,"
        "  Battery,  Temperature,  Dissolved Oxygen\n"
        "  (Second),  (none),  (none),  (Volt),  (deg C),  (mg/l)\n",
    ),
    "Star-Oddi": lines(
        "{n}\t{t:%d.%m.%y %T}\t3\t{c}",
        f"{STAR_ODDI}#9\tChannel 1:\tDepth(m)\tDepth(m)\t2\t2\n"
        "#10\tChannel 2:\tTemperature(°C)\tTemp(°C)\t3\t1\n",
    ).encode("cp1252"),
    "Star-Oddi, new": lines(
        "{n}\t{t:%d.%m.%Y}\t{t:%H.%M.%S}\t{c}\t3",
        "#B\tCreated:\t20.05.2024 10:00:00\n##\tAxis\t0\tTemperature(°C)\tclRed\n"
        "##\tSeries\t0\tTemp(°C)\t0\n##\tSeries\t1\tDepth(m)\t1\n",
    ),
    "NDBC, newest first": NDBC
    + "".join(lines("{t:%Y %m %d %H %M}  MM  5.0   9.0 {c:5.2f}    MM").splitlines(True)[::-1]),
    "NDBC, gzip": gzip.compress(
        lines("{t:%Y %m %d %H %M} 999 99.0   9.0 {c:5.2f} 999.0", NDBC).encode(), mtime=0
    ),
    "NDBC, before 1999": lines("{t:%y %m %d %H} 999  9.0 {c:5.2f}", "YY MM DD hh WD  ATMP  WTMP\n"),
    "ERDDAP": lines("{t:%FT%T}Z,33.5,{c}", "time,latitude,analysed_sst\nUTC,degrees_north,degree_C\n"),
    "ERDDAP, csvp": lines(
        "{t:%FT%T}Z,9,{c},1",
        "time (UTC),air_temperature (degree_Celsius),sea_water_temperature (degree_Celsius),"
        "sea_water_temperature_qc_agg\n",
    ),
    "ERDDAP, nccsv units": lines("{u},{c}", "time,sst\nseconds since 1970-01-01T00:00:00Z,degree_C\n"),
    "Star-Oddi, semicolons": lines("{n};{t:%d.%m.%y %T};{c}", f"{STAR_ODDI}#9\tChannel 1:\tTemp(C)\t3\t1\n"),
    "ERDDAP, a number as a unit": lines(
        "{t:%FT%T}Z,{c},33.5", "time,sea_water_temperature,salinity\nUTC,degree_Celsius,1e-3\n"
    ),
    "hours since a date": "time,sst\nhours since 2024-05-01 18:00:00,degree_C\n"
    + "".join(f"{6 * step},{temp_c}\n" for step, temp_c in enumerate(TEMP_C, 1)),
    "Sea-Bird": SEA_BIRD.format("timeK: Time, Instrument [seconds]")
    + "".join(f"{1:11}{767_923_200 + 21_600 * index:11}{3.9:11}{c:11}\n" for index, c in enumerate(TEMP_C)),
    "Sea-Bird, days of the year": SEA_BIRD.format("timeJV2: Time, Instrument [julian days]")
    + "".join(f"{1:11}{123 + index / 4:11}{3.9:11}{c:11}\n" for index, c in enumerate(TEMP_C)),
    "aligned, with the hour apart": lines(
        "{t:%Y/%m/%d %T}      {c:5.2f}", "      Date     Hour       Temp\n"
    ),
    "hhmmss": lines("{t:%Y%m%d},{t:%H%M%S},{c}", "Date,Time,temp\n"),
    "milliseconds": lines("{u}000,{c}", "timestamp,temp\n"),
    "digits only": lines("{t:%Y%m%d%H},{c}", "time,temp\n"),
    "day of year": lines("{t:%Y},{t:%j},{t:%H%M},{c}", "year,doy,time,temp\n"),
    "no header": lines("{t:%F %R},{c}"),
    "no header, spaces": lines("{t:%F %R} {c}", "# Pier logger\n"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_unaided(write, name):
    assert read(life(write(EXPORTS[name]))) == plainly()


def test_a_guessed_temperature_is_warned_of_and_several_need_a_choice(write):
    assert "column 2 is taken as the temperature" in warned(life(write(EXPORTS["no header"])))
    with refused("no temp column", "'column_2' and 'column_3'"):
        life(write(lines("{t:%F %R},3,{c}")))
    assert read(life("data.csv", col={"temp": "column_3"})) == plainly()


@pytest.mark.parametrize("code", ["MM", "99.0", "999.0", "____"])
def test_codes_for_missing_readings_may_be_most_of_a_file(write, code):
    gaps = lines(f"{{t:%Y %m %d %H}} 30 999 99.0 9.0 {code} 9.0") * 2
    result = life(write(lines("{t:%Y %m %d %H %M} 999 99.0 9.0 {c} 9.0", NDBC) + gaps))
    assert read(result) == plainly() and "no usable temperature" in warned(result)


@pytest.mark.parametrize("header", ["ATMP", "air_temperature", f'"Temp, °C ({SERIAL}, LBL: Air)"'])
def test_air_is_never_taken(write, header):
    with refused("no temp column"):
        life(write(lines("{t:%F %R},{c}", f"date,{header}\n")))


def test_a_buoy_with_no_water_readings(write):
    with refused("'WTMP'", "no readings"):
        life(write(lines("{t:%Y %m %d %H %M} 999 99.0 {c} MM 9.0", NDBC)))


def test_several_depths_are_named_and_can_be_picked(write):
    write(lines("{t:%F %R},1,{c}", "time,depth,temp\n") + lines("{t:%F %R},20,9"))
    with refused("differ in 'depth'", 'where="depth=1"'):
        life("data.csv")
    assert read(life("data.csv", where="depth=1")) == plainly()


@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2040, 1, 1)),
    st.sampled_from(["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d.%m.%Y", "%m-%d-%Y"]),
    st.sampled_from([6, 12, 24]),
)
def test_two_weeks_or_several_readings_a_day_settle_any_order(day, form, step_h):
    times = [
        datetime.datetime.combine(day, datetime.time(1)) + datetime.timedelta(hours=step_h * n)
        for n in range(24)
    ]
    assert read(life({"date": [f"{time:{form} %R}" for time in times], "temp": TEMP_C})) == plainly(times)


@pytest.mark.parametrize(
    "dates", [["01/02/24", "02/02/24", "03/02/24", "04/02/24"], ["01/03/2024", "08/03/2024"]]
)
def test_dates_that_make_a_series_either_way_stop(dates):
    with refused("day first and month first", "date_order"):
        life({"date": dates, "temp": 15})
    assert "2024-0" + dates[0][4] + "-01" in said(
        gz.predict(age=1, temp_series={"date": dates, "temp": 15}, date_order="dmy")
    )


def test_one_mistyped_date_does_not_turn_the_others(write):
    with refused("row 5", "13/02/24"):
        life(write(lines("{t:%m/%d/%y %R},{c}", "date,temp\n").replace("05/02/24 18", "13/02/24 18")))


def test_a_series_that_could_be_year_first_says_so():
    monthly = {"date": ["15/01/24", "15/02/24", "15/03/24"], "temp": 15}
    assert "If they are year first" in warned(life(monthly))
    assert read(life(monthly, date_order="ymd"))[1][0].startswith("2015-01-24")


def test_the_order_of_the_larvae_is_not_forced_on_the_logger(write):
    larvae = {"date": ["07/05/2024"], "length": [3]}
    result = gz.age(larvae, temp_series=write(EXPORTS["HOBOware"]), date_order="dmy")
    expected = gz.age(length=3, date="2024-05-07", temp_series={"date": TIMES, "temp": TEMP_C})
    assert main_table(result)["estimated_age_d"] == pytest.approx(main_table(expected)["estimated_age_d"])
    assert "only form a time series when read month first" in warned(result)


def test_year_first_dates_of_capture():
    larvae = {"date": ["24/04/28", "24/05/02", "24/05/11"], "length": 5}
    with refused("day first and year first", "ymd"):
        gz.age(larvae, temp=16)
    assert main_table(gz.age(larvae, temp=16, date_order="ymd"))["spawn_date"][0] == "2024-04-18"


def night(day, clocks="00:30 01:00 01:30 01:00 01:30 02:00"):
    return {
        "date": [f"{day} {clock}" for clock in clocks.split()],
        "temp": 14 + np.arange(len(clocks.split())) / 10,
    }


@pytest.mark.parametrize(
    "series", [night("2024-11-03"), night("2024-10-27", "01:00 02:00 02:00 03:00"), night("2024-04-07")]
)
def test_the_hour_that_repeats_in_autumn(series):
    assert "clocks go back" in warned(gz.predict(age=0.05, temp_series=series))


@pytest.mark.parametrize(
    "series",
    [
        night("2024-11-05"),
        night("2024-07-07"),
        night("2024-11-03", "00:00 01:00 02:00 00:00 01:00 02:00"),
        night("2024-11-03", "01:00 01:00 12:00"),
    ],
)
def test_other_repeats_still_stop(series):
    with refused("°C here, but"):
        gz.predict(age=0.05, temp_series=series)


def aged(larvae, series):
    result = gz.age({**larvae, "length": [3]}, temp_series=series)
    return main_table(result)["estimated_age_d"][0], result


@pytest.mark.parametrize(
    "larvae",
    [
        {"date": ["2024-05-07T05:00-07:00"]},
        {"date": ["2024-05-07 17:30 +0530"]},
        {"Date Time (UTC+9)": ["2024-05-07 21:00"]},
        {"date": ["2024-05-07"], "time (UTC)": ["12:00"]},
        {"date": pd.Series(pd.to_datetime(["2024-05-07 14:00"]).tz_localize("Europe/Oslo"))},
    ],
)
def test_offsets_are_honoured_when_both_files_state_them(write, larvae):
    # Each is 12:00 UTC, which is 05:00 on the HOBO's clock.
    plain = {"date": TIMES, "temp": TEMP_C}
    for name, clock in (
        ("ERDDAP", "12:00"),
        ("NDBC, gzip", "12:00"),
        ("miniDOT", "12:00"),
        ("HOBOware", "05:00"),
    ):
        age_d, result = aged(larvae, write(EXPORTS[name]))
        assert age_d == pytest.approx(aged({"date": [f"2024-05-07 {clock}"]}, plain)[0]) and not warned(
            result
        )


def test_a_zone_in_only_one_file_is_warned_of(write):
    assert "the zone of data.csv, UTC." in warned(
        aged({"date": ["2024-05-07 05:00"]}, write(EXPORTS["ERDDAP"]))[1]
    )
    assert "states no time zone" in warned(
        aged({"date": ["2024-05-07T05:00Z"]}, {"date": TIMES, "temp": TEMP_C})[1]
    )


def test_offsets_that_change_within_a_series():
    hour = datetime.timedelta(hours=1)
    stamps = [f"{t:%F %R}+00:00" if t.day < 6 else f"{t + hour:%F %R}+01:00" for t in TIMES]
    expected_d = aged({"date": ["2024-05-07 12:00"]}, {"date": TIMES, "temp": TEMP_C})[0]
    for capture in ("2024-05-07 12:00Z", "2024-05-07 13:00"):
        assert aged({"date": [capture]}, {"date": stamps, "temp": TEMP_C})[0] == pytest.approx(expected_d)


def test_a_stray_year_is_warned_of_and_not_drawn_day_by_day():
    result = gz.age({"date": ["2024-04-03", "2024-04-05", "2204-04-05"], "length": [5, 6, 7]}, temp=16)
    assert "row 3, column 'date': '2204-04-05'" in warned(result)
    assert 3 <= len(result.figure().panels[-1].series[0].x) < 10
    assert not warned(
        gz.age({"date": ["2023-04-03", "2023-04-05", "2024-04-05", "2024-04-06"], "length": 5}, temp=16)
    )


def test_three_decimals_after_a_comma_are_not_thousands_of_degrees(write):
    text = "Datum;Temp., °C\n" + "".join(f"2024-05-{day:02};15,250\n" for day in range(1, 9))
    table = main_table(gz.predict(age=2, temp_series=write(text)))
    assert table["temp_at_age_c"] == pytest.approx([15.25])


def test_dates_that_a_spreadsheet_has_partly_swapped_stop_the_run():
    dates = [f"{day:02}/03/2024 12:00" for day in range(5, 13)] + [
        f"03/{day}/24 12:00 PM" for day in (13, 14)
    ]
    series = {"date": dates, "temp": [15] * 10}
    with refused("change form"):
        gz.predict(age=0.5, temp_series=series)


def test_a_larva_that_one_series_missed_is_aged_with_another():
    larvae = {"date": ["2024-04-25", "2024-03-20"], "length": [6, 8]}
    days = np.arange("2024-02-01", "2024-05-01", dtype="datetime64[D]")
    short, long = ({"date": days[:count], "temp": np.full(count, 15)} for count in (60, 90))
    again = gz.age(gz.age(larvae, temp_series=short), temp_series=long)
    expected = main_table(gz.age(length=[6, 8], temp=15))["estimated_age_d"]
    assert main_table(again)["estimated_age_d"] == pytest.approx(expected)


@pytest.mark.parametrize("header", ["temp_qc_agg", "QC flag"])
def test_readings_that_are_flagged_as_failed_are_left_out(header):
    series = {"date": TIMES[:5], "temp": [14, 35, 35, 17, 18], header: [1, 4, 9, 3, 2]}
    result = gz.predict(age=0.5, temp_series=series)
    # Two thirds of the way from 14 to 17 °C.
    assert main_table(result)["temp_at_age_c"] == pytest.approx([16])
    assert "2 readings as failed or missing" in warned(result) and "1 reading as suspect" in said(result)
    assert main_table(gz.predict(age=0.5, temp_series=series, ignore=header))["temp_at_age_c"] == [35]


def test_the_flags_of_another_quantity_are_not_the_temperatures():
    series = {"date": TIMES[:3], "temp": [14, 20, 16], "salinity_qc_agg": [1, 4, 1]}
    assert main_table(gz.predict(age=0.25, temp_series=series))["temp_at_age_c"] == [20]


@pytest.mark.parametrize("note", ["time zone, UTC+0000", "# Times are in GMT", "Offset: UTC"])
def test_a_time_zone_in_the_notes_is_honoured(write, note):
    series = write(lines("{t:%F %T},{c}", f"Logger 7, serial 12\n{note}\ntime,temp\n"))
    result = gz.predict(age=0.25, temp_series=series, start_date="2024-05-01T18:00-06:00")
    assert main_table(result)["temp_at_age_c"] == pytest.approx([TEMP_C[1]])


@pytest.mark.parametrize("content", [b"RDX3\nX\n\0\0\0\3", gzip.compress(b"X\n\0\0\0\3\0\4\2", mtime=0)])
def test_a_file_of_r_is_named_as_such(write, content):
    with refused("is an R data file"):
        gz.fit(write(content, "larvae.rda"))
