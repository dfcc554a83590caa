"""Fitting one model to one data set, and what the fit found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.delta_method import PropagatedError
from gompertz_cli.core.fitting.levenberg_marquardt import Minima
from gompertz_cli.core.fitting.problem import Block, Problem, Settings
from gompertz_cli.core.fitting.search import kernels_at, polish, search
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.parameter_set import Uncertainty
from gompertz_cli.errors import AnalysisError, InputError, TooLittleData, counted, listing

# Singular values of the scaled Jacobian below this share of the largest are rounding, not information.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Covariance:
    """The covariance of a fit's coordinates, as `root @ root.T`.

    The columns of `null` are the directions that the data leave undetermined, in coordinates that have been
    multiplied by `scale`.
    """

    root: Floats
    null: Floats
    scale: Floats

    def null_loadings(self, gradient: Floats) -> Floats:
        """Return how far a quantity moves along each direction that the data leave free, from 0 to 1."""
        scaled = gradient / self.scale
        return scaled @ self.null / max(float(np.linalg.norm(scaled)), 1e-300)


@dataclass(frozen=True)
class Fit:
    """A converged least-squares fit, as `fit_model` returns it.

    Use `values` for the parameters, and `wald`, `profile` or `bootstrap` for their confidence intervals.

    Attributes
    ----------
    problem : Problem
        The model, data and settings. A joint fit has a block for each group.
    theta : ndarray
        The estimate, in the coordinates in which the model was fitted.
    minima : Minima
        The local minima that the search found, best first.
    """

    problem: Problem
    theta: Floats
    minima: Minima

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        return self.problem.linearise(self.theta)

    @property
    def residuals(self) -> Floats:
        """Observed minus fitted values on the error scale, times the square root of the weights."""
        return -self._linearised[0]

    @property
    def jacobian(self) -> Floats:
        return self._linearised[1]

    @property
    def rss(self) -> float:
        """The weighted residual sum of squares, on the error scale."""
        return float(self.residuals @ self.residuals)

    @property
    def degrees_of_freedom(self) -> int:
        return self.problem.n - self.problem.size

    @property
    def sigma(self) -> float:
        """The residual standard deviation on the error scale, `sqrt(RSS / (n - p))`."""
        return float(np.sqrt(self.rss / self.degrees_of_freedom))

    @property
    def is_exact(self) -> bool:
        """Whether the curve passes through every observation, to rounding."""
        return self.rss <= 1e9 * self.problem.rss_floor

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log likelihood on the error scale, with the constants that R's `logLik` includes."""
        n, rss = self.problem.n, max(self.rss, self.problem.rss_floor)
        return float(np.log(self.problem.root_weight).sum() - n / 2 * (np.log(2 * np.pi * rss / n) + 1))

    @property
    def aicc(self) -> float:
        """The small-sample Akaike criterion, `-2 ln L + 2 k n / (n - k - 1)`.

        k counts sigma as well as the free parameters. It is NaN with fewer than three degrees of freedom.
        """
        k, n = self.problem.size + 1, self.problem.n
        return -2 * self.log_likelihood + 2 * k * n / (n - k - 1) if n > k + 1 else np.nan

    @cached_property
    def covariance(self) -> Covariance:
        scale = np.linalg.norm(self.jacobian, axis=0)
        # A column of rounding error, as for the decay of no growth, must not be scaled up into information.
        scale[scale * np.maximum(np.abs(self.theta), 1) < 1e3 * np.sqrt(self.problem.rss_floor)] = 1
        _, singular, directions = np.linalg.svd(self.jacobian / scale, full_matrices=False)
        known = singular > _RANK_TOLERANCE * singular.max(initial=0)
        root = self.sigma * directions[known].T / singular[known] / scale[:, None]
        return Covariance(root, directions[~known].T, scale)

    def kernel(self, block: int = 0) -> Floats:
        return kernels_at(self.problem.blocks[block], self.theta)

    def values(self, block: int = 0) -> dict[str, float]:
        """Return the parameters by their published names, including the fixed ones.

        Parameters
        ----------
        block : int, optional
            The index of the group, in a joint fit.

        Returns
        -------
        dict of str to float
            The values, in the units that the model's `parameters` give.
        """
        part = self.problem.blocks[block]
        values = {**part.model.values(self.kernel(block)), **part.fixed}
        return {name: float(value) for name, value in values.items()}

    @nan_if_undefined
    def curve_at(self, data: Data, block: int = 0) -> tuple[Floats, Floats]:
        """Return fitted values in their own units, and their variance on the error scale (NaN if unknown)."""
        part = self.problem.blocks[block]
        value, gradient = part.model.evaluate(self.kernel(block), data)
        fitted = np.exp(value) if part.model.logarithmic else value
        root = self.uncertainty(block).root
        if root is None:
            return fitted, np.full(len(data), np.nan)
        slope = part.on_error_scale(value)[1]
        by_kernel = np.stack([np.broadcast_to(column, len(data)) for column in gradient], axis=1)
        variance = PropagatedError.from_gradient(by_kernel, root).variance
        return fitted, variance if slope is None else variance * slope**2

    def uncertainty(self, block: int = 0) -> Uncertainty:
        part, root = self.problem.blocks[block], None
        if np.abs(self.covariance.null[part.columns]).max(initial=0) < 1e-6:
            still = np.zeros(len(part.columns))
            chain = np.array([still if slope is None else slope for slope in part.kernel_slopes(self.theta)])
            # A joint fit has more directions than one block needs.
            root = chain @ np.linalg.qr(self.covariance.root[part.columns].T).R.T
        return Uncertainty(self.problem.settings.error, self.sigma, self.degrees_of_freedom, root)


