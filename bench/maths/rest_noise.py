"""How noisy the mean of a rest is, from the scatter within the rests.

A plain mean is best for white noise. Vibration and dither reach it through its two sharp ends, and
a tapered mean shuts them out, for 23 % more of the white noise's variance.
"""

from functools import cache, lru_cache

import numpy as np

from bench.core.estimate import Array

_SLOWEST = 2
_FEWEST_ALIKE = 8
TAPER_WORTH = 0.5
"""The tapered mean is used where its variance is under this share of the plain one's."""


def tapered_sums(values: Array) -> Array:
    """(3, channels): the tapered mean less the plain one, then two contrasts as noisy as it is."""
    return np.asarray(_tapers(len(values)) @ (values - values.mean(axis=0)))


@lru_cache(maxsize=8)
def _tapers(count: int) -> Array:
    first, second, third = np.sin(np.outer([1, 2, 3], np.pi * (np.arange(count) + 0.5) / count))
    tapers = np.array([first, second, third - first * third.sum() / first.sum()])
    sizes = np.linalg.norm(tapers, axis=1, keepdims=True)
    return np.asarray(tapers * sizes[0] / np.maximum(sizes, 1e-9) / first.sum())


def plain_variances(batches: Array) -> Array:
    """(2, channels) estimates of a plain mean's variance: from all the batches' scatter, and from
    its slowest part alone, which a low-pass filter in the unit flatters least."""
    squares = (_contrasts(len(batches)) @ (batches - batches[0])) ** 2
    slowest = squares[:_SLOWEST]
    return np.array([squares.sum(axis=0) / len(squares), slowest.sum(axis=0) / len(slowest)])


@cache
def _contrasts(count: int) -> Array:
    waves = np.cos(np.outer(np.arange(1, count), np.pi * (np.arange(count) + 0.5) / count))
    return np.asarray(waves * np.sqrt(2) / count)


def pooled_by_length(densities: Array, durations: Array) -> Array:
    """Each of (rests, …) squared densities, averaged over the rests of about its length.

    Only white noise has the same density in a short rest as in a long one.
    """
    alike = np.abs(np.log(np.divide.outer(durations, durations))) < np.log(1.5)
    alike |= alike.sum(axis=1, keepdims=True) < _FEWEST_ALIKE
    return np.asarray(np.tensordot(alike / alike.sum(axis=1, keepdims=True), densities, 1))
