"""The tables that describe a fit to net trials, and the warnings that go with them."""

import math

import numpy as np

from gompertz_cli.commands.shared.catch_options import runs
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.nets.design import COVERED, OTHER, kind_of
from gompertz_cli.core.nets.fitting import NetFit
from gompertz_cli.core.nets.objectives import RATIOS
from gompertz_cli.core.nets.ratios import check_ratios
from gompertz_cli.core.nets.selection import DIRECTION
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table, text_column

# A curve is in doubt if more than this share of resamples runs to the edge of the search.
_RUNAWAY_SHARE = 0.2


def undetermined(fit: NetFit, resampled: Floats) -> dict[str, str]:
    """Why, for each curve that the data do not pin down."""
    design, (first_mm, last_mm), reasons = fit.design, fit.trials_mm, {}
    for at, name in enumerate(design.curves):
        own, chance = slice(2 * at, 2 * at + 2), design.curve(name, fit.theta)([first_mm, last_mm])
        runaway = (
            fit.at_limit(fit.theta)[own].any()
            or fit.at_limit(resampled)[own].any(axis=0).mean() > _RUNAWAY_SHARE
        )
        if not runaway and np.ptp(percentile_limits(resampled[2 * at], 0.95)) <= (last_mm - first_mm) / 2:
            continue
        if chance.min() > 0.9:
            reasons[name] = "the net loses too few larvae this way at these lengths"
        elif fit.theta[2 * at + 1] >= fit.bounds.upper[2 * at + 1] - 1e-6:
            reasons[name] = "it changes within one class, so any steeper curve fits as well"
        else:
            reasons[name] = "very different curves fit as well"
    return reasons


def curve_words(name: str) -> str:
    return f"the {'standard' if name == kind_of(name) else 'test'} net's {kind_of(name)} curve"


@nan_if_undefined
def parameters_table(fit: NetFit, resampled: Floats, level: float, doubts: dict[str, str]) -> Table:
    design, both, values = fit.design, np.column_stack([fit.theta, resampled]), []
    for name in design.curves:
        curve, note = design.curve(name, both), f"not determined: {doubts[name]}" if name in doubts else ""
        parts = {
            "l50_mm": curve.l50_mm,
            "range_mm": curve.selection_range_mm,
            "a": curve.a,
            "b": curve.slope_per_mm,
        }
        values += [(f"{name}_{part}", drawn, note) for part, drawn in parts.items()]
    for kind in design.experiments if design.free_split else ():
        name = "split" if len(design.experiments) == 1 else f"{kind}_split"
        values.append((name, 1 / (1 + np.exp(-design.split(kind, both))), ""))
    rows = [
        (name, drawn[0], drawn[1:].std(ddof=1), *percentile_limits(drawn[1:], level), note)
        for name, drawn, note in values
    ]
    title = f"Curves, with {100 * level:g}% intervals: a and b as in 1 / (1 + a exp(-b l))"
    return Table.from_rows(
        "parameters", title, ("parameter", "estimate", "se", "lower", "upper", "note"), rows
    )


def fit_lines(fit: NetFit, by_haul: bool) -> list[Line]:
    freedom, loss = fit.degrees_of_freedom, fit.loss
    if fit.is_overdispersed:
        advice = (
            "Look at the ratios in --plot."
            if by_haul
            else "The model may not suit them, or the larvae were patchy and the intervals are too "
            "narrow. A haul column allows for that."
        )
        warn(
            f"The catches stray from the curves more than counting error explains ({loss:.4g} on {freedom} "
            "degrees of freedom). "
            f"{advice}"
        )
    larvae = sum(
        net.counts.sum()
        for kind in fit.design.experiments
        for net in (fit.experiments[kind].standard, fit.experiments[kind].test)
    )
    lines = [
        Line("n", float(larvae), "larvae in the trials"),
        Line("classes", float(fit.used.sum()), "ratios fitted"),
    ]
    if fit.method == RATIOS:
        lines.append(Line("rss", loss, "weighted sum of squares"))
    else:
        lines.append(Line("deviance", loss, "binomial"))
        lines.append(Line("aic", loss + 2 * fit.design.size, "deviance + 2 parameters, to compare models"))
    return [*lines, Line("degrees_of_freedom", freedom)]


