"""How a model's parameters differ between groups of rows, and between the clusters within them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from gompertz_cli.core.effects import Conditions, ModelMatrix


class RandomTerm(NamedTuple):
    """Some parameters that vary together at random between clusters.

    The clusters are those in this column of the data's `groupings`, or else its `cluster`. Messages call them
    by their `label`.
    """

    names: tuple[str, ...]
    grouping: int | None = None
    label: str = ""


@dataclass(frozen=True)
class Design:
    """A model matrix for each parameter that has effects, and a list of random terms.

    Attributes
    ----------
    groups : int
        The number of groups of rows, such as species or the treatments of an experiment.
    shared : tuple of str
        Without effects, the parameters that have one value for all groups. The others have one for each.
    random : tuple of RandomTerm
        The parameters that also vary at random between clusters.
    matrices : mapping of str to ModelMatrix
        The effects on some parameters. If there are any, every other parameter has one value for all rows.
    conditions, treatments : Conditions
        The values of the terms' columns: for each `condition` in the data, and for each group.
    """

    groups: int = 1
    shared: tuple[str, ...] = ()
    random: tuple[RandomTerm, ...] = ()
    matrices: Mapping[str, "ModelMatrix"] = field(default_factory=dict)
    conditions: "Conditions" = field(default_factory=dict)
    treatments: "Conditions" = field(default_factory=dict)

    def sharing(self, names: Iterable[str]) -> "Design":
        """Return the design in which these parameters have one value for all groups."""
        return replace(self, shared=tuple(dict.fromkeys([*self.shared, *names])))

    @property
    def is_joint(self) -> bool:
        """Whether the groups have coefficients in common, and so must be fitted together."""
        return bool(self.shared or self.matrices)
