"""A catch curve as tables, a plot and words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.file_units import per_time, plural, with_ages_in, with_file_unit
from gompertz_cli.analyses.growth.narrative import set_methods
from gompertz_cli.analyses.growth.plots import age_label
from gompertz_cli.analyses.mortality.estimator import AgedCatch, Fitted
from gompertz_cli.analyses.mortality.method import Method
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.estimates import t_over_normal
from gompertz_cli.core.mortality import EXPONENTIAL, MortalityEstimate, compare_by_qaic, compare_rates
from gompertz_cli.core.stages import FERTILIZATION, event_words
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Figure, Panel, Series, confidence_label
from gompertz_cli.results.narrative import Narrative, difference_verdict, rounded, with_interval
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Line, Table, summary_table

# A model is clearly the better when its QAIC is lower by this much.
_CLEARLY = 4.0
_UNITS = {"beta": "", "initial_age_d": "d"}


@dataclass(frozen=True)
class CatchCurve:
    """The catch curves of one group.

    `labels` are the columns that name the classes of its production, and `notes` has the note on each.
    `water` is the temperature that aged the classes, in words.
    """

    ready: AgedCatch
    fitted: Fitted
    labels: dict[str, Labels]
    notes: Labels
    meta: dict[str, Any]
    water: str
    age_unit: Unit | None

    @property
    def method(self) -> Method:
        return self.ready.method

    @property
    def estimate(self) -> MortalityEstimate:
        return self.fitted.by_model[self.method.options.model]

    def result(self) -> Result:
        options, used = self.method.options, self.fitted.production.used
        title = f"Mean production {self.fitted.per}" if self.fitted.tows else "Larvae per day of age"
        columns = {**self.labels, **self.fitted.production._asdict(), "note": self.notes}
        classes = Line("classes", int(used.sum()), f"used, of {counted(len(used), 'row')} in production")
        tables = [
            self._parameters(),
            Table("production", title, columns, decimals={"age_d": 2, "duration_d": 2}),
            self._comparison() if len(self.fitted.by_model) > 1 else None,
            summary_table("Summary", [classes, *self.fitted.summary]),
        ]
        needs = {"differences": FLAG.by}
        if self.fitted.tows:
            title = f"The initial production that each tow implies, {self.fitted.per}"
            tables.append(Table("hauls", title, self.fitted.tows, shown=False))
            needs = {
                "differences": f"{FLAG.by}, and no {FLAG.z}",
                "comparison": f"lengths or ages, and no {FLAG.z}",
            }
        meta = self.meta | {"model": options.model, "level": options.level}
        return Result(tables, meta, self._figure, self._narrative, needs=needs)

    def _error_columns(self, of_z: Mask) -> dict[str, Labels]:
        """Split z's error into its own, which follows Student's t, and the parts that come from a growth fit.

        `popmatrix` needs these to draw z together with durations from the same fit.
        """
        estimate, growth = self.estimate, self.method.growth
        parts = estimate.shared[: growth.parameters.fit_size if growth else 0] * estimate.fit.z_per_rate
        of_growth = np.sum(parts**2) / t_over_normal(estimate.level, estimate.degrees_of_freedom) ** 2
        own_se = np.sqrt(max(estimate.mean_z[1] ** 2 - of_growth, 0))
        columns = {
            "df": np.where(of_z, estimate.degrees_of_freedom, np.nan),
            "own_se": np.where(of_z, own_se, np.nan),
        }
        if growth and len(parts):
            columns["growth_fit"] = text_column(np.where(of_z, growth.parameters.fit_key, "").tolist())
            errors = f"[{' '.join(f'{part:.4g}' for part in parts)}]"
            columns["growth_errors"] = text_column(np.where(of_z, errors, "").tolist())
        if self.fitted.tows:
            columns["level"] = np.full(len(of_z), estimate.level)
            columns |= self._area_columns(len(of_z))
        return columns

    def _area_columns(self, size: int) -> dict[str, Labels]:
        """Return the area over which production is the mean, and its stratum if it has one, for `biomass`."""
        catch = self.ready.catch
        columns: dict[str, Labels] = {}
        if catch.surveyed_km2:
            columns["area_km2"] = np.full(size, catch.surveyed_km2)
        strata = catch.strata()[0]
        if len(strata) == 1 and strata[0]:
            columns["stratum"] = text_column(strata * size)
        return columns

    def _parameters(self) -> Table:
        estimate = self.estimate
        per = self.fitted.per
        origin = self.meta["origin"]
        model = estimate.fit.model
        if model.name == EXPONENTIAL:
            initial = estimate.production(np.zeros(1))[:, 0]
            rows = [("z", *estimate.rate, "per day"), ("initial_production", *initial, f"{per}, at age 0")]
        else:
            initial = estimate.production(np.array([model.start_d]))[:, 0]
            first_d, last_d = estimate.fit.age_range_d
            rows = [
                ("beta", *estimate.rate, "mortality is beta / age"),
                ("initial_production", *initial, f"{per}, at the initial age"),
                ("initial_age_d", model.start_d, np.nan, np.nan, np.nan, "not fitted"),
                ("z_mean", *estimate.mean_z, f"per day, from {first_d:.3g} to {last_d:.3g} d"),
            ]
        if estimate.fit.rate < 0:
            warn(
                "Production rises with age, so mortality comes out below 0. The net may lose small larvae, "
                "or spawning was not steady."
            )
        title = f"{model.name.capitalize()} mortality, with {100 * estimate.level:g}% intervals"
        title += f"; ages from {event_words(origin)}" if origin else ""
        headers = ("parameter", "estimate", "se", "lower", "upper", "meaning", "origin")
        table = Table.from_rows("parameters", title, headers, [(*row, origin or "") for row in rows])
        errors = self._error_columns(np.isin([row[0] for row in rows], ["z", "z_mean"]))
        table = replace(table, columns={**table.columns, **errors}, implied=["origin", *errors])
        return with_file_unit(table, [_UNITS.get(row[0], "1/d") for row in rows], self.age_unit)

    def _comparison(self) -> Table:
        deltas, weights = compare_by_qaic(list(self.fitted.by_model.values()))
        rows = [
            (name, estimate.fit.rate, estimate.fit.deviance, delta, weight)
            for (name, estimate), delta, weight in zip(
                self.fitted.by_model.items(), deltas, weights, strict=True
            )
        ]
        delta = deltas[list(self.fitted.by_model).index(self.method.options.model)]
        if delta > _CLEARLY:
            warn(f"{Fix('model', rows[deltas.argmin()][0])} fits clearly better, by {delta:.3g} in QAIC.")
        title = "Constant mortality against mortality that falls with age"
        headers = ("model", "z_or_beta", "deviance", "delta_qaic", "weight")
        return Table.from_rows("comparison", title, headers, rows, decimals={"weight": 3})

    def _figure(self) -> Figure:
        chosen = self.estimate
        origin = self.meta["origin"]
        age_d, _, _, daily, se, _, used = self.fitted.production
        first_d, last_d = chosen.fit.age_range_d
        first_d = min(first_d, age_d[used].min())
        are_eggs = self.ready.catch.role != "length" and self.fitted.tows and origin in (None, FERTILIZATION)
        shows_p0 = are_eggs and chosen.fit.model.name == EXPONENTIAL
        span_d = np.linspace(0 if shows_p0 else first_d, max(last_d, age_d[used].max()), 200)
        fitted, _, low, high = chosen.production(span_d)
        seen = used & (daily > 0)
        empty = used & (daily == 0)
        left_out = ~used & (daily > 0) & np.isfinite(daily)
        # A logarithmic axis has no 0, so empty classes stand at its foot.
        foot = max(min(daily[seen].min(), fitted.min()), 1e-3 * daily[seen].min()) / 3
        series = [Series("band", span_d, low, y_end=high, label=confidence_label(chosen.level))]
        for name, estimate in self.fitted.by_model.items():
            # A power of age is infinite at age 0.
            curve = np.where(
                (span_d >= first_d) | (name == EXPONENTIAL), estimate.production(span_d)[0], np.nan
            )
            series.append(
                Series("line" if estimate is chosen else "dashed", span_d, curve, label=f"{name} model")
            )
        series.append(
            Series("whisker", age_d[seen], np.maximum(daily - se, foot)[seen], y_end=(daily + se)[seen])
        )
        series.append(Series("points", age_d[seen], daily[seen], label="class, ± SE"))
        if empty.any():
            series.append(Series("zeros", age_d[empty], np.full(empty.sum(), foot), label="empty class"))
        if left_out.any():
            series.append(Series("rings", age_d[left_out], daily[left_out], label="left out"))
        if shows_p0:
            series.append(Series("whisker", span_d[:1], low[:1], y_end=high[:1]))
            series.append(Series("diamonds", span_d[:1], fitted[:1], label="P0, the production at age 0"))
        of_file = self.age_unit or Unit("d")
        rate = f"beta = {chosen.fit.rate:.3g}"
        if chosen.fit.model.name == EXPONENTIAL:
            rate = f"z = {of_file.to_standard(chosen.fit.rate):.3g} {per_time(of_file)}"
        if shows_p0:
            rate += f", P0 = {rounded(fitted[0])}"
        within = (foot / 1.3, 10 * max(daily[used].max(), fitted.max()))
        x_label = age_label(origin) if origin else "Age (days)"
        panel = Panel(x_label, f"Production ({self.fitted.per})", series, log_y=True, y_within=within)
        return Figure(f"Catch curve: {rate}", [with_ages_in(self.age_unit, panel)])

    def _answer(self) -> Iterator[str]:
        estimate = self.estimate
        of_file = self.age_unit or Unit("d")
        days = of_file.to_standard(1.0)

        def stated(values: Floats, unit: str) -> str:
            return with_interval(values[0], unit, values[2:], estimate.level)

        if estimate.fit.model.name == EXPONENTIAL:
            if self.method.options.z is None:
                yield f"Mortality is {stated(days * estimate.rate, per_time(of_file))}."
            yield f"Production at age 0 is {stated(estimate.production(np.zeros(1))[:, 0], self.fitted.per)}."
        else:
            first_d, last_d = estimate.fit.age_range_d
            yield f"Mortality is beta divided by age, where beta is {stated(estimate.rate, '')}."
            yield (
                f"From {rounded(first_d / days)} to {rounded(last_d / days)} {plural(of_file)} its mean is "
                f"{stated(days * estimate.mean_z, per_time(of_file))}."
            )

    def _class_methods(self) -> Iterator[str]:
        options, role, growth, selection = self.method
        if growth:
            water = f" at {self.water}" if growth.development.uses_temperature else ""
            yield f"Each {role} class was aged from {event_words(growth.origin)}{water}."
            yield from set_methods(growth, stages=role == "stage", lengths=role == "length")
            if role == "length" and growth.parameters.spread:
                yield "Each class was treated as a mixture of ages, since larvae of one age differ in length."
            elif role == "length":
                yield "Every larva was taken to lie on the growth curve."
        if options.spawn_hour is not None:
            yield (
                f"Eggs were assigned to daily cohorts, with spawning at {options.spawn_hour:g} h, and "
                "cohorts "
                "that were not wholly sampled were left out."
            )
        if self.ready.net.was_corrected or selection:
            yield "The numbers were corrected for the selectivity of the net (Somerton and Kobayashi 1989)."
        if options.range:
            yield f"Only the classes in the range {':'.join(map(str, options.range))} were used."

    def _fitting_methods(self) -> Iterator[str]:
        options, _, growth, selection = self.method
        curve = "A catch curve in which production falls as a power of age"
        if options.model == EXPONENTIAL:
            curve = "An exponential catch curve"
        count = int(self.fitted.production.used.sum())
        yield (
            f"{curve} was fitted to {count:,} {'class' if count == 1 else 'classes'} by quasi-likelihood"
            f"{self.fitted.pooling}, assuming steady production and no migration."
        )
        if options.z is not None:
            yield f"Mortality was fixed at {options.z:g} per day, and taken as exact."
        if self.estimate.hauls:
            errors = f"the differences between {'the clusters of hauls' if options.cluster else 'hauls'}"
        elif self.estimate.known_variances:
            errors = "counting error, widened by any extra scatter about the curve"
        else:
            errors = "the scatter about the curve"
        carried = ["the selectivity curves"] if selection else []
        if growth and growth.parameters.perturbed and options.spawn_hour is None:
            carried.append("the growth fit")
        if carried:
            errors += f", and include the error of {listing(carried)}"
        yield f"The {100 * options.level:g}% confidence intervals are based on {errors}."

    def _narrative(self) -> Narrative:
        methods = [*self._class_methods(), *self._fitting_methods()]
        return Narrative("Mortality and daily production", list(self._answer()), methods)


def group_comparison(estimates: Sequence[MortalityEstimate]) -> tuple[Table, Narrative | None]:
    """Test whether the groups' rates differ, and return that as a table and in words."""
    rows, narrative = [], None
    if len(estimates) > 1:
        test = compare_rates(estimates)
        note = (
            "counting error explains the scatter, so this is a chi-square test"
            if test.df_within == np.inf
            else ""
        )
        rows.append(("z" if estimates[0].fit.model.name == EXPONENTIAL else "beta", *test, note))
        method = "The groups' rates were compared by the F test of Welch (1951)."
        narrative = Narrative("", [difference_verdict("mortality", *test)], [method])
    headers = ("parameter", "f", "df_between", "df_within", "p_value", "note")
    return Table.from_rows("differences", "Do the groups differ? (Welch's F test)", headers, rows), narrative
