"""Finds the faults in a record of redundant sensors: when each began and ended, and whose it is.

An alarm is the parity test on a moving mean. The sensors that can explain it are its candidates.
The likeliest is then set aside, and the rest are watched with what redundancy remains, so a
lasting fault is reported once and a second one is still seen. Readings are in units of σ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from bench.core.estimate import Array
from bench.families.redundancy.maths.parity import ParityTest

QUIET_WINDOWS = 8
"""A fault has ended once its sensor has been quiet for this many windows."""

# A sensor stays a candidate until it fits this much worse, in χ², than the best: 5σ.
_EXCLUSION_THRESHOLD = 25.0
_EVIDENCE_WINDOWS = 64
_MOST_SUSPECT_SETS = 3000
_CHUNK = 4096


@dataclass
class Episode:
    """One fault in a record: its start, its end and the sensors that may have caused it."""

    detected: int
    """The row at which the alarm rose."""
    candidates: list[int]
    set_aside: tuple[int, ...]
    """The likeliest explanation. It is a guess, unless it is all of `candidates`."""
    explained: bool = True
    """False if no few sensors account for the residual; the axes or σ may be wrong."""
    cleared: int | None = None


def moving_mean(values: Array, window: int) -> Array:
    """Row `k` is the mean of rows `k` to `k + window − 1`."""
    # Each window is summed alone: a running total would be spoiled by one enormous value.
    views = np.lib.stride_tricks.sliding_window_view(values, window, axis=0)
    return np.asarray(views.mean(axis=-1))


def find_faults(
    readings: Array,
    test: ParityTest,
    window: int,
    false_alarm: float,
    reference: Array | None = None,
) -> list[Episode]:
    """The faults in order of detection. `false_alarm` is the probability for one window.

    `reference` is what each sensor should have read, for a test that is aided by the true motion.
    """
    search = _Search(
        readings if reference is None else readings - reference, test, window, false_alarm
    )
    faults: list[Episode] = []
    for episode in search.run():
        earlier = next((f for f in reversed(faults) if f.candidates == episode.candidates), None)
        if earlier and search.is_one_gain_error(readings, earlier, episode):
            earlier.cleared = episode.cleared
        else:
            faults.append(episode)
    return faults


@dataclass(frozen=True)
class _Search:
    readings: Array
    test: ParityTest
    window: int
    false_alarm: float

    def run(self) -> list[Episode]:
        found: list[Episode] = []
        standing: list[Episode] = []
        row, hold = self.window - 1, QUIET_WINDOWS * self.window
        while row < len(self.readings):
            stop = min(row + _CHUNK, len(self.readings))
            left = self._left_by(standing)
            alarm = self._first_alarm(left, row, stop)
            ends = [self._quiet_by(fault, standing, row, min(alarm, stop)) for fault in standing]
            row = min([alarm, *ends])
            if row < alarm:
                standing.pop(ends.index(row)).cleared = row - hold + 1
            elif alarm < stop:
                new = self._isolate(left, alarm)
                found += new
                standing += new
        return found

    def is_one_gain_error(self, raw: Array, first: Episode, second: Episode) -> bool:
        """Whether the fault only hid between two episodes, because the signal was small."""
        if first.cleared is None or not first.explained:
            return False
        reach = _EVIDENCE_WINDOWS * self.window
        rows = slice(max(first.detected, first.cleared - reach), second.detected + self.window)
        residual = moving_mean(self.readings[rows], self.window) @ self.test.projector
        for sensor in first.candidates:
            share = self.test.projector[sensor, sensor]
            error = residual[:, sensor] / share
            signal = moving_mean(raw[rows, sensor], self.window) - error
            unexplained = error - signal * (signal @ error) / max(signal @ signal, 1e-300)
            if np.square(unexplained).max() * share * self.window < chdtri(1, self.false_alarm):
                return True
        return False

    def _left_by(self, faults: Sequence[Episode]) -> ParityTest:
        return self.test.without([sensor for fault in faults for sensor in fault.set_aside])

    def _first(self, hit: Callable[[Array], NDArray[np.bool_]], span: int, rows: range) -> int:
        """The first of `rows` that ends `span` rows for which `hit` holds; else `rows.stop`."""
        if not rows:
            return rows.stop
        hits = hit(self.readings[rows.start - span + 1 : rows.stop])
        return rows.start + int(hits.argmax()) if hits.any() else rows.stop

    def _first_alarm(self, test: ParityTest, start: int, stop: int) -> int:
        if test.dof == 0:
            return stop
        limit = test.threshold(self.false_alarm) / self.window
        return self._first(
            lambda part: test.statistic(moving_mean(part, self.window)) > limit,
            self.window,
            range(start, stop),
        )

    def _quiet_by(self, fault: Episode, standing: list[Episode], start: int, stop: int) -> int:
        """The first row by which the fault's own share of the residual has long looked healthy."""
        others = self._left_by([other for other in standing if other is not fault])
        own = ParityTest(others.projector - others.without(fault.set_aside).projector)
        hold, dof = QUIET_WINDOWS * self.window, max(own.dof, 1)

        def quiet(part: Array) -> NDArray[np.bool_]:
            power = moving_mean(own.statistic(part), hold)
            offset = own.statistic(moving_mean(part, hold)) * hold
            below = (power < 1.5 * dof) & (offset < chdtri(dof, 0.05))
            # A stuck sensor reads right whenever the motion happens to return to its value.
            changes = moving_mean(np.abs(np.diff(part[:, fault.candidates], axis=0)), hold - 1)
            stuck = (changes == 0).any(axis=1) & (changes > 0).any(axis=1)
            return np.asarray(below & ~stuck)

        return self._first(quiet, hold, range(max(start, fault.detected + hold), stop))

    def _isolate(self, test: ParityTest, alarm: int) -> list[Episode]:
        """Explain an alarm by as few sensors as will do."""
        evidence = self._evidence(test, alarm)
        for count in range(1, test.dof + 1):
            if count > 1 and comb(len(test.visible), count) > _MOST_SUSPECT_SETS:
                break
            suspects = self._suspects(test, evidence, count)
            if len(suspects) == 1:
                return [Episode(alarm, [sensor], (sensor,)) for sensor in suspects[0]]
            if suspects:
                sensors = sorted({sensor for group in suspects for sensor in group})
                return [Episode(alarm, sensors, suspects[0], count == 1 or count < test.dof)]
        return [Episode(alarm, test.visible, tuple(test.visible), explained=False)]

    def _evidence(self, test: ParityTest, alarm: int) -> Array:
        """Means of the window that raised the alarm and of those after it, scaled to unit noise."""
        start = alarm - self.window + 1
        part = self.readings[start : start + _EVIDENCE_WINDOWS * self.window]
        starts = np.arange(0, len(part), self.window)
        means = np.add.reduceat(part, starts) / np.sqrt(np.diff(starts, append=len(part)))[:, None]
        telling = test.statistic(means) > test.threshold(0.01)
        telling[0] = True
        return np.asarray(means[telling] @ test.projector)

    def _suspects(self, test: ParityTest, evidence: Array, count: int) -> list[tuple[int, ...]]:
        """The groups of `count` sensors that can explain the evidence, the likeliest first."""
        groups = list(combinations(test.visible, count))
        rests = [test.without(group) for group in groups]
        misfit = np.array([rest.statistic(evidence) for rest in rests])
        rounding = 1e-12 * test.statistic(evidence)
        limits = np.array([rest.threshold(self.false_alarm) if rest.dof else 0.0 for rest in rests])
        fits = np.logical_and.accumulate(misfit <= limits[:, None] + rounding, axis=1)
        # Past the point where every group fails, another fault has begun.
        used = int(fits.any(axis=0).sum())
        if used < min(2, len(evidence)):
            return []
        used = max(used - 1, min(2, used))
        total = misfit[:, :used].sum(axis=1)
        margin = _EXCLUSION_THRESHOLD + 4 * sqrt(used) + rounding[:used].sum()
        return [groups[k] for k in np.argsort(total) if total[k] <= total.min() + margin]
