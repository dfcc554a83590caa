"""The layouts of a life table or a projection matrix, and their faults."""

import math

import pytest

import gompertz_cli as gz
from tests.analyses.population.test_popmatrix import HEAD, LESLIE, YEARLY
from tests.conftest import refused, summary


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (YEARLY, {}),
        (HEAD + f"a,{math.log(4)},1,\nb,9,1,16\n", {"time_unit": "year"}),
        (
            "Life stage;Survival (%);Duration (months);Fecundity per year\na;25;12;0\nb;0;12;16,0\n",
            {"unit": {"survival": "year"}, "time_unit": "year"},
        ),
        ("stage,stage survival,years,eggs\na,25%,1,-\nb,1,1,16\n", {"unit": {"survival": "per-stage"}}),
        ("stage,z,survival,duration,mx\n,,per year,years,\na,,0.25,1,0\nb,2,,1,16\n", {}),
        (
            "Stage,Annual "
            "survival,,,Duration,Fecundity\n,Min.,Best,Max.,,\na,0.1,0.25,0.3,1,0\nb,,0.5,,1,16\n",
            {},
        ),
        (
            "time_unit: year\nstages:\n  a: {survival: 0.25, duration: 1}\n  b: "
            "{survival: 0, duration: 1, fecundity: 16}\n",
            {},
        ),
        (
            "- {name: a, survival: 25e-2, duration_yr: 1, fecundity: 0}\n- "
            "{name: b, survival: 0, duration_yr: 1, fecundity: 16}\n",
            {},
        ),
        ("age,lx,duration_yr,mx\n0,1000,1,0\n1,250,1,16\n", {}),
        (
            YEARLY.replace("16", "0.016").replace("per_yr", "(thousands)"),
            {"col": {"fecundity": "eggs_(thousands)"}, "unit": {"fecundity": "1000/yr"}},
        ),
        (LESLIE, {"matrix": True, "time_unit": "year"}),
        (
            "young,adult,to,remark\n0,16,young,eggs\n0.25,0,adult,tagged\n",
            {"matrix": True, "time_unit": "year"},
        ),
        ("0,16\n0.25,0\n", {"matrix": True, "time_unit": "year"}),
        ("A title\n\n0\t16\t0\n0.25\t0\t0\n0\t0\t0\n", {"matrix": True, "time_unit": "year"}),
        ("young,0,16\nadult,0.25,0\n", {"matrix": True, "time_unit": "year"}),
        (",1,2\n1,,16\n2,0.25,\n", {"matrix": True, "time_unit": "year"}),
        ("1,2\n0,16\n0.25,0\n", {"matrix": True, "time_unit": "year"}),
        ('"","V1","V2"\n"1",0,16\n"2",0.25,0\n', {"matrix": True, "time_unit": "year"}),
        ("to,adult,young\nyoung,16,0\nadult,0,0.25\n", {"matrix": True, "time_unit": "year"}),
        (
            "from,young,adult\nyoung,0,0.25\nadult,16,0\n",
            {"matrix": True, "transpose": True, "time_unit": "year"},
        ),
    ],
)
def test_one_population_however_it_is_written(write, text, options):
    result = gz.popmatrix(write(text), **options)
    assert [summary(result)[key] for key in ("lambda", "lambda_annual", "r0")] == pytest.approx([2, 2, 4])
    assert result.tables["stages"]["stable_fraction"][0] == pytest.approx(8 / 9)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEAD + "a,-0.1,2,0\nb,0.1,9,5\n", {}, ["row 2", "'mortality'", "drop the sign"]),
        (HEAD + "a,0.1,2,0\nb,0.1,9,-5\n", {}, ["row 3", "'fecundity'", "below 0"]),
        (HEAD + "a,0.1,,0\nb,0.1,9,5\n", {}, ["row 2", "Only the last stage"]),
        (HEAD + "a,,2,0\nb,0.1,9,5\n", {}, ["row 2", "no mortality"]),
        (HEAD + "a,high,2,0\nb,0.1,9,5\n", {}, ["row 2", "'high' is not a number"]),
        (HEAD + "a,0.1,2,1\nb,0.1,9,\n", {}, ["row 3", "no fecundity"]),
        (HEAD + "a,0.1,2,0\nb,0.1,9,0\n", {}, ["no stage has any fecundity"]),
        (HEAD + "a,0.1,2,0\nA,0.1,9,5\n", {}, ["row 3", "repeated"]),
        (YEARLY.replace("0.25", "1.2"), {}, ["row 2", "'annual_survival'", "above 1"]),
        (YEARLY.replace("0.25", "0"), {}, ["row 2", "none reaches the breeding stage 'adult'"]),
        (YEARLY.replace("annual_survival", "mortality (%)"), {}, ["not a percentage"]),
        (
            "stage,z,z_min,z_max,duration,fecundity\na,0.2,0.3,0.1,2,5\n",
            {},
            ["row 2", "'z_min'", "above its max"],
        ),
        ("stage,mortality,survival,duration,fecundity\na,0.3,0.7,2,5\n", {}, ["0.7408, not 0.7"]),
        (
            "stages:\n  - stage: a\n    mortality: -1\n    duration: 2\n    fecundity: 3\n",
            {},
            ["line 2", "'mortality'"],
        ),
        ("timeunit: year\nstages:\n  - stage: a\n", {}, ["line 1", "Did you mean time_unit"]),
        (YEARLY.replace("survival", "survival (%)"), {}, ["no value is above 1"]),
        (YEARLY.replace("annual_survival", "lx"), {"col": {"survival": "lx"}}, ["still alive"]),
        (YEARLY, {"matrix": True}, ["2 rows and 3 columns"]),
        (LESLIE.replace("0.25", "-0.25"), {"matrix": True}, ["row 3", "'young'", "below 0"]),
        (LESLIE.replace("0.25", "NA"), {"matrix": True}, ["row 3", "missing"]),
        (LESLIE.replace("0.25", "0"), {"matrix": True}, ["reaches the breeding stage 'adult'"]),
        (LESLIE.replace("16", "0"), {"matrix": True}, ["no stage has any fecundity"]),
    ],
)
def test_bad_input(write, text, options, words):
    with refused(*words):
        gz.popmatrix(write(text), **options)
