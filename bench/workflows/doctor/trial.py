"""One slow, small move of one axis, and what it shows of the axis's speed and direction."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import degrees, radians, sqrt
from typing import Any

from bench.control.drive import Drive
from bench.workflows.doctor.findings import Finding, ok, problem
from bench.workflows.doctor.sensed_rotation import SensedRotation
from instruments.clock import Clock
from instruments.errors import MotionError
from instruments.motion.drivers import driver_class

_ANGLE = radians(5.0)
_LEAST_ANGLE = radians(0.5)
_RATE = radians(2.0)
_LONGEST = 15.0
_MIX_UP = 60.0  # deg/s for deg/min
_POLL = 0.02
_TOO_FAST = 1.5
_TOO_SLOW = 0.25
_GRACE = 3.0
_SLACK = radians(0.05)


@dataclass(frozen=True)
class TrialMove:
    start: float
    angle: float
    rate: float

    @property
    def seconds(self) -> float:
        return abs(self.angle) / self.rate


@dataclass
class Track:
    """What the read-back showed."""

    readings: list[tuple[float, float, float]] = field(default_factory=list)
    """Time, angle from the start, and how well the time is known."""
    cut_short: str = ""
    """Why the move was given up: "fast", "slow", "gyro" or "backwards"."""


def plan_move(drive: Drive) -> TrialMove:
    """So slow that even 60 times the rate is within the limits; towards zero if it can be."""
    start = drive.read().position
    if not drive.low - radians(1) <= start <= drive.high + radians(1):
        raise MotionError(f"the {drive.role} is outside its travel")
    rate = min(_RATE, drive.max_rate / _MIX_UP)
    wanted = min(_ANGLE, max(rate * _LONGEST, _LEAST_ANGLE))
    forward, back = min(wanted, drive.high - start), min(wanted, start - drive.low)
    angle = -back if back > forward or (back == forward and start > wanted / 2) else forward
    if abs(angle) < _LEAST_ANGLE:
        raise MotionError(f"the {drive.role}'s travel leaves no room for a move")
    # The ramps must leave a stretch of steady speed.
    return TrialMove(start, angle, min(rate, sqrt(0.2 * drive.acceleration * abs(angle))))


def make_move(
    drive: Drive,
    move: TrialMove,
    sensed: SensedRotation | None,
    clock: Clock,
    pause: Callable[[], None],
) -> Track:
    """Sends a stop at the first sign of a wrong speed. The caller must see the axis to rest."""
    track, began = Track(), clock.now()
    drive.move_to(move.start + move.angle, move.rate)
    started, slack = clock.now(), _SLACK + drive.tolerance
    while True:
        status = drive.read()
        turned = status.position - move.start
        track.readings.append((drive.read_at, turned, drive.timing))
        allowed = _TOO_FAST * move.rate * (clock.now() - began) + slack
        due = _TOO_SLOW * move.rate * (drive.read_at - started - _GRACE)
        if abs(turned) > allowed:
            track.cut_short = "fast"
        elif turned * move.angle < 0 and abs(turned) > 10 * slack:
            track.cut_short = "backwards"
        elif sensed and sensed.follow() > allowed + abs(move.angle) / 4:
            track.cut_short = "gyro"
        elif not status.moving and abs(turned - move.angle) <= slack:
            return track
        elif min(abs(turned), abs(move.angle)) < due:
            track.cut_short = "slow"
        if track.cut_short:
            drive.stop()
            return track
        pause()
        clock.sleep(_POLL)


def judge_speed(drive: Drive, move: TrialMove, track: Track) -> Finding:
    """Call it with the axis at rest, and freshly read."""
    asked = f"{degrees(move.rate):.3g} deg/s"
    turned = degrees(drive.status.position - move.start)
    stopped = f"It was stopped after {turned:+z.2f} deg of {degrees(move.angle):+.2f}"
    if track.cut_short == "fast":
        text = f"{stopped}: it ran FAR FASTER than the {asked} asked for. Check its rate units."
        return problem(text, **_other_rate_unit(drive, "deg/min", "deg/s"))
    if track.cut_short == "gyro":
        return problem(
            f"{stopped} by its read-back, since the unit's gyro saw it run FAR FASTER. Either the "
            "controller does not count in degrees, or the gyro's `unit` or `scale` is wrong."
        )
    if track.cut_short == "backwards":
        return problem(f"{stopped}: its own read-back ran the other way.")
    if track.cut_short:
        (then, there, _), (now, here, _) = track.readings[0], track.readings[-1]
        share = abs(here - there) / max(now - then, _POLL) / move.rate
        if 0.7 < share * _MIX_UP < 1.3:
            text = f"{stopped}: it ran at a sixtieth of the {asked} asked for."
            return problem(text, **_other_rate_unit(drive, "deg/s", "deg/min"))
        return problem(f"{stopped}: it did not get there at {asked}. Is it held, or its servo off?")
    steady = [reading for reading in track.readings if 0.15 < reading[1] / move.angle < 0.85]
    if len(steady) < 2:
        return problem("It arrived, but answered too slowly for its speed to be measured.")
    (then, there, first_jitter), (now, here, last_jitter) = steady[0], steady[-1]
    rate = abs(here - there) / (now - then)
    text = f"It turned {turned:+.2f} deg at {degrees(rate):.3g} deg/s, for {asked} asked."
    if abs(rate / move.rate - 1) > 0.05 + (first_jitter + last_jitter) / (now - then):
        return problem(f"{text} Check the controller's rate units and gearing.")
    return ok(text)


def judge_direction(drive: Drive, turned: float, seen: dict[str, float]) -> Finding:
    """`seen` gives the angle that each of the unit's sensors saw, for a read-back of `turned`."""
    shares = [angle / turned for angle in seen.values()]
    sights = " and ".join(f"{name} saw {degrees(angle):+z.2f} deg" for name, angle in seen.items())
    text = f"For {degrees(turned):+.2f} deg, the unit's {sights}"
    if not all(0.8 < abs(share) < 1.25 for share in shares):
        return problem(
            f"{text}. Check the slot's `mounting`, the sensor's `unit` and `scale`, and that the "
            "controller counts in degrees and the axis really turned."
        )
    if min(shares) > 0:
        return ok(f"{text}: the direction is right.")
    if max(shares) > 0:
        return problem(f"{text}. They disagree, so one of them has the wrong sign in [wire].")
    given = "the table's zero, " * (drive.role == "tilt") + "`mounting` and the signs in [wire]"
    return _reversed(drive, f"{text}. If {given} are right, the axis")


def judge_sighting(drive: Drive, turned: float, direction: int) -> Finding:
    if direction * turned > 0:
        return ok("The operator saw it turn the right way.")
    if direction:
        return _reversed(drive, "By the operator's word, the axis")
    return problem("Its direction is unchecked: neither a unit nor the operator could tell.")


def _reversed(drive: Drive, subject: str) -> Finding:
    text = f"{subject} counts against the right-hand rule."
    model = getattr(driver_class(drive.config.driver), "Options", None)
    if model is None or "reverse" not in model.model_fields:
        return problem(f"{text} Its driver must change the sign.")
    options = drive.config.options
    return problem(text, options=options | {"reverse": not model.model_validate(options).reverse})


def _other_rate_unit(drive: Drive, wrong: str, right: str) -> dict[str, Any]:
    options = drive.config.options
    if drive.config.driver == "aerosmith" and options.get("rate_unit", "deg/s") == wrong:
        return {"options": options | {"rate_unit": right}}
    return {}
