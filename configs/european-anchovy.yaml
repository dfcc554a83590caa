format: 1
name: european-anchovy
description: European anchovy (Engraulis encrasicolus), time to hatch
source: Regner 1996, as given in Add-my-Pet
origin: fertilization
model: power
stage_names: [hatch]
parameters:
  a: 1788.4199
  b: 2.290236
  t0: 0
warnings:
  - These coefficients were read in Add-my-Pet, and not in the original paper. No range of temperatures was stated.
