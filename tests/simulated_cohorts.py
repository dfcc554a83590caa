"""Simulated studies whose fits feed `cohort`, each with the true survival to a length."""

import numpy as np
from scipy import integrate, optimize, stats

import gompertz_cli as gz
from tests import simulated_clusters as clusters

TEMP_C = 16.0
TARGET_MM = 12.0
Z_PER_D = 0.15
TARGET_D = optimize.brentq(lambda age_d: clusters.reared_mm(age_d, TEMP_C) - TARGET_MM, 1, 100)


def growth_fit(random):
    """Twelve tanks at four temperatures, whose rates differ by 5%."""
    return gz.fit(clusters.tanks(random, "rate"), model="temperature", origin="hatch")


def hauls_by_length(random, count=30, larvae=60, shape=0.5):
    """Counts by half a mm. Each haul meets each five-day cohort in a gamma patch."""
    age_d = np.arange(0, 60, 0.05) + 0.025
    patches = np.repeat(random.gamma(shape, 1 / shape, (count, 12)), 100, axis=1)
    caught = random.poisson(larvae * patches * np.exp(-Z_PER_D * age_d) / np.exp(-Z_PER_D * age_d).sum())
    haul, step = np.divmod(np.repeat(np.arange(caught.size), caught.ravel()), len(age_d))
    rate = np.exp(0.05 * random.normal(size=len(haul)))
    length_mm = clusters.reared_mm(age_d[step], TEMP_C, rate) * np.exp(0.08 * random.normal(size=len(haul)))
    edges_mm = np.arange(3.5, 16.1, 0.5)
    counts = np.histogram2d(haul, length_mm, [np.arange(count + 1), edges_mm])[0]
    return {
        "haul": np.repeat(np.arange(count), len(edges_mm) - 1),
        "length": np.tile(edges_mm[1:] - 0.25, count),
        "count": counts.ravel(),
    }


def deaths(random, tanks=8, larvae=100):
    """Tanks counted every four days. The SD of ln lifespan is 0.8 within tanks and 0.15 between them."""
    day = np.arange(0, 41, 4)
    log_d = np.log(15) + 0.15 * random.normal(size=(tanks, 1)) + 0.8 * random.normal(size=(tanks, larvae))
    alive = (np.exp(log_d)[:, None, :] > day[:, None]).sum(axis=2)
    return {"tank": np.repeat(np.arange(tanks), len(day)), "day": np.tile(day, tanks), "alive": alive.ravel()}


def specific_growth(length_mm, temp_c, availability, p=0.86, q10=2.11):
    """Eqs. 25 and 31 of Zenitani and Kono (2012)."""
    dry_ug = 0.2045 * length_mm**3.385
    return 0.68 * p * availability - 0.187 * dry_ug**-0.166 * q10 ** ((temp_c - 16) / 10)


def fed_larvae(random, cruises=10, each=30):
    """Larvae from cruises, which each depart from the model by an SD of 0.02 a day."""
    cruise = np.repeat(np.arange(cruises), each)
    temp_c = np.linspace(15, 25, cruises)[cruise]
    length_mm = random.uniform(10, 25, len(cruise))
    availability = random.uniform(0.2, 0.7, cruises)[cruise] * random.uniform(0.8, 1.2, len(cruise))
    noise = 0.02 * random.normal(size=cruises)[cruise] + 0.04 * random.normal(size=len(cruise))
    growth = specific_growth(length_mm, temp_c, availability) + noise
    return {
        "cruise": cruise,
        "length": length_mm,
        "temp": temp_c,
        "availability": availability,
        "growth": growth,
    }


def ages_known(random):
    options = {"params": growth_fit(random), "mortality": gz.mortality(clusters.hauls(random, Z_PER_D))}
    return options, np.exp(-Z_PER_D * TARGET_D)


def aged_by_the_fit(random):
    growth = growth_fit(random)
    rate = gz.mortality(hauls_by_length(random), temp=TEMP_C, params=growth)
    return {"params": growth, "mortality": rate}, np.exp(-Z_PER_D * TARGET_D)


def counted_in_tanks(random):
    lifespan = gz.fit(deaths(random), model="time-to-event", origin="hatch")
    truth = stats.norm.sf(np.log(TARGET_D / 15) / np.hypot(0.8, 0.15))
    return {"params": growth_fit(random), "mortality": lifespan}, truth


def grown_from_food(random):
    feeding = gz.fit(fed_larvae(random), model="bioenergetics", cluster="cruise")
    days = integrate.quad(lambda mm: 3.385 / mm / specific_growth(mm, TEMP_C, 0.4), 5.6, TARGET_MM)[0]
    return {"feeding": feeding, "availability": 0.4, "mortality": Z_PER_D}, np.exp(-Z_PER_D * days)
