"""What one pytest session runs. A run has one, or with a profile one for each plateau and more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.core.record import Step
from bench.families.profile.plateau import Plateau
from bench.storage.source_watch import SourceWatch


@dataclass(frozen=True)
class PlanSession:
    """Some of a unit's plans, with the `rig` and the `check` that they get."""

    plans: Sequence[Path]
    rig: Rig
    checks: Checks
    is_last: bool = True
    """It writes the reports, with the earlier sessions' steps in them."""
    plateau: Plateau | None = None
    closing_steps: Sequence[Callable[..., None]] | None = None
    """In place of the families' own."""

    def tagged(self, name: str) -> str:
        return f"{name}@{self.plateau.tag}" if self.plateau else name


@dataclass
class EarlierSessions:
    """What a unit's sessions so far hand on to its next."""

    steps: list[Step] = field(default_factory=list)
    reports: list[tuple[str, pytest.TestReport]] = field(default_factory=list)
    """Each with the name of its step."""
    watch: SourceWatch | None = None
