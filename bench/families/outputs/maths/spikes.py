"""Finds where an output jumped and came back, which neither a ramp nor a step of its input does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from bench.core.estimate import Array

_TREND = 5
_MAD = 1.4826


@dataclass(frozen=True)
class Excursion:
    """An output's largest jump out and back, noise included."""

    index: int
    size: float
    deviation: float
    """Of an ordinary step from one sample to the next."""


def largest_excursion(
    values: Array, joined: NDArray[np.bool_], reach: int, allowed: Array
) -> Excursion:
    """The way out and the way back lie at most `reach` samples apart.

    `allowed` is, at each sample, how much the bench's own jerks could explain. An excursion
    within it is left out.
    """
    steps = np.where(joined, np.diff(values), 0.0)
    jumps = steps - median_filter(steps, _TREND, mode="nearest")
    jumps[maximum_filter1d(~joined, _TREND)] = 0.0
    highest, lowest = (f(jumps, 2 * reach + 1) for f in (maximum_filter1d, minimum_filter1d))
    sizes = np.maximum(np.minimum(np.abs(jumps), np.where(jumps > 0, -lowest, highest)), 0.0)
    sizes[sizes <= maximum_filter1d(allowed[1:], 2 * reach + 1)] = 0.0
    index = int(sizes.argmax())
    return Excursion(index + 1, float(sizes[index]), _MAD * float(np.median(np.abs(jumps))))
