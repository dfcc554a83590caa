"""`popmatrix`. Printed values are from Butler, Smith and Lo 1993."""

import math

import numpy as np
import pytest

import gompertz_cli as gz
from tests.conftest import EXAMPLES, by_key, example, refused, rows, said, summary, warned

HEAD = "stage,mortality,duration,fecundity\n"

# Each stage lasts one step, so lambda² = 0.25 × 16.
YEARLY = "stage,duration_yr,annual_survival,eggs_per_yr\nyoung,1,0.25,0\nadult,1,0.5,16\n"

LESLIE = "to_stage,young,adult\nyoung,0,16\nadult,0.25,0\n"


def growth(data, **options):
    return summary(gz.popmatrix(data, **options))


def variation(name):
    found = rows(gz.popmatrix(name).tables["variation"])
    return {(row["stage"], row["rate"], row["bound"]): row["lambda_annual"] for row in found}


def printed(name):
    return {tuple(row.values())[:3]: float(row["printed_lambda_annual"]) for row in example(name)}


@pytest.mark.parametrize(
    ("name", "options", "annual", "places"),
    [
        ("sardine", {}, 0.9986, 4),
        ("sardine", {"fishing": 0.25}, 0.819, 3),
        ("sardine", {"fishing": 0.8, "fished": "prerecruit:"}, 0.537, 3),
        ("anchovy-printed", {}, 1.585, 3),
        ("anchovy-printed", {"census_hours": 2}, 1.566, 3),
        ("anchovy-printed", {"maturation": "asymptotic"}, 1.402, 3),
        ("anchovy-balanced", {}, 1.0, 3),
    ],
)
def test_yearly_growth(name, options, annual, places):
    """Recomputed independently from Tables 2 and 4, with a general eigenvalue solver."""
    assert round(growth(name, **options)["lambda_annual"], places) == annual


@pytest.mark.parametrize(("name", "file"), [("sardine", "sardine"), ("anchovy-printed", "anchovy")])
def test_the_built_in_tables_are_the_papers(name, file):
    built_in, papers = gz.popmatrix(name), gz.popmatrix(EXAMPLES / f"{file}_vital_rates.csv")
    assert rows(built_in.tables["variation"]) == rows(papers.tables["variation"])


def test_the_anchovy_sets_own_up():
    result = gz.popmatrix("anchovy-printed")
    assert f"{summary(result)['lambda_annual']:.3f}, where the paper claims 1" in said(result)
    assert round(summary(result)["lambda_annual_asymptotic"], 3) == 1.402
    result = gz.popmatrix("anchovy-balanced")
    assert "Inferred, not printed: the mortality of both adult stages, 0.0047" in said(result)
    assert "lambda_annual_asymptotic" not in summary(result)


def test_table_6():
    ours, theirs = variation("sardine"), printed("sardine_variation.csv")
    assert list(ours) == list(theirs)
    misses = {key: round(ours[key], 3) for key in ours if abs(ours[key] - theirs[key]) > 0.01}
    assert list(misses.values()) == [0.858, 1.094, 0.916, 0.995, 0.983, 0.931, 0.953, 1.077]


def test_table_5_for_the_immature_stages():
    ours, theirs = variation("anchovy-balanced"), printed("anchovy_variation.csv")
    assert list(ours) == list(theirs)
    assert list(ours.values())[:24] == pytest.approx(list(theirs.values())[:24], abs=0.015)


@pytest.mark.parametrize(("name", "percent"), [("anchovy-balanced", 8.9), ("sardine", 5.4)])
def test_half_a_degree_of_warming(name, percent):
    cool, warm = gz.popmatrix(name, temp=[16.6, 17.1]).tables["scenarios"]["lambda_annual"]
    assert round(100 * (warm / cool - 1), 1) == percent
    assert growth(name, temp=17.1)["lambda_annual"] == pytest.approx(warm)


def test_fishing_every_stage_scales_asymptotic_growth_exactly():
    result = gz.popmatrix(
        "sardine", maturation="asymptotic", post_breeding=True, fished=":", fishing=[0, 0.3, 1]
    )
    annual = result.tables["scenarios"]["lambda_annual"]
    assert annual / annual[0] == pytest.approx(np.exp([0, -0.3, -1]))


def test_tuning():
    found = growth("sardine", tune="Juvenile_I:mortality")
    assert (round(found["tuned_mortality"], 5), found["lambda_annual"]) == (0.01957, pytest.approx(1))
    assert round(growth("anchovy-printed", tune="8,9:mortality")["tuned_mortality"], 4) == 0.0047
    fishing = growth("anchovy-printed", tune="fishing")["tuned_fishing_per_y"]
    assert growth("anchovy-printed", fishing=fishing)["lambda_annual"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("target", "value"), [("young:survival", 1 / 16), ("adult:fecundity", 4), ("young:duration", 2)]
)
def test_tuning_has_its_closed_form(write, target, value):
    assert growth(write(YEARLY), tune=target)[f"tuned_{target.split(':')[1]}"] == pytest.approx(value)


