"""Which rows and columns of a file belong to which net and experiment, in long or wide form."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core.arrays import Mask
from gompertz_cli.core.nets.selection import ENTRY, EXPERIMENTS, RETENTION
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.catch_roles import EXPERIMENT_WORDS, NETS, STANDARD, TEST
from gompertz_cli.inputs.catches.counts import net_of
from gompertz_cli.inputs.cells import numbered
from gompertz_cli.inputs.checked import refuse_rows
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.table import InputTable

_TELLING = {"night": ENTRY, "fine": RETENTION, "nfine": RETENTION, "cover": RETENTION}


@dataclass(frozen=True)
class Part:
    """One net in one experiment. `role` is its count column, if any, and `label` its name in the file."""

    kind: str | None
    net: str
    rows: Mask
    role: str | None
    label: str
    wide: bool


def _long(table: InputTable, standard: str | None) -> list[Part]:
    column, role = table.require("net"), "count" if table.find("count") else None
    refuse_rows(table, column, column.cells == "", "the net is missing. Repeat its name on every row.")
    labels, which = numbered(column.cells)
    nets = [net_of(label, standard) for label in labels]
    if standard is not None and STANDARD not in nets:
        raise InputError(
            f"--standard: {table.name} has no net {quoted(standard)}, only "
            f"{listing(map(quoted, labels), most=8)}."
        )
    advice = "the net '{}' is neither standard nor test. Correct it, or name the standard with --standard."
    refuse_rows(table, column, np.array([net is None for net in nets])[which], advice)
    return [Part(None, str(net), which == at, role, labels[at], False) for at, net in enumerate(nets)]


def _wide(table: InputTable) -> list[Part]:
    roles: list[tuple[str | None, str, str]] = [
        (kind, net, f"{kind}_{net}") for kind in EXPERIMENTS for net in NETS
    ]
    roles += [(None, net, net) for net in NETS]
    if table.find("night"):
        roles += [(ENTRY, STANDARD, "day"), (ENTRY, TEST, "night")]
    every = np.ones(len(table), bool)
    parts = [
        Part(kind, net, every, role, column.label, True)
        for kind, net, role in roles
        if (column := table.find(role))
    ]
    if not parts:
        table.require(
            "net", ", or name a column of counts for each net with --col standard=HEADER --col test=HEADER"
        )
    return parts


def _by_experiment(table: InputTable, parts: list[Part]) -> list[Part]:
    column = table.require("experiment")
    labels, which = numbered(column.cells)
    kinds = [
        [kind for kind, known in EXPERIMENT_WORDS.items() if set(known.split()) & set(words(label))]
        for label in labels
    ]
    advice = (
        "the experiment '{}' is neither entry (avoidance) nor retention (extrusion). Call it one of those."
    )
    refuse_rows(table, column, np.array([len(found) != 1 for found in kinds])[which], advice)
    row_kinds = np.array([found[0] for found in kinds])[which]
    split = (
        replace(part, kind=kind, rows=part.rows & (row_kinds == kind))
        for part in parts
        for kind in EXPERIMENTS
        if part.kind in (None, kind)
    )
    return [part for part in split if part.rows.any()]


def _told_by_names(table: InputTable, parts: list[Part], assumed: str | None) -> list[Part]:
    unnamed = [part for part in parts if part.kind is None]
    told = {_TELLING[word] for part in unnamed for word in words(part.label) if word in _TELLING}
    free = set(EXPERIMENTS) - {part.kind for part in parts}
    kinds = free if len(free) == 1 else {assumed} if assumed and len(told) < 2 else told
    if unnamed and len(kinds) != 1:
        raise InputError(
            f"{table.name} does not say which experiment it holds. Add a column called experiment, or give "
            "--model entry (day against night), --model retention (coarse mesh against fine) or --model "
            "covered."
        )
    return [replace(part, kind=part.kind or next(iter(kinds))) for part in parts]


def trial_parts(table: InputTable, standard: str | None, assumed: str | None) -> dict[str, list[Part]]:
    """Each experiment's standard and test net. `assumed` is the experiment of a file that does not say."""
    picked = set(table.options.columns) & {*NETS, *(f"{kind}_{net}" for kind in EXPERIMENTS for net in NETS)}
    parts = _long(table, standard) if not picked and table.find("net") else _wide(table)
    parts = (
        _by_experiment(table, parts) if table.find("experiment") else _told_by_names(table, parts, assumed)
    )
    found: dict[str, list[Part]] = {}
    for kind in (kind for kind in EXPERIMENTS if any(part.kind == kind for part in parts)):
        for net in NETS:
            own = [part for part in parts if (part.kind, part.net) == (kind, net)]
            if not own:
                fix = (
                    f"Name its column with --col {net}=HEADER"
                    if parts[0].wide
                    else f"Add its rows, with the net {net}"
                )
                raise InputError(
                    f"{table.name}: the {kind} experiment has no {net} net to compare with. {fix}."
                )
            if len({words(part.label) for part in own}) > 1 and (standard or own[0].wide):
                labels = listing(quoted(part.label) for part in own)
                raise InputError(
                    f"{table.name}: {labels} are each the {kind} experiment's {net} net. Keep one."
                )
            found.setdefault(kind, []).append(
                replace(own[0], rows=np.any([part.rows for part in own], axis=0))
            )
    return found
