"""100,000 draws of the sardine's rates against a loop over R's eigen, and life tables of many stages."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.fit_speed import write
from benchmarks.measure import GOMPERTZ, costs, report, rscript

DATA = Path(__file__).parent.parent / "examples" / "sardine_vital_rates.csv"
DRAWS = 100_000


def write_stages(folder: str, count: int) -> str:
    """Write a simulated life table in which every rate has a range."""
    stage = np.arange(count)
    rates = {
        "mortality": 0.3 / (1 + stage) ** 0.9,
        "duration": np.full(count, 20.0),
        "fecundity": 3.0 * (stage > count / 2),
    }
    ends = {"": 1, "_min": 0.8, "_max": 1.2}
    columns = {name + end: best * factor for name, best in rates.items() for end, factor in ends.items()}
    return write(Path(folder, f"stages{count}.csv"), stage=stage, **columns)


def many_stages() -> Iterator[tuple[str, bool]]:
    with tempfile.TemporaryDirectory() as folder:
        tables = ["sardine", write_stages(folder, 300), write_stages(folder, 1000)]
        sardine, some, many = costs([[GOMPERTZ, "popmatrix", table, "-q"] for table in tables], 3)
    yield (
        f"300 stages: {some.seconds:.2f} s against the sardine's {sardine.seconds:.2f} s",
        some.seconds <= 3 * sardine.seconds,
    )
    yield (
        f"1,000 stages: {many.seconds:.1f} s in {many.megabytes:.0f} MB",
        many.seconds <= 10 and many.megabytes < 300,
    )


def main() -> None:
    command = [GOMPERTZ, "popmatrix", "sardine", "--draws", str(DRAWS), "-q"]
    peer = rscript("popmatrix.R", DATA, DRAWS)
    ours, r = costs([command, peer], 5)
    summary = json.loads(subprocess.check_output([*command, "--format", "json"]))["tables"]["summary"]
    pairs = zip(summary[-4:], subprocess.check_output(peer).split(), strict=True)
    gap, ratio = max(abs(row["value"] / float(theirs) - 1) for row, theirs in pairs), r.seconds / ours.seconds
    report(
        [
            (f"{ours.seconds:.2f} s against R's {r.seconds:.1f} s: {ratio:.0f} times faster", ratio >= 10),
            (f"memory: {ours.megabytes:.0f} MB, against R's {r.megabytes:.0f} MB", ours.megabytes < 300),
            (f"the median, limits and chance of decline differ from R's by at most {gap:.1%}", gap < 0.02),
            *many_stages(),
        ]
    )


if __name__ == "__main__":
    main()
