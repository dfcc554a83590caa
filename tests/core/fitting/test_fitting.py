"""The fitter against finite differences, closed forms, and SciPy on the published equations."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy import stats

from gompertz_cli.core.bands import Bands
from gompertz_cli.core.fitting.bootstrap import bootstrap, refit, resampled_observations
from gompertz_cli.core.fitting.comparisons import differences
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.diagnostics import runs_p_value
from gompertz_cli.core.fitting.estimates import quantities, wald
from gompertz_cli.core.fitting.fit import checked_problem, fit_model, prepare, solve
from gompertz_cli.core.fitting.groups import fit_jointly, fit_together
from gompertz_cli.core.fitting.problem import Problem, Settings
from gompertz_cli.core.fitting.profile import profile
from gompertz_cli.core.models import FITTABLE, get_model
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.parameter_set import ParameterSet
from tests import reference
from tests.simulated import DESIGNS, simulate, simulate_about_truth


def simulated(name, sigma=0.02, error="log"):
    return simulate_about_truth(name, np.random.default_rng(1), sigma, error)


def by_name(estimates):
    return {estimate.name: estimate for estimate in estimates}


def test_every_model_has_a_design():
    of_counts = {"stage-frequency", "proportion", "thermal-window", "time-to-event"}
    assert {*DESIGNS, *of_counts, "constant"} == set(FITTABLE)


@pytest.mark.parametrize("error", ["log", "additive"])
@pytest.mark.parametrize("name", DESIGNS)
def test_values_and_jacobians_in_every_parameterisation(name, error):
    data, other, truth = simulated(name)
    for fixed in (names for size in range(4) for names in combinations(truth, size)):
        settings = Settings(error, {key: truth[key] for key in fixed})
        model, prepared, settings = prepare(get_model(name), data, settings)
        problem = Problem([(model, prepared)], settings)
        w = problem.coordinates([np.array(model.kernel(truth), float)])
        residuals, jacobian = problem.linearise(w)
        exact = reference.curve(name, data.x, other, truth)
        assert residuals == pytest.approx(
            np.log(data.y / exact) if error == "log" else data.y - exact, abs=1e-9
        )
        for at, step in enumerate(np.diag(1e-6 * np.maximum(np.abs(w), 1e-2))):
            slope = (problem.linearise(w - step)[0] - problem.linearise(w + step)[0]) / (2 * step[at])
            assert jacobian[:, at] == pytest.approx(slope, abs=1e-6 * np.abs(slope).max()), (fixed, at)


@pytest.mark.parametrize("error", ["log", "additive"])
@pytest.mark.parametrize("name", DESIGNS)
def test_estimates_and_standard_errors_match_scipy(name, error):
    # With larger errors, two cycles may fit best with their switch at a row, where there is no derivative.
    data, other, truth = simulated(name, 0.001, error)
    fit = fit_model(get_model(name), data, Settings(error))
    fixed = fit.problem.blocks[0].fixed
    assert fit.rss <= reference.scipy_fit(name, data.x, other, data.y, truth, error, fixed)[1] * (1 + 1e-7)
    # Ours may be a lower minimum than SciPy finds from the truth, so compare at ours.
    values, rss, jacobian = reference.scipy_fit(name, data.x, other, data.y, fit.values(), error, fixed)
    assert fit.rss == pytest.approx(rss, rel=1e-7)
    errors = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)) * rss / (len(data) - len(values)))
    ours = by_name(wald(fit))
    for (key, value), se in zip(values.items(), errors, strict=True):
        assert ours[key].value == pytest.approx(value, abs=2e-3 * se)
        assert ours[key].se == pytest.approx(se, rel=2e-3)


@pytest.mark.parametrize("name", DESIGNS)
def test_exact_data_give_back_their_parameters(name):
    data, _, truth = simulated(name, sigma=0)
    assert fit_model(get_model(name), data).values() == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize(("a0", "alpha"), [(0.05, 0.0), (0.02, -0.04), (-0.05, 0.2), (-0.01, -0.03)])
def test_exponential_accelerating_and_shrinking_growth(a0, alpha):
    ages_d = np.arange(20.0)
    fit = fit_model(get_model("gompertz"), Data(ages_d, reference.gompertz(ages_d, None, 4, a0, alpha)))
    assert fit.values() == pytest.approx({"l0": 4, "a0": a0, "alpha": alpha}, abs=1e-9)


@pytest.mark.parametrize(
    "fixed",
    [
        ("l0",),
        ("l_star",),
        ("k1", "alpha2"),
        ("l0", "l_star"),
        ("l0", "k1", "l_star"),
        ("m",),
        ("k2", "beta"),
    ],
)
def test_any_parameters_can_be_fixed(fixed):
    name = "two-cycle-temperature"
    data, other, truth = simulated(name)
    values = {key: truth[key] for key in fixed}
    fit = fit_model(get_model(name), data, Settings(fixed=values))
    assert fit.rss <= reference.scipy_fit(name, data.x, other, data.y, truth, fixed=values)[1] * (1 + 1e-7)
    assert np.sum(np.log(reference.curve(name, data.x, other, fit.values()) / data.y) ** 2) == pytest.approx(
        fit.rss
    )


def test_a_bound_that_bites_is_the_same_as_fixing():
    data, _, _ = simulated("gompertz")
    bounded = fit_model(get_model("gompertz"), data, Settings(bounds={"alpha": (0.07, 1)}))
    fixed = fit_model(get_model("gompertz"), data, Settings(fixed={"alpha": 0.07}))
    assert bounded.values() == pytest.approx(fixed.values(), rel=1e-6)
    alpha = by_name(profile(bounded, wald(bounded)))["alpha"]
    assert "bound" in alpha.note and alpha.lower == pytest.approx(0.07) and alpha.upper > 0.07


def test_whole_weights_are_the_same_as_repeated_rows():
    data, _, _ = simulated("gompertz")
    counts = np.arange(len(data)) % 40 + 1
    weighted = fit_model(get_model("gompertz"), Data(data.x, data.y, weights=counts * 1.0))
    repeated = fit_model(get_model("gompertz"), data.take(np.repeat(np.arange(len(data)), counts)))
    assert weighted.values() == pytest.approx(repeated.values(), rel=1e-7)
    assert weighted.rss == pytest.approx(repeated.rss)


def test_a_large_sample_is_searched_thinly_and_fitted_whole():
    rng, truth = np.random.default_rng(2), DESIGNS["two-cycle"][2]
    ages_d = rng.uniform(0, 40, 3000)
    lengths_mm = reference.two_cycle(ages_d, None, **truth) * np.exp(rng.normal(0, 0.1, 3000))
    fit = fit_model(get_model("two-cycle"), Data(ages_d, lengths_mm))
    assert fit.rss <= reference.scipy_fit("two-cycle", ages_d, None, lengths_mm, truth)[1] * (1 + 1e-7)


def test_a_linear_model_has_the_textbook_intervals_and_aicc():
    data, _, _ = simulated("allometric")
    fit, line, n = (
        fit_model(get_model("allometric"), data),
        stats.linregress(np.log(data.x), np.log(data.y)),
        len(data),
    )
    limits = line.slope + line.stderr * np.array(stats.t.interval(0.9, n - 2))
    for estimates in (wald(fit, 0.9), profile(fit, wald(fit), 0.9)):
        assert [estimates[1].lower, estimates[1].upper] == pytest.approx(limits, abs=2e-3 * line.stderr)
    resampled = bootstrap(fit, wald(fit), 20_000, 0.9).estimates[1]
    assert [resampled.lower, resampled.upper] == pytest.approx(limits, abs=0.08 * line.stderr)
    log_likelihood = stats.norm.logpdf(fit.residuals, scale=np.sqrt(fit.rss / n)).sum()
    assert fit.aicc == pytest.approx(-2 * log_likelihood + 2 * 3 + 2 * 3 * 4 / (n - 3 - 1))


@pytest.mark.parametrize("name", ["gompertz", "temperature", "two-cycle", "stages"])
def test_profile_limits_lie_where_a_refit_reaches_the_threshold(name):
    data, other, truth = simulated(name)
    fit = fit_model(get_model(name), data)
    threshold = stats.t.ppf(0.975, fit.degrees_of_freedom)
    estimates = profile(fit, wald(fit)[: len(truth)])
    assert len(estimates) == len(truth)
    for estimate in estimates:
        for limit in (estimate.lower, estimate.upper):
            rss = reference.scipy_fit(
                name, data.x, other, data.y, fit.values(), fixed={estimate.name: limit}
            )[1]
            assert np.sqrt(rss - fit.rss) / fit.sigma == pytest.approx(threshold, abs=5e-3), estimate.name


def test_a_derived_value_has_the_intervals_of_a_model_that_fits_it_directly():
    data, _, _ = simulated("gompertz", sigma=0.05)
    plain = fit_model(get_model("gompertz"), data)
    # Richards with nu = 0 is the same curve, written in its asymptote and inflection.
    direct = fit_model(get_model("richards"), data, Settings(fixed={"nu": 0.0}))
    for method in (
        wald,
        lambda fit: profile(fit, wald(fit)),
        lambda fit: bootstrap(fit, wald(fit), 300).estimates,
    ):
        ours, theirs = by_name(method(plain)), by_name(method(direct))
        for a, b in ((ours["asymptote"], theirs["l_inf"]), (ours["inflection_age"], theirs["t_i"])):
            assert (a.value, a.se, a.lower, a.upper) == pytest.approx(
                (b.value, b.se, b.lower, b.upper), abs=0.03 * b.se
            )


@pytest.mark.parametrize(
    ("name", "error"), [("gompertz", "additive"), ("temperature", "log"), ("stages", "log")]
)
def test_stacked_refits_match_a_loop_over_scipy(name, error):
    data, other, _ = simulated(name, error=error)
    fit = fit_model(get_model(name), data, Settings(error))
    (targets,), errors = resampled_observations(fit, 25), by_name(wald(fit))
    ours = {q.name: values for q, values in quantities(fit.problem.blocks[0], refit(fit, targets)).items()}
    assert len(targets) == 25
    for at, target in enumerate(targets):
        y = np.exp(target) if error == "log" else target
        for key, value in reference.scipy_fit(name, data.x, other, y, fit.values(), error)[0].items():
            assert ours[key][at] == pytest.approx(value, abs=0.02 * errors[key].se)


def test_resamples_that_do_not_converge_are_counted():
    data, _, _ = simulated("gompertz", sigma=0.1)
    fit = fit_model(get_model("gompertz"), data)
    assert bootstrap(fit, wald(fit), 100).failed == 0
    fit.problem.settings = Settings(max_iterations=1)
    assert 10 < bootstrap(fit, wald(fit), 100).failed < 100


def test_bands_match_the_delta_method_and_invert_to_ages():
    name = "temperature"
    data, other, truth = simulated(name)
    fit = fit_model(get_model(name), data)
    values, rss, jacobian = reference.scipy_fit(name, data.x, other, data.y, truth)
    variance = rss / (len(data) - 5)
    leverage = np.einsum("ij,jk,ik->i", jacobian, np.linalg.inv(jacobian.T @ jacobian), jacobian)
    centre, t = reference.curve(name, data.x, other, values), stats.t.ppf(0.975, len(data) - 5)
    bands = Bands(
        ParameterSet("", fit.problem.blocks[0].model, fit.kernel(), "hatch", uncertainty=fit.uncertainty())
    )
    band = bands.lengths(data.x, other)
    assert band.upper == pytest.approx(centre * np.exp(t * np.sqrt(variance * leverage)), rel=1e-6)
    assert band.prediction_lower == pytest.approx(
        centre * np.exp(-t * np.sqrt(variance * (1 + leverage))), rel=1e-6
    )
    lengths_mm, temps_c = np.array([4.0, 6.0]), np.array([14.0, 20])
    ages = bands.ages_at_length(lengths_mm, temps_c)
    assert bands.lengths(ages.lower, temps_c).upper == pytest.approx(lengths_mm)
    assert bands.lengths(ages.prediction_upper, temps_c).prediction_lower == pytest.approx(lengths_mm)


def test_group_tests_match_the_analysis_of_covariance():
    rng, x = np.random.default_rng(3), np.geomspace(4, 30, 12)
    groups = [Data(x, a * x**3.3 * np.exp(rng.normal(0, 0.05, 12))) for a in (2e-4, 2.3e-4, 2.1e-4)]
    model, y = get_model("allometric"), np.log(np.concatenate([group.y for group in groups]))
    each, log_x = np.kron(np.eye(3), np.ones((12, 1))), np.tile(np.log(x), 3)[:, None]

    def rss(*columns):
        return np.linalg.lstsq(np.hstack(columns), y)[1][0]

    full, one = rss(each, each * log_x), np.ones((36, 1))
    simpler = {"all": (rss(one, log_x), 4), "a": (rss(one, each * log_x), 2), "b": (rss(each, log_x), 2)}
    tests = differences(model, [fit_model(model, group) for group in groups])
    assert [test.parameter for test in tests] == list(simpler)
    for test, (reduced, df) in zip(tests, simpler.values(), strict=True):
        f = (reduced - full) / df / (full / 30)
        assert (test.f, test.p_value) == pytest.approx((f, stats.f.sf(f, df, 30)), rel=1e-6)


def test_species_that_share_only_the_decay_rate():
    # Exact hatching times from Zweifel and Lasker 1976, Table 4. One species has too few rows to fit alone.
    printed = [
        (2121, -6.2322, [11, 14, 17, 21]),
        (699.2, -4.1772, [8, 10, 12, 15]),
        (3170, -6.8216, [21, 28]),
    ]
    groups = [
        Data(np.array(t, float), i0 / 24 / reference.factor(np.array(t), -m, 0.0527, 0))
        for i0, m, t in printed
    ]
    fit = fit_jointly(get_model("stages", t_ref_c=0), groups, Design(3).sharing(["alpha"]), Settings())
    for block, (i0, m, _) in enumerate(printed):
        assert fit.values(block) == pytest.approx(
            {"a0": -m * 0.0527, "alpha": 0.0527, "y0[event]": i0 / 24}, rel=1e-6
        )


def test_the_runs_test_matches_counting_every_order():
    counts = [1 + np.count_nonzero(np.diff(order)) for order in set(permutations([0, 0, 0, 0, 0, 1, 1, 1]))]
    for runs in range(2, 8):
        assert runs_p_value(5, 3, runs) == pytest.approx(np.mean(np.array(counts) <= runs))


@pytest.mark.parametrize(
    "name", ["gompertz", "temperature", "von-bertalanffy", "stages", "power", "stage-line", "allometric"]
)
def test_groups_that_are_fitted_together_get_the_fits_that_they_get_alone(name):
    rng = np.random.default_rng(3)
    groups = [simulate(name, rng, 0.05)[0] for _ in range(14)]
    problems = [
        checked_problem(get_model(name), data.take(np.arange(at % 3, len(data))), Settings())
        for at, data in enumerate(groups)
    ]
    together = fit_together(problems)
    assert len(together) >= 10
    for problem, fit in together.items():
        alone = solve(problem)
        assert fit.rss == pytest.approx(alone.rss, rel=1e-10) and fit.values() == pytest.approx(
            alone.values(), rel=1e-5
        )
