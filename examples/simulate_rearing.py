"""Writes simulated_rearing.csv where it is run. Nothing in it was observed.

Larvae are reared on two diets, in five tanks each, and eight from every tank are measured on six days. They
follow a Laird-Gompertz curve. Tanks differ by 4% in growth rate, and larvae by 6% in length.
"""

from pathlib import Path

import numpy as np

L0_MM, ALPHA_PER_D, A0_PER_D = 3.2, 0.035, {"rotifers": 0.075, "copepods": 0.09}
LABEL = "# SIMULATED by simulate_rearing.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(2012)


def main() -> None:
    lines = ["Diet,Tank,Age (dph),SL (mm)"]
    for diet, a0_per_d in A0_PER_D.items():
        for tank in range(1, 6):
            own_per_d = a0_per_d * random.lognormal(0, 0.04)
            for age_d in (1, 6, 12, 20, 30, 40):
                curve_mm = L0_MM * np.exp(own_per_d * (1 - np.exp(-ALPHA_PER_D * age_d)) / ALPHA_PER_D)
                lengths_mm = curve_mm * random.lognormal(0, 0.06, 8)
                lines += [f"{diet},{diet[0].upper()}{tank},{age_d},{one_mm:.2f}" for one_mm in lengths_mm]
    Path("simulated_rearing.csv").write_text(LABEL + "\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
