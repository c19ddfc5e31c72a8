"""When a unit that has just been switched on becomes right, and when it becomes steady."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array, Estimate

_NOISE_REACH = 6.0
"""Standard deviations within which a single sample is not called wrong."""
_ALONE = 20
"""A wrong sample with this many right ones on each side is a glitch, and no part of the start."""
_BLOCKS = 40
_BLOCK_REACH = 3.0


@dataclass(frozen=True)
class RestingTriad:
    """A triad's samples at rest, from the first that it sent."""

    values: Array
    tolerance: float
    """How far from its settled value a sample may lie."""
    size: float = 0.0
    """That of the true vector: gravity, or nothing for a gyro."""


def first_valid(triads: Sequence[RestingTriad], flagged: NDArray[np.bool_], settled: int) -> int:
    """The first sample from which on all are right; their number, if there is none.

    The last `settled` samples show what is right, provided that they have the true size and are
    not frozen. A sample is wrong if it is flagged, far from them, or held unchanged.
    """
    count = len(flagged)
    sound = np.flatnonzero(~flagged & (np.arange(count) >= count - settled))
    if len(sound) < _ALONE:
        return count
    wrong = flagged.copy()
    for triad in triads:
        values = triad.values
        centre = np.median(values[sound], axis=0)
        spread = np.quantile(np.abs(values[sound] - centre), 0.683, axis=0)
        run = np.cumsum(np.append(True, np.diff(values, axis=0).any(axis=1)))
        usual_hold = np.bincount(run[sound]).max()
        if abs(np.linalg.norm(centre) - triad.size) > triad.tolerance or usual_hold == len(sound):
            return count
        reach = np.maximum(triad.tolerance, _NOISE_REACH * spread)
        wrong |= (np.abs(values - centre) > reach).any(axis=1)
        wrong |= np.bincount(run)[run] > 3 * usual_hold + 1
    near = np.convolve(np.pad(wrong, _ALONE), np.ones(2 * _ALONE + 1), "valid")
    counted = np.flatnonzero(wrong & ((near > 1) | (np.arange(count) < _ALONE)))
    return int(counted[-1]) + 1 if len(counted) else 0


def block_means(times: Array, values: Array, end: float) -> tuple[Array, Array, Array]:
    """The edges of equal blocks from 0 to `end`, their means (NaN if empty), and their counts."""
    edges = np.linspace(0.0, end, _BLOCKS + 1)
    places = np.searchsorted(times, edges)
    counts = np.diff(places).astype(float)
    totals = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    means = np.diff(totals[places], axis=0) / np.where(counts, counts, np.nan)[:, None]
    return edges, means, counts


def warm_up_time(times: Array, values: Array, tolerances: Array, end: float) -> Estimate:
    """From power until every column stays within its tolerance of the record's last quarter.

    `times` count from power. The interval runs from the last block that is surely outside to the
    last that may be, so noise near the tolerance widens it.
    """
    edges, means, counts = block_means(times, values, end)
    last = slice(-_BLOCKS // 4, None)
    if not counts[-_BLOCKS // 2 :].all():
        return Estimate.unobservable("the unit was not valid for half of the warm-up record", "s")
    departure = np.abs(means - means[last].mean(axis=0))
    noise = np.diff(means[-_BLOCKS // 2 :], axis=0).std(axis=0) / np.sqrt(2)
    share = np.maximum(counts, 1) / counts[last].mean()
    reach = _BLOCK_REACH * noise * np.sqrt(1 / share + 4 / _BLOCKS)[:, None]

    def last_outside(margin: Array | float) -> int:
        outside = (np.nan_to_num(departure, nan=inf) > tolerances + margin).any(axis=1)
        return int(np.flatnonzero(np.append(True, outside))[-1])

    low = edges[max(last_outside(reach) - 1, 0)]
    high = edges[min(last_outside(-reach) + 1, _BLOCKS)]
    return Estimate.between(edges[last_outside(0.0)], low, high, "s")
