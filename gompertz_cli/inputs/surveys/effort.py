"""How much water each tow sampled: from a haul factor, from a volume and a depth, or from a flowmeter."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values, varies_within
from gompertz_cli.inputs.formats.cells import class_ends, numbered
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.surveys.tows import Tows, draft_for
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice, notify

FLOWMETERS = ("times", "over")
# A tow that stops this far below the surface still samples the whole column.
SURFACE_M = 10
_TOP_WORDS = "from upper top min minimum close closing"


class Gear(NamedTuple):
    """What the user said of the net and its flowmeter."""

    mouth_area: float | None = None
    calibration: float | None = None
    flowmeter: str | None = None


class Effort(NamedTuple):
    """Each tow's volume, depth and haul factor, which turns its catch into a number under 10 m².

    A value is NaN where a tow lacks it, and None if no tow can have it. `lacking` names what is then missing.
    """

    volume_m3: Floats | None
    depth_m: Floats | None
    haul_factor: Floats | None
    lacking: str
    is_volume_stated: bool = False


def _above_0(values: Floats | None) -> Floats | None:
    return None if values is None or not (values > 0).any() else np.where(values > 0, values, np.nan)


def _is_multiplier(tows: Tows, gear: Gear) -> bool:
    """Return whether the calibration is metres per revolution, and not revolutions per metre."""
    if gear.flowmeter:
        return gear.flowmeter == "times"
    table = tows.table_of("calibration") if gear.calibration is None else None
    label = table.require("calibration").label if table else FLAG.calibration
    units = [word[0] for word in words(label) if word in ("m", "rev", "revs", "revolution", "revolutions")]
    if units in (["m", "r"], ["r", "m"]):
        return units[0] == "m"
    raise InputError(
        f"{quoted(label)} may be metres per revolution, or revolutions per metre, since agencies differ. "
        f"Add {Fix('flowmeter', 'times')} for the first, or {Fix('flowmeter', 'over')} for the second."
    )


def _distance_m(tows: Tows, gear: Gear) -> Floats | None:
    """Return the distance that a column states, or else the one that the flowmeter gives."""
    stated_m = None if gear.flowmeter or gear.calibration else _above_0(tows.numbers("distance"))
    if stated_m is not None:
        return stated_m
    revolutions = tows.numbers("revolutions")
    if revolutions is None:
        start, end = tows.numbers("flow_start"), tows.numbers("flow_end")
        if start is None or end is None:
            return None
        revolutions = end - start
        advice = (
            "the flowmeter's end reading is below its start reading. If the counter rolled over, add the "
            "counter's full range to the end reading."
        )
        tows.refuse(revolutions < 0, "flow_end", advice)
    calibration = tows.numbers("calibration") if gear.calibration is None else np.array(gear.calibration)
    calibration = _above_0(calibration)
    if calibration is None:
        raise InputError(
            f"The flowmeter has no calibration. Add a column called calibration, or give {FLAG.calibration}."
        )
    return revolutions * calibration if _is_multiplier(tows, gear) else revolutions / calibration


def _computed_volume_m3(tows: Tows, gear: Gear) -> Floats | None:
    area_m2 = tows.numbers("mouth_area") if gear.mouth_area is None else np.array(gear.mouth_area)
    if area_m2 is None:
        has_distance = any(map(tows.table_of, ("distance", "revolutions", "flow_end")))
        if not any(gear) and (tows.table_of("haul_factor") or not has_distance):
            return None
        raise InputError(
            "The volume needs the area of the net's mouth. Add a column called mouth_area, or give "
            f"{FLAG.mouth_area}. For a round net it is 0.785 times the square of the diameter in metres."
        )
    distance_m = _distance_m(tows, gear)
    if distance_m is None and any(gear):
        raise InputError(
            "The volume needs a column called distance or revolutions. Name one with "
            f"{Fix('col', {'distance': HEADER})}."
        )
    return None if distance_m is None else _above_0(area_m2 * distance_m)


def _volume_m3(tows: Tows, gear: Gear) -> tuple[Floats | None, bool]:
    """Return each tow's volume, and whether a column states it. Only --col volume overrides the gear."""
    is_named = any("volume" in table.options.columns for table in tows.tables)
    stated_m3 = _above_0(tows.numbers("volume")) if is_named or not any(gear) else None
    if stated_m3 is None:
        return _computed_volume_m3(tows, gear), False
    if any(gear) and np.isfinite(stated_m3[tows.kept]).all():
        notify(f"Every tow has the volume that {FLAG.col} names, so none is worked out from the gear.")
    elif any(gear):
        computed_m3 = _computed_volume_m3(tows, gear)
        if computed_m3 is not None:
            stated_m3 = np.where(np.isnan(stated_m3), computed_m3, stated_m3)
    return stated_m3, True


