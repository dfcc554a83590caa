format: 1
name: chinook
description: Chinook salmon (Oncorhynchus tshawytscha), time to hatch
source: Beacham and Murray 1990, as given in hatchR
origin: fertilization
model: power
stage_names: [hatch]
parameters:  # days = exp(7.192) (T + 2.056)^-1.292
  a: 1328.758066
  b: 1.292
  t0: -2.056
warnings:
  - These coefficients were read in hatchR, and not in the original paper. No range of temperatures was stated.
