"""The columns of a fecundity schedule: a row for each age."""

from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import Role

_YEARLY = "per year yr y annual yearly season"
YEARS, GRAMS = units.TIME["year"], units.MASS["g"]
SCHEDULE_ROLES = (
    Role("age", "age_y", "age ages", "year years x", "class group", units.TIME),
    Role("weight", "weight_g", "weight mass wt ww", "w", "wet body total female", units.MASS),
    Role(
        "spawns", "spawns", "spawns spawnings", "batches spawning", f"{_YEARLY} number no n female frequency"
    ),
    Role(
        "survivors", "survivors", "survivors survivorship lx alive", "number numbers abundance l", "x to age"
    ),
    Role("survival", "survival", "survival surv px", "", f"{_YEARLY} rate probability age"),
    Role("batch", "batch", "batch", "", "eggs fecundity size per"),
    Role("maturity", "maturity", "maturity mature", "", "fraction proportion share ogive"),
    Role("stage", "stage", "stage", "", "life"),
)