def choose_effort(drafts: Sequence[Draft], gear: Gear, is_selected: bool) -> bool:
    """Find the columns of effort, and return whether there are any. `read_effort` says which it prefers.

    If the survey `is_selected` by --where, a column suffices only if it is complete, since the tows that
    are kept may be just those that lack it.
    """

    def find(role: str) -> Column | None:
        return draft_for(drafts, role).find(role)

    def positive(role: str) -> Mask:
        draft = draft_for(drafts, role)
        column = draft.find(role)
        return draft.table.numbers(column, draft.roles[role]).values > 0 if column else np.zeros(1, bool)

    def suffices(role: str) -> bool:
        return bool(positive(role).all() if is_selected else positive(role).any())

    has_factor = not any(gear) and suffices("haul_factor")
    if (any(gear) or not suffices("volume")) and (gear.mouth_area or find("mouth_area") or not has_factor):
        if gear.flowmeter or gear.calibration or not suffices("distance"):
            is_metered = find("revolutions") or (find("flow_start") and find("flow_end"))
            if is_metered and gear.calibration is None:
                find("calibration")
        elif draft_for(drafts, "revolutions").candidates("revolutions"):
            notify(
                f"The volume comes from the distance. {FLAG.flowmeter} takes it from the revolutions instead."
            )
    if not has_factor:
        find("depth")
    measures = ("haul_factor", "volume", "distance", "revolutions", "flow_end")
    return any(draft.chosen(role) and positive(role).any() for draft in drafts for role in measures)


def _are_layers(top_m: Floats, bottom_m: Floats) -> bool:
    """Return whether nets between these depths start at the surface, and then where another ends."""
    is_lower = top_m > 0
    if not (np.nanmin(top_m, initial=np.inf) <= SURFACE_M and is_lower.any()) or np.any(top_m >= bottom_m):
        return False
    meets = np.isin(top_m, bottom_m)
    for step in (-1, 1):
        meets |= np.isclose(top_m, np.roll(bottom_m, step), rtol=0.05)
    return bool(meets[is_lower].mean() > 0.7 and np.any(top_m < 0.5 * bottom_m))


def _assume_metres(draft: Draft) -> None:
    """Settle the unit of a header such as `depth to`, whose last word would be doubted as a unit."""
    for role in ("top", "depth"):
        for column in draft.chosen(role):
            if not (column.unit_text or draft.table.given_unit(role)) and mentions(column, "to from"):
                unit = draft.stated_unit(role, column) or draft.roles[role].standard_unit
                draft.state_unit(role, column, unit)


def choose_layers(draft: Draft) -> None:
    """Find the two depths between which each net fished, by their headers or else by their values."""
    numeric = [column for column in draft.columns if column.is_numeric and not column.ignored]
    depths = [column for column in numeric if mentions(column, "depth top bottom")]
    tops = [column for column in depths if mentions(column, _TOP_WORDS)]
    # The depth of the bottom is more often that of the sea bed, so it comes last.
    bottoms = [column for column in depths if mentions(column, "to lower max maximum open opening")]
    bottoms += draft.candidates("depth") + [column for column in depths if mentions(column, "bottom")]
    if not (tops or draft.chosen("top")):
        pairs = [pair for pair in permutations(depths[:10], 2) if _are_layers(*map(plain_values, pair))]
        tops, bottoms = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    draft.take("top", *tops[:1], basis="")
    if draft.chosen("top"):
        draft.take("depth", *bottoms[:1], basis="")
        _assume_metres(draft)


def check_layers(table: InputTable) -> Iterator[Notice]:
    """Stop if the tows end well below the surface, as the nets of a depth-stratified sampler do.

    Layers whose tops are named may be pooled, or be taken one at a time.
    """
    if table.find("top") and table.find_all("pool", "group", "where"):
        return
    for column in table.columns:
        is_top = column is table.find("top") or (mentions(column, "depth") and mentions(column, _TOP_WORDS))
        if is_top and not column.ignored and (plain_values(column) > SURFACE_M).any():
            yield table.doubt(
                column,
                "the nets seem to sample layers, and each would be taken as a tow from the surface. Give "
                f"abundance {Fix('pool', column.label)} to integrate each station's layers, or add "
                f"{ignoring([column])} to go on.",
                stop=True,
            )


def layers_m(tows: Tows) -> Floats | None:
    """Return the top and the bottom of each net's layer, from two columns or from labels such as 0-25."""
    top_m, bottom_m = tows.numbers("top"), tows.numbers("depth")
    if top_m is not None and bottom_m is not None:
        return np.sort([top_m, bottom_m], axis=0)
    table = tows.table_of("pool")
    if table is None:
        return None
    for column in [*table.find_all("pool"), *table.unused()]:
        is_label = class_ends(str(column.cells[0]).removesuffix("m").strip())
        if not is_label or varies_within(column, tows.rows_of(table)):
            continue
        labels, which = numbered(tows.texts(table, column))
        ends = [class_ends(label.removesuffix("m").strip()) or [] for label in labels]
        with suppress(ValueError):
            # Nets are numbered like 1-2 too, but their numbers do not meet as layers do.
            layers = np.sort(np.array(ends, float).reshape(len(ends), 2).T, axis=0)
            if _are_layers(layers[0], layers[1]):
                return layers[:, which]
    return None


def read_effort(tows: Tows, gear: Gear) -> Effort:
    """Read the effort. Unless `gear` is given, the file's haul factor is preferred, and then its volume."""
    volume_m3, is_stated = _volume_m3(tows, gear)
    factor = None if any(gear) else _above_0(tows.numbers("haul_factor"))
    if factor is not None:
        return Effort(volume_m3, None, factor, "haul factor", is_stated)
    layers = layers_m(tows)
    if layers is not None and not tows.table_of("top"):
        notify("The layers of the nets are read from their labels, in metres.")
    depth_m = _above_0(tows.numbers("depth") if layers is None else layers[1] - layers[0])
    if volume_m3 is None or depth_m is None:
        return Effort(volume_m3, depth_m, None, "volume", is_stated)
    lacking = "volume or depth" if np.isnan(depth_m[tows.kept]).any() else "volume"
    return Effort(volume_m3, depth_m, 10 * depth_m / volume_m3, lacking, is_stated)
