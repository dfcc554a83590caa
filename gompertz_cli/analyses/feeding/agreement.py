"""How well predicted growth agrees with observed growth, as Zenitani and Kono (2012) tested it."""

from typing import Any

import numpy as np

from gompertz_cli.core.arrays import Floats, Indices, nan_if_undefined
from gompertz_cli.core.regression import regress

AGREEMENT_TITLE = "Observed against predicted growth, and the residuals (observed less predicted)"
_LINE = ("regression", "n", "intercept", "slope", "se")
AGREEMENT_HEADERS = (*_LINE, "expected_slope", "t", "df", "p_value", "r_squared")


@nan_if_undefined
def agreement_rows(
    observed_per_d: Floats,
    predicted_per_d: Floats,
    length_mm: Floats,
    availability_per_d: Floats,
    cluster: Indices | None,
) -> list[tuple[Any, ...]]:
    """Return the regression of observed on predicted growth, and those of the paper's eqs. 40 and 41."""
    residuals = observed_per_d - predicted_per_d
    return [
        ("observed on predicted", *regress(predicted_per_d, observed_per_d, 1, cluster)),
        ("residual on ln length", *regress(np.log(length_mm), residuals, 0, cluster)),
        ("residual on ln availability", *regress(np.log(availability_per_d), residuals, 0, cluster)),
    ]
