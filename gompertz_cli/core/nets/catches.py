"""The catches of a standard net and a test net: scaled to equal effort, pooled, resampled and compared."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.nets.selection import DIRECTION
from gompertz_cli.core.statistics import t_tails

# A gap among the smallest few larvae is not the end of the distribution.
_LOWER_TAIL = 0.05
_CHECK_LEVEL = 0.05


@dataclass(frozen=True)
class NetCounts:
    """Raw counts, with a row for each haul and a column for each class.

    `effort` has the same shape: the water filtered, times the fraction of the catch that was measured.
    `volumes` has the water that each haul filtered, if some were not measured whole.
    """

    counts: Floats
    effort: Floats
    volumes: Floats | None = None

    @property
    def standard_effort(self) -> Floats:
        """Each haul's effort, had all been measured as fully as the fullest. It is a column."""
        if self.volumes is None:
            return self.effort.max(axis=1, keepdims=True)
        return self.volumes[:, None] * np.max(self.effort / self.volumes[:, None])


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


def _redrawn(catch: NetCounts, times: Floats, random: "np.random.Generator", fixed_totals: bool) -> Floats:
    """Resample the larvae of each haul, once for each of the `times` that the haul itself was drawn."""
    if not fixed_totals:
        return random.poisson(times[:, :, None] * catch.counts).astype(float)
    sizes = catch.counts.sum(axis=1)
    shares = np.where(sizes[:, None] > 0, catch.counts, 1)
    whole = np.maximum(np.rint(sizes), 1)
    drawn = random.multinomial((times * whole).astype(np.int64), shares / shares.sum(axis=1, keepdims=True))
    return drawn * (sizes / whole)[:, None]


@dataclass(frozen=True)
class Experiment:
    """The catches of the standard net and the test net in one experiment.

    If `paired` is true, the nets' rows match, and each test catch is scaled to its own standard haul.
    Otherwise each net's hauls are pooled, and the test net is scaled to the standard net's whole effort.
    """

    standard: NetCounts
    test: NetCounts
    paired: bool = True

    @cached_property
    def _weights(self) -> list[Floats]:
        nets = (self.standard, self.test)
        if self.paired:
            return [self.standard.standard_effort / net.effort for net in nets]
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

    def resampled(self, count: int, random: "np.random.Generator", fixed_totals: bool) -> list[Totals]:
        """Resample the hauls and then the larvae in each. With `fixed_totals`, a haul keeps its size."""
        totals: list[Totals] = []
        times = np.empty(0)
        for net, weights in zip((self.standard, self.test), self._weights, strict=True):
            hauls = len(net.counts)
            if not (self.paired and totals):
                times = random.multinomial(hauls, np.full(hauls, 1 / hauls), count).astype(float)
            effort_ratio = np.ones((count, 1))
            if not self.paired:
                effort_ratio = net.effort.sum(axis=0) / (times @ net.effort)
            totals.append(_totals(net, weights, _redrawn(net, times, random, fixed_totals), effort_ratio))
        return totals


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
