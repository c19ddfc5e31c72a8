"""One unit's part of a run: what is measured, what went wrong, and the files that result."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from bench.config.product import Product
from bench.control.rig import Rig
from bench.control.safety.abort_latch import explain
from bench.core.atomic import discard, remedy
from bench.core.checks import Checks
from bench.core.estimate import Estimate
from bench.core.events import MeasurementEvent
from bench.core.operator import Operator
from bench.core.record import Measurement, Record, Verdict
from bench.core.verdict import conclude
from bench.families.outputs.coverage import omissions, unjudged_outputs
from bench.families.profile.checks import CycleChecks
from bench.families.profile.settings import profile_of
from bench.run.finalize import copy_report, file_record, withdraw
from bench.run.session.plan_session import EarlierSessions, PlanSession
from bench.run.unit_state import describe_test, describe_unit
from bench.storage.records import write_record
from bench.storage.sshsig import SigningKey

UNFINISHED = "the run did not finish: it is still going, or it was killed"


class _PublishedChecks(Checks):
    def __init__(self, product: Product, publish: Callable[[Measurement], None]) -> None:
        super().__init__(product.limits, product.decision_rule)
        self._publish = publish

    def __call__(self, name: str, estimate: Estimate) -> Measurement:
        self._publish(entry := super().__call__(name, estimate))
        return entry


@dataclass(eq=False)
class UnitRun:
    """One unit's record in the making, with all that stands against a PASS."""

    record: Record
    folder: Path
    rig: Rig
    plans: Sequence[Path]
    operator: Operator
    aborted: str = ""
    faults: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=lambda: ["the plan was not run"])
    key: SigningKey | None = None

    def __post_init__(self) -> None:
        kind = CycleChecks if profile_of(self.rig.product) else _PublishedChecks
        self.checks: Checks = kind(self.rig.product, self._publish)
        self.session = PlanSession(self.plans, self.rig, self.checks)
        """The one under way, or the next."""
        self.earlier = EarlierSessions()
        self._copies: dict[str, Path] = {}

    def _publish(self, entry: Measurement) -> None:
        self.operator.publish(MeasurementEvent(self.record.serial, entry.model_copy()))

    def ask_for_copy(self, name: str, start: Path, wanted: str) -> None:
        """Have that report copied to `wanted` too, once its verdict is final."""
        path = start / Path(os.path.expandvars(wanted)).expanduser()
        if slot := self.rig.capture.slot:
            path = path.with_stem(f"{path.stem}-{slot + 1}")
        self._copies[name] = path
        with suppress(OSError):
            if path.is_file():
                discard(path)  # It may say PASS of an earlier run.

    def copy_reports(self) -> list[str]:
        """Call it after filing. Returns a warning for each copy that could not be made."""
        warnings = []
        for name, path in self._copies.items():
            try:
                copy_report(self.folder / name, path)
            except OSError as error:
                warnings.append(f"{name} could not be copied to {path}: {error.strerror}")
        return warnings

    def save_unfinished(self) -> None:
        """What a killed run leaves behind."""
        describe_unit(self.record, self.rig.capture)
        self.checks.fill(self.record)
        self.record.verdict, self.record.reasons = Verdict.ABORTED, [UNFINISHED]
        write_record(self.folder, self.record)

    def conclude(self) -> None:
        """A PASS is held back until filing: pytest's reports are written before the record."""
        self.checks.fill(self.record)
        self.record.not_tested[:0] = omissions(self.rig.product)
        self.record.unjudged_outputs = unjudged_outputs(self.rig.product, self.checks.covered)
        rejections = self.rig.capture.rejections()
        faults = [fault for fault in self.faults if fault not in (self.aborted, *rejections)]
        conclude(
            self.record, aborted=self.aborted, faults=faults, gaps=self.gaps, rejections=rejections
        )
        if self.record.verdict == Verdict.PASS and not self.record.finished:
            self.record.verdict, self.record.reasons = Verdict.ABORTED, [UNFINISHED]

    def file(self, aborted: Callable[[], str] = str) -> bool:
        """Write the record and the certificate, and say whether the folder could be sealed.

        The capture must be closed. `aborted` tells of a signal that comes meanwhile.
        """

        def revise() -> bool:
            if self.aborted or not aborted():
                return False
            self.aborted = aborted()
            self.conclude()
            return True

        capture = self.rig.capture
        self.record.finished = datetime.now().astimezone()
        try:
            describe_test(self.record, self.folder, capture, self.rig.product, self.rig.station)
            self.aborted = self.aborted or aborted()
            self.conclude()
            file_record(self.folder, self.record, revise, self.key)
        except Exception as error:
            # A verdict that is not safely on disk is no verdict.
            self.faults.append(f"the run could not be filed: {explain(error)}")
            self.conclude()
            withdraw(self.folder, self.record)
            if isinstance(error, OSError):
                self.record.warnings.append(f"{remedy(error)}, then run `gyrobench recover`.")
            return False
        return True
