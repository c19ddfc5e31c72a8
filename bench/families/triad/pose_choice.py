"""The rests of the tumble: the product's own, or those that suit its limits and the station."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from math import radians
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from bench.config.product import Product
from bench.config.station import Station
from bench.core.estimate import Array
from bench.families.triad.maths.pose_design import KINDS, CandidateRests, ChannelSet, PoseDesign
from bench.families.triad.settings import HELD_OUT, TumbleSettings, limits_only_table_axis
from bench.maths.rig_geometry import RigGeometry, Seating
from instruments.units import si_factor

if TYPE_CHECKING:
    from bench.control.motion import Motion

_STEPS = (15, 30, 45, 90)
_MOST_CANDIDATES = 200
"""Of poses in one position. Closer ones would share the station's errors, and add little."""
_MOST_IN_ALL = 1000
_SETTLING, _CHECKING = 0.2, 4.0
"""Seconds after each move, and after each change of the fixture's position."""
_UNLIMITED = 0.3
"""The weight of a quantity that has no limit. The fit needs it all the same."""
_LIMITED_BY = {
    "scale": "scale|scale_error",
    "direction": "nonorthogonality|misalignment|axis_error",
    "bias": "bias",
    "asymmetry": "asymmetry",
    "nonlinearity": "nonlinearity",
}


@runtime_checkable
class SkewedSensors(Protocol):
    """A product's table that has further single-axis sensors fitted to the tumble."""

    def skewed_axes(self) -> Mapping[str, Array]:
        """By "accel" or "gyro", each sensor's direction in the case."""


@dataclass(frozen=True)
class TumbleRest:
    """One attitude of the tumble. Radians."""

    position: str | None
    pose: tuple[float, float]
    held_out: bool = False
    at_an_end: bool = False
    """It was chosen to take an axis to an end of its range."""


