format: 1
name: sardine-weight
description: Pacific sardine (Sardinops sagax), dry weight at length
source: Butler 1987, as given by Butler, Smith and Lo 1993
origin: fertilization
model: allometric
parameters:  # grams = 0.0122 × (standard length in cm)^3.35
  a: 0.005449539824
  b: 3.35
warnings:
  - The printed 0.0122 may be a slip for 0.00122, which gives the paper's own mortality of 0.0053 a day at 72.5 mm.
