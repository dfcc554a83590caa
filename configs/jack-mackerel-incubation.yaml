format: 1
name: jack-mackerel-incubation
description: Jack mackerel (Trachurus symmetricus), time to hatch
source: Zweifel and Lasker 1976, Table 4
origin: fertilization
model: incubation
t_ref_c: 0
parameters:  # hours = i0 exp(m (1 - exp(-beta T)))
  i0: 1854
  m: -6.2486
  beta: 0.0527
valid:
  temp_c: [11, 21]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
