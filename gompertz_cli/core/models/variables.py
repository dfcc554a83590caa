"""The measured variables that models relate, with their names in input files, tables and plots."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Variable:
    """A column of the data that a model is fitted to.

    Attributes
    ----------
    role : str
        The name by which the reader finds the column, and by which `--col` picks another.
    column : str
        The header in results, which ends in the unit.
    label : str
        The label of a plot's axis. `{origin}` stands for the event that ages count from.
    unit, plural : str
        The unit and the plural noun, as they read in a sentence.
    sign : str
        "positive" or "non-negative" if a predictor must be so.
    field : str
        The field of `Data` that holds a covariate.
    """

    role: str
    column: str
    label: str = ""
    unit: str = ""
    plural: str = ""
    sign: Literal["any", "non-negative", "positive"] = "any"
    field: str = ""

    @property
    def has_origin(self) -> bool:
        """Whether it is a time that counts from an event, such as hatch."""
        return "{origin}" in self.label


# A model of a trait that is measured once has no predictor, and its x is all 0.
NO_PREDICTOR = Variable("", "")
AGE = Variable("age", "age_d", "Age (days from {origin})", "days", "ages", "non-negative")
TIME = Variable("time", "time_d", "Days from {origin}", "days", "times")
LENGTH = Variable("length", "length_mm", "Length (mm)", "mm", "lengths", "positive")
WEIGHT = Variable("weight", "weight_mg", "Weight (mg)", "mg")
GROWTH = Variable("growth", "growth_per_d", "Growth (per day)", "per day")
TEMPERATURE = Variable("temp", "temp_c", "Temperature (°C)", "°C", "temperatures", field="temp_c")
STAGE = Variable("stage", "stage", field="stage")
AVAILABILITY = Variable("availability", "availability_per_d", sign="non-negative", field="food_per_d")
SHARE = Variable("count", "share", "Share of the eggs", "share")
SD = Variable("sd", "sd_mm", field="sd")
