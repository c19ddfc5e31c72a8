"""A thermal chamber: what every kind can do."""

import threading
import time
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from instruments.auxiliary.base import Auxiliary
from instruments.errors import BenchError, LinkError
from instruments.links import LinkOptions, Links
from instruments.schema import Positive
from instruments.units import ZERO_CELSIUS

PLAUSIBLE = (-100.0, 400.0)
"""Degrees Celsius. A reading beyond these comes from a broken sensor or a misread register."""
RETRY_TIME = 5.0
"""Wall seconds for which `make_safe` tries a link that is down."""


def _ascending(span: tuple[float, float]) -> tuple[float, float]:
    if not PLAUSIBLE[0] <= span[0] < span[1] <= PLAUSIBLE[1]:
        raise ValueError("give [lowest, highest] in degrees Celsius, between -100 and 400")
    return span


CelsiusRange = Annotated[tuple[float, float], AfterValidator(_ascending)]


def within(kelvin: float, span: tuple[float, float], margin: float = 1e-6) -> bool:
    """Whether a temperature lies in a span of degrees Celsius. NaN does not."""
    return span[0] - margin <= kelvin - ZERO_CELSIUS <= span[1] + margin


def in_words(kelvin: float) -> str:
    return f"{kelvin - ZERO_CELSIUS:z.1f} °C"


class ChamberOptions(LinkOptions):
    """The keys of a chamber's `options` in the station file. Degrees Celsius and seconds."""

    rated_temperature: CelsiusRange
    max_ramp: Positive | None = None
    """The fastest that its air can change, in K/min."""
    ambient: float = 23.0
    safe_to_open: CelsiusRange = (18.0, 30.0)
    tolerance: Annotated[float, Field(gt=0, le=10)] = 2.0
    """Air within so many kelvins of the set point has arrived."""
    max_overshoot: Annotated[float, Field(gt=0, le=20)] = 5.0
    """Air that goes so many kelvins the wrong way has run away."""
    stall_time: Annotated[float, Field(gt=0, le=7200)] = 900.0
    """How long air that has not arrived may come no nearer."""
    max_outage: Annotated[float, Field(ge=0, le=3600)] = 600.0
    """How long a lost link is waited for."""
    hang_timeout: Annotated[float, Field(ge=5, le=3600)] = 300.0
    """How long a run may be unresponsive, with its axes at rest, once it has set the chamber."""
    interval: Annotated[float, Field(ge=0.1, le=60)] = 10.0
    """Between readings, and between the steps of a ramp."""

    @model_validator(mode="after")
    def _can_rest_at_ambient(self) -> Self:
        for key in ("rated_temperature", "safe_to_open"):
            if not within(self.ambient + ZERO_CELSIUS, getattr(self, key)):
                raise ValueError(f"`ambient`, {self.ambient:g} °C, is outside `{key}`")
        if self.max_overshoot < self.tolerance:
            raise ValueError("`max_overshoot` is less than `tolerance`")
        return self


@dataclass(frozen=True)
class ChamberStatus:
    """What a chamber's controller reports, in kelvin."""

    temperature: float
    set_point: float
    running: bool = True
    """Whether it is heating or cooling as needed, as opposed to standing by."""
    programme: bool = False
    """Whether a programme of its own decides the set point."""
    alarm: str = ""

    @property
    def fault(self) -> str:
        """Why it cannot be relied on; empty if it can."""
        if self.alarm:
            return f"reports an alarm: {self.alarm}"
        if not within(self.temperature, PLAUSIBLE):
            return f"reads {in_words(self.temperature)}: check its sensor and its options"
        return ""


