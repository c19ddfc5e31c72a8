"""The tables of a redundant set, for a certificate or an analysis."""

from collections.abc import Sequence
from math import isfinite

from bench.core.estimate import Array
from bench.core.record import Table
from bench.families.redundancy.maths.parity import ParityTest

DETECTION = 0.99
"""The probability at which a fault counts as detectable in the model's predictions."""


def capability_table(
    test: ParityTest,
    names: Sequence[str],
    sigmas: Array,
    unit: str,
    window: int,
    false_alarm: float,
    sample_rate: float,
) -> Table:
    """What the parity model predicts for each sensor."""
    rows = []
    for sensor, name in enumerate(names):
        smallest = sigmas[sensor] * test.smallest_fault(sensor, false_alarm, DETECTION, window)
        alike = [names[other] for other in test.candidates(sensor) if other != sensor]
        rows.append(
            [
                name,
                f"{test.projector[sensor, sensor]:.3f}",
                f"{smallest:.3g}" if isfinite(smallest) else "none",
                ", ".join(alike) or "no other",
            ]
        )
    return Table(
        title="What the parity test can detect and tell apart",
        header=["Sensor", "Share in parity", f"Smallest fault ({unit})", "Looks the same as"],
        rows=rows,
        caption=(
            f"From the χ² model: a step found {DETECTION:.0%} of the time by a mean of {window} "
            f"samples ({1000 * window / sample_rate:.3g} ms), with a false-alarm probability of "
            f"{false_alarm:.2g} per sample."
        ),
    )
