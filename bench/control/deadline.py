"""Calls drivers so that one which never returns holds up nothing else."""

import threading
import time
from collections.abc import Callable, Mapping

TIMEOUT = 10.0
"""Wall seconds that an instrument has to be made safe, or to take a line that clears a fault."""


def call_each(calls: Mapping[str, Callable[[], object]]) -> dict[str, str]:
    """Make the calls at once, each on its own thread. Gives the error of each that failed.

    One that has not returned by the deadline counts as failed, and is left running.
    """
    errors = dict.fromkeys(calls, f"its driver did not return within {TIMEOUT:g} s")

    def attempt(name: str) -> None:
        try:
            calls[name]()
        except BaseException as error:  # a user's driver can fail in any way
            errors[name] = str(error) or type(error).__name__
        else:
            errors[name] = ""

    threads = [threading.Thread(target=attempt, args=[name], daemon=True) for name in calls]
    deadline = time.monotonic() + TIMEOUT
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0.0))
    return {name: error for name, error in errors.items() if error}


def call(action: Callable[[], object]) -> str:
    """Empty if it returned in time, and otherwise what went wrong."""
    return call_each({"": action}).get("", "")
