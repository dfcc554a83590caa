format: 1
name: anchovy-yolk-sac
description: Northern anchovy (Engraulis mordax), egg to first feeding
source: Zweifel and Hunter 1983, eq. 4 and Table 2
origin: fertilization
model: temperature
t_ref_c: 10
parameters:
  l0: 2.13675e-5
  k: 12.1631
  alpha0: 0.4652
  m: 2.744
  beta: 0.0786
stage_line:  # stage S is reached (a_h + b_h S) hours after fertilization, at t_ref_c (eq. 4)
  a_h: -10.65
  b_h: 15.84
  hatch: 11.3
phase: yolk-sac
valid:
  temp_c: [14, 20]
  length_mm: [0, 4.3]
  age_d: [0, 6.26]
