"""The size selectivity of plankton nets, after Somerton and Kobayashi (1989)."""
