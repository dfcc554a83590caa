"""The share of eggs or larvae that hatch, survive or feed: one value, or a window of temperatures."""

from collections.abc import Collection, Mapping

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.fitting.families import Family, Proportions
from gompertz_cli.core.links import LOGIT, Link
from gompertz_cli.core.models.base import Data, Kernel, LogReparameterization, Model, Quantity
from gompertz_cli.core.models.variables import NO_PREDICTOR, SUCCESS, TEMPERATURE
from gompertz_cli.core.statistics import linear_fits
from gompertz_cli.errors import InputError, TooLittleData


class CountModel(Model):
    """A model of the share y of n eggs or larvae that had an event."""

    error_scales = ("additive",)
    is_binomial = True
    is_signed = True

    def family(self, data: Data, error: str) -> Family:
        if data.n is None:
            raise InputError(f"{self.name} needs the number of eggs or larvae in each row.")
        return Proportions(data.y, data.n)

    def link(self, error: str) -> Link:
        return LOGIT


class Proportion(CountModel):
    name = "proportion"
    subject = "Proportion"
    description = "a binomial proportion"
    equation = "proportion = p"
    parameters = (Quantity("p", "", "share that had the event", link=LOGIT),)
    x, y = NO_PREDICTOR, SUCCESS
    plot = "levels"

    def mean(self, kernel: Kernel, data: Data) -> Numeric:
        return LOGIT.inverse(kernel[0] + np.zeros_like(data.x))

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        trials = data.trials
        return np.array([[LOGIT.of((data.y @ trials + 0.5) / (trials.sum() + 1))]])

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return {Quantity("logit", "", "ln(p / (1 - p))"): kernel[0]}


class ThermalWindow(CountModel):
    name = "thermal-window"
    subject = "Thermal window"
    description = "a thermal window, in which the logit of success is quadratic in temperature"
    equation = "logit(proportion) = logit(peak) - ((T - t_opt) / breadth)^2"
    parameters = (
        Quantity("t_opt", "°C", "temperature of greatest success", effects="added"),
        Quantity("peak", "", "success at t_opt", link=LOGIT),
        Quantity("breadth", "°C", "distance from t_opt at which the odds fall by a factor of e", True),
    )
    x, y = TEMPERATURE, SUCCESS
    x_axis = "linear"
    headline = ("t_low", "t_high")
    within_data = ("t_opt", "t_low", "t_high")

    def mean(self, kernel: Kernel, data: Data) -> Numeric:
        t_opt_c, logit_peak, ln_breadth = kernel
        return LOGIT.inverse(logit_peak - ((data.x - t_opt_c) / np.exp(ln_breadth)) ** 2)

    def reparameterization(self, data: Data, held: Collection[str]) -> LogReparameterization:
        span_c = max(float(np.ptp(data.x)), 1.0)
        bounds = {
            "t_opt": (data.x.min() - span_c, data.x.max() + span_c),
            "peak": (-25.0, 25.0),
            "breadth": (float(np.log(span_c / 100)), float(np.log(100 * span_c))),
        }
        return LogReparameterization(self, held, bounds)

    @nan_if_undefined
    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Regress the empirical logits on the squared distance from each of several optima."""
        trials = data.trials
        share = (data.y * trials + 0.5) / (trials + 1)
        span_c = max(float(np.ptp(data.x)), 1.0)
        t_opt_c = data.x.min() + span_c * np.linspace(-0.2, 1.2, 8)
        squares = -((data.x - t_opt_c[:, None]) ** 2)
        logit_peak, curvature = linear_fits([1.0, squares], LOGIT.of(share), trials * share * (1 - share))[0]
        return np.array([t_opt_c, logit_peak, -np.log(np.maximum(curvature, 0.1 / span_c**2)) / 2])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        if len(np.unique(data.y)) == 1:
            raise TooLittleData(
                f"the success is {data.y[0]:.0%} in every row, so no thermal window can be fitted."
            )

    @nan_if_undefined
    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        t_opt_c, logit_peak, ln_breadth = kernel
        half_width_c = np.exp(ln_breadth) * np.sqrt(logit_peak - LOGIT.of(LOGIT.inverse(logit_peak) / 2))
        meaning = "temperature {} t_opt at which success is half its peak"
        return {
            Quantity("t_low", "°C", meaning.format("below")): t_opt_c - half_width_c,
            Quantity("t_high", "°C", meaning.format("above")): t_opt_c + half_width_c,
        }
