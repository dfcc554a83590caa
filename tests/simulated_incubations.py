"""Simulated jars of eggs that differ from one another, with daily inspections, deaths and lost jars."""

import numpy as np

WINDOW = {"t_opt": 11.0, "peak": 0.85, "breadth": 3.0}
LAW = {"b": -0.12, "y0[hatch]": 14.0, "sigma": 0.06}
SUCCESS = {"control": 0.8, "acid": 0.6, "warm": 0.3}
MEDIANS_D = {"control": 10.0, "acid": 11.0, "warm": 8.0}
LOGIT_SD, LN_MEDIAN_SD = 0.5, 0.03


def logit(share):
    return np.log(share / (1 - share))


def expit(value):
    return 1 / (1 + np.exp(-value))


def mean_of_jars(median_logit):
    """Return the mean success of jars whose logits are normal, by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    return np.average(expit(np.add.outer(median_logit, LOGIT_SD * points)), -1, weights)


def _final_counts(random, logits, least_eggs=30):
    total = random.integers(least_eggs, 3 * least_eggs, len(logits))
    hatched = random.binomial(total, expit(logits + random.normal(0, LOGIT_SD, len(logits))))
    return {"jar": np.arange(len(logits)), "hatched": hatched, "total": total}


def _jars(random, levels, each, lost):
    """Return the level of each jar, after some have been lost. Every level keeps two at least."""
    level = np.repeat(levels, each)
    return np.delete(level, random.choice(np.flatnonzero(np.arange(len(level)) % each > 1), lost, False))


def success(random, shares=SUCCESS, least_eggs=30):
    """Three treatments in five jars each, of which two are lost."""
    treatment = _jars(random, [*shares], 5, 2)
    logits = logit(np.array([shares[name] for name in treatment]))
    return {"treatment": treatment, **_final_counts(random, logits, least_eggs)}


def window(random):
    """Six temperatures in four jars each, of which three are lost."""
    temp_c = _jars(random, [6.0, 8, 10, 12, 14, 16], 4, 3)
    logits = logit(WINDOW["peak"]) - ((temp_c - WINDOW["t_opt"]) / WINDOW["breadth"]) ** 2
    return {"temp": temp_c, **_final_counts(random, logits)}


def _inspected(random, name, level, medians_d):
    """Inspect jars of 50 eggs daily. About 3% die in a day, and a jar in six ends at about its median."""
    rows = []
    for jar, median_d in enumerate(medians_d):
        hatch_d = median_d * random.lognormal(0, LN_MEDIAN_SD) * random.lognormal(0, LAW["sigma"], 50)
        death_d = random.exponential(3 * median_d, 50)
        day, hatches = np.ceil(np.minimum(hatch_d, death_d)), hatch_d < death_d
        last_day = round(median_d) if random.random() < 1 / 6 else int(day.max())
        rows += [
            (jar, level[jar], today, 50, np.sum(hatches & (day == today)), np.sum(~hatches & (day == today)))
            for today in range(1, last_day + 1)
        ]
    return dict(
        zip(
            ("jar", name, "day", "total", "hatched", "dead"),
            map(np.array, zip(*rows, strict=True)),
            strict=True,
        )
    )


def hatch_times(random, medians_d=MEDIANS_D):
    treatment = _jars(random, [*medians_d], 5, 2)
    return _inspected(random, "treatment", treatment, [medians_d[name] for name in treatment])


def hatch_by_temperature(random):
    temp_c = _jars(random, [6.0, 8, 10, 12, 14], 3, 2)
    return _inspected(random, "temp", temp_c, LAW["y0[hatch]"] * np.exp(LAW["b"] * (temp_c - 10)))
