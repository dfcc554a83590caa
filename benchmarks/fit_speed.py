"""`fit` on many groups against a loop in R, and on many rows. All the data are simulated."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import GOMPERTZ, costs, report, rscript
from tests import reference
from tests.simulated_clusters import GOMPERTZ as TRUTH


def write(path: Path, **columns: np.ndarray) -> str:
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.6g", ",", header=",".join(columns), comments=""
    )
    return str(path)


def write_groups(folder: str, count: int) -> str:
    random, age_d = np.random.default_rng(19), np.tile(np.linspace(1, 40, 10), count)
    length_mm = reference.gompertz(age_d, None, **TRUTH) * random.lognormal(0, 0.05, len(age_d))
    return write(
        Path(folder, f"groups{count}.csv"), group=np.repeat(np.arange(count), 10), age=age_d, length=length_mm
    )


def write_larvae(folder: str, count: int) -> str:
    random = np.random.default_rng(19)
    age_d, temp_c = random.uniform(2, 60, count), random.uniform(13, 20, count).round(1)
    length_mm = reference.two_cycle_temperature(age_d, temp_c, **reference.ANCHOVY) * random.lognormal(
        0, 0.08, count
    )
    return write(Path(folder, "larvae.csv"), age=age_d, temp=temp_c, length=length_mm)


def checks(folder: str) -> Iterator[tuple[str, bool]]:
    one, hundred, thousand = (write_groups(folder, count) for count in (1, 100, 1000))
    fit = [GOMPERTZ, "fit", "--table", "parameters", "-q"]
    ours, r = costs([[*fit, thousand, "--by", "group"], rscript("groups.R", thousand)], 5)
    yield (
        f"1,000 groups: {ours.seconds:.2f} s in {ours.megabytes:.0f} MB, against R's {r.seconds:.2f} s",
        ours.seconds < r.seconds,
    )
    ours, single = costs([[*fit, hundred, "--by", "group"], [*fit, one]], 9)
    yield (
        f"100 groups: {ours.seconds:.2f} s, against {single.seconds:.2f} s for one fit",
        ours.seconds < 2 * single.seconds,
    )
    (large,) = costs([[*fit, write_larvae(folder, 100_000), "--model", "two-cycle-temperature"]], 3)
    yield (
        f"100,000 rows: {large.seconds:.2f} s in {large.megabytes:.0f} MB",
        large.seconds <= 5 and large.megabytes < 400,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        report(checks(temporary))
