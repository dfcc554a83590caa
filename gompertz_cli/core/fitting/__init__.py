"""Least-squares fitting of any model, with no starting values, and the uncertainty of the result."""
