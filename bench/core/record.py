"""The record of a run or an analysis: the one source of every report."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, JsonValue

FORMAT_VERSION = 1
MAX_SERIES_POINTS = 2000

DecisionRule = Literal["guard-band", "simple"]


class Verdict(StrEnum):
    """The outcome of a measurement or of a run."""

    PASS = "PASS"
    FAIL = "FAIL"
    INCONCLUSIVE = "INCONCLUSIVE"
    ERROR = "ERROR"
    ABORTED = "ABORTED"

    @property
    def exit_code(self) -> int:
        return {"PASS": 0, "FAIL": 1, "ERROR": 3, "ABORTED": 3, "INCONCLUSIVE": 4}[self.value]


GRAVEST_FIRST = (Verdict.ABORTED, Verdict.ERROR, Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.PASS)


def gravest(verdicts: Iterable[Verdict | None]) -> Verdict:
    """The verdict that speaks for several runs. A missing verdict, or no run, counts as ERROR."""
    given = (verdict or Verdict.ERROR for verdict in verdicts)
    return min(given, key=GRAVEST_FIRST.index, default=Verdict.ERROR)


class Entry(BaseModel):
    """The base of the record and its parts: an unknown key, NaN or infinity is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Measurement(Entry):
    """One value against its limits. All its numbers are in `unit`."""

    name: str
    value: float | None = Field(description="Null if unmeasured or unobservable; `note` says why.")
    uncertainty: float | None = Field(description="The 95 % half-width.")
    unit: str
    lower: float | None = None
    upper: float | None = None
    verdict: Verdict | None = Field(None, description="Null for a value that has no limit.")
    interval: tuple[float, float] | None = Field(None, description="Given where lopsided.")
    is_bound: bool = Field(False, description="Known only to lie below the interval's top.")
    budget: dict[str, float] = Field({}, description="Half-width by source, in quadrature.")
    note: str = ""
    step: str = Field("", description="The plan step that measured it.")


def _plain(values: Any) -> Any:
    """Arrays become lists, and a point that is not finite becomes a gap."""
    points = np.asarray(values, dtype=float).tolist()
    return [float(f"{point:.9g}") if np.isfinite(point) else None for point in points]


Points = Annotated[list[float | None], BeforeValidator(_plain), Field(max_length=MAX_SERIES_POINTS)]


class Series(Entry):
    """One set of points or one line of a chart."""

    label: str
    x: Points
    y: Points
    style: Literal["points", "line", "dashed"] = "points"
    low: Points | None = Field(None, description="With `high`, each point's 95 % interval.")
    high: Points | None = None
    group: str = Field("", description="Series of one group share a colour.")
    hollow: bool = Field(False, description="Its points are drawn as outlines.")


class Chart(Entry):
    """A plot, kept as data so that any report can draw it."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    equal_axes: bool = False
    x_marks: dict[str, float] = Field({}, description="Labelled vertical lines.")
    y_marks: dict[str, float] = Field({}, description="Labelled horizontal lines.")
    caption: str = ""
    step: str = ""


class Table(Entry):
    """A table of text that a plan or an analysis adds to the report."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    step: str = ""


class Instrument(Entry):
    """An instrument of the station, with its identity and calibration dates."""

    role: str
    driver: str
    identity: str = Field(description="What the instrument said it is.")
    asset: str = ""
    calibrated: str | None = Field(None, description="ISO date.")
    calibration_due: str | None = None
    certificate: str = Field("", description="The number of its calibration certificate.")


class Laboratory(Entry):
    """Who made a test, and where. What the station file does not give is empty."""

    name: str = ""
    address: str = ""
    country: str = Field("", description="ISO 3166-1, two letters.")
    contact: str = ""
    place: str = Field("", description="Where the test was made, if not at the address.")
    traceability: str = ""
    logo: str = Field("", description="A `data:` URL.")


class PriorRun(Entry):
    """An earlier run that a record names."""

    id: str
    verdict: Verdict | None = Field(description="Null if it is not known; `note` says why.")
    started: AwareDatetime
    product: str = ""
    software_version: str = ""
    note: str = Field("", description="The first reason why it was not a PASS.")


class Step(Entry):
    """One test of the plan, and how it ended."""

    name: str
    title: str = ""
    outcome: Literal["passed", "failed", "inconclusive", "error", "skipped", "not run"]
    message: str = ""


class Event(Entry):
    """Something that the reader of a certificate should know happened, such as a repeated dwell."""

    time: float = Field(description="Seconds on the bench's clock.")
    message: str


class Omission(Entry):
    """Something that the run did not test, and why."""

    subject: str
    outputs: list[str] = Field([], description="The columns concerned; empty for the whole unit.")
    reason: str


