"""A redundant unit with no fault in it: its alarms, and how well its sensors agree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bench.capture.segment import Segment
from bench.core.estimate import Array, Estimate
from bench.families.redundancy.maths.binomial import proportion
from bench.families.redundancy.maths.fault_injection import MARGIN
from bench.families.redundancy.maths.fault_response import Masks, worst
from bench.families.redundancy.maths.parity import ParityTest
from bench.families.redundancy.maths.parity_residual import (
    mean_parity_residual,
    typical_parity_noise,
)
from bench.families.redundancy.procedure import TRIAL
from bench.families.redundancy.settings import RedundancySettings
from bench.families.redundancy.trials import status
from instruments.units import si_unit


def parity(
    settings: RedundancySettings, name: str, segments: Sequence[Segment]
) -> dict[str, Estimate]:
    """The sensors' noise, and their largest disagreement on the design axes in any segment."""
    sensors = settings.sets[name]
    test, unit = ParityTest.unaided(sensors.design), si_unit(sensors.unit)
    readings = [healthy_readings(segment, sensors.columns(name)) for segment in segments]
    noise = typical_parity_noise(np.vstack(readings), test)
    means = [mean_parity_residual(rows, test, noise.value or 0.0) for rows in readings]
    found = {"noise": noise, "residual": worst(means, "nothing was recorded")}
    return {key: replace(estimate, unit=unit) for key, estimate in found.items()}


def healthy_readings(segment: Segment, columns: Sequence[str]) -> Array:
    return segment.samples.stack(columns)[~segment.samples.filled]


class Alarms:
    """The unit's status wherever it was known to be healthy, before and between the faults."""

    def __init__(self, settings: RedundancySettings, segments: Sequence[Segment]) -> None:
        self.count = self.probability = Estimate.unobservable("the unit sends no status")
        if any(f"{name}.suspects" not in segments[0].samples.columns for name in settings.sets):
            return
        alarms, windows, raised, seconds = 0, 0, 0, 0.0
        for segment in segments:
            healthy, bystanders = _healthy_status(settings, segment)
            alarms += sum(_runs(masks) for masks in (healthy, *bystanders))
            size = max(round(settings.alarm_window / segment.period), 1)
            whole = healthy[: len(healthy) // size * size].reshape(-1, size)
            windows, raised = windows + len(whole), raised + int(whole.any(axis=1).sum())
            seconds += len(healthy) * segment.period
        self.count = Estimate(float(alarms), 0.0, note=f"in {seconds:.0f} s")
        self.probability = replace(
            proportion(raised, windows), note=f"{windows} windows of {settings.alarm_window:g} s"
        )


def _healthy_status(settings: RedundancySettings, segment: Segment) -> tuple[Masks, list[Masks]]:
    """Both sets' alarms before any fault, and those of a set that the fault then spared."""
    words = {name: status(settings, segment, name) for name in settings.sets}
    time = next(iter(words.values()))[0]
    faulted = segment.meta["orders"] if segment.label == TRIAL else {}
    before = time < (segment.commands[0][0] - MARGIN if faulted else np.inf)
    healthy = np.bitwise_or.reduce([masks[before] for _, masks in words.values()])
    return healthy, [masks[~before] for name, (_, masks) in words.items() if name not in faulted]


def _runs(masks: Masks) -> int:
    return int((np.diff(masks != 0, prepend=False) & (masks != 0)).sum())
