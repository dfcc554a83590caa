"""How often `mortality --by` finds a difference in z between simulated catches."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import report
from gompertz_cli.core.mortality import (
    EXPONENTIAL,
    AgeClasses,
    MortalityEstimate,
    MortalityModel,
    compare_rates,
    estimate_mortality,
)

RUNS = 1000
# Each catch has its classes, its expected larvae, the CV of patchiness between classes, and its z per day.
ALIKE = {
    "two catches, counting error only": [(8, 400, 0, 0.3)] * 2,
    "three small catches": [(4, 40, 0, 0.3), (3, 25, 0, 0.3), (6, 100, 0, 0.3)],
    "two, slightly patchy": [(8, 400, 0.15, 0.3)] * 2,
    "two, very patchy": [(8, 400, 0.4, 0.3)] * 2,
    "four, unbalanced": [(12, 3000, 0.5, 0.3), (5, 60, 0.2, 0.3), (7, 300, 0, 0.3), (8, 900, 0.3, 0.3)],
    "ten, patchy": [(8, 500, 0.3, 0.3)] * 10,
}
UNLIKE = [(8, 400, 0, 0.3), (8, 400, 0, 0.4)]


def _catch(rng: np.random.Generator, classes: int, larvae: float, cv: float, z: float) -> MortalityEstimate:
    age_d = np.arange(classes, dtype=float)
    mean = larvae * np.exp(-z * age_d) / np.exp(-z * age_d).sum()
    while True:
        number = rng.poisson(mean * (rng.gamma(1 / cv**2, cv**2, classes) if cv else 1)).astype(float)
        if np.count_nonzero(number) > 1:
            return estimate_mortality(AgeClasses(age_d, age_d + 1, number), MortalityModel(EXPONENTIAL), 0.95)


def checks() -> Iterator[tuple[str, bool]]:
    rng = np.random.default_rng(1989)

    def rejected(catches: list[tuple[int, int, float, float]]) -> float:
        tests = [compare_rates([_catch(rng, *one) for one in catches]) for _ in range(RUNS)]
        return float(np.mean([test.p_value < 0.05 for test in tests]))

    for name, catches in ALIKE.items():
        share = rejected(catches)
        yield f"{name}: P < 0.05 in {share:.1%}", share < 0.1
    share = rejected(UNLIKE)
    yield f"z of 0.3 against 0.4: P < 0.05 in {share:.1%}", share > 0.5


if __name__ == "__main__":
    report(checks())
