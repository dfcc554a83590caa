format: 1
name: senorita-prehatch
description: Señorita (Oxyjulis californica), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.0425
  k: 4.7164
  alpha0: 0.0572
  m: 7.2126
  beta: 0.026
stage_lengths_mm:
  hatch: 1.89
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 1.89]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
