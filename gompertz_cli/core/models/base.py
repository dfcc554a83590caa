"""What every model declares, once, for reading, fitting, prediction and plotting.

A model is described in three sets of coordinates:

- Its *parameters* are named as in the papers.
- Its *kernel* is the arguments of its curve, which stay finite where k or m do not. Saved fits keep it.
- A *reparameterization* gives the well-conditioned coordinates in which one data set is fitted.

A kernel is indexed by parameter first. Its entries may be arrays, to handle many fits at once, and
complex, because conversions between coordinates are differentiated by complex step.
"""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from gompertz_cli.core.arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Numeric,
    as_floats,
    derivative,
    nan_if_undefined,
)
from gompertz_cli.core.curves import Curve
from gompertz_cli.core.fitting.families import Family, Gaussian
from gompertz_cli.core.links import ADDITIVE, LN, LOGIT, Link
from gompertz_cli.core.models.variables import AGE, LENGTH, SD, TEMPERATURE, Variable
from gompertz_cli.core.temperature import CONSTANT, Factor
from gompertz_cli.errors import InputError

DEFAULT_T_REF_C = 10.0

Kernel: TypeAlias = Any
Values: TypeAlias = Mapping[str, Numeric]
SearchBounds: TypeAlias = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Data:
    """The observations that a model is fitted to, with an element for each row.

    Parameters
    ----------
    x, y : array_like
        The predictor and the response. By model, they are age (days) and length (mm), temperature (°C) and
        time (days), length (mm) and weight (mg), or length (mm) and growth (per day).
    temp_c : array_like, optional
        Water temperature, in °C, for the models in which it is a covariate.
    stage : array_like of str, optional
        The stage that was timed, for the models of stage times.
    weights : array_like, optional
        The weight of each row in the sum of squares.
    sd : array_like, optional
        The standard deviation behind each y, when rows are means. It does not change the fit.
    food_per_d : array_like, optional
        The food available per unit of body carbon per day, for the bioenergetics model.
    cluster : array_like, optional
        A number for each row's tank, fish or other independent unit. Standard errors then allow for it.
    n : array_like, optional
        The number of larvae behind each y, when rows are means, or of eggs in each sample.
    groupings : array_like, optional
        A column of numbers for each further way in which the rows are clustered, such as by family.
    condition : array_like, optional
        Each row's place among the conditions of a design with effects.
    start_d, end_d : array_like, optional
        The times of the two inspections between which a share y of the n at risk had their event.

    Raises
    ------
    InputError
        If a column is not numeric, or is neither one value nor as long as `x`.
    """

    x: Floats
    y: Floats
    temp_c: Floats | None = None
    stage: Labels | None = None
    weights: Floats | None = None
    sd: Floats | None = None
    food_per_d: Floats | None = None
    cluster: Floats | None = None
    n: Floats | None = None
    groupings: Floats | None = None
    condition: Floats | None = None
    start_d: Floats | None = None
    end_d: Floats | None = None

    def __post_init__(self) -> None:
        size = np.size(self.x)
        for name, given in vars(self).items():
            if given is not None:
                column = np.asarray(given, dtype=object) if name == "stage" else as_floats(given, name)
                if (column.shape[:1] if name == "groupings" else column.shape) not in ((), (size,)):
                    raise InputError(f"{name} must be one column, with a value for each of the {size} rows.")
                object.__setattr__(self, name, column if column.ndim else np.full(size, column))

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Indices | Mask) -> "Data":
        # The columns are checked already, and may gain an axis for a stack of groups.
        taken = copy.copy(self)
        vars(taken).update({name: column[rows] for name, column in vars(self).items() if column is not None})
        return taken

    @staticmethod
    def concatenate(parts: "Sequence[Data]") -> "Data":
        names = [name for name, column in vars(parts[0]).items() if column is not None]
        return Data(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})

    def design_points(self) -> tuple[Indices, Indices]:
        """Return the first row of each distinct combination of predictors, and each row's combination."""
        key = np.zeros(len(self), dtype=np.intp)
        for column in (self.condition, self.stage, self.temp_c, self.food_per_d, self.x, self.end_d):
            if column is not None:
                levels, codes = np.unique(column, return_inverse=True)
                key = key * len(levels) + codes
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        return first, which

    @property
    def trials(self) -> Floats:
        """The number of individuals in each row of counts."""
        assert self.n is not None
        return self.n

    @property
    def interval_d(self) -> tuple[Floats, Floats]:
        """The start and the end of each row's interval between inspections."""
        assert self.start_d is not None and self.end_d is not None
        return self.start_d, self.end_d

    @property
    def weight(self) -> Floats:
        return np.ones(len(self)) if self.weights is None else self.weights


