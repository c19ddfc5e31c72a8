"""Each output's noise and bias drift, from the rests before and after the rest of the test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import hypot, inf, sqrt

import numpy as np

from bench.capture.samples import Samples
from bench.capture.segment import Segment
from bench.control.fixture import seating_of
from bench.control.rig import Rig
from bench.core.checks import in_unit
from bench.core.estimate import Estimate
from bench.core.record import Verdict
from bench.families.hrg.results import drift_between
from bench.families.outputs.columns import OUTPUT_UNITS, name_of, sensor_columns, sensor_of
from bench.families.outputs.maths.stability import bias_drift, noise_density
from bench.families.outputs.settings import CLOSING, OPENING
from bench.maths.rounding_error import output_step

_SWEEP = 30.0
_NOISE_UNITS = {"m/s^2": "m/s/sqrt(s)", "rad/s": "rad/sqrt(s)", "T": "T*sqrt(s)"}


class Stability:
    """Noise and bias drift by measurement name, from the rests recorded so far."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._opening, self._closing = rig.segments(OPENING), rig.segments(CLOSING)
        self._rests = [_joined(self._opening), _joined(self._closing)]
        self.estimates: dict[str, Estimate] = {}
        self.too_coarse: list[str] = []
        """The drifts that could hide within one step of the output, however long the rests."""
        for column in sensor_columns(rig.product):
            self._measure(column)

    def _measure(self, column: str) -> None:
        unit, period = OUTPUT_UNITS[sensor_of(column)], self._closing[0].period
        first, last = ((s.time[~s.filled], s[column][~s.filled]) for s in self._rests)
        scatter = min(first[1].std(), last[1].std())
        hidden = sqrt(max(output_step(self._swept[column]) ** 2 / 4 - scatter**2, 0.0))
        rests = [each.samples[column] for each in (*self._opening, *self._closing)]
        noise = noise_density(rests, period, hidden / sqrt(3))
        self.estimates[name_of(column, "noise")] = replace(noise, unit=_NOISE_UNITS[unit])

        name = name_of(column, "bias_drift")
        change, repeatability = 0.0, self._repeatability(column)
        if column.startswith("hrg.") and repeatability < inf:
            ends = self._opening[0], self._closing[0]
            change, repeatability = drift_between(self._rig, column[-1], *ends)
        drift = bias_drift(first, (last[0], last[1] - change), repeatability)
        budget = dict(drift.budget)
        if hidden:
            budget["resolution"] = 2 * hidden / (last[0].mean() - first[0].mean())
        whole = Estimate.from_budget(drift.value or 0.0, budget, f"{unit}/s")
        self.estimates[name] = replace(whole, note=drift.note)
        if (limit := self._rig.product.limits.get(name)) and limit.if_testable:
            shown = in_unit(name, whole, limit.unit)
            rounding = shown.budget.get("resolution", 0.0)
            undecided = shown.span and limit.judge(*shown.span) == Verdict.INCONCLUSIVE
            if undecided and limit.judge(-2 * rounding, 2 * rounding) != Verdict.PASS:
                self.too_coarse.append(name)

    @cached_property
    def _swept(self) -> Samples:
        """Samples in which the inputs change, and which therefore show the outputs' steps."""
        stream = self._rig.capture.stream
        start, takes = self._opening[0].start, self._rig.capture.entries("take")
        cuts = [each["time"] for each in self._rig.capture.entries("break") if each["time"] > start]
        until = min([start + _SWEEP, self._closing[0].start, *cuts])
        last = [take for take in takes if take["start"] <= until][-1]
        samples = next(stream.blocks(stream.window(start, last["end"], last["bytes"])))
        columns = {name: values[~samples.filled] for name, values in samples.columns.items()}
        return replace(samples, columns=columns)

    def _repeatability(self, column: str) -> float:
        """How far the column's true input may differ between the two rests."""
        rig, first, last = self._rig, self._opening[0], self._closing[0]
        if any(first.start < each["time"] < last.start for each in rig.capture.entries("break")):
            return inf  # the unit was restarted, or given new coefficients
        sensor, geometry, angle = sensor_of(column), rig.geometry, 0.0
        field = {"accel": geometry.gravity, "mag": geometry.magnetic_field}.get(sensor)
        for role, config in rig.station.axes.items():
            moved = getattr(last.readback, role).mean() - getattr(first.readback, role).mean()
            by_hand = sqrt(2) * config.accuracy.position * (config.driver == "manual")
            if role == "tilt" or sensor == "mag" or geometry.fixed_tilt:
                angle = hypot(angle, by_hand, (moved + np.pi) % (2 * np.pi) - np.pi)
        seatings = [seating_of(each.meta) for each in (first, last)]
        if geometry.fixture and seatings[0] != seatings[1]:
            angle = hypot(angle, sqrt(2) * geometry.fixture.repeatability)
            if len({each.quarter_turns for each in seatings if each}) > 1:
                return inf
        return angle * float(np.linalg.norm(field.vector)) if field else 0.0


def _joined(segments: Sequence[Segment]) -> Samples:
    return Samples.join([segment.samples for segment in segments])


def open_estimates(rig: Rig) -> dict[str, Estimate]:
    """What a longer closing rest would sharpen."""
    found = Stability(rig)
    return {name: each for name, each in found.estimates.items() if name not in found.too_coarse}
