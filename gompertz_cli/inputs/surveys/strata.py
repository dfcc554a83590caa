"""The strata of a survey, and their areas."""

from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.formats.cells import label_key, label_places, numbered
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import load_roles
from gompertz_cli.inputs.surveys.tows import Tows, holding
from gompertz_cli.inputs.table import InputTable

STRATA_ROLES = load_roles("stratum area")


def choose_strata(strata: Draft, drafts: Sequence[Draft]) -> None:
    """Find each stratum's name and area, and the tows' column of those names, whatever it is called."""
    area = strata.need("area")
    shared = [
        column
        for column in strata.columns
        if column is not area and any(draft.table.with_header(column.label) for draft in drafts)
    ]
    if not strata.candidates("stratum"):
        strata.take("stratum", *shared[:1], basis="a header that the tows have too")
    if names := strata.need("stratum"):
        holder = holding(drafts, "stratum")
        if not holder.candidates("stratum"):
            holder = next((draft for draft in drafts if draft.table.with_header(names.label)), holder)
            holder.take(
                "stratum",
                *holder.table.with_header(names.label)[:1],
                basis="a header that the strata have too",
            )
        holder.need("stratum")


def read_strata(table: InputTable, tows: Tows) -> tuple[Labels, Mapping[str, float]]:
    """Return each tow's stratum, as the table of strata spells it, and the area of each in km²."""
    names, holder = table.require("stratum"), tows.holder("stratum") or tows.tables[0]
    labels = tows.texts(holder, holder.require("stratum"))
    for tow in np.flatnonzero(tows.kept & (labels == ""))[:1]:
        left = Fix("where", f"{holder.require('stratum').label}!=")
        raise InputError(
            f"{tows.place(tow, 'stratum')}: the tow has no stratum. Give it one, or leave such tows out "
            f"with {left}."
        )
    keys, areas_km2 = list(map(label_key, names.cells.tolist())), amounts(table, "area", "area", False)
    refuse_rows(
        table,
        names,
        np.array([key in keys[:at] for at, key in enumerate(keys)]),
        "{} is listed twice. Keep one.",
        quote=True,
    )
    areas = {str(name): float(area) for name, area in zip(names.cells, areas_km2, strict=True) if area > 0}
    texts, which = numbered(labels)
    places = label_places(texts, list(areas))
    if lacking := numbered(labels[tows.kept & (places[which] < 0)])[0]:
        raise InputError(
            f"{table.name} has no area for the stratum {listing(map(quoted, lacking), 'or', 8)}. Give each "
            "one an area above 0."
        )
    return np.array([*areas, ""], object)[places][which], areas
