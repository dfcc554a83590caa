format: 1
name: anchovy-weight
description: Northern anchovy (Engraulis mordax), dry weight at length
source: Butler 1987, as given by Butler, Smith and Lo 1993
origin: fertilization
model: allometric
parameters:  # grams = 0.000488 × (standard length in cm)^3.73
  a: 9.086985227e-05
  b: 3.73
