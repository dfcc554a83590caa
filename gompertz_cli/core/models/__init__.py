"""Every model, by the name that `--model` and parameter files use."""

from collections.abc import Callable, Iterable

from gompertz_cli.core.arrays import as_number
from gompertz_cli.core.models import stage_times
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.classic import RichardsModel, VonBertalanffyModel
from gompertz_cli.core.models.laird import LairdModel
from gompertz_cli.core.models.laird_form import LairdForm
from gompertz_cli.core.models.weight import Allometric, LengthWeight
from gompertz_cli.errors import choose

DEFAULT_T_REF_C = 10.0


def _laird(name: str, summary: str, **form: bool) -> tuple[str, Callable[[float], Model]]:
    return name, lambda t_ref_c: LairdModel(name, summary, LairdForm(**form), t_ref_c)


_BUILDERS: dict[str, Callable[[float], Model]] = dict(
    [
        _laird("gompertz", "One Laird-Gompertz cycle"),
        _laird("two-cycle", "Two cycles, switching at a fitted age", two_cycles=True),
        _laird("temperature", "One cycle, faster in warmer water", thermal=True),
        _laird("optimum", "One cycle, fastest at a fitted temperature", thermal=True, optimum=True),
        _laird("two-cycle-temperature", "Two cycles, faster in warmer water", two_cycles=True, thermal=True),
        ("von-bertalanffy", lambda _: VonBertalanffyModel()),
        ("logistic", lambda _: RichardsModel(logistic=True)),
        ("richards", lambda _: RichardsModel(logistic=False)),
        ("stages", stage_times.GompertzStages),
        ("arrhenius", stage_times.ArrheniusStages),
        ("log-linear", stage_times.LogLinearStages),
        ("length-weight", lambda _: LengthWeight()),
        ("allometric", lambda _: Allometric()),
        ("incubation", stage_times.Incubation),
    ]
)
MODEL_NAMES = tuple(_BUILDERS)
FITTABLE = tuple(name for name in MODEL_NAMES if name != "incubation")


def get_model(name: str, t_ref_c: float = DEFAULT_T_REF_C, stages: Iterable[str] = ()) -> Model:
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

    Returns
    -------
    Model
        The model, to pass to `fit_model`.

    Raises
    ------
    InputError
        If there is no such model, or `t_ref_c` is not a finite number.
    """
    model = _BUILDERS[choose(name, MODEL_NAMES, "model")](as_number(t_ref_c, "t_ref_c"))
    if stages and isinstance(model, stage_times.StageModel) and not model.stages:
        return type(model)(t_ref_c, stages)
    return model
