"""The tank, fish, family or haul that makes the rows of a table depend on one another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.errors import counted, listing, pasteable, quoted
from gompertz_cli.inputs.body import row_list
from gompertz_cli.inputs.cells import is_missing, is_running_number, is_spreadsheet_error, label_key, numbered
from gompertz_cli.inputs.roles import WORDS, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.unused_columns import ignore_flag, occasion_columns, plain_values
from gompertz_cli.results.notices import notify, warn

PARENT, FAMILY, STATION, HAUL, TANK, REPLICATE, FISH = range(7)
_KINDS = ("parent", "family", "station", "haul", "tank", "replicate", "fish")
_KIND_OF = {word: kind for kind, name in enumerate(_KINDS) for word in WORDS[name].split()}
# Fewer stations than this are more likely places to compare than a sample of places.
_LEAST_STATIONS = 5
_YES_OR_NO = {"", "na", "0", "1", "true", "false", "t", "f", "yes", "no", "y", "n"}
# Measured temperatures that are closer than this belong to one treatment.
_TREATMENT_GAP_C = 0.5


@dataclass(frozen=True)
class Clusters:
    """Each row's place among the `labels` of the clusters that some `columns` make."""

    columns: Sequence[Column]
    kind: int | None
    labels: list[str]
    which: Indices

    @property
    def name(self) -> str:
        return ",".join(column.label for column in self.columns)

    def holds(self, inner: Indices) -> bool:
        """Return whether each of some other groups of rows lies within one of these clusters."""
        return len(np.unique(inner * len(self.labels) + self.which)) == len(np.unique(inner))

    def split(self, other: Indices, labels: Sequence[str]) -> "Clusters":
        """Return the clusters with one label taken as different units in different groups of rows."""
        pairs, which = np.unique(other * len(self.labels) + self.which, return_inverse=True)
        if len(pairs) == len(self.labels):
            return self
        both = zip(*np.divmod(pairs, len(self.labels)), strict=True)
        return replace(
            self, labels=[", ".join(filter(None, (labels[a], self.labels[b]))) for a, b in both], which=which
        )


def _kind(column: Column) -> int | None:
    own = [re.sub(r"(?<=...)(id|no)$", "", word) for word in words(column.header)]
    names = [word for word in own if word not in WORDS["cluster_suffixes"].split()] or own
    kind = _KIND_OF.get(names[-1]) if names and all(name in _KIND_OF for name in names) else None
    # A column called female may only give the sex.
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
        [column], _kind(column), ["" if lone[row] else texts[which[row]] for row in first], merged
    )


def _by_temperature(table: InputTable, found: Clusters, rows: Indices, time: Floats) -> Clusters:
    """Split a label that is at several temperatures at once, as when each one has a tank 1."""
    for column in table.candidates("temp")[:1]:
        temps_c, at = np.unique(np.nan_to_num(plain_values(column)[rows]), return_inverse=True)
        level = np.cumsum(np.diff(temps_c, prepend=temps_c[0]) >= _TREATMENT_GAP_C, dtype=np.intp)[at]
        levels_c = np.bincount(level, temps_c[at]) / np.bincount(level)
        cells = found.split(level, [f"{column.label} {one:.3g}" for one in levels_c])
        if cells is found:
            continue
        first, last = np.full(len(cells.labels), np.inf), np.full(len(cells.labels), -np.inf)
        np.minimum.at(first, cells.which, time)
        np.maximum.at(last, cells.which, time)
        latest_start, earliest_end = np.full(len(found.labels), -np.inf), np.full(len(found.labels), np.inf)
        np.maximum.at(latest_start, found.which, first[cells.which])
        np.minimum.at(earliest_end, found.which, last[cells.which])
        if np.all(latest_start <= earliest_end):
            return cells
    return found


def _restarts(found: Clusters, rows: Indices, time: Floats) -> bool:
    """Return whether fish are numbered afresh in each sample, so that a number comes twice at one age."""
    at_ages = len(np.unique(np.column_stack([found.which, time]), axis=0))
    return len(found.labels) < at_ages < 0.8 * len(rows) and is_running_number(found.columns[0].cells[rows])


def _candidates(
    table: InputTable, columns: Sequence[Column], rows: Indices, group: Indices, time: Floats | None
) -> list[Clusters]:
    """Read each column as clusters, telling apart the units that only share a number."""
    found: list[Clusters] = []
    for one in sorted((_of_column(column, rows) for column in columns), key=lambda one: one.kind or 0):
        # A family may be split between treatments, and stays one family.
        if one.kind not in (PARENT, FAMILY):
            one = one.split(group, [""] * (group.max() + 1))
        if one.kind in (TANK, REPLICATE, FISH) and time is not None:
            one = _by_temperature(table, one, rows, time)
        for column in occasion_columns(table, dates=time is None) if one.kind == HAUL else ():
            labels, which = numbered(column.cells[rows])
            one = one.split(which, labels)
        for outer in found if one.kind in (HAUL, REPLICATE, FISH) else ():
            if outer.kind not in (PARENT, FAMILY, None) and not one.holds(outer.which):
                one = one.split(outer.which, outer.labels)
        if one.kind == FISH and time is not None and _restarts(one, rows, time):
            notify(
                f"{table.name}: {quoted(one.name)} starts afresh in each sample, so it is not taken to "
                "follow one fish."
            )
            one = replace(one, labels=[""] * len(rows), which=np.arange(len(rows)))
        found.append(one)
    return found


