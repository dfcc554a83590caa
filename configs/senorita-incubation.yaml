format: 1
name: senorita-incubation
description: Señorita (Oxyjulis californica), time to hatch
source: Zweifel and Lasker 1976, Table 4
origin: III
model: incubation
t_ref_c: 0
parameters:  # hours = i0 exp(m (1 - exp(-beta T)))
  i0: 6103
  m: -7.9531
  beta: 0.0527
valid:
  temp_c: [11, 21]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
  - that times count from stage III, from a partly illegible mark in the table
