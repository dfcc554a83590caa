format: 1
name: atlantic-mackerel
description: Atlantic mackerel (Scomber scombrus), duration of egg stage I
source: Mendiola, as given in the ICES WGMEGS scripts
origin: fertilization
model: power
first_stage: I  # so the time of stage II is that of entering it, when stage I ends
stage_names: [II]
parameters:  # hours = exp(6.90 - 1.31 ln T)
  a: 41.34477982
  b: 1.31
  t0: 0
warnings:
  - These coefficients were read in the ICES WGMEGS scripts, and not in the original paper. No range of temperatures was stated.
