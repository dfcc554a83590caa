"""The net trials in a file, in long or wide form: each net's counts and effort, by haul and length class."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, fill_gaps, nan_if_undefined
from gompertz_cli.core.nets.catches import Experiment, NetCounts
from gompertz_cli.core.nets.selection import ENTRY, EXPERIMENTS, RETENTION
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches import counts
from gompertz_cli.inputs.catches.catch_roles import EXPERIMENT_WORDS, NETS, STANDARD, TEST
from gompertz_cli.inputs.catches.classes import (
    Binning,
    Classes,
    read_classes,
    sums_by_haul,
    without_plus_groups,
)
from gompertz_cli.inputs.catches.other_columns import are_classes, check_catch, net_of_column
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.formats.cells import first_by_group, numbered
from gompertz_cli.inputs.resolver import Draft, settle
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.nature import LENGTH, check_nature
from gompertz_cli.inputs.value_checks.repeats import check_single_larvae
from gompertz_cli.results.notices import notify, warn

_OR_BY_COLUMN = f", or name a column of counts for each net with {Fix('col', dict.fromkeys(NETS, HEADER))}"
# These are the pairs of roles that the two nets' counts may have in a wide table.
_PAIRS = [NETS, *(tuple(f"{kind}_{net}" for net in NETS) for kind in EXPERIMENTS), ("day", "night")]
_COUNT_ROLES = [role for pair in _PAIRS for role in pair]
_KIND_BY_WORD = {"night": ENTRY, "fine": RETENTION, "nfine": RETENTION, "cover": RETENTION}


@dataclass(frozen=True)
class Part:
    """The rows of one net in one experiment. `role` is its count column, if any, and `label` its name."""

    kind: str | None
    net: str
    rows: Mask
    role: str | None
    label: str
    wide: bool


def _long(table: InputTable, standard: str | None) -> list[Part]:
    column = table.require("net")
    role = "count" if table.find("count") else None
    refuse_rows(table, column, column.cells == "", "the net is missing. Repeat its name on every row.")
    labels, which = column.levels
    nets = [counts.net_of(label, standard) for label in labels]
    if standard is not None and STANDARD not in nets:
        known = listing(map(quoted, labels), most=8)
        raise InputError(f"{FLAG.standard}: {table.name} has no net {quoted(standard)}, only {known}.")
    advice = (
        f"the net '{{}}' is neither standard nor test. Correct it, or name the standard with {FLAG.standard}."
    )
    refuse_rows(table, column, np.array([net is None for net in nets])[which], advice)
    return [
        Part(None, str(net), which == index, role, labels[index], False) for index, net in enumerate(nets)
    ]


def _wide(table: InputTable) -> list[Part]:
    roles: list[tuple[str | None, str, str]]
    roles = [(kind, net, f"{kind}_{net}") for kind in EXPERIMENTS for net in NETS]
    roles += [(None, net, net) for net in NETS]
    if table.find("night"):
        roles += [(ENTRY, STANDARD, "day"), (ENTRY, TEST, "night")]
    parts = [
        Part(kind, net, np.ones(len(table), bool), role, table.require(role).label, True)
        for kind, net, role in roles
        if table.find(role)
    ]
    if not parts:
        raise InputError(table.missing_role("net", _OR_BY_COLUMN))
    return parts


def _by_experiment(table: InputTable, parts: list[Part]) -> list[Part]:
    column = table.require("experiment")
    labels, which = column.levels
    kinds = [
        [kind for kind, known in EXPERIMENT_WORDS.items() if set(known.split()) & set(words(label))]
        for label in labels
    ]
    problem = "the experiment '{}' is neither entry (avoidance) nor retention (extrusion)"
    unclear = np.array([len(named) != 1 for named in kinds])[which]
    refuse_rows(table, column, unclear, f"{problem}. Call it one of those.")
    row_kinds = np.array([named[0] for named in kinds])[which]
    split = (
        replace(part, kind=kind, rows=part.rows & (row_kinds == kind))
        for part in parts
        for kind in EXPERIMENTS
        if part.kind in (None, kind)
    )
    return [part for part in split if part.rows.any()]


def _by_net_names(table: InputTable, parts: list[Part], assumed: str | None) -> list[Part]:
    """Assign the parts to experiments when no column does, by `assumed` or by the names of the nets."""
    unnamed = [part for part in parts if part.kind is None]
    implied = {_KIND_BY_WORD[word] for part in unnamed for word in words(part.label) if word in _KIND_BY_WORD}
    free = set(EXPERIMENTS) - {part.kind for part in parts}
    kinds = free if len(free) == 1 else {assumed} if assumed and len(implied) < 2 else implied
    if unnamed and len(kinds) != 1:
        raise InputError(
            f"{table.name} does not say which experiment it holds. Add a column called experiment, or give "
            f"{Fix('model', 'entry')} (day against night), {Fix('model', 'retention')} (coarse mesh against "
            f"fine) or {Fix('model', 'covered')}."
        )
    return [replace(part, kind=part.kind or next(iter(kinds))) for part in parts]


def _one_net(table: InputTable, parts: list[Part], kind: str, net: str, standard: str | None) -> Part:
    """Merge the parts that belong to one net of one experiment."""
    of_net = [part for part in parts if (part.kind, part.net) == (kind, net)]
    if not of_net:
        fix = f"Add its rows, with the net {net}"
        if parts[0].wide:
            fix = f"Name its column with {Fix('col', {net: HEADER})}"
        raise InputError(f"{table.name}: the {kind} experiment has no {net} net to compare with. {fix}.")
    if len({words(part.label) for part in of_net}) > 1 and (standard or of_net[0].wide):
        labels = listing(quoted(part.label) for part in of_net)
        raise InputError(f"{table.name}: {labels} are each the {kind} experiment's {net} net. Keep one.")
    return replace(of_net[0], rows=np.any([part.rows for part in of_net], axis=0))


def _count_columns(table: InputTable) -> list[Column]:
    """Return the columns of counts: one for each net, or else the one that goes with a column of nets."""
    return table.find_all(*_COUNT_ROLES) or table.find_all("count")


def _paired_counts(draft: Draft) -> dict[str, str]:
    """Return the header for each role of counts, among those for which both nets have a numeric column."""
    headers: dict[str, str] = {}
    for pair in _PAIRS:
        numeric = [[column for column in draft.candidates(role) if column.is_numeric] for role in pair]
        if all(numeric):
            headers |= {role: columns[0].label for role, columns in zip(pair, numeric, strict=True)}
    return headers


def _choose_nets(draft: Draft, standard: str | None) -> None:
    """Find a column that names the nets, with their counts, or else a column of counts for each net."""
    paired = _paired_counts(draft)
    nets = draft.candidates("net")
    is_named = draft.is_named(*(set(_COUNT_ROLES) - {"day", "night"}))
    # Beside a column of counts for each net, one called gear or mesh only describes the trial.
    if is_named or not nets or (paired and not (draft.is_named("net") or draft.candidates("count"))):
        for role in _COUNT_ROLES:
            if role != "day" or draft.candidates("night"):
                draft.find(role)
        return
    names_a_net = any(counts.net_of(label, None) for column in nets for label in column.levels[0])
    if paired and not (standard or draft.is_named("net") or names_a_net):
        raise InputError(
            f"{draft.name}: no label in {listing((quoted(column.label) for column in nets), 'or')} says "
            f"which net is the standard. If {listing(map(quoted, paired.values()))} hold the nets' counts, "
            f"add {Fix('col', paired)}."
        )
    counts.choose_net(draft)
    draft.find("count")


def _choose_for_each_net(draft: Draft, role: str) -> None:
    """Find each net's own column for a role. It follows its counts, even if --col has swapped the nets."""
    table = draft.table
    owners = {
        column: net_of_column(table, column) or net
        for net in NETS
        if not draft.is_named(f"{role}_{net}")
        for column in draft.candidates(f"{role}_{net}")
    }
    for net in NETS:
        draft.find(f"{role}_{net}", among=[column for column, owner in owners.items() if owner == net])


