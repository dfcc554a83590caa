"""Every model, by the name that `--model` and parameter files use."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from gompertz_cli.core.arrays import as_number
from gompertz_cli.core.models import stage_times
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.classic import LinearModel, RichardsModel, VonBertalanffyModel
from gompertz_cli.core.models.laird import LairdModel
from gompertz_cli.core.models.laird_form import LairdForm
from gompertz_cli.core.models.power import PowerStages
from gompertz_cli.core.models.stage_frequency import StageFrequency
from gompertz_cli.core.models.stage_line import StageLine
from gompertz_cli.core.models.weight import Allometric, LengthWeight
from gompertz_cli.errors import choose

DEFAULT_T_REF_C = 10.0


class _Form(NamedTuple):
    """What a model may need to be built, besides its name."""

    t_ref_c: float
    stages: tuple[str, ...]
    hatch_stage: float | None


def _laird(name: str, **form: bool) -> tuple[str, Callable[[_Form], Model]]:
    return name, lambda given: LairdModel(name, LairdForm(**form), given.t_ref_c)


def _staged(kind: type[stage_times.StageModel]) -> tuple[str, Callable[[_Form], Model]]:
    return kind.name, lambda given: kind(given.t_ref_c, given.stages)


_BUILDERS: dict[str, Callable[[_Form], Model]] = dict(
    [
        _laird("gompertz"),
        _laird("two-cycle", two_cycles=True),
        _laird("temperature", thermal=True),
        _laird("optimum", thermal=True, optimum=True),
        _laird("two-cycle-temperature", two_cycles=True, thermal=True),
        ("linear", lambda _: LinearModel()),
        ("von-bertalanffy", lambda _: VonBertalanffyModel()),
        ("logistic", lambda _: RichardsModel(logistic=True)),
        ("richards", lambda _: RichardsModel(logistic=False)),
        _staged(stage_times.GompertzStages),
        _staged(stage_times.ArrheniusStages),
        _staged(stage_times.LogLinearStages),
        ("power", lambda given: PowerStages(given.stages)),
        ("stage-line", lambda given: StageLine(False, *given)),
        ("stage-log-line", lambda given: StageLine(True, *given)),
        _staged(StageFrequency),
        ("length-weight", lambda _: LengthWeight()),
        ("allometric", lambda _: Allometric()),
        ("incubation", lambda given: stage_times.Incubation(given.t_ref_c)),
    ]
)
MODEL_NAMES = tuple(_BUILDERS)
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
    form = _Form(as_number(t_ref_c, "t_ref_c"), tuple(stages), hatch_stage)
    return _BUILDERS[choose(name, MODEL_NAMES, "model")](form)
