"""The one root finder."""

import math
from collections.abc import Callable

_MOST_STEPS = 250


def find_root(rising: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Return where a rising function passes 0, within `tolerance`; or the nearer end, if it does not.

    This is false position with the Illinois rule. Three steps that fail to halve the bracket are followed by
    a bisection, so a flat or a steep function costs at most four times what bisecting would.
    """
    if (under := rising(low)) >= 0:
        return low
    if (over := rising(high)) <= 0:
        return high
    guess, last, widths = low, 0.0, [math.inf] * 3
    for _ in range(_MOST_STEPS):
        share = 0.5 if high - low > widths[-3] / 2 else under / (under - over)
        widths.append(high - low)
        guess = min(max(low + (high - low) * share, low + tolerance / 2), high - tolerance / 2)
        if high - low <= tolerance or (value := rising(guess)) == 0:
            break
        if value > 0:
            high, over, under = guess, value, under / 2 if last > 0 else under
        else:
            low, under, over = guess, value, over / 2 if last < 0 else over
        last = value
    return guess
