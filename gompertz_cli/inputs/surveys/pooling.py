"""Joining a station's nets into one tow: side by side, as in a bongo, or in layers, as in a MOCNESS."""

from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Indices, Labels, nan_if_undefined
from gompertz_cli.core.regression import level_codes
from gompertz_cli.errors import InputError, counted, listing, quoted
from gompertz_cli.inputs.catches.catch import AREAL, VOLUMETRIC, Catch
from gompertz_cli.inputs.column_signs import occasion_columns, varies_within
from gompertz_cli.inputs.formats.cells import first_by_group, numbered
from gompertz_cli.inputs.surveys.effort import SURFACE_M, Effort, layers_m
from gompertz_cli.inputs.surveys.tows import Tows, label_columns, tow_names
from gompertz_cli.results.notices import notify, warn

# Nets open and close a little above or below their neighbours. This share of a layer is allowed.
_SLACK = 0.25


def _repeats(station: Indices, net: Indices) -> int:
    return len(net) - int(level_codes(station, net).max()) - 1


def _station_labels(tows: Tows) -> Labels:
    """Name each net's station, by the columns that are needed for no net to come twice in one."""
    table = tows.tables[0]
    with_nets = tows.table_of("pool") or table
    pooled = with_nets.find_all("pool")
    stations = table.candidates("station") + table.candidates("haul")
    if stations and stations[0] in pooled:
        raise InputError(
            f"{FLAG.pool}: {quoted(stations[0].label)} names the stations. Give the column that tells the "
            f"nets of one station apart, as in {Fix('pool', 'net')}."
        )
    net = level_codes(*(numbered(tows.texts(with_nets, column))[1][tows.kept] for column in pooled))
    station = np.zeros(len(net), np.intp)
    occasions = [*stations[:1], *occasion_columns(table, dates=False)]
    labels = np.full(len(tows), "", object)
    for column in dict.fromkeys([*stations, *occasions, *label_columns(table), *tow_names(table)]):
        if column in pooled or varies_within(column, tows.rows_of(table)):
            continue
        texts = tows.texts(table, column).astype(object)
        divided = level_codes(station, numbered(texts)[1][tows.kept])
        # A column that is different for every net, such as its time, names the nets and not the stations.
        names_nets = divided.max() + 1 == len(net) and net.any()
        is_needed = _repeats(divided, net) < _repeats(station, net) and not names_nets
        if is_needed or (column in occasions and (divided.max() > station.max() or column is occasions[0])):
            station = divided
            labels = np.where(labels == "", texts, labels + " " + texts)
    if _repeats(station, net):
        raise InputError(
            f"{FLAG.pool}: in {table.name} a value of {listing(quoted(column.label) for column in pooled)} "
            f"comes twice at one station. Name the column of stations with {Fix('col', {'station': HEADER})}."
        )
    return np.where(labels == "", "all", labels).astype(object)


def with_station_depths(tows: Tows, effort: Effort) -> Effort:
    """Give a net that has no depth that of its station, which may be written only once."""
    depth_m = effort.depth_m
    if depth_m is None or np.isfinite(depth_m).all() or layers_m(tows) is not None:
        return effort
    names, station = numbered(_station_labels(tows))
    of_station = first_by_group(depth_m, station, np.isfinite(depth_m) & tows.kept, len(names))[0]
    depth_m = np.where(np.isnan(depth_m), of_station[station], depth_m)
    factor = None if effort.volume_m3 is None else 10 * depth_m / effort.volume_m3
    return effort._replace(depth_m=depth_m, haul_factor=factor)


def net_columns(tows: Tows, effort: Effort) -> dict[str, Labels]:
    """Return what `pooled` needs of each net: its station, its layer, and the water that it filtered."""
    volume = effort.volume_m3
    if volume is None:
        # At one depth, the haul factor is inversely proportional to the volume.
        volume = np.ones(len(tows)) if effort.haul_factor is None else 1 / effort.haul_factor
    layers = layers_m(tows)
    columns = {"_station": _station_labels(tows), "_volume": volume}
    if layers is not None:
        return columns | {"_top_m": layers[0], "_bottom_m": layers[1]}
    if effort.depth_m is not None:
        station = numbered(columns["_station"])[1]
        deepest_m = np.zeros(station.max() + 1)
        np.fmax.at(deepest_m, station, effort.depth_m)
        if np.any(tows.kept & (effort.depth_m < (1 - _SLACK) * deepest_m[station])):
            warn(
                "The nets of one station reach different depths, and are each taken to fish up to the "
                f"surface. If they sample layers, name the top of each with {Fix('col', {'top': HEADER})}."
            )
    return columns


