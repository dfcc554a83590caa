"""A survey's files as densities by tow and class, with the empty tows counted as zeros."""

import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FILE, FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, Mask, nan_if_undefined
from gompertz_cli.core.regression import level_codes
from gompertz_cli.core.stages import stage_name, stage_numbers
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import (
    AREAL,
    DENSITIES,
    VOLUMETRIC,
    Catch,
    standard_density,
    term_header,
)
from gompertz_cli.inputs.catches.classes import Binning, Classes, cut_by_where, faulty_outside, read_classes
from gompertz_cli.inputs.catches.counts import reliable_rows
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_checks import DENSITY_FIXES
from gompertz_cli.inputs.column_signs import ignoring, plain_values, varies_within
from gompertz_cli.inputs.formats.cells import class_ends, combinations, numbered
from gompertz_cli.inputs.resolver import settle
from gompertz_cli.inputs.surveys.catch_rows import (
    CatchRows,
    class_columns,
    class_role,
    in_long_form,
    measured_rows,
    read_counts,
)
from gompertz_cli.inputs.surveys.effort import Effort, read_effort
from gompertz_cli.inputs.surveys.pooling import net_columns, with_station_depths
from gompertz_cli.inputs.surveys.raising import (
    count_density,
    is_whole_catch,
    raised_once,
    read_sorting,
    whole_numbers,
)
from gompertz_cli.inputs.surveys.selecting import (
    Located,
    check_mixtures,
    locate_column,
    selected_rows,
    split_into_groups,
)
from gompertz_cli.inputs.surveys.survey_plan import SurveyOptions, SurveyTables, is_abundance
from gompertz_cli.inputs.surveys.tows import Tows, read_strata, tow_columns, tows_listed, tows_within
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.agreement import check_densities, check_effort, check_stage_names
from gompertz_cli.inputs.value_checks.nature import check_whole_counts
from gompertz_cli.inputs.value_checks.repeats import (
    check_added_rows,
    check_repeated_total,
    check_single_larvae,
    check_unmeasured_stages,
    check_unnamed_tows,
    stages_without_lengths,
)
from gompertz_cli.inputs.value_checks.zeros import check_missing_samples, check_unsorted_tows
from gompertz_cli.results.notices import Notice, notify, warn
from gompertz_cli.results.row_notes import refusal


def _catch_rows(tows: Tows, kept: Mask, chosen: Mask, by: Sequence[Located]) -> CatchRows:
    """Sort the rows into catches, which are told apart by their tow, their taxon and any column of --by."""
    table = tows.catch
    settle(table, check_mixtures(table, chosen, [subject.column for subject in by if subject.table is table]))
    kinds = table.find_all("taxon")
    kinds += [column for _, column, of_tows in by if not of_tows and column not in class_columns(table)]
    catch = level_codes(tows.of_row, combinations([column.cells for column in kinds], len(table)))
    role = class_role(table)
    measured = measured_rows(table, role)
    if role == "length" and not table.find("total"):
        # Eggs are a catch of their own, and are not shared out among the lengths of the larvae.
        for column, is_egg in stages_without_lengths(table, measured).items():
            if not column.ignored:
                catch = level_codes(catch, is_egg.astype(np.intp))
    return CatchRows(tows, role, kinds, catch, kept, chosen, measured)


def _without_faulty(rows: CatchRows, binning: Binning, is_outside: Callable[[Classes], Mask]) -> CatchRows:
    """Drop the rows that have a bad number, if their class is outside the range to be fitted."""
    classed = rows.chosen & rows.measured
    if rows.role not in ("length", "age") or not classed.any():
        return rows
    kept = rows.kept.copy()
    kept[classed] &= ~faulty_outside(rows.table.part(classed), rows.role, binning, is_outside)
    return replace(rows, kept=kept, chosen=rows.chosen & kept)


def _check_repeats(rows: CatchRows) -> Iterator[Notice]:
    """Look at the rows of one class in one catch, which are about to be added up."""
    tows, table, role = rows.tows, rows.table, rows.role
    classed = rows.chosen & rows.measured
    if role and not table.find("count"):
        yield from check_single_larvae(table, role, rows.catch, classed)
    elif not is_abundance(table):
        yield from check_repeated_total(table, rows.catch, classed, bool(role))
        columns = table.find_all(*filter(None, [role]), "fraction", "raising")
        key = level_codes(rows.catch, *(column.level_codes for column in columns))
        alike = f"of one {role.partition('_')[0]} in one tow" if role else "of one tow"
        if len(tows) == 1 and not tows.table and not table.find_all("haul", "station"):
            yield from check_unnamed_tows(table, key, classed, alike)
        else:
            units = [] if tows.table or table.is_given("tow") else ["tow"]
            yield from check_added_rows(table, key, classed, alike, units, role not in ("length", "age"))
    if role == "stage":
        yield from check_stage_names(table, classed)


