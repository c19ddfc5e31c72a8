"""Puts a concluded record on disk, in an order in which no file says PASS before the record."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from bench.core.atomic import discard, write_atomically
from bench.core.record import Record
from bench.reports.certificate import render_certificate
from bench.reports.sync_verdict import sync_verdict
from bench.storage.records import CERTIFICATE_FILE, RECORD_FILE, write_record
from bench.storage.seal import seal
from bench.storage.signatures import add_signature, signature_files
from bench.storage.sshsig import SigningKey


def file_record(
    folder: Path,
    record: Record,
    revise: Callable[[], bool] = lambda: False,
    key: SigningKey | None = None,
) -> None:
    """Write the record and the certificate, and seal the folder.

    `revise` may still change the verdict, and says whether it did. It has the last word before
    the seal.
    """
    while True:
        page = render_certificate(record).encode()
        write_record(folder, record)
        write_atomically(folder / CERTIFICATE_FILE, page)
        sync_verdict(folder, record)
        if not revise():
            break
        retract_reports(folder, record)
    for stale in signature_files(folder):  # of a run that was killed between the two
        discard(stale)
    seal(folder, partial(add_signature, folder, key) if key else None)


def retract_reports(folder: Path, record: Record) -> None:
    """The first step in lowering a verdict."""
    discard(folder / CERTIFICATE_FILE)
    sync_verdict(folder, record)


def copy_report(report: Path, copy: Path) -> None:
    """The copy's link leads to the certificate in the run's folder."""
    link = b'<a href="%s">the certificate<'
    certificate = (report.parent / CERTIFICATE_FILE).resolve().as_uri()
    content = report.read_bytes()
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(content.replace(link % CERTIFICATE_FILE.encode(), link % certificate.encode()))


def withdraw(folder: Path, record: Record) -> None:
    """Lower the verdict on disk as far as a full disk allows."""
    with suppress(OSError):
        retract_reports(folder, record)
    try:
        write_record(folder, record)
    except OSError:
        _strike_out_pass(folder / RECORD_FILE)


def _strike_out_pass(path: Path) -> None:
    """Overwriting with a word of the same length needs no free space."""
    place = -1
    try:
        with path.open("rb") as file:
            place = file.read(64).find(b'"verdict": "PASS"')
        if place >= 0:
            with path.open("rb+", buffering=0) as file:
                file.seek(place)
                file.write(b'"verdict":"ERROR"')
    except OSError:
        with suppress(OSError):
            if place >= 0:
                discard(path)