def choose_rests(motion: "Motion", product: Product, settings: TumbleSettings) -> list[TumbleRest]:
    """Those of the home position come first. Chosen rests begin with the loading position."""
    home = next(iter(motion.positions), None)
    held_out = HELD_OUT if settings.held_out is None and settings.poses else settings.held_out
    listed = [
        TumbleRest(home, (radians(table), radians(tilt)), is_held_out)
        for poses, is_held_out in ((settings.poses, False), (held_out, True))
        for table, tilt in poses or ()
        if motion.can_reach(radians(table), radians(tilt))
    ]
    if settings.poses:
        return listed
    names: list[str | None] = [*motion.positions] or [None]
    names = names[:1] if limits_only_table_axis(product) else names
    poses = _grid(motion, len(names))
    design = PoseDesign(
        _candidates(motion, poses, len(names), settings.dwell),
        list(_channel_sets(motion, product, settings, names, poses)),
    )
    chosen = [(index, False) for index in design.fitted]
    chosen += [(index, True) for index in design.held_out if held_out is None]
    rests = [
        TumbleRest(
            names[index // len(poses)],
            tuple(poses[index % len(poses)].tolist()),
            is_held_out,
            index in design.ends and not is_held_out,
        )
        for index, is_held_out in chosen
    ]
    return sorted(rests + listed, key=lambda rest: names.index(rest.position))


def distinct_geometries(station: Station) -> list[RigGeometry]:
    """One for each way in which the slots point a unit's axes, whichever way round."""
    every = [station.geometry(slot) for slot in range(len(station.config.slots))]
    return list({np.abs(each.mounting).round(2).tobytes(): each for each in every[::-1]}.values())


def _grid(motion: "Motion", positions: int) -> Array:
    """(n, 2) poses within the travel, from the loading position on."""

    def angles(role: str, step: int) -> list[float]:
        axis = motion.station.axes.get(role)
        if axis is None:
            return [0.0]
        low, high = axis.travel or (-180, 180)
        around: list[float] = [angle for angle in range(-360, 361, step) if low <= angle <= high]
        around += [end for end in (low, high) if step / 4 < abs(end) % step and abs(end) < 180]
        # Of angles that are a whole turn apart, the one nearest to zero.
        nearest = {angle % 360: angle for angle in sorted(around, key=lambda a: (-abs(a), a))}
        return sorted(np.radians(list(nearest.values())).tolist(), key=abs)

    # On a lone vertical table, gravity is the same at every angle.
    vertical = not (motion.station.config.tilt or motion.station.config.site.fixed_tilt)
    for step in _STEPS[-2:] if vertical else _STEPS:
        poses = [(table, tilt) for tilt in angles("tilt", step) for table in angles("table", step)]
        if len(poses) <= min(_MOST_CANDIDATES, _MOST_IN_ALL / positions):
            break
    return np.array(poses)


def _candidates(motion: "Motion", poses: Array, positions: int, dwell: float) -> CandidateRests:
    position = np.repeat(np.arange(positions), len(poses))

    @cache
    def moves_from(pose: int) -> Array:
        return np.tile(motion.move_times(poses[[pose]], poses)[0] + dwell + _SETTLING, positions)

    @cache
    def seconds_from(index: int) -> Array:
        return np.where(position == position[index], moves_from(index % len(poses)), np.inf)

    fixture = motion.station.config.fixture
    change = fixture.change_time + _CHECKING if fixture else np.inf
    return CandidateRests(position, seconds_from, moves_from(0) + change)


def _channel_sets(
    motion: "Motion",
    product: Product,
    settings: TumbleSettings,
    names: list[str | None],
    poses: Array,
) -> Iterator[ChannelSet]:
    for geometry in distinct_geometries(motion.station):
        attitudes = np.vstack(
            [geometry.placed(Seating(0, n) if n else None).attitude(*poses.T) for n in names]
        )
        for sensor, axes in _sensors(product, geometry):
            field = geometry.magnetic_field if sensor == "mag" else None
            vector = (field or geometry.gravity).vector
            size = float(np.linalg.norm(vector))
            # For gyros the two unknowns stand for the Earth's rate, where the heading is unknown.
            across = np.linalg.svd(vector[None])[2][1:]
            yield ChannelSet(
                axes,
                vector / size @ attitudes,
                (across @ attitudes).mT,
                settings.nonlinear and sensor != "gyro",
                _weights(product, sensor, size),
            )


def _sensors(product: Product, geometry: RigGeometry) -> list[tuple[str, Array]]:
    fitted = ["accel", *["mag"] * bool(geometry.magnetic_field), "gyro"]
    found = [(sensor, np.eye(3)) for sensor in fitted if product.has_triad(sensor)]
    for section in product.sections.values():
        if isinstance(section, SkewedSensors):
            found += sorted(section.skewed_axes().items())
    limited = [each for each in found if any(n.startswith(f"{each[0]}.") for n in product.limits)]
    return limited or found or [("accel", np.eye(3))]


def _weights(product: Product, sensor: str, size: float) -> dict[str, float]:
    """At rest a gyro is a linear sensor of gravity, whose noise no limit tells."""
    if sensor == "gyro":
        return dict.fromkeys(KINDS, 1.0)
    weights: dict[str, float] = {}
    for kind, pattern in _LIMITED_BY.items():
        for name, limit in product.limits.items():
            lower, upper = limit.ends
            if upper is not None and re.match(rf"{sensor}\.({pattern})\.", name):
                ideal = float(name.startswith(f"{sensor}.scale."))
                room = upper - ideal if lower is None else (upper - lower) / 2
                room *= si_factor(limit.unit) / (size if kind == "bias" else 1)
                weights[kind] = max(weights.get(kind, 0.0), 1 / max(room, 1e-9))
    most = max(weights.values(), default=1.0)
    return {kind: max(weights.get(kind, 0.0) / most, _UNLIMITED) for kind in KINDS}
