"""One resonator's part of the recorded segments, in the form that the estimators take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bench.capture.segment import Segment
from bench.control.fixture import seating_of
from bench.core.estimate import Array
from bench.families.hrg.maths.spin_windows import Spin
from bench.families.hrg.maths.table_motion import TableMotion, fit_table_motion
from bench.families.hrg.maths.wave_rests import Rest
from bench.families.hrg.procedure import REST, SPIN
from bench.maths.rig_geometry import RigGeometry


@dataclass(frozen=True)
class Recorded:
    """One resonator's recorded segments, in the forms that the estimators take."""

    segments: Sequence[Segment]
    axis: str
    geometry: RigGeometry
    has_pickoffs: bool

    @cached_property
    def moving(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.label != REST]

    @cached_property
    def table_motions(self) -> list[TableMotion]:
        """For each spin, with time counted from its middle."""
        motions = []
        for segment in self.moving:
            if segment.label == SPIN:
                readback, middle = segment.readback, segment.samples.time.mean()
                during = (readback.time >= segment.start) & (readback.time <= segment.end)
                times, angles = readback.time[during] - middle, readback.table[during]
                timing, accuracy = readback.timing[during], self.geometry.table.rate
                motions.append(
                    fit_table_motion(times, angles, timing, segment.table_rate, accuracy)
                )
        return motions

    @cached_property
    def spins(self) -> list[Spin]:
        sign = np.sign(self.geometry.mounting[2, "xyz".index(self.axis)])
        return [
            Spin(self.rate(segment), segment.period, sign * motion.rate)
            for segment, motion in zip(self.moving, self.table_motions, strict=True)
        ]

    def rate(self, segment: Segment) -> Array:
        """The output less the Earth's rate. A filled-in sample would hide noise, so it is NaN."""
        samples = segment.samples
        table = np.interp(samples.time, segment.readback.time, segment.readback.table)
        tilt = np.interp(samples.time, segment.readback.time, segment.readback.tilt)
        geometry = self.geometry.placed(seating_of(segment.meta))
        earth = geometry.in_case(geometry.earth_rate, table, tilt)
        return np.asarray(self.output(segment) - earth[:, "xyz".index(self.axis)])

    def output(self, segment: Segment) -> Array:
        samples = segment.samples
        return np.where(samples.filled, np.nan, samples[f"hrg.{self.axis}"])

    def signals(self, segment: Segment) -> Array:
        samples = segment.samples
        pair = samples.stack([f"hrg.{self.axis}.sin", f"hrg.{self.axis}.cos"])
        return np.where(samples.filled[:, None], np.nan, pair)

    def rests(self, k: float) -> list[Rest]:
        """Without pick-offs, the wave's angle comes from `k`, and only within one round."""
        rests = []
        for segment in self.segments:
            if segment.label != REST:
                continue
            rate, period = self.rate(segment), segment.period
            if self.has_pickoffs:
                signals = self.signals(segment)
                wave = float(np.arctan2(*np.nanmean(signals, axis=0))) / 2
                rests.append(Rest(rate, period, wave, signals=signals))
            else:
                rests.append(Rest(rate, period, k * segment.meta["angle"], segment.round))
        return rests
