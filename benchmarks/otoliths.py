"""Design K: fits to the otoliths of larvae that survived by being long, and whether a miss has a warning.

The truth is the curve of the whole cohort's median fish.

The larvae are caught at 10 to 40 days. They differ by 10% in a0, and their increments are AR(1) with a
correlation of 0.7. Mortality is 0.1 a day at the median length for the age, and goes with length to the
power -1, or -3 for strong selection.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import Pool

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import report
from tests import simulated_clusters
from tests import simulated_otoliths as simulated

RUNS, SEED = 200, 11
_RANDOM = {"random": "l0,a0"}
Simulation = Callable[[np.random.Generator], dict]
_OTOLITHS: dict[str, tuple[Simulation, dict]] = {
    "K, pooled": (simulated.survivors, {}),
    "K, --random": (simulated.survivors, _RANDOM),
    "K in 10 hauls, --random": (partial(simulated.survivors, hauls=10), _RANDOM),
    "K with strong selection, --random": (partial(simulated.survivors, selection=3), _RANDOM),
    "K with no selection, --random": (partial(simulated.survivors, selection=0), _RANDOM),
}
_OTHERS: dict[str, Simulation] = {
    "tanks": partial(simulated_clusters.tanks, temps_c=(16,), each=8),
    "fish measured alive each week": simulated.followed_alive,
    "fish measured alive each day": partial(simulated.followed_alive, every_d=1),
}


def _trial(simulate: Simulation, options: dict, run: int) -> Counter[str]:
    try:
        result = gz.fit(simulate(np.random.default_rng([SEED, run])), **options)
    except gz.GompertzError:
        return Counter(failed=1)
    is_warned = any(notice.level == "warning" and "survivors" in notice.text for notice in result.notices)
    counts = Counter(fits=1, warned=int(is_warned))
    table = result.tables["parameters"]
    for name, lower, upper in zip(table["parameter"], table["lower"], table["upper"], strict=True):
        if not np.isfinite(lower + upper):
            counts["unlimited"] += 1
        elif lower <= simulated_clusters.GOMPERTZ[name] <= upper:
            counts[name] += 1
        else:
            counts.update(missed=1, missed_and_warned=int(is_warned))
    return counts


def _totals(simulate: Simulation, options: dict) -> Counter[str]:
    with Pool() as pool:
        return sum(pool.map(partial(_trial, simulate, options), range(RUNS)), Counter())


def checks() -> Iterator[tuple[str, bool]]:
    for title, (simulate, options) in _OTOLITHS.items():
        counts = _totals(simulate, options)
        coverage = {name: counts[name] / RUNS for name in simulated_clusters.GOMPERTZ}
        shares = ", ".join(f"{name} {share:.1%}" for name, share in coverage.items())
        apart = f"{counts['failed']} fits failed, and {counts['unlimited']} intervals lack a limit"
        yield f"{title}: {shares}; {apart}", all(0.92 <= share <= 0.98 for share in coverage.values())
        missed, warned = counts["missed"], counts["missed_and_warned"]
        yield f"{title}: {warned} of {missed} misses have the warning", warned >= 0.9 * missed
    for title, simulate in _OTHERS.items():
        counts = _totals(simulate, {})
        text = f"{title}: {counts['warned']} of {counts['fits']} fits have the warning"
        yield f"{text}; {counts['failed']} failed", counts["warned"] <= 0.05 * counts["fits"]


if __name__ == "__main__":
    report(checks())
