"""A survey's files as densities by tow and class, with the empty tows counted as zeros."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FILE, FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, faulty_outside, read_classes
from gompertz_cli.inputs.catches.row_numbers import reliable_rows
from gompertz_cli.inputs.cells import class_ends, combinations, first_by_group, numbered
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import (
    density_unit,
    plain_values,
    varies_within,
)
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.surveys.catch_rows import class_role, in_long_form, measured_rows, read_counts
from gompertz_cli.inputs.surveys.effort import read_effort
from gompertz_cli.inputs.surveys.raising import whole_numbers
from gompertz_cli.inputs.surveys.selecting import (
    check_mixtures,
    class_columns,
    locate_column,
    selected_rows,
    split_into_groups,
)
from gompertz_cli.inputs.surveys.strata import read_strata
from gompertz_cli.inputs.surveys.survey import DENSITIES, Survey
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables, is_abundance
from gompertz_cli.inputs.surveys.tows import (
    Tows,
    tow_columns,
    tows_listed,
    tows_within,
)
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.results.notices import notify, warn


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
        part = table.part(rows, [column, *table.find_all("width")])
        classes = read_classes(part, role, binning, tabulated=bool(table.find("count")))
        names, which[rows] = classes.middle, classes.which
        return names, which, classes, cut_by_where(part, role, classes)
    else:
        values = amounts(table, role, role.replace("_", " "), rows, among=rows)
        names, which[rows] = np.unique(values[rows].round(9), return_inverse=True)
    return names, which, classes, np.zeros(len(names), bool)


def _report(tows: Tows, survey: Survey, has_rows: Mask, lacking: str) -> None:
    """Say what became of the tows that have no catch or no effort."""
    listed, chosen = np.bincount(tows.of_row, minlength=len(tows)) > 0, tows.kept & survey.usable
    reasons = {
        "with no row among the catches": chosen & ~listed,
        f"whose rows {FLAG.exclude if tows.catch.exclusions else FLAG.where} removed": chosen
        & listed
        & ~has_rows,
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
    for column in (column for column in tows.catch.unread() if column.is_numeric):
        if (unit := density_unit(column)) is None or np.isnan(own := ours[DENSITIES[unit[0] - 2]]).all():
            continue
        values = np.where(rows, plain_values(column), np.nan) * (10 if unit[0] == 2 else 1000) / unit[1]
        mine, as_rows = (np.bincount(catch, np.nan_to_num(densities) * rows) for densities in (own, values))
        as_totals = first_by_group(values, catch, np.isfinite(values), len(mine))[0]
        differs = (
            np.isfinite(as_totals)
            & ~np.isclose(as_rows, mine, 0.05, 0.1)
            & ~np.isclose(as_totals, mine, 0.05, 0.1)
        )
        if (differs := differs[catch] & rows & np.isfinite(own)).any():
            warn(
                f"{tows.catch.place(int(differs.argmax()), column)}: the file's own density differs from "
                "the one worked out here. Check the columns of effort and sorting, or use it with "
                f"{Fix('col', {'count': HEADER})}."
            )


@nan_if_undefined
def read_survey(
    tables: SurveyTables, asked: SurveyOptions, is_outside: Callable[[Classes], Mask] | None = None
) -> dict[str, Survey]:
    """Read a survey, and return it by the label of each group. Without groups, the one label is "".

    A bad count does not matter in a class that `is_outside` the range to be fitted.
    """
    tows = tows_listed(tables.catches, tables.tows) if tables.tows else tows_within(tables.catches)
    long, wide_rows = in_long_form(tables.catches)
    tows, kind, chosen = selected_rows(replace(tows, catch=long, of_row=tows.of_row[wide_rows]), tables.where)
    table, for_classes = tows.catch, asked.for_classes
    located = [locate_column(tows, name, FLAG.by) for name in table.split_names(asked.by or ())]
    settle(table, check_mixtures(table, chosen, [column for own, column, _ in located if own is table]))
    role, effort = class_role(table), read_effort(tows, asked.gear)
    kinds = [column for _, column, whole in located if not whole and column not in class_columns(table)]
    catch = combinations([column.cells for column in [*table.find_all("taxon"), *kinds]], len(table))
    catch = np.unique(tows.of_row * (catch.max() + 1) + catch, return_inverse=True)[1]
    measured = measured_rows(table, role)
    if is_outside and role in ("length", "age") and (classed := chosen & measured).any():
        kind[classed] &= ~faulty_outside(table.part(classed), role, asked.binning, is_outside)
        chosen &= kind
    counts = read_counts(table, role, measured, kind)
    if role in (None, "stage") and counts.column and not is_abundance(table):
        cells = combinations([table.require(role).cells] if role else [], len(table))
        keys = (catch * (cells.max() + 1) + cells)[chosen & measured]
        if len(np.unique(keys)) < len(keys):
            warn(
                f"{table.name}: some tows have several rows{' for one stage' * bool(role)}, which are "
                "added up."
            )

    unknown = np.full(len(tows), np.nan)
    volume_m3, depth_m, factor = (unknown if values is None else values for values in effort[:3])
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
        densities = listing((Fix("unit", {"count": density}) for density in ("per-10m2", "per-m3")), "or")
        raise InputError(
            f"{tows.tables[0].name} does not say how much water each tow sampled. It needs a haul factor, a "
            "volume, or a distance or flowmeter with the net's mouth area. Name one, as in "
            f"{Fix('col', {'volume': HEADER})}, or add the table of tows with {Fix('tows', FILE)}. If the "
            f"numbers are densities already, give their unit, as in {densities}."
        )
    numbers, measured = whole_numbers(tows, catch, counts, measured, kind, gain[unit][tows.of_row])
    as_counted = counts.values
    if counts.unit:
        as_counted = (
            plain_values(own_counts[0])
            if (own_counts := table.find_all("raw_count"))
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
            "p_capture": amounts(table, "capture", "chance", False, among=kind),
            "reliable": 1.0 * reliable_rows(table, kind),
        }
    names, which, classes, cut = _classes(table, role, chosen & measured, asked.binning, for_classes)

    columns = {"haul": tows.labels.astype(object), **tow_columns(tows)}
    areas_km2: Mapping[str, float] = {}
    if tables.strata:
        columns["stratum"], areas_km2 = read_strata(tables.strata, tows)
    elif "tow_weight" in columns and (holder := tows.holder("stratum")):
        columns["stratum"] = tows.texts(holder, holder.require("stratum")).astype(object)
    cluster = asked.cluster or [
        column.label for holder in tows.tables for column in holder.find_all("cluster")
    ]
    if named := [locate_column(tows, name, FLAG.cluster) for name in table.split_names(cluster)]:
        columns["cluster"] = combinations([tows.texts(own, column) for own, column, _ in named], len(tows))
    labelled = [(own, one) for own, one, whole in located if whole]
    labelled += [(tows.tables[0], column) for column in tows.tables[0].find_all("occasion") if column.varies]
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
