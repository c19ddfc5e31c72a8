"""The mechanics of one rotary axis, which every emulated controller drives.

The profile u(t) is piecewise quadratic. The shaft follows

    θ = u + r·sin u + Σ A·exp(-τ/T)·(1 - exp(-4τ/T))·sin(2πτ/T)

where r is the ripple (while jogging), so that the rate is u'·(1 + r·cos u), and each term of
the sum is the ringing of a move that ended τ ago. Angle and rate are continuous throughout.
Dither comes on top. Controllers work in degrees; only `angle` and `play` are in radians.
"""

import threading
from bisect import bisect_right
from itertools import pairwise
from math import copysign, cos, degrees, inf, radians, sin, sqrt
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from instruments.clock import Clock
from instruments.schema import NonNegative, Positive, Section

_HISTORY = 600.0
_RING_LIFE = 30.0  # decay constants
_JAM, _COAST = 20.0, 0.5  # decelerations, as multiples of the servo's greatest

Fault = Literal["stall", "trip"]


class ServoSpec(Section):
    """The limits and imperfections of a virtual axis's servo, in degrees and seconds."""

    max_rate: Positive = 400.0
    max_acceleration: Positive = 400.0
    travel: tuple[float, float] | None = None
    """None is endless."""
    settle_amplitude: NonNegative = 0.0
    settle_time: Positive = 0.1
    rate_error: Annotated[float, Field(gt=-1)] = 0.0
    ripple: Annotated[float, Field(gt=-0.5, lt=0.5)] = 0.0
    dither: NonNegative = 0.0
    """The most by which the servo hunts about its demand, which the encoder sees."""
    dither_frequency: Positive = 11.0
    backlash: NonNegative = 0.0
    """All the lost motion between the encoder and the load."""
    reply_time: tuple[NonNegative, NonNegative] = (0.0, 0.0)
    """The shortest and the longest exchange with its controller."""
    initial_position: float = 0.0
    initial_rate: float = 0.0

    @model_validator(mode="after")
    def _starts_within_travel(self) -> Self:
        if self.travel and not self.travel[0] <= self.initial_position <= self.travel[1]:
            raise ValueError("travel must be [low, high], and hold initial_position")
        return self


class _Piece(NamedTuple):
    start: float
    position: float
    rate: float
    acceleration: float
    ripple: float
    gain: float
    """True rate over indicated rate."""
    slack: float = 0.0
    """How far the load is ahead of the shaft, within the backlash."""
    travelled: float = 0.0


