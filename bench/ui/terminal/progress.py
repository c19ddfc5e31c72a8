"""Shows what the table is doing, and how much table time is left."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from bench.core.text import duration, printable

_REDRAW_S = 0.1
_BAR_CELLS = 20
_PLAIN_LINES = 5
_PLAIN_SILENCE_S = 60.0


class Progress:
    """One line redrawn in a terminal; elsewhere a line for each fifth of the run or each minute.

    It starts no thread and leaves the cursor alone, so a killed run leaves the terminal usable.
    A stream that fails, as after a hang-up, is ignored: that must not keep a table from stopping.
    """

    def __init__(
        self,
        stream: TextIO | None = None,
        *,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        self._stream = stream or sys.stderr
        self._now = now
        self._live = self._stream.isatty() and os.environ.get("TERM") != "dumb"
        self._state = ("starting", 0.0, 0.0)
        self._shown_at = -float("inf")
        self._shown_part = -1
        self._width = 0

    def update(self, activity: str, done_s: float, total_s: float) -> None:
        self._state = (activity, done_s, total_s)
        now = self._now()
        if self._live:
            if now - self._shown_at >= _REDRAW_S:
                self._shown_at = now
                self._draw()
            return
        part = int(self._fraction() * _PLAIN_LINES)
        if part > self._shown_part or now - self._shown_at >= _PLAIN_SILENCE_S:
            self._shown_at, self._shown_part = now, max(part, self._shown_part)
            self._write(self._words() + "\n")

    def _fraction(self) -> float:
        _, done_s, total_s = self._state
        return min(max(done_s / total_s, 0.0), 1.0) if total_s > 0 else 0.0

    def _words(self) -> str:
        activity, done_s, total_s = self._state
        if total_s <= 0:
            return f"{duration(done_s)} of table time: {printable(activity)}"
        left = duration(max(total_s - done_s, 0.0))
        return f"{self._fraction():4.0%}  {left} of table time left: {printable(activity)}"

    def _draw(self) -> None:
        filled = int(self._fraction() * _BAR_CELLS)
        line = f"[{'#' * filled:-<{_BAR_CELLS}}] {self._words()}"[: self._columns() - 1]
        self._write(f"\r{line:<{self._width}}")
        self._width = len(line)

    def erase(self) -> None:
        """Clear the line, so that something else can be written. The next update redraws it."""
        if self._width:
            self._write(f"\r{' ' * self._width}\r")
            self._width, self._shown_at = 0, -float("inf")

    def _columns(self) -> int:
        with suppress(OSError, ValueError):
            return os.get_terminal_size(self._stream.fileno()).columns or 80
        return 80

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            self._stream.write(text)
            self._stream.flush()
