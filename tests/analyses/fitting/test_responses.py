"""Fits of any column, in its own unit. Expected values are from NumPy's regressions and plain means."""

import numpy as np
import pytest

import gompertz_cli as gz
from gompertz_cli.errors import InputError

AGE = np.repeat(np.arange(0.0, 24, 3), 3)
SIZE = 0.05 * np.exp(0.1 * AGE + 0.03 * np.sin(np.arange(len(AGE)) * 2.4))
SLOPE, INTERCEPT = np.polyfit(AGE, np.log(SIZE), 1)
pytestmark = pytest.mark.filterwarnings("ignore")


def parameters(result):
    table = result.tables["parameters"]
    return {
        name: (value, unit)
        for name, value, unit in zip(table["parameter"], table["estimate"], table["unit"], strict=True)
    }


@pytest.mark.parametrize(
    ("header", "unit", "column", "fitted"),
    [
        ("dry_mass_mg", "mg", "dry_mass_mg", "fitted_mg"),
        ("Weight (g)", "g", "weight_g", "fitted_g"),
        ("DWug", "µg", "dw_ug", "fitted_ug"),
        ("yolk_mm3", "mm³", "yolk_mm3", "fitted_mm3"),
        ("Width (µm)", "µm", "width_um", "fitted_um"),
        ("uptake_nmol_per_h", "nmol/h", "uptake_nmol_h", "fitted_nmol_h"),
        ("lipid %", "%", "lipid_pct", "fitted_pct"),
        ("eye_d", "", "eye_d", "fitted"),
        ("RNA/DNA", "", "rna_dna", "fitted"),
    ],
)
def test_a_response_keeps_its_name_and_unit(header, unit, column, fitted):
    result = gz.fit({"age": AGE, "length": 3 + AGE / 2, header: SIZE}, response=header, model="exponential")
    assert parameters(result)["l0"] == (pytest.approx(np.exp(INTERCEPT)), unit)
    assert parameters(result)["a0"] == (pytest.approx(SLOPE), "1/d")
    assert list(result.tables["residuals"].columns)[2:4] == [column, fitted]


def test_weights_with_no_lengths_need_no_flag_and_claim_no_unit():
    data = {"age": AGE, "weight": SIZE}
    result = gz.fit(data, model="two-cycle")
    units = {*result.tables["parameters"]["unit"], *result.tables["derived"]["unit"]}
    assert units == {"", "d", "1/d"}
    assert "length" not in " ".join(
        [*result.tables["derived"]["meaning"], *result.tables["parameters"]["meaning"]]
    )
    for role in ("response", "weight"):
        assert parameters(gz.fit(data, unit={role: "g"}, fix={"l0": "50mg"}))["l0"] == (0.05, "g")


def test_naming_the_length_gives_the_ordinary_fit():
    result = gz.fit(
        {"age": AGE, "SL": 10 * SIZE}, response="SL", unit={"response": "cm"}, model="exponential"
    )
    assert parameters(result)["l0"] == (pytest.approx(100 * np.exp(INTERCEPT)), "mm")


def test_values_below_zero_fit_with_additive_error():
    data = {"age": AGE, "change_mg": SIZE - 0.1}
    with pytest.raises(InputError, match="positive change"):
        gz.fit(data, response="change_mg", model="linear")
    result = gz.fit(data, response="change_mg", model="linear", error="additive")
    assert parameters(result)["rate"] == (pytest.approx(np.polyfit(AGE, SIZE, 1)[0]), "mg/d")


def test_the_sd_is_that_of_the_response():
    age = np.arange(0.0, 24, 3)
    mass = 0.05 * np.exp(0.1 * age)
    data = {"age": age, "length": 3 + age / 2, "sd": 0.2 + 0 * age, "mass_mg": mass, "sd_mass_ug": 300 * mass}
    spread = gz.fit(data, response="mass_mg", model="exponential").tables["spread"]
    assert spread["cv"] == pytest.approx(0.3)


def test_a_plan_keeps_the_response():
    data = {"age": AGE, "length": 3 + AGE / 2, "yolk": SIZE}
    plan = gz.fit(data, response="yolk", unit={"response": "mm3"}, inspect=True)
    result = gz.fit(data, columns=plan, model="exponential")
    assert parameters(result)["l0"] == (pytest.approx(np.exp(INTERCEPT)), "mm³")


def test_any_part_can_be_set_against_length():
    result = gz.fit({"length": 3 + AGE, "gut_um": SIZE}, response="gut_um", model="allometric")
    slope, intercept = np.polyfit(np.log(3 + AGE), np.log(SIZE), 1)
    assert parameters(result) == {
        "a": (pytest.approx(np.exp(intercept)), "µm"),
        "b": (pytest.approx(slope), ""),
    }


def test_a_constant_is_the_mean_and_warns_of_ages():
    result = gz.fit({"age": AGE, "yolk": SIZE}, response="yolk", model="constant", error="additive")
    assert parameters(result)["mean"] == (pytest.approx(SIZE.mean()), "")
    assert result.tables["parameters"]["se"] == pytest.approx(SIZE.std(ddof=1) / np.sqrt(len(SIZE)))
    assert any("pools all ages" in notice.text for notice in result.notices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "mass"}, "no column 'mass'"),
        ({"response": "yolk", "model": "stage-frequency"}, "cannot fit another response"),
        ({"response": "yolk", "model": "log-linear"}, "does not seem to be a time"),
        ({"response": "yolk", "compare": ["constant", "linear"]}, "has a predictor"),
        ({"response": "yolk", "hatch_length": 3}, "is for a curve of length"),
        ({"response": "width (0.1 mm)"}, "leaves the unit in doubt"),
        ({}, "fit another column"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        gz.fit({"age": AGE, "temp": 10 + AGE / 3, "yolk": SIZE, "width (0.1 mm)": SIZE}, **options)
