"""Reading an operator's keyboard or barcode scanner."""

import sys
from contextlib import suppress
from typing import TextIO


def ask(prompt: str, stream: TextIO) -> str:
    """A line without the spaces around it. Raises EOFError when the input ends."""
    print(prompt, end="", file=stream, flush=True)
    try:
        answer = input()
    except UnicodeDecodeError:
        answer = "\0"  # No serial has this, so it is refused like any other misread.
    if not sys.stdin.isatty():
        print(file=stream)
    # PowerShell puts a byte-order mark before piped text.
    return answer.strip().lstrip("\ufeff")


def discard_typed_ahead() -> None:
    """A key pressed earlier must not confirm a motion that nobody was asked about."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error, OSError):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
