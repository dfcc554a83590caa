"""Life cycles and matrices, against age-structured matrices, finite differences and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gompertz_cli.core.population.life_cycle import MATURATIONS, LifeCycle, Rules
from gompertz_cli.core.population.life_table import LifeTable
from gompertz_cli.core.population.matrix import Projection, generation_steps, lifetime
from gompertz_cli.core.population.scenarios import Population
from gompertz_cli.inputs.population.life_tables import load_life_table


@st.composite
def cycles(draw, maturations=MATURATIONS, whole_steps=False):
    """Includes zero mortality, one-step stages, post-reproductive stages and an open-ended last one."""
    size = draw(st.integers(1, 6))

    def stages(values):
        return np.array(draw(st.lists(values, min_size=size, max_size=size)), float)

    mortality = stages(st.just(0) | st.floats(0.01, 1))
    duration = stages(st.integers(1, 9) if whole_steps else st.just(1) | st.floats(1, 9))
    fecundity = stages(st.just(0) | st.floats(0.05, 200))
    fecundity[draw(st.integers(min(1, size - 1), size - 1))] += 0.5
    if size == 1 or draw(st.booleans()):
        duration[-1], mortality[-1] = np.inf, mortality[-1] + 0.05
    rules = Rules(draw(st.sampled_from(maturations)), draw(st.sampled_from([0, 0.3])), draw(st.booleans()))
    return LifeCycle(mortality, duration, fecundity, rules)


def dominant(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def unrolled(cycle):
    """The Leslie matrix with a class for every step of every stage (Kendall et al. 2019)."""
    steps = np.where(np.isinf(cycle.duration), 1, cycle.duration).astype(int)
    survival, fecundity = np.repeat(np.exp(-cycle.mortality), steps), np.repeat(cycle.fecundity, steps)
    moves = np.diag(survival[:-1], -1)
    moves[-1, -1] = survival[-1] * np.isinf(cycle.duration[-1])
    births = fecundity @ moves if cycle.rules.post_breeding else fecundity
    moves[0] += births * np.exp(-cycle.mortality[0] * cycle.rules.census_steps)
    return moves


def projection(cycle):
    """By the general method, which must agree with the life cycle's closed form."""
    general, own = Projection(sum(cycle.matrices())), cycle.projection()
    assert own.sensitivities == pytest.approx(general.sensitivities, rel=1e-6, abs=1e-9, nan_ok=True)
    return general


@given(cycles(["asymptotic"], whole_steps=True))
def test_asymptotic_growth_is_that_of_the_age_structured_matrix(cycle):
    assert np.exp(cycle.log_growth) == pytest.approx(dominant(unrolled(cycle)), rel=1e-9)


@given(cycles())
def test_the_scalar_equation_gives_the_dominant_eigenvalue(cycle):
    assert np.exp(cycle.log_growth) == pytest.approx(dominant(sum(cycle.matrices())), rel=1e-9)


@given(cycles(["stationary"], whole_steps=True))
def test_r0_is_a_cohorts_lifetime_births(cycle):
    ages = unrolled(replace(cycle, fecundity=0 * cycle.fecundity))
    births, alive, total = (unrolled(cycle) - ages)[0], np.eye(len(ages))[0], 0
    for _ in range(700):
        total, alive = total + births @ alive, ages @ alive
    survival, birth_matrix = cycle.matrices()
    assert lifetime(survival, birth_matrix).r0 == pytest.approx(total, rel=1e-8)


@given(cycles())
def test_entry_elasticities_sum_to_1_and_match_finite_differences(cycle):
    found = projection(cycle)
    if found.is_tied:
        assert np.isnan(found.elasticities).all()
        return
    assert found.elasticities.sum() == pytest.approx(1)
    assert (found.elasticities >= 0).all()
    for place in map(tuple, np.argwhere(found.matrix)):
        up, down = found.matrix.copy(), found.matrix.copy()
        up[place] *= np.exp(1e-6)
        down[place] *= np.exp(-1e-6)
        slope = np.log(dominant(up) / dominant(down)) / 2e-6
        assert found.elasticities[place] == pytest.approx(slope, abs=1e-5)


@pytest.mark.slow
@given(cycles())
def test_rate_sensitivities_match_finite_differences(cycle):
    # Off the edges of each rate's domain, so that it can move both ways.
    cycle = replace(cycle, duration=cycle.duration + 0.01, fecundity=cycle.fecundity + 0.01)
    found = cycle.sensitivities(projection(cycle).sensitivities)
    for row, rate in enumerate(("mortality", "duration", "fecundity")):
        for stage, nudge in enumerate(1e-6 * np.eye(len(cycle.duration))):
            up, down = (replace(cycle, **{rate: getattr(cycle, rate) + way * nudge}) for way in (1, -1))
            slope = (np.exp(up.log_growth) - np.exp(down.log_growth)) / 2e-6
            assert found[row, stage] == pytest.approx(slope, rel=1e-4, abs=1e-6)