def choose_trials(standard: str | None, draft: Draft) -> None:
    draft.need("length")
    for role in ("experiment", "station", "haul"):
        draft.find(role)
    if draft.is_pinned:
        return
    _choose_nets(draft, standard)
    for role in ("volume", "eggs"):
        _choose_for_each_net(draft, role)
        if not all(draft.chosen(f"{role}_{net}") for net in NETS):
            draft.find(role)
    if not draft.is_named("fraction", "raising"):
        _choose_for_each_net(draft, "fraction")
        _choose_for_each_net(draft, "raising")
    if not all(draft.chosen(f"fraction_{net}") or draft.chosen(f"raising_{net}") for net in NETS):
        counts.choose_sorting(draft)


def _trial_parts(table: InputTable, standard: str | None, assumed: str | None) -> dict[str, list[Part]]:
    """Return each experiment's standard and test net. `assumed` is the experiment if the file names none."""
    is_long = table.find("net") and _count_columns(table) == table.find_all("count")
    parts = _long(table, standard) if is_long else _wide(table)
    parts = _by_experiment(table, parts) if table.find("experiment") else _by_net_names(table, parts, assumed)
    present = [kind for kind in EXPERIMENTS if any(part.kind == kind for part in parts)]
    return {kind: [_one_net(table, parts, kind, net, standard) for net in NETS] for kind in present}