class Chamber(Auxiliary):
    """The driver of a thermal chamber, in kelvin.

    A subclass gives `identify`, `status` and `write_set_point`. Ramps are made of set points.
    """

    Options: ClassVar[type[ChamberOptions]] = ChamberOptions
    options: ChamberOptions
    measures = True
    resolution = 0.1
    """The step of its set point, in kelvin."""

    def __init__(self, address: str, options: ChamberOptions, links: Links) -> None:
        super().__init__(address, options, links)
        self.lock = threading.RLock()
        """Held around a write, so that none can follow the return to ambient."""
        self.out_of_control = False
        """Its air has run away, so that a set point alone will not make it safe."""

    @abstractmethod
    def status(self) -> ChamberStatus:
        """Raise LinkError if it cannot be reached, and BenchError if its units are in doubt."""

    @abstractmethod
    def write_set_point(self, kelvin: float) -> None:
        """Only `set` and `make_safe` call this: just after `status`, and they read it back."""

    def switch(self, on: bool) -> None:
        """Start or stop conditioning. One whose status is always `running` needs none."""

    def end_programme(self) -> None:
        """One whose status never shows a `programme` needs none."""

    @property
    def ambient(self) -> float:
        return self.options.ambient + ZERO_CELSIUS

    def read(self) -> Mapping[str, float]:
        status = self.status()
        if status.fault:
            raise BenchError(f"the chamber {status.fault}")
        return {"temperature": status.temperature, "set_point": status.set_point}

    def set(self, kelvin: float) -> ChamberStatus:
        """Write the set point, start conditioning, and read both back."""
        if not within(kelvin, self.options.rated_temperature):
            raise BenchError(f"{in_words(kelvin)} is outside the chamber's `rated_temperature`")
        with self.lock:
            found = self.status()
            if found.fault or found.programme:
                raise BenchError(f"the chamber {found.fault or 'is running a programme'}")
            self.write_set_point(kelvin)
            status = self._confirmed(kelvin)
            if not status.running:  # only now, or it would set out for the old set point
                self.switch(True)
                if not (status := self._confirmed(kelvin, running=True)).running:
                    raise BenchError("the chamber did not start")
            return status

    def holds(self, status: ChamberStatus, kelvin: float) -> bool:
        return abs(status.set_point - kelvin) <= self.resolution / 2 + 1e-3

    def is_safe_to_open(self, status: ChamberStatus) -> bool:
        """The air is near ambient, and is not about to leave it."""
        span = self.options.safe_to_open
        staying = not status.programme and (not status.running or within(status.set_point, span))
        return within(status.temperature, span) and staying

    def is_returning(self, status: ChamberStatus) -> bool:
        """The air is hot or cold, and is being brought back to ambient."""
        span = self.options.safe_to_open
        steered = status.running and not status.programme and within(status.set_point, span)
        return steered and not within(status.temperature, span)

    def make_safe(self) -> None:
        """Send it to ambient. One that stands by is not started: somebody may have a reason."""
        deadline = time.monotonic() + RETRY_TIME
        self.caution = ""
        while True:
            try:
                status = self._send_to_ambient()
                break
            except BenchError as error:
                if not isinstance(error, LinkError) or time.monotonic() > deadline:
                    raise BenchError(f"{error}. {self._by_hand()}") from error
                time.sleep(0.2)
        if self.out_of_control:
            state = "still on" if status.running else "now stopped"
            raise BenchError(f"its air ran away, and it is {state}. Cut its power; keep it shut")
        if status.fault or status.programme:
            raise BenchError(f"it {status.fault or 'still runs a programme'}. {self._by_hand()}")
        if not self.is_safe_to_open(status):
            way = f"on its way to {in_words(self.ambient)}" if status.running else "standing by"
            self.caution = self._keep_shut(f"it is at {in_words(status.temperature)}, {way}")

    def _send_to_ambient(self) -> ChamberStatus:
        with self.lock:
            if self.status().programme:
                self.end_programme()
            self.write_set_point(self.ambient)
            if self.out_of_control:
                self.switch(False)
            try:
                return self._confirmed(self.ambient)
            except LinkError:
                raise
            except BenchError:  # something else steers it, and stopped is safer than hot
                self.switch(False)
                raise

    def _confirmed(self, kelvin: float, running: bool = False) -> ChamberStatus:
        """A controller may take a moment to show a change, and may clip it to its own limits."""
        for pause in (0.0, 0.3, 1.0):
            if pause:
                self.links.clock.sleep(pause)
            if self.holds(status := self.status(), kelvin) and status.running >= running:
                break
        if not self.holds(status, kelvin):
            raise BenchError(
                f"the chamber was set to {in_words(kelvin)}, but holds {in_words(status.set_point)}"
            )
        return status

    def _by_hand(self) -> str:
        return f"Set it to {in_words(self.ambient)} by hand, and do not open it until it is there"

    def _keep_shut(self, why: str) -> str:
        low, high = self.options.safe_to_open
        return (
            f"DO NOT OPEN THE CHAMBER: {why}. Wait until it reads {low:g} to {high:g} °C. "
            "What is inside takes longer than the air."
        )
