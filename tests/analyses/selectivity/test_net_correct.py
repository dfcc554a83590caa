"""`net-correct`, on simulated trials, against SciPy and closed forms."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from gompertz_cli.core.nets import fitting
from gompertz_cli.core.nets.design import MODELS, Design
from gompertz_cli.core.nets.objectives import before_first_gap
from gompertz_cli.core.nets.selection import Logistic, Selection
from tests.conftest import EXAMPLES
from tests.simulated_nets import LENGTH_MM, TRUTH, chances, expected, experiments, long_csv, trials

FIXTURES = Path(__file__).parents[2] / "fixtures"
CATCHES = trials(7500, np.random.default_rng(1))
NETS = {"standard": CATCHES["retention"][0], "test": CATCHES["retention"][1]}
QUICK = "--bootstrap 20 --format json"


def estimates(outcome):
    return {name: row["estimate"] for name, row in outcome.table("parameters", "parameter").items()}


def model_ratios(x):
    p = chances(curves=dict(zip(TRUTH, np.reshape(x, (4, 2)), strict=True)))
    return [p["entry"] * p["retention"] / p[other] for other in ("test_retention", "test_entry")]


def paper_residuals(x, catches):
    """Eqs. 5, 6 and 9, with the retention ratio turned over."""
    residuals = []
    for (kind, nets), fitted in zip(catches.items(), model_ratios(x), strict=True):
        top, bottom = np.array(nets if kind == "entry" else nets[::-1], float)
        end = np.argmax(np.append(bottom, 0) == 0)
        top_var, bottom_var = (np.where(n > 0, n * (1 - n / n.sum()), 1)[:end] for n in (top, bottom))
        top, bottom, fitted = top[:end], bottom[:end], (fitted if kind == "entry" else 1 / fitted)[:end]
        residuals.append(
            (top / bottom - fitted) / np.sqrt(top_var / bottom**2 + (top / bottom**2) ** 2 * bottom_var)
        )
    return np.concatenate(residuals)


def binomial_residuals(x, catches):
    standard, test = np.concatenate(list(catches.values()), axis=1)
    ratio, both = np.concatenate(model_ratios(x)), standard + test
    best = stats.binom.logpmf(standard, both, standard / np.maximum(both, 1))
    return np.sqrt(2 * np.abs(best - stats.binom.logpmf(standard, both, ratio / (1 + ratio))))


def scipy_fit(method, catches):
    residuals = paper_residuals if method == "ratios" else binomial_residuals
    found = optimize.minimize(
        lambda x: np.sum(residuals(x, catches) ** 2), np.ravel(list(TRUTH.values())), method="BFGS"
    )
    return found.x, found.fun


@pytest.mark.parametrize(("method", "loss"), [("ratios", "rss"), ("likelihood", "deviance")])
def test_the_fit_is_scipys_from_the_truth(gompertz, write, method, loss):
    outcome = gompertz(f"net-correct {write(long_csv(CATCHES))} --method {method} {QUICK}")
    found, (theirs, least) = estimates(outcome), scipy_fit(method, CATCHES)
    assert [found[f"{name}_{part}"] for name in TRUTH for part in ("l50_mm", "b")] == pytest.approx(
        theirs, rel=1e-4
    )
    assert outcome.summary[loss] == pytest.approx(least, rel=1e-7)
    assert 1 / (
        1 + found["retention_a"] * np.exp(-found["retention_b"] * found["retention_l50_mm"])
    ) == pytest.approx(0.5)
    ends_mm = found["entry_l50_mm"] + np.array([-0.5, 0.5]) * found["entry_range_mm"]
    assert Logistic("entry", found["entry_l50_mm"], found["entry_b"])(ends_mm) == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize("method", ["ratios", "likelihood"])
@pytest.mark.parametrize("model", ["full", "shared-retention", "shared-entry", "simple"])
def test_each_model_recovers_its_own_curves_exactly(method, model):
    curves = dict(TRUTH)
    for kind in MODELS[model][1]:
        other = "retention" if kind == "entry" else "entry"
        curves[f"test_{other}"] = curves[other]
    design = Design(model, ("entry", "retention"), LENGTH_MM)
    fit = fitting.fit_nets(design, experiments(expected(1e6, curves)), method)
    found = [
        (design.curve(name, fit.theta).l50_mm, design.curve(name, fit.theta).slope_per_mm)
        for name in design.curves
    ]
    assert np.array(found) == pytest.approx(np.array([curves[name] for name in design.curves]), rel=1e-6)


@pytest.mark.parametrize("model", ["full", "covered"])
def test_derivatives_match_finite_differences(model):
    design = Design(model, MODELS[model][0], LENGTH_MM, free_split=True)
    w = np.random.default_rng(2).uniform(0.2, 1, (design.size, 1))
    nudges = 1e-6 * np.eye(design.size)
    slopes = (design.log_ratios(w + nudges)[0] - design.log_ratios(w - nudges)[0]) / 2e-6
    assert design.log_ratios(w)[1][0] == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("method", ["ratios", "likelihood"])
def test_stacked_refits_are_scipys(method):
    design, made = Design("full", ("entry", "retention"), LENGTH_MM), experiments(CATCHES)
    refits, random = (
        fitting.bootstrap(fitting.fit_nets(design, made, method), 3, seed=4),
        np.random.default_rng(4),
    )
    totals = {kind: one.resampled(3, random, method == "ratios") for kind, one in made.items()}
    for at, w in enumerate(refits.T):
        theirs, _ = scipy_fit(
            method, {kind: [net.scaled[at] for net in nets] for kind, nets in totals.items()}
        )
        assert np.column_stack([w[::2], np.exp(w[1::2])]).ravel() == pytest.approx(theirs, rel=2e-3)
    assert (totals["entry"][0].scaled.sum(axis=1) == CATCHES["entry"][0].sum()).all() == (method == "ratios")


def test_ratios_stop_at_the_first_gap_but_not_among_the_smallest():
    assert before_first_gap(np.array([0, 1, 0, 50, 40, 0, 9])).tolist() == [0, 1, 0, 1, 1, 0, 0]


def test_a_free_split_and_a_covered_net(gompertz, write):
    """Exact expected counts: the standard net fishes 1.5 times as hard, and a cover holds the rest."""
    kept = chances()["retention"]
    name = write({"Length (cm)": LENGTH_MM / 10, "coarse": 1500 * kept, "fine": 1000})
    found = estimates(gompertz(f"net-correct {name} --split free {QUICK}"))
    assert [found[key] for key in ("retention_l50_mm", "retention_b", "split")] == pytest.approx(
        [2.9, 1.65, 0.6]
    )
    assert estimates(gompertz(f"net-correct {name} --split 0.6 {QUICK}"))[
        "retention_l50_mm"
    ] == pytest.approx(2.9)
    assert "exceeds 1" in gompertz(f"net-correct {name} {QUICK}").err
    name = write({"length": LENGTH_MM, "codend": 900 * kept, "cover": 900 * (1 - kept)})
    assert estimates(gompertz(f"net-correct {name} {QUICK}"))["retention_b"] == pytest.approx(1.65)


def larvae_csv():
    random = np.random.default_rng(3)
    rows = [
        f"{kind},{net},{length_mm + random.choice([-0.25, -0.1, 0.2]):.2f}\n"
        for kind, nets in CATCHES.items()
        for net, counts in zip(("Std", "Test net"), nets, strict=True)
        for length_mm in np.repeat(LENGTH_MM, counts)
    ]
    return "Experiment,Gear,SL (mm)\n" + "".join(rows)


def wide_csv(header, label=lambda mm: mm):
    counts = np.concatenate(list(CATCHES.values())).T
    return (
        header
        + "\n"
        + "".join(
            f"{label(mm)},{','.join(map(str, row))}\n" for mm, row in zip(LENGTH_MM, counts, strict=True)
        )
    )


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (larvae_csv(), ""),
        (wide_csv("length,entry_standard,entry_test,retention_standard,retention_test"), ""),
        (wide_csv("Length class,Day,Night,Standard,Fine", lambda mm: f"{mm - 0.25}-{mm + 0.15:.1f}"), ""),
        (wide_csv("length,day,night,standard,test", lambda mm: f'"({mm - 0.25},{mm + 0.25}]"'), ""),
        (wide_csv("length,day,night,standard,test", lambda mm: mm - 0.25), "--lower-edges"),
        ("".join(line for line in long_csv(CATCHES).splitlines(True) if not line.endswith(",0\n")), ""),
        (long_csv(CATCHES).replace("standard", "335").replace("test", "other"), "--standard 335"),
    ],
    ids=["larvae", "wide", "ranges", "cut", "lower-edges", "no-zeros", "labels"],
)
def test_one_set_of_trials_however_it_is_written(gompertz, write, text, flags):
    plain = gompertz("net-correct --bootstrap 20", write(long_csv(CATCHES)))
    assert gompertz(f"net-correct {write(text)} --bootstrap 20 {flags}").rows == plain.rows


def test_scaled_catches_keep_the_variance_of_raw_counts(gompertz, write):
    name = write(
        {"length": LENGTH_MM, **NETS, "volume_standard": 10, "volume_test": 20, "fraction_test": "1/8"}
    )
    found = gompertz(f"net-correct {name} --model retention --table ratios --bootstrap 20")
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


def test_clogging_is_tested_and_undone_pair_by_pair(gompertz, write):
    eggs = [50, 80, 65, 70, 40]
    outcome = gompertz(f"net-correct {write(hauls_csv(eggs))} {QUICK}")
    assert (outcome.summary["clogging_t"], outcome.summary["clogging_p"]) == pytest.approx(
        stats.ttest_rel([100] * 5, eggs)[:2]
    )
    assert [row["factor"] for row in outcome.json["tables"]["clogging"]] == pytest.approx(
        100 / np.array(eggs)
    )
    assert estimates(outcome)["retention_l50_mm"] == pytest.approx(2.9)
    outcome = gompertz(f"net-correct {write(hauls_csv([90, 112, 95, 104]))} {QUICK}")
    assert {row["factor"] for row in outcome.json["tables"]["clogging"]} == {1}


def test_resampling_hauls_shows_how_they_differ(gompertz, write):
    shifted = [
        np.rint(100 * Logistic("retention", l50_mm, 1.65)(LENGTH_MM)) for l50_mm in np.linspace(2.5, 5, 8)
    ]
    name, errors = write(hauls_csv([100] * 8, shifted)), []
    for text in (Path(name).read_text(), Path(name).read_text().replace("haul", "remark")):
        outcome = gompertz(f"net-correct {write(text)} --method likelihood --bootstrap 200 --format json")
        errors.append(outcome.table("parameters", "parameter")["retention_l50_mm"]["se"])
    # The standard error of the mean of eight such L50s is 0.29.
    assert errors[0] == pytest.approx(0.29, rel=0.2)
    assert errors[1] < 0.08


def test_the_papers_tests_and_checks(gompertz, write):
    tables = gompertz(f"net-correct {write(long_csv(CATCHES))} --format json").json["tables"]
    at_6 = {row["curve"]: row for row in tables["differences"] if row["length_mm"] == 6.25}
    assert at_6["entry"]["p_value"] < 1e-6 < 0.05 < at_6["retention"]["p_value"]
    assert [row["passed"] for row in tables["checks"]] == [True, False, False, True]
    alike = expected(7500, TRUTH | {"test_entry": TRUTH["entry"], "test_retention": TRUTH["retention"]})
    drawn = {kind: np.random.default_rng(0).poisson(nets) for kind, nets in alike.items()}
    tables = gompertz(f"net-correct {write(long_csv(drawn))} --model simple {QUICK}").json["tables"]
    assert all(row["passed"] for row in tables["checks"])


def test_the_variance_drops_the_largest_twentieth():
    l50_mm = np.linspace(2, 6, 100)
    selection = Selection(
        {"retention": Logistic("retention", 4.0, 1.0)},
        {"retention": Logistic("retention", l50_mm, np.ones(100))},
        (2, 6),
    )
    found = selection.corrected(np.array([4.0, 4.0]), np.array([10.0, 0.0]))
    trimmed = np.var(10 * (1 + np.exp(l50_mm[:95] - 4)), ddof=1)
    assert (found.number[0], found.variance_curves[0], found.variance[0]) == pytest.approx(
        (20, trimmed, trimmed + 40)
    )
    assert found.lower[1] == found.number[1] == 0 < found.upper[1]


def test_a_sample_is_corrected_and_marked(gompertz, write):
    sample = write({"length": [4.25, 8.75, 13.25], "count": 12, "fraction": 0.5}, "sample.csv")
    outcome = gompertz(
        f"net-correct {write(long_csv(CATCHES))} --sample {sample} --width 0.5 --save net.yaml"
    )
    assert [row["reliable"] for row in outcome.rows] == ["true", "false", "false"]
    assert outcome["corrected"][:2] == pytest.approx(24 / outcome["p_capture"][:2])
    assert outcome.rows[2]["corrected"] == ""
    assert "reliable for 2.25 to" in outcome.err
    assert gompertz(f"net-correct --curves net.yaml --sample {sample} --width 0.5").out == outcome.out


def test_saved_curves_of_format_1_still_open(gompertz, write):
    """The fixture's curves have their L50s at 6.3 and 2.9 mm."""
    found = gompertz(
        "net-correct --sample",
        write("length,count\n2.9,5\n6.3,5\n"),
        "--curves",
        FIXTURES / "net-format-1.yaml",
    )
    assert found["corrected"] == pytest.approx([10, 10], rel=0.05)


