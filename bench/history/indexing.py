"""Bringing the history up to date with a folder of runs."""

import hashlib
import os
import socket
import time
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

import sqlalchemy as sa

from bench.core.record import Record
from bench.history.admission import checked_seal, contradictions
from bench.history.database import writing
from bench.history.rows import storable, store, upsert
from bench.history.schema import folders, measurements, runs
from bench.storage.records import RECORD_FILE, read_record
from bench.storage.seal import MANIFEST_FILE
from instruments.errors import InputError

BATCH = 100
_SEALING_SECONDS = 120
"""How long another process may be taking over the seal of a record that it has just written."""


@dataclass
class IndexingResult:
    """How many runs one pass wrote to the history, and which it could not."""

    written: int = 0
    waiting: int = 0
    """Folders left unread when time ran out."""
    unreadable: list[str] = field(default_factory=list)
    """Why each could not be read, or was refused."""
    refused: list[Record] = field(default_factory=list)
    """What the folders that do not verify claim."""

    @property
    def warning(self) -> str | None:
        parts = []
        if self.unreadable:
            count = len(self.unreadable)
            parts.append(f"The history could not take {count} run(s): {self.unreadable[0]}.")
        if self.waiting:
            parts.append(
                f"{self.waiting} earlier run(s) still wait; `gyrobench history` adds them."
            )
        return " ".join(parts) or None


def shelf_id(out: Path) -> str:
    """Names one output folder on one computer."""
    place = os.fsencode(f"{socket.gethostname()}\n{out.resolve()}")
    return hashlib.sha256(place).hexdigest()[:16]


class RunIndexer:
    """The indexer that keeps the history up to date with one output folder.

    The database itself remembers which folders it has read, so one that was restored from a
    backup or newly made is filled in like one that was down.
    """

    def __init__(self, engine: sa.Engine, path: Path) -> None:
        self._engine = engine
        self._path = path.resolve()
        self._id = shelf_id(path)

    def catch_up(self, first: str = "", seconds: float = inf) -> IndexingResult:
        """File the folder named `first`, then those that are new or have changed, newest first."""
        tally = IndexingResult()
        if first and not self._stamp(first):
            tally.unreadable.append(f"{self._path / first} has no {RECORD_FILE}")
        elif first:
            self._file([first], tally)
        deadline = time.monotonic() + seconds
        stamps = self._known(folders.c.stamp)
        # Only a name is compared for a final record, so an old run costs no disk access.
        due = [name for name in self._names() if stamps.get(name) != "" and name != first]
        due.sort(reverse=True)
        for start in range(0, len(due), BATCH):
            if start and time.monotonic() > deadline:
                tally.waiting = len(due) - start
                break
            batch = due[start : start + BATCH]
            self._file([name for name in batch if self._stamp(name) != stamps.get(name)], tally)
        return tally

    def rebuild(self) -> IndexingResult:
        """Read every folder again. One that differs from the run as it was filed is refused."""
        tally = IndexingResult()
        names = sorted(self._names())
        for start in range(0, len(names), BATCH):
            self._file(names[start : start + BATCH], tally, replace=True)
        return tally

    def gone(self) -> dict[str, str]:
        """The run ids, by folder name, that were filed from here and are here no more."""
        known = self._known(folders.c.run_id)
        present = {known.get(storable(name)) for name in self._names() if self._stamp(name)}
        return {name: run_id for name, run_id in known.items() if run_id not in present}

    def forget(self, gone: dict[str, str]) -> None:
        """Delete runs whose folders are gone, unless another output folder has held them too."""
        with writing(self._engine) as connection:
            for name, run_id in gone.items():
                connection.execute(folders.delete().filter_by(shelf=self._id, name=name))
                held = sa.exists().where(folders.c.run_id == run_id)
                key = connection.scalar(sa.select(runs.c.key).where(runs.c.id == run_id, ~held))
                connection.execute(measurements.delete().filter_by(run=key))
                connection.execute(runs.delete().filter_by(key=key))

    def _names(self) -> list[str]:
        if not self._path.is_dir():
            return []
        with os.scandir(self._path) as entries:
            return [entry.name for entry in entries if entry.name[0] != "." and entry.is_dir()]

    def _known(self, column: sa.Column[str]) -> dict[str, str]:
        query = sa.select(folders.c.name, column).where(folders.c.shelf == self._id)
        with self._engine.connect() as connection:
            return {name: cell for name, cell in connection.execute(query).all()}  # noqa: C416

    def _stamp(self, name: str) -> str | None:
        """What tells one version of a folder's record from the next; None if it has no record."""
        try:
            status = (self._path / name / RECORD_FILE).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            return "unreadable"
        sealed = os.path.lexists(self._path / name / MANIFEST_FILE)
        return f"{status.st_mtime_ns}:{status.st_size}{':sealed' * sealed}"

    def _file(self, names: list[str], tally: IndexingResult, replace: bool = False) -> None:
        found: dict[Path, Record] = {}
        seals, stamps = {}, {}
        for name in sorted(names):
            # Taken before reading, so that a record replaced meanwhile is read again later.
            if not (stamp := self._stamp(name)):
                continue
            folder = self._path / name
            try:
                record = read_record(folder)
            except (InputError, OSError) as error:
                tally.unreadable.append(str(error))
                continue
            try:
                seals[folder] = checked_seal(folder, record)
            except (InputError, OSError) as error:
                tally.refused.append(record)
                if replace or not _is_being_sealed(folder):
                    tally.unreadable.append(str(error))
                continue
            found[folder], stamps[folder] = record, "" if seals[folder] else stamp
        if not found:
            return
        with writing(self._engine) as connection:
            for folder, problem in contradictions(connection, self._id, found, seals).items():
                # A copy that was taken while the run was under way is stale, and no more.
                tally.unreadable += [problem] if replace or seals[folder] else []
                del found[folder]
            seen = [
                {"name": storable(folder.name), "run_id": storable(record.id)}
                | {"shelf": self._id, "stamp": stamps[folder]}
                for folder, record in found.items()
            ]
            if own := {path: each for path, each in found.items() if each.kind != "analysis"}:
                tally.written += store(connection, own, replace, seals)
            if seen:
                connection.execute(upsert(connection, folders, ["shelf", "name"]), seen)


def _is_being_sealed(folder: Path) -> bool:
    try:
        age = time.time() - (folder / RECORD_FILE).stat().st_mtime
    except OSError:
        return False
    return 0 <= age < _SEALING_SECONDS and not (folder / MANIFEST_FILE).exists()
