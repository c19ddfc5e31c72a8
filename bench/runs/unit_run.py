"""One unit's part of a run: what is measured, what went wrong, and the files that result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from bench.archive.records import write_record
from bench.archive.seal import seal
from bench.checks import Checks
from bench.record import Record, Verdict
from bench.reports.certificate import write_certificate
from bench.rig.live import explain
from bench.rig.rig import Rig
from bench.verdict import conclude

UNFINISHED = "the run did not finish: it is still going, or it was killed"


@dataclass(eq=False)
class UnitRun:
    record: Record
    folder: Path
    rig: Rig
    plans: Sequence[Path]
    aborted: str = ""
    faults: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=lambda: ["the plan was not run"])

    def __post_init__(self) -> None:
        self.checks = Checks(self.rig.product.limits, self.rig.product.decision_rule)

    def save_unfinished(self) -> None:
        """What a killed run leaves behind."""
        self.checks.fill(self.record)
        self.record.verdict, self.record.reasons = Verdict.ABORTED, [UNFINISHED]
        write_record(self.folder, self.record)

    def conclude(self) -> None:
        self.checks.fill(self.record)
        faults = [fault for fault in self.faults if fault != self.aborted]
        conclude(self.record, aborted=self.aborted, faults=faults, gaps=self.gaps)

    def file(self) -> None:
        """Write the record and the certificate, and seal the folder. The capture must be closed."""
        capture = self.rig.capture
        self.record.finished = datetime.now().astimezone()
        try:
            capture.stream.catch_up()
            self.record.link, self.record.events = capture.stream.counts, capture.events()
            self.conclude()
            write_certificate(self.folder, self.record)
            write_record(self.folder, self.record)
            seal(self.folder)
        except Exception as error:
            self._withdraw(f"the run could not be filed: {explain(error)}")

    def _withdraw(self, fault: str) -> None:
        """A verdict that is not safely on disk is no verdict."""
        self.faults.append(fault)
        self.conclude()
        (self.folder / "certificate.html").unlink(missing_ok=True)
        try:
            write_record(self.folder, self.record)
        except OSError:
            self.record.warnings.append("Free some disk space, then run `gyrobench recover`.")
