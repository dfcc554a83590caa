"""The expressions of --derive. They are parsed by the grammar here, and never run as code."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats, Labels, Mask, nan_if_undefined
from gompertz_cli.errors import InputError, counted, did_you_mean, listing, quoted
from gompertz_cli.inputs.checks import missing_codes
from gompertz_cli.inputs.conditions import rows_meeting
from gompertz_cli.inputs.date_columns import read_dates
from gompertz_cli.inputs.formats.cells import TEXT, missing_rows
from gompertz_cli.inputs.formats.dates import is_date
from gompertz_cli.inputs.read_options import parse_conditions
from gompertz_cli.inputs.roles import ROLES, Role, header_event, header_units, match
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import held_back, warn

_OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_DATE_PARTS: dict[str, Callable[[Floats], Floats]] = {
    "year": lambda months: months // 12 + 1970,
    "quarter": lambda months: months % 12 // 3 + 1,
    "month": lambda months: months % 12 + 1,
}
_Kind: TypeAlias = Literal["number", "date", "days", "text", "absent"]
# The kind of each result, by whether the left side is a date, the operator, and whether the right side is.
_DATE_ARITHMETIC: dict[tuple[bool, str, bool], _Kind] = {
    (True, "-", True): "days",
    (True, "-", False): "date",
    (True, "+", False): "date",
    (False, "+", True): "date",
}
_FUNCTIONS = (*_DATE_PARTS, "first", "if")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.])", re.ASCII)
_NAME = re.compile(r"[\w.]+")
_IN_QUOTES = re.compile(r"\"([^\"]*)\"|'([^']*)'|`([^`]*)`")
_TYPED_DATE = re.compile(r"\d{4}-\d\d-\d\d(?![\w.])")
_DAY_S = 86_400
# Dates further than this from 1970 cannot be written.
_LATEST_D = 2_900_000


class ExpressionError(InputError):
    """A fault in an expression. `position` says how much of the text was read before it."""

    position = 0


@dataclass(frozen=True)
class _Value:
    """A value for each row, with the `text` that gives it. A date is held as days from 1970.

    `cells` holds text: all of it for the kind "text", and otherwise any cell that was not a number. The kind
    "absent" stands for a column that a format names, and that the table lacks.
    """

    kind: _Kind
    text: str
    numbers: Floats
    cells: Labels

    @property
    def is_filled(self) -> Mask:
        return np.isfinite(self.numbers) | (self.cells != "")

    def as_cells(self) -> Labels:
        is_known = np.isfinite(self.numbers)
        numbers = self.numbers[is_known]
        if self.kind == "date":
            times = np.rint(numbers * _DAY_S).astype("datetime64[s]")
            texts = np.datetime_as_string(times, "s" if np.any(numbers % 1) else "D")
        else:
            distinct, which = np.unique(numbers + 0.0, return_inverse=True)
            texts = np.array([f"{number:.15g}" for number in distinct.tolist()], TEXT)[which]
        cells = self.cells.copy()
        cells[is_known] = texts
        return cells


class _Parser:
    """Reads an expression from left to right, by recursive descent, and works it out as it goes."""

    def __init__(self, table: InputTable, text: str, option: str, is_lenient: bool) -> None:
        self.table = table
        self.text = text
        self.option = option
        self.is_lenient = is_lenient
        self.position = self.depth = 0
        self.rescales = False
        self.operands: dict[str, None] = {}
        self.no_cells = np.full(len(table), "", TEXT)
        self.absent = _Value("absent", "", np.full(len(table), np.nan), self.no_cells)

    def error(self, problem: str, position: int | None = None) -> ExpressionError:
        position = self.position if position is None else position
        rest = self.text[position:]
        place = f"at character {position + 1}, {quoted(rest, 20)}" if rest else "at the end"
        error = ExpressionError(f"{self.option}: in {quoted(self.text, 100)}, {place}: {problem}")
        error.position = position
        return error

    def accept(self, symbols: str) -> str:
        """Skip any spaces. If one of these symbols comes next, consume and return it."""
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        symbol = self.text[self.position : self.position + 1]
        if not symbol or symbol not in symbols:
            return ""
        self.position += 1
        return symbol

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.error(f"{quoted(symbol)} is missing. Add it.")

    def whole(self) -> _Value:
        value = self.sum()
        if self.position < len(self.text):
            raise self.error("this cannot come here. Join values with +, -, * or /, and match the brackets.")
        return value

    def sum(self) -> _Value:
        value = self.product()
        while symbol := self.accept("+-"):
            value = self.combined(symbol, self.position - 1, value, self.product())
        return value

    def product(self) -> _Value:
        value = self.factor()
        while symbol := self.accept("*/"):
            self.rescales = True
            value = self.combined(symbol, self.position - 1, value, self.factor())
        return value

    def factor(self) -> _Value:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(f"it is nested over {limits.EXPRESSION_DEPTH} deep. Derive a part of it first.")
        if self.accept("-"):
            value = self.combined("*", self.position - 1, self.constant(-1, "-1"), self.factor())
        elif self.accept("("):
            value = self.sum()
            value = replace(value, text=f"({value.text})")
            self.expect(")")
        else:
            value = self.operand()
        self.depth -= 1
        return value

    def constant(self, number: float, text: str) -> _Value:
        return _Value("number", text, np.full(len(self.table), number, float), self.no_cells)

    def header_ahead(self) -> str:
        """Return the longest header that the text goes on with. It needs no quotes, whatever it holds."""
        rest = self.text[self.position :]
        headers = [
            rest[: len(label)]
            for label in self.table.by_label
            if rest[: len(label)].lower() == label.lower()
            and not (_NAME.match(rest, len(label)) or _NUMBER.fullmatch(label))
        ]
        return max(headers, key=len, default="")

    def operand(self) -> _Value:
        start = self.position
        if in_quotes := _IN_QUOTES.match(self.text, start):
            self.position = in_quotes.end()
            return self.named(in_quotes[0][1:-1], start)
        header = self.header_ahead()
        word = _NAME.match(self.text, start)
        if word and len(header) <= len(word[0]) and self.text[word.end() :].lstrip().startswith("("):
            self.position = word.end()
            return self.call(word[0].lower(), start)
        if header:
            self.position += len(header)
            return self.named(header, start)
        token = _TYPED_DATE.match(self.text, start) or _NUMBER.match(self.text, start) or word
        if token is None:
            raise self.error("a number, a column or a bracket must come here. Add it, or close any quote.")
        self.position = token.end()
        return (
            self.constant(float(token[0]), token[0]) if token.re is _NUMBER else self.named(token[0], start)
        )

    def column(self, name: str, start: int) -> Column | None:
        """Return the column with this header or role. A format may name one that is not there."""
        columns = self.table.with_header(name) if self.is_lenient else self.table.called(name)
        if self.is_lenient and (len(columns) != 1 or columns[0].ignored):
            return None
        if len(columns) != 1:
            labels = [column.label for column in columns or self.table.columns]
            hint = "" if columns else did_you_mean(name, dict.fromkeys(map(str.lower, labels)))
            how_many = "several columns like" if columns else "no column"
            raise self.error(
                f"{self.table.name} has {how_many} {quoted(name)}.{hint} Name one of "
                f"{listing(map(quoted, labels), 'or')}.",
                start,
            )
        return columns[0]

    def named(self, name: str, start: int) -> _Value:
        if _TYPED_DATE.fullmatch(name) and not self.table.with_header(name):
            if not is_date(name):
                raise self.error(f"{name} is not a date. Correct it.", start)
            return replace(self.constant(np.datetime64(name, "D").astype(float), name), kind="date")
        column = self.column(name, start)
        if column is None:
            return self.absent
        self.operands[column.label] = None
        text = column.label if re.fullmatch(r"[^\W\d][\w.]*", column.label) else f"`{column.label}`"
        first_cells = column.first_filled(200)
        if sum(map(is_date, first_cells)) > len(first_cells) / 2:
            return self.dates(column, text)
        if first_cells and not column.is_numeric:
            cells = np.where(missing_rows(column.cells), self.no_cells, column.cells)
            return _Value("text", text, self.absent.numbers, cells)
        return self.numbers(column, text)

    def dates(self, column: Column, text: str) -> _Value:
        dates = read_dates(self.table, column, with_clock=False)
        days = np.where(np.isnat(dates.times), np.nan, dates.times.astype(float) / _DAY_S)
        return _Value("date", text, days, self.no_cells)

    def numbers(self, column: Column, text: str) -> _Value:
        parsed = self.table.numbers(column)
        cells = self.no_cells.copy()
        cells[parsed.junk] = column.cells[parsed.junk]
        # Arithmetic would hide a code such as -999 from the checks that come later.
        is_code = missing_codes(parsed.values, Unit(""))
        if is_code.any():
            row = int(is_code.argmax())
            warn(
                f"{self.table.place(row, column)}: {column.cells[row]} looks like a code for a missing "
                f"value, so it is taken as missing in {counted(is_code.sum(), 'row')}."
            )
        return _Value("number", text, np.where(is_code, np.nan, parsed.values), cells)

    def combined(self, symbol: str, position: int, left: _Value, right: _Value) -> _Value:
        if "absent" in (left.kind, right.kind):
            return self.absent
        for side in (left, right):
            if side.kind == "text":
                raise self.error(f"{side.text} holds text, and {symbol} needs numbers or dates.", position)
        kind = _DATE_ARITHMETIC.get((left.kind == "date", symbol, right.kind == "date"), "number")
        if "date" in (left.kind, right.kind) and kind == "number":
            problem = "dates can only be subtracted from each other, or have days added or subtracted."
            raise self.error(problem, position)
        numbers = _OPERATORS[symbol](left.numbers, right.numbers)
        is_undefined = ~(np.abs(numbers) < (np.inf if kind == "number" else _LATEST_D))
        failed = np.flatnonzero(is_undefined & np.isfinite(left.numbers + right.numbers))
        if len(failed) and not self.is_lenient:
            problem = "divides by 0" if symbol == "/" else "is too large"
            warn(f"{self.table.place(failed[0])}: {quoted(self.text)} {problem}, so it is left empty there.")
        cells = np.where(left.cells != "", left.cells, right.cells)
        return _Value(
            kind, f"{left.text} {symbol} {right.text}", np.where(is_undefined, np.nan, numbers), cells
        )

    def call(self, function: str, start: int) -> _Value:
        if function not in _FUNCTIONS:
            raise self.error(f"{function} is not a function. Use {listing(_FUNCTIONS, 'or')}.", start)
        self.expect("(")
        condition = self.condition() if function == "if" else None
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.expect(")")
        if function == "first":
            return self.first(arguments, start)
        if len(arguments) > (2 if condition else 1):
            raise self.error(f"{function} has too many values. Delete one.", start)
        if condition:
            otherwise = arguments[1] if len(arguments) > 1 else self.absent
            return self.chosen(*condition, arguments[0], otherwise, start)
        return self.date_part(function, arguments[0], start)

    def date_part(self, function: str, date: _Value, start: int) -> _Value:
        if date.kind == "absent":
            return date
        if date.kind != "date":
            raise self.error(f"{function} needs dates such as 2024-03-15, and {date.text} has none.", start)
        days = np.floor(np.nan_to_num(date.numbers)).astype("datetime64[D]")
        parts = _DATE_PARTS[function](days.astype("datetime64[M]").astype(float))
        return _Value(
            "number", f"{function}({date.text})", np.where(date.is_filled, parts, np.nan), date.cells
        )

    def condition(self) -> tuple[str, Mask | None]:
        """Read the conditions of `if`. Return their text, and their rows or None if a column is absent."""
        self.accept("")
        start = self.position
        in_quotes = _IN_QUOTES.match(self.text, start)
        if in_quotes is None:
            raise self.error('the condition needs quotes, as in if("gear=bongo", a, b).')
        self.position = in_quotes.end()
        self.expect(",")
        conditions = parse_conditions(in_quotes[0][1:-1], self.option)
        columns = list(filter(None, (self.column(condition.name, start) for condition in conditions)))
        if len(columns) < len(conditions):
            return in_quotes[0], None
        with held_back() as notices:
            meeting = rows_meeting(self.table, list(zip(columns, conditions, strict=True)))
        rows = np.all(meeting, axis=0)
        # A condition may well list values that this table lacks.
        if not (self.is_lenient or rows.any()):
            for notice in notices:
                warn(notice.text)
        return in_quotes[0], rows

    def merged(self, rows: Mask, first: _Value, second: _Value, start: int) -> _Value:
        """Take these rows from the first value, and the others from the second."""
        kinds = {value.kind for value in (first, second) if value.is_filled.any()}
        if "date" in kinds and len(kinds) > 1:
            raise self.error("it mixes dates with other values. Give it only one kind.", start)
        if "text" in kinds:
            return _Value(
                "text", "", self.absent.numbers, np.where(rows, first.as_cells(), second.as_cells())
            )
        numbers = np.where(rows, first.numbers, second.numbers)
        cells = np.where(rows, first.cells, second.cells)
        return _Value(kinds.pop() if len(kinds) == 1 else "number", "", numbers, cells)

    def first(self, arguments: Sequence[_Value], start: int) -> _Value:
        value, *fallbacks = [argument for argument in arguments if argument.kind != "absent"] or [self.absent]
        if not fallbacks:
            return replace(value, text=f"({value.text})")
        text = f"first({', '.join(argument.text for argument in (value, *fallbacks))})"
        for fallback in fallbacks:
            value = self.merged(value.is_filled, value, fallback, start)
        return replace(value, text=text)

    def chosen(
        self, condition: str, rows: Mask | None, then: _Value, otherwise: _Value, start: int
    ) -> _Value:
        if rows is None or then.kind == "absent":
            return replace(otherwise, text=f"({otherwise.text})")
        texts = [condition, *(value.text for value in (then, otherwise) if value.kind != "absent")]
        return replace(self.merged(rows, then, otherwise, start), text=f"if({', '.join(texts)})")


def _days_unit(dates: Sequence[Column]) -> str:
    """Return the unit of a difference of dates. One from a date such as `hatched` counts from that event."""
    event = header_event(dates[1].label) if len(dates) == 2 and not header_event(dates[0].label) else None
    return f"days since {event}" if event else "d"


def _shared_unit(operands: Sequence[Column], name: str, roles: Sequence[Role], option: str) -> str:
    """Return the unit that the operands' headers state, which a sum of them or `first` keeps.

    A unit is that of the role which the new column's `name` suggests, or else the operand's own header.
    """

    def stated(column: Column, header: str) -> set[str]:
        return {
            unit.symbol
            for role in roles
            if match(header, role)
            for unit in header_units(column.heading, role)
        }

    symbols = {
        symbol for column in operands for symbol in stated(column, name) or stated(column, column.header)
    }
    if len(symbols) > 1:
        raise InputError(
            f"{option}: its columns are in {listing(sorted(symbols))}. Multiply one of them by a factor to "
            "convert it to the other's unit."
        )
    return symbols.pop() if symbols else ""


@nan_if_undefined
def derived_column(
    table: InputTable, name: str, expression: str, option: str, is_lenient: bool = False
) -> Column | None:
    """Return the column that an expression gives, in the units that its operands are written in.

    A format's expression `is_lenient`: it does without the columns that the table lacks, and gives None
    if nothing is left. A cell that is not a number is passed on, so that it matters only if it is used.
    """
    if len(expression) > limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"{option}: it is over the limit of {limits.EXPRESSION_CHARACTERS:,} characters. Derive a part "
            "of it first."
        )
    parser = _Parser(table, expression.strip(), option, is_lenient)
    value = parser.whole()
    if value.kind == "absent":
        return None
    operands = [table.by_label[label] for label in parser.operands]
    unit_text = ""
    if value.kind == "days":
        unit_text = _days_unit(operands)
    elif value.kind == "number" and not (parser.rescales or is_lenient):
        unit_text = _shared_unit(operands, name, [*(ROLES | table.roles).values()], option)
    return Column(
        name,
        name,
        unit_text,
        value.as_cells(),
        expression=value.text if is_lenient else expression.strip(),
        operands=tuple(parser.operands),
    )


def with_new_column(table: InputTable, name: str, expression: str, option: str) -> InputTable:
    """Return the table with a column that the user derives. `option` says where that was asked for."""
    column = derived_column(table, name, expression, option)
    assert column
    if name in table.by_label:
        raise InputError(
            f"{option}: {table.name} has a column {quoted(name)} already. Give the new column another name. "
            f"If it needs a role, assign that with {FLAG.col}."
        )
    if column.is_empty:
        warn(f"{option}: {quoted(expression)} has no value in any row of {table.name}.")
    # A new column that is named after a role is meant for it, whatever other columns could have it.
    roles = [role.name for role in table.roles.values() if name.lower() in (role.name, role.column)]
    return table.part(columns=[*table.columns, replace(column, earlier_role=roles[0] if roles else "")])
