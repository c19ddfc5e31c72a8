"""A fixture that is turned over by hand, by somebody who is sometimes wrong. Angles in degrees."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from instruments.clock import Clock
from instruments.schema import NonNegative, Positive, Section, Vector
from instruments.virtual.physics import World, turned_by
from instruments.virtual.sensors import Array, Stimulus

Mistake = Literal["none", "unturned", "wrong-face", "upside-down", "quarter-turn"]

_SLIPS = {"wrong-face": (0, 90, 0), "upside-down": (180, 0, 0), "quarter-turn": (0, 0, 90)}
_IN_HAND = (0.2, 0.7)
"""The part of a change for which the fixture is off the table."""
_SHAKE = 2.0  # m/s²


class VirtualFixtureSpec(Section):
    """`[virtual.fixture]`: how true the fixture is, and what its operator gets wrong."""

    face_error: NonNegative = 0.0
    """RMS about each axis, of each face and of the wedge. It belongs to the station."""
    seating_error: NonNegative = 0.0
    """The same of each seating, drawn afresh."""
    centre: Vector = (0.0, 0.0, 0.06)
    """In metres: the point about which it is turned."""
    change_time: Positive = 15.0
    left: Vector = (0.0, 0.0, 0.0)
    """The rotation vector of the position in which the run finds it."""
    mistakes: tuple[Mistake, ...] = ()
    """What the operator does at each request in turn. After these, what is asked."""


@dataclass(frozen=True)
class _Handling:
    start: float
    end: float
    before: Array
    after: Array

    def attitude_and_rate(self, edges: Array) -> tuple[Array, Array]:
        """In each interval: the fixture's attitude, and its rate in the table frame."""
        change = self.after @ self.before.T
        axis = np.linalg.eigh(change + change.T)[1][:, -1]
        skew = np.cross(np.eye(3), axis)
        angle = np.arctan2(np.sum(change * skew), np.trace(change) - 1)
        done = np.clip((edges - self.start) / (self.end - self.start), 0, 1)
        angles = angle * (1 - np.cos(np.pi * done)) / 2
        middles = (angles[1:] + angles[:-1])[:, None, None] / 2
        turns = np.eye(3) + np.sin(middles) * skew + (1 - np.cos(middles)) * skew @ skew
        return turns @ self.before, np.outer(np.diff(angles) / np.diff(edges), axis)


class VirtualFixture:
    """The true attitude of the fixture on the table, and the operator who changes it."""

    def __init__(
        self, spec: VirtualFixtureSpec, clock: Clock, station_seed: int, seed: int
    ) -> None:
        self.spec, self._clock = spec, clock
        surfaces = np.random.default_rng([station_seed, 2]).standard_normal((7, 3))
        *self._faces, self._wedge = map(turned_by, surfaces * spec.face_error)
        self._rng = np.random.default_rng([station_seed, seed, 3])
        self._mistakes = iter(spec.mistakes)
        self._found = self._seated(turned_by(spec.left))
        self.handlings: list[_Handling] = []

    def turn_to(self, rotation: ArrayLike) -> None:
        """Do as asked, or make the next mistake, and return with the hands clear."""
        mistake, now = next(self._mistakes, "none"), self._clock.now()
        if mistake != "unturned":
            wanted = turned_by(_SLIPS.get(mistake, (0, 0, 0))) @ np.asarray(rotation, float)
            start, end = (now + share * self.spec.change_time for share in _IN_HAND)
            self.handlings.append(_Handling(start, end, self.attitude(now), self._seated(wanted)))
        self._clock.sleep(self.spec.change_time)

    def attitude(self, time: float) -> Array:
        """As it was last set down."""
        return next((h.after for h in reversed(self.handlings) if h.end <= time), self._found)

    def _seated(self, nominal: Array) -> Array:
        top = int(np.abs(nominal[2]).argmax())
        attitude = nominal @ self._faces[top + 3 * int(nominal[2, top] < 0)]
        if abs(nominal[2, top]) < 0.999:
            attitude = self._wedge @ attitude
        error = self._rng.standard_normal(3) * self.spec.seating_error
        return np.asarray(turned_by(error.tolist()) @ attitude)


@dataclass(frozen=True, kw_only=True)
class FixtureWorld(World):
    """A world in which the slots ride on a fixture."""

    fixture: VirtualFixture

    def stimulus(self, edges: Array, mounting: Array, lever_arm: Array) -> Stimulus:
        attitude, centre = self.fixture.attitude(edges[0]), np.array(self.fixture.spec.centre)
        handlings = [h for h in self.fixture.handlings if h.end > edges[0] and h.start < edges[-1]]
        arm = centre + attitude @ (lever_arm - centre)
        if not handlings:
            return super().stimulus(edges, attitude @ mounting, arm)
        handling = handlings[0]
        # Up to where it is set down; the rest has another lever arm.
        cut = int(np.searchsorted(edges, handling.end)) + 1
        own = edges[:cut]
        felt = super().stimulus(own, np.eye(3), arm)
        attitudes, rate = handling.attitude_and_rate(own)
        shake = (
            _SHAKE * rate.any(axis=1, keepdims=True) * np.sin(np.outer(own[1:], [11.0, 17.0, 23.0]))
        )
        vectors = {
            "rate": felt.rate + rate,
            "specific_force": felt.specific_force + shake,
            "magnetic_field": felt.magnetic_field,
        }
        turned = {n: np.einsum("ni,nij->nj", v, attitudes) @ mounting for n, v in vectors.items()}
        felt = replace(felt, **turned)
        if cut >= len(edges):
            return felt
        later = vars(self.stimulus(edges[cut - 1 :], mounting, lever_arm))
        joined: dict[str, Any] = {
            n: np.concatenate([v, later[n]]) for n, v in vars(felt).items() if np.ndim(v)
        }
        return replace(felt, **joined)
