"""A survey's files as densities by tow and class, with the empty tows counted as zeros."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gompertz_cli.advice import FILE, FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, faulty_outside, read_classes
from gompertz_cli.inputs.catches.row_numbers import reliable_rows
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_signs import (
    plain_values,
    varies_within,
)
from gompertz_cli.inputs.column_units import DENSITY_FIXES
from gompertz_cli.inputs.formats.cells import class_ends, combinations, first_by_group, numbered
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.surveys.catch_rows import (
    Counts,
    class_role,
    in_long_form,
    measured_rows,
    read_counts,
)
from gompertz_cli.inputs.surveys.effort import Effort, read_effort
from gompertz_cli.inputs.surveys.raising import Sorting, is_whole_catch, read_sorting, whole_numbers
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
from gompertz_cli.inputs.value_checks.agreement import (
    check_densities,
    check_effort,
    check_stage_names,
    includes_sorting,
)
from gompertz_cli.inputs.value_checks.nature import check_whole_counts
from gompertz_cli.inputs.value_checks.repeats import (
    check_added_rows,
    check_repeated_total,
    check_single_larvae,
    check_unmeasured_stages,
    check_unnamed_tows,
    stages_without_lengths,
)
from gompertz_cli.inputs.value_checks.zeros import check_missing_samples, check_unsorted_tows, uncounted_rows
from gompertz_cli.results.notices import Notice, notify, warn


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


def _check_repeats(tows: Tows, catch: Indices, role: str | None, rows: Mask) -> Iterator[Notice]:
    """Look at the rows of one class in one catch, which are about to be added up."""
    table = tows.catch
    if role and not table.find("count"):
        yield from check_single_larvae(table, role, catch, rows)
    elif not is_abundance(table):
        yield from check_repeated_total(table, catch, rows, bool(role))
        columns = table.find_all(*filter(None, [role]), "fraction", "raising")
        key = level_codes(catch, *(column.level_codes for column in columns))
        alike = f"of one {role.partition('_')[0]} in one tow" if role else "of one tow"
        if len(tows) == 1 and not tows.table and not table.find_all("haul", "station"):
            yield from check_unnamed_tows(table, key, rows, alike)
        else:
            units = [] if tows.table or table.is_given("tow") else ["tow"]
            yield from check_added_rows(
                table, key, rows, alike, units, always=role in (None, "stage", "age_from")
            )
    if role == "stage":
        yield from check_stage_names(table, rows)


def _check_zeros(tows: Tows, counts: Counts, has_rows: Mask, chosen: Mask) -> Iterator[Notice]:
    table = tows.catch
    yield from check_unsorted_tows(tows, has_rows)
    picking = [table.called(condition.name) for condition in table.selected_by if condition.operator == "="]
    known = [*table.find_all("taxon"), *class_columns(table), *table.assigned.values()]
    columns = [named[0] for named in picking if len(named) == 1 and named[0] not in known]
    yield from check_missing_samples(tows, columns, counts.values, chosen)


def _without_sorting(tows: Tows, effort: Effort, sorting: Sorting, among: Mask) -> tuple[Effort, Sorting]:
    """Take the raising out of a haul factor that includes it, so that every density gets it once."""
    if sorting.column is None or effort.haul_factor is None or effort.depth_m is not None:
        return effort, sorting
    share = first_by_group(sorting.shares, tows.of_row, among, len(tows), 1.0)[0]
    if not includes_sorting(tows, effort, share):
        return effort, sorting
    notify(
        f"The haul factor already allows for {quoted(sorting.column.label)}, so that is applied only once."
    )
    return effort._replace(haul_factor=effort.haul_factor * share), sorting._replace(total="counted")


def _gains(effort: Effort, density: tuple[int, float] | None, size: int) -> tuple[dict[str, Floats], str]:
    """Return what multiplies each tow's number to give each density, and what a tow may lack for that."""
    volume_m3, depth_m, factor = (
        np.full(size, np.nan) if values is None else values for values in effort[:3]
    )
    if density is None:
        gains, lacking = (factor, 1000 / volume_m3), effort.lacking
    else:
        scale = np.full(size, (10 if density[0] == 2 else 1000) / density[1])
        depth_m = np.where(np.isnan(depth_m), factor * volume_m3 / 10, depth_m)
        gains = (scale, scale * 100 / depth_m) if density[0] == 2 else (scale * depth_m / 100, scale)
        lacking = "depth"
    return dict(zip(DENSITIES, gains, strict=True)) | {"raised": np.ones(size)}, lacking


