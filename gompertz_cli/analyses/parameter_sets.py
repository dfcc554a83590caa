"""Listing, showing and joining parameter sets."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated

from gompertz_cli.analyses.arguments import GrowthParams, parameter_file
from gompertz_cli.analyses.public import analysis
from gompertz_cli.inputs.catches.curve_files import load_curves
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set
from gompertz_cli.inputs.parameter_files import load_parameters, read_parameters, with_stages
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
from gompertz_cli.inputs.yaml_file import Described, read_yaml, yaml_text
from gompertz_cli.results.result import Result, SavedSet
from gompertz_cli.results.table import Table


def _other_sets(name: str, title: str, sets: Iterable[Described]) -> Table:
    rows = [(one.name, one.description, one.source) for one in sets]
    view = Table.from_rows("", title, ("name", "description"), rows)
    return Table.from_rows(name, "", ("name", "description", "source"), rows, views=[view])


@analysis
def params_list() -> Result:
    """List the built-in parameter sets, with their sources and ranges.

    Returns
    -------
    Result
        The tables `sets`, `life_tables` and `feeding_sets`.
    """
    rows, brief = [], []
    for one in map(load_parameters, builtin_names()):
        temp_c, length_mm = (one.valid.get(key, (math.nan, math.nan)) for key in ("temp_c", "length_mm"))
        about = one.description, one.source, "; ".join(one.inferred), " ".join(one.warnings)
        rows.append((one.name, one.model.name, one.origin, *temp_c, *length_mm, *about))
        brief.append((one.name, "{:g}-{:g}".format(*temp_c) * ("temp_c" in one.valid), one.description))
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


@analysis
def params_show(name: Annotated[Source, parameter_file(None)]) -> Result:
    """Check a parameter file of any kind, or fetch a built-in one to copy.

    Parameters
    ----------
    name : str, path or Result
        A built-in set, a YAML file or a fitted result.

    Returns
    -------
    Result
        It has no tables. It shows itself as YAML, and `save` writes that.
    """
    file = read_yaml(name)
    readers: dict[Kind | None, Callable[[Source], object]] = {
        LIFE_TABLE: read_life_table,
        FEEDING_SET: load_feeding_set,
        NET_CURVES: load_curves,
    }
    readers.get(kind_of_file(file), read_parameters)(name)
    return Result([], saved={"": SavedSet(name.name, lambda _: file.text)})


@analysis
def params_join(growth: GrowthParams, stages: GrowthParams) -> Result:
    """Join stage times to a growth curve, to make one set for eggs and larvae.

    Parameters
    ----------
    growth : str, path or Result
        A set with a curve of length against age.
    stages : str, path or Result
        A set of stage times, which keep their own response to temperature.

    Returns
    -------
    Result
        It has no tables. Give it as `params`, or `save` it.
    """
    file = read_parameters(growth)
    document = {"format": file.document.format, **file.document.model_dump(exclude_unset=True)}
    text = yaml_text(with_stages(document, file.parameters, stages))
    return Result([], saved={"": SavedSet("the joined set", lambda _: text)})
