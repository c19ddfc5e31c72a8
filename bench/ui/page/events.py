"""The events that only the page has."""

from dataclasses import dataclass
from typing import Literal

from bench.core.events import RunEvent

Activity = Literal["idle", "running", "stopping"]


@dataclass(frozen=True)
class ActivityEvent(RunEvent):
    """`running` lasts from the confirmation until the run has ended, or Stop is pressed."""

    activity: Activity


@dataclass(frozen=True)
class ShiftEndedEvent(RunEvent):
    """A product may be chosen again."""


@dataclass(frozen=True)
class BenchCheckedEvent(RunEvent):
    """The operator has answered the alarms by checking the bench."""
