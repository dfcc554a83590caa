"""Nature: sizes, rates and efforts that no fish or net could have, and the unit that would explain them."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from gompertz_cli.advice import Fix
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.regression import regress
from gompertz_cli.core.stages import HATCH, stage_name, stage_numbers
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.column_checks import DENSITY_FIXES, unit_fix
from gompertz_cli.inputs.roles import COUNT, STRONG, match
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.units import Unit
from gompertz_cli.results.notices import Notice

_SAMPLED_ROWS = 2000
# These bound the weight in mg over the cube of the length in mm. Dried herring larvae have 0.0001.
_LIGHTEST = 3.5e-5
_HEAVIEST = 0.1
_BALL_OF_WATER = 0.53
# The larvae of tunas grow about 1 mm a day, and few young fish grow twice as fast, and only later.
_FASTEST_MM_D_BY_AGE_D = ((10, 20), (1.3, 2.5))
# Even the slowest fish are this long at these ages.
_SHORTEST_MM = 0.8
_SHORTEST_MM_BY_AGE_D = ((0, 30, 300, 730, 1825, 3650), (_SHORTEST_MM, 2.5, 12, 25, 55, 80))
_LONGEST_MM = 1500
# Wolffish hatch after about 1,000 degree-days, and the eggs of warmer water far sooner.
_MOST_DEGREE_DAYS_BY_TEMP_C = ((8, 12), (1300, 700))
# These bound the eggs in one batch for each gram of female. Mackerel have about 30, and anchovies 500.
_FEWEST_EGGS_G = 3
_MOST_EGGS_G = 5000


class Limit(NamedTuple):
    """What nature allows of the quantities with some `roles`.

    `problem` takes their values in standard units, and says what is impossible, if anything is. `units` has,
    for each role, the units that are most often mistaken for the standard one.
    """

    roles: tuple[str, ...]
    problem: Callable[..., str]
    units: Mapping[str, str]


def _within(low: float, high: float, problem: str) -> Callable[[Floats], str]:
    """Make the limit of a quantity's median, for which {} stands in the `problem`."""
    return lambda values: (
        "" if low <= np.median(values) <= high else problem.format(f"{np.median(values):,.6g}")
    )


