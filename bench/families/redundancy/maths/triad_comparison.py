"""Gordin and Zekina's check of four sensors: solve each triad, and compare the solutions.

The triads 123, 234, 134 and 124 give four solutions, and so six differences of three components.
All 18 are multiples of the one parity residual. The comparison is therefore a parity test, and
its pattern says nothing of which sensor failed. Tolerances are in the units of the readings.
"""

from itertools import combinations

import numpy as np
from scipy.special import erfc

from bench.core.estimate import Array
from bench.families.redundancy.maths.parity import GeometryError, ParityTest, solver

TRIADS = ("123", "234", "134", "124")
PAIRS = tuple(combinations(range(len(TRIADS)), 2))
_LEFT_OUT = (3, 0, 1, 2)


def triad_solutions(axes: Array, readings: Array) -> Array:
    """(…, 4, 3): the vector that each of `TRIADS` gives for readings of shape (…, 4)."""
    if len(axes) != 4 or len(ParityTest.unaided(axes).visible) != 4:
        raise GeometryError("the triad comparison needs four sensors, no three in one plane")
    return np.stack([readings @ solver(axes, [sensor]).T for sensor in _LEFT_OUT], axis=-2)


def triad_differences(axes: Array, readings: Array) -> Array:
    """(…, 6, 3): the difference between each of `PAIRS` of solutions."""
    solutions = triad_solutions(axes, readings)
    first, second = np.transpose(PAIRS)
    return np.asarray(solutions[..., first, :] - solutions[..., second, :])


def triad_candidates(axes: Array, reading: Array, tolerance: float) -> list[int]:
    """The sensors whose fault could give this reading's differences; none within tolerance."""
    differences = triad_differences(axes, reading).ravel()
    if np.abs(differences).max() <= tolerance:
        return []
    patterns = triad_differences(axes, np.eye(4)).reshape(4, -1)
    cosines = patterns @ differences / np.linalg.norm(patterns, axis=1)
    return np.flatnonzero(np.isclose(np.abs(cosines), np.linalg.norm(differences))).tolist()


def equivalent_parity_limit(axes: Array, tolerance: float) -> float:
    """The size of the parity residual at which the first difference reaches `tolerance`."""
    return tolerance / float(np.linalg.norm(triad_differences(axes, np.eye(4)), axis=0).max())


def triad_false_alarm_probability(axes: Array, tolerance: float, sigma: float) -> float:
    """Per sample, for healthy sensors with white noise of deviation `sigma`."""
    return float(erfc(equivalent_parity_limit(axes, tolerance) / sigma / np.sqrt(2)))
