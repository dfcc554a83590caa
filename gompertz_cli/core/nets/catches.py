"""The catches of a standard net and a test net: scaled to equal effort, pooled, resampled and compared."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, Numeric, nan_if_undefined
from gompertz_cli.core.nets.selection import DIRECTION
from gompertz_cli.core.statistics import t_tails

# A gap among the smallest few larvae is not the end of the distribution.
_LOWER_TAIL = 0.05
_CHECK_LEVEL = 0.05
_MOST_LOG_ODDS = 20


@dataclass(frozen=True)
class NetCounts:
    """Raw counts, with a row for each haul and a column for each class.

    `effort` has the same shape: the water filtered, times the fraction of the catch that was measured.
    `volumes` has the water that each haul filtered, if some were not measured whole.
    """

    counts: Floats
    effort: Floats
    volumes: Floats | None = None


@dataclass(frozen=True)
class Totals:
    """A net's catch by class at equal effort, and its counting variance, with a row for each resample.

    `scale` is the number of larvae that one counted larva stands for.
    """

    scaled: Floats
    variance: Floats
    scale: Floats

    @property
    def counts(self) -> Floats:
        """The raw counts or, if hauls were scaled unequally, the effective counts of equal precision."""
        return self.scaled / self.scale


def _totals(catch: NetCounts, weights: Floats, counts: Floats, effort_ratio: Floats) -> Totals:
    sizes = catch.counts.sum(axis=1)
    scale = sizes @ weights**2 / (sizes @ weights)
    scaled, variance = (np.einsum("bhc,hc->bc", counts, weights**power) for power in (1, 2))
    return Totals(scaled * effort_ratio, variance * effort_ratio**2, scale * effort_ratio)


def _ratio_factors(totals: list[Totals], change: Floats) -> list[Floats]:
    """Return the factors on two nets' catches that add `change` to their ln ratio, and keep their sum."""
    odds = np.exp(np.clip(change, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))
    standard, test = (net.counts for net in totals)
    on_test = np.nan_to_num((standard + test) / (odds * standard + test))
    return [odds * on_test, on_test]


def _expansion(hauls: int, count: int, random: "np.random.Generator") -> Floats:
    """Return a column of factors on the errors of resampled hauls, which allow for there being few.

    A bootstrap of n hauls has only (n - 1) / n of their variance, and takes that variance as known. The first
    factor mends both, so that the errors follow Student's t. The second is an empirical margin, because the
    classes that are called reliable are more often those whose hauls agree by chance.
    """
    student = np.sqrt(hauls / random.chisquare(hauls - 1, (count, 1)))
    return student * np.sqrt(hauls / (hauls - 1))


class DrawnHauls(NamedTuple):
    """Resamples of the hauls: for each net, the `times` that each haul was drawn, and the larvae in them.

    `error` is the change in each class's ln catch ratio, and `expansion` is each resample's factor on it.
    """

    times: list[Floats]
    counts: list[Floats]
    totals: list[Totals]
    error: Floats
    expansion: Numeric


@dataclass(frozen=True)
class Experiment:
    """The catches of the standard net and the test net in one experiment.

    If `paired` is true, the nets' rows match, and each test catch is scaled to its own standard haul.
    Otherwise each net's hauls are pooled, and the test net is scaled to the standard net's whole effort.
    """

    standard: NetCounts
    test: NetCounts
    paired: bool = True

    def _pair_efforts(self) -> Floats:
        """Return the effort that each pair is scaled to, as a column.

        Counting a pair by the larvae that were measured is the more precise. It is biased if the pairs
        differ, so each counts by its whole catch if that changes a ratio by more than counting error.
        """
        measured = self.standard.effort.max(axis=1, keepdims=True)
        if self.standard.volumes is None:
            return measured
        volumes = self.standard.volumes[:, None]
        whole = volumes * np.max(measured / volumes)
        nets = (self.standard, self.test)
        (by_whole, se), (by_measured, _) = (
            log_ratios(
                *(_totals(net, effort / net.effort, net.counts[None], np.ones((1, 1))) for net in nets)
            )
            for effort in (whole, measured)
        )
        return whole if np.any(np.abs(by_whole - by_measured) > 2 * se) else measured

    @cached_property
    def _weights(self) -> list[Floats]:
        nets = (self.standard, self.test)
        if self.paired:
            return [self._pair_efforts() / net.effort for net in nets]
        whole = self.standard.effort.sum(axis=0).max()
        return [np.broadcast_to(whole / net.effort.sum(axis=0), net.effort.shape) for net in nets]

    @cached_property
    def totals(self) -> list[Totals]:
        """The totals of the standard net and of the test net, in that order."""
        nets = zip((self.standard, self.test), self._weights, strict=True)
        return [_totals(net, weights, net.counts[None], np.ones((1, 1))) for net, weights in nets]

    def with_test_rescaled(self, factors: Floats) -> "Experiment":
        """Return the experiment with the test net's catch in each haul multiplied by a factor."""
        return replace(self, test=NetCounts(self.test.counts, self.test.effort / factors[:, None]))

    @property
    def hauls(self) -> list[int]:
        """The numbers of hauls of the standard net and of the test net."""
        return [len(self.standard.counts), len(self.test.counts)]

    def _drawn_totals(self, times: list[Floats], counts: list[Floats]) -> list[Totals]:
        """Return both nets' totals, given the `times` that each haul was drawn and the larvae in them."""
        totals = []
        for index, net in enumerate((self.standard, self.test)):
            effort_ratio = np.ones((len(times[index]), 1))
            if not self.paired:
                effort_ratio = net.effort.sum(axis=0) / (times[index] @ net.effort)
            totals.append(_totals(net, self._weights[index], counts[index], effort_ratio))
        return totals

    @nan_if_undefined
    def drawn_hauls(self, count: int, random: "np.random.Generator") -> DrawnHauls:
        """Resample the hauls, or the pairs of hauls."""
        times = [random.multinomial(n, np.full(n, 1 / n), count).astype(float) for n in self.hauls]
        if self.paired:
            times[1] = times[0]
        counts = [times[0][:, :, None] * self.standard.counts, times[1][:, :, None] * self.test.counts]
        totals = self._drawn_totals(times, counts)
        drawn, observed = (np.log(standard.scaled / test.scaled) for standard, test in (totals, self.totals))
        # A class that a net missed has no ratio, and so no error to expand.
        error = np.nan_to_num(drawn - observed, posinf=0, neginf=0)
        fewest = min((n for n in self.hauls if n > 1), default=0)
        expansion = _expansion(fewest, count, random) if fewest else 1.0
        return DrawnHauls(times, counts, totals, error, expansion)

    @nan_if_undefined
    def resampled(self, count: int, random: "np.random.Generator", bias: Numeric = 0.0) -> list[Totals]:
        """Resample the hauls, and then their larvae as Poisson counts.

        Between the two steps, each class's error in ln catch ratio is expanded, and its `bias` is taken out.
        """
        hauls = self.drawn_hauls(count, random)
        factors = _ratio_factors(hauls.totals, (hauls.expansion - 1) * hauls.error - bias)
        means = [counts * factor[:, None] for counts, factor in zip(hauls.counts, factors, strict=True)]
        # NumPy changes its method at a mean of 10, so a processor's last digits must not decide the side.
        larvae = [random.poisson(mean.round(6)).astype(float) for mean in means]
        return self._drawn_totals(hauls.times, larvae)