def _check_zeros(rows: CatchRows, counts: Floats, has_effort: Mask, has_rows: Mask) -> Iterator[Notice]:
    """Doubt the tows that would count as 0, among those that have an effort."""
    table = rows.table
    tows = replace(rows.tows, kept=rows.tows.kept & has_effort)
    yield from check_unsorted_tows(tows, has_rows)
    picking = [table.called(condition.name) for condition in table.selected_by if condition.operator == "="]
    known = [*table.find_all("taxon"), *class_columns(table), *table.assigned.values()]
    columns = [named[0] for named in picking if len(named) == 1 and named[0] not in known]
    yield from check_missing_samples(tows, columns, counts, rows.chosen)


def _multipliers(tows: Tows, effort: Effort) -> tuple[dict[str, Floats], str]:
    """Return what multiplies each tow's number to give each density, and what a tow may lack for that."""
    volume_m3, depth_m, haul_factor = (
        np.full(len(tows), np.nan) if values is None else values
        for values in (effort.volume_m3, effort.depth_m, effort.haul_factor)
    )
    unscaled = np.ones(len(tows))
    density = count_density(tows.catch)
    if density is None:
        return {AREAL: haul_factor, VOLUMETRIC: 1000 / volume_m3, "raised": unscaled}, effort.lacking
    header, scale = standard_density(*density)
    depth_m = np.where(np.isnan(depth_m), haul_factor * volume_m3 / 10, depth_m)
    areal = scale * unscaled if header == AREAL else scale * depth_m / 100
    volumetric = scale * 100 / depth_m if header == AREAL else scale * unscaled
    return {AREAL: areal, VOLUMETRIC: volumetric, "raised": unscaled}, "depth"


def _no_effort(tows: Tows) -> InputError:
    return InputError(
        f"{tows.tables[0].name} does not say how much water each tow sampled. It needs a haul factor, a "
        "volume, or a distance or flowmeter with the net's mouth area. Name one, as in "
        f"{Fix('col', {'volume': HEADER})}, or add the table of tows with {Fix('tows', FILE)}. If the "
        f"numbers are densities already, give their unit, as in {DENSITY_FIXES}."
    )


def _check_scaling(rows: CatchRows, counts: Floats, numbers: Floats, effort: Effort, unit: str) -> None:
    """Doubt the effort that scales the raised `numbers`, and `counts` that may be densities already."""
    tows, table = rows.tows, rows.table
    caught = np.bincount(tows.of_row, np.nan_to_num(numbers) * rows.kept, len(tows)).astype(float)
    settle(table, check_effort(tows, effort, caught))
    if table.find("count") and unit in DENSITIES and not is_whole_catch(table):
        settle(table, check_whole_counts(table, counts[rows.chosen]))


def _ages_and_corrections(rows: CatchRows, for_classes: bool) -> dict[str, Floats]:
    """Return any range of ages of each row, and any chance of capture that `net-correct` gave it."""
    table, columns = rows.table, {}
    if table.find("age_from") and table.find("age_to"):
        for end in ("age_from", "age_to"):
            columns[f"{end}_d"] = amounts(table, end, "age", False, among=rows.chosen)
        backwards = rows.chosen & (columns["age_to_d"] <= columns["age_from_d"])
        refuse_rows(
            table, table.find("age_to"), backwards, "{} is not above the age at which the class starts."
        )
    if for_classes and table.find("corrected"):
        columns["p_capture"] = amounts(table, "capture", "chance", False, among=rows.kept)
        columns["reliable"] = reliable_rows(table, rows.kept).astype(float)
    return columns


def _stage_order(name: str) -> float:
    """Return a stage's number, whatever its letter. A stage that has none comes last."""
    return (*stage_numbers(re.sub("(?<=.)[abc]$", "", name)), np.inf)[0]