class LinkCounts(Entry):
    """The number of frames that the unit sent, and of each kind of defect among them."""

    frames: int = 0
    lost: int = 0
    corrupt: int = 0
    repeated: int = 0
    flagged: int = 0


class TemperatureRange(Entry):
    """What one thermometer read from the test's first measurement to its last, in °C."""

    source: str = Field(description="`unit` for its own, or an auxiliary instrument's name.")
    mean: float
    lowest: float
    highest: float
    accuracy: float | None = Field(None, description="In kelvin, 95 %, as declared.")


class Curve(Entry):
    """An overlapping Allan deviation, with each point's 95 % interval."""

    tau: list[float]
    adev: list[float]
    low: list[float] = []
    high: list[float] = []
    unit: str = ""


class Fault(Entry):
    """A fault found in a log of redundant sensors, and the columns that may have caused it."""

    detected_at_s: float
    candidates: list[str | int]
    cleared_at_s: float | None = None


class LogColumn(Entry):
    """A column of a user's log that an analysis used."""

    name: str = Field(description="Its heading in the file, or else its number from 1.")
    unit: str = Field("", description="What the file says it is in.")


class LogDescription(Entry):
    """How an analysis read a user's log."""

    file: str
    form: str = Field(description="The kind of file, such as `text` or `ROS bag`.")
    topic: str = Field("", description="The topic, group, archive member or kind of row.")
    rows_used: int
    rows_left_out: int = Field(description="Damaged rows, and rows of other kinds.")
    samples_missing: int = Field(description="Samples that the clock shows were never logged.")
    columns: list[LogColumn]
    read_as: str = Field("", description="What the numbers were taken for, if not raw.")
    sample_rate_hz: float | None = None
    duration_s: float | None = None
    clock: str = Field("", description="Where the sample rate came from.")
    guesses: list[str] = Field([], description="What the file left open. Each forbids a PASS.")


Numbers = dict[str, dict[str, float]]


class StoredCoefficients(Entry):
    """The coefficients inside a unit, by sensor and name, in the unit's own numbers."""

    state: Literal["unchanged", "unknown", "unsaved", "saved", "verified", "wrong"]
    statement: str = Field(description="What the unit now holds, in words.")
    found: Numbers
    wanted: Numbers = {}
    last_read: Numbers = Field({}, description="Empty if they may have changed since.")
    restore: list[str] = Field([], description="The messages that bring back those found.")


class Record(Entry):
    """The content of `record.json` and of `analyze --json`."""

    format_version: Literal[1] = 1
    verdict: Verdict | None = Field(description="Null for an analysis without limits.")
    measurements: list[Measurement]
    kind: Literal["run", "replay", "analysis"] = "run"
    id: str = Field(description="Unique to this record.")
    origin: str = Field("", description="The replayed run's id, or the analysed file's name.")
    replayed: list[PriorRun] = Field([], description="A replay's first run, then each replay.")
    resumed: list[PriorRun] = Field([], description="The sittings before this one, oldest first.")
    earlier_attempts: list[PriorRun] = Field([], description="On this unit, oldest first.")
    reasons: list[str] = Field([], description="Why the verdict is not PASS.")
    findings: list[str] = Field([], description="Causes, remedies and caveats, in words.")
    warnings: list[str] = []
    not_tested: list[Omission] = []
    unjudged_outputs: list[str] = Field([], description="Columns that no limit concerns.")
    product: str = ""
    product_title: str = ""
    serial: str = ""
    operator: str = ""
    authoriser: str = ""
    customer: str = ""
    laboratory: Laboratory = Laboratory()
    ambient: str = Field("", description="The room's conditions, as the laboratory stated them.")
    temperatures: list[TemperatureRange] = Field([], description="Nearest to the unit first.")
    method: str = Field("", description="The procedure's name and revision.")
    purpose: Literal["production", "reference"] = "production"
    started: AwareDatetime
    finished: AwareDatetime | None = Field(None, description="Null while running or if killed.")
    table_time_s: float | None = None
    simulated: bool = False
    virtual_unit: str = ""
    seed: int | None = None
    station: str = ""
    instruments: list[Instrument] = []
    software_version: str
    plan_hash: str = Field("", description="SHA-256 of the product, the plans and all they used.")
    decision_rule: DecisionRule = "guard-band"
    steps: list[Step] = []
    events: list[Event] = []
    link: LinkCounts | None = None
    unit_identity: dict[str, str] = Field({}, description="What the unit said of itself.")
    coefficients: StoredCoefficients | None = None
    corrections: dict[str, dict[str, JsonValue]] = {}
    curves: dict[str, Curve] = {}
    faults: list[Fault] = []
    logs: list[LogDescription] = Field([], description="The logs that an analysis read.")
    tables: list[Table] = []
    charts: list[Chart] = []
