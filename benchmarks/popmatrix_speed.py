"""100,000 draws of the sardine's rates against a loop over R's eigen."""

import json
import subprocess
from pathlib import Path

from benchmarks.measure import GOMPERTZ, costs, report, rscript

DATA = Path(__file__).parent.parent / "examples" / "sardine_vital_rates.csv"
DRAWS = 100_000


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
        ]
    )


if __name__ == "__main__":
    main()
