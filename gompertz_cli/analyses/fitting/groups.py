"""Fitting a model to each group of the data, and adding confidence intervals and diagnostics."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from gompertz_cli.advice import VALUE, Fix
from gompertz_cli.analyses.fitting.extremes import (
    OneSided,
    dispersion,
    find_extremes,
    with_half_changed,
)
from gompertz_cli.analyses.fitting.options import BOOTSTRAP, LIKELIHOOD_RATIO, PROFILE, WALD, FitOptions
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.estimates import margin_of_error
from gompertz_cli.core.fitting.bootstrap import bootstrap, tail_share
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.diagnostics import WARNING, Finding, diagnose
from gompertz_cli.core.fitting.estimates import ParameterEstimate, fieller, wald
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.groups import fit_design
from gompertz_cli.core.fitting.problem import Block, Settings
from gompertz_cli.core.fitting.profile import profile
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Data, Model
from gompertz_cli.core.models.variables import TIME
from gompertz_cli.errors import GompertzError, TooLittleData, counted, quoted
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import Notice, announce_for_groups, warn

_LEAST_SPARE_ROWS = 10
# Wald's limits serve for a ratio until one of Fieller's lies this many times as far out.
_LOPSIDED = 1.5
# Below this, the chi-square limits are over 5% narrower than the profile's.
_ROWS_FOR_CHI_SQUARE = 30


@dataclass(frozen=True)
class Group:
    """One group's part in a fit. `rows` index the sample's data, and `derived` gives the derived values.

    If none or all had the event, `extreme` holds the counts as they were observed.
    """

    label: str
    rows: Indices
    fit: Fit
    index: int = 0
    estimates: Sequence[ParameterEstimate] = ()
    findings: Sequence[Finding] = ()
    failed_resamples: int = 0
    derived: Callable[[], list[ParameterEstimate]] = list
    extreme: Data | None = None
    one_sided: OneSided | None = None

    @property
    def block(self) -> Block:
        return self.fit.problem.blocks[self.index]

    @property
    def headline(self) -> list[ParameterEstimate]:
        """The parameters, and the derived values that the model lists with them."""
        names = self.block.model.headline
        return [*self.estimates, *(e for e in (self.derived() if names else ()) if e.name in names)]

    @nan_if_undefined
    def band(self, data: Data, level: float) -> tuple[Floats, Floats, Floats]:
        """Return values of the reported curve, and their confidence limits."""
        fit = self.fit
        if self.one_sided:
            value, lower, upper = (np.full(len(data), end) for end in self.one_sided.limits(1 - level))
            return value, lower, upper
        mean, gradients = fit.gradient_at(data, self.index)
        margin = np.full(len(data), np.nan)
        uncertainty = fit.uncertainty(self.index)
        if uncertainty.covariance_root is not None:
            df = (
                fit.degrees_of_freedom_of(gradients[len(data) // 2])
                if fit.individuals
                else uncertainty.degrees_of_freedom
            )
            margin = margin_of_error(fit.standard_errors(gradients), level, df)
        return fit.link.inverse(mean), fit.link.inverse(mean - margin), fit.link.inverse(mean + margin)

    def is_outside(self, estimate: ParameterEstimate) -> bool:
        """Return whether an estimate is a value of x that the data should span, and do not."""
        x = self.block.data.x
        return estimate.name in self.block.model.within_data and not x.min() <= estimate.value <= x.max()

    @property
    def prefix(self) -> str:
        return f"Group {quoted(self.label)}: " if self.label else ""


@dataclass(frozen=True)
class ModelFits:
    """One model's fit to each group. `failures` says, by label, why a group has none.

    With effects, the groups are treatments, and the `whole` has all their rows and their average curve.
    """

    model: Model
    groups: Sequence[Group]
    failures: dict[str, GompertzError] = field(default_factory=dict)
    whole: Group | None = None

    @property
    def checked(self) -> Sequence[Group]:
        """The parts of the data that are checked and saved by themselves."""
        return [self.whole] if self.whole else self.groups

    @cached_property
    def by_label(self) -> dict[str, Fit]:
        """The fit of each group, or the joint one, which is labelled "all"."""
        return {
            "all" if group.fit.problem.design.is_joint else group.label: group.fit for group in self.groups
        }


def is_survival(sample: Sample) -> bool:
    """Return whether the data are of the times at which larvae died."""
    return sample.event == "death" and sample.data.end_d is not None


def last_stage_row(model: Model, data: Data) -> int:
    """Return a row of the stage that is reached last. It has the longest time, or the lowest rate."""
    return int(data.y.argmin() if model.has_stages and model.reported.y != TIME else data.y.argmax())


def response_noun(sample: Sample, model: Model, stage: str = "") -> str:
    """Name what a model reports, as in "length", "time to hatch" or "proportion hatched"."""
    if model.is_binomial:
        return f"median time to {sample.event}" if model.timed else f"proportion {sample.event}"
    return f"{model.y.name} to {stage}" if stage else model.y.name


def _fix_options(names: Sequence[str]) -> str:
    return " ".join(f"{Fix('fix', {name: VALUE})}" for name in names)


def explained(error: GompertzError) -> str:
    """Return the core's message, with the option that follows from it."""
    fixes = _fix_options(error.fixable) if isinstance(error, TooLittleData) else ""
    return f"{error.message} To fix: {fixes}." if fixes else error.message


