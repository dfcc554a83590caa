"""The name and unit of a response, which may be any measured column and is kept in its own unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from gompertz_cli.advice import FLAG
from gompertz_cli.core.models.variables import RESPONSE, Variable, response_variable
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.roles import ROLES, Role
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit, find_unit, spelled

_AREA = spelled(
    (Unit("mm²"), "mm2"),
    (Unit("cm²", 100), "cm2"),
    (Unit("µm²", divisor=1e6), "um2 μm2"),
)
_VOLUME = spelled(
    (Unit("mm³"), "mm3"),
    (Unit("cm³", 1000), "cm3"),
    (Unit("µm³", divisor=1e9), "um3 μm3"),
    (Unit("mL", 1000), "ml"),
    (Unit("µL"), "ul μl"),
    (Unit("nL", divisor=1000), "nl"),
)
_ENERGY = spelled((Unit("J"), "j"), (Unit("kJ", 1000), "kj"), (Unit("cal", 4.184), "cal"))
_AMOUNT = spelled(
    (Unit("nmol"), "nmol"), (Unit("µmol", 1000), "umol μmol"), (Unit("pmol", divisor=1000), "pmol")
)
_PERCENT = spelled((Unit("%"), "% percent pct"))
# The units of one kind can be converted to each other.
_KINDS = (units.LENGTH, units.MASS, units.TIME, _AREA, _VOLUME, _ENERGY, _AMOUNT, _PERCENT)
_KNOWN = {spelling: unit for kind in _KINDS for spelling, unit in kind.items()}
# Outside brackets these more often mean something else, as in `eye_d` or `width_min`.
_AMBIGUOUS = {"m", "in", "min", "mo", "s", "y", "j", "d", "h", "day", "hour", "week", "month", "year"}
_SEPARATORS = " _.,-"
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]+)[)\]]")
_SCALE = re.compile(r"[\d.]+ ?(?=[^\d.])")
UNIT_TEXT = re.compile(r"[\w%°‰/ .^·⁻-]{1,30}")


def _known_unit(text: str) -> Unit | None:
    return find_unit(text.replace("^", ""), _KNOWN)


def _symbol(text: str) -> str:
    """Return a unit as results write it. One that is not known stays as it was written."""
    text = " ".join(text.strip().strip("()[]").split())
    known = _known_unit(text)
    return known.symbol if known else re.sub(r"^1?/ ?", "per ", text)


def units_around(symbol: str) -> Mapping[str, Unit]:
    """Return a unit as the standard one, and then any others that can be converted to it."""
    if not symbol:
        return {}
    own = _known_unit(symbol)
    around = {units.spelling(symbol): Unit(symbol)}
    if own is None:
        spellings = {symbol.replace("per ", "/"), symbol.replace("µ", "u")}
        return around | {units.spelling(text): Unit(symbol) for text in spellings}
    kind = next(kind for kind in _KINDS if own in kind.values())
    for spelling, unit in kind.items():
        converted = Unit(unit.symbol, unit.multiple * own.divisor, unit.divisor * own.multiple)
        around[spelling] = Unit(symbol) if unit == own else converted
    return around | {f"{text[:-1]}^{text[-1]}": unit for text, unit in around.items() if text[-1] in "23"}


def _trailing_unit(text: str, is_timed: bool) -> str:
    """Return the unit that the whole of a header's ending spells, as `mm3` or `mg_per_d` does, or nothing."""
    first, *rest = re.split(r"[ _./-]+", text.replace("/", " per "))
    divisors = [word for word in rest if word.lower() != "per"]
    unit = _known_unit(first)
    if first.lower() == "per" and len(rest) == 1 and _known_unit(rest[0]):
        return f"per {_symbol(rest[0])}"
    if unit is None or (first.lower() in _AMBIGUOUS and not (is_timed or divisors)):
        return ""
    is_ratio = rest[:1] == ["per"] or all(find_unit(word, units.TIME) for word in divisors)
    return "/".join([unit.symbol, *map(_symbol, divisors)]) if is_ratio else ""


def _split_header(header: str) -> tuple[str, str]:
    """Split a header into the name of its quantity and the unit at its end, which may be empty."""
    header = header.strip()[:200]
    bracketed = _BRACKETED.fullmatch(header)
    if bracketed:
        text = bracketed[2].strip()
        is_unit = _known_unit(re.split(r"[ /]", text)[0]) or re.search(r"[/%°‰]|^per ", text)
        if is_unit and UNIT_TEXT.fullmatch(text):
            return bracketed[1], _symbol(text)
    is_timed = not set(roles.words(header)).isdisjoint([*ROLES["time"].strong.split(), "age"])
    for separator in re.finditer(r"[ _.,-]+|(?=%)", header):
        symbol = _trailing_unit(header[separator.end() :], is_timed)
        if symbol and separator.start():
            return header[: separator.start()], symbol
    return header, ""


def _name(text: str) -> str:
    """Return a quantity's name as it reads in a sentence. Capitals stay in a name such as `RNA/DNA`."""
    words = re.sub(r"[^\w/:%+-]|_", " ", unicodedata.normalize("NFC", text)).strip(_SEPARATORS).split()
    words = [word.lower() if word.istitle() and word.isalpha() and len(word) > 1 else word for word in words]
    measured = [word for word in words if word not in ("mean", "avg", "average", "median")]
    return " ".join(measured or words) or RESPONSE


def heading_of(table: InputTable, column: Column) -> tuple[str, str]:
    """Return the name of a column's quantity, and the unit that its header or the row of units states."""
    name, symbol = _split_header(column.label)
    for role in (ROLES["weight"], ROLES["length"]):
        # These headers are known well enough to find a unit anywhere in them, as in `DWmg`.
        stated = roles.header_units(column.label, role) if roles.match(column.label, role) else []
        if len(stated) == 1 and not symbol:
            symbol = stated[0].symbol
            spellings = "|".join(sorted(role.units, key=len, reverse=True))
            name = re.sub(rf"(?i)(?:{spellings})$|(?<![a-z])(?:{spellings})(?![a-z])", "", name, count=1)
    if not is_missing(column.unit_text) and UNIT_TEXT.fullmatch(_symbol(column.unit_text)):
        below = _symbol(column.unit_text)
        if symbol and symbol != below and not table.given_unit(RESPONSE):
            raise table.column_error(column, f"the heading gives both {symbol} and {below}. Keep one.")
        symbol = below
    return _name(name), symbol


def stated_symbol(table: InputTable, column: Column) -> str:
    """Return the unit that --unit, a saved plan or the heading gives a response, or nothing."""
    given = table.given_unit(RESPONSE)
    if given and not UNIT_TEXT.fullmatch(given):
        raise InputError(f"{FLAG.unit}: {quoted(given)} is not a unit. Write it like g, mm3 or nmol/h.")
    if given:
        # A multiple such as 0.1mm is converted to the unit itself.
        scale = _SCALE.match(given)
        return _symbol(given[scale.end() :] if scale else given)
    symbol = heading_of(table, column)[1]
    role = Role(RESPONSE, units=units_around(symbol) or _KNOWN)
    if roles.header_multiple(column.heading, role) or roles.damaged_unit(column.heading, role):
        # This raises the error that explains the doubt.
        table.stated_unit(column, role)
    return symbol


def response_of(table: InputTable, column: Column) -> Variable:
    return response_variable(heading_of(table, column)[0], stated_symbol(table, column), column.label)


def response_role(response: Variable) -> Role:
    """Return the role by which a response is read, in its own unit."""
    role = roles.load_role(RESPONSE)
    return replace(role, column=response.column, units=units_around(response.unit), quantity=response.name)
