"""Length or age classes: as a table lists them, or made by binning measurements."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import CODE, IMPOSSIBLE, NOT_A_NUMBER, amounts, check_column, refuse_rows
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.formats.cells import (
    TEXT,
    class_ends,
    is_missing,
    looks_numeric,
    missing_rows,
    plus_group,
)
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.typed_values import Measure, as_measure, converted_for_file
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import held_back, notify, warn

# Each role has a default bin, and a step below which even a table of counts is binned.
_BINS = {"length": (0.5, 0.2), "age": (1.0, 0.0)}
_PLACES = 9
_NO_UNIT = Unit("")


@dataclass(frozen=True)
class Binning:
    """The user's options for classes.

    `bin` is the width of the classes to group values into. `width` and `lower_edges` describe the classes of
    a table that is already grouped.
    """

    bin: Measure | None = None
    width: Measure | None = None
    lower_edges: bool = False


@dataclass(frozen=True)
class Classes:
    """Classes of length or age, and the class of each row of the table.

    `which` is -1 for a row with no value, and a `width` that cannot be worked out is NaN. Evenly spaced
    classes include those between them that have no row. `unit` is the file's, and `by_lower_edge` says
    that the file names each class by its lower edge. `binned` classes were made here, from finer values.
    """

    middle: Floats
    width: Floats
    which: Indices
    unit: Unit = _NO_UNIT
    by_lower_edge: bool = False
    binned: bool = False

    @property
    def named(self) -> Floats:
        """The value by which the file knows each class."""
        return np.round(self.middle - self.width / 2, _PLACES) if self.by_lower_edge else self.middle

    @property
    def as_written(self) -> Floats:
        """That value in the file's unit, for messages."""
        return np.round(self.unit.from_standard(self.named), _PLACES - 3)

    def sums(self, values: Floats | Mask) -> Floats:
        rows = self.which >= 0
        weights = np.broadcast_to(values, rows.shape)[rows]
        return np.bincount(self.which[rows], weights, len(self.middle)).astype(float)


def _grid(table: InputTable, places: Floats, start: float, step: float, width: float) -> Classes:
    """Return evenly spaced classes. `places` gives each row's number of steps from `start`."""
    first, last = np.nanmin(places), np.nanmax(places)
    if last - first >= limits.CLASSES:
        raise InputError(
            f"{table.name}: values from {start + first * step:.4g} to {start + last * step:.4g} make more "
            f"than the limit of {limits.CLASSES:,} classes of width {step:.3g}. Look for a stray value, or "
            f"use a wider {FLAG.bin}."
        )
    middle = np.round(start + step * np.arange(first, last + 1), _PLACES)
    return Classes(middle, np.full(len(middle), width), np.nan_to_num(places - first, nan=-1).astype(np.intp))


def _step(values: Floats) -> tuple[float, bool, bool]:
    """Return the smallest gap between values, whether all gaps are multiples of it, and if most equal it."""
    distinct = np.unique(values[np.isfinite(values)])
    gaps = np.diff(distinct)
    if not len(gaps):
        return np.inf, False, False
    steps = np.rint(gaps / gaps.min())
    step = float(np.round(np.ptp(distinct) / steps.sum(), _PLACES + 3))
    return step, bool(np.abs(gaps / step - steps).max() < 0.05), bool(np.mean(steps == 1) >= 0.5)


def _as_listed(table: InputTable, middle: Floats, width: Floats) -> Classes:
    """Return the classes that a table lists, given each row's middle and width."""
    step, on_grid, dense = _step(middle)
    known = np.isfinite(middle)
    if on_grid and dense and np.all(np.isnan(width[known]) | (np.abs(width[known] / step - 1) < 0.05)):
        start = float(np.nanmin(middle))
        return _grid(table, np.rint((middle - start) / step), start, step, step)
    distinct, first, which = np.unique(middle[known], return_index=True, return_inverse=True)
    if len(distinct) > limits.CLASSES:
        raise InputError(
            f"{table.name} has over the limit of {limits.CLASSES:,} classes. Group them with {FLAG.bin}."
        )
    if (np.diff(distinct) < 0.95 * (width[known][first][1:] + width[known][first][:-1]) / 2).any():
        raise InputError(f"{table.name}: the classes overlap. Check their limits, or {FLAG.width}.")
    rows = np.full(len(middle), -1)
    rows[known] = which
    return Classes(distinct, width[known][first], rows)