def _no_effort(tows: Tows) -> InputError:
    return InputError(
        f"{tows.tables[0].name} does not say how much water each tow sampled. It needs a haul factor, a "
        "volume, or a distance or flowmeter with the net's mouth area. Name one, as in "
        f"{Fix('col', {'volume': HEADER})}, or add the table of tows with {Fix('tows', FILE)}. If the "
        f"numbers are densities already, give their unit, as in {DENSITY_FIXES}."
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
    is_listed = tows.of_row[wide_rows] >= 0
    tows, kind, chosen = selected_rows(replace(tows, catch=long, of_row=tows.of_row[wide_rows]), tables.where)
    table, for_classes, role = tows.catch, asked.for_classes, class_role(tows.catch)
    located = [locate_column(tows, name, FLAG.by) for name in table.split_names(asked.by or ())]
    settle(table, check_mixtures(table, chosen, [column for own, column, _ in located if own is table]))
    kinds = [column for _, column, whole in located if not whole and column not in class_columns(table)]
    kinds = [*table.find_all("taxon"), *kinds]
    catch = level_codes(tows.of_row, combinations([column.cells for column in kinds], len(table)))
    measured = measured_rows(table, role)
    if role == "length" and not table.find("total"):
        # Eggs are a catch of their own, and are not shared out among the lengths of the larvae.
        eggs = [
            rows for column, rows in stages_without_lengths(table, measured).items() if not column.ignored
        ]
        catch = level_codes(catch, *(rows.astype(np.intp) for rows in eggs))
    if is_outside and role in ("length", "age") and (classed := chosen & measured).any():
        kind[classed] &= ~faulty_outside(table.part(classed), role, asked.binning, is_outside)
        chosen &= kind
    picking = [column for column in table.find_all("where") if column not in class_columns(table)]
    picking = [column for column in picking if varies_within(column, tows.of_row)]
    counts = read_counts(
        table, role, measured, kind, partial(uncounted_rows, tows, [*kinds, *picking], among=kind)
    )
    settle(table, _check_repeats(tows, catch, role, chosen & measured))
    if role == "length":
        settle(table, check_unmeasured_stages(table, measured, chosen & (np.nan_to_num(counts.values) > 0)))

    effort, sorting = _without_sorting(
        tows, read_effort(tows, asked.gear), read_sorting(tows, catch, kind), kind
    )
    gain, lacking = _gains(effort, counts.unit, len(tows))
    unit = next(header for header in gain if np.isfinite(gain[header][tows.kept]).any())
    if unit not in DENSITIES and not for_classes:
        raise _no_effort(tows)
    has_rows, sampled = (
        np.bincount(tows.of_row, is_listed, len(tows)) > 0,
        tows.kept & np.isfinite(gain[unit]),
    )
    settle(table, _check_zeros(replace(tows, kept=sampled), counts, has_rows, chosen))
    numbers, measured = whole_numbers(tows, catch, counts, measured, kind, sorting, gain[unit][tows.of_row])
    as_counted = counts.values
    if counts.unit:
        raw_counts = table.find("raw_count")
        as_counted = plain_values(raw_counts) if raw_counts else np.full(len(table), np.nan)
    else:
        caught = np.bincount(tows.of_row, np.nan_to_num(numbers) * kind, len(tows)).astype(float)
        settle(table, check_effort(tows, effort, caught))
        if counts.column and unit in DENSITIES and not is_whole_catch(table):
            settle(table, check_whole_counts(table, counts.values[chosen]))
    rows = {"count": as_counted} | {header: numbers * gains[tows.of_row] for header, gains in gain.items()}
    settle(table, check_densities(table, [rows[header] for header in DENSITIES], catch, kind))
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
    if effort.volume_m3 is not None:
        columns["volume_m3"] = effort.volume_m3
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
