"""The spawning adults of a survey: as single fish, by haul, or as means with their errors."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from gompertz_cli.advice import FLAG, HEADER, VALUE, Fix
from gompertz_cli.core.arrays import Floats, Indices, Mask, nan_if_undefined
from gompertz_cli.core.biomass import ADULT_NAMES, Adults, FecundityLine, adults_from_hauls, fit_fecundity
from gompertz_cli.core.regression import factor_test, level_codes
from gompertz_cli.core.sandwich import cluster_sums
from gompertz_cli.errors import InputError, counted, quoted
from gompertz_cli.inputs.catches.mortality_results import parameter_names
from gompertz_cli.inputs.checks import amounts, refuse_rows
from gompertz_cli.inputs.column_checks import check_taxa
from gompertz_cli.inputs.column_signs import ignoring, mentions, naming_column, plain_values, varies_within
from gompertz_cli.inputs.formats.cells import TEXT, combinations, first_by_group, is_missing
from gompertz_cli.inputs.formats.dates import date_readings, is_date
from gompertz_cli.inputs.groups import group_tables
from gompertz_cli.inputs.read_options import ReadOptions
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.resolver import Draft, accept, settle
from gompertz_cli.inputs.roles import Role, load_roles, match, words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.table import Column, InputTable
from gompertz_cli.inputs.value_checks.nature import BATCH, FEMALE, check_batches, check_nature
from gompertz_cli.inputs.value_checks.repeats import check_reused_names
from gompertz_cli.results.notices import Notice, notify, warn

_QUANTITY_ROLES = load_roles("adults.weight adults.sex_ratio adults.fecundity adults.spawning_fraction")
QUANTITIES = dict(zip(ADULT_NAMES, _QUANTITY_ROLES, strict=True))
_ERRORS = load_roles("cv se variance")
ADULT_ROLES = (
    *_QUANTITY_ROLES,
    *load_roles("adults.haul sex females adults parameter estimate errors"),
    *_ERRORS,
)
SHARES = ("R", "S")
_W, _R, _F, _S = range(len(ADULT_NAMES))
_MOST_TIMES_MEDIAN = 15
_AS_NUMBERS = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_SIGNIFICANCE = 0.001
_LONGEST_SEASON_YEARS = 0.8
_ALIKE = "fish that are alike within it"


def quantity_named(text: str) -> str | None:
    return next((name for name, role in QUANTITIES.items() if match(text.replace("_", " "), role)), None)


def _per_gram(heading: str) -> bool:
    return bool({"relative", "g"} & set(words(heading)))


def _variance(kind: str, value: float, mean: float) -> float:
    return {"cv": (value * mean) ** 2, "se": value**2, "variance": value}[kind]


def _listed(table: InputTable) -> Adults:
    """Read a row for each quantity, with its estimate and any CV, standard error or variance."""
    means, variances = np.full((2, len(ADULT_NAMES)), np.nan)
    values = amounts(table, "estimate", "estimate")
    kind = next((role.name for role in _ERRORS if table.find(role.name)), None)
    errors = amounts(table, kind, kind, False) if kind else None
    for row, text in enumerate(parameter_names(table)):
        if words(text)[:1] in (("area",), ("biomass",), ("p",)) or "production" in words(text):
            notify(f"{table.name}: the row {quoted(text)} is not used.")
            continue
        place = table.place(row, table.find("parameter"))
        name = quantity_named(text)
        if name is None or np.isfinite(means[ADULT_NAMES.index(name)]):
            problem = "is not W, R, F or S" if name is None else "comes twice"
            raise InputError(f"{place}: {quoted(text)} {problem}. Correct it, or delete the row.")
        if name == "F" and _per_gram(text):
            raise InputError(f"{place}: F must be the eggs in a batch. Multiply this by W.")
        scale = 1000 if name == "W" and "kg" in words(text) else 0.01 if "%" in text else 1
        means[ADULT_NAMES.index(name)] = values[row] * scale
        if kind and errors is not None:
            variances[ADULT_NAMES.index(name)] = _variance(kind, errors[row], values[row]) * scale**2
    return Adults(means, np.diag(variances), np.zeros(len(means)))


def _error_of(column: Column) -> tuple[Role, str] | None:
    """Return the kind of error, and the quantity, that a header such as `W_cv` or `se_F` names."""
    for kind in _ERRORS:
        rest = [word for word in words(column.header) if word not in kind.strong.split()]
        name = quantity_named(" ".join(rest))
        if name and len(rest) < len(words(column.header)):
            return kind, name
    return None


def _one_row(table: InputTable, values: Floats) -> Adults:
    """Read the means from one row, with any errors."""
    variances = np.full(len(ADULT_NAMES), np.nan)
    for column in table.find_all("errors"):
        named = _error_of(column)
        if named is None:
            raise table.column_error(
                column,
                "its header does not say whether it is the error of W, R, F or S. Use a header such as W_cv "
                "or se_F.",
            )
        kind, name = named
        index = ADULT_NAMES.index(name)
        as_written = plain_values(table.require(QUANTITIES[name].name))[0]
        variance = _variance(kind.name, table.clean_numbers(column, kind).values[0], as_written)
        variances[index] = variance * (values[index] / as_written) ** 2 if as_written else np.nan
    return Adults(values, np.diag(variances), np.zeros(len(values)))


def _shared_hauls(table: InputTable, column: Column | None) -> Indices | None:
    """Return each row's haul by a column, if that gives most hauls several rows, as single fish would."""
    if column is None or np.any(column.level_codes < 0):
        return None
    haul = level_codes(column.level_codes)
    return haul if haul.max() + 1 <= 0.75 * len(table) else None


