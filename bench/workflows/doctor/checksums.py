"""Finds the checksum that a unit really uses, from frames and the values that they carry."""

from collections.abc import Iterator, Sequence
from typing import Any

import anycrc
import numpy as np

from instruments.wire.checksum import ByteOrder, Checksum

_SUMS = {1: ("xor", "sum8"), 2: ("sum16", "fletcher8"), 4: ("sum32",)}
_BETTER_KNOWN = {"CRC16-IBM-3740": "CRC16-CCITT-FALSE"}
_FEWEST = 4
"""Different frames that must agree. Some 200 kinds are tried, and one may have only 8 bits."""


def find_checksum(
    frames: Sequence[tuple[bytes, bytes]], starts: Sequence[int], order: ByteOrder | None
) -> dict[str, Any] | None:
    """The `checksum` table that fits most (body, check bytes) pairs, if any does.

    `order` is the frame's. It is None for a line of text, whose check value is a printed number.
    """
    size = len(frames[0][1]) if frames else 0
    distinct = [(body, check) for body, check in dict.fromkeys(frames) if len(check) == size][:20]
    orders: list[ByteOrder] = [order or "big"]
    if order and size > 1:
        orders.append("big" if order == "little" else "little")
    for kind in _kinds(size):
        checksum = Checksum.model_validate(kind)
        for start in starts:
            pairs = [(body[start:], check) for body, check in distinct if len(body) > start]
            for each in orders:
                if _agreeing(checksum, pairs, each) >= max(_FEWEST, 0.7 * len(distinct)):
                    swapped = {"byte_order": each} if each != orders[0] else {}
                    return {**kind, "start": start, **swapped}
    return None


def _agreeing(checksum: Checksum, pairs: list[tuple[bytes, bytes]], order: ByteOrder) -> int:
    return sum(
        int(checksum.of_rows(np.frombuffer(body, np.uint8)[None], order)[0])
        == int.from_bytes(check, order)
        for body, check in pairs
    )


def _kinds(size: int) -> Iterator[dict[str, Any]]:
    """The plainest first."""
    sums = _SUMS.get(size, ())
    crcs = [name for name, model in anycrc.models.items() if model.width == 8 * size]
    names = [*sums, *(_BETTER_KNOWN.get(name, name).lower() for name in crcs)]
    yield from ({"type": name} for name in names)
    yield from ({"type": name, "complement": how} for name in sums for how in ("twos", "ones"))
    if size > 1 and sums:
        yield {"type": sums[0], "word": size}
    if size == 4:
        yield {"type": "crc32-mpeg-2", "pad_to": 4}  # as the CRC unit of an STM32 needs it