def test_curves_that_the_data_cannot_determine_are_reported(gompertz, write):
    counts = np.random.default_rng(6).poisson(200, (2, 12))
    outcome = gompertz(
        f"net-correct {write({'length': LENGTH_MM[:12], 'standard': counts[0], 'fine': counts[1]})} "
        "--format json"
    )
    assert "do not determine the standard net's retention curve" in outcome.err
    assert outcome.table("parameters", "parameter")["retention_l50_mm"]["note"].startswith("not determined")
    # A ratio that only ever rises could be any part of a curve, once the split is free.
    rising = {"length": LENGTH_MM[:12], "standard": np.rint(20 * np.exp(0.3 * np.arange(12))), "fine": 900}
    outcome = gompertz(f"net-correct {write(rising)} --split free --method likelihood")
    assert {row["reliable"] for row in outcome.rows} == {"false"}


def test_swapped_nets_are_reliable_nowhere(gompertz, write):
    name = write({"length": LENGTH_MM, "fine": np.rint(1000 * chances()["retention"] ** 3), "standard": 1000})
    for line in (f"{name} --method likelihood --bootstrap 20 --save net.yaml", "--curves net.yaml"):
        outcome = gompertz(f"net-correct {line}")
        assert ({row["reliable"] for row in outcome.rows}, "not swapped" in outcome.err) == ({"false"}, True)


