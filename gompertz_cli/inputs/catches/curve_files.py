"""Net curves as `net-correct --save` writes them."""

import os
from typing import Literal

import numpy as np

from gompertz_cli.core.nets.selection import Logistic, Selection
from gompertz_cli.inputs.parameter_kinds import NET_CURVES, parameter_source, read_parameter_file
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_file import Described, Positive, Range, Section, validate
from gompertz_cli.results.notices import warn

_Kind = Literal["entry", "retention"]


class _Curve(Section):
    l50_mm: float
    slope_per_mm: Positive


class _Resampled(Section):
    l50_mm: list[float]
    slope_per_mm: list[Positive]


class _Valid(Section):
    length_mm: Range


class _Record(Section):
    model: str
    method: str
    data_sha256: str
    seed: int


class CurveFile(Described):
    format: int
    model: Literal["net-selection"]
    curves: dict[_Kind, _Curve]
    valid: _Valid
    misfit: bool = False
    fit: _Record | None = None
    resamples: dict[_Kind, _Resampled] | None = None


def load_curves(path: str | os.PathLike[str] | Source) -> Selection:
    """Load."""
    source = parameter_source(path, NET_CURVES)
    file = read_parameter_file(source, NET_CURVES)
    document = validate(file, CurveFile)
    if not document.curves or document.valid.length_mm[0] > document.valid.length_mm[1]:
        raise file.error(
            (), "it needs an entry or a retention curve, and valid lengths with the lower first."
        )
    for warning in document.warnings:
        warn(f"{source.name}: {warning}")
    curves = {
        str(kind): Logistic(kind, one.l50_mm, one.slope_per_mm) for kind, one in document.curves.items()
    }
    if document.resamples is None:
        warn(f"{source.name} has no resamples, so its curves are taken as exact.")
        drawn = {
            kind: np.repeat([[one.l50_mm], [one.slope_per_mm]], 2, axis=1) for kind, one in curves.items()
        }
    else:
        sizes = {
            len(values) for one in document.resamples.values() for values in (one.l50_mm, one.slope_per_mm)
        }
        if set(document.resamples) != set(curves) or len(sizes) != 1 or sizes.pop() < 2:
            raise file.error(
                ("resamples",), "each curve needs the same number of resamples. Save the file again."
            )
        drawn = {kind: np.array([one.l50_mm, one.slope_per_mm]) for kind, one in document.resamples.items()}
    return Selection(
        curves,
        {kind: Logistic(kind, *values) for kind, values in drawn.items()},
        document.valid.length_mm,
        document.misfit,
    )