@dataclass(frozen=True)
class Trial:
    """One experiment's catches, with the names of the standard net's hauls.

    If the hauls are paired, `eggs` and `volumes` have a row for each net. So has `haul_of_row`, which
    gives the haul of each of the table's rows, or -1 if the row is not that net's.
    """

    experiment: Experiment
    hauls: list[str]
    eggs: Floats | None
    volumes: Floats | None
    covered: bool
    haul_of_row: Indices


@dataclass(frozen=True)
class Trials:
    table: InputTable
    classes: Classes
    by_kind: dict[str, Trial]
    by_haul: bool

    @property
    def name(self) -> str:
        return self.table.name


class _Net:
    """One net's rows, with its hauls numbered in the order of `hauls`."""

    def __init__(self, table: InputTable, part: Part, labels: Labels, hauls: list[str]) -> None:
        self._table = table
        self._part = part
        self._size = len(hauls)
        place = {label: index for index, label in enumerate(hauls)}
        self._haul: Indices = np.array([place.get(label, 0) for label in labels.tolist()], np.intp)
        self.haul_of_row = np.where(part.rows, self._haul, -1)

    def per_haul(self, name: str, noun: str) -> Floats | None:
        """Return each haul's value, or None if the net has none. A haul gives it once or on every row."""
        table, rows = self._table, self._part.rows
        role = next(filter(table.find, (f"{name}_{self._part.net}", name)), None)
        if role is None:
            return None
        column = table.find(role)
        values = amounts(table, role, noun, False)
        filled = rows & np.isfinite(values)
        if not filled.any():
            return None
        stated, differs = first_by_group(values, self._haul, filled, self._size)
        problem = f"the {noun} is {{}} here, but not on this haul's first row"
        has_hauls = table.find("haul")
        fix = (
            "Give each haul a single value"
            if has_hauls
            else "Add a column called haul, to tell the hauls apart"
        )
        refuse_rows(table, column, differs, f"{problem}. {fix}.")
        unstated = rows & np.isnan(stated[self._haul])
        refuse_rows(table, column, unstated, f"this haul has no {noun}. Fill it in.")
        if name == "volume":
            advice = "the volume is 0, so no water was filtered. Correct it."
            refuse_rows(table, column, filled & (values == 0), advice)
        return stated

    @nan_if_undefined
    def catch(self, classes: Classes, volumes: Floats) -> NetCounts:
        table, part = self._table, self._part
        caught = counts.row_counts(table, classes, part.role, part.rows, part.wide)
        if not caught.any():
            problem = f"the {part.net} net caught nothing in the {part.kind} experiment"
            raise InputError(f"{table.name}: {problem}. Check its counts.")
        if (caught % 1).any():
            warn(
                f"{table.name}: some counts are not whole, but their variance is taken as that of raw "
                "counts. Give the raw counts, with columns for volume and fraction."
            )
        shape = self._size, len(classes.middle)

        def sums(values: Floats) -> Floats:
            return sums_by_haul(values, self._haul, np.where(part.rows, classes.which, -1), *shape)

        sorted_share = np.ones(shape)
        fractions = counts.row_fractions(table, self._haul, part.rows, f"_{part.net}")
        if fractions is not None:
            # The tiny weight lets a row with no larvae state its fraction too.
            weights = caught + 1e-12
            sorted_share = np.array([fill_gaps(row) for row in sums(weights) / sums(weights / fractions)])
        return NetCounts(sums(caught), volumes[:, None] * sorted_share, volumes)


