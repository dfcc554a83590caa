"""From the trials to the standard net's selectivity curves, their uncertainty, and the tables of the fit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gompertz_cli.advice import FLAG, Fix, mention
from gompertz_cli.analyses.selectivity.correction import class_ranges
from gompertz_cli.analyses.selectivity.options import USUAL_RESAMPLES, NetCorrectOptions
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.nets import fitting
from gompertz_cli.core.nets.catches import Experiment, NetCounts, check_ratios, clogging_factors, paired_t
from gompertz_cli.core.nets.fitting import LIKELIHOOD, RATIOS, NetFit, fit_nets
from gompertz_cli.core.nets.model import COVERED, FULL, MODELS, OTHER, NetModel, kind_of
from gompertz_cli.core.nets.selection import DIRECTION, RETENTION, Selection
from gompertz_cli.errors import AnalysisError, GompertzError, InputError, TooLittleData, counted
from gompertz_cli.inputs.catches.trials import Trials, read_trials
from gompertz_cli.inputs.parameter_kinds import NET_MODEL
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.residuals import NetHauls, check_net_effort, positive_columns
from gompertz_cli.inputs.yaml_file import yaml_text
from gompertz_cli.inputs.yaml_schema import FORMAT
from gompertz_cli.progress import Progress
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table

_MOST_SAVED = 2000
_CURVE_KEYS = ("l50_mm", "slope_per_mm")
_FEW_HAULS = 5
_SIGNIFICANCE = 0.05
# The two methods disagree enough to mention when a probability of capture differs by this much.
_DISAGREEMENT = 0.05


def _net_model(trials: Trials, options: NetCorrectOptions) -> NetModel:
    name, split = options.model, options.split
    kinds = tuple(trials.by_kind)
    if name is None:
        name = FULL if len(kinds) > 1 else COVERED if trials.by_kind[kinds[0]].covered else kinds[0]
    used = tuple(kind for kind in kinds if kind in MODELS[name][0])
    if not used:
        raise InputError(
            f"{mention('model', name)} needs the {OTHER[kinds[0]]} experiment, and {trials.name} has only "
            f"the {kinds[0]} one."
        )
    if name != COVERED and any(trials.by_kind[kind].covered for kind in used):
        warn(
            "The test net is called a cover. If it holds what the standard net lost, use "
            f"{Fix('model', 'covered')}."
        )
    if name == COVERED and split is not None:
        raise InputError(
            f"{FLAG.split} is for nets that fish side by side, but a cover catches what passes through its "
            "net. Leave it out."
        )
    if name == COVERED and options.method == RATIOS:
        raise InputError(f"A covered net is fitted by likelihood. Leave out {mention('method', 'ratios')}.")
    share = split if isinstance(split, float) else 0.5
    return NetModel(name, used, trials.classes.middle, split == "free", math.log(share / (1 - share)))


@dataclass(frozen=True)
class Unclogged:
    """The experiments after any correction for clogging, and the report of it."""

    experiments: dict[str, Experiment]
    lines: list[Line]
    table: Table | None = None
    rescaled: bool = False


def _unclogged(trials: Trials, choice: str) -> Unclogged:
    """Rescale a clogged test net by its eggs. With "auto", not if a paired test finds no difference."""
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
    # One pair has no P value, and any difference is then taken as real.
    nets_differ = not p_value >= _SIGNIFICANCE and bool((standard != test).any())
    rescale = choice == "always" or (choice == "auto" and nets_differ)
    factors = np.ones(len(standard))
    outcome = f"and its catches are not rescaled. To rescale them, add {Fix('clogging', 'always')}"
    if rescale:
        if not (standard.any() and test.any()):
            raise InputError(
                f"{trials.name}: one net caught no eggs, so egg counts cannot measure clogging. Add "
                f"{Fix('clogging', 'never')}."
            )
        factors = clogging_factors(standard, test)
        if empty := int(np.sum(~((standard > 0) & (test > 0)))):
            warn(f"Where a net caught no eggs ({counted(empty, 'pair')}), the ratio over all pairs is used.")
        experiments[RETENTION] = trial.experiment.with_test_rescaled(factors)
        outcome = "so its catches are rescaled pair by pair"
    ratio = f"{test.sum() / standard.sum():.2f} times" if standard.any() else "at least"
    evidence = "one pair, so no test" if np.isnan(t) else f"paired t = {t:.3g}, P = {p_value:.2g}"
    notify(f"The test net caught {ratio} as many eggs as the standard ({evidence}), {outcome}.")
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
    table = Table("clogging", "Factors on the test net's catches", columns, shown=False)
    return Unclogged(experiments, lines, table, rescale)


def _fit(name: str, model: NetModel, experiments: Mapping[str, Experiment], method: str) -> NetFit:
    notify(f"Fitting the model {model.name} by {'weighted ratios' if method == RATIOS else method}.")
    try:
        return fit_nets(model, experiments, method)
    except TooLittleData as error:
        remedy = f"a narrower {FLAG.bin}"
        if method == RATIOS:
            remedy = f"{Fix('method', 'likelihood')}, which uses every class"
        message = f"{name}: {error.message} Try {remedy}, or a {FLAG.model} with fewer curves."
        raise InputError(message) from None


def _haul_residuals(trials: Trials, fit: NetFit) -> Iterator[NetHauls]:
    """Yield the residual log odds ratio of each haul's catches. Unpaired hauls are taken together."""
    model = fit.model
    is_fitted = model.free_split or model.name == COVERED
    # With the fishing power free, the curves cannot bend to take up a factor that was missed.
    free = replace(model, free_split=model.name != COVERED)
    try:
        theta = fit_nets(free, fit.experiments, LIKELIHOOD).theta[:, None]
    except GompertzError:
        return
    for kind, log_ratio in zip(model.experiments, free.log_ratios(theta)[0][0], strict=True):
        experiment = fit.experiments[kind]
        haul_of_row = trials.by_kind[kind].haul_of_row
        standard, test = experiment.standard, experiment.test
        if not experiment.paired:
            standard, test = (
                NetCounts(net.counts.sum(0)[None], net.effort.sum(0)[None]) for net in (standard, test)
            )
            haul_of_row = np.minimum(haul_of_row, 0)
        share = 1 / (1 + np.exp(-log_ratio) * test.effort / standard.effort)
        # This is the estimate of Mantel and Haenszel, of the odds observed over the odds fitted.
        above, below = np.sum(standard.counts * (1 - share), axis=1), np.sum(test.counts * share, axis=1)
        excess = np.log(above / below) + free.split(kind, theta)[0] - model.log_split
        yield NetHauls(excess, 1 / above + 1 / below, haul_of_row, is_fitted)


