"""`backcalc` on otoliths with no lengths. Radii are the sums of the widths, worked out by hand."""

import pickle

import numpy as np
import pytest

import gompertz_cli as gz
from tests.analyses.otoliths.test_backcalc import OTOLITH, long
from tests.conftest import main_table, refused, said, warned

NAN = np.nan
WIDTHS = {"fish": "a", "ring": [1, 2, 3], "width_um": [8, 2, 3]}
WIDE = {"fish": ["a"], "w1_um": 8, "w2_um": 2, "w3_um": 3}


def same(values):
    return pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "options", "radii", "widths"),
    [
        (WIDTHS, {}, [8, 10, 13], [8, 2, 3]),
        (WIDE, {}, [8, 10, 13], [8, 2, 3]),
        (WIDE | {"length": ""}, {}, [8, 10, 13], [8, 2, 3]),
        (WIDE | {"core_mm": 0.005}, {}, [13, 15, 18], [8, 2, 3]),
        ({"ring": [1, 2, 3], "width": [8, 2, 3]}, {"unit": {"width": "0.5um"}}, [4, 5, 6.5], [4, 1, 1.5]),
        ({"ring": [1, 2, 3], "radius_mm": [0.008, 0.01, 0.013]}, {}, [8, 10, 13], [NAN, 2, 3]),
        ({"r1_um": [8], "r2_um": 10, "r3_um": 13, "core": 5}, {}, [8, 10, 13], [3, 2, 3]),
        ({"r0_um": [6], "r1_um": 8, "r2_um": 10}, {}, [6, 8, 10], [NAN, 2, 2]),
        ({"ring": [1, 2, 4], "radius_um": [8, 10, 17]}, {}, [8, 10, 17], [NAN, 2, NAN]),
        (WIDE | {"w2_um": NAN}, {}, [8, NAN, NAN], [8, NAN, 3]),
        (WIDTHS | {"ring": [1, 2, 4]}, {}, [8, 10, NAN], [8, 2, 3]),
        (WIDE | {"radcap_um": 50, "rings": 20}, {"last_rings": True}, [45, 47, 50], [8, 2, 3]),
    ],
)
def test_every_layout_gives_radii_and_widths_in_um(data, options, radii, widths):
    rings = gz.backcalc(data, **options).tables["rings"]
    assert rings["radius_um"] == same(radii)
    assert rings["width_um"] == same(widths)


def test_the_table_has_ages_dates_and_the_users_columns_in_their_order(write):
    lines = ["a,2,2,1,warm,2024-03-02", "b,1,7,2,cold,2024-03-05", "a,1,8,1,warm,2024-03-02"]
    result = gz.backcalc(write(long("fish,ring,width_um,tank,treatment,date", lines)), first_ring_age=2)
    rings = main_table(result)
    assert ",".join(rings) == "tank,treatment,date,fish,ring,age_d,radius_um,width_um,ring_date,origin,note"
    assert rings["treatment"].tolist() == ["warm", "cold", "warm"]
    assert rings["age_d"].tolist() == [3, 2, 2]
    assert rings["radius_um"] == same([10, 7, 8])
    assert rings["ring_date"].tolist() == ["2024-03-02", "2024-03-05", "2024-03-01"]
    assert set(rings["note"]) == {""}
    fish = result.tables["fish"]
    assert ",".join(fish) == "fish,rings,age_d,capture_radius,date,hatch_date,origin,note"
    assert fish["hatch_date"].tolist() == ["2024-02-28", "2024-03-03"]
    assert not warned(result)
    assert "No length at capture" in said(result)
    assert "anchovy" not in said(result)


def test_the_last_widths_need_no_radius_at_capture_and_get_no_unit_that_was_not_stated():
    rings = main_table(gz.backcalc({"w1": [5], "w2": 3}, from_="edge"))
    assert list(rings) == ["fish", "width", "days_before_capture", "note"]
    assert (rings["width"].tolist(), rings["days_before_capture"].tolist()) == ([3, 5], [1, 0])


def test_annuli_need_no_method():
    assert main_table(gz.backcalc({"anu1": [2], "anu2": 3}))["age_d"].tolist() == [365.25, 730.5]


def test_a_faulty_fish_has_no_widths_and_keeps_its_cells():
    data = {"fish": list("aabb"), "ring": [1, 2, 1, 2], "width_um": [8, 2, 7, -2]}
    rings = main_table(gz.backcalc(data))
    assert rings["width_um"] == same([8, 2, NAN, NAN])
    assert rings["width_um_input"].tolist() == [8, 2, 7, -2]
    with refused("fish 'b'", "below 0"):
        gz.backcalc(data, strict=True)


