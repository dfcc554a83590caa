format: 1
name: egg-stages
description: Northern anchovy and Pacific sardine together, three egg stages
source: Zweifel and Hunter 1983, Table 1
origin: fertilization
model: stages
t_ref_c: 10
parameters:
  a0: 0.2157
  alpha: 0.0786
  y0[III]: 1.5166666666666667  # 36.4 h
  y0[VIII-IX]: 5.229166666666667  # 125.5 h
  y0[XI]: 6.779166666666667  # 162.7 h
valid:
  temp_c: [13.5, 20.8]
inferred:
  - each stage's time at 10 °C, from the times that the table prints
