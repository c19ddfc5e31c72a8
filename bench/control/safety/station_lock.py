"""One user of a station at a time, and a way to tell that user to stop.

Locks are keyed on the instruments' addresses, so a copy of a station file is the same station.
The operating system releases them when their process ends, however it ends.
"""

import getpass
import hashlib
import os
import re
import sys
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self

from filelock import Timeout

from bench.control.safety.shared_lock import NO_LINKS, SharedLock, open_shared
from bench.core.text import printable
from instruments.errors import InputError

if TYPE_CHECKING:
    from bench.config.station import Station

VARIABLE = "GYROBENCH_LOCKS"
_watched: set[Path] = set()
"""The request files of the stations that this process has held, and was not told to leave."""


def canonical_address(address: str) -> str:
    """One spelling for each way of naming a port, whether for VISA or for pyserial."""
    network = r"(?:TCPIP\d*::|socket://|rfc2217://)(.+?)::?(\d+)(?:::SOCKET|[/?].*)?"
    if match := re.fullmatch(network, address, re.IGNORECASE):
        host = match[1].lower()
        return f"{'127.0.0.1' if host == 'localhost' else host}:{int(match[2])}"
    address = re.sub(r"(?i)::INSTR$|^\\\\\.\\", "", address)
    address = re.sub(r"(?i)^ASRL", "", re.sub(r"(?i)^ASRL(?=\d+$)", "COM", address))
    if address.startswith("/"):
        return os.path.realpath(address)
    return re.sub(r"^(GPIB|TCPIP|USB)::", r"\g<1>0::", address.upper())


def lock_stems(station: "Station") -> dict[Path, str]:
    """The stem of each address's files. The virtual bench has none: each run has its own."""
    config = station.config
    if config.virtual:
        return {}
    addresses = [each.address for each in station.instruments.values()]
    addresses += [slot.port for slot in config.slots]
    names = {
        hashlib.sha256(os.fsencode(canonical_address(address))).hexdigest()[:20]: address
        for address in addresses
        if address
    }
    return {_folder() / name: names[name] for name in sorted(names)}


class StationLock:
    """The exclusive use of a station's ports.

    Entering raises InputError, naming the holder, if any of them is in use.
    """

    def __init__(self, station: "Station", purpose: str, unattended: bool = False) -> None:
        """A series of `unattended` runs also heeds a stop that falls between two of them."""
        self._station, self._purpose, self._unattended = station, purpose, unattended
        self._request = ""
        self.stems = lock_stems(station)
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._held = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as held:
            for stem, address in self.stems.items():
                try:
                    self._take(stem, held)
                except Timeout:
                    holder = _read(stem.with_suffix(".holder")) or "another program"
                    raise InputError(
                        f"{self._station.path}: the station is in use: {address} is held by "
                        f"{holder}. Wait for it, or end it with `gyrobench stop`"
                    ) from None
                except OSError as error:
                    raise InputError(
                        f"{stem.parent}: the station cannot be locked there: {error}; "
                        f"set {VARIABLE} to a folder that every user may write to"
                    ) from None
            self._held = held.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def stop_request(self) -> str:
        """Why the holder must end, if `gyrobench stop` has been called since it took the lock."""
        for path, stamp in self._stamps.items():
            if not self._request and _stamp(path) not in (stamp, None):
                self._heed(_read(path))
        if self._request:
            _watched.difference_update(self._stamps)
        return self._request

    def _heed(self, who: str) -> None:
        self._request = "the run was ended by `gyrobench stop`" + (f" ({who})" if who else "")

    def _take(self, stem: Path, held: ExitStack) -> None:
        with suppress(FileExistsError):
            stem.parent.mkdir(parents=True)
            stem.parent.chmod(0o1777)
        held.enter_context(SharedLock(stem.with_suffix(".lock")).acquire(timeout=0))
        _write(stem.with_suffix(".holder"), f"{self._purpose} ({_signature()})")
        request = stem.with_suffix(".stop")
        if self._unattended and request in _watched and (who := _read(request)):
            self._heed(who)
        _watched.add(request)
        _write(request, "")
        self._stamps[request] = _stamp(request)


def request_stop(station: "Station") -> list[str]:
    """Tell whoever holds the station to end. Returns a warning for each that cannot be told."""
    warnings = []
    for stem, address in lock_stems(station).items():
        if (request := stem.with_suffix(".stop")).exists():
            try:
                _write(request, _signature())
            except OSError as error:
                warnings.append(f"A run on {address} could not be told to end: {error}")
    return warnings


def _folder() -> Path:
    # Not the temporary folder, which differs from one user to the next.
    if given := os.environ.get(VARIABLE):
        return Path(given).absolute()
    if sys.platform == "win32":
        return Path(os.environ.get("PUBLIC", r"C:\Users\Public"), "gyrobench-locks")
    return Path("/tmp/gyrobench-locks")


def _signature() -> str:
    user = "unknown"
    with suppress(OSError, KeyError):
        user = getpass.getuser()
    return f"user {user}, process {os.getpid()}, {datetime.now():%Y-%m-%d %H:%M:%S}"


def _write(path: Path, text: str) -> None:
    with os.fdopen(open_shared(path, os.O_WRONLY | os.O_TRUNC), "wb") as file:
        file.write(text.encode(errors="replace"))


def _read(path: Path) -> str:
    try:
        with os.fdopen(os.open(path, os.O_RDONLY | NO_LINKS), "rb") as file:
            return printable(file.read(2000).decode(errors="replace"))
    except OSError:
        return ""


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
