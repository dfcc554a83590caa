"""The plots of net selectivity, after Figures 1 to 5 of Somerton and Kobayashi (1989)."""

from dataclasses import replace

import numpy as np

from gompertz_cli.analyses.selectivity.correction import CorrectedCatch
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.core.nets.catches import log_ratios
from gompertz_cli.core.nets.fitting import NetFit
from gompertz_cli.core.nets.model import COVERED, kind_of
from gompertz_cli.core.nets.selection import Selection, resampled_limits
from gompertz_cli.results.figure import Panel, Series, confidence_label

_LENGTH = "Length (mm)"
_UNUSED = "not fitted, or unreliable"


def curves_panel(
    selection: Selection, fit: NetFit | None, classes_mm: Floats, reliable: Mask, level: float
) -> Panel:
    length_mm = np.linspace(classes_mm[0], classes_mm[-1], 200)
    series = [
        Series("line", length_mm, curve(length_mm), group=kind) for kind, curve in selection.curves.items()
    ]
    for name in fit.model.curves if fit else []:
        if fit and name != kind_of(name):
            chance = fit.model.curve(name, fit.theta)(length_mm)
            series.append(Series("dashed", length_mm, chance, group=kind_of(name), label="test net"))
    group = "capture" if len(selection.curves) > 1 else next(iter(selection.curves))
    for name, kind in ({kind: kind for kind in selection.curves} | {group: None}).items():
        low, high = resampled_limits(selection.chance(length_mm, kind, resampled=True)[:2000], level)
        series.append(Series("band", length_mm, low, y_end=high, group=name, label=confidence_label(level)))
    series.append(Series("line", length_mm, selection.chance(length_mm), group=group))
    series.append(Series("extent", np.zeros(1), np.array([1.15])))
    marks = {}
    if reliable.any():
        marks = {"reliable from": classes_mm[reliable][0], "reliable to": classes_mm[reliable][-1]}
    title = "Entry, retention and capture by the standard net"
    return Panel(
        _LENGTH, "Probability", series, y_within=(-0.02, 1.18), marks=marks, height=0.85, title=title
    )


def frequency_panels(fit: NetFit) -> list[Panel]:
    """Plot each net's length frequencies, as in Figure 3 of Somerton and Kobayashi (1989)."""
    length_mm = fit.model.length_mm
    test_label = "cover" if fit.model.name == COVERED else "test net"
    panels = []
    for index, kind in enumerate(fit.model.experiments):
        standard, test = (net.scaled[0] for net in fit.experiments[kind].totals)
        series = [
            Series("line", length_mm, standard, group=kind, label="standard net"),
            Series("dashed", length_mm, test, group=kind, label=test_label),
            Series("extent", length_mm[:1], np.zeros(1)),
        ]
        title = f"Catches of the {kind} experiment"
        panels.append(
            Panel(_LENGTH, "Larvae, at equal effort", series, height=0.75, beside=index > 0, title=title)
        )
    return panels


@nan_if_undefined
def ratio_panels(fit: NetFit) -> list[Panel]:
    model = fit.model
    y_label = "Share retained" if model.name == COVERED else "Standard catch / test catch"
    levels = {"" if model.name == COVERED else "equal catches": 1.0}

    def shown(ratio: Floats) -> Floats:
        return 1 / (1 + 1 / ratio) if model.name == COVERED else ratio

    panels = []
    for index, kind in enumerate(model.experiments):
        standard, test = fit.experiments[kind].totals
        ratio = shown(standard.scaled[0] / test.scaled[0])
        seen = np.isfinite(ratio)
        used = fit.used[index] & seen
        unused = seen & ~used
        length_mm = np.linspace(model.length_mm[seen][0], model.length_mm[seen][-1], 200)
        fitted = shown(np.exp(model.log_ratios(fit.theta[:, None], length_mm)[0][0, index]))
        centre, error = (values[used & (ratio > 0)] for values in log_ratios(standard, test))
        low, high = (shown(np.exp(centre + way * error)) for way in (-1, 1))
        series = [
            Series("whisker", model.length_mm[used & (ratio > 0)], low, y_end=high, group=kind),
            Series("line", length_mm, fitted, group=kind, label="fitted"),
            Series("points", model.length_mm[used], ratio[used], group=kind, label="observed, ± SE"),
        ]
        if unused.any():
            series.append(Series("rings", model.length_mm[unused], ratio[unused], group=kind, label=_UNUSED))
        top = 1.15 * max(ratio[seen].max(), 1)
        panel = Panel(_LENGTH, y_label, series, levels, y_within=(-0.03 * top, top), height=0.75)
        panels.append(replace(panel, beside=index > 0, title=f"{kind.capitalize()} experiment"))
    return panels


def catch_panel(catch: CorrectedCatch) -> Panel:
    length_mm, reliable = catch.length_mm, catch.reliable
    number = catch.estimate.number
    half_mm = 0.45 * np.nan_to_num(catch.width_mm, nan=np.diff(length_mm).min(initial=1))
    caught = catch.count if catch.fraction is None else catch.count / catch.fraction
    series = [
        Series("columns", length_mm - half_mm, caught, length_mm + half_mm, group="caught"),
        Series("whisker", length_mm, catch.estimate.lower, y_end=catch.estimate.upper, group="corrected"),
        Series("points", length_mm[reliable], number[reliable], group="corrected"),
        Series("rings", length_mm[~reliable], number[~reliable], group="corrected", label=_UNUSED),
    ]
    top = 1.3 * max(caught.max(), catch.estimate.upper[reliable].max(initial=0))
    title = "The catch before and after correction"
    return Panel(_LENGTH, "Larvae", series, y_within=(0, top), height=0.85, title=title)


def variance_panel(catch: CorrectedCatch) -> Panel:
    """Plot the corrected number's variance by length, as in Figure 5 of Somerton and Kobayashi (1989)."""
    variances = np.array([catch.estimate.variance, catch.estimate.variance_curves])
    whole, of_curves = np.where(variances > 0, variances, np.nan)
    series = [
        Series("line", catch.length_mm, whole, group="corrected", label="whole variance"),
        Series("dotted", catch.length_mm, of_curves, group="corrected", label="variance from the curves"),
    ]
    title = "The variance of the corrected number"
    log_y = bool(np.isfinite(whole).any())
    return Panel(_LENGTH, "Variance", series, log_y=log_y, height=0.85, title=title, beside=True)
