"""The options and the reliability rule that `net-correct` and `mortality` share."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from gompertz_cli.commands.shared.options import option
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.nets.selection import ReliabilityRule, Selection
from gompertz_cli.errors import InputError, listing
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.values import parse_number
from gompertz_cli.results.table import text_column

_CLASSES, _TRUST = "Classes", "Reliable classes"
Curves = Annotated[str | None, option("--curves", "FILE", "Net curves from net-correct --save.")]


def _positive(text: str | None, flag: str) -> float | None:
    value = None if text is None else parse_number(text, flag)
    if value is not None and value < 1e-6:
        raise InputError(f"{flag} must be above 0.")
    return value


@dataclass(frozen=True)
class Classing:
    bin: Annotated[
        str | None,
        option(
            "--bin", "WIDTH", "Group into classes this wide. For single larvae, 0.5 mm or 1 day.", _CLASSES
        ),
    ] = None
    width: Annotated[
        str | None,
        option("--width", "WIDTH", "How wide the listed classes are, if not their spacing.", _CLASSES),
    ] = None
    lower_edges: Annotated[
        bool, option("--lower-edges", None, "Classes are named by lower edge, not middle.", _CLASSES)
    ] = False

    def binning(self) -> Binning:
        return Binning(_positive(self.bin, "--bin"), _positive(self.width, "--width"), self.lower_edges)


@dataclass(frozen=True)
class Trusting:
    min_capture: Annotated[str, option("--min-capture", "P", "The least chance of capture.", _TRUST)] = "0.05"
    max_spread: Annotated[
        str, option("--max-spread", "RATIO", "The greatest ratio of its 95% limits.", _TRUST)
    ] = "2"

    def trust(self) -> ReliabilityRule:
        trust = ReliabilityRule(
            parse_number(self.min_capture, "--min-capture"), parse_number(self.max_spread, "--max-spread")
        )
        if not 0.001 <= trust.least_capture < 1 or trust.most_spread <= 1:
            raise InputError("--min-capture must be from 0.001 up to 1, and --max-spread above 1.")
        return trust


def doubt_notes(selection: Selection, length_mm: Floats, trust: ReliabilityRule) -> Labels:
    """Why each class is unreliable, or nothing."""
    reasons = {
        "misfit": "the curves do not fit the trials",
        "rare": f"the net catches under {100 * trust.least_capture:g}% of larvae this long",
        "outside": "outside the {:g} to {:g} mm that the trials compared".format(*selection.trials_mm),
        "vague": f"the chance of capture is not known to within a factor of {trust.most_spread:g}",
    }
    doubts = selection.unreliable(length_mm, trust)
    return text_column(
        next((reasons[key] for key, rows in doubts.items() if rows[at]), "") for at in range(len(length_mm))
    )


def runs(values: Floats, chosen: Labels) -> str:
    """`2.25 to 7.75 and 9.25`."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    return listing(
        (f"{values[first]:g}" + f" to {values[end - 1]:g}" * bool(end - first > 1) for first, end in edges),
        most=6,
    )
