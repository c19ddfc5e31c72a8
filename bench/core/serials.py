"""When two serial numbers name one unit."""

import unicodedata


def serial_key(serial: str) -> str:
    """The same for `U2`, `u2`, `U2 ` and `U 2`. The history stores it, so it must not change."""
    return "".join(unicodedata.normalize("NFKC", serial).casefold().split())
