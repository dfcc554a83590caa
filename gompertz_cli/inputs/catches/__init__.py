"""Plankton catches: counts by class, net trials, and saved net curves."""
