"""A fit in words: its estimates, and the methods by which they were really made."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.by_group import group_answers
from gompertz_cli.analyses.file_units import in_file_unit
from gompertz_cli.analyses.fitting.experiment import Contrast, Experiment
from gompertz_cli.analyses.fitting.groups import Group, best_by_aicc, last_stage_row, response_noun
from gompertz_cli.analyses.fitting.options import BOOTSTRAP, LIKELIHOOD_RATIO, PROFILE, WALD
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.analyses.fitting.tables import FitReport
from gompertz_cli.core.effects import parameters_of_effect
from gompertz_cli.core.fitting.comparisons import Comparison
from gompertz_cli.core.models.variables import NO_PREDICTOR
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import counted, listing
from gompertz_cli.results.narrative import (
    Narrative,
    difference_verdict,
    f_text,
    p_text,
    rounded,
    with_interval,
)

_MOST_STATED = 8
_SCALES = {"additive": "value", "ln": "logarithm", "logit": "logit"}


def _value_or_limit(comparison: Comparison, factor: float, unit: str, level: float | None = None) -> str:
    """Write an estimate, with its interval at any `level`. Where there is none, write its one limit."""
    estimate, _, lower, upper = (factor * value for value in comparison[:4])
    if np.isnan(estimate) and np.isfinite([lower, upper]).any():
        limit = f"at least {rounded(lower)}" if np.isfinite(lower) else f"at most {rounded(upper)}"
        return f"{limit} {unit}".strip()
    if level is None:
        return f"{rounded(estimate)} {unit}".strip()
    return with_interval(estimate, unit, (lower, upper), level)


def _is_first_estimate_the_answer(group: Group) -> bool:
    return group.block.model.x == NO_PREDICTOR and bool(group.one_sided or not group.estimates[0].note)


def _typical_value(group: Group, sample: Sample, middle_x: float, level: float) -> str:
    """State the curve's value at a middling row, which says more to a reader than the parameters do."""
    model, data = group.block.model, group.block.data
    if model.plot in ("agreement", "shares") or model.headline:
        return ""
    last_stage = (
        np.ones(len(data), bool)
        if data.stage is None
        else data.stage == data.stage[last_stage_row(model, data)]
    )
    rows = np.flatnonzero(last_stage)
    # Every group is stated at the same x, if its own rows span that.
    x = np.clip(middle_x, data.x[rows].min(), data.x[rows].max())
    row = replace(data.take(rows[[np.abs(data.x[rows] - x).argmin()]]), x=np.array([x]))
    (fitted,), (lower,), (upper,) = group.band(row, level)
    x_factor, x_unit = in_file_unit(model.x.unit, sample.file_units.get("d"))
    factor, unit = in_file_unit(model.reported.y.unit, sample.file_units.get("d"))
    what = response_noun(sample, model, "" if row.stage is None else row.stage[0])
    value = _value_or_limit(Comparison(fitted, np.nan, lower, upper), factor, unit, level)
    if model.x == NO_PREDICTOR:
        return f"The {what} is {value}." if _is_first_estimate_the_answer(group) else ""
    where = f"{x * x_factor:.4g} {x_unit}" + ("" if row.temp_c is None else f" and {row.temp_c[0]:.4g} °C")
    return f"At {where}, the fitted {what} is {value}."


def _window(group: Group, sample: Sample, level: float) -> str:
    """State a thermal window in words."""
    stated = {
        e.name: with_interval(e.value, e.quantity.unit, (e.lower, e.upper), level) for e in group.headline
    }
    kind = f"{100 * level:g}% confidence interval "
    noun = response_noun(sample, group.block.model)
    t_opt = next(estimate for estimate in group.headline if estimate.name == "t_opt")
    if t_opt.varies and not t_opt.upper - t_opt.lower < 2 * np.ptp(group.block.data.x):
        return f"The data do not show at what temperature the {noun} peaks."
    peak, low, high = (stated[name].replace(kind, "") for name in ("peak", "t_low", "t_high"))
    return f"The {noun} peaks at {stated['t_opt']}, at {peak}. It falls to half of that at {low} and {high}."


