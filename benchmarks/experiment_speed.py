"""Factorial, nested and crossed experiments against R's nlme and lme4, and a large nested one."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gompertz_cli as gz
from benchmarks.clusters import Check
from benchmarks.measure import GOMPERTZ, costs, report, rscript, write_csv
from tests import simulated_experiments as simulated

_DESIGNS = {
    "factorial": (simulated.factorial, {"effects": "a0~diet*light", "random": "a0|tank"}),
    "nested": (simulated.fish_in_tanks, {"effects": "a0~diet", "random": "a0|tank/fish"}),
    "crossed": (
        simulated.dams_by_sires,
        {"model": "constant", "error": "additive", "effects": "mean~egg", "random": "mean|dam*sire"},
    ),
}


def command(path: Path, options: dict[str, str]) -> list[str]:
    """Ask for the tables that a terminal shows, so that the tests, contrasts and limits are all timed."""
    flags = [word for keyword, value in options.items() for word in (f"--{keyword}", value)]
    return [GOMPERTZ, "fit", str(path), *flags, "--format", "table", "-q"]


def against_r(name: str, folder: Path) -> Iterator[Check]:
    simulate, options = _DESIGNS[name]
    path, output = folder / f"{name}.csv", folder / "r.csv"
    write_csv(path, simulate(np.random.default_rng(1)))
    cost, peer = costs([command(path, options), rscript("experiments.R", name, path, output)], 9)
    yield f"{name}: {cost.seconds:.2f} s against R's {peer.seconds:.2f} s", cost.seconds <= peer.seconds
    estimate, se = np.loadtxt(output, delimiter=",", skiprows=1).T
    tables = gz.fit(path, **options).tables
    is_sd = np.isnan(se)
    gap = np.abs((tables["effects"]["estimate"] - estimate[~is_sd]) / se[~is_sd]).max()
    # nlme only comes near an SD of 0, so such a gap is set against the residual SD.
    sds = estimate[is_sd]
    sd_gap = np.abs((tables["variance"]["sd"] - sds) / np.maximum(sds, 0.1 * sds[-1])).max()
    yield (
        f"{name}: gaps of up to {gap:.4f} standard errors, and {sd_gap:.3%} in an SD",
        gap < 0.25 and sd_gap < 0.1,
    )


def large(folder: Path) -> Iterator[Check]:
    path = folder / "large.csv"
    for tanks, fish, random in (
        (50, 20, "a0|tank/fish"),
        (4, 250, "l0,a0|tank/fish"),
        (1000, 10, "a0|tank/fish"),
    ):
        write_csv(
            path, simulated.fish_in_tanks(np.random.default_rng(1), tanks, fish, 100_000 // (tanks * fish))
        )
        (cost,) = costs([command(path, {"effects": "a0~diet", "random": random})], 1)
        yield (
            f"100,000 rows, {tanks:,} tanks of {fish} fish, {random}: "
            f"{cost.seconds:.1f} s in {cost.megabytes:.0f} MB",
            cost.seconds < 30 and cost.megabytes < 1000,
        )


def checks() -> Iterator[Check]:
    with tempfile.TemporaryDirectory() as folder:
        for name in _DESIGNS:
            yield from against_r(name, Path(folder))
        yield from large(Path(folder))


if __name__ == "__main__":
    report(checks())
