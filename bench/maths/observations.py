"""Segments of a run, each boiled down to a mean output and the motion behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.maths.rig_geometry import Seating
from bench.maths.rounding_error import rounding_covariance

PROFILE_POINTS = 64
_BATCHES = 8


@dataclass(frozen=True)
class Observation:
    """A rest, a steady spin of the table, or a turn of one axis from rest to rest."""

    batches: Array
    """(k, channels) means of equal, consecutive parts of the segment."""
    mean: Array
    start: float
    duration: float
    table: tuple[float, float]
    tilt: tuple[float, float]
    """Angles at the start and at the end."""
    peak_rate: float = 0.0
    spinning: bool = False
    wobble: float = 0.0
    """How far the read-back wandered while it should have been still."""
    held_out: bool = False
    """Kept out of the fit, to test it."""
    scatter: Array | float = 0.0
    """Each channel's deviation from sample to sample."""
    step: Array | float = 0.0
    """Each channel's resolution, if it is known."""
    seating: Seating | None = None

    @property
    def at_rest(self) -> bool:
        return not self.peak_rate


def batch_means(values: Array, turning: bool = False) -> Array:
    """Means of equal parts, with a sample that straddles two parts shared between them."""
    count = PROFILE_POINTS if turning else min(_BATCHES, len(values))
    total = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
    edges = np.linspace(0, len(values), count + 1)
    edges = edges if turning else np.round(edges)
    sums = np.column_stack([np.interp(edges, np.arange(len(total)), column) for column in total.T])
    return np.asarray(np.diff(sums, axis=0) / np.diff(edges)[:, None])


class Observations:
    """Many observations as arrays, one row for each."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        self.rows = rows
        self.mean: Array = np.array([row.mean for row in rows])
        self.start: Array = np.array([row.start for row in rows])
        self.duration: Array = np.array([row.duration for row in rows])
        self.table: Array = np.array([row.table for row in rows])
        self.tilt: Array = np.array([row.tilt for row in rows])
        self.peak_rate: Array = np.array([row.peak_rate for row in rows])
        self.wobble: Array = np.array([row.wobble for row in rows])
        self.spinning: NDArray[np.bool_] = np.array([row.spinning for row in rows])
        self.held_out: NDArray[np.bool_] = np.array([row.held_out for row in rows])

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def noise_density(self) -> Array:
        """Each channel's white noise per √Hz, pooled over the rests.

        It comes from batch means, which a unit's low-pass filter does not flatter as it does the
        scatter of single samples.
        """
        rests = [row for row in self.rows if row.at_rest and len(row.batches) > 1]
        if not rests:
            raise ValueError("the noise cannot be measured without a dwell at rest")
        squares = [row.batches.var(axis=0) * row.duration for row in rests]
        return np.asarray(np.sqrt(np.sum(squares, 0) / sum(len(r.batches) - 1 for r in rests)))

    @cached_property
    def rounding(self) -> Array:
        """(channels, rows, rows): the covariance of the rounding that is left in the means."""
        ones = np.ones(self.mean.shape[1])
        scatters = np.array([row.scatter * ones for row in self.rows])
        steps = np.max([row.step * ones for row in self.rows], axis=0)
        return np.array(list(map(rounding_covariance, self.mean.T, scatters.T, steps)))

    @cached_property
    def profile(self) -> Array:
        """(rows, PROFILE_POINTS): the rate over each segment, as a multiple of its mean.

        A turn's comes from the gyros themselves, so the controller's ramps need not be known.
        """
        profile = np.ones((len(self), PROFILE_POINTS))
        for index, row in enumerate(self.rows):
            if row.at_rest or row.spinning:
                continue
            rest = (row.batches[0] + row.batches[-1]) / 2
            direction = row.mean - rest
            if direction @ direction > 0:
                profile[index] = (row.batches - rest) @ direction / (direction @ direction)
        return profile