@dataclass(frozen=True)
class Quantity:
    """The name, unit and meaning of a parameter or derived value.

    A `positive` quantity must be above 0. If the quantity is a ratio, `over` names the parameter in its
    denominator, and its sign changes as that parameter passes 0.

    The `effects` of treatments and clusters multiply a positive parameter, and any other that is clearly
    above 0. They are always "added" to one that enters linearly or has no natural 0. With "as error", they
    multiply under log error and are added otherwise. A `link` is the scale of its effects and its limits.
    """

    name: str
    unit: str
    meaning: str
    positive: bool = False
    over: str = ""
    effects: Literal["by sign", "added", "as error"] = "by sign"
    link: Link | None = None

    @property
    def scale(self) -> Link:
        """The scale on which the quantity may take any value."""
        return self.link or (LN if self.positive else ADDITIVE)


class Reparameterization(ABC):
    """The coordinates in which a model is fitted, one for each parameter.

    The coordinate of a `held` parameter (fixed, bounded or shared) is the parameter itself. The others may be
    anything that makes the problem nearly linear. `bounds` limits those others, so widely that a coordinate
    reaches its bound only if the data do not determine it.
    """

    def __init__(self, held: Collection[str], bounds: SearchBounds) -> None:
        self.held = frozenset(held)
        self.bounds = bounds

    @abstractmethod
    def kernel(self, coordinates: Values) -> Kernel: ...

    @abstractmethod
    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        """Convert a kernel to the coordinates that are not held. This is the inverse of `kernel`."""


