"""The measured variables that models relate, with their names in input files, tables and plots."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

# The role of a measurement that no model names, and that keeps its own name and unit.
RESPONSE = "response"
# A response's column must not take the place of one of these in a table of results.
_RESERVED = {
    "row",
    "group",
    "cluster",
    "stage",
    "residual",
    "fitted",
    "note",
    "cv",
    "sd",
    "age_d",
    "temp_c",
    "length_mm",
}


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
    quantity, header : str
        A response's own name, and the header of the column that it was read from.
    """

    role: str
    column: str
    label: str = ""
    unit: str = ""
    plural: str = ""
    sign: Literal["any", "non-negative", "positive"] = "any"
    field: str = ""
    quantity: str = ""
    header: str = ""

    @property
    def name(self) -> str:
        """The noun, as it reads in a sentence."""
        return self.quantity or self.role

    @property
    def is_response(self) -> bool:
        return self.role == RESPONSE

    @property
    def suffix(self) -> str:
        """The end of the header of any column in this unit, such as `_mm`."""
        return _unit_suffix(self.unit) if self.is_response else f"_{self.column.split('_', 1)[-1]}"

    @property
    def stem(self) -> str:
        """The header in results, without its unit."""
        return self.column.removesuffix(self.suffix)

    @property
    def rate_unit(self) -> str:
        return f"{self.unit or 1}/d"

    def amount(self, value: float) -> str:
        """Write a value with its unit, if it has one."""
        return f"{value:.4g} {self.unit}".strip()

    def titled(self, words: str, unit: str | None = None) -> str:
        """Label an axis with some words and this unit, or another."""
        unit = self.unit if unit is None else unit
        return words[0].upper() + words[1:] + (f" ({unit})" if unit else "")

    @property
    def has_origin(self) -> bool:
        """Whether it is a time that counts from an event, such as hatch."""
        return "{origin}" in self.label


def _identifier(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


def _unit_suffix(unit: str) -> str:
    spelled = _identifier(unit.replace("µ", "u").replace("%", "pct").replace("‰", "permil"))
    return f"_{spelled}" if spelled else ""


def response_variable(name: str, unit: str = "", header: str = "") -> Variable:
    """Return the variable for any measurement, such as dry mass in mg. Its unit may be empty."""
    column = (_identifier(name) or RESPONSE) + _unit_suffix(unit)
    if column in _RESERVED:
        column = f"{RESPONSE}_{column}"
    variable = Variable(RESPONSE, column, "", unit, f"values of {name}", quantity=name, header=header)
    return replace(variable, label=variable.titled(name))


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
# The share of the eggs or larvae of a jar that had an event, such as hatch: in all, or between inspections.
SUCCESS = Variable("events", "proportion", "Proportion", quantity="proportion")
HAZARD = Variable("events", "share", "Share of those at risk", quantity="share")
SD = Variable("sd", "sd_mm", field="sd")
