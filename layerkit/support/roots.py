"""The one root finder."""

from collections.abc import Callable

_MOST_STEPS = 200


def find_root(rising: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a rising function passes 0, within `tolerance`; or the nearer end, if it does not.

    This is false position with the Illinois rule. A step that fails to halve the function's value is followed
    by a bisection, so a flat or a steep function costs at most twice what bisecting would.
    """
    if (under := rising(low)) >= 0:
        return low
    if (over := rising(high)) <= 0:
        return high
    guess, last, bisect = low, 0.0, False
    for _ in range(_MOST_STEPS):
        share = 0.5 if bisect else under / (under - over)
        guess = min(max(low + (high - low) * share, low + tolerance / 2), high - tolerance / 2)
        if high - low <= tolerance or (value := rising(guess)) == 0:
            break
        bisect = not bisect and abs(value) > abs(last or value) / 2
        if value > 0:
            high, over, under = guess, value, under / 2 if last > 0 else under
        else:
            low, under, over = guess, value, over / 2 if last < 0 else over
        last = value
    return guess
