"""Standard output and error that never hold up the thread that writes to them.

A click in a Windows console, Ctrl-S or a pager that is not read blocks every write. A plan's
`print` or a driver's logging would then stop the polls that watch a turning table.
"""

import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

_LONGEST_FLUSH = 0.05
_FLUSHING_SHARE = 0.1
"""The part of its time that a writer may spend on flushes, which keep two streams in order."""
_MOST_WAITING = 200_000
"""Writes that are kept for a blocked stream. Later ones are dropped."""
_LAST_WAIT = 0.5


@contextmanager
def background_output() -> Iterator[None]:
    """Leaving does not wait for a blocked stream. Python's exit does, so no text is lost."""
    with ExitStack() as undo:
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) is not None:  # None under pythonw
                writer = _BackgroundWriter(stream)
                _swap(name, stream, writer)
                undo.callback(writer.retire)
                undo.callback(_swap, name, writer, stream)
        yield


def _swap(name: str, old: Any, new: Any) -> None:
    """A handler keeps the stream that it was made with, as when a driver calls `basicConfig`."""
    if getattr(sys, name) is old:
        setattr(sys, name, new)
    for logger in (logging.root, *logging.root.manager.loggerDict.values()):
        for handler in getattr(logger, "handlers", ()):
            if vars(handler).get("stream") is old:
                vars(handler)["stream"] = new


class _BackgroundWriter:
    """Whoever still holds it once it is retired, as pytest's reporter does, writes directly."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._queue: queue.SimpleQueue[str | threading.Event | None] = queue.SimpleQueue()
        self._retired = False
        self._credit, self._flushed_at = _LONGEST_FLUSH, time.monotonic()
        self._thread = threading.Thread(target=self._forward, args=[_twin(stream)], name="output")
        self._thread.start()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if self._retired:
            self._thread.join()
            return self._stream.write(text)
        if not isinstance(text, str):  # which is how Click tells text from bytes
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if self._queue.qsize() < _MOST_WAITING:
            self._queue.put(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        if self._retired:
            self._stream.flush()
        elif self._queue.qsize() < _MOST_WAITING:
            began = time.monotonic()
            earned = _FLUSHING_SHARE * (began - self._flushed_at)
            credit = min(self._credit + earned, _LONGEST_FLUSH)
            if credit > 0:
                self._queue.put(written := threading.Event())
                written.wait(credit)
            self._flushed_at = time.monotonic()
            self._credit = credit - (self._flushed_at - began)

    def retire(self) -> None:
        self._retired = True
        self._queue.put(None)
        self._thread.join(_LAST_WAIT)

    def _forward(self, target: TextIO) -> None:
        while (item := self._queue.get()) is not None:
            with suppress(OSError, ValueError):  # the terminal has gone
                if isinstance(item, str):
                    target.write(item)
                if not isinstance(item, str) or self._queue.empty():
                    target.flush()
            if not isinstance(item, str):
                item.set()
        with suppress(OSError, ValueError):
            target.flush() if target is self._stream else target.close()


def _twin(stream: TextIO) -> TextIO:
    """The same destination on a descriptor of its own, which pytest's capture cannot divert."""
    if stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            stream.flush()
            descriptor = os.dup(stream.fileno())
            return os.fdopen(descriptor, "w", encoding=stream.encoding, errors="backslashreplace")
    return stream
