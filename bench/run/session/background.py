"""Catches the failures that Python only prints: in threads, finalizers and forgotten coroutines."""

import logging
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from bench.storage.source_watch import is_users

THREAD_WAIT_SECONDS = 2.0
_NEVER_AWAITED = "coroutine .* was never awaited"


@contextmanager
def catching_background(note: Callable[[BaseException], None]) -> Iterator[None]:
    """Pass each such failure to `note`, and then to the hook that was there before."""
    in_thread, unraisable = threading.excepthook, sys.unraisablehook

    def on_thread(raised: Any) -> None:
        note(raised.exc_value)
        in_thread(raised)

    def on_unraisable(raised: Any) -> None:
        # The collector also finds other people's garbage, which says nothing of this plan.
        if _is_the_plans(raised.exc_value):
            note(raised.exc_value)
        unraisable(raised)

    def on_task(logged: logging.LogRecord) -> bool:
        if logged.exc_info and (error := logged.exc_info[1]) and _is_the_plans(error):
            note(error)
        return True

    tasks = logging.getLogger("asyncio")  # It logs the failure of a task that nobody awaited.
    tasks.addFilter(on_task)
    threading.excepthook, sys.unraisablehook = on_thread, on_unraisable
    try:
        yield
    finally:
        tasks.removeFilter(on_task)
        threading.excepthook, sys.unraisablehook = in_thread, unraisable


@contextmanager
def catching_coroutines() -> Iterator[None]:
    """As an error, the warning reaches `catching_background` whatever pytest's filters say."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", _NEVER_AWAITED, RuntimeWarning)
        yield


def unfinished_threads(earlier: set[threading.Thread]) -> list[str]:
    """Wait for the threads that the plan started, and name those that may yet fail."""
    deadline = time.monotonic() + THREAD_WAIT_SECONDS
    started = [
        thread
        for thread in threading.enumerate()
        # A pool's workers never end, and hand their failures to a future.
        if not (thread in earlier or thread.daemon or "ThreadPool" in thread.name)
    ]
    for thread in started:
        thread.join(max(deadline - time.monotonic(), 0))
    return [thread.name for thread in started if thread.is_alive()]


def _is_the_plans(error: BaseException | None) -> bool:
    if error is None:
        return False
    if isinstance(error, Warning):
        return "was never awaited" in str(error)
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__))
    return isinstance(error, AssertionError | pytest.fail.Exception) or any(
        is_users(Path(file)) for file in files
    )
