"""Simulated surveys of anchovy eggs, larvae and adults, written without the package's own code."""

import numpy as np

from tests import reference
from tests.simulated_clusters import HATCH_D, anchovy_mm

P0, Z, SPAWN_HOUR, AREA_KM2 = 200.0, 0.3, 22.0, 10_000.0
ADULTS = {"W": 20.0, "R": 0.5, "F": 9000.0, "S": 0.15}
BIOMASS_T = P0 * AREA_KM2 * ADULTS["W"] / (ADULTS["R"] * ADULTS["F"] * ADULTS["S"])
STAGES = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI")


def development_rate(temp_c):
    return reference.factor(temp_c, 2.744, 0.0786)


def _tows(random, count, shape, empty, regional=1.0):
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
    return columns, minutes / 60, regional * patch * (1 + 0.2 * (temp_c - 15.5))


def _counted(tow, classes, header):
    cells, count = np.unique(np.column_stack([tow, classes]), axis=0, return_counts=True)
    return {"haul": cells[:, 0].astype(int) + 1, header: cells[:, 1], "count": count}


def eggs(random, count=100, nightly=True, shape=0.7, empty=0.3, night_shape=4.0, z=Z, regional=1.0):
    """Return the catches by stage and the tows. Each day's eggs have their own patches, within the tow's.

    Eggs are spawned within about 1.5 hours of the peak, or else steadily. They differ by 4% in their rate,
    and pass through the stages by eq. 4 of Zweifel and Hunter (1983).
    """
    tows, hour, density = _tows(random, count, shape, empty, regional)
    days = np.arange(-1, 5)
    expected = (
        P0
        * (density * tows["volume"] / tows["depth"])[:, None]
        * random.gamma(night_shape, 1 / night_shape, (count, len(days)))
    )
    tow, day = np.divmod(np.repeat(np.arange(expected.size), random.poisson(expected).ravel()), len(days))
    offset_d = random.normal(0, 1.5 / 24, len(tow)) if nightly else random.uniform(-0.5, 0.5, len(tow))
    age_d = ((hour - SPAWN_HOUR) % 24 / 24)[tow] + days[day] + offset_d
    stage = (
        24 * age_d * development_rate(tows["temp"][tow]) * random.lognormal(0, 0.04, len(tow)) + 10.65
    ) / 15.84
    alive = (age_d > 0) & (stage < 11.3) & (random.exponential(1 / z, len(tow)) > age_d)
    return _counted(tow[alive], np.clip(np.rint(stage[alive]), 1, 11).astype(int), "stage"), tows


def larvae(random, count=100, z=0.2, cv=0.1, shape=0.7, empty=0.2, hatched=300.0):
    """Return the catches by length and the tows. `hatched` larvae appear under 1 m² each day, at 16 °C."""
    tows, _, density = _tows(random, count, shape, empty)
    speed = development_rate(tows["temp"]) / development_rate(16)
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


# The sea of a survey with a dense patch is 2° square, in open ocean. Its area is that of a sphere.
SOUTH, WEST = 30.0, -130.0
BOX = {"type": "Polygon", "coordinates": [[[-130, 30], [-128, 30], [-128, 32], [-130, 32], [-130, 30]]]}
BOX_KM2 = 6371**2 * np.radians(2) * np.ptp(np.sin(np.radians([30, 32])))


def _regional(latitude, longitude):
    """Return a density that is 11 times as great in the middle of a round patch as far from it."""
    return 1 + 10 * np.exp(-((latitude - 30.9) ** 2 + (longitude + 128.8) ** 2) / (2 * 0.35**2))


