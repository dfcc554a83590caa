"""Treatments and covariates, as linear effects on a model's parameters.

A *term* is a column, or the interaction of several. A column is a *factor* if its values are labels, and a
*slope* if they are numbers. `Conditions` holds such columns by name, with labels as objects.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from gompertz_cli import limits
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.core.links import ADDITIVE, LN, Link
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import InputError

Term: TypeAlias = tuple[str, ...]
Conditions: TypeAlias = Mapping[str, Labels]
INTERCEPT = "(intercept)"
# A column with less than this share of its length outside the earlier columns adds nothing to them.
_ALIASED = 1e-9


class Coefficient(NamedTuple):
    """A column of a model matrix: the product of some `slopes`, in the rows that have some factors' `levels`.

    With neither, it is the intercept.
    """

    levels: tuple[tuple[str, str], ...] = ()
    slopes: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        names = [*(f"{factor}[{level}]" for factor, level in self.levels), *self.slopes]
        return ":".join(names) or INTERCEPT

    def multiplier(self, conditions: Conditions) -> Floats:
        product = np.ones(len(next(iter(conditions.values()))))
        for factor, level in self.levels:
            product = product * (conditions[factor] == level)
        for slope in self.slopes:
            product = product * conditions[slope]
        return product


def multipliers(coefficients: Iterable[Coefficient], conditions: Conditions) -> Floats:
    """Return the model matrix, with a row for each set of conditions."""
    return np.column_stack([coefficient.multiplier(conditions) for coefficient in coefficients])


def _candidates(term: Term, levels: Mapping[str, Sequence[str]], conditions: Conditions) -> list[Coefficient]:
    """Return a coefficient for each combination of a term's levels. Those with a first level come last."""
    factors = [column for column in term if column in levels]
    slopes = tuple(column for column in term if column not in levels)
    places = [{level: place for place, level in enumerate(levels[factor])} for factor in factors]
    present = set(zip(*(conditions[factor].tolist() for factor in factors), strict=True)) or {()}

    def order(combination: tuple[str, ...]) -> tuple[int, list[int]]:
        ranks = [place[level] for place, level in zip(places, combination, strict=True)]
        return ranks.count(0), ranks

    return [
        Coefficient(tuple(zip(factors, combination, strict=True)), slopes)
        for combination in sorted(present, key=order)
    ]


class ModelMatrix:
    """The terms of one parameter, coded as R codes them: each level is set against its factor's first.

    A coefficient that the earlier ones determine is left out, as happens when a combination was not tried.
    Fits use `orthogonal` columns in their place, which stay well conditioned even for a slope on the year.

    Attributes
    ----------
    coefficients : list of Coefficient
        Those that can be estimated, with the intercept first.
    to_coefficients : ndarray
        The matrix that turns the weights of the orthogonal columns into those coefficients.
    aliases : dict
        For some of those, the coefficients that were left out and whose effects they hold too.
    """

    def __init__(
        self, terms: Iterable[Term], levels: Mapping[str, Sequence[str]], conditions: Conditions
    ) -> None:
        self.terms = sorted(terms, key=len)
        self._conditions = conditions
        self._candidates = {term: _candidates(term, levels, conditions) for term in [(), *self.terms]}
        self.coefficients: list[Coefficient] = []
        basis = np.empty((len(next(iter(conditions.values()))), 0))
        for coefficient in (candidate for of_term in self._candidates.values() for candidate in of_term):
            column = coefficient.multiplier(conditions)
            rest = column - basis @ (basis.T @ column)
            rest -= basis @ (basis.T @ rest)
            if np.linalg.norm(rest) > _ALIASED * np.linalg.norm(column):
                self.coefficients.append(coefficient)
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            if len(self.coefficients) > limits.JOINT_PARAMETERS:
                raise InputError(
                    f"the terms need over {limits.JOINT_PARAMETERS} coefficients, which is the limit. Leave "
                    "out an interaction, or make a factor with many levels random."
                )
        triangle = np.triu(basis.T @ multipliers(self.coefficients, conditions))
        self.to_coefficients: Floats = np.linalg.inv(triangle) * np.sqrt(len(basis))
        self.aliases: dict[Coefficient, list[Coefficient]] = {}
        for candidate in (candidate for of_term in self._candidates.values() for candidate in of_term):
            has_first_level = any(level == levels[factor][0] for factor, level in candidate.levels)
            if not (has_first_level or candidate in self.coefficients):
                column = candidate.multiplier(conditions)
                shares = np.linalg.solve(triangle, basis.T @ column) * np.linalg.norm(triangle, axis=0)
                for index in np.flatnonzero(np.abs(shares) > 1e-6 * np.linalg.norm(column)):
                    self.aliases.setdefault(self.coefficients[index], []).append(candidate)

    def orthogonal(self, conditions: Conditions) -> Floats:
        """Return the orthogonal columns at some conditions. The first column is all ones."""
        return multipliers(self.coefficients, conditions) @ self.to_coefficients

    def constraints(self, terms: Iterable[Term]) -> Floats:
        """Return the combinations of the orthogonal columns, as rows, that are 0 if only these terms act."""
        kept = [candidate for term in [(), *terms] for candidate in self._candidates[term]]
        spanned = self.orthogonal(self._conditions).T @ multipliers(kept, self._conditions)
        lengths = np.linalg.norm(spanned, axis=0)
        directions, singular, _ = np.linalg.svd(spanned[:, lengths > 0] / lengths[lengths > 0])
        return directions.T[np.sum(singular > _ALIASED) :]


def parameters_of_effect(name: str, model: Model) -> tuple[str, ...]:
    """Return the parameters that an effect acts on. `y0` acts on the times of all stages together."""
    return tuple(parameter for parameter in model.names if name in (parameter, parameter.partition("[")[0]))


def effect_link(name: str, model: Model, log_error: bool) -> Link | None:
    """Return the scale on which effects add to a parameter, or None if its sign decides."""
    quantity = model.parameters[model.names.index(name)]
    if quantity.scale != ADDITIVE:
        return quantity.scale
    return {"added": ADDITIVE, "as error": LN if log_error else ADDITIVE}.get(quantity.effects)


@dataclass(frozen=True)
class FittedEffects:
    """Every free parameter of a fit, as a linear function of the conditions.

    Attributes
    ----------
    coefficients : sequence of (str, Coefficient)
        What each of the `estimates` is: the parameter that it adds to, and where it does so.
    links : mapping of str to Link
        The scale on which each parameter with effects is linear.
    estimates : Estimates
        The coefficients' values, and their covariance.
    """

    coefficients: Sequence[tuple[str, Coefficient]]
    links: Mapping[str, Link]
    estimates: Estimates

    def without(self, parameter: str) -> "FittedEffects":
        kept = [index for index, (name, _) in enumerate(self.coefficients) if name != parameter]
        return FittedEffects(
            [self.coefficients[index] for index in kept],
            {name: link for name, link in self.links.items() if name != parameter},
            Estimates(self.estimates.values[kept], self.estimates.covariance_root[kept]),
        )
