"""The name and unit of a response, which may be any measured column and is kept in its own unit."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, Fix
from gompertz_cli.core.models.variables import RESPONSE, Variable, response_variable
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles, units
from gompertz_cli.inputs.column_checks import unit_fix
from gompertz_cli.inputs.column_signs import plain_values
from gompertz_cli.inputs.formats.cells import is_missing
from gompertz_cli.inputs.resolver import Draft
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
_UNIT_TEXT = re.compile(r"[\w%°‰/ .^·⁻-]{1,30}")
_PERIOD = "|".join(units.TIME)
# These are 1/time, per day, (/d), %/h and d-1. A slash alone may only set a unit apart, as in `time/h`.
_RECIPROCAL = re.compile(
    rf"(?<![\w.])10*\s*/\s*[a-z(]|(?:^|[(\[%])\s*/|(?<![a-z])(?:per[ _.-]*(?:{_PERIOD})(?![a-z])"
    rf"|(?:{_PERIOD})\^?[-\N{{MINUS SIGN}}]1(?!\d)|inverse|reciprocal)"
)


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
    standard = _known_unit(symbol)
    around = {units.spelling(symbol): Unit(symbol)}
    if standard is None:
        spellings = {symbol.replace("per ", "/"), symbol.replace("µ", "u")}
        return around | {units.spelling(text): Unit(symbol) for text in spellings}
    kind = next(kind for kind in _KINDS if standard in kind.values())
    for spelling, unit in kind.items():
        converted = Unit(unit.symbol, unit.multiple * standard.divisor, unit.divisor * standard.multiple)
        around[spelling] = Unit(symbol) if unit == standard else converted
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
        if is_unit and _UNIT_TEXT.fullmatch(text):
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


def _name_and_unit(column: Column) -> tuple[str, str]:
    """Return the name of a column's quantity, and any unit that its header states."""
    name, symbol = _split_header(column.label)
    for role in (ROLES["weight"], ROLES["length"]):
        # These headers are known well enough to find a unit anywhere in them, as in `DWmg`.
        stated = roles.header_units(column.label, role) if roles.match(column.label, role) else []
        if len(stated) == 1 and not symbol:
            symbol = stated[0].symbol
            spellings = "|".join(sorted(role.units, key=len, reverse=True))
            name = re.sub(rf"(?i)(?:{spellings})$|(?<![a-z])(?:{spellings})(?![a-z])", "", name, count=1)
    return _name(name), symbol


def _heading_symbol(table: InputTable, column: Column) -> str:
    """Return the unit that the header or the row of units states, or nothing."""
    symbol = _name_and_unit(column)[1]
    if not is_missing(column.unit_text) and _UNIT_TEXT.fullmatch(_symbol(column.unit_text)):
        below = _symbol(column.unit_text)
        if symbol and symbol != below and not table.given_unit(RESPONSE):
            raise table.column_error(column, f"the heading gives both {symbol} and {below}. Keep one.")
        return below
    return symbol


def stated_symbol(table: InputTable, column: Column) -> str:
    """Return the unit that --unit, a saved plan or the heading gives a response, or nothing."""
    given = table.given_unit(RESPONSE)
    if given and not _UNIT_TEXT.fullmatch(given):
        raise InputError(f"{FLAG.unit}: {quoted(given)} is not a unit. Write it like g, mm3 or nmol/h.")
    if given:
        # A multiple such as 0.1mm is converted to the unit itself.
        scale = _SCALE.match(given)
        return _symbol(given[scale.end() :] if scale else given)
    symbol = _heading_symbol(table, column)
    role = Role(RESPONSE, units=units_around(symbol) or _KNOWN)
    if roles.header_multiple(column.heading, role) or roles.damaged_unit(column.heading, role):
        # This raises the error that explains the doubt.
        table.stated_unit(column, role)
    return symbol


def response_of(table: InputTable, column: Column) -> Variable:
    return response_variable(_name_and_unit(column)[0], stated_symbol(table, column), column.label)


def response_role(response: Variable) -> Role:
    """Return the role by which a response is read, in its own unit."""
    role = roles.load_role(RESPONSE)
    return replace(role, column=response.column, units=units_around(response.unit), quantity=response.name)


def is_reciprocal(text: str) -> bool:
    return bool(_RECIPROCAL.search(unicodedata.normalize("NFKC", text[:200]).lower().strip()))


def suggests_rates(column: Column) -> bool:
    """Return whether a heading speaks of a rate of anything, by that word or by its unit."""
    is_named = not set(roles.words(column.label)).isdisjoint(roles.load_role("rate").strong.split())
    return is_named or is_reciprocal(column.label) or is_reciprocal(column.unit_text)


def holds_rates(column: Column) -> bool:
    """Return whether a heading is that of development rates, as `devRate`, `1/days` and `% per day` are."""
    return suggests_rates(column) and bool(roles.match(f"rate {column.header}", roles.load_role("rate")))


