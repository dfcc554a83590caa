format: 1
name: japanese-anchovy
description: Japanese anchovy (Engraulis japonicus), food and growth of larvae
source: Zenitani and Kono 2012
model: bioenergetics
parameters:  # Table 4
  p: 0.86  # the share of the available food that is eaten
  q10: 2.11
assimilation: 0.68  # what is left after egestion, excretion and digestion (eq. 31)
body:  # eq. 4
  dry_mg_at_1_mm: 2.045e-4
  exponent: 3.385
  carbon_share: 0.43
metabolism:  # eq. 25, by dry weight
  per_d_at_1_ug: 0.187
  exponent: -0.166
  t_ref_c: 16
search:
  daylight_share: 0.5  # eq. 13
  radius_per_length: 0.20264236728467555  # 2 / pi² (eqs. 16 and 17)
  lengths_per_s_at_0_c: -0.52  # eq. 18
  lengths_per_s_per_c: 0.076
  least_prey_mm: [[0, 0.15], [9, 0.20]]  # from each larval length on (eq. 21)
  most_prey_mm_at_0: 0.434  # eq. 22
  most_prey_rise_per_mm: 0.105
prey:  # eq. 7. length_mm, and an even mix of the taxa, are used where a prey file gives neither
  nauplii:
    aliases: [nauplius]
    from_mm: 0
    length_mm: 0.2
    speed_mm_s: 1.5
    taxa: [nauplius]
  small_copepods:
    from_mm: 0
    length_mm: 0.37
    speed_mm_s: 1.5
    taxa: [Acartia, Calanus, Centropages, Microsetella, Oithona, Paracalanus, other]
  large_copepods:
    from_mm: 0.5
    length_mm: 0.8
    speed_mm_s: 7
    taxa: [Acartia, Calanus, Centropages, Microsetella, Oithona, Paracalanus, other]
taxa:  # µg of carbon = a × µm^d, or 10^-c × µm^d (eqs. 8 and 9, Table 2)
  nauplius: {a: 1.51e-8, d: 2.94}  # eq. 8 prints the coefficient for grams, and calls them mg
  Acartia: {c: 8.51, d: 3.08}
  Calanus: {c: 7.00, d: 2.64}
  Centropages: {c: 8.19, d: 2.97}
  Microsetella: {c: 5.58, d: 1.95}
  Oithona: {c: 3.90, d: 1.13}
  Paracalanus: {c: 8.45, d: 3.13}
  other: {c: 8.37, d: 3.07}
otolith:
  intercept_length_mm: 5.6  # at the first ring
  first_ring_age_d: 4  # from hatch: age is the number of rings plus 3
  growth_span_d: 3  # eq. 5
valid:
  length_mm: [5.6, 31]
underestimates_below_mm: 10
inferred:
  - the default lengths of nauplii and large copepods, and the even mix of taxa, since the paper prints neither