class Model(ABC):
    """A model of `y` against `x`.

    A model names its `parameters`, and defines `starts` and either `mean` or `evaluate`. The other methods
    have defaults. Every model is built from the same three arguments, and ignores those that it has no use
    for.

    Attributes
    ----------
    name, subject : str
        The name for `--model`, and the title of its plots and reports.
    description, equation : str
        The model as a methods section gives it. The description starts with its article.
    x, y : Variable
        The predictor and the response.
    covariates, optional : tuple of Variable
        Further columns that the model needs, and those that are read if the data have them.
    logarithmic : bool
        Whether `mean` and `evaluate` give ln y, and not y.
    t_ref_c : float or None
        The reference temperature, if the model has one.
    has_curve, has_stages : bool
        Whether a fit gives `y` at age, and whether it gives the times of stages.
    is_signed : bool
        Whether the model can fit values that are all 0 or below.
    levels_off, has_corner : bool
        Whether the curve is expected to have an asymptote, and whether it has a corner.
    first_stage : str or None
        If the stages' times are those of entering them, the stage in which eggs start.
    scatter_parameter : str or None
        The parameter that is the SD of ln time between individuals, if the model fits that itself.
    error_scales : tuple of str
        The error models that suit `y`, with the default first.
    default_intervals : str
        The method of confidence intervals, unless the user asks for another.
    plot, x_axis : str
        The kind of figure, and the scale of its x axis. A model with too many predictors for a "curve" shows
        the "agreement" of observed and fitted values, and one with none shows the "levels" of its groups.
    is_binomial : bool
        Whether y is the share of n individuals that had an event.
    headline, within_data : tuple of str
        The derived values that are listed with the parameters, and the values of x that the data should span.
    uses_reml : bool
        Whether random effects are fitted by restricted maximum likelihood, which suits a linear model.
    reports_variance : bool
        Whether the summary shows the residual variance and the log likelihood, as the model's paper does.
    runs_advice : str
        What to suspect when the residuals keep one sign for too long.
    """

    name: str
    subject = "Fitted curve"
    description: str
    equation: str
    parameters: tuple[Quantity, ...]
    x: Variable
    y: Variable
    covariates: tuple[Variable, ...] = ()
    optional: tuple[Variable, ...] = ()
    logarithmic = False
    t_ref_c: float | None = None
    has_curve = False
    has_stages = False
    is_signed = False
    levels_off = True
    has_corner = False
    first_stage: str | None = None
    scatter_parameter: str | None = None
    error_scales: tuple[str, ...] = ("log", "additive")
    default_intervals = "wald"
    plot: Literal["curve", "agreement", "shares", "levels", "steps"] = "curve"
    is_binomial = False
    headline: tuple[str, ...] = ()
    within_data: tuple[str, ...] = ()
    uses_reml = False
    x_axis: Literal["linear", "log", "either"] = "either"
    reports_variance = False
    runs_advice = "The curve's shape may be wrong, or batches may differ."

    def __init__(  # noqa: B027
        self, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
    ) -> None:
        pass

    @cached_property
    def kernel_names(self) -> tuple[str, ...]:
        """The kernel's entries. By default they are the parameters, with the positive ones as logarithms."""
        return tuple(p.name if p.scale == ADDITIVE else f"{p.scale.name}_{p.name}" for p in self.parameters)

    @cached_property
    def _kernel_links(self) -> list[Link]:
        prefixes = {f"{link.name}_": link for link in (LN, LOGIT)}
        return [prefixes.get("".join(name.partition("_")[:2]), ADDITIVE) for name in self.kernel_names]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def needs_temperature(self) -> bool:
        return TEMPERATURE in self.covariates

    @property
    def timed(self) -> Variable | None:
        """The variable that counts from an event, if the model has one."""
        return next((variable for variable in (self.x, self.y) if variable.has_origin), None)

    @nan_if_undefined
    def kernel(self, values: Values) -> Kernel:
        """Convert parameters to a kernel. By default, an entry whose name starts with ln_ is a logarithm."""
        return [link.of(values[name]) for name, link in zip(self.names, self._kernel_links, strict=True)]

    def values(self, kernel: Kernel) -> dict[str, Numeric]:
        """Convert a kernel to parameters by name. This is the inverse of `kernel`."""
        triples = zip(self.names, self._kernel_links, kernel, strict=True)
        return {name: link.inverse(value) for name, link, value in triples}

    def mean(self, kernel: Kernel, data: Data) -> Numeric:
        """Return y, or ln y if `logarithmic`. The kernel may be complex, so use neither `abs` nor `<`."""
        raise NotImplementedError

    def evaluate(self, kernel: Kernel, data: Data) -> tuple[Floats, Iterable[Numeric]]:
        """Return the fitted values, and their derivatives by each entry of the kernel in turn.

        By default this differentiates `mean` by complex step. An analytic Jacobian is several times as fast.
        """

        def by_entry(index: int) -> Floats:
            return derivative(
                lambda entry: self.mean([*kernel[:index], entry, *kernel[index + 1 :]], data), kernel[index]
            )

        return self.mean(kernel, data), map(by_entry, range(len(kernel)))

    @nan_if_undefined
    def fitted(self, kernel: Kernel, data: Data) -> Floats:
        """Return the fitted values in the unit of `y`."""
        mean = self.evaluate(kernel, data)[0]
        return np.exp(mean) if self.logarithmic else mean

    def family(self, data: Data, error: str) -> Family:
        """Return the distribution of the observations about the model."""
        return Gaussian(
            np.log(data.y) if error == "log" else data.y, data.weights, logarithmic=error == "log"
        )

    @property
    def reported(self) -> "Model":
        """The model whose curve is reported and saved. Its kernel is the first entries of this one's."""
        return self

    def link(self, error: str) -> Link:
        """Return the scale on which that curve has symmetric limits."""
        return LN if error == "log" else ADDITIVE

    def reparameterization(self, data: Data, held: Collection[str]) -> Reparameterization:
        """Return the coordinates in which to fit these data."""
        return LogReparameterization(self, held, {})

    @abstractmethod
    def starts(self, data: Data, known: Mapping[str, float], rng: "np.random.Generator") -> Floats:
        """Return starting kernels, with a row for each entry and a column for each start.

        The data have positive `y`, and weights that suit ln y. `known` has any values that the user gave.
        """

    def for_response(self, response: Variable) -> Self:
        """Return the same model of another measurement, with its name and unit in place of those of `y`."""

        def renamed(text: str) -> str:
            return re.sub(rf"\b{self.y.name}\b", lambda _: response.name, text)

        units = {self.y.unit: response.unit, self.y.rate_unit: response.rate_unit}
        model = copy.copy(self)
        model.y = response
        model.parameters = tuple(
            replace(
                parameter, unit=units.get(parameter.unit, parameter.unit), meaning=renamed(parameter.meaning)
            )
            for parameter in self.parameters
        )
        model.subject = response.titled(renamed(self.subject[0].lower() + self.subject[1:]), "")
        model.description = renamed(self.description)
        model.equation = renamed(re.sub(r"\b[LW] =", "y =", self.equation))
        return model

    def for_data(self, data: Data) -> "Model":
        """Return the model with any parameters that depend on the data, such as one for each stage."""
        return self

    def default_references(self, data: Data) -> dict[str, float]:
        """Return values for the parameters that no data can determine, which are always fixed."""
        return {}

    def check(self, data: Data, fixed: Collection[str]) -> None:  # noqa: B027
        """Raise `TooLittleData` if the design cannot support the model."""

    def derived(self, kernel: Kernel, data: Data) -> dict[Quantity, Numeric]:
        """Return the values that follow from the parameters, with NaN where one does not exist."""
        return {}

    def absent(self, kernel: Floats) -> set[str]:
        """Return the names of derived values whose formula gives a point that is not on this curve."""
        return set()

    def progression(self, kernel: Kernel, data: Data) -> Floats:
        """Return how far along the curve each observation lies, for putting residuals in order."""
        return data.x

    def corners(self, kernel: Kernel, data: Data) -> Numeric | None:
        """Return each observation's signed distance from the curve's corner, or None if it is smooth."""
        return None

    def nearby(self, kernel: Floats, data: Data) -> Floats:
        """Return kernels with the corner moved past neighbouring observations, where other minima lie."""
        return np.empty((len(kernel), 0))

    def curve(self, kernel: Kernel) -> Curve | None:
        return None

    def factor(self, kernel: Kernel) -> Factor:
        return CONSTANT

    def stage_times_d(self, kernel: Kernel) -> dict[str, float]:
        return {}

    def saved_keys(self) -> dict[str, Any]:
        """Return what a saved file needs, besides the parameters, to build this model again."""
        return {}