def states_time(column: Column) -> bool:
    """Return whether a heading has a plain unit of time, as `development rate (days)` does."""
    is_per_time = is_reciprocal(column.label) or is_reciprocal(column.unit_text)
    is_divided = "/" in column.heading or "daily" in roles.words(column.heading)
    return bool(roles.header_units(column.heading, ROLES["time"])) and not (is_per_time or is_divided)


def rate_units(table: InputTable, column: Column) -> Mapping[str, Unit]:
    """Return the units by which to read the heading of development rates, or stop if it leaves a doubt."""
    header_words = roles.words(column.heading)
    role = roles.load_role("rate")
    per_day = Fix("unit", {role.name: "per-day"})
    if states_time(column):
        raise table.column_error(
            column,
            f"it would be read as rates, but its heading has a unit of time. If it holds times, use "
            f"{column.as_role('time')}. If it holds rates, give their unit, as in {per_day}.",
        )
    is_percent = "%" in column.heading or not {"percent", "pct"}.isdisjoint(header_words)
    is_scaled = any(word.isdigit() and int(word) > 9 for word in header_words)
    periods = roles.header_units(column.heading, ROLES["time"])
    is_unknown = bool(periods or is_percent) and not roles.header_units(column.heading, role)
    fixes = f"{per_day} or {Fix('unit', {role.name: '%/day'})}"
    if is_scaled or is_unknown:
        raise table.column_error(column, f"its unit is in doubt. Give it, as in {fixes}.")
    if not roles.header_units(column.heading, role) and np.sum(plain_values(column) > 1) > len(table) / 2:
        raise table.column_error(
            column,
            f"it states no unit, and most values are above 1, as percentages or times would be. Give the "
            f"unit of these rates, as in {fixes}. If they are times, add {column.as_role('time')} and "
            f"{Fix('unit', {'time': 'd'})}.",
        )
    if not is_percent:
        return role.units
    # A header is read word by word, so its period has to stand for the percentage too.
    percentages = {word[1:]: unit for word, unit in role.units.items() if word.startswith("%")}
    return {"share/day": role.standard_unit} | percentages


def _named_like(table: InputTable, response: Variable) -> list[Column]:
    """Return the columns that have a response's header, or else its name with any unit."""
    columns = [column for column in table.columns if not column.ignored]
    for header in (response.header, response.column):
        if exact := [column for column in columns if column.label == header]:
            return exact
    name = roles.words(response.name)
    return [column for column in columns if roles.words(_name_and_unit(column)[0]) == name]


def _check_unit(draft: Draft, column: Column, response: Variable, set_name: str) -> None:
    """Settle the unit of the column that is read as a saved fit's response, or stop if it cannot be that."""
    table = draft.table
    role = table.role(RESPONSE)
    symbol = stated_symbol(table, column)
    unit = find_unit(symbol, role.units)
    is_length = roles.match(column.label, ROLES["length"]) >= roles.STRONG
    of_fit = f"{set_name} is a fit of {response.name}" + (f" in {response.unit}" if response.unit else "")
    if is_length and not roles.match(response.name, ROLES["length"]):
        raise table.column_error(
            column, f"it holds lengths, and {of_fit}. Name another column with {FLAG.col}."
        )
    if symbol and response.unit and unit is None:
        raise table.column_error(
            column,
            f"it is in {symbol}, but {of_fit}, and the units cannot be converted. If the header is wrong, "
            f"add {unit_fix(role, role.standard_unit)}.",
        )
    if not table.given_unit(RESPONSE):
        draft.state_unit(RESPONSE, column, unit)
    if symbol and not response.unit:
        problem = f"it is in {symbol}, and {set_name} states no unit. The fit is taken to be in {symbol} too."
        draft.doubts.append(table.doubt(column, problem))
    elif response.unit and not symbol and column.label != response.header:
        problem = f"it states no unit, and is taken to be in {response.unit}, as {set_name} is"
        draft.doubts.append(
            table.doubt(column, f"{problem}. To confirm that, add {unit_fix(role, role.standard_unit)}.")
        )


def find_response(draft: Draft, response: Variable, set_name: str, is_needed: bool) -> None:
    """Give the role of a saved fit's response to the column of its name, unless another was chosen."""
    table = draft.table
    columns = draft.chosen(RESPONSE) or _named_like(table, response)
    if len(columns) > 1:
        raise InputError(table.rival_columns(RESPONSE, columns))
    draft.take(RESPONSE, *columns, basis="")
    if draft.chosen(RESPONSE):
        _check_unit(draft, columns[0], response, set_name)
    elif is_needed and table.saved:
        draft.stop(table.missing_role(RESPONSE))
    elif is_needed:
        labels = listing(quoted(column.label) for column in table.columns)
        draft.stop(
            f"{table.name} has no column of {response.name}, which {set_name} is a fit of. Its columns are "
            f"{labels}. Name one with {Fix('col', {RESPONSE: HEADER})}, or give a value with {FLAG.value}."
        )
