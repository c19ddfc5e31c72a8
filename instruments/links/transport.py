"""One open connection, as a buffered stream of bytes whose every read has a deadline."""

import time
from abc import ABC, abstractmethod

from instruments.errors import LinkError

_LONGEST_LINE = 4096


class Disconnected(LinkError):
    """The connection itself failed, and has to be opened again."""


class Transport(ABC):
    """One open connection, whose every read has a deadline."""

    network = False
    """A silent network peer may be gone for good, so it is worth a new connection."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """Never raises."""

    @abstractmethod
    def _receive(self, missing: int | None) -> bytes:
        """Some bytes, or none after the timeout. `missing` is None when a line is wanted."""

    def read_line(self, deadline: float) -> bytes:
        """The next line, without its CR LF. `deadline` is on `time.monotonic`."""
        return self.read_until(b"\n", deadline).rstrip(b"\r\n")

    def read_until(self, last: bytes, deadline: float) -> bytes:
        """Everything up to and including the byte `last`."""
        while (end := self._buffer.find(last)) < 0:
            if len(self._buffer) > _LONGEST_LINE:
                self._buffer.clear()
                raise LinkError("the reply has no end")
            self._fill(None, deadline)
        return self.take(end + 1)

    def peek(self, count: int, deadline: float) -> bytes:
        """The next `count` bytes, which stay in the buffer."""
        while len(self._buffer) < count:
            self._fill(count - len(self._buffer), deadline)
        return bytes(self._buffer[:count])

    def take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _fill(self, missing: int | None, deadline: float) -> None:
        data = self._receive(missing) if time.monotonic() < deadline else b""
        if not data:
            fragment = self.take(len(self._buffer))
            raise LinkError(f"the reply broke off: {fragment[:40]!r}" if fragment else "no reply")
        self._buffer += data