class GrowthModel(Model):
    """A model of length against age. Its kernel is the fields of its `Curve`, in order."""

    subject = "Length at age"
    x, y = AGE, LENGTH
    optional = (TEMPERATURE, SD)
    has_curve = True
    runs_advice = "This suggests another growth cycle, or batches that grew differently."

    @property
    def inflection_size(self) -> Quantity:
        y = self.y
        return Quantity(f"inflection_{y.stem}", y.unit, f"{y.name} at fastest growth", positive=True)

    @abstractmethod
    def curve(self, kernel: Kernel) -> Curve: ...

    def mean(self, kernel: Kernel, data: Data) -> Numeric:
        return self.curve(kernel).length_mm(data.x)


class LogReparameterization(Reparameterization):
    """Coordinates that are the parameters themselves, with the positive ones as logarithms."""

    def __init__(self, model: Model, held: Collection[str], bounds: SearchBounds) -> None:
        super().__init__(held, bounds)
        self._model = model
        self._links = {p.name: ADDITIVE if p.name in self.held else p.scale for p in model.parameters}

    def kernel(self, coordinates: Values) -> Kernel:
        return self._model.kernel(
            {name: link.inverse(coordinates[name]) for name, link in self._links.items()}
        )

    def coordinates(self, kernel: Kernel) -> dict[str, Numeric]:
        return {name: self._links[name].of(value) for name, value in self._model.values(kernel).items()}


def q10(factor: Factor, temp_c: Floats) -> dict[Quantity, Numeric]:
    """Return Q10, the factor by which rates rise over the 10 °C around the data's median temperature."""
    middle_c = float(np.round(np.median(temp_c)))
    meaning = f"rate at {middle_c + 5:g} °C over the rate at {middle_c - 5:g} °C"
    return {Quantity("q10", "", meaning, positive=True): factor(middle_c + 5) / factor(middle_c - 5)}
