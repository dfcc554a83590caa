format: 1
name: anchovy-incubation
description: Northern anchovy (Engraulis mordax), time to hatch
source: Zweifel and Lasker 1976, Table 4
origin: fertilization
model: incubation
t_ref_c: 0
parameters:  # hours = i0 exp(m (1 - exp(-beta T)))
  i0: 1389
  m: -5.5218
  beta: 0.0527
valid:
  temp_c: [11, 20.8]
