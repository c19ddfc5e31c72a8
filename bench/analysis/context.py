"""What every kind of `gyrobench analyze` is given: the log, its units, and the checks."""

import csv
import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from bench import __version__
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.limits import Limit
from bench.core.record import DecisionRule, Fault, Measurement, Record
from bench.core.verdict import conclude
from bench.logs import Log, read_log
from instruments.errors import InputError
from instruments.units import SENSOR_UNITS, si_unit

RAW = "raw"
"""The unit of a value in the log's own numbers, whatever those stand for."""

_SENSORS = {unit: sensor for sensor, unit in SENSOR_UNITS.items()}


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a log. `read_log` describes each."""

    columns: str | None = None
    sample_rate: float | None = None
    time: str | None = None
    time_unit: str | None = None
    format: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Scaling:
    """What the log's numbers nominally stand for: (raw − zero) / counts, in `unit`."""

    unit: str
    counts: float = 1.0
    zero: float = 0.0


@dataclass(frozen=True)
class Acceptance:
    """The product whose limits an analysis is judged by."""

    product: str
    limits: dict[str, Limit]
    rule: DecisionRule = "guard-band"
    sensor: str | None = None
    partial: bool = False
    """Limits that the analysis does not give are set aside, and do not forbid a PASS."""


class AnalysisChecks(Checks):
    """Checks whose names have no sensor in front, though the product's limits have."""

    def __init__(self, acceptance: Acceptance | None) -> None:
        self._declared = acceptance.limits if acceptance else {}
        self._matched: dict[str, Limit] = {}
        self._used: set[str] = set()
        self.need_unit: list[str] = []
        """Limits on values that were found, but not in units that can be held against them."""
        self.sensor = acceptance.sensor if acceptance else None
        """The prefix of the limits that apply. A kind sets it if it knows and the user did not."""
        super().__init__(self._matched, acceptance.rule if acceptance else "guard-band")

    def __call__(
        self, name: str, estimate: Estimate, limit: str | None = None, *, needs_unit: bool = False
    ) -> Measurement:
        """Record a value. `limit` is its name in a product file, if that is another.

        A value in raw units, or one that `needs_unit`, is shown but not judged.
        """
        declared = self._declared_name(limit or name)
        if declared is not None:
            unlike = si_unit(estimate.unit) != si_unit(self._declared[declared].unit)
            if estimate.value is not None and (unlike or needs_unit):
                self.need_unit.append(declared)
            else:
                self._used.add(declared)
                self._matched[name] = self._declared[declared]
        return super().__call__(name, estimate)

    def unjudged(self) -> list[str]:
        """The product's limits that no value was checked against."""
        return [name for name in self._declared if name not in self._used]

    def _declared_name(self, name: str) -> str | None:
        if name in self._declared:
            return name
        found = [key for key in self._declared if key.partition(".")[2] == name]
        if self.sensor is None and len(found) > 1:
            sensors = " or ".join(key.partition(".")[0] for key in found)
            raise InputError(
                f"the product limits {name} of several sensors; give --sensor {sensors}"
            )
        if self.sensor is None and found:
            self.sensor = found[0].partition(".")[0]
        return next((key for key in found if key == f"{self.sensor}.{name}"), None)


@dataclass
class Analysis:
    """What an `analyze` kind is given: `read()` gives the log, and `check()` records a value."""

    path: Path
    reading: Reading = field(default_factory=Reading)
    scaling: Scaling | None = None
    """None unless the user said what the log's numbers stand for."""
    acceptance: Acceptance | None = None

    def __post_init__(self) -> None:
        self.check = AnalysisChecks(self.acceptance)
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        self._started = datetime.now().astimezone()
        if self.scaling and self.check.sensor is None:
            self.check.sensor = _SENSORS.get(si_unit(self.scaling.unit))

    def read(self, count: int | None = None, *, more: str | None = None) -> Log:
        """The `--columns` of the log, of which there must be `count`; then the `more` columns.

        Without `--columns`, every column of numbers but the time is taken.
        """
        log = self.read_other(self.path, self.reading.columns, more=more)
        found = len(log.columns) - len(split_columns(more or ""))
        if count is not None and found != count:
            given = "names" if self.reading.columns else "is missing, and the log has"
            raise InputError(
                f"{self.path}: this analysis takes {count} column{'s' * (count != 1)}; "
                f"--columns {given} {found}: {', '.join(log.names[: min(found, 12)])}"
            )
        return log

    def read_other(self, path: Path, columns: str | None, *, more: str | None = None) -> Log:
        """Columns of any log that was saved the way FILE was."""
        if more and not columns:
            raise InputError(f"{path}: give --columns, to tell them from the columns {more}")
        how = self.reading
        log = read_log(
            path,
            [*split_columns(columns), *split_columns(more or "")] if columns else None,
            sample_rate=how.sample_rate,
            time=how.time,
            time_unit=how.time_unit,
            format=how.format,
            decimal=how.decimal,
            sheet=how.sheet,
        )
        for warning in log.warnings:
            self.warn(warning)
        return log

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def record(self) -> Record:
        record = Record(
            verdict=None,
            measurements=[],
            kind="analysis",
            id=uuid.uuid4().hex,
            origin=self.path.name,
            started=self._started,
            finished=datetime.now().astimezone(),
            software_version=__version__,
            warnings=self.warnings,
            faults=self.faults,
        )
        self.check.fill(record)
        if self.acceptance:
            self._judge(record, self.acceptance)
        return record

    def _judge(self, record: Record, acceptance: Acceptance) -> None:
        record.product = acceptance.product
        limits = sorted(
            (name, limit.model_dump_json()) for name, limit in acceptance.limits.items()
        )
        record.plan_hash = hashlib.sha256(repr(limits).encode()).hexdigest()
        unjudged, gaps = self.check.unjudged(), []
        if self.check.need_unit:
            gaps.append(
                f"{_abridged(self.check.need_unit)} cannot be judged until --unit "
                "(with --counts and --zero, for raw counts) says what the log's numbers stand for"
            )
        if unjudged:
            share = f"{len(unjudged)} of the product's {len(acceptance.limits)} limits"
            record.findings.append(
                f"This analysis cannot judge {share}, so it does not accept the unit: "
                f"{_abridged(unjudged)}."
            )
            if not acceptance.partial:
                gaps.append(f"{share} went unmeasured; --partial gives a verdict on the others")
        conclude(record, gaps=gaps)


def split_columns(text: str) -> list[str]:
    """`a,b,"c,d"` names three columns."""
    return [name.strip() for row in csv.reader([text], skipinitialspace=True) for name in row]


def _abridged(names: Sequence[str]) -> str:
    """`a.x` and `a.y` become `a.{x,y}`, as in a product file."""
    tails: dict[str, list[str]] = {}
    for name in names:
        head, dot, tail = name.rpartition(".")
        tails.setdefault(head + dot, []).append(tail)
    return ", ".join(
        head + (ends[0] if len(ends) == 1 else f"{{{','.join(ends)}}}")
        for head, ends in tails.items()
    )
