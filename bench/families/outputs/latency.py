"""Each output's latency against the axes' read-back, from the moves that the run made anyway."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import radians

import numpy as np
from numpy.typing import NDArray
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

_SLOW = 0.005
"""Half the length of a slow exchange, in seconds."""

_Pair = tuple[Estimate, Estimate | None]
_Delays = Iterator[tuple[str, _Pair]]


class Latencies:
    """Collects each column's delay from the stretches of a stream."""

    def __init__(self, stream: WholeStream) -> None:
        self._stream, self._rig = stream, stream.rig
        self._found: dict[str, list[_Pair]] = defaultdict(list)
        self._timings: list[float] = []
        self._shortest: list[float] = []
        self._excess = np.zeros(0)

    def of(self, column: str) -> Estimate | None:
        """None if no motor changed that column's input."""
        if not self._found[column]:
            return None
        plain, shortest = zip(*self._found[column], strict=True)
        found = [self._pooled(plain, float(np.mean(self._timings)))]
        if all(shortest):
            found.append(self._pooled(shortest, max(self._shortest)))
        return min(found, key=lambda each: each.uncertainty or np.inf)

    def _pooled(self, delays: Sequence[Estimate], timing: float) -> Estimate:
        delay = maths.pooled_delay(delays)
        if delay.value is None:
            return delay
        link = self._rig.station.config.slots[self._rig.capture.slot].latency_uncertainty
        budget = {**delay.budget, "link latency": link, "read-back timing": timing}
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
        timings = readings["timing"][:-1][used[:-1] & moving]
        alone = used[:-1] & used[1:] & ~(moved["table"] & moved["tilt"])
        # While the table moves, the tilt is asked as soon as the table has answered.
        behind = (readings["timing"] + timings.mean()) * np.append(moved["table"], False)
        asked = np.maximum.accumulate(time + behind)
        angles = readings["table"], np.interp(time, asked, readings["tilt"])
        self._timings += timings.tolist()
        self._excess = np.maximum(readings["timing"] - timings.min(), 0.0)
        self._shortest.append(float(timings.min()))
        for column, delays in (
            *self._of_gyros(stretch, time, *angles, alone, moving),
            *self._of_fields(stretch, time, *angles, used),
        ):
            self._found[column].append(delays)

    def _fit(self, reader: Callable[[Array], maths.Reader], time: Array, basis: Array) -> _Pair:
        """As if each reading were taken in mid-exchange; and as if all exchanges were the shortest.

        A controller reads its encoder at some point in an exchange. Exchanges of several lengths
        show where, for all but the part of their length that they share.
        """
        plain = maths.fit_delay(reader(time), basis)
        if plain.value is None or np.mean(self._excess) < _SLOW:
            return plain, None
        early, late = (reader(time + side * self._excess) for side in (-1, 1))
        effect = (late(np.array([[plain.value]])) - early(np.array([[plain.value]])))[0]
        return plain, maths.fit_delay(reader(time), maths.orthonormal(np.c_[basis, effect]))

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
            reader = partial(_turned, stretch, column, np.array([starts, ends]))
            gains = np.linalg.lstsq(reference, reader(time)(np.zeros((1, 1)))[0], rcond=1e-3)[0]
            if np.ptp(rates @ gains[:3]) > _LEAST_RATE:
                yield column, self._fit(reader, time, basis)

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
                reader = partial(_smoothed, stretch, column, used)
                prompt = reader(time)(np.zeros((1, 1)))[0]
                axis = np.linalg.lstsq(direction[used], prompt, rcond=1e-3)[0]
                brisk = np.abs(turning @ axis) > _LEAST_RATE * np.linalg.norm(axis)
                if brisk.sum() >= _LEAST_READINGS:
                    yield column, self._fit(reader, time, basis)


def _turned(stretch: Stretch, column: str, spans: NDArray[np.intp], time: Array) -> maths.Reader:
    return maths.integral_over(stretch.time, stretch.columns[column], *time[spans])


def _smoothed(stretch: Stretch, column: str, used: Mask, time: Array) -> maths.Reader:
    return maths.smoothed_at(stretch.time, stretch.columns[column], time[used])


def _in_table(table: Array, about_table: Array, about_tilt: Array) -> Array:
    """Small turns, or rates, of the two axes as vectors in the table's frame."""
    tilt_axis = np.outer(np.cos(table), X) - np.outer(np.sin(table), Y)
    return np.asarray(about_tilt[:, None] * tilt_axis + np.outer(about_table, Z))


def _seams(stretch: Stretch) -> Array:
    """Times that fill each part that was left out, or lost, closely enough to be met."""
    gaps = np.flatnonzero(~stretch.joined | (np.diff(stretch.time) > 0.25))
    parts = [np.arange(stretch.time[gap], stretch.time[gap + 1] + 0.5, 0.5) for gap in gaps]
    return np.concatenate([np.empty(0), *parts])
