"""`mortality`, on simulated cohorts, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import gompertz_cli as gz
from tests.conftest import by_key, main_table, refused, rows, said, summary
from tests.simulated_nets import LENGTH_MM, chances, cohort, long_csv, typical_trials

AGES_D = np.arange(3, 15)

COUNTS = np.array([61, 40, 33, 17, 15, 6, 0, 5, 1, 0, 0, 1])


def estimates(data, **options):
    return gz.mortality(data, **options).tables["parameters"]["estimate"]


def z_row(result):
    return by_key(result, "parameters")["z"]


def test_counts_by_age_are_a_poisson_regression_with_their_zeros():
    def loss(x):
        return -stats.poisson.logpmf(COUNTS, np.exp(x[0] - x[1] * AGES_D)).sum()

    theirs = optimize.minimize(
        loss, [5, 0.4], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    ).x
    result = gz.mortality({"age": AGES_D, "n": COUNTS})
    assert z_row(result)["estimate"] == pytest.approx(theirs[1], rel=1e-6)
    assert summary(result)["empty_classes"] == 3
    mean = np.exp(theirs[0] - theirs[1] * AGES_D)
    information = mean @ (AGES_D - mean @ AGES_D / mean.sum()) ** 2
    dispersion = np.sum((COUNTS - mean) ** 2 / mean) / 10
    reach = max(stats.norm.ppf(0.975), stats.t.ppf(0.975, 10) * np.sqrt(dispersion)) / np.sqrt(information)
    assert z_row(result)["upper"] == pytest.approx(theirs[1] + reach, rel=1e-5)


def test_the_same_catch_however_it_is_written():
    plain = rows(gz.mortality({"age": AGES_D, "count": COUNTS}))
    assert rows(gz.mortality({"age": np.repeat(AGES_D, COUNTS)})) == plain
    assert rows(gz.mortality({"age": AGES_D[COUNTS > 0], "count": COUNTS[COUNTS > 0]})) == plain
    halved = main_table(gz.mortality({"age (h)": 24 * AGES_D, "count": COUNTS, "fraction": "1/2"}))
    assert halved["upper"] == pytest.approx([plain[0]["upper"], 2 * plain[1]["upper"]])


def test_joined_classes_span_only_the_ages_in_them():
    catch = {"age": AGES_D, "count": 1000 * np.exp(-0.2 * AGES_D)}
    assert estimates(catch, bin=2) == pytest.approx(estimates(catch))
    mixed = {"age": [3, 4, "5-6", "7-10"], "count": [2048, 1024, 768, 240]}
    assert estimates(mixed)[0] == pytest.approx(np.log(2))


def test_a_class_passed_over_among_many_larvae_is_not_taken_as_empty():
    result = gz.mortality({"age": [1, 2, 3, 5, 6], "count": [3200, 1600, 800, 200, 100]})
    assert z_row(result)["estimate"] == pytest.approx(np.log(2))
    assert "left out" in said(result)


@pytest.mark.parametrize("temp_c", [13, 20])
def test_lengths_are_aged_and_divided_by_the_time_in_each_class(temp_c):
    result = gz.mortality({"length": LENGTH_MM, "count": cohort(0.2, 1000, temp_c), "temp": temp_c})
    assert result.tables["parameters"]["estimate"] == pytest.approx([0.2, 1000])
    assert by_key(result, "comparison", "model")["exponential"]["weight"] == pytest.approx(1)
    assert "2.25 mm: the class starts below the length at hatch" in said(result)
    assert result.plot().axes


def test_mortality_that_falls_with_age():
    """The integral of 1e4 / t² over each day."""
    catch = {"age": AGES_D, "count": 1e4 / (AGES_D - 0.5) - 1e4 / (AGES_D + 0.5)}
    assert '`model="power"` fits clearly better' in said(gz.mortality(catch))
    assert estimates(catch, model="power") == pytest.approx([2, 1e4, 1, 2 * np.log(14.5 / 2.5) / 12])


def test_variances_and_marks_are_used():
    number = 1000 * np.exp(-0.3 * AGES_D)
    spoilt = np.where(AGES_D == 12, 10 * number, number)

    def z(**columns):
        return estimates({"age": AGES_D, "corrected": spoilt, **columns})[0]

    assert z(variance=number) < 0.25
    assert z(variance=np.where(AGES_D == 12, 1e12, number)) == pytest.approx(0.3, rel=1e-6)
    assert z(variance=number, reliable=AGES_D != 12) == pytest.approx(0.3)


def test_a_cohort_caught_through_a_selective_net(write):
    p, tried = chances(), write(long_csv(typical_trials(7500)))
    catch = {"length": LENGTH_MM, "count": np.rint(cohort(0.12, 10_000) * p["entry"] * p["retention"])}
    corrected = gz.net_correct(tried, sample=catch)
    alone, shared = (gz.mortality(corrected, temp=16, curves=curves) for curves in (None, corrected))
    assert z_row(alone)["estimate"] == z_row(shared)["estimate"] == pytest.approx(0.12, rel=0.02)
    assert z_row(shared)["se"] > 1.3 * z_row(alone)["se"]
    assert "treated here as independent" in said(alone)
    assert "marked unreliable" in said(alone)
    direct = z_row(gz.mortality(catch, temp=16, curves=corrected))
    assert [direct[key] / z_row(shared)[key] for key in ("estimate", "se")] == pytest.approx([1, 1], rel=0.01)
    assert estimates(catch, temp=16)[0] > 1.4 * 0.12
    other = gz.net_correct(tried, model="simple")
    with refused("other curves"):
        gz.mortality(corrected, temp=16, curves=other)


def test_a_growth_fit_adds_its_own_error(paper_fit):
    catch = {"length": LENGTH_MM[6:], "count": np.rint(cohort(0.2, 1e8)[6:])}
    built_in, fitted = (
        z_row(gz.mortality(catch, temp=16, params=params))["se"] for params in ("anchovy", paper_fit)
    )
    assert built_in < 1e-4 < 2e-3 < fitted < 0.01


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("age,count\n1,9\n2,-3\n3,1\n", {}, ["row 3", "'-3' is negative"]),
        ("age,count\n1,9\n2,3\n", {}, ["too few classes"]),
        ("age,count\n1,9\n2,0\n3,0\n", {}, ["larvae in 1"]),
        ("age,count\n1,0\n2,0\n3,0\n", {}, ["every count is 0"]),
        ("age,count,variance\n1,9,0\n2,3,3\n3,1,1\n", {}, ["row 2", "exact"]),
        ("age,count,reliable\n1,9,maybe\n2,3,true\n3,1,true\n", {}, ["row 2", "'maybe'"]),
        ("age,count,volume\n1,9,100\n2,3,150\n3,1,200\n", {}, ["row 3", "volume changes"]),
        ("length,count\n5,9\n6,3\n7,1\n", {"temp": 61}, ["-3 to 45 °C"]),
    ],
)
def test_bad_input(write, text, options, words):
    with refused(*words):
        gz.mortality(write(text), **options)


def test_a_column_that_numbers_the_larvae_is_not_their_count():
    lengths_mm = (4.5 + np.random.default_rng(1).exponential(2, 400)).round(2)
    numbered = gz.mortality({"Fish No": np.arange(400) % 80 + 1, "length": lengths_mm}, temp=16)
    assert rows(numbered) == rows(gz.mortality({"length": lengths_mm}, temp=16))
    assert "taken as a label" in said(numbered)
