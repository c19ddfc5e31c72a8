"""The motions that calibrate a triad. A pose beyond the station's travel is left out."""

from math import radians
from typing import TYPE_CHECKING

from bench.families.triad.settings import RateSettings, TumbleSettings
from instruments.errors import MotionError

if TYPE_CHECKING:
    from bench.control.motion import Evaluate, Motion

TUMBLE, RATES = "tumble", "rates"
_REST = 1.0


def tumble(motion: "Motion", settings: TumbleSettings, evaluate: "Evaluate | None" = None) -> None:
    """Rest in each attitude."""
    listed = [(pose, False) for pose in settings.poses] + [(p, True) for p in settings.held_out]
    stops = [
        ((radians(table), radians(tilt)), held_out)
        for (table, tilt), held_out in listed
        if motion.can_reach(radians(table), radians(tilt))
    ]
    for number in motion.rounds(settings.rounds, evaluate):
        for index in motion.quickest_order([pose for pose, _ in stops]):
            pose, held_out = stops[index]
            motion.goto(*pose)
            motion.dwell("rest", settings.dwell * settings.growth**number, held_out=held_out)


def sweep_rates(
    motion: "Motion", settings: RateSettings, evaluate: "Evaluate | None" = None
) -> None:
    """Spin about the table's axis, and turn through known angles about the other two."""
    for number in motion.rounds(settings.rounds, evaluate):
        dwell = settings.dwell * settings.growth**number
        motion.goto(tilt=0.0)
        motion.dwell("rest", _REST)
        for rate in settings.spins:
            motion.spin("spin", radians(rate), dwell)
            motion.spin("spin", -radians(rate), dwell)
        if settings.spins:
            motion.spin("spin", radians(0.7 * max(settings.spins)), dwell, held_out=True)
        for table in (0.0, 90.0):
            for rate in settings.turns:
                for signed_rate in (rate, -rate):
                    _turn(motion, table, signed_rate, settings.turn_time)
        if settings.turns:
            _turn(motion, 45.0, 0.7 * max(settings.turns), settings.turn_time, held_out=True)
        motion.dwell("rest", _REST)


def _turn(
    motion: "Motion", table: float, rate: float, seconds: float, held_out: bool = False
) -> None:
    if not (motion.can_reach(radians(table)) and motion.can_turn("tilt", 0.0, 0.0)):
        return  # that axis then comes out unobservable
    angle = radians(rate * seconds)
    # From level and back again, or about level where the travel is too short for that.
    for middle in (abs(angle) / 2, 0.0):
        start = (radians(table), middle - angle / 2)
        if motion.can_reach(*start) and motion.can_turn("tilt", start[1], angle):
            motion.turn("turn", start, "tilt", angle, radians(abs(rate)), held_out=held_out)
            return
    # Leaving it out would shrink the range that the scale factor is certified for.
    raise MotionError(
        f"a turn of {abs(rate) * seconds:g} deg is beyond the tilt's travel; lower turn_time"
    )
