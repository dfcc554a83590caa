"""`net_correct`, on simulated trials, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats

import gompertz_cli as gz
from gompertz_cli.core.nets.selection import Logistic
from tests.conftest import FIXTURES, by_key, main_table, rows, said, summary
from tests.core.nets.test_nets import CATCHES, scipy_fit, widened_t
from tests.simulated import normal_scores
from tests.simulated_nets import LENGTH_MM, TRUTH, chances, cohort, paired_csv, paired_trials, typical_trials

NETS = {"standard": CATCHES["retention"][0], "test": CATCHES["retention"][1]}


def quick(data, **options):
    return gz.net_correct(data, bootstrap=20, **options)


def estimates(result):
    return {name: row["estimate"] for name, row in by_key(result, "parameters").items()}


def wide(catches):
    """The trials, with a column for each net of each experiment."""
    return {"length": LENGTH_MM} | {
        f"{kind}_{net}": counts
        for kind, nets in catches.items()
        for net, counts in zip(("standard", "test"), nets, strict=True)
    }


@pytest.mark.parametrize(("method", "loss"), [("ratios", "rss"), ("likelihood", "deviance")])
def test_the_fit_is_scipys_from_the_truth(method, loss):
    result = quick(wide(CATCHES), method=method)
    found, (theirs, least) = estimates(result), scipy_fit(method, CATCHES)
    assert [found[f"{name}_{part}"] for name in TRUTH for part in ("l50_mm", "b")] == pytest.approx(
        theirs, rel=1e-4
    )
    assert summary(result)[loss] == pytest.approx(least, rel=1e-7)
    assert 1 / (
        1 + found["retention_a"] * np.exp(-found["retention_b"] * found["retention_l50_mm"])
    ) == pytest.approx(0.5)
    ends_mm = found["entry_l50_mm"] + np.array([-0.5, 0.5]) * found["entry_range_mm"]
    assert Logistic("entry", found["entry_l50_mm"], found["entry_b"])(ends_mm) == pytest.approx([0.75, 0.25])


def test_a_free_split_and_a_covered_net():
    """Exact expected counts: the standard net fishes 1.5 times as hard, and a cover holds the rest."""
    kept = chances()["retention"]
    nets = {"Length (cm)": LENGTH_MM / 10, "coarse": 1500 * kept, "fine": 1000}
    found = estimates(quick(nets, split="free"))
    assert [found[key] for key in ("retention_l50_mm", "retention_b", "split")] == pytest.approx(
        [2.9, 1.65, 0.6]
    )
    assert estimates(quick(nets, split=0.6))["retention_l50_mm"] == pytest.approx(2.9)
    assert "exceeds 1" in said(quick(nets))
    covered = {"length": LENGTH_MM, "codend": 900 * kept, "cover": 900 * (1 - kept)}
    assert estimates(quick(covered))["retention_b"] == pytest.approx(1.65)


def test_scaled_catches_keep_the_variance_of_raw_counts():
    nets = {"length": LENGTH_MM, **NETS, "volume_standard": 10, "volume_test": 20, "fraction_test": "1/8"}
    found = quick(nets, model="retention").tables["ratios"]
    raw = NETS["test"][NETS["standard"] + NETS["test"] > 0]
    assert (found["test"].tolist(), found["variance_test"].tolist()) == (
        (4 * raw).tolist(),
        (16 * raw).tolist(),
    )


def hauls_csv(eggs_test, hauls=None):
    lines = ["haul,net,eggs,length,count"]
    for haul, eggs in enumerate(eggs_test):
        standard = hauls[haul] if hauls is not None else 100 * chances()["retention"]
        for net, egg_count, counts in (
            ("standard", 100, standard),
            ("fine", eggs, np.full(len(LENGTH_MM), eggs)),
        ):
            lines += [f"{haul},{net},{egg_count},{mm},{n}" for mm, n in zip(LENGTH_MM, counts, strict=True)]
    return "\n".join(lines)


def test_clogging_is_tested_and_undone_pair_by_pair(write):
    eggs = [50, 80, 65, 70, 40]
    result = quick(write(hauls_csv(eggs)))
    assert (summary(result)["clogging_t"], summary(result)["clogging_p"]) == pytest.approx(
        stats.ttest_rel([100] * 5, eggs)[:2]
    )
    assert result.tables["clogging"]["factor"] == pytest.approx(100 / np.array(eggs))
    assert estimates(result)["retention_l50_mm"] == pytest.approx(2.9)
    assert set(quick(write(hauls_csv([90, 112, 95, 104]))).tables["clogging"]["factor"]) == {1}


def test_resampling_hauls_shows_how_they_differ(write):
    shifted = [
        np.rint(100 * Logistic("retention", l50_mm, 1.65)(LENGTH_MM)) for l50_mm in np.linspace(2.5, 5, 8)
    ]
    hauls, errors = hauls_csv([100] * 8, shifted), []
    for text in (hauls, hauls.replace("haul", "remark")):
        result = gz.net_correct(write(text), method="likelihood", bootstrap=1000)
        errors.append(by_key(result, "parameters")["retention_l50_mm"]["se"])
    # The mean of eight such L50s is known as Student's t with 7 degrees of freedom.
    assert errors[0] == pytest.approx(widened_t(np.linspace(2.5, 5, 8)).std(), rel=0.2)
    assert errors[1] < 0.08


def test_saved_curves_carry_students_interval_to_later_analyses(write, tmp_path):
    """Five pairs differ only in L50. The expected limits come from exact curves at SciPy's t limits."""
    l50_mm = 4 + 0.1 * stats.norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    test = np.full((5, len(LENGTH_MM)), 10**7)
    standard = np.rint(test / (1 + np.exp(l50_mm[:, None] - LENGTH_MM)))
    saved = str(tmp_path / "net.yaml")
    gz.net_correct(write(paired_csv({"retention": (standard, test)})), bootstrap=2000).save(saved)
    exact = [
        {
            "format": 1,
            "model": "net-selection",
            "valid": {"length_mm": [2.25, 14.75]},
            "curves": {"retention": {"l50_mm": float(limit_mm), "slope_per_mm": 1}},
        }
        for limit_mm in widened_t(l50_mm).interval(0.95)
    ]
    catch = {"length": LENGTH_MM, "count": np.rint(cohort(0.12, 1e8) / (1 + np.exp(4 - LENGTH_MM)))}
    analyses = {
        "corrected": lambda curves: gz.net_correct(curves=curves, sample=catch).tables["corrected"],
        "count": lambda curves: gz.cohort(temp=16, mortality=0.12, curves=curves).tables["catch"],
    }
    for header, analyse in analyses.items():
        table = analyse(saved)
        width = np.ptp([analyse(curves)[header][0] for curves in exact])
        # The uncorrected bootstrap gives 0.56 of this width.
        assert table["upper"][0] - table["lower"][0] == pytest.approx(width, rel=0.2), header


