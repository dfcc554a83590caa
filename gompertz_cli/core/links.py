"""The scales on which effects add up, and on which confidence limits are symmetric."""

from typing import NamedTuple

import numpy as np

from gompertz_cli.core.arrays import Numeric


class Link(NamedTuple):
    """A scale, by its name in a table. Its functions also take complex numbers, for their derivatives."""

    name: str

    def label(self, unit: str) -> str:
        """Name the scale of a quantity that has this unit."""
        return unit if unit and self == ADDITIVE else self.name

    def of(self, value: Numeric) -> Numeric:
        if self == LOGIT:
            return np.log(value / (1 - value))
        return np.log(value) if self == LN else value

    def inverse(self, linear: Numeric) -> Numeric:
        if self == LOGIT:
            return 1 / (1 + np.exp(-np.where(np.real(linear) < -300, -300, linear)))
        return np.exp(linear) if self == LN else linear

    def slope(self, value: Numeric) -> Numeric:
        """Return the derivative of a value by its place on this scale."""
        if self == LOGIT:
            return value * (1 - value)
        return value if self == LN else np.ones_like(value)


ADDITIVE, LN, LOGIT = Link("additive"), Link("ln"), Link("logit")
