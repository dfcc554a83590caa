"""Parameter sets as the YAML that `--params` reads, at full precision."""

from collections.abc import Mapping
from typing import Any

import yaml

from gompertz_cli.core.parameter_set import ParameterSet
from gompertz_cli.inputs.schema import FORMAT

_FIT_COMMENT = "# What the fit knows of its own error. Editing a parameter above sets this section aside.\n"


class _Dumper(yaml.SafeDumper):
    """Lists of numbers stay on one line, and nothing is written as an alias."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        short = all(len(str(item)) < 30 for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=short)


_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(tuple, _Dumper.represent_list)


def yaml_text(document: Mapping[str, Any], remark: bool = True) -> str:
    """Keys with nothing in them are left out. `remark` explains a growth fit's record."""
    filled = {key: value for key, value in document.items() if value not in (None, "", {}, [], ())}
    text = yaml.dump(filled, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=200)
    return text.replace("\nfit:\n", f"\n{_FIT_COMMENT}fit:\n", int(remark))


def fitted_document(
    parameters: ParameterSet, values: Mapping[str, float], record: Mapping[str, Any]
) -> dict[str, Any]:
    """A fitted set as a document. `values` has fixed parameters as given, and `record` facts of the fit."""
    model, uncertainty = parameters.model, parameters.uncertainty
    fit = dict(record)
    if uncertainty:
        fit = {"error": uncertainty.error, **fit, "sigma": uncertainty.sigma}
        fit["degrees_of_freedom"] = uncertainty.degrees_of_freedom
        fit["t_ref_c"] = model.t_ref_c
        fit["kernel"] = dict(zip(model.kernel_names, parameters.kernel.tolist(), strict=True))
        if uncertainty.root is not None:
            fit["covariance_root"] = dict(
                zip(model.kernel_names, (uncertainty.root + 0.0).tolist(), strict=True)
            )
    return {
        "format": FORMAT,
        "name": parameters.name,
        "description": parameters.description,
        "source": parameters.source,
        "origin": parameters.origin,
        "model": model.name,
        "t_ref_c": model.t_ref_c,
        "parameters": dict(values),
        "stage_lengths_mm": dict(parameters.stage_lengths_mm),
        "valid": dict(parameters.valid),
        "fit": {key: value for key, value in fit.items() if value is not None},
    }
