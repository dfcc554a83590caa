"""What a fit of net curves minimises: the paper's weighted squares of ratios, or a binomial deviance."""

from collections.abc import Sequence

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.fitting.levenberg_marquardt import NormalEquations
from gompertz_cli.core.nets.catches import Totals
from gompertz_cli.core.nets.design import Design
from gompertz_cli.core.nets.ratios import weighted_ratios
from gompertz_cli.core.nets.selection import ENTRY

RATIOS, LIKELIHOOD = METHODS = ("ratios", "likelihood")


class Objective:
    """`totals` holds each experiment's two nets, in one data set or many. `used` marks classes that count."""

    used: Mask

    def __init__(self, design: Design, totals: Sequence[Sequence[Totals]]) -> None:
        self._design = design

    def terms(self, log_ratio: Floats, rows: Indices) -> tuple[Floats, Floats, Floats]:
        """Each class's loss, half its derivative by the ln ratio, and its information."""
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
    """The retention ratio is turned over, because its test net runs out of larvae first."""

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
    """Given both nets' total in a class, the standard net's share is binomial."""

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