def _estimates(group: Group, sample: Sample, level: float) -> str:
    if group.block.model.headline:
        return _window(group, sample, level)
    if _is_first_estimate_the_answer(group):
        return ""
    free = [estimate for estimate in group.estimates if estimate.varies]
    stated = list[str]()
    kind = f"{100 * level:g}% confidence interval "
    for estimate in free[:_MOST_STATED]:
        factor, unit = in_file_unit(estimate.quantity.unit, sample.file_units.get("d"))
        value = with_interval(
            factor * estimate.value, unit, (factor * estimate.lower, factor * estimate.upper), level
        )
        if estimate.quantity.positive and estimate.lower < 0:
            value = f"{value.partition(' (')[0]} (poorly determined)"
        # Only the first interval needs its kind spelled out.
        stated.append(f"{estimate.name} is {value.replace(kind, '') if kind in ''.join(stated) else value}")
    if not stated:
        return "Every parameter was held fixed."
    more = (
        f" The table has {counted(len(free) - len(stated), 'more parameter')}."
        if len(free) > len(stated)
        else ""
    )
    return f"Of the parameters, {listing(stated)}.{more}"


def _model_methods(report: FitReport) -> Iterator[str]:
    model = report.chosen.model
    estimates = report.chosen.groups[0].estimates
    yield f"The model was {model.description}: {model.equation}."
    if model.y.is_response:
        unit = f"in {model.y.unit}" if model.y.unit else "whose unit the data do not state"
        yield f"The response y was {model.y.name}, {unit}."
    yield f"The parameters are {listing((f'{e.name} ({e.quantity.meaning})' for e in estimates), most=10)}."
    if "t_ref" in model.equation:
        yield f"The reference temperature t_ref was {model.t_ref_c:g} °C."
    if model.timed and report.sample.origin:
        yield f"Time counts from {event_words(report.origin)}."
    elif model.timed:
        yield (
            "The data do not say which event time counts from, so it is labelled as time from fertilization."
        )


def _range_words(low: float, high: float) -> str:
    ends = {f"at or above {low:g}": low, f"at or below {high:g}": high}
    return listing(words for words, end in ends.items() if np.isfinite(end))


def _fitting_methods(report: FitReport) -> Iterator[str]:
    sample = report.sample
    model = report.chosen.model
    family = report.family
    random = report.design.random
    rows = counted(sum(len(group.rows) for group in report.chosen.groups), "row")
    if sample.is_counts or model.is_binomial:
        rows = "the counts" if model.is_binomial else "the counts by stage"
    yield from sample.methods
    how = family.method
    if random:
        how = "restricted maximum likelihood (REML)" if model.uses_reml else "maximum likelihood"
    if family.has_sigma:
        how += f" on the logarithm of {model.y.name}" if family.logarithmic else f" on {model.y.name}"
    if report.options.weights:
        how += f", weighted by {report.options.weights}"
    yield f"The model was fitted to {rows} by {how}."
    if sample.left_out:
        yield f"{counted(sample.left_out, 'row')} of the data had no usable value, and had to be left out."
    settings = report.chosen.groups[0].fit.problem.settings
    if held := [f"{name} at {value:g}" for name, value in settings.fixed.items() if name in model.names]:
        yield f"The fit held {listing(held)}."
    if bounded := [
        f"{name} {_range_words(*ends)}" for name, ends in settings.bounds.items() if name in model.names
    ]:
        yield f"The fit kept {listing(bounded)}."
    yield from _design_methods(report)


def _design_methods(report: FitReport) -> Iterator[str]:
    whole = report.chosen.whole
    if whole:
        for name, matrix in report.design.matrices.items():
            link = whole.block.links[parameters_of_effect(name, whole.block.model)[0]]
            terms = listing(":".join(term) for term in matrix.terms)
            yield f"The {_SCALES[link.name]} of {name} was linear in {terms}."
        yield "Any other parameter was the same for all treatments."
        yield "Each term was tested after the others, except its own interactions, by a Wald F test."
    if report.design.random:
        effects = listing(f"on {listing(term.names)} by {term.label}" for term in report.design.random)
        method = (
            "by Laplace's approximation" if report.chosen.model.is_binomial else "Lindstrom and Bates 1990"
        )
        yield (
            f"There were random effects {effects} ({method}), and the estimates are those of the median "
            "cluster. The limits of their SDs are from the profile of the restricted likelihood."
        )
    if any(group.one_sided for group in report.chosen.groups):
        yield (
            "Where none or all had the event, the count was adjusted by half an individual for the tests "
            "and contrasts."
        )
    if report.experiment and len(report.chosen.groups) > 2 and report.experiment.point is not None:
        yield (
            "The contrasts' intervals and P values were adjusted for multiple comparisons by "
            f"{report.experiment.adjustment}."
        )


