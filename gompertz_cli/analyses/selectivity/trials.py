"""From the trials to the standard net's selectivity curves and their uncertainty."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.nets.catches import Catch, Experiment, clogging_factors, paired_t
from gompertz_cli.core.nets.fitting import (
    LIKELIHOOD,
    RATIOS,
    NetFit,
    bootstrap,
    disagreement,
    fit_nets,
    normal_draws,
    undetermined,
)
from gompertz_cli.core.nets.model import COVERED, FULL, MODELS, OTHER, NetModel, kind_of
from gompertz_cli.core.nets.selection import RETENTION, Selection
from gompertz_cli.errors import AnalysisError, GompertzError, InputError, TooLittleData, counted
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.trials import Trials, read_trials
from gompertz_cli.inputs.parameter_kinds import NET_MODEL
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.residuals import NetHauls, check_net_effort, positive_columns
from gompertz_cli.inputs.yaml_file import yaml_text
from gompertz_cli.inputs.yaml_schema import FORMAT
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table, text_column

USUAL_RESAMPLES, _MOST_SAVED = 500, 2000
_FEW_HAULS = 5
_SIGNIFICANCE = 0.05
# The two methods disagree enough to mention when a probability of capture differs by this much.
_DISAGREEMENT = 0.05


def _design(trials: Trials, model: str | None, split: float | str | None) -> NetModel:
    kinds = tuple(trials.by_kind)
    if model is None:
        model = FULL if len(kinds) > 1 else COVERED if trials.by_kind[kinds[0]].covered else kinds[0]
    if not (used := tuple(kind for kind in kinds if kind in MODELS[model][0])):
        raise InputError(
            f"{mention('model', model)} needs the {OTHER[kinds[0]]} experiment, and {trials.name} has only "
            f"the {kinds[0]} one."
        )
    if model != COVERED and any(trials.by_kind[kind].covered for kind in used):
        warn(
            "The test net is called a cover. If it holds what the standard net lost, use "
            f"{Fix('model', 'covered')}."
        )
    if model == COVERED and split is not None:
        raise InputError(
            f"{FLAG.split} is for nets that fish side by side, and a cover holds what its net lost. Leave "
            "it out."
        )
    share = split if isinstance(split, float) else 0.5
    return NetModel(model, used, trials.classes.middle, split == "free", math.log(share / (1 - share)))


@dataclass(frozen=True)
class Unclogged:
    """The experiments after any correction for clogging, and the report of it."""

    experiments: dict[str, Experiment]
    lines: list[Line]
    table: Table | None = None
    rescaled: bool = False


def _unclogged(trials: Trials, choice: str) -> Unclogged:
    """Rescale a clogged test net by its eggs.

    With "auto", that is unless a paired test finds no difference.
    """
    experiments = {kind: trial.experiment for kind, trial in trials.by_kind.items()}
    if any(trial.eggs is not None for kind, trial in trials.by_kind.items() if kind != RETENTION):
        notify("Egg counts in the entry experiment are not used, since eggs hatch between day and night.")
    trial = trials.by_kind.get(RETENTION)
    if trial is None or trial.eggs is None or trial.volumes is None:
        if choice == "always":
            raise InputError(
                f"{FLAG.clogging}: {trials.name} has no egg counts for paired retention hauls. Add a column "
                "called eggs."
            )
        return Unclogged(experiments, [])
    standard, test = trial.eggs / trial.volumes
    t, p_value = paired_t(standard, test)
    rescale = choice == "always" or (
        choice == "auto" and not p_value >= _SIGNIFICANCE and bool((standard != test).any())
    )
    factors, counted_both = np.ones(len(standard)), (standard > 0) & (test > 0)
    if rescale:
        if not (standard.any() and test.any()):
            raise InputError(
                f"{trials.name}: one net caught no eggs, so they cannot measure clogging. Add "
                f"{Fix('clogging', 'never')}."
            )
        factors = clogging_factors(standard, test)
        if not counted_both.all():
            warn(
                f"Where a net caught no eggs ({counted(int((~counted_both).sum()), 'pair')}), the ratio "
                "over all pairs is used."
            )
        experiments[RETENTION] = trial.experiment.with_test_rescaled(factors)
    action = (
        "so its catches are rescaled pair by pair"
        if rescale
        else f"and is not rescaled. {Fix('clogging', 'always')} does so"
    )
    notify(
        "The test net caught "
        f"{f'{test.sum() / standard.sum():.2f} times' if standard.any() else 'at least'} as many eggs as "
        "the standard "
        f"({'one pair, so no test' if np.isnan(t) else f'paired t = {t:.3g}, P = {p_value:.2g}'}), "
        f"{action}"
        "."
    )
    columns = {
        "haul": text_column(trial.hauls),
        "eggs_standard": trial.eggs[0],
        "eggs_test": trial.eggs[1],
        "factor": factors,
    }
    lines = [
        Line("clogging_t", t, "paired t of the egg catches"),
        Line("clogging_p", p_value, "its two-sided P"),
    ]
    return Unclogged(
        experiments,
        lines,
        Table("clogging", "Factors on the test net's catches", columns, shown=False),
        rescale,
    )


def _fit(name: str, design: NetModel, experiments: Mapping[str, Experiment], method: str) -> NetFit:
    notify(f"Fitting the model {design.name} by {'weighted ratios' if method == RATIOS else method}.")
    try:
        return fit_nets(design, experiments, method)
    except TooLittleData as error:
        other = (
            f"{Fix('method', 'likelihood')}, which uses every class"
            if method == RATIOS
            else f"a narrower {FLAG.bin}"
        )
        raise InputError(
            f"{name}: {error.message} Try {other}, or a {FLAG.model} with fewer curves."
        ) from None


def _net_hauls(trials: Trials, fit: NetFit) -> Iterator[NetHauls]:
    """Yield what the curves leave of each haul's catches. Unpaired hauls are taken together."""
    design, is_fitted = fit.model, fit.model.free_split or fit.model.name == COVERED
    # With the fishing power free, the curves cannot bend to take up a factor that was missed.
    free = replace(design, free_split=design.name != COVERED)
    try:
        theta = fit_nets(free, fit.experiments, LIKELIHOOD).theta[:, None]
    except GompertzError:
        return
    for kind, log_ratio in zip(design.experiments, free.log_ratios(theta)[0][0], strict=True):
        experiment, haul_of_row = fit.experiments[kind], trials.by_kind[kind].haul_of_row
        standard, test = experiment.standard, experiment.test
        if not experiment.paired:
            standard, test = (
                Catch(net.counts.sum(0)[None], net.effort.sum(0)[None]) for net in (standard, test)
            )
            haul_of_row = np.minimum(haul_of_row, 0)
        share = 1 / (1 + np.exp(-log_ratio) * test.effort / standard.effort)
        # This is the estimate of Mantel and Haenszel, of the odds observed over the odds fitted.
        above, below = np.sum(standard.counts * (1 - share), axis=1), np.sum(test.counts * share, axis=1)
        excess = np.log(above / below) + free.split(kind, theta)[0] - design.log_split
        yield NetHauls(excess, 1 / above + 1 / below, haul_of_row, is_fitted)


