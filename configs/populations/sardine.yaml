format: 1
name: sardine
description: Pacific sardine (Sardinops sagax), 13 stages
source: Butler, Smith and Lo 1993, Table 4
time_unit: day
temp_c: 16  # the temperature at which these durations hold
temp_stages: [egg, yolk-sac larva]
stages:
  - stage: egg
    mortality: {min: 0.31, best: 0.72, max: 2.12}
    duration: {min: 1.4, best: 2.5, max: 3.9}
    fecundity: 0
  - stage: yolk-sac larva
    mortality: {min: 0.394, best: 0.6698, max: 0.971}
    duration: {min: 1.4, best: 3.1, max: 3.9}
    fecundity: 0
  - stage: early larva
    mortality: {min: 0.1423, best: 0.2417, max: 0.3502}
    duration: {min: 5, best: 11, max: 21}
    fecundity: 0
  - stage: late larva
    mortality: {min: 0.057, best: 0.0964, max: 0.139}
    duration: {min: 20, best: 35, max: 50}
    fecundity: 0
  - stage: early juvenile
    mortality: {min: 0.029, best: 0.056, max: 0.081}
    duration: {min: 17, best: 25, max: 40}
    fecundity: 0
  - stage: juvenile I
    mortality: {min: 0.0116, best: 0.0197, max: 0.0285}
    duration: {min: 30, best: 50, max: 80}
    fecundity: 0
  - stage: juvenile II
    mortality: {min: 0.0023, best: 0.004, max: 0.0058}
    duration: {min: 80, best: 110, max: 146}
    fecundity: 0
  - stage: juvenile III
    mortality: {min: 0.0016, best: 0.0028, max: 0.004}
    duration: {min: 105, best: 146, max: 185}
    fecundity: 0
  - stage: juvenile IV
    mortality: {min: 0.0012, best: 0.0022, max: 0.0032}
    duration: {min: 110, best: 170, max: 220}
    fecundity: 0
  - stage: prerecruit
    mortality: {min: 0.0006, best: 0.0011, max: 0.0015}
    duration: {min: 110, best: 175, max: 220}
    fecundity: {min: 0, best: 80, max: 161}
  - stage: early adult
    mortality: {min: 0.0006, best: 0.0011, max: 0.0015}
    duration: {min: 190, best: 381, max: 570}
    fecundity: {min: 286, best: 389, max: 489}
  - stage: adult
    mortality: {min: 0.0006, best: 0.0011, max: 0.0022}
    duration: {min: 400, best: 663, max: 920}
    fecundity: {min: 730, best: 946, max: 1114}
  - stage: late adult
    mortality: {min: 0.0006, best: 0.0011, max: 0.0022}
    duration: {min: 1908, best: 2773, max: 3473}
    fecundity: {min: 1064, best: 1688, max: 3123}
