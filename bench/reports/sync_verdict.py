"""Keeps the verdict in pytest's two reports the same as the record's.

They are written when a unit's plan ends. The bench can still fail after that, while it serves
another unit or files the run.
"""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import ParseError

from bench.core.atomic import write_atomically
from bench.core.record import Record
from bench.reports import wording
from bench.reports.junit import sync_junit
from bench.reports.pages import macro

_BANNER = re.compile(r'<div id="verdict".*?</div>', re.DOTALL)


def banner(record: Record) -> str:
    draw = macro("engineer.html", "banner")
    return str(draw(record, wording.meaning(record), wording.tally(record))).strip()


def sync_verdict(folder: Path, record: Record) -> None:
    """Call before sealing. A report that cannot be put right is removed: it might say PASS."""
    reports: dict[str, Callable[[Path, Record], None]] = {
        "report.html": _sync_page,
        "junit.xml": sync_junit,
    }
    for name, sync in reports.items():
        try:
            sync(folder / name, record)
        except (OSError, ParseError, UnicodeError):
            (folder / name).unlink(missing_ok=True)


def _sync_page(path: Path, record: Record) -> None:
    page = path.read_text("utf-8")
    synced = _BANNER.sub(lambda _: banner(record), page, count=1)
    if synced != page:
        write_atomically(path, synced.encode())
