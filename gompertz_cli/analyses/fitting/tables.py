"""The tables of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.analyses.feeding.agreement import AGREEMENT_HEADERS, AGREEMENT_TITLE, agreement_rows
from gompertz_cli.analyses.file_units import with_file_unit
from gompertz_cli.analyses.fitting.groups import Group, IntervalMethod, ModelFits, design_effect, explained
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Labels, nan_if_undefined
from gompertz_cli.core.fitting.diagnostics import spread_slopes
from gompertz_cli.core.fitting.estimates import ParameterEstimate
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.groups import Difference, differences
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.starting_values import paper_starts
from gompertz_cli.core.models.variables import SHARE
from gompertz_cli.core.regression import regress
from gompertz_cli.core.statistics import akaike_weights, mean_over_median
from gompertz_cli.results.table import Table, text_column

_Row = tuple[Any, ...]
_START_VALUES = ("a", "b", "r_squared", "y_inf", "alpha", "k", "a0", "y0", "x0")


@dataclass(frozen=True)
class FitTables:
    """The tables of the `chosen` model. Each row starts with its group's label, if there are groups."""

    sample: Sample
    chosen: ModelFits
    intervals: IntervalMethod
    bias_correction: bool

    @property
    def _grouped(self) -> bool:
        return "" not in self.sample.groups

    def _table(
        self, name: str, title: str, headers: Sequence[str], rows: Sequence[_Row], **options: Any
    ) -> Table:
        order = {label: at for at, label in enumerate(self.sample.groups)}
        rows = sorted(rows, key=lambda row: order.get(row[0], len(order)))
        skip = 0 if self._grouped else 1
        return Table.from_rows(
            name, title, ("group", *headers)[skip:], [row[skip:] for row in rows], **options
        )

    def _label(self, group: Group) -> str:
        """Return what to call the fit that a group belongs to."""
        return "all" if group.fit.problem.design.shared else group.label

    def _caveat(self, estimate: ParameterEstimate, group: Group) -> str:
        """Say where an interval, taken at its word, would mislead."""
        if self.intervals.name == "wald" and estimate.quantity.positive and estimate.lower < 0:
            return f"the lower limit is impossible: try {Fix('ci', 'profile')}"
        divisor = next((e for e in group.estimates if e.name == estimate.quantity.over), None)
        one_sign = estimate.lower > 0 or estimate.upper < 0
        if one_sign and divisor and divisor.lower < 0 < divisor.upper:
            return f"values of the other sign fit too, since {divisor.name} may be 0"
        return ""

    def estimates(self, derived: bool) -> Table:
        resampled = self.intervals.name == "bootstrap"
        headers = (
            "parameter",
            "estimate",
            "se",
            "lower",
            "upper",
            "bootstrap_se",
            "unit",
            "meaning",
            "note",
            "df",
            "model_se",
        )
        rows: list[_Row] = []
        for group in self.chosen.groups:
            for e in group.derived() if derived else group.estimates:
                shared = "shared" if e.name in group.fit.problem.design.shared and not derived else ""
                numbers = e.value, e.se, e.lower, e.upper, e.bootstrap_se
                note = "; ".join(filter(None, (shared, e.note, self._caveat(e, group))))
                rows.append(
                    (
                        group.label,
                        e.name,
                        *numbers,
                        e.quantity.unit,
                        e.quantity.meaning,
                        note,
                        e.degrees_of_freedom,
                        e.model_se,
                    )
                )
        for label, error in self.chosen.failures.items() if not derived else ():
            note = f"not fitted: {explained(error)}"
            rows += [
                (label, p.name, *[np.nan] * 5, p.unit, p.meaning, note, np.nan, np.nan)
                for p in self.chosen.model.parameters
            ]
        method = self.intervals.name.replace("wald", "Wald")
        what = "Derived values" if derived else f"Parameters of {self.chosen.model.name}"
        title = f"{what}, with {100 * self.intervals.level:g}% {method} intervals"
        title += f", clustered by {self.sample.clusters.name}" if self.sample.clusters else ""
        table = self._table("derived" if derived else "parameters", title, headers, rows, shown=bool(rows))
        table = table if resampled else _without(table, "bootstrap_se")
        table = table if self.sample.clusters else _without(table, "df", "model_se")
        view = _without(table, "meaning", "bootstrap_se", "df", "model_se")
        # The terminal has no room for each meaning, but an age means nothing without its temperature.
        at = dict.fromkeys(
            meaning.rpartition(" at ")[2]
            for meaning in table.columns["meaning"]
            if meaning.startswith("age") and meaning.endswith("°C")
        )
        view = replace(view, title=f"{title}; ages at {' or '.join(at)}" if at else title)
        return with_file_unit(
            replace(table, views=[view]), table.columns["unit"].tolist(), self.sample.file_units.get("d")
        )

    @property
    def has_derived(self) -> bool:
        first = self.chosen.groups[0]
        return bool(first.block.model.derived(first.fit.kernel(first.index), first.block.data))

    def _facts(self, group: Group) -> dict[str, float]:
        fit = group.fit
        if self.chosen.model.y == SHARE:
            return _count_facts(fit) | (
                {"failed_resamples": group.failed_resamples} if self.intervals.resamples else {}
            )
        facts = {"n": fit.problem.n, "rss": fit.rss, "sigma": fit.sigma, "aicc": fit.aicc}
        facts |= {"free_parameters": fit.problem.size, "log_likelihood": fit.log_likelihood}
        if self.chosen.model.reports_variance:
            facts["variance"] = fit.rss / fit.problem.n
            facts["r_squared"] = regress(fit.fitted_on_error_scale, fit.problem.observed, 1).r_squared
        if fit.problem.settings.error == "log":
            facts["bias_factor"] = mean_over_median(fit.sigma)
        if self.intervals.resamples:
            facts |= {"resamples": self.intervals.resamples, "failed_resamples": group.failed_resamples}
        if self.sample.clusters:
            facts["clusters"] = 1 if fit.problem.cluster is None else fit.problem.cluster.max() + 1
            facts |= {} if isinstance(fit, MixedFit) else {"design_effect": fit.design_effect}
        return facts if self._grouped else facts | {"rows_left_out": self.sample.left_out}

    def summary(self) -> Table:
        facts = {self._label(group): self._facts(group) for group in self.chosen.groups if group.index == 0}
        rows = [(label, name, value) for label, values in facts.items() for name, value in values.items()]
        title = f"Fit, with {self.chosen.fits[0].problem.settings.error} error"
        names = ["n", "rss", "sigma", "aicc"]
        is_mixed = isinstance(self.chosen.fits[0], MixedFit)
        names += ["variance"] * self.chosen.model.reports_variance
        names += ["log_likelihood"] * (self.chosen.model.reports_variance or is_mixed)
        names += ["clusters", "design_effect"][: 2 - is_mixed] if self.sample.clusters else []
        names += ["resamples", "failed_resamples"] if self.intervals.resamples else []
        if self.chosen.model.y == SHARE:
            title, names = "Fit to the counts", list(next(iter(facts.values())))
        view = self._table(
            "summary", title, names, [(label, *map(values.get, names)) for label, values in facts.items()]
        )
        return self._table("summary", title, ("quantity", "value"), rows, views=[view])

    def residuals(self) -> Table:
        sample, model, data = self.sample, self.chosen.model, self.sample.data
        fitted, residual, standardised = np.full((3, len(data)), np.nan)
        labels = np.empty(len(data), dtype=object)
        for label, rows in sample.groups.items():
            labels[rows] = label
        for group in self.chosen.groups:
            weighted = group.fit.residuals[group.block.rows]
            bias = group.fit.uncertainty(group.index).bias_factor if self.bias_correction else 1.0
            residual[group.rows] = weighted / group.block.sqrt_weights
            fitted[group.rows] = bias * group.fit.fitted(group.index)
            standardised[group.rows] = (
                np.nan if group.fit.is_exact else weighted / (1 if model.y == SHARE else group.fit.sigma)
            )
        columns: dict[str, Labels | None] = {
            "group": labels if self._grouped else None,
            "row": sample.row_numbers,
            "stage": data.stage,
            model.x.column: data.x,
            **{one.column: getattr(data, one.field) for one in model.covariates},
            model.y.column: data.y,
            "fit_weight": data.weights,
            f"fitted_{model.y.column.split('_', 1)[-1]}": fitted,
            "residual": residual,
            "standardised": standardised,
            "cluster": text_column(sample.clusters.labels)[sample.clusters.which]
            if sample.clusters
            else None,
        }
        filled = {header: column for header, column in columns.items() if column is not None}
        return Table("residuals", "Residuals, on the scale of the errors", filled, shown=False)

    def diagnostics(self) -> Table:
        rows = [
            (group.label, f.check, f.status, f.message)
            for group in self.chosen.groups
            for f in group.findings
        ]
        if len(groups := self.chosen.groups) > 1 and self.chosen.model.y != SHARE:
            found = spread_slopes([(group.fit, group.index) for group in groups])
            rows.append(("all", found.check, found.status, found.message))
        return self._table("diagnostics", "Checks", ("check", "status", "message"), rows, shown=False)

    def start(self) -> Table:
        """Apply the paper's two methods to the longest series that has one stage or one temperature."""
        rows: list[_Row] = []
        for group in self.chosen.groups if self.chosen.model.plot == "curve" else ():
            data, series = group.block.data, "all rows"
            if (labels := data.stage if data.stage is not None else data.temp_c) is not None:
                first, _ = data.design_points()
                levels, counts = np.unique(labels[first], return_counts=True)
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

    def comparison(self, candidates: Sequence[ModelFits]) -> Table:
        rows: list[_Row] = []
        labels = ["all"] if self.chosen.fits[0].problem.design.shared else list(self.sample.groups)
        by_label = [{self._label(group): group.fit for group in one.groups} for one in candidates]
        for label in labels:
            found = [one.get(label) for one in by_label]
            effect = design_effect(found)
            qaicc = [fit.qaicc(effect) if fit else np.nan for fit in found]
            delta, weight = akaike_weights(qaicc)
            for at in np.argsort(delta, kind="stable"):
                fit, failures = found[at], candidates[at].failures
                if fit is None:
                    error = failures.get(label) or next(iter(failures.values()))
                    rows.append(
                        (
                            label,
                            candidates[at].model.name,
                            *[np.nan] * 6,
                            f"not fitted: {error.message}",
                            np.nan,
                            np.nan,
                        )
                    )
                else:
                    note = "" if np.isfinite(fit.aicc) else f"AICc needs at least {fit.estimated + 2} rows"
                    numbers = fit.problem.n, fit.estimated, fit.rss, fit.aicc, delta[at], weight[at]
                    rows.append((label, candidates[at].model.name, *numbers, note, qaicc[at], effect))
        headers = ("model", "n", "k", "rss", "aicc", "delta_aicc", "weight", "note", "qaicc", "design_effect")
        decimals = {"aicc": 2, "qaicc": 2, "delta_aicc": 2, "weight": 3}
        scaled = self.sample.clusters and not isinstance(self.chosen.fits[0], MixedFit)
        title = f"Models by {'QAICc, which allows for the clusters' if scaled else 'AICc'} (k counts sigma)"
        table = self._table("comparison", title, headers, rows, decimals=decimals, shown=len(candidates) > 1)
        return table if scaled else _without(table, "qaicc", "design_effect")

    def agreement(self) -> Table:
        rows: list[_Row] = []
        for group in self.chosen.groups:
            data, fitted = group.block.data, group.fit.fitted(group.index)
            cluster = None if data.cluster is None else data.cluster.astype(np.intp)
            rows += [
                (group.label, *row)
                for row in agreement_rows(data.y, fitted, data.x, np.asarray(data.food_per_d), cluster)
            ]
        return self._table("agreement", AGREEMENT_TITLE, AGREEMENT_HEADERS, rows, shown=False)

    def _mixed(self) -> list[tuple[Group, MixedFit]]:
        return [(group, group.fit) for group in self.chosen.groups if isinstance(group.fit, MixedFit)]

    @nan_if_undefined
    def variance(self) -> Table:
        rows: list[_Row] = []
        for group, fit in self._mixed():
            sd = np.sqrt(np.diag(fit.effect_covariance))
            unit_of = {parameter.name: parameter.unit for parameter in group.block.model.parameters}
            for effect, own, correlations in zip(
                fit.effects, sd, fit.effect_covariance / np.outer(sd, sd), strict=True
            ):
                note = "the clusters differ in it no more than chance would have them" * bool(own == 0)
                note = (
                    "the data cannot tell it from another effect"
                    if np.sum(np.abs(correlations) > 0.999) > 1
                    else note
                )
                scale = "ln" if effect.logarithmic else unit_of[effect.parameters[0]] or "additive"
                rows.append((group.label, effect.name, own, scale, *correlations.clip(-1, 1), note))
            scale = "ln" if group.block.log_error else group.block.model.y.unit
            rows.append((group.label, "residual", fit.sigma, scale, *[np.nan] * len(sd), ""))
        correlated = [f"correlation_{effect.name}" for effect in self._mixed()[0][1].effects]
        headers = ("parameter", "sd", "scale", *correlated, "note")
        table = self._table("variance", "Variation between clusters, by maximum likelihood", headers, rows)
        return table if len(correlated) > 1 else _without(table, *correlated)

    def clusters(self) -> Table:
        assert self.sample.clusters
        rows: list[_Row] = []
        names = list(
            dict.fromkeys(name for _, fit in self._mixed() for one in fit.effects for name in one.parameters)
        )
        for group, fit in self._mixed():
            which, counts = np.unique(self.sample.clusters.which[group.rows], return_counts=True)
            values = [fit.cluster_values().get(name, np.full(len(which), np.nan)) for name in names]
            rows += [
                (group.label, self.sample.clusters.labels[at], *own)
                for at, *own in zip(which, counts, *values, strict=True)
            ]
        return self._table(
            "clusters", "Each cluster's own values", ("cluster", "n", *names), rows, shown=False
        )

    def spread(self) -> Table:
        rows = [
            (group.label, length_mm, spread.cv(length_mm), spread.cv(length_mm) * length_mm)
            for group in self.chosen.groups
            if (spread := group.fit.spread(group.index))
            for length_mm in spread.length_mm
        ]
        return self._table(
            "spread",
            "Spread of length between larvae of one age",
            ("length_mm", "cv", "sd_mm"),
            rows,
            shown=False,
        )

    @cached_property
    def tests(self) -> list[Difference]:
        """The tests between groups, of which the first is of the whole curve."""
        return differences(self.chosen.model, self.chosen.fits) if len(self.chosen.groups) > 1 else []

    def differences(self) -> Table:
        headers = ("parameter", "f", "df_between", "df_within", "p_value", "note")
        rows = [[getattr(test, header) for header in headers] for test in self.tests]
        title = f"Do the groups differ? (F tests{', allowing for the clusters' * bool(self.sample.clusters)})"
        return Table.from_rows("differences", title, headers, rows)


@nan_if_undefined
def _count_facts(fit: Fit) -> dict[str, float]:
    """Sum up a fit to counts by stage. Its `dispersion` is near 1 if the eggs of a sample are independent."""
    data = Data.concatenate([block.data for block in fit.problem.blocks])
    share = np.maximum(fit.fitted_on_error_scale, 1e-300)
    eggs, expected = np.array([data.y, share]) * np.asarray(data.n)
    # Only a stage that a sample could well hold tells anything of the scatter.
    telling, samples = expected > 0.5, round(float(data.y.sum()))
    spare = telling.sum() - samples - fit.problem.size
    return {
        "n": round(float(eggs.sum())),
        "samples": samples,
        "free_parameters": fit.problem.size,
        "log_likelihood": float(eggs @ np.log(share)),
        "dispersion": float(np.sum((eggs - expected)[telling] ** 2 / expected[telling]) / spare)
        if spare > 0
        else np.nan,
    }


def _without(table: Table, *headers: str) -> Table:
    return replace(
        table, columns={header: column for header, column in table.columns.items() if header not in headers}
    )
