"""The tables that describe a fit to net trials, and the warnings that go with them."""

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.selectivity.correction import class_ranges
from gompertz_cli.analyses.selectivity.trials import FittedTrials
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.nets.catches import check_ratios
from gompertz_cli.core.nets.fitting import RATIOS, CurveDifference, NetFit, curve_difference, curve_estimates
from gompertz_cli.core.nets.model import COVERED, OTHER, kind_of
from gompertz_cli.core.nets.selection import DIRECTION
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table, text_column


def parameters_table(fitted: FittedTrials, level: float) -> Table:
    rows = []
    for curve, name, numbers in curve_estimates(fitted.fit, fitted.resampled, level):
        why = fitted.not_determined.get(curve or "")
        rows.append((name, *numbers, f"not determined: {why}" if why else ""))
    title = f"Curves, with {100 * level:g}% intervals: a and b as in 1 / (1 + a exp(-b l))"
    return Table.from_rows(
        "parameters", title, ("parameter", "estimate", "se", "lower", "upper", "note"), rows
    )


def fit_lines(fit: NetFit, by_haul: bool) -> list[Line]:
    freedom, loss = fit.degrees_of_freedom, fit.deviance
    if fit.is_overdispersed:
        advice = (
            f"Look at the ratios in {FLAG.plot}."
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
        for kind in fit.model.experiments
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
        lines.append(Line("aic", loss + 2 * fit.model.size, "deviance + 2 parameters, to compare models"))
    return [*lines, Line("degrees_of_freedom", freedom)]


@nan_if_undefined
def ratios_table(fit: NetFit) -> Table:
    design, fitted, parts = fit.model, np.exp(fit.model.log_ratios(fit.theta[:, None])[0][0]), []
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
    """Check for the paper's two signs that simple ratios would mislead."""
    design, rows = fit.model, []
    for kind in design.experiments:
        standard, test = fit.experiments[kind].totals
        found = check_ratios(kind, standard, test, float(design.split(kind, fit.theta)))
        faults = {"at most 1": "", "monotonic": ""}
        if design.name == COVERED:
            del faults["at most 1"]
        elif found.above_1.any():
            faults["at most 1"] = f"exceeds 1 at {class_ranges(design.length_mm, found.above_1)} mm"
        if found.reversal:
            way = "falls" if DIRECTION[kind] > 0 else "rises"
            faults["monotonic"] = "{} from {:g} to {:g} mm".format(
                way, *design.length_mm[list(found.reversal)]
            )
        rows += [(kind, check, not fault, fault) for check, fault in faults.items()]
        if len(design.powers[kind]) == 1 and any(faults.values()):
            warn(
                f"The {kind} ratio {', and '.join(filter(None, faults.values()))}, which a single curve "
                f"cannot do. The nets may differ in {OTHER[kind]} too ({Fix('model', 'full')}), or in "
                f"fishing power ({Fix('split', 'free')})."
            )
    return Table.from_rows(
        "checks", "Checks on simple ratios", ("experiment", "check", "passed", "detail"), rows
    )


def differences_table(fit: NetFit, resampled: Floats) -> Table | None:
    length_mm, rows = fit.model.length_mm[fit.used.any(axis=0)], list[tuple[object, ...]]()
    for name in (name for name in fit.model.curves if name != kind_of(name)):
        found = curve_difference(fit, resampled, name, length_mm)
        rows += zip([kind_of(name)] * len(length_mm), length_mm, *found, strict=True)
        if (differing := found.p_value < 0.05).any():
            notify(
                f"The nets differ in {kind_of(name)} at {class_ranges(length_mm, differing)} mm (P < 0.05)."
            )
    title, headers = "The standard net against the test net", ("curve", "length_mm", *CurveDifference._fields)
    return Table.from_rows("differences", title, headers, rows, shown=False) if rows else None
