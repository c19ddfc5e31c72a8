"""Judges from a unit's own readings whether its fixture is in the position that was asked for.

A wrong position and a miswired unit look alike in one position. They differ over several: a
unit's wiring stays as it is, so one signed permutation of the axes explains all its readings.
So does one constant offset, for a unit with a gross bias such as hard iron.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from bench.core.estimate import Array
from bench.maths.rotations import phasor

TOLERANCE = 0.2
"""Of the vector's size: far above a unit's errors, and below the nearest other position."""

_ONE_DEAD = np.vstack([np.ones(3), 1 - np.eye(3)])
_WIRINGS = np.array(
    [
        np.eye(3)[list(order)] * (live * signs)[:, None]
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
        for live in _ONE_DEAD
    ]
)
_LEAST_LEAN = 1e-4
_MOST_PHASE_ERROR = np.radians(25)


@dataclass(frozen=True)
class Sighting:
    """A vector as it should be read and as it was, over its true size. NaN for an absent axis."""

    expected: Array
    measured: Array
    tolerance: float = TOLERANCE


class WiringEvidence:
    """What one sensor's readings so far say of its wiring."""

    def __init__(self) -> None:
        self._wirings = np.eye(3)[None]
        self._offset = np.zeros(3)
        self._accepted: list[Sighting] = []
        self.credible = True
        """False once it has read a size that no attitude gives. It then judges nothing."""

    @property
    def is_as_declared(self) -> bool:
        return self.credible and bool((self._wirings == np.eye(3)).all(axis=(1, 2)).any())

    def disputes(self, sightings: Sequence[Sighting]) -> bool:
        sightings = self._less_offset(sightings)
        if any(abs(np.linalg.norm(each.measured) - 1) > TOLERANCE for each in sightings):
            self.credible = False
        return self.credible and not len(_explaining(self._wirings, sightings))

    def accept(self, sightings: Sequence[Sighting]) -> bool:
        """Take the position as right. False if no fault of the unit explains all its readings."""
        self._accepted += sightings
        self._wirings = _explaining(self._wirings, self._less_offset(sightings))
        if not len(self._wirings):
            self._offset, self._wirings = np.zeros(3), _explaining(_WIRINGS, self._accepted)
        if not len(self._wirings):
            self._offset = np.mean([e.measured - e.expected for e in self._accepted], axis=0)
            self._wirings = _explaining(np.eye(3)[None], self._less_offset(self._accepted))
        return bool(len(self._wirings)) or not self.credible

    def _less_offset(self, sightings: Sequence[Sighting]) -> list[Sighting]:
        return [replace(each, measured=each.measured - self._offset) for each in sightings]


def _explaining(wirings: Array, sightings: Sequence[Sighting]) -> Array:
    for each in sightings:
        misses = np.nansum((wirings @ each.expected - each.measured) ** 2, axis=1)
        wirings = wirings[misses < each.tolerance**2]
    return wirings


def base_lean(forces: Array, angles: Array, noise: float) -> complex | None:
    """The lean of a vertical table, from (2, 3) forces in g and its frame at two of its angles.

    None if it is too small to be told from `noise`, and so too small to matter.
    """
    change = complex(*(forces[1] - forces[0])[:2])
    if abs(change) < max(6 * noise, _LEAST_LEAN):
        return None
    return change / complex(np.diff(phasor(-angles))[0])


def quarter_turns(lean: complex, earlier: complex) -> int:
    """How far round the table's axis the fixture stands, if the base has not moved since."""
    phase = float(np.angle(earlier / lean))
    turns = round(phase / (np.pi / 2))
    return turns % 4 if abs(phase - turns * np.pi / 2) < _MOST_PHASE_ERROR else 0
