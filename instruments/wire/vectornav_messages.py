"""The contents of VectorNav VN-100 binary packets and ASCII sentences."""

import re
from functools import lru_cache

from instruments.wire.checksum import Checksum
from instruments.wire.layout import SIZES, Layout, PlacedChecksum, PlacedField, triad
from instruments.wire.text import NUMBER

CRC = Checksum(type="crc16-xmodem")
UNITS = {
    "accel": "m/s^2", "gyro": "rad/s", "mag": "gauss", "accel_compensated": "m/s^2",
    "gyro_compensated": "rad/s", "mag_compensated": "gauss", "temperature": "degC",
    "pressure": "kPa", "yaw": "deg", "pitch": "deg", "roll": "deg", "time": "s",
    "time_since_sync": "s", "delta_time": "s", "delta_angle": "deg", "delta_velocity": "m/s",
    "mag_ned": "gauss", "accel_ned": "m/s^2", "linear_accel": "m/s^2",
    "linear_accel_ned": "m/s^2", "attitude_uncertainty": "deg",
}  # fmt: skip

_Item = tuple[str, tuple[str, ...]] | int  # a type and names, or that many bytes to skip


def _floats(*names: str) -> _Item:
    return "float32", names


_ANGLES = ("yaw", "pitch", "roll")
_QUATERNION = _floats(*triad("quaternion"), "quaternion.w")
_MAG, _ACCEL, _GYRO = triad("mag"), triad("accel"), triad("gyro")
_MAG_C, _ACCEL_C, _GYRO_C = (triad(f"{name}_compensated") for name in ("mag", "accel", "gyro"))
_DELTA_ANGLE = ("delta_time", *triad("delta_angle"))

# By group bit, then by field bit.
_GROUPS: dict[int, list[_Item]] = {
    0x01: [
        ("uint64", ("time",)),
        8,
        ("uint64", ("time_since_sync",)),
        _floats(*_ANGLES),
        _QUATERNION,
        _floats(*_GYRO_C),
        24,
        12,
        _floats(*_ACCEL_C),
        _floats(*_ACCEL, *_GYRO),
        _floats(*_MAG_C, "temperature", "pressure"),
        _floats(*_DELTA_ANGLE, *triad("delta_velocity")),
        ("uint16", ("status",)),
        ("uint32", ("sync_count",)),
    ],
    0x04: [
        ("uint16", ("imu_status",)),
        *(_floats(*names) for names in (_MAG, _ACCEL, _GYRO, ["temperature"], ["pressure"])),
        _floats(*_DELTA_ANGLE),
        _floats(*triad("delta_velocity")),
        *(_floats(*names) for names in (_MAG_C, _ACCEL_C, _GYRO_C)),
        ("uint16", ("saturation",)),
    ],
    0x10: [
        ("uint16", ("attitude_status",)),
        _floats(*_ANGLES),
        _QUATERNION,
        _floats(*(f"matrix.{index}" for index in range(1, 10))),
        *(_floats(*triad(name)) for name in ("mag_ned", "accel_ned")),
        *(_floats(*triad(name)) for name in ("linear_accel", "linear_accel_ned")),
        _floats(*(f"attitude_uncertainty.{angle}" for angle in _ANGLES)),
    ],
}

_YMR = (*_ANGLES, *_MAG_C, *_ACCEL_C, *_GYRO_C)
IMU_SENTENCE = (*_MAG, *_ACCEL, *_GYRO, "temperature", "pressure")
_SENTENCES = {
    b"VNYMR": _YMR, b"VNRRG,27": _YMR, b"VNIMU": IMU_SENTENCE, b"VNRRG,54": IMU_SENTENCE,
    b"VNYPR": _ANGLES, b"VNRRG,08": _ANGLES, b"VNRRG,8": _ANGLES,
}  # fmt: skip
_VALUES = re.compile(rb"(VNRRG,\d+|\w+)((?:,%s)*)(?:,S([0-9A-Fa-f]{4}))?(?:,T(\d{1,18}))?" % NUMBER)


@lru_cache(maxsize=256)
def packet_layout(header: bytes) -> Layout | None:
    """The layout that `FA`, the group byte and its field masks announce; None if unknown."""
    at, slots, counter = len(header), [], None
    masks = (int.from_bytes(header[i : i + 2], "little") for i in range(2, len(header), 2))
    for group in (group for group in _GROUPS if header[1] & group):
        mask = next(masks)
        if not 0 < mask < 1 << len(_GROUPS[group]):
            return None
        for item in (item for bit, item in enumerate(_GROUPS[group]) if mask >> bit & 1):
            if isinstance(item, int):
                at += item
                continue
            kind, names = item
            slots.append(PlacedField(names, at, kind, "little", 1e-9 if kind == "uint64" else 1.0))
            if names == ("time",):
                counter = slots.pop()
            at += SIZES[kind] * len(names)
    return Layout(
        at + 2, dict(enumerate(header)), slots, (), counter, PlacedChecksum(CRC, 1, at, at, "big")
    )


def sentence_values(body: bytes) -> dict[str, float] | None:
    """The values between `$` and `*`: empty for another kind of sentence, None if malformed."""
    match = _VALUES.fullmatch(body)
    names = _SENTENCES.get(match[1] if match else body[:5])
    if names is None or (match and match[1].startswith(b"VNRRG") and not match[2]):
        return {}
    if match is None or match[2].count(b",") != len(names):
        return None
    values = dict(zip(names, map(float, match[2][1:].split(b",")), strict=True))
    if match[3]:
        values["status"] = int(match[3], 16)
    if match[4]:
        values["sync_count"] = int(match[4])
    return values