def _classes(
    table: InputTable, role: str | None, rows: Mask, asked: SurveyOptions
) -> tuple[Labels, Indices, Classes | None, Mask]:
    """Return the classes' names, each row's class or -1, any widths, and the classes that --where cuts."""
    which = np.full(len(table), -1)
    if role not in ("length", "age") and asked.binning != Binning():
        warn(
            f"{table.name} has no lengths or single ages, so {FLAG.bin}, {FLAG.width} and "
            f"{FLAG.lower_edges} change nothing."
        )
    if role is None or not rows.any():
        return np.zeros(0), which, None, np.zeros(0, bool)
    column = table.require(role)
    has_widths = table.find("width") or class_ends(str(column.cells[rows.argmax()]))
    if role in ("length", "age") and (asked.for_classes or asked.binning != Binning() or has_widths):
        part = table.part(rows, [column, *table.find_all("width")])
        classes = read_classes(part, role, asked.binning, tabulated=bool(table.find("count")))
        which[rows] = classes.which
        return classes.middle, which, classes, cut_by_where(part, role, classes)
    if role == "stage":
        texts, text_of_row = numbered(column.cells[rows])
        stages, stage_of_text = numbered(map(stage_name, texts))
        order = np.argsort(list(map(_stage_order, stages)), kind="stable")
        names = np.array(stages, object)[order]
        which[rows] = np.argsort(order)[stage_of_text][text_of_row]
    else:
        values = amounts(table, role, role.replace("_", " "), rows, among=rows)
        names, which[rows] = np.unique(values[rows].round(9), return_inverse=True)
    # The lengths of single larvae are measurements, and may all differ.
    if len(names) > limits.CLASSES and (role == "stage" or table.find("count")):
        advice = "Check that column." if role == "stage" else f"Group them with {FLAG.bin}."
        raise InputError(
            f"{table.name}, column {quoted(column.label)}: there are {len(names):,} classes, and the limit "
            f"is {limits.CLASSES:,}. {advice}"
        )
    return names, which, None, np.zeros(len(names), bool)


def _design(
    tows: Tows, strata: InputTable | None, asked: SurveyOptions
) -> tuple[dict[str, Labels], dict[str, float]]:
    """Return the tows' columns, with any stratum and cluster, and the area of each stratum in km²."""
    columns = tow_columns(tows, asked.is_weighted)
    areas_km2: dict[str, float] = {}
    with_strata = tows.table_of("stratum")
    if strata:
        columns["stratum"], areas_km2 = read_strata(strata, tows)
    elif with_strata and (asked.is_weighted or "tow_weight" in columns):
        columns["stratum"] = tows.texts(with_strata, with_strata.require("stratum")).astype(object)
        advice = f"the tow has no stratum. Give it one, or add {ignoring(with_strata.find_all('stratum'))}."
        tows.refuse(tows.kept & (columns["stratum"] == "") & asked.is_weighted, "stratum", advice)
    cluster = asked.cluster or [column.label for table in tows.tables for column in table.find_all("cluster")]
    if named := [locate_column(tows, name, FLAG.cluster) for name in tows.catch.split_names(cluster)]:
        columns["cluster"] = combinations(
            [tows.texts(table, column) for table, column, _ in named], len(tows)
        )
    return columns, areas_km2


def _group_labels(tows: Tows, by: Sequence[Located], taken: Container[str]) -> dict[str, Labels]:
    """Return the columns by which a later command may group the tows, unless their headers are `taken`."""
    table = tows.tables[0]
    occasions = [Located(table, column, True) for column in table.find_all("occasion") if column.varies]
    return {
        column.label: tows.texts(table, column).astype(object)
        for table, column, of_tows in (*by, *occasions)
        if of_tows and column.label not in taken and not varies_within(column, tows.rows_of(table))
    }


def _with_asked_columns(by_tow: dict[str, Labels], tows: Tows, asked: SurveyOptions) -> dict[str, Labels]:
    """Check any weights of the tows, and add the levels of the terms of an index."""
    if "tow_weight" in by_tow:
        is_faulty = tows.kept & (by_tow["note"] == "") & ~(by_tow["tow_weight"] >= 0)
        tows.refuse(is_faulty, "tow_weight", "the tow's weight is missing or below 0. Correct it.")
    for name in asked.terms:
        table, column, of_tows = locate_column(tows, name, FLAG.standardize)
        if not of_tows:
            raise InputError(
                f"{FLAG.standardize}: {quoted(column.label)} describes the catch, and a term must describe "
                f"whole tows. Give it to {FLAG.by} or {FLAG.where}."
            )
        by_tow = by_tow | {term_header(name): tows.texts(table, column).astype(object)}
    return by_tow