def _ranges(table: InputTable, column: Column, role: str) -> tuple[Floats, Floats] | None:
    """Return the middles and widths of classes written as 2.0-2.5, 2.0-2.4 or (2,2.5], or else None."""
    labels, which = column.levels
    spans = [class_ends(label) for label in labels]
    if not any(spans):
        return None
    is_odd = [not (class_ends(label) or is_missing(label) or looks_numeric(label)) for label in labels]
    advice = "the class {} needs both its ends. Give them, or delete the row."
    refuse_rows(table, column, np.array(is_odd)[which], advice)
    ends = np.array([span or [label, label] for label, span in zip(labels, spans, strict=True)], TEXT)[
        which
    ].T
    low, high = (table.numbers(column.with_cells(end), table.roles[role]).values for end in ends)
    lows, highs = (np.unique(end[np.isfinite(end)]) for end in (low, high))
    # 2.0-2.4 followed by 2.5-2.9 runs up to 2.5.
    gap = float(np.min(lows[1:] - highs[:-1])) if len(lows) == len(highs) > 1 else 0.0
    high = high + (gap if 0 < gap <= np.min((high - low)[high > low], initial=np.inf) * (1 + 1e-9) else 0)
    refuse_rows(table, column, high <= low, "the class {} must run from lower to higher.")
    return (low + high) / 2, high - low


def _merged(table: InputTable, listed: Classes, size: float) -> Classes:
    """Merge the classes whose middles fall in the same bin. A merged class spans only its members."""
    _, first, which = np.unique(np.floor(listed.middle / size + 1e-7), return_index=True, return_inverse=True)
    if not listed.sums(np.array(True)).all():
        warn(f"{table.name}: classes with no row are taken as empty.")
    width = np.bincount(which, listed.width).astype(float)
    low = (listed.middle - listed.width / 2)[first]
    middle = np.round(low + width / 2, _PLACES)
    return Classes(middle, width, np.where(listed.which < 0, -1, which[listed.which]))


def _are_year_classes(column: Column) -> bool:
    labels = {label for label in column.levels[0] if not is_missing(label)}
    return len(labels) > 1 and all(label.endswith("+") for label in labels - {"0"})


def without_plus_groups(table: InputTable, role: str) -> InputTable:
    """Leave out the rows of a class such as `6+`. With no upper end, it has neither a middle nor a width."""
    column = table.require(role)
    labels, which = column.levels
    is_open = np.array([looks_numeric(plus_group(label) or "") for label in labels])[which]
    if not is_open.any() or is_open.all() or _are_year_classes(column):
        return table
    named = listing(map(quoted, dict.fromkeys(column.cells[is_open].tolist())), most=5)
    warn(
        f"{table.name}: the plus group {named} is open-ended, so it has no {role} of its own and is left out."
    )
    return table.part(~is_open)


def _typed(table: InputTable, role: str, typed: Measure | None, flag: str) -> float | None:
    return typed and converted_for_file([typed], table.roles[role].units, flag, table.unit(role))[0]


def _single_values(
    table: InputTable, role: str, width: float | None, tabulated: bool
) -> tuple[Floats, Floats]:
    """Return each row's one number, and the `width` that a flag or else a column gives its class, or NaN."""
    column = table.require(role)
    if _are_year_classes(column):
        # Ages 0+, 1+ and 2+ are year classes. A plus group is no longer in the table.
        column = column.with_cells(np.strings.rstrip(column.cells, "+"))
    read = check_column(table, column, table.roles[role], sign="non-negative")
    read.stop_at(NOT_A_NUMBER, CODE, IMPOSSIBLE)
    if role == "length" and width is None and table.find("width") and tabulated:
        return read.values, amounts(table, "width", "class width")
    return read.values, np.full(len(table), width or np.nan)


def _binned(table: InputTable, role: str, values: Floats, size: float, step: float | None) -> Classes:
    """Put values into bins of a `size`, which should be a multiple of any `step` that they come in."""
    unit = table.unit(role)
    if step and step > size / 10 and (abs(size / step - round(size / step)) > 0.01 or step > 1.01 * size):
        warn(
            f"{table.name}: the {role}s come in steps of {unit.from_standard(step):.4g} {unit.symbol}, so "
            f"bins of {unit.from_standard(size):g} would hold unequal numbers of steps. Use a multiple of "
            f"the step for {FLAG.bin}."
        )
    notify(f"{table.name}: {role}s are put in classes of {unit.from_standard(size):g} {unit.symbol}.")
    return replace(_grid(table, np.floor(values / size + 1e-7), size / 2, size, size), unit=unit, binned=True)


