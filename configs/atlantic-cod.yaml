format: 1
name: atlantic-cod
description: Atlantic cod (Gadus morhua), time to hatch
source: Ellertsen et al. 1988, as given in OpenDrift
origin: fertilization
model: log-linear
t_ref_c: 0
parameters:  # days = exp(3.65 - 0.145 T)
  b: -0.145
  y0[hatch]: 38.47466605
warnings:
  - These coefficients were read in OpenDrift, and not in the original paper. No range of temperatures was stated.
