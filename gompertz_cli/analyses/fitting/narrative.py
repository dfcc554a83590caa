"""A fit in words: its estimates, and the methods by which they were really made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.by_group import group_answers
from gompertz_cli.analyses.file_units import per_time, plural
from gompertz_cli.analyses.fitting.groups import BOOTSTRAP, LIKELIHOOD_RATIO, PROFILE, WALD, Group
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.analyses.fitting.tables import FitTables
from gompertz_cli.core.bands import intervals_around
from gompertz_cli.core.models.variables import SHARE
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.narrative import Narrative, difference_verdict, with_interval

_MOST_STATED = 8
_UNITS = {"1/d": "per day", "1/°C": "per °C", "d": "days", "h": "hours", "mm/d": "mm per day"}


def _in_file_unit(unit: str, of_file: Unit | None) -> tuple[float, str]:
    """Return the factor that puts a value in the file's unit of time, and the unit in words."""
    if of_file is None or of_file.is_standard or unit not in ("d", "days", "1/d"):
        return 1.0, _UNITS.get(unit, unit)
    per_day = of_file.from_standard(1.0)
    return (1 / per_day, per_time(of_file)) if unit == "1/d" else (per_day, plural(of_file))


def _typical_value(group: Group, sample: Sample, middle_x: float, level: float) -> str:
    """State the curve's value at a middling row, which says more to a reader than the parameters do."""
    model, data = group.block.model, group.block.data
    if model.plot != "curve":
        return ""
    rows = (
        np.arange(len(data))
        if data.stage is None
        else np.flatnonzero(data.stage == data.stage[data.y.argmax()])
    )
    # Every group is stated at the same x, if its own rows span that.
    x = np.clip(middle_x, data.x[rows].min(), data.x[rows].max())
    row = replace(data.take(rows[[np.abs(data.x[rows] - x).argmin()]]), x=np.array([x]))
    fitted, variance = group.fit.curve_at(row, group.index)
    band = intervals_around(fitted, variance, group.fit.uncertainty(group.index), level)
    (x_factor, x_unit), (factor, unit) = (
        _in_file_unit(one.unit, sample.file_units.get("d")) for one in (model.x, model.y)
    )
    where = f"{x * x_factor:.4g} {x_unit}" + ("" if row.temp_c is None else f" and {row.temp_c[0]:.4g} °C")
    what = model.y.role + ("" if row.stage is None or not row.stage[0] else f" to {row.stage[0]}")
    value = with_interval(factor * fitted[0], unit, (factor * band.lower[0], factor * band.upper[0]), level)
    return f"At {where}, the fitted {what} is {value}."


def _estimates(group: Group, sample: Sample, level: float) -> str:
    free, stated = [one for one in group.estimates if one.varies], list[str]()
    kind = f"{100 * level:g}% confidence interval "
    for one in free[:_MOST_STATED]:
        factor, unit = _in_file_unit(one.quantity.unit, sample.file_units.get("d"))
        value = with_interval(factor * one.value, unit, (factor * one.lower, factor * one.upper), level)
        if one.quantity.positive and one.lower < 0:
            value = f"{value.partition(' (')[0]} (poorly determined)"
        # Only the first interval needs its kind spelled out.
        stated.append(f"{one.name} is {value.replace(kind, '') if kind in ''.join(stated) else value}")
    more = f" The table has {counted(len(free) - len(stated), 'more parameter')}." * (len(free) > len(stated))
    return f"Of the parameters, {listing(stated)}.{more}" if stated else "Every parameter was held fixed."


