"""The tank, fish, family or haul that makes the rows of a table depend on one another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.column_signs import ignoring, occasion_columns, plain_values
from gompertz_cli.inputs.formats.body import row_list
from gompertz_cli.inputs.formats.cells import (
    combinations,
    is_missing,
    is_running_number,
    is_spreadsheet_error,
    label_key,
    numbered,
)
from gompertz_cli.inputs.plan import GIVEN, KNOWN
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import notify, warn

PARENT, FAMILY, STATION, HAUL, TANK, REPLICATE, FISH = range(7)
_KINDS = ("parent", "family", "station", "haul", "tank", "replicate", "fish")
_KIND_OF = {word: kind for kind, name in enumerate(_KINDS) for word in WORDS[name].split()}
# Fewer stations than this are more likely places to compare than a sample of places.
_LEAST_STATIONS = 5
_YES_OR_NO = {"", "na", "0", "1", "true", "false", "t", "f", "yes", "no", "y", "n"}
# Measured temperatures that are closer than this belong to one treatment.
_TREATMENT_GAP_C = 0.5
# A label identifies fish only if the F ratio of variance between labels to within them is at least this.
_LEAST_VARIANCE_RATIO = 3


@dataclass(frozen=True)
class Clusters:
    """Each row's place among the `labels` of the clusters that some `columns` make.

    The same labels are reused `within` each value of other columns, as when each temperature has a tank 1.
    """

    columns: Sequence[Column]
    kind: int | None
    labels: list[str]
    which: Indices
    within: Sequence[Column] = ()

    @property
    def name(self) -> str:
        return ",".join(column.label for column in self.columns)

    def holds(self, inner: Indices) -> bool:
        """Return whether each of some other groups of rows lies within one of these clusters."""
        return len(np.unique(inner * len(self.labels) + self.which)) == len(np.unique(inner))

    def split(self, outer_group: Indices, labels: Sequence[str], *by: Column) -> "Clusters":
        """Return the clusters, divided wherever one label occurs in several of some outer groups of rows."""
        pairs, which = np.unique(outer_group * len(self.labels) + self.which, return_inverse=True)
        if len(pairs) == len(self.labels):
            return self
        parts = zip(*np.divmod(pairs, len(self.labels)), strict=True)
        joined = [", ".join(filter(None, (labels[outer], self.labels[inner]))) for outer, inner in parts]
        return replace(self, labels=joined, which=which, within=[*self.within, *by])


class _Sample(NamedTuple):
    """The `rows` of a table that are analysed, with the group, the age and the measurement of each."""

    table: InputTable
    rows: Indices
    group: Indices
    time: Floats | None
    size: Floats | None
    of_catch: bool


def cluster_kind(column: Column) -> int | None:
    header_words = [re.sub(r"(?<=...)(id|no)$", "", word) for word in words(column.header)]
    names = [word for word in header_words if word not in WORDS["cluster_suffixes"].split()] or header_words
    kind = _KIND_OF.get(names[-1]) if names and all(name in _KIND_OF for name in names) else None
    # A column called female that holds only yes or no gives the sex, and names no parent.
    is_switch = kind == PARENT and {cell.lower() for cell in column.cells[:1000].tolist()} <= _YES_OR_NO
    return None if is_switch else kind


def _unlabelled(texts: Sequence[str]) -> Mask:
    return np.array([is_missing(text) or is_spreadsheet_error(text) for text in texts])


def _of_column(column: Column, rows: Indices) -> Clusters:
    """Read a column's labels. A row that has none is a cluster by itself."""
    texts, which = numbered(column.cells[rows])
    lone = _unlabelled(texts)[which]
    keys = np.where(lone, len(texts) + np.arange(len(rows)), numbered(map(label_key, texts))[1][which])
    _, first, merged = np.unique(keys, return_index=True, return_inverse=True)
    return Clusters(
        [column], cluster_kind(column), ["" if lone[row] else texts[which[row]] for row in first], merged
    )


