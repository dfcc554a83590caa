"""Fitting a model to each group of the data, and adding confidence intervals and diagnostics."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import VALUE, Fix
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.core.arrays import Indices
from gompertz_cli.core.fitting.bootstrap import bootstrap, tail_share
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.diagnostics import WARNING, Finding, diagnose
from gompertz_cli.core.fitting.estimates import ParameterEstimate, fieller, wald
from gompertz_cli.core.fitting.fit import Fit
from gompertz_cli.core.fitting.groups import fit_design
from gompertz_cli.core.fitting.problem import Block, Settings
from gompertz_cli.core.fitting.profile import profile
from gompertz_cli.core.fitting.random_effects import MixedFit
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import GompertzError, TooLittleData, counted, quoted
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import warn

WALD, PROFILE, LIKELIHOOD_RATIO = INTERVAL_METHODS = ("wald", "profile", "likelihood-ratio")
BOOTSTRAP = "bootstrap"
_LEAST_SPARE_ROWS = 10
# Wald's limits serve for a ratio until one of Fieller's lies this many times as far out.
_LOPSIDED = 1.5
# Below this, the chi-square limits are over 5% narrower than the profile's.
_ROWS_FOR_CHI_SQUARE = 30


class IntervalMethod(NamedTuple):
    """How the confidence intervals are made. `resamples` is 0 unless they are from the bootstrap."""

    name: str
    level: float
    resamples: int


@dataclass(frozen=True)
class Group:
    """One group's part in a fit. `rows` index the sample's data, and `derived` gives the derived values."""

    label: str
    rows: Indices
    fit: Fit
    index: int = 0
    estimates: Sequence[ParameterEstimate] = ()
    findings: Sequence[Finding] = ()
    failed_resamples: int = 0
    derived: Callable[[], list[ParameterEstimate]] = list

    @property
    def block(self) -> Block:
        return self.fit.problem.blocks[self.index]

    @property
    def prefix(self) -> str:
        return f"Group {quoted(self.label)}: " if self.label else ""


@dataclass(frozen=True)
class ModelFits:
    """One model's fit to each group. `failures` says, by label, why a group has none."""

    model: Model
    groups: Sequence[Group]
    failures: dict[str, GompertzError] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        """A fit for each group, or the one that they share."""
        return [group.fit for group in self.groups if group.index == 0]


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
    with Progress(f"Fitting {model.name}", len(parts)) as progress:
        fits = fit_design(model, parts, design, settings, progress.update)
    groups, failures = [], {}
    for index, ((label, rows), fit) in enumerate(zip(sample.groups.items(), fits, strict=True)):
        if isinstance(fit, GompertzError):
            failures[label] = fit
        else:
            groups.append(Group(label, rows, fit, index if design.is_joint else 0))
    return ModelFits(model, groups, failures)


def design_effect(fits: Sequence[Fit | None]) -> float:
    """Return the one design effect by which to compare fits to the same rows: that of the largest model."""
    pooled = [fit for fit in fits if fit and not isinstance(fit, MixedFit)]
    return max(pooled, key=lambda fit: fit.problem.size).design_effect if pooled else 1.0


def best_by_aicc(candidates: Sequence[ModelFits]) -> ModelFits:
    """Return the model with the lowest AICc over all groups, among those that fitted the most groups."""
    by_label = [{group.label: group.fit for group in one.groups if group.index == 0} for one in candidates]

    def rank(at: int) -> tuple[int, float]:
        total = sum(
            fit.qaicc(design_effect([one.get(label) for one in by_label]))
            for label, fit in by_label[at].items()
        )
        return len(candidates[at].failures), np.nan_to_num(total, nan=np.inf)

    return candidates[min(range(len(candidates)), key=rank)]


