"""The table that `mortality` writes, read back by the commands that use its rate."""

from dataclasses import dataclass

import numpy as np

from gompertz_cli.errors import InputError
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.roles import Role
from gompertz_cli.inputs.source import Source

_ROLES = [Role(name, name, name) for name in ("parameter", "estimate", "lower", "upper", "origin")]


@dataclass(frozen=True)
class MortalityResult:
    """A fitted mortality rate, with its confidence limits.

    Under the power model, `z_per_d` is the mean over the ages fitted, and production counts from `start_d`.
    """

    z_per_d: float
    lower: float
    upper: float
    beta: float | None
    start_d: float
    origin: str | None


def read_mortality(source: Source) -> MortalityResult:
    table = read_table(source, _ROLES)
    names = column.cells.tolist() if (column := table.find("parameter")) else []
    if names.count("z") + names.count("beta") > 1:
        raise InputError(
            f"{table.name} has a rate for each of several groups. Run mortality for one, with --where."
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
    limits = float(np.maximum(value(rate, "lower"), 0)), value(rate, "upper")
    beta = value("beta") if is_power else None
    return MortalityResult(value(rate), *limits, beta, value("initial_age_d"), origin)
