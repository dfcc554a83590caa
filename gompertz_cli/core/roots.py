"""Root finding for many functions at once."""

from collections.abc import Callable

import numpy as np

from gompertz_cli.core.arrays import Floats, Mask, nan_if_undefined

_SECANT_STEPS, _MOST_STEPS = 40, 120


@nan_if_undefined
def falling_root(
    function: Callable[[Floats], Floats], low: Floats, high: Floats, guess: Floats, slope: Floats
) -> Floats:
    """Return where each element of a decreasing function crosses 0, or `low` if it is never above 0.

    Secant steps start from `guess` and a rough `slope`. A step that leaves the bracket is replaced by
    bisection. Steps are taken in ln(x - low), in which a logarithmic pole at `low` is a straight line. NaN
    counts as overflow on the low side. The tolerance is about 1e-15, relative to the larger of the root and
    1.
    """
    x = np.where((guess > low) & (guess < high), guess, (low + high) / 2)
    value = function(x)
    done = np.zeros(np.shape(x), bool)
    pole, slope = low, slope * (x - low)
    for step in range(_MOST_STEPS):
        low = np.where(value < 0, low, x)
        high = np.where(value <= 0, x, high)
        following = x + (x - pole) * np.expm1(-value / slope)
        tolerance = 1e-15 * np.maximum(np.abs(x), 1)
        # A short step alone is no proof: a secant through a point beside a pole is far too steep.
        done |= (high - low <= tolerance) | ((np.abs(following - x) <= tolerance) & (np.abs(value) < 1e-9))
        if done.all():
            break
        inside = (following > low) & (following < high) & (step < _SECANT_STEPS)
        following = np.where(done, x, np.where(inside, following, (low + high) / 2))
        following_value = function(following)
        slope = (following_value - value) / np.log1p((following - x) / (x - pole))
        x, value = following, following_value
    return x


def bisect(inside: Callable[[Floats], Mask], good: Floats, bad: Floats, steps: int) -> Floats:
    """Find, for every element at once, where `inside` turns false between `good` and `bad`."""
    for _ in range(steps):
        middle = (good + bad) / 2
        holds = inside(middle)
        good, bad = np.where(holds, middle, good), np.where(holds, bad, middle)
    return (good + bad) / 2
