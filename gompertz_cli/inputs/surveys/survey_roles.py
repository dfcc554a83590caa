"""The columns of a plankton survey, under the names that agencies give them."""

from gompertz_cli.inputs.roles import load_roles

TOW_ROLES = load_roles(
    "survey.haul survey.station haul_factor survey.volume depth mouth_area distance revolutions flow_start "
    "flow_end calibration survey.fraction raising temp date clock latitude longitude stratum tow_weight tow"
)
_CATCH_ROLES = load_roles(
    "catch.length survey.count total stage catch.age age_from age_to catch.width corrected capture "
    "reliable taxon"
)
SURVEY_ROLES = (*_CATCH_ROLES, *TOW_ROLES)
STRATA_ROLES = load_roles("stratum area")
# These roles sort a catch into classes. The first that a table has is used.
CLASS_ROLES = ("length", "stage", "age", "age_from")
