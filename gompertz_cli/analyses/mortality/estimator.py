"""What a catch curve's pipeline gives to either of its estimators, and what it gets back."""

from collections.abc import Callable
from typing import NamedTuple

from gompertz_cli.analyses.mortality.ages import AgedClasses
from gompertz_cli.analyses.mortality.method import Method, NetCorrection
from gompertz_cli.core.arrays import Floats, Labels, Mask
from gompertz_cli.core.mortality import MortalityEstimate, MortalityFit, MortalityModel
from gompertz_cli.core.tow_mortality import TowClasses
from gompertz_cli.inputs.catches.catch import Catch
from gompertz_cli.results.row_notes import RowNotes
from gompertz_cli.results.table import Line


class AgedCatch(NamedTuple):
    """A catch that is ready to fit. `notes` say which of its classes can be used."""

    catch: Catch
    method: Method
    net: NetCorrection
    aged: AgedClasses
    notes: RowNotes

    def model(self, name: str) -> MortalityModel:
        hatch_d = self.aged.lengths.hatch_d if self.aged.lengths else 0.0
        return MortalityModel(name, hatch_d or 1.0)


class Production(NamedTuple):
    """The daily production of each class, which is its number over the days that a larva spends in it."""

    age_d: Floats
    duration_d: Floats
    number: Floats
    production_per_d: Floats
    se: Floats
    fitted_per_d: Floats
    used: Mask


class Fitted(NamedTuple):
    """What an estimator found.

    Attributes
    ----------
    by_model : dict
        The estimate of the model that was asked for, and of any other to compare with it.
    refit : callable
        Fits that model again, with other ages.
    pooling, per : str
        In words, how the hauls were combined, and the unit of production.
    by_cohort : bool
        Whether `production` is of daily cohorts, and not of the catch's classes.
    tows : dict or None
        The columns of the table of tows, if they were kept apart.
    """

    by_model: dict[str, MortalityEstimate]
    production: Production
    refit: Callable[[TowClasses], MortalityFit]
    summary: list[Line]
    pooling: str
    per: str = "per day"
    by_cohort: bool = False
    tows: dict[str, Labels] | None = None
