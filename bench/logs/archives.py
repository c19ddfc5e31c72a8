"""Unpacks gzip, bzip2, xz and zip into a temporary folder, up to a limit."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any

from bench.logs import sizes
from instruments.errors import InputError

COMPRESSED: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_CHUNK = 1 << 20
_SMALL = 4096


def decompress(path: Path, magic: bytes, stack: ExitStack) -> Path:
    form, opener = COMPRESSED[magic]
    # The size that such a file declares may be false, so the limit is held as it unpacks.
    with path.open("rb") as packed, opener(packed) as stream:
        return _copy(stream, PurePosixPath(path.stem).suffix, form, packed.tell, stack)


def zip_members(path: Path) -> dict[str, int]:
    """The size of each file in the archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (*_DAMAGE, ValueError, NotImplementedError) as error:
        raise InputError(f"this is a damaged xlsx workbook or zip archive ({error})") from error
    return {
        member.filename: member.file_size
        for member in members
        if not member.is_dir()
        and not PurePosixPath(member.filename).name.startswith(".")
        and "__MACOSX" not in member.filename
    }


def likely_logs(members: dict[str, int]) -> list[str]:
    """Apps save small notes on the device and the time beside the log."""
    largest = max(members.values(), default=0)
    return [name for name, size in members.items() if size > min(_SMALL, largest / 10)]


def extract(path: Path, member: str, stack: ExitStack) -> Path:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            suffix = PurePosixPath(member).suffix
            return _copy(stream, suffix, "zip", lambda: path.stat().st_size, stack)
    except (RuntimeError, zipfile.BadZipFile) as error:  # a password, or an unknown method
        raise InputError(f"{member} cannot be unpacked ({error})") from error


def _copy(
    stream: IO[bytes], suffix: str, form: str, packed: Callable[[], int], stack: ExitStack
) -> Path:
    # Windows cannot delete a file that is still mapped.
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    # Nothing of the archive's own names reaches the disk but a plain suffix.
    target = Path(folder, "log" + suffix * suffix[1:].isalnum())
    with target.open("wb") as file:
        while True:
            try:
                chunk = stream.read(_CHUNK)
            except _DAMAGE as error:
                raise InputError(
                    f"this {form} file is damaged or cut off, and does not unpack ({error})"
                ) from error
            if not chunk:
                return target
            sizes.check_unpacked(file.tell() + len(chunk), packed())
            file.write(chunk)
