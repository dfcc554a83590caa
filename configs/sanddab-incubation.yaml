format: 1
name: sanddab-incubation
description: Speckled sanddab (Citharichthys stigmaeus), time to hatch
source: Zweifel and Lasker 1976, Table 4
origin: III
model: incubation
t_ref_c: 0
parameters:  # hours = i0 exp(m (1 - exp(-beta T)))
  i0: 984.6
  m: -5.4258
  beta: 0.0527
valid:
  temp_c: [11, 21]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
  - that times count from stage III, from a partly illegible mark in the table
