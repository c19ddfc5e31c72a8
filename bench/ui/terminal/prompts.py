"""Speaks to whoever stands at the bench."""

import sys
from contextlib import suppress

from bench.core.text import printable
from bench.ui.terminal.keyboard import discard_typed_ahead
from instruments.errors import BenchError


def ask_operator(message: str) -> str:
    # A double Enter would otherwise confirm the next pose unseen.
    discard_typed_ahead()
    print(message, end=" ", file=sys.stderr, flush=True)
    try:
        return input()
    except EOFError:
        raise BenchError("the operator cannot be asked: there is no input") from None


def tell_operator(message: str, alarm: bool = False) -> None:
    """A terminal that has gone must not end the run."""
    text = f"\a\n*** {printable(message)} ***" if alarm else f"gyrobench: {printable(message)}"
    with suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)
