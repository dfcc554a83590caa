"""Putting a set of stage times inside a growth set's file."""

from typing import Any

from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.core.stages import event_words
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_files import read_parameters
from gompertz_cli.results.notices import warn


def with_stages(document: dict[str, Any], growth: ParameterSet, stages: str) -> dict[str, Any]:
    """The growth set's document with the named set in it, once the two are known to join."""
    stage_file = read_parameters(stages)
    if growth.stage_fit or growth.stage_line:
        raise InputError(f"{growth.name} already has egg stages. Remove its stage_line or stage_fit first.")
    own, joined = growth.development, growth.joined(stage_file.parameters).development
    temp_c = stage_file.parameters.typical_temp_c
    for name in sorted((own.events.keys() & stage_file.parameters.development.events.keys()) - {own.origin}):
        timed_d, curve_d = (float(one.events[name].age_d(temp_c)) for one in (joined, own))
        warn(
            f"Both sets time {event_words(name)}. The stage times are used: {timed_d:.3g} d at {temp_c:g} "
            f"°C, not the growth curve's {curve_d:.3g} d."
        )
    return {**document, "stage_fit": stage_file.document.model_dump(exclude_unset=True, exclude={"format"})}
