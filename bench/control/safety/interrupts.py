"""Turns Ctrl-C, SIGTERM and a lost terminal into an orderly abort, for the length of a run."""

import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from typing import Self

from bench.control.safety.abort_latch import AbortLatch

_CAUSES = {
    "SIGINT": "with Ctrl-C",
    "SIGBREAK": "with Ctrl-Break",
    "SIGTERM": "by SIGTERM",
    "SIGHUP": "by SIGHUP: its terminal has gone",
    "SIGQUIT": "by SIGQUIT",
}
STOP_SIGNALS = {
    int(getattr(signal, name)): f"the run was stopped {cause}"
    for name, cause in _CAUSES.items()
    if hasattr(signal, name)
}

_UNWINDING = 2.0
"""Seconds in which a further signal does not disturb the handling of the one before."""


class Interrupts:
    """A run's signal handlers.

    A signal always sets the latch. Only inside `allowed` does it raise KeyboardInterrupt.
    """

    def __init__(self, abort_latch: AbortLatch) -> None:
        self._abort_latch = abort_latch
        self._allowed = False
        self._raised_at = -inf
        self._wakeup: socket.socket | None = None
        self._installed = ExitStack()

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self
        for number in STOP_SIGNALS:
            before = signal.getsignal(number)
            # Whoever starts a run under `nohup` means it to outlive the terminal.
            if not (signal.Signals(number).name == "SIGHUP" and before == signal.SIG_IGN):
                signal.signal(number, self._handle)
                self._installed.callback(signal.signal, number, before or signal.SIG_DFL)
        # Python's handler waits while the main thread is in a C library; this socket does not.
        sender, self._wakeup = socket.socketpair()
        for end in (sender, self._wakeup):
            self._installed.enter_context(end).setblocking(False)
        earlier = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
        self._installed.callback(signal.set_wakeup_fd, earlier)
        return self

    def __exit__(self, *exception: object) -> None:
        self._allowed = False
        self._installed.close()

    def pending(self) -> str:
        """For another thread: the reason of a signal that has just arrived, if any."""
        with suppress(OSError):
            for number in self._wakeup.recv(64) if self._wakeup else b"":
                if number in STOP_SIGNALS:
                    return STOP_SIGNALS[number]
        return ""

    @contextmanager
    def allowed(self, allowed: bool = True) -> Iterator[None]:
        before = self._allowed
        try:
            self._allowed = allowed
            yield
        finally:
            self._allowed = before

    def defer(self) -> None:
        """Let no signal raise from here to the end of the enclosing `allowed`."""
        self._allowed = False

    def _handle(self, number: int, frame: object) -> None:
        self._abort_latch.abort(STOP_SIGNALS[number])
        if self._allowed and time.monotonic() - self._raised_at > _UNWINDING:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt(self._abort_latch.aborted)
