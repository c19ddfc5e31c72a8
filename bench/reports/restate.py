"""Keeps the verdict in pytest's two reports the same as the record's.

They are written when a unit's plan ends. The bench can still fail after that, while it serves
another unit or files the run.
"""

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import ParseError

from bench.archive.atomic import write_atomically
from bench.record import Record
from bench.reports import wording
from bench.reports.junit import restate_junit
from bench.reports.pages import macro

_BANNER = re.compile(r'<div id="verdict".*?</div>', re.DOTALL)


def banner(record: Record) -> str:
    draw = macro("engineer.html", "banner")
    return str(draw(record, wording.meaning(record), wording.tally(record))).strip()


def restate_verdict(folder: Path, record: Record) -> None:
    """Call before sealing. A report that cannot be put right is removed: it might say PASS."""
    reports: dict[str, Callable[[Path, Record], None]] = {
        "report.html": _restate_page,
        "junit.xml": restate_junit,
    }
    for name, restate in reports.items():
        try:
            restate(folder / name, record)
        except (OSError, ParseError, UnicodeError):
            (folder / name).unlink(missing_ok=True)


def _restate_page(path: Path, record: Record) -> None:
    page = path.read_text("utf-8")
    restated = _BANNER.sub(lambda _: banner(record), page, count=1)
    if restated != page:
        write_atomically(path, restated.encode())
