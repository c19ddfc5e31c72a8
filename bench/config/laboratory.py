"""A station file's `[laboratory]`: what its certificates say of who tested, and where."""

import base64
from pathlib import Path

from pydantic import field_validator

from instruments.schema import Section

MAX_LOGO_BYTES = 256 * 1024
_PICTURES = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}


class LaboratoryConfig(Section):
    """Every key may be left out, and the certificate then says nothing of it."""

    name: str = ""
    address: str = ""
    country: str = ""
    contact: str = ""
    place: str = ""
    traceability: str = ""
    logo: str = ""
    """A path, from the file that gives it."""
    authoriser: str = ""
    ambient: str = ""

    @field_validator("country")
    @classmethod
    def _is_a_code(cls, country: str) -> str:
        if country and not (len(country) == 2 and country.isascii() and country.isalpha()):
            raise ValueError('give the two letters of ISO 3166-1, such as "DE" or "US"')
        return country.upper()


def logo_url(path: Path) -> str:
    """The picture as a `data:` URL, since a certificate needs no other file. Raises ValueError."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_LOGO_BYTES + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    if len(content) > MAX_LOGO_BYTES:
        raise ValueError(
            f"{path}: over {MAX_LOGO_BYTES // 1024} KiB, and every record would hold it"
        )
    kinds = [kind for start, kind in _PICTURES.items() if content.startswith(start)]
    if not kinds and b"<svg" not in content:
        raise ValueError(f"{path}: not a PNG, JPEG or SVG picture")
    return f"data:image/{next(iter(kinds), 'svg+xml')};base64,{base64.b64encode(content).decode()}"
