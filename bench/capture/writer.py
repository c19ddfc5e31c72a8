"""Writes a capture unbuffered, so that a killed process loses nothing that it had received."""

import json
import os
import struct
import threading
from pathlib import Path
from typing import Any

from bench.capture import layout
from instruments.errors import BenchError

SYNC_INTERVAL = 0.5
"""Seconds of data that a power cut can cost."""

_FILES = (layout.UNIT_BYTES, layout.ARRIVALS, layout.READBACK, layout.JOURNAL, layout.TRAFFIC)


class CaptureWriter:
    """The writer of one unit's raw capture.

    A failed write never raises, since a stop may be under way; `check` reports it.
    """

    def __init__(self, run_folder: Path, slot: int) -> None:
        folder = run_folder / layout.FOLDER
        folder.mkdir(exist_ok=True)
        self._files = {name: (folder / name).open("xb", buffering=0) for name in _FILES}
        self._lock = threading.RLock()
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self.unit_bytes = self._chunks = self._readings = 0
        self.note("start", format_version=layout.FORMAT_VERSION, slot=slot)
        self._syncer = threading.Thread(target=self._keep_synced, name="capture-sync", daemon=True)
        self._syncer.start()

    def arrival(self, time: float, data: bytes) -> None:
        with self._lock:
            end = self.unit_bytes + len(data)
            self._append(layout.UNIT_BYTES, data)
            self._append(layout.ARRIVALS, struct.pack("<dq", time, end))
            self.unit_bytes, self._chunks = end, self._chunks + 1

    def reading(self, time: float, table: float, tilt: float, timing: float) -> None:
        self._append(layout.READBACK, struct.pack("<4d", time, table, tilt, timing))
        self._readings += 1

    def begin_part(self, name: str, time: float, **fields: Any) -> None:
        """All that follows, up to the next part, can be read apart: see `Capture.part`."""
        with self._lock:
            mark = layout.Mark(self.unit_bytes, self._chunks, self._readings)
            self.note("part", name=name, time=time, mark=mark, **fields)

    def traffic(self, time: float, address: str, direction: str, text: str) -> None:
        line = json.dumps([round(time, 6), address, direction, text], separators=(",", ":"))
        self._append(layout.TRAFFIC, f"{line}\n".encode())

    def note(self, kind: str, **fields: Any) -> None:
        line = json.dumps({"kind": kind, **fields}, allow_nan=False, default=_plain)
        self._append(layout.JOURNAL, f"{line}\n".encode())

    def event(self, time: float, message: str) -> None:
        """Something that the reader of the certificate should know."""
        self.note("event", time=time, message=message)

    @property
    def failure(self) -> str:
        return f"the capture cannot be written: {self._failure.strerror}" if self._failure else ""

    def check(self) -> None:
        if self._failure:
            raise BenchError(self.failure)

    def close(self) -> None:
        if not self._closing.is_set():
            self._closing.set()
            self._syncer.join()
            self.sync()
            with self._lock:
                for file in self._files.values():
                    file.close()

    def _append(self, name: str, data: bytes) -> None:
        with self._lock:
            # After a failure each file stays a true prefix, with no hole in it.
            if self._failure or self._files[name].closed:
                return
            try:
                rest = memoryview(data)
                while rest:
                    rest = rest[self._files[name].write(rest) :]
            except OSError as error:
                self._failure = error

    def _keep_synced(self) -> None:
        while not self._closing.wait(SYNC_INTERVAL):
            self.sync()

    def sync(self) -> None:
        try:
            for file in self._files.values():
                os.fsync(file.fileno())
        except OSError as error:
            self._failure = self._failure or error


def _plain(value: Any) -> Any:
    """NumPy scalars and arrays, as JSON knows them."""
    return value.tolist()
