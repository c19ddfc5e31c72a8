"""The sweeps that turn a gyro triad about three directions, on whatever axes the station has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import degrees, inf, radians, sqrt, tau
from typing import TYPE_CHECKING

import numpy as np

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.families.triad.settings import TOP_SPIN, TOP_TURN, RateSettings, limits_only_table_axis
from bench.maths.rig_geometry import Seating, X

if TYPE_CHECKING:
    from bench.control.motion import Motion

_MIDDLE = 0.55
"""Of the top rate: where a second- and a third-order term both stray furthest from the chord."""
_SLOWEST = 5.0
_ANGLE_ERROR = 1.5e-4
"""The share of a turn that the tilt's accuracy should stay under."""
_LONGEST_REVOLUTION = 15.0


@dataclass(frozen=True)
class Sweep:
    """Spins of the table, or turns of the tilt with the table at one angle, in one position."""

    position: str | None
    axis: str
    table: float = 0.0


@dataclass(frozen=True)
class Sweeps:
    """A round of the rate sweeps. Degrees and seconds."""

    sweeps: list[Sweep]
    spins: list[float]
    turns: list[float]
    turn_time: float
    revolve_from: float | None = None
    """The table's angle from which it makes one whole turn and comes back, if it does."""


def choose_sweeps(motion: "Motion", product: Product, settings: RateSettings) -> Sweeps:
    """Whatever the home position offers comes first, since a change of position is slow."""
    spins, turns = _spins(motion, settings), _turns(motion, settings)
    offered = [
        sweep
        for position in motion.positions or [None]  # type: ignore[list-item]
        for sweep in (
            *[Sweep(position, "table")] * bool(spins),
            *(Sweep(position, "tilt", table) for table in (0.0, 90.0) if turns),
        )
        if motion.can_reach(radians(sweep.table))
    ]
    sweeps = offered[:1] if limits_only_table_axis(product) else _spanning(motion, offered)
    # Without turns of a tilt, every scale factor would rest on the table's rate alone.
    revolve_from = None if turns or settings.spins else _room_to_revolve(motion, spins)
    seconds = _turn_time(motion, turns, settings)
    return Sweeps(sorted(sweeps, key=offered.index), spins, turns, seconds, revolve_from)


def lowered_rates(segments: Sequence[Segment], settings: RateSettings) -> Iterator[str]:
    """What the certificate must say where the station could not reach the default rates."""
    spun = degrees(max((abs(each.table_rate) for each in segments), default=0))
    tilts = (each.meta["rate"] for each in segments if each.meta.get("axis") == "tilt")
    turned = degrees(max(tilts, default=0))
    for kind, top, default, named in (
        ("spins", spun, TOP_SPIN, settings.spins or settings.top_spin),
        ("turns", turned, TOP_TURN, settings.turns or settings.top_turn),
    ):
        if not named and 0 < top < 0.999 * default:
            yield f"The station and the envelope allow {kind} only up to {top:.3g} deg/s."


def _spanning(motion: "Motion", offered: list[Sweep]) -> list[Sweep]:
    """Up to three, about directions that are as nearly square to each other as can be had."""
    geometry, chosen, unseen = motion.station.geometry(), [], np.eye(3)
    for least in (0.95, 0.3):
        for sweep in offered:
            placed = geometry.placed(Seating(0, sweep.position) if sweep.position else None)
            tilt_axis = placed.in_case(X, radians(sweep.table), 0.0)
            new = unseen @ (tilt_axis if sweep.axis == "tilt" else placed.mounting[2])
            if np.linalg.norm(new) > least:
                chosen.append(sweep)
                unseen = unseen - np.outer(new, new) / (new @ new)
    return chosen


def _spins(motion: "Motion", settings: RateSettings) -> list[float]:
    """A rate that the product names is never lowered: the station must reach it, or refuse."""
    table = motion.station.config.table
    if table is None or table.driver == "manual":
        return []
    if settings.spins is not None:
        return settings.spins
    top = settings.top_spin or min(TOP_SPIN, degrees(motion.max_rate("table")))
    longest = settings.dwell * settings.growth ** (settings.rounds - 1)
    while not settings.top_spin and top > _SLOWEST and not motion.can_spin(radians(top), longest):
        top *= 0.9
    return _levels(top, settings)


def _turn_time(motion: "Motion", turns: list[float], settings: RateSettings) -> float:
    """Chosen turns are longer on a coarse tilt, whose error no further round would shrink."""
    if settings.turns or not turns:
        return settings.turn_time
    tilt = motion.station.axes["tilt"]
    low, high = tilt.travel or (-inf, inf)
    wanted = tilt.position_accuracy / _ANGLE_ERROR / min(turns)
    in_one_chain = 0.97 * (high - low) / sum(turns)
    return max(settings.turn_time, min(wanted, in_one_chain, 2 * settings.turn_time))


def _room_to_revolve(motion: "Motion", spins: list[float]) -> float | None:
    if max(spins, default=0) * _LONGEST_REVOLUTION < 360:
        return None
    return next(
        (a for a in (0.0, -180.0, -360.0) if motion.can_turn("table", radians(a), tau)), None
    )


def _turns(motion: "Motion", settings: RateSettings) -> list[float]:
    if motion.station.config.tilt is None or not fastest_turn(motion):
        return []
    if settings.turns is not None:
        return settings.turns
    top = min(TOP_TURN, degrees(motion.max_rate("tilt")), fastest_turn(motion))
    return _levels(settings.top_turn or top, settings)


def fastest_turn(motion: "Motion") -> float:
    """The rate, in deg/s, that the tilt can still hold for a third of its travel."""
    tilt = motion.station.axes["tilt"]
    low, high = tilt.travel or (-np.inf, np.inf)
    return sqrt((high - low) * tilt.max_acceleration * 2 / 3)


def _levels(top: float, settings: RateSettings) -> list[float]:
    return [_MIDDLE * top, top] if settings.nonlinear else [top]
