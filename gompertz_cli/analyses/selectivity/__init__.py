"""The size selectivity of a plankton net, and catches corrected for it (Somerton and Kobayashi 1989)."""
