"""The design that the options ask for: shared parameters, effects and random terms."""

from collections.abc import Sequence

from gompertz_cli import limits
from gompertz_cli.advice import COL, FLAG, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.sample import Sample
from gompertz_cli.analyses.fitting.treatments import effect_formulas, random_formulas
from gompertz_cli.core.effects import ModelMatrix, parameters_of_effect
from gompertz_cli.core.fitting.design import Design, RandomTerm
from gompertz_cli.core.fitting.problem import Settings, find_parameter
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.terms import ColumnTerm, distinct_terms, term_label


def _effect_names(names: Sequence[str], models: Sequence[Model], flag: str) -> tuple[str, ...]:
    """Spell the parameters of an effect as the models do. `y0` stands for the times of all stages."""

    def spelt(name: str) -> str:
        is_of_every_stage = any(parameter.startswith(f"{name.lower()}[") for parameter in models[0].names)
        return name.lower() if is_of_every_stage else find_parameter(name, models, flag).name

    return tuple(dict.fromkeys(map(spelt, names)))


def _overlap(names: Sequence[str], model: Model) -> bool:
    parameters = [parameter for name in names for parameter in parameters_of_effect(name, model)]
    return len(set(parameters)) < len(parameters)


def _matrices(
    options: FitOptions, models: Sequence[Model], sample: Sample, settings: Settings
) -> dict[str, ModelMatrix]:
    if sample.treatments is None:
        return {}
    terms: dict[str, list[ColumnTerm]] = {}
    for formula in effect_formulas(options, sample.table):
        for name in _effect_names(formula.names, models, FLAG.effects):
            terms[name] = distinct_terms([*terms.get(name, ()), *formula.terms])
    if _overlap(list(terms), models[0]):
        raise InputError(
            f"{FLAG.effects}: {listing(terms)} overlap. Name all the stages together, or each alone."
        )
    matrices = {}
    for name, of_parameter in terms.items():
        for model in models:
            parameters = set(parameters_of_effect(name, model))
            if not parameters:
                raise InputError(
                    f"{FLAG.effects}: {model.name} has no {name}. Leave it out of {FLAG.compare}."
                )
            if parameters & {*settings.fixed, *settings.bounds, *model.default_references(sample.data)}:
                raise InputError(
                    f"{FLAG.effects}: {name} is fixed or bounded, so it cannot have effects. Remove its "
                    "fixed value or bounds."
                )
        labels = [tuple(column.label for column in term) for term in of_parameter]
        try:
            matrices[name] = ModelMatrix(labels, sample.treatments.levels, sample.treatments.conditions)
        except InputError as error:
            raise InputError(f"{FLAG.effects}: {error.message}") from None
    return matrices


def _random_term(names: tuple[str, ...], columns: ColumnTerm, sample: Sample) -> RandomTerm:
    """Return the term of these columns. With none, its clusters are those that the plan chose."""
    columns = columns or tuple(sample.table.find_all("random"))
    if columns:
        return RandomTerm(names, [*map(set, sample.groupings)].index(set(columns)), term_label(columns))
    if sample.clusters is None:
        raise InputError(
            f"{FLAG.random} needs clusters for the parameters to vary between, but none was found in "
            f"{sample.name}. Name a column of tanks or fish, each with several rows, with "
            f"{Fix('cluster', COL)}."
        )
    return RandomTerm(names, None, term_label(sample.clusters.columns))


def _random_terms(options: FitOptions, models: Sequence[Model], sample: Sample) -> tuple[RandomTerm, ...]:
    terms: list[RandomTerm] = []
    for formula in random_formulas(options, sample.table):
        names = _effect_names(formula.names, models, FLAG.random)
        if len(names) > limits.RANDOM_PARAMETERS or _overlap(names, models[0]):
            raise InputError(
                f"{FLAG.random} takes one to {limits.RANDOM_PARAMETERS} different parameters, not "
                f"{listing(names)}."
            )
        terms += [_random_term(names, columns, sample) for columns in formula.terms or [()]]
    terms = list(dict.fromkeys(terms))
    if len(terms) > limits.RANDOM_TERMS:
        raise InputError(f"{FLAG.random} has {len(terms)} terms, and the limit is {limits.RANDOM_TERMS}.")
    for index, term in enumerate(terms):
        clusters = sample.clusters_of(term)
        for earlier in terms[:index]:
            rival = sample.clusters_of(earlier)
            is_alike = clusters.holds(rival.which) and rival.holds(clusters.which)
            if is_alike and _overlap([*earlier.names, *term.names], models[0]):
                raise InputError(
                    f"{FLAG.random}: {quoted(earlier.label)} and {quoted(term.label)} make the same "
                    "clusters, so their variances cannot be told apart. Keep one."
                )
    return tuple(terms)


def design_of(options: FitOptions, models: Sequence[Model], sample: Sample, settings: Settings) -> Design:
    shared = [name.strip() for text in options.share or () for name in text.split(",")]
    return Design(
        len(sample.groups),
        random=_random_terms(options, models, sample),
        matrices=_matrices(options, models, sample, settings),
        conditions=sample.treatments.conditions if sample.treatments else {},
        treatments=sample.treatments.settings if sample.treatments else {},
    ).sharing(find_parameter(name, models, FLAG.share).name for name in shared)
