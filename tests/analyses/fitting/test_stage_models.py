"""Lines of stages, powers of temperature, counts by stage, and the sets of other species."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from tests import reference, simulated
from tests.conftest import EXAMPLES, by_key, main_table, refused, said, summary, warned

TIMES = EXAMPLES / "egg_stage_times.csv"


def estimates(result):
    return {name: row["estimate"] for name, row in by_key(result, "parameters").items()}


def counts(**design):
    return simulated.incubation(np.random.default_rng(1), **design)


def test_the_line_of_stages_refits_table_1_and_ages_a_stage_that_was_not_seen():
    """The expected values are those of SciPy's least squares on eq. 4."""
    fit = gz.fit(TIMES, model="stage-line", ignore="species")
    assert summary(fit)["rss"] == pytest.approx(0.26125, abs=5e-6)
    assert estimates(fit) == pytest.approx(
        {"a": -11.082, "b": 15.638, "a0": 0.20945, "alpha": 0.074552}, rel=1e-4
    )
    found = main_table(gz.age(stage=["IV", "hatch"], temp=10, params=fit))
    assert 24 * found["estimated_age_d"] == pytest.approx(-11.082 + 15.638 * np.array([4, 11.3]), rel=1e-4)


def test_hatch_needs_a_number_in_another_scheme_of_stages():
    data = {"stage": np.repeat(["1", "3", "hatch"], 3), "temp": [8, 12, 16] * 3}
    data["time"] = np.repeat([1, 3, 5], 3) * np.exp(-0.1 * (np.array(data["temp"]) - 10))
    with refused("'hatch' has no number", "hatch_stage"):
        gz.fit(data, model="stage-line")
    fit = gz.fit(data, model="stage-line", hatch_stage=5)
    assert main_table(gz.age(stage="IV", temp=10, params=fit))["estimated_age_d"] == pytest.approx([4])


def test_degree_days_stop_below_their_threshold():
    fit = gz.fit(
        {"temp": [6, 8, 10, 14], "days to hatch": [100, 50, 100 / 3, 20]}, model="power", fix={"b": 1}
    )
    assert estimates(fit) == pytest.approx({"a": 200, "b": 1, "t0": 4})
    assert "development stops" in main_table(gz.age(stage="hatch", temp=[3, 8], params=fit))["note"][0]
    # 50 degree-days, 25 more on the way down to the threshold, as many on the way up, and then 10 a day.
    series = {"day": [0, 5, 13, 25, 33, 50], "temp": [14, 14, -2, -2, 14, 14]}
    found = gz.age(stage="hatch", temp_series=series, max_gap=20, params=fit)
    assert main_table(found)["estimated_age_d"] == pytest.approx([43])


def test_several_stages_share_the_power():
    temp_c = np.tile([5.0, 8, 12, 16], 2)
    data = {
        "stage": np.repeat(["eyed", "hatch"], 4),
        "temp": temp_c,
        "time": np.repeat([400, 900], 4) * (temp_c + 2) ** -1.3,
    }
    fit = gz.fit(data, model="power")
    assert estimates(fit) == pytest.approx({"a[eyed]": 400, "a[hatch]": 900, "b": 1.3, "t0": -2})
    assert main_table(gz.age(data, params=fit))["estimated_age_d"] == pytest.approx(data["time"])


@pytest.mark.parametrize(
    ("name", "stage", "header", "days"),
    [
        ("atlantic-mackerel", "I", "stage_ends_d", np.exp(6.90 - 1.31 * np.log(12)) / 24),
        ("horse-mackerel", "I", "stage_ends_d", np.exp(7.713 - 1.608 * np.log(12)) / 24),
        ("european-anchovy", "hatch", "estimated_age_d", 1788.4199 * 12**-2.290236),
        ("atlantic-cod", "hatch", "estimated_age_d", np.exp(3.65 - 0.145 * 12)),
        ("sockeye", "hatch", "estimated_age_d", np.exp(6.727) / 14.394),
        ("sockeye", "emergence", "estimated_age_d", np.exp(7.227) / 14.56),
        ("chinook", "hatch", "estimated_age_d", np.exp(7.192) * 14.056**-1.292),
    ],
)
def test_other_species_follow_their_published_equations(name, stage, header, days):
    result = gz.age(stage=stage, temp=12, params=name)
    assert main_table(result)[header] == pytest.approx([days]) and "No range" in warned(result)


