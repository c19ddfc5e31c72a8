"""Checks that a unit at rest reads what it must: gravity, next to no rate, and the Earth's field.

The margins are wide. They show a wrong unit, range or byte order, and leave the rest to a run.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import acos, degrees, inf, log, radians
from typing import Any

import numpy as np

from bench.core.estimate import Array
from bench.maths.rig_geometry import EARTH_RATE, RigGeometry
from bench.maths.rotations import rotation_matrix, rotation_vector
from bench.workflows.doctor.decoded_stream import GYROS, DecodedStream, sensor_axes, vectors
from bench.workflows.doctor.findings import Finding, note, ok, problem
from instruments.units import STANDARD_GRAVITY, units_like
from instruments.wire.fields import expand

_GRAVITY_MARGIN = 1.15
_FIELD_MARGIN = 3.0  # the field's range over the Earth, and some hard iron
_MOST_BIAS = radians(10.0)
_ASKEW = 15.0
_SETTINGS: dict[tuple[str, str], dict[str, tuple[Any, ...]]] = {
    ("stim300", "accel"): {"accel_output": ("rate", "delta"), "accel_range": (10, 5, 30, 80, 2)},
    ("kvh1750", "accel"): {"accel_output": ("rate", "delta")},
    ("kvh1750", "gyro"): {"gyro_output": ("delta", "rate"), "angle_unit": ("rad", "deg")},
}


@dataclass(frozen=True)
class Surroundings:
    gravity: float = STANDARD_GRAVITY
    field: float = 45e-6


def in_likelier_byte_order(decoded: DecodedStream, around: Surroundings) -> DecodedStream:
    """A checksum can hold although the values are read backwards."""
    if decoded.wire.format != "binary":
        return decoded
    order = decoded.table.get("byte_order", "little")
    other = "big" if order == "little" else "little"
    keys: dict[str, Any] = {"byte_order": other}
    if (checksum := getattr(decoded.wire, "checksum", None)) and checksum.size > 1:
        kept = checksum.model_dump(exclude_unset=True) | {
            "byte_order": checksum.byte_order or order
        }
        keys["checksum"] = {key: value for key, value in kept.items() if value != other}
    return max(decoded, decoded.with_keys(keys), key=lambda each: _sense(each, around))


def check_gravity(decoded: DecodedStream, around: Surroundings) -> Iterator[Finding]:
    if (size := decoded.size("accel")) is None:
        return
    found = f"The accelerometers read {size:.4g} m/s², and gravity is {around.gravity:.4g}."
    if _near(size, around.gravity, _GRAVITY_MARGIN):
        yield ok(found)
    else:
        yield _rescaled(decoded, "accel", around.gravity, 1.05, found)


def check_field(decoded: DecodedStream, around: Surroundings) -> Iterator[Finding]:
    if (size := decoded.size("mag")) is None:
        return
    found = f"The magnetometers read {size * 1e6:.4g} µT, for some {around.field * 1e6:.3g}."
    if _near(size, around.field, _FIELD_MARGIN):
        yield ok(found)
    else:
        yield _rescaled(decoded, "mag", around.field, 2.0, f"{found} Is a magnet near?")


def check_rest_rate(decoded: DecodedStream, around: Surroundings) -> Iterator[Finding]:
    for sensor in GYROS:
        if (rate := _mean_size(decoded, sensor)) is None:
            continue
        found = f"At rest, {sensor} reads {degrees(rate):.3g} deg/s."
        # A fibre-optic gyro sees the Earth turn, and so shows its own units.
        if decoded.wire.format == "kvh1750" and not _near(rate, EARTH_RATE, 20.0):
            found += f" The Earth turns at {degrees(EARTH_RATE):.3g}."
            finding = _rescaled(decoded, sensor, EARTH_RATE, 2.0, found)
            sync = " On external sync, a unit has been seen to send sound rates and wild deltas."
            yield finding if finding.keys else problem(finding.text + sync)
        elif rate > _MOST_BIAS:
            yield problem(f"{found} If it is really still, its `unit` or `scale` is wrong.")
        else:
            yield ok(found)


def check_liveliness(decoded: DecodedStream, around: Surroundings) -> Iterator[Finding]:
    names = [name for name in decoded.wire.units() if name.endswith((".x", ".y", ".z"))]
    columns = {name: decoded.frames.columns[name][decoded.is_sample] for name in names}
    if stuck := [n for n, v in columns.items() if len(v) > 20 and (v == v[0]).all()]:
        yield note(f"No change at all in {', '.join(stuck)}: dead, or coarser than its noise.")
    if raw := [name for name in names if decoded.wire.units()[name] == "counts"]:
        yield note(f"Without a `unit`, nothing can be said of {', '.join(raw)}.")


def check_mounting(decoded: DecodedStream, geometry: RigGeometry, pose: Array) -> Iterator[Finding]:
    """Whether up is where the station file puts it. Gravity cannot show a turn about itself."""
    felt, size = decoded.mean("accel"), float(np.linalg.norm(geometry.gravity.vector))
    if felt is None or len(sensor_axes(decoded.wire, "accel")) < 3:
        return
    if not _near(float(np.linalg.norm(felt)), size, _GRAVITY_MARGIN):
        return
    felt = felt / np.linalg.norm(felt)
    up = geometry.in_case(geometry.gravity.vector / size, pose[0], pose[1])
    if (angle := _between(felt, up)) < _ASKEW:
        yield ok(f"Up is {angle:.1f} deg from where the station file puts it.")
        return
    turns = [rotation_matrix(np.radians(turn)) for turn in _square_turns()]
    fitting = [turn for turn in turns if _between(turn @ felt, geometry.mounting @ up) < _ASKEW]
    text = (
        f"Up is {angle:.0f} deg from where the station file puts it. Either the axes need homing "
        "(--move --home), or `mounting` is wrong."
    )
    if geometry.fixture:
        home = geometry.fixture.positions[geometry.fixture.home].instruction
        text += f" But first see that the fixture is in its home position: {home}."
    if not fitting:
        yield problem(text)
        return
    mounting = [round(float(part)) for part in np.degrees(rotation_vector(fitting[0]))]
    yield problem(f"{text} This one fits, but for a turn about the vertical.", mounting=mounting)


def _square_turns() -> list[tuple[int, int, int]]:
    return [(0, 0, 0), (180, 0, 0), (90, 0, 0), (-90, 0, 0), (0, 90, 0), (0, -90, 0), (0, 180, 0)]


def _between(one: Array, other: Array) -> float:
    return degrees(acos(float(np.clip(one @ other, -1, 1))))


def _near(value: float | None, wanted: float, factor: float) -> bool:
    return _miss(value, wanted) < log(factor)


def _miss(value: float | None, wanted: float) -> float:
    return abs(log(value / wanted)) if value else inf


def _mean_size(decoded: DecodedStream, sensor: str) -> float | None:
    mean = decoded.mean(sensor)
    return None if mean is None else float(np.linalg.norm(mean))


def _sense(decoded: DecodedStream, around: Surroundings) -> int:
    """How many signs there are that the values are read aright."""
    signs = [decoded.usual_step == 1, bool(decoded.frames.valid.any())]
    for sensor, size in (("accel", around.gravity), ("mag", around.field)):
        values = vectors(decoded.wire, decoded.frames, sensor)
        if decoded.size(sensor):
            steady = np.linalg.norm(values.std(axis=0)) < 0.1 * np.linalg.norm(values.mean(axis=0))
            signs += [steady, steady and _near(decoded.size(sensor), size, _FIELD_MARGIN)]
    signs += [0 < (decoded.size(sensor) or 0) < _MOST_BIAS for sensor in GYROS]
    return sum(map(bool, signs))


def _rescaled(
    decoded: DecodedStream, sensor: str, wanted: float, margin: float, found: str
) -> Finding:
    for keys in _other_scalings(decoded, sensor, wanted):
        with suppress(ValueError):
            if _near(_mean_size(decoded.with_keys(keys), sensor), wanted, margin):
                return problem(f"{found} This would fit; confirm it from the data sheet.", **keys)
    return problem(f"{found} Check the unit's range and output, and the scaling in [wire].")


def _other_scalings(decoded: DecodedStream, sensor: str, wanted: float) -> Iterator[dict[str, Any]]:
    if choices := _SETTINGS.get((decoded.wire.format, sensor)):
        settings = [dict(zip(choices, each, strict=True)) for each in product(*choices.values())]
        best = min(
            settings, key=lambda keys: _miss(_mean_size(decoded.with_keys(keys), sensor), wanted)
        )
        yield {key: value for key, value in best.items() if getattr(decoded.wire, key) != value}
    fields, size = decoded.table.get("fields", []), _mean_size(decoded, sensor)
    if not (fields and size):
        return

    def is_ours(field: dict[str, Any]) -> bool:
        return "unit" in field and all(n.startswith(f"{sensor}.") for n in expand(field["name"]))

    for unit in units_like(decoded.wire.units()[f"{sensor}.x"]):
        yield {"fields": [field | {"unit": unit} if is_ours(field) else field for field in fields]}
    for base in (10.0, 2.0) if sensor == "accel" else (10.0,):
        factor = base ** round(log(wanted / size, base))
        yield {
            "fields": [
                field | {"scale": float(f"{field.get('scale', 1) * factor:.12g}")}
                if is_ours(field)
                else field
                for field in fields
            ]
        }
