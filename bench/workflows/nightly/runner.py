"""The order of events in a night."""

import logging
from datetime import datetime
from functools import partial

from bench.core.event_stream import EventStream
from bench.core.events import MessageEvent
from bench.history.database import HistoryError
from bench.history.location import locate
from bench.history.offline_fallback import query_with_fallback
from bench.history.queries import JUDGED
from bench.run import Outcome, run_plan
from bench.workflows.nightly.reference import watch_reference
from bench.workflows.nightly.results import Night, UnitResult
from bench.workflows.nightly.settings import Job, Programme
from bench.workflows.nightly.summary import write_summary
from instruments.errors import InputError


def run_night(programme: Programme, events: EventStream) -> Night:
    """Run every job that may be run. The summary on disk is true at every moment."""
    results = [
        [UnitResult(job.product, serial, bool(job.watched)) for serial in job.request.serials]
        for job in programme.jobs
    ]
    night = Night(programme, datetime.now().astimezone(), results)
    try:
        write_summary(night)
    except OSError as error:
        raise InputError(f"--out {programme.out}: cannot write there: {error.strerror}") from None
    try:
        for number, (job, units) in enumerate(zip(programme.jobs, results, strict=True), 1):
            what = f"{job.product} {', '.join(job.request.serials)}"
            events.publish(MessageEvent(f"\nRun {number} of {len(results)}: {what}"))
            _run_job(night, job, units, events)
            if night.halted:
                break
            write_summary(night)
    except KeyboardInterrupt:
        night.interrupted, night.halted = True, night.halted or "The night was interrupted."
    except Exception as error:
        night.halted = night.halted or f"The night broke off: {type(error).__name__}: {error}."
        logging.getLogger(__name__).exception("the night broke off")
    night.finished = datetime.now().astimezone()
    write_summary(night)
    return night


def _run_job(night: Night, job: Job, units: list[UnitResult], events: EventStream) -> None:
    try:
        outcomes = run_plan(job.request, events)
    except InputError as error:
        # A file changed since it was checked, or the station is in use. Nothing moved.
        events.publish(MessageEvent(str(error)))
        for unit in units:
            unit.verdict, unit.reasons = "ERROR", [str(error)]
        return
    night.unsafe = not all(outcome.bench_safe for outcome in outcomes)
    night.halted = _reason_to_halt(outcomes)
    for unit, outcome in zip(units, outcomes, strict=True):
        unit.record, unit.folder = outcome.record, outcome.folder
        unit.verdict, unit.reasons = str(outcome.record.verdict or "ERROR"), outcome.record.reasons
        night.warnings += outcome.warnings
    for unit in units:
        if unit.is_reference:
            _watch(night, job, unit)
            status = f"Reference {unit.serial}: {night.drift_status(unit)}"
            events.publish(MessageEvent("\n  - ".join([status, *unit.drifts])))
    if night.programme.rule.stop and night.drifts:
        night.halted = night.halted or "The night was stopped for drift."


def _reason_to_halt(outcomes: list[Outcome]) -> str:
    if not all(outcome.bench_safe for outcome in outcomes):
        return "THE BENCH IS NOT KNOWN TO BE SAFE: check it before going near it."
    if any(outcome.record.verdict == "ABORTED" for outcome in outcomes):
        return "The night was interrupted."
    if any(outcome.bench_failed for outcome in outcomes):
        # An axis that faulted may have hit something, and nobody is there to look.
        return "The bench itself failed, so nothing more was moved."
    return ""


def _watch(night: Night, job: Job, unit: UnitResult) -> None:
    programme = night.programme
    if unit.record is None or unit.verdict not in JUDGED:
        unit.unwatched = f"its run ended in {unit.verdict}"
    else:
        ask = partial(watch_reference, record=unit.record, job=job, rule=programme.rule)
        try:
            unit.watches, warning = query_with_fallback(
                locate(programme.history, programme.out), programme.out, ask
            )
        except (HistoryError, OSError) as error:
            unit.unwatched = str(error)
        else:
            night.warnings += filter(None, [warning])
            if not any(watch.is_measured for watch in unit.watches):
                unit.unwatched = "no watched quantity got a value"