def _sexes(table: InputTable, column: Column, has_batch: Mask) -> tuple[Mask, Mask]:
    """Return the females and the males. Any other fish, such as an immature one, is neither."""
    labels, which = column.levels
    initials = np.array([label[:1].lower() for label in labels])[which]
    # In Spanish a female is hembra.
    is_female, is_male = np.isin(initials, ["f", "h", "♀"]), np.isin(initials, ["m", "♂"])
    if (
        column.is_numeric
        and len(np.unique(which[has_batch])) == 1
        and len(set(column.level_codes) - {-1}) == 2
    ):
        is_female = which == which[has_batch][0]
        is_male = ~is_female & (column.level_codes >= 0)
        notify(
            f"{table.name}: the sex {column.cells[is_female][0]} is taken as female, since only that sex "
            "has batches of eggs."
        )
    if not is_female.any():
        raise table.column_error(
            column,
            f"it names no female. Write the sexes as F and M, or keep the females with {FLAG.where} and give "
            f"{Fix('set', {'R': VALUE})}.",
        )
    if unsexed := int(np.sum(~is_female & ~is_male)):
        warn(f"{table.name}: leaving out {counted(unsexed, 'row')} with no sex of F or M.")
    return is_female, is_male


def _checked_females(table: InputTable, values: Floats) -> Floats:
    """Take a batch of 0 as not counted. Doubt a stray weight, and spawning that is marked only for some."""
    if zeros := int(np.sum(values[:, _F] == 0)):
        warn(f"{table.name}: a batch of 0 eggs is taken as not counted, in {counted(zeros, 'female')}.")
        values[values[:, _F] == 0, _F] = np.nan
    weight_g, spawning = values[:, _W], values[:, _S]
    if np.isfinite(weight_g).any():
        for row in np.flatnonzero(weight_g > _MOST_TIMES_MEDIAN * np.nanmedian(weight_g))[:1]:
            warn(
                f"{table.place(int(row), table.find('weight'))}: this female is over {_MOST_TIMES_MEDIAN} "
                "times the median weight. Check it."
            )
    if set(spawning[np.isfinite(spawning)].tolist()) == {1}:
        advice = "only the spawning females are marked, so all would seem to spawn. Write 0 for the others."
        refuse_rows(
            table, table.find("spawning_fraction"), np.isnan(spawning) & np.isfinite(weight_g), advice
        )
    return values