def _resample(trials: Trials, fit: NetFit, count: int, seed: int) -> Floats:
    if not count:
        warn("With no bootstrap, intervals come from a normal approximation, and are rough.")
        return normal_draws(fit, USUAL_RESAMPLES, seed)
    experiments = [fit.experiments[kind] for kind in fit.model.experiments]
    hauls = min(len(net.counts) for one in experiments for net in (one.standard, one.test))
    if trials.by_haul and hauls < _FEW_HAULS:
        warn(
            f"A net has only {hauls} of the {_FEW_HAULS} hauls needed to show how hauls vary, so "
            "intervals may be too narrow."
        )
    with Progress("Resampling", count) as progress:
        resampled = bootstrap(fit, count, seed, progress.update)
    if (kept := resampled.shape[1]) < count / 2:
        raise AnalysisError(
            f"{trials.name}: {count - kept} of {count} resamples have too few classes to fit, so the curves "
            f"cannot be trusted. Try {Fix('method', 'likelihood')}, or a wider {FLAG.bin}."
        )
    if kept < count:
        warn(f"{count - kept} of {count} resamples had too few classes to fit, and are left out.")
    notify(
        f"Intervals are from {kept:,} resamples of {'hauls, then larvae' if trials.by_haul else 'larvae'}."
    )
    if fit.method == RATIOS:
        notify(
            f"With weighted ratios they run somewhat narrow. {Fix('method', 'likelihood')} is more accurate."
        )
    return resampled


