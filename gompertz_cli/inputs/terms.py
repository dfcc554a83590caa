"""The terms of --effects, --random and --cluster, which are written as in R's formulas. They are only parsed.

`A+B` is two terms, and `A:B` is one term of both columns. `A*B` is `A+B+A:B`, and `A/B` is `A+A:B`.
"""

import re
from collections.abc import Iterable
from typing import TypeAlias

from gompertz_cli import limits
from gompertz_cli.advice import FLAG
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.table import Column, InputTable

ColumnTerm: TypeAlias = tuple[Column, ...]
_OPERATORS = "+*/:,()~|"
_QUOTED_NAME = re.compile(r"""(["'`])(.+?)\1""")
_BARE_NAME = re.compile(f"[^{re.escape(_OPERATORS)}]+")


def distinct_terms(terms: Iterable[ColumnTerm]) -> list[ColumnTerm]:
    """Return the terms without repeats. The order of a term's columns makes no difference."""
    by_columns: dict[frozenset[Column], ColumnTerm] = {}
    for term in terms:
        by_columns.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(by_columns.values())


class _Parser:
    def __init__(self, text: str, table: InputTable, flag: str) -> None:
        self._text, self._table, self._flag = text, table, flag
        self._rest = text.strip()
        self._labels = sorted((column.label for column in table.columns), key=len, reverse=True)

    def _error(self, problem: str) -> InputError:
        return InputError(
            f"{self._flag}: {quoted(self._text)} {problem}. Join columns with + for separate terms, with "
            ": for their combinations, with * for both, or with / to nest one in another, as in diet*temp."
        )

    def _takes(self, operators: str) -> str:
        operator = self._rest[:1]
        if not operator or operator not in operators:
            return ""
        self._rest = self._rest[1:].lstrip()
        return operator

    def _checked(self, terms: Iterable[ColumnTerm]) -> list[ColumnTerm]:
        terms = distinct_terms(terms)
        if len(terms) > limits.TERMS:
            raise InputError(
                f"{self._flag}: {quoted(self._text)} has over {limits.TERMS} terms, which is the limit. "
                "Leave out some interactions."
            )
        return terms

    def _header(self) -> str:
        """Return the longest header that comes next, whole. So a header may hold brackets or operators."""
        for label in self._labels:
            after = self._rest[len(label) :].lstrip()
            if label and self._rest[: len(label)].lower() == label.lower() and after[:1] in _OPERATORS:
                return self._rest[: len(label)]
        return ""

    def _operand(self, depth: int) -> list[ColumnTerm]:
        name = written = self._header()
        if not name and depth < limits.EXPRESSION_DEPTH and self._takes("("):
            terms = self._sum(depth + 1)
            if not self._takes(")"):
                raise self._error("has a bracket that is not closed")
            return terms
        if not name and (match := _QUOTED_NAME.match(self._rest) or _BARE_NAME.match(self._rest)):
            written = match[0]
            name = match[2] if match.lastindex else written
        if not name:
            raise self._error(
                f"needs a column {f'before {quoted(self._rest)}' if self._rest else 'at its end'}"
            )
        self._rest = self._rest[len(written) :].lstrip()
        if name.strip() == "1" and not self._table.called("1"):
            return [()]
        if self._rest.startswith("(") and not self._table.called(name):
            raise InputError(
                f"{self._flag}: {quoted(self._text)} has a function. Make a factor with {FLAG.factor}, and a "
                f"new column with {FLAG.derive}."
            )
        return [(self._table.named(name, self._flag, or_role=True),)]

    def _interaction(self, depth: int) -> list[ColumnTerm]:
        terms = self._operand(depth)
        while self._takes(":,"):
            right_terms = self._operand(depth)
            terms = self._checked(term + right for term in terms for right in right_terms)
        return terms

    def _product(self, depth: int) -> list[ColumnTerm]:
        terms = self._interaction(depth)
        while operator := self._takes("*/"):
            right_terms = self._interaction(depth)
            if operator == "*":
                terms = [*terms, *right_terms, *(term + right for term in terms for right in right_terms)]
            else:
                enclosing = tuple(column for term in terms for column in term)
                terms = [*terms, *(enclosing + right for right in right_terms)]
            terms = self._checked(terms)
        return terms

    def _sum(self, depth: int) -> list[ColumnTerm]:
        terms = self._product(depth)
        while self._takes("+"):
            terms = self._checked([*terms, *self._product(depth)])
        return terms

    def terms(self) -> list[ColumnTerm]:
        terms = list(filter(None, self._sum(0)))
        if self._rest:
            raise self._error(f"cannot be read from {quoted(self._rest)} on")
        if not terms:
            raise self._error("names no column")
        return terms


def parse_terms(text: str, table: InputTable, flag: str) -> list[ColumnTerm]:
    """Return the terms that a flag's text gives, or raise `InputError`. A comma is the same as a colon."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(f"{flag} is over the limit of {limits.EXPRESSION_CHARACTERS:,} characters.")
    return _Parser(text, table, flag).terms()


def term_label(term: Iterable[Column]) -> str:
    return ":".join(column.label for column in term)
