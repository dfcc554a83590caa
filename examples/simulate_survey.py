"""Writes the four files of a simulated egg survey where it is run. Nothing in them was observed.

Northern anchovy spawn around 22:00, at 300 eggs per m² a day inshore and 75 offshore. The eggs develop by the
set `anchovy` and die at 0.3 per day. With these adults, the biomass is 53,333 t.
"""

from pathlib import Path

import numpy as np

from gompertz_cli.inputs.parameter_files import load_parameters

# Each stratum's area in km², its tows, its production per m² a day, its temperature and its longitudes.
STRATA = {
    "inshore": (4000, 50, 300, 14.5, (-119.0, -118.6)),
    "offshore": (8000, 50, 75, 16.0, (-119.9, -119.1)),
}
START, PEAK_HOUR, Z_PER_D = np.datetime64("2024-03-04T06:00"), 22, 0.3
STAGES = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI"]
LABEL = "# SIMULATED by simulate_survey.py. These are not observations.\n"
# NumPy keeps this generator's numbers the same in every version.
random = np.random.RandomState(1985)


def eggs_by_stage(spawned: float, hour: float, ends_d: np.ndarray) -> np.ndarray:
    """Return the eggs in each stage, in water where so many are spawned each night on average."""
    nights = np.repeat(np.arange(-1, 5), random.poisson(spawned * random.gamma(4, 1 / 4, 6)))
    age_d = nights + (hour - PEAK_HOUR) % 24 / 24 + random.normal(0, 1.5 / 24, len(nights))
    alive = random.exponential(1 / Z_PER_D, len(age_d)) > age_d
    return np.histogram((age_d * random.lognormal(0, 0.04, len(age_d)))[alive], np.r_[0, ends_d])[0]


def main() -> None:
    anchovy = load_parameters("anchovy").development
    tows, eggs = ["haul,stratum,date,latitude,longitude,depth_m,volume_m3,temp_c"], ["haul,stage,count"]
    for stratum, (_, count, production, mean_c, longitudes) in STRATA.items():
        for at in range(count):
            haul, temp_c, volume_m3 = (
                len(tows),
                round(random.normal(mean_c, 0.7), 1),
                round(random.uniform(6, 8), 2),
            )
            minutes = 137 * haul + random.randint(30)
            ends_d = np.array([anchovy.age_d(anchovy.stage_span(stage)[1], temp_c) for stage in STAGES])
            patch = random.gamma(1, 1) * (random.uniform() < 0.75) / 0.75
            counts = eggs_by_stage(production * patch * volume_m3 / 70, 6 + minutes / 60, ends_d)
            place = f"{33 + at // 5 / 10:.2f},{np.linspace(*longitudes, 5)[at % 5]:.2f}"
            tows.append(
                f"{haul},{stratum},{START + np.timedelta64(minutes, 'm')},{place},70,{volume_m3},{temp_c}"
            )
            eggs += [f"{haul},{stage},{one}" for stage, one in zip(STAGES, counts, strict=True) if one]
    adults = ["haul,n_females,n_adults,W_g,R,F_eggs,S"]
    for haul in range(1, 21):
        females, weight_g, ratio = random.randint(10, 40), 20 * random.gamma(30, 1 / 30), random.beta(15, 15)
        batch, spawning = (
            450 * weight_g * random.gamma(100, 1 / 100),
            random.binomial(females, random.beta(6, 34)),
        )
        adults.append(
            f"{haul}"
            f",{females},{round(females / ratio)},{weight_g:.1f},{ratio:.3f},"
            f"{batch:.0f},{spawning / females:.3f}"
        )
    strata = ["stratum,area_km2", *(f"{name},{values[0]}" for name, values in STRATA.items())]
    for name, lines in {"tows": tows, "eggs": eggs, "strata": strata, "adults": adults}.items():
        Path(f"simulated_{name}.csv").write_text(LABEL + "\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    main()