def before_first_gap(counts: Floats) -> Mask:
    """Mark the classes with a catch, up to the first empty class beyond the lower tail."""
    past_tail = np.cumsum(counts, axis=-1) > _LOWER_TAIL * counts.sum(axis=-1, keepdims=True)
    return (counts > 0) & (np.cumsum((counts == 0) & past_tail, axis=-1) == 0)


@nan_if_undefined
def weighted_ratios(top: Totals, bottom: Totals) -> tuple[Floats, Floats]:
    """Return the ratio of two catches and its weight, 1 / variance. Both are 0 from a gap in `bottom` on.

    Catches are multinomial and independent. An empty class in `top` is given the variance of one larva, since
    eq. 9 of Somerton and Kobayashi (1989) would give it none, and so an infinite weight.
    """
    used = before_first_gap(bottom.scaled)
    variances = []
    for net in (top, bottom):
        rest = 1 - net.scaled / net.scaled.sum(axis=-1, keepdims=True)
        variances.append(np.where((net.scaled > 0) & (rest > 0), net.variance * rest, net.scale**2))
    ratio = np.where(used, top.scaled / bottom.scaled, 0)
    return ratio, np.where(used, bottom.scaled**2 / (variances[0] + ratio**2 * variances[1]), 0)


@nan_if_undefined
def log_ratios(standard: Totals, test: Totals) -> tuple[Floats, Floats]:
    """Return ln of standard catch over test catch, and its standard error. Adding 0.5 keeps them finite."""
    top, bottom = standard.counts[0] + 0.5, test.counts[0] + 0.5
    error = np.where(top + bottom > 1, np.sqrt(1 / top + 1 / bottom), np.inf)
    return np.log(top * standard.scale[0] / bottom / test.scale[0]), error


def check_ratios(
    kind: str, standard: Totals, test: Totals, log_split: float
) -> tuple[Mask, tuple[int, int] | None]:
    """Test whether catch ratios depart from any single curve, at the 5% level with a Bonferroni correction.

    Return the classes whose ratio exceeds 1, and any pair of classes between which the ratio runs most
    significantly the wrong way.
    """
    log_ratio, error = log_ratios(standard, test)
    classes = max(int(np.isfinite(error).sum()), 2)
    one_class_z = NormalDist().inv_cdf(1 - _CHECK_LEVEL / classes)
    one_pair_z = NormalDist().inv_cdf(1 - _CHECK_LEVEL / (classes * (classes - 1) / 2))
    differences = DIRECTION[kind] * np.subtract.outer(log_ratio, log_ratio)
    backwards = np.triu(differences / np.hypot.outer(error, error))
    first, last = np.unravel_index(backwards.argmax(), backwards.shape)
    reversal = (int(first), int(last)) if backwards.max() > one_pair_z else None
    return (log_ratio - log_split) / error > one_class_z, reversal


@nan_if_undefined
def paired_t(standard: Floats, test: Floats) -> tuple[float, float]:
    """Return Student's paired t for two nets' egg catches, and its two-sided P, or NaN for one pair."""
    differences = standard - test
    if len(differences) < 2:
        return np.nan, np.nan

    error = differences.std(ddof=1) / np.sqrt(len(differences))
    t = float(differences.mean() / error) if differences.any() else 0.0
    return t, t_tails(t, len(differences) - 1)


@nan_if_undefined
def clogging_factors(standard: Floats, test: Floats) -> Floats:
    """Estimate how much a clogged test net under-fished, from the eggs that both nets retain in full.
    The arguments are each net's eggs per unit volume, in each pair of hauls. Their ratio is the factor on the
    test net's catch, as in Somerton and Kobayashi (1989). Where a net caught no eggs, the ratio over all
    pairs is used.
    """
    return np.where((standard > 0) & (test > 0), standard / test, standard.sum() / test.sum())
