"""The short motions that show which way a unit faces, and what its sensors made of them."""

from collections.abc import Sequence
from math import radians

import numpy as np

from bench.capture.segment import Segment
from bench.config.product import Product
from bench.control.motion import Motion
from bench.core.estimate import Array
from bench.maths.position_check import TOLERANCE, Sighting, base_lean
from bench.maths.rig_geometry import RigGeometry, X
from instruments.units import si_unit

CHECK = "position check"

_ANGLES = {"table": (90, -90, 45, -45, 25, -25), "tilt": (45, -45, 25, -25)}
_FIELDS = {"accel": "m/s^2", "mag": "T"}
_GYROS = {"gyro": "rad/s", "hrg": "rad/s"}


def probe(motion: Motion, product: Product) -> None:
    """From the loading position, turn each axis a little and come back."""
    still = _still(product)
    turned = False
    for axis, choices in _ANGLES.items():
        angle = next((a for a in map(radians, choices) if motion.can_turn(axis, 0.0, a)), None)
        if angle:
            rate = motion.max_rate(axis)
            motion.turn(CHECK, (0.0, 0.0), axis, angle, rate, (still, 2 * still))
            turned = True
    if not turned:
        motion.dwell(CHECK, 3 * still)
    motion.goto(0.0, 0.0)


def sightings(
    segments: Sequence[Segment], product: Product, geometry: RigGeometry
) -> dict[str, list[Sighting]]:
    """By sensor. `geometry` is for the position that was asked for."""
    found: dict[str, list[Sighting]] = {}
    references = {"accel": geometry.gravity, "mag": geometry.magnetic_field}
    for sensor in _sent(product, _FIELDS):
        if reference := references[sensor]:
            size = np.linalg.norm(reference.vector)
            found[sensor] = [
                Sighting(
                    geometry.in_case(reference.vector, table, tilt) / size,
                    rest.mean(axis=0) / size,
                    TOLERANCE + reference.direction_accuracy / 2,
                )
                for each in segments
                for rest, table, tilt in zip(
                    _rests(each, product, sensor), each.table, each.tilt, strict=True
                )
            ]
    for sensor in () if found else _sent(product, _GYROS):
        turns = [each for each in segments if "axis" in each.meta]
        if turns:
            found[sensor] = [_turn(each, product, sensor, geometry) for each in turns]
    return found


def lean(segments: Sequence[Segment], product: Product, geometry: RigGeometry) -> complex | None:
    """The base's lean as the accelerometers saw it, on a vertical table that cannot be tilted."""
    if [each.meta.get("axis") for each in segments] != ["table"] or geometry.fixed_tilt:
        return None
    if not (product.has_triad("accel") and "accel" in _sent(product, _FIELDS)):
        return None
    rests = _rests(segments[0], product, "accel") / np.linalg.norm(geometry.gravity.vector)
    noise = float(np.sqrt(rests.var(axis=1).mean() * 2 / rests.shape[1]))
    return base_lean(rests.mean(axis=1) @ geometry.mounting.T, np.array(segments[0].table), noise)


def _still(product: Product) -> float:
    return max(0.3, 6 / product.wire.sample_rate)


def _sent(product: Product, sensors: dict[str, str]) -> list[str]:
    units = product.wire.units()
    return [
        sensor
        for sensor, unit in sensors.items()
        if any(si_unit(units.get(f"{sensor}.{axis}", "")) == unit for axis in "xyz")
    ]


def _readings(segment: Segment, sensor: str) -> Array:
    samples = segment.samples
    absent = np.full(len(samples), np.nan)
    return np.column_stack([samples.columns.get(f"{sensor}.{axis}", absent) for axis in "xyz"])


def _rests(segment: Segment, product: Product, sensor: str) -> Array:
    """(2, n, 3): the readings before the turn, and at the very end."""
    readings, count = _readings(segment, sensor), int(0.8 * _still(product) / segment.period)
    return np.array([readings[:count], readings[-count:]])


def _turn(segment: Segment, product: Product, sensor: str, geometry: RigGeometry) -> Sighting:
    rates = _readings(segment, sensor) - _rests(segment, product, sensor).mean(axis=(0, 1))
    tilting = segment.meta["axis"] == "tilt"
    start, end = segment.tilt if tilting else segment.table
    axis = geometry.in_case(X, 0.0, 0.0) if tilting else geometry.mounting[2]
    return Sighting(axis, rates.sum(axis=0) * segment.period / (end - start))
