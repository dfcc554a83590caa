"""Running the fits that were asked for: every model, every group, and their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gompertz_cli.commands.fit.request import LIKELIHOOD_RATIO, IntervalOptions
from gompertz_cli.commands.fit.sample import Sample
from gompertz_cli.core.arrays import Indices
from gompertz_cli.core.fitting.bootstrap import bootstrap, tail_share
from gompertz_cli.core.fitting.diagnostics import WARNING, Finding, diagnose
from gompertz_cli.core.fitting.estimates import Estimate, wald
from gompertz_cli.core.fitting.fit import Fit, fit_part
from gompertz_cli.core.fitting.groups import fit_shared
from gompertz_cli.core.fitting.problem import Block
from gompertz_cli.core.fitting.profile import profile
from gompertz_cli.core.fitting.settings import Settings
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import GompertzError, TooLittleData, counted, quoted
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import warn

_LEAST_SPARE_ROWS = 10
# Below this, the chi-square limits are over 5% narrower than the profile's.
_ROWS_FOR_CHI_SQUARE = 30


@dataclass(frozen=True)
class Group:
    """One group's part in a fit. `rows` index the sample's data."""

    label: str
    rows: Indices
    fit: Fit
    index: int = 0
    estimates: Sequence[Estimate] = ()
    findings: Sequence[Finding] = ()
    failed_resamples: int = 0

    @property
    def block(self) -> Block:
        return self.fit.problem.blocks[self.index]

    @property
    def prefix(self) -> str:
        return f"Group {quoted(self.label)}: " if self.label else ""


@dataclass(frozen=True)
class Outcome:
    """One model's fits. `failures` holds, by label, why a group has none."""

    model: Model
    groups: Sequence[Group]
    failures: dict[str, GompertzError] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        """A fit for each group, or the one that they share."""
        return [group.fit for group in self.groups if group.index == 0]


def _fix_options(names: Sequence[str]) -> str:
    return " ".join(f"--fix {name}=VALUE" for name in names)


def explained(error: GompertzError) -> str:
    """The core's message, with the option that follows from it."""
    fixes = _fix_options(error.fixable) if isinstance(error, TooLittleData) else ""
    return f"{error} To fix: {fixes}." if fixes else str(error)


def fit_groups(model: Model, sample: Sample, settings: Settings, shared: Sequence[str]) -> Outcome:
    """One group's failure does not stop the others."""
    # Groups must be measured from the same reference values.
    settings = replace(settings, fixed={**model.default_references(sample.data), **settings.fixed})
    parts = {label: sample.data.take(rows) for label, rows in sample.groups.items()}
    if shared:
        try:
            joint = fit_shared(model, list(parts.values()), settings, shared)
        except GompertzError as error:
            return Outcome(model, [], dict.fromkeys(parts, error))
        return Outcome(
            model, [Group(label, rows, joint, at) for at, (label, rows) in enumerate(sample.groups.items())]
        )
    groups, failures = [], {}
    with Progress(f"Fitting {model.name}", len(parts)) as progress:
        for done, (label, data) in enumerate(parts.items(), 1):
            try:
                groups.append(Group(label, sample.groups[label], fit_part(model, data, settings)))
            except GompertzError as error:
                failures[label] = error
            progress.update(done)
    return Outcome(model, groups, failures)


def best_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """The lowest AICc over all groups, among the models that fitted the most groups."""
    return min(
        outcomes,
        key=lambda one: (len(one.failures), np.nan_to_num(sum(fit.aicc for fit in one.fits), nan=np.inf)),
    )


def _intervals(fit: Fit, estimates: list[Estimate], options: IntervalOptions) -> tuple[list[Estimate], int]:
    if options.method() in ("profile", LIKELIHOOD_RATIO):
        chi_square = options.method() == LIKELIHOOD_RATIO
        if chi_square and fit.degrees_of_freedom < _ROWS_FOR_CHI_SQUARE:
            warn("With so few rows, likelihood-ratio intervals are too narrow. --ci profile allows for that.")
        with Progress("Profiling", len(estimates)) as progress:
            return profile(fit, estimates, options.confidence, progress.update, chi_square), 0
    if options.method() == "bootstrap" and fit.problem.size:
        with Progress("Resampling", options.bootstrap) as progress:
            resampled = bootstrap(fit, estimates, options.bootstrap, options.confidence, progress.update)
        return resampled.estimates, resampled.failed
    return estimates, 0


def _bootstrap_doubts(fit: Fit, options: IntervalOptions, failed: int) -> Iterator[str]:
    if failed:
        bias = " So many can bias the intervals: try --ci profile." * (failed > 0.02 * options.bootstrap)
        yield f"{failed:,} of {options.bootstrap:,} resamples did not converge and were left out.{bias}"
    tail = tail_share(options.confidence, fit.degrees_of_freedom)
    if fit.degrees_of_freedom < _LEAST_SPARE_ROWS:
        yield (
            f"With only {counted(fit.degrees_of_freedom, 'row')} more than parameters, there are too few "
            "residuals to resample, and the intervals are too narrow. Use --ci profile."
        )
    elif tail * options.bootstrap < 1:
        yield f"The limits lie beyond {options.bootstrap:,} resamples. Use {10 / tail:,.0f} or more."


def with_uncertainty(outcome: Outcome, options: IntervalOptions) -> Outcome:
    """Add estimates and findings to each group, and warn of what is wrong."""
    groups = []
    for group in outcome.groups:
        if group.index == 0:
            plain = wald(group.fit, options.confidence)
            estimates, failed = _intervals(group.fit, plain, options)
            if options.method() == "bootstrap":
                for doubt in _bootstrap_doubts(group.fit, options, failed):
                    warn(f"{group.prefix}{doubt}")
        findings = [_with_option(finding) for finding in diagnose(group.fit, plain, group.index)]
        for finding in findings:
            if finding.status == WARNING:
                warn(f"{group.prefix}{finding.message}")
        own = [estimate for estimate in estimates if estimate.block == group.index]
        groups.append(replace(group, estimates=own, findings=findings, failed_resamples=failed))
    return replace(outcome, groups=groups)


def _with_option(finding: Finding) -> Finding:
    fixes = _fix_options(finding.fix)
    return replace(finding, message=f"{finding.message[:-1]} ({fixes}).") if fixes else finding
