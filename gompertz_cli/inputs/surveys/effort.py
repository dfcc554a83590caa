"""How much water each tow sampled: from a haul factor, from a volume and a depth, or from a flowmeter."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.column_signs import ignoring, mentions, plain_values
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.surveys.tows import Tows, holding
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.results.notices import Notice, notify

TIMES, OVER = FLOWMETERS = ("times", "over")


# A tow that stops this far below the surface still samples the whole column.
_SURFACE_M = 10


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
        return gear.flowmeter == TIMES
    table = tows.holder("calibration") if gear.calibration is None else None
    label = table.require("calibration").label if table else FLAG.calibration
    units = [word[0] for word in words(label) if word in ("m", "rev", "revs", "revolution", "revolutions")]
    if units in (["m", "r"], ["r", "m"]):
        return units[0] == "m"
    raise InputError(
        f"{quoted(label)} may be metres per revolution, or revolutions per metre, since agencies differ. "
        f"Add {Fix('flowmeter', 'times')} for the first, or {Fix('flowmeter', 'over')} for the second."
    )


def _distance_m(tows: Tows, gear: Gear) -> Floats | None:
    if (
        not (gear.flowmeter or gear.calibration)
        and (distance_m := _above_0(tows.numbers("distance"))) is not None
    ):
        return distance_m
    if (revolutions := tows.numbers("revolutions")) is None:
        start, end = tows.numbers("flow_start"), tows.numbers("flow_end")
        if start is None or end is None:
            return None
        for tow in np.flatnonzero((revolutions := end - start) < 0)[:1]:
            raise InputError(
                f"{tows.place(tow, 'flow_end')}: it is below the first reading. If the counter rolled "
                "over, add its range."
            )
    calibration = tows.numbers("calibration") if gear.calibration is None else np.array(gear.calibration)
    if (calibration := _above_0(calibration)) is None:
        raise InputError(
            f"The flowmeter has no calibration. Add a column called calibration, or give {FLAG.calibration}."
        )
    return revolutions * calibration if _is_multiplier(tows, gear) else revolutions / calibration


def _worked_volume_m3(tows: Tows, gear: Gear) -> Floats | None:
    area_m2 = tows.numbers("mouth_area") if gear.mouth_area is None else np.array(gear.mouth_area)
    if (
        area_m2 is None
        and not any(gear)
        and (
            tows.holder("haul_factor")
            or not (tows.holder("distance") or tows.holder("revolutions") or tows.holder("flow_end"))
        )
    ):
        return None
    if area_m2 is None:
        raise InputError(
            "The volume needs the area of the net's mouth. Add a column called mouth_area, or give "
            f"{FLAG.mouth_area}. For a round net it is 0.785 times the square of the diameter in metres."
        )
    if (distance_m := _distance_m(tows, gear)) is None:
        if any(gear):
            raise InputError(
                "The volume needs a column called distance or revolutions. Name one with "
                f"{Fix('col', {'distance': HEADER})}."
            )
        return None
    return _above_0(area_m2 * distance_m)


def _volume_m3(tows: Tows, gear: Gear) -> tuple[Floats | None, bool]:
    """Return each tow's volume, and whether a column states it. The gear gives way only to --col volume."""
    is_named = any("volume" in table.options.columns for table in tows.tables)
    stated_m3 = _above_0(tows.numbers("volume")) if is_named or not any(gear) else None
    if stated_m3 is None:
        return _worked_volume_m3(tows, gear), False
    if any(gear) and np.isfinite(stated_m3[tows.kept]).all():
        notify(f"Every tow has the volume that {FLAG.col} names, so none is worked out from the gear.")
    elif any(gear) and (worked_m3 := _worked_volume_m3(tows, gear)) is not None:
        return np.where(np.isnan(stated_m3), worked_m3, stated_m3), True
    return stated_m3, True


def choose_effort(drafts: Sequence[Draft], gear: Gear, is_selected: bool) -> bool:
    """Find the columns of effort, and return whether there are any. `read_effort` says which it prefers.

    If the survey `is_selected` by --where, the tows that are kept may lack what most have.
    """

    def find(role: str) -> Column | None:
        return holding(drafts, role).find(role)

    def positive(role: str) -> Mask:
        draft, column = holding(drafts, role), find(role)
        return draft.table.numbers(column, draft.roles[role]).values > 0 if column else np.zeros(1, bool)

    def suffices(role: str) -> bool:
        return bool(positive(role).all() if is_selected else positive(role).any())

    has_factor = not any(gear) and suffices("haul_factor")
    if (any(gear) or not suffices("volume")) and (gear.mouth_area or find("mouth_area") or not has_factor):
        if gear.flowmeter or gear.calibration or not suffices("distance"):
            is_metered = find("revolutions") or (find("flow_start") and find("flow_end"))
            if is_metered and gear.calibration is None:
                find("calibration")
        elif holding(drafts, "revolutions").candidates("revolutions"):
            notify(
                f"The volume comes from the distance. {FLAG.flowmeter} takes it from the revolutions instead."
            )
    if not has_factor:
        find("depth")
    measures = ("haul_factor", "volume", "distance", "revolutions", "flow_end")
    return any(draft.chosen(role) and positive(role).any() for draft in drafts for role in measures)


def check_layers(table: InputTable) -> Iterator[Notice]:
    for column in table.columns:
        is_top = mentions(column, "depth") and mentions(column, "from upper top min minimum")
        if is_top and not column.ignored and (plain_values(column) > _SURFACE_M).any():
            yield table.doubt(
                column,
                "the nets seem to sample layers, and each would be taken as a tow from the surface. Add up "
                f"each station's layers first, or add {ignoring([column])} to go on.",
                stop=True,
            )


def read_effort(tows: Tows, gear: Gear) -> Effort:
    """Read the effort. Unless `gear` is given, the file's haul factor is preferred, and then its volume."""
    volume_m3, is_stated = _volume_m3(tows, gear)
    factor = None if any(gear) else _above_0(tows.numbers("haul_factor"))
    if factor is not None:
        return Effort(volume_m3, None, factor, "haul factor", is_stated)
    depth_m = _above_0(tows.numbers("depth"))
    if volume_m3 is None or depth_m is None:
        return Effort(volume_m3, depth_m, None, "volume", is_stated)
    lacking = "volume or depth" if np.isnan(depth_m[tows.kept]).any() else "volume"
    return Effort(volume_m3, depth_m, 10 * depth_m / volume_m3, lacking, is_stated)
