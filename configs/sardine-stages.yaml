format: 1
name: sardine-stages
description: Pacific sardine (Sardinops sagax), egg stages, hatch and a working jaw
source: Zweifel and Lasker 1976, Table 3
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.0341
  k: 5.20
  alpha0: 0.0317
  m: 6.19
  beta: 0.0489
stage_lengths_mm:
  III: 0.290
  VI: 1.148
  VIII-IX: 2.304
  XI: 3.565
  hatch: 3.747
  jaw: 6.016
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 6.016]
inferred:
  - the stage lengths, from the times that the table prints
