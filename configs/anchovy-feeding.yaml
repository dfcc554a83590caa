format: 1
name: anchovy-feeding
description: Northern anchovy (Engraulis mordax), feeding larvae
source: Zweifel and Hunter 1983, eq. 12 and Table 8
origin: hatch
model: temperature
t_ref_c: 10
parameters:  # the second cycle of the set anchovy, carried back to hatch
  l0: 2.56
  k: 2.7918
  alpha0: 0.01335
  m: 2.744
  beta: 0.0786
stage_lengths_mm:
  first-feeding: 4.09
cohort_sigma: 0.0455
valid:
  temp_c: [12, 22]
  length_mm: [4.09, 35.6]
