"""Every model, by the name that `--model` and parameter files use."""

import importlib
from collections.abc import Iterable

from gompertz_cli.core.arrays import as_number
from gompertz_cli.core.models.base import DEFAULT_T_REF_C as DEFAULT_T_REF_C
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import choose

# A model's module is imported when it is first used, which keeps start-up short.
_CLASSES = {
    "gompertz": "laird.Gompertz",
    "two-cycle": "laird.TwoCycleGompertz",
    "temperature": "laird.TemperatureGompertz",
    "optimum": "laird.OptimumGompertz",
    "two-cycle-temperature": "laird.TwoCycleTemperatureGompertz",
    "linear": "classic.Linear",
    "exponential": "exponential.Exponential",
    "von-bertalanffy": "classic.VonBertalanffy",
    "logistic": "classic.Logistic",
    "richards": "classic.Richards",
    "constant": "constant.Constant",
    "stages": "stage_times.GompertzStages",
    "arrhenius": "stage_times.ArrheniusStages",
    "log-linear": "stage_times.LogLinearStages",
    "power": "power.PowerStages",
    "schoolfield": "schoolfield.Schoolfield",
    "stage-line": "stage_line.StageLine",
    "stage-log-line": "stage_line.StageLogLine",
    "stage-frequency": "stage_frequency.StageFrequency",
    "proportion": "proportions.Proportion",
    "thermal-window": "proportions.ThermalWindow",
    "time-to-event": "event_times.TimeToEvent",
    "length-weight": "weight.LengthWeight",
    "allometric": "weight.Allometric",
    "incubation": "stage_times.Incubation",
}
MODEL_NAMES = tuple(_CLASSES)
FITTABLE = tuple(name for name in MODEL_NAMES if name != "incubation")


def get_model(
    name: str, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = (), hatch_stage: float | None = None
) -> Model:
    """Return a model by its name.

    Parameters
    ----------
    name : str
        One of `MODEL_NAMES`, such as "gompertz" or "two-cycle-temperature".
    t_ref_c : float, optional
        The reference temperature, in °C, for the models that have one.
    stages : iterable of str, optional
        The stages of a model of stage times. A fit finds them in its data, so they are needed only to
        evaluate such a model.
    hatch_stage : float, optional
        The number of the stage at hatch, for "stage-line" and "stage-log-line".

    Returns
    -------
    Model
        The model, to pass to `fit_model`.

    Raises
    ------
    InputError
        If there is no such model, or `t_ref_c` is not a finite number.
    """
    module, _, class_name = _CLASSES[choose(name, MODEL_NAMES, "model")].partition(".")
    model: type[Model] = getattr(importlib.import_module(f"{__name__}.{module}"), class_name)
    return model(as_number(t_ref_c, "t_ref_c"), stages, hatch_stage)