LONG = "experiment,net,length,count\n"


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (LONG + "entry,standard,3,-4\nentry,test,3,5\n", "", ["row 2", "'count'", "'-4' is negative"]),
        (LONG + "entry,standard,3,\nentry,test,3,5\n", "", ["row 2", "count is missing"]),
        (LONG + "entry,standard,3,4\n", "", ["no test net"]),
        (LONG + "entry,standard,3,4\nentry,test,3,0\n", "", ["test net caught nothing"]),
        (LONG + "entry,standard,3,4\nentry,test,9,5\n", "", ["do not overlap"]),
        (LONG + "entry,standard,3,4\nentry,test,3,5\n", "", ["too few length classes"]),
        (LONG + "entry,bongo,3,4\nentry,test,3,5\n", "", ["row 2", "'bongo'", "--standard"]),
        (LONG + "first,standard,3,4\nfirst,test,3,5\n", "", ["row 2", "'first'"]),
        (LONG + "entry,standard,3,4\nentry,test,3,5\n", "--model retention", ["only the entry"]),
        ("length,standard,test\n3,4,5\n", "", ["which experiment"]),
        ("length,standard,fine,fraction\n3,4,5,4\n", "", ["row 2", "1/4"]),
        ("length,standard,fine,volume\n3,4,5,9\n4,4,5,8\n", "", ["row 3", "column called haul"]),
        ("length,standard,fine,volume_test\n3,4,5,9\n", "", ["only one net"]),
        ("net,length,tally\nday,3,9\nday,4,2\nnight,3,8\nnight,4,7\n", "", ["--col 'count=tally'"]),
        ("length,codend,cover\n3,4,5\n", "--method ratios", ["by likelihood"]),
    ],
)
def test_bad_trials(gompertz, write, text, flags, words):
    gompertz(f"net-correct {write(text)} {flags}").refused(*words)


def test_the_simulated_examples_are_what_their_script_makes(gompertz, tmp_path):
    runpy.run_path(shutil.copy(EXAMPLES / "simulate_nets.py", tmp_path), run_name="__main__")
    for name in ("simulated_net_trials.csv", "simulated_catch.csv"):
        assert (tmp_path / name).read_text() == (EXAMPLES / name).read_text()
    assert (
        gompertz("net-correct simulated_net_trials.csv --sample simulated_catch.csv --plot p.png").code == 0
    )
    assert (tmp_path / "p.png").stat().st_size > 10_000