def _split_within(table: InputTable, clusters: Clusters, column: Column, rows: Indices) -> Clusters:
    """Tell clusters apart by another column. Measured temperatures are first grouped into treatments."""
    if column not in table.candidates("temp"):
        outer = _of_column(column, rows) if cluster_kind(column) is not None else None
        labels, which = (outer.labels, outer.which) if outer else numbered(column.cells[rows])
        return clusters.split(which, labels, column)
    try:
        parsed = table.numbers(column, table.role("temp"))
        values = parsed.unit.from_standard(parsed.values)
    except InputError:
        values = plain_values(column)
    temps, place = np.unique(np.nan_to_num(values[rows]), return_inverse=True)
    level = np.cumsum(np.diff(temps, prepend=temps[0]) >= _TREATMENT_GAP_C, dtype=np.intp)[place]
    means = np.bincount(level, temps[place]) / np.bincount(level)
    return clusters.split(level, [f"{column.label} {mean:.3g}" for mean in means], column)


def _are_simultaneous(clusters: Clusters, parts: Clusters, time: Floats) -> bool:
    """Return whether each cluster's parts overlap in time, so they are not one tank at two temperatures."""
    first = np.full(len(parts.labels), np.inf)
    last = np.full(len(parts.labels), -np.inf)
    np.minimum.at(first, parts.which, time)
    np.maximum.at(last, parts.which, time)
    latest_start = np.full(len(clusters.labels), -np.inf)
    earliest_end = np.full(len(clusters.labels), np.inf)
    np.maximum.at(latest_start, clusters.which, first[parts.which])
    np.minimum.at(earliest_end, clusters.which, last[parts.which])
    return bool(np.all(latest_start <= earliest_end))


def _label_is_reused(fish: Clusters, rows: Indices, time: Floats, size: Floats | None) -> bool:
    """Return whether rows that share a label and an age are different fish, and not readings of one."""
    label_and_age = fish.which * len(rows) + np.unique(time, return_inverse=True)[1]
    _, first, reading = np.unique(label_and_age, return_index=True, return_inverse=True)
    if len(first) >= 0.8 * len(rows):
        return False
    if len(first) > len(fish.labels):
        return is_running_number(fish.columns[0].cells[rows])
    ages, age = np.unique(time, return_inverse=True)
    if size is None or len(first) == len(ages):
        return False
    # Readings of one fish agree far more closely than two fish of its age do.
    fish_mean, age_mean = ((np.bincount(by, size) / np.bincount(by))[by] for by in (reading, age))
    within = np.sum((size - fish_mean) ** 2) / (len(rows) - len(first))
    between = np.sum((fish_mean - age_mean) ** 2) / (len(first) - len(ages))
    return bool(between < _LEAST_VARIANCE_RATIO * within)


def _split_by_group(clusters: Clusters, group: Indices) -> Clusters:
    # A family may be split between treatments, and stays one family.
    is_family = all(cluster_kind(column) in (PARENT, FAMILY) for column in clusters.columns)
    return clusters if is_family else clusters.split(group, [""] * (group.max() + 1))


def _nested(sample: _Sample, columns: Sequence[Column]) -> list[Clusters]:
    """Read each column as clusters, outermost first, telling apart the units that only share a number."""
    table, rows, group, time, *_ = sample
    nested: list[Clusters] = []
    for clusters in sorted((_of_column(column, rows) for column in columns), key=lambda read: read.kind or 0):
        clusters = _split_by_group(clusters, group)
        if clusters.kind in (TANK, REPLICATE, FISH) and time is not None:
            for column in table.candidates("temp")[:1]:
                parts = _split_within(table, clusters, column, rows)
                if parts is not clusters and _are_simultaneous(clusters, parts, time):
                    clusters = parts
        if clusters.kind == HAUL:
            for column in occasion_columns(table, dates=time is None):
                clusters = _split_within(table, clusters, column, rows)
        enclosing = nested if clusters.kind in (HAUL, REPLICATE, FISH) else []
        for outer in enclosing:
            if outer.kind not in (PARENT, FAMILY, None) and not clusters.holds(outer.which):
                clusters = clusters.split(outer.which, outer.labels, *outer.columns, *outer.within)
        nested.append(clusters)
    return nested


