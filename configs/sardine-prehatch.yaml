format: 1
name: sardine-prehatch
description: Pacific sardine (Sardinops sagax), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.0341
  k: 5.1918
  alpha0: 0.0317
  m: 6.1876
  beta: 0.049
stage_lengths_mm:
  hatch: 3.74
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 3.74]
