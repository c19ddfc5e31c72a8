"""Where the history is kept, and how to speak of it without giving its password away."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from instruments.errors import InputError

VARIABLE = "GYROBENCH_HISTORY"
DEFAULT_FILE = "history.sqlite"

_MEANT_FOR_A_SERVER = re.compile(r"://|:.*@|password|^(postgres\w*|sqlite)[:+]", re.IGNORECASE)
_WINDOWS_DRIVE = re.compile(r"^[A-Za-z]:[\\/](?!/)")


@dataclass(frozen=True)
class Location:
    """The address of a history database. As text it holds no password."""

    url: URL = field(repr=False)

    @property
    def file(self) -> Path | None:
        """The SQLite file; None for a server."""
        return Path(self.url.database or "") if self.url.drivername == "sqlite" else None

    def __str__(self) -> str:
        if self.file:
            return str(self.file)
        port = f":{self.url.port}" if self.url.port else ""
        return f"postgresql://{self.url.host or ''}{port}/{self.url.database or ''}"

    def redact(self, text: str) -> str:
        """Blank this location's passwords in a driver's message."""
        secrets = [self.url.password, os.environ.get("PGPASSWORD")]
        for key, values in self.url.normalized_query.items():
            secrets += values if "password" in key.lower() else []
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text


def in_file(path: Path) -> Location:
    return Location(URL.create("sqlite", database=str(path.absolute())))


def locate(address: str | None, out: Path) -> Location:
    """Read `--history`, else the environment, else choose a file beside the runs in `out`.

    No message repeats the address: a mistyped one may hold a password anywhere.
    """
    source = "--history" if address else VARIABLE
    text = (address or os.environ.get(VARIABLE, "")).strip()
    if not text:
        return in_file(out / DEFAULT_FILE)
    if not _MEANT_FOR_A_SERVER.search(_WINDOWS_DRIVE.sub("", text)):
        return in_file(Path(text).expanduser())
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = None
    if url and url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return in_file(Path(str(url.database)))
    if not url or url.drivername not in ("postgres", "postgresql", "postgresql+psycopg"):
        raise InputError(
            f"{source}: give an SQLite file's path, or postgresql://USER:PASSWORD@HOST/DATABASE"
        )
    if text.count("@") > 1 or "@" in (url.database or ""):
        raise InputError(f"{source}: write an @ or / in a user name or password as %40 or %2F")
    return Location(url.set(drivername="postgresql+psycopg"))
