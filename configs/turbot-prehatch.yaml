format: 1
name: turbot-prehatch
description: Turbot (Pleuronichthys decurrens), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.1843
  k: 3.2915
  alpha0: 0.048
  m: 4.5184
  beta: 0.0528
stage_lengths_mm:
  hatch: 3
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 3]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
