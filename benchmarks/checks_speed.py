"""How the time of a run grows with the rows and the unused columns that its checks must try.

All the data are simulated.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import report
from tests import reference
from tests.simulated_clusters import GOMPERTZ
from tests.simulated_misreadings import harmless_columns

ROWS, COLUMNS, TIMES = 10_000, 40, 4
Table = dict[str, np.ndarray]


def larvae(random: np.random.Generator, rows: int) -> Table:
    age_d = random.integers(2, 41, rows)
    length_mm = reference.gompertz(age_d, None, **GOMPERTZ) * random.lognormal(0, 0.08, rows)
    return {"age": age_d, "length": length_mm}


def catches(random: np.random.Generator, rows: int) -> Table:
    haul, length_mm = np.arange(rows) // 10, 3.0 + np.arange(rows) % 10
    counts = random.poisson(60 * np.exp(-0.3 * length_mm))
    return {"haul": haul, "volume": 200.0 + haul % 17, "length": length_mm, "count": counts}


def seconds(
    analysis: Callable[..., object], simulate: Callable[..., Table], rows: int, columns: int
) -> float:
    random = np.random.default_rng(26)
    table = simulate(random, rows)
    unused = [
        column for _ in range(columns // 20) for column in harmless_columns(random, np.arange(rows) // 10)
    ]
    table |= {f"x{number}": column for number, column in enumerate(unused, 1)}
    times_s = []
    for _ in range(3):
        started_s = time.perf_counter()
        analysis(table)
        times_s.append(time.perf_counter() - started_s)
    return min(times_s)


def checks() -> Iterator[tuple[str, bool]]:
    for name, analysis, simulate in (
        ("fit", gz.fit, larvae),
        ("abundance", gz.abundance, catches),
        ("mortality", partial(gz.mortality, temp=16), catches),
    ):
        least_s = seconds(analysis, simulate, ROWS, COLUMNS)
        for what, size in (("rows", (TIMES * ROWS, COLUMNS)), ("columns", (ROWS, TIMES * COLUMNS))):
            ratio = seconds(analysis, simulate, *size) / least_s
            text = f"{name}: {least_s:.2f} s, and {ratio:.1f} times as long for {TIMES} times the {what}"
            yield text, ratio < 1.25 * TIMES


if __name__ == "__main__":
    report(checks())
