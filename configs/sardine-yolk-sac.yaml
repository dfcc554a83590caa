format: 1
name: sardine-yolk-sac
description: Pacific sardine (Sardinops sagax), yolk-sac larvae
source: Zweifel and Hunter 1983, Table 3
origin: hatch
model: temperature
t_ref_c: 10
parameters:
  l0: 3.75
  k: 0.525
  alpha0: 0.2829
  m: 2.743
  beta: 0.0786
phase: yolk-sac
valid:
  temp_c: [13, 18.8]
  length_mm: [3.69, 6.3]
  age_d: [0, 5]