def _interval_methods(report: FitReport) -> Iterator[str]:
    options, clusters = report.options, report.sample.clusters
    resampled = "of the residuals"
    if clusters:
        resampled = (
            "in which the residuals of each cluster were reweighted together, and whose limits were widened "
            "for the number of clusters"
        )
    method = {
        WALD: "Wald intervals",
        PROFILE: "profile intervals, with Student's t",
        LIKELIHOOD_RATIO: "likelihood-ratio intervals",
        BOOTSTRAP: f"percentile intervals from {options.bootstrap:,} bootstrap resamples {resampled} (seed "
        f"{options.seed})",
    }[options.interval_method]
    yield (
        f"The {100 * options.level:g}% confidence intervals of the parameters are {method}, and those of the "
        "curve use the delta method."
    )
    estimates = [
        estimate for group in report.chosen.groups for estimate in (*group.estimates, *group.derived())
    ]
    if ratios := dict.fromkeys(estimate.name for estimate in estimates if "Fieller" in estimate.note):
        yield f"Fieller's method was used for {listing(ratios)}."
    units = " crossed with ".join(
        f"{counted(len(unit.labels), 'cluster')} by {unit.name}" for unit in report.sample.units
    )
    if report.mixed and report.mixed[0][1].has_model_errors:
        yield (
            f"The rows were grouped in {units}. The standard errors allow for that, with Satterthwaite's "
            "degrees of freedom."
        )
    elif clusters:
        yield (
            f"The rows were grouped in {units}, and the standard errors allow for that with a "
            "cluster-robust covariance and its small-sample degrees of freedom (Bell and McCaffrey 2002)."
        )
    elif report.chosen.model.is_binomial:
        yield "The individuals were taken as independent."
    elif report.sample.is_counts:
        yield "The standard errors are based on the variation between samples."
    else:
        yield "The rows were taken as independent."


def _clearest_contrast(experiment: Experiment) -> Contrast | None:
    """Return the largest contrast at the last age, among the significant ones if there are any."""

    def rank(contrast: Contrast) -> tuple[bool, bool, float]:
        difference = contrast.difference
        gap = np.nanmin(np.abs([difference.lower, difference.upper, np.inf]))
        gap = abs(difference.estimate) if np.isfinite(difference.estimate) else gap
        return difference.p_value < 0.05, np.isfinite(difference.p_value), gap

    last = [contrast for contrast in experiment.contrasts if contrast.x == experiment.x_values[-1]]
    # Groups that were not compared on purpose may have no age in common.
    if not experiment.is_asked and any(contrast.difference.note for contrast in last):
        return None
    known = (c for c in last if np.isfinite([c.difference.estimate, c.difference.p_value]).any())
    return max(known, key=rank, default=None)


def _headline(experiment: Experiment) -> str:
    """Answer the experiment's question in the response's unit."""
    contrast = _clearest_contrast(experiment)
    if contrast is None:
        return ""
    larger, smaller, x, difference, _ = contrast
    factor, unit = in_file_unit(experiment.response.unit, experiment.sample.file_units.get("d"))
    means = {label: _value_or_limit(mean, factor, unit) for label, mean in experiment.last_means}
    if difference.estimate < 0 or difference.upper < 0:
        larger, smaller = smaller, larger
        difference = difference._replace(
            estimate=-difference.estimate, lower=-difference.upper, upper=-difference.lower
        )
    gap = _value_or_limit(difference, factor, unit, experiment.options.level)
    if np.isfinite(difference.p_value):
        opening = f"{gap[:-1]}; " if gap.endswith(")") else f"{gap} ("
        gap = f"{opening}{p_text(difference.p_value)})"
    subject = f"{experiment.subject} {experiment.where(x)}".strip()
    values = listing(f"{means[label]} for {experiment.group_name(label)}" for label in (larger, smaller))
    if not difference.p_value >= 0.05:
        return f"The {subject} is {values}, a difference of {gap}.\n"
    if len(means) == 2:
        return f"There is no clear difference in {subject}: it is {values}, a difference of {gap}.\n"
    return f"No pair differs clearly in {subject}: the furthest apart are {values}, a gap of {gap}.\n"


