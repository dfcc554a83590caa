"""Which entries of a ready-made matrix are births, which R0 and the generation time depend on."""

from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.population.changes import chosen_stages
from gompertz_cli.analyses.population.options import PopmatrixOptions
from gompertz_cli.core.arrays import Floats, Mask
from gompertz_cli.core.population import matrix as matrices
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.population.matrices import read_matrix
from gompertz_cli.inputs.roles import words
from gompertz_cli.inputs.source import Source
from gompertz_cli.results.notices import notify, warn

_MOST_OFFERED = 30


def _entry_words(entries: Mask, stages: Sequence[str]) -> str:
    moves = (f"from {quoted(stages[start])} to {quoted(stages[to])}" for to, start in np.argwhere(entries))
    return listing(moves, most=6)


def _naming(entries: Mask, stages: Sequence[str]) -> Fix:
    """Return the advice to take these entries as the births."""
    if not 0 < entries.sum() <= _MOST_OFFERED:
        return Fix("births")
    # A name that holds a separator is given by its place.
    names = np.array([str(place) if set(name) & set(",=") else name for place, name in enumerate(stages, 1)])
    rows = np.flatnonzero(entries.any(axis=1))
    return Fix("births", {str(names[row]): ",".join(names[entries[row]]) for row in rows})


def _named_births(named: Mapping[str, str | list[str]], stages: Sequence[str], matrix: Floats) -> Floats:
    chosen = np.zeros(matrix.shape, bool)
    for newborn, parents in named.items():
        rows = chosen_stages(newborn, stages, FLAG.births)
        entries = np.outer(rows, chosen_stages(parents, stages, FLAG.births))
        if not matrix[entries].any():
            raise InputError(
                f"{FLAG.births}: the matrix has no births into {quoted(newborn)} from those parent stages. "
                "Write the newborn's stage before the equals sign, and the parents' stages after it."
            )
        chosen |= entries
    return np.where(chosen, matrix, 0.0)


def _read_births(source: Source, options: PopmatrixOptions, stages: Sequence[str], matrix: Floats) -> Floats:
    names, births = read_matrix(source, options.reading.for_other_table())
    if births.shape != matrix.shape:
        raise InputError(
            f"{FLAG.birth_matrix}: {source.name} is {len(births)} by {len(births)}, and the matrix is "
            f"{len(matrix)} by {len(matrix)}. Give it every stage, with 0 where there are no births."
        )
    keys = [words(name) for name in names]
    wanted = [words(stage) for stage in stages]
    if len(set(keys)) == len(keys) and set(keys) == set(wanted):
        order = [keys.index(key) for key in wanted]
        births = births[np.ix_(order, order)]
    births = births.T if options.transpose else births
    if not births.any():
        raise InputError(f"{FLAG.birth_matrix}: every entry of {source.name} is 0. Fill in the births.")
    # The two files may be rounded differently.
    excess = births > matrix * matrices.MOST_SURVIVAL
    if excess.any():
        raise InputError(
            f"{FLAG.birth_matrix}: {source.name} has a value above the matching entry of the matrix, "
            f"{_entry_words(excess, stages)}. The matrix must be the sum of survival and births."
        )
    return np.minimum(births, matrix)


def given_births(options: PopmatrixOptions, stages: Sequence[str], matrix: Floats) -> Floats | None:
    """Return the matrix of births, if the options give it."""
    if options.births and options.birth_matrix:
        raise InputError(f"{FLAG.births} and {FLAG.birth_matrix} both give the births. Keep one.")
    if options.birth_matrix:
        return _read_births(options.birth_matrix, options, stages, matrix)
    return _named_births(options.births, stages, matrix) if options.births else None


def _doubt_of_first_row(stages: Sequence[str], matrix: Floats, births: Floats) -> str:
    """Return the reason, if there is one, to doubt that the births are the first row and no more."""
    others = matrices.possible_births(matrix)
    if others.any():
        return (
            f"They treat the entries {_entry_words(others, stages)} as survival. If those entries are "
            f"births, add {_naming(others | (births > 0), stages)}. If not, add "
            f"{_naming(births > 0, stages)}."
        )
    mixed = np.flatnonzero(matrices.possible_survival(matrix)).tolist()
    if mixed:
        return (
            f"They treat the entries from {listing(quoted(stages[stage]) for stage in mixed)} to "
            f"{quoted(stages[0])} wholly as births. If that is right, add {_naming(births > 0, stages)}. If "
            f"those entries include survival, give the births alone with {FLAG.birth_matrix}."
        )
    return ""


def matrix_lifetime(
    name: str, stages: Sequence[str], matrix: Floats, given: Floats | None
) -> tuple[matrices.Lifetime, str, str]:
    """Return a cohort's lifetime, any proviso on it, and a sentence that says which entries were births."""
    births = matrices.first_row_births(matrix) if given is None else given
    method = "For R0, the first row is taken as births."
    if given is not None:
        method = f"For R0, the births are {_entry_words(births > 0, stages)}."
    elif births[0, 0]:
        method = "For R0, the whole first row is taken as births."
    elif matrix[0, 0]:
        method = (
            f"{method[:-1]}, except its first entry, which is taken as survival within {quoted(stages[0])}."
        )
    if given is not None:
        notify(method)
    elif matrix[0, 0]:
        notify(f"{method} {FLAG.births} changes that.")
    survival = matrix - births
    for stage in np.flatnonzero(survival.sum(axis=0) > matrices.MOST_SURVIVAL)[:1]:
        others = matrices.possible_births(matrix) | (survival > matrices.MOST_SURVIVAL)
        is_more = (others & (births == 0))[:, stage].any()
        fix = _naming(others | (births > 0), stages) if is_more else Fix("births")
        warn(
            f"{name}, column {quoted(stages[stage])}: the entries other than births add up to a survival "
            f"above 1 ({survival[:, stage].sum():.4g}), so R0 and the generation time are left empty. Check "
            f"the entries. If some of them are births, name all the births with {fix}."
        )
        return matrices.Lifetime(np.nan, np.nan), "", method
    lifetime = matrices.lifetime(survival, births)
    if given is not None and lifetime.r0 == 0:
        warn(
            f"{name}: with only these births, the life cycle is never completed, so R0 is 0. Check that all "
            "the births are named."
        )
    doubt = _doubt_of_first_row(stages, matrix, births) if given is None else ""
    if doubt:
        warn(f"{name}: R0 and the generation time may be wrong. {doubt}")
    return lifetime, ", if the first row is the births" if doubt else "", method
