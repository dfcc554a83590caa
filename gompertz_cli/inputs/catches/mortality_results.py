"""The table that `mortality` writes, read back by the commands that use its rate or its production."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.biomass import EggProduction
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.errors import InputError, quoted
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable

_HEADERS = (
    "parameter estimate se lower upper origin meaning level own_se df growth_fit growth_errors group "
    "area_km2 stratum"
)
_ROLES = [Role(header, header, header, text=True) for header in _HEADERS.split()]


@dataclass(frozen=True)
class MortalityResult:
    """A fitted mortality rate, with its confidence limits.

    Under the power model, `z_per_d` is the mean over the ages fitted, and production counts from `start_d`.
    Its error is `own_se` times Student's t, plus a normal deviate times each of the `growth_errors` that the
    fit with the key `growth_fit` gave it.
    """

    z_per_d: float
    lower: float
    upper: float
    beta: float | None
    start_d: float
    origin: str | None
    growth_fit: str
    own_se: float
    degrees_of_freedom: float
    growth_errors: Floats


def _choose(draft: Draft) -> None:
    for role in _ROLES:
        draft.take(role.name, *(draft.table.with_header(role.name) or draft.candidates(role.name))[:1])


def read_estimates(source: Source) -> InputTable:
    """Read the table of parameters that `mortality` writes, whose headers need no saved plan."""
    return accept(read_table(replace(source, argument=""), _ROLES), _choose, describe=())


def parameter_names(table: InputTable) -> list[str]:
    column = table.find("parameter")
    return column.cells.tolist() if column else []


def parameter_text(table: InputTable, header: str, row: int, default: str = "") -> str:
    column = table.find(header)
    return str(column.cells[row]) if column else default


def _error_parts(table: InputTable, row: int) -> tuple[float, float, Floats] | None:
    """Return a rate's own standard error, its degrees of freedom and its growth errors, if they are valid."""
    try:
        own_se = float(parameter_text(table, "own_se", row) or "nan")
        degrees_of_freedom = float(parameter_text(table, "df", row) or "inf")
        growth_errors = np.array(parameter_text(table, "growth_errors", row).strip("[]").split(), float)
    except ValueError:
        return None
    is_valid = own_se >= 0 and degrees_of_freedom > 0 and np.isfinite(growth_errors).all()
    return (own_se, degrees_of_freedom, growth_errors) if is_valid else None


def read_mortality(source: Source) -> MortalityResult:
    table = read_estimates(source)
    names = parameter_names(table)
    if names.count("z") + names.count("beta") > 1:
        raise InputError(
            f"{table.name} has a rate for each of several groups. Run mortality for one, with {FLAG.where}."
        )

    def value(name: str, header: str = "estimate") -> float:
        column = table.find(header)
        return float(table.numbers(column).values[names.index(name)]) if column and name in names else np.nan

    rate = "z" if "z" in names else "z_mean"
    if np.isnan(value(rate)) or ("beta" in names and not value("initial_age_d") > 0):
        raise InputError(
            f"{table.name} has no mortality rate. Give the parameters table that `gompertz mortality` writes."
        )
    if value(rate) < 0:
        raise InputError(
            f"{table.name}: the mortality is below 0, so larvae would multiply. Correct that fit first."
        )
    lower, upper = value(rate, "lower"), value(rate, "upper")
    errors = _error_parts(table, names.index(rate))
    if errors is None:
        # A table that lacks those columns says only how wide the interval is.
        level = value(rate, "level") if 0 < value(rate, "level") < 1 else 0.95
        se = (upper - lower) / (2 * t_quantile(level, np.inf)) if upper > lower else value(rate, "se")
        errors = se, np.inf, np.zeros(0)
    return MortalityResult(
        value(rate),
        float(np.maximum(lower, 0)),
        upper,
        value("beta") if "beta" in names else None,
        value("initial_age_d"),
        parameter_text(table, "origin", 0) or None,
        parameter_text(table, "growth_fit", names.index(rate)),
        *errors,
    )


def stated_production(per_m2_d: float, cv: float, level: float) -> EggProduction:
    return EggProduction(per_m2_d, cv, np.full(2, t_quantile(level, np.inf) * np.sqrt(np.log1p(cv**2))))


def _production_in_row(table: InputTable, row: int, level: float) -> EggProduction:
    meaning = parameter_text(table, "meaning", row, "m², at age 0")
    origin = parameter_text(table, "origin", row)
    if "m²" not in meaning or "age 0" not in meaning or origin not in ("", "fertilization"):
        since = f" from {origin}" if origin else ""
        raise InputError(
            f"{FLAG.production}: the production in {table.name} is {quoted(meaning)}{since}, and not the "
            "eggs spawned under 1 m². Give mortality the output of abundance for tows with depths, with ages "
            "from fertilization."
        )
    estimate, se, lower, upper, saved_level, area_km2 = (
        float(table.clean_numbers(column).values[row]) if column else np.nan
        for column in map(table.find, ("estimate", "se", "lower", "upper", "level", "area_km2"))
    )
    if not estimate > 0:
        raise InputError(f"{table.place(row, table.find('estimate'))}: the production must be above 0.")
    if area_km2 <= 0:
        raise InputError(f"{table.place(row, table.find('area_km2'))}: the area must be above 0.")
    production = stated_production(estimate, se / estimate, level)
    if 0 < lower <= estimate <= upper:
        stretch = t_quantile(level, np.inf) / t_quantile(saved_level if 0 < saved_level < 1 else 0.95, np.inf)
        production = production._replace(log_margins=stretch * np.log([estimate / lower, upper / estimate]))
    return production._replace(area_km2=area_km2, stratum=parameter_text(table, "stratum", row))


def read_production(source: Source, level: float) -> dict[str, EggProduction | None]:
    """Read a survey's daily egg production, by group. It is None for one that `mortality` could not fit."""
    table = read_estimates(source)
    rows = [row for row, name in enumerate(parameter_names(table)) if name == "initial_production"]
    by_group = {parameter_text(table, "group", row): _production_in_row(table, row, level) for row in rows}
    if not rows or len(by_group) < len(rows):
        raise InputError(
            f"{FLAG.production}: {table.name} must have one initial_production for each group, and has "
            f"{len(rows)}. Give the parameters table that `gompertz mortality` writes."
        )
    return {
        label: by_group.get(label)
        for label in (parameter_text(table, "group", row) for row in range(len(table)))
    }
