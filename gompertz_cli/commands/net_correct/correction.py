"""The chances of capture, and a sample corrected by them."""

import numpy as np

from gompertz_cli.commands.shared.catch_options import doubt_notes, runs
from gompertz_cli.core.arrays import Floats, Labels, nan_if_undefined
from gompertz_cli.core.nets.selection import EXPERIMENTS, ReliabilityRule, Selection
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.inputs.catches.counts import CatchSample
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table

# A count is never multiplied by more than this.
_MOST_FACTOR = 1000


def probabilities_table(
    selection: Selection, length_mm: Floats, level: float, trust: ReliabilityRule
) -> Table:
    columns: dict[str, Labels] = {"length_mm": length_mm}
    kinds = {f"p_{kind or 'capture'}": kind for kind in (*EXPERIMENTS, None)}
    columns |= {header: selection.chance(length_mm, kind) for header, kind in kinds.items()}
    for header, kind in kinds.items():
        low, high = percentile_limits(selection.chance(length_mm, kind, resampled=True), level)
        columns |= {f"{header}_lower": low, f"{header}_upper": high}
    notes = doubt_notes(selection, length_mm, trust)
    columns |= {"reliable": notes == "", "note": notes}
    title = f"The standard net's chances, with {100 * level:g}% intervals"
    brief = {
        key.replace("p_capture_", ""): column
        for key, column in columns.items()
        if key.count("_") < 2 or "capture" in key
    }
    view = Table("", title, brief, decimals={key: 3 for key in brief if key != "length_mm"})
    return Table("probabilities", title, columns, views=[view])


def trusted_lines(table: Table, trust: ReliabilityRule) -> list[Line]:
    length_mm, reliable = table.columns["length_mm"], table.columns["reliable"]
    rule = (
        f"the trials compared the nets, the chance of capture is {trust.least_capture:g} or more, and its "
        f"upper 95% limit is at most {trust.most_spread:g} times its lower"
    )
    if reliable.any():
        notify(f"The correction is reliable for {runs(length_mm, reliable)} mm: there {rule}.")
    else:
        warn(f"The correction is reliable at no length. It would be where {rule}.")
    ends_mm = length_mm[reliable][[0, -1]] if reliable.any() else [np.nan, np.nan]
    return [
        Line("reliable_min_mm", ends_mm[0], "shortest reliable class"),
        Line("reliable_max_mm", ends_mm[1], "longest reliable class"),
    ]


@nan_if_undefined
def corrected_table(
    selection: Selection, sample: CatchSample, level: float, trust: ReliabilityRule, seed: int
) -> Table:
    known = sample.known
    length_mm, count, raised, scale = (
        values[known] for values in (sample.classes.middle, sample.count, sample.raised, sample.scale)
    )
    found = selection.corrected(length_mm, raised / scale, 1 / scale, level, seed)
    chance, notes = selection.chance(length_mm), doubt_notes(selection, length_mm, trust)
    reliable, hopeless = notes == "", chance * _MOST_FACTOR < 1
    notes[hopeless] = (
        f"the net catches under 1 in {_MOST_FACTOR:,} larvae this long, so no correction is given"
    )
    results = {
        "corrected": found.number,
        "variance": found.variance,
        "lower": found.lower,
        "upper": found.upper,
    }
    columns: dict[str, Labels] = {"length_mm": length_mm, "count": count}
    columns |= {header: np.where(hopeless, np.nan, values) for header, values in results.items()}
    columns |= {"reliable": reliable, "p_capture": chance}
    if sample.subsampled:
        columns["fraction"] = np.where(count > 0, count / raised, 1 / scale)
    brief = {**columns, "note": notes}
    columns |= {
        "variance_curves": np.where(hopeless, np.nan, found.variance_curves),
        "width_mm": sample.classes.width[known],
        "note": notes,
    }
    if not reliable.all():
        share = count[~reliable].sum() / count.sum()
        warn(
            f"The sample's classes at {runs(length_mm, ~reliable)} mm are marked unreliable. They hold "
            f"{100 * share:.3g}% of its larvae."
        )
    title = f"Larvae in the net's path, with {100 * level:g}% intervals"
    view = Table("", title, brief, decimals={**dict.fromkeys(results, 1), "variance": 0, "p_capture": 3})
    return Table("corrected", title, columns, views=[view])
