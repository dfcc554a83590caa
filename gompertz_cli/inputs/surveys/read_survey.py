"""A survey's files as densities by tow and class, with the empty tows counted as zeros."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, read_classes
from gompertz_cli.inputs.catches.counts import reliable_rows
from gompertz_cli.inputs.catches.other_columns import check_sorting
from gompertz_cli.inputs.cells import class_ends, first_by_group, numbered
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_additional, read_table, read_two_tables
from gompertz_cli.inputs.roles import resolved, words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.catch_rows import class_role, in_long_form, measured_rows, read_counts
from gompertz_cli.inputs.surveys.effort import Gear, read_effort
from gompertz_cli.inputs.surveys.raising import whole_numbers
from gompertz_cli.inputs.surveys.selecting import (
    class_columns,
    locate_column,
    refuse_mixtures,
    selected_rows,
    split_into_groups,
)
from gompertz_cli.inputs.surveys.strata import AREA, read_strata
from gompertz_cli.inputs.surveys.survey import DENSITIES, Survey
from gompertz_cli.inputs.surveys.survey_roles import SURVEY_ROLES, TOW_ROLES, density_unit
from gompertz_cli.inputs.surveys.tows import (
    Tows,
    combinations,
    tow_columns,
    tows_listed,
    tows_within,
)
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.unused_columns import (
    names_taxa,
    occasion_columns,
    plain_values,
    varies_within,
)
from gompertz_cli.results.notices import held_back, notify, warn


class SurveyOptions(NamedTuple):
    """The user's options about a survey, besides those for reading any table."""

    tows: Source | None = None
    strata: Source | None = None
    stages: str | None = None
    gear: Gear = Gear()
    binning: Binning = Binning()
    by: Sequence[str] | None = None
    cluster: Sequence[str] | None = None


def is_abundance(table: InputTable) -> bool:
    """Return whether a table is the catches that `abundance` wrote, or a later command's copy of them."""
    return {"haul", *DENSITIES} <= {column.header for column in table.columns}


def _lists_tows(source: Source, reading: ReadOptions) -> bool:
    with held_back():
        table = read_additional(source, resolved(TOW_ROLES), reading.only(role.name for role in TOW_ROLES))
    return any(map(table.candidates, ("haul", "volume", "haul_factor"))) and not any(
        map(names_taxa, table.columns)
    )


def _find_tows(data: Source | InputTable, asked: SurveyOptions, reading: ReadOptions) -> Tows:
    """Read the tables with every row still in them, since --where must not lose a tow with its catch."""
    if isinstance(data, InputTable):
        data.roles = data.roles | resolved(SURVEY_ROLES)
        return tows_within(data, row_is_tow=False)
    if (
        not asked.tows
        and len(reading.selection.join) == 1
        and _lists_tows(reading.selection.join[0], reading)
    ):
        # A plain join would lose the empty tows.
        asked = asked._replace(tows=reading.selection.join[0])
        reading = replace(reading, selection=replace(reading.selection, join=()))
    on, join = reading.selection.on, reading.selection.join
    options = replace(
        reading, selection=replace(reading.selection, where=(), on=on if join or not asked.tows else ())
    )
    options = replace(options.only(role.name for role in SURVEY_ROLES), selection=options.selection)
    if asked.tows:
        wide, table = read_two_tables(data, SURVEY_ROLES, asked.tows, TOW_ROLES, options)
        assert wide is not None
        tows = tows_listed(wide, table, () if join else on)
        catch, rows = in_long_form(wide, asked.stages)
    else:
        wide = read_table(data, SURVEY_ROLES, options)
        if wide.with_header("latitud"):
            # In Spanish, one word is both length and longitude.
            wide = wide.part(
                columns=[
                    replace(one, header="longitude") if words(one.header) == ("longitud",) else one
                    for one in wide.columns
                ]
            )
        catch, rows = in_long_form(wide, asked.stages)
        has_taxa = any(names_taxa(one) and one.varies for one in wide.columns)
        tows = tows_within(wide, not has_taxa and (catch is not wide or class_role(wide) is None))
    catch.consulted |= wide.consulted
    return replace(tows, catch=catch, of_row=tows.of_row[rows])


