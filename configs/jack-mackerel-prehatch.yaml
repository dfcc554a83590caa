format: 1
name: jack-mackerel-prehatch
description: Jack mackerel (Trachurus symmetricus), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.0005
  k: 9.0986
  alpha0: 0.0226
  m: 5.8338
  beta: 0.0588
stage_lengths_mm:
  hatch: 1.95
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 1.95]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
warnings:
  - >-
    The printed parameters give hatch after 73 h at 16 °C, against 53 h from the paper's own Table 4
    (jack-mackerel-incubation), so one may be misprinted.
