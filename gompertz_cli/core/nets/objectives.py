"""Observed catch ratios, and what a fit to them minimises: weighted squares, or a binomial deviance."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.fitting.levenberg_marquardt import NormalEquations
from gompertz_cli.core.nets.catches import Totals
from gompertz_cli.core.nets.design import Design
from gompertz_cli.core.nets.selection import DIRECTION, ENTRY

# A gap among the smallest few larvae is not the end of the distribution.
_LOWER_TAIL = 0.05
_CHECK_LEVEL = 0.05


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
    used, variances = before_first_gap(bottom.scaled), []
    for net in (top, bottom):
        others = 1 - net.scaled / net.scaled.sum(axis=-1, keepdims=True)
        variances.append(np.where((net.scaled > 0) & (others > 0), net.variance * others, net.scale**2))
    ratio = np.where(used, top.scaled / bottom.scaled, 0)
    return ratio, np.where(used, bottom.scaled**2 / (variances[0] + ratio**2 * variances[1]), 0)


@nan_if_undefined
def log_ratios(standard: Totals, test: Totals) -> tuple[Floats, Floats]:
    """Return ln of standard catch over test catch, and its standard error. Adding 0.5 keeps them finite."""
    top, bottom = standard.counts[0] + 0.5, test.counts[0] + 0.5
    error = np.where(top + bottom > 1, np.sqrt(1 / top + 1 / bottom), np.inf)
    return np.log(top * standard.scale[0] / bottom / test.scale[0]), error


@dataclass(frozen=True)
class RatioChecks:
    """The places where catch ratios depart from any single selectivity curve by more than chance.

    `above_1` marks the classes whose ratio exceeds 1. `reversal` is the pair of classes between which the
    ratio runs most significantly the wrong way.
    """

    above_1: Mask
    reversal: tuple[int, int] | None


def check_ratios(kind: str, standard: Totals, test: Totals, log_split: float = 0.0) -> RatioChecks:
    """Test for ratios above 1 and for reversals, each at the 5% level with a Bonferroni correction."""
    log_ratio, error = log_ratios(standard, test)
    classes = max(int(np.isfinite(error).sum()), 2)
    one_class_z = NormalDist().inv_cdf(1 - _CHECK_LEVEL / classes)
    one_pair_z = NormalDist().inv_cdf(1 - _CHECK_LEVEL / (classes * (classes - 1) / 2))
    differences = DIRECTION[kind] * np.subtract.outer(log_ratio, log_ratio)
    backwards = np.triu(differences / np.hypot.outer(error, error))
    first, last = np.unravel_index(backwards.argmax(), backwards.shape)
    reversal = (int(first), int(last)) if backwards.max() > one_pair_z else None
    return RatioChecks((log_ratio - log_split) / error > one_class_z, reversal)


RATIOS, LIKELIHOOD = METHODS = ("ratios", "likelihood")


class Objective:
    """The loss that a fit to the net trials minimises.

    `totals` holds the two nets of each experiment, for one data set or for many resamples. `used` marks the
    length classes that enter the loss.
    """

    used: Mask

    def __init__(self, design: Design, totals: Sequence[Sequence[Totals]]) -> None:
        self._design = design

    def terms(self, log_ratio: Floats, rows: Indices) -> tuple[Floats, Floats, Floats]:
        """Return each class's loss, half its derivative by the ln ratio, and its information."""
        raise NotImplementedError

    @nan_if_undefined
    def normal_equations(self, theta: Floats, members: Indices) -> NormalEquations:
        log_ratio, slopes = self._design.log_ratios(theta)
        loss, score, information = self.terms(log_ratio, members if len(self.used) > 1 else members[:1] * 0)
        slopes = slopes.reshape(len(members), len(theta), -1)
        curvature = slopes * information.reshape(len(members), 1, -1) @ slopes.transpose(0, 2, 1)
        gradient = (slopes @ score.reshape(len(members), -1, 1))[..., 0]
        loss = loss.sum(axis=(1, 2))
        return NormalEquations(np.where(np.isfinite(loss), loss, np.inf), gradient, curvature)


class WeightedRatios(Objective):
    """Weighted least squares on the catch ratios, which is the method of Somerton and Kobayashi (1989).

    The retention ratio is inverted, because its test net runs out of larvae first.
    """

    def __init__(self, design: Design, totals: Sequence[Sequence[Totals]]) -> None:
        super().__init__(design, totals)
        ways = [1 if kind == ENTRY else -1 for kind in design.experiments]
        found = [weighted_ratios(*nets[::way]) for nets, way in zip(totals, ways, strict=True)]
        self._ratio, self._weight = (np.stack(part, axis=1) for part in zip(*found, strict=True))
        self._way, self.used = np.array(ways, float)[:, None], self._weight > 0

    def terms(self, log_ratio: Floats, rows: Indices) -> tuple[Floats, Floats, Floats]:
        fitted, weight = np.exp(np.minimum(self._way * log_ratio, 100)), self._weight[rows]
        miss, weighted = fitted - self._ratio[rows], weight * fitted
        return weight * miss**2, self._way * weighted * miss, weighted * fitted


class Binomial(Objective):
    """The binomial deviance of the standard net's share of both nets' total in each class."""

    @nan_if_undefined
    def __init__(self, design: Design, totals: Sequence[Sequence[Totals]]) -> None:
        super().__init__(design, totals)
        self._standard, test = (np.stack([nets[at].counts for nets in totals], axis=1) for at in (0, 1))
        self._offset = np.stack([np.log(nets[1].scale / nets[0].scale) for nets in totals], axis=1)
        self._both = self._standard + test
        self._saturated = sum(np.where(n > 0, n * np.log(n / self._both), 0) for n in (self._standard, test))
        self.used = self._both > 0

    def terms(self, log_ratio: Floats, rows: Indices) -> tuple[Floats, Floats, Floats]:
        logit = np.minimum(log_ratio + self._offset[rows], 300)
        standard, both, odds = self._standard[rows], self._both[rows], np.exp(logit)
        total = 1 + odds
        expected = both * odds / total
        deviance = 2 * (self._saturated[rows] - standard * logit + both * np.log(total))  # type: ignore[index]
        return deviance, expected - standard, expected / total


OBJECTIVES = {RATIOS: WeightedRatios, LIKELIHOOD: Binomial}