@pytest.mark.parametrize("data", [WIDTHS, WIDE])
def test_a_column_that_could_be_the_length_gets_a_warning(data):
    data = data | {"tank": 3, "temp": 15, "Groesse": 40}
    assert "If 'Groesse' is the length at capture" in warned(gz.backcalc(data))
    ignored = gz.backcalc(data, ignore="Groesse")
    assert not warned(ignored)
    assert main_table(ignored)["Groesse"].tolist() == [40] * 3
    assert main_table(gz.backcalc(data, col={"length": "Groesse"}))["backcalculated_mm"][-1] == same(40)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "dahl-lea"},
        {"intercept_length": 4},
        {"intercept_radius": 4},
        {"span": 2},
        {"unit": {"length": "cm"}},
        {"cruises": {"cruise": [1], "date": "2024-03-01"}},
    ],
)
def test_an_option_that_needs_lengths_stops(options):
    with refused("no length column", f"leave out `{next(iter(options))}"):
        gz.backcalc(WIDTHS | {"date": "2024-03-02"}, **options)


@pytest.mark.parametrize("ignored", [{}, {"length_mm": 12}])
def test_food_ratio_refuses_the_rings_and_takes_no_length_at_capture_for_theirs(ignored):
    rings = gz.backcalc(WIDTHS | ignored, ignore=list(ignored) or None)
    with refused("no length column"):
        gz.food_ratio(rings, prey={"cruise": [1], "temp": 16, "nauplii": 5000})


def test_the_plot_and_the_report_are_of_widths(gompertz, write, tmp_path):
    axes = pickle.loads(pickle.dumps(gz.backcalc(WIDTHS))).plot().axes[0]
    assert axes.get_ylabel() == "Increment width (µm)"
    assert axes.lines[0].get_xydata() == same(np.array([[4, 8], [5, 2], [6, 3]]))
    gompertz("backcalc", write(WIDTHS), "-o", "rings.html")
    report = (tmp_path / "rings.html").read_text(encoding="utf-8")
    assert "No lengths were back-calculated" in report
    assert "Zenitani" not in report


def test_a_saved_plan_reads_the_same(gompertz, write):
    name = write(WIDTHS)
    gompertz(f"backcalc {name} --inspect -o plan.yaml")
    assert gompertz(f"backcalc {name} --columns plan.yaml")["radius_um"] == same([8, 10, 13])


def test_with_lengths_the_width_comes_last_unless_the_user_has_it():
    lengths = main_table(gz.backcalc(OTOLITH, unit={"radius": "um"}))
    assert list(lengths)[-2:] == ["note", "width_um"]
    assert lengths["width_um"] == same([NAN, 5, 7, 9, 11])
    headers = list(main_table(gz.backcalc(WIDTHS, length=12)))
    assert (headers[0], headers[-1]) == ("width_um", "note")


def test_a_first_width_that_may_include_the_core_is_pointed_out():
    assert "may include the core" in said(gz.backcalc(WIDTHS))
    assert "may include the core" not in said(gz.backcalc(WIDTHS | {"width_um": [2, 2, 3]}))


def test_fit_reads_the_widths_from_a_file_a_pipe_and_a_result(gompertz, write):
    """Every fish has the same ages, so the line is that of ordinary least squares, from `np.polyfit`."""
    ring = np.tile([1, 2, 3, 4], 3)
    width_um = [1.6, 2.0, 2.5, 3.0, 1.5, 2.2, 2.4, 3.3, 1.9, 2.1, 2.8, 3.1]
    name = write({"fish": np.repeat(list("abc"), 4), "ring": ring, "width_um": width_um})
    expected = same(np.polyfit(ring + 3, width_um, 1)[::-1])
    flags = "--response width_um --model linear --error additive"
    gompertz(f"backcalc {name} -o rings.csv")
    assert gompertz(f"fit rings.csv {flags}")["estimate"] == expected
    assert gompertz(f"fit - {flags}", stdin=gompertz("backcalc", name).out)["estimate"] == expected
    parameters = main_table(gz.fit(gz.backcalc(name), response="width_um", model="linear", error="additive"))
    assert parameters["estimate"] == expected
    assert parameters["unit"].tolist() == ["µm", "µm/d"]
