"""Units, and conversion to days, mm, °C and mg."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from gompertz_cli.core.arrays import Floats
from gompertz_cli.core.population.life_table import STEPS
from gompertz_cli.core.temperature import ZERO_CELSIUS_K

_Value = TypeVar("_Value", float, Floats)


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `(value - zero) × multiple / divisor` in the standard one."""

    symbol: str
    multiple: float = 1
    # The divisor is separate from the multiple, so that 36 h is exactly 1.5 d.
    divisor: float = 1
    zero: float = 0

    @property
    def is_standard(self) -> bool:
        return (self.multiple, self.divisor, self.zero) == (1, 1, 0)

    def to_standard(self, value: _Value) -> _Value:
        return value if self.is_standard else (value - self.zero) * self.multiple / self.divisor

    def from_standard(self, value: _Value) -> _Value:
        return value if self.is_standard else value * self.divisor / self.multiple + self.zero

    @property
    def inverse(self) -> "Unit":
        """The unit of a rate, such as per year for a year."""
        return Unit(f"per {'day' if self.symbol == 'd' else self.symbol}", self.divisor, self.multiple)

    @property
    def suffix(self) -> str:
        """The unit as it is typed after a number, such as `y` or `/y`."""
        name = self.symbol.removeprefix("per ")
        short = {"day": "d", "hour": "h", "week": "wk", "month": "mo", "year": "y"}.get(name, name)
        return short if name == self.symbol else f"/{short}"

    @property
    def phrase(self) -> str:
        """The unit in a sentence, such as `in days`, `in cm` or `per year`."""
        names = {"d": "days", "h": "hours", "week": "weeks", "month": "months", "year": "years"}
        return self.symbol if self.symbol.startswith("per ") else f"in {names.get(self.symbol, self.symbol)}"


def spelled(*units: tuple[Unit, str]) -> dict[str, Unit]:
    return {spelling: unit for unit, spellings in units for spelling in spellings.split()}


# The standard unit comes first.
TIME = spelled(
    (Unit("d"), "d day days dias jours tage 日"),
    (Unit("h", divisor=24), "h hr hrs hour hours horas heures stunden 時間"),
    (Unit("min", divisor=1440), "min mins minute minutes"),
    (Unit("s", divisor=86400), "s sec secs second seconds"),
    (Unit("week", 7), "wk wks week weeks"),
    (Unit("month", 365.25, 12), "mo month months"),
    (Unit("year", 365.25), "y yr yrs year years"),
)
LENGTH = spelled(
    (Unit("mm"), "mm millimeter millimeters millimetre millimetres"),
    (Unit("cm", 10), "cm centimeter centimeters centimetre centimetres"),
    (Unit("µm", divisor=1000), "um μm micron microns micrometer micrometers micrometre micrometres"),
    (Unit("m", 1000), "m meter meters metre metres"),
    (Unit("in", 25.4), "in inch inches"),
)
TEMPERATURE = spelled(
    (Unit("°C"), "c degc oc celsius centigrade"),
    (Unit("°F", 5, 9, 32), "f degf fahrenheit"),
    (Unit("K", zero=ZERO_CELSIUS_K), "k degk kelvin"),
)
MASS = spelled(
    (Unit("mg"), "mg milligram milligrams"),
    (Unit("µg", divisor=1000), "ug μg microgram micrograms"),
    (Unit("ng", divisor=1e6), "ng nanogram nanograms"),
    (Unit("g", 1000), "g gram grams"),
    (Unit("kg", 1e6), "kg kilogram kilograms"),
    (Unit("lb", 453_592.37), "lb lbs pound pounds"),
    (Unit("oz", 453_592.37, 16), "oz ounce ounces"),
)


PERCENT = Unit("%", divisor=100)
SHARE = spelled((Unit(""), "share fraction proportion"), (PERCENT, "% percent pct"))


# The middle value of a column lies in this range of its standard unit, for any fish at any age.
PLAUSIBLE = {"d": (0.04, 40_000.0), "mm": (0.0, 2000.0), "°C": (-2.0, 40.0), "mg": (0.0, 1e9)}


def with_per(units: Mapping[str, Unit]) -> dict[str, Unit]:
    """Return units of rate or density under every spelling, such as `day`, `per-day` and `/day`."""
    return {f"{per}{word}": unit for word, unit in units.items() for per in ("", "per", "per-", "/")}


# A rate must be written as one, since `k=0.25y` is more likely a slip than a rate per year.
PER_TIME = {f"{per}{word}": unit.inverse for word, unit in TIME.items() for per in ("/", "per", "per-")}