@pytest.mark.parametrize("bootstrap", [0, 50])
@pytest.mark.parametrize(("pairs", "warning"), [(1, "may be too narrow"), (2, "intervals are wide")])
def test_few_pairs_get_limits_and_a_warning(write, pairs, warning, bootstrap):
    catches = paired_trials(7500, pairs, 0.1, np.random.default_rng(1))
    result = gz.net_correct(write(paired_csv(catches)), bootstrap=bootstrap)
    table = result.tables["probabilities"]
    assert (table["p_capture_lower"] < table["p_capture_upper"]).all()
    assert warning in said(result)


def test_the_plot_has_the_length_frequencies_of_each_net(write):
    catches = paired_trials(7500, 3, 0.1, np.random.default_rng(1))
    panels = {panel.title: panel for panel in quick(write(paired_csv(catches))).figure().panels}
    for kind, nets in catches.items():
        drawn = {series.label: series.y for series in panels[f"Catches of the {kind} experiment"].series}
        assert drawn["standard net"] == pytest.approx(nets[0].sum(axis=0))
        assert drawn["test net"] == pytest.approx(nets[1].sum(axis=0))


def test_the_papers_tests_and_checks():
    tables = gz.net_correct(wide(typical_trials(7500))).tables
    at_6 = {row["curve"]: row for row in rows(tables["differences"]) if row["length_mm"] == 6.25}
    assert at_6["entry"]["p_value"] < 1e-6 < 0.05 < at_6["retention"]["p_value"]
    assert tables["checks"]["passed"].tolist() == [True, False, False, True]
    alike = typical_trials(7500, TRUTH | {"test_entry": TRUTH["entry"], "test_retention": TRUTH["retention"]})
    assert set(quick(wide(alike), model="simple").tables["checks"]["passed"].tolist()) == {True}


