"""Each output's latency against the axes' read-back, from the moves that the run made anyway."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from math import radians

import numpy as np
from scipy.ndimage import maximum_filter1d

from bench.core.estimate import Array, Estimate
from bench.families.outputs.columns import OUTPUT_UNITS, sensor_columns, sensor_of
from bench.families.outputs.maths import latency as maths
from bench.families.outputs.whole_stream import Mask, Stretch, WholeStream
from bench.maths.rig_geometry import X, Y, Z

_LEAST_READINGS = 12
_LEAST_RATE = radians(10)
"""A gyro's input must change by this much, and a field must turn this fast about the channel."""
_LONGEST_TURN = 3.0
"""Seconds of a move that are used: later on, a scale error would outweigh a delay."""
_NEAR = 9
"""Readings around a move that show what the output is at rest."""

_Delays = Iterator[tuple[str, Estimate]]


class Latencies:
    """Collects each column's delay from the stretches of a stream."""

    def __init__(self, stream: WholeStream) -> None:
        self._stream, self._rig = stream, stream.rig
        self._found: dict[str, list[Estimate]] = defaultdict(list)
        self._timings: list[float] = []

    def of(self, column: str) -> Estimate | None:
        """None if no motor changed that column's input."""
        if not self._found[column]:
            return None
        delay = maths.pooled_delay(self._found[column])
        if delay.value is None:
            return delay
        slot = self._rig.station.config.slots[self._rig.capture.slot]
        budget = {
            **delay.budget,
            "link latency": slot.latency_uncertainty,
            "read-back timing": float(np.mean(self._timings)),
        }
        return Estimate.from_budget(delay.value, budget, "s")

    def add(self, stretch: Stretch) -> None:
        stream = self._stream
        first, stop = np.searchsorted(stream.readings["time"], stretch.time[[0, -1]])
        if stop - first < _LEAST_READINGS:
            return
        readings = stream.readings[first:stop]
        moved = {role: each[first : stop - 1] for role, each in stream.moved.items()}
        time, moving = readings["time"], moved["table"] | moved["tilt"]
        # Every trial delay must find samples, and none from across a part that was left out.
        seams = np.concatenate([stretch.time[[0, -1]], _seams(stretch)])
        seams.sort()
        clear = np.searchsorted(seams, time + maths.EARLIEST) == np.searchsorted(
            seams, time + maths.LATEST
        )
        used = clear & maximum_filter1d(np.append(moving, False), _NEAR)
        if (used[:-1] & moving).sum() < _LEAST_READINGS:
            return
        # While both move, the tilt is asked as soon as the table has answered.
        asked = time + 2 * readings["timing"] * np.append(False, moved["table"])
        angles = readings["table"], np.interp(time, np.maximum.accumulate(asked), readings["tilt"])
        self._timings += readings["timing"][:-1][used[:-1] & moving].tolist()
        alone = used[:-1] & used[1:] & ~(moved["table"] & moved["tilt"])
        for column, delay in (
            *self._of_gyros(stretch, time, *angles, alone, moving),
            *self._of_fields(stretch, time, *angles, used),
        ):
            self._found[column].append(delay)

    def _columns(self, wanted: Callable[[str], bool]) -> list[str]:
        columns = sensor_columns(self._rig.product)
        return [column for column in columns if wanted(OUTPUT_UNITS[sensor_of(column)])]

    def _of_gyros(
        self, stretch: Stretch, time: Array, table: Array, tilt: Array, alone: Mask, moving: Mask
    ) -> _Delays:
        """While one axis turns `alone`, a reading gives the exact angle since the move began."""
        columns = self._columns(lambda unit: unit == "rad/s")
        begins = moving & ~np.append(False, moving[:-1])
        starts = np.maximum.accumulate(np.where(begins, np.arange(len(moving)), 0))
        ends, spoiled = np.arange(1, len(time)), np.append(0, np.cumsum(~alone))
        used = (spoiled[ends] == spoiled[starts]) & (time[ends] - time[starts] < _LONGEST_TURN)
        if not columns or used.sum() < _LEAST_READINGS:
            return
        starts, ends = starts[used], ends[used]
        steps = _in_table(table[:-1], np.diff(table), np.diff(tilt))
        turned = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
        reference = np.column_stack([turned[ends] - turned[starts], time[ends] - time[starts]])
        basis, rates = maths.orthonormal(reference), (steps / np.diff(time)[:, None])[used]
        for column in columns:
            output = stretch.columns[column]
            read = maths.integral_over(stretch.time, output, time[starts], time[ends])
            gains = np.linalg.lstsq(reference, read(np.zeros((1, 1)))[0], rcond=1e-3)[0]
            if np.ptp(rates @ gains[:3]) > _LEAST_RATE:
                yield column, maths.fit_delay(read, basis)

    def _of_fields(
        self, stretch: Stretch, time: Array, table: Array, tilt: Array, used: Mask
    ) -> _Delays:
        """A fixed vector reads as a mixture of the attitude's elements, wherever it points."""
        columns, geometry = self._columns(lambda unit: unit != "rad/s"), self._rig.geometry
        if not columns:
            return
        attitude = geometry.attitude(table, tilt) @ geometry.mounting.T
        rate = _in_table(table, np.gradient(table, time), np.gradient(tilt, time))
        # So does the acceleration of a unit off the axes, of these, wherever it sits.
        swing = np.gradient(rate, time, axis=0), (rate[:, :, None] * rate[:, None]).reshape(-1, 9)
        of_field = np.column_stack([attitude.reshape(-1, 9), np.ones(len(time))])[used]
        for sensor, field in {"accel": geometry.gravity, "mag": geometry.magnetic_field}.items():
            own = [column for column in columns if sensor_of(column) == sensor]
            if field is None or not own:
                continue
            extra = [each[used] for each in swing if sensor == "accel"]
            basis = maths.orthonormal(np.column_stack([of_field, *extra]))
            direction = field.vector @ attitude / np.linalg.norm(field.vector)
            turning = np.gradient(direction, time, axis=0)[used]
            for column in own if used.sum() > 3 * basis.shape[1] else ():
                read = maths.smoothed_at(stretch.time, stretch.columns[column], time[used])
                axis = np.linalg.lstsq(direction[used], read(np.zeros((1, 1)))[0], rcond=1e-3)[0]
                brisk = np.abs(turning @ axis) > _LEAST_RATE * np.linalg.norm(axis)
                if brisk.sum() >= _LEAST_READINGS:
                    yield column, maths.fit_delay(read, basis)


def _in_table(table: Array, about_table: Array, about_tilt: Array) -> Array:
    """Small turns, or rates, of the two axes as vectors in the table's frame."""
    tilt_axis = np.outer(np.cos(table), X) - np.outer(np.sin(table), Y)
    return np.asarray(about_tilt[:, None] * tilt_axis + np.outer(about_table, Z))


def _seams(stretch: Stretch) -> Array:
    """Times that fill each part that was left out, or lost, closely enough to be met."""
    gaps = np.flatnonzero(~stretch.joined | (np.diff(stretch.time) > 0.25))
    parts = [np.arange(stretch.time[gap], stretch.time[gap + 1] + 0.5, 0.5) for gap in gaps]
    return np.concatenate([np.empty(0), *parts])
