"""Times to hatch or to die, from the counts at inspections.

Each row is one interval between inspections, with the share of those at risk that had the event in it. The
product of those binomial chances is the likelihood of interval-censored times.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gompertz_cli.core.arrays import Floats, Numeric, nan_if_undefined
from gompertz_cli.core.links import LN, Link
from gompertz_cli.core.models.base import (
    DEFAULT_T_REF_C,
    Data,
    Kernel,
    Model,
    Quantity,
    Reparameterization,
    Values,
)
from gompertz_cli.core.models.proportions import CountModel
from gompertz_cli.core.models.variables import HAZARD, NO_PREDICTOR, TIME, Variable
from gompertz_cli.core.statistics import log_normal_tail
from gompertz_cli.core.temperature import Factor
from gompertz_cli.errors import TooLittleData

_SIGMA = Quantity("sigma", "", "SD of ln time between individuals", positive=True, link=LN)
_SIGMA_RANGE = 1e-3, 10.0


class Median(Model):
    """One median time, as the law of `TimeToEvent`."""

    name = "time-to-event"
    subject = "Time to the event"
    description = "a single median time"
    equation = "time = median"
    parameters = (Quantity("median", "d", "time by which half have had the event", True, link=LN),)
    x, y = NO_PREDICTOR, TIME
    logarithmic = True

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        return kernel[0] + np.zeros_like(data.x), [1.0]

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        return np.array([[np.average(np.log(data.y), weights=data.weight)]])


@nan_if_undefined
def _deviate(time_d: Floats, ln_median: Numeric, sigma: Numeric) -> Floats:
    return np.maximum((np.log(time_d) - ln_median) / sigma, -40)


def log_survival(time_d: Floats, ln_median: Numeric, sigma: Numeric) -> tuple[Floats, Floats, Floats]:
    """Return ln of the share still to have the event, and its derivatives by ln median and by ln sigma."""
    deviate = _deviate(time_d, ln_median, sigma)
    log_tail = log_normal_tail(deviate)
    hazard = np.exp(-(deviate**2) / 2 - log_tail) / np.sqrt(2 * np.pi)
    return log_tail, hazard / sigma, hazard * deviate


def _as_times(data: Data) -> Data:
    """Return rows of times for a law to start from, each weighted by the events in its interval."""
    start_d, end_d = data.interval_d
    at_risk = data.trials
    return replace(data, y=(start_d + end_d) / 2, weights=data.y * at_risk + 1e-9 * at_risk)


def _shows_spread(data: Data) -> bool:
    """Return whether some individuals were still waiting when others like them had had the event."""
    end_d = data.interval_d[1]
    is_single = data.trials == 1
    last_waiting_d = end_d[is_single & (data.y == 0)].max(initial=0)
    first_event_d = end_d[is_single & (data.y == 1)].min(initial=np.inf)
    return bool(np.any((data.y > 0) & (data.y < 1)) or first_event_d <= last_waiting_d)


class Inspected(CountModel):
    """Log-normal times, whose median follows a `law` such as a response to temperature.

    The kernel is that of the law, and then ln sigma.
    """

    y = HAZARD
    plot = "steps"
    scatter_parameter = "sigma"

    def __init__(self, law: Model) -> None:
        self.law = law
        self.name, self.subject, self.x, self.t_ref_c = law.name, law.subject, law.x, law.t_ref_c
        self.has_stages, self.optional, self.x_axis = law.has_stages, law.optional, law.x_axis
        self.description = f"{law.description}, about which the times of individuals are log-normal"
        self.equation = f"median {law.equation}, with an SD of sigma in ln time"
        self.parameters = (*law.parameters, _SIGMA)
        self.kernel_names = (*law.kernel_names, "ln_sigma")

    @property
    def reported(self) -> Model:
        return self.law

    @property
    def timed(self) -> Variable:
        return TIME

    def link(self, error: str) -> Link:
        return LN

    def for_data(self, data: Data) -> "Inspected":
        return Inspected(self.law.for_data(_as_times(data)))

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        return [*self.law.kernel(values), np.log(values["sigma"])]

    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        return self.law.values(kernel[:-1]) | {"sigma": np.exp(kernel[-1])}

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, list[Numeric]]:
        ln_median, by_law = self.law.evaluate(kernel[:-1], data)
        before, after = (log_survival(time_d, ln_median, np.exp(kernel[-1])) for time_d in data.interval_d)
        log_staying, by_median, by_sigma = (end - start for start, end in zip(before, after, strict=True))
        staying = np.exp(log_staying)
        by_median = -staying * by_median
        return -np.expm1(log_staying), [*(by_median * column for column in by_law), -staying * by_sigma]

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        return _WithSigma(self.law.reparameterization(_as_times(data), held), held)

    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Fit the law to the middles of the intervals, and try its best curves with several sigmas."""
        times = _as_times(data)
        kernels = self.law.starts(times, known, rng)
        residuals = np.log(times.y) - self.law.evaluate(kernels[:, :, None], times)[0]
        variances = np.nan_to_num(np.average(residuals**2, axis=1, weights=times.weight), nan=np.inf)
        best = np.argsort(variances)[:4]
        ln_sigma = np.log(np.clip(np.sqrt(variances[best]), 0.03, 2))
        return np.hstack([np.vstack([kernels[:, best], ln_sigma + wider]) for wider in (0, 1)])

    def check(self, data: Data, fixed: Collection[str]) -> None:
        if not data.y.any():
            raise TooLittleData(
                f"no individual had the event, so the median time is over {data.interval_d[1].max():g} days."
            )
        if "sigma" not in fixed and not _shows_spread(data):
            raise TooLittleData(
                "in each batch all individuals had the event between the same two inspections, so the "
                "spread of their times cannot be estimated.",
                ["sigma"],
            )
        self.law.check(data, fixed)

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        return self.law.derived(kernel[:-1], data)

    def factor(self, kernel: Kernel) -> Factor:
        return self.law.factor(kernel[:-1])

    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        return self.law.stage_times_d(kernel[:-1])

    def saved_keys(self) -> dict[str, Any]:
        return self.law.saved_keys()


class TimeToEvent(Inspected):
    def __init__(
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        super().__init__(Median())

    def for_data(self, data: Data) -> "TimeToEvent":
        return self


class _WithSigma(Reparameterization):
    def __init__(self, of_law: Reparameterization, held: Collection[str]) -> None:
        low, high = np.log(_SIGMA_RANGE).tolist()
        super().__init__(held, {**of_law.bounds, "sigma": (low, high)})
        self._of_law = of_law

    def kernel(self, coordinates: Values) -> Kernel:
        sigma = coordinates["sigma"]
        return [*self._of_law.kernel(coordinates), np.log(sigma) if "sigma" in self.held else sigma]

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        return self._of_law.coordinates(kernel[:-1]) | {"sigma": kernel[-1]}
