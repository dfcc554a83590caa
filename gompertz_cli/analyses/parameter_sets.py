"""Listing, showing and joining parameter sets."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, replace

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.treatments import TREATMENT, typed_treatments
from gompertz_cli.analyses.options import Options, Required
from gompertz_cli.analyses.public import analysis
from gompertz_cli.core.treatments import treatment_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from gompertz_cli.inputs.parameter_files import (
    load_parameters,
    read_parameters,
    treatment_document,
    with_stages,
)
from gompertz_cli.inputs.parameter_kinds import (
    FEEDING_SET,
    LIFE_TABLE,
    NET_CURVES,
    Kind,
    builtin_names,
    kind_of_file,
)
from gompertz_cli.inputs.population.life_tables import read_life_table
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import read_yaml, yaml_text
from gompertz_cli.inputs.yaml_schema import Described
from gompertz_cli.results.notices import warn
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Table


def _other_sets(name: str, title: str, sets: Iterable[Described]) -> Table:
    rows = [(about.name, about.description, about.source) for about in sets]
    view = Table.from_rows("", title, ("name", "description"), rows)
    return Table.from_rows(name, "", ("name", "description", "source"), rows, views=[view])


class ListOptions(Options):
    examples = ("params list",)


@analysis(ListOptions)
def params_list(options: ListOptions) -> Result:
    """List the built-in sets, with their sources and ranges (°C, mm).

    Returns
    -------
    Result
        The tables `sets`, `life_tables` and `feeding_sets`.
    """
    rows = []
    brief = []
    for growth in map(load_parameters, builtin_names()):
        temp_c, length_mm = (growth.valid.get(key, (math.nan, math.nan)) for key in ("temp_c", "length_mm"))
        about = growth.description, growth.source, "; ".join(growth.inferred), " ".join(growth.warnings)
        rows.append((growth.name, growth.model.name, growth.origin, *temp_c, *length_mm, *about))
        temp_range = "{:g}-{:g}".format(*temp_c) if "temp_c" in growth.valid else ""
        brief.append((growth.name, temp_range, growth.description))
    view = Table.from_rows("sets", "Built-in parameter sets", ("name", "°C", "description"), brief)
    ranges = ("temp_min_c", "temp_max_c", "length_min_mm", "length_max_mm")
    headers = ("name", "model", "origin", *ranges, "description", "source", "inferred", "warning")
    life_tables = (read_life_table(name).about for name in builtin_names(LIFE_TABLE))
    feeding_sets = (load_feeding_set(name).document for name in builtin_names(FEEDING_SET))
    return Result(
        [
            Table.from_rows("sets", "", headers, rows, views=[view]),
            _other_sets("life_tables", "Life tables, for popmatrix", life_tables),
            _other_sets("feeding_sets", "Feeding sets, for backcalc and food-ratio", feeding_sets),
        ]
    )


class ShowOptions(Options):
    examples = ("params show anchovy -o mine.yaml",)

    name: arg.RequiredParams = Required(
        "A built-in set to copy, or a YAML file of any kind to check.",
        check=arg.ParameterFile(None),
        in_python="It may be a fitted result.",
    )
    _: KW_ONLY
    treatment: arg.Pairs[list[str]] = replace(
        TREATMENT,
        help="For a fit with effects, show this one treatment as a separate set, as in diet=copepods.",
    )


def _one_treatment(source: Source, typed: Mapping[str, list[str]]) -> str:
    file = read_parameters(source)
    effects = file.parameters.effects
    values = typed_treatments(source.name, effects, typed)
    assert effects
    treatment = {column: values[column][0] for column in effects.columns if len(values.get(column, ())) == 1}
    if len(treatment) < len(effects.columns):
        example = treatment_words({**effects.treatments[0].values, **treatment})
        raise InputError(
            f"{FLAG.treatment} needs one value of {listing(map(quoted, effects.columns))}, as in "
            f"{Fix('treatment', example)}."
        )
    for slope, (low, high) in effects.slope_ranges.items():
        if not low <= treatment[slope] <= high:
            warn(f"This is extrapolated, since the fit's {slope} ran from {low:.4g} to {high:.4g}.")
    return yaml_text(treatment_document(file, treatment, treatment_words(treatment)))


@analysis(ShowOptions)
def params_show(options: ShowOptions) -> Result:
    """Show a set as the YAML that the analyses read (days, mm, °C).

    Returns
    -------
    Result
        It has no tables. It shows itself as YAML, and `save` writes that.
    """
    if options.treatment:
        text = _one_treatment(options.name, options.treatment)
        return Result([], saved={"": SavedSet(options.name.name, lambda _: text)})
    file = read_yaml(options.name)
    readers: dict[Kind | None, Callable[[Source], object]] = {
        LIFE_TABLE: read_life_table,
        FEEDING_SET: load_feeding_set,
        NET_CURVES: load_curves,
    }
    readers.get(kind_of_file(file), read_parameters)(options.name)
    return Result([], saved={"": SavedSet(options.name.name, lambda _: file.text)})


class JoinOptions(Options):
    examples = ("params join growth.yaml eggs.yaml -o species.yaml",)

    growth: arg.RequiredParams = Required("A set with a curve of length against age.", metavar="GROWTH")
    stages: arg.RequiredParams = Required(
        "A set of stage times, which keep their own response to temperature.", metavar="STAGES"
    )


@analysis(JoinOptions)
def params_join(options: JoinOptions) -> Result:
    """Join stage times (days) to a growth curve, making one set for eggs and larvae.

    Returns
    -------
    Result
        It has no tables. Give it as `params`, or `save` it.
    """
    file = read_parameters(options.growth)
    document = {"format": file.document.format, **file.document.as_dict(with_defaults=False)}
    text = yaml_text(with_stages(document, file.parameters, options.stages))
    return Result([], saved={"": SavedSet("the joined set", lambda _: text)})