def _intervals(
    fit: Fit, estimates: list[ParameterEstimate], intervals: IntervalMethod
) -> tuple[list[ParameterEstimate], int]:
    if intervals.name in (PROFILE, LIKELIHOOD_RATIO):
        chi_square = intervals.name == LIKELIHOOD_RATIO
        if chi_square and not fit.sandwich and fit.degrees_of_freedom < _ROWS_FOR_CHI_SQUARE:
            warn(
                f"With so few rows, likelihood-ratio intervals are too narrow. {Fix('ci', 'profile')} "
                "allows for that."
            )
        with Progress("Profiling", len(estimates)) as progress:
            return profile(fit, estimates, intervals.level, progress.update, chi_square), 0
    if intervals.name == BOOTSTRAP and fit.problem.size:
        with Progress("Resampling", intervals.resamples) as progress:
            resampled = bootstrap(fit, estimates, intervals.resamples, intervals.level, progress.update)
        return resampled.estimates, resampled.failed
    return estimates, 0


def _as_ratio(fit: Fit, estimate: ParameterEstimate, intervals: IntervalMethod) -> ParameterEstimate:
    """Give a ratio Fieller's limits, where the method that was asked for would be too narrow."""
    if not (estimate.quantity.over and estimate.se > 0):
        return estimate
    found = fieller(fit, estimate, intervals.level)
    if intervals.name != WALD:
        # A profile follows one sign of the divisor, and resamples give no sign that it may be 0.
        return found if fit.sandwich and (np.isnan(found.lower) or intervals.name == BOOTSTRAP) else estimate
    reach = np.abs(np.array([found.lower, found.upper]) - estimate.value) / (estimate.upper - estimate.value)
    # m also turns back as beta grows, where its standard error is near 0 and says nothing.
    if np.all(reach < _LOPSIDED) and estimate.name != "m" and not fit.sandwich:
        return estimate
    return replace(found, note=found.note or "Fieller's limits, since it is a ratio")


def _bootstrap_warnings(fit: Fit, intervals: IntervalMethod, failed: int) -> Iterator[str]:
    if failed:
        bias = f" So many can bias the bootstrap: try {Fix('ci', 'profile')} in its place." * (
            failed > 0.02 * intervals.resamples
        )
        yield f"{failed:,} of {intervals.resamples:,} resamples did not converge and were left out.{bias}"
    tail = tail_share(intervals.level, fit)
    if fit.degrees_of_freedom < _LEAST_SPARE_ROWS:
        yield (
            f"With only {counted(fit.degrees_of_freedom, 'row')} more than parameters, there are too few "
            f"residuals to resample, and the intervals are too narrow. Use {Fix('ci', 'profile')} in place "
            "of the bootstrap."
        )
    elif tail * intervals.resamples < 1:
        yield f"The limits lie beyond {intervals.resamples:,} resamples. Use {10 / tail:,.0f} or more."


def _own(
    group: Group, every: Callable[[], list[ParameterEstimate]], intervals: IntervalMethod, derived: bool
) -> list[ParameterEstimate]:
    return [
        _as_ratio(group.fit, one, intervals)
        for one in every()
        if (one.block, one.derived) == (group.index, derived)
    ]


def with_uncertainty(fitted: ModelFits, intervals: IntervalMethod) -> ModelFits:
    """Add estimates and findings to each group, and warn of what is wrong."""
    groups = []
    for group in fitted.groups:
        if group.index == 0:
            # Wald's limits of the derived values can wait until they are asked for.
            plain = wald(group.fit, intervals.level, with_derived=intervals.name != WALD)
            estimates, failed = _intervals(group.fit, plain, intervals)
            every = (
                cache(partial(wald, group.fit, intervals.level)) if intervals.name == WALD else estimates.copy
            )
            if intervals.name == BOOTSTRAP:
                for warning in _bootstrap_warnings(group.fit, intervals, failed):
                    warn(f"{group.prefix}{warning}")
        findings = [_with_option(finding) for finding in diagnose(group.fit, plain, group.index)]
        for finding in findings:
            if finding.status == WARNING:
                warn(f"{group.prefix}{finding.message}")
        own = _own(group, estimates.copy, intervals, False)
        derived = partial(_own, group, every, intervals, True)
        groups.append(
            replace(group, estimates=own, findings=findings, failed_resamples=failed, derived=derived)
        )
    return replace(fitted, groups=groups)


def _with_option(finding: Finding) -> Finding:
    fixes = _fix_options(finding.fix)
    return finding._replace(message=f"{finding.message[:-1]} ({fixes}).") if fixes else finding
