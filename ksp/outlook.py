"""How many more steps an iteration will take, by its residuals so far."""

import math

import numpy as np

from krylith.core.arrays import Array

#: A steady rate gains twice as much in twice the steps, and a slowing one less.
_STEADY, _SLOWING = 2.0, 1.7


def steps_left(norms: Array, target: float) -> float:
    """An extrapolation from the gains in the last half of the steps, and the quarter before.

    The first steps flatter any matrix, and a residual may rise before it falls.
    """
    least = np.minimum.accumulate(norms[int(np.argmax(norms[: len(norms) // 2 + 1])) :])
    steps = len(least) - 1
    if least[-1] <= target:
        return 0
    if steps < 2:
        return math.inf
    half, quarter = steps // 2, steps // 4
    rate = math.log(least[half] / least[-1]) / (steps - half)
    earlier = math.log(least[quarter] / least[half]) / (half - quarter)
    if not (rate > 0 and target > 0):
        return math.inf
    # Each doubling of the steps is taken to gain `growth` times what the last one did.
    growth = max(_SLOWING, min(_STEADY, 2 * rate / earlier)) if earlier > 0 else _STEADY
    needed = math.log(least[-1] / target) / (rate * steps / 2)
    doublings = math.log1p(needed * (growth - 1) / growth) / math.log(growth)
    return steps * (2 ** min(doublings, 100) - 1)
