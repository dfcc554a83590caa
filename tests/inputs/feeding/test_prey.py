"""The layouts of a file of prey, and its faults."""

import pytest

import gompertz_cli as gz
from tests.conftest import main_table, refused

LONG = "cruise,prey,taxon,length_mm,density_per_m3\n"

WIDE = "cruise,temp,nauplii,small copepods,large copepods\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("cruise,temp,nauplii_per_l,small_per_l,large_per_l\n01,18,20,10,2\n", {}),
        (
            "cruise,temp,nauplii (10^3/m3),small (10^3/m3),large (10^3/m3)\n1,18,20,10,2\n",
            {"unit": {"density": "1000/m3"}},
        ),
        (WIDE + "1.0,18,20,10,2\n", {"unit": {"density": "1000/m3"}}),
        (WIDE + "1,17,30000,10000,0\n1,19,10000,10000,4000\n", {}),
        (
            "cruise,station,temp,prey,density\n"
            "1,a,18,nauplius,40000\n1,a,18,small,1e4\n1,b,18,small,1e4\n1,b,18,large,4000\n",
            {},
        ),
        ("date,temp,nauplii,small,large\n21 May 2003,18,20000,10000,2000\n22 May 2003,9,1,1,1\n", {}),
    ],
)
def test_one_prey_field_however_it_is_written(write, text, options):
    larvae = {"cruise": [1], "date": "2003-05-21", "length": 15}
    plain = main_table(gz.food_ratio(larvae, prey=write(WIDE + "1,18,20000,10000,2000\n")))
    table = main_table(gz.food_ratio(larvae, prey=write(text), **options))
    assert table["food_ratio"] == pytest.approx(plain["food_ratio"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cruise,krill\n1,5\n", ["no prey densities"]),
        ("prey,density,carbon\nsmall,5,0.3\n", ["no unit"]),
        (LONG + "1,small,,0.4,5\n1,,Total,0.3,5\n", ["row 3", "total"]),
        ("cruise,date,nauplii\n1,2003-06-08,5\n1,2024-06-08,6\n", ["row 3", "its own name"]),
        (LONG + "1,small,,370,5\n", ["row 2", "µm"]),
        (LONG + "1,small,,0.4,5\n1,small,,0.4,6\n", ["row 3", "twice"]),
        (LONG + "1,,Acartia,,5\n", ["row 2", "class of this prey is unknown"]),
    ],
)
def test_bad_prey(write, text, words):
    with refused(*words):
        gz.food_ratio(length=10, temp=18, prey=write(text))
