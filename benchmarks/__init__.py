"""Measurements of speed, memory and statistical performance. Run each with `python -m`."""
