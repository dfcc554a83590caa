"""The roles that the columns of a catch, of a survey or of net trials may have."""

from dataclasses import replace

from gompertz_cli.core.nets.selection import EXPERIMENTS
from gompertz_cli.inputs.roles import WORDS, Role, load_role, load_roles

STANDARD, TEST = NETS = ("standard", "test")
NET_WORDS = {net: WORDS[net] for net in NETS}
EXPERIMENT_WORDS = {kind: WORDS[kind] for kind in EXPERIMENTS}
_EFFORT = "volume fraction raising"


def _renamed(key: str, name: str, needs: str) -> Role:
    """Return the version of a role for one net or experiment, such as `volume_test`."""
    return replace(load_role(key), name=name, column=name, needs=needs)


TRIAL_ROLES = (
    *load_roles(f"catch.length trial.count net trial.experiment catch.haul catch.station {_EFFORT} eggs"),
    *(
        _renamed(key, f"{key}_{net}", f"{WORDS[net]} {time}")
        for key in f"{_EFFORT} eggs".split()
        for net, time in zip(NETS, ("day", "night"), strict=True)
    ),
    *load_roles("trial.standard trial.test"),
    *(_renamed(f"trial.{net}", f"{kind}_{net}", WORDS[kind]) for kind in EXPERIMENTS for net in NETS),
    *load_roles("trial.day trial.night"),
)
SAMPLE_ROLES = load_roles(f"catch.length count net catch.haul catch.station {_EFFORT} catch.width")
MORTALITY_ROLES = (
    *(load_role("catch.count") if role.name == "count" else role for role in SAMPLE_ROLES),
    *load_roles("catch.age temp corrected catch.variance catch.se reliable capture"),
)
TOW_ROLES = load_roles(
    "survey.haul survey.station haul_factor survey.volume depth mouth_area distance revolutions flow_start "
    "flow_end calibration survey.fraction raising temp date clock latitude longitude stratum tow_weight tow "
    "tow_area stratum_area top"
)
_CATCH_ROLES = load_roles(
    "catch.length survey.count total stage catch.age age_from age_to catch.width corrected capture "
    "reliable taxon"
)
SURVEY_ROLES = (*_CATCH_ROLES, *TOW_ROLES)
STRATA_ROLES = load_roles("stratum area")
# These roles sort a catch into classes. The first that a table has is used.
CLASS_ROLES = ("length", "stage", "age", "age_from")
