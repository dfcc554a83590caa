"""Choosing the column that a model is fitted to, when it is not the one that the model names."""

from dataclasses import replace

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.variables import LENGTH, RESPONSE, TIME, WEIGHT, Variable
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.responses import response_of, response_role, stated_symbol
from gompertz_cli.inputs.roles import STRONG, WORDS, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import find_unit
from gompertz_cli.results.notices import notify


def _with_columns(table: InputTable, **columns: str | None) -> InputTable:
    """Return the table as if --col had named these columns, and not those that are None."""
    named = {role: header for role, header in {**table.options.columns, **columns}.items() if header}
    return replace(table, options=replace(table.options, columns=named))


def _as_role(table: InputTable, old: str, new: str) -> InputTable:
    """Return the table as if --col and --unit had said of the `new` role what they say of the `old`."""
    columns, units = (
        {new if role == old else role: value for role, value in given.items()}
        for given in (table.options.columns, table.options.units)
    )
    return replace(table, options=replace(table.options, columns=columns, units=units))


def _lone_weight(table: InputTable, options: FitOptions) -> Column | None:
    """Return the column of weights, if the table has no sign of lengths."""
    if table.options.plan or LENGTH.role in table.options.columns or table.candidates(LENGTH.role):
        return None
    if any(mentions(column, WORDS["lengths"]) for column in table.columns):
        return None
    weights = [
        column
        for column in table.candidates(WEIGHT.role)
        if column not in table.with_header(options.weights or "")
        and (table.given_columns(WEIGHT.role) or match(column.header, table.role(WEIGHT.role)) >= STRONG)
    ]
    if len(weights) > 1:
        labels = listing((quoted(column.label) for column in weights), "or", 8)
        fixes = listing((Fix("response", column.label) for column in weights[:3]), "or")
        raise InputError(f"{table.name} has no lengths, and the weight could be {labels}. Add {fixes}.")
    return next(iter(weights), None)


def _named_column(table: InputTable, options: FitOptions) -> Column | None:
    """Return the column that --response, --col or a saved plan names as the response."""
    if options.response is not None:
        return _with_columns(table, response=None).named(options.response, FLAG.response, or_role=True)
    if RESPONSE in table.options.columns:
        return table.named(table.options.columns[RESPONSE], f"{FLAG.col} {RESPONSE}")
    return next(iter(table.given_columns(RESPONSE)), None) if table.saved else None


def _is_models_own(table: InputTable, column: Column, model: Model) -> bool:
    """Return whether a column holds what the model is of anyway, such as the length for a growth model."""
    role = table.role(model.y.role)
    symbol = stated_symbol(table, column)
    if symbol and not find_unit(symbol, role.units):
        return False
    is_named = match(column.header, role) >= STRONG or (model.y == TIME and bool(symbol))
    return is_named or column in _with_columns(table, response=None).candidates(role.name)


def with_response(table: InputTable, options: FitOptions) -> tuple[InputTable, Variable | None]:
    """Return the table ready to be resolved, and the response if it is not the model's own.

    Any SD and standard error are then sought under the response's name, and read in its unit.
    """
    model = options.models[0]
    column = _named_column(table, options)
    if column:
        table = _with_columns(table, response=column.label)
        if _is_models_own(table, column, model):
            return _as_role(table, RESPONSE, model.y.role), None
        if model.y == TIME:
            raise InputError(
                f"{model.name} is a model of the time to a stage, and {quoted(column.label)} does not seem "
                f"to be a time. If it is, use {column.as_role(TIME.role)} in place of {FLAG.response}. If "
                "not, choose a growth model or constant."
            )
    elif model.y == LENGTH:
        column = _lone_weight(table, options)
    if column is None:
        return table, None
    if match(column.header, table.role(WEIGHT.role)) or column in table.given_columns(WEIGHT.role):
        table = _as_role(table, WEIGHT.role, RESPONSE)
    response = response_of(table, column)
    role = response_role(response)
    qualifiers = " ".join(words(response.name))
    spreads = {
        name: replace(
            table.role(name), column=name + response.suffix, qualifiers=qualifiers, units=role.units
        )
        for name in ("sd", "se")
    }
    return replace(table, roles=table.roles | spreads | {RESPONSE: role}), response


def choose_response(draft: Draft, response: Variable) -> None:
    """Give the response its role and unit, and say what was not asked for or is not known."""
    table = draft.table
    column = table.by_label[response.header]
    role = table.role(RESPONSE)
    if not draft.chosen(RESPONSE):
        draft.take(RESPONSE, column, basis="")
        notify(
            f"{table.name} has no lengths, so {quoted(column.label)} is fitted. {FLAG.response} picks "
            "another column."
        )
    if not table.given_unit(RESPONSE):
        draft.state_unit(RESPONSE, column, role.standard_unit)
    if not response.unit:
        example = "g" if match(column.header, table.role(WEIGHT.role)) else "mm"
        notify(
            f"{table.name}: {quoted(column.label)} states no unit, so the results have none. You can give "
            f"one, as in {Fix('unit', {RESPONSE: example})}."
        )
    if table.saved and table.saved.stated.roles.get(RESPONSE) != [column.label]:
        # The plan's spreads are those of another column.
        for name in ("sd", "se"):
            if not draft.is_named(name):
                draft.give(name, [])
