"""The run's side of the watchdog: a second process that stops the axes if the run dies or hangs."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bench.control.safety import windows
from bench.control.safety.abort_latch import AbortLatch
from bench.control.safety.shutdown import wiring_of
from bench.control.safety.station_lock import lock_stems
from bench.core.background_output import background_output
from instruments.errors import BenchError

if TYPE_CHECKING:
    from bench.config.station import Station

HANG_TIMEOUT = 5.0
"""Seconds without a heartbeat, while something moves, after which a run counts as hung."""

_BEAT = 0.2
_MOST_UNANSWERED = 50
_PIPE_ROOM = 4000
"""Bytes that may be unanswered. Beyond 4,096, a write to a pipe on Windows would block."""
_START_TIMEOUT = 90.0


class Watchdog:
    """The run's handle on its watchdog process.

    Entering returns once that is ready. Leaving dismisses it, so stop the axes first.
    In between, no write to standard output or error can block, and be taken for a hang.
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
            "console": windows.console_processes(),
        }
        self._started = threading.Event()
        self._failure = ""
        self._state: dict[str, Any] = {}
        self._beaten_at, self._deadline, self._allowed = -inf, inf, HANG_TIMEOUT
        self._unanswered: deque[int] = deque()  # the size of each message
        self._held = ExitStack()

    def __enter__(self) -> Self:
        self._process = _start_process()
        threading.Thread(target=self._listen, name="watchdog", daemon=True).start()
        self._send(self._orders)
        windows.load_libraries()
        if not self._started.wait(_START_TIMEOUT) or self._failure:
            self._process.kill()
            self.__exit__()
            raise BenchError(f"nothing was moved: {self._failure or 'the watchdog did not start'}")
        self._abort_latch.fault_sources.append(self.failure)
        self._held.enter_context(windows.without_quick_edit())
        self._held.enter_context(background_output())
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
        with self._held, suppress(subprocess.TimeoutExpired):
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
            self._allowed = within or HANG_TIMEOUT
            self._deadline = now + self._allowed if moving else inf
            self._send(state)

    def failure(self) -> str:
        """Why the run must not go on; empty while all is well."""
        # Judged by our own clock, since a run that wakes may get here before the watchdog's word.
        if time.monotonic() > self._deadline:
            self._note_hang()
        if len(self._unanswered) > _MOST_UNANSWERED:
            self._note_silence()
        return self._failure

    def _note_hang(self) -> None:
        self._failure = self._failure or (
            f"the run hung for more than {self._allowed:g} s, so its watchdog stopped the bench"
        )

    def _note_silence(self) -> None:
        self._failure = self._failure or "the watchdog process has stopped answering"

    def _send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin
        line = json.dumps(message, default=str).encode() + b"\n"
        waiting = sum(self._unanswered.copy())
        if waiting and waiting + len(line) > _PIPE_ROOM and "dismissed" not in message:
            self._note_silence()
            return
        self._unanswered.append(len(line))
        with suppress(OSError):  # `_listen` reports a watchdog that has gone
            self._process.stdin.write(line)

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as words:
            for line in words:
                word, _, detail = line.decode(errors="replace").strip().partition(" ")
                if word == "ack":
                    with suppress(IndexError):  # a driver may print the same word
                        self._unanswered.popleft()
                    self._started.set()
                elif word == "fired":
                    self._note_hang()
                elif word == "failed":
                    self._failure = f"the watchdog process failed: {detail}"
        self._failure = self._failure or "the watchdog process has died, so the run has no watchdog"
        self._started.set()


def _start_process() -> "subprocess.Popen[bytes]":
    """Apart from the run's terminal, so that it outlives whatever ends the run."""
    # It imports what this process would, users' own drivers included.
    path = os.pathsep.join(entry or os.curdir for entry in sys.path)
    start: Callable[..., subprocess.Popen[bytes]] = partial(  # type: ignore[assignment]
        subprocess.Popen,
        [sys.executable, "-P", "-m", "bench.control.safety.watchdog_process"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
    )
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        with suppress(PermissionError):  # not every job object lets a process leave
            return start(creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        return start(creationflags=flags)
    return start(start_new_session=True)