def _warnings(fit: NetFit, not_determined: Mapping[str, str]) -> list[str]:
    warnings = [
        f"The data do not determine the {'standard' if name == kind_of(name) else 'test'} net's "
        f"{kind_of(name)} curve: {why}."
        for name, why in not_determined.items()
    ]
    if fit.is_misfit:
        warnings.append(
            "The curves are far from the catches, so no class is reliable. Check that the nets are not "
            f"swapped and that their volumes are right, or try another {FLAG.model} or {FLAG.split}."
        )
    absent = [kind for kind in OTHER if kind not in fit.model.curves]
    return warnings + [
        f"With no {kind} experiment, {kind} is taken as 1 and is not corrected for." for kind in absent
    ]


@dataclass(frozen=True)
class FittedTrials:
    """The fit to the trials. `resampled` has a column of its parameters for each resample."""

    trials: Trials
    clogging: Unclogged
    fit: NetFit
    resampled: Floats
    not_determined: dict[str, str]
    warnings: list[str]
    bootstrapped: bool

    @cached_property
    def selection(self) -> Selection:
        return self.fit.selection(self.resampled)

    @property
    def record(self) -> dict[str, Any]:
        return {"model": self.fit.model.name, "method": self.fit.method}

    def compare_methods(self, length_mm: Floats) -> None:
        """Warn if the likelihood, which wastes no class, would give other probabilities at these lengths."""
        if self.fit.method != RATIOS or not len(length_mm):
            return
        other = fit_nets(self.fit.model, self.fit.experiments, LIKELIHOOD).selection(self.resampled)
        ours, theirs = self.selection.chance(length_mm), other.chance(length_mm)
        gaps = disagreement(ours, theirs)
        if gaps[at := int(np.argmax(gaps))] > _DISAGREEMENT:
            warn(
                f"{Fix('method', 'likelihood')}, which is more accurate, gives a chance of capture of "
                f"{theirs[at]:.3f} at {length_mm[at]:g} mm, against {ours[at]:.3f} here."
            )

    def saved_text(self, source: Source, seed: int) -> str:
        """Return the file to save. Later catches need only the standard net's curves."""
        selection = self.selection
        return yaml_text(
            {
                "format": FORMAT,
                "source": f"fitted to {source.name}",
                "model": NET_MODEL,
                "curves": curve_values(selection),
                "valid": {"length_mm": selection.trials_mm},
                "misfit": selection.misfit or None,
                "warnings": self.warnings,
                "fit": {**self.record, "data_sha256": source.sha256, "seed": seed},
                "resamples": {
                    kind: {
                        "l50_mm": one.l50_mm[:_MOST_SAVED].tolist(),
                        "slope_per_mm": one.slope_per_mm[:_MOST_SAVED].tolist(),
                    }
                    for kind, one in selection.resampled.items()
                },
            },
            remark=False,
        )


def curve_values(selection: Selection) -> dict[str, dict[str, float]]:
    return {
        kind: {"l50_mm": float(one.l50_mm), "slope_per_mm": float(one.slope_per_mm)}
        for kind, one in selection.curves.items()
    }


def assumed_experiment(model: str | None) -> str | None:
    """Return the experiment that a model implies, for trials that do not name theirs."""
    experiments, _ = MODELS[model or FULL]
    return experiments[0] if len(experiments) == 1 else None


def fit_trials(
    table: InputTable,
    binning: Binning,
    *,
    standard: str | None,
    model: str | None,
    method: str | None,
    split: float | str | None,
    clogging: str,
    resamples: int,
    seed: int,
) -> FittedTrials:
    """Read the trials, correct them for clogging, fit the curves and resample them."""
    trials = read_trials(table, binning, standard, assumed_experiment(model))
    design = _design(trials, model, split)
    if (covered := design.name == COVERED) and method == RATIOS:
        raise InputError(f"A covered net is fitted by likelihood. Leave out {mention('method', 'ratios')}.")
    # Eggs pass into a cover as larvae do, so they say nothing of clogging there.
    corrected = _unclogged(trials, "never" if covered else clogging)
    fit = _fit(trials.name, design, corrected.experiments, method or (LIKELIHOOD if covered else RATIOS))
    if positive_columns(trials.table):
        with np.errstate(all="ignore"):
            settle(
                table,
                [
                    doubt
                    for hauls in _net_hauls(trials, fit)
                    for doubt in check_net_effort(trials.table, hauls)
                ],
            )
    resampled = _resample(trials, fit, resamples, seed)
    not_determined = undetermined(fit, resampled)
    for warning in (warnings := _warnings(fit, not_determined)):
        warn(warning)
    return FittedTrials(trials, corrected, fit, resampled, not_determined, warnings, resamples > 0)
