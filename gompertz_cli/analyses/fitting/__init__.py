"""Fitting a model to the user's data, with its uncertainty and its diagnostics."""
