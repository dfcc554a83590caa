"""--by in fit, mortality and net-correct. Each group must give what it gives alone, on simulated data."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.core.mortality import AgeClasses, MortalityModel, compare_rates, estimate_mortality
from tests.conftest import EXAMPLES, main_table, refused, rows, said, warned

AGES = np.arange(1, 7)
CATCH = {
    "species": np.repeat(["sprat", "goby", "sprat", "rare"], [6, 6, 6, 1]),
    "year": np.repeat([2021, 2020, 2020, 2020], [6, 6, 6, 1]),
    "age": [*AGES, *AGES, *AGES, 1],
    "count": [*np.rint(np.concatenate([900 * np.exp(-z * AGES) for z in (0.3, 0.5, 0.4)])), 3],
}


def test_mortality_by_two_columns_goes_on_past_a_failed_group():
    result = gz.mortality(CATCH, by="species,year")
    found = {row["group"]: row for row in rows(result) if row["parameter"] != "initial_production"}
    assert list(found) == ["sprat, 2020", "sprat, 2021", "goby, 2020", "rare, 2020"]
    assert found.pop("rare, 2020")["note"].startswith("not fitted") and "1 of 4 groups" in warned(result)
    for label, row in found.items():
        alone = rows(
            gz.mortality(CATCH, where=dict(zip(("species", "year"), label.split(", "), strict=True)))
        )
        assert (row["estimate"], row["se"]) == (alone[0]["estimate"], alone[0]["se"])
    assert said(result).count("age from 'age'") == 1
    assert len(result.plot().axes) == 3


def test_the_test_of_z_is_the_wald_test_for_poisson_counts():
    result = gz.mortality(CATCH, where="species=sprat", by="year")
    first, second = (row for row in rows(result) if row["parameter"] == "z")
    normal = (first["estimate"] - second["estimate"]) / np.hypot(first["se"], second["se"])
    assert rows(result.tables["differences"])[0]["p_value"] == pytest.approx(2 * stats.norm.sf(abs(normal)))


def test_the_test_of_z_holds_its_level_on_patchy_catches():
    rng = np.random.default_rng(3)

    def catch(larvae, cv):
        number = rng.poisson(larvae * np.exp(-0.3 * AGES) * rng.gamma(cv**-2, cv**2, 6)).astype(float)
        return estimate_mortality(
            AgeClasses(AGES - 1.0, AGES + 0.0, number), MortalityModel("exponential"), 0.95
        )

    p_values = [compare_rates([catch(2000, 0.4), catch(100, 0.2)]).p_value for _ in range(150)]
    assert np.sum(np.less(p_values, 0.05)) <= stats.binom.isf(1e-3, 150, 0.05)
    assert np.mean(np.less(p_values, 0.3)) > 0.1


def test_each_group_has_its_own_temperature():
    catch = {"temp": np.repeat([14, 18], 4), "length": [5, 6, 7, 8] * 2, "count": [80, 40, 20, 10] * 2}
    alone = [rows(gz.mortality(catch, where={"temp": temp}))[0]["estimate"] for temp in (14, 18)]
    assert (
        main_table(gz.mortality(catch, by="temp"))["estimate"][::2].tolist() == alone and alone[0] < alone[1]
    )


def test_it_is_an_error_if_no_group_can_be_fitted():
    with refused("too few classes"):
        gz.mortality(CATCH, by=["species", "year", "age"])


def test_rates_by_group_cannot_stand_for_one_rate():
    with refused("several groups", "`where`"):
        gz.popmatrix("sardine", mortality={"egg": gz.mortality(CATCH, by="species,year")})


def test_fit_by_two_columns_or_by_a_header_with_a_comma():
    lengths = np.outer([1, 1.1, 1.2, 1.3], [4, 6, 7.5, 8.4, 9, 9.2]).ravel()
    larvae = {"tank, room": np.repeat(["A", "B"], 12), "diet": [*"x" * 6, *"y" * 6] * 2}
    larvae |= {"age": [*AGES] * 4, "length": lengths}
    table = main_table(gz.fit(larvae, by=["tank, room", "diet"]))
    assert table["group"][::3].tolist() == ["A, x", "A, y", "B, x", "B, y"]
    assert table["estimate"][::3] / table["estimate"][0] == pytest.approx([1, 1.1, 1.2, 1.3])


def _covered(l50_mm):
    length_mm = np.arange(2.0, 8.0)
    return {"length": length_mm, "codend": 1024 * 4 ** (length_mm - l50_mm), "cover": np.full(6, 1024)}


TRIALS = {key: np.r_[_covered(4)[key], _covered(5)[key]] for key in _covered(4)}
TRIALS["taxon"] = np.repeat(["a", "b"], 6)
SAMPLE = {"taxon": np.repeat(["b", "a", "c"], 2), "length": [4, 5] * 3, "count": 100}


def test_net_correct_pairs_the_groups_of_the_trials_and_the_sample(tmp_path):
    result = gz.net_correct(TRIALS, sample=SAMPLE, by="taxon", bootstrap=0)
    table = main_table(result)
    # Retention is 1 / (1 + 4^(l50 - length)).
    assert table["corrected"][:4] == pytest.approx([500, 200, 200, 125], rel=1e-3)
    assert "no rows for 'c'" in table["note"][4]
    result.save(tmp_path / "net.yaml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net-a.yaml", "net-b.yaml"]


def test_where_applies_to_both_the_trials_and_the_sample():
    result = gz.net_correct(TRIALS, sample=SAMPLE, where="taxon=b", bootstrap=0)
    assert main_table(result)["corrected"] == pytest.approx([500, 200], rel=1e-3)


def test_one_pair_of_curves_corrects_every_group_and_feeds_mortality():
    sample = {
        "year": np.repeat([1, 2], 4),
        "length": [3.75, 4.25, 4.75, 5.25] * 2,
        "count": [90, 70, 40, 30] * 2,
    }
    result = gz.net_correct(EXAMPLES / "simulated_net_trials.csv", sample=sample, by="year", bootstrap=0)
    with refused("several groups", "`by="):
        gz.mortality(result, temp=16)
    by_year = gz.mortality(result, temp=16, by="group", curves=result)
    assert rows(by_year.tables["differences"])[0]["p_value"] == pytest.approx(1)
