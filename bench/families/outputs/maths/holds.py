"""Finds where an output repeated one value although it should have changed.

A coarse output is constant whenever its input is, so a repeat alone proves nothing. It takes one
of two proofs: the output is too noisy to repeat by chance, or it had to catch up afterwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array

Mask = NDArray[np.bool_]

_CHANCE = 1e-4
"""Of noise alone passing for a freeze, in all the samples given."""
_WINDOW, _LEVELS = 16, 6
"""A lively output shows this many different values in most windows at rest."""
_BESIDE = np.arange(1, 6)
_LEAST_CATCH_UP = 4
"""In steps of the output."""


@dataclass(frozen=True)
class Hold:
    """Samples that repeat the one before them."""

    start: int
    repeats: int
    at_rail: bool
    """The value is the output's largest or smallest, as when it clips."""


def longest_holds(values: Array, joined: Mask, moving: Mask, still: Mask) -> list[Hold]:
    """The longest proven hold at a rail, and the longest elsewhere, if there are any.

    `joined` says of each sample but the first whether it follows on from the one before.
    """
    steps = np.diff(values)
    edges = np.flatnonzero(np.diff((steps == 0) & joined, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    if not len(starts):
        return []
    at_rail = np.isin(values[starts], [values.min(), values.max()])
    # An extreme lies in the noise's tail, where a repeat is about as rare as two are elsewhere.
    proven = (ends - starts) * np.where(at_rail, 2, 1) >= _repeats_beyond_chance(values[still])
    proven |= _caught_up(np.where(joined, steps, 0.0), starts, ends, moving)
    found = []
    for rail in (True, False):
        repeats = (ends - starts) * (proven & (at_rail == rail))
        if repeats.any():
            found.append(Hold(int(starts[repeats.argmax()]), int(repeats.max()), rail))
    return found


def _repeats_beyond_chance(at_rest: Array) -> float:
    windows = np.sort(at_rest[: len(at_rest) // _WINDOW * _WINDOW].reshape(-1, _WINDOW))
    levels = 1 + np.count_nonzero(np.diff(windows), axis=1)
    # A window inside a hold says nothing of the noise.
    if np.sum(levels >= _LEVELS) <= max(np.sum(levels > 1) / 2, 2):
        return np.inf
    lengths = np.diff(np.flatnonzero(np.diff(at_rest, prepend=np.nan, append=np.nan)))
    # Counted by runs, so that the holds themselves barely raise it. The likeliest value repeats
    # about √2 times as often as the average one.
    again = 1.5 * (np.sum(lengths > 1) + 3) / len(lengths)
    return float(np.log(_CHANCE / len(at_rest)) / np.log(again)) if again < 1 else np.inf


def _caught_up(
    steps: Array, starts: NDArray[np.intp], ends: NDArray[np.intp], moving: Mask
) -> Mask:
    """Whether each hold interrupts a steady climb or fall, and ends by jumping to rejoin it."""
    if not steps.any():
        return np.zeros(len(starts), dtype=bool)
    padded = np.pad(steps, len(_BESIDE) + 1)
    first, last = starts + len(_BESIDE) + 1, ends + len(_BESIDE) + 1
    jump = padded[last]
    beside = padded[np.hstack([first[:, None] - _BESIDE, last[:, None] + _BESIDE])]
    slope = np.min(beside * np.sign(jump)[:, None], axis=1)
    least = np.maximum(
        slope * (ends - starts) / 2, _LEAST_CATCH_UP * np.abs(steps[steps != 0]).min()
    )
    rested = np.cumsum(~moving)
    return np.asarray((slope > 0) & (np.abs(jump) >= least) & (rested[ends] == rested[starts]))
