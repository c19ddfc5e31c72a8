"""The watchdog itself. It reads lines of JSON from its run: its orders, then heartbeats."""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

from bench.control.safety.interrupts import STOP_SIGNALS
from bench.control.safety.shutdown import Shutdown
from bench.control.safety.station_lock import shared_lock

_APPEND = os.O_WRONLY | os.O_CREAT | os.O_APPEND
_TICK = 0.1
_EARLIER_WATCHDOG = 60.0
"""How long the watchdog of a killed run may take to finish with the station."""


class _HeartbeatLoop:
    def __init__(self, orders: dict[str, Any], held: ExitStack) -> None:
        self._orders, self._parent = orders, os.getppid()
        for path in orders["locks"]:
            held.enter_context(shared_lock(Path(path)).acquire(timeout=_EARLIER_WATCHDOG))
        # Opened now, so that a late note cannot bring back a file that a recovery has removed.
        self._notes = [os.open(path, _APPEND, 0o666) for path in orders["notes"]]
        self._shutdown = Shutdown(orders["wiring"])
        self._clearing: list[tuple[str, str]] = []

    def keep(self, messages: "queue.SimpleQueue[dict[str, Any] | None]") -> None:
        deadline = inf
        # A child of the run may hold the pipe open after the run has died.
        while os.getppid() == self._parent or not messages.empty():
            try:
                message = messages.get(timeout=_TICK)
            except queue.Empty:
                if time.monotonic() > deadline:
                    deadline = inf
                    self._end_hang()
                continue
            if message is None:
                break
            if message.get("dismissed"):
                return
            deadline = time.monotonic() + (message["within"] or inf)
            self._clearing = message["clearing"]
            _tell("ack")
        self._fire("died")

    def _end_hang(self) -> None:
        _tell("fired")
        if sys.platform == "win32":  # where nobody else can open the run's COM ports
            with suppress(OSError):
                os.kill(self._orders["run"], signal.SIGTERM)
        self._fire("hung")
        self._shutdown = Shutdown(self._orders["wiring"])

    def _fire(self, what: str) -> None:
        began = datetime.now().astimezone()
        hazards = self._shutdown.carry_out(self._clearing)
        done = "stopped the axes" + " and cleared the injected fault" * bool(self._clearing)
        lines = [f"At {began:%Y-%m-%d %H:%M:%S} the run {what}; its watchdog "]
        lines[0] += "could not make the bench safe." if hazards else f"{done}."
        text = "\n".join([*lines, *hazards]) + "\n"
        for note in self._notes:
            with suppress(OSError):
                os.write(note, text.encode(errors="replace"))
        with suppress(OSError):
            bell = "\a" if hazards else ""
            os.write(2, f"{bell}\ngyrobench: {text}".encode(errors="replace"))


def _tell(word: str) -> None:
    with suppress(OSError):
        os.write(1, f"\n{word}\n".encode(errors="replace"))


def main() -> None:
    # A signal to every process of a service must leave the watchdog to see its run out.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    messages: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()

    def listen() -> None:
        # Not sys.stdin, whose lock would hold up the interpreter's exit.
        with suppress(OSError, ValueError), os.fdopen(0, "rb", closefd=False) as lines:
            for line in lines:
                messages.put(json.loads(line))
        messages.put(None)

    threading.Thread(target=listen, daemon=True).start()
    if (orders := messages.get()) is None:
        return
    with ExitStack() as held:
        try:
            watch = _HeartbeatLoop(orders, held)
        except Exception as error:
            _tell(f"failed {' '.join(str(error).split())}")
            return
        _tell("ack")
        watch.keep(messages)


if __name__ == "__main__":
    main()
