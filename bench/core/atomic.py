"""Writes a file so that a crash or a full disk leaves the old one or the new, never a part.

Windows neither replaces nor deletes a file that an editor, a viewer or a virus scanner has open.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

BRIEF_WAIT = 1.0
"""Seconds in which a scanner lets go. After that, a file is changed under its reader."""
LONG_WAIT = 10.0
"""Seconds to wait for a program that allows not even that."""
_RETRY_PAUSE = 0.05
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class FileInUse(PermissionError):
    """Another program holds a file open, or it is read-only."""

    def __init__(self, path: Path) -> None:
        super().__init__(errno.EACCES, "another program holds it open, or it is read-only")
        self.path = path

    def __str__(self) -> str:
        return f"{self.path}: {self.strerror}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path, which takes the place of `path` if the block ends well."""
    scratch = scratch_for(path)
    try:
        yield scratch
        once_free(scratch, lambda: _sync(scratch))
        try:
            once_free(path, lambda: scratch.replace(path), BRIEF_WAIT)
        except FileInUse:
            once_free(path, lambda: _replace_or_overwrite(scratch, path))
    finally:
        with suppress(FileInUse):
            once_free(scratch, lambda: scratch.unlink(missing_ok=True))
    _sync_folder(path.parent)


def scratch_for(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def write_atomically(path: Path, content: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return path


def discard(path: Path) -> None:
    """Delete a file, if it is there. One that a reader keeps from being deleted is emptied."""
    try:
        once_free(path, lambda: path.unlink(missing_ok=True), BRIEF_WAIT)
    except FileInUse:
        once_free(path, lambda: _delete_or_empty(path))


def once_free(path: Path, action: Callable[[], T], timeout: float | None = None) -> T:
    """Repeat an action on a file while another program is in its way. Raises FileInUse."""
    deadline = time.monotonic() + (LONG_WAIT if timeout is None else timeout)
    while True:
        try:
            return action()
        except OSError as error:
            # A Windows share that is mounted on Linux says EBUSY.
            held = isinstance(error, PermissionError) or error.errno == errno.EBUSY
            if not held or os.path.isdir(path):  # noqa: PTH112 - this one never raises
                raise
            if time.monotonic() >= deadline:
                raise FileInUse(path) from error
        time.sleep(_RETRY_PAUSE)


def remedy(error: OSError) -> str:
    """What to do about a file that could not be written, as the start of a sentence."""
    if isinstance(error, FileInUse):
        return f"Close the program that has {error.path.name} open"
    if error.errno in _NO_ROOM:
        return "Free some disk space"
    return "Make sure that the run's folder can be written to"


def _replace_or_overwrite(scratch: Path, path: Path) -> None:
    """Overwriting is not atomic, so the whole new file stays beside it until it is done."""
    try:
        scratch.replace(path)
    except OSError:
        if path.is_symlink() or not path.exists():
            raise
        shutil.copyfile(scratch, path)
        _sync(path)


def _delete_or_empty(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError:
        if path.is_symlink():
            raise
        path.write_bytes(b"")


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    # Windows and some network shares cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
