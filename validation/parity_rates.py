"""Simulated false-alarm and detection rates of the parity test against the χ² predictions.

The simulation solves by least squares and takes its thresholds from scipy.stats, so it shares
nothing with the model but the axes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest, chi2

from bench.core.estimate import Array
from bench.families.redundancy.maths.fault_search import find_faults
from bench.families.redundancy.maths.parity import ParityTest, cone_axes
from bench.families.redundancy.maths.triad_comparison import (
    triad_differences,
    triad_false_alarm_probability,
)

FALSE_ALARM = 0.01
GRAVITY = np.array([300.0, -200.0, 900.0])


@dataclass(frozen=True)
class Rate:
    what: str
    predicted: float
    events: int
    trials: int

    def agrees(self, confidence: float) -> bool:
        low, high = binomtest(self.events, self.trials).proportion_ci(confidence)
        return bool(low <= self.predicted <= high)


def _misfit(aid: str, axes: Array, noisy: Array, rng: np.random.Generator) -> tuple[Array, int]:
    """χ² of readings of GRAVITY, and its degrees of freedom."""
    count = len(axes)
    if aid == "reference":
        return np.square(noisy - axes @ GRAVITY).sum(axis=1), count
    if aid == "history":
        earlier = axes @ GRAVITY + rng.standard_normal(noisy.shape)
        return np.square(noisy - earlier).sum(axis=1) / 2, count
    vectors = np.linalg.lstsq(axes, noisy.T)[0].T
    if aid == "magnitude":
        # On an even cone the nearest vector of the known length lies along the free solution.
        vectors *= np.linalg.norm(GRAVITY) / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.square(noisy - vectors @ axes.T).sum(axis=1), count - (2 if aid == "magnitude" else 3)


def rates(trials: int, seed: int = 0) -> Iterator[Rate]:
    rng = np.random.default_rng(seed)
    for count in (4, 5, 6):
        axes = cone_axes(count)
        tests = {
            "no aid": ParityTest.unaided(axes),
            "reference": ParityTest.with_reference(count),
            "magnitude": ParityTest.with_magnitude(axes, GRAVITY),
            "history": ParityTest.with_history(count),
        }
        for aid, test in tests.items():
            for fault in (0.0, 3.0, test.smallest_fault(0, FALSE_ALARM, 0.9)):
                noisy = axes @ GRAVITY + rng.standard_normal((trials, count))
                noisy[:, 0] += fault
                misfit, dof = _misfit(aid, axes, noisy, rng)
                yield Rate(
                    f"{count} sensors, {aid}, fault of {fault:.2f} σ",
                    test.detection_probability(0, fault, FALSE_ALARM),
                    int((misfit > chi2.isf(FALSE_ALARM, dof)).sum()),
                    trials,
                )
    four = cone_axes(4)
    differences = triad_differences(four, rng.standard_normal((trials, 4)))
    yield Rate(
        "triad comparison, healthy, tolerance 6 σ",
        triad_false_alarm_probability(four, 6.0, 1.0),
        int((np.abs(differences).max(axis=(1, 2)) > 6).sum()),
        trials,
    )
    test, logs = ParityTest.unaided(cone_axes(5)), max(trials // 50, 400)
    for fault in (0.0, 1.2):
        windows = rng.standard_normal((logs, 16, 5)) + fault * np.eye(5)[0]
        yield Rate(
            f"fault search, 5 sensors, mean of 16, fault of {fault:.2f} σ",
            test.detection_probability(0, fault, FALSE_ALARM, samples=16),
            sum(bool(find_faults(log, test, 16, FALSE_ALARM)) for log in windows),
            logs,
        )


def long_logs(count: int, rows: int = 100_000) -> tuple[int, list[int]]:
    """On four sensors: the alarms in healthy logs, and the delay of each report of a 12 σ step."""
    rng, test = np.random.default_rng(1), ParityTest.unaided(cone_axes(4))
    alarms, delays = 0, []
    for number in range(count):
        readings, onset = rng.standard_normal((rows, 4)), int(rng.integers(rows - 100))
        alarms += len(find_faults(readings, test, 16, 1e-4 / rows))
        readings[onset:, number % 4] += 12
        delays += [fault.detected - onset for fault in find_faults(readings, test, 16, 1e-4 / rows)]
    return alarms, delays


def main() -> int:
    found = list(rates(1_000_000))
    for rate in found:
        mark = "" if rate.agrees(0.95) else "  outside its 95 % interval"
        print(f"{rate.what:<58}{rate.predicted:9.5f}{rate.events / rate.trials:9.5f}{mark}")
    inside = sum(rate.agrees(0.95) for rate in found)
    print(f"{inside} of {len(found)} predictions lie in their 95 % intervals")
    logs = 100
    alarms, delays = long_logs(logs)
    print(f"{logs} healthy logs of 100,000 rows: {alarms} alarms")
    print(f"{logs} steps of 12 σ: {len(delays)} reports, {min(delays)} to {max(delays)} rows late")
    searched = alarms == 0 and len(delays) == logs and all(0 <= delay < 20 for delay in delays)
    return 0 if searched and all(rate.agrees(1 - 0.05 / len(found)) for rate in found) else 1


if __name__ == "__main__":
    raise SystemExit(main())
