"""Writes simulated_temperatures.csv and simulated_larvae.csv where it is run. Nothing in them was observed.

Two stations warm through a spring. Northern anchovy spawn around 25 March, grow by the set `anchovy`, die at
0.15 per day, and are sampled every eight days.
"""

from pathlib import Path

import numpy as np

from gompertz_cli.core.thermal import TemperatureSeries
from gompertz_cli.inputs.parameter_files import load_parameters

FIRST_HOUR, PEAK_D, SPREAD_D, Z_PER_D = np.datetime64("2024-03-01T00:00"), 24, 7, 0.15
OFFSETS_C = {"inshore": 1.0, "offshore": -0.5}
LABEL = "# SIMULATED by simulate_water.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(1976)


def stamp(day: float) -> str:
    return str(FIRST_HOUR + np.timedelta64(round(day * 1440), "m"))


def main() -> None:
    anchovy, time_d = load_parameters("anchovy").development, np.arange(0, 92, 0.25)
    readings, larvae = ["station,datetime,temp_c"], ["station,date,length_mm"]
    for station, offset_c in OFFSETS_C.items():
        swings_c = 0.8 * np.sin(time_d / 2.1) + 0.3 * np.sin(2 * np.pi * (time_d - 0.35))
        temp_c = (14 + offset_c + 0.045 * time_d + swings_c + random.normal(0, 0.1, len(time_d))).round(2)
        readings += [f"{station},{stamp(day)},{one_c}" for day, one_c in zip(time_d, temp_c, strict=True)]
        for capture_d in np.arange(12.5, 62, 8):
            spawned_d = random.normal(PEAK_D, SPREAD_D, 300)
            age_d = capture_d - spawned_d
            alive = (spawned_d > 0) & (age_d > 3.5) & (random.exponential(1 / Z_PER_D, len(age_d)) > age_d)
            lives = TemperatureSeries(time_d, temp_c).at(spawned_d[alive])
            lengths_mm = anchovy.growth_curve.length_mm(lives.thermal_d(anchovy.factor, 0, age_d[alive]))
            larvae += [f"{station},{stamp(capture_d)},{length_mm:.2f}" for length_mm in lengths_mm]
    for name, lines in (("simulated_temperatures.csv", readings), ("simulated_larvae.csv", larvae)):
        Path(name).write_text(LABEL + "\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
