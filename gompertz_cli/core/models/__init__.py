"""Every model, by the name that `--model` and parameter files use."""

from collections.abc import Iterable

from gompertz_cli.core.arrays import as_number
from gompertz_cli.core.models import (
    classic,
    exponential,
    laird,
    power,
    stage_frequency,
    stage_line,
    stage_times,
    weight,
)
from gompertz_cli.core.models.base import DEFAULT_T_REF_C as DEFAULT_T_REF_C
from gompertz_cli.core.models.base import Model
from gompertz_cli.errors import choose

_CLASSES: tuple[type[Model], ...] = (
    laird.Gompertz,
    laird.TwoCycleGompertz,
    laird.TemperatureGompertz,
    laird.OptimumGompertz,
    laird.TwoCycleTemperatureGompertz,
    classic.Linear,
    exponential.Exponential,
    classic.VonBertalanffy,
    classic.Logistic,
    classic.Richards,
    stage_times.GompertzStages,
    stage_times.ArrheniusStages,
    stage_times.LogLinearStages,
    power.PowerStages,
    stage_line.StageLine,
    stage_line.StageLogLine,
    stage_frequency.StageFrequency,
    weight.LengthWeight,
    weight.Allometric,
    stage_times.Incubation,
)
_MODELS = {model.name: model for model in _CLASSES}
MODEL_NAMES = tuple(_MODELS)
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
    return _MODELS[choose(name, MODEL_NAMES, "model")](as_number(t_ref_c, "t_ref_c"), stages, hatch_stage)
