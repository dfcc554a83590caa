"""The roles that columns play, and what a header says of its role, unit and age origin."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

from gompertz_cli.advice import UNIT, Fix
from gompertz_cli.core.stages import FERTILIZATION, FIRST_FEEDING, HATCH
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import units
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.source import shipped
from gompertz_cli.inputs.units import Unit

NO_MATCH, WEAK, STRONG, PREFERRED = 0, 1, 2, 3

_ORIGIN_WORDS = {
    **dict.fromkeys(("hatch", "hatching", "hatched", "posthatch", "posthatching", "eclosion"), HATCH),
    **dict.fromkeys(("fertilization", "fertilisation", "fert", "spawn", "spawning"), FERTILIZATION),
    **dict.fromkeys(("postfertilization", "postfertilisation"), FERTILIZATION),
    **dict.fromkeys(("feeding", "feed", "firstfeeding"), FIRST_FEEDING),
}
_ABBREVIATIONS = {
    f"{letter}{preposition}{event}": (unit, "post", origin)
    for letter, unit in (("d", "days"), ("h", "hours"))
    for preposition in "pa"
    for event, origin in (("h", "hatch"), ("f", "fertilization"), ("ff", "feeding"))
}
# HOBO loggers add their serial numbers and a label of the user's, which counts only if it says air.
_LOGGER_LABEL = re.compile(r"\((?:LGR|SEN) S/N(?!.*(?i:\bair|air\b|_air)).*|\bc:\d$")
# "Std. Dev." and "standard error" become sd and se.
_STATISTIC = re.compile(r"(?<![a-z])(?:st|std|standard)[ ._]+(?=dev|err)(.)(?:eviation|ev|rror|rr)(?![a-z])")
_SINCE = {"post", "after", "since", "from"}
_ALIASES = tomllib.loads((shipped("configs") / "aliases.toml").read_text(encoding="utf-8"))
# Named lists of words, such as those for a taxon.
WORDS: dict[str, str] = _ALIASES["words"]


@dataclass(frozen=True, eq=False)
class Role:
    """The meaning of a column, such as age or length, and the words by which a header is matched to it.

    `name` is what --col, --unit and a plan call it. `units` holds the units that it takes by their spelling,
    with the standard one first. The head of `configs/aliases.toml` explains the other fields.
    """

    name: str
    column: str = ""
    strong: str = ""
    symbols: str = ""
    weak: str = ""
    qualifiers: str = ""
    needs: str = ""
    preferred: str = ""
    units: Mapping[str, Unit] = field(default_factory=dict)
    text: bool = False
    several: bool = False
    quantity: str = ""

    @property
    def lesser_words(self) -> set[str]:
        return {*self.symbols.split(), *self.weak.split()}

    @property
    def standard_unit(self) -> Unit:
        return next(iter(self.units.values()), Unit(""))

    @property
    def noun(self) -> str:
        """The word for the role in a message."""
        return self.quantity or self.name


@cache
def load_role(key: str) -> Role:
    """Return an entry in the file of aliases, such as `length`, or `catch.length` as a catch reads it."""
    entry = dict(_ALIASES["roles"][key])
    name = key.rpartition(".")[2]
    if "like" in entry:
        base = replace(load_role(entry.pop("like")), name=name, column=name, quantity="")
    elif name != key and name in _ALIASES["roles"]:
        base = load_role(name)
    else:
        base = Role(name, name)
    for field_name, value in entry.items():
        if field_name == "units":
            entry[field_name] = units.KINDS[value]
        elif isinstance(value, str):
            entry[field_name] = value.format(**WORDS).replace("+", getattr(base, field_name))
    return replace(base, **entry)


def load_roles(keys: str) -> tuple[Role, ...]:
    return tuple(map(load_role, keys.split()))


def resolved(wanted: Iterable[str | Role]) -> dict[str, Role]:
    """Return the roles by name, loading any that is given by its key."""
    roles = (load_role(role) if isinstance(role, str) else role for role in wanted)
    return {role.name: role for role in roles}


# The roles that commands share. They also show where any table's header is.
ROLES = resolved(load_roles("age length temp time weight stage sd date clock"))
COUNT, STATION = load_roles("count station")


def role_name(typed: str) -> str:
    """Return the name of the role that the user typed, in any letter case."""
    return typed.lower().replace("temperature", "temp").replace("radcap", "capture_radius")


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """Split a header into lower-case words, without accents, and with `dph` and the like spelled out."""
    text = unicodedata.normalize("NFKD", _LOGGER_LABEL.sub("", header).replace("º", " ").replace("˚", " "))
    text = "".join(character for character in text if not unicodedata.combining(character))
    text = _STATISTIC.sub(r"s\1", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower())
    split = re.findall(r"[^\W\d_]+|\d+", text)
    return tuple(part for word in split for part in _ABBREVIATIONS.get(word, (word,)))


@cache
def _joined_words(role: Role) -> dict[str, tuple[str, str]]:
    """Return each way to join a unit to a role's name, as in `SLmm` or `tempc`, with its two parts."""
    # One letter is too little to go on for most roles: `ages` is not age in seconds.
    joinable = [unit for unit in role.units if len(unit) > 1 or unit in tuple("cfdh")]
    return {name + unit: (name, unit) for name in reversed(role.strong.split()) for unit in joinable}


