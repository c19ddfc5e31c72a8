"""Settling as the units feel it. An encoder sees neither a ringing fixture nor a unit's filter."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bench.capture.samples import Samples
from bench.control.stage import GRACE, Stage
from bench.maths.calm import CalmDetector
from instruments.units import si_unit

Outputs = Callable[[float, float], Mapping[object, Samples]]
"""Gives each unit's samples between two times, once they have come; none for a silent unit."""

USUAL_SETTLING = 0.15
"""Seconds that a prediction allows after each move, having no unit to go by."""

_SENSED = ("m/s^2", "rad/s", "T", "m/s", "rad")
_STEP = 0.1


@dataclass(frozen=True)
class PlainWait:
    """The action of a dwell. It does nothing but wait, so its segment may begin later."""

    wait: Callable[[], None]

    def __call__(self) -> None:
        self.wait()


def sensed_columns(units: Mapping[str, str]) -> list[list[str]]:
    """The columns that feel motion, by kind."""
    kinds = ([name for name, unit in units.items() if si_unit(unit) == kind] for kind in _SENSED)
    return [columns for columns in kinds if columns]


class SettlingJudge:
    """Puts off a dwell until every unit is calm, and tells the stage how long that took."""

    def __init__(self, stage: Stage, sensors: Iterable[list[str]]) -> None:
        self._stage, self._sensors = stage, list(sensors)
        self._detectors: defaultdict[object, CalmDetector] = defaultdict(CalmDetector)
        self._judged_stop: float | None = None

    def delay(self, start: float, end: float, outputs: Outputs) -> float:
        """By how much to put off the dwell that was just waited out. That much more is waited."""
        stage, seconds, stopped = self._stage, end - start, self._stage.stopped_at
        longest = 2 * stage.settle_time + GRACE
        if stopped == self._judged_stop or start > stopped + longest or stage.table.rate:
            return 0.0
        self._judged_stop = stopped
        while True:
            seen = outputs(stopped, min(end, stopped + longest + 1))
            verdicts = self._calm_after(seen, seconds)
            if None not in verdicts.values() or end - seconds > stopped + longest:
                break
            if end > stopped + longest + 1:  # a long dwell, and never calm in its head
                break
            stage.wait(_STEP)
            end = stage.clock.now()
        if not verdicts:
            return 0.0
        needed = max(longest if each is None else each for each in verdicts.values())
        for detector in verdicts:
            detector.accept()
        stage.note_settling(needed)
        delay = max(stopped + needed - start, 0.0)
        stage.wait(start + delay + seconds - stage.clock.now())
        return delay

    def _calm_after(
        self, seen: Mapping[object, Samples], dwell: float
    ) -> dict[CalmDetector, float | None]:
        verdicts = {}
        for unit, samples in seen.items():
            for columns in self._sensors:
                values, detector = samples.stack(columns), self._detectors[unit, columns[0]]
                if np.isfinite(values).all():
                    least = self._stage.settle_time
                    verdicts[detector] = detector.calm_after(values, samples.period, dwell, least)
        return verdicts
