"""What every kind of `gyrobench analyze` is given: the log, its units, and the checks."""

import csv
import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from bench import __version__
from bench.analysis.acceptance import Acceptance, AnalysisChecks
from bench.analysis.column_order import in_order
from bench.analysis.scaling import Scaling, require_agreement, signs_against, stated_scaling
from bench.core.record import Fault, LogDescription, Record
from bench.core.text import printable
from bench.core.verdict import conclude
from bench.logs import Log, Reading, read_log
from bench.logs.units import sensor_in, sensor_of
from instruments.errors import InputError

RAW = "raw"
"""The unit of a value in the log's own numbers, whatever those stand for."""


@dataclass
class Analysis:
    """What an `analyze` kind is given: `read()` gives the log, and `check()` records a value."""

    path: Path
    reading: Reading = field(default_factory=Reading)
    scaling: Scaling | None = None
    """None unless the user, or in time the file, says what the log's numbers stand for."""
    acceptance: Acceptance | None = None

    def __post_init__(self) -> None:
        self.check = AnalysisChecks(self.acceptance)
        self.faults: list[Fault] = []
        self.warnings: list[str] = []
        self.descriptions: list[LogDescription] = []
        self._started = datetime.now().astimezone()
        if self.scaling and self.check.sensor is None:
            self.check.sensor = sensor_of(self.scaling.unit)

    def read(
        self,
        count: int | None = None,
        *,
        more: str | None = None,
        order: Sequence[str] = (),
        is_physical: bool = False,
        is_timed: bool = True,
        path: Path | None = None,
    ) -> Log:
        """The `--columns` of the log, of which there must be `count`; then the `more` columns.

        Without `--columns`, every column of samples is taken, in the `order` of what their names
        say: `XYZ` or `SINE_COSINE`. The `more` columns are of something else, such as a
        temperature, so `--unit` does not bear on them; `Log.units` has what the file says.
        The file's unit stands in for `--unit` if a product is judged, or if the results are
        `is_physical`. Unless they are `is_timed`, a doubt about the sample rate does not matter.
        A `path` is read in place of FILE.
        """
        path = path or self.path
        how = replace(self.reading, sensor=self.reading.sensor or self.check.sensor)
        log = self.load(path, how, more)
        found = len(log.columns) - len(split_columns(more or ""))
        if count is not None and found != count:
            given = "names" if self.reading.columns else "is missing, and the log has"
            raise InputError(
                f"{path}: this analysis takes {count} column{'s' * (count != 1)}; "
                f"--columns {given} {found}: {', '.join(log.names[: min(found, 12)])}"
            )
        if order and not more:
            log = in_order(log, order, bool(how.columns), self.warn)
        own = log.take(range(found)) if more else log
        if order and more:
            in_order(own, order, True, self.warn)
        if self.scaling is None and (is_physical or self.acceptance) and not how.override_unit:
            self.scaling = stated_scaling(own)
            if self.scaling and self.check.sensor is None:
                self.check.sensor = sensor_of(self.scaling.unit)
        self._describe(log, own, is_timed)
        return log

    def read_other(
        self, path: Path, columns: str | None, order: Sequence[str] = (), sensor: str | None = None
    ) -> Log:
        """A log that was saved the way FILE was: of the same sensor, or else of `sensor`."""
        how = replace(
            self.reading, columns=columns, sensor=self.reading.sensor or self.check.sensor
        )
        if sensor:
            is_ours = sensor_in(how.topic or "") in (None, sensor)
            how = replace(how, sensor=sensor, topic=how.topic if is_ours else None)
        log = self.load(path, how, None)
        if order:
            log = in_order(log, order, bool(columns), self.warn)
        self._describe(log, None if sensor else log, is_timed=bool(sensor))
        return log

    def load(self, path: Path, how: Reading, more: str | None) -> Log:
        if more and not how.columns:
            raise InputError(f"{path}: give --columns, to tell them from the columns {more}")
        columns = split_columns(how.columns) if how.columns else None
        return read_log(path, columns, how, more=split_columns(more or ""))

    def _describe(self, log: Log, scaled: Log | None, is_timed: bool) -> None:
        """Check the columns that `--unit` bears on, and keep how the log was read."""
        guesses, read_as = [*log.guesses, *(log.clock_guesses if is_timed else ())], ""
        if scaled and (scaling := self.scaling):
            read_as = scaling.unit
            if scaling.counts != 1:
                read_as = f"{scaling.counts:.6g} to one {scaling.unit}"
            if self.reading.override_unit:
                read_as += " by --override-unit"
            else:
                require_agreement(scaled, scaling)
                if sign := signs_against(scaled, scaling):
                    guesses.append(
                        f"{log.source}: {sign}, but it was read as {scaling.unit}; "
                        "mend --unit, or give --override-unit"
                    )
        for text in (*log.warnings, *guesses):
            self.warn(text)
        self.descriptions.append(log.describe(guesses, read_as))

    def guess(self, text: str) -> None:
        """Say what the log just read leaves open. It forbids a PASS."""
        self.warn(text := printable(text))
        if text not in (guesses := self.descriptions[-1].guesses):
            guesses.append(text)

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
            logs=self.descriptions,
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
        unjudged = self.check.unjudged()
        gaps = [
            f"a guess gives no PASS: {guess}" for log in self.descriptions for guess in log.guesses
        ]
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