def _warn_unlabelled(table: InputTable, column: Column, rows: Indices) -> None:
    texts, which = numbered(column.cells[rows])
    lone = _unlabelled(texts)[which]
    if lone.any() and not lone.all():
        warn(
            f"{table.name}, {row_list(table.row_numbers[rows[lone]].tolist())}: no value in "
            f"{quoted(column.label)}, so each is taken as independent. Repeat the name on every row."
        )


def _warn_of_unusable(sample: _Sample, unusable: Sequence[Clusters]) -> None:
    """Warn of a column that makes no clusters because it is mostly empty, or has one value in each group."""
    table, rows, *_ = sample
    is_selector = any(clusters.columns[0] in table.find_all("group", "where") for clusters in unusable)
    compared = sample.group.any() and not sample.of_catch and not is_selector
    for clusters in unusable:
        if len(clusters.labels) == len(rows):
            if clusters.kind not in (STATION, FISH):
                _warn_unlabelled(table, clusters.columns[0], rows)
        elif compared and clusters.kind != STATION and clusters.columns[0].varies:
            warn(
                f"{table.name}: each group has one value of {quoted(clusters.name)}, so the groups are "
                "confounded with that column. Intervals and tests do not allow for variation among "
                "its values."
            )


def _describe(sample: _Sample, chosen: Clusters, usable: Sequence[Clusters], asked: bool) -> None:
    """Say which clusters the standard errors allow for, and warn of any that cut across them."""
    table, rows, *_ = sample
    if len(chosen.labels) == len(rows):
        warn(
            f"{FLAG.cluster}: no two rows of {table.name} share a value of {quoted(chosen.name)}, so all "
            "are independent."
        )
        return
    unchosen = [clusters for clusters in usable if clusters.columns[0] not in chosen.columns]
    inner = [quoted(clusters.name) for clusters in unchosen if chosen.holds(clusters.which)]
    text = (
        f"{table.name}: standard errors allow for {counted(len(chosen.labels), 'cluster')} by "
        f"{quoted(chosen.name)}"
    )
    text += f", each holding its own {listing(inner)}." if inner else "."
    if len(chosen.columns) == 1 and len(chosen.labels) > len(_of_column(chosen.columns[0], rows).labels):
        text += " A label that recurs in another group, place, cruise or temperature is another cluster."
    if not asked:
        text += f" {FLAG.cluster} picks another column, and {ignoring(chosen.columns)} stops this."
    notify(text)
    for clusters in unchosen:
        if not chosen.holds(clusters.which):
            warn(
                f"{table.name}: rows of one {quoted(clusters.name)} may be alike too, which the intervals do "
                f"not allow for. Compare them with those of {Fix('cluster', clusters.name)}."
            )


def _is_usable(sample: _Sample, clusters: Clusters, has_hauls: bool) -> bool:
    """Return whether clusters that the user did not name should be allowed for."""
    table, rows, group, time, size, of_catch = sample
    groups = group.max() + 1
    if len(clusters.labels) == len(rows) or len(np.unique(group * len(rows) + clusters.which)) == groups:
        return False
    if clusters.kind == STATION:
        return of_catch and (len(clusters.labels) >= _LEAST_STATIONS * groups or not has_hauls)
    if clusters.kind != FISH:
        return True
    if time is None:
        return not of_catch
    is_reused = _label_is_reused(clusters, rows, time, size)
    if is_reused:
        notify(
            f"{table.name}: {quoted(clusters.name)} starts afresh in each sample, so it is not taken to "
            "follow one fish."
        )
    return not is_reused