def _fecundity_line(table: InputTable, values: Floats, haul: Indices) -> FecundityLine | None:
    """Regress batch fecundity on weight, if it was counted in only some of the females that were weighed."""
    weight_g, eggs = values[:, _W], values[:, _F]
    is_counted = np.isfinite(weight_g + eggs)
    if not is_counted.any() or np.array_equal(is_counted, np.isfinite(weight_g)):
        return None
    if len(np.unique(weight_g[is_counted])) < 3:
        warn(
            f"{table.name}: too few females have a batch fecundity to regress it on weight, so F is their "
            "mean."
        )
        return None
    line = fit_fecundity(weight_g[is_counted], eggs[is_counted], haul[is_counted])
    notify(
        f"{table.name}: every female's batch fecundity is inferred from her weight, as "
        f"{line.coefficients[0]:.5g} + {line.coefficients[1]:.5g} W, a line fitted to {line.females:,} "
        "females."
    )
    return line


def _weight_by_haul_g(weight_g: Floats, haul: Indices, fish: Mask) -> Floats:
    """Return the weight of some fish in each haul. Those not weighed are like the others there."""
    is_weighed = fish & np.isfinite(weight_g)
    mean_g = np.bincount(haul, np.where(is_weighed, weight_g, 0)) / np.bincount(haul, is_weighed)
    return np.where(np.bincount(haul, fish) > 0, np.bincount(haul, fish) * mean_g, 0)


@nan_if_undefined
def _of_single_fish(table: InputTable, values: Floats, haul: Indices) -> Adults:
    """Average the fish of each haul, since they are alike and the hauls are what was sampled."""
    hauls = haul.max() + 1
    notify(f"{table.name}: the {len(table):,} rows are taken as single fish, from {counted(hauls, 'haul')}.")
    sex = table.find("sex")
    weight_g = values[:, _W]
    is_female, is_male = (
        _sexes(table, sex, values[:, _F] > 0)
        if sex
        else (np.ones(len(table), bool), np.zeros(len(table), bool))
    )
    values = _checked_females(table, np.where(is_female[:, None], values, np.nan))
    line = _fecundity_line(table, values, haul)
    if line:
        values[:, _F] = line.eggs(values[:, _W])
    fish = cluster_sums(np.isfinite(values) * 1.0, haul, hauls)
    means = cluster_sums(np.nan_to_num(values), haul, hauls) / fish
    if is_male.any() and not table.find("sex_ratio"):
        females_g, males_g = (_weight_by_haul_g(weight_g, haul, of_sex) for of_sex in (is_female, is_male))
        fish[:, _R] = np.bincount(haul, is_female | is_male)
        means[:, _R] = females_g / (females_g + males_g)
    for role, quantities in (("females", [0, 1, 2, 3]), ("adults", [_R])):
        if table.find(role):
            stated = amounts(table, role, f"number of {role}", False)
            by_haul = first_by_group(stated, haul, stated > 1, hauls)[0]
            fish[:, quantities] = np.where(np.isnan(by_haul)[:, None], fish[:, quantities], by_haul[:, None])
    adults = adults_from_hauls(means, fish)
    if line:
        adults.covariance[_F, _F] += line.variance(adults.means[_W])
    return adults._replace(fecundity=line)


def _is_each_row_a_female(values: Floats) -> bool:
    """Return whether the spawning fractions are all 0 or 1, as they are for single females."""
    spawning = values[:, _S]
    return set(spawning[np.isfinite(spawning)].tolist()) == {0, 1}


