"""Records what a unit sends. Only a product's dialogue is ever written to it."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from instruments.clock import Clock
from instruments.errors import LinkError
from instruments.links import open_serial

POLL = 0.004
_CHUNK = 1 << 16
_TIMEOUT = 2.0


@dataclass(frozen=True)
class PortRecording:
    data: bytes
    ends: NDArray[np.int64]
    """The offset just past each read."""
    times: NDArray[np.float64]
    """When each read was made."""
    seconds: float


class Listener:
    def __init__(self, address: str, baud: int, clock: Clock, pause: Callable[[], None]) -> None:
        """`pause` is called at every poll, and may raise to end the listening."""
        self.address, self.baud, self.clock, self.pause = address, baud, clock, pause
        self._reads: list[tuple[float, bytes]] = []
        self._port: Any = None
        self.written = 0
        self.tune(baud)

    def tune(self, baud: int) -> None:
        self.close()
        self._port, self.baud, self._reads = open_serial(self.address, baud, 0), baud, []
        if hasattr(self._port, "set_buffer_size"):  # Windows offers only 4 kB unless asked
            self._port.set_buffer_size(rx_size=1 << 20)

    def record(self, seconds: float) -> PortRecording:
        """Everything since the last call, and that much longer."""
        start = self.clock.now()
        self._read()
        while self.clock.now() < start + seconds:
            self.pause()
            self.clock.sleep(POLL)
            self._read()
        reads, self._reads = self._reads, []
        return PortRecording(
            b"".join(data for _, data in reads),
            np.cumsum([len(data) for _, data in reads], dtype=np.int64),
            np.array([when for when, _ in reads]),
            seconds,
        )

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except Exception as error:  # as in `_read`
            raise LinkError(f"cannot write to {self.address}: {error}") from error
        self.written += len(data)

    def read_new(self) -> bytes:
        return self.record(0.0).data

    def await_bytes(self, count: int) -> None:
        """For the virtual bench, whose clock must not outrun the bytes that it has sent."""
        deadline = time.monotonic() + _TIMEOUT
        while (count := count - self._read()) > 0 and time.monotonic() < deadline:
            time.sleep(0.0002)

    def close(self) -> None:
        with suppress(Exception):
            self._port.close()

    def _read(self) -> int:
        try:
            data = bytes(self._port.read(_CHUNK))
        except Exception as error:  # pyserial fails in many ways on a port that has gone
            raise LinkError(f"cannot read {self.address}: {error}") from error
        if data:
            self._reads.append((self.clock.now(), data))
        return len(data)