@nan_if_undefined
def ratios_table(fit: NetFit) -> Table:
    design, fitted, parts = fit.design, np.exp(fit.design.log_ratios(fit.theta[:, None])[0][0]), []
    for at, kind in enumerate(design.experiments):
        standard, test = fit.experiments[kind].totals
        columns = {
            "experiment": text_column([kind] * len(design.length_mm)),
            "length_mm": design.length_mm,
            "standard": standard.scaled[0],
            "test": test.scaled[0],
            "variance_standard": standard.variance[0],
            "variance_test": test.variance[0],
            "ratio": standard.scaled[0] / test.scaled[0],
            "fitted_ratio": fitted[at],
            "used": fit.used[at],
        }
        parts.append(
            {key: column[standard.scaled[0] + test.scaled[0] > 0] for key, column in columns.items()}
        )
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return Table("ratios", "Catches at equal effort, and standard over test", joined, shown=False)


def checks_table(fit: NetFit) -> Table:
    """The paper's two signs that simple ratios would mislead."""
    design, rows = fit.design, []
    for kind in design.experiments:
        standard, test = fit.experiments[kind].totals
        found = check_ratios(kind, standard, test, float(design.split(kind, fit.theta)))
        faults = {"at most 1": "", "monotonic": ""}
        if design.model == COVERED:
            del faults["at most 1"]
        elif found.above_1.any():
            faults["at most 1"] = f"exceeds 1 at {runs(design.length_mm, found.above_1)} mm"
        if found.reversal:
            way = "falls" if DIRECTION[kind] > 0 else "rises"
            faults["monotonic"] = "{} from {:g} to {:g} mm".format(
                way, *design.length_mm[list(found.reversal)]
            )
        rows += [(kind, check, not fault, fault) for check, fault in faults.items()]
        if len(design.powers[kind]) == 1 and any(faults.values()):
            warn(
                f"The {kind} ratio {', and '.join(filter(None, faults.values()))}, which a single curve "
                f"cannot do. The nets may differ in {OTHER[kind]} too (--model full), or in fishing power "
                "(--split free)."
            )
    return Table.from_rows(
        "checks", "Checks on simple ratios", ("experiment", "check", "passed", "detail"), rows
    )


@nan_if_undefined
def differences_table(fit: NetFit, resampled: Floats) -> Table | None:
    """The paper's t adds the two variances. Both curves come from one fit, so the paired P is the sharper."""
    design, rows = fit.design, list[tuple[object, ...]]()
    length_mm = design.length_mm[fit.used.any(axis=0)]
    for name in (name for name in design.curves if name != kind_of(name)):
        pair = (kind_of(name), name)
        standard, test = (design.curve(one, fit.theta)(length_mm) for one in pair)
        drawn = [design.curve(one, resampled)(length_mm) for one in pair]
        t = (standard - test) / np.hypot(*(one.std(axis=0, ddof=1) for one in drawn))
        paired = (standard - test) / (drawn[0] - drawn[1]).std(axis=0, ddof=1)
        p_values = [np.array([math.erfc(abs(value) / math.sqrt(2)) for value in one]) for one in (t, paired)]
        rows += zip([pair[0]] * len(t), length_mm, standard, test, t, *p_values, strict=True)
        if (differing := p_values[0] < 0.05).any():
            notify(f"The nets differ in {pair[0]} at {runs(length_mm, differing)} mm (P < 0.05).")
    headers = ("curve", "length_mm", "p_standard", "p_test", "t", "p_value", "p_value_paired")
    return (
        Table.from_rows("differences", "The standard net against the test net", headers, rows, shown=False)
        if rows
        else None
    )
