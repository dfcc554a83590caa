"""`predict` on a million simulated rows against R's data.table, and its start-up time."""

import random
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import GOMPERTZ, costs, report, rscript


def write_rows(path: Path, count: int) -> None:
    rng = random.Random(1)
    with path.open("w") as stream:
        stream.write("id,age_d,temp_c\n")
        stream.writelines(f"{n},{rng.uniform(1, 70):.2f},{rng.uniform(12, 22):.1f}\n" for n in range(count))


def main() -> None:
    one_value = [GOMPERTZ, "predict", "--age", "10", "--temp", "16", "--quiet"]
    numpy, start = costs([[sys.executable, "-c", "import numpy"], one_value], 20)
    with tempfile.TemporaryDirectory() as folder:
        few, many, out = (Path(folder, name) for name in ("few.csv", "many.csv", "out.csv"))
        write_rows(few, 100_000)
        write_rows(many, 1_000_000)
        ours = [[GOMPERTZ, "predict", str(path), "-o", str(out), "--quiet"] for path in (few, many)]
        small, large, r = costs([*ours, rscript("predict.R", many, out)], 5)
    growth = (large.seconds - start.seconds) / (small.seconds - start.seconds)
    report(
        [
            (
                f"1,000,000 rows: {large.seconds:.2f} s against R's {r.seconds:.2f} s",
                large.seconds < r.seconds,
            ),
            (f"memory: {large.megabytes:.0f} MB against R's {r.megabytes:.0f} MB", large.megabytes < 300),
            (
                f"100,000 rows: {small.seconds:.2f} s; after start-up, 10 times the rows take "
                f"{growth:.1f} times as long",
                growth < 13,
            ),
            (
                f"one value: {start.seconds:.2f} s, {start.seconds / numpy.seconds:.1f} times "
                "importing NumPy",
                start.seconds < 2.5 * numpy.seconds,
            ),
        ]
    )


if __name__ == "__main__":
    main()
