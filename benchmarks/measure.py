"""Timing whole processes, and reporting against a target."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import gompertz_cli

GOMPERTZ = str(Path(sys.executable).with_name("gompertz"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def _once(command: list[str]) -> Cost:
    started_s = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return Cost(time.perf_counter() - started_s, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def costs(commands: list[list[str]], runs: int) -> list[Cost]:
    """Each command's best time and worst memory. They take turns, so that all meet the same load."""
    # An installed package has its bytecode. A checkout may not, and would be timed compiling it.
    compileall.compile_dir(Path(gompertz_cli.__file__).parent, quiet=1)
    rounds = [[_once(command) for command in commands] for _ in range(runs)]
    return [
        Cost(min(c.seconds for c in one), max(c.megabytes for c in one)) for one in zip(*rounds, strict=True)
    ]


def rscript(name: str, *arguments: object) -> list[str]:
    if not shutil.which("Rscript"):
        sys.exit(
            "This benchmark needs R. On Debian: apt-get install r-cran-minpack.lm r-cran-nlme "
            "r-cran-lme4 r-cran-survival r-cran-data.table"
        )
    return ["Rscript", str(Path(__file__).with_name(name)), *map(str, arguments)]


def write_csv(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def report(checks: Iterable[tuple[str, bool]]) -> None:
    """Print each line as it comes, and exit 1 if a target was missed."""
    missed = False
    for text, met in checks:
        print(f"{'ok    ' if met else 'MISSED'} {text}", flush=True)
        missed |= not met
    sys.exit(int(missed))