def _term_verdicts(experiment: Experiment) -> Iterator[str]:
    unexplained = {quantity.name: quantity.meaning for quantity in experiment.fitted.model.parameters}
    for name, term, test, note in experiment.term_tests[:_MOST_STATED]:
        meaning = unexplained.pop(name, "")
        parameter = f"{name}, the {meaning}" if meaning and name not in meaning.split() else name
        subject = f"interaction of {listing(term)}" if len(term) > 1 else f"effect of {term[0]}"
        if test is None:
            yield f"The {subject} on {name} could not be tested: {note}."
        else:
            article = "a" if test.p_value < 0.05 else "no"
            yield f"There is {article} clear {subject} on {parameter} ({f_text(*test)})."


def _treatment_means(experiment: Experiment) -> str:
    level = experiment.options.level
    factor, unit = in_file_unit(experiment.response.unit, experiment.sample.file_units.get("d"))
    stated = [
        f"{_value_or_limit(mean, factor, unit, level)} for {experiment.group_name(label)}"
        for label, mean in experiment.last_means
    ]
    if len(stated) < 3:
        return ""
    # Only the first interval needs its kind spelled out.
    stated[1:] = [text.replace(f"{100 * level:g}% confidence interval ", "") for text in stated[1:]]
    subject = f"{experiment.subject} {experiment.where(experiment.x_values[-1])}".strip()
    return f"The fitted {subject} is {listing(stated, most=_MOST_STATED)}."


def fit_narrative(report: FitReport) -> Narrative:
    sample = report.sample
    chosen = report.chosen
    level = report.options.level
    methods = [*_model_methods(report), *_fitting_methods(report), *_interval_methods(report)]
    middle_x = np.sort(sample.data.x)[len(sample.data) // 2]
    answers = {
        group.label: [_typical_value(group, sample, middle_x, level), _estimates(group, sample, level)]
        for group in chosen.groups
    }
    experiment = report.experiment
    if experiment and chosen.whole:
        answer = [
            _headline(experiment),
            f"{' '.join(_term_verdicts(experiment))}\n",
            _treatment_means(experiment),
        ]
    else:
        answer = group_answers(answers, len(chosen.failures))
    compared = [candidate.model.name for candidate in report.candidates if candidate.groups]
    if len(compared) > 1:
        criterion = "QAICc" if sample.clusters and not report.design.random else "AICc"
        best = best_by_aicc(report.candidates).model.name
        reported = chosen.model.name
        contrast = "" if best == reported else f", and not {reported}, which is reported here"
        answer.insert(
            1 if chosen.whole else 0,
            f"Of {len(compared)} models, {best} has the lowest {criterion}{contrast}.\n",
        )
        methods.append(f"The models {listing(compared)} were compared by {criterion}.")
    if len(chosen.checked) > 1:
        shared = report.design.shared
        how = f"together, with {listing(shared)} in common" if shared else "separately"
        tests = "F tests against the scatter between clusters (Box 1954)" if sample.clusters else "F tests"
        methods.append(f"The {len(chosen.groups):,} groups were fitted {how}, and compared by {tests}.")
        overall = report.tests[0]
        answer.insert(
            0,
            difference_verdict(
                "their curves" if chosen.model.plot != "levels" else "their means",
                overall.f,
                overall.df_between,
                overall.df_within,
                overall.p_value,
            ),
        )
        if experiment:
            answer.insert(0, _headline(experiment))
    return Narrative(chosen.model.subject, answer, methods)
