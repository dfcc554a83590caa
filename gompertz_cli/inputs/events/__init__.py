"""Counts of eggs or larvae that hatched, died or survived."""
