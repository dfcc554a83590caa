"""Fitting one model to one data set, and what the fit found."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.degrees_of_freedom import from_variance_of_squares
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.fitting.families import Family, Proportions
from gompertz_cli.core.fitting.optimiser import Minima
from gompertz_cli.core.fitting.problem import Block, Problem, Settings
from gompertz_cli.core.fitting.search import polish, search
from gompertz_cli.core.links import Link
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.parameter_set import Uncertainty
from gompertz_cli.core.sandwich import ClusteredRows, Errors, ModelErrors, Sandwich
from gompertz_cli.core.spread import Spread, estimate_spread
from gompertz_cli.errors import AnalysisError, InputError, TooLittleData, counted, listing

# Singular values of the scaled Jacobian below this share of the largest are rounding, not information.
_RANK_TOLERANCE = 1e-7
_LEAST_LARVAE = 4


@dataclass(frozen=True)
class Decomposition:
    """The singular value decomposition of a fit's Jacobian, whose columns were divided by `scale`.

    `basis` makes the Jacobian orthonormal, so sigma times `basis` is a root of the coordinates' covariance if
    the rows are independent. The columns of `null_space` are the directions that the data leave undetermined.
    """

    basis: Floats
    null_space: Floats
    scale: Floats

    def null_loadings(self, gradient: Floats) -> Floats:
        """Return how far a quantity moves along each direction that the data leave free, from 0 to 1."""
        scaled = gradient / self.scale
        return scaled @ self.null_space / max(float(np.linalg.norm(scaled)), 1e-300)


@dataclass(frozen=True, eq=False)
class Fit:
    """A converged fit, as `fit_model` returns it.

    A fit to counts is given as the weighted least-squares fit that it is equal to, so that the errors and
    tests of every family are found in the same way.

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
    is_mixed = False

    @property
    def family(self) -> Family:
        """The model's family, holding the observations of every group."""
        return self.problem.blocks[0].model.family(self.problem.data, self.problem.settings.error)

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        return self.problem.linearise(self.theta)

    @property
    def residuals(self) -> Floats:
        """Observed minus fitted values on the error scale, times the square root of the weights."""
        return self._linearised[0]

    @property
    def jacobian(self) -> Floats:
        return self._linearised[1]

    @cached_property
    def rss(self) -> float:
        """The weighted residual sum of squares, on the error scale."""
        return float(self.residuals @ self.residuals)

    @property
    def degrees_of_freedom(self) -> int:
        return (
            max(self.individuals - self.problem.size, 1)
            if self.individuals
            else self.problem.n - self.problem.size
        )

    @cached_property
    def individuals(self) -> int:
        """The number of binomial trials, or 0 if the fit is not to such counts."""
        return round(np.sum(self.family.weights)) if self.problem.blocks[0].model.is_binomial else 0

    @property
    def sigma(self) -> float:
        """The residual standard deviation on the error scale, `sqrt(RSS / (n - p))`. For counts it is 1."""
        return 1.0 if self.individuals else float(np.sqrt(self.rss / self.degrees_of_freedom))

    @property
    def is_exact(self) -> bool:
        """Whether the curve passes through every observation, to rounding."""
        return not self.individuals and self.rss <= 1e9 * self.problem.bounds.deviance_floor

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log likelihood on the error scale, with the constants that R's `logLik` includes.

        For binomial counts, it is that of the individuals' fates.
        """
        if isinstance(family := self.family, Proportions):
            return family.log_likelihood(self.fitted_on_error_scale)
        n = self.problem.n
        rss = max(self.rss, self.problem.bounds.deviance_floor)
        return float(np.log(self.problem.sqrt_weights).sum() - n / 2 * (np.log(2 * np.pi * rss / n) + 1))

    @property
    def aicc(self) -> float:
        """The small-sample Akaike criterion, `-2 ln L + 2 k n / (n - k - 1)`.

        k counts sigma as well as the free parameters. It is NaN with fewer than three degrees of freedom.
        """
        return self.qaicc(1.0)

    @property
    def estimated(self) -> int:
        """The number of values that were estimated, including sigma."""
        return self.problem.size + (not self.individuals)

    def qaicc(self, design_effect: float) -> float:
        """Return the AICc with the likelihood divided by a design effect, as suits clustered rows."""
        k, n = self.estimated, self.individuals or self.problem.n
        return -2 * self.log_likelihood / design_effect + 2 * k * n / (n - k - 1) if n > k + 1 else np.nan

    def _decomposed(self, jacobian: Floats) -> Decomposition:
        scale = np.sqrt((jacobian * jacobian).sum(axis=0))
        # A column of rounding error, as for the decay of no growth, must not be scaled up into information.
        scale[
            scale * np.maximum(np.abs(self.theta), 1) < 1e3 * np.sqrt(self.problem.bounds.deviance_floor)
        ] = 1
        _, singular, directions = np.linalg.svd(jacobian / scale, full_matrices=False)
        known = singular > _RANK_TOLERANCE * singular.max(initial=0)
        return Decomposition(
            directions[known].T / singular[known] / scale[:, None], directions[~known].T, scale
        )

    @cached_property
    def decomposition(self) -> Decomposition:
        return self._decomposed(self.jacobian)

    @cached_property
    def row_basis(self) -> Floats:
        """The Jacobian with orthonormal columns."""
        return self.jacobian @ self.decomposition.basis

    def determines(self, gradient: Floats) -> bool:
        """Return whether the data determine a quantity that has this gradient."""
        decomposition = self.decomposition
        return not (
            decomposition.null_space.size and np.linalg.norm(decomposition.null_loadings(gradient)) > 1e-5
        )

    @cached_property
    def clustered_rows(self) -> ClusteredRows:
        return ClusteredRows(self.row_basis, self.residuals, self.sigma, self.row_basis, self.individuals)

    @cached_property
    def sandwiches(self) -> list[Sandwich]:
        """One for each set of clusters. There is none if the rows are independent or show no scatter."""
        if not self.problem.clusters or self.is_exact or not self.decomposition.basis.size:
            return []
        return [self.clustered_rows.sandwich(cluster) for cluster in self.problem.clusters]

    @property
    def sandwich(self) -> Sandwich | None:
        return self.sandwiches[0] if self.sandwiches else None

    @cached_property
    def errors(self) -> Errors:
        """The errors of the orthonormal coordinates, allowing for any clusters."""
        if self.sandwiches:
            return self.clustered_rows.errors(self.problem.clusters, self.sandwiches)
        size = self.decomposition.basis.shape[1]
        return ModelErrors.independent([self.sigma], [size], [self.degrees_of_freedom])

    @cached_property
    def model_estimates(self) -> Estimates:
        """The coordinates, with the covariance that the model's own assumptions give."""
        return Estimates(self.theta, self.sigma * self.decomposition.basis, self.degrees_of_freedom)

    @cached_property
    def estimates(self) -> Estimates:
        """The coordinates, with a covariance that allows for any clusters.

        With clusters, each quantity has `degrees_of_freedom_of` its own.
        """
        if not self.sandwich:
            return self.model_estimates
        covariance_root = self.decomposition.basis @ self.errors.covariance_root
        return Estimates(self.theta, covariance_root, len(self.sandwich) - 1)

    @property
    def design_effect(self) -> float:
        """The mean factor by which clusters raise the parameters' variances. It is at least 1."""
        if not self.sandwich:
            return 1.0
        total_variance = float(np.sum(self.errors.covariance_root**2))
        return max(total_variance / self.sigma**2 / self.decomposition.basis.shape[1], 1.0)

    def standard_errors(self, gradients: Floats) -> Floats:
        """Return the standard error of each quantity, given a row of its derivatives by theta."""
        if self.sandwich and not isinstance(self.errors, Sandwich):
            return np.sqrt([*map(self.errors.variance, gradients @ self.decomposition.basis)])
        return np.hypot.reduce(gradients @ self.estimates.covariance_root, axis=-1, initial=0)

    def degrees_of_freedom_of(self, gradient: Floats) -> float:
        """Return the degrees of freedom of the standard error of a quantity that has this gradient."""
        if not self.sandwich or not np.isfinite(gradient).all():
            return self.degrees_of_freedom
        return self.errors.degrees_of_freedom(gradient @ self.decomposition.basis)

    def is_clearly_positive(self, name: str) -> bool:
        """Return whether a parameter is over a standard error above 0 in each block, so a factor can move it.

        A rate is judged in the fit's own coordinates, at the data's temperature and not at t_ref.
        """
        for index, block in enumerate(self.problem.blocks):
            if not self.values(index)[name] > 0:
                return False
            if name in block.free:
                matrix = np.eye(len(block.free)) if block.matrix is None else block.matrix
                row = matrix[block.free.index(name)]
                se = np.linalg.norm(row @ self.model_estimates.covariance_root[block.columns])
                if abs(row @ self.theta[block.columns]) < se:
                    return False
        return True

    @cached_property
    def _curve_degrees_of_freedom(self) -> list[float]:
        """For each block, the harmonic mean of the degrees of freedom along its curve."""
        means = []
        for block in self.problem.blocks:
            points = self.jacobian[block.rows][block.data.design_points()[0]]
            gradients = [gradient for gradient in points[:: len(points) // 30 + 1] if gradient.any()]
            inverses = 1 / np.array([self.degrees_of_freedom_of(gradient) for gradient in gradients])
            means.append(len(inverses) / float(inverses.sum()) if gradients else 1.0)
        return means

    @cached_property
    def _scatter(self) -> tuple[Floats, float]:
        """Each row's squared distance from the true curve, as estimated, and their degrees of freedom."""
        residuals = self.population_residuals
        cluster = self.problem.cluster
        if not self.sandwich or cluster is None:
            return residuals**2 * self.problem.n / self.degrees_of_freedom, self.degrees_of_freedom
        basis = np.linalg.qr(self.row_basis).Q
        squares = (
            Sandwich.of_rows(basis, residuals, cluster).adjusted_residuals(basis, residuals, cluster) ** 2
        )
        clusters = len(self.sandwich)
        variance = np.sum(np.bincount(cluster, squares - squares.mean()) ** 2) * clusters / (clusters - 1)
        df = from_variance_of_squares(squares.sum(), variance)
        return squares, float(np.clip(df, clusters - 1, max(self.degrees_of_freedom, 1)))

    def spread(self, block: int = 0) -> Spread | None:
        """Return the spread of length between larvae, from rows that are single larvae or means with an SD.

        A mean's larvae scatter about it, and it about the curve. Both count.
        """
        part = self.problem.blocks[block]
        data = part.data
        if not part.model.has_curve or (data.sd is None and self.is_exact):
            return None
        all_squares, df = self._scatter
        squares = all_squares[part.rows] / data.weight
        if data.sd is not None:
            within = np.log1p((data.sd / data.y) ** 2) if part.log_error else data.sd**2
            if data.n is not None:
                within = np.where(data.n <= 1, 0, within * (1 - 1 / np.fmax(data.n, 1)))
            squares = squares + within
        known = np.isfinite(squares)
        if known.sum() < 3 or not squares[known].any():
            return None
        median_mm = self.population_fitted(block)[known]
        spread = estimate_spread(
            self.problem.settings.error, median_mm, squares[known], df * (known.sum() / self.problem.n)
        )
        if data.sd is None or self.sandwich:
            return spread
        # A mean's SD rests on several larvae.
        return replace(spread, degrees_of_freedom=_LEAST_LARVAE * spread.degrees_of_freedom)

    @cached_property
    def _kernels(self) -> list[Floats]:
        return [np.array(block.kernel(self.theta), float) for block in self.problem.blocks]

    def kernel(self, block: int = 0) -> Floats:
        return self._kernels[block].copy()

    @property
    def fitted_on_error_scale(self) -> Floats:
        return self.problem.observed - self.residuals / self.problem.sqrt_weights

    @property
    def population_residuals(self) -> Floats:
        """The residuals from the curves of the groups, which leave out any random effects."""
        return self._linearised[0]

    def population_fitted(self, block: int = 0) -> Floats:
        """Return the value of each of a block's rows on its group's curve, in its own unit."""
        part = self.problem.blocks[block]
        fitted = part.family.observed - self.population_residuals[part.rows] / part.sqrt_weights
        return np.exp(fitted) if part.log_error else fitted

    def fitted(self, block: int = 0) -> Floats:
        """Return the fitted value of each of a block's rows, in its own unit."""
        part = self.problem.blocks[block]
        fitted = self.fitted_on_error_scale[part.rows]
        return np.exp(fitted) if part.log_error else fitted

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
        kernel = self.kernel(block)
        mean, jacobian = part.model.evaluate(kernel, data)
        fitted = np.exp(mean) if part.model.logarithmic else mean
        covariance_root = self.uncertainty(block).covariance_root
        if covariance_root is None:
            return fitted, np.full(len(data), np.nan)
        variance = Estimates(kernel, covariance_root).transform(mean, jacobian).variance
        slope = part.on_error_scale(mean)[1]
        return fitted, variance if slope is None else variance * slope**2

    @property
    def link(self) -> Link:
        """The scale on which the reported curve has symmetric limits."""
        return self.problem.blocks[0].model.link(self.problem.settings.error)

    @nan_if_undefined
    def gradient_at(self, data: Data, block: int = 0) -> tuple[Floats, Floats]:
        """Return values of the reported curve on its link's scale, and each one's derivatives by theta."""
        part = self.problem.blocks[block]
        model = part.model.reported
        size = len(model.kernel_names)
        mean, by_kernel = model.evaluate(self.kernel(block)[:size], data)
        value = np.exp(mean) if model.logarithmic else mean
        gradients = np.zeros((len(data), self.problem.size))
        for column, slopes in zip(by_kernel, part.kernel_slopes(self.theta)[:size], strict=False):
            if slopes is not None:
                gradients[:, part.columns] += np.multiply.outer(column, slopes)
        to_link = (value if model.logarithmic else 1) / self.link.slope(value)
        return self.link.of(value), gradients * to_link[:, None]

    def uncertainty(self, block: int = 0) -> Uncertainty:
        """Return the scatter and the covariance of the kernel, as a saved set keeps them."""
        part = self.problem.blocks[block]
        error = self.problem.settings.error
        covariance_root = None
        if np.abs(self.decomposition.null_space[part.columns]).max(initial=0) < 1e-6:
            constant = np.zeros(len(part.columns))
            chain = np.array(
                [constant if slope is None else slope for slope in part.kernel_slopes(self.theta)]
            )
            # A joint fit has more sources of error than one block needs.
            covariance_root = chain @ np.linalg.qr(self.estimates.covariance_root[part.columns].T).R.T
        if not self.sandwich:
            return Uncertainty(error, self.sigma, self.degrees_of_freedom, covariance_root)
        squares, scatter_df = self._scatter
        sigma = float(np.sqrt(squares.mean()))
        return Uncertainty(error, sigma, self._curve_degrees_of_freedom[block], covariance_root, scatter_df)


def prepare(model: Model, data: Data, settings: Settings) -> tuple[Model, Data, Settings]:
    """Give the model its stages and reference values, and the data only the columns that it reads."""
    if model.needs_temperature and data.temp_c is None:
        raise InputError(f"{model.name} needs a temperature for each row.")
    if data.temp_c is not None and not model.needs_temperature:
        data = replace(data, temp_c=None)
    if not len(data):
        raise TooLittleData("there are no rows to fit.")
    numbers = [column for column in (data.x, data.y, data.temp_c, data.weights) if column is not None]
    if not np.isfinite(numbers).all() or (data.weight <= 0).any():
        raise InputError("every value must be a finite number, and every weight above 0.")
    if (settings.error == "log" and (data.y <= 0).any()) or not (model.is_signed or (data.y > 0).any()):
        raise InputError(f"the {model.y.name} must be above 0.")
    if references := model.default_references(data):
        settings = replace(settings, fixed={**references, **settings.fixed})
    return model.for_data(data), data, settings


def _check_enough_data(block: Block) -> None:
    model = block.model
    data = block.data
    free = len(block.free)
    # Counts need no spare row to show their scatter.
    least = free if model.is_binomial else free + 1
    if model.is_binomial:
        model.check(data, block.fixed)
    if len(data) < least:
        raise TooLittleData(
            f"{model.name} has {counted(free, 'free parameter')}, so it needs at least {least} rows, "
            f"and there {'is' if len(data) == 1 else 'are'} {len(data)}. Add rows, choose a simpler model, "
            "or hold a parameter fixed.",
            block.free[-1:],
        )
    model.check(data, block.fixed)
    if len(set(data.x[:100].tolist())) >= free:
        return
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


def finish_fit(problem: Problem, minima: Minima, rough: bool = False) -> Fit:
    """Converge the best minimum fully and return its fit, or raise `AnalysisError` saying why not.

    A `rough` fit is only the start of another, and is taken as the search left it.
    """
    name = problem.blocks[0].model.name
    settings = problem.settings
    if not len(minima.deviance):
        held = listing(sorted({*problem.blocks[0].fixed, *settings.bounds}))
        advice = f"Check the values given for {held}." if held else "Check the data's columns and units."
        raise AnalysisError(f"{name} did not converge: it is undefined at every starting point. {advice}")
    theta, converged = (minima.theta[:, 0], True) if rough else polish(problem, minima.theta[:, 0])
    if not converged:
        raise AnalysisError(
            f"{name} did not converge in {counted(settings.max_iterations, 'iteration')}: the fit was still "
            "improving. Allow more iterations, choose a simpler model, or hold a parameter fixed."
        )
    return Fit(problem, theta, minima)


@nan_if_undefined
def fit_by_scoring(problem: Problem, starts: Floats) -> Fit:
    """Minimise a family's own deviance, from each column of `starts`."""
    minima = problem.minimise(starts, min(300, problem.settings.max_iterations), 1e-12).best(3)
    if not minima.converged[:1].any():
        model = problem.blocks[0].model
        advice = "or check the counts" if model.is_binomial else "or join stages that are rare"
        raise AnalysisError(f"{model.name} did not converge. Hold a parameter fixed, {advice}.")
    return Fit(problem.as_least_squares(minima.theta[:, 0]), minima.theta[:, 0], minima)


@nan_if_undefined
def _starts_for_counts(problem: Problem) -> Floats:
    """Return the model's starts and any given ones, after the least-squares fits to shares by stage."""
    (block,), settings = problem.blocks, problem.settings
    kernels = block.model.starts(block.data, block.fixed, np.random.default_rng(settings.seed))
    if block.model.is_binomial:
        given = block.model.kernel({**block.model.values(kernels[:, 0]), **settings.start})
        return problem.coordinates([np.column_stack([kernels, given])])
    weighted = Problem([(block.model, replace(block.data, weights=block.family.weights))], settings)
    return np.hstack([search(weighted).theta[:, :3], problem.coordinates([kernels])])


def checked_problem(model: Model, data: Data, settings: Settings) -> Problem:
    """Set up one of several groups or models, whose common settings may name parameters that it lacks."""
    model, data, settings = prepare(model, data, settings)
    problem = Problem([(model, data)], settings)
    _check_enough_data(problem.blocks[0])
    return problem


def solve(problem: Problem, rough: bool = False) -> Fit:
    """Fit a problem of one block. A `rough` fit is only the start of another."""
    if problem.is_least_squares:
        return finish_fit(problem, search(problem), rough)
    return fit_by_scoring(problem, _starts_for_counts(problem))


def fit_part(model: Model, data: Data, settings: Settings) -> Fit:
    return solve(checked_problem(model, data, settings))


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
