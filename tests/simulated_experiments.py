"""Simulated rearing experiments with treatments, and nested or crossed clusters. The truths are given too."""

import numpy as np

from tests import reference
from tests.simulated_clusters import reared_mm

CURVE = {"l0": 3.2, "a0": 0.08, "alpha": 0.035}
AGES_D = (1, 8, 15, 22, 29)
# These multiply a0 in a factorial experiment, whose effects are additive on its logarithm.
DIETS, LIGHTS = {"rotifers": 1.0, "copepods": 1.15}, {"dim": 1.0, "medium": 1.05, "bright": 0.9}
TRAIT_MM, TRAIT_PER_MM = 20.0, 0.6


def crossed(*counts):
    """Return a column for each of some factors, with a row for each combination of their levels."""
    return [column.ravel() for column in np.meshgrid(*map(np.arange, counts), indexing="ij")]


def _factors(random, cluster, sd):
    return np.exp(sd * random.normal(size=cluster.max() + 1))[cluster]


def _thinned(random, columns, tank, lost):
    """Lose a share of the larvae, mostly from some tanks."""
    kept = random.random(len(tank)) >= random.uniform(0, 2 * lost, tank.max() + 1)[tank]
    return {name: column[kept] for name, column in columns.items()}


def treatments(random, tanks=(4, 4, 4, 4), first=None, varying="a0", tank_sds=0.05, lost=0.0):
    """Design L. Five larvae on five days from each tank, with a CV of 6%.

    `first` multiplies some parameters of the first treatment. Tanks differ in the `varying` parameters.
    """
    tank, day, _ = crossed(sum(tanks), len(AGES_D), 5)
    treatment = np.repeat(np.arange(len(tanks)), tanks)[tank]
    sd = np.broadcast_to(tank_sds, len(tanks))[treatment]
    values = {
        name: value * np.where(treatment, 1, (first or {}).get(name, 1)) for name, value in CURVE.items()
    }
    for name in varying.split():
        values[name] = values[name] * _factors(random, tank, 1) ** sd
    age_d = np.array(AGES_D, float)[day]
    length_mm = reference.gompertz(age_d, None, **values) * random.lognormal(0, 0.06, len(tank))
    columns = {"treatment": np.char.add("T", treatment.astype(str)), "tank": tank, "age": age_d}
    return _thinned(random, columns | {"length": length_mm}, tank, lost)


def factorial_mm(age_d, diet, light):
    return reference.gompertz(age_d, None, **CURVE | {"a0": CURVE["a0"] * DIETS[diet] * LIGHTS[light]})


def factorial(random, effects=True, lost_tanks=4, lost=0.2):
    """Two diets by three lights, in four tanks each. Tanks differ by 5% in a0 and 2% in l0.

    Some tanks are lost, though never more than two of a treatment, and so is a share of the larvae.
    """
    diet, light, replicate, day, _ = crossed(2, 3, 4, len(AGES_D), 5)
    tank = (diet * 3 + light) * 4 + replicate
    a0 = CURVE["a0"] * _factors(random, tank, 0.05)
    if effects:
        a0 *= np.array([*DIETS.values()])[diet] * np.array([*LIGHTS.values()])[light]
    age_d = np.array(AGES_D, float)[day]
    curve_mm = reference.gompertz(age_d, None, CURVE["l0"] * _factors(random, tank, 0.02), a0, CURVE["alpha"])
    columns = {"diet": np.array([*DIETS])[diet], "light": np.array([*LIGHTS])[light], "tank": tank}
    columns |= {"age": age_d, "length": curve_mm * random.lognormal(0, 0.06, len(tank))}
    kept = ~np.isin(tank, random.choice(np.unique(tank[replicate < 2]), lost_tanks, replace=False))
    return _thinned(random, {name: column[kept] for name, column in columns.items()}, tank[kept], lost)


def families_in_tanks(random, family_effect="length", families=4):
    """Design G. Two tanks at each of four temperatures, with the same families mixed in every tank.

    Tanks differ by 6% in rate, and families by 6% in length or in rate.
    """
    tank, family, day, _ = crossed(8, families, 6, 2)
    temp_c, age_d = 13.0 + 2 * (tank // 2), 2.0 + 6 * day
    rate, of_family = _factors(random, tank, 0.06), _factors(random, family, 0.06)
    if family_effect == "rate":
        median_mm = reared_mm(age_d, temp_c, rate * of_family)
    else:
        median_mm = reared_mm(age_d, temp_c, rate) * of_family
    length_mm = median_mm * random.lognormal(0, 0.08, len(tank))
    return {"family": family, "tank": tank, "temp": temp_c, "age": age_d, "length": length_mm}


def tanks_in_baths(random):
    """Design H. Two baths of two tanks at each of four temperatures. Both differ by 6% in rate."""
    bath, replicate, day, _ = crossed(8, 2, 6, 5)
    tank, temp_c, age_d = 2 * bath + replicate, 13.0 + 2 * (bath // 2), 2.0 + 6 * day
    median_mm = reared_mm(age_d, temp_c, _factors(random, bath, 0.06) * _factors(random, tank, 0.06))
    length_mm = median_mm * random.lognormal(0, 0.08, len(tank))
    return {"bath": bath, "tank": tank, "temp": temp_c, "age": age_d, "length": length_mm}


def fish_in_tanks(random, tanks=12, fish=6, readings=8):
    """Single fish followed in the tanks of two diets. Tanks differ by 5% in a0, and fish by 8%."""
    tank, number, reading = crossed(tanks, fish, readings)
    individual, age_d = tank * fish + number, 1 + reading * 35 / readings
    a0 = CURVE["a0"] * np.array([*DIETS.values()])[tank % 2]
    a0 *= _factors(random, tank, 0.05) * _factors(random, individual, 0.08)
    length_mm = reference.gompertz(age_d, None, **CURVE | {"a0": a0}) * random.lognormal(0, 0.03, len(tank))
    diet = np.array([*DIETS])[tank % 2]
    return {"diet": diet, "tank": tank, "fish": individual, "age": age_d, "length": length_mm}


def dams_by_sires(random, parents=8, sds_mm=(0.4, 0.25, 0.3), lost=0.2):
    """Length at hatch in a full cross, with a slope on egg size. The SDs are of dam, sire and pair."""
    dam, sire, _ = crossed(parents, parents, 6)
    pair = dam * parents + sire
    egg_mm = random.normal(7.5, 0.4, parents).round(2)[dam]
    length_mm = TRAIT_MM + TRAIT_PER_MM * egg_mm + random.normal(0, 0.8, len(dam))
    for cluster, sd_mm in zip((dam, sire, pair), sds_mm, strict=True):
        length_mm += np.log(_factors(random, cluster, sd_mm))
    return _thinned(random, {"dam": dam, "sire": sire, "egg": egg_mm, "length": length_mm}, pair, lost)
