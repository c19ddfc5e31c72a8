"""How far a unit's data lag the motion, where that is far more than any sensor's own delay.

Whatever the unit and its mounting, its output is a linear function of the axes' rates and of the
sines and cosines of their angles. The delay is the shift at which that function fits.
"""

from collections.abc import Sequence

import numpy as np

from bench.core.estimate import Array

EARLIEST, LATEST = -0.15, 0.5
"""Between these many seconds, a delay may be the unit's own, and the rests allow for it."""

_BLOCK = 0.25
_DELAYS = np.linspace(-10.0, 12.0, 441)
_PROMPT, _EXPLAINED = 0.02, 0.03
"""The shares of the output's variance that may be left: to look no further, and to name a delay."""
_BETTER = 4.0


def gross_delay(times: Array, sensors: Sequence[Array], readback: Array) -> float | None:
    """None if the delay is ordinary, or if no delay explains the data.

    Each of `sensors` is (n, channels) at `times`. `readback` is (3, m): time, table and tilt.
    """
    size = max(round(_BLOCK / (times[1] - times[0])), 1)
    count = len(times) // size

    def blocks(values: Array) -> Array:
        return np.asarray(values[: count * size].reshape(count, size, -1).mean(axis=1))

    middles = blocks(times)[:, 0]
    outputs = [each - each.mean(axis=0) for each in map(blocks, sensors)]
    outputs = [each / scale for each in outputs if 0 < (scale := np.linalg.norm(each)) < np.inf]

    def unexplained(delays: Array) -> Array:
        """(sensors, delays)"""
        terms = _motion_terms(middles - delays[:, None], middles[1] - middles[0], readback)
        gram = terms.mT @ terms + 1e-6 * np.eye(terms.shape[-1])
        sums = [terms.mT @ each for each in outputs]
        return np.array([1 - np.sum(s * np.linalg.solve(gram, s), axis=(1, 2)) for s in sums])

    if not outputs or (prompt := unexplained(np.zeros(1)).min()) < _PROMPT:
        return None
    left = unexplained(_DELAYS).min(axis=0)
    delay = float(_DELAYS[left.argmin()])
    is_clear = left.min() < min(_EXPLAINED, prompt / _BETTER)
    return delay if is_clear and not EARLIEST <= round(delay, 3) <= LATEST else None


def _motion_terms(times: Array, width: float, readback: Array) -> Array:
    read_at, *angles = readback
    ends = [[np.interp(times + side * width / 2, read_at, a) for side in (-1, 1)] for a in angles]
    (table, spin), (tilt, tip) = (((a + b) / 2, (b - a) / width) for a, b in ends)
    round_table = [np.ones_like(table), np.cos(table), np.sin(table)]
    carried = [np.ones_like(tilt), np.cos(tilt), np.sin(tilt)]
    terms = [first * second for first in round_table for second in carried]
    return np.stack([*terms, spin, tip * round_table[1], tip * round_table[2]], axis=-1)
