"""Segments of a run, each boiled down to a mean output and the motion behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bench.core.estimate import Array
from bench.maths.rest_noise import TAPER_WORTH, plain_variances, pooled_by_length
from bench.maths.rig_geometry import Seating
from bench.maths.rounding_error import rounding_covariance

PROFILE_POINTS = 64
_BATCHES = 8
_FEWEST_TO_TAPER = 7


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
    wander: float = 0.0
    """How far the read-back wandered while it should have been still."""
    held_out: bool = False
    """Kept out of the fit, to test it."""
    scatter: Array | float = 0.0
    """Each channel's deviation from sample to sample."""
    step: Array | float = 0.0
    """Each channel's resolution, if it is known."""
    seating: Seating | None = None
    approach: tuple[float, float] = (0.0, 0.0)
    """The sign of the table's and the tilt's last move before it; 0 if that is not known."""
    tapered: Array | None = None
    """A rest's `tapered_sums`."""

    @property
    def at_rest(self) -> bool:
        return not self.peak_rate


def batch_means(values: Array, turning: bool = False) -> Array:
    """Means of equal parts, with a sample that straddles two parts shared between them."""
    count = PROFILE_POINTS if turning else min(_BATCHES, len(values))
    edges = np.arange(count + 1) * len(values) / count
    edges = edges if turning else np.round(edges)
    last = np.minimum(edges.astype(int), len(values) - 1)
    sums = np.cumsum(values, axis=0)[last] - (last + 1 - edges)[:, None] * values[last]
    return np.asarray((sums[1:] - sums[:-1]) / (edges[1:] - edges[:-1])[:, None])


class Observations:
    """Many observations as arrays, one row for each."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        self.rows = rows
        self.start: Array = np.array([row.start for row in rows])
        self.duration: Array = np.array([row.duration for row in rows])
        self.table: Array = np.array([row.table for row in rows])
        self.tilt: Array = np.array([row.tilt for row in rows])
        self.peak_rate: Array = np.array([row.peak_rate for row in rows])
        self.wander: Array = np.array([row.wander for row in rows])
        self.approach: Array = np.array([row.approach for row in rows])
        self.spinning: NDArray[np.bool_] = np.array([row.spinning for row in rows])
        self.held_out: NDArray[np.bool_] = np.array([row.held_out for row in rows])

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def mean(self) -> Array:
        """(rows, channels). A rest's is tapered where that makes it much the quieter."""
        means = np.array([row.mean for row in self.rows])
        return np.asarray(means + self._noise[2] if self._rests else means)

    @property
    def noise_density(self) -> Array:
        """Each channel's white noise per √Hz, pooled over the rests, with the bench's vibration."""
        return self._noise[0]

    @property
    def noise_variance(self) -> Array:
        """(rows, channels), of each mean."""
        return self._noise[1]

    @cached_property
    def motion(self) -> NDArray[np.intp]:
        """A number for each row, which rows share if they repeat one rest, spin or turn."""
        numbers: dict[object, int] = {}
        keys = [_motion_key(row) for row in self.rows]
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys])

    @cached_property
    def held_out_means(self) -> Array:
        """(motions, rows): averages the visits to each held-out motion, by their length.

        A turn is averaged over its move alone, so that waiting at its ends hides no miss.
        """
        angle = np.abs(np.diff(self.table) + np.diff(self.tilt))[:, 0]
        turning = (self.peak_rate > 0) & ~self.spinning
        seconds = np.divide(angle, self.peak_rate, out=self.duration.astype(float), where=turning)
        visits = np.equal.outer(np.unique(self.motion[self.held_out]), self.motion)
        return np.asarray(visits * self.duration / (visits @ seconds)[:, None])

    @cached_property
    def _rests(self) -> list[int]:
        return [i for i, row in enumerate(self.rows) if row.at_rest and len(row.batches) > 1]

    @cached_property
    def _noise(self) -> tuple[Array, Array, Array]:
        """The density, each mean's variance, and what tapering adds to each mean."""
        if not self._rests:
            raise ValueError("the noise cannot be measured without a dwell at rest")
        rests, seconds = [self.rows[index] for index in self._rests], self.duration[self._rests]
        plain = np.array([plain_variances(row.batches) * row.duration for row in rests])
        overall = plain.mean(axis=0).max(axis=0)
        squares = np.tile(overall, (len(self), 1))
        own, shifts = pooled_by_length(plain, seconds).max(axis=1), np.zeros_like(squares)
        sums = np.array([row.tapered for row in rests if row.tapered is not None])
        if len(sums) == len(rests) > _FEWEST_TO_TAPER:
            tapered = pooled_by_length(np.mean(sums[:, 1:] ** 2, 1) * seconds[:, None], seconds)
            better = tapered < TAPER_WORTH * own
            own, shifts[self._rests] = np.where(better, tapered, own), better * sums[:, 0]
        squares[self._rests] = own
        return np.sqrt(overall), squares / self.duration[:, None], shifts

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


def _motion_key(row: Observation) -> tuple[object, ...]:
    table, tilt = np.round(np.degrees([row.table[0], row.tilt[0]])) % 360
    travel = row.table[1] - row.table[0] + row.tilt[1] - row.tilt[0]
    return (
        None if row.spinning else table,
        tilt,
        np.sign(travel) * row.peak_rate,
        row.seating and (row.seating.position, row.seating.quarter_turns),
        row.held_out,
    )
