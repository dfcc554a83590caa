format: 1
name: anchovy
description: Northern anchovy (Engraulis mordax), egg to metamorphosis
source: Zweifel and Hunter 1983, eqs. 4 and 7
origin: fertilization
model: two-cycle-temperature
t_ref_c: 10
parameters:
  l0: 2.137e-5  # keep every digit: l_star lies only 0.003 mm below the first asymptote
  k1: 12.1628
  alpha1: 0.4494
  k2: 2.3237
  alpha2: 0.01335  # as printed under eq. 12; the rounded value in the text misses 143 cells of Table 5
  l_star: 4.090
  m: 2.744
  beta: 0.0786
stage_line:  # stage S is reached (a_h + b_h S) hours after fertilization, at t_ref_c (eq. 4)
  a_h: -10.65
  b_h: 15.84
  hatch: 11.3
cohort_sigma: 0.0455
valid:
  temp_c: [12, 22]  # the range that the paper tabulates; larvae were reared at 12.7 to 20 °C
  length_mm: [0, 35.6]  # up to the largest reared mean
