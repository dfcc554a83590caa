format: 1
name: sockeye
description: Sockeye salmon (Oncorhynchus nerka), time to hatch and emergence
source: Beacham and Murray 1990, as given in hatchR
origin: fertilization
model: power
stage_names: [hatch]
parameters:  # days = exp(6.727) / (T + 2.394)
  a: 834.6395876
  b: 1
  t0: -2.394
stage_fit:
  origin: fertilization
  model: power
  stage_names: [emergence]
  parameters:  # days = exp(7.227) / (T + 2.56)
    a: 1376.088041
    b: 1
    t0: -2.56
warnings:
  - These coefficients were read in hatchR, and not in the original paper. No range of temperatures was stated.
