"""The tank, fish, family or haul that makes the rows of a table depend on one another."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask
from gompertz_cli.core.sandwich import encloses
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
from gompertz_cli.inputs.terms import ColumnTerm, distinct_terms, term_label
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
        return encloses(self.which, inner)

    def split(self, outer_group: Indices, labels: Sequence[str], *by: Column) -> "Clusters":
        """Return the clusters, divided wherever one label occurs in several of some outer groups of rows."""
        pairs, which = np.unique(outer_group * len(self.labels) + self.which, return_inverse=True)
        if len(pairs) == len(self.labels):
            return self
        parts = zip(*np.divmod(pairs, len(self.labels)), strict=True)
        joined = [", ".join(filter(None, (labels[outer], self.labels[inner]))) for outer, inner in parts]
        return replace(self, labels=joined, which=which, within=[*self.within, *by])


class ClusterTerms(NamedTuple):
    """The clusters that a fit's flags name: as independent `units`, and as those of `random` effects.

    `treatments` are the columns whose levels the fit compares. If it `needs_random_unit`, some random effect
    names no clusters of its own.
    """

    units: Sequence[ColumnTerm] = ()
    random: Sequence[ColumnTerm] = ()
    treatments: Sequence[Column] = ()
    needs_random_unit: bool = False


class _Sample(NamedTuple):
    """The `rows` of a table that are analysed, with the group, the age and the measurement of each."""

    table: InputTable
    rows: Indices
    group: Indices
    time: Floats | None
    size: Floats | None = None
    of_catch: bool = False
    terms: ClusterTerms = ClusterTerms()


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


def _split_by_treatment(sample: _Sample, clusters: Clusters) -> Clusters:
    """Tell apart the tanks or fish of different treatments, if their labels start afresh in each.

    If the labels settle any one factor, they are unique, and the other factors vary within the clusters.
    """
    table, rows, _, time, *_ = sample
    factors = [column for column in sample.terms.treatments if cluster_kind(column) not in (PARENT, FAMILY)]
    is_named = any(clusters.columns[0] in term for term in sample.terms.units)
    if is_named or any(_split_within(table, clusters, factor, rows) is clusters for factor in factors):
        return clusters
    parts = clusters
    for factor in factors:
        parts = _split_within(table, parts, factor, rows)
    return parts if time is None or _are_simultaneous(clusters, parts, time) else clusters


def _nested(sample: _Sample, columns: Sequence[Column]) -> list[Clusters]:
    """Read each column as clusters, outermost first, telling apart the units that only share a number."""
    table, rows, group, time, *_ = sample
    nested: list[Clusters] = []
    for clusters in sorted((_of_column(column, rows) for column in columns), key=lambda read: read.kind or 0):
        clusters = _split_by_group(clusters, group)
        if clusters.kind in (TANK, REPLICATE, FISH) and time is not None:
            clusters = _split_by_treatment(sample, clusters)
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
            f"{quoted(column.label)}, so each of these rows is taken as independent. Repeat the name on "
            "every row."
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


def _how_to_change(columns: Sequence[Column], can_ignore: bool) -> str:
    stopping = f", and {ignoring(columns)} stops using this one" if can_ignore else ""
    return f" {FLAG.cluster} picks another column{stopping}."


def _describe(sample: _Sample, units: Sequence[Clusters], usable: Sequence[Clusters]) -> None:
    """Say which clusters the standard errors allow for, and warn of any others that cut across them."""
    table, rows, *_ = sample
    chosen = units[0]
    counts_eggs = "alive" in table.roles
    if len(chosen.labels) == len(rows):
        # A row of counts holds many eggs, so a jar with one row is a cluster all the same.
        if not counts_eggs:
            warn(
                f"{FLAG.cluster}: no two rows of {table.name} share a value of {quoted(chosen.name)}, so "
                "all rows are taken as independent."
            )
        return
    columns = [column for unit in units for column in unit.columns]
    unchosen = [clusters for clusters in usable if clusters.columns[0] not in columns]
    inner = [clusters for clusters in unchosen if any(unit.holds(clusters.which) for unit in units)]
    counts = [f"{counted(len(unit.labels), 'cluster')} by {quoted(unit.name)}" for unit in units]
    text = f"{table.name}: standard errors allow for {counts[0]}"
    if len(units) > 1:
        text += f", crossed with {listing(counts[1:])}"
    elif inner:
        text += f", with {listing(quoted(clusters.name) for clusters in inner)} nested in them"
    text += "."
    if len(chosen.columns) == 1 and len(chosen.labels) > len(_of_column(chosen.columns[0], rows).labels):
        text += (
            " A label that recurs in another group, place, cruise or temperature is taken as a separate "
            "cluster."
        )
    if not sample.terms.units:
        text += _how_to_change(columns, can_ignore=not counts_eggs)
    notify(text)
    for clusters in unchosen:
        if all(clusters is not held for held in inner):
            _warn_of_crossing(sample, units, clusters)


def _warn_of_crossing(sample: _Sample, units: Sequence[Clusters], crossing: Clusters) -> None:
    advice = f"Compare the intervals with those from {Fix('cluster', crossing.name)}."
    if sample.terms.units and not sample.of_catch:
        names = "+".join(unit.name for unit in (*units, crossing))
        advice = f"{Fix('cluster', names)} allows for both."
    warn(
        f"{sample.table.name}: rows with the same {quoted(crossing.name)} may also be correlated, which the "
        f"intervals do not allow for. {advice}"
    )


def _warn_of_shared_labels(sample: _Sample, units: Sequence[Clusters]) -> None:
    """Warn if clusters were divided by several factors, since one of them may vary within a cluster."""
    for unit in units:
        factors = [column for column in unit.within if column in sample.terms.treatments]
        if len(factors) > 1 and not set(factors) <= set(unit.columns):
            names = ",".join(column.label for column in (*factors, *unit.columns))
            warn(
                f"{sample.table.name}: the labels of {quoted(unit.name)} recur in every treatment, so each "
                "treatment is taken to have separate clusters. If that is right, add "
                f"{Fix('cluster', names)}. If a factor varies within a cluster, leave that factor out of "
                "that list."
            )


def _is_usable(sample: _Sample, clusters: Clusters, has_hauls: bool) -> bool:
    """Return whether clusters that the user did not name should be allowed for."""
    table, rows, group, time, size, of_catch, _ = sample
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
            f"{table.name}: the labels of {quoted(clusters.name)} start again in each sample, so a repeated "
            "label is not taken to be the same fish."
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


def _usable_clusters(
    sample: _Sample, known: Sequence[Column]
) -> tuple[list[Clusters], dict[ColumnTerm, Clusters]]:
    """Return the clusters of those known columns that can be used, and of each term that a flag names."""
    terms = [*sample.terms.units, *sample.terms.random]
    nested = _nested(sample, list(dict.fromkeys([*(column for term in terms for column in term), *known])))
    has_hauls = any(clusters.kind not in (STATION, FISH) for clusters in nested)
    usable, unusable = [], []
    for clusters in (clusters for clusters in nested if clusters.columns[0] in known):
        if (clusters.columns[0],) in terms or _is_usable(sample, clusters, has_hauls):
            usable.append(clusters)
        else:
            unusable.append(clusters)
    if not sample.terms.units:
        _warn_of_unusable(sample, unusable)
    return usable, {term: _combined(nested, term) for term in terms}


def outermost_clusters(candidates: Sequence[Clusters]) -> list[Clusters]:
    """Return the clusters that lie within no others, with the fewest first."""
    kept: list[Clusters] = []
    for clusters in sorted(candidates, key=lambda clusters: len(clusters.labels)):
        if not any(outer.holds(clusters.which) for outer in kept):
            kept.append(clusters)
    return kept


def _has_treatment(sample: _Sample, inner: Clusters, units: Sequence[Clusters]) -> bool:
    """Return whether some factor is the same throughout each of these clusters, but not of the units."""
    factors = [_of_column(column, sample.rows) for column in sample.terms.treatments]
    return any(
        factor.holds(inner.which) and not any(factor.holds(unit.which) for unit in units)
        for factor in factors
    )


def _warn_of_fixed_clusters(table: InputTable, terms: ClusterTerms, rows: Indices) -> None:
    """Warn of tanks that are a factor beside their own treatment, as in a nested analysis of variance."""
    factors = [_of_column(column, rows) for column in terms.treatments]
    for inner, outer in permutations(factors, 2):
        if inner.kind is not None and outer.holds(inner.which) and len(inner.labels) > len(outer.labels):
            warn(
                f"{table.name}: {quoted(inner.name)} is a term of {FLAG.effects}, so the test of "
                f"{quoted(outer.name)} takes single rows as its replicates, and its P value is too small. "
                f"Leave {quoted(inner.name)} out of the terms, and it will be used as the cluster column."
            )


def _follows_ages(clusters: Clusters, time: Floats) -> bool:
    """Return whether there are several clusters, and most rows lie in those that span several ages."""
    first_time = time[np.unique(clusters.which, return_index=True)[1]]
    spans_ages = np.bincount(clusters.which, time != first_time[clusters.which]) > 0
    return len(clusters.labels) > 1 and bool(spans_ages[clusters.which].mean() > 0.5)


def _random_unit(candidates: Sequence[Clusters], time: Floats | None) -> Clusters:
    """Return the clusters of a random effect that names none.

    They are the fewest, or those parents' broods, or the fish in those hauls if each has its own history.
    """
    fewest = min(candidates, key=lambda clusters: len(clusters.labels))
    inner = [clusters for clusters in candidates if fewest.holds(clusters.which)]
    if fewest.kind == PARENT:
        inner = [brood for brood in inner if brood.kind != PARENT]
    elif fewest.kind == HAUL and time is not None:
        inner = [fish for fish in inner if fish.kind == FISH and _follows_ages(fish, time)]
    else:
        return fewest
    return min(inner, key=lambda clusters: len(clusters.labels), default=fewest)


def _refuse_nesting_in_treatments(terms: ClusterTerms) -> None:
    named = [*terms.units, *terms.random]
    for term in named:
        if set(term) <= set(terms.treatments) and any(set(term) < set(inner) for inner in named):
            raise InputError(
                f"{quoted(term_label(term))} is a treatment, so it cannot also be a level of clusters. "
                "If tanks' labels recur in each treatment, join the columns with : and not with /."
            )


def _give_random_unit(draft: Draft, unit: Clusters, units: Sequence[Clusters], evidence: str) -> None:
    draft.give("random", [] if unit is units[0] else unit.columns, evidence)
    if len(units) > 1 or unit is not units[0]:
        notify(
            f"{FLAG.random} names no column, so the random effects vary by {quoted(unit.name)}. To use "
            f"another column, write it as in {Fix('random', 'PARAMETER|COL')}."
        )


def _give_crossed(
    draft: Draft, crossed: Sequence[Clusters], named: Iterable[ColumnTerm], evidence: str
) -> None:
    """Give roles to the clusters that cross the main ones, and to the other columns that flags name."""
    draft.give("crossed", [unit.columns[0] for unit in crossed if len(unit.columns) == 1], evidence)
    has_role = [*draft.chosen("cluster"), *draft.chosen("crossed")]
    draft.give("grouping", [column for term in named for column in term if column not in has_role])


def _choose_units(draft: Draft, sample: _Sample, known: Sequence[Column]) -> None:
    terms = sample.terms
    usable, by_term = _usable_clusters(sample, known)
    candidates = [by_term[term] for term in terms.units] or usable
    units = outermost_clusters([*candidates, *(by_term[term] for term in terms.random)])
    units = units[: 1 if sample.time is None else limits.CROSSED_CLUSTERS]
    if not units:
        return
    chosen, *crossed = units
    evidence = GIVEN if tuple(chosen.columns) in by_term else KNOWN
    draft.give("cluster", chosen.columns, evidence)
    draft.give("within", [column for column in chosen.within if column not in chosen.columns], KNOWN)
    if terms.random or terms.needs_random_unit:
        # A treatment may be applied to clusters within those that have random effects.
        crossed += [inner for inner in usable if _has_treatment(sample, inner, units)]
    _give_crossed(draft, crossed, by_term, evidence)
    _describe(sample, units, usable)
    _warn_of_shared_labels(sample, units)
    if terms.needs_random_unit and candidates:
        _give_random_unit(draft, _random_unit(candidates, sample.time), units, evidence)


def choose_clusters(
    draft: Draft,
    terms: ClusterTerms,
    among: Mask | bool = True,
    time: Floats | None = None,
    size: Floats | None = None,
    *,
    of_catch: bool = False,
) -> None:
    """Give the role `cluster` to the columns that the `terms` name, or else to the outermost that fits.

    Only the rows `among` count. `time` and `size` are each row's age and measurement. With times, other
    columns that cut across those clusters are `crossed` with them. In a table `of_catch`, stations can be
    clusters and single fish cannot.
    """
    table = draft.table
    rows = np.flatnonzero(np.broadcast_to(among, len(table)))
    if not len(rows):
        return
    _warn_of_fixed_clusters(table, terms, rows)
    _refuse_nesting_in_treatments(terms)
    known = [column for column in _cluster_columns(table) if column not in terms.treatments]
    if not (terms.units or terms.random or (known and not draft.is_pinned)):
        return
    if draft.is_pinned and not terms.units:
        known = table.find_all("cluster", "crossed", "random")
    group = combinations([column.cells[rows] for column in table.find_all("group")], len(rows))
    time, size = (None if values is None else values[rows] for values in (time, size))
    _choose_units(draft, _Sample(table, rows, group, time, size, of_catch, terms), known)


def named_clusters(table: InputTable, asked: Sequence[str] | None) -> ClusterTerms:
    """Return the one set of clusters that --cluster names, where an analysis cannot cross several."""
    columns = tuple(table.named(name, FLAG.cluster, or_role=True) for name in table.split_names(asked or ()))
    return ClusterTerms([columns] if columns else [])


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


def read_groupings(
    table: InputTable, terms: ClusterTerms, among: Mask, group: Indices, time: Floats
) -> dict[ColumnTerm, Clusters]:
    """Return the further ways in which a fit's rows are clustered: crossed, or with random effects.

    The `group` and the `time` are those of the rows `among`.
    """
    main = tuple(table.find_all("cluster"))
    further = [
        *(term for term in terms.units if term != main),
        *terms.random,
        tuple(table.find_all("random")),
    ]
    further = distinct_terms(filter(None, [*further, *((column,) for column in table.find_all("crossed"))]))
    if not further:
        return {}
    rows = np.flatnonzero(among)
    columns = dict.fromkeys(column for term in (main, *further) for column in term)
    enclosing = [column for column in table.find_all("within") if cluster_kind(column) is not None]
    nested = _nested(
        _Sample(table, rows, group, time, terms=terms), list(dict.fromkeys([*columns, *enclosing]))
    )
    for column in columns:
        if column not in main:
            _warn_unlabelled(table, column, rows)
    return {term: _combined(nested, term) for term in further}


def followed_fish(table: InputTable, rows: Indices, group: Indices, time: Floats) -> Clusters | None:
    """Return the single fish, if each has rows at several ages. They may lie within a fit's clusters.

    Clusters under a header that names no kind are taken as fish if none has two rows at one age.
    """
    named = table.find_all("cluster", "crossed", "random", "grouping")
    columns = list(dict.fromkeys([*named, *_cluster_columns(table)]))
    age = np.unique(time, return_inverse=True)[1]
    nested = _nested(_Sample(table, rows, group, time), columns)
    # It may take several columns to tell the fish apart, as in site:number.
    columns.sort(key=lambda column: (cluster_kind(column) == FISH, cluster_kind(column) is None))
    combined = [_combined(nested, columns)] if len(columns) > 1 else []
    followed = [fish for fish in [*reversed(nested), *combined] if _follows_ages(fish, time)]
    for fish in followed:
        if fish.kind in (FISH, None) and len(np.unique(fish.which * len(rows) + age)) == len(rows):
            return fish
    # Each ring may have been read more than once.
    reread = (fish for fish in followed if fish.kind == FISH and not _label_is_reused(fish, rows, time, None))
    return next(reread, None)
