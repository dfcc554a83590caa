"""One printed value against its recomputation: a match, a known erratum or a failure."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from gompertz_cli.core.arrays import Floats

MATCH, ERRATUM, FAILURE = "match", "erratum", "failure"
# Errata are pinned to five significant digits.
_PIN = 1e-4


@dataclass(frozen=True)
class Tolerance:
    """An amount in `unit`, or a `percent` of the printed value. With neither, half its last digit."""

    amount: float = 0.0
    unit: str = ""
    percent: float = 0.0

    def __str__(self) -> str:
        if self.percent:
            return f"{self.percent:g}%"
        return f"{self.amount:g} {self.unit}".strip() if self.amount else "printed digit"

    def around(self, printed: str) -> float:
        return (
            self.amount
            or abs(float(printed)) * self.percent / 100
            or 0.5 * 10.0 ** -len(printed.partition(".")[2])
        )


@dataclass(frozen=True)
class Erratum:
    """A printed value that does not follow from the paper. `recomputed` does, and drift from it fails."""

    recomputed: float
    reason: str


@dataclass(frozen=True)
class Cell:
    label: str
    printed: str
    recomputed: float


@dataclass(frozen=True)
class Verdict:
    cell: Cell
    allowed: float
    status: str
    note: str = ""
    pinned: float = math.nan


def legible_cells(labels: Iterable[str], printed: Iterable[str], recomputed: Floats) -> list[Cell]:
    """Those that have a printed value."""
    return [Cell(*parts) for parts in zip(labels, printed, recomputed.tolist(), strict=True) if parts[1]]


def judge(cell: Cell, tolerance: Tolerance, errata: Mapping[str, Erratum]) -> Verdict:
    allowed = tolerance.around(cell.printed)
    if erratum := errata.get(cell.label):
        if abs(cell.recomputed / erratum.recomputed - 1) <= _PIN:
            return Verdict(cell, allowed, ERRATUM, erratum.reason, erratum.recomputed)
        drift = f"a known erratum, but no longer the pinned {erratum.recomputed:g}"
        return Verdict(cell, allowed, FAILURE, drift, erratum.recomputed)
    # The margin is for a value that lies exactly halfway, such as 3603231.5.
    if abs(cell.recomputed - float(cell.printed)) <= allowed * (1 + 1e-7):
        return Verdict(cell, allowed, MATCH)
    return Verdict(
        cell, allowed, FAILURE, "the set gives no value here" if math.isnan(cell.recomputed) else ""
    )
