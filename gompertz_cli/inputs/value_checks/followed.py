"""Tanks whose survivors are counted again and again, in a table that is read as a catch by age."""

from collections.abc import Iterator

import numpy as np

from gompertz_cli.advice import mention
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import quoted
from gompertz_cli.inputs.clusters import TANK, cluster_kind
from gompertz_cli.inputs.column_signs import mentions, plain_values
from gompertz_cli.inputs.formats.cells import combinations
from gompertz_cli.inputs.roles import WORDS, load_role, match
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.repeats import repeated_rows, telling_apart
from gompertz_cli.results.notices import Notice

# A count that should be this large is seldom 0 by chance.
_LEAST_EXPECTED = 5
# Survivors may be miscounted, so this share of the steps may be rises.
_MOST_RISES = 0.1
# Unless the headers say so, it takes this many steps with no rise to show that the same larvae were counted.
_LEAST_STEPS = 12
_MOST_CELLS = 1_000_000


def _tank_codes(table: InputTable, age: Indices, among: Mask) -> Indices:
    """Number the tanks by their labels, or with none, by where the ages start again."""
    labels = table.find_all("group", "station", "haul", "cluster", "within")
    tank = combinations([column.cells for column in labels], len(table))
    key = level_codes(tank, age)
    repeats = repeated_rows(key, among)
    if not len(repeats):
        return tank
    if distinction := telling_apart(table, key, repeats):
        return level_codes(tank, *(column.level_codes for column in distinction.columns))
    return level_codes(tank, np.cumsum(np.diff(age, prepend=age[0]) <= 0))


def _expected(counts: Floats) -> Floats:
    """Return the counts by tank and age that the survival of all the tanks would give."""
    earlier, later = counts[:, :-1], counts[:, 1:]
    in_both = np.isfinite(earlier + later)
    ratios = np.sum(later, axis=0, where=in_both) / np.sum(earlier, axis=0, where=in_both)
    survival = np.cumprod(np.r_[1, np.nan_to_num(ratios, nan=1, posinf=1)])
    return np.outer(np.nansum(counts, axis=1) / (np.isfinite(counts) @ survival), survival)


@nan_if_undefined
def check_followed_tanks(table: InputTable, age_d: Floats, among: Mask) -> Iterator[Notice]:
    """Doubt tanks that were not counted at every age, since adding the tanks up takes them as dead there."""
    column = table.require("count")
    counts = plain_values(column)
    among = among & np.isfinite(counts + age_d)
    age = np.unique(age_d, return_inverse=True)[1]
    tank = _tank_codes(table, age, among)
    if not among.any() or not 0 < tank.max() * age.max() < _MOST_CELLS:
        return
    rows = np.flatnonzero(among)
    rows = rows[np.lexsort((age[rows], tank[rows]))]
    steps = np.diff(counts[rows])[np.diff(tank[rows]) == 0]
    is_reared = mentions(column, WORDS["alive"]) or any(
        cluster_kind(label) == TANK or match(label.label, load_role("series")) for label in table.columns
    )
    rises = np.sum(steps > 0)
    if rises > _MOST_RISES * len(steps) or not (is_reared or (len(steps) >= _LEAST_STEPS and not rises)):
        return
    group = combinations([label.cells for label in table.find_all("group")], len(table))
    for of_group in (rows[group[rows] == index] for index in np.unique(group[rows])):
        ages_d, place = np.unique(age_d[of_group], return_inverse=True)
        which = level_codes(tank[of_group])
        grid = np.full((which.max() + 1, len(ages_d)), np.nan)
        grid[which, place] = counts[of_group]
        gaps = np.argwhere(np.isnan(grid) & (_expected(grid) >= _LEAST_EXPECTED))
        if len(gaps) and len(steps):
            row = of_group[which == gaps[0, 0]][-1]
            roles = {"alive": column.label, "time": table.require("age").label}
            yield Notice(
                "error" if is_reared else "warning",
                f"{table.place(row)}: {quoted(column.label)} seems to follow the same larvae through time, "
                f"but this batch has no count at {ages_d[gaps[0, 1]]:g} days, so they would be taken as "
                f"dead. Use the command fit in place of mortality, with {mention('model', 'time-to-event')} "
                f"and {mention('col', roles)}. If they had all died, add rows with a count of 0.",
            )
            return