SQUARE_KM = spelled(
    (Unit("km²"), "km km2 sqkm"),
    (Unit("m²", divisor=1e6), "m m2"),
    (Unit("ha", divisor=100), "ha hectare hectares"),
    (Unit("nmi²", 1.852**2), "nm nm2 nmi nmi2"),
)
# A life table's year has 365 days, so it has units of its own.
_PERIOD_WORDS = {
    "day": "d day days daily",
    "hour": "h hr hrs hour hours hourly",
    "week": "wk wks week weeks weekly",
    "month": "mo month months monthly",
    "year": "y yr yrs year years yearly annual annually annum",
}
PERIODS = spelled(*((Unit(name, STEPS[name].days), words) for name, words in _PERIOD_WORDS.items()))
_RATES = with_per({word: Unit(f"per {unit.symbol}", divisor=unit.multiple) for word, unit in PERIODS.items()})
PER_PERIOD = {word: unit for word, unit in _RATES.items() if word not in PERIODS}
WHOLE_STAGE = Unit("per stage")

# A rate of development is the share of it, or the percentage, that is done in a unit of time.
_SHARE_RATES = {word: unit for word, unit in _RATES.items() if unit.divisor <= 7}
DEVELOPMENT_RATE = _SHARE_RATES | {
    f"%{word}": Unit(f"% {unit.symbol}", divisor=100 * unit.divisor) for word, unit in _SHARE_RATES.items()
}

# A survey's counts may be densities, for an area or a volume of any size, so no list can hold their units.
DENSITY: Mapping[str, Unit] = {}


def density_unit(dimension: int, size: float) -> Unit:
    """Return the unit of a number under `size` m² (dimension 2), or in `size` m³ (dimension 3)."""
    return Unit(f"per {size:.10g} m{'²³'[dimension - 2]}".replace("per 1 ", "per "))


_ORGANISM_WORDS = (
    "n no nr number numbers count counts ind individual individuals specimens egg eggs larvae of"
)
_METRES = r"(?:m|meters?|metres?)"
_DENSITY = re.compile(
    rf"(?P<counted>.*?)(?:per|/)[ _-]*(?P<size>\d{{1,9}}(?:\.\d+)?)?[ _-]*"
    rf"(?:m\^?(?P<power>[23])|(?P<word>square|sq|cubic)[ _-]*{_METRES}|(?P<litre>l|litres?|liters?))"
)


def parse_density(text: str) -> tuple[int, float] | None:
    """Return the dimension and the size of a unit such as `per-10m2` or `eggs per cubic metre`, or None."""
    parts = _DENSITY.fullmatch(
        re.sub(r"(?<=\d),(?=000)", "", unicodedata.normalize("NFKC", text[:60]).lower())
    )
    if parts is None or not is_plain_count(re.sub("abundance|density", "", parts["counted"])):
        return None
    size = float(parts["size"] or 1)
    if not size:
        return None
    if parts["litre"]:
        return 3, size / 1000
    return int(parts["power"] or (3 if parts["word"] == "cubic" else 2)), size


def is_plain_count(text: str) -> bool:
    """Return whether a unit, such as `individuals`, says that organisms were counted and nothing more."""
    return set(re.findall(r"\w+", text.lower())) <= set(_ORGANISM_WORDS.split())


# The kinds of unit that a role may take, by their names in the file of aliases.
KINDS: dict[str, Mapping[str, Unit]] = {
    "time": TIME,
    "length": LENGTH,
    "temperature": TEMPERATURE,
    "mass": MASS,
    "share": SHARE,
    "grams": spelled((Unit("g"), "g gram grams"), (Unit("kg", 1000), "kg")),
    "carbon": MASS | {f"{unit}c": MASS[unit] for unit in ("mg", "ug", "μg", "ng")},
    "metres": spelled(
        (Unit("m"), "m meter meters metre metres"),
        (Unit("km", 1000), "km"),
        (Unit("nmi", 1852), "nm nmi"),
        (Unit("mi", 1609.344), "mi"),
        (Unit("ft", 0.3048), "ft feet"),
        (Unit("fathom", 1.8288), "fathom fathoms fm"),
    ),
    "square metres": spelled((Unit("m²"), "m m2"), (Unit("cm²", divisor=1e4), "cm cm2")),
    "square km": SQUARE_KM,
    "volume": spelled(
        (Unit("m³"), "m m3 meter meters metre metres"), (Unit("L", divisor=1000), "l litres liters")
    ),
    "per volume": with_per(
        spelled((Unit("per m³"), "m m3"), (Unit("per L", 1000), "l litre liter"), (Unit("per mL", 1e6), "ml"))
    ),
    "density": DENSITY,
    "period": PERIODS,
    "per period": _RATES,
    "development rate": DEVELOPMENT_RATE,
    "per period or stage": _RATES | spelled((WHOLE_STAGE, "perstage per-stage /stage")),
}


def spelling(text: str) -> str:
    """Return a unit's text as the lists of units spell it."""
    word = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).lower()
    for noise in ("degrees", "degree", "deg", *"°()[]._ "):
        word = word.replace(noise, "")
    return word


def find_unit(text: str, units: Mapping[str, Unit]) -> Unit | None:
    """Return the unit that the whole of `text` names, as in `(°C)`, `deg F` or `cm`, or None."""
    return units.get(spelling(text))


def symbols(units: Mapping[str, Unit]) -> list[str]:
    return list(dict.fromkeys(unit.symbol or word for word, unit in units.items()))
