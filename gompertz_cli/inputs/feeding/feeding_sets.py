"""A species' constants for `backcalc`, `food-ratio` and the bioenergetics model."""

import os
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from gompertz_cli.core import feeding
from gompertz_cli.core.arrays import Floats
from gompertz_cli.errors import did_you_mean, quoted
from gompertz_cli.inputs.parameter_kinds import (
    FEEDING_SET,
    parameter_source,
    read_parameter_file,
    report_caveats,
)
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import Described, FitRecord, Positive, Section, Valid, YamlFile, validate
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.row_notes import Note, extrapolation, remark

DEFAULT = "japanese-anchovy"
_Share = Annotated[float, Field(gt=0, le=1)]
_Amount = Annotated[float, Field(ge=0)]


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
    least_prey_mm: Annotated[list[tuple[_Amount, _Amount]], Field(min_length=1)]
    most_prey_mm_at_0: Positive
    most_prey_rise_per_mm: float


class PreyClass(Section):
    aliases: list[str] = Field(default=[])
    from_mm: _Amount = 0
    length_mm: Positive
    speed_mm_s: _Amount
    taxa: Annotated[list[str], Field(min_length=1)]


class Taxon(Section):
    a: Positive | None = None
    c: Annotated[float, Field(ge=-50, le=50)] | None = None
    d: float

    def carbon_mg(self, length_mm: ArrayLike) -> Floats:
        """Eqs. 8 and 9."""
        return 1e-3 * (self.a or 10 ** -(self.c or 0)) * (1000 * np.asarray(length_mm)) ** self.d


class _Otolith(Section):
    intercept_length_mm: Positive
    first_ring_age_d: _Amount
    growth_span_d: Annotated[int, Field(ge=1, le=1000)]


class FeedingFile(Described):
    format: int
    model: Literal["bioenergetics"]
    parameters: _Parameters
    assimilation: _Share
    body: _Body
    metabolism: _Metabolism
    search: _Search
    prey: Annotated[dict[str, PreyClass], Field(min_length=1)]
    taxa: dict[str, Taxon]
    otolith: _Otolith
    valid: Valid = Field(default_factory=Valid)
    underestimates_below_mm: Positive | None = None
    fit: FitRecord | None = None


@dataclass(frozen=True)
class FeedingSet:
    """`source` is None for a built-in set. If fitted, p and Q10 have the covariance `root @ root.T`."""

    name: str
    document: FeedingFile
    source: Source
    root: Floats | None

    @property
    def budget(self) -> feeding.Budget:
        held = self.document
        parts = feeding.Body(**vars(held.body)), feeding.Metabolism(**vars(held.metabolism))
        return feeding.Budget(held.parameters.p, held.parameters.q10, held.assimilation, *parts)

    @property
    def search(self) -> feeding.PreySearch:
        return feeding.PreySearch(**vars(self.document.search))

    def described(self) -> dict[str, Any]:
        return {**self.document.model_dump(exclude_none=True, exclude={"fit"}), "name": self.name}

    def announce(self) -> None:
        notify(f"Using {self.name}{f' ({self.document.source})' if self.document.source else ''}.")
        report_caveats((), self.document.warnings)

    def length_notes(self, length_mm: Floats) -> list[Note]:
        """Note the lengths at which the food model is extrapolated, or known to be biased."""
        valid_mm, small_mm = self.document.valid.length_mm, self.document.underestimates_below_mm
        notes = extrapolation("length_mm", length_mm, valid_mm) if valid_mm else []
        if small_mm:
            notes += remark(
                length_mm < small_mm, f"under {small_mm:g} mm, where the food model underestimates growth"
            )
        return notes


def _root(file: YamlFile, document: FeedingFile) -> Floats | None:
    fit = document.fit
    if fit is None or fit.covariance_root is None:
        return None
    if (
        set(fit.covariance_root) != {"p", "q10"}
        or len({len(row) for row in fit.covariance_root.values()}) > 1
    ):
        raise file.error(("fit", "covariance_root"), "it must have equally long rows for p and q10.")
    if any(
        not np.isclose(value, fit.kernel.get(name, np.nan), rtol=1e-10) for name, value in document.parameters
    ):
        warn(f"{file.name}: p or q10 changed since the fit, so its uncertainty is not used.")
        return None
    return np.array([fit.covariance_root["p"], fit.covariance_root["q10"]])


def load_feeding_set(name_or_path: str | os.PathLike[str] | Source = DEFAULT) -> FeedingSet:
    """Load."""
    source = parameter_source(name_or_path, FEEDING_SET)
    file = read_parameter_file(source, FEEDING_SET)
    document = validate(file, FeedingFile)
    for name, taxon in document.taxa.items():
        if (taxon.a is None) == (taxon.c is None):
            raise file.error(("taxa", name), f"{name} needs either a or c.")
    for name, prey in document.prey.items():
        for unknown in (taxon for taxon in prey.taxa if taxon not in document.taxa):
            hint = did_you_mean(unknown, document.taxa)
            raise file.error(("prey", name, "taxa"), f"the taxon {quoted(unknown)} is not under taxa.{hint}")
    return FeedingSet(source.name, document, source, _root(file, document))
