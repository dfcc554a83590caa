"""The delta method, by which every analysis propagates the error of parameters into its results."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gompertz_cli.core.arrays import Floats, nan_if_undefined

_T = TypeVar("_T")
_STEP = 1e-5


class Perturbation(NamedTuple, Generic[_T]):
    """Two copies of an object, with its parameters moved up and down by `step` standard errors."""

    up: _T
    down: _T
    step: float


def perturbations(build: Callable[[Floats], _T], estimate: Floats, root: Floats) -> list[Perturbation[_T]]:
    """Build an object from the parameters, moved each way along each column of their covariance root."""
    found = []
    for column in root.T:
        # A barely determined parameter's standard error is far too long a step for a derivative.
        step = _STEP / max(float(np.abs(column).max()), 1.0)
        found.append(Perturbation(build(estimate + step * column), build(estimate - step * column), step))
    return found


def covariance_root(covariance: Floats) -> Floats:
    """Return a matrix `root` for which `root @ root.T` is the covariance."""
    variances, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(variances, 0))


@dataclass(frozen=True)
class PropagatedError:
    """The error of one or more quantities, to first order in the error of the parameters.

    With the parameters' covariance written as `root @ root.T`, each column of `root` is an independent
    source of error. `components` has a row for each source, which says how far it moves each quantity.
    """

    components: Floats

    @classmethod
    def from_gradient(cls, gradient: Floats, root: Floats) -> "PropagatedError":
        """Propagate through known derivatives, which have a row for each quantity."""
        return cls((gradient @ root).T)

    @classmethod
    @nan_if_undefined
    def by_differences(
        cls, function: Callable[[_T], Floats], moved: Iterable[Perturbation[_T]]
    ) -> "PropagatedError":
        """Propagate through any function, by central differences."""
        return cls(np.array([(function(up) - function(down)) / (2 * step) for up, down, step in moved]))

    @property
    @nan_if_undefined
    def variance(self) -> Floats:
        return (self.components**2).sum(axis=0)

    @property
    def se(self) -> Floats:
        return np.sqrt(self.variance)

    @property
    def covariance(self) -> Floats:
        return self.components.T @ self.components
