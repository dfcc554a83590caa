"""The columns of a fecundity schedule: a row for each age."""

from gompertz_cli.inputs import units
from gompertz_cli.inputs.population.rate_roles import SURVIVORS
from gompertz_cli.inputs.roles import Role

_YEARLY = "per year yr y annual yearly season"
YEARS, GRAMS = units.TIME["year"], units.MASS["g"]
SCHEDULE_ROLES = (
    Role("age", "age_y", "age ages", "year years x", "class group", units.TIME),
    Role("weight", "weight_g", "weight mass wt ww", "w", "wet body total female", units.MASS),
    Role(
        "spawns", "spawns", "spawns spawnings", "batches spawning", f"{_YEARLY} number no n female frequency"
    ),
    SURVIVORS,
    Role("survival", "survival", "survival surv px", "", f"{_YEARLY} rate probability age", units.SHARE),
    Role("batch", "batch", "batch", "", "eggs fecundity size per"),
    Role("maturity", "maturity", "maturity mature", "", "prop p ogive", units.SHARE),
    Role("stage", "stage", "stage", "", "life"),
)
