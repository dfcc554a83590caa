"""Choosing the column that a model is fitted to, when it is not the one that the model names."""

from dataclasses import replace

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.variables import LENGTH, RESPONSE, TIME, WEIGHT, Variable
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.column_signs import mentions
from gompertz_cli.inputs.resolver import Draft
from gompertz_cli.inputs.responses import (
    holds_rates,
    is_reciprocal,
    rate_units,
    response_of,
    response_role,
    stated_symbol,
    states_time,
    suggests_rates,
)
from gompertz_cli.inputs.roles import STRONG, WORDS, load_role, match, words
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.units import find_unit
from gompertz_cli.results.notices import notify

_MODEL_OF_RATES = "schoolfield"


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


def _rate_column(table: InputTable, named: Column | None) -> Column | None:
    """Return the column of development rates, if it is to be fitted in place of times.

    `named` is the column that was given as the response.
    """
    rates = load_role("rate")
    if rates.name in table.options.columns:
        return table.named(table.options.columns[rates.name], f"{FLAG.col} {rates.name}")
    is_unit_given = rates.name in table.options.units
    if named:
        is_per_time = is_reciprocal(table.given_unit(RESPONSE) or "")
        return named if is_unit_given or is_per_time or holds_rates(named) else None
    if TIME.role in table.options.columns:
        return None
    if table.saved:
        return next(iter(table.given_columns(rates.name)), None)
    times = table.candidates(TIME.role)
    has_times = TIME.role in table.options.units or not all(map(suggests_rates, times))
    if has_times and not is_unit_given:
        return None
    columns = table.candidates(rates.name) or [c for c in table.unused() if c in times or holds_rates(c)]
    if len(columns) > 1:
        raise InputError(table.rival_columns(rates.name, columns))
    return next(iter(columns), None)


def _refuse_rates_as_times(table: InputTable) -> None:
    """Stop if the column that would be read as times has the heading of rates, and no unit of time."""
    if table.given_unit(TIME.role):
        return
    columns = table.candidates(TIME.role)
    if len(columns) == 1 and suggests_rates(columns[0]) and not states_time(columns[0]):
        raise table.column_error(
            columns[0],
            f"it seems to hold rates, and not times. To fit rates, use {Fix('model', _MODEL_OF_RATES)} with "
            f"{columns[0].as_role('rate')}. If they are times, add {Fix('unit', {TIME.role: 'd'})}.",
        )


def _with_rates(table: InputTable, options: FitOptions, column: Column) -> tuple[InputTable, Variable]:
    """Return the table ready to give a column of development rates, per day, in place of times."""
    from gompertz_cli.core.models.schoolfield import RATE

    of_times = [model.name for model in options.models if model.name != _MODEL_OF_RATES]
    if of_times:
        raise table.column_error(
            column,
            f"it seems to hold rates, and {listing(of_times)} can only fit times. Use "
            f"{Fix('model', _MODEL_OF_RATES)} alone, or give a column of times, as {FLAG.derive} can make.",
        )
    table = _as_role(table, RESPONSE, RATE.role)
    if not table.candidates(RATE.role):
        table = _with_columns(table, rate=column.label)
    role = load_role(RATE.role)
    if not table.given_unit(RATE.role):
        role = replace(role, units=rate_units(table, column))
    return replace(table, roles=table.roles | {RATE.role: role}), RATE


def with_response(table: InputTable, options: FitOptions) -> tuple[InputTable, Variable | None]:
    """Return the table ready to be resolved, and the response if it is not the model's own.

    Any SD and standard error are then sought under the response's name, and read in its unit.
    """
    model = options.models[0]
    column = _named_column(table, options)
    if column:
        table = _with_columns(table, response=column.label)
    if model.y == TIME:
        rates = _rate_column(table, column)
        if rates:
            return _with_rates(table, options, rates)
        _refuse_rates_as_times(_as_role(table, RESPONSE, TIME.role) if column else table)
    if column:
        if _is_models_own(table, column, model):
            return _as_role(table, RESPONSE, model.y.role), None
        if model.y == TIME:
            otherwise = "If not, choose a growth model or constant."
            if model.name == _MODEL_OF_RATES:
                otherwise = f"If it is a rate of development, use {column.as_role('rate')}."
            raise InputError(
                f"{model.name} is a model of the time to a stage, and {quoted(column.label)} does not seem "
                f"to be a time. If it is, use {column.as_role(TIME.role)} in place of {FLAG.response}. "
                f"{otherwise}"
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
