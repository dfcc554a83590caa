"""Putting a set of stage times inside a growth set's file."""

import logging
from typing import Any

from gompertz_cli.commands.shared.origins import event_words
from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.errors import InputError
from gompertz_cli.inputs.parameter_files import read_parameters

log = logging.getLogger(__name__)


def with_stages(document: dict[str, Any], growth: ParameterSet, stages: str) -> dict[str, Any]:
    """The growth set's document with the named set in it, once the two are known to join."""
    stage_file = read_parameters(stages)
    if growth.stage_fit or growth.stage_line:
        raise InputError(f"{growth.name} already has egg stages. Remove its stage_line or stage_fit first.")
    own, joined = growth.development, growth.joined(stage_file.parameters).development
    temp_c = stage_file.parameters.typical_temp_c
    for name in sorted((own.events.keys() & stage_file.parameters.development.events.keys()) - {own.origin}):
        timed_d, curve_d = (float(one.events[name].age_d(temp_c)) for one in (joined, own))
        log.warning(
            "Both sets time %s. The stage times are used: %.3g d at %g °C, not the growth curve's %.3g d.",
            event_words(name),
            timed_d,
            temp_c,
            curve_d,
        )
    return {**document, "stage_fit": stage_file.document.model_dump(exclude_unset=True, exclude={"format"})}
