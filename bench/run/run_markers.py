"""Marks the runs that are under way, so that a killed one can be told from a live one.

The marks lie beside the run folders, not in them: a sealed folder must not change, and the few
unfinished runs are found without visiting the many finished ones.
"""

from contextlib import suppress
from pathlib import Path

from filelock import Timeout

from bench.control.safety.shared_lock import SharedLock

MARKERS = ".running"
_MARK = ".run"


class RunMarker:
    """The mark and the lock that show one run to be under way."""

    def __init__(self, folder: Path) -> None:
        self._home = folder.absolute().parent / MARKERS
        self.mark = self._home / f"{folder.name}{_MARK}"
        self.watchdog_note = self._home / f"{folder.name}.guard"
        # A file of its own, since releasing a lock may remove it.
        self._lock = SharedLock(self._home / f"{folder.name}.lock")

    def take(self, timeout: float = 0.0) -> bool:
        """False if a living process has the run."""
        for last in (False, False, True):
            try:
                self._home.mkdir(exist_ok=True)
                self._lock.acquire(timeout=timeout)
            except Timeout:
                return False
            except FileNotFoundError:  # another run has just tidied the folder away
                if last:
                    raise
            else:
                break
        self.mark.touch()
        return True

    def release(self, finished: bool) -> None:
        """An unfinished run stays marked, for the next run or `gyrobench recover`."""
        for path in (self.mark, self.watchdog_note) if finished else ():
            with suppress(OSError):
                path.unlink()
        self._lock.release()
        if finished:
            with suppress(OSError):
                self._lock.path.unlink(missing_ok=True)
                self._home.rmdir()


def marked_folders(out: Path) -> list[Path]:
    return sorted(out / mark.stem for mark in (out / MARKERS).glob(f"*{_MARK}"))
