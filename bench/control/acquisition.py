"""Listens to one unit beside the motion, and keeps every byte. Decoding happens elsewhere."""

import gc
import queue
import select
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

from bench.capture.writer import CaptureWriter
from instruments.clock import Clock, WallClock
from instruments.errors import LinkError
from instruments.links import open_serial

_CHUNK = 1 << 16
_IDLE = 0.05
_REOPEN_PAUSE = 0.2
_TIMEOUT = 2.0


class UnitLink:
    """One unit's serial port, read by a thread of its own into the capture."""

    def __init__(self, address: str, baud: int, clock: Clock, writer: CaptureWriter) -> None:
        self.address, self._baud, self._clock, self._writer = address, baud, clock, writer
        self.written = 0
        self.last_arrival = clock.now()
        self._port: Any = self._open()
        self._awaited = 0
        self._copied: deque[bytes] | None = deque()
        self._writing = threading.Lock()
        self._progress = threading.Condition()
        self._closing = threading.Event()
        # A port's buffer can be smaller than a disk's hesitation, so in real time the reader
        # only queues what it gets.
        self._backlog: queue.SimpleQueue[tuple[float, bytes] | None] = queue.SimpleQueue()
        self._storer = threading.Thread(target=self._store_backlog, name="capture", daemon=True)
        self._queued = isinstance(clock, WallClock)
        if self._queued:
            self._storer.start()
            # A full collection over every imported module would hold the reader up as well.
            gc.freeze()
        self._thread = threading.Thread(target=self._listen, name="acquisition", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        with self._writing:
            try:
                self._port.write(data)
            except Exception as error:  # pyserial fails in many ways on a port that has gone
                text = data.decode("ascii", "backslashreplace").strip()
                raise LinkError(f"{self.address}: cannot send {text!r}: {error}") from error
            self.written += len(data)

    def keep_copies(self, wanted: bool) -> None:
        """Start or stop copying what comes, for `read_new`. It is copied from the outset."""
        self._copied = deque() if wanted else None

    def read_new(self) -> bytes:
        chunks = self._copied or deque()
        return b"".join(chunks.popleft() for _ in range(len(chunks)))

    def await_bytes(self, count: int) -> None:
        with self._progress:
            self._awaited += count
            if not self._progress.wait_for(self._has_caught_up, _TIMEOUT):
                self._awaited = self._writer.unit_bytes

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_TIMEOUT)
        with suppress(Exception):
            self._port.close()
        if self._queued:
            self._backlog.put(None)
            self._storer.join()
            gc.unfreeze()

    def _has_caught_up(self) -> bool:
        return self._writer.unit_bytes >= self._awaited

    def _open(self) -> Any:
        port: Any = open_serial(self.address, self._baud, 0)
        if hasattr(port, "set_buffer_size"):  # Windows offers only 4 kB unless asked
            port.set_buffer_size(rx_size=1 << 20)
        return port

    def _listen(self) -> None:
        while not self._closing.is_set():
            try:
                data = self._read()
            except Exception as error:  # as in `write`
                self._reopen(error)
                continue
            if not data:
                continue
            self.last_arrival = self._clock.now()
            if (copied := self._copied) is not None:
                copied.append(data)
            if self._queued:
                self._backlog.put((self.last_arrival, data))
            else:
                self._writer.arrival(self.last_arrival, data)
                with self._progress:
                    self._progress.notify_all()

    def _store_backlog(self) -> None:
        while chunk := self._backlog.get():
            self._writer.arrival(*chunk)

    def _read(self) -> bytes:
        try:
            select.select([self._port.fileno()], [], [], _IDLE)
        except (AttributeError, OSError):  # a Windows COM port cannot be selected on
            time.sleep(0.001)
        return bytes(self._port.read(_CHUNK))

    def _reopen(self, error: Exception) -> None:
        """The gap spoils any dwell that it touches, so carrying on is safe."""
        self._writer.event(self._clock.now(), f"The unit's link was lost: {error}")
        with suppress(Exception):
            self._port.close()
        while not self._closing.wait(_REOPEN_PAUSE):
            with suppress(LinkError):
                self._port = self._open()
                self._writer.event(self._clock.now(), "The unit's link is back.")
                return
