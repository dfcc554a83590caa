"""The columns of a catch, and the words for nets and experiments."""

from dataclasses import replace

from gompertz_cli.core.nets.selection import ENTRY, RETENTION
from gompertz_cli.inputs import units
from gompertz_cli.inputs.roles import COUNT, ROLES, STATION, Role
from gompertz_cli.inputs.units import Unit

STANDARD, TEST = NETS = ("standard", "test")
NET_WORDS = {STANDARD: "standard std codend cod wide nwide coarse", TEST: "test fine nfine cover control"}
EXPERIMENT_WORDS = {ENTRY: "entry avoidance", RETENTION: "retention extrusion"}
_COUNTED = "n no count counts catch caught number numbers of raw"
_CLASS = "class classes bin group interval mid midpoint middle centre center"


def _by_class(name: str, more: str = "") -> Role:
    role = ROLES[name]
    return replace(role, strong=f"{role.strong} {more}", qualifiers=f"{role.qualifiers} {_CLASS}")


LENGTH, AGE = _by_class("length", "lenclass lengthclass lngt"), _by_class("age")
HAUL = Role("haul", "haul", "pair", "haul tow drop deployment cast replicate rep set", "id no number n")
NET = Role("net", "net", "net nets", "gear mesh", "type name kind size um μm")
_VOLUME = {
    "m": Unit("m³"),
    "m3": Unit("m³"),
    **dict.fromkeys(("l", "litres", "liters"), Unit("L", divisor=1000)),
}
_SORTED = "sub sample sorted counted"
EFFORT = (
    Role("volume", "volume", "volume vol", "", "filtered water strained cubic", _VOLUME),
    Role("fraction", "fraction", "fraction subsample aliquot", "split", _SORTED, units.SHARE),
    Role(
        "raising",
        "raising",
        "raising multiplier",
        "factor",
        "split subsample sub sample sampling subsampling",
    ),
    Role("eggs", "eggs", "eggs egg", "", _COUNTED),
)


def _net_role(name: str, net: str, needs: str = "") -> Role:
    return Role(name, name, NET_WORDS[net], "", f"{_COUNTED} net mesh end", needs=needs)


def _effort_of_net(role: Role, net: str) -> Role:
    """Return the role of one net's own column of effort, such as `volume_test`."""
    name, time = f"{role.name}_{net}", "day" if net == STANDARD else "night"
    return replace(role, name=name, column=name, needs=f"{NET_WORDS[net]} {time}")


TRIAL_ROLES = (
    LENGTH,
    replace(COUNT, weak="abundance larvae individuals no"),
    NET,
    Role("experiment", "experiment", "experiment expt exp", "trial", "type name kind"),
    HAUL,
    STATION,
    *EFFORT,
    *(_effort_of_net(role, net) for role in EFFORT for net in NETS),
    *(_net_role(net, net) for net in NETS),
    *(_net_role(f"{kind}_{net}", net, words) for kind, words in EXPERIMENT_WORDS.items() for net in NETS),
    *(Role(time, time, time, "", _COUNTED) for time in ("day", "night")),
)
WIDTH = Role("width", "width_mm", "width", "", _CLASS, units.LENGTH)
SAMPLE_ROLES = (LENGTH, COUNT, NET, HAUL, STATION, *EFFORT[:3], WIDTH)
CORRECTED = Role("corrected", "corrected", "corrected", "", _COUNTED)
RELIABLE = Role("reliable", "reliable", "reliable", "use")
CAPTURE = Role("capture", "p_capture", "capture", "", "probability", needs="p probability")
MORTALITY_ROLES = (
    *SAMPLE_ROLES,
    AGE,
    ROLES["temp"],
    CORRECTED,
    Role("variance", "variance", "variance var", "", f"{_COUNTED} corrected"),
    Role("se", "se", "se stderr", "", f"{_COUNTED} corrected"),
    RELIABLE,
    CAPTURE,
)
