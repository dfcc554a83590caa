format: 1
name: horse-mackerel
description: Horse mackerel (Trachurus trachurus), duration of egg stage I
source: Pipe, as given in the ICES WGMEGS scripts
origin: fertilization
model: power
first_stage: I  # so the time of stage II is that of entering it, when stage I ends
stage_names: [II]
parameters:  # hours = exp(7.713 - 1.608 ln T)
  a: 93.21849719
  b: 1.608
  t0: 0
warnings:
  - These coefficients were read in the ICES WGMEGS scripts, and not in the original paper. No range of temperatures was stated.