def _by_haul(table: InputTable, values: Floats) -> Adults:
    haul = _shared_hauls(table, table.find("haul"))
    if haul is not None and not any(varies_within(column, haul) for column in table.find_all("females")):
        return _of_single_fish(table, values, haul)
    if table.find("sex") or (not table.find("females") and _is_each_row_a_female(values)):
        warn(
            f"{table.name} seems to have a row for each fish, and no hauls, so the errors are too small. "
            f"Name the hauls with {Fix('col', {'haul': HEADER})}."
        )
        return _of_single_fish(table, values, np.arange(len(table)))
    known = np.isfinite(values)
    if table.find("females"):
        females = amounts(table, "females", "number of females", known[:, 0] | known[:, 2] | known[:, 3])
    else:
        females = np.ones(len(table))
        warn(
            f"{table.name} does not say how many females each haul had, so all hauls have equal weight. "
            f"Name the column of those numbers with {Fix('col', {'females': HEADER})}."
        )
    adults = amounts(table, "adults", "number of adults", known[:, 1]) if table.find("adults") else females
    rows = np.column_stack([np.nan_to_num(values, nan=-1), np.nan_to_num(females)])[known.sum(axis=1) > 2]
    if repeats := len(rows) - len(np.unique(rows, axis=0)):
        warn(
            f"{table.name}: {counted(repeats, 'row')} with the same values as another "
            f"{'is' if repeats == 1 else 'are'} counted again. Delete any that is one haul listed twice."
        )
    return adults_from_hauls(values, np.column_stack([females, adults, females, females]))


def _likely_hauls(table: InputTable) -> Column | None:
    """Return the unused column of labels that best explains the variance among fish, if it is significant."""
    quantities = map(plain_values, table.find_all(*(role.name for role in _QUANTITY_ROLES)))
    tests = []
    for values, column in product(quantities, table.ignored_or_unexplained()):
        haul = _shared_hauls(table, column)
        known = np.isfinite(values)
        if haul is not None and haul.max() > 1 and known.sum() > 3:
            tests.append((factor_test(values[known], haul[known], np.zeros(known.sum(), np.intp)), column))
    shares = {test.share: column for test, column in tests[::-1] if test.p_value * len(tests) < _SIGNIFICANCE}
    if any(column.ignored and test.p_value < _SIGNIFICANCE for test, column in tests):
        return None
    return naming_column(shares[max(shares)], (column for _, column in tests)) if shares else None


def _check_hauls(table: InputTable) -> Iterator[Notice]:
    """Stop if hauls of several years share their names, and warn if the hauls were guessed."""
    column = table.find("haul")
    haul = _shared_hauls(table, column)
    if column is None or haul is None:
        return
    if table.plan.by_role["haul"][0].basis == _ALIKE:
        yield table.doubt(
            column,
            "rows with the same value are similar, so the rows are guessed to be single fish, and this "
            f"column to name their {haul.max() + 1} hauls. If it does, add {column.as_role('haul')}. If "
            f"each row is a haul, add {ignoring([column])}.",
        )
    yield from check_reused_names(table, haul, table.find_all("sex_ratio", "females", "adults"))


def _choose_quantities(draft: Draft) -> list[str]:
    """Find the columns of W, R, F and S, and return the names of those that are there."""
    # A column called sex holds labels or codes for single fish, and else a ratio.
    sexes = [column for column in draft.candidates("sex") if not np.any(plain_values(column) % 1 > 0)]
    draft.take("sex", *[column for column in sexes if column.varies][:1])
    present = []
    for name, role in QUANTITIES.items():
        columns = [column for column in draft.candidates(role.name) if column not in sexes]
        if draft.find(role.name, among=columns):
            present.append(name)
    return present


def _choose(by: Sequence[str] | None, draft: Draft) -> None:
    """Find a row for each quantity, or else a column for each, with its error or its number of fish."""
    draft.give_named("group", by, FLAG.by)
    if draft.candidates("parameter") and draft.candidates("estimate"):
        draft.find("parameter")
        draft.find("estimate")
        for role in [role for role in _ERRORS if draft.candidates(role.name)][:1]:
            draft.find(role.name)
        return
    present = _choose_quantities(draft)
    groups = combinations([column.cells for column in draft.chosen("group")], len(draft.table))
    if len(draft.table) == groups.max() + 1:
        errors = {column: _error_of(column) for column in draft.table.unread()}
        draft.take("errors", *(column for column, named in errors.items() if named and named[1] in present))
    else:
        draft.find("females")
        draft.find("adults")
        if not (draft.find_if_plain("haul") or draft.chosen("females") or draft.is_pinned):
            draft.take("haul", _likely_hauls(draft.table), basis=_ALIKE)