def _resample(trials: Trials, fit: NetFit, count: int, seed: int) -> Floats:
    hauls = min(min(fit.experiments[kind].hauls) for kind in fit.model.experiments)
    if trials.by_haul and hauls < _FEW_HAULS:
        outcome = (
            "may be too narrow"
            if hauls == 1
            else "are wide, and any narrow interval may be narrow only by chance"
        )
        warn(
            f"A net has only {hauls} of the {_FEW_HAULS} hauls needed to show how hauls vary, so "
            f"intervals {outcome}."
        )
    if not count:
        warn("With no bootstrap, intervals come from a normal approximation, and are rough.")
        return fitting.normal_draws(fit, USUAL_RESAMPLES, seed)
    with Progress("Resampling", count) as progress:
        resampled = fitting.bootstrap(fit, count, seed, progress.update)
    kept = resampled.shape[1]
    if kept < count / 2:
        raise AnalysisError(
            f"{trials.name}: {count - kept} of {count} resamples have too few classes to fit, so the curves "
            f"cannot be trusted. Try {Fix('method', 'likelihood')}, or a wider {FLAG.bin}."
        )
    if kept < count:
        warn(f"{count - kept} of {count} resamples had too few classes to fit, and are left out.")
    notify(
        f"Intervals are from {kept:,} resamples of {'hauls, then larvae' if trials.by_haul else 'larvae'}."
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
        alternative = self.fit.by_likelihood.selection(self.resampled)
        by_ratios, by_likelihood = self.selection.chance(length_mm), alternative.chance(length_mm)
        gaps = fitting.disagreement(by_ratios, by_likelihood)
        worst = int(np.argmax(gaps))
        if gaps[worst] > _DISAGREEMENT:
            warn(
                f"{Fix('method', 'likelihood')}, which is more accurate, gives a chance of capture of "
                f"{by_likelihood[worst]:.3f} at {length_mm[worst]:g} mm, against {by_ratios[worst]:.3f} here."
            )

    def tables(self, level: float) -> list[Table | None]:
        rows = []
        for curve, name, numbers in fitting.curve_estimates(self.fit, self.resampled, level):
            why = self.not_determined.get(curve or "")
            rows.append((name, *numbers, f"not determined: {why}" if why else ""))
        title = f"Curves, with {100 * level:g}% intervals: a and b as in 1 / (1 + a exp(-b l))"
        headers = ("parameter", "estimate", "se", "lower", "upper", "note")
        return [
            Table.from_rows("parameters", title, headers, rows),
            _checks_table(self.fit),
            _ratios_table(self.fit),
            _differences_table(self.fit, self.resampled),
            self.clogging.table,
        ]

    def saved_text(self, source: Source, seed: int) -> str:
        """Return the file to save. Later catches need only the standard net's curves."""
        resamples = {
            kind: {key: getattr(curve, key)[:_MOST_SAVED].tolist() for key in _CURVE_KEYS}
            for kind, curve in self.selection.resampled.items()
        }
        contents = {
            "format": FORMAT,
            "source": f"fitted to {source.name}",
            "model": NET_MODEL,
            "curves": curve_values(self.selection),
            "valid": {"length_mm": self.selection.trials_mm},
            "misfit": self.selection.misfit or None,
            "warnings": self.warnings,
            "fit": {**self.record, "data_sha256": source.sha256, "seed": seed},
            "resamples": resamples,
        }
        return yaml_text(contents, remark=False)


def curve_values(selection: Selection) -> dict[str, dict[str, float]]:
    return {
        kind: {key: float(getattr(curve, key)) for key in _CURVE_KEYS}
        for kind, curve in selection.curves.items()
    }


def assumed_experiment(model: str | None) -> str | None:
    """Return the experiment that a model implies, for trials that do not name theirs."""
    experiments, _ = MODELS[model or FULL]
    return experiments[0] if len(experiments) == 1 else None


def fit_trials(table: InputTable, options: NetCorrectOptions) -> FittedTrials:
    """Read the trials, correct them for clogging, fit the curves and resample them."""
    trials = read_trials(table, options.binning, options.standard, assumed_experiment(options.model))
    model = _net_model(trials, options)
    is_covered = model.name == COVERED
    # Eggs pass into a cover as larvae do, so they say nothing of clogging there.
    clogging = _unclogged(trials, "never" if is_covered else options.clogging)
    method = options.method or (LIKELIHOOD if is_covered else RATIOS)
    fit = _fit(trials.name, model, clogging.experiments, method)
    if positive_columns(trials.table):
        with np.errstate(all="ignore"):
            residuals = _haul_residuals(trials, fit)
            settle(table, [doubt for hauls in residuals for doubt in check_net_effort(trials.table, hauls)])
    resampled = _resample(trials, fit, options.bootstrap, options.seed)
    not_determined = fitting.undetermined(fit, resampled)
    warnings = _warnings(fit, not_determined)
    for warning in warnings:
        warn(warning)
    return FittedTrials(trials, clogging, fit, resampled, not_determined, warnings)


def fit_lines(fit: NetFit, by_haul: bool) -> list[Line]:
    if fit.is_overdispersed:
        advice = (
            f"Look at the ratios in {FLAG.plot}."
            if by_haul
            else (
                "The model may not suit the catches, or the larvae were patchy and the intervals are too "
                "narrow. To allow for patchiness, add a haul column."
            )
        )
        warn(
            f"The catches stray from the curves more than counting error explains ({fit.deviance:.4g} on "
            f"{fit.degrees_of_freedom} degrees of freedom). {advice}"
        )
    experiments = [fit.experiments[kind] for kind in fit.model.experiments]
    larvae = sum(net.counts.sum() for pair in experiments for net in (pair.standard, pair.test))
    lines = [
        Line("n", float(larvae), "larvae in the trials"),
        Line("classes", float(fit.used.sum()), "ratios fitted"),
    ]
    if fit.method == RATIOS:
        lines.append(Line("rss", fit.deviance, "weighted sum of squares"))
    else:
        aic = fit.deviance + 2 * fit.model.size
        lines.append(Line("deviance", fit.deviance, "binomial"))
        lines.append(Line("aic", aic, "deviance + 2 parameters, to compare models"))
    return [*lines, Line("degrees_of_freedom", fit.degrees_of_freedom)]


@nan_if_undefined
def _ratios_table(fit: NetFit) -> Table:
    model = fit.model
    standard, test = zip(*(fit.experiments[kind].totals for kind in model.experiments), strict=True)
    standard_catch, test_catch = (np.vstack([net.scaled for net in nets]) for nets in (standard, test))
    # Each grid has a row for each experiment and a column for each class.
    grids = {
        "experiment": text_column(model.experiments)[:, None],
        "length_mm": model.length_mm,
        "standard": standard_catch,
        "test": test_catch,
        "variance_standard": np.vstack([net.variance for net in standard]),
        "variance_test": np.vstack([net.variance for net in test]),
        "ratio": standard_catch / test_catch,
        "fitted_ratio": np.exp(model.log_ratios(fit.theta[:, None])[0][0]),
        "used": fit.used,
    }
    caught = standard_catch + test_catch > 0
    columns = {header: np.broadcast_to(grid, caught.shape)[caught] for header, grid in grids.items()}
    return Table("ratios", "Catches at equal effort, and standard over test", columns, shown=False)


def _checks_table(fit: NetFit) -> Table:
    """Check for the paper's two signs that simple ratios would mislead."""
    model = fit.model
    rows = []
    for kind in model.experiments:
        standard, test = fit.experiments[kind].totals
        above_1, reversal = check_ratios(kind, standard, test, float(model.split(kind, fit.theta)))
        faults = {"at most 1": "", "monotonic": ""}
        if model.name == COVERED:
            del faults["at most 1"]
        elif above_1.any():
            faults["at most 1"] = f"exceeds 1 at {class_ranges(model.length_mm, above_1)} mm"
        if reversal:
            way = "falls" if DIRECTION[kind] > 0 else "rises"
            from_mm, to_mm = model.length_mm[list(reversal)]
            faults["monotonic"] = f"{way} from {from_mm:g} to {to_mm:g} mm"
        rows += [(kind, check, not fault, fault) for check, fault in faults.items()]
        if len(model.powers[kind]) == 1 and any(faults.values()):
            warn(
                f"The {kind} ratio {', and '.join(filter(None, faults.values()))}, which a single "
                f"selectivity curve cannot explain. The nets may differ in {OTHER[kind]} too "
                f"({Fix('model', 'full')}), or in fishing power ({Fix('split', 'free')})."
            )
    headers = ("experiment", "check", "passed", "detail")
    return Table.from_rows("checks", "Checks on simple ratios", headers, rows)


def _differences_table(fit: NetFit, resampled: Floats) -> Table | None:
    length_mm = fit.model.length_mm[fit.used.any(axis=0)]
    rows: list[tuple[object, ...]] = []
    for name in fit.model.curves:
        kind = kind_of(name)
        if name != kind:
            difference = fitting.curve_difference(fit, resampled, name, length_mm)
            rows += zip([kind] * len(length_mm), length_mm, *difference, strict=True)
            differing = difference.p_value < _SIGNIFICANCE
            if differing.any():
                notify(f"The nets differ in {kind} at {class_ranges(length_mm, differing)} mm (P < 0.05).")
    title = "The standard net against the test net"
    headers = ("curve", "length_mm", *fitting.CurveDifference._fields)
    return Table.from_rows("differences", title, headers, rows, shown=False) if rows else None
