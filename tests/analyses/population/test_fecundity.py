"""`fecundity`. Printed values are from Butler, Smith and Lo 1993."""

import pytest

import gompertz_cli as gz
from tests.conftest import EXAMPLES, column, example, main_table, refused, said


def test_table_1():
    path, batch = EXAMPLES / "anchovy_fecundity.csv", {"eggs_per_g": 614, "batch_intercept": -1104}
    ages, printed = gz.fecundity(path, **batch).tables["ages"], example(path.name)
    assert ages["batch_eggs"] == pytest.approx(column(printed, "printed_batch"), abs=0.05)
    assert ages["annual_eggs"] == pytest.approx(column(printed, "printed_annual"), abs=0.05)
    assert ages["fecundity_per_d"] * ages["survivors"] == pytest.approx(
        column(printed, "printed_daily"), abs=0.5
    )
    means = gz.fecundity(path, stage={"early": (2, 4), "late": (5, None)}, **batch)
    assert main_table(means)["fecundity_per_d"].round(1).tolist() == [199.2, 448.4]
    assert "spawners of age 1" in said(means)


def test_table_3_leads_to_table_4():
    path, stages = (
        EXAMPLES / "sardine_fecundity.csv",
        {"early adult": (3, 4), "adult": (5, 8), "late adult": (9, None)},
    )

    def sardine(**options):
        return gz.fecundity(path, eggs_per_g=263, mortality=0.4, stage=stages, **options)

    daily = sardine(female_share=1).tables["ages"]["fecundity_per_d"]
    assert daily == pytest.approx(column(example(path.name), "printed_daily"), abs=0.5)
    assert main_table(sardine())["fecundity_per_d"].round(1).tolist() == [647.6, 1576.3, 2811.5]
    counted = sardine(census_survival=0.6005)
    assert main_table(counted)["fecundity_per_d"] == pytest.approx([389, 946, 1688], abs=0.6)
    rates = gz.popmatrix("sardine", rates=counted).tables["rates"]
    assert rates["fecundity_per_d"][-4:] == pytest.approx(
        [80, *main_table(counted)["fecundity_per_d"]],
        rel=1e-9,  # A result is handed on with ten digits.
    )


def test_a_schedule_with_its_own_batches_and_stages():
    schedule = {
        "age": ["2", 1],
        "stage": "a",
        "batch": 730.5,
        "spawnings": [2, 1],
        "mature (%)": [100, 50],
        "lx": [0.25, 1],
    }
    assert main_table(gz.fecundity(schedule))["fecundity_per_d"] == pytest.approx([(0.5 + 0.25 * 2) / 1.25])


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("1,9,5,100\n1,9,5,50\n", {"eggs_per_g": 9}, ["row 3", "repeated"]),
        ("1,9,-5,100\n", {"eggs_per_g": 9}, ["row 2", "'spawns'", "'-5' is negative"]),
        ("1,1,5,100\n", {"eggs_per_g": 9, "batch_intercept": -99}, ["row 2", "batch below 0"]),
        ("1,9,5,100\n", {"eggs_per_g": 9, "stage": {"a": (3, 4)}}, ["no age 3:4"]),
        ("1,9,5,100\n", {"eggs_per_g": 9, "stage": {"a": 1, "b": 1}}, ["both a and b"]),
    ],
)
def test_a_bad_schedule(write, rows, options, words):
    with refused(*words):
        gz.fecundity(write("age,weight,spawns,survivors\n" + rows), **options)
