"""The design of an experiment: the terms that the options name, and the treatments that the rows have."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask
from gompertz_cli.core.effects import Conditions
from gompertz_cli.core.models.variables import RESPONSE
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import InputError, choose, listing, quoted
from gompertz_cli.inputs.clusters import ClusterTerms
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.terms import ColumnTerm, distinct_terms, parse_terms
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import Notice

# A slope with no more values than this was set by the experimenter, so each value is a treatment.
_MOST_SET_VALUES = 6


class Formula(NamedTuple):
    """Some parameters, as the user wrote them, and the terms that act on them."""

    names: list[str]
    terms: list[ColumnTerm]


def _names(text: str) -> list[str]:
    return [name.strip() for name in re.split(r"[,+](?![^\[]*\])", text)]


def effect_formulas(options: FitOptions, table: InputTable) -> list[Formula]:
    formulas = []
    for text in options.effects or ():
        names, tilde, terms = text.partition("~")
        if not (tilde and names.strip()):
            example = f"{options.models[0].names[:2][-1]}~{terms or names.rpartition('=')[2]}"
            raise InputError(
                f"{FLAG.effects}: {quoted(text)} does not say which parameter changes. Write it as in "
                f"{Fix('effects', example)}."
            )
        if "~" in terms:
            raise InputError(f"{FLAG.effects}: {quoted(text)} has two formulas. Repeat the flag for each.")
        if "|" in terms:
            raise InputError(
                f"{FLAG.effects}: {quoted(text)} has a random term. Give that separately, as in "
                f"{Fix('random', f'{names.strip()}|COL')}."
            )
        formulas.append(Formula(_names(names), parse_terms(terms, table, FLAG.effects)))
    return formulas


def random_formulas(options: FitOptions, table: InputTable) -> list[Formula]:
    """Return the random terms. The parameters that name no clusters come first, as one formula with none."""
    texts = options.random or ()
    bare = [name for text in texts if "|" not in text for name in _names(text)]
    sides = [text.partition("|")[::2] for text in texts if "|" in text]
    example = options.models[0].names[:2][-1]
    parameters = {name.lower() for model in options.models for name in model.names}
    mistaken = [name for name in bare if table.with_header(name) and name.lower() not in parameters]
    for terms in [*mistaken, *(terms for names, terms in sides if names.strip("( ") in ("", "1"))]:
        raise InputError(
            f"{FLAG.random} needs the parameter that varies between the clusters, as in "
            f"{Fix('random', f'{example}|{terms.strip()}'.removesuffix(')'))}."
        )
    named = [Formula(_names(names), parse_terms(terms, table, FLAG.random)) for names, terms in sides]
    return [Formula(bare, []), *named] if bare else named


def _has_set_values(column: Column) -> bool:
    values = plain_values(column)
    return len(np.unique(values[np.isfinite(values)])) <= _MOST_SET_VALUES


def cluster_terms(options: FitOptions, table: InputTable) -> ClusterTerms:
    """Return the clusters that the options name, in a table whose treatments have been chosen."""
    parsed = [parse_terms(text, table, FLAG.cluster) for text in options.cluster or ()]
    units = [term for terms in parsed for term in terms]
    # Repeating the flag with single columns takes their combinations.
    if len(units) == len(parsed) > 1:
        units = [tuple(column for term in units for column in term)]
    if len(units) > limits.CROSSED_CLUSTERS:
        raise InputError(f"{FLAG.cluster} takes up to {limits.CROSSED_CLUSTERS} terms. Leave some out.")
    random = random_formulas(options, table)
    return ClusterTerms(
        distinct_terms(units),
        distinct_terms(term for formula in random for term in formula.terms),
        [*table.find_all("treatment"), *filter(_has_set_values, table.find_all("covariate"))],
        any(not formula.terms for formula in random),
    )


def control_levels(options: FitOptions, table: InputTable) -> dict[Column, str]:
    """Return the columns that --factor names, each with any level that is to come first."""
    controls = {}
    for text in table.split_names(options.factor or ()):
        name, _, level = (text, "", "") if table.with_header(text) else text.partition("=")
        controls[table.named(name, FLAG.factor, or_role=True)] = level.strip()
    return controls


def choose_treatments(draft: Draft, options: FitOptions) -> None:
    """Give roles to the columns of the terms. Text is a factor, and so is a column that --factor names."""
    table = draft.table
    terms = [term for formula in effect_formulas(options, table) for term in formula.terms]
    columns = list(dict.fromkeys(column for term in terms for column in term))
    factors = list(control_levels(options, table))
    # A saved plan remembers which columns of numbers are factors.
    factors += [column for column in columns if column in draft.chosen("treatment") or column.is_categorical]
    fitted = [
        column
        for role, column in table.assigned.items()
        if role in ("length", "time", "weight", "events", RESPONSE)
    ]
    for column in set(columns) & set(fitted[-1:]):
        draft.stop(f"{FLAG.effects}: {quoted(column.label)} is the response, so it cannot be a term too.")
    for column in factors:
        if column not in columns:
            draft.stop(
                f"{FLAG.factor}: {quoted(column.label)} is in no term of {FLAG.effects}. Leave it out."
            )
    draft.give("treatment", [column for column in columns if column in factors or not column.is_numeric])
    draft.give("covariate", [column for column in columns if column not in factors and column.is_numeric])
    for column in draft.chosen("covariate"):
        # A slope is per unit of its column, as that stands.
        draft.state_unit("covariate", column, None)


def check_slopes(table: InputTable) -> Iterator[Notice]:
    """Doubt a slope on a column whose numbers may be labels, or that has labels among its numbers."""
    for column in table.find_all("covariate"):
        numbers = table.numbers(column, table.role("covariate"))
        as_factor = Fix("factor", column.label)
        values = np.unique(numbers.values[np.isfinite(numbers.values)])
        if len(numbers.junk):
            row = numbers.junk[0]
            yield Notice(
                "error",
                f"{table.place(row, column)}: {quoted(column.cells[row])} is not a number, but this column "
                f"is fitted as a slope. Correct it, or add {as_factor} to compare the column's values as "
                "treatments.",
            )
        elif 2 < len(values) <= 2 * _MOST_SET_VALUES and np.array_equal(values, np.arange(len(values)) + 1):
            yield table.doubt(
                column,
                f"its values are 1 to {len(values)}, and are fitted as a slope, so each step has the same "
                f"effect. If they are labels, add {as_factor}.",
            )


@dataclass(frozen=True)
class Treatments:
    """The values of the terms' columns in the rows of a fit.

    Attributes
    ----------
    levels : dict of str to list of str
        Each factor's levels. Effects are measured from the first.
    conditions : Conditions
        Each distinct combination of the factors and slopes.
    condition : ndarray
        Each row's place among those.
    groups : dict of str to ndarray
        The rows of each treatment, by its label.
    settings : Conditions
        The values at which each treatment is reported. A measured covariate is at its mean or its quartiles.
    """

    levels: dict[str, list[str]]
    conditions: Conditions
    condition: Indices
    groups: dict[str, Indices]
    settings: Conditions

    @property
    def compared(self) -> Conditions:
        """The `settings` of the columns in which the treatments differ."""
        return {name: values for name, values in self.settings.items() if (values != values[0]).any()}

    @property
    def slope_ranges(self) -> dict[str, tuple[float, float]]:
        slopes = {name: values for name, values in self.conditions.items() if name not in self.levels}
        return {name: (float(values.min()), float(values.max())) for name, values in slopes.items()}


class _Levels(NamedTuple):
    """The values at which a column is reported, their labels, and which of them is nearest to each row."""

    values: Labels
    labels: list[str]
    which: Indices


def _slope_levels(name: str, values: Floats, is_compared: bool) -> _Levels:
    """Report a slope at each value that was set. A measured one is at its quartiles, or else its mean."""
    distinct = np.unique(values)
    labels = [f"{value:.12g}" for value in distinct]
    if len(distinct) > _MOST_SET_VALUES:
        quartiles = np.quantile(values, [0.25, 0.75], method="nearest")
        distinct = np.array([values.mean()])
        if is_compared:
            distinct = quartiles if np.ptp(quartiles) else np.array([values.min(), values.max()])
        labels = [f"{name} {value:.6g}" if is_compared else "" for value in distinct]
    return _Levels(distinct, labels, np.abs(values[:, None] - distinct).argmin(axis=1))


def _factor_levels(column: Column, labels: Sequence[str], places: Indices, control: str) -> _Levels:
    """Return the levels that the rows have, in their order but with any `control` first."""
    present = np.unique(places).tolist()
    if control:
        names = [labels[place] for place in present]
        first = control if control in names else choose(control, names, f"{FLAG.factor} {column.label}")
        present.insert(0, present.pop(names.index(first)))
    order = np.zeros(len(labels), int)
    order[present] = np.arange(len(present))
    names = [labels[place] for place in present]
    return _Levels(text_column(names), names, order[places])


def read_treatments(
    table: InputTable,
    factors: Mapping[Column, tuple[list[str], Indices]],
    slopes: Mapping[Column, Floats],
    among: Mask,
    controls: Mapping[Column, str],
) -> Treatments:
    """Return the treatments of the rows `among`. A factor has labels, and each row's place among them."""
    reported = {
        column.label: _factor_levels(column, labels, places[among], controls.get(column, ""))
        for column, (labels, places) in factors.items()
    }
    levels = {name: of_factor.labels for name, of_factor in reported.items()}
    by_row = {name: of_factor.values[of_factor.which] for name, of_factor in reported.items()}
    codes = [of_factor.which for of_factor in reported.values()]
    for column, values in sorted(slopes.items(), key=lambda slope: not _has_set_values(slope[0])):
        by_row[column.label] = values[among]
        codes.append(np.unique(values[among], return_inverse=True)[1])
        reported[column.label] = _slope_levels(column.label, values[among], is_compared=not reported)
    for name, code in zip(by_row, codes, strict=True):
        if not code.any():
            raise InputError(
                f"{FLAG.effects}: every row of {table.name} that is fitted has the same {quoted(name)}, so "
                "it can have no effect. Leave it out."
            )
    _, first_rows, condition = np.unique(level_codes(*codes), return_index=True, return_inverse=True)
    treatment = level_codes(*(of_column.which for of_column in reported.values()))
    group_rows = np.unique(treatment, return_index=True)[1]
    if len(group_rows) > limits.TREATMENTS:
        raise InputError(
            f"{FLAG.effects}: {len(group_rows):,} treatments come from {listing(map(quoted, reported))}, "
            f"and the limit is {limits.TREATMENTS}. Make any factor with many levels a random effect, with "
            f"{FLAG.random}."
        )
    return Treatments(
        levels,
        {name: values[first_rows] for name, values in by_row.items()},
        condition,
        dict(_labelled(list(reported.values()), treatment, group_rows)),
        {name: of_column.values[of_column.which[group_rows]] for name, of_column in reported.items()},
    )


def _labelled(
    columns: Sequence[_Levels], treatment: Indices, first_rows: Indices
) -> Iterator[tuple[str, Indices]]:
    taken = set[str]()
    for index, row in enumerate(first_rows):
        label = ", ".join(filter(None, (column.labels[column.which[row]] for column in columns)))
        # Labels that hold commas could otherwise give two treatments one name.
        while label in taken:
            label += "'"
        taken.add(label)
        yield label, np.flatnonzero(treatment == index)
