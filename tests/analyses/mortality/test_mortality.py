"""`mortality`, on simulated cohorts, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from gompertz_cli.core.mortality import AgeClasses, MortalityModel, fit_mortality
from tests.conftest import PAPER_FACTOR, PAPER_FIT
from tests.simulated_nets import LENGTH_MM, chances, cohort, long_csv, trials

AGES_D = np.arange(3, 15)
COUNTS = np.array([61, 40, 33, 17, 15, 6, 0, 5, 1, 0, 0, 1])


def parameters(outcome):
    return outcome.table("parameters", "parameter")


@given(st.floats(-0.1, 1), st.floats(0.2, 4), st.lists(st.floats(0.1, 3), min_size=4, max_size=12))
def test_exact_integrals_give_back_their_rates(z, beta, widths_d):
    z, beta, edges_d = (
        z + 1e-4 * (abs(z) < 1e-5),
        beta + 1e-4 * (abs(beta - 1) < 1e-5),
        np.cumsum([1, *widths_d]),
    )
    integrals = {
        "exponential": (z, -np.exp(-z * edges_d) / z),
        "power": (beta, 2 * (edges_d / 2) ** (1 - beta) / (1 - beta)),
    }
    for model, (rate, integral) in integrals.items():
        fit = fit_mortality(
            AgeClasses(edges_d[:-1], edges_d[1:], 500 * np.diff(integral), noise=0.01),
            MortalityModel(model, 2),
        )
        assert (np.exp(fit.theta[0]), fit.rate) == pytest.approx((500, rate), rel=1e-5, abs=1e-6)


def test_counts_by_age_are_a_poisson_regression_with_their_zeros(gompertz, write):
    def loss(x):
        return -stats.poisson.logpmf(COUNTS, np.exp(x[0] - x[1] * AGES_D)).sum()

    theirs = optimize.minimize(
        loss, [5, 0.4], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    ).x
    outcome = gompertz(f"mortality {write({'age': AGES_D, 'n': COUNTS})} --format json")
    assert parameters(outcome)["z"]["estimate"] == pytest.approx(theirs[1], rel=1e-6)
    assert outcome.summary["empty_classes"] == 3
    mean = np.exp(theirs[0] - theirs[1] * AGES_D)
    information = mean @ (AGES_D - mean @ AGES_D / mean.sum()) ** 2
    dispersion = np.sum((COUNTS - mean) ** 2 / mean) / 10
    reach = max(stats.norm.ppf(0.975), stats.t.ppf(0.975, 10) * np.sqrt(dispersion)) / np.sqrt(information)
    assert parameters(outcome)["z"]["upper"] == pytest.approx(theirs[1] + reach, rel=1e-5)


def test_the_same_catch_however_it_is_written(gompertz, write):
    plain = gompertz("mortality", write({"age": AGES_D, "count": COUNTS})).rows
    assert gompertz("mortality", write({"age": np.repeat(AGES_D, COUNTS)})).rows == plain
    assert (
        gompertz("mortality", write({"age": AGES_D[COUNTS > 0], "count": COUNTS[COUNTS > 0]})).rows == plain
    )
    halved = gompertz("mortality", write({"age (h)": 24 * AGES_D, "count": COUNTS, "fraction": "1/2"}))
    assert halved["upper"] == pytest.approx([float(plain[0]["upper"]), 2 * float(plain[1]["upper"])])


def test_joined_classes_span_only_the_ages_in_them(gompertz, write):
    name = write({"age": AGES_D, "count": 1000 * np.exp(-0.2 * AGES_D)})
    assert gompertz(f"mortality {name} --bin 2")["estimate"] == pytest.approx(
        gompertz(f"mortality {name}")["estimate"]
    )
    mixed = "age,count\n3,2048\n4,1024\n5-6,768\n7-10,240\n"
    assert gompertz("mortality", write(mixed))["estimate"][0] == pytest.approx(np.log(2))


def test_a_class_passed_over_among_many_larvae_is_not_taken_as_empty(gompertz, write):
    outcome = gompertz("mortality", write({"age": [1, 2, 3, 5, 6], "count": [3200, 1600, 800, 200, 100]}))
    assert outcome["estimate"][0] == pytest.approx(np.log(2))
    assert "left out" in outcome.err


@pytest.mark.parametrize("temp_c", [13, 20])
def test_lengths_are_aged_and_divided_by_the_time_in_each_class(gompertz, write, temp_c):
    name = write({"length": LENGTH_MM, "count": cohort(0.2, 1000, temp_c), "temp": temp_c})
    outcome = gompertz(f"mortality {name} --format json --plot z.png")
    assert [row["estimate"] for row in parameters(outcome).values()] == pytest.approx([0.2, 1000])
    assert outcome.table("comparison", "model")["exponential"]["weight"] == pytest.approx(1)
    assert "2.25 mm: it starts below the length at hatch" in outcome.err


def test_mortality_that_falls_with_age(gompertz, write):
    """The integral of 1e4 / t² over each day."""
    name = write({"age": AGES_D, "count": 1e4 / (AGES_D - 0.5) - 1e4 / (AGES_D + 0.5)})
    assert "--model power fits clearly better" in gompertz(f"mortality {name}").err
    found = gompertz(f"mortality {name} --model power")["estimate"]
    assert found == pytest.approx([2, 1e4, 1, 2 * np.log(14.5 / 2.5) / 12])


def test_variances_and_marks_are_used(gompertz, write):
    number = 1000 * np.exp(-0.3 * AGES_D)
    spoilt = np.where(AGES_D == 12, 10 * number, number)

    def z(**columns):
        return gompertz("mortality", write({"age": AGES_D, "corrected": spoilt, **columns}))["estimate"][0]

    assert z(variance=number) < 0.25
    assert z(variance=np.where(AGES_D == 12, 1e12, number)) == pytest.approx(0.3, rel=1e-6)
    assert z(variance=number, reliable=AGES_D != 12) == pytest.approx(0.3)


def test_a_cohort_caught_through_a_selective_net(gompertz, write):
    random, p = np.random.default_rng(11), chances()
    write(long_csv(trials(7500, random)), "trials.csv")
    write(
        {"length": LENGTH_MM, "count": random.poisson(cohort(0.12, 10_000) * p["entry"] * p["retention"])},
        "catch.csv",
    )
    corrected = gompertz("net-correct trials.csv --sample catch.csv --save net.yaml").out
    alone, shared = (
        gompertz(f"mortality - --temp 16 --format json {more}", stdin=corrected)
        for more in ("", "--curves net.yaml")
    )
    assert (
        parameters(alone)["z"]["estimate"]
        == parameters(shared)["z"]["estimate"]
        == pytest.approx(0.12, rel=0.05)
    )
    assert parameters(shared)["z"]["se"] > 1.3 * parameters(alone)["z"]["se"]
    assert "treated here as independent" in alone.err
    assert "marked unreliable" in alone.err
    direct = parameters(gompertz("mortality catch.csv --temp 16 --curves net.yaml --format json"))["z"]
    assert [direct[key] / parameters(shared)["z"][key] for key in ("estimate", "se")] == pytest.approx(
        [1, 1], rel=0.01
    )
    assert gompertz("mortality catch.csv --temp 16")["estimate"][0] > 1.4 * 0.12
    gompertz("net-correct trials.csv --model simple --save other.yaml")
    gompertz("mortality - --temp 16 --curves other.yaml", stdin=corrected).refused("other curves")


def test_a_growth_fit_adds_its_own_error(gompertz, write):
    gompertz(f"{PAPER_FIT} {PAPER_FACTOR} --save fit.yaml")
    name = write({"length": LENGTH_MM[6:], "count": np.rint(cohort(0.2, 1e8)[6:])})
    built_in, fitted = (
        gompertz(f"mortality {name} --temp 16 --params {params}")["se"][0]
        for params in ("anchovy", "fit.yaml")
    )
    assert built_in < 1e-4 < 2e-3 < fitted < 0.01


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("age,count\n1,9\n2,-3\n3,1\n", "", ["row 3", "'-3' is negative"]),
        ("age,count\n1,9\n2,3\n", "", ["too few classes"]),
        ("age,count\n1,9\n2,0\n3,0\n", "", ["larvae in 1"]),
        ("age,count\n1,0\n2,0\n3,0\n", "", ["every count is 0"]),
        ("age,count\n3,90\n5,30\n8,12\n12,2\n", "", ["unevenly spaced", "--width"]),
        ("age,count,variance\n1,9,0\n2,3,3\n3,1,1\n", "", ["row 2", "exact"]),
        ("age,count,reliable\n1,9,maybe\n2,3,true\n3,1,true\n", "", ["row 2", "'maybe'"]),
        ("age,tally\n1,9\n2,3\n3,1\n", "", ["--col 'count=tally'"]),
        ("cruise,age,anchovy\n1,1,9\n1,2,3\n2,1,8\n2,2,1\n", "", ["--col 'count=anchovy'"]),
        ("age,count,volume\n1,9,100\n2,3,150\n3,1,200\n", "", ["row 3", "volume changes"]),
        ("length,count\n5,9\n6,3\n7,1\n", "", ["--temp"]),
        ("length,count,temp\n5,9,14\n6,3,15\n7,1,15\n", "", ["14 to 15 °C", "--temp"]),
        ("length,count\n5,9\n6,3\n7,1\n", "--temp 61", ["-3 to 45 °C"]),
    ],
)
def test_bad_input(gompertz, write, text, flags, words):
    gompertz(f"mortality {write(text)} {flags}").refused(*words)


def test_a_column_that_numbers_the_larvae_is_not_their_count(gompertz, write):
    lengths_mm = (4.5 + np.random.default_rng(1).exponential(2, 400)).round(2)
    plain = gompertz("mortality --temp 16", write({"length": lengths_mm}))
    numbered = gompertz(
        "mortality --temp 16", write({"Fish No": np.arange(400) % 80 + 1, "length": lengths_mm})
    )
    assert numbered.rows == plain.rows
    assert "taken as a label" in numbered.err


def test_counts_that_were_aged_are_still_classes_of_length(gompertz, write):
    name = write({"length": range(5, 11), "count": [400, 250, 170, 120, 85, 60]})
    direct, aged = gompertz(f"mortality {name} --temp 15"), gompertz(f"age {name} --temp 15").out
    piped = gompertz("mortality -", stdin=aged)
    assert (piped.rows, "afresh" in piped.err) == (direct.rows, False)
    assert "aged afresh" in gompertz("mortality - --temp 18", stdin=aged).err