def test_a_sample_is_corrected_and_marked(tmp_path):
    sample = {"length": [4.25, 8.75, 13.25], "count": 12, "fraction": 0.5}
    result = gz.net_correct(wide(CATCHES), sample=sample, width=0.5)
    found = main_table(result)
    assert found["reliable"].tolist() == [True, False, False]
    assert found["corrected"][:2] == pytest.approx(24 / found["p_capture"][:2])
    assert np.isnan(found["corrected"][2])
    assert "reliable for 2.25 to" in said(result)
    result.save(tmp_path / "net.yaml")
    assert rows(gz.net_correct(curves=tmp_path / "net.yaml", sample=sample, width=0.5)) == rows(found)


def test_saved_curves_of_format_1_still_open():
    """The fixture's curves have their L50s at 6.3 and 2.9 mm."""
    result = gz.net_correct(sample={"length": [2.9, 6.3], "count": 5}, curves=FIXTURES / "net-format-1.yaml")
    assert main_table(result)["corrected"] == pytest.approx([10, 10], rel=0.05)


def test_curves_that_the_data_cannot_determine_are_reported():
    counts = np.rint(200 + np.sqrt(200) * normal_scores(24)).reshape(2, 12)
    result = gz.net_correct({"length": LENGTH_MM[:12], "standard": counts[0], "fine": counts[1]})
    assert "do not determine the standard net's retention curve" in said(result)
    assert by_key(result, "parameters")["retention_l50_mm"]["note"].startswith("not determined")
    # A ratio that only ever rises could be any part of a curve, once the split is free.
    rising = {"length": LENGTH_MM[:12], "standard": np.rint(20 * np.exp(0.3 * np.arange(12))), "fine": 900}
    assert {row["reliable"] for row in rows(gz.net_correct(rising, split="free", method="likelihood"))} == {
        False
    }


def test_swapped_nets_are_reliable_nowhere():
    nets = {"length": LENGTH_MM, "fine": np.rint(1000 * chances()["retention"] ** 3), "standard": 1000}
    fitted = quick(nets, method="likelihood")
    for result in (fitted, gz.net_correct(curves=fitted)):
        assert ({row["reliable"] for row in rows(result)}, "not swapped" in said(result)) == ({False}, True)


def test_a_pair_counts_by_its_whole_catch_however_little_was_measured():
    """Two pairs have different curves. Measuring a tenth of one must leave their pooled curve as it was."""
    length_mm = np.tile(np.arange(2.0, 11), 2)
    retained = 1 / (1 + np.exp(np.repeat([5, 7], 9) - length_mm))

    def l50_mm(fraction):
        trials = {"haul": np.repeat([1, 2], 9), "length": length_mm, "fraction": fraction}
        trials |= {"coarse": np.rint(4e4 * retained * fraction), "fine": 4e4 * fraction}
        return gz.net_correct(trials, method="likelihood", bootstrap=0).tables["parameters"]["estimate"][0]

    assert l50_mm(np.repeat([0.1, 1], 9)) == pytest.approx(l50_mm(np.ones(18)), abs=0.01)
