"""Writes simulated_prey.csv and simulated_otoliths.csv where it is run. Nothing in them was observed.

Larvae grow by the model of Zenitani and Kono (2012), but with p 0.7 and Q10 2.6. Each rate holds for the
three days over which `backcalc` measures growth.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gompertz_cli.core.feeding import Prey
from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set

P, Q10, GROWTH_SD_PER_D = 0.7, 2.6, 0.01
FIRST_DAY, BLOCKS, FISH = np.datetime64("2024-05-01"), 30, 120
LABEL = "# SIMULATED by simulate_otoliths.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(2012)
species = load_feeding_set("japanese-anchovy")
budget = replace(species.budget, p=P, q10=Q10)

TEMP_C = np.linspace(15, 25, BLOCKS).round(1)
# The taxon, length (mm) and usual density (per m³) of each class.
CLASSES = {
    "nauplii": ("nauplius", 0.21, 60_000),
    "small_copepods": ("Paracalanus", 0.4, 25_000),
    "large_copepods": ("Acartia", 0.8, 800),
}
DENSITY_PER_M3 = {
    name: (usual * random.lognormal(0, 0.25, BLOCKS)).round() for name, (_, _, usual) in CLASSES.items()
}


def prey() -> str:
    """A cruise every nine days."""
    lines = ["cruise,date,temp_c,prey,taxon,length_mm,density_per_m3"]
    for cruise, block in enumerate(range(1, BLOCKS, 3), 1):
        for name, (taxon, length_mm, _) in CLASSES.items():
            when = f"{cruise},{FIRST_DAY + np.timedelta64(3 * block, 'D')},{TEMP_C[block]}"
            lines.append(f"{when},{name},{taxon},{length_mm},{DENSITY_PER_M3[name][block]:g}")
    return "\n".join(lines) + "\n"


def growth_per_d(length_mm: float, block: int) -> float:
    food_mgc_d = 0.0
    for name, (taxon, prey_mm, _) in CLASSES.items():
        carbon_mg, speed_mm_s = (
            species.document.taxa[taxon].carbon_mg(prey_mm),
            species.document.prey[name].speed_mm_s,
        )
        food_mgc_d += species.search.food_mgc_d(
            length_mm, TEMP_C[block], Prey(DENSITY_PER_M3[name][block], prey_mm, carbon_mg, speed_mm_s)
        )
    expected = budget.growth_per_d(length_mm, TEMP_C[block], food_mgc_d / budget.body.carbon_mg(length_mm))
    # An otolith cannot shrink.
    return max(expected + random.normal(0, GROWTH_SD_PER_D), 0.001)


def otoliths() -> str:
    rows = []
    for fish in range(1, FISH + 1):
        block, lengths_mm = random.randint(BLOCKS - 5), [5.6]
        for _ in range(min(random.randint(7, 13), BLOCKS - block)):
            gains = 1 + growth_per_d(lengths_mm[-1], block) * np.arange(1, 4)
            lengths_mm += list(lengths_mm[-1] * gains ** (1 / budget.body.exponent))
            block += 1
        radii_um = random.normal(7, 0.5) * (np.array(lengths_mm) / 5.6) ** (1 / random.normal(0.48, 0.02))
        rows.append(
            [
                f"A{fish:03}",
                str(FIRST_DAY + np.timedelta64(3 * block, "D")),
                f"{lengths_mm[-1]:.2f}",
                *(f"{r:.2f}" for r in radii_um),
            ]
        )
    width = max(map(len, rows))
    header = ["fish", "date", "length_mm", *(f"r{ring}_um" for ring in range(1, width - 2))]
    return "".join(",".join(row + [""] * (width - len(row))) + "\n" for row in [header, *rows])


if __name__ == "__main__":
    Path("simulated_prey.csv").write_text(LABEL + prey(), newline="\n")
    Path("simulated_otoliths.csv").write_text(LABEL + otoliths(), newline="\n")
