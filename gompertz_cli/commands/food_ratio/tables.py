"""The ratios, and their means by cruise."""

from dataclasses import replace

import numpy as np

from gompertz_cli.commands.food_ratio.larvae import Larvae
from gompertz_cli.core.arrays import Indices, Labels, nan_if_undefined
from gompertz_cli.core.statistics import t_quantile
from gompertz_cli.results.notices import notify
from gompertz_cli.results.table import Table, text_column

_DECIMALS = {
    "length_mm": 1,
    "availability_per_d": 3,
    "predicted_growth_per_d": 3,
    "food_ratio": 2,
    "share_short": 2,
    "critical_prey_per_m3": 0,
}
_BRIEF = ("predicted_growth_per_d", "food_ratio", "shortage", "critical_prey_per_m3", "note")


@nan_if_undefined
def _limits(larvae: Larvae, level: float) -> dict[str, Labels]:
    """ln ratio is linear in ln p and ln Q10."""
    budget, root, fit = larvae.budget, larvae.species.root, larvae.species.document.fit
    if root is None or fit is None:
        return {}
    notify(
        f"food_ratio_lower and food_ratio_upper are {100 * level:g}% limits, from the error in p and Q10 "
        "alone."
    )
    spread = root[0] / budget.p - np.outer(budget.decades(larvae.temp_c), root[1] / budget.q10)
    reach = t_quantile(level, fit.degrees_of_freedom) * np.linalg.norm(spread, axis=1)
    return {
        "food_ratio_lower": larvae.ratio * np.exp(-reach),
        "food_ratio_upper": larvae.ratio * np.exp(reach),
    }


def ratios_table(larvae: Larvae, level: float, strict: bool) -> Table:
    budget, foraging, length_mm, temp_c = larvae.budget, larvae.foraging, larvae.length_mm, larvae.temp_c
    results: dict[str, Labels] = {"temp_c": temp_c} if foraging and foraging.gave_temp else {}
    if foraging:
        results["availability_per_d"] = larvae.availability_per_d
    results |= {
        "requirement_mgc_d": budget.requirement_mgc_d(length_mm, temp_c),
        "predicted_growth_per_d": larvae.growth_per_d,
        "food_ratio": larvae.ratio,
        "shortage": larvae.ratio < 1,
        **_limits(larvae, level),
        **(foraging.food.columns(larvae.ratio) if foraging else {}),
        "body_mgc": budget.body.carbon_mg(length_mm),
        "metabolism_per_d": budget.metabolism_per_d(length_mm, temp_c),
    }
    table = larvae.rows.finish("ratios", "Food available over food needed", results, strict, {})
    notify(f"Short of food: {np.sum(larvae.ratio < 1):,} of {np.isfinite(larvae.ratio).sum():,}.")
    brief = {key: column for key, column in table.columns.items() if key.lower() in ("fish", "id", "cruise")}
    brief |= {
        "length_mm": length_mm,
        "temp_c": temp_c,
        "availability_per_d": larvae.rows.notes.only_answered(larvae.availability_per_d),
    }
    brief |= {key: table.columns[key] for key in _BRIEF if key in table.columns}
    return replace(table, views=[Table("", table.title, brief, decimals=_DECIMALS)])


@nan_if_undefined
def cruises_table(larvae: Larvae, names: list[str], which: Indices) -> Table:
    known = np.isfinite(larvae.ratio)
    n, columns = (
        np.bincount(which[known], minlength=len(names)),
        {"length_mm": larvae.length_mm, "food_ratio": larvae.ratio, "share_short": larvae.ratio < 1},
    )
    means = {key: np.bincount(which[known], values[known], len(names)) / n for key, values in columns.items()}
    return Table(
        "cruises",
        "Means by cruise",
        {"cruise": text_column(names), "n": n, **means},
        decimals=_DECIMALS,
        shown=bool(n.max() > 1),
    )
