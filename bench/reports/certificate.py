"""The certificate: one static HTML page, made from the record alone."""

from functools import partial

from bench.core.record import Curve, Instrument, Record
from bench.reports import wording
from bench.reports.coefficients import grid
from bench.reports.pages import environment
from bench.reports.rows import column_widths, sections


def render_certificate(record: Record) -> str:
    template = environment().get_template("certificate.html")
    parts = sections(record)
    return template.render(
        record=record,
        heading=wording.heading(record),
        subject=wording.subject(record),
        marks=wording.marks(record),
        meaning=wording.meaning(record),
        tally=wording.tally(record),
        rule=wording.DECISION_RULES[record.decision_rule],
        sections=parts,
        width=column_widths([row for part in parts for row in part.rows]),
        curves=_untabulated(record),
        overdue=[each for each in record.instruments if _is_overdue(each, record)],
        grid=grid,
        ending=partial(wording.step_outcome, record),
    )


def _untabulated(record: Record) -> dict[str, Curve]:
    """An analysis may have set its curves out already, in a fuller table of its own."""
    titles = [table.title for table in record.tables if "Allan" in table.title]
    return {
        channel: curve
        for channel, curve in record.curves.items()
        if not any(title.endswith(channel) for title in titles)
    }


def _is_overdue(instrument: Instrument, record: Record) -> bool:
    due = instrument.calibration_due
    return due is not None and due < record.started.date().isoformat()
