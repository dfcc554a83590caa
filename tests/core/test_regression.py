"""Tests of factors and of lack of fit, against SciPy, nested least squares and their own level."""

import numpy as np
import pytest
from scipy import stats

from gompertz_cli.core.regression import clustered_factor_test, factor_test, lack_of_fit, rank_correlation


def rss(design, y):
    return float(np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2))


def test_rank_correlation_is_spearmans_with_ties():
    first, second = np.random.default_rng(1).integers(0, 6, (2, 40)).astype(float)
    assert rank_correlation(first, second) == pytest.approx(stats.spearmanr(first, second).statistic)


def test_a_factor_in_one_stratum_is_a_one_way_analysis_of_variance():
    random = np.random.default_rng(2)
    level = random.integers(0, 4, 50)
    values = 0.3 * level + random.normal(size=50)
    expected = stats.f_oneway(*(values[level == each] for each in range(4)))
    assert factor_test(values, level, np.zeros(50, int))[:2] == pytest.approx(tuple(expected))


def test_a_factor_crossed_with_strata_is_a_two_way_analysis_of_variance():
    level, stratum = np.tile(np.arange(3), 8), np.repeat(np.arange(4), 6)
    values = 0.5 * level + 3.0 * stratum + np.random.default_rng(3).normal(size=24)
    without, both = rss(np.eye(4)[stratum], values), rss(np.c_[np.eye(4)[stratum], np.eye(3)[level]], values)
    assert factor_test(values, level, stratum).f == pytest.approx((without - both) / 2 / (both / 18))
    assert factor_test(values, stratum, stratum).p_value == 1


def test_a_factor_of_clusters_is_tested_on_their_means():
    random = np.random.default_rng(4)
    cluster, means = np.repeat(np.arange(10), 6), random.normal(size=10)
    values = means[cluster] + np.tile([-1, 1], 30)
    test = clustered_factor_test(values, cluster // 5, np.zeros(60, int), cluster)
    assert test.p_value == pytest.approx(stats.ttest_ind(means[:5], means[5:]).pvalue)


def line_misfit(point, y, cluster=None):
    design = np.column_stack([np.ones(len(y)), point])
    basis = np.linalg.qr(design)[0]
    return lack_of_fit(y - basis @ (basis.T @ y), np.ones(len(y)), point, basis, cluster)


def test_lack_of_fit_compares_the_line_with_a_mean_for_each_point():
    random = np.random.default_rng(5)
    point = np.repeat(np.arange(6), [2, 5, 3, 1, 4, 3])
    y = 0.2 * point**2 + random.normal(size=18)
    line, means = rss(np.c_[np.ones(18), point], y), rss(np.eye(6)[point], y)
    f = (line - means) / 4 / (means / 12)
    assert tuple(line_misfit(point, y)) == pytest.approx((f, 4, 12, stats.f.sf(f, 4, 12)))


def test_lack_of_fit_needs_replicates():
    assert line_misfit(np.arange(8), np.arange(8.0) ** 2) is None


@pytest.mark.parametrize("is_crossed", [False, True])
def test_lack_of_fit_keeps_its_level_and_its_power_with_clusters(is_crossed):
    """Each of six ages has three tanks of its own, or else each of eight tanks is sampled at every age."""
    random = np.random.default_rng(6)
    point = np.repeat(np.arange(6), 24)
    cluster = np.tile(np.repeat(np.arange(8), 3), 6) if is_crossed else np.arange(144) // 8

    def rejected(bend, clusters, trials=150):
        p_values = []
        for _ in range(trials):
            of_tanks = random.normal(size=(2, 18))[:, cluster]
            y = bend * (point - 2.5) ** 2 + of_tanks[0] + is_crossed * 0.1 * of_tanks[1] * (point - 2.5) ** 2
            p_values.append(line_misfit(point, y + random.normal(size=144), clusters).p_value)
        return np.mean(np.array(p_values) < 0.05)

    assert rejected(0, cluster, 1000) <= stats.binom.isf(1e-3, 1000, 0.05) / 1000
    assert rejected(0.5, cluster, 200) > 0.8
    assert is_crossed or rejected(0, None) > 0.5