def fit_groups(model: Model, sample: Sample, design: Design, settings: Settings) -> ModelFits:
    """Fit each group, jointly if any parameter is shared. One group's failure does not stop the others."""
    # Groups must be measured from the same reference values.
    settings = replace(settings, fixed={**model.default_references(sample.data), **settings.fixed})
    parts = [sample.data.take(rows) for rows in sample.groups.values()]
    extremes = find_extremes(model, parts, design)
    fitted = [
        with_half_changed(part) if is_extreme else part
        for part, is_extreme in zip(parts, extremes, strict=True)
    ]
    with Progress(f"Fitting {model.name}", len(parts)) as progress:
        fits = fit_design(model, fitted, design, settings, progress.update)
    groups, failures = [], {}
    for index, ((label, rows), fit) in enumerate(zip(sample.groups.items(), fits, strict=True)):
        if isinstance(fit, GompertzError):
            failures[label] = fit
        else:
            block = index + bool(design.matrices) if design.is_joint else 0
            groups.append(Group(label, rows, fit, block, extreme=parts[index] if extremes[index] else None))
    whole = None
    if design.matrices and groups:
        whole = Group("", np.concatenate([group.rows for group in groups]), groups[0].fit)
    return ModelFits(model, groups, failures, whole)


def design_effect(candidates: Sequence[ModelFits], label: str) -> float:
    """Return the one design effect by which to compare the fits to a group: that of the largest model."""
    fits = [candidate.by_label.get(label) for candidate in candidates]
    pooled = [fit for fit in fits if fit and not isinstance(fit, MixedFit)]
    return max(pooled, key=lambda fit: fit.problem.size).design_effect if pooled else 1.0


def best_by_aicc(candidates: Sequence[ModelFits]) -> ModelFits:
    """Return the model with the lowest AICc over all groups, among those that fitted the most groups."""

    def rank(candidate: ModelFits) -> tuple[int, float]:
        total = sum(fit.qaicc(design_effect(candidates, label)) for label, fit in candidate.by_label.items())
        return len(candidate.failures), np.nan_to_num(total, nan=np.inf)

    return min(candidates, key=rank)


def _intervals(
    fit: Fit, estimates: list[ParameterEstimate], options: FitOptions
) -> tuple[list[ParameterEstimate], int]:
    if options.interval_method in (PROFILE, LIKELIHOOD_RATIO):
        chi_square = options.interval_method == LIKELIHOOD_RATIO
        if chi_square and not fit.sandwich and fit.degrees_of_freedom < _ROWS_FOR_CHI_SQUARE:
            warn(
                f"With so few rows, likelihood-ratio intervals are too narrow. {Fix('ci', 'profile')} "
                "allows for that."
            )
        with Progress("Profiling", len(estimates)) as progress:
            return profile(fit, estimates, options.level, progress.update, chi_square), 0
    if options.interval_method == BOOTSTRAP and fit.problem.size:
        with Progress("Resampling", options.bootstrap) as progress:
            resampled = bootstrap(fit, estimates, options.bootstrap, options.level, progress.update)
        return resampled.estimates, resampled.failed
    return estimates, 0


def _as_ratio(fit: Fit, estimate: ParameterEstimate, options: FitOptions) -> ParameterEstimate:
    """Give a ratio Fieller's limits, where the method that was asked for would be too narrow."""
    if not (estimate.quantity.over and estimate.se > 0):
        return estimate
    by_fieller = fieller(fit, estimate, options.level)
    if options.interval_method != WALD:
        # A profile follows one sign of the divisor, and resamples give no sign that it may be 0.
        return (
            by_fieller
            if fit.sandwich and (np.isnan(by_fieller.lower) or options.interval_method == BOOTSTRAP)
            else estimate
        )
    reach = np.abs(np.array([by_fieller.lower, by_fieller.upper]) - estimate.value) / (
        estimate.upper - estimate.value
    )
    # m also turns back as beta grows, where its standard error is near 0 and says nothing.
    if np.all(reach < _LOPSIDED) and estimate.name != "m" and not fit.sandwich:
        return estimate
    return replace(by_fieller, note=by_fieller.note or "Fieller's limits, since it is a ratio")


