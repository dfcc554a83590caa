"""The table that `mortality` writes, read back by the commands that use its rate."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.advice import FLAG
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import InputTable

_HEADERS = "parameter estimate se lower upper origin meaning level own_se df growth_fit growth_errors"
_ROLES = [Role(header, header, header, text=True) for header in _HEADERS.split()]
_NORMAL_95 = 1.959964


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
    own_se: float
    degrees_of_freedom: float
    growth_fit: str
    growth_errors: Floats


def _choose(draft: Draft) -> None:
    for role in _ROLES:
        draft.take(role.name, *(draft.table.with_header(role.name) or draft.candidates(role.name))[:1])


def read_estimates(source: Source) -> InputTable:
    """Read the table of parameters that `mortality` writes, whose headers need no saved plan."""
    return accept(read_table(replace(source, argument=""), _ROLES), _choose, describe=())


def read_mortality(source: Source) -> MortalityResult:
    table = read_estimates(source)
    names = column.cells.tolist() if (column := table.find("parameter")) else []
    if names.count("z") + names.count("beta") > 1:
        raise InputError(
            f"{table.name} has a rate for each of several groups. Run mortality for one, with {FLAG.where}."
        )

    def value(name: str, role: str = "estimate") -> float:
        found = table.find(role)
        return float(table.numbers(found).values[names.index(name)]) if found and name in names else np.nan

    rate, is_power = "z" if "z" in names else "z_mean", "beta" in names
    if np.isnan(value(rate)) or (is_power and not value("initial_age_d") > 0):
        raise InputError(
            f"{table.name} has no mortality rate. Give the parameters table that `gompertz mortality` writes."
        )
    if value(rate) < 0:
        raise InputError(
            f"{table.name}: the mortality is below 0, so larvae would multiply. Mend that fit first."
        )
    origin = column.cells[0] or None if (column := table.find("origin")) else None
    lower, upper = float(np.maximum(value(rate, "lower"), 0)), value(rate, "upper")
    beta = value("beta") if is_power else None

    def cell(header: str) -> str:
        return "".join(str(column.cells[names.index(rate)]) for column in table.find_all(header))

    try:
        own_se, freedom, *parts = map(
            float, [cell("own_se") or "nan", cell("df") or "inf", *cell("growth_errors").strip("[]").split()]
        )
    except ValueError:
        own_se, freedom, parts = np.nan, np.inf, []
    if not (own_se >= 0 and freedom > 0 and np.isfinite(parts).all()):
        # A table that lacks those columns says only how wide the interval is.
        width = value(rate, "upper") - value(rate, "lower")
        own_se, freedom, parts = width / (2 * _NORMAL_95) if width > 0 else value(rate, "se"), np.inf, []
    errors = own_se, freedom, cell("growth_fit"), np.array(parts)
    return MortalityResult(value(rate), lower, upper, beta, value("initial_age_d"), origin, *errors)
