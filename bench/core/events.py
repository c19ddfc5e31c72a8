"""The typed events that a run or a workflow publishes for its front ends. SI units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from bench.core.record import Measurement, Record, Step

Tone = Literal["plain", "strong", "caution", "warning", "error"]
MotionState = Literal["moving", "holding", "paused", "stopped", "unknown"]
"""Only `stopped` is final: the axes start again by themselves from `holding` and `paused`."""
PromptKind = Literal["action", "serial", "start"]
"""Do something at the bench; give a serial number; or allow the table to start."""
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class RunEvent:
    """The base of everything on the event stream."""

    superseded: ClassVar[bool] = False
    """Only the newest of this type matters, so a slow subscriber is spared the older ones."""


@dataclass(frozen=True)
class ProgressEvent(RunEvent):
    """What the table is doing, and its time so far and in all."""

    superseded = True

    activity: str
    elapsed: float
    expected: float


@dataclass(frozen=True)
class MotionEvent(RunEvent):
    """The axes as last read."""

    superseded = True

    time: float
    angles: Mapping[str, float]
    state: MotionState


@dataclass(frozen=True)
class SignalEvent(RunEvent):
    """What the units are sending, for a display. It is a sample, and no measurement."""

    superseded = True

    time: float
    slots: Sequence[Mapping[str, float]]
    """For each slot, the mean of its latest frames by column. Empty if none has come."""
    units: Mapping[str, str]
    """The columns are in the wire format's own units."""


@dataclass(frozen=True)
class ReadingEvent(RunEvent):
    """An auxiliary instrument has been read."""

    instrument: str
    values: Mapping[str, float]


@dataclass(frozen=True)
class FoldersEvent(RunEvent):
    """The run holds the station, and has a folder for each slot. Nothing has moved yet."""

    folders: Sequence[Path]


@dataclass(frozen=True)
class StepListEvent(RunEvent):
    """The steps of one unit's plan, before the first begins."""

    serial: str
    steps: Sequence[Step]


@dataclass(frozen=True)
class StepEvent(RunEvent):
    """A step of one unit's plan has begun, or has ended with its outcome."""

    serial: str
    step: Step
    finished: bool


@dataclass(frozen=True)
class MeasurementEvent(RunEvent):
    """A value has been measured and judged. The unit's verdict is still open."""

    serial: str
    measurement: Measurement


@dataclass(frozen=True)
class IncidentEvent(RunEvent):
    """Something that goes on every unit's certificate, such as a pause."""

    time: float
    message: str


@dataclass(frozen=True)
class FixtureChange:
    """The position that a prompt asks the fixture to be put in, for a front end to draw."""

    position: str
    rotation: Matrix
    """Its columns are the fixture's axes in the table frame: z out of the table, x to its mark."""
    previous: Matrix | None
    """The same of the position that it is in, if that is known."""
    attempt: int = 1


@dataclass(frozen=True)
class PromptEvent(RunEvent):
    """A question for the operator. Any front end may answer it by its id."""

    id: str
    text: str
    kind: PromptKind = "action"
    fixture: FixtureChange | None = None


@dataclass(frozen=True)
class PromptClosedEvent(RunEvent):
    """That prompt has been answered or given up, and is no longer to be shown."""

    id: str


@dataclass(frozen=True)
class MessageEvent(RunEvent):
    """A workflow's ordinary output."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class NoticeEvent(RunEvent):
    """A remark beside the ordinary output, such as that this run cannot PASS."""

    text: str


@dataclass(frozen=True)
class AlarmEvent(RunEvent):
    """The bench may be unsafe, and somebody must act."""

    text: str


@dataclass(frozen=True)
class VerdictEvent(RunEvent):
    """One unit's final record, and its folder."""

    record: Record
    folder: Path


@dataclass(frozen=True)
class ShiftEvent(RunEvent):
    """An operator's shift has begun."""

    product: str
    station: str
    simulated: bool
    slots: int


@dataclass(frozen=True)
class ListedAttempt:
    """An earlier run on a unit, as the operator is shown it."""

    number: int
    when: str
    verdict: str
    notes: str
    folder: Path


@dataclass(frozen=True)
class ScanEvent(RunEvent):
    """A serial has been accepted for a slot, counted from 0."""

    slot: int
    serial: str
    earlier: Sequence[ListedAttempt]
    """The first attempt, and the latest few."""


@dataclass(frozen=True)
class BannerEvent(RunEvent):
    """The gravest state of a table load, to be read from across the room."""

    state: str
    caption: str