def read_classes(
    table: InputTable, role: str, asked: Binning, tabulated: bool, may_bin: bool = True
) -> Classes:
    """Read the length or age column as classes, and bin it if it holds raw measurements.

    `tabulated` says that the rows are classes with counts, and not single larvae.
    """
    column, unit = table.require(role), table.unit(role)
    usual_bin, least_step = _BINS[role]
    if role == "age":
        # Ages in weeks or years are binned by those.
        usual_bin = max(usual_bin, unit.to_standard(1.0))
    size = _typed(table, role, asked.bin, FLAG.bin) or usual_bin
    asked_width = _typed(table, role, asked.width, FLAG.width)
    ranges = _ranges(table, column, role)
    middle, width = ranges or _single_values(table, role, asked_width, tabulated)
    if np.isnan(middle).all():
        raise InputError(
            f"{table.name}: the {role} column is empty. Fill it in, or pick another with {FLAG.col}."
        )
    middle = np.round(middle, _PLACES)
    step, on_grid, _ = _step(middle)
    is_coarse = step >= least_step if tabulated else on_grid and step >= usual_bin
    if is_coarse or np.isfinite(width).any() or not may_bin:
        by_lower_edge = bool(not ranges and (asked.lower_edges or np.nanmin(middle) == 0))
        if by_lower_edge:
            notify(f"{table.name}: each {role} is taken as the lower edge of its class.")
            middle = middle + np.where(np.isnan(width), min(step, 1e9) if on_grid else usual_bin, width) / 2
        listed = _as_listed(table, np.round(middle, _PLACES), width)
        has_widths = bool(np.isfinite(listed.width).all())
        if asked.bin is None:
            return replace(listed, unit=unit, by_lower_edge=by_lower_edge and has_widths)
        if has_widths:
            return replace(_merged(table, listed, size), unit=unit, binned=True)
    return _binned(table, role, middle, size, step if on_grid else None)


def faulty_outside(
    table: InputTable, role: str, asked: Binning, is_outside: Callable[[Classes], Mask]
) -> Mask:
    """Return the rows that have a bad number, but whose class is outside the range to be fitted."""
    faulty = np.zeros(len(table), bool)
    for name in ("count", "corrected", "variance", "se", "fraction", "raising"):
        for column in table.find_all(name):
            values = plain_values(column)
            is_blank = missing_rows(column.cells) & (name in ("fraction", "raising"))
            is_share = (np.strings.find(column.cells, "/") >= 0) | (np.strings.find(column.cells, "%") >= 0)
            is_possible = values >= 0
            # Where some cells are blank, a row's fraction may stand for its whole haul.
            if name in ("fraction", "raising") and not is_blank.any():
                share = table.unit(name).to_standard(values)
                is_possible = (share > 0) & (share <= 1) if name == "fraction" else values >= 1
            faulty |= ~is_possible & ~is_blank & ~is_share
    if faulty.any():
        with held_back():
            classes = read_classes(table, role, asked, tabulated=True)
            faulty &= (classes.which >= 0) & is_outside(classes)[classes.which]
    return faulty


def cut_by_where(table: InputTable, role: str, classes: Classes) -> Mask:
    """Find the bins that a limit in --where runs through, which would otherwise seem to have few larvae."""
    cut = np.zeros(len(classes.middle), bool)
    low = classes.middle - classes.width / 2
    for condition in table.selected_by if classes.binned else ():
        typed = as_measure(str(condition.values))
        if typed and condition.operator[0] in "<>" and table.called(condition.name) == [table.require(role)]:
            as_written = typed.converted(table.roles[role].units, FLAG.where, classes.unit)
            limit = classes.unit.to_standard(as_written)
            # A bin includes its lower edge.
            margin = 1e-7 if condition.operator in (">=", "<") else -1e-7
            cut |= (limit > low + margin) & (limit < low + classes.width - 1e-7)
    return cut


def sums_by_haul(values: Floats, haul: Indices, which: Indices, hauls: int, classes: int) -> Floats:
    """Sum values by haul (rows) and class (columns), leaving out those whose class `which` is -1."""
    if hauls * classes > limits.CLUSTER_CELLS:
        raise InputError(
            f"The number of hauls × classes is over the limit of {limits.CLUSTER_CELLS:,}. Use a wider "
            f"{FLAG.bin}."
        )
    cells = (haul * classes + which)[which >= 0]
    return np.bincount(cells, values[which >= 0], hauls * classes).reshape(hauls, classes).astype(float)