def _report(rows: CatchRows, usable: Mask, lacking: str) -> None:
    """Say what became of the tows that have no catch or no effort."""
    tows = rows.tows
    flag = FLAG.exclude if rows.table.exclusions else FLAG.where
    is_empty = tows.kept & usable & ~tows.having(rows.chosen)
    reasons = {
        "with no row among the catches": is_empty & ~tows.having(),
        f"whose rows {flag} removed": is_empty & tows.having(),
    }
    if empty := [f"{marked.sum():,} {why}" for why, marked in reasons.items() if marked.any()]:
        notify(f"Empty tows count as zeros: {listing(empty)}.")
    if left_out := tows.labels[tows.kept & ~usable].tolist():
        warn(
            f"{counted(len(left_out), 'tow')} with no {lacking} {'is' if len(left_out) == 1 else 'are'} "
            f"left out: {listing(map(quoted, left_out), most=5)}."
        )


@nan_if_undefined
def read_survey(
    tables: SurveyTables,
    asked: SurveyOptions,
    is_outside: Callable[[Classes], Mask] | None = None,
    check_chosen: Callable[[InputTable, Mask], None] | None = None,
) -> dict[str, Catch]:
    """Read a survey, and return it by the label of each group. Without groups, the one label is "".

    A bad count does not matter in a class that `is_outside` the range to be fitted. `check_chosen` is given
    the catches, and the rows of them that are selected.
    """
    tows = tows_listed(tables.catches, tables.tows) if tables.tows else tows_within(tables.catches)
    long, wide_rows = in_long_form(tables.catches)
    tows = replace(tows, catch=long, of_row=tows.of_row[wide_rows])
    is_listed = tows.of_row >= 0
    tows, kept, chosen = selected_rows(tows, tables.where)
    table = tows.catch
    by = [locate_column(tows, name, FLAG.by) for name in table.split_names(asked.by or ())]
    rows = _catch_rows(tows, kept, chosen, by)
    if check_chosen:
        check_chosen(table, rows.chosen)
    if is_outside:
        rows = _without_faulty(rows, asked.binning, is_outside)
    counts = read_counts(rows)
    settle(table, _check_repeats(rows))
    if rows.role == "length":
        settle(table, check_unmeasured_stages(table, rows.measured, rows.chosen & (counts > 0)))

    effort, sorting = raised_once(rows, read_effort(tows, asked.gear), read_sorting(rows))
    if asked.pool:
        effort = with_station_depths(tows, effort)
    multipliers, lacking = _multipliers(tows, effort)
    unit = next(header for header in multipliers if np.isfinite(multipliers[header][tows.kept]).any())
    if unit not in DENSITIES and not asked.for_classes:
        raise _no_effort(tows)
    settle(table, _check_zeros(rows, counts, np.isfinite(multipliers[unit]), tows.having(is_listed)))
    numbers, has_class = whole_numbers(rows, counts, sorting, multipliers[unit][tows.of_row])
    if count_density(table):
        raw_counts = table.find("raw_count")
        counts = plain_values(raw_counts) if raw_counts else np.full(len(table), np.nan)
    else:
        _check_scaling(rows, counts, numbers, effort, unit)
    by_row = {"count": counts} | {
        header: numbers * multipliers[header][tows.of_row] for header in multipliers
    }
    settle(table, check_densities(table, by_row, rows.catch, rows.kept))
    if asked.for_classes:
        by_row["raising"] = np.where(counts > 0, numbers / counts, np.nan)
    by_row |= _ages_and_corrections(rows, asked.for_classes)
    names, which, classes, cut = _classes(table, rows.role, rows.chosen & has_class, asked)

    by_tow, areas_km2 = _design(tows, tables.strata, asked)
    labels = _group_labels(tows, by, by_tow)
    by_tow |= labels
    if effort.volume_m3 is not None:
        by_tow["volume_m3"] = effort.volume_m3
    by_tow["note"] = np.where(np.isnan(multipliers[unit]), f"left out, with no {lacking}", "").astype(object)
    by_tow = _with_asked_columns(by_tow, tows, asked)
    if asked.pool:
        by_tow |= net_columns(tows, effort)
    survey = Catch(
        table,
        by_tow,
        by_row,
        tows.of_row,
        which,
        rows.role,
        names,
        classes,
        unit,
        refusal(cut, f"{FLAG.where} keeps only part of it"),
        areas_km2,
        list(labels),
    )
    groups = split_into_groups(survey, rows, by)
    _report(rows, survey.usable, lacking)
    return groups
