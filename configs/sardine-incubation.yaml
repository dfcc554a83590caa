format: 1
name: sardine-incubation
description: Pacific sardine (Sardinops sagax), time to hatch
source: Zweifel and Lasker 1976, Table 4
origin: fertilization
model: incubation
t_ref_c: 0
parameters:  # hours = i0 exp(m (1 - exp(-beta T)))
  i0: 2121
  m: -6.2322
  beta: 0.0527
valid:
  temp_c: [11, 21]
