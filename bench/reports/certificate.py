"""The certificate: one static HTML page, made from the record alone."""

from functools import partial

from bench.core.log_summary import log_summary
from bench.core.record import Curve, Instrument, Record
from bench.reports import plateaus, wording
from bench.reports.coefficients import grids
from bench.reports.names import plain_name
from bench.reports.pages import environment
from bench.reports.rows import budget_lines, column_widths, sections

_MOST_VALUES = 4
"""Lines on values in the verdict's box, so that the summary keeps to the first page."""


def render_certificate(record: Record) -> str:
    template = environment().get_template("certificate.html")
    parts = sections(record)
    # An analysis without limits has nothing else to lead with.
    has_limits = any(entry.verdict for entry in record.measurements)
    leading = [part.only(limited=True) for part in parts] if has_limits else parts
    further = [part.only(limited=False) for part in parts] if has_limits else []
    leading, at_plateaus = plateaus.split(leading)
    reasons, further_reasons = _reasons(record)
    return template.render(
        record=record,
        heading=wording.heading(record),
        subject=wording.subject(record),
        marks=wording.marks(record),
        meaning=wording.meaning(record),
        tally=wording.tally(record),
        reasons=reasons,
        further_reasons=further_reasons,
        findings=plateaus.folded(record.findings),
        at_plateaus=at_plateaus,
        notices=wording.notices(record),
        temperature=wording.temperature(record),
        method=wording.method(record),
        statements=wording.statements(record),
        leading=[part for part in leading if part.rows],
        further=[part for part in further if part.rows],
        sections=parts,
        budgets=budget_lines([row for part in parts for row in part.rows]),
        column_widths=column_widths,
        curves=_untabulated(record),
        overdue=[each for each in record.instruments if _is_overdue(each, record)],
        grids=grids,
        logs=[" ".join(log_summary(log)) for log in record.logs],
        ending=partial(wording.step_outcome, record),
    )


def _reasons(record: Record) -> tuple[list[str], list[str]]:
    """Those for the verdict's box, and the rest. A fault or a hazard is always in the box."""
    measured, reasons, of_values = {entry.name for entry in record.measurements}, [], []
    for reason in plateaus.folded(record.reasons):
        name = reason.partition(" ")[0]
        if name in measured:
            reason = f"{plain_name(name)}: {reason}"
            of_values.append(reason)
        reasons.append(reason)
    further = of_values[_MOST_VALUES - 1 :] if len(of_values) > _MOST_VALUES else []
    return [each for each in reasons if each not in further], further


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
