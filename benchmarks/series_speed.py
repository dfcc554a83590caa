"""100,000 simulated larvae aged through ten years of hourly temperatures, against a constant one."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import GOMPERTZ, costs, report

LARVAE, HOURS = 100_000, 87_660
FIRST = np.datetime64("2010-01-01T00:00")


def main(folder: Path) -> None:
    random, hours = np.random.default_rng(1983), np.arange(HOURS)
    temp_c = (
        17
        + 3.5 * np.sin(2 * np.pi * hours / 8766)
        + 0.5 * np.sin(2 * np.pi * hours / 24)
        + random.normal(0, 0.1, HOURS)
    )
    series, larvae = folder / "series.csv", folder / "larvae.csv"
    series.write_text(
        "datetime,temp_c\n"
        + "".join(map("{},{:.2f}\n".format, FIRST + hours.astype("timedelta64[h]"), temp_c))
    )
    caught = FIRST + random.integers(200 * 1440, HOURS * 60 - 60, LARVAE).astype("timedelta64[m]")
    larvae.write_text(
        "date,length_mm\n" + "".join(map("{},{:.2f}\n".format, caught, random.uniform(3, 25, LARVAE)))
    )
    command = [GOMPERTZ, "age", str(larvae), "-q", "--strict"]
    real, constant = costs([[*command, "--temp-series", str(series)], [*command, "--temp", "17"]], 5)
    ratio = real.seconds / constant.seconds
    report(
        [
            (
                f"{real.seconds:.2f} s against {constant.seconds:.2f} s: {ratio:.1f} times, in "
                f"{real.megabytes:.0f} MB",
                ratio <= 3,
            )
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
