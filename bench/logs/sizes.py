"""The largest log that is read. A day of six channels at 1 kHz is 6 GB and 520 million numbers."""

from instruments.errors import InputError

MAX_BYTES = 32 << 30
MAX_NUMBERS = 2_000_000_000
MAX_LINE = 1 << 20
MAX_WORKBOOK_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 8 << 30
MAX_PACKING = 100
"""Sensors' noise keeps real logs from shrinking more than about twenty times."""
SMALL_UNPACKED_BYTES = 128 << 20
"""Up to this size, an archive may be packed as tightly as it likes."""


def check_bytes(size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise InputError(
            f"{what} is too large: {size / 2**30:.3g} GiB, and the limit is "
            f"{limit / 2**30:.3g} GiB; split the log"
        )


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, max(SMALL_UNPACKED_BYTES, MAX_PACKING * packed)):
        raise InputError(
            f"the archive is too large: it unpacks past the limit of "
            f"{MAX_UNPACKED_BYTES / 2**30:g} GiB, or past {SMALL_UNPACKED_BYTES >> 20} MiB and "
            f"{MAX_PACKING} times its size; if you trust it, unpack it yourself"
        )


def check_numbers(count: float) -> None:
    if count > MAX_NUMBERS:
        raise InputError(
            f"the log is too large: about {count:.2g} numbers in the chosen columns, and "
            f"the limit is {MAX_NUMBERS:,}; take fewer columns, or split the log"
        )