def _cluster_columns(table: InputTable) -> list[Column]:
    """Return the columns whose headers name a kind of cluster, and that are not read as anything else."""
    measured = [column for name, column in table.assigned.items() if name not in ("haul", "station")]
    hauls = table.candidates("haul") if "haul" in table.roles else []
    return [
        column
        for column in table.columns
        if (cluster_kind(column) is not None or column in hauls) and column not in measured
    ]


def _combined(usable: Sequence[Clusters], named: Sequence[Column]) -> Clusters:
    """Return the clusters that the named columns make together, each within the one before it."""
    by_column = {clusters.columns[0]: clusters for clusters in usable}
    combined = by_column[named[0]]
    for column in named[1:]:
        combined = by_column[column].split(combined.which, combined.labels, *combined.within)
    return replace(combined, columns=named)


def _usable_clusters(sample: _Sample, named: Sequence[Column], known: Sequence[Column]) -> list[Clusters]:
    """Return the clusters of the named columns, and of those known columns that can be used."""
    nested = _nested(sample, list(dict.fromkeys([*named, *known])))
    has_hauls = any(clusters.kind not in (STATION, FISH) for clusters in nested)
    usable, unusable = [], []
    for clusters in nested:
        if clusters.columns[0] in named or _is_usable(sample, clusters, has_hauls):
            usable.append(clusters)
        else:
            unusable.append(clusters)
    if not named:
        _warn_of_unusable(sample, unusable)
    return usable


def choose_clusters(
    draft: Draft,
    asked: Sequence[str] | None,
    among: Mask | bool = True,
    time: Floats | None = None,
    size: Floats | None = None,
    *,
    of_catch: bool = False,
    parents: bool = True,
) -> None:
    """Give the role `cluster` to the columns that --cluster names, or else to the outermost that fits.

    Only the rows `among` count. `time` and `size` are each row's age and measurement. In a table `of_catch`,
    stations can be clusters and single fish cannot. Without `parents`, a family is preferred to its dam.
    """
    table = draft.table
    rows = np.flatnonzero(np.broadcast_to(among, len(table)))
    named = [table.named(name, FLAG.cluster, or_role=True) for name in table.split_names(asked or ())]
    known = _cluster_columns(table)
    if not len(rows) or not (named or (known and not draft.is_pinned)):
        return
    group = combinations([column.cells[rows] for column in table.find_all("group")], len(rows))
    time, size = (None if values is None else values[rows] for values in (time, size))
    sample = _Sample(table, rows, group, time, size, of_catch)
    usable = _usable_clusters(sample, named, known)
    if not usable:
        return
    if named:
        chosen = _combined(usable, named)
    else:
        chosen = min(
            usable, key=lambda clusters: (clusters.kind == PARENT and not parents, len(clusters.labels))
        )
    draft.give("cluster", chosen.columns, GIVEN if named else KNOWN)
    draft.give("within", [column for column in chosen.within if column not in named], KNOWN)
    _describe(sample, chosen, usable, bool(named))


def read_clusters(
    table: InputTable, among: Mask | bool = True, group: Indices | None = None, is_asked: bool = False
) -> Clusters | None:
    """Return the plan's clusters for the rows `among`, each of which has its `group` under --by, or None.

    A single cluster counts only if it `is_asked` for with --cluster.
    """
    columns = table.find_all("cluster")
    if not columns:
        return None
    rows = np.flatnonzero(np.broadcast_to(among, len(table)))
    clusters = replace(_of_column(columns[-1], rows), columns=columns)
    if group is not None:
        clusters = _split_by_group(clusters, group)
    for column in [*table.find_all("within"), *reversed(columns[:-1])]:
        clusters = _split_within(table, clusters, column, rows)
    for column in columns:
        _warn_unlabelled(table, column, rows)
    is_one_unit = len(clusters.labels) == 1 and not is_asked
    return None if is_one_unit or len(clusters.labels) == len(rows) else clusters
