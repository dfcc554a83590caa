format: 1
name: sardine-optimum
description: Pacific sardine (Sardinops sagax), yolk-sac larvae, with a temperature optimum
source: Zweifel and Lasker 1976, Table 2
origin: hatch
model: optimum
parameters:  # for eq. 5b with the sign of beta reversed, which is what the table needs
  l0: 3.716
  k: 0.4872
  alpha_opt: 1.8523
  m: 3.3878
  beta: 0.0490
  t_opt: 19.38
phase: yolk-sac
valid:
  temp_c: [11, 21.3]
  length_mm: [3.69, 6.23]
  age_d: [0, 4]
