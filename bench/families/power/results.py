"""From the power test's capture to everything that its plan checks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from bench.capture.raw_frames import RawFrames
from bench.capture.segment import Segment
from bench.config.supply import supply_options
from bench.control.rig import Rig
from bench.core.estimate import K95, Array, Estimate
from bench.families.power.maths import bias_changes
from bench.families.power.maths.start_up import RestingTriad, first_valid, warm_up_time
from bench.families.power.procedure import COLD_START, LEVELS, START, VOLTAGE
from bench.families.power.settings import PowerSettings, sensors_of
from bench.maths.observations import batch_means
from instruments.units import SENSOR_UNITS

_DELIVERY = 0.02
"""Seconds for which a USB adapter may hold a frame back."""
_NEVER = 86_400.0
_UNTIMED = "the moment at which the supply was switched on is not known"


@dataclass(frozen=True)
class UnitStart:
    """One start: its frames, timed from the command to the supply, and the first valid one."""

    frames: RawFrames
    valid: int
    end: float
    timed: bool


class PowerResults:
    """The estimates of the power test. Each mapping is keyed by measurement name."""

    def __init__(self, rig: Rig, segments: Sequence[Segment]) -> None:
        self._rig, self._segments = rig, segments
        self.settings, self.sensors = rig.product.section(PowerSettings), sensors_of(rig.product)
        self._supply = supply_options(rig.station)

    @property
    def currents(self) -> dict[str, Estimate]:
        return {f"supply.current.{level}": self._current(level) for level in LEVELS}

    @property
    def supply_shifts(self) -> dict[str, Estimate]:
        dwells = self.dwells(VOLTAGE)
        found: dict[str, Estimate] = {}
        times = np.array([each.start for each in dwells])
        at_level = np.array([[each.meta["level"] == n for n in LEVELS[1:]] for each in dwells])
        for sensor in self.sensors if dwells else ():
            for axis, means in zip("xyz", self.means(dwells, sensor).T, strict=True):
                shifts = bias_changes.shifts(times, means, at_level, SENSOR_UNITS[sensor])
                names = [f"{sensor}.supply_shift.{level}.{axis}" for level in LEVELS[1:]]
                found |= dict(zip(names, shifts, strict=True))
        return dict(sorted(found.items()))

    @property
    def turn_on_time(self) -> Estimate:
        """That of the slowest start."""
        starts = [self._start(each) for each in self._segments if each.label != VOLTAGE]
        if not all(start.timed for start in starts):
            return Estimate.unobservable(_UNTIMED, "s")
        return max(map(self._time_to_valid, starts), key=lambda estimate: estimate.value or 0.0)

    @cached_property
    def cold_start(self) -> UnitStart:
        (segment,) = self.dwells(COLD_START)
        return self._start(segment)

    @property
    def warm_up_time(self) -> Estimate:
        start = self.cold_start
        if not start.timed:
            return Estimate.unobservable(_UNTIMED, "s")
        within = np.repeat([self.settings.warm_within.of(sensor) for sensor in self.sensors], 3)
        return warm_up_time(*self.valid_samples(start), within, start.end)

    @property
    def repeatability(self) -> dict[str, Estimate]:
        dwells, found = self.dwells(START), {}
        for sensor in self.sensors:
            batches = np.array([batch_means(each.samples.triad(sensor)) for each in dwells])
            noises = np.sqrt(batches.var(axis=1, ddof=1).mean(axis=0) / batches.shape[1])
            for axis, means, noise in zip("xyz", self.means(dwells, sensor).T, noises, strict=True):
                estimate = bias_changes.repeatability(means, noise, SENSOR_UNITS[sensor])
                found[f"{sensor}.turn_on_repeatability.{axis}"] = estimate
        return found

    def dwells(self, label: str) -> list[Segment]:
        return [segment for segment in self._segments if segment.label == label]

    @staticmethod
    def means(dwells: Sequence[Segment], sensor: str) -> Array:
        return np.array([each.samples.triad(sensor).mean(axis=0) for each in dwells])

    def valid_samples(self, start: UnitStart) -> tuple[Array, Array]:
        """Their times, and three columns for each sensor."""
        frames = start.frames
        rows = ~frames.flagged & (np.arange(len(frames.time)) >= start.valid)
        return frames.time[rows], np.hstack([frames.triad(each)[rows] for each in self.sensors])

    def _current(self, level: str) -> Estimate:
        entries = self._rig.capture.entries("supply")
        amps = np.array([entry["amps"] for entry in entries if entry.get("level") == level])
        if len(amps) < 2:
            return Estimate.unobservable("this unit has no metered output of its own", "A")
        share, offset = self._supply.current_accuracy
        budget = {
            "supply's meter": share * abs(amps.mean()) + offset,
            "noise": K95 * amps.std(ddof=1) / sqrt(len(amps)),
        }
        return Estimate.from_budget(amps.mean(), budget, "A")

    def _start(self, segment: Segment) -> UnitStart:
        """Validity is judged over the same first seconds of every start."""
        rig, settings = self._rig, self.settings
        on = [each for each in rig.capture.entries("power on") if each["time"] < segment.start][-1]
        zero = on["commanded"] or on["time"]
        frames = rig.capture.raw_frames(zero, segment.end)
        latency = rig.station.config.slots[rig.capture.slot].latency
        frames = replace(frames, time=frames.time - zero - latency)
        judged = frames.time < segment.start - zero + settings.settle + settings.dwell
        sizes = {"accel": rig.station.config.site.local_gravity, "gyro": 0.0}
        triads = [
            RestingTriad(frames.triad(each)[judged], settings.valid_within.of(each), sizes[each])
            for each in self.sensors
        ]
        settled = int(settings.dwell * rig.product.wire.sample_rate)
        valid = first_valid(triads, frames.flagged[judged], settled)
        if valid == judged.sum():
            valid = len(frames.time)
        return UnitStart(frames, valid, segment.end - zero, on["commanded"] is not None)

    def _time_to_valid(self, start: UnitStart) -> Estimate:
        if start.valid == len(start.frames.time):
            note = "at least this: the output was still wrong or frozen when the record ended"
            # The truth has no upper end, so this value may fail a limit but never pass one.
            return Estimate(start.end, _NEVER, "s", {}, (start.end, _NEVER), note=note)
        # Both delays only ever add, and may be anywhere up to their whole, so they add in full.
        delays = {
            "supply's switching": self._supply.switch_time,
            "delivery": _DELIVERY + 1 / self._rig.product.wire.sample_rate,
        }
        half = sum(delays.values()) / 2
        budget = {source: sqrt(half * delay / 2) for source, delay in delays.items()}
        return Estimate.from_budget(start.frames.time[start.valid] - half, budget, "s")