class VirtualAxis:
    """The mechanics of one virtual rotary axis."""

    def __init__(self, clock: Clock, servo: ServoSpec) -> None:
        self.clock, self.servo = clock, servo
        self.stop_times: list[float] = []
        """When each stop was commanded, on the clock."""
        self.fault: Fault | None = None
        self._lock = threading.RLock()
        now = clock.now()
        self._pieces = [_Piece(now, servo.initial_position, 0.0, 0.0, 0.0, 1.0)]
        self._rings: list[tuple[float, float]] = []
        self._rests_at = -inf
        self._jammed = False
        self._limit = 0
        if servo.initial_rate:
            gain = 1 + servo.rate_error
            start = _unrippled(servo.initial_position, servo.ripple)
            self._pieces = [_Piece(now, start, servo.initial_rate * gain, 0.0, servo.ripple, gain)]
            self.jog(servo.initial_rate, servo.max_acceleration)

    def angle(self, times: ArrayLike) -> NDArray[np.float64]:
        """The shaft's angle in radians, at any times in the last ten minutes or just ahead."""
        t = np.asarray(times, dtype=float)
        if t.size == 0:
            return t
        with self._lock:
            pieces, moved = self._along(t)
            rings = self._ringing(float(t.min()), float(t.max()))
        angle = np.radians(pieces.position + moved + self._dither(t))
        if np.any(pieces.ripple):
            angle = angle + pieces.ripple * np.sin(angle)
        for began, amplitude in rings:
            angle = angle + radians(amplitude) * self._ring(t - began)
        return np.asarray(angle, dtype=np.float64)

    def play(self, times: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """How far the load is ahead of the shaft, and how far that has travelled in all."""
        with self._lock:
            pieces, moved = self._along(times)
        gap = self.servo.backlash / 2
        slack = np.clip(pieces.slack - moved, -gap, gap)
        return np.radians(slack), np.radians(pieces.travelled + np.abs(moved))

    def jolts(self, first: float, last: float) -> list[tuple[float, float]]:
        """When each ramp into a rest or a steady rate ended, and against which direction."""
        with self._lock:
            pieces = self._pieces[max(self._index(first) - 1, 0) : self._index(last) + 1]
        return [
            (piece.start, -copysign(1.0, before.acceleration))
            for before, piece in pairwise(pieces)
            if before.acceleration and not piece.acceleration
        ]

    def position(self) -> float:
        """What the encoder reads now, in degrees."""
        with self._lock:
            now = self.clock.now()
            ringing = sum(a * float(self._ring(now - t)) for t, a in self._ringing(now, now))
            return self._state(now)[0] + ringing + float(self._dither(now))

    def rate(self) -> float:
        """What the controller takes the rate to be, in deg/s: it cannot see its own rate error."""
        with self._lock:
            now = self.clock.now()
            return self._state(now)[1] / self._pieces[self._index(now)].gain

    def is_moving(self) -> bool:
        """Whether the profile is still running. Ringing goes on after it."""
        with self._lock:
            return self.clock.now() < self._rests_at

    def limit_reached(self) -> int:
        """+1 or -1 once a jog has run into that end of travel, else 0."""
        with self._lock:
            return 0 if self.is_moving() else self._limit

    def reaches(self, position: float) -> bool:
        travel = self.servo.travel
        return travel is None or travel[0] - 1e-9 <= position <= travel[1] + 1e-9

    def move_to(self, position: float, rate: float, acceleration: float) -> None:
        with self._lock:
            if self._obeys():
                rate, acceleration = self._attainable(rate, acceleration)
                now, here, speed = self._cut(0.0)
                ramps = _trapezoid(position - here, speed, rate, acceleration)
                self._follow(now, here, speed, ramps, 0.0, 1.0, position)

    def jog(self, rate: float, acceleration: float) -> None:
        """Turn at a signed rate, for ever or to the end of travel."""
        if rate == 0:
            self.stop(acceleration)
            return
        with self._lock:
            if not self._obeys():
                return
            ripple, gain = self.servo.ripple, 1 + self.servo.rate_error
            size, acceleration = self._attainable(abs(rate), acceleration)
            now, here, speed = self._cut(ripple)
            if self.servo.travel:
                end = _unrippled(self.servo.travel[rate > 0], ripple)
                ramps = _trapezoid(end - here, speed, size * gain, acceleration)
                self._follow(now, here, speed, ramps, ripple, gain, end)
                self._limit = 1 if rate > 0 else -1
            else:
                ramp = _ramp(speed, copysign(size * gain, rate), acceleration)
                self._follow(now, here, speed, [ramp, (inf, 0.0)], ripple, gain)

    def stop(self, acceleration: float | None = None) -> None:
        with self._lock:
            self.stop_times.append(self.clock.now())
            if not self.fault:
                self._brake(min(acceleration or inf, self.servo.max_acceleration))

    def coast(self) -> None:
        """The motor is switched off, and friction does the rest."""
        with self._lock:
            if not self.fault:
                self._brake(_COAST * self.servo.max_acceleration)

    def stall(self) -> None:
        """Jam the shaft. At rest, the controller finds out when it next tries to move."""
        with self._lock:
            self._jammed = True
            if self.is_moving():
                self._brake(_JAM * self.servo.max_acceleration)
                self.fault = "stall"

    def trip(self) -> None:
        """An interlock opens or the amplifier fails."""
        with self._lock:
            self.coast()
            self.fault = "trip"

    def reset(self) -> None:
        """Clear a fault that the controller has seen."""
        with self._lock:
            if self.fault:
                self.fault, self._jammed = None, False

    def _obeys(self) -> bool:
        if self._jammed and not self.fault:
            self.fault = "stall"
        return not self.fault

    def _attainable(self, rate: float, acceleration: float) -> tuple[float, float]:
        return min(rate, self.servo.max_rate), min(acceleration, self.servo.max_acceleration)

    def _brake(self, deceleration: float) -> None:
        if self.is_moving():
            piece = self._pieces[self._index(self.clock.now())]
            now, here, speed = self._cut(piece.ripple)
            ramps = [_ramp(speed, 0.0, deceleration)]
            self._follow(now, here, speed, ramps, piece.ripple, piece.gain)

    def _cut(self, ripple: float) -> tuple[float, float, float]:
        """Forget the future. Gives the time, and the u and u' that carry on smoothly."""
        now = self.clock.now()
        angle, rate = self._state(now)
        self._pieces = self._pieces[self._index(now - _HISTORY) : self._index(now) + 1]
        oldest = now - _HISTORY - _RING_LIFE * self.servo.settle_time
        self._rings = [ring for ring in self._rings if oldest < ring[0] <= now]
        self._limit = 0
        here = _unrippled(angle, ripple)
        return now, here, rate / (1 + ripple * cos(radians(here)))

    def _follow(
        self,
        time: float,
        here: float,
        speed: float,
        ramps: list[tuple[float, float]],
        ripple: float,
        gain: float,
        end: float | None = None,
    ) -> None:
        heading = 0.0
        for duration, acceleration in ramps:
            if duration > 1e-7:
                self._append(_Piece(time, here, speed, acceleration, ripple, gain))
                if duration == inf:
                    self._rests_at = inf
                    return
                heading = copysign(1.0, speed)
                here += duration * (speed + 0.5 * acceleration * duration)
                time += duration
            speed += acceleration * duration
        self._append(_Piece(time, here if end is None else end, 0.0, 0.0, ripple, gain))
        self._rests_at = time
        if heading and self.servo.settle_amplitude:
            self._rings.append((time, heading * self.servo.settle_amplitude))

    def _append(self, piece: _Piece) -> None:
        last, gap = self._pieces[-1], self.servo.backlash / 2
        dt = piece.start - last.start
        moved = dt * (last.rate + 0.5 * last.acceleration * dt)
        slack, travelled = min(max(last.slack - moved, -gap), gap), last.travelled + abs(moved)
        self._pieces.append(piece._replace(slack=slack, travelled=travelled))

    def _along(self, t: NDArray[np.float64]) -> tuple[_Piece, NDArray[np.float64]]:
        """The piece of each time, as arrays, and how far u has come along it."""
        table = np.array(self._pieces[self._index(t.min()) : self._index(t.max()) + 1])
        index = np.maximum(np.searchsorted(table[:, 0], t, "right") - 1, 0) if len(table) > 1 else 0
        pieces = _Piece(*table.T[:, index])
        dt = t - pieces.start
        # Before its first piece the axis was in steady motion.
        return pieces, dt * (pieces.rate + 0.5 * pieces.acceleration * np.maximum(dt, 0.0))

    def _dither(self, time: Any) -> Any:
        if not self.servo.dither:
            return 0.0
        phase = 2 * np.pi * self.servo.dither_frequency * time
        return self.servo.dither * (0.7 * np.sin(phase) + 0.3 * np.sin(0.618 * phase + 1))

    def _index(self, time: float) -> int:
        return max(bisect_right(self._pieces, time, key=lambda piece: piece.start) - 1, 0)

    def _state(self, time: float) -> tuple[float, float]:
        """Angle and rate, without the ringing."""
        start, position, rate, acceleration, ripple, *_ = self._pieces[self._index(time)]
        dt = time - start
        u = position + dt * (rate + 0.5 * acceleration * dt)
        return (
            u + degrees(ripple * sin(radians(u))),
            (rate + acceleration * dt) * (1 + ripple * cos(radians(u))),
        )

    def _ringing(self, first: float, last: float) -> list[tuple[float, float]]:
        oldest = first - _RING_LIFE * self.servo.settle_time
        return [ring for ring in self._rings if oldest < ring[0] < last]

    def _ring(self, age: Any) -> Any:
        x = np.maximum(age / self.servo.settle_time, 0.0)
        return np.exp(-x) * -np.expm1(-4 * x) * np.sin(2 * np.pi * x)


def _unrippled(angle: float, ripple: float) -> float:
    """The u at which u + r·sin u is `angle`, by Newton's method."""
    u = angle
    for _ in range(6 if ripple else 0):
        u -= (u + degrees(ripple * sin(radians(u))) - angle) / (1 + ripple * cos(radians(u)))
    return u


def _ramp(start: float, end: float, acceleration: float) -> tuple[float, float]:
    """The duration and signed acceleration of a change of rate."""
    return abs(end - start) / acceleration, copysign(acceleration, end - start)


def _trapezoid(
    distance: float, speed: float, rate: float, acceleration: float
) -> list[tuple[float, float]]:
    """The ramps that end at rest `distance` away, turning back if it is too late to brake."""
    sign = copysign(1.0, distance - speed * abs(speed) / (2 * acceleration))
    peak = sign * min(rate, sqrt(max(sign * distance * acceleration + speed**2 / 2, 0.0)))
    first, last = _ramp(speed, peak, acceleration), _ramp(peak, 0.0, acceleration)
    cruise = distance - first[0] * (speed + peak) / 2 - last[0] * peak / 2
    return [first, (max(cruise / peak, 0.0) if peak else 0.0, 0.0), last]
