"""Completes the records of runs that were killed, or that could not be filed."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bench.capture import layout
from bench.capture.reader import Capture
from bench.control.safety.abort_latch import explain
from bench.core.atomic import discard, scratch_for
from bench.core.record import Measurement, Record, Verdict
from bench.core.verdict import conclude
from bench.run.finalize import file_record, retract_reports
from bench.run.run_markers import RunMarker, marked_folders
from bench.run.unit_state import describe_test
from bench.storage.folder import stored_product, stored_station
from bench.storage.records import RECORD_FILE, read_record
from bench.storage.seal import MANIFEST_FILE
from instruments.errors import InputError

KILLED = "the run was killed, or could not write to its disk; its record was completed afterwards"


@dataclass(frozen=True)
class Recovery:
    """What became of one unsealed folder."""

    folder: Path
    record: Record | None = None
    problem: str = ""
    """With neither this nor a record, the run is still going."""


def unsealed_folders(out: Path) -> list[Path]:
    """Also those whose mark is lost, as in a copy. It costs one `stat` for each run."""
    with os.scandir(out) as entries:
        paths = [entry.path for entry in entries if entry.is_dir()]
    bare = [Path(each) for each in paths if not os.path.lexists(f"{each}/{MANIFEST_FILE}")]
    return sorted({*marked_folders(out), *(f for f in bare if (f / RECORD_FILE).is_file())})


def recover(folders: Iterable[Path]) -> Iterator[Recovery]:
    """Passes in silence over folders that need nothing. Never raises for one that is damaged."""
    for folder in folders:
        try:
            if outcome := _recover(folder):
                yield outcome
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else explain(error)
            yield Recovery(folder, problem=f"{folder} cannot be completed: {cause}")


def _recover(folder: Path) -> Recovery | None:
    marker = RunMarker(folder)
    if not marker.mark.exists() and not _was_cut_short(folder):
        return None
    if not marker.take():
        return Recovery(folder)
    finished = False
    try:
        # Without a record, the run was killed before it touched the bench.
        needed = (folder / RECORD_FILE).exists() and not (folder / MANIFEST_FILE).exists()
        outcome = Recovery(folder, _complete(folder, marker)) if needed else None
        finished = True
    finally:
        marker.release(finished)
    return outcome


def _was_cut_short(folder: Path) -> bool:
    """A finished run whose manifest is gone is never sealed anew: it may have been edited."""
    if (folder / MANIFEST_FILE).exists() or not (folder / RECORD_FILE).exists():
        return False
    record = read_record(folder)
    return record.kind == "run" and record.finished is None


def _complete(folder: Path, marker: RunMarker) -> Record:
    try:
        record = read_record(folder)
    except InputError:
        # A record that a reader held open was being overwritten, from a whole copy.
        if not (copy := scratch_for(folder / RECORD_FILE)).exists():
            raise
        record = read_record(copy)
    faults = record.reasons if record.finished and record.verdict == Verdict.ERROR else []
    try:
        faults = [*faults, *_add_capture(folder, record)]
    except Exception as error:
        record.warnings.append(f"The capture could not be read: {error}")
    with suppress(OSError):
        notes = marker.watchdog_note.read_text("utf-8", "replace").splitlines()
        record.warnings += [note for note in notes if note not in record.warnings]
    record.finished = record.finished or max(_last_written(folder), record.started)
    conclude(record, aborted=KILLED, faults=faults)
    for leftover in folder.glob(".*.part"):
        discard(leftover)
    retract_reports(folder, record)
    file_record(folder, record)
    return record


def _add_capture(folder: Path, record: Record) -> list[str]:
    """Put on the record what had been journalled, and return the faults among it."""
    product, station = stored_product(folder, record.product), stored_station(folder)
    capture = Capture(folder, product, station)
    made = [Measurement.model_validate(each["entry"]) for each in capture.entries("measurement")]
    names = {entry.name for entry in made}
    if not record.finished:
        record.measurements = [*made, *(e for e in record.measurements if e.name not in names)]
    if len(readings := capture.readback()) and record.table_time_s is None:
        record.table_time_s = round(float(readings["time"][-1]), 3)
    describe_test(record, folder, capture, product, station)
    return [fault for ending in capture.entries("end") for fault in ending["faults"]]


def _last_written(folder: Path) -> datetime:
    files = [folder / RECORD_FILE, *folder.glob(f"{layout.FOLDER}/*")]
    return datetime.fromtimestamp(max(file.stat().st_mtime for file in files)).astimezone()
