"""The columns of a table of vital rates, and their units of time."""

from gompertz_cli.core.population.life_table import STEPS, Step
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.units import Unit

_SPELLINGS = {
    "day": "d day days daily",
    "hour": "h hr hrs hour hours hourly",
    "week": "wk wks week weeks weekly",
    "month": "mo month months monthly",
    "year": "y yr yrs year years yearly annual annually annum",
}
STEP_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_PERIODS = {word: Unit(name, STEPS[name].days) for word, name in STEP_NAMES.items()}
_RATES = {
    f"{per}{word}": Unit(f"per {name}", divisor=STEPS[name].days)
    for word, name in STEP_NAMES.items()
    for per in ("", "per", "per-", "/")
}
WHOLE_STAGE = Unit("per stage")
BOUNDS = {"": "", "_min": "min minimum low lower lowest lo", "_max": "max maximum high upper highest hi"}
_COMMON = "best estimate value rate rates per step steps stage specific"

STAGE = Role(
    "stage",
    "stage",
    strong="stage stages stadium stade estadio lifestage",
    weak="class name age",
    qualifiers="life history development developmental group size",
)
_KINDS = {
    "mortality": ("mortality mort z imr", "m", "natural instantaneous total coefficient", _RATES),
    "survival": (
        "survival surv px",
        "s p",
        "probability prob proportion fraction percent pct through",
        {**_RATES, **dict.fromkeys(("perstage", "per-stage", "/stage"), WHOLE_STAGE)},
    ),
    "duration": ("duration dur", "d days years months time", "time", _PERIODS),
    "fecundity": (
        "fecundity fec fertility maternity mx",
        "eggs offspring births daughters",
        "female females capita individual adult egg production number no",
        _RATES,
    ),
}
RATE_ROLES = {
    name + suffix: Role(name + suffix, name + suffix, strong, weak, f"{_COMMON} {qualifiers}", times, needs)
    for name, (strong, weak, qualifiers, times) in _KINDS.items()
    for suffix, needs in BOUNDS.items()
}
SURVIVORS = Role(
    "survivors", "survivors", "survivors survivorship lx alive", "l number numbers abundance", "x to age"
)
LIFE_TABLE_ROLES = (STAGE, SURVIVORS, *RATE_ROLES.values())
# A survival is not proportional to its period, so it is read as a plain share.
SHARE = Role("share", "share", "", units=units.SHARE)


def step_of(unit: Unit) -> Step:
    return STEPS[unit.symbol.split()[-1]]


def rate_header(rate: str, step: Step, suffix: str = "") -> str:
    """`mortality_min_per_d`, `duration_y`: what the output calls a column, and the reader knows again."""
    return f"{rate}{suffix}_{'' if rate == 'duration' else 'per_'}{step.symbol}"