def _words_for(header: str, role: Role) -> list[str]:
    """Return a header's words, splitting off a unit that is joined to a name."""
    return [part for word in words(header) for part in _joined_words(role).get(word, (word,))]


def header_units(header: str, role: Role) -> list[Unit]:
    """Return the units that a header names. More than one is a contradiction."""
    header_words = _words_for(header, role)
    if "%" in header and "%" in role.units:
        header_words.append("%")
    # "in" is inches only at the end, and "s" is seconds only when it is not a plural, as in "day(s)".
    last = len(header_words) - 1
    named = [
        word
        for index, word in enumerate(header_words)
        if word in role.units and (word != "in" or index == last)
    ]
    stated = dict.fromkeys(role.units[word] for word in named if word != "s" or len(named) == 1)
    # In `fraction (%)`, the first word only names the quantity.
    return [unit for unit in stated if unit.symbol or units.PERCENT not in stated]


def header_multiple(header: str, role: Role) -> str | None:
    """Return any text in a header that suggests scaled values, such as `0.1 mm` or `mm/10`.

    Such text is ambiguous: it may be the unit, the precision, or a factor to multiply or divide by.
    """
    if re.fullmatch(r"[xX]\d+\W*", header):
        # This only numbers a column.
        return None
    # Look for powers before NFKC flattens superscripts. In text copied from a PDF, 10³ is already 103.
    if power := re.search(r"10(?:\^|\*\*|[eE])\d|10[²³⁴-⁹]|\b1[eE]\d|\b10[36] ?ind", header[:200]):
        return power[0]
    header = unicodedata.normalize("NFKC", _LOGGER_LABEL.sub("", header[:200]))
    multiplier = r"(?i)(?:hundred|thousand|million|billion)s?|'000|000s|(?<![a-z])[x×] ?10+\b"
    if scaled := re.search(multiplier, header):
        return scaled[0]
    before = re.finditer(r"(?:\d*[.,]\d+|\d\d+)[ _]?(°?[^\W\d_]+)", header)
    after = re.finditer(r"([^\W\d_]+) ?[/*×x] ?\d[\d.,]*", header)
    return next((scale[0] for scale in (*before, *after) if units.find_unit(scale[1], role.units)), None)


def has_bare_unit(header: str, role: Role) -> bool:
    """Return whether a header's unit is a short word with no brackets, which may mean something else.

    The m of `len_m` may be for mean or male, and the min of `age_min` for minimum.
    """
    short = [
        word
        for word in _words_for(header, role)
        if (len(word) == 1 or word in ("in", "min", "mo"))
        and not role.units.get(word, role.standard_unit).is_standard
    ]
    return bool(short) and not re.search(rf"(?i)[(\[°º] ?{short[-1]}\b", header)


def damaged_unit(heading: str, role: Role) -> str | None:
    """Return a unit that may have lost its µ to a wrong encoding, as in `??g` or `Âµm`, or None."""
    junk = r"[?\ufffd\x80-\u024f\u2500-\u259f]+|<(?:U\+)?[0-9A-Fa-f]{2,4}>|\.{3,}"
    damaged = re.search(
        rf"(?:(?<![^\W\d_])|(?=[?\ufffd<.]))(?!µ[gm])(?:{junk})([gm])(?![a-z])", heading[:200]
    )
    return damaged[0] if damaged and f"u{damaged[1]}" in role.units else None


def heading_unit(header: str, unit_text: str, role: Role) -> Unit | None:
    """Return the unit that a header or the units row states, if any. Raise `InputError` if it is in doubt."""
    in_header, below = header_units(header, role), header_units(unit_text, role)
    if damaged := damaged_unit(f"{header} {unit_text}", role):
        fixes = listing((Fix("unit", {role.name: prefix + damaged[-1]}) for prefix in ("u", "")), "or")
        problem = f"the unit {quoted(damaged)} is garbled, and may be µ{damaged[-1]} in the wrong encoding"
        raise InputError(f"{problem}. Say what it is, with {fixes}.")
    stated = list(dict.fromkeys([*in_header, *below]))
    if multiple := header_multiple(f"{header}; {unit_text}", role):
        if not role.units:
            advice = "Write the values out in full, and remove the scale from the header."
            raise InputError(f"{quoted(multiple)} says that the values are scaled. {advice}")
        symbol = (stated[0] if stated else role.standard_unit).symbol.replace("per ", "/")
        fixes = listing((Fix("unit", {role.name: scale + symbol}) for scale in ("", "0.1")), "or")
        raise InputError(
            f"{quoted(multiple)} leaves the unit in doubt. Give the unit of the values, as in {fixes}."
        )
    advice = (
        f"Give the unit with {Fix('unit', {role.name: UNIT})}: {listing(units.symbols(role.units), 'or')}."
    )
    if role.units and not (
        below or is_missing(unit_text) or header_origin(header) or header_origin(unit_text)
    ):
        raise InputError(f"the unit {quoted(unit_text)} is not known. {advice}")
    if len(stated) > 1:
        raise InputError(f"the heading gives both {listing(unit.symbol for unit in stated)}. {advice}")
    return stated[0] if stated else None