def _bootstrap_warnings(fit: Fit, options: FitOptions, failed: int) -> Iterator[str]:
    if failed:
        is_many = failed > 0.02 * options.bootstrap
        bias = f" So many failures can bias the limits. Try {Fix('ci', 'profile')}." if is_many else ""
        yield f"{failed:,} of {options.bootstrap:,} resamples did not converge and were left out.{bias}"
    tail = tail_share(options.level, fit)
    if fit.degrees_of_freedom < _LEAST_SPARE_ROWS:
        yield (
            f"With only {counted(fit.degrees_of_freedom, 'row')} more than parameters, there are too few "
            f"residuals to resample, and the intervals are too narrow. Use {Fix('ci', 'profile')} in place "
            "of the bootstrap."
        )
    elif tail * options.bootstrap < 1:
        yield f"{options.bootstrap:,} resamples are too few for these limits. Use {10 / tail:,.0f} or more."


def _of_group(
    group: Group, estimates: Callable[[], list[ParameterEstimate]], options: FitOptions, derived: bool
) -> list[ParameterEstimate]:
    """Return one group's parameters, or its `derived` values, from those of its whole fit."""
    chosen = [
        estimate for estimate in estimates() if (estimate.block, estimate.derived) == (group.index, derived)
    ]
    return [_as_ratio(group.fit, estimate, options) for estimate in chosen]


def _with_one_sided_limit(group: Group, fitted: ModelFits, level: float) -> Group:
    """Report a group in which none or all had the event as it was observed."""
    if group.extreme is None or not group.estimates[0].varies:
        return group
    regular = [(peer.fit, peer.index) for peer in fitted.groups if peer.extreme is None]
    limit = OneSided.of(group.extreme, group.fit.values(group.index).get("sigma", 0), dispersion(regular))
    value, lower, upper = limit.limits(1 - level)
    first, *rest = group.estimates
    first = ParameterEstimate(first.quantity, first.block, False, value, np.nan, lower, upper, limit.note)
    derived = [ParameterEstimate(e.quantity, e.block, True, np.nan, note=limit.note) for e in group.derived()]
    return replace(group, estimates=[first, *rest], derived=derived.copy, one_sided=limit)


def _findings(group: Group, estimates: list[ParameterEstimate], survivors: Finding | None) -> list[Finding]:
    """Check one group's fit."""
    findings = []
    for finding in diagnose(group.fit, estimates, group.index):
        finding = _with_option(finding, group)
        if survivors and finding.status == WARNING and finding.check == "pooling":
            finding = finding._replace(message=f"{finding.message} That gives the survivors' curve.")
        findings.append(finding)
    return [*findings, survivors] if survivors else findings


def with_uncertainty(fitted: ModelFits, options: FitOptions, survivors: Finding | None) -> ModelFits:
    """Add estimates and findings to each group, and warn of what is wrong. `survivors` holds for them all."""
    if survivors:
        warn(survivors.message)
    groups = []
    warnings: dict[str, list[Notice]] = {}
    for group in filter(None, (fitted.whole, *fitted.groups)):
        messages: list[str] = []
        if group.index == 0:
            # Wald's limits of the derived values can wait until they are asked for.
            plain = wald(group.fit, options.level, with_derived=options.interval_method != WALD)
            estimates, failed = _intervals(group.fit, plain, options)
            with_derived = (
                cache(partial(wald, group.fit, options.level))
                if options.interval_method == WALD
                else estimates.copy
            )
            if options.interval_method == BOOTSTRAP:
                messages += _bootstrap_warnings(group.fit, options, failed)
        is_checked = group is fitted.whole or (fitted.whole is None and group.extreme is None)
        findings = _findings(group, plain, survivors) if is_checked else []
        messages += [
            check.message for check in findings if check.status == WARNING and check is not survivors
        ]
        warnings[group.label] = [Notice("warning", message) for message in messages]
        parameters = _of_group(group, estimates.copy, options, False)
        derived = partial(_of_group, group, with_derived, options, True)
        group = replace(
            group, estimates=parameters, findings=findings, failed_resamples=failed, derived=derived
        )
        groups.append(_with_one_sided_limit(group, fitted, options.level))
    announce_for_groups(warnings, [*(group.label for group in fitted.checked), *fitted.failures])
    return (
        replace(fitted, whole=groups[0], groups=groups[1:])
        if fitted.whole
        else replace(fitted, groups=groups)
    )


def _with_option(finding: Finding, group: Group) -> Finding:
    # A parameter with effects cannot be fixed.
    fixable = [name for name in finding.fix if name not in group.block.links]
    if finding.fix and not fixable:
        return finding._replace(
            message=re.sub(r" (Fix|Widen) .*", " Try it with fewer effects.", finding.message)
        )
    fixes = _fix_options(fixable)
    return finding._replace(message=f"{finding.message[:-1]} ({fixes}).") if fixes else finding
