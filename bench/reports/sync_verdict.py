"""Keeps the verdict in pytest's two reports the same as the record's.

They are written when a unit's plan ends. The bench can still fail after that, while it serves
another unit or files the run, and a killed run is concluded by another process. pytest-html's
hooks end with its session, so they cannot state the final verdict. They put the banner between
two markers instead, and only the text between those is ever replaced.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import ParseError

from bench.core.atomic import discard, once_free, write_atomically
from bench.core.record import Record
from bench.reports import wording
from bench.reports.junit import sync_junit
from bench.reports.pages import macro

_START, _END = "<!-- gyrobench verdict -->", "<!-- end of gyrobench verdict -->"
# A killed run of the first release, which wrote no markers, may still be recovered.
_DELIMITERS = ((_START, _END), ('<div id="verdict"', "</div>"))


def banner(record: Record) -> str:
    """The verdict and its reasons as HTML, between the markers."""
    draw = macro("engineer.html", "banner")
    body = str(draw(record, wording.meaning(record), wording.tally(record))).strip()
    return f"{_START}{body}{_END}"


def sync_verdict(folder: Path, record: Record) -> None:
    """Call before sealing. A report that cannot be put right is removed: it might say PASS."""
    reports: dict[str, Callable[[Path, Record], None]] = {
        "report.html": _sync_page,
        "junit.xml": sync_junit,
    }
    for name, sync in reports.items():
        try:
            once_free(folder / name, partial(sync, folder / name, record))
        except (OSError, ParseError, ValueError):
            discard(folder / name)


def _sync_page(path: Path, record: Record) -> None:
    page = path.read_text("utf-8")
    for start, end in _DELIMITERS:
        before, started, rest = page.partition(start)
        _, ended, after = rest.partition(end)
        if started and ended:
            if (synced := before + banner(record) + after) != page:
                write_atomically(path, synced.encode())
            return
    raise ValueError(f"{path} has no place for the verdict")
