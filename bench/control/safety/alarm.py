"""Gets the watchdog's word to a person, although the watchdog has no console of its own."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from bench.control.safety import windows

VARIABLE = "GYROBENCH_ALARM"
"""A shell command of the user's, which is given each alarm on its standard input."""
_COMMAND_TIMEOUT = 60.0
_CONSOLE_TIMEOUT = 5.0


class Alarm:
    """Every way of telling somebody, each on its own thread, since any of them may block.

    Leaving waits for them, and on Windows for a person. Release the station first.
    """

    def __init__(self, console_processes: Sequence[int]) -> None:
        self._console_processes = console_processes
        self._threads: list[threading.Thread] = []
        self._texts: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._texts:
            for thread in self._threads:
                thread.join(_CONSOLE_TIMEOUT)
            # A program that reads the run's output must see it end, whenever the box is dismissed.
            threading.Thread(target=_let_go_of_output, daemon=True).start()
            windows.show_message_box("\n".join(self._texts))

    def sound(self, text: str, hazard: bool) -> None:
        self._texts.append(text)
        shown = "\a" * hazard + f"\ngyrobench: {text}"
        self._threads += [
            threading.Thread(target=_run_command, args=[text]),
            threading.Thread(target=_write_error, args=[shown]),
            threading.Thread(
                target=windows.write_to_console, args=[self._console_processes, shown]
            ),
        ]
        for thread in self._threads[-3:]:
            thread.start()


def _write_error(text: str) -> None:
    with suppress(OSError):
        # On Windows a console inherited from the run leads nowhere, unless it is attached anew.
        if sys.platform != "win32" or not os.isatty(2):
            os.write(2, text.encode(errors="replace"))


def _run_command(text: str) -> None:
    if command := os.environ.get(VARIABLE):
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run(
                command,
                shell=True,
                input=text.encode(errors="replace"),
                stdout=subprocess.DEVNULL,
                timeout=_COMMAND_TIMEOUT,
            )


def _let_go_of_output() -> None:
    if sys.platform == "win32":
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
