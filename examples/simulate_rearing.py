"""Writes simulated_rearing.csv and simulated_factorial.csv where it is run. Nothing in them was observed.

The larvae follow a Laird-Gompertz curve. Tanks differ by 4% in growth rate, and larvae by 6% in length. The
first experiment has two diets in five tanks each. The second crosses those diets with three levels of CO2, in
four tanks each, of which two were lost.
"""

from itertools import product
from pathlib import Path

import numpy as np

L0_MM, ALPHA_PER_D, A0_PER_D = 3.2, 0.035, {"rotifers": 0.075, "copepods": 0.09}
# The growth rate is multiplied by these, at each pCO2 in µatm.
CO2_FACTORS = {400: 1.0, 1000: 0.96, 2000: 0.85}
LOST_TANKS = (7, 18)
LABEL = "# SIMULATED by simulate_rearing.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(2012)


def lengths_mm(a0_per_d: float, age_d: float, count: int) -> np.ndarray:
    curve_mm = L0_MM * np.exp(a0_per_d * (1 - np.exp(-ALPHA_PER_D * age_d)) / ALPHA_PER_D)
    return curve_mm * random.lognormal(0, 0.06, count)


def diets() -> list[str]:
    lines = ["Diet,Tank,Age (dph),SL (mm)"]
    for diet, a0_per_d in A0_PER_D.items():
        for tank in range(1, 6):
            tank_per_d = a0_per_d * random.lognormal(0, 0.04)
            for age_d in (1, 6, 12, 20, 30, 40):
                label = f"{diet},{diet[0].upper()}{tank},{age_d}"
                lines += [f"{label},{length_mm:.2f}" for length_mm in lengths_mm(tank_per_d, age_d, 8)]
    return lines


def factorial() -> list[str]:
    lines = ["Diet,pCO2,Tank,Age (dph),SL (mm),Dry weight (mg)"]
    for tank, (diet, co2, _) in enumerate(product(A0_PER_D, CO2_FACTORS, range(4)), 1):
        tank_per_d = A0_PER_D[diet] * CO2_FACTORS[co2] * random.lognormal(0, 0.04)
        for age_d in () if tank in LOST_TANKS else (1, 8, 16, 26, 36):
            for length_mm in lengths_mm(tank_per_d, age_d, 4):
                weight_mg = 0.0006 * length_mm**3.2 * random.lognormal(0, 0.08)
                lines.append(f"{diet},{co2},T{tank},{age_d},{length_mm:.2f},{weight_mg:.3g}")
    return lines


def main() -> None:
    for name, lines in {"simulated_rearing.csv": diets(), "simulated_factorial.csv": factorial()}.items():
        Path(name).write_text(LABEL + "\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