def _both_or_neither(
    table: InputTable, kind: str, noun: str, values: list[Floats | None]
) -> list[Floats] | None:
    given = [value for value in values if value is not None]
    if len(given) == 1:
        raise InputError(
            f"{table.name}: only one net of the {kind} experiment has {noun}. Give both, or neither."
        )
    return given or None


def _trial(table: InputTable, classes: Classes, parts: list[Part], labels: Labels) -> Trial:
    kind = str(parts[0].kind)
    hauls = [numbered(labels[part.rows])[0] for part in parts]
    if max(map(len, hauls)) > limits.GROUPS:
        raise InputError(
            f"{table.name} has over the limit of {limits.GROUPS:,} hauls. Check the haul column."
        )
    unpaired = sorted(set(hauls[0]) ^ set(hauls[1]))
    if unpaired:
        notify(
            f"{table.name}: the {kind} experiment's hauls are taken as unpaired, {len(hauls[0])} standard "
            f"and {len(hauls[1])} test, since {quoted(unpaired[0])} has only one net. A haul that caught "
            "nothing needs a row too.",
            warning=bool(set(hauls[0]) & set(hauls[1])),
        )
    net_hauls = hauls if unpaired else [hauls[0], hauls[0]]
    nets = [_Net(table, part, labels, names) for part, names in zip(parts, net_hauls, strict=True)]
    volumes = _both_or_neither(table, kind, "volumes", [net.per_haul("volume", "volume") for net in nets])
    volumes = volumes or [np.ones(len(names)) for names in hauls]
    eggs = _both_or_neither(table, kind, "egg counts", [net.per_haul("eggs", "egg count") for net in nets])
    standard, test = (net.catch(classes, volume) for net, volume in zip(nets, volumes, strict=True))
    if not (standard.counts.any(axis=0) & test.counts.any(axis=0)).any():
        spans = (classes.middle[net.counts.any(axis=0)][[0, -1]] for net in (standard, test))
        raise InputError(
            f"{table.name}: in the {kind} experiment the nets' lengths do not overlap, so their catches "
            "cannot be compared. The standard and test nets caught "
            f"{listing('{:g} to {:g} mm'.format(*span) for span in spans)}. Check the units, or use a wider "
            f"{FLAG.bin}."
        )
    if eggs and unpaired:
        reason = "its hauls are not paired"
        warn(f"{table.name}: the {kind} experiment's egg counts are not used, because {reason}.")
    paired_eggs = np.array(eggs) if eggs and not unpaired else None
    paired_volumes = None if unpaired else np.array(volumes)
    covered = "cover" in words(parts[1].label)
    haul_of_row = np.array([net.haul_of_row for net in nets])
    experiment = Experiment(standard, test, not unpaired)
    return Trial(experiment, hauls[0], paired_eggs, paired_volumes, covered, haul_of_row)


def read_trials(table: InputTable, asked: Binning, standard: str | None, assumed: str | None) -> Trials:
    table = without_plus_groups(table, "length")
    settle(table, [*check_catch(table, _count_columns(table)), *check_nature(table, LENGTH)])
    parts = _trial_parts(table, standard, assumed)
    labels = counts.haul_labels(table)
    every = [part for pair in parts.values() for part in pair]
    classes = read_classes(table, "length", asked, every[0].role is not None)
    column = table.find("count")
    has_volumes = table.find_all("volume", "volume_standard", "volume_test")
    if column and has_volumes and ("/" in column.header or "per" in words(column.header)):
        message = "a density would be divided by the volume a second time. Give the raw counts."
        raise table.column_error(column, message)
    named = np.full(len(table), "all") if labels is None else labels
    by_kind = {kind: _trial(table, classes, pair, named) for kind, pair in parts.items()}
    if every[0].role is None:
        catches = numbered(named)[1] * len(every) + np.argmax([part.rows for part in every], axis=0)
        is_coarse = are_classes(table, "length", classes)
        settle(table, check_single_larvae(table, "length", catches, are_classes=is_coarse))
    return Trials(table, classes, by_kind, labels is not None)
