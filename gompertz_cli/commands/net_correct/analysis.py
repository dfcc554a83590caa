"""From a file of trials to the standard net's curves and their uncertainty."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from gompertz_cli.commands.net_correct import clogging, fit_tables
from gompertz_cli.commands.shared.options import check_resampling, option
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.nets.design import COVERED, FULL, MODELS, OTHER, Design
from gompertz_cli.core.nets.fitting import NetFit, bootstrap, fit_nets, normal_draws
from gompertz_cli.core.nets.objectives import LIKELIHOOD, METHODS, RATIOS
from gompertz_cli.core.nets.selection import Selection
from gompertz_cli.errors import AnalysisError, InputError, TooLittleData, choose
from gompertz_cli.inputs.catches.catch_roles import TRIAL_ROLES
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.trials import Trials, read_trials
from gompertz_cli.inputs.parameter_kinds import NET_MODEL
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.schema import FORMAT
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.inputs.yaml_file import yaml_text
from gompertz_cli.progress import Progress
from gompertz_cli.results.notices import notify, warn

_FIT = "Fitting the trials"
_Text = str | None
_USUAL_RESAMPLES, _MOST_SAVED = 500, 2000
_FEW_HAULS = 5
# The two methods disagree enough to mention when a chance of capture differs by this much.
_DISAGREEMENT = 0.05
_MODEL_HELP = "full, shared-retention, shared-entry, simple, entry, retention or covered."


@dataclass(frozen=True)
class Fitting:
    method: Annotated[
        _Text, option("--method", "NAME", "ratios (the paper's, and the default) or likelihood.", _FIT)
    ] = None
    model: Annotated[_Text, option("--model", "NAME", _MODEL_HELP, _FIT)] = None
    split: Annotated[
        _Text, option("--split", "free|P", "The standard net's share of fishing power. Otherwise 0.5.", _FIT)
    ] = None
    clogging: Annotated[
        str, option("--clogging", "WHEN", "Rescale by egg counts: auto, always or never.", _FIT)
    ] = "auto"
    bootstrap: Annotated[
        int, option("--bootstrap", "N", "Resamples. 0 uses a normal approximation.", _FIT)
    ] = _USUAL_RESAMPLES


def _design(trials: Trials, model: str | None, split: str | None) -> Design:
    kinds = tuple(trials.by_kind)
    if model is None:
        model = FULL if len(kinds) > 1 else COVERED if trials.by_kind[kinds[0]].covered else kinds[0]
    if not (used := tuple(kind for kind in kinds if kind in MODELS[model][0])):
        raise InputError(
            f"--model {model} needs the {OTHER[kinds[0]]} experiment, and {trials.name} has only the "
            f"{kinds[0]} one."
        )
    if model != COVERED and any(trials.by_kind[kind].covered for kind in used):
        warn("The test net is called a cover. If it holds what the standard net lost, use --model covered.")
    if model == COVERED and split is not None:
        raise InputError(
            "--split is for nets that fish side by side, and a cover holds what its net lost. Leave it out."
        )
    free = (split or "").strip().lower() == "free"
    share = 0.5 if free or split is None else parse_number(split, "--split (free, or a share)")
    if not 0 < share < 1:
        raise InputError(
            f"--split: {split} is not between 0 and 1. Equal nets are 0.5, and `free` estimates it."
        )
    return Design(model, used, trials.classes.middle, free, math.log(share / (1 - share)))


class Analysis:
    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        binning: Binning,
        standard: str | None,
        asked: Fitting,
        seed: int,
    ) -> None:
        check_resampling(asked.bootstrap, "--bootstrap", _USUAL_RESAMPLES)
        model = asked.model and choose(asked.model.lower().removesuffix("-ratios"), MODELS, "--model")
        method = asked.method and choose(asked.method, METHODS, "--method")
        experiments, _ = MODELS[model or FULL]
        assumed = experiments[0] if len(experiments) == 1 else None
        self.trials = trials = read_trials(
            read_table(source, TRIAL_ROLES, options), binning, standard, assumed
        )
        self._source, self._seed, design = source, seed, _design(trials, model or None, asked.split)
        if design.model == COVERED and method == RATIOS:
            raise InputError("A covered net is fitted by likelihood. Leave out --method ratios.")
        when = choose(asked.clogging, clogging.CHOICES, "--clogging")
        # Eggs pass into a cover as larvae do, so they say nothing of clogging there.
        self.clogging = clogging.unclogged(trials, "never" if design.model == COVERED else when)
        self.fit = self._fit(design, method or (LIKELIHOOD if design.model == COVERED else RATIOS))
        self.resampled = self._resample(asked.bootstrap)
        self.selection = self.fit.selection(self.resampled)
        self.doubts = fit_tables.undetermined(self.fit, self.resampled)
        self._warnings = [
            f"The data do not determine {fit_tables.curve_words(name)}: {why}."
            for name, why in self.doubts.items()
        ]
        if self.fit.is_misfit:
            self._warnings.append(
                "The curves are far from the catches, so no class is reliable. Check that the nets are not "
                "swapped and that their volumes are right, or try another --model or --split."
            )
        for kind in (kind for kind in OTHER if kind not in design.curves):
            self._warnings.append(
                f"With no {kind} experiment, {kind} is taken as 1 and is not corrected for."
            )
        for warning in self._warnings:
            warn(warning)

    def _fit(self, design: Design, method: str) -> NetFit:
        notify(f"Fitting the model {design.model} by {'weighted ratios' if method == RATIOS else method}.")
        try:
            return fit_nets(design, self.clogging.experiments, method)
        except TooLittleData as error:
            other = "--method likelihood, which uses every class" if method == RATIOS else "a narrower --bin"
            raise InputError(
                f"{self.trials.name}: {error} Try {other}, or a --model with fewer curves."
            ) from None

    def _resample(self, count: int) -> Floats:
        if not count:
            warn("With no bootstrap, intervals come from a normal approximation, and are rough.")
            return normal_draws(self.fit, _USUAL_RESAMPLES, self._seed)
        experiments = [self.fit.experiments[kind] for kind in self.fit.design.experiments]
        hauls = min(len(net.counts) for one in experiments for net in (one.standard, one.test))
        if self.trials.by_haul and hauls < _FEW_HAULS:
            warn(
                f"A net has only {hauls} of the {_FEW_HAULS} hauls needed to show how hauls vary, so "
                "intervals may be too narrow."
            )
        with Progress("Resampling", count) as progress:
            resampled = bootstrap(self.fit, count, self._seed, progress.update)
        if (kept := resampled.shape[1]) < count / 2:
            raise AnalysisError(
                f"{self.trials.name}: {count - kept} of {count} resamples have too few classes to fit, so "
                "the curves cannot be trusted. Try --method likelihood, or a wider --bin."
            )
        if kept < count:
            warn(f"{count - kept} of {count} resamples had too few classes to fit, and are left out.")
        notify(
            f"Intervals are from {kept:,} resamples of "
            f"{'hauls, then larvae' if self.trials.by_haul else 'larvae'}."
        )
        if self.fit.method == RATIOS:
            notify("With weighted ratios they run somewhat narrow. --method likelihood is more accurate.")
        return resampled

    def compare_methods(self, length_mm: Floats) -> None:
        """Say if the likelihood, which wastes no class, would give other chances at these lengths."""
        if self.fit.method != RATIOS or not len(length_mm):
            return
        other = fit_nets(self.fit.design, self.fit.experiments, LIKELIHOOD).selection(self.resampled)
        ours, theirs = self.selection.chance(length_mm), other.chance(length_mm)
        at = int(
            np.argmax(
                gaps := np.maximum(np.abs(ours - theirs), np.abs(ours / np.maximum(theirs, 1e-9) - 1) / 4)
            )
        )
        if gaps[at] > _DISAGREEMENT:
            warn(
                "--method likelihood, which is more accurate, gives a chance of capture of "
                f"{theirs[at]:.3f} at {length_mm[at]:g} mm, against {ours[at]:.3f} here."
            )

    def record(self) -> dict[str, Any]:
        return {"model": self.fit.design.model, "method": self.fit.method}

    def saved_text(self) -> str:
        """Later catches need only the standard net's curves."""
        selection = self.selection
        return yaml_text(
            {
                "format": FORMAT,
                "source": f"fitted to {self._source.name}",
                "model": NET_MODEL,
                "curves": curve_values(selection),
                "valid": {"length_mm": selection.trials_mm},
                "misfit": selection.misfit or None,
                "warnings": self._warnings,
                "fit": {**self.record(), "data_sha256": self._source.sha256, "seed": self._seed},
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
