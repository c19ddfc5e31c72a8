"""Compares tonight's run of a reference unit with that unit's own past on the same station."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np
import sqlalchemy as sa

from bench.core.estimate import K95
from bench.core.record import Measurement, Record
from bench.history.queries import JUDGED, Filter, find_runs, measurements_of
from bench.maths.process_drift import BaselineComparison, compare
from bench.workflows.nightly.settings import DriftRule, Job
from instruments.units import si_factor, si_unit


@dataclass(frozen=True)
class Watch:
    """One quantity of a reference unit. Its numbers are in tonight's unit."""

    name: str
    unit: str
    baseline: list[float]
    later: list[float]
    """Since the baseline, tonight's last. Empty while the baseline is still being gathered."""
    comparison: BaselineComparison | None = None
    is_measured: bool = True

    @property
    def is_drift(self) -> bool:
        return self.comparison is not None and self.comparison.is_drift

    @property
    def severity(self) -> float:
        """The larger shift, as a share of what chance allows."""
        shifts = (self.comparison.tonight, self.comparison.recent) if self.comparison else ()
        return max((abs(one.size) / one.allowed for one in shifts if one.allowed), default=0.0)

    def describe(self) -> str:
        assert self.comparison
        tonight, recent = self.comparison.tonight, self.comparison.recent
        shift = tonight if tonight.is_drift else recent
        span = "tonight" if shift.nights == 1 else f"over the last {shift.nights} nights"
        unit = "" if self.unit == "1" else f" {self.unit}"
        return (
            f"{self.name} is {shift.size:+.3g}{unit} from its baseline {span}; "
            f"chance allows ±{shift.allowed:.2g}{unit}"
        )


def watch_reference(engine: sa.Engine, record: Record, job: Job, rule: DriftRule) -> list[Watch]:
    """Judge each watched quantity. They share the false-alarm rate equally (Bonferroni)."""
    tonight = {entry.name: entry for entry in record.measurements}
    past = _past_values(engine, record, job, tonight)
    watches = []
    for name in job.watched:
        entry = tonight.get(name)
        if entry is None or entry.value is None or entry.is_bound:
            watches.append(Watch(name, "1", [], [], is_measured=False))
            continue
        baseline: list[float] = []
        later: list[float] = []
        for value, verdict in [*past[name], (entry.value, record.verdict)]:
            if len(baseline) == rule.baseline_nights:
                later.append(value)
            elif verdict != "FAIL":  # One bad night in the baseline would blind every later one.
                baseline.append(value)
        rate, resolution = rule.false_alarm_rate / len(job.watched), (entry.uncertainty or 0) / K95
        found = compare(np.array(baseline), np.array(later), rate, resolution) if later else None
        watches.append(Watch(name, entry.unit, baseline, later, found))
    return watches


def _past_values(
    engine: sa.Engine, record: Record, job: Job, tonight: dict[str, Measurement]
) -> defaultdict[str, list[tuple[float, str]]]:
    """Each quantity's earlier values, oldest first, with their runs' verdicts."""
    day = job.baseline_from
    same = Filter(
        product=record.product,
        serial=record.serial,
        station=record.station,
        purpose="reference",
        simulated=record.simulated,
        since=datetime.combine(day, time()).astimezone() if day else None,
        before=record.started,
    )
    runs = [run for run in find_runs(engine, same) if run.kind == "run" and run.verdict in JUDGED]
    order = {run.key: number for number, run in enumerate(runs)}
    rows = measurements_of(engine, list(order), ("name", "value", "unit", "is_bound"))
    past = defaultdict(list)
    for key, name, value, unit, is_bound in sorted(rows, key=lambda row: order[row[0]]):
        entry = tonight.get(name)
        if entry and value is not None and not is_bound and si_unit(unit) == si_unit(entry.unit):
            factor = si_factor(unit) / si_factor(entry.unit)
            past[name].append((value * factor, runs[order[key]].verdict))
    return past
