"""The Makefile's study as one script, with no files between its steps. README.md says which inputs are real.

Run it in this folder with `python study.py`.
"""

from typing import Any

import gompertz_cli as gz

# Growth and development, from reared anchovy.
growth = gz.fit(
    "anchovy_rearing.csv", model="two-cycle-temperature", fix={"m": 2.744, "beta": 0.0786}, ignore="n"
)
eggs = gz.fit("egg_stage_times.csv", model="stages", where={"species": "anchovy"})
species = gz.params_join(growth, eggs)
development = gz.stage_table(params=species)
ages = gz.age("anchovy_cohort.csv", temp=16.2, origin="hatch", params=species)
lget = gz.lget("anchovy_cohort.csv")

# A plankton catch: corrected for the net, aged, and turned into a mortality rate.
net = gz.net_correct("simulated_net_trials.csv", method="likelihood")
corrected = gz.net_correct(curves=net, sample="simulated_hauls.csv")
catch_ages = gz.age(corrected, temp=16, params=species)
# The rate comes from the hauls themselves, so that its interval allows for their patchiness.
mortality = gz.mortality("simulated_hauls.csv", temp=16, curves=net, params=species)

# When a season's larvae were spawned, through the water that they lived in. These died at 0.15 a day.
water = "simulated_temperatures.csv"
spawning = gz.age("simulated_larvae.csv", temp_series=water, params=species, mortality=0.15, bin_days=3)

# An egg survey: from tows to abundance, daily egg production and spawning biomass.
survey = gz.abundance("simulated_eggs.csv", tows="simulated_tows.csv", strata="simulated_strata.csv")
production = gz.mortality(survey, spawn_hour=22)
biomass = gz.biomass("simulated_adults.csv", production=production, area=12_000)

# Were Japanese anchovy larvae short of food?
otoliths = gz.backcalc("simulated_otoliths.csv", cruises="simulated_prey.csv")
availability = gz.food_ratio(otoliths, prey="simulated_prey.csv")
food_fit = gz.fit(availability, model="bioenergetics")
food = gz.food_ratio(otoliths, prey="simulated_prey.csv", params=food_fit)

# The population, with the early larvae's mortality and the first stages' durations from above.
anchovy: dict[str, Any] = {
    "data": "anchovy_vital_rates.csv",
    "t_ref": 16,
    "params": species,
    "mortality": {"early larva": mortality},
    "duration": {"egg": ("fertilization", "hatch"), "yolk-sac larva": ("hatch", 4), "early larva": (4, 10)},
    "tune": "late larva:mortality",
}
population = gz.popmatrix(**anchovy, draws=10_000, numbers={"early adult": 1000})
warming = gz.popmatrix(**anchovy, temp=[14 + step / 2 for step in range(9)])

# Forward again: which spawning dates of that spring give the most larvae of 10 mm, and what would 2 °C do?
spring: dict[str, Any] = {"temp_series": water, "station": "inshore", "start_date": "2024-03-01:2024-05-10"}
cohort = gz.cohort(**spring, warming=2, params=species, mortality=mortality, to_length=10)

for table in (mortality.tables["parameters"], food_fit.tables["parameters"], warming.tables["scenarios"]):
    print(table, end="\n\n")
