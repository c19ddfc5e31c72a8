"""A lock on a file that every account of the PC may take."""

import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

FOR_EVERYONE = 0o666
NO_LINKS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
_RETRY_PAUSE = 0.05


def open_shared(path: Path, flags: int) -> int:
    """Open a file that another account may have made, or make it so that they can."""
    try:
        # Linux can refuse O_CREAT on another user's file in a shared folder.
        return os.open(path, flags | NO_LINKS)
    except FileNotFoundError:
        pass
    try:
        descriptor = os.open(path, flags | NO_LINKS | os.O_CREAT | os.O_EXCL, FOR_EVERYONE)
    except FileExistsError:
        return os.open(path, flags | NO_LINKS)
    if sys.platform != "win32":
        os.fchmod(descriptor, FOR_EVERYONE)
    return descriptor


class SharedLock:
    """An exclusive lock, which the operating system releases when its process ends.

    On POSIX it is a plain `flock`. filelock 4 refuses another account's file in a sticky folder,
    where only that account could remove it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held = ExitStack()

    def acquire(self, timeout: float) -> Self:
        """Raises filelock's `Timeout`. The result releases the lock at the end of a `with`."""
        deadline = time.monotonic() + timeout
        while not self._try():
            if time.monotonic() >= deadline:
                raise Timeout(str(self.path))
            time.sleep(_RETRY_PAUSE)
        return self

    def release(self) -> None:
        self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def _try(self) -> bool:
        with ExitStack() as held:
            try:
                self._lock(held)
            except (Timeout, BlockingIOError):
                return False
            self._held = held.pop_all()
        return True

    def _lock(self, held: ExitStack) -> None:
        if sys.platform == "win32":
            held.enter_context(FileLock(self.path, thread_local=False).acquire(timeout=0))
        else:
            import fcntl

            self.path.parent.mkdir(parents=True, exist_ok=True)
            while True:
                descriptor = open_shared(self.path, os.O_RDWR)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # A forked child shares the descriptor, so closing ours might not be enough.
                held.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)
                if os.fstat(descriptor).st_nlink:  # else its last holder has just removed it
                    return
