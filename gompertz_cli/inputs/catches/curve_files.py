"""Net curves as `net-correct --save` writes them."""

import os
from typing import Literal

import numpy as np

from gompertz_cli.core.nets.selection import Logistic, Selection
from gompertz_cli.inputs.parameter_kinds import NET_CURVES, parameter_source, read_parameter_file
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.yaml_schema import Described, Positive, Range, Section, validate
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
    """Load a net's selectivity curves from a YAML file.

    Parameters
    ----------
    path : str, path-like or Source
        A file that ``gompertz net-correct --save`` wrote.

    Returns
    -------
    Selection
        The logistic curves of entry and retention, their resamples, and the lengths in mm at which they are
        valid. If the file has no resamples, the curves are taken as exact, with a warning.

    Raises
    ------
    InputError
        If the file cannot be read, is of another kind or has no curve, or a key is missing or invalid.
    """
    source = parameter_source(path, NET_CURVES)
    file = read_parameter_file(source, NET_CURVES)
    document = validate(file, CurveFile)
    if not document.curves or document.valid.length_mm[0] > document.valid.length_mm[1]:
        message = "it needs an entry or a retention curve, and valid lengths with the lower first."
        raise file.error((), message)
    for warning in document.warnings:
        warn(f"{source.name}: {warning}")
    curves = {str(kind): Logistic(kind, **vars(curve)) for kind, curve in document.curves.items()}
    if document.resamples is None:
        warn(f"{source.name} has no resamples, so its curves are taken as exact.")
        drawn = {
            kind: ([curve.l50_mm] * 2, [curve.slope_per_mm] * 2) for kind, curve in document.curves.items()
        }
    else:
        drawn = {kind: (draws.l50_mm, draws.slope_per_mm) for kind, draws in document.resamples.items()}
        sizes = {len(values) for pair in drawn.values() for values in pair}
        if set(drawn) != set(curves) or len(sizes) != 1 or sizes.pop() < 2:
            message = "each curve needs the same number of resamples. Save the file again."
            raise file.error(("resamples",), message)
    resamples = {str(kind): Logistic(kind, *np.array(pair)) for kind, pair in drawn.items()}
    return Selection(curves, resamples, document.valid.length_mm, document.misfit)