def _classes(
    table: InputTable, role: str | None, rows: Mask, binning: Binning, binned: bool
) -> tuple[Labels, Indices, Classes | None, Mask]:
    """Return the classes' names, each row's class or -1, any widths, and the classes that --where cuts."""
    which, classes = np.full(len(table), -1), None
    if role is None or not rows.any():
        return np.zeros(0), which, None, np.zeros(0, bool)
    column = table.require(role)
    if role == "stage":
        texts, own = numbered(column.cells[rows])
        stages, merged = numbered(map(stage_name, texts))
        order = sorted(
            range(len(stages)),
            key=lambda at: (*stage_numbers(re.sub("(?<=.)[abc]$", "", stages[at])), np.inf)[0],
        )
        names, which[rows] = np.array(stages, object)[order], np.argsort(order)[merged][own]
    elif role != "age_from" and (
        binned or binning != Binning() or table.find("width") or class_ends(str(column.cells[rows][0]))
    ):
        part = table.part(rows, [column, *table.candidates("width")])
        classes = read_classes(part, role, binning, tabulated=bool(table.find("count")))
        names, which[rows] = classes.middle, classes.which
        return names, which, classes, cut_by_where(part, role, classes)
    else:
        values = amounts(table, role, role.replace("_", " "), rows, among=rows)
        names, which[rows] = np.unique(values[rows].round(9), return_inverse=True)
    return names, which, classes, np.zeros(len(names), bool)


def _report(tows: Tows, survey: Survey, has_rows: Mask, lacking: str) -> None:
    """Say which columns were used, and what became of the tows that have no catch or no effort."""
    for table in tows.tables:
        if is_abundance(table):
            continue
        if used := [
            f"{name.replace('_', ' ')} from {quoted(one.label)}"
            for name, one in table.assigned.items()
            if one.label != table.roles[name].column
        ]:
            notify(f"{table.name}: {listing(used)}.")
        table.report_unused()
        if table.assigned.get("count") or table is not tows.catch:
            table.consulted |= {
                one.label for role in ("mouth_area", "calibration") for one in table.candidates(role)
            }
            check_sorting(table, False, False)
    if gone := int((~tows.kept).sum()):
        notify(f"--where removes {gone:,} of {counted(len(tows), 'tow')}, by a condition on the tow itself.")
    listed, chosen = np.bincount(tows.of_row, minlength=len(tows)) > 0, tows.kept & survey.usable
    reasons = {
        "with no row among the catches": chosen & ~listed,
        "whose rows --where removed": chosen & listed & ~has_rows,
    }
    if empty := [f"{rows.sum():,} {why}" for why, rows in reasons.items() if rows.any()]:
        notify(f"Empty tows count as zeros: {listing(empty)}.")
    if (unusable := tows.kept & ~survey.usable).any():
        labels = listing(map(quoted, tows.labels[unusable].tolist()), most=5)
        warn(
            f"{counted(unusable.sum(), 'tow')} with no {lacking} {'is' if unusable.sum() == 1 else 'are'} "
            f"left out: {labels}."
        )


@nan_if_undefined
def _warn_if_agency_differs(tows: Tows, ours: Mapping[str, Floats], catch: Indices, rows: Mask) -> None:
    """Compare the densities with any that the file already has, which shows a factor missed or doubled."""
    for column in (one for one in tows.catch.unused() if one.is_numeric):
        if (unit := density_unit(column)) is None or np.isnan(own := ours[DENSITIES[unit[0] - 2]]).all():
            continue
        values = np.where(rows, plain_values(column), np.nan) * (10 if unit[0] == 2 else 1000) / unit[1]
        mine, as_rows = (np.bincount(catch, np.nan_to_num(one) * rows) for one in (own, values))
        as_totals = first_by_group(values, catch, np.isfinite(values), len(mine))[0]
        differs = (
            np.isfinite(as_totals)
            & ~np.isclose(as_rows, mine, 0.05, 0.1)
            & ~np.isclose(as_totals, mine, 0.05, 0.1)
        )
        if (differs := differs[catch] & rows & np.isfinite(own)).any():
            warn(
                f"{tows.catch.place(int(differs.argmax()), column)}: the file's own density differs from "
                "the one worked out here. Check the columns of effort and sorting, or use it with --col "
                "count=HEADER."
            )


