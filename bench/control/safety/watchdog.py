"""The run's side of the watchdog: a second process that stops the axes if the run dies or hangs."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.shutdown import wiring_of
from bench.control.safety.station_lock import lock_stems
from instruments.errors import BenchError

if TYPE_CHECKING:
    from bench.config.station import Station

HANG_TIMEOUT = 5.0
"""Seconds without a heartbeat, while something moves, after which a run counts as hung."""

_BEAT = 0.2
_MOST_UNANSWERED = 50
_START_TIMEOUT = 90.0


class Watchdog:
    """The run's handle on its watchdog process.

    Entering returns once that is ready. Leaving dismisses it, so stop the axes first.
    """

    def __init__(
        self,
        station: "Station",
        abort_latch: AbortLatch,
        unit_ports: Iterable[tuple[str, int]] = (),
        notes: Iterable[Path] = (),
    ) -> None:
        """Its failure sets the latch. It writes what it did into each of the files `notes`."""
        self._abort_latch = abort_latch
        self._orders = {
            "run": os.getpid(),
            "wiring": wiring_of(station, unit_ports),
            "locks": [str(stem.with_suffix(".guard")) for stem in lock_stems(station)],
            "notes": [str(path.absolute()) for path in notes],
        }
        self._started = threading.Event()
        self._failure = ""
        self._state: dict[str, Any] = {}
        self._beaten_at, self._deadline = -inf, inf
        self._sent = self._answered = 0

    def __enter__(self) -> Self:
        # It imports what this process would, users' own drivers included.
        path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bench.control.safety.watchdog_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            **_apart_from_the_terminal(),
        )
        threading.Thread(target=self._listen, name="watchdog", daemon=True).start()
        self._send(self._orders)
        if not self._started.wait(_START_TIMEOUT) or self._failure:
            self._process.kill()
            self.__exit__()
            raise BenchError(f"nothing was moved: {self._failure or 'the watchdog did not start'}")
        self._abort_latch.fault_sources.append(self.failure)
        return self

    def __exit__(self, *exception: object) -> None:
        assert self._process.stdin
        with suppress(ValueError):
            self._abort_latch.fault_sources.remove(self.failure)
        self._send({"dismissed": True})
        self._deadline = inf
        with suppress(OSError):
            self._process.stdin.close()
        # One that is still trying a dead link is left to finish.
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(HANG_TIMEOUT)

    def beat(
        self, moving: bool, clearing: Iterable[tuple[str, str]] = (), within: float | None = None
    ) -> None:
        """Show that the run is alive. While `moving`, the next beat is due `within` seconds.

        `clearing` lists the (line, route) that would undo each fault now injected.
        """
        state = {"within": (within or HANG_TIMEOUT) if moving else None, "clearing": list(clearing)}
        now = time.monotonic()
        self.failure()  # a beat that comes too late must not hide that it did
        if state != self._state or now - self._beaten_at >= _BEAT:
            self._state, self._beaten_at = state, now
            self._deadline = now + (within or HANG_TIMEOUT) if moving else inf
            self._send(state)

    def failure(self) -> str:
        """Why the run must not go on; empty while all is well."""
        # Judged by our own clock, since a run that wakes may get here before the watchdog's word.
        if time.monotonic() > self._deadline:
            self._note_hang()
        if self._sent - self._answered > _MOST_UNANSWERED:
            self._failure = self._failure or "the watchdog process has stopped answering"
        return self._failure

    def _note_hang(self) -> None:
        self._failure = self._failure or (
            f"the run hung for more than {HANG_TIMEOUT:g} s, so its watchdog stopped the bench"
        )

    def _send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin
        self._sent += 1
        with suppress(OSError):  # `_listen` reports a watchdog that has gone
            self._process.stdin.write(json.dumps(message, default=str).encode() + b"\n")

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as words:
            for line in words:
                word, _, detail = line.decode(errors="replace").strip().partition(" ")
                if word == "ack":
                    self._answered += 1
                    self._started.set()
                elif word == "fired":
                    self._note_hang()
                elif word == "failed":
                    self._failure = f"the watchdog process failed: {detail}"
        self._failure = self._failure or "the watchdog process has died, so the run has no watchdog"
        self._started.set()


def _apart_from_the_terminal() -> dict[str, Any]:
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}
