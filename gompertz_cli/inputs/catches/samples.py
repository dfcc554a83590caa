"""One catch of the standard net, as counts by class."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches import counts
from gompertz_cli.inputs.catches.catch_roles import STANDARD, TEST
from gompertz_cli.inputs.catches.classes import Binning, Classes, read_classes
from gompertz_cli.inputs.cells import first_by_group, numbered
from gompertz_cli.inputs.checked import amounts, refuse_rows
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn

# Beside a class with no more larvae than this, an empty one is likely.
_FEW = 5


@dataclass(frozen=True)
class Sample:
    """`raised` is the count in the whole catch, and `scale` its variance over its mean.

    `known` is false for a class that a table passes over where larvae would be expected.
    """

    classes: Classes
    count: Floats
    raised: Floats
    scale: Floats
    known: Mask
    subsampled: bool


def _standard_rows(table: InputTable, standard: str | None) -> Mask:
    column = table.find("net")
    labels, which = numbered(column.cells.tolist() if column else [""] * len(table))
    if len(labels) == 1:
        if counts.net_of(labels[0], None) == TEST:
            warn(f"{table.name}: the net is {quoted(labels[0])}, and is taken to be the standard one.")
        return np.ones(len(table), bool)
    rows = np.array([counts.net_of(label, standard) == STANDARD for label in labels])[which]
    if not rows.any():
        raise InputError(
            f"{table.name} mixes the nets {listing(map(quoted, labels), most=5)}. Keep the rows of one."
        )
    notify(f"{table.name}: only the standard net's rows are used.")
    return rows


def _check_pooling(table: InputTable, haul: Indices, rows: Mask, listed_role: str | None) -> None:
    """Rows are added up, which is only right for one population, with every class fished equally."""
    if column := table.find("volume"):
        volume = amounts(table, "volume", "volume", False)
        differs = first_by_group(volume, haul, rows & np.isfinite(volume), haul.max() + 1)[1]
        advice = "the volume changes within one catch. Add a haul column, or give effort as a fraction."
        refuse_rows(table, column, differs, advice)
    if listed_role:
        keys = list(zip(haul[rows].tolist(), table.require(listed_role).cells[rows].tolist(), strict=True))
        if len(set(keys)) < len(keys):
            warn(
                f"{table.name}: some classes come more than once, and are added up. Keep one species and "
                "survey in a file."
            )


@nan_if_undefined
def read_sample(
    table: InputTable,
    role: str,
    asked: Binning,
    count_role: str = "count",
    standard: str | None = None,
    may_bin: bool = True,
) -> Sample:
    """`role` is length or age. Hauls are pooled."""
    tabulated, rows, hauls = (
        table.find(count_role) is not None,
        _standard_rows(table, standard),
        counts.haul_labels(table),
    )
    haul = np.zeros(len(table), np.intp) if hauls is None else numbered(hauls)[1]
    fractions = counts.row_fractions(table, haul, rows)
    classes = read_classes(table, role, asked, tabulated, may_bin)
    if not tabulated:
        counts.check_single_larvae(table, role, haul, classes)
    row_counts = counts.row_counts(table, classes, count_role if tabulated else None, rows)
    if not row_counts.any():
        raise InputError(f"{table.name} holds no larvae: every count is 0.")
    _check_pooling(table, haul, rows & (classes.which >= 0), role if tabulated else None)
    if haul.any():
        notify(f"{table.name}: the {haul.max() + 1} hauls are pooled.")
    sorted_share = 1.0 if fractions is None else fractions
    count, raised, squares = (classes.sums(row_counts / sorted_share**power) for power in range(3))
    listed = classes.sums(rows) > 0
    scale = np.where(count > 0, squares / raised, classes.sums(rows / sorted_share) / classes.sums(rows))
    at = np.flatnonzero(listed)
    beside = np.minimum(count[at[:-1]], count[at[1:]])
    known = listed.copy()
    for first, last, fewest in zip(at[:-1], at[1:], beside, strict=True):
        known[first + 1 : last] = not tabulated or fewest <= _FEW
    for passed, fate in (
        (known & ~listed & tabulated, "are taken as empty"),
        (~known, "are left out. List them with 0 if they were empty"),
    ):
        if (passed := passed[at[0] : at[-1]]).any():
            middles = listing((f"{value:g}" for value in classes.middle[at[0] : at[-1]][passed]), most=5)
            warn(f"{table.name}: classes with no row ({middles}) {fate}.")
    return Sample(classes, count, raised, counts.across_classes(scale), known, fractions is not None)
