"""A plain table of counts as `mortality` reads it, with any corrections, clusters and temperature."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.inputs.catches.classes import Binning, Classes, faulty_outside, without_plus_groups
from gompertz_cli.inputs.catches.counts import choose_catch, read_catch, reliable_rows
from gompertz_cli.inputs.catches.other_columns import refuse_classes_across
from gompertz_cli.inputs.checks import amounts, refuse_rows, temperatures_c
from gompertz_cli.inputs.clusters import choose_clusters, named_clusters, read_clusters
from gompertz_cli.inputs.formats.cells import missing_rows
from gompertz_cli.inputs.origins import choose_origin
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.table import InputTable


def choose_pooled(draft: Draft, role: str, binning: Binning) -> None:
    """Find the classes, their numbers and the errors of those."""
    if not draft.is_pinned:
        refuse_classes_across(draft.table)
    draft.find("corrected")
    choose_catch(draft, role, binning)
    for name in ("variance" if draft.candidates("variance") else "se", "reliable", "capture"):
        draft.find(name)
    choose_origin(draft)


def choose_temperature(draft: Draft, is_given: bool) -> None:
    lived = draft.table.with_header("life_mean_temp_c")
    if is_given:
        draft.overridden(FLAG.temp, "temp")
    elif lived:
        draft.stop(
            f"{draft.name}: its length classes were aged with a temperature series, but the days spent in a "
            f"class need one temperature. Give {FLAG.temp}, such as the mean of {quoted(lived[0].label)}."
        )
    else:
        draft.need("temp", f", or give the temperature with {FLAG.temp}")


def choose_hauls(draft: Draft, cluster: Sequence[str] | None) -> None:
    choose_clusters(draft, named_clusters(draft.table, cluster), of_catch=True)
    clusters = draft.chosen("cluster")
    is_single = len(clusters) == 1 and clusters != draft.chosen("station")
    if is_single and not missing_rows(clusters[0].cells).any():
        draft.take("haul", clusters[0], basis="its use as the cluster column")


def _variances(catch: Catch, numbers: Floats, reliable: Mask) -> Floats | None:
    """Return the variance that the table states for each row, if it does."""
    table = catch.table
    role = next((role for role in ("variance", "se") if table.find(role)), None)
    if role is None:
        return None
    counted = reliable & (catch.which >= 0) & (catch.class_sums(numbers)[catch.which] > 0)
    variances = np.nan_to_num(amounts(table, role, role, counted)) ** (2 if role == "se" else 1)
    is_exact = counted & (catch.class_sums(variances)[catch.which] == 0)
    advice = f"a {role} of 0 would make this class exact. Correct it, or delete the column."
    refuse_rows(table, table.find(role), is_exact, advice)
    return variances


def read_pooled(
    table: InputTable,
    role: str,
    binning: Binning,
    is_cluster_asked: bool,
    is_outside: Callable[[Classes], Mask] | None,
) -> Catch:
    """Read the counts, raw or corrected. The tows of the result are the table's hauls or other clusters.

    A bad count does not matter in a class that `is_outside` the range to be fitted.
    """
    table = without_plus_groups(table, role)
    if is_outside:
        faulty = faulty_outside(table, role, binning, is_outside)
        table = table.part(~faulty) if faulty.any() else table
    is_corrected = table.find("corrected") is not None
    has_counts = bool(table.find("count")) or not is_corrected
    reliable = reliable_rows(table)
    checked = reliable | has_counts
    clusters = read_clusters(table, is_asked=is_cluster_asked)
    may_bin = not (is_corrected or table.find_all("variance", "se"))
    count_role = "count" if has_counts else "corrected"
    catch = read_catch(table, role, binning, count_role, may_bin=may_bin, usable=checked)
    rows = dict(catch.rows)
    if not has_counts:
        rows["count"] = np.full(len(table), np.nan)
    if table.find("reliable"):
        rows["reliable"] = reliable.astype(float)
    if table.find("capture"):
        rows["p_capture"] = amounts(table, "capture", "chance", False)
    if is_corrected:
        corrected = amounts(table, "corrected", "corrected number", reliable, among=checked)
        rows["corrected"] = np.where(checked, corrected, 0)
    variances = _variances(catch, rows.get("corrected", rows["raised"]), reliable)
    if variances is not None:
        rows["variance"] = variances
    if clusters is None:
        return replace(catch, rows=rows)
    labels = np.array(clusters.labels, object)
    tows = {"haul": labels, "cluster": np.arange(len(labels)), "note": np.full(len(labels), "", object)}
    return replace(catch, rows=rows, tows=tows, tow=clusters.which)


@nan_if_undefined
def with_temperatures(catch: Catch, may_differ: bool) -> Catch:
    """Give each tow the mean temperature of its rows, which must all be alike unless they `may_differ`."""
    column = catch.table.require("temp")
    temps_c = temperatures_c(catch.table, column)
    is_known = np.isfinite(temps_c)
    known_c = temps_c[is_known]
    if not len(known_c) or (np.ptp(known_c) > 1e-9 and not may_differ):
        span = f"runs from {known_c.min():g} to {known_c.max():g} °C" if len(known_c) else "is empty"
        raise InputError(
            f"{catch.name}, column {quoted(column.label)}: it {span}. Give one temperature with "
            f"{FLAG.temp}, or take each in turn with {Fix('by', column.label)}. If each haul has its own "
            f"temperature, name the hauls with {Fix('col', {'haul': HEADER})}."
        )
    tow = catch.tow[is_known]
    means_c = np.bincount(tow, known_c, len(catch)) / np.bincount(tow, minlength=len(catch))
    return replace(catch, tows={**catch.tows, "temp_c": means_c.round(9)})