@nan_if_undefined
def read_survey(
    data: Source | InputTable, asked: SurveyOptions, reading: ReadOptions, for_classes: bool = False
) -> dict[str, Survey]:
    """Read a survey, and return it by the label of each group. Without groups, the one label is "".

    `for_classes` asks for lengths and ages in classes of known width, and accepts counts that have no effort.
    """
    tows = _find_tows(data, asked, reading.checked_for([*SURVEY_ROLES, AREA]))
    table, (kind, chosen) = tows.catch, selected_rows(tows, reading)
    located = [locate_column(tows, name, "--by") for name in table.split_names(asked.by or ())]
    refuse_mixtures(table, chosen, [column for own, column, _ in located if own is table])
    role, effort = class_role(table), read_effort(tows, asked.gear)
    has_effort = effort.volume_m3 is not None or effort.haul_factor is not None
    taxa = [one.cells for one in table.columns if names_taxa(one) or one.label == "group"]
    catch = combinations(
        [
            *taxa,
            *(
                column.cells
                for own, column, whole in located
                if not whole and column not in class_columns(table)
            ),
        ],
        len(table),
    )
    catch = np.unique(tows.of_row * (catch.max() + 1) + catch, return_inverse=True)[1]
    measured = measured_rows(table, role)
    counts = read_counts(table, catch, role, measured, kind, has_effort)
    if role in (None, "stage") and counts.column and not is_abundance(table):
        cells = combinations([table.require(role).cells] if role else [], len(table))
        keys = (catch * (cells.max() + 1) + cells)[chosen & measured]
        if len(np.unique(keys)) < len(keys):
            warn(
                f"{table.name}: some tows have several rows{' for one stage' * bool(role)}, which are "
                "added up."
            )

    unknown = np.full(len(tows), np.nan)
    volume_m3, depth_m, factor = (unknown if one is None else one for one in effort[:3])
    if counts.unit is None:
        gains, lacking = (factor, 1000 / volume_m3), effort.lacking
    else:
        own = np.full(len(tows), (10 if counts.unit[0] == 2 else 1000) / counts.unit[1])
        depth_m = np.where(np.isnan(depth_m), factor * volume_m3 / 10, depth_m)
        gains = (own, own * 100 / depth_m) if counts.unit[0] == 2 else (own * depth_m / 100, own)
        lacking = "depth"
    gain = dict(zip(DENSITIES, gains, strict=True)) | {"raised": np.ones(len(tows))}
    unit = next(header for header in gain if np.isfinite(gain[header][tows.kept]).any())
    if unit not in DENSITIES and not for_classes:
        raise InputError(
            f"{tows.tables[0].name} does not say how much water each tow sampled. It needs a haul factor, "
            "a volume, or a distance or flowmeter with the net's mouth area. Name one, as in --col "
            "volume=HEADER, or add the table of tows with --tows FILE."
        )
    numbers, measured = whole_numbers(tows, catch, counts, measured, kind, gain[unit][tows.of_row])
    as_counted = counts.values
    if counts.unit:
        as_counted = (
            plain_values(own_counts[0])
            if (own_counts := table.with_header("count"))
            else np.full(len(table), np.nan)
        )
    rows = {"count": as_counted} | {header: numbers * one[tows.of_row] for header, one in gain.items()}
    _warn_if_agency_differs(tows, rows, catch, kind)
    if table.find("age_from") and table.find("age_to"):
        rows |= {
            f"{end}_d": amounts(table, end, "age", False, among=chosen) for end in ("age_from", "age_to")
        }
        refuse_rows(
            table,
            table.find("age_to"),
            chosen & (rows["age_to_d"] <= rows["age_from_d"]),
            "{} is not above the age at which the class starts.",
        )
    if for_classes and table.find("corrected"):
        rows |= {
            "p_capture": amounts(table, "capture", "chance", False),
            "reliable": 1.0 * reliable_rows(table),
        }
    names, which, classes, cut = _classes(table, role, chosen & measured, asked.binning, for_classes)

    columns = {"haul": tows.labels.astype(object), **tow_columns(tows)}
    areas_km2: Mapping[str, float] = {}
    if asked.strata:
        columns["stratum"], areas_km2 = read_strata(asked.strata, tows, reading)
    elif "tow_weight" in columns and (holder := tows.holder("stratum")):
        columns["stratum"] = tows.texts(holder, holder.require("stratum")).astype(object)
    if named := [locate_column(tows, name, "--cluster") for name in table.split_names(asked.cluster or ())]:
        columns["cluster"] = combinations([tows.texts(own, column) for own, column, _ in named], len(tows))
    labelled = [(own, one) for own, one, whole in located if whole]
    labelled += [
        (own, one)
        for own in tows.tables[:1]
        for one in occasion_columns(own, dates=False)
        if one.varies and not one.ignored
    ]
    labels = {
        one.label: tows.texts(own, one).astype(object)
        for own, one in labelled
        if one.label not in columns and not varies_within(one, tows.rows_of(own))
    }
    columns |= labels
    columns |= {"volume_m3": volume_m3} if np.isfinite(volume_m3).any() else {}
    columns["note"] = np.where(np.isnan(gain[unit]), f"left out, with no {lacking}", "").astype(object)
    survey = Survey(
        table.name,
        columns,
        rows,
        tows.of_row,
        which,
        role,
        names,
        classes,
        unit,
        cut,
        areas_km2,
        list(labels),
    )
    groups = split_into_groups(tows, survey, chosen, located)
    _report(tows, survey, np.bincount(tows.of_row, chosen, len(tows)) > 0, lacking)
    return groups
