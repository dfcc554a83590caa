"""How well simulated trials give back a net's capture probability, and a cohort's mortality."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from gompertz_cli.cli import run
from tests.simulated_nets import LENGTH_MM, chances, cohort, long_csv, trials

SIMULATIONS, LARVAE, Z_PER_D = 400, 7500, 0.12
JUDGED = LENGTH_MM <= 7.75
CAPTURE = chances()["entry"] * chances()["retention"]


def tables(line: str) -> dict[str, list[dict]]:
    if run([*line.split(), "-q", "-o", "result.json"]):
        raise SystemExit(f"{line} failed")
    return json.loads(Path("result.json").read_text())["tables"]


def checks(method: str) -> Iterator[tuple[str, bool]]:
    random, capture, rates = np.random.default_rng(1989), [], []
    for _ in range(SIMULATIONS):
        Path("trials.csv").write_text(long_csv(trials(LARVAE, random)))
        counts = random.poisson(cohort(Z_PER_D, 10_000) * CAPTURE)
        Path("catch.csv").write_text("length,count\n" + "".join(map("{},{}\n".format, LENGTH_MM, counts)))
        rows = tables(f"net-correct trials.csv --method {method} --save net.yaml")["probabilities"]
        capture.append(
            [[row[f"p_capture{end}"] for row in rows[: JUDGED.sum()]] for end in ("", "_lower", "_upper")]
        )
        run(["net-correct", "net.yaml", "--sample", "catch.csv", "-o", "corrected.csv", "-q"])
        lines = ("corrected.csv --curves net.yaml", "corrected.csv", "catch.csv")
        found = [tables(f"mortality {line} --temp 16")["parameters"][0] for line in lines]
        rates.append([[row[key] for row in found] for key in ("estimate", "lower", "upper")])

    chance, low, high = np.moveaxis(capture, 1, 0)
    error, covered = (
        np.sqrt(np.mean((chance - CAPTURE[JUDGED]) ** 2)),
        (low <= CAPTURE[JUDGED]) & (CAPTURE[JUDGED] <= high),
    )
    by_class = covered.mean(axis=0)
    yield f"{method}: RMS error in capture probability {error:.4f}", error < 0.025
    met = method == "ratios" or (by_class.min() >= 0.9 and by_class.max() <= 0.98)
    yield (
        f"{method}: coverage {covered.mean():.1%}, {by_class.min():.1%} to {by_class.max():.1%} by class",
        met,
    )
    z, low, high = np.moveaxis(rates, 1, 0)
    bias, coverage = z.mean(axis=0) / Z_PER_D - 1, np.mean((low <= Z_PER_D) & (high >= Z_PER_D), axis=0)
    spread = z[:, 0].std() / Z_PER_D
    yield (
        f"{method}: z is off by {bias[0]:+.1%} (SD {spread:.1%}) corrected, and {bias[2]:+.0%} raw",
        abs(bias[0]) < 0.05,
    )
    met = method == "ratios" or 0.9 <= coverage[0] <= 0.98
    yield f"{method}: coverage of z {coverage[0]:.1%} with --curves, and {coverage[1]:.1%} without", met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        report(check for method in ("ratios", "likelihood") for check in checks(method))
