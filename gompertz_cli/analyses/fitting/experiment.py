"""The answer to an experiment: the effects and their tests, the treatments' means, and contrasts of those."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.file_units import in_file_unit
from gompertz_cli.analyses.fitting.extremes import contrast_from_limits, is_spanned
from gompertz_cli.analyses.fitting.groups import Group, ModelFits, last_stage_row, response_noun
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.effects import parameters_of_effect
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.fitting.comparisons import Comparison, Means, SideBySide
from gompertz_cli.core.fitting.estimates import ONE_CLUSTER, why_no_error
from gompertz_cli.core.links import ADDITIVE
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.variables import AGE, NO_PREDICTOR, TEMPERATURE, Variable
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.clusters import REPLICATE, TANK, cluster_kind
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Deferred
from gompertz_cli.results.table import Table

if TYPE_CHECKING:
    from gompertz_cli.core.fitting.effects import TermTest

_OUTSIDE = "extrapolated"
_EXTREME = "in one treatment none or all of the individuals had the event, so the limit is one-sided"


class Contrast(NamedTuple):
    """One group's mean less another's, at one value of x. `ratio` is the first over the second."""

    first: str
    second: str
    x: float
    difference: Comparison
    ratio: float


def with_view(table: Table, *headers: str) -> Table:
    """Return the table with a view of these columns, for the terminal."""
    view = replace(table, columns={header: table.columns[header] for header in headers})
    return replace(table, views=[view])


def _with_note(comparison: Comparison, note: str) -> Comparison:
    return comparison._replace(note="; ".join(filter(None, (comparison.note, note))))


def _as_observed(group: Group, mean: Comparison, level: float) -> Comparison:
    if group.one_sided is None:
        return mean
    value, lower, upper = group.one_sided.limits(1 - level)
    return Comparison(value, np.nan, lower, upper, note=group.one_sided.note)


@dataclass(frozen=True)
class Experiment:
    """The groups of a fit, compared at the ages of --at, or else at the oldest age that all of them reach."""

    options: FitOptions
    sample: Sample
    fitted: ModelFits

    @property
    def _groups(self) -> list[Group]:
        return list(self.fitted.groups)

    @property
    def response(self) -> Variable:
        return self.fitted.model.reported.y

    @cached_property
    def point(self) -> Data | None:
        """A row with the median of each covariate, and the last stage that all the groups have, if any."""
        data = self.sample.data
        rows = np.arange(len(data))
        if data.stage is not None:
            models = [(group.block.model, group.fit.kernel(group.index)) for group in self._groups]
            common = set.intersection(*(set(model.stage_times_d(kernel)) for model, kernel in models))
            rows = np.flatnonzero(np.isin(data.stage, [*common]))
        if not len(rows) or self.fitted.model.plot == "shares":
            return None
        medians = {
            covariate.field: np.median(getattr(data, covariate.field), keepdims=True)
            for covariate in self.fitted.model.covariates
        }
        return replace(data.take(rows[[last_stage_row(self.fitted.model, data.take(rows))]]), **medians)

    @cached_property
    def x_values(self) -> Floats:
        x = self.fitted.model.x
        if self.options.at is not None and x != NO_PREDICTOR:
            return np.unique(self.options.at)
        if x in (TEMPERATURE, NO_PREDICTOR):
            return np.median(self.sample.data.x, keepdims=True)
        oldest = np.array([group.block.data.x.max() for group in self._groups])
        # A first sample from the stock tank, or a treatment that soon died, does not hold the others back.
        return oldest[oldest >= np.median(oldest) / 2].min(keepdims=True)

    @cached_property
    def _together(self) -> SideBySide:
        return SideBySide([group.fit for group in self._groups])

    @property
    def adjustment(self) -> str:
        """The name of the method by which the contrasts hold for all pairs together."""
        return "Tukey's method" if self._together.is_pooled else "Dunnett's T3"

    @cached_property
    def _means(self) -> dict[float, Means]:
        if self.point is None:
            return {}
        blocks = [(group.fit, group.index) for group in self._groups]
        return {
            x: Means(self._together, blocks, replace(self.point, x=np.array([x])))
            for x in self.x_values.tolist()
        }

    def _is_outside(self, group: Group, x: float) -> bool:
        return not group.block.data.x.min() <= x <= group.block.data.x.max()

    @cached_property
    def means(self) -> list[tuple[str, float, Comparison]]:
        """Each group's label, a value of x, and the group's mean there."""
        return [
            (
                group.label,
                x,
                _with_note(
                    _as_observed(group, mean, self.options.level),
                    _OUTSIDE if self._is_outside(group, x) else "",
                ),
            )
            for x, means in self._means.items()
            for group, mean in zip(self._groups, means.means(self.options.level), strict=True)
        ]

    @property
    def last_means(self) -> list[tuple[str, Comparison]]:
        return [(label, mean) for label, x, mean in self.means if x == self.x_values[-1]]

    def group_name(self, label: str) -> str:
        """Name a group for a sentence, with its columns, as in "diet rotifers with light 12"."""
        treatments = self.sample.treatments
        if treatments is None:
            return f"{', '.join(self.options.by or ())} {label}".strip()
        place = list(treatments.groups).index(label)
        compared = {name: values[place] for name, values in treatments.compared.items()}
        return " with ".join(
            f"{name} {value}" if name in treatments.levels else f"{name} {value:.6g}"
            for name, value in compared.items()
        )

    @cached_property
    def _has_one_cluster_each(self) -> bool:
        """Whether separate groups have a tank each, so that their errors are those of single rows."""
        if self.fitted.whole or any(group.fit.sandwich for group in self._groups):
            return False
        tanks = [column for column in self.sample.table.unread() if cluster_kind(column) in (TANK, REPLICATE)]
        return bool(self.sample.clusters) or any(column.varies for column in tanks)

    def _own_limits(
        self, means: Means, indices: Sequence[int], tail: float
    ) -> list[tuple[float, float, float]]:
        extremes = [self._groups[index].one_sided for index in indices]
        return [
            extreme.limits(tail) if extreme else means.limits(index, tail)
            for index, extreme in zip(indices, extremes, strict=True)
        ]

    @nan_if_undefined
    def _contrasts(self) -> Iterator[Contrast]:
        for x, means in self._means.items():
            for first, second, difference in means.contrasts(self.options.level):
                pair = self._groups[first], self._groups[second]
                note = _OUTSIDE if any(self._is_outside(group, x) for group in pair) else ""
                if self._has_one_cluster_each:
                    note = (
                        note or "with one cluster each, this compares two clusters and not their treatments"
                    )
                values = means.values[[first, second]].tolist()
                if any(group.one_sided for group in pair):
                    limits = partial(self._own_limits, means, (first, second))
                    difference = contrast_from_limits(
                        limits, math.comb(len(self._groups), 2), self.options.level
                    )
                    values = [value for value, _, _ in limits(0.25)]
                ratio = values[0] / values[1] if values[0] > 0 < values[1] else np.nan
                yield Contrast(pair[0].label, pair[1].label, x, _with_note(difference, note), ratio)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        return list(self._contrasts())

    @cached_property
    def term_tests(self) -> "list[TermTest]":
        if self.fitted.whole is None:
            return []
        from gompertz_cli.core.fitting.effects import term_tests

        return term_tests(self.fitted.whole.fit)

    def check(self) -> None:
        """Refuse what cannot be compared, and warn of terms with no test and of ages beyond the data."""
        groups, at = self._groups, self.options.at
        model = self.fitted.model
        count = len(self.x_values) * max(len(groups) * (len(groups) - 1) // 2, 1)
        if count > limits.CONTRASTS:
            raise InputError(
                f"{FLAG.at}: these {model.x.plural} make {count:,} contrasts of {len(groups):,} groups, and "
                f"the limit is {limits.CONTRASTS:,}. Give fewer."
            )
        if at is not None and self.point is None:
            raise InputError(f"{FLAG.at}: the groups have no stage in common to compare. Leave it out.")
        self._warn_of_terms()
        outside = [x for x in self.x_values.tolist() if any(self._is_outside(group, x) for group in groups)]
        if outside and self.is_asked and self.point is not None:
            beyond = [quoted(g.label) for g in groups if g.label and self._is_outside(g, outside[-1])]
            of_groups = f" of {listing(beyond, most=5)}" if beyond else ""
            warn(
                f"The means at {listing((f'{x:g}' for x in outside), most=5)} {model.x.unit} are outside "
                f"the data{of_groups}, and so are extrapolated. Use {FLAG.at} to compare them at other "
                "values."
            )

    def _warn_of_terms(self) -> None:
        for reason in dict.fromkeys(test.note for test in self.term_tests if test.note):
            terms = [f"{':'.join(t.term)} on {t.parameter}" for t in self.term_tests if t.note == reason]
            lone = [quoted(g.label) for g in self._groups if any(e.note == ONE_CLUSTER for e in g.estimates)]
            detail = (
                f" This applies to {listing(lone, most=5)}." if lone and "single cluster" in reason else ""
            )
            if detail and any(len(test.term) > 1 for test in self.term_tests):
                detail += (
                    " If you leave out the interaction, its error may be estimated from the other treatments."
                )
            warn(f"There is no test of {listing(terms, 'or')}: {reason}.{detail}")
        matrices = self.fitted.groups[0].fit.problem.design.matrices.values()
        mixed = dict.fromkeys(coefficient.label for matrix in matrices for coefficient in matrix.aliases)
        if mixed and not any(test.note for test in self.term_tests):
            warn(
                "Some combinations of levels are missing from the data, so the effects "
                f"{listing(mixed, most=5)} do not mean what their labels say. Use the means and contrasts "
                "instead."
            )

    @property
    def is_asked(self) -> bool:
        """Whether the comparison is the point of the run. Otherwise it is given only on request."""
        return bool(self.fitted.whole) or self.options.at is not None or self.fitted.model.x == NO_PREDICTOR

    def where(self, x: float) -> str:
        """Say where on the curve a comparison is, as in "at 20 days", in the file's unit of time."""
        variable = self.fitted.model.x
        factor, unit = in_file_unit(variable.unit, self.sample.file_units.get("d"))
        unit = unit.removesuffix("s") if f"{x * factor:.4g}" == "1" else unit
        return f"at {x * factor:.4g} {unit}" if variable.column else ""

    @property
    def _repeats_parameters(self) -> bool:
        """Whether the means are the groups' first parameter, as they are if the model has no predictor."""
        return self.fitted.model.x == NO_PREDICTOR

    def tables(self) -> list[Deferred]:
        shown = self.is_asked
        tables = []
        if self.fitted.whole:
            tables += [Deferred("tests", self._tests_table), Deferred("effects", self._effects_table)]
        if self.point is not None:
            tables.append(Deferred("means", self._means_table, shown and not self._repeats_parameters))
        if self.point is not None and len(self._groups) > 1:
            tables.append(Deferred("contrasts", self._contrasts_table, shown))
        return tables

    def _tests_table(self) -> Table:
        rows = [
            (test.parameter, ":".join(test.term), *(test.test or [np.nan] * 4), test.note)
            for test in self.term_tests
        ]
        headers = "parameter", "term", "f", "df_between", "df_within", "p_value", "note"
        tests = "F tests, allowing for the clusters" if self.sample.clusters else "F tests"
        return Table.from_rows("tests", f"Does each term matter? ({tests})", headers, rows)

    @nan_if_undefined
    def _effect_rows(self) -> Iterator[tuple[object, ...]]:
        from gompertz_cli.core.fitting.effects import coefficients

        assert self.fitted.whole
        fit, block = self.fitted.whole.fit, self.fitted.whole.block
        affected = [
            p for name in fit.problem.design.matrices for p in parameters_of_effect(name, block.model)
        ]
        regular = [np.asarray(group.block.matrix) for group in self._groups if not group.one_sided]
        for name, coefficient, value, gradient in coefficients(fit):
            parameter = parameters_of_effect(name, block.model)[0]
            if parameter not in affected:
                continue
            (se,) = fit.standard_errors(gradient[None])
            note = why_no_error(fit, gradient, se)
            se, df = (np.nan, np.nan) if note else (se, fit.degrees_of_freedom_of(gradient))
            margin = float(margin_of_error(se, self.options.level, df))
            ends = value - margin, value + margin
            if len(regular) < len(self._groups) and not is_spanned(
                gradient[None], np.vstack([0 * gradient, *regular])
            ):
                ends = (ends[0], np.nan) if value > 0 else (np.nan, ends[1])
                value, se, note = np.nan, np.nan, _EXTREME
            matrix = fit.problem.design.matrices.get(name)
            if matrix and coefficient in matrix.aliases:
                labels = listing(alias.label for alias in matrix.aliases[coefficient])
                note = note or f"this includes the effect of {labels}, which the data cannot separate from it"
            link = block.links[parameter]
            unit = block.model.parameters[block.model.names.index(parameter)].unit
            ratios = np.exp([value, *ends]) if link != ADDITIVE and any(coefficient) else [np.nan] * 3
            yield name, coefficient.label, value, se, *ends, link.label(unit), *ratios, df, note

    def _effects_table(self) -> Table:
        estimates = "parameter", "term", "estimate", "se", "lower", "upper", "scale", "ratio"
        levels = self.sample.treatments.levels if self.sample.treatments else {}
        baseline = listing(f"{factor} {names[0]}" for factor, names in levels.items())
        title = f"Effects{f' against {baseline}' if baseline else ''}, with {self._percent} Wald intervals"
        headers = *estimates, "ratio_lower", "ratio_upper", "df", "note"
        return with_view(
            Table.from_rows("effects", title, headers, list(self._effect_rows())), *estimates, "note"
        )

    @property
    def _percent(self) -> str:
        return f"{100 * self.options.level:g}%"

    @property
    def _x_header(self) -> str:
        return self.fitted.model.x.column or AGE.column

    def _x_cell(self, x: float) -> float:
        return x if self.fitted.model.x.column else np.nan

    @property
    def subject(self) -> str:
        """What the means are of, with the values of any covariates, as in "length at 16 °C"."""
        assert self.point is not None
        model = self.fitted.model
        subject = response_noun(self.sample, model, "" if self.point.stage is None else self.point.stage[0])
        held = [
            f"{getattr(self.point, covariate.field)[0]:.4g} {covariate.unit or covariate.column}"
            for covariate in model.covariates
        ]
        return f"{subject} at {listing(held)}" if held else subject

    @property
    def _subject_and_unit(self) -> str:
        unit = self.response.unit
        return f"{self.subject} ({unit})" if unit else self.subject

    def _means_table(self) -> Table:
        rows = [
            (label or "all", self._x_cell(x), *mean[:5], self.response.unit, mean.note)
            for label, x, mean in self.means
        ]
        shown = "group", self._x_header, "estimate", "se", "lower", "upper"
        title = f"Fitted {self._subject_and_unit}, with {self._percent} intervals"
        return with_view(
            Table.from_rows("means", title, (*shown, "df", "unit", "note"), rows), *shown, "note"
        )

    def _contrasts_table(self) -> Table:
        unit = self.response.unit
        rows = [
            (first, second, self._x_cell(x), estimate, lower, upper, p_value, ratio, se, df, unit, note)
            for first, second, x, (estimate, se, lower, upper, df, p_value, note), ratio in self.contrasts
        ]
        shown = "first", "second", self._x_header, "estimate", "lower", "upper", "p_value", "ratio"
        title = (
            f"Differences (first minus second) in {self._subject_and_unit}, with {self._percent} intervals"
        )
        if len(self._groups) > 2:
            title += f" adjusted for multiple comparisons ({self.adjustment})"
        headers = *shown, "se", "df", "unit", "note"
        return with_view(Table.from_rows("contrasts", title, headers, rows), *shown, "note")