def _warn_unlabelled(table: InputTable, found: Clusters, rows: Indices) -> None:
    for column in found.columns:
        texts, which = numbered(column.cells[rows])
        if (lone := _unlabelled(texts)[which]).any() and not lone.all():
            warn(
                f"{table.name}, {row_list(table.row_numbers[rows[lone]].tolist())}: no value in "
                f"{quoted(column.label)}, so each is taken as independent. Repeat the name on every row."
            )


def _named(named: Sequence[Column], found: Sequence[Clusters]) -> Clusters:
    chosen, *others = (next(one for one in found if one.columns == [column]) for column in named)
    for other in others:
        chosen = other.split(chosen.which, chosen.labels)
    return replace(chosen, columns=named)


def read_clusters(
    table: InputTable,
    asked: Sequence[str] | None,
    among: Mask,
    group: Indices | None = None,
    time: Floats | None = None,
    *,
    of_catch: bool = False,
    parents: bool = True,
) -> Clusters | None:
    """Return the clusters that --cluster names, or else the outermost that the headers show, or None.

    Only the rows `among` count, and `group` and `time` have a value for each of those: its group under --by,
    and its age. In a table `of_catch`, stations can be clusters and single fish cannot. Without `parents`, a
    family is preferred to its dam.
    """
    rows = np.flatnonzero(among)
    group = np.zeros(len(rows), np.intp) if group is None else group
    named = [table.named(name, "--cluster", or_role=True) for name in table.split_names(asked or ())]
    measured = [column for name, column in table.assigned.items() if name not in ("haul", "station")]
    hauls = table.candidates("haul") if "haul" in table.roles else []
    known = [one for one in table.columns if (_kind(one) is not None or one in hauls) and one not in measured]
    found = _candidates(table, list(dict.fromkeys([*named, *known])), rows, group, time)
    has_hauls = any(one.kind not in (STATION, FISH) for one in found)
    usable = [
        one
        for one in found
        if len(np.unique(group)) < len(np.unique(group * len(rows) + one.which))
        and len(one.labels) < len(rows)
        and (one.kind != FISH or not of_catch)
        and (one.kind != STATION or (of_catch and (len(one.labels) >= _LEAST_STATIONS or not has_hauls)))
    ]
    if named:
        chosen = _named(named, found)
        if len(chosen.labels) == len(rows):
            warn(
                f"--cluster: no two rows of {table.name} share a value of {quoted(chosen.name)}, so all "
                "are independent."
            )
            return None
    else:
        _warn_of_unused(
            table, [one for one in found if not any(one is other for other in usable)], rows, group
        )
        ranked = sorted(usable, key=lambda one: (one.kind == PARENT and not parents, len(one.labels)))
        if not ranked:
            return None
        chosen = ranked[0]
    table.consulted |= {column.label for column in chosen.columns}
    _report(table, chosen, [one for one in usable if one.columns[0] not in chosen.columns], rows, bool(named))
    return chosen


def _warn_of_unused(table: InputTable, unused: Sequence[Clusters], rows: Indices, group: Indices) -> None:
    """Warn of a column that would have made clusters, had it been filled in or had each group several."""
    compares_clusters = any(one.columns[0].label in table.consulted for one in unused)
    for one in (one for one in unused if one.kind != STATION):
        if len(one.labels) == len(rows):
            if one.kind != FISH:
                _warn_unlabelled(table, one, rows)
        elif group.any() and one.columns[0].varies and not compares_clusters:
            warn(
                f"{table.name}: each group has one value of {quoted(one.name)}, so a difference between the "
                "groups cannot be told from one between those. Intervals and tests hold for them alone."
            )


def _report(
    table: InputTable, chosen: Clusters, others: Sequence[Clusters], rows: Indices, asked: bool
) -> None:
    _warn_unlabelled(table, chosen, rows)
    inner = [one for one in others if chosen.holds(one.which)]
    table.consulted |= {one.name for one in inner}
    holding = f", each holding its own {listing(quoted(one.name) for one in inner)}" * bool(inner)
    labels = len(_of_column(chosen.columns[0], rows).labels)
    reused = " A label that comes again in another group, place, cruise or temperature is another cluster."
    choice = f" --cluster picks another column, and {ignore_flag(chosen.columns)} stops this."
    notify(
        f"{table.name}: standard errors allow for {counted(len(chosen.labels), 'cluster')} by "
        f"{quoted(chosen.name)}"
        f"{holding}"
        f".{reused * (len(chosen.columns) == 1 and len(chosen.labels) > labels)}{choice * (not asked)}"
    )
    for other in (one for one in others if not any(one is held for held in inner)):
        warn(
            f"{table.name}: rows of one {quoted(other.name)} may be alike too, which the intervals do not "
            f"allow for. Compare them with those of --cluster {pasteable(other.name)}."
        )
