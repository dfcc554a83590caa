"""Simulated surveys of anchovy eggs, larvae and adults, written without the package's own code."""

import numpy as np

from tests import reference
from tests.simulated_clusters import HATCH_D, anchovy_mm

P0, Z, SPAWN_HOUR, AREA_KM2 = 200.0, 0.3, 22.0, 10_000.0
ADULTS = {"W": 20.0, "R": 0.5, "F": 9000.0, "S": 0.15}
BIOMASS_T = P0 * AREA_KM2 * ADULTS["W"] / (ADULTS["R"] * ADULTS["F"] * ADULTS["S"])
STAGES = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI")


def _factor(temp_c):
    return reference.factor(temp_c, 2.744, 0.0786)


def _tows(random, count, shape, empty):
    """Tows round the clock at 13 to 18 °C, and each one's relative density. Warm water has more."""
    temp_c, minutes = random.uniform(13, 18, count).round(1), random.integers(0, 1440, count)
    patch = random.gamma(shape, 1 / shape, count) * (random.random(count) >= empty) / (1 - empty)
    columns = {
        "haul": np.arange(1, count + 1),
        "time": [f"{one // 60:02}:{one % 60:02}" for one in minutes],
        "temp": temp_c,
        "volume": random.uniform(5, 9, count).round(2),
        "depth": np.full(count, 70.0),
    }
    return columns, minutes / 60, patch * (1 + 0.2 * (temp_c - 15.5))


def _counted(tow, classes, header):
    cells, count = np.unique(np.column_stack([tow, classes]), axis=0, return_counts=True)
    return {"haul": cells[:, 0].astype(int) + 1, header: cells[:, 1], "count": count}


def eggs(random, count=100, nightly=True, shape=0.7, empty=0.3, night_shape=4.0, z=Z):
    """Return the catches by stage and the tows. Each day's eggs have their own patches, within the tow's.

    Eggs are spawned within about 1.5 hours of the peak, or else steadily. They differ by 4% in their rate,
    and pass through the stages by eq. 4 of Zweifel and Hunter (1983).
    """
    tows, hour, density = _tows(random, count, shape, empty)
    days = np.arange(-1, 5)
    expected = (
        P0
        * (density * tows["volume"] / tows["depth"])[:, None]
        * random.gamma(night_shape, 1 / night_shape, (count, len(days)))
    )
    tow, day = np.divmod(np.repeat(np.arange(expected.size), random.poisson(expected).ravel()), len(days))
    offset_d = random.normal(0, 1.5 / 24, len(tow)) if nightly else random.uniform(-0.5, 0.5, len(tow))
    age_d = ((hour - SPAWN_HOUR) % 24 / 24)[tow] + days[day] + offset_d
    stage = (24 * age_d * _factor(tows["temp"][tow]) * random.lognormal(0, 0.04, len(tow)) + 10.65) / 15.84
    alive = (age_d > 0) & (stage < 11.3) & (random.exponential(1 / z, len(tow)) > age_d)
    return _counted(tow[alive], np.clip(np.rint(stage[alive]), 1, 11).astype(int), "stage"), tows


def larvae(random, count=100, z=0.2, cv=0.1, shape=0.7, empty=0.2, hatched=300.0):
    """Return the catches by length and the tows. `hatched` larvae appear under 1 m² each day, at 16 °C."""
    tows, _, density = _tows(random, count, shape, empty)
    speed = _factor(tows["temp"]) / _factor(16)
    # Production at age 0 is the same in any water, so more die before a later hatch.
    expected = hatched * np.exp(z * HATCH_D * (1 - 1 / speed)) * density * tows["volume"] / tows["depth"] / z
    tow = np.repeat(np.arange(count), random.poisson(expected))
    at_16_d = HATCH_D + random.exponential(1 / z, len(tow)) * speed[tow]
    length_mm = anchovy_mm(at_16_d) * np.exp(np.sqrt(np.log1p(cv**2)) * random.normal(size=len(tow)))
    return _counted(tow, np.floor(2 * length_mm) / 2 + 0.25, "length"), tows


def adults(random, count=25):
    """Hauls of unequal size, in which heavier females have larger batches and spawning females gather."""
    females = random.integers(5, 40, count)
    weight_g = ADULTS["W"] * random.gamma(30, 1 / 30, count)
    return {
        "haul": np.arange(count),
        "n_females": females,
        "n_adults": 2 * females,
        "W": weight_g,
        "R": random.beta(15, 15, count),
        "F": ADULTS["F"] * weight_g / ADULTS["W"] * random.gamma(100, 1 / 100, count),
        "S": random.binomial(females, random.beta(3, 17, count)) / females,
    }
