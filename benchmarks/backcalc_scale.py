"""`backcalc` on 1,000 and 10,000 simulated fish of 100 rings each, in long and wide form."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import GOMPERTZ, costs, report

RINGS = 100


def write(path: Path, fish: int, form: str) -> None:
    random = np.random.default_rng(2012)
    with path.open("w") as stream:
        rings = ",".join(f"r{ring + 1}" for ring in range(RINGS)) if form == "wide" else "ring,radius"
        print(f"fish,date,length_mm,{rings}", file=stream)
        for one in range(fish):
            start = f"F{one:05},2024-07-{one % 28 + 1:02},{random.uniform(30, 60):.1f}"
            radii = [f"{radius:.2f}" for radius in 5 + random.uniform(1, 9, RINGS).cumsum()]
            rows = [",".join(radii)] if form == "wide" else [f"{n},{r}" for n, r in enumerate(radii, 1)]
            stream.writelines(f"{start},{row}\n" for row in rows)


def checks(folder: Path) -> Iterator[tuple[str, bool]]:
    for form in ("long", "wide"):
        for fish in (1000, 10_000):
            write(folder / f"{fish}.csv", fish, form)
        few, many = costs([[GOMPERTZ, "backcalc", str(folder / f"{n}.csv"), "-q"] for n in (1000, 10_000)], 3)
        ratio = many.seconds / few.seconds
        yield f"{form}: {many.seconds:.2f} s against {few.seconds:.2f} s, {ratio:.1f} times", ratio <= 10
        yield f"{form}: memory {many.megabytes:.0f} MB", many.megabytes < 500


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(checks(Path(scratch)))
