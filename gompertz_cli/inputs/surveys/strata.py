"""The strata of a survey, and their areas."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.cells import label_key, numbered
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_additional
from gompertz_cli.inputs.roles import load_roles, resolved
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.tows import Tows
from gompertz_cli.results.notices import notify

STRATUM, AREA = load_roles("stratum area")


def read_strata(source: Source, tows: Tows, options: ReadOptions) -> tuple[Labels, Mapping[str, float]]:
    """Return each tow's stratum, as the table of strata spells it, and the area of each in km²."""
    table = read_additional(source, resolved([STRATUM, AREA]), options.only([AREA.name]))
    table.options = replace(table.options, units=options.only([AREA.name]).units)
    shared = [
        one
        for one in table.columns
        if one is not table.find("area") and any(own.with_header(one.label) for own in tows.tables)
    ]
    names = table.find("stratum") or (shared[0] if shared else table.require("stratum"))
    if not tows.holder("stratum"):
        for own in tows.tables:
            own.claim("stratum", next(iter(own.with_header(names.label)), None))
    holder = tows.holder("stratum") or tows.tables[0]
    labels = tows.texts(holder, holder.require("stratum"))
    for tow in np.flatnonzero(tows.kept & (labels == ""))[:1]:
        left = quoted(f"{holder.require('stratum').label}!=")
        raise InputError(
            f"{tows.place(tow, 'stratum')}: the tow has no stratum. Give it one, or leave such tows out "
            f"with --where {left}."
        )
    keys, areas_km2 = list(map(label_key, names.cells.tolist())), amounts(table, "area", "area", False)
    refuse_rows(
        table,
        names,
        np.array([key in keys[:at] for at, key in enumerate(keys)]),
        "{} is listed twice. Keep one.",
        quote=True,
    )
    spelt = {key: str(name) for key, name, area in zip(keys, names.cells, areas_km2, strict=True) if area > 0}
    if lacking := [label for label in numbered(labels[tows.kept])[0] if label_key(label) not in spelt]:
        raise InputError(
            f"{table.name} has no area for the stratum {listing(map(quoted, lacking), 'or', 8)}. Give "
            "each one an area above 0."
        )
    if table.require("area").label != AREA.column:
        unit = table.numbers(table.require("area"), AREA).unit.symbol
        notify(f"{table.name}: the areas are read in {unit}.")
    texts, which = numbered(labels)
    areas = {spelt[key]: float(area) for key, area in zip(keys, areas_km2, strict=True) if key in spelt}
    return np.array([spelt.get(label_key(text), "") for text in texts], object)[which], areas
