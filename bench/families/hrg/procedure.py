"""The HRG's motions: spins at several rates, rests at several wave angles, and winding."""

from itertools import pairwise
from math import ceil, degrees, pi, radians, sqrt
from typing import TYPE_CHECKING

from bench.families.hrg.settings import HrgSettings
from bench.maths.rig_geometry import Seating

if TYPE_CHECKING:
    from bench.control.motion import Evaluate, Motion

SPINS, RESTS, WINDING = "hrg-spins", "hrg-rests", "hrg-winding"
PLATEAU_SPINS, PLATEAU_RESTS = "thermal-spins", "thermal-rests"
"""The same motions, made once at each plateau of a thermal cycle."""
SPIN, REST, WIND = "spin", "rest", "wind"

_READINGS_PER_TURN = 8
_REST_ORDER = (1, 0, 3, 2, 5, 4, 7, 6)
"""Forwards and back by turns, so that what is left of the table's settling is no bias."""
_CALM = 0.3
_WOUND_ARC = radians(220)
_WINDING_STEPS = 6
_WINDING_RATE = radians(90)
_TILTS = tuple(map(radians, (90, 60, 45, 30)))


def spin(motion: "Motion", settings: HrgSettings, evaluate: "Evaluate | None" = None) -> None:
    """Each round spins both ways at every rate."""
    motion.goto(tilt=0.0)
    for number in motion.rounds(settings.spin_rounds, evaluate):
        for rate in (sign * rate for rate in settings.rates for sign in (1, -1)):
            turns = settings.turns * settings.growth**number
            if rate == max(settings.rates):
                turns = max(turns, settings.spectrum_turns)
            per_turn = 360 / abs(rate)
            poll = min(per_turn / _READINGS_PER_TURN, 0.25)
            motion.spin(SPIN, radians(rate), turns * per_turn, poll)


def rest(motion: "Motion", settings: HrgSettings, evaluate: "Evaluate | None" = None) -> None:
    """Each round rests at eight angles over 90° of the wave."""
    spacing = pi / 2 / settings.nominal_k / len(_REST_ORDER)
    for number in motion.rounds(settings.rest_rounds, evaluate):
        motion.goto(0.0, 0.0)
        for before, place in pairwise((0, *_REST_ORDER)):
            motion.move_by("table", (place - before) * spacing)
            motion.wait(_CALM)
            motion.dwell(REST, settings.rest * settings.growth**number, angle=place * spacing)


def wind(motion: "Motion", settings: HrgSettings) -> None:
    """Walk the waves of the two resonators that the table cannot spin round their circles.

    With both at 45° to the tilt axis, a stroke of the tilt turns both. Half a turn of the table
    makes the stroke back turn them the same way again, as a ratchet does.
    """
    reachable = (t for t in _TILTS if motion.can_reach(tilt=t) and motion.can_reach(tilt=-t))
    reach = next(reachable, None)
    if reach is None:
        return _wind_on_table(motion, settings)
    per_stroke = 2 * settings.nominal_k * 2 * reach / sqrt(2)
    for stroke in range(ceil(_WOUND_ARC / per_stroke)):
        sign = -1 if stroke % 2 else 1
        table = pi / 4 if sign > 0 else -3 * pi / 4
        for start in (-sign * reach, 0.0):
            motion.turn(WIND, (table, start), "tilt", sign * reach, motion.max_rate("tilt"))
            motion.wait(_CALM)
            motion.dwell(REST, settings.rest)
    return None


def _wind_on_table(motion: "Motion", settings: "HrgSettings") -> None:
    """Without a tilt, the fixture puts each of the two along the table's axis in turn."""
    geometry, arc = motion.station.geometry(), _WOUND_ARC / (2 * settings.nominal_k)
    start = 0.0 if motion.can_turn("table", 0.0, arc) else -arc / 2
    for index in (index for index, axis in enumerate("xyz") if axis != settings.axis):
        along = (
            name
            for name in motion.positions
            if abs(geometry.placed(Seating(0, name)).mounting[2, index]) > 0.99
        )
        position = next(along, None)
        if position is None or not motion.can_turn("table", start, arc):
            raise ValueError(
                "three resonators need a tilt stage that reaches ±30°, or a [fixture] that puts "
                f"each along the axis of a table that turns by {degrees(arc):.0f}°"
            )
        motion.place(position)
        step, rate = arc / _WINDING_STEPS, min(motion.max_rate("table"), _WINDING_RATE)
        for number in range(_WINDING_STEPS):
            motion.turn(WIND, (start + number * step, 0.0), "table", step, rate)
            motion.wait(_CALM)
            motion.dwell(REST, settings.rest)
