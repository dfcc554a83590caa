"""The rules for the degrees of freedom of a variance that is not a plain mean square.

The rule of Bell and McCaffrey (2002) for clustered fits belongs to `Sandwich`.
"""

import numpy as np

from gompertz_cli.core.arrays import Floats


def satterthwaite(variances: Floats, degrees_of_freedom: Floats) -> float:
    """Return the degrees of freedom of a sum of independent variances (Satterthwaite 1946)."""
    return float(variances.sum() ** 2 / np.sum(variances**2 / degrees_of_freedom)) if variances.any() else 1.0


def from_variance_of_squares(total: float, variance: float) -> float:
    """Return the degrees of freedom of the chi-square that has a sum of squares' mean and variance."""
    return float(2 * total**2 / max(float(variance), 1e-300))


def effective_size(weights: Floats) -> float:
    """Return Kish's effective sample size: the number of equal weights that would be as precise."""
    return float(np.sum(weights) ** 2 / max(float(np.sum(weights**2)), 1e-300))


def heavy_tailed(deviations: Floats) -> float:
    """Return the number of tows that a variance really rests on, which is few if one catch is huge."""
    return effective_size(deviations**2)


def between_pooled_hauls(information: Floats, jackknife: Floats) -> float:
    """Return the rule for a pooled catch curve, from each haul's information and jackknife deviation."""
    squares = jackknife**2
    of_squares = from_variance_of_squares(squares.sum(), len(squares) * squares.var())
    return max(min(effective_size(information) - 1, of_squares), 1.0)


def between_survey_tows(information: Floats, jackknife: Floats, most: float) -> float:
    """Return the rule for a survey's catch curve. `most` is the number of tows less that of strata."""
    return float(np.clip(min(effective_size(information) - 1, 1.5 * heavy_tailed(jackknife)), 1, most))
