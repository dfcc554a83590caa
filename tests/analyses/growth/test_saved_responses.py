"""`predict` and `age` with a fit of another response. Expected values are from NumPy's regression of ln y."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.errors import InputError

AGE = np.repeat(np.arange(0.0, 24, 3), 3)
MASS_MG = 0.05 * np.exp(0.1 * AGE + 0.03 * np.sin(np.arange(len(AGE)) * 2.4))
(SLOPE, INTERCEPT), COVARIANCE = np.polyfit(AGE, np.log(MASS_MG), 1, cov=True)
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def mass_fit():
    return gz.fit({"age": AGE, "Dry mass (mg)": MASS_MG}, model="exponential")


def age_at(mass_mg):
    return (np.log(mass_mg) - INTERCEPT) / SLOPE


def test_predictions_have_the_name_and_unit_of_the_response(mass_fit, tmp_path):
    mass_fit.save(tmp_path / "mass.yaml")
    assert (tmp_path / "mass.yaml").read_text(encoding="utf-8").startswith("format: 2")
    table = gz.predict(age=10, params=tmp_path / "mass.yaml").tables["predictions"]
    expected = np.exp(INTERCEPT + 10 * SLOPE)
    margin = stats.t.ppf(0.975, len(AGE) - 2) * np.sqrt([10, 1] @ COVARIANCE @ [10, 1])
    assert table["predicted_mg"] == pytest.approx(expected)
    assert table["growth_mg_d"] == pytest.approx(SLOPE * expected)
    assert table["upper_mg"] == pytest.approx(expected * np.exp(margin))
    assert table.title.startswith("Dry mass at age") and not any("mm" in header for header in table)


def test_a_response_with_no_unit_claims_none():
    fit = gz.fit({"age": AGE, "weight": MASS_MG}, model="exponential")
    table = gz.predict(age=100, params=fit).tables["predictions"]
    assert {"predicted", "growth_per_d", "lower", "prediction_upper"} <= set(table)
    assert "weight outside the 0.04" in table["note"][0]


@pytest.mark.parametrize(
    ("header", "value"), [("Dry mass (mg)", 0.2), ("dry_mass_ug", 200), ("dry mass", 0.2)]
)
def test_age_reads_the_response_by_its_name_and_converts_it(mass_fit, header, value):
    table = gz.age({"length": [9], header: [value]}, params=mass_fit).tables["ages"]
    assert table["estimated_age_d"] == pytest.approx(age_at(0.2))


def test_typed_values_may_have_a_unit(mass_fit):
    for value in (0.2, "200ug"):
        assert gz.age(value=value, params=mass_fit).tables["ages"]["estimated_age_d"] == pytest.approx(
            age_at(0.2)
        )


def test_a_falling_response_may_pass_zero():
    change = 1 - 0.1 * AGE + 0.01 * np.sin(AGE)
    fit = gz.fit({"age": AGE, "change": change}, response="change", model="linear", error="additive")
    slope, intercept = np.polyfit(AGE, change, 1)
    assert gz.predict(age=20, params=fit).tables["predictions"]["predicted"] == pytest.approx(
        intercept + 20 * slope
    )
    table = gz.age(value=-0.5, params=fit).tables["ages"]
    assert table["estimated_age_d"] == pytest.approx((-0.5 - intercept) / slope)
    assert table["lower_d"] < table["estimated_age_d"] < table["upper_d"]


def test_a_response_to_length_is_predicted_from_length():
    fit = gz.fit({"length": 3 + AGE, "gut_um": MASS_MG}, response="gut_um", model="allometric")
    slope, intercept = np.polyfit(np.log(3 + AGE), np.log(MASS_MG), 1)
    table = gz.predict(length=10, params=fit).tables["predictions"]
    assert table["predicted_um"] == pytest.approx(np.exp(intercept) * 10**slope)
    with pytest.raises(InputError, match="does not give weight from length"):
        gz.predict(age=10, temp=16, length_weight=fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"length": [9]}}, "has no column of dry mass"),
        ({"data": {"wet_mass_mg": [1]}}, "has no column of dry mass"),
        ({"data": {"length": [9]}, "col": {"response": "length"}}, "it holds lengths"),
        ({"data": {"dry_mass_mm3": [1]}}, "cannot be converted"),
        ({"length": 9}, "Give the dry mass with `value`"),
        ({"value": 1, "length_cv": 0.1}, "does not use `length_cv`"),
        ({"value": "3mm"}, "not a unit of this value"),
        ({"value": 1, "params": "anchovy"}, "a response other than length"),
    ],
)
def test_age_reads_nothing_else_as_the_response(mass_fit, options, message):
    with pytest.raises(InputError, match=message):
        gz.age(**{"params": mass_fit, **options})


def test_no_other_analysis_takes_the_curve_for_one_of_length(mass_fit):
    catch = {"length": [4, 5, 6, 7], "count": [90, 50, 30, 10]}
    analyses = [
        gz.stage_table,
        gz.growth_rates,
        lambda params: gz.lget(length=5, age=10, params=params),
        lambda params: gz.mortality(catch, params=params),
        lambda params: gz.popmatrix("sardine", temp=16, params=params),
        lambda params: gz.predict(age=5, params=params, length_weight="anchovy-weight"),
    ]
    for analysis in analyses:
        with pytest.raises(InputError, match="is a fit of dry mass"):
            analysis(params=mass_fit)
