"""What a night has found so far, and what that adds up to."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from bench.core.record import GRAVEST_FIRST, Record, Verdict
from bench.workflows.nightly.reference import Watch
from bench.workflows.nightly.settings import Programme

NOT_RUN = "NOT RUN"

_CODES = [(verdict.value, verdict.exit_code) for verdict in GRAVEST_FIRST]
_CODES.insert(GRAVEST_FIRST.index(Verdict.FAIL), ("DRIFT", 5))
EXIT_CODES = {"UNSAFE": 6, **dict(_CODES)}
"""A night's outcomes, the gravest first. Drift outranks a FAIL, which it may have caused."""


@dataclass
class UnitResult:
    product: str
    serial: str
    is_reference: bool
    verdict: str = NOT_RUN
    reasons: list[str] = field(default_factory=list)
    record: Record | None = None
    folder: Path | None = None
    watches: list[Watch] = field(default_factory=list)
    unwatched: str = ""
    """Why a reference unit that was run could not be compared with its baseline."""

    @property
    def drifts(self) -> list[str]:
        return [watch.describe() for watch in self.watches if watch.is_drift]

    @property
    def is_compared(self) -> bool:
        return any(watch.comparison for watch in self.watches)


@dataclass
class Night:
    programme: Programme
    started: datetime
    results: list[list[UnitResult]]
    """For each job, one for each of its units."""
    finished: datetime | None = None
    halted: str = ""
    """Why the list was not run to its end."""
    interrupted: bool = False
    unsafe: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def units(self) -> list[UnitResult]:
        return [result for job in self.results for result in job]

    @property
    def simulated(self) -> bool:
        return any(unit.record and unit.record.simulated for unit in self.units)

    @property
    def drifts(self) -> list[str]:
        return [f"{unit.serial}: {text}" for unit in self.units for text in unit.drifts]

    @property
    def outcome(self) -> str:
        found = {unit.verdict for unit in self.units}
        stopped_for_drift = bool(self.drifts) and self.programme.rule.stop
        further = {
            "UNSAFE": self.unsafe,
            "ABORTED": self.interrupted or not self.finished,
            "ERROR": any(unit.unwatched for unit in self.units)
            or (bool(self.halted or NOT_RUN in found) and not stopped_for_drift),
            "DRIFT": bool(self.drifts),
        }
        return next(word for word in EXIT_CODES if word in found or further.get(word))

    @property
    def headline(self) -> str:
        if not self.finished:
            return "The night has not finished: it is still going, or it was killed."
        passed = sum(unit.verdict == "PASS" for unit in self.units)
        drift = "A reference unit has left its baseline: check the bench before trusting it."
        parts = [
            self.halted,
            drift if self.drifts else "",
            f"{passed} of {len(self.units)} passed.",
        ]
        return " ".join(filter(None, parts))

    def drift_status(self, unit: UnitResult) -> str:
        if unit.unwatched or not unit.watches:
            return f"not compared: {unit.unwatched or 'it was not run'}"
        if unit.is_compared:
            compared = sum(bool(watch.comparison) for watch in unit.watches)
            word = f"DRIFT in {len(unit.drifts)}" if unit.drifts else f"steady in {compared}"
            return f"{word} of {len(unit.watches)} watched"
        nights = max(len(watch.baseline) for watch in unit.watches)
        needed = self.programme.rule.baseline_nights
        return f"not compared yet: its baseline has {nights} of {needed} nights"
