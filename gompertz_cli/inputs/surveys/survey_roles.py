"""The columns of a plankton survey, under the names that agencies give them."""

import re

from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.roles import WORDS, load_roles, words
from gompertz_cli.inputs.table import Column

TOW_ROLES = load_roles(
    "survey.haul survey.station haul_factor survey.volume depth mouth_area distance revolutions flow_start "
    "flow_end calibration survey.fraction raising temp date clock latitude longitude stratum tow_weight tow"
)
_CATCH_ROLES = load_roles(
    "catch.length survey.count total stage catch.age age_from age_to catch.width corrected capture "
    "reliable taxon"
)
SURVEY_ROLES = (*_CATCH_ROLES, *TOW_ROLES)
TOW_LABELS = WORDS["tow_labels"]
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
