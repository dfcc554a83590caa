format: 1
name: sanddab-prehatch
description: Speckled sanddab (Citharichthys stigmaeus), growth before hatch
source: Zweifel and Lasker 1976, Table 6
origin: fertilization
model: temperature
t_ref_c: 0
parameters:
  l0: 0.1814
  k: 5.06
  alpha0: 0.027
  m: 6.2898
  beta: 0.0319
stage_lengths_mm:
  hatch: 1.97
phase: yolk-sac
valid:
  temp_c: [11, 21]
  length_mm: [0, 1.97]
inferred:
  - the valid temperatures, taken from the sardine, since no table gives this species' own
warnings:
  - >-
    The printed parameters give an asymptote of 28.6 mm for a larva that hatches at 1.97 mm, so one may
    be misprinted. Do not use the curve past hatch.