def _interval_methods(report: FitTables) -> list[str]:
    intervals, clusters = report.intervals, report.sample.clusters
    resampled = (
        "of the residuals"
        if not clusters
        else "in which the residuals of each cluster were reweighted together, and whose limits were "
        "widened for the number of clusters"
    )
    method = {
        WALD: "Wald intervals",
        PROFILE: "profile intervals, with Student's t",
        LIKELIHOOD_RATIO: "likelihood-ratio intervals",
        BOOTSTRAP: f"percentile intervals from {intervals.resamples:,} bootstrap resamples {resampled} (seed "
        f"{report.chosen.fits[0].problem.settings.seed})",
    }[intervals.name]
    ratios = dict.fromkeys(
        one.name
        for group in report.chosen.groups
        for one in (*group.estimates, *group.derived())
        if "Fieller" in one.note
    )
    sentences = [
        f"The {100 * intervals.level:g}% confidence intervals of the parameters are {method}, and those "
        "of the curve use the delta method.",
        f"Fieller's method was used for {listing(ratios)}." if ratios else "",
    ]
    if clusters:
        return [
            *sentences,
            f"The rows came in {counted(len(clusters.labels), 'cluster')} by {clusters.name}, and the "
            "errors allow for that with a cluster-robust covariance and its small-sample degrees of "
            "freedom (Bell and McCaffrey 2002).",
        ]
    return [
        *sentences,
        "The errors rest on the differences between samples."
        if report.chosen.model.y == SHARE
        else "The rows were taken as independent.",
    ]


def fit_narrative(
    report: FitTables,
    compared: Sequence[str],
    best: str,
    random: Sequence[str],
    weights: str | None,
    origin: str,
) -> Narrative:
    """Describe a fit. `compared` names the candidate models, of which one is the `best`."""
    sample, chosen, model = report.sample, report.chosen, report.chosen.model
    problem = chosen.fits[0].problem
    scale = f"the logarithm of {model.y.role}" if problem.settings.error == "log" else model.y.role
    rows = (
        "the counts by stage"
        if model.y == SHARE
        else counted(sum(len(one.rows) for one in chosen.groups), "row")
    )
    how = (
        "maximum likelihood"
        if model.y == SHARE
        else f"{'maximum likelihood' if random else 'least squares'} on {scale}"
    )
    held = [f"{name} at {value:g}" for name, value in problem.settings.fixed.items() if name in model.names]
    bounded = [
        f"{name} "
        + listing([f"at or above {low:g}"] * (low > -np.inf) + [f"at or below {high:g}"] * (high < np.inf))
        for name, (low, high) in problem.settings.bounds.items()
        if name in model.names
    ]
    criterion = "QAICc" if sample.clusters and not random else "AICc"
    methods = [
        f"The model was {model.description}: {model.equation}.",
        "The parameters are "
        f"{listing((f'{one.name} ({one.quantity.meaning})' for one in chosen.groups[0].estimates), most=10)}"
        ".",
        f"The reference temperature t_ref was {model.t_ref_c:g} °C." if "t_ref" in model.equation else "",
        (
            f"Time counts from {event_words(origin)}."
            if sample.origin
            else "The data name no origin for time, so it is labelled as from fertilization."
        )
        * bool(model.timed),
        f"The model was fitted to {rows} by {how}{f', weighted by {weights}' * bool(weights)}.",
        f"For want of a usable value, {counted(sample.left_out, 'row')} of the data had to be left out."
        * bool(sample.left_out),
        f"The fit held {listing(held)}." if held else "",
        f"It kept {listing(bounded)}." if bounded else "",
        f"Random effects on {listing(random)} let each cluster have its own curve (Lindstrom and Bates "
        "1990), and the estimates are those of the median cluster."
        if random
        else "",
        *_interval_methods(report),
        f"The models {listing(compared)} were compared by {criterion}." * (len(compared) > 1),
    ]
    middle_x, level = np.sort(sample.data.x)[len(sample.data) // 2], report.intervals.level
    answers = {
        group.label: [_typical_value(group, sample, middle_x, level), _estimates(group, sample, level)]
        for group in chosen.groups
    }
    answer = group_answers(answers, len(chosen.failures))
    if len(compared) > 1:
        other = f", and not {model.name}, which is reported here" * (best != model.name)
        answer.insert(0, f"Of {len(compared)} models, {best} has the lowest {criterion}{other}.\n")
    if len(chosen.groups) > 1:
        shared = (
            f"together, with {listing(problem.design.shared)} in common"
            if problem.design.shared
            else "separately"
        )
        tests = (
            "tests that allow for the clusters (Pustejovsky and Tipton 2018)"
            if sample.clusters
            else "F tests"
        )
        methods.append(f"The {len(chosen.groups):,} groups were fitted {shared}, and compared by {tests}.")
        answer[:0] = [
            difference_verdict("their curves", one.f, one.df_between, one.df_within, one.p_value)
            for one in report.tests[:1]
        ]
    return Narrative(model.subject, answer, methods)
