"""Linear, von Bertalanffy, logistic and Richards growth, for comparison with the Laird-Gompertz models."""

from collections.abc import Collection, Mapping

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.core import decay
from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.curves import Richards, StraightLine, VonBertalanffy
from gompertz_cli.core.models.base import Data, GrowthModel, Kernel, LogReparameterization, Quantity
from gompertz_cli.core.statistics import linear_fits

_L_INF = Quantity("l_inf", "mm", "asymptotic length", positive=True)
# Data that never level off send the asymptote to infinity; the search stops at this multiple of them.
_FARTHEST = 1e4


class _ClassicModel(GrowthModel):
    """A growth model whose kernel is its parameters, with the asymptote as its logarithm."""

    def reparameterization(self, data: Data, held: Collection[str]) -> LogReparameterization:
        bounds = {"l_inf": (-np.inf, float(np.log(_FARTHEST * data.y.max()))), "nu": (-0.999, 50.0)}
        return LogReparameterization(self, held, bounds)


def _linearised_starts(data: Data, nus: Floats) -> Floats:
    """Return starting Richards kernels. Given l_inf and nu, a transform of length is linear in age."""
    gaps = np.geomspace(0.01, 5, 10)
    ln_l_inf, nu = (grid.reshape(-1, 1) for grid in np.meshgrid(np.log(data.y.max()) + gaps, nus))
    straight = np.log(decay.integral(-nu, ln_l_inf - np.log(data.y)))
    lines = [linear_fits([1.0, data.x[None, :]], row, data.weight)[0][:, 0] for row in straight]
    intercept, slope = np.array(lines).T
    return np.array([ln_l_inf[:, 0], -slope, -intercept / slope, nu[:, 0]])


class VonBertalanffyModel(_ClassicModel):
    """Von Bertalanffy growth, `L = l_inf (1 - exp(-k (t - t0)))`, with L in mm and age t in days."""

    name = "von-bertalanffy"
    parameters = (
        _L_INF,
        Quantity("k", "1/d", "rate of approach to the asymptote", positive=True),
        Quantity("t0", "d", "age at length 0"),
    )
    kernel_names = ("ln_l_inf", "k", "t0")
    logarithmic = False

    def curve(self, kernel: Kernel) -> VonBertalanffy:
        return VonBertalanffy(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return self.curve(kernel).gradient(data.x)

    def starts(self, data: Data, known: Mapping[str, float], rng: np.random.Generator) -> Floats:
        ln_l_inf, k, t0_d, _ = _linearised_starts(data, np.array([-1.0]))
        span_d = max(float(np.ptp(data.x)), 1e-9)
        # Under log error the curve must be positive at the youngest age.
        early_d = np.minimum(np.where(k > 0, t0_d, -np.inf), data.x.min() - 0.02 * span_d)
        early_d = np.maximum(early_d, data.x.min() - 20 * span_d)
        return np.array([ln_l_inf, np.maximum(np.abs(k), 1e-6 / span_d), early_d])


class RichardsModel(_ClassicModel):
    """Richards growth, `L = l_inf (1 + nu exp(-k (t - t_i))) ^ (-1 / nu)`, with L in mm and t in days.

    Parameters
    ----------
    logistic : bool
        If true, nu is 1 and is not a parameter, which gives the logistic curve.
    """

    def __init__(self, logistic: bool) -> None:
        self.name = "logistic" if logistic else "richards"
        size = 3 if logistic else 4
        self.parameters = (
            _L_INF,
            Quantity("k", "1/d", "rate of approach to the asymptote"),
            Quantity("t_i", "d", "age at the inflection"),
            Quantity("nu", "", "shape: 1 is logistic, 0 Gompertz"),
        )[:size]
        self.kernel_names = ("ln_l_inf", "k", "t_i", "nu")[:size]

    def curve(self, kernel: Kernel) -> Richards:
        return Richards(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        log_length, gradient = self.curve(kernel).log_gradient(data.x)
        return log_length, gradient[: len(kernel)]

    def starts(self, data: Data, known: Mapping[str, float], rng: np.random.Generator) -> Floats:
        if "nu" not in self.names:
            return _linearised_starts(data, np.array([1.0]))[:3]
        return _linearised_starts(data, np.array([known["nu"]] if "nu" in known else [-0.5, 0.01, 1, 3, 8]))

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        length = Quantity("inflection_length", "mm", "length at fastest growth", positive=True)
        return {length: self.curve(kernel).length_mm(kernel[2])}


class LinearModel(GrowthModel):
    """Growth at a constant rate, `L = l0 + rate t`, with L in mm and age t in days."""

    name = "linear"
    parameters = (Quantity("l0", "mm", "length at age 0"), Quantity("rate", "mm/d", "growth in a day"))
    kernel_names = ("l0", "rate")
    logarithmic, levels_off, x_axis = False, False, "linear"
    runs_advice = f"Growth may not be linear: try {Fix('compare', 'linear,gompertz')}."

    def curve(self, kernel: Kernel) -> StraightLine:
        return StraightLine(*kernel)

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return self.curve(kernel).length_mm(data.x), [1.0, data.x]

    def starts(self, data: Data, known: Mapping[str, float], rng: np.random.Generator) -> Floats:
        line = linear_fits([1.0, data.x[None, :]], data.y, data.weight / data.y**2)[0]
        # Under log error the line must be above 0 at every age, as a level one is.
        level, steep = data.y.mean(), data.y.max() / max(data.x.max(), 1e-9)
        return np.column_stack([line, [level, 0], [level, steep]])
