"""The largest log that is read. A day of six channels at 1 kHz is 6 GB and 520 million numbers."""

from pathlib import Path

from instruments.errors import InputError

MAX_BYTES = 32 << 30
MAX_NUMBERS = 2_000_000_000
MAX_LINE = 1 << 20
MAX_WORKBOOK_BYTES = 2 << 30


def check_bytes(path: Path, size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise InputError(
            f"{path}: {what} is too large: {size / 2**30:.3g} GiB, and the limit is "
            f"{limit / 2**30:.3g} GiB; split the log"
        )


def check_numbers(path: Path, count: float) -> None:
    if count > MAX_NUMBERS:
        raise InputError(
            f"{path}: the log is too large: about {count:.2g} numbers in the chosen columns, and "
            f"the limit is {MAX_NUMBERS:,}; take fewer columns, or split the log"
        )