def _weight_at_length(heaviest: float, length_mm: Floats, weight_mg: Floats) -> str:
    row = np.argsort(weight_mg / length_mm**3)[len(length_mm) // 2]
    condition = weight_mg[row] / length_mm[row] ** 3
    if _LIGHTEST <= condition <= heaviest:
        return ""
    word = "light" if condition < _LIGHTEST else "heavy"
    return f"a weight of {weight_mg[row]:,.4g} mg at {length_mm[row]:,.4g} mm is too {word} for any fish"


def _growth_rate(age_d: Floats, length_mm: Floats) -> str:
    line = regress(age_d, length_mm, 0)
    is_too_fast = line.slope - 2 * line.se > np.interp(age_d.max(), *_FASTEST_MM_D_BY_AGE_D)
    return f"these fish grow {line.slope:,.3g} mm a day, which no larva does" if is_too_fast else ""


def _length_at_age(age_d: Floats, length_mm: Floats) -> str:
    for fifth in (age_d >= np.quantile(age_d, 0.8), age_d <= np.quantile(age_d, 0.2)):
        median_d, median_mm = np.median(age_d[fifth]), np.median(length_mm[fifth])
        if median_mm < np.interp(median_d, *_SHORTEST_MM_BY_AGE_D):
            return f"these fish are only {median_mm:.3g} mm long after {median_d:,.4g} days"
    return ""


def _incubation(time_d: Floats, temp_c: Floats) -> str:
    row = np.argsort(time_d * temp_c)[len(time_d) // 2]
    if time_d[row] * temp_c[row] < np.interp(temp_c[row], *_MOST_DEGREE_DAYS_BY_TEMP_C):
        return ""
    return f"no egg takes {time_d[row]:,.4g} days at {temp_c[row]:.3g} °C"


def _batch(weight_g: Floats, eggs: Floats) -> str:
    per_g = np.median(eggs / weight_g)
    return f"a batch has {per_g:,.0f} eggs for each gram of female" if per_g > _MOST_EGGS_G else ""


LENGTH = Limit(
    ("length",), _within(_SHORTEST_MM, _LONGEST_MM, "the median length is {} mm"), {"length": "cm um"}
)
_BODY_UNITS = {"weight": "g ug kg", "length": "cm"}
GROWTH = (
    Limit(("length", "weight"), partial(_weight_at_length, _HEAVIEST), _BODY_UNITS),
    Limit(("age", "length"), _growth_rate, {"age": "year month week", "length": "um"}),
    Limit(("age", "length"), _length_at_age, {"length": "cm", "age": "h"}),
    LENGTH,
)
INCUBATION = Limit(("time", "temp"), _incubation, {"time": "h"})
EFFORT = (
    Limit(("distance",), _within(4, 50_000, "the median tow is {} m long"), {"distance": "mi nmi km"}),
    Limit(("volume",), _within(0, 40_000, "the median tow filters {} m³"), {"volume": "l"}),
    Limit(("mouth_area",), _within(0, 150, "the net's mouth is {} m²"), {"mouth_area": "cm2"}),
)
FEMALE = Limit(("weight",), _within(0.5, 1e6, "the median female weighs {} g"), {"weight": "kg"})
BATCH = Limit(("weight", "fecundity"), _batch, {"weight": "kg"})


def are_egg_stages(table: InputTable) -> bool:
    """Return whether the times in a table are to stages before hatch, as far as it says."""
    names = [stage_name(label) for column in table.find_all("stage") for label in column.levels[0]]
    return all(name == HATCH or stage_numbers(name) for name in names)


def _values(table: InputTable, roles: tuple[str, ...]) -> dict[str, Floats] | None:
    """Return a sample of the rows in which all these quantities are above 0, or None if there are none."""
    if not all(len(table.find_all(role)) == 1 for role in roles):
        return None
    step = len(table) // _SAMPLED_ROWS + 1
    try:
        values = {role: table.numbers(table.require(role), table.role(role)).values[::step] for role in roles}
    except InputError:
        # The command's own reading takes such cells as classes, or refuses them.
        return None
    known = np.all([column > 0 for column in values.values()], axis=0)
    return {role: column[known] for role, column in values.items()} if known.any() else None


def _possible_units(table: InputTable, limit: Limit, values: dict[str, Floats], role: str) -> list[Unit]:
    """Return the units in which a role's values would be within a limit, unless its unit is stated."""
    if not table.plan.by_role[role][0].unit_is_assumed:
        return []
    possible = []
    for spelling in limit.units[role].split():
        unit = table.role(role).units[spelling]
        converted = values | {role: unit.to_standard(values[role])}
        is_too_short = role == "length" and np.median(converted[role]) < _SHORTEST_MM / 4
        if not (is_too_short or limit.problem(*converted.values())):
            possible.append(unit)
    return possible


def _doubt(table: InputTable, limit: Limit) -> Notice | None:
    """Return the doubt that a limit raises, if one of its quantities has a unit that nothing states."""
    values = _values(table, limit.roles)
    problem = values and limit.problem(*values.values())
    if not (values and problem):
        return None
    offers = {}
    for role in limit.units:
        if possible := _possible_units(table, limit, values, role):
            fixes = listing((unit_fix(table.role(role), unit) for unit in possible), "or")
            symbols = listing((unit.symbol for unit in possible), "or")
            offers[role] = f"If {quoted(table.require(role).label)} is in {symbols}, add {fixes}."
    if not offers:
        return None
    as_read = {role: unit_fix(table.role(role), table.unit(role)).value[role] for role in offers}
    role = next(iter(offers))
    return table.doubt(
        table.require(role),
        f"it states no unit, and if it is read {table.unit(role).phrase}, {problem}. "
        f"{' '.join(offers.values())} To keep that unit, add {Fix('unit', as_read)}.",
    )


@nan_if_undefined
def check_batches(table: InputTable) -> Iterator[Notice]:
    """Warn of batches too small for their females, as numbers in thousands or for each gram would be."""
    values = _values(table, ("weight", "fecundity"))
    if values is None:
        return
    weight_g, eggs = map(np.median, values.values())
    # Few fish of this size that spawn in the open sea shed under a thousand eggs at a time.
    is_unusual = eggs < 1000 and weight_g > 8 and not table.is_given("fecundity")
    is_impossible = eggs < _FEWEST_EGGS_G * weight_g
    if is_unusual or is_impossible:
        column = table.require("fecundity")
        in_grams = f'"{table.require("weight").label}"*{table.unit("weight").to_standard(1.0):g}'
        per_gram, thousands = (
            Fix("derive", f'batch_eggs="{column.label}"*{factor}', Fix("col", {"fecundity": "batch_eggs"}))
            for factor in (in_grams.removesuffix("*1"), 1000)
        )
        confirmation = "" if is_impossible else f" If they are right, add {column.as_role('fecundity')}."
        yield table.doubt(
            column,
            f"a female of {weight_g:,.4g} g would shed only {eggs:,.4g} eggs in a batch. If these are eggs "
            f"for each gram, add {per_gram}. If they are thousands, add {thousands}.{confirmation}",
        )


def check_whole_counts(table: InputTable, counts: Floats) -> Iterator[Notice]:
    """Warn of counts that are mostly not whole, and so may be densities which would be scaled again."""
    column = table.require("count")
    counts = counts[counts > 0]
    if table.given_unit("count") or column.described_as or np.sum(counts % 1 > 0) <= max(len(counts) / 2, 2):
        return
    # Counts that were raised for a subsample have decimals too, but are 1 or more.
    if counts.min() < 1 or column.stacked_from is not None or match(column.label, COUNT) < STRONG:
        yield table.doubt(
            column,
            f"its numbers, such as {counts[counts % 1 > 0][0]:.4g}, are not whole, but are being treated as "
            "raw counts and scaled by the effort. If they are densities, give their unit, as in "
            f"{DENSITY_FIXES}. If not, add {Fix('unit', {'count': 'number'})}.",
        )


@nan_if_undefined
def check_nature(table: InputTable, *limits: Limit) -> Iterator[Notice]:
    """Warn of the first of these limits that the table breaks. One wrong unit often breaks several."""
    doubt = next(filter(None, (_doubt(table, limit) for limit in limits)), None)
    body = _values(table, ("length", "weight")) if GROWTH[0] in limits else None
    if doubt:
        yield doubt
    elif body:
        # Whatever units the headers state, no fish outweighs a ball of water as wide as it is long.
        problem = _weight_at_length(_BALL_OF_WATER, *body.values())
        if "heavy" in problem:
            yield table.doubt(table.require("weight"), f"{problem}. Check the units of both.")
