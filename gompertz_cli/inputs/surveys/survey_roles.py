"""The columns of a plankton survey, under the names that agencies give them."""

import re
from dataclasses import replace

from gompertz_cli.inputs import units
from gompertz_cli.inputs.catches.catch_roles import AGE, CAPTURE, CORRECTED, EFFORT, LENGTH, RELIABLE, WIDTH
from gompertz_cli.inputs.roles import COUNT, ROLES, STATION, Role, words
from gompertz_cli.inputs.table import Column
from gompertz_cli.inputs.units import Unit
from gompertz_cli.inputs.unused_columns import mentions

_METRES = units.spelled(
    (Unit("m"), "m meter meters metre metres"),
    (Unit("km", 1000), "km"),
    (Unit("nmi", 1852), "nm nmi"),
    (Unit("ft", 0.3048), "ft feet"),
    (Unit("fathom", 1.8288), "fathom fathoms fm"),
)
_SQUARE_METRES = units.spelled((Unit("m²"), "m m2"), (Unit("cm²", divisor=1e4), "cm cm2"))
SQUARE_KM = units.spelled(
    (Unit("km²"), "km km2 sqkm"),
    (Unit("m²", divisor=1e6), "m m2"),
    (Unit("ha", divisor=100), "ha hectare hectares"),
    (Unit("nmi²", 1.852**2), "nm nm2 nmi nmi2"),
)
_FLOW = "flow flowmeter meter fm int internal"
_VOLUME, _FRACTION, _RAISING, _ = EFFORT
_COUNTED = f"{COUNT.qualifiers} egg eggs larvae individuals stage no"
_AGES = "age stage"

HAUL = Role(
    "haul",
    "haul",
    "haul tow lance event haulid towid",
    "sample cast deployment set",
    "id no number n nr pk seq unique code name",
)
STRATUM = Role("stratum", "stratum", "stratum strata", "", "id no number name code plankton survey")
TOW_ROLES = (
    HAUL,
    replace(STATION, strong=f"{STATION.strong} estacion", weak=""),
    Role("haul_factor", "haul_factor", "haul tow shf", "", "standard std ich", needs="factor fctr shf"),
    replace(
        _VOLUME,
        strong=f"{_VOLUME.strong} volfilt volumen",
        qualifiers=f"{_VOLUME.qualifiers} sampled filt filtrado gear net tow haul",
    ),
    Role(
        "depth",
        "depth_m",
        "depth sdepth profundidad",
        "",
        "tow haul maximum max sample sampled sampling net gear",
        _METRES,
    ),
    Role(
        "mouth_area",
        "mouth_area_m2",
        "mouth opening netopening aperture ap",
        "",
        "net sq",
        _SQUARE_METRES,
        needs="area",
    ),
    Role("distance", "distance_m", "distance dist", "", "tow towed haul", _METRES),
    Role("revolutions", "revolutions", "revolutions revs rev flowrevs", "", f"{_FLOW} no number"),
    Role(
        "flow_start",
        "flow_start",
        "flow flowmeter",
        "",
        f"{_FLOW} reading count",
        needs="start initial begin before",
    ),
    Role(
        "flow_end", "flow_end", "flow flowmeter", "", f"{_FLOW} reading count", needs="end final stop after"
    ),
    Role(
        "calibration",
        "calibration",
        "calibration cal calib",
        "",
        f"{_FLOW} factor constant m per rev revs revolution revolutions",
    ),
    replace(_FRACTION, strong=f"{_FRACTION.strong} sorted"),
    _RAISING,
    ROLES["temp"],
    ROLES["date"],
    ROLES["clock"],
    Role(
        "latitude",
        "latitude",
        "latitude latitud lat declat",
        "",
        "shoot start dec decimal deg degrees dd north n",
    ),
    Role(
        "longitude",
        "longitude",
        "longitude longitud lon long declon declong",
        "",
        "shoot start dec decimal deg degrees dd east e",
    ),
    STRATUM,
    Role("tow_weight", "tow_weight", "tow", needs="weight"),
)
CATCH_ROLES = (
    LENGTH,
    replace(COUNT, weak="larvae eggs individuals no huevos larvas", qualifiers=_COUNTED),
    Role("total", "total", "total tot", "", f"{COUNT.strong} egg eggs larvae no"),
    ROLES["stage"],
    AGE,
    Role("age_from", "age_from_d", _AGES, units=units.TIME, needs="from min start begin begins lower"),
    Role("age_to", "age_to_d", _AGES, units=units.TIME, needs="to max end ends upper"),
    WIDTH,
    CORRECTED,
    CAPTURE,
    RELIABLE,
)
SURVEY_ROLES = (*CATCH_ROLES, *TOW_ROLES)
# With a haul's own number, these tell it from another that has the same one.
TOW_LABELS = (
    "cruise survey campaign year period season month line transect radial ship vessel gear net mesh side "
    "replicate"
)


_DENOMINATOR = re.compile(
    r"(?i)(?:(?:per|/)[ _]*(\d+(?:[., ]\d+)?)[ _]*|(0[.,]\d+[ _]*|(?<![a-z\d])\d+(?:,000)?))m[\s^⁻-]*[23²³]"
)


def density_unit(column: Column) -> tuple[int, float] | None:
    """Return 2 for numbers under an area or 3 for those in a volume, and the m² or m³ that they are for."""
    heading = f"{column.label} {column.unit_text}"
    own = words(heading)
    at = next((at for at in range(1, len(own) - 1) if own[at] == "m" and own[at + 1] in ("2", "3")), None)
    if at is None or mentions(column, "area volume vol filtered strained mouth opening se sd lower upper"):
        return None
    # In `stage2_m2` the number is a stage's, and in `per 250 m3`, `0.05 m2` or `500m3` it is the unit's.
    found = _DENOMINATOR.search(heading)
    size = (
        re.sub(r"(?<=[1-9])[, ](?=000)", "", found[1] or found[2])
        if found
        else own[at - 1]
        if own[at - 1] in ("10", "100", "1000")
        else "1"
    )
    return int(own[at + 1]), float(size.replace(",", ".").strip(" _")) or 1.0
