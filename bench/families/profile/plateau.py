"""A plateau as plans and estimators see it. Kelvin and seconds."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bench.capture.reader import Capture
from bench.config.chamber import CHAMBER
from bench.control.rig import Rig
from bench.core.checks import Checks
from bench.families.profile.ramp import ThermalRamp, Thinning
from bench.families.profile.settings import ProfileSettings, at_plateau
from instruments.errors import BenchError

__all__ = ["Plateau", "ThermalRamp", "Visit", "plateaus_of"]

AFTER = "after the cycle"
"""The part of a capture in which the plans that follow the repeated ones are recorded."""


@dataclass(frozen=True)
class Visit:
    """A plateau as it is planned."""

    index: int
    """Its place in the profile, from 0."""
    label: str
    set_point: float
    direction: int
    """1 if it is approached by heating, -1 by cooling, and 0 if the chamber is already there."""
    sitting: int = 0
    """0, or how often the run had been resumed. The unit may have been switched off in between."""
    repeats: int | None = None
    """The index of the plateau that it measures again, as the first of a later sitting."""

    @property
    def tag(self) -> str:
        """What follows the `@` in the names of its steps and measurements."""
        return self.label if self.repeats is None else f"{self.label}+{self.sitting}"

    @property
    def part(self) -> str:
        return f"at {self.tag}"

    @property
    def approach(self) -> str:
        return f"to {self.tag}"


def planned_visits(profile: ProfileSettings, ambient: float) -> list[Visit]:
    visits: list[Visit] = []
    for index, (label, kelvin) in enumerate(zip(profile.labels, profile.kelvins, strict=True)):
        step = kelvin - (visits[-1].set_point if visits else ambient)
        direction = int(np.sign(round(step, 6))) or (visits[-1].direction if visits else 0)
        visits.append(Visit(index, label, kelvin, direction))
    return visits


def plateau_rig(whole: Rig, capture: Capture, visit: Visit) -> Rig:
    """The rig of that plateau alone. It gives what was recorded there, and cannot move."""
    rig = Rig(at_plateau(whole.product, visit.label), whole.station, capture.part(visit.part))
    rig.approach = capture.part(visit.approach)
    return rig


@dataclass(frozen=True, kw_only=True)
class Plateau(Visit):
    """A plateau that was reached: its soak, its motions and its measurements."""

    rig: Rig
    check: Checks
    """Its measurements have their plain names."""

    @property
    def soak(self) -> dict[str, Any]:
        """What the journal says of the soak."""
        return self.rig.capture.entries("part")[0]

    @property
    def source(self) -> str:
        """Whose `temperature` it is: "unit", or for want of that "probe" or "chamber"."""
        return str(self.soak["source"])

    @property
    def left(self) -> float | None:
        """The 95 % bound on what was left of the transient as it began. None if unknown."""
        left: float | None = self.soak["left"]
        return left

    @property
    def rate(self) -> float | None:
        """How fast the temperature was then still changing, in either direction."""
        rate: float | None = self.soak["rate"]
        return rate

    @property
    def start(self) -> float:
        """On the bench's clock of its own sitting."""
        return float(self.soak["time"])

    @property
    def end(self) -> float:
        return float(max([self.start, *(take["end"] for take in self.rig.capture.entries("take"))]))

    @property
    def air(self) -> float:
        """The chamber's mean reading, or else the set point."""
        return self._mean_of(CHAMBER) or self.set_point

    @property
    def temperature(self) -> float:
        """The mean of `source`, over as much of the plateau as has been recorded."""
        if self.source == "unit" and len(own := self._thinning.ramp().temperature):
            return float(own.mean())
        probe = self.rig.product.tables["profile"].get("probe", "")
        return (self.source == "probe" and self._mean_of(probe)) or self.air

    @cached_property
    def ramp(self) -> ThermalRamp:
        """From the last change of the set point to the end of the soak."""
        assert self.rig.approach
        start = self.rig.approach.entries("ramp")[-1]["time"]
        return Thinning(self.rig.product, self.rig.approach, start).ramp()

    @cached_property
    def _thinning(self) -> Thinning:
        return Thinning(self.rig.product, self.rig.capture, self.start)

    def _mean_of(self, instrument: str) -> float | None:
        series = self._thinning.auxiliary(instrument)
        return float(series.kelvin.mean()) if len(series) else None


def plateaus_of(rig: Rig) -> list[Plateau]:
    """In the order visited. Raises BenchError unless the whole cycle lies behind that rig."""
    if rig.plateaus is None:
        raise BenchError("`plateaus` is only for the plans that follow those in [profile] `plans`")
    return rig.plateaus()
