"""The columns of a plankton survey, under the names that agencies give them."""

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
    "haul tow event haulid towid",
    "sample cast deployment set",
    "id no number n nr pk seq unique code name",
)
STRATUM = Role("stratum", "stratum", "stratum strata", "", "id no number name code plankton survey")
TOW_ROLES = (
    HAUL,
    replace(STATION, weak=""),
    Role("haul_factor", "haul_factor", "haul tow shf", "", "standard std ich", needs="factor fctr shf"),
    replace(
        _VOLUME,
        strong=f"{_VOLUME.strong} volfilt",
        qualifiers=f"{_VOLUME.qualifiers} sampled filt gear net tow haul",
    ),
    Role(
        "depth",
        "depth_m",
        "depth sdepth",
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
    Role("latitude", "latitude", "latitude lat declat", "", "shoot start dec decimal deg degrees dd north n"),
    Role(
        "longitude",
        "longitude",
        "longitude lon long declon declong",
        "",
        "shoot start dec decimal deg degrees dd east e",
    ),
    STRATUM,
    Role("tow_weight", "tow_weight", "tow", needs="weight"),
)
CATCH_ROLES = (
    LENGTH,
    replace(COUNT, weak="larvae eggs individuals no", qualifiers=_COUNTED),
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
TOW_LABELS = "cruise survey campaign year period season month line transect ship vessel gear net mesh"


def density_unit(column: Column) -> tuple[int, float] | None:
    """Return 2 for numbers under an area or 3 for those in a volume, and the m² or m³ that they are for."""
    own = words(f"{column.label} {column.unit_text}")
    at = next((at for at in range(1, len(own) - 1) if own[at] == "m" and own[at + 1] in ("2", "3")), None)
    if at is None or mentions(column, "area volume vol filtered strained mouth opening se sd lower upper"):
        return None
    return int(own[at + 1]), float(own[at - 1]) if own[at - 1] in ("10", "100", "1000") else 1.0