def _check_layers(names: list[str], station: Indices, top_m: Floats, bottom_m: Floats) -> None:
    """Stop at layers of one station that overlap, and warn of water that none of them samples."""
    order = np.lexsort([top_m, station])
    station, top_m, bottom_m = station[order], top_m[order], bottom_m[order]
    is_first = np.diff(station, prepend=-1) > 0
    gap_m = top_m - np.where(is_first, 0, np.roll(bottom_m, 1))
    thickness_m = bottom_m - top_m
    slack_m = np.where(is_first, SURFACE_M, _SLACK * np.minimum(thickness_m, np.roll(thickness_m, 1)))
    for index in np.flatnonzero(gap_m < -slack_m)[:1]:
        raise InputError(
            f"{FLAG.pool}: at the station {quoted(names[station[index]])}, the layers {top_m[index - 1]:g} "
            f"to {bottom_m[index - 1]:g} m and {top_m[index]:g} to {bottom_m[index]:g} m overlap, and would "
            f"be counted twice. Leave out any net that fished on the way down, with {FLAG.exclude}."
        )
    if gapped := [quoted(names[index]) for index in np.unique(station[gap_m > slack_m])]:
        warn(
            f"At {counted(len(gapped), 'station')} ({listing(gapped, most=5)}) some water lies above or "
            "between the layers. It is taken as empty."
        )


@nan_if_undefined
def pooled(catch: Catch) -> Catch:
    """Add the catches and the volumes of the nets in each layer, and then integrate each station's layers."""
    nets = dict(catch.tows)
    names, station = numbered(nets.pop("_station"))
    volume = nets.pop("_volume")
    top_m = nets.pop("_top_m", np.zeros(len(catch)))
    bottom_m = nets.pop("_bottom_m", np.ones(len(catch)))
    layer = level_codes(station, *(np.unique(end, return_inverse=True)[1] for end in (top_m, bottom_m)))
    in_layer = np.unique(layer, return_index=True)[1]
    _check_layers(names, station[in_layer], top_m[in_layer], bottom_m[in_layer])
    density = catch.by_tow(catch.unit)
    is_used = (np.isfinite(density) | (catch.usable & catch.is_uncounted)) & (volume > 0)
    volume = np.where(is_used, volume, 0)
    share = volume / np.bincount(layer, volume)[layer]
    is_whole = np.bincount(station, np.isnan(share)) == 0
    thickness_m = (bottom_m - top_m) * share
    depth_share = thickness_m / np.bincount(station, thickness_m)[station]

    first = np.unique(station, return_index=True)[1]
    tows = {header: column[first] for header, column in nets.items()}
    tows["haul"] = np.array(names, object)
    tows["note"] = np.where(is_whole, "", "left out, with a layer that has no density").astype(object)
    if "volume_m3" in tows:
        tows["volume_m3"] = np.bincount(station, volume).astype(float)
    if "temp_c" in tows:
        # The eggs' own water ages them, so the layers count by their catches, if there are any.
        weight = (np.nan_to_num(density * share) + 1e-12) * np.isfinite(nets["temp_c"])
        temps_c = np.bincount(station, weight * np.nan_to_num(nets["temp_c"])) / np.bincount(station, weight)
        tows["temp_c"] = temps_c.round(6)
    factors = {AREAL: share, VOLUMETRIC: depth_share}
    kept = is_used[catch.tow]
    rows = {
        header: (values * factors[header][catch.tow] if header in factors else values)[kept]
        for header, values in catch.rows.items()
    }
    how = "adding their catches and volumes" if len(in_layer) == len(names) else "integrating their layers"
    notify(f"The {counted(len(catch), 'net')} are pooled into {counted(len(names), 'tow')}, by {how}.")
    if partial := [quoted(name) for name in tows["haul"][~is_whole].tolist()]:
        warn(f"Leaving out the stations at which a layer has no density: {listing(partial, most=5)}.")
    return replace(catch, tows=tows, rows=rows, tow=station[catch.tow[kept]], which=catch.which[kept])
