"""The fit of a net's curves, on simulated trials, against SciPy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from gompertz_cli.core.nets import fitting
from gompertz_cli.core.nets.catches import before_first_gap
from gompertz_cli.core.nets.model import MODELS, NetModel
from gompertz_cli.core.nets.selection import Logistic, Selection, resampled_limits
from tests.simulated_nets import LENGTH_MM, TRUTH, chances, expected, experiments, trials

CATCHES = trials(7500, np.random.default_rng(1))


def widened_t(values):
    """SciPy's t distribution for the mean of n values, with the documented margin of sqrt(n / (n - 1))."""
    n = len(values)
    return stats.t(n - 1, np.mean(values), stats.sem(values) * np.sqrt(n / (n - 1)))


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


@pytest.mark.parametrize("method", ["ratios", "likelihood"])
@pytest.mark.parametrize("model", ["full", "shared-retention", "shared-entry", "simple"])
def test_each_model_recovers_its_own_curves_exactly(method, model):
    curves = dict(TRUTH)
    for kind in MODELS[model][1]:
        other = "retention" if kind == "entry" else "entry"
        curves[f"test_{other}"] = curves[other]
    design = NetModel(model, ("entry", "retention"), LENGTH_MM)
    fit = fitting.fit_nets(design, experiments(expected(1e6, curves)), method)
    found = [
        (design.curve(name, fit.theta).l50_mm, design.curve(name, fit.theta).slope_per_mm)
        for name in design.curves
    ]
    assert np.array(found) == pytest.approx(np.array([curves[name] for name in design.curves]), rel=1e-6)


@pytest.mark.parametrize("model", ["full", "covered"])
def test_derivatives_match_finite_differences(model):
    design = NetModel(model, MODELS[model][0], LENGTH_MM, free_split=True)
    w = np.random.default_rng(2).uniform(0.2, 1, (design.size, 1))
    nudges = 1e-6 * np.eye(design.size)
    slopes = (design.log_ratios(w + nudges)[0] - design.log_ratios(w - nudges)[0]) / 2e-6
    assert design.log_ratios(w)[1][0] == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("method", ["ratios", "likelihood"])
def test_stacked_refits_are_scipys(method):
    design, made = NetModel("full", ("entry", "retention"), LENGTH_MM), experiments(CATCHES)
    fit = fitting.fit_nets(design, made, method)
    refits, random = fitting.bootstrap(fit, 3, seed=4), np.random.default_rng(4)
    totals = {kind: made[kind].resampled(3, random, bias) for kind, bias in zip(made, fit.bias, strict=True)}
    assert len(refits.T) == 3
    for at, w in enumerate(refits.T):
        theirs, _ = scipy_fit(
            method, {kind: [net.scaled[at] for net in nets] for kind, nets in totals.items()}
        )
        assert np.column_stack([w[::2], np.exp(w[1::2])]).ravel() == pytest.approx(theirs, rel=2e-3)


def test_the_bias_of_ratios_is_their_gap_from_scipys_likelihood():
    fit = fitting.fit_nets(
        NetModel("full", ("entry", "retention"), LENGTH_MM), experiments(CATCHES), "ratios"
    )
    by_ratios, by_likelihood = (np.log(model_ratios(scipy_fit(name, CATCHES)[0])) for name in fitting.METHODS)
    assert fit.bias == pytest.approx(by_ratios - by_likelihood, abs=2e-3)
    assert not fit.by_likelihood.bias.any()


def test_one_haul_is_resampled_as_poisson_counts_about_the_unbiased_ratio():
    """Taking ln 4 out of a ratio of 1 turns 500 and 500 into 200 and 800."""
    experiment = experiments({"entry": ([500], [500])})["entry"]
    drawn = experiment.resampled(40_000, np.random.default_rng(1), np.log(4))
    assert [net.scaled.mean() for net in drawn] == pytest.approx([200, 800], rel=0.005)
    assert [net.scaled.var() for net in drawn] == pytest.approx([200, 800], rel=0.05)


def test_resamples_do_not_depend_on_the_last_digits_of_the_bias():
    """Processors differ in those digits, and NumPy draws Poisson counts in another way from a mean of 10."""
    experiment = experiments({"entry": ([10, 40], [10, 40])})["entry"]
    above, below = (experiment.resampled(50, np.random.default_rng(1), bias) for bias in (1e-11, -1e-11))
    assert [net.counts.tolist() for net in above] == [net.counts.tolist() for net in below]


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("hauls", [5, 15])
def test_resampled_hauls_give_students_interval(hauls, paired):
    """With counts so large, the interval of the ln ratio is SciPy's t interval for the mean of the hauls."""
    log_ratios = 0.02 * stats.norm.ppf((np.arange(hauls) + 0.5) / hauls)
    catches = {"entry": (1e9 * np.exp(log_ratios)[:, None], np.full((hauls, 1), 1e9))}
    experiment = replace(experiments(catches)["entry"], paired=paired)
    standard, test = experiment.resampled(100_000, np.random.default_rng(1))
    limits = np.quantile(np.log(standard.scaled / test.scaled), [0.025, 0.975])
    student = widened_t(log_ratios).interval(0.95)
    assert np.ptp(limits) == pytest.approx(np.ptp(student), rel=0.03)


@pytest.mark.parametrize("method", fitting.METHODS)
@pytest.mark.parametrize("draw", [fitting.bootstrap, fitting.normal_draws])
def test_the_curves_carry_students_interval_of_the_hauls(method, draw):
    """Each pair has its own L50 and no counting error, so the interval is SciPy's for the mean of five."""
    l50_mm = 4 + 0.05 * stats.norm.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    test = np.full((5, len(LENGTH_MM)), 1e8)
    standard = test / (1 + np.exp(l50_mm[:, None] - LENGTH_MM))
    model = NetModel("retention", ("retention",), LENGTH_MM)
    fit = fitting.fit_nets(model, experiments({"retention": (standard, test)}), method)
    limits = np.quantile(draw(fit, 10_000)[0], [0.025, 0.975])
    assert np.ptp(limits) == pytest.approx(np.ptp(widened_t(l50_mm).interval(0.95)), rel=0.07)


def test_limits_hold_their_level_with_few_draws():
    """On average, the k-th of n uniform draws lies at k / (n + 1)."""
    draws = np.random.default_rng(1).random((50, 20_000))
    assert resampled_limits(draws, 0.9).mean(axis=1) == pytest.approx([0.05, 0.95], abs=0.002)


def test_ratios_stop_at_the_first_gap_but_not_among_the_smallest():
    assert before_first_gap(np.array([0, 1, 0, 50, 40, 0, 9])).tolist() == [0, 1, 0, 1, 1, 0, 0]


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
