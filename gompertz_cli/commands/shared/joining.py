"""Putting a set of stage times inside a growth set's file."""

from typing import Any

from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_files import read_parameters


def with_stages(document: dict[str, Any], growth: ParameterSet, stages: str) -> dict[str, Any]:
    """The growth set's document with the named set in it, once the two are known to join."""
    stage_file = read_parameters(stages)
    if growth.stage_fit or growth.stage_line:
        raise InputError(f"{growth.name} already has egg stages. Remove its stage_line or stage_fit first.")
    growth.joined(stage_file.parameters)
    return {**document, "stage_fit": stage_file.document.model_dump(exclude_unset=True, exclude={"format"})}