def header_origin(header: str) -> str | None:
    """Return the event that a header counts from, as in `dph` or `days since first feeding`, or None."""
    header_words = words(header)
    for index, word in enumerate(header_words):
        stated = word.startswith("post") or _SINCE & set(header_words[max(index - 2, 0) : index])
        if word in _ORIGIN_WORDS and stated:
            return _ORIGIN_WORDS[word]
    return None


def header_event(header: str) -> str | None:
    """Return the event that a header gives the time to, as in `days_to_hatch` or `incubation (h)`."""
    events = [_ORIGIN_WORDS[word] for word in words(header) if word in _ORIGIN_WORDS]
    if "incubation" in words(header):
        events.append(HATCH)
    return next((event for event in events if event != header_origin(header)), None)


def _word_set(header: str, role: Role) -> set[str]:
    return {word for word in _words_for(header[:200], role) if not word.isdigit()}


def _suits_role(header: str, header_words: set[str], role: Role) -> bool:
    """Return whether a header has only words that a role allows, and any word that the role needs."""
    names = f"{role.strong} {role.symbols} {role.weak}"
    allowed = f"{names} {WORDS['common']} {role.qualifiers} {role.needs} {role.preferred}".split()
    if header_words.difference(allowed, role.units):
        return False
    return not role.needs or not {*header_words, *words(header[:200])}.isdisjoint(role.needs.split())


def _age_match(header: str, header_words: set[str], role: Role) -> int | None:
    """Return how well a header names an age, where ages have rules of their own, or else None."""
    is_strong = not header_words.isdisjoint(role.strong.split())
    if not header_words.isdisjoint(_ORIGIN_WORDS) and not header_origin(header):
        # "age at hatch" and "hatch day" are not the age of the larva measured.
        return NO_MATCH
    if not is_strong and len(header_units(header, role)) > 1:
        # "day of year" and "hour of day" place a sample in the calendar.
        return NO_MATCH
    if "estimated" in header_words:
        return WEAK if is_strong else NO_MATCH
    if header_origin(header) and not header_words.isdisjoint({*role.units, *role.lesser_words}):
        return STRONG
    return None


def _match_by_unit(header: str, header_words: set[str], role: Role) -> int:
    """Return how well a unit stands in for a role's name, as in `days to hatch` or `T (°C)`."""
    if role.name == "time" and header_event(header):
        return STRONG
    return WEAK if role.name == "temp" and "t" in header_words else NO_MATCH


@lru_cache(maxsize=4096)
def match(header: str, role: Role) -> int:
    """Return how well a header names a role: NO_MATCH, WEAK, STRONG or PREFERRED."""
    header_words = _word_set(header, role)
    strong = header_words.intersection(role.strong.split())
    weak = header_words & role.lesser_words
    has_unit = not header_words.isdisjoint(role.units)
    if not (strong or weak or has_unit) or not _suits_role(header, header_words, role):
        return NO_MATCH
    as_age = _age_match(header, header_words, role) if role.name == "age" else None
    if as_age is not None:
        return as_age
    if (strong or has_unit) and header_words.intersection(role.preferred.split()):
        return PREFERRED
    if weak == {"predicted"} and not has_unit:
        return NO_MATCH
    if strong:
        return STRONG
    by_unit = _match_by_unit(header, header_words, role) if has_unit else NO_MATCH
    return max(by_unit, WEAK if weak else NO_MATCH)


def is_measurement(header: str) -> bool:
    """Return whether a header names one of the shared roles that has a unit, such as length."""
    return any(role.units and match(header, role) for role in ROLES.values())


def is_guess(header: str, role: Role) -> bool:
    """Return whether only a weak word suggests a role, with no qualifier or unit to support it."""
    distinctive = _word_set(header, role).difference(WORDS["common"].split())
    return bool(distinctive) and distinctive <= set(role.weak.split())


def unknown_unit_word(header: str, role: Role) -> str | None:
    """Return a word that stands where a unit would, as mon does in `age.mon`, and that is not known."""
    header_words = _words_for(header[:200], role)
    if len(header_words) < 2:
        return None
    known = f"{WORDS['common']} {role.strong} {role.symbols} {role.weak} {role.qualifiers} {role.needs}"
    previous, word = header_words[-2:]
    if previous not in known.split() or word in known.split() or word in role.units:
        return None
    like_unit = (
        len(word) <= 3
        or header.rstrip().endswith((")", "]"))
        or any(unit.startswith(word) for unit in role.units)
    )
    return word if like_unit and word.isalpha() and len(word) > 1 else None