def _check_one_survey(table: InputTable) -> Iterator[Notice]:
    yield from check_taxa(table, stop=True)
    if any(_per_gram(column.label) for column in table.find_all("fecundity")):
        yield from check_nature(table, FEMALE)
    else:
        yield from check_nature(table, FEMALE, BATCH)
        yield from check_batches(table)
    is_of_means = not (table.find("females") or table.find("parameter"))
    has_errors = any(mentions(column, "cv se var variance") for column in table.unread())
    if len(table) > 1 and is_of_means and has_errors and not table.find("group"):
        survey = next((column for column in table.columns if len(set(column.cells)) > 1), table.columns[0])
        fix = Fix("where", f"{survey.label}={survey.cells[0]}")
        yield Notice(
            "error", f"{table.name} seems to have the means of several surveys. Keep one, as with {fix}."
        )


def _years(column: Column) -> Floats:
    """Return the years that a column holds, as numbers or in dates, or nothing if it holds anything else."""
    labels = [label for label in column.levels[0] if not is_missing(label)]
    if labels and all(re.fullmatch(r"(19|20)\d\d(\.0)?", label) for label in labels):
        return np.array(labels, float)
    if column.is_numeric or not (labels and all(map(is_date, labels[:20]))):
        return np.zeros(0)
    spans = []
    for dates in date_readings(np.array(labels, TEXT)).values():
        if not np.isnat(dates.times).any():
            spans.append(1970 + dates.times.astype("datetime64[D]").astype(float) / 365.25)
    return min(spans, key=np.ptp, default=np.zeros(0))


def _check_years(table: InputTable) -> Iterator[Notice]:
    """Stop if the adults are of several spawning seasons, which would be averaged."""
    for column in table.unexplained():
        years = _years(column)
        if len(years) and np.ptp(years) > _LONGEST_SEASON_YEARS:
            advice = (
                f"give each year its own biomass with {Fix('by', column.label)}, keep one year with "
                f"{FLAG.where}"
            )
            if not column.is_numeric:
                advice = f"keep one season with {FLAG.where}"
            yield table.doubt(
                column,
                f"the adults are of several years, and would be averaged. Either {advice}, or add "
                f"{ignoring([column])}.",
                stop=True,
            )
            return


def read_adults(source: Source, reading: ReadOptions, by: Sequence[str] | None) -> dict[str, Adults]:
    """Read the adults of each group. Without groups, the one label is "".

    A quantity that the table lacks is NaN, as is an error that it does not give.
    """
    table = read_table(source, ADULT_ROLES, reading.checked_for(ADULT_ROLES))
    table = accept(table, partial(_choose, by), _check_one_survey)
    parts = group_tables(table, table.find_all("group")) if by else {"": table}
    return {label: _read_group(part) for label, part in parts.items()}


def _read_group(table: InputTable) -> Adults:
    settle(table, _check_hauls(table))
    settle(table, _check_years(table))
    if table.find("parameter") and table.find("estimate"):
        return _listed(table)
    values = np.full((len(table), len(ADULT_NAMES)), np.nan)
    for index, (name, role) in enumerate(QUANTITIES.items()):
        if column := table.find(role.name):
            as_numbers = None
            if name == "S" and not column.is_numeric:
                as_numbers = column.with_cells(
                    _AS_NUMBERS.get(cell.lower(), cell) for cell in column.cells.tolist()
                )
            values[:, index] = amounts(
                table, role.name, role.name.replace("_", " "), False, column=as_numbers
            )
            advice = f"{{}} is above 1. If these are percentages, add {Fix('unit', {role.name: 'percent'})}."
            refuse_rows(table, column, (values[:, index] > 1) & (name in SHARES), advice)
    fecundity = table.find("fecundity")
    if fecundity and _per_gram(fecundity.label):
        notify(f"{table.name}: {quoted(fecundity.label)} is per gram, so it is multiplied by the weight.")
        values[:, ADULT_NAMES.index("F")] *= values[:, ADULT_NAMES.index("W")]
    return _one_row(table, values[0]) if len(table) == 1 else _by_haul(table, values)
