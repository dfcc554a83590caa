"""How a model's parameters differ between groups of rows, and between the clusters within them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gompertz_cli.core.arrays import Floats


@dataclass(frozen=True)
class Design:
    """A model matrix for each parameter, and a list of random terms.

    Attributes
    ----------
    groups : int
        The number of groups of rows, such as species or the cells of a factorial experiment.
    matrices : mapping of str to ndarray
        The model matrix of a parameter has a row for each group and a column for each coefficient, and acts
        on the parameter's own scale. A parameter that has none takes a separate value in each group.
    random : tuple of str
        The parameters that also vary at random between clusters.
    """

    groups: int = 1
    matrices: Mapping[str, Floats] = field(default_factory=dict)
    random: tuple[str, ...] = ()

    def sharing(self, names: Iterable[str]) -> "Design":
        """Return the design in which these parameters have one value for all groups."""
        return replace(self, matrices={**self.matrices, **dict.fromkeys(names, np.ones((self.groups, 1)))})

    @property
    def is_joint(self) -> bool:
        """Whether the groups have coefficients in common, and so must be fitted together."""
        return bool(self.matrices)

    @property
    def shared(self) -> tuple[str, ...]:
        """The parameters that have one value for all groups."""
        return tuple(name for name, matrix in self.matrices.items() if (matrix == 1).all())

    def coefficients(self, name: str, group: int) -> dict[tuple[str, int], float]:
        """Return the coefficients that make up a parameter in one group, each with its multiplier."""
        if name not in self.matrices:
            return {(name, group): 1.0}
        return {
            (name, column): value for column, value in enumerate(self.matrices[name][group].tolist()) if value
        }

    def has_levels(self, name: str) -> bool:
        """Return whether each coefficient is a value of the parameter itself, and not an effect on it."""
        if name not in self.matrices:
            return True
        matrix = self.matrices[name]
        return bool(np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=1) == 1).all())
