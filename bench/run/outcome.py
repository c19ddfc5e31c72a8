"""How a run ended, for each unit and as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bench.core.events import AlarmEvent, NoticeEvent, VerdictEvent
from bench.core.operator import Operator
from bench.core.record import Record, gravest


@dataclass(frozen=True)
class Outcome:
    """One unit's record and folder, and the state in which the bench was left."""

    record: Record
    folder: Path
    bench_safe: bool = True
    """False if the axes are not known to be at rest, or an injected fault to be cleared."""
    bench_failed: bool = False
    """The station itself failed, as opposed to this unit or its link."""
    warnings: Sequence[str] = ()
    """What went wrong after the record was sealed."""


def exit_code(outcomes: Sequence[Outcome]) -> int:
    """The exit code of the gravest of the units' verdicts."""
    return gravest(each.record.verdict for each in outcomes).exit_code


def announce(outcomes: Sequence[Outcome], operator: Operator) -> None:
    for outcome in outcomes:
        operator.publish(VerdictEvent(outcome.record, outcome.folder))
    for warning in dict.fromkeys(text for each in outcomes for text in each.warnings):
        operator.publish(NoticeEvent(warning))
    if not all(outcome.bench_safe for outcome in outcomes):
        operator.publish(AlarmEvent("THE BENCH IS NOT KNOWN TO BE SAFE. CHECK IT NOW."))
