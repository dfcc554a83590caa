"""`reproduce` against the time it takes to import NumPy."""

import sys

from benchmarks.measure import GOMPERTZ, costs, report


def main() -> None:
    numpy, ours = costs([[sys.executable, "-c", "import numpy"], [GOMPERTZ, "reproduce", "--quiet"]], 10)
    ratio = ours.seconds / numpy.seconds
    report(
        [(f"{ours.seconds:.2f} s in {ours.megabytes:.0f} MB, {ratio:.1f} times importing NumPy", ratio <= 15)]
    )


if __name__ == "__main__":
    main()