def test_the_matrix_is_the_papers_equations_3_to_6():
    z, d, m = load_life_table("sardine").best
    p = np.exp(-z)
    gamma = (1 - p) * p ** (d - 1) / (1 - p**d)
    expected = np.diag(p * (1 - gamma)) + np.diag((p * gamma)[:-1], -1)
    expected[0] += m
    assert sum(LifeCycle(z, d, m).matrices()) == pytest.approx(expected, rel=1e-11)
    flat = LifeCycle(z, d, m, Rules("flat")).matrices()[0]
    assert np.diag(flat, -1) == pytest.approx((p / d)[:-1], rel=1e-13)


def test_rare_stages_keep_every_digit():
    """Closed form: each stage is the one before it times G / (lambda - P)."""
    cycle = LifeCycle(*load_life_table("anchovy-printed").best)
    matrix = sum(cycle.matrices())
    ratios = np.diag(matrix, -1) / (np.exp(cycle.log_growth) - np.diag(matrix)[1:])
    stable = np.cumprod([1, *ratios])
    assert Projection(matrix).stable_fractions == pytest.approx(stable / stable.sum(), rel=1e-10, abs=0)


@pytest.mark.parametrize("maturation", MATURATIONS)
def test_many_cycles_at_once_each_have_a_positive_eigenvector(maturation):
    """Only the dominant eigenvalue has one. In steep declines, a general solver loses half its digits."""
    table, random = load_life_table("sardine"), np.random.default_rng(5)
    rates = table.best[..., None] * random.lognormal(0, 1, (3, 13, 200))
    many = Population(table, Rules(maturation)).cycles(rates)
    assert len(many.log_growth) == 200
    for at, log_growth in enumerate(many.log_growth):
        one = LifeCycle(many.mortality[:, at], many.duration[:, at], many.fecundity[:, at], many.rules)
        found = one.projection()
        stable = found.stable_fractions
        assert (stable > 0).all()
        assert found.matrix @ stable == pytest.approx(np.exp(log_growth) * stable, rel=1e-9, abs=1e-200)


@pytest.mark.parametrize(("distribution", "declining"), [("uniform", 0.25), ("triangular", 1 / 8)])
def test_the_chance_of_decline_has_its_closed_form(distribution, declining):
    """An annual with fecundity from 0.5 to 2.5, most likely 1.5, declines when that is below 1."""
    best, blank = np.array([[0.0], [1], [1.5]]), np.array([[np.nan], [np.nan], [0]])
    population = Population(LifeTable(("annual",), best, blank + 0.5, blank + 2.5))
    drawn = np.concatenate([*population.draws(200_000, 1, distribution)])
    assert np.mean(drawn < 0) == pytest.approx(
        declining, abs=4 * np.sqrt(declining * (1 - declining) / 200_000)
    )


def test_a_cyclic_matrix():
    """Closed form: lambda^3 is the product round the cycle."""
    found = Projection(np.array([[0, 0, 80], [0.5, 0, 0], [0, 0.2, 0]]))
    assert (found.growth, found.period, found.damping_ratio) == (pytest.approx(2), 3, 1)
    assert found.elasticities[found.matrix > 0] == pytest.approx(1 / 3)
    assert generation_steps(8, 3, 2) == pytest.approx(3)


def test_a_post_reproductive_stage_has_no_value_until_it_outlasts_the_breeders():
    matrix = np.array([[0, 2, 0], [0.5, 0, 0], [0, 0.5, 0.9]])
    assert Projection(matrix).reproductive_values.tolist() == [1, pytest.approx(2), 0]
    matrix[0, 1] = 0.5
    found = Projection(matrix)
    assert (found.growth, found.newborn_growth) == pytest.approx((0.9, 0.5))
    assert found.stable_fractions.tolist() == [0, 0, 1]


def test_generation_time_is_smooth_through_a_stationary_population():
    def generation(fecundity):
        cycle = LifeCycle(np.array([0.2, 0.1]), np.array([5, np.inf]), np.array([0, fecundity]))
        survival, births = cycle.matrices()
        return generation_steps(*lifetime(survival, births)[:2], np.exp(cycle.log_growth))

    balanced = np.e * -np.expm1(-0.1)
    assert generation(balanced) == pytest.approx(
        (generation(balanced * 1.001) + generation(balanced / 1.001)) / 2
    )
