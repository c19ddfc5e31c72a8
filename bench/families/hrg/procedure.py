"""The HRG's motions: spins at several rates, rests at several wave angles, and winding."""

from math import ceil, pi, radians, sqrt
from typing import TYPE_CHECKING

from bench.estimators.estimate import Estimate

if TYPE_CHECKING:
    from bench.families.hrg.settings import HrgSettings
    from bench.rig.motion import Motion
    from bench.rig.rig import Rig

SPINS, WINDING = "hrg", "hrg-winding"
SPIN, REST, WIND = "spin", "rest", "wind"

_READINGS_PER_TURN = 8
_REST_ORDER = (1, 0, 3, 2, 5, 4)
"""Forwards and back by turns, so that what is left of the table's settling is no bias."""
_CALM = 0.3
_WOUND_ARC = radians(220)
_TILTS = tuple(map(radians, (90, 60, 45, 30)))


def spin_and_rest(settings: "HrgSettings", motion: "Motion") -> None:
    """Each round spins both ways at every rate, then rests at six angles over 90° of the wave."""
    motion.goto(tilt=0.0)
    spacing = pi / 2 / settings.nominal_k / len(_REST_ORDER)
    for _ in motion.rounds(settings.rounds, _open_estimates):
        for rate in map(radians, settings.rates):
            turn = 2 * pi / rate
            for sign in (1, -1):
                poll = min(turn / _READINGS_PER_TURN, 0.25)
                motion.spin(SPIN, sign * rate, settings.turns * turn, poll)
        motion.goto(table=0.0)
        for before, place in zip((0, *_REST_ORDER), _REST_ORDER, strict=False):
            motion.move_by("table", (place - before) * spacing)
            _rest(settings, motion, angle=place * spacing)


def wind(settings: "HrgSettings", motion: "Motion") -> None:
    """Walk the waves of the two resonators that the table cannot spin round their circles.

    With both at 45° to the tilt axis, a stroke of the tilt turns both. Half a turn of the table
    makes the stroke back turn them the same way again, as a ratchet does.
    """
    reachable = (t for t in _TILTS if motion.can_reach(tilt=t) and motion.can_reach(tilt=-t))
    reach = next(reachable, None)
    if reach is None:
        raise ValueError("three resonators need a tilt stage that reaches ±30°")
    per_stroke = 2 * settings.nominal_k * 2 * reach / sqrt(2)
    for stroke in range(ceil(_WOUND_ARC / per_stroke)):
        sign = -1 if stroke % 2 else 1
        table = pi / 4 if sign > 0 else -3 * pi / 4
        for start in (-sign * reach, 0.0):
            motion.turn(WIND, (table, start), "tilt", sign * reach, motion.max_rate("tilt"))
            _rest(settings, motion)


def _rest(settings: "HrgSettings", motion: "Motion", **meta: float) -> None:
    motion.wait(_CALM)
    motion.dwell(REST, settings.rest, **meta)


def _open_estimates(rig: "Rig") -> dict[str, Estimate]:
    # Imported here because loading a product file loads this module.
    from bench.families.hrg.results import measure

    return measure(rig, rig.segments(SPINS)).named()