def patch_survey(random, spacing=0.2, scattered=False, **design):
    """Return the catches and the tows of a survey that samples its dense patch three times as often.

    There is one tow at random in each square of a grid, or as many `scattered` anywhere. The fifth of the
    area that is densest gets three for each. The mean production over the area is P0.
    """
    corners = np.arange(0, 2, spacing)
    north, east = (np.tile(axis.ravel(), 3) for axis in np.meshgrid(corners, corners))
    if scattered:
        north, east = random.choice(corners, (2, len(north)))
    is_dense = np.hypot(SOUTH + north + spacing / 2 - 30.9, WEST + east + spacing / 2 + 128.8) < 0.5
    kept = is_dense | (np.arange(len(north)) < len(north) / 3)
    latitude, longitude = (
        origin + corner[kept] + random.uniform(0, spacing, kept.sum())
        for origin, corner in ((SOUTH, north), (WEST, east))
    )
    fine_latitude, fine_longitude = np.meshgrid(
        *(start + np.arange(0.005, 2, 0.01) for start in (SOUTH, WEST))
    )
    mean = np.average(_regional(fine_latitude, fine_longitude), weights=np.cos(np.radians(fine_latitude)))
    regional = _regional(latitude, longitude) / mean
    catches, tows = eggs(random, len(latitude), regional=regional, **design)
    return catches, tows | {"latitude": latitude, "longitude": longitude}


def females(random, hauls=25, fish=40):
    """Single adults. Hauls differ in weight, fecundity and spawning, and a batch is counted in a few."""
    haul = np.repeat(np.arange(hauls), random.integers(fish // 2, 3 * fish // 2, hauls))
    is_female = random.random(len(haul)) < random.beta(15, 15, hauls)[haul]
    weight_g = ADULTS["W"] * random.gamma(30, 1 / 30, hauls)[haul] * random.gamma(25, 1 / 25, len(haul))
    of_haul = random.gamma(200, 1 / 200, hauls)[haul]
    batch = (ADULTS["F"] + 550 * (weight_g - ADULTS["W"])) * of_haul * random.gamma(30, 1 / 30, len(haul))
    # Hydrated females come from a third of the hauls, and are more often the heavy ones.
    is_counted = is_female & (haul % 3 == 0) & (random.random(len(haul)) < weight_g / 80)
    spawning = random.random(len(haul)) < random.beta(3, 17, hauls)[haul]
    return {
        "haul": haul,
        "sex": np.where(is_female, "F", "M"),
        "weight": weight_g,
        "fecundity": np.where(is_counted, np.maximum(batch, 100), np.nan),
        "spawning": np.where(is_female, spawning, np.nan),
    }


YEARS = np.arange(2010, 2020)
_OF_YEAR = np.array([1.0, 0.6, 1.5, 2.0, 0.8, 0.4, 1.0, 1.3, 0.7, 1.8])
_OF_MONTH = np.array([0.3, 0.8, 1.6, 1.4, 0.7, 0.2])


def _presence_and_density(year, month):
    odds = 1.2 * np.sqrt(_OF_YEAR[year]) * _OF_MONTH[month]
    return odds / (1 + odds), 100 * _OF_YEAR[year] * _OF_MONTH[month]


TRUE_INDEX = np.prod(_presence_and_density(*np.indices((len(YEARS), 6))), axis=0).mean(axis=1)


def drifting_series(random, tows=80, log_sd=None):
    """Ten surveys whose middle drifts from February to May, past the peak of spawning.

    The positive densities are gamma with a shape of 0.7, or else log-normal.
    """
    year = np.repeat(np.arange(len(YEARS)), random.integers(tows // 2, 3 * tows // 2, len(YEARS)))
    month = np.clip(np.rint(random.normal(1 + year / 3, 0.9)), 0, 5).astype(int)
    chance, mean = _presence_and_density(year, month)
    noise = random.gamma(0.7, 1 / 0.7, len(year))
    if log_sd:
        noise = random.lognormal(-(log_sd**2) / 2, log_sd, len(year))
    density = (random.random(len(year)) < chance) * mean * noise
    return {"year": YEARS[year], "month": month + 1, "eggs_10m2": density}


def patchy_tows(random, count, mean, log_sd=None, shape=None):
    """Design J. Half the tows are empty, and the rest Poisson about log-normal or gamma densities.

    A full tow holds `mean` eggs on average, and the true mean under 10 m² is 5 times that.
    """
    factor = (
        random.gamma(shape, 1 / shape, count) if shape else random.lognormal(-(log_sd**2) / 2, log_sd, count)
    )
    volume = random.uniform(35, 65, count)
    expected = mean * factor * (random.random(count) < 0.5) * volume / 50
    return {"haul": np.arange(count), "volume": volume, "depth": 50, "count": random.poisson(expected)}