def prepare(model: Model, data: Data, settings: Settings) -> tuple[Model, Data, Settings]:
    """Give the model its stages and reference values, and the data only the columns that it reads."""
    if model.needs_temperature and data.temp_c is None:
        raise InputError(f"{model.name} needs a temperature for each row.")
    data = replace(data, temp_c=data.temp_c if model.needs_temperature else None)
    if not len(data):
        raise TooLittleData("there are no rows to fit.")
    numbers = [column for column in (data.x, data.y, data.temp_c, data.weights) if column is not None]
    if not np.isfinite(numbers).all() or (data.weight <= 0).any():
        raise InputError("every value must be a finite number, and every weight above 0.")
    if not (data.y > 0).any() or (settings.error == "log" and (data.y <= 0).any()):
        raise InputError(f"the {model.y.role} must be above 0.")
    settings = replace(settings, fixed={**model.default_references(data), **settings.fixed})
    return model.for_data(data), data, settings


def _check_design(block: Block) -> None:
    model, data, free = block.model, block.data, len(block.free)
    if len(data) <= free:
        raise TooLittleData(
            f"{model.name} has {counted(free, 'free parameter')}, so it needs at least {free + 1} rows, "
            f"and there {'is' if len(data) == 1 else 'are'} {len(data)}. Add rows, choose a simpler model, "
            "or hold a parameter fixed.",
            block.free[-1:],
        )
    model.check(data, block.fixed)
    points = len(data.design_points()[0])
    if points < free:
        what = model.x.plural
        if data.temp_c is not None or data.stage is not None:
            what = f"pairs of {'age' if data.stage is None else 'stage'} and temperature"
        raise TooLittleData(
            f"{model.name} has {counted(free, 'free parameter')}, so it needs at least {free} different "
            f"{what}, and the data have {points}. Add some, or hold a parameter fixed.",
            block.free[-1:],
        )


def finish_fit(problem: Problem, minima: Minima) -> Fit:
    """Converge the best minimum fully and return its fit, or raise `AnalysisError` saying why not."""
    name, settings = problem.blocks[0].model.name, problem.settings
    if not len(minima.rss):
        held = listing(sorted({*problem.blocks[0].fixed, *settings.bounds}))
        advice = f"Check the values given for {held}." if held else "Check the data's columns and units."
        raise AnalysisError(f"{name} did not converge: it is undefined at every starting point. {advice}")
    theta, converged = polish(problem, minima.theta[:, 0])
    if not converged:
        raise AnalysisError(
            f"{name} did not converge in {counted(settings.max_iterations, 'iteration')}: the fit was still "
            "improving. Allow more iterations, choose a simpler model, or hold a parameter fixed."
        )
    return Fit(problem, theta, minima)


def fit_part(model: Model, data: Data, settings: Settings) -> Fit:
    """Fit one of several groups or models, whose common settings may name parameters that it lacks."""
    model, data, settings = prepare(model, data, settings)
    problem = Problem([(model, data)], settings)
    _check_design(problem.blocks[0])
    return finish_fit(problem, search(problem))


def fit_model(model: Model, data: Data, settings: Settings | None = None) -> Fit:
    """Fit a model by least squares, with no need for starting values.

    It minimises `Σ w (ln y - ln f)²` under log error, or `Σ w (y - f)²` under additive error, by
    Levenberg-Marquardt descents from many starting points.

    Parameters
    ----------
    model : Model
        A model from `get_model`.
    data : Data
        The observations.
    settings : Settings, optional
        The error scale, and any fixed values, starting values and bounds.

    Returns
    -------
    Fit
        The fit at the lowest minimum that was found.

    Raises
    ------
    InputError
        If the data or the settings do not suit the model.
    TooLittleData
        If there are too few rows, ages or temperatures for the free parameters.
    AnalysisError
        If the fit does not converge.

    References
    ----------
    Zweifel and Hunter (1983) also minimise the squared error in ln length.
    """
    settings = settings or Settings()
    if not (isinstance(model, Model) and isinstance(data, Data) and isinstance(settings, Settings)):
        raise InputError("fit_model takes a model from get_model, then a Data, then any Settings.")
    return fit_part(model, data, settings.checked_for([prepare(model, data, settings)[0]]))
