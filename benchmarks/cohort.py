"""The coverage of a cohort's survival to a length, and the cost of a year of start dates."""

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.measure import GOMPERTZ, costs, report, write_csv
from tests import simulated_cohorts as simulated
from tests.conftest import EXAMPLES, FACTOR, REARING

REPLICATES = 1000
STUDIES = {
    "growth from 12 tanks, z from 30 patchy hauls of known age": simulated.ages_known,
    "growth from 12 tanks, z from 30 patchy hauls aged by that fit": simulated.aged_by_the_fit,
    "growth from 12 tanks, times to death from 8 tanks": simulated.counted_in_tanks,
    "growth from food, fitted to 10 cruises": simulated.grown_from_food,
}


def covered_share(seed: int) -> float:
    """Return how often the limits hold the truth in one study. Limits that are missing count as a miss."""
    random = np.random.default_rng(seed)
    covered = []
    for replicate in range(REPLICATES):
        options, truth = list(STUDIES.values())[seed](random)
        result = gz.cohort(temp=simulated.TEMP_C, to_length=simulated.TARGET_MM, seed=replicate, **options)
        summary = result.tables["summary"]
        covered.append(summary["lower"][-1] <= truth <= summary["upper"][-1])
    return float(np.mean(covered))


def coverage() -> Iterator[tuple[str, bool]]:
    with ProcessPoolExecutor(len(STUDIES)) as pool:
        for name, share in zip(STUDIES, pool.map(covered_share, range(len(STUDIES))), strict=True):
            yield f"{name}: {share:.1%} of {REPLICATES}", 0.92 <= share <= 0.98


def speed(folder: Path) -> Iterator[tuple[str, bool]]:
    random = np.random.default_rng(1983)
    first = np.datetime64("2023-01-01T00:00")
    hours = np.arange(24 * 460)
    temp_c = 16 + 3 * np.sin(2 * np.pi * hours / 8766) + 0.5 * np.sin(2 * np.pi * hours / 24)
    temp_c += random.normal(0, 0.1, len(hours))
    write_csv(folder / "water.csv", {"datetime": first + 60 * hours, "temp_c": temp_c.round(2)})
    weeks = np.datetime64("2023-01-01") + 7 * np.arange(67)
    prey = {"nauplii": 40_000, "small_copepods": 20_000, "large_copepods": 1500}
    densities = {name: (mean * random.uniform(0.7, 1.3, len(weeks))).round() for name, mean in prey.items()}
    write_csv(folder / "prey.csv", {"date": weeks, **densities})
    growth = gz.fit(REARING, model="two-cycle-temperature", fix=FACTOR, ignore="n")
    eggs = gz.fit(EXAMPLES / "egg_stage_times.csv", model="stages", where="species=anchovy")
    species = gz.params_join(growth, eggs)
    species.save(folder / "species.yaml")
    gz.mortality(EXAMPLES / "simulated_hauls.csv", temp=16, params=species).write(folder / "z.csv")
    gz.fit(simulated.fed_larvae(random), model="bioenergetics").save(folder / "feeding.yaml")
    command = (
        f"{GOMPERTZ} cohort --temp-series {folder}/water.csv --start-date 2023-01-01:2023-12-31 --days 90"
    )
    command += f" --to-length 20 --draws 1000 --params {folder}/species.yaml --mortality {folder}/z.csv"
    food = f"--prey {folder}/prey.csv --feeding {folder}/feeding.yaml"
    runs = {
        "a row for each date": "",
        "a row for each date and day": "--table days",
        "that, growing from weekly prey": f"--table days {food}",
    }
    for name, cost in zip(
        runs, costs([f"{command} {flags}".split() for flags in runs.values()], 3), strict=True
    ):
        text = f"365 start dates, {name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB"
        yield text, cost.seconds < 10 and cost.megabytes < 500


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {"speed": speed(Path(scratch)), "coverage": coverage()}
        report(check for name in sys.argv[1:] or parts for check in parts[name])
