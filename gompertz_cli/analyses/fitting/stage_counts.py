"""The data of an incubation experiment: eggs counted by stage, in samples taken at set times."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.sample import (
    RowReader,
    Sample,
    choose_design,
    group_codes,
    places_of_groups,
    with_design,
)
from gompertz_cli.analyses.fitting.treatments import check_slopes
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.stages import HATCH, stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.checks import amounts
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.formats.cells import numbered
from gompertz_cli.inputs.origins import choose_origin, stated_origin
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept, settle
from gompertz_cli.inputs.roles import ROLES, load_role
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.nature import INCUBATION, check_nature
from gompertz_cli.inputs.value_checks.repeats import check_added_rows
from gompertz_cli.results.notices import Notice, notify, warn

_COUNT = load_role("incubation.count")
_NOT_DEVELOPING = (
    "dead",
    "unfertilized",
    "unfertilised",
    "abnormal",
    "disintegrated",
    "dis",
    "unknown",
    "unstaged",
)


def _stage_of(column: Column) -> str:
    """Return the stage that a header such as `VI`, `stage_6` or `n hatched` names, or an empty string."""
    name = stage_name(
        re.sub(r"(?i)^(n|no|count|eggs|x)[ _.]*(?=\d)|^((n|no|count|eggs|stage)[ _.]+)+", "", column.header)
    )
    return name if stage_numbers(name) or name == HATCH else ""


def _choose(options: FitOptions, draft: Draft) -> None:
    draft.give_named("group", options.by, FLAG.by)
    draft.need("time", origin=options.origin)
    if options.temp is None:
        draft.need("temp", f", or give one value with {FLAG.temp}")
    else:
        draft.overridden(FLAG.temp, "temp")
    across = [column for column in draft.columns if _stage_of(column)]
    if len(across) > 1 and not draft.find("stage"):
        draft.take("count", *across, basis="")
        labels = listing((quoted(column.label) for column in draft.chosen("count")), most=4)
        notify(f"{draft.name}: {labels} are read as counts by stage.")
    else:
        draft.need("stage", ", or give each stage a column of its own")
        draft.find("count")
    choose_origin(draft)
    choose_design(draft, options, "time", None)


def _check_unused(table: InputTable) -> Iterator[Notice]:
    """Warn of several taxa, and of a column that follows the stages and may be one more."""
    yield from check_taxa(table, group_codes(table), can_group=True)
    yield from check_nature(table, INCUBATION)
    first = None if table.find("stage") else table.find("count")
    for column in table.columns[table.columns.index(first) :] if first else ():
        if (
            column in table.unused()
            and column.is_numeric
            and not mentions(column, f"total n {' '.join(_NOT_DEVELOPING)}")
        ):
            yield Notice(
                "warning",
                f"{table.name}: {quoted(column.label)} is not counted. If it is a stage, rename it to hatch "
                "or to the stage's number.",
            )


def _counts(reader: RowReader) -> tuple[list[Labels], list[Floats]]:
    """Return each row's stage and count, with a pair of these for each column of counts."""
    table = reader.table
    across = table.find_all("count")
    if len(across) > 1:
        for column in across:
            if not _stage_of(column):
                raise table.column_error(
                    column, "its header names no stage. Rename it to hatch or to the number of its stage."
                )
        counts = [np.nan_to_num(amounts(table, "count", "count", False, column=column)) for column in across]
        return [np.full(len(table), _stage_of(column), object) for column in across], counts
    stages = reader.stages(table.require("stage"))
    reader.leave_out(np.isin(stages, _NOT_DEVELOPING), "eggs that are not developing")
    if across:
        return [stages], [reader.numbers("count", "non-negative")]
    notify(f"{table.name} has no count column, so each row is one egg.")
    return [stages], [np.ones(len(table))]


