format: 1
name: anchovy-prehatch
description: Northern anchovy (Engraulis mordax), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.025
  k: 5.1493
  alpha0: 0.0412
  m: 5.5338
  beta: 0.0546
stage_lengths_mm:
  III: 0.185
  VI: 1.129
  VIII: 2.015
  XI: 2.801
  hatch: 2.86
phase: yolk-sac
valid:
  temp_c: [11, 20.8]
  length_mm: [0, 2.86]
inferred:
  - the lengths at stages III to XI, from the times that Table 5 prints
