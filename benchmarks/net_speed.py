"""5,000 resamples of simulated net trials against the same refits with R's nlsLM."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import GOMPERTZ, costs, report, rscript
from tests.simulated_nets import long_csv, trials

RESAMPLES = 5000


def main(data: Path) -> None:
    data.write_text(long_csv(trials(7500, np.random.default_rng(1))))
    command = [GOMPERTZ, "net-correct", str(data), "--bootstrap", str(RESAMPLES), "-q"]
    peer = rscript("nets.R", data, RESAMPLES)
    ours, r = costs([command, peer], 3)
    rows = json.loads(subprocess.check_output([*command, "--format", "json"]))["tables"]["parameters"]
    limits = np.array([[rows[at]["lower"], rows[at]["upper"]] for at in (0, 3, 4, 7)])
    theirs = np.array(subprocess.check_output(peer).split(), float).reshape(4, 2)
    gap, ratio = np.max(np.abs(limits - theirs) / np.diff(theirs)), r.seconds / ours.seconds
    report(
        [
            (f"{ours.seconds:.2f} s against R's {r.seconds:.1f} s: {ratio:.0f} times faster", ratio >= 10),
            (f"memory: {ours.megabytes:.0f} MB", ours.megabytes < 400),
            (f"limits differ from R's, on other resamples, by at most {gap:.1%} of an interval", gap < 0.05),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder, "trials.csv"))
