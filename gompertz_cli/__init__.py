"""Growth, development, ageing and survival of fish eggs and larvae.

Each command of `gompertz` is a function here, which returns a `Result`. Units are days, mm and °C.
"""

import importlib

__version__ = "0.1.0"

# `typing` is not imported, because the command cannot handle Ctrl-C until this module has loaded.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gompertz_cli.advice import Fix as Fix
    from gompertz_cli.analyses.cohort.cohort import cohort as cohort
    from gompertz_cli.analyses.feeding.food_ratio import food_ratio as food_ratio
    from gompertz_cli.analyses.fitting.fit import fit as fit
    from gompertz_cli.analyses.growth.age import age as age
    from gompertz_cli.analyses.growth.growth_rates import growth_rates as growth_rates
    from gompertz_cli.analyses.growth.lget import lget as lget
    from gompertz_cli.analyses.growth.predict import predict as predict
    from gompertz_cli.analyses.growth.stage_table import stage_table as stage_table
    from gompertz_cli.analyses.mortality.mortality import mortality as mortality
    from gompertz_cli.analyses.otoliths.backcalc import backcalc as backcalc
    from gompertz_cli.analyses.parameter_sets import params_join as params_join
    from gompertz_cli.analyses.parameter_sets import params_list as params_list
    from gompertz_cli.analyses.parameter_sets import params_show as params_show
    from gompertz_cli.analyses.population.fecundity import fecundity as fecundity
    from gompertz_cli.analyses.population.popmatrix import popmatrix as popmatrix
    from gompertz_cli.analyses.population.size_mortality import size_mortality as size_mortality
    from gompertz_cli.analyses.selectivity.net_correct import net_correct as net_correct
    from gompertz_cli.analyses.surveys.abundance import abundance as abundance
    from gompertz_cli.analyses.surveys.biomass import biomass as biomass
    from gompertz_cli.errors import AnalysisError as AnalysisError
    from gompertz_cli.errors import InputError as InputError
    from gompertz_cli.papers.reproduce import reproduce as reproduce
    from gompertz_cli.results.notices import Notice as Notice
    from gompertz_cli.results.result import Result as Result
    from gompertz_cli.results.table import Table as Table

# Each name is imported when it is first used, so that a command loads only its own analysis.
_MODULES = {
    "abundance": "analyses.surveys.abundance",
    "age": "analyses.growth.age",
    "backcalc": "analyses.otoliths.backcalc",
    "biomass": "analyses.surveys.biomass",
    "cohort": "analyses.cohort.cohort",
    "fecundity": "analyses.population.fecundity",
    "fit": "analyses.fitting.fit",
    "food_ratio": "analyses.feeding.food_ratio",
    "growth_rates": "analyses.growth.growth_rates",
    "lget": "analyses.growth.lget",
    "mortality": "analyses.mortality.mortality",
    "net_correct": "analyses.selectivity.net_correct",
    "params_join": "analyses.parameter_sets",
    "params_list": "analyses.parameter_sets",
    "params_show": "analyses.parameter_sets",
    "popmatrix": "analyses.population.popmatrix",
    "predict": "analyses.growth.predict",
    "reproduce": "papers.reproduce",
    "size_mortality": "analyses.population.size_mortality",
    "stage_table": "analyses.growth.stage_table",
    "AnalysisError": "errors",
    "Fix": "advice",
    "InputError": "errors",
    "Notice": "results.notices",
    "Result": "results.result",
    "Table": "results.table",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> "Any":
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*_MODULES, "__version__"]
