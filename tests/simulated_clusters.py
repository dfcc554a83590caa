"""Simulated rearing trials, otoliths and catches whose rows are not independent, with their true values."""

import numpy as np

from tests import reference

TEMPERATURE_MODEL = {"l0": 3.0, "k": 2.4, "alpha0": 0.014, "m": 2.744, "beta": 0.0786}
# Eq. 4 of Zweifel and Hunter (1983), at 16 °C.
HATCH_D = (15.84 * 11.3 - 10.65) / 24 / reference.factor(16, 2.744, 0.0786)
GOMPERTZ = {"l0": 4.0, "a0": 0.09, "alpha": 0.04}


def reared_mm(age_d, temp_c, rate=1.0):
    return reference.temperature(age_d * rate, temp_c, **TEMPERATURE_MODEL)


def standardised(values):
    """Give each row a mean of exactly 0 and a sample SD of exactly 1."""
    return (values - values.mean(axis=-1, keepdims=True)) / values.std(axis=-1, ddof=1, keepdims=True)


def _deviates(random, count, groups, exact_sd):
    deviates = random.normal(size=count)
    return standardised(deviates.reshape(groups, -1)).ravel() if exact_sd else deviates


def tanks(random, effect="length", temps_c=(13, 15, 17, 19), each=3, tank_sd=0.05, lost=0.0, exact_sd=False):
    """Five larvae on six days from each tank, with a CV of 8%. Tanks differ in length or in rate.

    A share of the larvae may be `lost`, mostly from some tanks. With `exact_sd`, the tanks at each
    temperature differ by exactly `tank_sd`, and so never happen to be alike.
    """
    tank, age_d, _ = (
        one.ravel()
        for one in np.meshgrid(range(len(temps_c) * each), np.arange(2, 33, 6), range(5), indexing="ij")
    )
    temp_c = np.array(temps_c)[tank // each]
    own = np.exp(tank_sd * _deviates(random, tank.max() + 1, len(temps_c), exact_sd))[tank]
    median_mm = reared_mm(age_d, temp_c) * own if effect == "length" else reared_mm(age_d, temp_c, own)
    columns = {
        "tank": tank,
        "temp": temp_c,
        "age": age_d,
        "length": median_mm * np.exp(0.08 * random.normal(size=len(tank))),
    }
    kept = random.random(len(tank)) >= random.uniform(0, 2 * lost, tank.max() + 1)[tank]
    return {name: column[kept] for name, column in columns.items()}


def two_groups_of_tanks(random, effect="length", ratio=1.0):
    """Two groups of four tanks at one temperature. The second is longer by a `ratio`."""
    columns = tanks(random, effect, (16,), 8)
    second = columns["tank"] >= 4
    return {
        "diet": np.where(second, "b", "a"),
        "tank": columns["tank"],
        "age": columns["age"],
        "length": columns["length"] * np.where(second, ratio, 1),
    }


def otoliths(random, count=30, a0_sd=0.1, ratio=1.0, l0_sd=0.0):
    """Lengths at each of 20 to 35 rings. Fish differ in a0, and the second half by a `ratio` besides."""
    rings = random.integers(20, 36, count)
    fish, age_d = np.repeat(np.arange(count), rings), np.concatenate([np.arange(one) for one in rings]) + 1.0
    second = fish >= count // 2
    a0 = GOMPERTZ["a0"] * (1 + a0_sd * random.normal(size=count))[fish] * np.where(second, ratio, 1)
    l0 = GOMPERTZ["l0"] * np.exp(l0_sd * random.normal(size=count))[fish]
    # A ring's error carries on into the next few, as it does in a radius.
    noise = np.convolve(random.normal(size=len(fish) + 3), np.full(4, 0.005), "valid")
    return {
        "fish": fish,
        "site": np.where(second, "b", "a"),
        "age": age_d,
        "length": reference.gompertz(age_d, None, l0, a0, GOMPERTZ["alpha"]) * np.exp(noise),
    }


def hauls(random, z=0.15, count=30, larvae=60, shape=0.5):
    """Counts by day of age. Each haul meets each five-day cohort in a gamma patch."""
    age_d = np.arange(5, 25) + 0.5
    patches = np.repeat(random.gamma(shape, 1 / shape, (count, 4)), 5, axis=1)
    counts = random.poisson(larvae * patches * np.exp(-z * age_d) / np.exp(-z * age_d).sum())
    return {
        "haul": np.repeat(np.arange(count), len(age_d)),
        "age": np.tile(age_d, count),
        "count": counts.ravel(),
    }


def anchovy_mm(age_d):
    return reference.two_cycle_temperature(age_d, 16.0, **reference.ANCHOVY)


def larvae(random, z, cv, count):
    """The ages and lengths of anchovy that hatched steadily at 16 °C, and died at z."""
    age_d = HATCH_D + random.exponential(1 / z, count)
    return age_d, anchovy_mm(age_d) * np.exp(np.sqrt(np.log1p(cv**2)) * random.normal(size=count))


def rearing(random, cv, count=400):
    """Anchovy of known age at 16 °C, from which to estimate their curve and spread."""
    age_d = np.resize(np.r_[np.arange(3, 9, 0.5), np.arange(9, 44, 2)], count)
    return {
        "age": age_d,
        "length": anchovy_mm(age_d) * np.exp(np.sqrt(np.log1p(cv**2)) * random.normal(size=count)),
    }