def test_counts_give_the_maximum_likelihood_estimates():
    # Samples are frequent, so that several fall on each boundary between stages.
    data = counts(samples=60, eggs=14)
    fit = gz.fit(data, model="stage-frequency")
    expected, log_likelihood = reference.ordered_probit(data, simulated.INCUBATION)
    errors = main_table(fit)["se"]
    assert np.all(np.abs(main_table(fit)["estimate"] - list(expected.values())) < 0.5 * errors)
    assert summary(fit)["log_likelihood"] == pytest.approx(log_likelihood, abs=0.2)
    assert summary(fit)["n"] == data["count"].sum() and fit.plot().axes and not warned(fit)


def test_a_saved_fit_to_counts_has_measured_boundaries(tmp_path):
    fit = gz.fit(counts(), model="stage-frequency")
    fit.save(tmp_path / "eggs.yaml")
    values, result = (
        estimates(fit),
        gz.age(stage=["I", "III", "hatch"], temp=10, params=tmp_path / "eggs.yaml"),
    )
    found = main_table(result)
    assert found["stage_begins_d"][:2] == pytest.approx([0, values["y0[III]"]])
    assert found["stage_ends_d"][:2] == pytest.approx([values["y0[II]"], values["y0[IV]"]])
    assert found["estimated_age_d"] == pytest.approx(
        [values["y0[II]"] / 2, (values["y0[III]"] + values["y0[IV]"]) / 2, values["y0[hatch]"]]
    )
    ages_d = stats.uniform(2.2, 0.8).rvs(10_000, 1) * stats.lognorm(0.08).rvs(10_000, 2)
    limits_d = [found[f"prediction_{end}_d"][1] for end in ("lower", "upper")]
    assert limits_d == pytest.approx(np.quantile(ages_d, [0.025, 0.975]), rel=0.05)
    assert "inferred" not in said(result)


def test_counts_may_be_wide_or_single_eggs_and_a_stray_egg_does_little():
    long = counts()
    expected = main_table(gz.fit(long, model="stage-frequency"))
    samples, which = np.unique(np.column_stack([long["temp"], long["time"]]), axis=0, return_inverse=True)
    wide = {"temp": samples[:, 0], "hours": 24 * samples[:, 1]}
    wide |= {
        f"stage {name}": np.bincount(which, long["count"] * (long["stage"] == name))
        for name in set(long["stage"])
    }
    single = {name: np.repeat(long[name], long["count"]) for name in ("temp", "time", "stage")}
    for data in (wide, single):
        assert main_table(gz.fit(data, model="stage-frequency"))["upper"] == pytest.approx(
            expected["upper"], rel=1e-5
        )
    single["stage"][-1] = "I"
    moved = main_table(gz.fit(single, model="stage-frequency"))["estimate"] - expected["estimate"]
    assert np.all(np.abs(moved) < 0.2 * expected["se"])


def test_counts_work_by_group():
    faster = simulated.INCUBATION | {"y0[hatch]": 6.0}
    first, second = counts(), simulated.incubation(np.random.default_rng(2), faster)
    both = {name: np.r_[first[name], second[name]] for name in first}
    both["stock"] = np.repeat(["a", "b"], [len(first["temp"]), len(second["temp"])])
    tests = by_key(gz.fit(both, model="stage-frequency", by="stock", share="a0,alpha"), "differences")
    assert tests["y0[hatch]"]["p_value"] < 1e-4 < tests["y0[III]"]["p_value"]


def test_the_other_intervals_of_counts_are_about_as_wide_as_walds():
    """With 200 resamples, the bootstrap's widths have a CV of up to 10%, and their mean one of about 3%."""
    data = counts(samples=60, eggs=14)

    def widths(**options):
        parameters = main_table(gz.fit(data, model="stage-frequency", **options))
        return parameters["upper"] - parameters["lower"]

    assert widths(ci="profile") == pytest.approx(widths(), rel=0.2)
    ratios = widths(bootstrap=200) / widths()
    assert ratios == pytest.approx(1, rel=0.45)
    assert ratios.mean() == pytest.approx(1, rel=0.15)