def test_tuning_that_cannot_work():
    with refused("yearly growth is at least 1.", error=gz.AnalysisError):
        gz.popmatrix("anchovy-printed", tune="late adult:fecundity")


def test_draws_are_seeded_and_shared_between_scenarios():
    first = growth("sardine", draws=2000)
    assert first == growth("sardine", draws=2000) != growth("sardine", draws=2000, seed=2)
    assert first["lambda_annual_lower"] < first["lambda_annual_median"] < first["lambda_annual_upper"]
    chances = gz.popmatrix("sardine", draws=2000, fishing=[0, 0.01, 0.5]).tables["scenarios"][
        "chance_of_decline"
    ]
    assert first["chance_of_decline"] == chances[0] < chances[1] < chances[2]


def test_draws_and_variation_of_survival():
    """lambda = 4 sqrt(survival), with survival uniform on 0 to 0.5."""
    rates = {
        "stage": ["a", "b"],
        "duration": 1,
        "survival": [0.25, 0],
        "survival_min": [0, None],
        "survival_max": [0.5, None],
        "fecundity": [0, 16],
    }
    result = gz.popmatrix(rates, time_unit="year", draws=100_000, distribution="uniform")
    assert summary(result)["chance_of_decline"] == pytest.approx(1 / 8, abs=0.004)
    assert summary(result)["lambda_annual_upper"] == pytest.approx(4 * math.sqrt(0.4875), rel=0.002)
    ends = by_key(result, "variation", "bound")
    assert [ends[end]["lambda_annual"] for end in ("min", "max")] == pytest.approx([0, math.sqrt(8)])


def test_projection(write):
    found = gz.popmatrix(write(YEARLY), numbers={"adult": 10}, steps=3).tables["projection"]
    assert found["total"] == pytest.approx([10, 160, 40, 640], rel=1e-12)


def test_post_breeding_counts_only_parents_that_survive(write):
    """The young that survive breed as adults at once: lambda = 0.25 × 16."""
    name = write(YEARLY)
    assert growth(name)["lambda_annual_post_breeding"] == pytest.approx(4)
    assert growth(name, post_breeding=True)["lambda"] == pytest.approx(4)


@pytest.mark.parametrize("end", ["", "inf", "open", "+"])
def test_an_open_ended_last_stage(end):
    """lambda (lambda - 0.5) = 0.25 × 12."""
    rates = {"stage": ["a", "b"], "survival": [0.25, 0.5], "duration": [1, end], "fecundity": [0, 12]}
    assert growth(rates)["lambda"] == pytest.approx(2)
    assert growth(rates | {"duration": [1, 3]}, open_ended=True)["lambda"] == pytest.approx(2)


def test_a_shorter_step_converts_every_rate(write):
    row, _ = rows(gz.popmatrix(write(YEARLY), time_unit="month").tables["rates"])
    assert (row["survival_per_mo"], row["duration_mo"]) == (pytest.approx(0.25 ** (1 / 12)), 12)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (YEARLY, {"draws": 100}, ["no ranges"]),
        (YEARLY, {"temp": 18, "t_ref": 16, "temp_stages": "young"}, ["'young'", "under one step"]),
        (YEARLY, {"fishing": -1}, ["0 or more"]),
        (YEARLY, {"fishing": 1, "fished": "adlut"}, ["Did you mean adult"]),
        (YEARLY, {"set": {"adult:survival": 2}}, ["from 0 to 1"]),
        (YEARLY, {"numbers": [1, 2, 3]}, ["3 values for 2 stages"]),
    ],
)
def test_bad_arguments(write, text, options, words):
    with refused(*words):
        gz.popmatrix(write(text), **options)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("0,0.25,0\n0,0,0.5\n16,0,0\n", {"matrix": True}, "looks transposed"),
        ("0,0.5,0\n0.5,0,0\n0,0.5,0.9\n", {"matrix": True}, "breeding population changes by 0.5"),
        (YEARLY + "old,,0.9,0\n", {"fishing": [0, 3], "fished": "young"}, "breeders decline faster"),
        (HEAD + "adult,0.3,5,6\negg,1,1,0\n", {}, "youngest first"),
        (HEAD + "a,0,2,0\nb,0,,0.001\n", {}, "never die"),
        ("stage,z,mortality_least,duration,fecundity\na,0.2,0.1,2,0.5\n", {}, "not using 'mortality_least'"),
    ],
)
def test_doubtful_input_warns(write, text, options, warning):
    assert warning in warned(gz.popmatrix(write(text), **options))