def read_stage_counts(options: FitOptions) -> Sample:
    """Read the counts, and give each sample a row for every stage of its group.

    A sample is the eggs of one temperature, time and vessel. With no vessels, the samples are the independent
    units, since the eggs in one are alike.
    """
    if unused := options.changed("stage", "weights", "random"):
        raise InputError(f"{options.models[0].name} does not use {listing(unused, 'or')}. Leave that out.")
    sought = [ROLES["temp"], ROLES["time"], ROLES["stage"], _COUNT]
    table = accept(
        read_table(options.data, sought, options.reading.checked_for(sought)),
        partial(_choose, options),
        _check_unused,
        check_slopes,
    )
    reader = RowReader(table, options)
    time_d = reader.numbers("time", "non-negative")
    temp_c = reader.temperatures_c(options)
    stages, counts = _counts(reader)
    reader.leave_out(time_d == 0, "a time of 0")
    groups = reader.groups()
    reader.report(options.strict)
    kept = np.flatnonzero(reader.usable)
    group = places_of_groups(groups, len(kept))
    clusters, groupings = reader.clusters(options, groups, time_d[kept])
    treatments = reader.treatments
    vessel = np.zeros(len(kept)) if clusters is None else clusters.which
    further = [
        *(crossed.which for crossed in groupings.values()),
        *([treatments.condition] if treatments else []),
    ]
    keys = np.column_stack([group, temp_c[kept], time_d[kept], vessel, *further])
    samples, first, sample = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    names, stage = numbered(np.concatenate([values[kept] for values in stages]).tolist())
    if table.find("count") and not clusters:
        key = np.full(len(table), -1)
        key[kept] = level_codes(sample, stage[: len(kept)])
        alike = "of one temperature, time and stage"
        settle(table, check_added_rows(table, key, reader.usable, alike, ["cluster"], always=False))
    eggs = np.zeros((len(samples), len(names)))
    np.add.at(
        eggs, (np.tile(sample, len(stages)), stage), np.concatenate([values[kept] for values in counts])
    )
    if not eggs.any():
        raise InputError(f"{table.name} holds no eggs: every count is 0.")
    totals = eggs.sum(axis=1)
    of_group = group[first]
    # Treatments are fitted together, so each has a row for every stage that any of them reached.
    fitted_with = np.zeros_like(of_group) if treatments else of_group
    seen = np.array([eggs[fitted_with == index].any(axis=0) for index in range(len(groups))])
    if unseen := [name for index, name in enumerate(names) if not eggs[:, index].any()]:
        warn(
            f"{table.name}: no egg is in the stage {listing(map(quoted, unseen), 'or')}, so no time is "
            "estimated for that stage."
        )
    row, column = np.nonzero(seen[fitted_with] & (totals > 0)[:, None])
    unit = (np.arange(len(samples)) if clusters is None else samples[:, 3])[row]
    data = Data(
        samples[row, 2],
        eggs[row, column] / totals[row],
        samples[row, 1],
        np.array(names, object)[column],
        n=totals[row],
    )
    groupings = {
        term: replace(crossed, which=crossed.which[first][row]) for term, crossed in groupings.items()
    }
    treatments = treatments and replace(treatments, condition=treatments.condition[first][row])
    data = with_design(data, unit.astype(np.intp), groupings.values(), treatments)
    notify(f"{table.name} has {eggs.sum():,.0f} eggs in {counted(int(np.sum(totals > 0)), 'sample')}.")
    time_unit = table.unit("time")
    return Sample(
        table.name,
        data,
        table.row_numbers[kept[first]][row],
        {label: np.flatnonzero(of_group[row] == index) for index, label in enumerate(groups)},
        stated_origin(options.origin, table.require("time"), table),
        int((~reader.usable).sum()),
        time_unit,
        {"d": time_unit},
        clusters and replace(clusters, which=unit.astype(np.intp)),
        False,
        table,
        kept[first][row],
        is_counts=True,
        treatments=treatments,
        groupings=groupings,
    )
