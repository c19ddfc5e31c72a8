"""The watchdog itself. It reads lines of JSON from its run: its orders, then heartbeats."""

import json
import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

from bench.control.safety.alarm import Alarm
from bench.control.safety.interrupts import STOP_SIGNALS
from bench.control.safety.shared_lock import SharedLock
from bench.control.safety.shutdown import Shutdown
from bench.core.background_output import background_output

Message = dict[str, Any]

_APPEND = os.O_WRONLY | os.O_CREAT | os.O_APPEND
_TICK = 0.02
_EARLIER_WATCHDOG = 60.0
"""How long the watchdog of a killed run may take to finish with the station."""


class _HeartbeatLoop:
    def __init__(self, orders: Message, held: ExitStack, alarm: Alarm) -> None:
        self._orders, self._alarm, self._parent = orders, alarm, os.getppid()
        for path in orders["locks"]:
            held.enter_context(SharedLock(Path(path)).acquire(timeout=_EARLIER_WATCHDOG))
        # Opened now, so that a late note cannot bring back a file that a recovery has removed.
        self._notes = [os.open(path, _APPEND, 0o666) for path in orders["notes"]]
        for note in self._notes:
            held.callback(os.close, note)
        self._shutdown = Shutdown(orders["wiring"])
        self._clearing: list[tuple[str, str]] = []

    def keep(self, messages: Iterator[Message | None]) -> None:
        deadline = inf
        for message in messages:
            if message is None:
                # A child of the run may hold the pipe open after the run has died.
                if sys.platform != "win32" and os.getppid() != self._parent:
                    break
                if time.monotonic() > deadline:
                    deadline = inf
                    if not self._end_hang():
                        return
            elif message.get("dismissed"):
                return
            else:
                deadline = time.monotonic() + (message["within"] or inf)
                self._clearing = message["clearing"]
                _tell("ack")
        self._fire("died")

    def _end_hang(self) -> bool:
        """Says whether the run may still wake."""
        _tell("fired")
        if sys.platform == "win32":  # where nobody else can open the run's COM ports
            with suppress(OSError):
                os.kill(self._orders["run"], signal.SIGTERM)
                self._fire("hung and was ended")
                return False
        self._fire("hung")
        self._shutdown = Shutdown(self._orders["wiring"])
        return True

    def _fire(self, what: str) -> None:
        began = datetime.now().astimezone()
        hazards = self._shutdown.carry_out(self._clearing)
        done = "stopped the axes" + " and cleared the injected fault" * bool(self._clearing)
        lines = [f"At {began:%Y-%m-%d %H:%M:%S} the run {what}; its watchdog "]
        lines[0] += "could not make the bench safe." if hazards else f"{done}."
        text = "\n".join([*lines, *hazards, *self._shutdown.cautions]) + "\n"
        for note in self._notes:
            with suppress(OSError):
                os.write(note, text.encode(errors="replace"))
        self._alarm.sound(text, bool(hazards))


def _tell(word: str) -> None:
    with suppress(OSError):
        os.write(1, f"\n{word}\n".encode(errors="replace"))


def _messages() -> Iterator[Message | None]:
    """Until the pipe closes; None for each tick without one.

    No thread ever waits in a read. On Windows that would deadlock the import of any library
    which examines its standard input, as NumPy's do, and a driver may import one at any time.
    """
    unfinished = b""
    with suppress(OSError, ValueError):
        while True:
            if not _input_is_ready():
                yield None
            elif data := os.read(0, 65536):
                *lines, unfinished = (unfinished + data).split(b"\n")
                yield from map(json.loads, lines)
            else:
                return


def _input_is_ready() -> bool:
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        if not (ready := _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0))[0]):
            time.sleep(_TICK)
        return bool(ready)
    return bool(select.select([0], [], [], _TICK)[0])


def main() -> None:
    # A signal to every process of a service must leave the watchdog to see its run out.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    messages = _messages()
    if (orders := next(filter(None, messages), None)) is None:
        return
    with Alarm(orders["console"]) as alarm, background_output(), ExitStack() as held:
        try:
            watch = _HeartbeatLoop(orders, held, alarm)
        except Exception as error:
            _tell(f"failed {' '.join(str(error).split())}")
            return
        _tell("ack")
        watch.keep(messages)


if __name__ == "__main__":
    main()
