"""The items of an Xsens MTData2 message (protocol manual MT0101P)."""

from collections.abc import Iterator
from functools import lru_cache

from instruments.wire.checksum import Checksum
from instruments.wire.layout import SIZES, Layout, PlacedChecksum, PlacedField, Status, triad

MTDATA2 = 0x36
PACKET_COUNTER, SAMPLE_TIME, STATUS_WORD = 0x1020, 0x1060, 0xE020
TICKS_PER_SECOND = 10_000
UNITS = {
    "accel": "m/s^2", "gyro": "rad/s", "mag": "a.u.", "temperature": "degC", "pressure": "Pa",
    "roll": "deg", "pitch": "deg", "yaw": "deg", "delta_velocity": "m/s", "free_accel": "m/s^2",
    "accel_high_rate": "m/s^2", "gyro_high_rate": "rad/s", "time": "s", "coarse_time": "s",
}  # fmt: skip
CLIPPED = {"accel": 0x7 << 8, "gyro": 0x7 << 11, "mag": 0x7 << 14}

Items = tuple[tuple[int, int], ...]
"""The identifier and size of each item, in order."""

_SUM = Checksum(type="sum8", complement="twos")
_NUMBER_FORMATS = (
    ("float32", 1.0),
    ("int32", 2.0**-20),
    ("fixed16.32", 2.0**-32),
    ("float64", 1.0),
)
_REALS = {
    0x0810: ("temperature",),
    0x2010: ("quaternion.w", *triad("quaternion")),
    0x2020: tuple(f"matrix.{index}" for index in range(1, 10)),
    0x2030: ("roll", "pitch", "yaw"),
    0x4010: triad("delta_velocity"),
    0x4020: triad("accel"),
    0x4030: triad("free_accel"),
    0x4040: triad("accel_high_rate"),
    0x8020: triad("gyro"),
    0x8030: ("delta_quaternion.w", *triad("delta_quaternion")),
    0x8040: triad("gyro_high_rate"),
    0xC020: triad("mag"),
}
_INTEGERS = {
    PACKET_COUNTER: ("counter", "uint16", 1.0),
    SAMPLE_TIME: ("time", "uint32", 1 / TICKS_PER_SECOND),
    0x1070: ("coarse_time", "uint32", 1.0),
    0x3010: ("pressure", "uint32", 1.0),
    0xE010: ("status", "uint8", 1.0),
    STATUS_WORD: ("status", "uint32", 1.0),
}


def walk(data: bytes, at: int, stop: int) -> Items | None:
    """The items from `at` to `stop`, or None if they do not fill that space exactly."""
    items = []
    while at + 3 <= stop:
        items.append((data[at] << 8 | data[at + 1], data[at + 2]))
        at += 3 + data[at + 2]
    return tuple(items) if at == stop else None


def _slots(items: Items, at: int) -> Iterator[tuple[int, int, int, PlacedField | None]]:
    for identifier, size in items:
        slot = None
        if identifier & 0xFFF0 in _INTEGERS:
            name, kind, scale = _INTEGERS[identifier & 0xFFF0]
            slot = PlacedField((name,), at + 3, kind, "big", scale)
        elif identifier & 0xFFF0 in _REALS:
            kind, scale = _NUMBER_FORMATS[identifier & 3]
            slot = PlacedField(_REALS[identifier & 0xFFF0], at + 3, kind, "big", scale)
        yield identifier, size, at, slot
        at += 3 + size


@lru_cache(maxsize=256)
def message_layout(header: bytes, items: Items, counted: int | None, clipped: int) -> Layout | None:
    """The layout of a message, or None if an item that we know has the wrong size.

    `counted` is the item that serves as the counter; `clipped` the status bits that flag a frame.
    """
    constants = dict(enumerate(header))
    slots, statuses, counter, stop = [], [], None, len(header)
    for identifier, size, at, slot in _slots(items, len(header)):
        constants |= {at: identifier >> 8, at + 1: identifier & 0xFF, at + 2: size}
        stop = at + 3 + size
        if slot is None:
            continue
        if len(slot.names) * SIZES[slot.type] != size:
            return None
        if identifier == counted:
            counter = slot
        elif identifier == STATUS_WORD:
            statuses.append(Status(slot, clipped))
        else:
            slots.append(slot)
    return Layout(
        stop + 1, constants, slots, statuses, counter, PlacedChecksum(_SUM, 1, stop, stop, "big")
    )
