"""One axis, with every command checked against its limits and every reading against its demand."""

from collections.abc import Callable
from math import copysign, degrees, inf, isfinite, radians, sqrt, tau

from bench.config.product import Envelope
from bench.config.station import AxisConfig
from instruments.clock import Clock
from instruments.errors import MotionError
from instruments.motion.axis import Axis, AxisStatus

_SLACK = 1 + 1e-9  # a limit in degrees must still admit itself after conversion
_OVERTRAVEL = radians(1.0)
_RATE_MARGIN = 3.0
"""A spin may miss its demand by this many times the declared accuracy before it is a fault."""


class Drive:
    """One axis under its limits, in radians. What exceeds a limit is refused, never clipped."""

    def __init__(
        self, role: str, axis: Axis, config: AxisConfig, envelope: Envelope, clock: Clock
    ) -> None:
        self.role, self.axis, self.config = role, axis, config
        self.manual = config.driver == "manual" or axis.manual
        self._clock = clock
        self.max_rate = radians(min(config.max_rate, envelope.max_rate or inf))
        self.acceleration = radians(min(config.max_acceleration, envelope.max_acceleration or inf))
        low, high = config.travel or (-inf, inf)
        self.low, self.high = radians(low), radians(high)
        self.tolerance = radians(config.position_tolerance)
        self.demand: float | None = None
        """Where the axis should be or is going; None while it spins or before it is known."""
        self.rate = 0.0
        self.heading = 0.0
        """The sign of the last move, which says on which side any backlash lies."""
        self.status = AxisStatus(0.0, False)
        self.read_at, self.timing = 0.0, 0.0
        """The position was taken within `timing` seconds of `read_at`."""
        self.read_time = 0.0
        """How long all the queries of the last reading took."""
        self.holding = False
        self._spin_mark: tuple[float, float, float] | None = None
        self._clock_accuracy = 0.0

    def home(self, announce: Callable[[str], object]) -> None:
        """Start the reference search: within the limits, or after saying that it may not be."""
        if not self.axis.limit_homing(self.max_rate, self.acceleration):
            announce(
                f"the {self.role} is about to home at its controller's own speed, which may "
                f"exceed the limit of {degrees(self.max_rate):g} deg/s: keep clear"
            )
        self.axis.home()

    def within_travel(self, position: float) -> bool:
        return isfinite(position) and self.low * _SLACK <= position <= self.high * _SLACK

    def equivalent(self, angle: float) -> float:
        """The position at which to take up that attitude; whole turns make no difference."""
        if self.config.slip_ring and isfinite(angle):
            return angle + tau * round((self.position - angle) / tau)
        choices = (angle + tau * turns for turns in (0, -1, 1))
        return next(filter(self.within_travel, choices), angle)

    @property
    def position(self) -> float:
        return self.status.position if self.demand is None else self.demand

    def travel_time(self, distance: float, rate: float | None = None) -> float:
        rate, distance = rate or self.max_rate, abs(distance)
        if distance * self.acceleration < rate**2:
            return 2 * sqrt(distance / self.acceleration)
        return distance / rate + rate / self.acceleration

    def check_move(self, target: float, rate: float | None = None) -> None:
        self._check_rate(self.max_rate if rate is None else rate)
        if self.rate:
            raise MotionError(f"the {self.role} cannot move to an angle while it spins")
        if not self.within_travel(target):
            raise MotionError(
                f"{degrees(target):g} deg is outside the {self.role}'s travel {self.config.travel}"
            )

    def move_to(self, target: float, rate: float | None = None) -> float:
        """Start the move, and return how long it should take."""
        self.check_move(target, rate)
        duration = self.travel_time(target - self.position, rate)
        self.heading = copysign(1.0, target - self.position)
        self.demand, self.holding = target, False
        self.axis.move_to(target, rate or self.max_rate, self.acceleration)
        return duration

    def run_up(self, rate: float, seconds: float) -> float | None:
        """Where a spin of that length must start for the cable; None if here will do."""
        self._check_rate(abs(rate))
        if self.manual:
            raise MotionError(f"the {self.role} is manual, so it cannot hold a rate")
        reach = rate * (seconds + abs(rate) / self.acceleration)
        if self.within_travel(self.position + reach):
            return None
        start = self.low if rate > 0 else self.high
        if not self.within_travel(start + reach):
            raise MotionError(
                f"a spin at {degrees(rate):g} deg/s needs {abs(degrees(reach)):.0f} deg, more than "
                f"the {self.role}'s travel {self.config.travel} without a slip ring"
            )
        return start

    def spin(self, rate: float) -> float:
        """Start spinning, and return how long the ramp should take."""
        self._check_rate(abs(rate))
        if self.rate:
            raise MotionError(f"the {self.role} is already spinning")
        self.demand, self.rate, self.holding = None, rate, False
        self.heading = copysign(1.0, rate)
        self.axis.spin(rate, self.acceleration)
        return abs(rate) / self.acceleration

    def stop(self) -> float:
        """Start stopping, and return how long that should take."""
        ramp = self.abandon()
        self.axis.stop()
        return ramp

    def abandon(self) -> float:
        """Drop the demand of an axis that is being stopped, and return its time to brake."""
        ramp = (abs(self.rate) or self.max_rate) / self.acceleration
        self.demand, self.rate, self.holding, self._spin_mark = None, 0.0, False, None
        return ramp

    def hold(self) -> None:
        """From now on, read-back that strays from the demand is a fault."""
        self.demand, self.holding = self.position, True

    def hold_rate(self, clock_accuracy: float) -> None:
        self._spin_mark = (self.read_at, self.status.position, self.timing)
        self._clock_accuracy = clock_accuracy

    def read(self) -> AxisStatus:
        asked = self._clock.now()
        self.status = self.axis.status()
        self.read_time = self._clock.now() - asked
        asked, answered = self.status.taken_between or (asked, asked + self.read_time)
        self.timing = (answered - asked) / 2
        self.read_at = asked + self.timing
        if not isfinite(self.status.position):
            raise MotionError(f"the {self.role} reads {self.status.position}")
        return self.status

    def verify(self, look_ahead: float) -> None:
        """Hold the last reading against the demand, and against the cable's wrap."""
        position = self.status.position
        if self.holding and abs(position - self.position) > self.tolerance:
            raise MotionError(
                f"the {self.role} reads {degrees(position):.4f} deg, "
                f"but should be at {degrees(self.position):.4f} deg"
            )
        if self.rate:
            at_rest = position + self.rate * (abs(self.rate) / (2 * self.acceleration) + look_ahead)
            if at_rest > self.high + _OVERTRAVEL or at_rest < self.low - _OVERTRAVEL:
                raise MotionError(f"the {self.role} is about to overrun its cable wrap")
        if self._spin_mark:
            self._verify_rate(*self._spin_mark)

    def _verify_rate(self, since: float, start: float, timing: float) -> None:
        elapsed, turned = self.read_at - since, self.status.position - start
        expected = self.rate * elapsed
        allowed = (
            abs(expected) * (_RATE_MARGIN * self.config.rate_accuracy + self._clock_accuracy)
            + _RATE_MARGIN * self.config.rate_ripple * min(abs(expected), 2.0)
            + abs(self.rate) * (timing + self.timing)
            + self.tolerance
        )
        if abs(turned - expected) > allowed:
            raise MotionError(
                f"the {self.role} turned {degrees(turned):.3f} deg in {elapsed:.2f} s, but its "
                f"demand of {degrees(self.rate):g} deg/s makes {degrees(expected):.3f} deg"
            )

    def _check_rate(self, rate: float) -> None:
        if not 0 < rate <= self.max_rate * _SLACK:
            limit = degrees(self.max_rate)
            owner = "product's" if limit * _SLACK < self.config.max_rate else f"{self.role}'s"
            raise MotionError(
                f"a rate of {degrees(rate):g} deg/s is refused: the {owner} max_rate is {limit:g}"
            )
