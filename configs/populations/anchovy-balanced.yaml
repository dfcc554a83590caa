format: 1
name: anchovy-balanced
description: Northern anchovy (Engraulis mordax), made stationary
source: Butler, Smith and Lo 1993, Table 2, with adult mortality changed
time_unit: day
temp_c: 16  # the temperature at which these durations hold
temp_stages: [egg, yolk-sac larva]
inferred:
  - the mortality of both adult stages, 0.0047 per day where Table 2 has 0.0021, which makes the population stationary
stages:
  - stage: egg
    mortality: {min: 0.12, best: 0.231, max: 0.45}
    duration: {min: 1.4, best: 2.9, max: 3.9}
    fecundity: 0
  - stage: yolk-sac larva
    mortality: {min: 0.19, best: 0.366, max: 0.59}
    duration: {min: 1.4, best: 3.6, max: 3.9}
    fecundity: 0
  - stage: early larva
    mortality: {min: 0.187, best: 0.286, max: 0.345}
    duration: {min: 8, best: 12, max: 23}
    fecundity: 0
  - stage: late larva
    mortality: {min: 0.047, best: 0.0719, max: 0.087}
    duration: {min: 35, best: 45, max: 71}
    fecundity: 0
  - stage: early juvenile
    mortality: {min: 0.0009, best: 0.0141, max: 0.017}  # the minimum is probably a slip for 0.009, but Table 5 used it
    duration: {min: 45, best: 62, max: 100}
    fecundity: 0
  - stage: late juvenile
    mortality: {min: 0.0029, best: 0.0044, max: 0.0053}
    duration: {min: 60, best: 80, max: 138}
    fecundity: 0
  - stage: prerecruit
    mortality: {min: 0.002, best: 0.0031, max: 0.0037}
    duration: {min: 200, best: 287, max: 632}
    fecundity: {min: 0, best: 10.1, max: 19.4}
  - stage: early adult
    mortality: {min: 0.0011, best: 0.0047, max: 0.0036}  # inferred; Table 2 prints 0.0021
    duration: {min: 750, best: 1000, max: 1250}
    fecundity: {min: 143.8, best: 199.2, max: 230.7}
  - stage: late adult
    mortality: {min: 0.0011, best: 0.0047, max: 0.0036}  # inferred; Table 2 prints 0.0021
    duration: {min: 1000, best: 1250, max: 1500}
    fecundity: {min: 284.2, best: 448.2, max: 529}
