"""A species' constants for `backcalc`, `food-ratio` and the bioenergetics model."""

import os
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gompertz_cli.core import feeding
from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.estimates import Estimates
from gompertz_cli.errors import did_you_mean, quoted
from gompertz_cli.inputs import parameter_kinds
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import YamlFile
from gompertz_cli.inputs.yaml_schema import (
    Described,
    FitRecord,
    Limits,
    NonNegative,
    Positive,
    Section,
    Valid,
    validate,
)
from gompertz_cli.results.notices import FROM_FIT, notify, warn
from gompertz_cli.results.row_notes import Note, extrapolation, remark

DEFAULT = "japanese-anchovy"
_Share = Annotated[float, Limits(above=0, most=1)]


class _Parameters(Section):
    p: Positive
    q10: Positive


class _Body(Section):
    dry_mg_at_1_mm: Positive
    exponent: Positive
    carbon_share: _Share


class _Metabolism(Section):
    per_d_at_1_ug: Positive
    exponent: float
    t_ref_c: float


class _Search(Section):
    daylight_share: _Share
    radius_per_length: Positive
    lengths_per_s_at_0_c: float
    lengths_per_s_per_c: float
    least_prey_mm: Annotated[list[tuple[NonNegative, NonNegative]], Limits(least=1)]
    most_prey_mm_at_0: Positive
    most_prey_rise_per_mm: float


class PreyClass(Section):
    aliases: list[str] = []
    from_mm: NonNegative = 0
    length_mm: Positive
    speed_mm_s: NonNegative
    taxa: Annotated[list[str], Limits(least=1)]


class Taxon(Section):
    a: Positive | None = None
    c: Annotated[float, Limits(least=-50, most=50)] | None = None
    d: float

    def carbon_mg(self, length_mm: ArrayLike) -> Floats:
        """Return the carbon in one prey of this length, by eqs. 8 and 9 of Zenitani and Kono (2012)."""
        return 1e-3 * (self.a or 10 ** -(self.c or 0)) * (1000 * np.asarray(length_mm)) ** self.d


class _Otolith(Section):
    intercept_length_mm: Positive
    first_ring_age_d: NonNegative
    growth_span_d: Annotated[int, Limits(least=1, most=1000)]


class FeedingFile(Described):
    format: int
    model: Literal["bioenergetics"]
    parameters: _Parameters
    assimilation: _Share
    body: _Body
    metabolism: _Metabolism
    search: _Search
    prey: Annotated[dict[str, PreyClass], Limits(least=1)]
    taxa: dict[str, Taxon]
    otolith: _Otolith
    valid: Valid = Valid()
    underestimates_below_mm: Positive | None = None
    fit: FitRecord | None = None


@dataclass(frozen=True)
class FeedingSet:
    """A feeding set, with the file that it was read from.

    If p and Q10 were fitted, `covariance_factor` times its transpose is their covariance. If not, it is None.
    """

    name: str
    document: FeedingFile
    source: Source
    covariance_factor: Floats | None

    @property
    def budget(self) -> feeding.Budget:
        document = self.document
        parts = feeding.Body(**vars(document.body)), feeding.Metabolism(**vars(document.metabolism))
        return feeding.Budget(document.parameters.p, document.parameters.q10, document.assimilation, *parts)

    @property
    def search(self) -> feeding.PreySearch:
        return feeding.PreySearch(**vars(self.document.search))

    @property
    def estimates(self) -> Estimates | None:
        """The values of p and Q10 with their covariance, if they were fitted."""
        if self.covariance_factor is None or self.document.fit is None:
            return None
        values = np.array([self.document.parameters.p, self.document.parameters.q10])
        return Estimates(values, self.covariance_factor, self.document.fit.degrees_of_freedom)

    def ratio_limits(self, ratio: Floats, temp_c: Floats, level: float) -> tuple[Floats, Floats] | None:
        """Return the confidence limits of food ratios, if p and Q10 were fitted."""
        parameters = self.estimates
        return self.budget.food_ratio_limits(ratio, temp_c, parameters, level) if parameters else None

    def described(self) -> dict[str, Any]:
        return {**self.document.replace(fit=None).as_dict(), "name": self.name}

    def announce(self, with_fit: bool = True) -> None:
        """Name the set and repeat its warnings. Only a user of p and Q10 needs those of their fit."""
        notify(f"Using {self.name}{f' ({self.document.source})' if self.document.source else ''}.")
        warnings = [text for text in self.document.warnings if with_fit or not text.startswith(FROM_FIT)]
        parameter_kinds.report_caveats((), warnings)

    def length_notes(self, length_mm: Floats) -> list[Note]:
        """Note the lengths at which the food model is extrapolated, or known to be biased."""
        valid_mm = self.document.valid.length_mm
        notes = extrapolation("length_mm", length_mm, valid_mm) if valid_mm else []
        if small_mm := self.document.underestimates_below_mm:
            text = f"under {small_mm:g} mm, where the food model underestimates growth"
            notes += remark(length_mm < small_mm, text)
        return notes


def _covariance_factor(file: YamlFile, document: FeedingFile) -> Floats | None:
    """Return the factor of the saved fit's covariance, or None if there is none or p or Q10 was edited."""
    fit = document.fit
    if fit is None or fit.covariance_root is None:
        return None
    rows = fit.covariance_root
    if set(rows) != {"p", "q10"} or len(rows["p"]) != len(rows["q10"]):
        raise file.error(("fit", "covariance_root"), "it must have equally long rows for p and q10.")
    fitted = [fit.kernel.get(name, np.nan) for name in ("p", "q10")]
    if not np.allclose([document.parameters.p, document.parameters.q10], fitted, rtol=1e-10):
        warn(f"{file.name}: p or q10 changed since the fit, so its uncertainty is not used.")
        return None
    return np.array([rows["p"], rows["q10"]])


def load_feeding_set(name_or_path: str | os.PathLike[str] | Source = DEFAULT) -> FeedingSet:
    """Load a built-in feeding set by name, or one from a YAML file.

    Parameters
    ----------
    name_or_path : str, path-like or Source, optional
        The name of a built-in set, or the path of a file. The default is ``"japanese-anchovy"``.

    Returns
    -------
    FeedingSet
        A species' constants for its carbon budget, its search for prey, its prey and its otoliths.

    Raises
    ------
    InputError
        If there is no such set or file, the file is of another kind, a key is missing, unknown or invalid,
        or a class of prey lists a taxon that the set does not define.
    """
    source = parameter_kinds.parameter_source(name_or_path, parameter_kinds.FEEDING_SET)
    file = parameter_kinds.read_parameter_file(source, parameter_kinds.FEEDING_SET)
    document = validate(file, FeedingFile)
    for name, taxon in document.taxa.items():
        if (taxon.a is None) == (taxon.c is None):
            raise file.error(("taxa", name), f"{name} needs either a or c.")
    for name, prey in document.prey.items():
        for unknown in (taxon for taxon in prey.taxa if taxon not in document.taxa):
            hint = did_you_mean(unknown, document.taxa)
            raise file.error(("prey", name, "taxa"), f"the taxon {quoted(unknown)} is not under taxa.{hint}")
    return FeedingSet(source.name, document, source, _covariance_factor(file, document))
