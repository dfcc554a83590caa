"""What a fit found, and its tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.analyses.feeding.agreement import AGREEMENT_HEADERS, AGREEMENT_TITLE, agreement_rows
from gompertz_cli.analyses.file_units import with_file_unit
from gompertz_cli.analyses.fitting.experiment import Experiment, with_view
from gompertz_cli.analyses.fitting.groups import (
    Group,
    ModelFits,
    design_effect,
    explained,
    is_survival,
)
from gompertz_cli.analyses.fitting.options import WALD, FitOptions
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Labels, nan_if_undefined
from gompertz_cli.core.effects import parameters_of_effect
from gompertz_cli.core.fitting.comparisons import Difference, differences
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.diagnostics import spread_slopes
from gompertz_cli.core.fitting.estimates import ParameterEstimate
from gompertz_cli.core.fitting.families import Family
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.starting_values import paper_starts
from gompertz_cli.core.models.variables import NO_PREDICTOR
from gompertz_cli.core.regression import regress
from gompertz_cli.core.stages import FERTILIZATION
from gompertz_cli.core.statistics import akaike_weights, mean_over_median
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.result import Deferred
from gompertz_cli.results.table import Table

_Row = tuple[Any, ...]
# Past these, the means of separate groups are compared only if --at asks for it.
_MOST_COMPARED_GROUPS, _MOST_COMPARED_ROWS = 12, 200_000
_START_VALUES = ("a", "b", "r_squared", "y_inf", "alpha", "k", "a0", "y0", "x0")
_ESTIMATE_HEADERS = (
    "parameter",
    "estimate",
    "se",
    "lower",
    "upper",
    "bootstrap_se",
    "unit",
    "meaning",
    "note",
)


def _without(table: Table, *headers: str) -> Table:
    return replace(
        table, columns={name: column for name, column in table.columns.items() if name not in headers}
    )


def _estimate_row(label: str, estimate: ParameterEstimate, note: str) -> _Row:
    numbers = estimate.value, estimate.se, estimate.lower, estimate.upper, estimate.bootstrap_se
    words = estimate.quantity.unit, estimate.quantity.meaning, note
    return label, estimate.name, *numbers, *words, estimate.degrees_of_freedom, estimate.model_se


@dataclass(frozen=True)
class FitReport:
    """The fits of some `candidates`, of which the `chosen` has its intervals and is the one reported."""

    options: FitOptions
    sample: Sample
    design: Design
    settings: Settings
    candidates: Sequence[ModelFits]
    chosen: ModelFits

    @property
    def origin(self) -> str:
        return self.sample.origin or FERTILIZATION

    @property
    def family(self) -> Family:
        return self.chosen.groups[0].block.family

    @property
    def mixed(self) -> list[tuple[Group, MixedFit]]:
        """The groups that have random effects, with their fits."""
        return [(group, group.fit) for group in self.chosen.checked if isinstance(group.fit, MixedFit)]

    @property
    def random_formulas(self) -> list[str]:
        """The random terms, as --random takes them."""
        terms = self.design.random
        if [term.grouping for term in terms] == [None]:
            return list(terms[0].names)
        return [f"{','.join(term.names)}|{term.label}" for term in terms]

    @cached_property
    def experiment(self) -> Experiment | None:
        """The comparison of the treatments, or of a few groups."""
        is_few = (
            1 < len(self.chosen.groups) <= _MOST_COMPARED_GROUPS
            and len(self.sample.data) <= _MOST_COMPARED_ROWS
        )
        is_asked = self.chosen.whole or (self.options.at is not None and self.chosen.model.x != NO_PREDICTOR)
        return Experiment(self.options, self.sample, self.chosen) if is_asked or is_few else None

    @cached_property
    def tests(self) -> list[Difference]:
        """The tests between groups, of which the first is of the whole curve."""
        fits = list(self.chosen.by_label.values())
        return differences(self.chosen.model, fits) if len(self.chosen.checked) > 1 else []

    def meta(self) -> dict[str, Any]:
        options = self.options
        model = self.chosen.model
        settings = self.settings
        parameters = {
            "model": model.name,
            "t_ref_c": model.t_ref_c,
            "error": settings.error,
            "fixed": settings.fixed,
        }
        held = {"bounds": settings.bounds, "shared": list(self.design.shared), "weights": options.weights}
        meta = {
            "parameters": parameters | held,
            "seed": options.seed,
            "origin": self.origin if model.timed else None,
        }
        if model.y.is_response:
            meta["response"] = {"name": model.y.name, "unit": model.y.unit}
        if self.sample.clusters:
            meta |= {"cluster": self.sample.cluster_name, "random": self.random_formulas}
        if self.design.matrices:
            matrices = self.design.matrices.items()
            meta["effects"] = {name: [":".join(term) for term in matrix.terms] for name, matrix in matrices}
        return meta | {"intervals": options.interval_method, "level": options.level}

    def tables(self) -> list[Table | Deferred | None]:
        first = self.chosen.groups[0]
        derived = first.block.model.derived(first.fit.kernel(first.index), first.block.data)
        has_derived = bool(derived) and not self.chosen.model.headline
        has_spread = self.chosen.model.has_curve and self.sample.of_larvae
        compared = self.experiment.tables() if self.experiment else []
        return [
            self._estimates(derived=False),
            *(compared if self.chosen.whole else ()),
            self._mortality(),
            Deferred(
                "derived", partial(self._estimates, derived=True), has_derived and not self.chosen.whole
            ),
            Deferred("variance", self._variance) if self.design.random else None,
            Deferred("summary", self._summary),
            Deferred("residuals", self._residuals, shown=False),
            Deferred("diagnostics", self._diagnostics, shown=False),
            Deferred("start", self._start, shown=False),
            Deferred("comparison", self._comparison, len(self.candidates) > 1),
            None if self.options.by is None else Deferred("differences", self._differences),
            *(() if self.chosen.whole else compared),
            Deferred("clusters", self._clusters, shown=False) if self.design.random else None,
            Deferred("spread", self._spread, shown=False) if has_spread else None,
            Deferred("agreement", self._agreement, shown=False) if self.options.feeding_set else None,
        ]

    def _mortality(self) -> Table | None:
        if not is_survival(self.sample) or self.chosen.model.has_stages:
            return None
        from gompertz_cli.analyses.fitting.count_results import mortality_table

        return mortality_table(self.options, self.chosen)

    @property
    def _grouped(self) -> bool:
        return "" not in self.sample.groups

    def _table(
        self, name: str, title: str, headers: Sequence[str], rows: Iterable[_Row], **options: Any
    ) -> Table:
        """Return a table. Each row starts with its group's label, which is left out with no groups."""
        order = {label: index for index, label in enumerate(self.sample.groups)}
        rows = sorted(rows, key=lambda row: order.get(row[0], len(order)))
        skip = 0 if self._grouped and (self.chosen.whole is None or name in ("parameters", "derived")) else 1
        return Table.from_rows(
            name, title, ("group", *headers)[skip:], [row[skip:] for row in rows], **options
        )

    @cached_property
    def _shared(self) -> set[str]:
        """The parameters that have one value for all groups."""
        if self.chosen.whole is None:
            return set(self.design.shared)
        block = self.chosen.whole.block
        return set(block.free).difference(
            *(parameters_of_effect(name, block.model) for name in self.design.matrices)
        )

    def _note(self, estimate: ParameterEstimate, group: Group) -> str:
        """Return an estimate's note, and say where its interval, taken at its word, would mislead."""
        notes = [
            "shared" if estimate.name in self._shared and not estimate.derived else "",
            estimate.note,
            "outside the data" if group.is_outside(estimate) else "",
        ]
        divisor = next((e for e in group.estimates if e.name == estimate.quantity.over), None)
        if self.options.interval_method == WALD and estimate.quantity.positive and estimate.lower < 0:
            notes.append(f"the lower limit is impossible: try {Fix('ci', 'profile')}")
        elif divisor and divisor.lower < 0 < divisor.upper and (estimate.lower > 0 or estimate.upper < 0):
            notes.append(f"values of the other sign fit too, since {divisor.name} may be 0")
        return "; ".join(filter(None, notes))

    def _estimates(self, derived: bool) -> Table:
        options = self.options
        clusters = self.sample.clusters
        model = self.chosen.model
        rows = [
            _estimate_row(group.label, estimate, self._note(estimate, group))
            for group in self.chosen.groups
            for estimate in (group.derived() if derived else group.headline)
        ]
        for label, error in self.chosen.failures.items() if not derived else ():
            missing = (ParameterEstimate(parameter, 0, False, np.nan) for parameter in model.parameters)
            rows += [
                _estimate_row(label, estimate, f"not fitted: {explained(error)}") for estimate in missing
            ]
        name, what = (
            ("derived", "Derived values") if derived else ("parameters", f"Parameters of {model.name}")
        )
        title = (
            f"{what}, with {100 * options.level:g}% {options.interval_method.replace(WALD, 'Wald')} intervals"
        )
        headers: Sequence[str] = _ESTIMATE_HEADERS
        if clusters:
            title += f", clustered by {self.sample.cluster_name}"
            headers = (*headers, "df", "model_se")
        table = self._table(name, title, headers, rows, shown=bool(rows))
        table = table if options.bootstrap else _without(table, "bootstrap_se")
        # The terminal has no room for each meaning, but an age means nothing without its temperature.
        ages = [text for text in table.columns["meaning"] if text.startswith("age") and text.endswith("°C")]
        if ages:
            title += f"; ages at {' or '.join(dict.fromkeys(text.rpartition(' at ')[2] for text in ages))}"
        view = replace(_without(table, "meaning", "bootstrap_se", "df", "model_se"), title=title)
        if self.chosen.whole and not derived:
            view = self._with_common_rows_once(view)
        return with_file_unit(
            replace(table, views=[view]), table.columns["unit"].tolist(), self.sample.file_units.get("d")
        )

    def _with_common_rows_once(self, table: Table) -> Table:
        """Put each parameter's rows together, with one row for a parameter that no treatment changes."""
        assert self.chosen.whole
        block = self.chosen.whole.block
        names = table.columns["parameter"]
        is_common = np.isin(names, [*self._shared, *block.fixed])
        count = len(names) // len(self.chosen.groups)
        rows = np.flatnonzero(~is_common | (np.arange(len(names)) < count))
        rows = rows[np.argsort(rows % count, kind="stable")]
        columns = {**table.columns, "group": np.where(is_common, "all", table.columns["group"])}
        columns["note"] = text_column(note.removeprefix("shared").lstrip("; ") for note in columns["note"])
        return replace(table, columns={header: column[rows] for header, column in columns.items()})

    def _statistics(self, group: Group) -> dict[str, float]:
        fit = group.fit
        if not self.family.has_sigma:
            facts = fit.family.statistics(fit.fitted_on_error_scale, fit.problem.size)
            if fit.individuals:
                facts |= {"log_likelihood": fit.log_likelihood, "aicc": fit.aicc}
            if isinstance(fit, MixedFit):
                # The random effects have taken up the dispersion.
                del facts["dispersion"]
            return facts | {"failed_resamples": group.failed_resamples} if self.options.bootstrap else facts
        facts = {"n": fit.problem.n, "rss": fit.rss, "sigma": fit.sigma, "aicc": fit.aicc}
        facts |= {"free_parameters": fit.problem.size, "log_likelihood": fit.log_likelihood}
        if self.chosen.model.reports_variance:
            facts["variance"] = fit.rss / fit.problem.n
            facts["r_squared"] = regress(fit.fitted_on_error_scale, fit.problem.observed, 1).r_squared
        if self.family.logarithmic:
            facts["bias_factor"] = mean_over_median(fit.sigma)
        if self.options.bootstrap:
            facts |= {"resamples": self.options.bootstrap, "failed_resamples": group.failed_resamples}
        if self.sample.clusters:
            facts["clusters"] = 1 if fit.problem.cluster is None else fit.problem.cluster.max() + 1
        if self.sample.clusters and not self.design.random:
            facts["design_effect"] = fit.design_effect
        return (
            facts
            if self._grouped and not self.chosen.whole
            else facts | {"rows_left_out": self.sample.left_out}
        )

    def _summary(self) -> Table:
        groups = [group for group in self.chosen.checked if group.index == 0]
        facts = dict(zip(self.chosen.by_label, map(self._statistics, groups), strict=True))
        title = "Goodness of fit to the counts"
        names = list(next(iter(facts.values())))
        if self.family.has_sigma:
            title = f"Goodness of fit, on the {'log' if self.family.logarithmic else 'original'} scale"
            shown = (
                "n rss sigma aicc variance log_likelihood clusters design_effect resamples failed_resamples"
            )
            names = [name for name in shown.split() if name in names]
            if not (self.chosen.model.reports_variance or self.design.random):
                names.remove("log_likelihood")
        view = self._table(
            "summary", title, names, [(label, *map(values.get, names)) for label, values in facts.items()]
        )
        rows = [(label, *fact) for label, values in facts.items() for fact in values.items()]
        return self._table("summary", title, ("quantity", "value"), rows, views=[view])

    def _residuals(self) -> Table:
        sample, model, data = self.sample, self.chosen.model, self.sample.data
        fitted, residual, standardised = np.full((3, len(data)), np.nan)
        labels = np.empty(len(data), dtype=object)
        for label, rows in sample.groups.items():
            labels[rows] = label
        for group in self.chosen.groups:
            weighted = group.fit.residuals[group.block.rows]
            bias = group.fit.uncertainty(group.index).bias_factor if self.options.bias_correction else 1.0
            fitted[group.rows] = bias * group.fit.fitted(group.index)
            residual[group.rows] = weighted / group.block.sqrt_weights
            if model.is_binomial:
                residual[group.rows] = data.y[group.rows] - fitted[group.rows]
            if not group.fit.is_exact:
                standardised[group.rows] = weighted / (group.fit.sigma if self.family.has_sigma else 1)
        clusters = sample.clusters
        columns: dict[str, Labels | None] = {
            "group": labels if self._grouped else None,
            "row": sample.row_numbers,
            "stage": data.stage,
            model.x.column: None if model.x == NO_PREDICTOR else data.x,
            **{covariate.column: getattr(data, covariate.field) for covariate in model.covariates},
            "start_d": data.start_d,
            "end_d": data.end_d,
            "n": data.n if model.is_binomial else None,
            model.y.column: data.y,
            "fit_weight": data.weights,
            f"fitted{model.y.suffix}": fitted,
            "residual": residual,
            "standardised": standardised,
            "cluster": text_column(clusters.labels)[clusters.which] if clusters else None,
        }
        filled = {header: column for header, column in columns.items() if column is not None}
        return Table("residuals", "Residuals, on the scale of the errors", filled, shown=False)

    def _diagnostics(self) -> Table:
        groups = self.chosen.checked
        rows = [(group.label, *finding) for group in groups for finding in group.findings]
        if len(groups) > 1 and self.family.has_sigma:
            rows.append(("all", *spread_slopes([(group.fit, group.index) for group in groups])))
        return self._table("diagnostics", "Checks", ("check", "status", "message"), rows, shown=False)

    def _start(self) -> Table:
        """Apply the paper's two methods to the longest series that has one stage or one temperature."""
        rows: list[_Row] = []
        for group in (
            self.chosen.checked if self.chosen.model.plot == "curve" and self.family.has_sigma else ()
        ):
            data, series = group.block.data, "all rows"
            labels = data.temp_c if data.stage is None else data.stage
            if labels is not None:
                levels, counts = np.unique(labels[data.design_points()[0]], return_counts=True)
                level = levels[counts.argmax()]
                if counts.max() >= 3:
                    data = data.take(labels == level)
                    series = level if isinstance(level, str) else f"{level:g} °C"
            # The paper's example is in hours, so times are given as the file had them.
            for start in paper_starts(data.x, data.y / self.sample.y_unit.to_standard(1.0)):
                values = [getattr(start, name) for name in _START_VALUES]
                rows.append((group.label, start.method, series, self.sample.y_unit.symbol, *values))
        title = "Starting values by Methods 1 and 2 of Zweifel and Hunter (1983)"
        return self._table("start", title, ("method", "series", "y_unit", *_START_VALUES), rows, shown=False)

    def _comparison(self) -> Table:
        rows: list[_Row] = []
        for label in ["all"] if self.design.is_joint else self.sample.groups:
            fits = [candidate.by_label.get(label) for candidate in self.candidates]
            effect = design_effect(self.candidates, label)
            qaicc = [fit.qaicc(effect) if fit else np.nan for fit in fits]
            delta, weight = akaike_weights(qaicc)
            delta_aicc = akaike_weights([fit.aicc if fit else np.nan for fit in fits])[0]
            for index in np.argsort(delta, kind="stable"):
                fit = fits[index]
                candidate = self.candidates[index]
                if fit is None:
                    error = candidate.failures.get(label) or next(iter(candidate.failures.values()))
                    cells: _Row = *[np.nan] * 6, f"not fitted: {error.message}", *[np.nan] * 3
                else:
                    note = "" if np.isfinite(fit.aicc) else f"AICc needs at least {fit.estimated + 2} rows"
                    numbers = (
                        fit.problem.n,
                        fit.estimated,
                        fit.rss,
                        fit.aicc,
                        delta_aicc[index],
                        weight[index],
                    )
                    cells = *numbers, note, qaicc[index], effect, delta[index]
                rows.append((label, candidate.model.name, *cells))
        headers: Sequence[str] = ("model", "n", "k", "rss", "aicc", "delta_aicc", "weight", "note")
        criterion = "AICc"
        if self.sample.clusters and not self.design.random:
            headers = (*headers, "qaicc", "design_effect", "delta_qaicc")
            criterion = "QAICc, which allows for the clusters and sets the weights"
        decimals = {"aicc": 2, "qaicc": 2, "delta_aicc": 2, "delta_qaicc": 2, "weight": 3}
        title = f"Models by {criterion} (k counts sigma)"
        return self._table(
            "comparison", title, headers, rows, decimals=decimals, shown=len(self.candidates) > 1
        )

    def _agreement(self) -> Table:
        rows: list[_Row] = []
        for group in self.chosen.checked:
            data = group.block.data
            cluster = None if data.cluster is None else data.cluster.astype(np.intp)
            tests = agreement_rows(
                data.y, group.fit.fitted(group.index), data.x, np.asarray(data.food_per_d), cluster
            )
            rows += [(group.label, *row) for row in tests]
        return self._table("agreement", AGREEMENT_TITLE, AGREEMENT_HEADERS, rows, shown=False)

    @nan_if_undefined
    def _variance_rows(self, group: Group, fit: MixedFit, names: Sequence[str]) -> Iterator[_Row]:
        unit_of = {parameter.name: parameter.unit for parameter in group.block.model.parameters}
        limits = iter(fit.sd_limits(self.options.level))
        for term, covariance in enumerate(fit.effect_covariances):
            sds = np.sqrt(np.diag(covariance))
            correlations = (covariance / np.outer(sds, sds)).clip(-1, 1)
            for effect, sd, row in zip(fit.effects(term), sds, correlations, strict=True):
                lower, upper = next(limits)
                notes = ["the clusters differ in it no more than expected by chance" if sd == 0 else ""]
                if np.sum(np.abs(row) > 0.999) > 1:
                    notes = ["the data cannot separate it from another effect"]
                if not np.isfinite(upper):
                    notes = ["the data set no upper limit"]
                scale = effect.link.label(unit_of[effect.parameters[0]])
                with_names = dict(zip(fit.terms[term].names, row, strict=True))
                described = effect.name, sd, scale, *(with_names.get(name, np.nan) for name in names), *notes
                # Maximum likelihood gives too low an SD from few clusters, and that may lie below the limits.
                ends = min(lower, sd), max(upper, sd) if np.isfinite(upper) else np.nan
                yield group.label, *described, fit.terms[term].label, *ends
        if self.family.has_sigma:
            scale = fit.link.label(group.block.model.y.unit)
            yield group.label, "residual", fit.sigma, scale, *[np.nan] * len(names), "", "", np.nan, np.nan

    def _variance(self) -> Table:
        correlated = [term.names for term in self.design.random if len(term.names) > 1]
        names = list(dict.fromkeys(name for of_term in correlated for name in of_term))
        correlations = [f"correlation_{name}" for name in names]
        method = "REML" if self.chosen.model.uses_reml else "maximum likelihood"
        table = self._table(
            "variance",
            f"Variation between clusters, by {method}, with {100 * self.options.level:g}% profile intervals",
            ("parameter", "sd", "scale", *correlations, "note", "cluster", "lower", "upper"),
            [row for group, fit in self.mixed for row in self._variance_rows(group, fit, names)],
        )
        shown = "group", "cluster", "parameter", "sd", "lower", "upper", "scale", *correlations, "note"
        return with_view(table, *(header for header in shown if header in table.columns))

    def _clusters(self) -> Table:
        effects = [effect for _, fit in self.mixed for effect in fit.model.effects]
        names = list(dict.fromkeys(name for effect in effects for name in effect.parameters))
        rows: list[_Row] = []
        for group, fit in self.mixed:
            for index, term in enumerate(fit.terms):
                clusters = self.sample.clusters_of(term)
                codes, counts = np.unique(clusters.which[group.rows], return_counts=True)
                by_name = fit.cluster_values(index)
                values = [by_name.get(name, np.full(len(codes), np.nan)) for name in names]
                rows += [
                    (group.label, clusters.labels[code], *cells, term.label)
                    for code, *cells in zip(codes, counts, *values, strict=True)
                ]
        headers = "cluster", "n", *names, *(["term"] if len(self.design.random) > 1 else [])
        return self._table("clusters", "Each cluster's own values", headers, rows, shown=False)

    def _spread(self) -> Table:
        rows: list[_Row] = []
        for group in self.chosen.checked:
            if spread := group.fit.spread(group.index):
                rows += [(group.label, mm, spread.cv(mm), spread.cv(mm) * mm) for mm in spread.length_mm]
        y = self.chosen.model.y
        title = f"Spread of {y.name} between larvae of one age"
        return self._table("spread", title, (y.column, "cv", f"sd{y.suffix}"), rows, shown=False)

    def _differences(self) -> Table:
        tests = "F tests, allowing for the clusters" if self.sample.clusters else "F tests"
        return Table.from_rows(
            "differences", f"Do the groups differ? ({tests})", Difference._fields, self.tests
        )
