"""The manoeuvres as moves of the rig.

Each starts level. With the table at 0 the tilt axis lies along the unit's X, and a tilt is a roll;
with the table at 90° it lies along Z, and a tilt is a pitch. A turn of the table is a yaw.
"""

from itertools import product
from math import pi, radians
from typing import TYPE_CHECKING

from bench.families.navigation.settings import NavigationSettings

if TYPE_CHECKING:
    from bench.control.motion import Motion

PROCEDURE = "navigation"
BIAS_REST = "biases"
MARGIN = 0.1
"""Seconds next to a move that are not trusted to be still: the link's latency is not known well."""


def fly(settings: NavigationSettings, motion: "Motion") -> None:
    """Record a rest, then each manoeuvre that the station has the axes and the travel for."""
    motion.goto(0.0, 0.0)
    motion.dwell(BIAS_REST, settings.alignment)
    for name in () if motion.station.config.site.fixed_tilt else settings.manoeuvres:
        if name == "level":
            motion.goto(0.0, 0.0)
            motion.dwell(name, settings.alignment + settings.duration + 2 * MARGIN)
        elif way := _way(settings, motion, name):
            table, angle = way
            rest = settings.duration - settings.angle(name) / settings.rate
            motion.turn(
                name,
                (table, 0.0),
                settings.axis(name),
                angle,
                radians(settings.rate),
                (settings.alignment + MARGIN, rest),
                rest=rest,
            )


def _way(settings: NavigationSettings, motion: "Motion", name: str) -> tuple[float, float] | None:
    """Where the table starts, and the signed angle of the move."""
    axis, size = settings.axis(name), radians(settings.angle(name))
    tables = {"roll": (0.0, pi), "pitch": (pi / 2, -pi / 2), "yaw": (0.0, -size / 2)}[name]
    for table, angle in product(tables, (size, -size)):
        start = table if axis == "table" else 0.0
        if motion.can_reach(table) and motion.can_turn(axis, start, angle):
            return table, angle
    return None


def why_not_flown(settings: NavigationSettings, name: str, fixed_tilt: bool) -> str:
    if fixed_tilt:
        return "the manoeuvres begin level, and this station's table is not"
    angle = f"{settings.angle(name):g}°"
    if name == "yaw":
        return f"this station's table cannot turn by {angle}"
    where = " with the table at 90°" if name == "pitch" else ""
    return f"this station cannot tilt by {angle} from level{where}"
