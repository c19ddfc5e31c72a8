"""The messages of Zaber's ASCII protocol."""

import re
import secrets
from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

from instruments.errors import LinkError
from instruments.links import Link

_REPLY = re.compile(
    r"@(\d\d) (\d) (\d\d?) (OK|RJ) (IDLE|BUSY) (--|[A-Z]{2}) ([ -9;-~]+)(?::(\w\w))?"
)


def checksum(body: str) -> str:
    return f"{-sum(body.encode()) & 0xFF:02X}"


class Reply(NamedTuple):
    """One reply of a Zaber device."""

    accepted: bool
    busy: bool
    flag: str
    data: str


class Request(NamedTuple):
    """One command line, and the key by which its reply is recognised."""

    key: tuple[int, int, int]
    """Device, axis and message id, all of which the reply repeats."""
    line: str


class ZaberLink(Link):
    """A conversation with a chain of Zaber devices.

    Replies are matched by message id, so a late one is simply passed over.
    """

    baud = 115200
    terminator = "\n"

    @cached_property
    def ids(self) -> Iterator[int]:
        # A random start keeps clear of replies that are meant for another process.
        return count(secrets.randbelow(100))

    @cached_property
    def _replies(self) -> dict[tuple[int, ...], Reply]:
        return {}

    def request(self, device: int, axis: int, words: str) -> Request:
        key = (device, axis, next(self.ids) % 100)
        self._replies.pop(key, None)
        body = f"{device} {axis} {key[2]:02d} {words}".rstrip()
        return Request(key, f"/{body}:{checksum(body)}")

    def reply_to(self, request: Request) -> Reply:
        deadline = self.deadline()
        while request.key not in self._replies:
            line = self.receive(deadline)
            if not line or line[0] in "!#":  # alerts and information
                continue
            match = _REPLY.fullmatch(line)
            if not match or (match[8] and match[8].upper() != checksum(line[1:-3])):
                raise LinkError(f"garbled reply {line!r}")
            # Kept, since the reply to a stop may be read by the thread that it overtook.
            self._replies[tuple(map(int, match.group(1, 2, 3)))] = Reply(
                match[4] == "OK", match[5] == "BUSY", match[6], match[7].strip()
            )
        return self._replies.pop(request.key)
