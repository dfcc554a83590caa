"""Which length classes a net's curves can be relied on for, in words."""

import numpy as np

from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.errors import listing
from gompertz_cli.results.table import text_column


def unreliable_reasons(selection: Selection, length_mm: Floats, rule: ReliabilityRule) -> Labels:
    """Say why each class is unreliable, with nothing for a reliable one."""
    reasons = {
        "misfit": "the curves do not fit the trials",
        "rare": f"the net catches under {100 * rule.least_capture:g}% of larvae this long",
        "outside": "outside the {:g} to {:g} mm that the trials compared".format(*selection.trials_mm),
        "vague": f"the chance of capture is not known to within a factor of {rule.most_spread:g}",
    }
    failed = selection.unreliable(length_mm, rule)
    return text_column(
        next((reasons[key] for key, rows in failed.items() if rows[at]), "") for at in range(len(length_mm))
    )


def class_ranges(values: Floats, chosen: Labels) -> str:
    """Describe the chosen classes by their ranges, as in `2.25 to 7.75 and 9.25`."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    return listing(
        (f"{values[first]:g}" + f" to {values[end - 1]:g}" * bool(end - first > 1) for first, end in edges),
        most=6,
    )
