"""The certificate: one static HTML page, made from the record alone."""

from pathlib import Path

from pydantic import JsonValue

from bench.archive.atomic import write_atomically
from bench.record import Instrument, Record
from bench.reports import wording
from bench.reports.pages import environment
from bench.reports.rows import sections

CERTIFICATE_FILE = "certificate.html"


def render_certificate(record: Record) -> str:
    template = environment().get_template("certificate.html")
    return template.render(
        record=record,
        heading=wording.heading(record),
        meaning=wording.meaning(record),
        tally=wording.tally(record),
        rule=wording.DECISION_RULES[record.decision_rule],
        sections=sections(record),
        overdue=[each for each in record.instruments if _is_overdue(each, record)],
        grid=_grid,
    )


def write_certificate(folder: Path, record: Record) -> Path:
    return write_atomically(folder / CERTIFICATE_FILE, render_certificate(record).encode())


def _is_overdue(instrument: Instrument, record: Record) -> bool:
    # A replay is dated later than the measurement, which is when the calibration had to hold.
    due = instrument.calibration_due
    return record.kind == "run" and due is not None and due < record.started.date().isoformat()


def _grid(value: JsonValue) -> list[list[str]]:
    """A coefficient as rows of cells: a matrix, a vector or a single value."""
    if isinstance(value, dict):
        return [[key, _cell(item)] for key, item in value.items()]
    if not isinstance(value, list):
        return [[_cell(value)]]
    if value and all(isinstance(item, list) for item in value):
        return [cells for item in value for cells in _grid(item)]
    return [[_cell(item) for item in value]]


def _cell(value: JsonValue) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if value is None:
        return "none"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
